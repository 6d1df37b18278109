"""Projection of a density-dependent model: n(t + 1) = M(n(t)) n(t) + b(n(t)).

The step is the model's own `Kernel.step`. Steps are taken unchecked, and examined in chunks.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lewisnet.aliases import Abundances, Array
from lewisnet.display import Block, Heading, facts
from lewisnet.dynamics.arguments import no_start, read_positive, read_whole
from lewisnet.dynamics.convergence import VANISHED, Cycle, span, times_alive
from lewisnet.dynamics.projection import Column, Projection, Trajectory
from lewisnet.errors import Kind, LimitError, UndefinedError, located
from lewisnet.lazy import remembered
from lewisnet.matrices.eigenvectors import spectral_radius
from lewisnet.model.density.kernel import Kernel
from lewisnet.model.density.model import DensityModel
from lewisnet.nonlinear.cycles import repeat_period
from lewisnet.nonlinear.simulation.checks import HUGE, negative_size
from lewisnet.notes import Note

MAX_NUMBERS = 100_000_000
MAX_STEPS = 10_000_000
LEVEL = 0.001
_CHUNK = 2_000  # steps between checks, which are far quicker on many steps at once
_HARDLY_ANY, _STILL_FEW = 1e-100, 1e-20  # a population, and what it must stay below for a step


class DensityTrajectory(Trajectory):
    """The course of a density-dependent population."""

    KEYS = ("structure", "growth_factors", "period", "cycle")
    CLOCK = "time"

    def __init__(self, model: DensityModel, populations: Array, tolerance: float) -> None:
        super().__init__(populations)
        self._model, self._tolerance = model, tolerance

    @cached_property
    def matrices(self) -> Array:
        """The matrix of each step: ``matrices[k] @ populations[k]`` is ``populations[k + 1]``.

        The model's `inflows` are added to that.
        """
        steps = len(self.populations) - 1
        size = len(self._model.stages)
        if steps * size**2 > MAX_NUMBERS:
            raise LimitError(
                f"These matrices hold more than {MAX_NUMBERS:,} numbers, which is the limit. Ask "
                "for one at a time, with model.matrix_at(populations[k])."
            )
        with np.errstate(all="ignore"):
            matrices = self._model.typed_kernel().matrices(self.populations[:-1])
        for time in np.flatnonzero(~np.isfinite(matrices).all(axis=(1, 2))):
            self._model.require_rates(matrices[time], f"at time {time}")
        return matrices

    @remembered
    def period(self) -> int:
        """An oscillation counts only if it repeats to a millionth of its own size."""
        if times_alive(self.totals) < len(self.totals):
            raise UndefinedError("the population has vanished.")
        if (period := repeat_period(self.populations, self.totals)) is None:
            raise UndefinedError(
                "the population has not come to rest or to a cycle. It may need more steps, or "
                "never repeat."
            )
        return period

    @property
    def cycle(self) -> Cycle | None:
        if self.period == 1:
            return None
        # The multiplier is the spectral radius of J(n_p) ... J(n_1), over one turn.
        populations, product = self.populations[-self.period :], np.eye(len(self._model.stages))
        with np.errstate(all="ignore"):
            for population in populations:
                product = self._model.kernel().jacobian(population) @ product
        multiplier = spectral_radius(product) if np.isfinite(product).all() else None
        return Cycle(self.period, populations, multiplier)

    def remarks(self) -> Iterator[Note]:
        """Yield the doubts on the rates, and why an index or a span is missing."""
        yield from self._model.warnings()
        if (alive := times_alive(self.totals)) < len(self.totals):
            yield Note(
                f"At time {alive} the population is zero, or too small for floating point "
                f"(below {VANISHED:g}). From there on ρ and φ are undefined.",
                Kind.UNDEFINED,
            )
        size = len(self._model.stages)
        if None in (span(index, self._tolerance, size) for index in (self.rho, self.phi)):
            yield Note(
                f"A span is undefined until its index has stayed below {self._tolerance:g} for "
                "more steps than there are stages.",
                Kind.UNDEFINED,
            )

    def columns(self, result: Projection) -> list[Column]:
        """Return ρ and φ of the step that led to each time."""
        return [
            Column("rho", "ρ", (None, *self.rho.tolist())),
            Column("phi", "φ", (None, *self.phi.tolist())),
        ]

    def conclusions(self, result: Projection) -> list[Block]:
        """Show the spans of convergence, and any cycle."""
        spans = {
            f"Span of numerical convergence (|ρ| < {self._tolerance:g})": result.numerical_span(),
            f"Span of angular convergence (φ < {self._tolerance:g})": result.angular_span(),
        }
        cycle = result.cycle.blocks() if result.cycle else []
        return [Heading("Convergence"), facts(spans), *cycle]


def project_density(
    model: DensityModel, initial: Abundances | None, steps: int, tolerance: float = LEVEL
) -> Projection:
    """Step a density-dependent model forward from abundances in order, or by stage name.

    Examples
    --------
    >>> ricker = ln.DensityModel([["exp(r * (1 - total))"]], parameters={"r": 2.6})
    >>> ln.project(ricker, [0.5], 500).period
    4
    """
    if initial is None:
        raise no_start()
    steps, size = read_whole(steps, "steps"), len(model.stages)
    tolerance = read_positive(tolerance, "level of convergence")
    if steps > MAX_STEPS or steps * size > MAX_NUMBERS:
        raise LimitError(
            f"{steps:,} steps of {size} stages are past the limits of {MAX_STEPS:,} steps and "
            f"{MAX_NUMBERS:,} abundances. Project in parts, each from the end of the last."
        )
    model = model.with_parameters()  # the result reads it later, so it must not change
    kernel = model.kernel()
    populations = np.zeros((steps + 1, size))
    populations[0] = population = model.read_population(initial)
    with np.errstate(all="ignore"):
        for start in range(0, steps, _CHUNK):
            end = min(start + _CHUNK, steps)
            for time in range(start + 1, end + 1):
                populations[time] = population = kernel.step(population)
            if not _check_steps(model, kernel, populations[start : end + 1], start):
                break
    populations.flags.writeable = False
    trajectory = DensityTrajectory(model, populations, tolerance)
    return Projection(trajectory, model.stages, "density", tolerance, model.name, model.time_unit)


def _nothing_follows(kernel: Kernel) -> bool:
    """Does an empty population stay empty, although a rate may be 0/0 there?"""
    if np.isfinite(following := kernel.step(np.zeros(kernel.size))).all():
        return not following.any()
    return bool(np.abs(kernel.step(np.full(kernel.size, _HARDLY_ANY))).sum() < _STILL_FEW)


def _check_steps(model: DensityModel, kernel: Kernel, populations: Array, start: int) -> bool:
    """Refuse the first invalid step. Return whether any individual is left."""
    totals = populations.sum(axis=1)
    invalid = ~np.isfinite(totals[1:]) | model.turns_negative(populations[:-1])
    invalid |= (populations[1:] < 0).any(axis=1)
    if not kernel.signed:  # with no inflow, there is no need to step an empty population on
        invalid |= totals[:-1] == 0
    for index in np.flatnonzero(invalid):
        if totals[index] < VANISHED and _nothing_follows(kernel):
            populations[index + 1 :] = 0
            return False
        matrix, time = kernel.matrix(populations[index]), start + int(index)
        inflow = kernel.inflow(populations[index])
        for row in np.flatnonzero(~np.isfinite(inflow)) if totals[index] < HUGE else ():
            raise UndefinedError(
                f'the inflow to "{model.stages[row]}" divides by zero or is not real at time '
                f"{time}. Check its formula and the parameters.",
                place=model.label,
            )
        for row in np.flatnonzero((populations[index + 1] < 0) & (inflow < 0)):
            with located(model.label):
                raise negative_size(model.stages[row], time + 1)
        if not np.isinf(matrix).any() or totals[index] < HUGE:
            model.require_rates(matrix, f"at time {time}, when the total is {totals[index]:.6g}")
        raise LimitError(
            f"the population overflows at step {time + 1}, past the limit of 1e308 "
            "for floating point. Damp more of its rates, or take fewer steps.",
            place=model.label,
        )
    return True
