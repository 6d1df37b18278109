"""How far a population can stray from steady growth before it settles.

Everything is of A/λ, and of a population of size 1 (Stott, Townley and Hodgson 2011). The column
sums of (A/λ)^t are the sizes at step t from each stage. They tend to the reproductive values v, or
cycle about them, so they are followed until they do, and the extremes are read off.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lewisnet.aliases import Abundances, Array, Node
from lewisnet.convert.one_step import as_matrix
from lewisnet.display import Block, Heading, Paragraph, Table, note_blocks
from lewisnet.errors import Advice, Kind, LimitError, Option, UndefinedError
from lewisnet.lazy import Findings, LazyResult, quantity, remembered
from lewisnet.matrices.findings import MatrixFindings
from lewisnet.matrices.mix import read_mix
from lewisnet.model.base import Model
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note
from lewisnet.titles import TITLES

MAX_STEPS = 2**21
_SETTLED = 1e-10  # sizes this near their limit, relatively, have reached it
_STEPS_OF_ROUNDING = 10_000  # over so many steps, rounding may add as much again
_EQUAL = 1e-13  # sizes that differ by less are equal but for rounding
_PAST_LIMIT = 10 * _SETTLED  # a size this far beyond the limit is a true peak
_JUMP = 1e-6  # a steady approach ends in smaller steps than this
_UNDERFLOW = 1e-200  # a size that falls to 0 from below this has only underflowed
_STATIONARY = 1e-9  # how near 1 is the λ of births at replacement
_SCAN_STEP = 0.25  # in ln(r - 1), in which the Kreiss sums change slowly
_MAY_WIN = 0.02  # more than a sum can rise between two points of the scan
_SIZES = (
    *("reactivity", "first_step_attenuation", "maximal_amplification", "maximal_attenuation"),
    *("kreiss_upper", "kreiss_lower", "inertia_upper", "inertia_lower"),
    *("momentum", "stationary_momentum"),
)


class Extreme(NamedTuple):
    """The greatest or least size. Its `step` is None if it is only approached in the long run."""

    size: float
    step: int | None
    column: int


class TransientFindings(Findings):
    """The transients of a matrix: of the population `start`, or the bounds over all starts."""

    KEYS = (
        *_SIZES,
        "amplification_step",
        "amplification_stage",
        "attenuation_step",
        "attenuation_stage",
    )

    def __init__(self, matrix: MatrixFindings, start: Array | None = None) -> None:
        self.matrix, self.model = matrix, matrix.model
        self.start = None if start is None else start / start.sum()

    def _of_starts(self, sizes: Array) -> Array:
        """Turn rows of sizes by stage into the sizes that are compared."""
        return sizes if self.start is None else sizes @ self.start[:, None]

    @cached_property
    def _scaled(self) -> Array:
        return self.model.A / self.matrix.nonzero_rate

    @property
    def reactivity(self) -> float:
        return float(self._of_starts(self._scaled.sum(axis=0)).max())

    @property
    def first_step_attenuation(self) -> float:
        return float(self._of_starts(self._scaled.sum(axis=0)).min())

    @remembered
    def _sizes(self) -> tuple[Array, Array]:
        """The sizes at each step until they have settled, and those of the last cycle."""
        _, left = self.matrix.vectors
        cycle, power = self.matrix.period, self._scaled
        sizes = np.ones((1, len(power)))
        while len(sizes) * max(len(power) // 8, 1) <= MAX_STEPS:
            # The k rows so far, times the k-th power, are the next k rows.
            sizes, power = np.concatenate([sizes, sizes @ power]), power @ power
            if len(sizes) < max(32, 2 * cycle):
                continue
            # The mean over a cycle tends to v, and the cycle repeats.
            last, before = sizes[-cycle:], sizes[-2 * cycle : -cycle]
            error = _SETTLED * np.where(left > 0, left, 1) * (1 + len(sizes) / _STEPS_OF_ROUNDING)
            centred = (abs(last.mean(axis=0) - left) <= error).all()
            if centred and (abs(last - before) <= cycle * error).all():
                limit = left[None] if cycle == 1 else last * (last > error)
                return self._of_starts(sizes), self._of_starts(limit)
        raise LimitError(f"the population has not settled after {len(sizes):,} steps, the limit.")

    def _extreme(self, sign: int) -> Extreme:
        """Return the greatest size, or with the `sign` -1 the least."""
        sizes, limit = (sign * part for part in self._sizes)
        # Rounding must not choose among equal sizes, nor make a peak of a steady approach.
        best = max(sizes.max(), limit.max())
        near = sizes >= best - _EQUAL * abs(best)
        step, column = divmod(int(near.argmax()), sizes.shape[1])
        if best - limit.max() > _PAST_LIMIT * abs(best):
            return Extreme(sign * float(best), step, column)
        # The extreme is the limit itself. It has a step only if it is reached at once or by a jump.
        earlier = sizes[max(step - len(limit), 0), column]
        sudden = step < len(limit) or best - earlier > _JUMP * abs(best)
        if near.any() and sudden and (best != 0 or earlier < -_UNDERFLOW):
            return Extreme(sign * float(best) + 0.0, step, column)
        return Extreme(sign * float(limit.max()) + 0.0, None, int(limit.max(axis=0).argmax()))

    @remembered
    def _peak(self) -> Extreme:
        return self._extreme(1)

    @remembered
    def _trough(self) -> Extreme:
        return self._extreme(-1)

    def _step(self, extreme: Extreme) -> int:
        if extreme.step is None:
            raise UndefinedError("the extreme is approached in the long run, at no one step.")
        return extreme.step

    def _stage(self, extreme: Extreme) -> str | None:
        return self.model.nodes[extreme.column] if self.start is None else None

    maximal_amplification = property(lambda self: self._peak.size)
    amplification_step = property(lambda self: self._step(self._peak))
    amplification_stage = property(lambda self: self._stage(self._peak))
    maximal_attenuation = property(lambda self: self._trough.size)
    attenuation_step = property(lambda self: self._step(self._trough))
    attenuation_stage = property(lambda self: self._stage(self._trough))
    inertia_upper = property(lambda self: self.matrix.inertia_upper)
    inertia_lower = property(lambda self: self.matrix.inertia_lower)

    def _averages(self, logs: Array) -> Array:
        """Return (r - 1) times the column sums of (r I - A/λ)^-1, for r = 1 + exp(logs)."""
        right, left = self.matrix.vectors
        gaps, size = np.exp(logs)[:, None, None], len(left)
        # Without its dominant part the matrix stays well conditioned as r nears 1.
        rest = self._scaled - right[:, None] * left
        system = ((1 + gaps) * np.eye(size) - rest).transpose(0, 2, 1)
        return left + gaps[:, 0] * np.linalg.solve(system, (1 - left)[None, :, None])[:, :, 0]

    @remembered
    def _scan(self) -> tuple[Array, Array]:
        """Values of ln(r - 1), and the averages there. Beyond them those are at their limits."""
        logs = np.arange(-25, 15 + math.log(self._scaled.max() + 1), _SCAN_STEP)
        count = math.ceil(len(logs) * self._scaled.size / 2**22)
        return logs, np.concatenate([self._averages(x) for x in np.array_split(logs, count)])

    def _kreiss(self, sign: int) -> float:
        """Refine each stage's best r that may win. The ends, r = 1 and infinity, give v and 1."""
        if sign < 0 and not self.matrix.vectors[1].all():
            return 0.0  # a stage with no reproductive value dies out
        logs, sizes = self._scan[0], sign * self._scan[1]
        best = max(sizes.max(), (sign * self.matrix.vectors[1]).max(), sign)
        tops, places = sizes.max(axis=0), sizes.argmax(axis=0)
        inner = (tops > best - _MAY_WIN * abs(best)) & (places > 0) & (places < len(logs) - 1)
        for place in set(places[inner].tolist()):
            centre = logs[place]
            for width in _SCAN_STEP / 4.0 ** np.arange(8):  # each grid is finer, about the best
                points = centre + width * np.linspace(-1, 1, 9)
                found = (sign * self._averages(points))[:, inner & (places == place)].max(axis=1)
                best, centre = max(best, found.max()), points[found.argmax()]
        return max(sign * float(best), 0.0)

    kreiss_upper = property(lambda self: self._kreiss(1))
    kreiss_lower = property(lambda self: self._kreiss(-1))

    @property
    def momentum(self) -> float:
        if self.start is None:
            advice = Advice("Give one with {}.", Option("start"))
            raise UndefinedError("it is that of one population.", advice=advice)
        return float(self.matrix.inertias @ self.start)

    @property
    def stationary_momentum(self) -> float:
        model, rate = self.model, self.matrix.net_reproductive_rate
        assert model.U is not None
        if rate == 0:
            raise UndefinedError("R0 is 0, so no change in the births makes up for the deaths.")
        stationary = MatrixFindings(MatrixModel(model.U + (model.F + model.C) / rate))  # type: ignore[operator]
        if abs(stationary.finite_rate - 1) > _STATIONARY:
            raise UndefinedError("survival alone makes the population grow.")
        start = self.matrix.stable_structure if self.start is None else self.start
        return float(stationary.inertias @ start)

    def remarks(self) -> Iterator[Note]:
        """Yield which populations the numbers are about."""
        text = (
            "The first-step and maximal sizes are bounds over all starts. The momentum at "
            "replacement is that of the stable structure."
            if self.start is None
            else "The Kreiss bounds and the inertias are bounds over all starts. The rest are of "
            "the start given."
        )
        yield Note(text, Kind.REMARK)


@dataclass(frozen=True, eq=False, repr=False)
class Transients(LazyResult):
    """What `transients` finds. What is undefined is None, with the reason in `notes`."""

    _FIELDS = ("name",)
    name: str | None
    _findings: TransientFindings = field(repr=False)

    reactivity = quantity[float | None]("The greatest size after one step.")
    first_step_attenuation = quantity[float | None]("The least size after one step.")
    maximal_amplification = quantity[float | None]("The greatest size at any step.")
    amplification_step = quantity[int | None]("The first step at which it is reached.")
    amplification_stage = quantity[str | None]("The stage that reaches it, if no start is given.")
    maximal_attenuation = quantity[float | None]("The least size at any step.")
    attenuation_step = quantity[int | None]("The first step at which it is reached.")
    attenuation_stage = quantity[str | None]("The stage that reaches it, if no start is given.")
    kreiss_upper = quantity[float | None]("A size that some population is sure to reach.")
    kreiss_lower = quantity[float | None]("A size that some population is sure to fall to.")
    inertia_upper = quantity[float | None]("The greatest size in the long run.")
    inertia_lower = quantity[float | None]("The least size in the long run.")
    momentum = quantity[float | None]("The size in the long run, from the start given.")
    stationary_momentum = quantity[float | None]("The same if all births are divided by R0.")

    def blocks(self) -> list[Block]:
        """Show the sizes, and where the extremes are."""
        where = {
            f"maximal_{kind}": [getattr(self, f"{kind}_{x}") for x in ("step", "stage")]
            for kind in ("amplification", "attenuation")
        }
        rows: list[list[Any]] = []
        for key in _SIZES:
            size, (step, stage) = getattr(self, key), where.get(key, ("", ""))
            late = "" if size is None else "long run"
            rows.append([TITLES[key], size, late if step is None else str(step), stage or ""])
        return [
            Heading(f"Transients: {self._findings.model.title}"),
            Paragraph("Sizes are relative to a population that has the stable structure."),
            Table(("", "Size", "At step", "From stage"), rows, 9),
            *note_blocks(self.notes),
        ]

    def __repr__(self) -> str:
        return f"<Transients of {self._findings.model.title}>"


def transients(model: Model, start: Node | Abundances | None = None) -> Transients:
    """Return how far a population can stray from steady growth, before and after it settles.

    Each size is relative to a population of the same initial size with the stable structure.

    Parameters
    ----------
    model : MatrixModel, or a Network all of whose edges take one step
    start : optional
        A stage, or amounts by name or in order. Without it, the first-step and maximal sizes are
        the bounds over all starts.

    Returns
    -------
    Transients
        ``maximal_amplification`` and ``maximal_attenuation``, with ``amplification_step``,
        ``amplification_stage`` and their like; ``kreiss_upper`` and ``kreiss_lower``;
        ``momentum``, the size in the long run from `start`; ``stationary_momentum``, Keyfitz's,
        for births that fall at once to replacement; and the report's reactivity and inertia.
        All but the first step's need λ to be simple and positive.

    References
    ----------
    Stott, I., S. Townley and D. J. Hodgson. 2011. A framework for studying transient dynamics of
    population projection matrix models. Ecology Letters 14:959-970.

    Examples
    --------
    >>> model = ln.MatrixModel([[0, 1, 2], [0.5, 0.1, 0], [0, 0.6, 0.6]])
    >>> found = ln.transients(model)
    >>> round(found.maximal_amplification, 4), found.amplification_step, found.amplification_stage
    (2.0863, 1, '3')
    """
    matrix = as_matrix(model, "transients")
    matrix.require_values()
    mix = None if start is None else read_mix(start, matrix)
    return Transients(model.name, TransientFindings(MatrixFindings(matrix), mix))
