"""A population under constant or changing matrices: its course, and its long run.

`MatrixTrajectory` holds the one loop, n(t + 1) = A(t) n(t). A subclass says which A(t) acts, by a
function `advance(t, n)`, and what the long run then is. chance/trajectory.py has the random one.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from lewisnet.aliases import Array
from lewisnet.display import Block, Cell, Heading, Table, facts
from lewisnet.dynamics.projection import Column, CountComparison, Counts, Projection, Trajectory
from lewisnet.errors import Kind, LimitError, UndefinedError
from lewisnet.lazy import remembered
from lewisnet.matrices.eigenvectors import Perron, perron
from lewisnet.matrices.long_run import cycle_rate, harvest, keyfitz_distance, reached, settling_step
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note

Advance = Callable[[int, Array], Array]


class Setting(NamedTuple):
    """What is projected. The models are copies that nobody else holds."""

    models: Mapping[str, MatrixModel]
    start: Array
    steps: int
    counts: Array | None


class MatrixTrajectory(Trajectory):
    """The steps are taken at once, and the long run is found when it is asked for."""

    KEYS = (
        "structure",
        "growth_factors",
        "finite_rate",
        "intrinsic_rate",
        "standard_error",
        "sustainable_harvest",
        "stable_structure",
        "distances",
        "stable_step",
        "sequence",
        "seed",
        "numpy_version",
        "observed",
        "comparison",
    )
    sequence: tuple[str, ...] | None = None
    seed: int | None = None
    numpy_version: str | None = None

    def __init__(self, setting: Setting, advance: Advance) -> None:
        self._setting, steps = setting, setting.steps
        # Scaling by powers of two is exact, and keeps the structure when abundances underflow.
        scaled = np.empty((steps + 1, len(setting.start)))
        shifts = np.zeros(steps + 1, dtype=np.int64)
        current, exponent = setting.start, 0
        for step in range(steps + 1):
            # n(t) = scaled[t] · 2^(shifts[0] + ... + shifts[t])
            shift = math.frexp(current.sum())[1]
            scaled[step], shifts[step] = np.ldexp(current, -shift), shift
            exponent += shift
            if exponent > 1023:
                raise LimitError(f"The population passes 1e308 at step {step}. Take fewer steps.")
            if step < steps:
                current = advance(step, scaled[step])
        sums = scaled.sum(axis=1)
        divisors = np.where(sums > 0, sums, 1)
        exponents = np.maximum(shifts.cumsum(), -2000).astype(np.int32)
        super().__init__(np.ldexp(scaled, exponents[:, None]))
        growth = np.ldexp(sums[1:] / divisors[:-1], shifts[1:].astype(np.int32)).tolist()
        self.structure = scaled / divisors[:, None]
        self.growth_factors = tuple(g if n else None for g, n in zip(growth, sums, strict=False))

    @property
    def finite_rate(self) -> float:
        raise NotImplementedError

    @property
    def intrinsic_rate(self) -> float:
        if self.finite_rate == 0:
            raise UndefinedError("λ is 0.")
        return math.log(self.finite_rate)

    @property
    def standard_error(self) -> float | None:
        return None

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
        values: dict[str, Cell] = {"Finite rate λ": result.finite_rate}
        if self.seed is None:
            values["Intrinsic rate r"] = result.intrinsic_rate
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
        matrix = np.average([each.A for each in setting.models.values()], axis=0, weights=weights)
        super().__init__(setting, lambda _, x: matrix @ x)
        self._matrix, self._tolerance = matrix, tolerance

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
        found = self._reached[1]
        if found.rate is None:
            raise UndefinedError(found.problem)
        return found.rate

    @property
    def stable_structure(self) -> Array:
        found = self._reached[1]
        if found.right is None:
            raise UndefinedError(found.problem)
        return found.right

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
        labels, matrices = list(setting.models), [each.A for each in setting.models.values()]
        super().__init__(setting, lambda step, x: matrices[step % len(labels)] @ x)
        self._matrices = matrices
        self.sequence = tuple(labels[step % len(labels)] for step in range(setting.steps))

    @remembered
    def _rate(self) -> float:
        return cycle_rate(self._matrices, self._setting.start)

    @property
    def finite_rate(self) -> float:
        return self._rate

    def remarks(self) -> Iterator[Note]:
        """Say too what λ means."""
        yield from super().remarks()
        text = (
            f"The {len(self._matrices)} matrices repeat in a cycle; λ is its mean growth per step."
        )
        yield Note(text, Kind.REMARK)
