"""Following one equilibrium along a parameter, to the end of a range or of the equilibrium.

This is natural-parameter continuation: the last point is the guess for Newton's method at the next
value, and a step that fails is halved. It does not turn round a fold. The halving closes in on
whatever ends the equilibrium, to the last digit, and the sizes over that approach name the ending.

Allgower, E. L. and K. Georg. 1990. Numerical Continuation Methods. Springer.
Kuznetsov, Y. A. 2004. Elements of Applied Bifurcation Theory. Springer, chapters 3 and 10.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from lewisnet.aliases import Array
from lewisnet.bifurcation.families import (
    ModelFamily,
)

STEPS = 101.3719
"""The least number of steps in a range. It is no round number, so that no step ends on one."""

MARGIN = 1e-7
"""The share of a step that is left out at each end, where a root may lie on the boundary."""

_MOST_TRIALS = 400  # in one step: closing in to the last digit takes about 100
_LONGEST_LEAP = 0.5  # of `_leap`; a longer one may have landed on another equilibrium
_LOG_RANGE = 10  # in a range without 0, no step is longer than if ln p had to cover this
_LAST_DIGIT = 1e-15  # relative: a shorter step would not change a float
_ZERO = 1e-9  # of a step: a value this near 0 is 0, with a rounding error
_LARGEST_LOG = 690  # exp of it is near the largest float

# An ending is named by the change in each log size over the approach, from `_APPROACH` steps away
# to about 1e-13. A size that vanishes as distance^α changes by α ln 1e-9, or about -20 α. At a
# fold, or any size that lasts, the change is at most of the order of √`_APPROACH`, or 0.01.
_APPROACH = 1e-4
_VANISHES = -3  # α above 1/7, which no fold can mimic
_FADES = -0.3  # α above 1/70: a size may vanish as slowly as (R - 1)^(1/20)
_GROWS = 0.1  # ten times the change in a size that lasts: this one may be without bound
_NEAR_FOLD = 1e-5  # steps: near enough to extrapolate, and far enough for Newton's method

Ending = Literal["lost", "fold", "transcritical", "extinction", "border-collision"]


class Path(NamedTuple):
    """The points from a start onwards, why they end before the range does, and where."""

    points: Array
    ending: Ending | None
    end: Array


def advance(family: ModelFamily, points: Array, targets: Array, least: float) -> Iterator[Array]:
    """Move each point towards its target's parameters, and yield them all whenever any moves.

    A step is halved where Newton's method fails, or leaps as if to another equilibrium. That closes
    in on whatever is in the way, until the step is less than the share `least` of the whole way.
    """
    k = len(family.names)
    origins, targets, points = points[:, :k], targets[:, :k], points.copy()
    covered, step, successes = np.zeros(len(points)), np.ones(len(points)), np.zeros(len(points))
    for _ in range(_MOST_TRIALS):
        if not len(rows := np.flatnonzero((covered < 1) & (step >= min(least, 1)))):
            return
        share, guesses = np.minimum(covered + step, 1)[rows, None], points[rows]
        part_way = origins[rows] + share * (targets - origins)[rows]
        guesses[:, :k] = np.where(share == 1, targets[rows], part_way)
        new = family.solve(guesses)
        good = np.isfinite(new).all(axis=1) & (_leap(family, guesses, new) <= _LONGEST_LEAP)
        points[rows[good]], covered[rows[good]] = new[good], share[good, 0]
        successes[rows] = np.where(good, successes[rows] + 1, 0)
        step[rows[~good]] /= 2
        step[rows[successes[rows] > 2]] *= 2  # after three in a row, the obstacle is past
        if good.any():
            yield points.copy()


def _leap(family: ModelFamily, one: Array, other: Array) -> Array:
    """Return the change in the total and the structure, which rare stages hardly count towards."""
    a, b = np.exp(family.logs(one)), np.exp(family.logs(other))
    least = np.maximum(np.minimum(a.sum(axis=-1), b.sum(axis=-1)), np.finfo(float).tiny)
    return np.asarray(np.abs(a - b).sum(axis=-1) / least / 2)


class Continuation:
    """Steps along one parameter of a family, by Newton's method from each point to the next."""

    def __init__(self, family: ModelFamily, axis: int = 0) -> None:
        self.family, self.axis = family, axis
        self.low, self.high = family.ranges[family.names[axis]]

    def stride(self, value: float) -> float:
        """Return the longest step from a value."""
        stride = (self.high - self.low) / STEPS
        return min(stride, abs(value) * _LOG_RANGE / STEPS) if self.low * self.high > 0 else stride

    def rounded(self, value: float, digits: int) -> float:
        """Return a value without the digits that rounding errors have made."""
        return 0.0 if abs(value) < _ZERO * self.stride(value) else float(f"{value:.{digits}g}")

    def step(self, point: Array, value: float) -> Array | None:
        """Return the equilibrium at a value, if Newton's method finds it from a point."""
        guess = point.copy()
        guess[self.axis] = value
        (new,) = self.family.solve(guess[None])
        return new if np.isfinite(new).all() else None

    def follow(self, point: Array, end: float) -> Path:
        """Follow the equilibrium from a point towards the value `end`."""
        points = [point]
        while (value := float(point[self.axis])) != end:
            stride, target = self.stride(value), point.copy()
            near = abs(end - value) <= stride
            target[self.axis] = end if near else value + math.copysign(stride, end - value)
            least = _LAST_DIGIT * max(abs(value), stride) / abs(target[self.axis] - value)
            moves = [new[0] for new in advance(self.family, point[None], target[None], least)]
            points += moves
            # A closed form may change so fast that the trials run out, with nothing in the way.
            steep = self.family.explicit and len(moves) > _MOST_TRIALS / 2
            if (point := points[-1])[self.axis] != target[self.axis] and not steep:
                return self._ended(np.array(points))
        return Path(self._short_of(np.array(points)), None, point)

    def _distances(self, points: Array) -> Array:
        """Return how many steps each point lies from the last."""
        last = points[-1, self.axis]
        return np.asarray(np.abs(points[:, self.axis] - last) / self.stride(last))

    def _short_of(self, points: Array) -> Array:
        """End a path one `MARGIN` before its last point."""
        distances = self._distances(points)
        kept = points[distances > 2 * MARGIN]
        if not len(kept):
            return points[:1]
        share = MARGIN / distances[len(kept) - 1]
        value = points[-1, self.axis] + share * (kept[-1] - points[-1])[self.axis]
        # Sizes go as a power of the distance, so the best guess is the nearest in ratio.
        nearest = points[np.abs(np.log(distances / MARGIN)).argmin()]
        for guess in nearest, kept[-1]:
            if (last := self.step(guess, value)) is not None:
                return np.vstack([kept, last])
        return np.asarray(kept)

    def _ended(self, points: Array) -> Path:
        """Tell from the last points why the equilibrium could be followed no further."""
        family, last, distances = self.family, points[-1], self._distances(points)
        earlier = points[max(int((distances > _APPROACH).sum()) - 1, 0)]
        change = family.logs(last - earlier)
        ending: Ending = "lost"
        if not change.size or np.abs(family.logs(last)).max() > _LARGEST_LOG:
            return Path(self._short_of(points), ending, last)
        if change.max() < _VANISHES:
            ending = "extinction"
        elif family.is_at_corner(earlier, last):
            ending = "border-collision"
        elif change.min() > _VANISHES and (fold := self._fold(earlier, last)) is not None:
            ending, last = "fold", fold
        elif change.max() < _FADES:
            ending = "extinction"
        elif change.min() < _FADES and change.max() < _GROWS:  # only some sizes vanish
            ending = "transcritical"
        return Path(self._short_of(points), ending, last)

    def _fold(self, earlier: Array, last: Array) -> Array | None:
        """Return the point at which the equilibrium meets another, if that is why it ends.

        At a distance d before a fold the two are x = x₀ ± a √d + b d. Newton's method gives x₀
        to half its digits only, but their mean m(d) = x₀ + b d can be extrapolated.
        """
        if (twin := self._twin(earlier, last)) is None:
            return None
        gap = (earlier - last)[self.axis]
        share = min(_NEAR_FOLD * self.stride(last[self.axis]) / abs(gap), 0.1)
        close = self.step(last + (earlier - last) * math.sqrt(share), last[self.axis] + share * gap)
        if close is None or (other := self._twin(close, last)) is None:
            return last
        # x₀ = (m(θd) - θ m(d)) / (1 - θ), for the share θ
        return np.asarray((close + other - share * (earlier + twin)) / (2 * (1 - share)))

    def _twin(self, point: Array, fold: Array) -> Array | None:
        """Return the second equilibrium that a fold has just before it, the mirror of the first."""
        mirror = point.copy()
        self.family.logs(mirror)[:] = self.family.logs(2 * fold - point)
        (twin,) = self.family.newton(mirror[None])
        logs = self.family.logs
        apart = np.abs(logs(point - fold)).max()
        # Had Newton's method gone back to the first, the two would add up to 2 × `apart`.
        return twin if np.abs(logs(twin + point - 2 * fold)).max() < apart / 2 else None
