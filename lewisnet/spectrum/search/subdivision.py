"""Every root in a box: count them, guess, enclose, and split the box until the two agree.

The count is by the argument principle, and each enclosure is proved on its own. So once separate
enclosures add up to the count, none is missing. Guesses in floating point usually find them all.
If not, the box is halved and each half counted, as by Delves and Lyness (1967, Mathematics of
Computation 21:543-560), until Newton's method from within a part finds what it lacks.
"""

import bisect
import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import flint
import numpy as np
from flint import acb, arb

from lewisnet.algebra.numeric.balls import ball
from lewisnet.errors import LimitError
from lewisnet.spectrum.deadline import require_time
from lewisnet.spectrum.doubts import Cause, Doubt
from lewisnet.spectrum.equation.characteristic import Characteristic
from lewisnet.spectrum.search.contour import CountFailed, count_roots, slit
from lewisnet.spectrum.search.enclosure import (
    FLOAT_NEAR,
    FLOAT_RANGE,
    Box,
    Enclosed,
    Enclosure,
    enclose,
    enclose_simple,
    prove,
    refine,
    settled,
    working_precision,
)
from lewisnet.spectrum.search.guesses import newton_guesses

MAX_ROOTS = 20_000
_LARGEST_CLUSTER = 12
_COUNTING_BITS = 128
_LOW_DEGREE = 8  # up to here a polynomial loses few digits
_MOST_FAILURES = 8  # of guesses in a row
_ROUNDING = 1e-15  # relative, of a disc's centre as a float
_SAME_GUESS = 1e-8  # a guess that is relatively so near to a known root leads to it again
_NEXT_TO_ZERO = 1e-20  # of the function's scale: boxes at 0 are split no further than about this

# Shares of a side by which a box is widened, or at which it is split. Roots favour round numbers.
_NUDGES = (0, 0.00113, 0.0179, 0.0971)
_OFF_CENTRE = (0.5137, 0.4619, 0.5773, 0.3971)


def require_few(count: float) -> None:
    """Refuse a request for too many roots."""
    if not count <= MAX_ROOTS:
        raise LimitError(
            f"This asks for about {count:.3g} roots, and the limit is {MAX_ROOTS:,}. "
            "Ask for a smaller region or fewer roots."
        )


class Subdivision:
    """Finds the roots of one function to `bits` bits, and remembers those it has enclosed."""

    def __init__(self, characteristic: Characteristic, bits: int) -> None:
        self.characteristic, self.bits = characteristic, bits
        precision = working_precision(bits)
        # An expanded (u + a)^k cancels in about 2k bits.
        degree = characteristic.function(precision).degree
        extra = 2 * degree if degree > _LOW_DEGREE else 0
        self.function = characteristic.function(precision + extra)
        self._known: list[tuple[complex, Enclosure]] = []  # by height
        self._poles_tried = False

    def count(self, box: Box) -> tuple[Box, int]:
        """Count the roots, in a slightly larger box if one lies on this one's edge."""
        # At a low degree, few digits are nearly always enough for a count.
        if self.function.degree <= _LOW_DEGREE:
            with contextlib.suppress(CountFailed), flint.ctx.workprec(_COUNTING_BITS):
                return box, count_roots(self.function, box)
        reach = 1 / self.function.pace if self.function.pace else np.inf
        for nudge in _NUDGES:
            x, y = (nudge * min(side, reach) for side in (box.right - box.left, box.top))
            wider = Box(box.left - x, box.right + x, max(box.bottom - y, 0), box.top + y)
            with contextlib.suppress(CountFailed), flint.ctx.workprec(self.function.precision):
                return wider, count_roots(self.function, wider)
            if nudge:
                self.function = self.characteristic.function(2 * self.function.precision)
        raise CountFailed

    def roots_in(
        self, box: Box, count: int | None = None, guesses: Sequence[complex] = ()
    ) -> Enclosed:
        """Enclose the roots in a box. Without a proved `count` the box may grow slightly."""
        doubt = None
        try:
            if count is None:
                box, count = self.count(box)
        except CountFailed:
            reason = "the roots in the region could not be counted, as some lie along its edge"
            doubt = Doubt(Cause.NOT_COUNTED, reason)
        require_few((count or 0) / 2)
        with flint.ctx.workprec(self.function.precision):
            # Guesses cost little, so try them until the count is met. Then split the box.
            self._try_poles()
            self._try_guesses([guess for guess in guesses if box.holds(guess, 0)], math.inf)
            wanted, lists = math.inf if count is None else count, self._guesses(box, count or 0)
            while (missing := wanted - self._have(box)) > 0:
                if (more := next(lists, None)) is None:
                    break
                self._try_guesses(more, missing)
            if count is not None:
                self._complete(box, count)
                if (have := self._have(box)) != count:
                    reason = f"the region holds {count} roots, but {have} were enclosed"
                    doubt = Doubt(Cause.NOT_ENCLOSED, reason)
                count -= self._spurious_in(box)
            return Enclosed(self._without_spurious(self._inside(box)), count, doubt)

    def _spurious_in(self, box: Box) -> int:
        """Count the zeros that only cleared denominators put there. None is counted in the slit."""
        cut, spurious = slit(self.function), self.characteristic.spurious.items()
        least = cut[0] if cut else -math.inf
        return sum(n for x, n in spurious if float(x) >= least and box.holds(float(x), 0))

    def _inside(self, box: Box) -> list[Enclosure]:
        return [
            disc
            for point, disc in self._between(box.bottom, box.top)
            if box.holds(point, _ROUNDING * abs(point) + float(disc.radius))
        ]

    def _have(self, box: Box) -> int:
        """Count the roots that have been enclosed in a box and its mirror image."""
        return sum(disc.total for disc in self._inside(box))

    def _add(self, disc: Enclosure | None) -> bool:
        """Keep a disc that is off the slit and apart from all the others."""
        if disc is None:
            return False
        point, cut = complex(disc.center), slit(self.function)
        if cut and point.real < cut[0] + cut[1] / 2 and point.imag < 1.5 * cut[1]:
            return False
        if any(disc.meets(other) for _, other in self._level(point, FLOAT_NEAR)):
            return False
        bisect.insort(self._known, (point, disc), key=_height)
        return True

    def _try_poles(self) -> None:
        """Look where denominators were cleared: roots there are often repeated."""
        if self._poles_tried:
            return
        self._poles_tried = True
        for pole in self.characteristic.poles:
            if not self.function(acb(ball(pole))).contains(0):
                continue
            for count in range(1, _LARGEST_CLUSTER + 1):
                with self._precision_for(count) as function:
                    taylor = function.expand(acb(ball(pole)).mid(), count + 2)
                    if disc := prove(taylor, self.bits, count):
                        self._add(disc)
                        break

    @contextlib.contextmanager
    def _precision_for(self, count: int) -> Iterator[Any]:
        with flint.ctx.workprec(self.function.precision * count):
            yield self.characteristic.function(self.function.precision * count)

    def _guesses(self, box: Box, count: float) -> Iterator[list[complex]]:
        """Yield lists of guesses, the cheapest first. Each is worked out only if it is needed."""
        function = self.function
        tries = [(0.0, "column")] if function.pace else []
        tries += [(center, "grid") for center in dict.fromkeys([0.0, function.centroid])]
        # A proved bound on the height can be far too generous, so start low.
        bottom, height = box.bottom, (8 * count + 20) / (function.pace or 1 / FLOAT_RANGE)
        while bottom < box.top:
            part = box._replace(bottom=bottom, top=min(box.bottom + height, box.top))
            yield from (newton_guesses(function, part, *how) for how in tries)
            bottom, height = part.top, 4 * height
        # Roots ring the poles and branch points, on a scale that may be far below the box's.
        points = {*map(float, self.characteristic.poles), *(-a for a in function.offsets)}
        for point in sorted(points, key=abs):
            if box.bottom < 10 * abs(point):
                yield newton_guesses(function, box, point, "rings")

    def _try_guesses(self, guesses: Sequence[complex], missing: float) -> None:
        """Enclose guesses until none is missing, or too many in a row prove worthless."""
        failures, function = 0, self.function
        precision = self.bits + 58 if function.degree <= _LOW_DEGREE else function.precision
        with flint.ctx.workprec(precision):
            for guess in guesses:
                near = self._level(guess, _SAME_GUESS)
                if any(abs(guess - point) < _SAME_GUESS * abs(guess) for point, _ in near):
                    continue
                require_time()
                if (disc := enclose_simple(function, guess, self.bits)) is None:
                    with flint.ctx.workprec(function.precision):
                        disc = enclose(function, acb(guess), self.bits)
                if disc is not None and self._add(disc):
                    missing, failures = missing - disc.total, 0
                else:
                    failures += 1
                if missing <= 0 or failures > _MOST_FAILURES:
                    return

    def _level(self, point: complex, tolerance: float) -> list[tuple[complex, Enclosure]]:
        """Return the known roots at about the height of a point."""
        reach = tolerance * abs(point)
        return self._between(point.imag - reach, point.imag + reach)

    def _between(self, bottom: float, top: float) -> list[tuple[complex, Enclosure]]:
        low = bisect.bisect_left(self._known, bottom, key=_height)
        return self._known[low : bisect.bisect_right(self._known, top, key=_height)]

    def _complete(self, whole: Box, total: int) -> None:
        """Split every box in which roots are still missing."""
        boxes = [(whole, total)]
        least = _NEXT_TO_ZERO * float(self.function.scale) or 1 / FLOAT_RANGE
        while boxes:
            box, count = boxes.pop()
            if self._have(box) >= count:
                continue
            self._look_closely(box, count)
            size = max(box.right - box.left, box.top - box.bottom)
            if self._have(box) < count and size > FLOAT_NEAR * max(abs(box.left), box.top, least):
                boxes += self._halves(box, count)

    def _look_closely(self, box: Box, count: int) -> None:
        """Run Newton's method in balls from within the box, and then try for a cluster."""
        middle = (box.left + box.right) / 2
        self._add(enclose(self.function, acb(middle, (box.bottom + box.top) / 2), self.bits))
        if box.bottom == 0:
            self._add(enclose(self.function, acb(middle), self.bits))
        size = count if box.bottom == 0 else count // 2
        if self._have(box) < count and 1 < size <= _LARGEST_CLUSTER:
            self._resolve_cluster(acb(middle, box.bottom and (box.bottom + box.top) / 2), size)

    def _resolve_cluster(self, guess: Any, count: int) -> None:
        """Enclose `count` roots near a point: together if they cannot be told apart."""
        with self._precision_for(count) as function:
            taylor = refine(function, guess, self.bits, count)
            if taylor is None or self._add(prove(taylor, self.bits, count)):
                return
            # The Taylor polynomial, scaled to the cluster, has nearly the same roots.
            head = [c / taylor.coefficients[count] for c in taylor.coefficients[: count + 1]]
            spread = max(abs(c).mid().root(count - k).mid() for k, c in enumerate(head[:-1]))
            scaled = [complex(c / spread ** (count - k)) for k, c in enumerate(head)]
            if np.isfinite(scaled).all():
                for root in np.roots(scaled[::-1]):
                    point = settled(taylor.point + spread * acb(complex(root)), arb(0))
                    self._add(enclose(function, point, self.bits))

    def _halves(self, box: Box, count: int) -> list[tuple[Box, int]]:
        """Split the longer side, and return the parts with their counts; none if that fails."""
        left, right, bottom, top = box
        for share in _OFF_CENTRE:
            if right - left > top - bottom:
                line = left + share * (right - left)
                first, second = box._replace(right=line), box._replace(left=line)
            else:
                line = bottom + share * (top - bottom)
                first, second = box._replace(top=line), box._replace(bottom=line)
                if (cut := slit(self.function)) and left < cut[0] and line < 2 * cut[1]:
                    break
            with contextlib.suppress(CountFailed):
                inside = count_roots(self.function, first)
                return [(first, inside), (second, count - inside)]
        return []

    def _without_spurious(self, discs: list[Enclosure]) -> list[Enclosure]:
        kept = []
        for disc in discs:
            for point, order in self.characteristic.spurious.items():
                if disc.holds(point):
                    disc = disc._replace(count=disc.count - order, coincide=disc.count <= order + 1)
            if disc.count > 0:
                kept.append(disc)
        return kept


def _height(entry: tuple[complex, Enclosure]) -> float:
    return entry[0].imag
