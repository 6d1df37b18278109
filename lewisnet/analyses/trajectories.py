"""A population under constant or changing matrices: its course, and its long run.

`MatrixTrajectory` holds the one loop over the steps. A subclass says which matrix acts at each, and
what the long run then is.
"""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from lewisnet.aliases import Array
from lewisnet.chance.environments import EnvironmentLaw
from lewisnet.chance.long_run import Estimate, long_run
from lewisnet.chance.stepping import MatrixStep
from lewisnet.display import Block, Cell, Heading, Table, facts
from lewisnet.dynamics.projection import Column, CountComparison, Counts, Projection, Trajectory
from lewisnet.errors import Kind, LimitError, UndefinedError
from lewisnet.lazy import declared, remembered
from lewisnet.matrices.eigenvectors import Perron, perron
from lewisnet.matrices.long_run import cycle_rate, harvest, keyfitz_distance, reached, settling_step
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note
from lewisnet.titles import TITLES


class Setting(NamedTuple):
    """What is projected. The models are copies that nobody else holds."""

    models: Mapping[str, MatrixModel]
    start: Array
    steps: int
    counts: Array | None

    @property
    def matrices(self) -> list[Array]:
        """The models' matrices, in order."""
        return [model.A for model in self.models.values()]


class MatrixTrajectory(Trajectory):
    """The steps are taken at once, and the long run is found when it is asked for."""

    KEYS = tuple(name for name in declared(Projection) if name not in ("period", "cycle"))
    finite_rate: Any
    sequence: tuple[str, ...] | None = None
    seed: int | None = None
    numpy_version: str | None = None
    standard_error: Any = None

    def __init__(
        self,
        setting: Setting,
        stepper: MatrixStep,
        order: ArrayLike,
        stream: Generator | None = None,
    ) -> None:
        """Take the steps. `order` has the position of the matrix that acts at each."""
        self._setting, self._stepper, steps = setting, stepper, setting.steps
        # Scaling by powers of two is exact, and keeps the structure when abundances underflow.
        scaled = np.empty((steps + 1, len(setting.start)))
        shifts = np.zeros(steps + 1, dtype=np.int64)
        current, exponent, chosen = setting.start, 0, np.reshape(order, (steps, 1))
        for step in range(steps + 1):
            # n(t) = scaled[t] · 2^(shifts[0] + ... + shifts[t])
            shift = math.frexp(current.sum())[1]
            scaled[step], shifts[step] = np.ldexp(current, -shift), shift
            exponent += shift
            if exponent > 1023:
                raise LimitError(f"The population passes 1e308 at step {step}. Take fewer steps.")
            if step < steps:
                current = stepper.advance(scaled[step, None], chosen[step], stream)
        sums = scaled.sum(axis=1)
        divisors = np.where(sums > 0, sums, 1)
        exponents = np.maximum(shifts.cumsum(), -2000).astype(np.int32)
        super().__init__(np.ldexp(scaled, exponents[:, None]))
        growth = np.ldexp(sums[1:] / divisors[:-1], shifts[1:].astype(np.int32)).tolist()
        self.structure = scaled / divisors[:, None]
        self.growth_factors = tuple(g if n else None for g, n in zip(growth, sums, strict=False))

    @property
    def intrinsic_rate(self) -> float:
        if self.finite_rate == 0:
            raise UndefinedError("λ is 0.")
        return math.log(self.finite_rate)

    @property
    def sustainable_harvest(self) -> float:
        return harvest(self.finite_rate)

    @property
    def stable_structure(self) -> Array:
        raise UndefinedError("under changing rates the structure keeps changing.")

    @property
    def distances(self) -> Array:
        return keyfitz_distance(self.structure, self.stable_structure)

    @property
    def stable_step(self) -> int:
        raise UndefinedError("under changing rates the structure keeps changing.")

    @property
    def observed(self) -> Counts | None:
        if (counts := self._setting.counts) is None:
            return None
        return tuple(tuple(None if math.isnan(n) else n for n in row) for row in counts.tolist())

    @functools.cached_property
    def comparison(self) -> tuple[CountComparison, ...]:
        rows, counts = [], self._setting.counts
        pairs = () if counts is None else zip(self.populations, counts, strict=False)
        for step, (projected, seen) in enumerate(pairs):
            if (counted := ~np.isnan(seen)).any():
                projected, seen = projected[counted], seen[counted]
                made, found = float(projected.sum()), float(seen.sum())
                ratio = made / found if found else None
                gap = float(keyfitz_distance(projected / made, seen / found)) if ratio else None
                rows.append(CountComparison(step, found, made, ratio, gap))
        return tuple(rows)

    def remarks(self) -> Iterator[Note]:
        """Yield the remarks on the matrices, and on the comparison."""
        for model in self._setting.models.values():
            yield from model.remarks
        if any(row.distance is None for row in self.comparison):
            text = "Where a total is 0, it has no structure and nothing has a ratio to it."
            yield Note(text, Kind.UNDEFINED)

    def columns(self, result: Projection) -> list[Column]:
        """Return the growth, the distance from the stable structure, and the matrix's name."""
        columns = [Column("growth", "Growth", (None, *self.growth_factors))]
        if result.distances is not None:
            columns.append(Column("distance", None, result.distances.tolist()))
        if self.sequence is not None:
            columns.append(Column("matrix", "Matrix", (None, *self.sequence)))
        return columns

    def conclusions(self, result: Projection) -> list[Block]:
        """Show the long run, and the comparison with counts."""
        values: dict[str, Cell] = {TITLES["finite_rate"]: result.finite_rate}
        if self.seed is None:
            values[TITLES["intrinsic_rate"]] = result.intrinsic_rate
        else:
            error = result.standard_error
            values["Stochastic growth rate ln λ"] = result.intrinsic_rate
            values["Its standard error"] = error and float(f"{error:.2g}")
        values["Sustainable harvest (%)"] = result.sustainable_harvest
        if isinstance(self, Constant):
            values[f"Stable (within {result.tolerance:g}) from step"] = result.stable_step
        blocks: list[Block] = [Heading("In the long run"), facts(values)]
        if self.comparison:
            header = ("Step", "Observed", "Projected", "Ratio", "Difference in structure")
            rows = [(c.step, c.observed, c.projected, c.ratio, c.distance) for c in self.comparison]
            blocks += [Heading("Against the counts"), Table(header, rows)]
        return blocks


class Constant(MatrixTrajectory):
    """One matrix, or the weighted mean of several, at every step."""

    def __init__(self, setting: Setting, weights: Array | None, tolerance: float) -> None:
        self._matrix = np.average(setting.matrices, axis=0, weights=weights)
        self._tolerance = tolerance
        stepper = MatrixStep([self._matrix], EnvironmentLaw(1))
        super().__init__(setting, stepper, [0] * setting.steps)

    @functools.cached_property
    def _whole(self) -> Perron:
        first, *others = self._setting.models.values()
        return perron(self._matrix, None if others else functools.partial(first.fractions, "A"))

    @functools.cached_property
    def _reached(self) -> tuple[Array, Perron]:
        """The matrix, or its part that the population reaches if that has a lower λ."""
        found, live = self._whole, reached(self._matrix, self.structure[0])
        if not found.leaders or live[list(found.leaders)].all():
            return self._matrix, found
        part = self._matrix * np.outer(live, live)
        return part, perron(part)

    @property
    def finite_rate(self) -> float:
        return self._reached[1].require_rate()

    @property
    def stable_structure(self) -> Array:
        return self._reached[1].require_vectors()[1]

    @property
    def stable_step(self) -> int:
        return settling_step(*self._reached, self.structure[0], self._tolerance)

    def remarks(self) -> Iterator[Note]:
        """Say too if the population misses the stages that set λ."""
        yield from super().remarks()
        if self._reached[1] is not self._whole:
            yield Note(
                "The initial population never reaches all the stages that set the matrix's λ "
                f"({self._whole.rate:.6g}). The long run given here is that of the stages it does "
                "reach.",
                Kind.CAUTION,
            )


class InTurn(MatrixTrajectory):
    """The matrices in their order, again and again."""

    def __init__(self, setting: Setting) -> None:
        labels = list(setting.models)
        order = np.arange(setting.steps) % len(labels)
        super().__init__(setting, MatrixStep(setting.matrices, EnvironmentLaw(len(labels))), order)
        self.sequence = tuple(labels[position] for position in order)

    @remembered
    def finite_rate(self) -> float:
        return cycle_rate(self._setting.matrices, self._setting.start)

    def remarks(self) -> Iterator[Note]:
        """Say too what λ means."""
        yield from super().remarks()
        count = len(self._setting.models)
        text = f"The {count} matrices repeat in a cycle; λ is its mean growth per step."
        yield Note(text, Kind.REMARK)


class AtRandom(MatrixTrajectory):
    """A whole matrix drawn for each step, or with `uniform` each entry within its range."""

    def __init__(self, setting: Setting, draws: EnvironmentLaw, uniform: bool, seed: int) -> None:
        # Two streams, so that the estimate does not depend on the number of steps shown.
        for_path, self._for_rate = np.random.default_rng(seed).spawn(2)
        self.seed, self.numpy_version = seed, np.__version__
        labels, order = list(setting.models), [0] * setting.steps
        if not uniform:
            order = draws.sequence(setting.steps, for_path)
            self.sequence = tuple(labels[position] for position in order)
        super().__init__(setting, MatrixStep(setting.matrices, draws, uniform), order, for_path)

    @remembered
    def _estimate(self) -> Estimate:
        return long_run(self._stepper, self._setting.start, self._for_rate).rate

    @property
    def finite_rate(self) -> float:
        return math.exp(self._estimate.value)

    @property
    def standard_error(self) -> float:
        return self._estimate.error

    def remarks(self) -> Iterator[Note]:
        """Say too how a Markov chain was read."""
        yield from super().remarks()
        if self._stepper.draws.transitions is not None:
            yield Note(self._stepper.draws.describe(), Kind.REMARK)
