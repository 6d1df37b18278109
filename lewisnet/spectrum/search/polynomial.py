"""All roots of a polynomial with rational or ball coefficients.

As many separate discs as the degree, each proved to hold a root, are all the roots. The guesses are
the eigenvalues of a matrix if there is one, or else come from Aberth's iteration. Where roots crowd
too closely for floats, FLINT's slower search takes over. Repeated roots of a rational polynomial
are found exactly, by splitting it into square-free factors.
"""

import functools
import math
from typing import Any

import flint
import numpy as np
from flint import acb, arb, arb_poly, fmpq_poly

from lewisnet.errors import LimitError
from lewisnet.spectrum.deadline import require_time
from lewisnet.spectrum.doubts import Cause, Doubt
from lewisnet.spectrum.equation.ball_function import BallFunction
from lewisnet.spectrum.equation.characteristic import Characteristic
from lewisnet.spectrum.equation.quasi_polynomials import PLAIN, QuasiPolynomial
from lewisnet.spectrum.search.enclosure import (
    FLOAT_NEAR,
    FLOAT_RANGE,
    Enclosed,
    Enclosure,
    enclose,
    settled,
    target_radius,
    working_precision,
)
from lewisnet.spectrum.search.guesses import Points, aberth_guesses
from lewisnet.spectrum.search.subdivision import require_few
from lewisnet.symbols import z

MAX_DEGREE = 5_000
_SMALL, _MODERATE = 30, 150  # degrees up to which FLINT's own search is quick, and bearable
_BITS_LOST_PER_ROOT = 3, 10  # the second is enough for eigenvalues that lie within 1% of each other
_REAL_BELOW = 1e-10  # an imaginary part below this share of a guess is rounding
_WORTH_SHIFTING = 0.1  # the mean of the roots, over the geometric mean of their sizes
_MAX_SLOW_WORK = 400_000_000  # about half a minute
_CANCELLING = Doubt(Cause.DEGREE, "the highest terms cancel to all digits tried, but not provably")


class Crowded(Exception):
    """Guesses in floating point do not lead to all the roots of a polynomial."""


def polynomial_roots(characteristic: Characteristic, bits: int, quick: bool = False) -> Enclosed:
    """Enclose every root. The degree is the proof that none is missing.

    `Crowded` is raised where contours will do better than FLINT's search, which cannot be
    interrupted. With `quick`, for a caller who needs only some roots, that is so more often.
    """
    precision = working_precision(bits)
    coefficients = characteristic.quasi(precision).polynomial.coeffs()
    # Delays with a common divisor g leave a polynomial in u^g.
    stride = math.gcd(*(k for k, c in enumerate(coefficients) if not c == 0)) or 1  # noqa: SIM201
    if (degree := (len(coefficients) - 1) // stride) > MAX_DEGREE:
        if quick:
            raise Crowded
        raise LimitError(
            f"The characteristic polynomial has degree {degree:,}, and the limit is "
            f"{MAX_DEGREE:,}. Choose a larger time unit."
        )
    require_few(len(coefficients) - 1)
    if stride == 1 and (discs := _from_eigenvalues(characteristic, bits)):
        return Enclosed(discs, degree)
    with flint.ctx.workprec(precision):
        if characteristic.exact:
            found = Enclosed(_exact_roots(fmpq_poly(coefficients[::stride]), bits, quick), degree)
        else:
            found = _ball_roots(characteristic, stride, bits, quick)
        if stride == 1:
            return found
        discs = [root for disc in found.enclosures for root in roots_of(disc, stride)]
        return Enclosed(discs, found.number and found.number * stride, found.doubt)


def _from_eigenvalues(characteristic: Characteristic, bits: int) -> list[Enclosure] | None:
    """Return all roots, if they are simple and the eigenvalues of a matrix lead to them."""
    if characteristic.states is None or (guesses := characteristic.states.eigenvalues()) is None:
        return None
    with np.errstate(all="ignore"):
        guesses = -1 / guesses if characteristic.variable == z else guesses
    # Eigenvalues crowd, and there the polynomial's terms cancel in many digits.
    for lost in _BITS_LOST_PER_ROOT:
        finer = bits + lost * len(guesses)
        with flint.ctx.workprec(precision := working_precision(finer)):
            poly = characteristic.quasi(precision).polynomial
            if poly.degree() != len(guesses) or not np.isfinite(guesses).all():
                return None
            if characteristic.exact and poly.gcd(poly.derivative()).degree():
                return None
            if discs := _all_roots(arb_poly(poly), guesses, arb(0), finer):
                return discs
    return None


def _exact_roots(poly: Any, bits: int, quick: bool) -> list[Enclosure]:
    discs = []
    for factor, count in poly.factor_squarefree()[1]:
        simple = _simple_roots(factor, bits) if factor.degree() > _SMALL else None
        if simple is None:
            if quick and factor.degree() > _MODERATE:
                raise Crowded
            with flint.ctx.workprec(bits + 10):
                balls = [root for root, _ in _slow_roots(factor) if not root.imag < 0]
            simple = [Enclosure(ball.mid(), ball.rad()) for ball in balls]
        discs += [disc._replace(count=count) for disc in simple]
    return discs


def _slow_roots(poly: Any) -> list[tuple[Any, int]]:
    """Return FLINT's roots. It cannot be interrupted, so the degree is limited instead."""
    require_time()
    most = math.isqrt(_MAX_SLOW_WORK // max(poly.numer().height_bits(), 400))
    if poly.degree() > most:
        raise LimitError(
            f"The characteristic polynomial has degree {poly.degree():,} and crowded roots, for "
            f"which the limit is {most:,}. Choose a larger time unit, or smaller gamma shapes."
        )
    return poly.complex_roots()


def _simple_roots(poly: Any, bits: int) -> list[Enclosure] | None:
    """Return all roots if floating-point guesses lead to them, and they are simple."""
    degree, plain = poly.degree(), arb_poly(poly)
    center = (-plain[degree - 1] / plain[degree] / degree).mid()
    # A long gamma or binomial delay is a power (u + a)^k, ill-conditioned except about -a.
    offset = abs(center) / abs(plain[0] / plain[degree]).root(degree)
    for origin in [arb(0)] if offset < _WORTH_SHIFTING else [center, arb(0)]:
        with flint.ctx.workprec(flint.ctx.prec + (3 * degree if origin is center else 0)):
            moved = arb_poly(poly)(arb_poly([center, 1])) if origin is center else plain
            guesses = None if moved[0].contains(0) else aberth_guesses(moved.coeffs())
            if guesses is None:
                continue
            if discs := _all_roots(moved, guesses, origin, bits):
                return discs
    return None


def _all_roots(poly: Any, guesses: Points, center: arb, bits: int) -> list[Enclosure] | None:
    """Enclose the guesses, if that gives as many separate roots as the degree."""
    guesses.imag[abs(guesses.imag) < _REAL_BELOW * abs(guesses)] = 0
    discs = enclose_guesses(poly, guesses[guesses.imag >= 0], center, bits)
    if discs is None or sum(disc.total for disc in discs) != poly.degree():
        return None
    return discs if are_apart(discs) else None


def enclose_guesses(poly: Any, guesses: Points, center: arb, bits: int) -> list[Enclosure] | None:
    """Refine the floating-point roots of a polynomial in u - center, and prove them, or give up.

    Newton's step lands on the zero of the tangent. If on a circle around it the tangent outweighs
    the rest of the Taylor series, the circle holds one root (Rouché's theorem).
    """
    # |p''(u)| ≤ majorant(|u|). It is taken on a ladder of circles, so that roots share values.
    derivative, degree, full = poly.derivative(), poly.degree(), flint.ctx.prec
    majorant = arb_poly([abs(c) for c in derivative.derivative().coeffs()])
    curvature = functools.cache(lambda level: majorant((arb(level) / degree).exp()))
    discs = []
    for guess in guesses.tolist():
        require_time()
        point = acb(guess)
        level = math.floor(math.log(abs(guess) or 1 / FLOAT_RANGE) * degree + 1.1)
        reach = (arb(level) / degree).exp()
        for turn in range(6 + bits.bit_length()):
            with flint.ctx.workprec(full if turn else bits + 58):  # the first step mostly does
                value, slope = poly(point), derivative(point)
            step = value / slope
            root = point - step + center
            radius = target_radius(root, bits + 2)
            far = abs(step) + radius
            bounded = root.rad() < radius and abs(point) + far < reach
            # The tangent is |p'| radius on the circle, and the rest at most |p''| far² / 2.
            if bounded and 2 * abs(slope) * radius > curvature(level) * far * far:
                break
            if step.rel_accuracy_bits() > 4:
                point = (point - step).mid()
        else:
            return None
        middle = root.mid() if guess.imag else acb(root.real.mid())
        discs.append(Enclosure(middle, (radius + abs(root - middle)).upper()))
    return discs


def are_apart(discs: list[Enclosure]) -> bool:
    """Are the discs, whose radii are below the rounding of a double, clear of each other?"""
    points = np.array([complex(disc.center) for disc in discs])
    if not all(disc.is_real or disc.center.imag > disc.radius for disc in discs):
        return False
    return not any(
        disc.meets(discs[j])
        for i, disc in enumerate(discs)
        for j in np.flatnonzero(abs(points[:i] - points[i]) <= FLOAT_NEAR * abs(points[i]))
    )


def _ball_roots(characteristic: Characteristic, stride: int, bits: int, quick: bool) -> Enclosed:
    """Enclose the roots of a polynomial with irrational coefficients, at rising precision."""
    precision, discrete = flint.ctx.prec, characteristic.variable == z
    for attempt in range(4):
        with flint.ctx.workprec(precision * 3**attempt):
            coefficients = characteristic.quasi(flint.ctx.prec).polynomial.coeffs()[::stride]
            # A top coefficient that cannot be told from 0 leaves the degree in doubt.
            doubt = None
            while coefficients and coefficients[-1].contains(0):
                coefficients.pop()
                doubt = _CANCELLING
            if doubt and quick:
                raise Crowded
            if doubt and attempt == 0:  # more digits may show that it is not 0
                continue
            poly = arb_poly(coefficients)
            simple = _simple_roots(poly, bits) if poly.degree() > 0 else []
            # None means that some roots are repeated or close. Many such are left to the contours.
            is_long = poly.degree() > (_SMALL if quick else _MODERATE // 2)
            if simple is None and is_long and not doubt:
                raise Crowded
            # More digits are cheaper than the slow search, where cancellation is the cause.
            short = attempt < 3 and flint.ctx.prec < 3 * poly.degree() + precision
            discs = simple or []
            if simple is None and not short:
                discs = _clustered(poly, bits, discrete)
            # Separate discs that hold as many roots as the degree hold them all.
            have = sum(disc.total for disc in discs)
            if have == poly.degree() and are_apart(discs):
                return Enclosed(discs, have, doubt)
    reason = f"the polynomial has {poly.degree()} roots, but {have} were enclosed"
    return Enclosed(discs, poly.degree(), Doubt(Cause.NOT_ENCLOSED, reason))


def _clustered(poly: Any, bits: int, discrete: bool) -> list[Enclosure]:
    """Take the roots of the midpoint polynomial as guesses, those that nearly coincide as one."""
    middle = fmpq_poly([0 if c.contains(0) else c.mid().fmpq() for c in poly.coeffs()])
    function = BallFunction(QuasiPolynomial({PLAIN: poly}), discrete)
    groups: list[list[Any]] = []
    for root, count in _slow_roots(middle):
        radius = target_radius(root, bits, function.scale)
        if root.imag > -radius / 8:
            point = settled(root, radius)
            near = next((g for g in groups if abs(g[0] - point) < radius / 2), None)
            if near is None:
                groups.append([point, count])
            else:
                near[1] += count
    discs = (enclose(function, point, bits, count) for point, count in groups)
    return [disc for disc in discs if disc is not None]


def roots_of(disc: Enclosure, n: int) -> list[Enclosure]:
    """Return the n-th roots of a disc's root and of its mirror image, in the upper half-plane."""
    if disc.center.is_zero():
        radius = disc.radius.root(n).upper() if disc.radius > 0 else disc.radius
        return [disc._replace(radius=radius, count=disc.count * n)]
    if disc.is_real:  # the angles are whole multiples of π/n, so that a real root is exactly real
        negative = disc.center.real < 0
        first = (-disc.ball if negative else disc.ball).root(n)
        balls = [first * acb(arb(k) / n).exp_pi_i() for k in range(int(negative), n + 1, 2)]
    else:
        first = disc.ball.root(n)
        balls = [first * acb(arb(2 * k) / n).exp_pi_i() for k in range(n)]
        balls = [ball if ball.imag > 0 else ball.conjugate() for ball in balls]
    return [disc._replace(center=ball.mid(), radius=ball.rad()) for ball in balls]
