"""Where to search, when the user names no region, and the search of one that is named.

A delay gives infinitely many roots, but unless it is neutral only finitely many lie right of any
vertical line (Bellman and Cooke 1963, Differential-Difference Equations, chapter 12). So a line is
moved leftwards from the growth rate, with `bounds` giving the height of the box and `contour` the
count, until enough roots are in. In discrete time a box around u = 0 is widened instead.

Odd factors such as 1.0371 keep the edges of a box off round numbers, where roots tend to lie. They
and the sizes of the strides affect only the speed: every count is proved.
"""

import contextlib
import functools
import math
from collections.abc import Callable

import flint
import sympy
from flint import acb

from lewisnet.algebra.numeric.balls import ball
from lewisnet.errors import LimitError, UndefinedError
from lewisnet.spectrum.doubts import Cause, Doubt
from lewisnet.spectrum.equation.characteristic import Characteristic
from lewisnet.spectrum.perron import PerronRate
from lewisnet.spectrum.root_list import Region
from lewisnet.spectrum.search.bounds import RootBounds
from lewisnet.spectrum.search.contour import CountFailed, slit
from lewisnet.spectrum.search.enclosure import (
    FLOAT_NEAR,
    Box,
    Enclosed,
    Enclosure,
    enclose,
    hull,
    outside_circle,
    target_radius,
    working_precision,
)
from lewisnet.spectrum.search.guesses import can_guess, newton_guesses
from lewisnet.spectrum.search.innermost import innermost_roots
from lewisnet.spectrum.search.polynomial import Crowded, polynomial_roots
from lewisnet.spectrum.search.subdivision import Subdivision, require_few
from lewisnet.symbols import z

MANY_ROOTS = 1_000
"""From this many on, it pays to look for the leading roots alone."""

LONG_POLYNOMIAL = 300
"""The same for a polynomial in discrete time, whose leading roots need no contour."""

_LARGEST_EXPONENT = 600  # whose exponential is safely a float
_CLEARANCE = 1e-6  # relative: how far a search keeps from a pole, or goes past a region's edge

# Lengths in the s plane, times the longest delay.
_STALLED = 1e-14  # a stride that floats cannot take
_STALLED_AT_CHAIN = 1e-3  # one that shows the line to have met a vertical chain of roots
_LEAST_GAP = 1e-11  # between guesses, for a line to pass through
_LEAST_RETREAT = 1e-9  # a shorter stride is kept even if it takes in too many roots
_WIDEST = 100_000
_TALLEST_CHAIN = 20_000
_TALL = 60  # radians of the longest delay, from which a count costs more than guesses do
_EVERYWHERE = Box()

_Enough = Callable[[list[Enclosure]], bool]
_Perron = PerronRate | None


class RootFinder:
    """Finds the roots of one characteristic function, in a region that it is given or derives.

    If the function's z stands for the user's z^k, `step` is k.
    """

    def __init__(
        self, characteristic: Characteristic, bits: int, perron: _Perron = None, step: int = 1
    ) -> None:
        self.characteristic, self.bits, self._perron = characteristic, bits, perron
        self.discrete, self._step = characteristic.variable == z, step
        polynomial = characteristic.quasi(working_precision(bits)).polynomial
        self.is_polynomial = polynomial is not None
        self.degree = polynomial.degree() if self.is_polynomial else 0
        self.horizon = characteristic.horizon
        if self.horizon > -math.inf:
            self.horizon += _CLEARANCE * abs(self.horizon)
        self.branch, self.span, self.pace, self.order, self.neutral = None, 0.0, 0.0, 0.0, False
        if not self.is_polynomial:
            function = self.subdivision.function
            self.branch, self.span, self.pace = function.branch, function.span, function.pace
            self.order, self.neutral = function.order, self.bounds.neutral

    @functools.cached_property
    def subdivision(self) -> Subdivision:
        """The search by contours, which a polynomial seldom needs."""
        return Subdivision(self.characteristic, self.bits)

    @functools.cached_property
    def bounds(self) -> RootBounds:
        """Where the roots can lie."""
        return RootBounds(self.subdivision.function, self.characteristic.gains)

    def rate(self, disc: Enclosure) -> float:
        """Return a root's rate of growth: Re s, or ln |z|."""
        return float(-abs(disc.center).log() if self.discrete else disc.center.real)

    def everything(self) -> Enclosed:
        """Find all roots of a function without delays."""
        if self.is_polynomial:
            with contextlib.suppress(Crowded):
                return self._with_known(polynomial_roots(self.characteristic, self.bits))
        try:
            radius, doubt = self.bounds.radius, None
        except UndefinedError:
            if self.branch is None or not self.discrete:
                raise
            # Shapes that are nearly whole numbers put roots at z = 1e-60 and closer to zero.
            radius = -1e3 * self.branch
            least = radius ** (-1 / self._step)
            reason = f"roots with |z| below {least:.3g} have no bound, and were not sought"
            doubt = Doubt(Cause.NOT_SEARCHED, reason)
        found = self._with_known(self.subdivision.roots_in(Box(-radius, radius, 0, radius)))
        return found._replace(doubt=found.doubt or doubt)

    def within(self, region: Region) -> Enclosed:
        """Find the roots in a region of the user's plane, and some outside it."""
        left, right, bottom, top = region
        if top < 0 or bottom > 0:
            bottom, top = sorted([abs(bottom), abs(top)])
        else:
            bottom, top = 0, max(top, -bottom)
        if self.discrete and (nearest := math.hypot(max(left, -right, 0), bottom)):
            return self.leading(math.inf, floor=math.log(nearest) - _CLEARANCE)
        if not self.pace:
            return self.everything()
        require_few((top - bottom) * self.span / (2 * math.pi))
        if (min(right, 0) - left) * self.span > _WIDEST:
            raise LimitError(
                f"The region reaches too far left: the limit is {_WIDEST:,} divided by the "
                f"longest delay, here {_WIDEST / self.span:.3g} wide. Ask for a smaller one."
            )
        pad = 0.0731 / self.pace
        box = Box(left - pad, right + pad, max(bottom - pad, 0), top + pad)
        return self._with_known(self.subdivision.roots_in(box), box)._replace(cover=box, box=box)

    def leading(
        self,
        count: float,
        past: float = math.inf,
        floor: float = -math.inf,
        enough: _Enough = lambda discs: True,
    ) -> Enclosed:
        """Find the roots from the fastest down, until they are `count` or more, and `enough`.

        The search goes below the rate `past` in any case, and stops once it is below `floor`.
        """
        if self.discrete:
            if (result := self._few_of_many(count, past)) and enough(result.enclosures):
                return result
            if self.is_polynomial:
                with contextlib.suppress(Crowded):
                    found = polynomial_roots(self.characteristic, self.bits, quick=True)
                    return self._with_known(found)
            return self._outermost(count, past, floor, enough)
        if not self.pace:
            return self.everything()
        floor = max(floor, self.horizon)
        if self.span or floor > -self.bounds.radius:
            return self._rightmost(count, past, floor, enough)
        # Without a fixed delay the roots are bounded, so a line that passes the bound has them all.
        found = self._rightmost(count, past, -self.bounds.radius, enough)
        if found.box is None or found.cover.left >= -self.bounds.radius:
            return found
        everything = self.subdivision.roots_in(found.box)
        return self._with_known(everything._replace(box=found.box))

    def _few_of_many(self, count: float, past: float) -> Enclosed | None:
        """Find the leading roots of a long polynomial without the others, if that can be proved."""
        if self.degree <= max(LONG_POLYNOMIAL, 20 * count) or (rate := self._perron_rate) is None:
            return None
        if abs(rate) > _LARGEST_EXPONENT:
            return None
        poly = self.characteristic.quasi(working_precision(self.bits)).polynomial
        found = innermost_roots(poly, int(count), math.exp(-rate), self.bits)
        return self._with_known(found) if found and found.cover.left < past else None

    @functools.cached_property
    def _perron_rate(self) -> float | None:
        """The rate that no root exceeds, if no edge subtracts."""
        return None if self._perron is None else float(self._perron(50))

    @property
    def _right(self) -> float:
        if self._perron_rate is None:
            return self.bounds.right
        return self._perron_rate + 0.1 / self.pace + FLOAT_NEAR * abs(self._perron_rate)

    def _rightmost(self, count: float, past: float, floor: float, enough: _Enough) -> Enclosed:
        """Move a line leftwards, in strides that no more than double the height to be searched."""
        pace, right = self.pace, self._right
        if right < floor:
            return Enclosed([], 0, cover=Box(right))
        left = min(right, past, right if self._perron_rate is None else self._perron_rate)
        stride, top = 0.7 / pace, self.bounds.height(left, right) or 0.0
        counted, seen, guessing = (left, top), 0, True  # the last line at which roots were counted
        for _ in range(1_000):
            # 1. Propose a line, and bound the height of the roots to its right.
            line = left - stride
            if line <= floor:
                line = min(left, floor) - 0.0137 * stride
            height = self.bounds.height(line, right, 2 * top + 20 / pace)
            if height is None:
                stride /= 3
                if stride * pace < (_STALLED_AT_CHAIN if self.neutral else _STALLED):
                    break
                continue
            if height * self.span > _TALLEST_CHAIN and self.neutral:
                break
            # 2. A tall box is dear to count, so let guesses move the line or skip the count.
            box, wanted = Box(line, right, 0, height), max(count, seen + 1)
            guesses: list[complex] = []
            if guessing and height * pace > _TALL and can_guess(self.subdivision.function, box):
                guesses = newton_guesses(self.subdivision.function, box, starts="column")
                gap = _gap_after(guesses, wanted, min(past, right), _LEAST_GAP / pace)
                blind = 16 * (counted[1] + _TALL / pace)  # a height from which to count anyway
                if gap is not None and gap < counted[0]:  # else a count has refuted the guesses
                    box = Box(gap, right, 0, self.bounds.height(gap, right, height) or height)
                elif line > floor and 2 * len(guesses) < wanted and height < blind:
                    left, top, stride = line, height, 2 * stride
                    continue
            # 3. Count, and step back if that takes in far more roots than are wanted.
            asked = box
            box, inside = self._count(box)
            if box != asked:  # it was widened, so its height is no longer a bound
                stride, guessing = 1.0371 * stride, False
                continue
            if inside > 4 * wanted + 40 and stride * pace > _LEAST_RETREAT:
                (left, top), stride, guessing = counted, (counted[0] - box.left) / 2, False
                continue
            # 4. Enclose them if they may be enough; otherwise stride on.
            total = inside + sum(self._known(box).values())
            if box.left < floor or total >= wanted:
                found = self._with_known(self.subdivision.roots_in(box, inside, guesses), box)
                plenty = sum(disc.points for disc in found.enclosures)
                done = found.doubt or (plenty >= count and enough(found.enclosures))
                if done or box.left < floor:
                    return found._replace(cover=Box(box.left), box=box)
                seen = total
            left, top = counted = box.left, box.top
            stride *= 1.6 if inside else 3
        if self.neutral:
            return Enclosed([], None, cover=Box(counted[0]), stalled=True)
        raise UndefinedError("No region that holds the leading roots could be derived. Give one.")

    def _outermost(self, count: float, past: float, floor: float, enough: _Enough) -> Enclosed:
        """Widen a box around u = 0, that is, shrink a circle in the z plane."""
        start = past if self._perron_rate is None else min(past, self._perron_rate)
        radius = 1.0371 * math.exp(-start) if start < _LARGEST_EXPONENT else 0.61
        usual = max(radius, 1.0, -(self.branch or 0))
        growth, seen = 1.23, -1
        while radius < 30 * usual:
            if -math.log(radius) < floor:
                radius = 1.0037 * math.exp(-floor)
            box = Box(-radius, radius, 0, radius)
            found = self._with_known(self.subdivision.roots_in(box), box)
            discs = [disc for disc in found.enclosures if abs(disc.center) < radius]
            plenty = sum(disc.points for disc in discs) >= count
            if found.doubt or (plenty and enough(discs)) or -math.log(radius) < floor:
                return found._replace(cover=outside_circle(radius))
            # Stride faster through an empty ring, but not past the unit circle, where roots crowd.
            growth = min(growth**2, 1e20) if len(found.enclosures) == seen else 1.23
            seen, radius = len(found.enclosures), min(radius * growth, max(1.0371, 1.7 * radius))
        return self.everything()

    def slowest(self, top: float, past: float, widening: float, enough: float) -> Enclosed:
        """Find the roots below the frequency `top`, or below a lower one if they are `enough`.

        If nothing bounds them on the left, the box reaches `widening` steps beyond the rate `past`.
        """
        right = self._right + 0.1 / self.pace
        if (bound := self.bounds.left) is not None:
            left, cover = bound - 0.1 / self.pace, -math.inf
        else:
            left = cover = max(min(right, past) - 4.0371 * widening / self.pace, self.horizon)
        require_few(top * self.span / (2 * math.pi))
        if right <= left:
            return Enclosed([], 0, cover=Box(left))
        box, inside = self._count(Box(left, right, 0, top))
        while inside > 2 * enough:
            lower = top * 1.5 * enough / inside
            if not enough <= (fewer := self._count(Box(left, right, 0, lower)))[1] < inside:
                break
            top, (box, inside) = lower, fewer
        found = self.subdivision.roots_in(box, inside)
        found = self._with_known(found, box._replace(left=min(cover, box.left)))
        return found._replace(cover=Box(cover, top=top), box=box)

    def sharpened(self, disc: Enclosure, bits: int) -> Enclosure:
        """Enclose a root to more bits. A cluster that comes apart at them is left as it is."""
        if bits <= self.bits:
            return disc
        characteristic, precision = self.characteristic, working_precision(bits)
        with flint.ctx.workprec(precision):
            known = {x: n for x, n in characteristic.known.items() if disc.holds(x)}
            spurious = sum(n for x, n in characteristic.spurious.items() if disc.holds(x))
            discs = [_exactly(point, order, bits) for point, order in known.items()]
        if count := disc.count - sum(known.values()) + spurious:
            degree = max(poly.degree() for poly in characteristic.quasi(precision).terms.values())
            with flint.ctx.workprec(precision := precision * count + 2 * degree):
                closer = enclose(characteristic.function(precision), disc.center, bits, count)
            if closer is None or not closer.meets(disc):
                return disc
            discs.append(closer)
        with flint.ctx.workprec(precision):
            return hull(discs)._replace(count=disc.count, coincide=disc.coincide)

    def is_cut_out(self, point: float) -> bool:
        """Does a real point lie in the strip around the branch cut, where nothing is sought?"""
        cut = None if self.is_polynomial else slit(self.subdivision.function)
        return cut is not None and point < cut[0] + cut[1] / 2

    def _known(self, box: Box) -> dict[sympy.Expr, int]:
        known = self.characteristic.known
        inside = (x for x in known if box.bottom == 0 and box.left <= float(x) <= box.right)
        return {x: known[x] for x in inside if not self.is_cut_out(float(x))}

    def _with_known(self, found: Enclosed, box: Box = _EVERYWHERE) -> Enclosed:
        """Add the roots that were left out of the function, as they are known exactly."""
        discs, known = list(found.enclosures), self._known(box)
        with flint.ctx.workprec(working_precision(self.bits)):
            for point, order in known.items():
                new = _exactly(point, order, self.bits)
                for old in [disc for disc in discs if disc.meets(new)]:
                    discs = [disc for disc in discs if disc is not old]
                    equal = old.coincide and self.characteristic.vanishes_at(point)
                    new = hull([new, old])._replace(coincide=equal)
                discs.append(new)
        number = None if found.number is None else found.number + sum(known.values())
        return found._replace(enclosures=discs, number=number)

    def _count(self, box: Box) -> tuple[Box, int]:
        try:
            return self.subdivision.count(box)
        except CountFailed:
            raise UndefinedError(
                "The roots could not be counted in the derived region. Give a region to search."
            ) from None


def _exactly(point: sympy.Expr, order: int, bits: int) -> Enclosure:
    center = acb(ball(point)).mid()
    return Enclosure(center, target_radius(center, bits), order)


def _gap_after(guesses: list[complex], count: float, below: float, least: float) -> float | None:
    """Return a rate in a wide gap between guesses, with at least `count` of them to its right."""
    mirrored = [guess for guess in guesses if guess.imag > 0]
    rates = sorted((guess.real for guess in guesses + mirrored), reverse=True)
    first = max(count, sum(rate >= below for rate in rates))
    pairs = [(rates[i - 1], rates[i]) for i in range(1, len(rates)) if first <= i < first + 6]
    high, low = max(pairs, key=lambda pair: pair[0] - pair[1], default=(0, 0))
    if high - low <= least + FLOAT_NEAR * abs(high):
        return None
    return (min(high, below) + low) / 2
