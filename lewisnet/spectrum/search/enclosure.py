"""Refinement of one root, and the proof that a disc holds it.

A simple root is proved by interval Newton (Moore 1966, Interval Analysis). A cluster of m roots is
proved by Rouché's theorem: if on a circle the term of order m of the Taylor series outweighs all
the others, the function has as many zeros inside as that term has.
"""

import math
from typing import NamedTuple

import sympy
from flint import acb, arb

from lewisnet.algebra.numeric.balls import ball
from lewisnet.algebra.numeric.evaluate import require_digits
from lewisnet.algebra.numeric.precision import bits_for
from lewisnet.spectrum.doubts import Doubt
from lewisnet.spectrum.equation.ball_function import BallFunction, Taylor

FLOAT_NEAR = 1e-12
"""Discs are far smaller than this share of their centres, so only those as near can meet."""

FLOAT_RANGE = 1e280
"""Sizes beyond this, or below its reciprocal, leave a float no room for its error bound."""

SLIT_WIDTH = 1e-9
"""The relative half-width of the strip along a branch cut, in which no root is sought."""

_GUESS_BITS = 43  # the 13 digits to which a guess in floating point is right
_LOG_ROUNDING = 1e-12  # covers the rounding of the logarithm of any float
_FASTEST_PHASE = 1e15  # beyond this many radians of a delay, Newton's method has strayed


class Enclosure(NamedTuple):
    """A disc that holds exactly `count` roots. One off the real axis stands for its mirror too.

    `coincide` says that they are known to be one root of that multiplicity.
    """

    center: acb
    radius: arb
    count: int = 1  # type: ignore[assignment]
    coincide: bool = True

    @property
    def is_real(self) -> bool:
        """A disc centred on the axis is its own mirror image, so a lone root in it is real."""
        return bool(self.center.imag.is_zero())

    @property
    def points(self) -> int:
        """The number of places in a list of roots: two with the mirror image."""
        return 1 if self.is_real else 2

    @property
    def total(self) -> int:
        """The number of roots, the mirror image's included."""
        return self.count * self.points

    @property
    def ball(self) -> acb:
        """A flint ball that covers the disc's roots."""
        spread = arb(0, self.radius)
        return self.center + acb(spread, 0 if self.is_real and self.coincide else spread)

    def holds(self, point: sympy.Expr) -> bool:
        """Is an exact point surely in the disc?"""
        return bool(abs(self.center - ball(point)) <= self.radius)

    def meets(self, other: "Enclosure") -> bool:
        """Could the two discs overlap?"""
        return not abs(self.center - other.center) > self.radius + other.radius


class Box(NamedTuple):
    """A rectangle above the real axis, taken together with its mirror image.

    With ``bottom == 0`` the two are one rectangle across the axis, less the slit along the cut.
    `Box()` is the whole plane, and `Box(x)` all that lies right of x.
    """

    left: float = -math.inf
    right: float = math.inf
    bottom: float = 0
    top: float = math.inf

    def holds(self, point: complex, margin: float) -> bool:
        """Is the point inside, by more than the margin?"""
        height = abs(point.imag)
        across = self.left + margin < point.real < self.right - margin
        above = self.bottom == 0 or height > self.bottom + margin
        return across and above and height < self.top - margin


def outside_circle(radius: float) -> Box:
    """Return the rates and angles of the roots with |u| < `radius`, in discrete time."""
    return Box(-math.log(radius) + _LOG_ROUNDING)


class Enclosed(NamedTuple):
    """The outcome of a search in the u plane.

    Attributes
    ----------
    number : how many roots there are, by the degree or by the argument principle.
    doubt : why the enclosures are not proved to be all of those, if they are not.
    cover : every root whose rate and angle are in this box was sought.
    box : the finite box that was searched in the s plane, if there is one.
    stalled : a vertical chain of roots stopped the search, at the cover's left, and none is given.
    """

    enclosures: list[Enclosure]
    number: int | None
    doubt: Doubt | None = None
    cover: Box = Box()
    box: Box | None = None
    stalled: bool = False


def hull(discs: list[Enclosure]) -> Enclosure:
    """Return one disc around several, about the centre of the first."""
    center = discs[0].center
    radius = max((abs(disc.center - center) + disc.radius).upper() for disc in discs)
    return Enclosure(center, radius, sum(disc.count for disc in discs), len(discs) == 1)


def enclosure_bits(digits: int) -> int:
    """Return the bits to which roots are enclosed, for results with `digits` digits."""
    require_digits(digits)
    return bits_for(max(digits, 15) + 6)


def working_precision(bits: int) -> int:
    """Return the precision with which roots are enclosed to `bits` bits."""
    return 2 * bits + 128


def target_radius(point: acb | arb, bits: int, scale: arb | int = 0) -> arb:
    """Return the radius to prove: relative, but for a root at zero a share of `scale`."""
    return (abs(point).mid().max(scale * arb((1, -bits - 60))) * arb((1, -bits))).mid()


def settled(point: acb, radius: arb) -> acb:
    """Move a point to the upper half-plane, and onto an axis that it all but touches."""
    real, imag = point.real.mid(), abs(point.imag.mid())
    return acb(real if abs(real) * 8 > radius else 0, imag if imag * 8 > radius else 0)


def refine(function: BallFunction, point: acb, bits: int, count: int = 1) -> Taylor | None:
    """Run Newton's method on the derivative of order count - 1, or return None if it strays."""
    point = point.mid()
    for _ in range(40):
        if function.span * abs(complex(point)) > _FASTEST_PHASE:
            break
        taylor = function.expand(point, count + 2)
        # With Taylor coefficients c, f^(m-1) / f^(m) = c[m-1] / (m c[m]).
        step = taylor.coefficients[count - 1] / (count * taylor.coefficients[count])
        if not step.is_finite():
            break
        radius = target_radius(point, bits, function.scale)
        if abs(step) * 3 < radius:
            return taylor
        point = (point - step).mid()
        point = settled(point, target_radius(point, bits, function.scale))
    return None


def enclose(function: BallFunction, point: acb, bits: int, count: int = 1) -> Enclosure | None:
    """Refine a guess in the upper half-plane and prove a disc of `count` roots around it."""
    taylor = refine(function, point, bits, count)
    return None if taylor is None else prove(taylor, bits, count)


def enclose_simple(function: BallFunction, guess: complex, bits: int) -> Enclosure | None:
    """Prove a simple root by interval Newton, from a guess that is right to about 13 digits.

    If f' has no zero on a box B, and x - f(x) / f'(B) lies in B, then that holds the one root in B.
    """
    reach = abs(guess) * 2.0**-_GUESS_BITS
    branch = function.branch
    cut = -math.inf if branch is None else branch + SLIT_WIDTH * abs(branch)
    if guess.imag <= 2 * reach and (guess.imag or guess.real - 2 * reach <= cut):
        return None
    point, goal = acb(guess), arb(reach) * arb((1, _GUESS_BITS - bits))
    around = box = point + acb(arb(0, reach), arb(0, reach))
    for _ in range(bits.bit_length()):
        root = point - function(point) / function.expand(around, 2).coefficients[1]
        # Each step starts from a square round the last enclosure, whose centre is the next point.
        real, imag = root.real, root.imag
        point = acb(0 if real.contains(0) else real.mid(), imag.mid() if guess.imag else 0)
        radius = (root - point).abs_upper()
        around = point + acb(arb(0, radius), arb(0, radius))
        if not (box.contains(root) and box.contains(around)):
            break
        if radius < goal:
            return Enclosure(point, radius)
    return None


def prove(taylor: Taylor, bits: int, count: int) -> Enclosure | None:
    """Return a disc about the point if on its rim the term of order `count` outweighs the rest."""
    point, function = taylor.point, taylor.function
    radius = target_radius(point, bits, function.scale)
    if not (point.imag.is_zero() or point.imag > radius):
        return None
    # Rouché: |c[m]| ρ^m > the sum of the other |c[k]| ρ^k, and the remainder.
    sizes = [abs(c) * radius**k for k, c in enumerate(taylor.coefficients)]
    spare = sizes.pop(count) - sum(sizes)
    reach = 1 / function.span if function.span else math.inf
    outer = arb(min(reach, max(abs(complex(point)), float(function.scale))) / (1 + function.degree))
    for _ in range(8):
        if outer > 2 * radius and taylor.remainder(radius, outer) < spare:
            return Enclosure(point, radius, count, coincide=count == 1)
        outer /= 256
    return None
