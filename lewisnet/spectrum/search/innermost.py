"""The few smallest roots of a long polynomial: in discrete time, the modes that last longest.

They are guessed in floating point and enclosed one by one. That none is missing is proved by
counting the roots inside a circle. By Pellet's theorem a polynomial has m roots in the unit disc
if its coefficient of u^m outweighs all the others together. Graeffe's step squares every root,
which moves them away from the circle until one coefficient does (Becker, Sagraloff, Sharma and
Yap 2018, Journal of Symbolic Computation 86:51-96).
"""

import math
from typing import Any

import flint
import numpy as np
from flint import arb, arb_poly

from lewisnet.spectrum.deadline import require_time
from lewisnet.spectrum.search.enclosure import Enclosed, outside_circle, working_precision
from lewisnet.spectrum.search.guesses import Points, guesses_near_circles
from lewisnet.spectrum.search.polynomial import are_apart, enclose_guesses

_GAPS_TRIED = 4  # the circle goes through the widest of this many gaps between roots
_LEAST_GAP = 1e-7  # relative; each halving of it costs one more squaring
_MOST_SQUARINGS = 32
_CIRCLES = (0,), (0, 0.3, 0.5, 0.7)
"""Where to guess, as shares of the way from the smallest root to the roots' geometric mean.

The first circle mostly does. In a Leslie chain, all but a few roots crowd in a ring further out,
and only a circle close to them tells them apart.
"""


def innermost_roots(poly: Any, count: int, nearest: float, bits: int) -> Enclosed | None:
    """Return `count` or more roots that are all those within some circle, or None for no proof.

    `nearest` is about the modulus of the smallest root.
    """
    with flint.ctx.workprec(working_precision(bits)):
        poly = arb_poly(poly)
        terms = poly.coeffs()
        mean = float(abs(terms[0] / terms[-1]).root(poly.degree()))
        for shares in _CIRCLES:
            radii = [nearest * (mean / nearest) ** share for share in shares]
            guesses = guesses_near_circles(terms, radii, 2 * count + _GAPS_TRIED)
            if proved := _proved(poly, guesses, count, bits):
                return proved
    return None


def _proved(poly: Any, guesses: Points, count: int, bits: int) -> Enclosed | None:
    """Enclose the guesses within a circle, and show that it holds no other root."""
    sizes = abs(guesses)
    with_mirrors = np.cumsum(np.where(guesses.imag > 0, 2, 1))
    first = int(np.searchsorted(with_mirrors, count))
    gaps = np.diff(np.log(sizes))[first : first + _GAPS_TRIED]
    if not gaps.size or gaps.max() < _LEAST_GAP:
        return None
    inside = first + int(gaps.argmax()) + 1
    radius = math.sqrt(sizes[inside - 1] * sizes[inside])

    discs = enclose_guesses(poly, guesses[:inside], arb(0), bits)
    if discs is None or not (are_apart(discs) and all(abs(x.ball) < radius for x in discs)):
        return None
    number = sum(disc.total for disc in discs)
    found = Enclosed(discs, number, cover=outside_circle(radius))
    return found if count_within(poly, radius) == number else None


def count_within(poly: Any, radius: float) -> int | None:
    """Return the number of roots with |u| < `radius`, or None if the balls cannot tell."""
    coefficients = [c * arb(radius) ** k for k, c in enumerate(poly.coeffs())]
    negligible = arb((1, -flint.ctx.prec // 2))
    error = arb(0)  # bounds, on the unit circle, all that has been dropped
    for _ in range(_MOST_SQUARINGS):
        require_time()
        sizes = [c.abs_upper() for c in coefficients]
        total = sum(sizes)
        largest = max(range(len(sizes)), key=sizes.__getitem__)
        if coefficients[largest].abs_lower() > total - sizes[largest] + error:
            return largest
        # The high powers dwindle fast, and dropping them makes the later steps cheap.
        while sizes[-1] < negligible * total:
            error += sizes.pop()
            coefficients.pop()
        # With p(u) = even(u²) + u odd(u²), p(u) p(-u) = even(w)² - w odd(w)² for w = u².
        even, odd = arb_poly(coefficients[::2]), arb_poly(coefficients[1::2])
        coefficients = (even * even - (odd * odd).left_shift(1)).coeffs()
        error = (error * (2 * total + error)).upper()
    return None
