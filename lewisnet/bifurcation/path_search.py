"""The values along a path at which the number of unstable roots changes.

The path is searched a few steps at a time, so that a caller may stop at the first change:

1. Crossings come from the proof where it succeeds, and else from the search in floats.
2. The roots are counted, with a certificate, between each two crossings.
3. A crossing says by how much the count should change. If it does not, the roots are counted just
   beside it. One that changes nothing is dropped: it was a hidden mode or a cleared pole.
4. A change that no crossing explains is sought by Newton's method from the unstable roots, and
   failing that by bisection on the counts.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias, cast

import numpy as np

from lewisnet.aliases import Array
from lewisnet.bifurcation.count import Count
from lewisnet.bifurcation.crossings import (
    MAX_TURN,
    Crossing,
    Links,
    distinct,
    find_crossings,
    frequencies,
)
from lewisnet.bifurcation.factors import Factor, FormulaFactor
from lewisnet.bifurcation.families import ModelFamily
from lewisnet.bifurcation.paths import MARGIN, Continuation
from lewisnet.bifurcation.proof import Prover, stays_positive
from lewisnet.errors import LewisnetError, UndefinedError

Bifurcation: TypeAlias = Literal[
    "hopf", "flip", "neimark-sacker", "fold", "transcritical", "extinction", "border-collision"
]

_STRETCH = 10  # steps that are searched at a time
_MOST_CELLS = 3_000_000  # in one stretch; beyond that, waves are left to the counts
_MOST_FAILED_PROOFS = 2  # a failure is slow, and a third seldom goes better
_BISECTED = 1e-11  # of a step: less than the digits that are reported
_ROUNDING = 1e-14  # of the value, below which a middle may not differ from the ends
_ON_BOUNDARY = 1e-6  # of the largest root: after bisection, one that crosses is far nearer


class Change(NamedTuple):
    """A point with different counts on its two sides. A side without the equilibrium has None."""

    family: ModelFamily
    point: Array
    kind: Bifurcation
    frequency: float | None
    below: Count | None
    above: Count | None
    speed: float | None = None

    @property
    def value(self) -> float:
        """The parameter's value."""
        return float(self.point[0])

    @property
    def stable_side(self) -> Literal["below", "above"] | None:
        """The side on which no root is unstable, if it is just one."""
        below, above = (x is not None and x.unstable == 0 for x in (self.below, self.above))
        if below == above:
            return None
        return "below" if below else "above"

    def is_invasion(self, rising: bool) -> bool:
        """Does a real root end stability here, for a search that goes this way?"""
        return self.frequency == 0 and self.stable_side == ("below" if rising else "above")


class Stretch(NamedTuple):
    """A part of the range that was searched, and whether every crossing in it is proved found."""

    low: float
    high: float
    proved: bool


class Sample(NamedTuple):
    """The count at a point."""

    point: Array
    roots: Count

    @property
    def value(self) -> float:
        """The parameter's value."""
        return float(self.point[0])


def kind_of_root(frequency: float | None, discrete: bool) -> Bifurcation:
    """Name the bifurcation at which a root of this frequency crosses, or else the roots jump."""
    if not frequency:
        return "border-collision" if frequency is None else "transcritical"
    if not discrete:
        return "hopf"
    return "flip" if frequency == math.pi else "neimark-sacker"


class PathSearch:
    """Searches paths of one family, in its only parameter.

    Attributes
    ----------
    stretches : gathers the parts of the range in which crossings were sought.
    reached : the last value at which the roots were counted, with every change before it given.
    """

    def __init__(self, family: ModelFamily, stretches: list[Stretch]) -> None:
        self.family, self.stretches, self.steps = family, stretches, Continuation(family)
        self._conditions, self._failures = family.proof_conditions(), 0
        self.reached = float(family.start[0])
        self._counts: dict[float, Count] = {}
        factors = [] if self._conditions is None else cast(list[FormulaFactor], family.factors)
        self._provers = [Prover(factor, family.symbols[0]) for factor in factors]

    def sample(self, point: Array) -> Sample:
        """Count the roots at a point, once."""
        if (value := float(point[0])) not in self._counts:
            self._counts[value] = self.family.count(point)
        return Sample(point, self._counts[value])

    def _at(self, value: float) -> Array:
        """Return the equilibrium at a value on the path that is being searched."""
        guess = np.array([np.interp(value, self._path[:, 0], column) for column in self._path.T])
        if (point := self.steps.step(guess, value)) is None:
            raise UndefinedError(
                f"the model or its equilibrium is lost at {self.family.names[0]} = {value:.9g}, "
                "though not on either side. Search the two sides apart.",
                place=self.family.model.label,
            )
        return point

    def changes(self, points: Array) -> Iterator[Change]:
        """Yield the changes in the order of the path, which is searched only as far as needed."""
        self._path = points[np.argsort(points[:, 0])]
        behind, self.reached = self.sample(points[0]), float(points[0, 0])
        # The last step stands alone, since formulas are often singular where an equilibrium ends.
        last = float(points[-1, 0])
        final = int((np.abs(points[:, 0] - last) > self.steps.stride(last) / 2).sum()) - 1
        cuts = [*range(0, final, _STRETCH), max(final, 0), len(points) - 1]
        for start, stop in itertools.pairwise(cuts):
            if start == stop:
                return
            part = points[start : stop + 1]
            groups, searched = self._crossings(part)
            # Count after each crossing; and every few steps, if waves could not be sought.
            ahead = [self._at((a[0].value + b[0].value) / 2) for a, b in itertools.pairwise(groups)]
            if not (groups or searched):
                ahead = list(part[3:-1:3])
            if groups or not searched or stop == cuts[-1]:
                ahead.append(part[-1])
            for group, point in itertools.zip_longest(groups, ahead):
                sample, refusal = self._furthest(point, group[0] if group else behind)
                if group:
                    yield from self._settled(behind, group, sample)
                else:
                    yield from self._unexplained(behind, sample)
                behind, self.reached = sample, sample.value
                if refusal:
                    raise refusal

    def _furthest(
        self, point: Array, past: Crossing | Sample
    ) -> tuple[Sample, LewisnetError | None]:
        """Count at a point; if that is refused, short of it, so that what came before is kept."""
        try:
            return self.sample(point), None
        except LewisnetError as error:
            way = float(point[0]) - past.value
            step = math.copysign(self.steps.stride(point[0]), way)
            # Go back by one step, by four, by half the way, and by nearly all of it.
            shares = [1 - k * step / way for k in (1, 4) if k * step / way < 0.5] + [0.5, 0.01]
            for share in shares:
                with contextlib.suppress(LewisnetError):
                    return self.sample(self._at(past.value + share * way)), error
            raise

    def whole_changes(self, values: range) -> Iterator[Change]:
        """Count at each whole value. A change is placed at the less stable of two neighbours."""
        behind = self.sample(self.family.start)
        for value in values:
            if (point := self.steps.step(behind.point, value)) is None:
                # An equilibrium, unlike its roots, can be followed between whole values.
                _, ending, point = self.steps.follow(behind.point, value)
                if ending in ("extinction", "transcritical", "fold"):
                    sides = (behind.roots, None) if value > behind.value else (None, behind.roots)
                    end = np.append(value, point[1:])
                    yield Change(self.family, end, ending, 0.0, *sides)
                if ending is not None:
                    return
            ahead = self.sample(point)
            low, high = sorted((behind.value, ahead.value))
            proved = behind.roots.certified and ahead.roots.certified
            self.stretches.append(Stretch(low, high, proved))
            if behind.roots.unstable != ahead.roots.unstable:
                worse = max(behind, ahead, key=_instability)
                unstable = [rate for rate in worse.roots.rates if rate.real > 0]
                frequency = abs(min(unstable or [0j], key=lambda rate: rate.real).imag)
                yield self._change(behind, ahead, worse.point, frequency)
            behind = ahead

    def _crossings(self, part: Array) -> tuple[list[list[Crossing]], bool]:
        """Return the crossings in order, those at one value together, and if all were sought."""
        low, high = sorted((float(part[0, 0]), float(part[-1, 0])))
        crossings, searched = self._proved(low, high), True
        self.stretches.append(Stretch(low, high, crossings is not None))
        resolution = MARGIN / 10 * self.steps.stride((low + high) / 2)
        if crossings is None:
            crossings = []
            for factor in self.family.factors:
                new, whole = self._in_floats(factor, part)
                crossings += distinct([x for x in new if low <= x.value < high], resolution)
                searched &= whole
        groups: list[list[Crossing]] = []
        for crossing in sorted(crossings, key=lambda crossing: crossing.value):
            if not groups or crossing.value - groups[-1][0].value > resolution:
                groups.append([])
            groups[-1].append(crossing)
        return groups if part[0, 0] == low else groups[::-1], searched

    def _proved(self, low: float, high: float) -> list[Crossing] | None:
        """Return every crossing in a part of the path, or None if that cannot be proved."""
        if self._conditions is None or self._failures >= _MOST_FAILED_PROOFS:
            return None
        if not stays_positive(self._conditions, self.family.symbols[0], low, high):
            return None
        crossings = []
        for prover in self._provers:
            if (zeros := prover.zeros(low, high)) is None:
                self._failures += 1
                return None
            crossings += [Crossing(self._at(x.value), 0, x.frequency, x.speed) for x in zeros]
        return crossings

    def _in_floats(self, factor: Factor, part: Array) -> tuple[list[Crossing], bool]:
        """Search one factor, with more points where a delay that varies turns the phase fast."""
        band = factor.band(part)
        if (grid := frequencies(band, self.family.discrete)) is not None:
            pieces = math.ceil(band.top * factor.delay_change(part[:-1], part[1:]) / MAX_TURN)
            if pieces * len(part) * len(grid) > _MOST_CELLS:
                band = band._replace(top=math.inf)
            elif pieces > 1:
                shares = np.arange(pieces)[:, None] / pieces
                between = part[:-1, None] + shares * np.diff(part, axis=0)[:, None]
                part = self.family.solve(np.vstack([*between, part[-1]]))
                part = part[np.isfinite(part).all(axis=1)]
        links = np.arange(len(part) - 1)[:, None] + np.arange(2)
        return find_crossings(self.family, factor, part, links, band)

    def _settled(self, behind: Sample, group: list[Crossing], ahead: Sample) -> Iterator[Change]:
        """Hold crossings to the counts on their two sides."""
        discrete, value = self.family.discrete, group[0].value
        direction = 1 if ahead.value > behind.value else -1
        expected = direction * sum(crossing.change(discrete) for crossing in group)
        before, after = behind, ahead
        one, other = behind.roots.unstable, ahead.roots.unstable
        if one is None or other is None or other - one != expected:
            # It is a hidden mode or a cleared pole, or else another crossing was missed.
            gap = min(abs(behind.value - value), abs(ahead.value - value))
            gap = direction * min(gap / 2, MARGIN * self.steps.stride(value))
            before, after = (self.sample(self._at(value + x)) for x in (-gap, gap))
        yield from self._unexplained(behind, before)
        if before.roots.unstable != after.roots.unstable:
            first = min(group, key=lambda crossing: crossing.frequency)
            change = self._change(before, after, first.point, first.frequency)
            yield change._replace(speed=first.speed)
        yield from self._unexplained(after, ahead)

    def _unexplained(self, behind: Sample, ahead: Sample) -> Iterator[Change]:
        """Find changes that lead from one count to the other, where no crossing is known.

        Floats miss a root that crosses slowly: its cell may be many steps from where it crosses.
        """
        if behind.roots.unstable == ahead.roots.unstable:
            return
        rates = max(behind, ahead, key=_instability).roots.rates
        guesses = np.array([rate.imag for rate in rates if rate.imag > 0])
        start, stop = (np.tile(x.point, (len(guesses), 1)) for x in (behind, ahead))
        low, high = sorted((behind.value, ahead.value))
        for factor in self.family.factors:
            scale = factor.band(np.array([behind.point, ahead.point])).scale
            for x in Links(self.family, factor, start, stop).wave_crossings(guesses, scale):
                if min(x.value - low, high - x.value) > 2 * MARGIN * self.steps.stride(x.value):
                    self.stretches.append(Stretch(x.value, x.value, False))
                    yield from self._settled(behind, [x], ahead)
                    return
        yield from self._bisected(behind, ahead)

    def _bisected(self, behind: Sample, ahead: Sample) -> Iterator[Change]:
        """Find, by counts alone, changes that lead from one count to the other."""
        while behind.roots.unstable != ahead.roots.unstable:
            before, after = behind, ahead
            while abs(after.value - before.value) > self._tolerance(after.value):
                middle = self.sample(self._at((before.value + after.value) / 2))
                same = middle.roots.unstable == before.roots.unstable
                before, after = (middle, after) if same else (before, middle)
                self.reached = before.value
            self.stretches.append(Stretch(after.value, after.value, False))
            # The root that has just crossed names the change. If none is near, the roots jumped.
            scale = max((abs(x) for x in behind.roots.rates + ahead.roots.rates), default=0.0)
            rates = max(before, after, key=_instability).roots.rates
            waves = (abs(x.imag) for x in rates if abs(x.real) < _ON_BOUNDARY * scale)
            yield self._change(before, after, after.point, min(waves, default=None))
            behind = after

    def _tolerance(self, value: float) -> float:
        return _BISECTED * self.steps.stride(value) + _ROUNDING * abs(value)

    def _change(self, one: Sample, other: Sample, point: Array, frequency: float | None) -> Change:
        """Return the change at a point between two samples, where a root of a frequency crosses."""
        below, above = (x.roots for x in sorted((one, other), key=lambda x: x.value))
        kind = kind_of_root(frequency, self.family.discrete)
        return Change(self.family, point, kind, frequency, below, above)


def _instability(sample: Sample) -> float:
    return math.inf if sample.roots.unstable is None else sample.roots.unstable
