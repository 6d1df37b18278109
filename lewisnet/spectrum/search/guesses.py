"""First guesses at roots, in floating point. Nothing here is trusted, so nothing need be proved.

A function with delays gets Newton's method from many starting points at once. A polynomial gets
the iteration of Aberth (1973, Mathematics of Computation 27:339-344), or, if only the roots near
one circle are wanted, Newton's method from the dips of its Fourier transform.
"""

import math
from typing import Any

import numpy as np
from flint import acb_poly, arb
from numpy.typing import NDArray

from lewisnet.spectrum.deadline import require_time
from lewisnet.spectrum.equation.ball_function import BallFunction, BallTerm
from lewisnet.spectrum.search.enclosure import Box

Points = NDArray[np.complex128]

_REAL_BELOW = 1e-9  # an imaginary part below this share of a guess is rounding
_AT_REST = 1e-8  # after a relative step this small, one more of Newton's gives all 16 digits
_ABERTH_AT_REST = 1e-11  # smaller, since the other points still pull
_SMALLEST_RING = 1e-4  # of starting points, relative to the size of the region
_SAMPLES_PER_ROOT = 8
_NEWTON_TURNS = 12


def can_guess(function: BallFunction, box: Box) -> bool:
    """Can the beta delays be worked out in floats throughout the box?"""
    farthest = max(box.top, -box.left, box.right)
    return not any(k[3] * farthest > 600 for term in function.terms for k in term.kummers)


def newton_guesses(
    function: BallFunction, box: Box, center: float = 0.0, starts: str = "grid"
) -> list[complex]:
    """Return the distinct points in the box where Newton's method from a grid comes to rest.

    The polynomials are expanded about `center`, near which they lose fewest digits. The `starts`
    are a "grid"; or a "column", with little more than a point for each root of a chain, which
    finds most of them; or "rings" around the centre.
    """
    if not can_guess(function, box):
        return []
    farthest = max(box.top, -box.left, box.right)
    terms = [_in_floats(term, center, farthest) for term in function.terms]
    sparse, rested = starts == "column", []
    if starts == "rings":
        points = center + _rings(function, abs(center) * np.geomspace(_SMALLEST_RING, 4, 9))
    else:
        points = _column(function, box) if sparse else _grid(function, box)
    middle = (box.left + box.right) / 2
    reach = 2 * (box.right - box.left + box.top)
    with np.errstate(all="ignore"):
        if sparse:
            points = _balanced(terms, points, center, 4)
        elif len(terms) > 1 and (function.order > 8 or starts == "rings"):
            points = np.concatenate([points, _balanced(terms, points, center, 8)])
        stragglers = points.size // 30
        for turn in range(12 if sparse else 40):
            values, slopes = _evaluate(terms, points, center)
            step = values.sum(axis=0) / slopes.sum(axis=0)
            points = points - step
            done = abs(step) < _AT_REST * abs(points)
            rested.append(points[done])
            points = points[~done & (abs(points - middle) < reach)]
            # Without high powers, points that still wander by now only find the same roots again.
            if points.size <= stragglers or (turn >= 15 and function.order <= 1):
                break
        found = np.concatenate(rested)
        values, slopes = _evaluate(terms, found, center)
        found = found - values.sum(axis=0) / slopes.sum(axis=0)
    # A root draws many starting points, and rounding noise draws few, so the popular come first.
    found = _distinct(found[(box.left < found.real) & (found.real < box.right) & (found != 0)])
    return found[(box.bottom <= found.imag) & (found.imag < box.top)].tolist()


def _in_floats(term: BallTerm, center: float, farthest: float) -> tuple[Any, ...]:
    """Return a term's log size, and its coefficients about `center` relative to that size."""
    coefficients = term.poly(acb_poly([center, 1])).coeffs()
    size = max(c.abs_upper() for c in coefficients)
    scaled = np.array([float(c.real / size) for c in reversed(coefficients)])
    powers = [(float(a), float(e)) for a, e in term.powers]
    kummers = [(*map(float, k), 12 + int(float(k[3]) * farthest / 3)) for k in term.kummers]
    polys = scaled, np.polyder(scaled)
    return float(size.log()), polys, float(term.delay), powers, kummers


def _kummer(points: Points, *kummer: Any) -> tuple[Points, Points]:
    """Return log 1F1(a; c; offset - length u) and its slope, by Gauss's rule for a beta density."""
    a, c, offset, length, size = kummer
    # The recurrence of the Jacobi polynomials on 0 < t < 1 (Golub and Welsch 1969).
    k = np.arange(1, size)
    odd = np.append(a / c, (k + a) * (k + c - 1) / ((2 * k + c - 1) * (2 * k + c)))
    even = k * (k + c - a - 1) / ((2 * k + c - 2) * (2 * k + c - 1))
    jacobi = np.diag(odd + np.append(0, even)) + np.diag(np.sqrt(odd[:-1] * even), -1)
    times, vectors = np.linalg.eigh(jacobi)
    waves = np.exp(np.outer(offset - length * points, times)) * vectors[0] ** 2
    value = waves.sum(axis=1)
    return np.log(value), -length * (waves * times).sum(axis=1) / value


def _column(function: BallFunction, box: Box) -> Points:
    """Return starts up the box's left side, along which a delay's chain of roots runs."""
    rows = int(min(6 + (box.top - box.bottom) * function.pace / 4, 100_000))
    across = box.left + min((box.right - box.left) / 2, 2 / function.pace)
    column = np.linspace(complex(across, box.bottom), complex(across, box.top), rows, dtype=complex)
    # The chain bends most at its foot.
    foot = np.linspace(box.left, box.right, 8) + 1j * box.bottom
    return np.concatenate([column, foot, foot + 2j / function.pace])


def _grid(function: BallFunction, box: Box) -> Points:
    """Return starts all over the box, and more where roots are known to crowd."""
    height = box.top - box.bottom
    rows = int(min(12 + 2 * function.degree + height * function.pace / 2, 100_000))
    columns = int(min(4 + (box.right - box.left) * function.pace / 6, 12))
    across = np.linspace(box.left, box.right, columns)
    grid = (across + 1j * np.linspace(box.bottom, box.top, rows)[:, None]).ravel()
    if function.discrete and function.order > 20:
        # Long delays put the roots on a circle or two, which Newton's method on logarithms finds.
        return _rings(function, box.top * np.array([0.7, 1.0]))
    if function.span:
        # High powers stand for long random delays, whose roots crowd near the box's left foot.
        foot, zooms = complex(box.left, box.bottom), (8, 64) if function.order > 8 else ()
        return np.concatenate([grid, *(foot + (grid - foot) / zoom for zoom in zooms)])
    # Without delays the roots ring the origin or a branch point, on scales far below the box's.
    rings = _rings(function, np.append(np.geomspace(_SMALLEST_RING, 1, 17) * box.top, 1.0))
    return np.concatenate([grid, rings, rings + (function.branch or 0)])


def _rings(function: BallFunction, radii: NDArray[np.float64]) -> Points:
    rays = np.exp(1j * np.linspace(0, np.pi, 12 + 2 * int(min(function.order, 2_000))))
    return (rays * radii[:, None]).ravel()


def _balanced(terms: list[Any], points: Points, center: float, turns: int) -> Points:
    """Move points to where the largest term cancels the rest, by Newton's method on the logarithm.

    Plain Newton steps only creep where one high power dominates.
    """
    for _ in range(turns):
        values, slopes = _evaluate(terms, points, center)
        largest = np.arange(len(terms))[:, None] == abs(values).argmax(axis=0)
        big, rest = ((values * mask).sum(axis=0) for mask in (largest, ~largest))
        rates = (slopes * largest).sum(axis=0) / big - (slopes * ~largest).sum(axis=0) / rest
        # A root has log(-big / rest) = 0, and `rates` is the slope of that.
        points = points - np.log(-big / rest) / rates
    return points


def _evaluate(terms: list[Any], points: Points, center: float) -> tuple[Points, Points]:
    """Return each term's values and slopes, a row for each term, each column to its own scale."""
    require_time()
    exponents, values, slopes = (np.empty((len(terms), points.size), complex) for _ in range(3))
    means = {k: _kummer(points, *k) for k in {k for term in terms for k in term[4]}}
    shifted = points - center
    for row, (size, polys, delay, powers, kummers) in enumerate(terms):
        exponent, rate = size - delay * points, -delay
        for a, e in powers:
            exponent, rate = exponent + e * np.log(points + a), rate + e / (points + a)
        for kummer in kummers:
            exponent, rate = exponent + means[kummer][0], rate + means[kummer][1]
        value, slope = (np.polyval(poly, shifted) for poly in polys)
        exponents[row], values[row], slopes[row] = exponent, value, slope + rate * value
    shapes = np.exp(exponents - exponents.real.max(axis=0))
    return values * shapes, slopes * shapes


def aberth_guesses(coefficients: list[Any]) -> Points | None:
    """Return all roots of a polynomial (balls, lowest first) by the Aberth-Ehrlich iteration."""
    degree = len(coefficients) - 1
    scale = (abs(coefficients[0] / coefficients[-1]) ** (arb(1) / degree)).mid()
    rising = np.array([float(c * scale**k / coefficients[0]) for k, c in enumerate(coefficients)])
    points: Any = np.exp(2j * np.pi * (np.arange(degree) + 0.37) / degree)
    moving = np.arange(degree)
    with np.errstate(all="ignore"):
        for _ in range(60 + math.isqrt(degree)):
            require_time()
            here = points[moving]
            # Each point is repelled by the others: 1 / step = p'/p - the sum of 1 / (u - other).
            pull = _log_derivative(rising, here)
            for rows in np.array_split(np.arange(len(moving)), 1 + len(moving) // 64):
                gaps = here[rows, None] - points
                gaps[np.arange(len(rows)), moving[rows]] = np.inf
                pull[rows] -= (1 / gaps).sum(axis=1)
            step = np.where(np.isinf(pull), 0, 1 / pull)
            if not np.isfinite(step).all():
                return None
            points[moving] = here - step
            moving = moving[abs(step) > _ABERTH_AT_REST * abs(here)]
            if not moving.size:
                return points * float(scale)
    return None


def guesses_near_circles(coefficients: list[Any], radii: list[float], count: int) -> Points:
    """Return up to `count` roots of a polynomial near some circles, smallest first.

    Of a conjugate pair it is the one above the axis.
    """
    points = _distinct(np.concatenate([_near_circle(coefficients, x, count) for x in radii]))
    return points[np.argsort(abs(points))[:count]]


def _near_circle(coefficients: list[Any], radius: float, count: int) -> Points:
    scaled = [c * arb(radius) ** k / coefficients[0] for k, c in enumerate(coefficients)]
    rising = np.array(scaled, dtype=float)
    size = _SAMPLES_PER_ROOT * 2 ** len(rising).bit_length()
    with np.errstate(all="ignore"):
        # Fourier transforms give p and u p' around the circle. Where Newton's step p / p' is
        # shortest, a root is near.
        steps = abs(np.fft.fft(rising, size) / np.fft.fft(rising * np.arange(len(rising)), size))
        dips = np.flatnonzero((steps <= np.roll(steps, 1)) & (steps <= np.roll(steps, -1)))
        dips = dips[dips <= size // 2]
        points = np.exp(2j * np.pi * dips[np.argsort(steps[dips])[: 4 * count]] / size)
        for _ in range(_NEWTON_TURNS):
            pull = _log_derivative(rising, points)
            step = np.where(np.isfinite(pull), 1 / pull, 0)
            points = points - step
        return points[abs(step) < _AT_REST * abs(points)] * radius


def _distinct(points: Points) -> Points:
    """Return each point once, mirrored into the upper half-plane, the most frequent first."""
    points = points.real + 1j * abs(points.imag)
    points.imag[points.imag < _REAL_BELOW * abs(points)] = 0
    _, first, votes = np.unique(np.round(np.log(points), 8), return_index=True, return_counts=True)
    return points[first[np.argsort(-votes, kind="stable")]]


def _log_derivative(rising: NDArray[np.float64], points: Points) -> Points:
    """Return p'/p. Outside the unit circle the reversed polynomial avoids overflow."""
    result = np.empty_like(points)
    inner = abs(points) <= 1
    value, slope = _with_slope(rising, points[inner])
    result[inner] = slope / value
    value, slope = _with_slope(rising[::-1], far := 1 / points[~inner])
    result[~inner] = far * (len(rising) - 1 - far * slope / value)
    return result


def _with_slope(rising: NDArray[np.float64], points: Points) -> Points:
    """Return p and p', by Horner's rule on blocks of coefficients: few steps, each a product."""
    size = math.isqrt(len(rising)) + 1
    blocks = np.zeros((2, size * size))
    blocks[0, : len(rising)] = rising
    blocks[1, : len(rising) - 1] = rising[1:] * np.arange(1, len(rising))
    powers = np.vander(points, size + 1, increasing=True).T
    sums = blocks.reshape(2, size, size) @ powers[:-1]
    total = sums[:, -1]
    for k in reversed(range(size - 1)):
        total = total * powers[-1] + sums[:, k]
    return total
