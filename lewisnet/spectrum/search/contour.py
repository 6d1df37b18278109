"""The number of roots in a box, proved by the argument principle.

The phase of f turns by 2π for each root that a closed path surrounds. The path is cut into pieces
on each of which the phase is known to within a right angle, so that no turn can be missed (compare
Ying and Katz 1988, Numerische Mathematik 53:143-163). f is real on the real axis, so the upper half
of the path is enough.
"""

import itertools
from typing import Any, NamedTuple

from flint import acb, acb_poly, arb, arb_poly

from lewisnet.spectrum.deadline import require_time
from lewisnet.spectrum.equation.ball_function import BallFunction, BallTerm
from lewisnet.spectrum.search.enclosure import FLOAT_NEAR, SLIT_WIDTH, Box

_SMALLEST_DISC = 1e-14  # relative: floats cannot step along a path by less
_BESIDE_A_ROOT = 1e-5  # a disc that is relatively so small has a root next to it
_OVERLAP = 1.000001  # discs must overlap by more than the rounding of their distance
_ROOM = 0.95  # f may change by this share within a disc: below 1, it cannot reach 0
_TRUSTED_BITS = 40  # a vaguer value of f asks for more precision


class CountFailed(Exception):
    """The path runs through a root, or the precision is too low to show that it does not."""


def slit(function: BallFunction) -> tuple[float, float] | None:
    """Return the right end and the half-width of the strip left out around the branch cut."""
    if function.branch is None:
        return None
    width = SLIT_WIDTH * (abs(function.branch) or float(function.scale))
    return function.branch + width, width


def count_roots(function: BallFunction, box: Box) -> int:
    """Count the roots in the box and its mirror image, with multiplicity."""
    left, right, bottom, top = box
    cut = slit(function)
    if cut and right <= cut[0]:
        bottom = max(bottom, cut[1])
    # Across the axis the lower half of the path mirrors the upper, and turns just as much.
    corners = [complex(right, top), complex(left, top)]
    if cut and bottom == 0 and left < cut[0]:  # along the slit, and round its end
        corners += [complex(left, cut[1]), complex(*cut), complex(cut[0])]
    else:
        corners.append(complex(left, bottom))
    if bottom > 0:
        corners.append(complex(right, bottom))
    winding = _Winding(function, complex(right, bottom), max(right - left, top - bottom))
    for corner in corners:
        winding.follow(corner)
    if (count := (winding.turn / arb.pi()).unique_fmpz()) is None:
        raise CountFailed
    return int(count)


class _Size(NamedTuple):
    """Bounds on the modulus of some terms along a segment, without their least delay."""

    low: arb
    high: arb
    middle: arb
    term: BallTerm
    alone: bool


def _dominant_turn(function: BallFunction, start: complex, end: complex) -> arb | None:
    """Return the change in phase of what outweighs the rest on a segment, if anything does.

    That is one term, or a group of terms whose delays are too close to beat along the segment.
    """
    require_time()
    first, last = acb(start), acb(end)
    middle, half = (first + last) / 2, abs(last - first) / 2
    segment = first.union(last)
    singles = [_size_of_term(term, middle, half, segment) for term in function.terms]
    if (turn := _turn(singles, first, last)) is not None:
        return turn
    starts = [0]
    for i, term in enumerate(function.terms):
        if (term.delay - function.terms[starts[-1]].delay) * half > 0.5:
            starts.append(i)
    if not 1 < len(starts) < len(singles):
        return None
    sizes = []
    for i, j in itertools.pairwise([*starts, len(singles)]):
        if j == i + 1:
            sizes.append(singles[i])
            continue
        taylor = function.part(i, j).expand(middle, 8)
        value, *rest = map(abs, taylor.coefficients)
        change = arb_poly([0, *rest])(half) + taylor.remainder(half, 4 * half)
        if not change.is_finite():
            return None
        sizes.append(_Size(value - change, value + change, value, function.terms[i], False))
    return _turn(sizes, first, last)


def _size_of_term(term: BallTerm, middle: acb, half: arb, segment: acb) -> _Size:
    # On the segment, |p(middle + w) - p(middle)| ≤ the sum of |c[k]| half^k for k ≥ 1.
    value, *rest = map(abs, term.poly(acb_poly([middle, 1])).coeffs())
    change = arb_poly([0, *rest])(half) if rest else 0
    low, high = value - change, value + change
    for a, e in term.powers:
        distance = segment + a
        ends = distance.abs_lower() ** e, distance.abs_upper() ** e
        least, most = ends if e > 0 else ends[::-1]
        low, high, value = low * least, high * most, value * abs(middle + a) ** e
    for _, _, offset, length in term.kummers:
        low, high = arb(0), high * (offset - length * segment.real).max(0).exp()
    return _Size(low, high, value, term, True)


def _turn(sizes: list[_Size], first: acb, last: acb) -> arb | None:
    """Return the turn of the largest of the sizes, if it outweighs the rest from end to end."""
    rate = (first.real + last.real) / 2
    lead = max(sizes, key=lambda size: (size.middle * (-size.term.delay * rate).exp()).mid())
    spare, term = lead.low, lead.term
    for size in sizes:
        if size is not lead:
            lag = term.delay - size.term.delay
            spare -= size.high * (lag * first.real).max(lag * last.real).exp()
    if not spare > 0:
        return None
    # All but the delay and a lone term's powers keeps within a right angle of its middle value.
    turn = -term.delay * (last - first).imag
    powers = term.powers if lead.alone else []
    return sum((e * ((last + a) / (first + a)).arg() for a, e in powers), turn)


class _Disc(NamedTuple):
    """Within `radius` of `center`, f is value x exp(tilt w), to within 95%."""

    center: complex
    radius: float
    value: Any
    tilt: complex


class _Winding:
    """Adds up the change in the phase of f along a path, piece by piece.

    Each piece predicts the phase of f to within a right angle. So the true change is within pi
    of the predicted one, which fixes it. A piece is a stretch on which one term outweighs all the
    others, however long it is, or else the way between the centres of two discs that overlap.
    """

    def __init__(self, function: BallFunction, start: complex, size: float) -> None:
        self.function, self.size = function, size
        self.length = 22 if function.order > 8 else 8
        self.turn = arb(0)
        self.point, self.value = start, self._checked(function(acb(start)))
        self.disc: _Disc | None = None  # the one around the point, if it has been needed
        self.radius = min(size, 2 / function.pace) if function.pace else size / 8

    def follow(self, end: complex) -> None:
        """Go along a horizontal or vertical line."""
        if end == self.point:
            return
        direction = (end - self.point) / abs(end - self.point)
        reach, pause, failures = abs(end - self.point), 1, 0
        while self.point != end:
            there = self._towards(end, direction, reach)
            if (drift := _dominant_turn(self.function, self.point, there)) is not None:
                self._arrive(there, self._checked(self.function(acb(there))), acb(0, drift))
                self.disc, reach, pause = None, 2.5 * reach, 1
                continue
            reach, failures = abs(there - self.point) / 4, failures + 1
            # Now and then try a disc in any case, since the last radius may be out of date.
            if reach < 2 * self.radius or failures % 8 == 0:
                for _ in range(pause):
                    if self.point != end:
                        self._next_disc(end, direction)
                reach, pause = max(reach, 5 * self.radius), min(2 * pause, 64)

    def _towards(self, end: complex, direction: complex, stride: float) -> complex:
        return end if stride >= abs(end - self.point) else self.point + stride * direction

    def _arrive(self, point: complex, value: acb, drift: acb) -> None:
        # The phase turns as predicted, and by the principal angle of what is left over.
        self.turn += drift.imag + (value / self.value / drift.exp()).arg()
        self.point, self.value = point, value

    def _next_disc(self, end: complex, direction: complex) -> None:
        """Step to the centre of a disc that overlaps the present one, as far off as can be."""
        old = self.disc or self._disc(self.point, 8 * self.radius)
        stride = 1.85 * old.radius
        while True:
            there = self._towards(end, direction, stride)
            new = self._disc(there, old.radius * 1.69)
            if abs(there - old.center) * _OVERLAP <= old.radius + new.radius:
                break
            stride = old.radius * 0.99 + min(new.radius, stride - old.radius) / 2
        share = old.radius / (old.radius + new.radius)
        tilt = acb(old.tilt) * share + acb(new.tilt) * (1 - share)
        self._arrive(there, new.value, (acb(there) - old.center) * tilt)
        self.disc, self.radius = new, new.radius

    @staticmethod
    def _checked(value: acb) -> acb:
        if value.rel_accuracy_bits() < _TRUSTED_BITS or value.contains(0):
            raise CountFailed
        return value

    def _disc(self, point: complex, radius: float) -> _Disc:
        """Return a disc without a root, of at most this radius.

        Dividing by exp(w f'/f) takes out the linear term, which lets the disc be larger.
        """
        taylor = self.function.expand(acb(point), self.length)
        value, slope = taylor.coefficients[:2]
        self._checked(value)
        taylor = taylor.tilted(complex(slope / value))
        room = value.abs_lower() * _ROOM
        change = arb_poly([0, *(c.abs_upper() for c in taylor.coefficients[1:])])
        least = _SMALLEST_DISC * max(abs(point), FLOAT_NEAR * self.size)
        radius = min([radius, *(abs(point + a) / 4 for a in self.function.offsets)])
        while radius > least:
            ball = arb(radius)
            spare = room - change(ball)
            # On the wider circle a long delay's factor would swamp the bound.
            ratios = [3] if radius * self.function.pace > 0.5 else [3, 24]
            if radius < _BESIDE_A_ROOT * abs(point):  # there the terms cancel in many digits
                ratios.append(400)
            if spare > 0 and any(taylor.remainder(ball, k * ball) < spare for k in ratios):
                return _Disc(point, radius, value, taylor.tilt)
            radius *= 0.77
        raise CountFailed
