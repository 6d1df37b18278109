"""The result of projecting a population, with or without density dependence."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from lewisnet.aliases import Array
from lewisnet.display import Block, Cell, Heading, Paragraph, Table, note_blocks, plain
from lewisnet.dynamics import convergence
from lewisnet.dynamics.arguments import read_positive
from lewisnet.lazy import Findings, LazyResult, quantity

_MOST_ROWS = 101
_MOST_STAGES = 12
_MODES = {
    "fixed": "The same matrix acts at every step.",
    "sequence": "The matrices act in turn.",
    "mean": "The mean of the matrices acts at every step.",
    "random": "One of the matrices is drawn at random for each step.",
    "uniform": "At each step every entry is drawn between its least and its greatest value.",
    "density": "The matrix of each step follows from the abundances.",
}

T = TypeVar("T")
Counts = tuple[tuple[float | None, ...], ...]


@dataclass(frozen=True)
class CountComparison:
    """Projection against census at one step, over the stages that were counted.

    `ratio` is projected over observed; `distance` is Keyfitz's Δ between the two structures.
    """

    step: int
    observed: float
    projected: float
    ratio: float | None
    distance: float | None


@dataclass(frozen=True)
class Column:
    """A value for each time, headed by `key` in CSV. It is printed only if it has a `title`."""

    key: str
    title: str | None
    values: Sequence[Cell]


class Trajectory(Findings):
    """The abundances at each time. A subclass adds what its kind of model says of them."""

    CLOCK = "step"

    def __init__(self, populations: Array) -> None:
        self.populations = populations

    @cached_property
    def totals(self) -> Array:
        return self.populations.sum(axis=1)

    @cached_property
    def structure(self) -> Array:
        return self.populations / np.where(self.totals > 0, self.totals, 1)[:, None]

    @cached_property
    def growth_factors(self) -> tuple[float | None, ...]:
        totals = self.totals.tolist()
        return tuple(b / a if a else None for a, b in zip(totals, totals[1:], strict=False))

    @cached_property
    def rho(self) -> Array:
        return convergence.relative_changes(self.totals)

    @cached_property
    def phi(self) -> Array:
        return convergence.angles(self.structure[: convergence.times_alive(self.totals)])

    def columns(self, result: "Projection") -> list[Column]:
        """Return what the table has after the totals, with an item for each time."""
        raise NotImplementedError

    def conclusions(self, result: "Projection") -> list[Block]:
        """Return what is printed after the table."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class Projection(LazyResult):
    """Abundances step by step, and where they are heading. Quantities are computed when read.

    Attributes
    ----------
    populations, structure : arrays of shape (steps + 1, stages)
        Abundances, and their proportions (zeros once the population is extinct).
    totals : array
    growth_factors : tuple
        N(t + 1) / N(t) for each step; None after extinction.
    mode : str
        How the matrices were chosen; "density" if they depend on the abundances.
    tolerance : float
        The level at which convergence is measured.
    """

    _FIELDS = ("name", "time_unit", "stages", "mode", "tolerance", "populations", "totals")
    _findings: Trajectory
    stages: tuple[str, ...]
    mode: str
    tolerance: float
    name: str | None
    time_unit: str | None

    structure = quantity[Array]("Each stage's share of the total, at each time.")
    growth_factors = quantity[tuple[float | None, ...]]("N(t + 1) / N(t).")

    # Matrices that do not depend on the abundances.
    finite_rate = quantity[float | None]("The long-run λ per step.")
    intrinsic_rate = quantity[float | None]("ln λ. With random draws, the stochastic growth rate.")
    standard_error = quantity[float | None]("That of the estimated stochastic growth rate.")
    sustainable_harvest = quantity[float | None]("100 (λ - 1) / λ.")
    stable_structure = quantity[Array | None]("The right eigenvector w of a constant matrix.")
    distances = quantity[Array | None]("Keyfitz's Δ from w at each step.")
    stable_step = quantity[int | None](
        "The first step, even a later one, from which Δ stays small."
    )
    sequence = quantity[tuple[str, ...] | None]("The name of the matrix that acted at each step.")
    seed = quantity[int | None]("The seed of the random draws.")
    numpy_version = quantity[str | None]("The version of numpy, on which the draws also depend.")
    observed = quantity[Counts | None]("The counts, with None where one is missing.")
    comparison = quantity[tuple[CountComparison, ...]]("The projection against the counts.")

    # Density dependence.
    period = quantity[int | None]("After how many steps the last populations repeat; 1 at rest.")
    cycle = quantity[convergence.Cycle | None]("The cycle of period 2 or more in which it ends.")

    def _compute(self, name: str) -> Any:
        return _own(super()._compute(name))

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return len(self.populations) - 1

    @cached_property
    def populations(self) -> Array:
        """The abundances, with a row for each time."""
        return _own(self._findings.populations)

    @cached_property
    def totals(self) -> Array:
        """The size of the population at each time."""
        return _own(self._findings.totals)

    @property
    def matrices(self) -> Array:
        """With density dependence, the matrix of each step, which takes row k to row k + 1."""
        # Not a `quantity`: it is in no table and no note, so past its limit it must raise.
        if self.mode != "density":
            raise AttributeError("For this kind of model there are no matrices.")
        return self._findings.matrices  # type: ignore[attr-defined]

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name != "matrices" or self.mode == "density"]

    @property
    def rho(self) -> Array:
        """Smouse and Weiss's index of numerical convergence, (N(k+1) - N(k)) / N(k).

        Item k of `rho` and of `phi` is row k + 1 of their tables. Both end with the population.
        """
        return self._findings.rho

    @property
    def phi(self) -> Array:
        """Their index of angular convergence: radians between successive structures."""
        return self._findings.phi

    def numerical_span(self, level: float | None = None) -> int | None:
        """Return the step, counted from 1, from which |ρ| stays below `level`.

        It is None unless that has held for more steps than there are stages, since an index that
        oscillates passes through zero.
        """
        return self._span(self.rho, level)

    def angular_span(self, level: float | None = None) -> int | None:
        """Return the step, counted from 1, from which φ stays below `level`, or None."""
        return self._span(self.phi, level)

    def _span(self, index: Array, level: float | None) -> int | None:
        level = self.tolerance if level is None else read_positive(level, "level of convergence")
        return convergence.span(index, level, len(self.stages))

    def to_dict(self) -> dict[str, Any]:
        """Return all but the matrices as JSON-ready values."""
        values = super().to_dict()
        if self.mode == "density":
            values |= {"rho": plain(self.rho), "phi": plain(self.phi)}
            values |= {"numerical_span": self.numerical_span(), "angular_span": self.angular_span()}
        return values

    def _row(self, time: int, stages: int, columns: list[Column]) -> list[Cell]:
        others = (c.values[time] if time < len(c.values) else None for c in columns)
        return [time, *self.populations[time, :stages].tolist(), float(self.totals[time]), *others]

    def table(self) -> tuple[list[str], list[list[Cell]]]:
        """Return a header and one row for each time, as for a CSV file."""
        columns, size = self._findings.columns(self), len(self.stages)
        header = [self._findings.CLOCK, *self.stages, "total", *(c.key for c in columns)]
        return header, [self._row(time, size, columns) for time in range(self.steps + 1)]

    def _abundances(self) -> Table:
        size = len(self.stages) if len(self.stages) <= _MOST_STAGES else 0
        columns = [column for column in self._findings.columns(self) if column.title]
        header = [self._findings.CLOCK.capitalize(), *self.stages[:size], "Total"]
        header += [column.title or "" for column in columns]
        times = range(self.steps + 1)
        shown = times if len(times) <= _MOST_ROWS else [*times[:40], *times[-20:]]
        rows: list[list[Cell]] = [
            ["" if cell is None else cell for cell in self._row(time, size, columns)]
            for time in shown
        ]
        if len(rows) < len(times):
            rows.insert(40, ["..."] * len(header))
        return Table(header, rows)

    def blocks(self) -> list[Block]:
        """Show the abundances, without their middle if they are long, and what they lead to."""
        seed = getattr(self, "seed", None)
        drawn = "" if seed is None else f" The seed is {seed} (numpy {self.numpy_version})."
        return [
            Heading(f"Projection of {self.name}" if self.name else "Projection"),
            Paragraph(_MODES[self.mode] + drawn),
            self._abundances(),
            *self._findings.conclusions(self),
            *note_blocks(self.notes),
        ]

    def __repr__(self) -> str:
        return f"<Projection: {len(self.stages)} stages, {self.steps} steps>"


def _own(value: T) -> T:
    """Copy an array that could be edited, since later quantities are computed from it."""
    return copy.copy(value) if isinstance(value, np.ndarray) and value.flags.writeable else value
