"""Integrals and endless sums as balls, whose radius is an estimate and not a proof.

Integrals use the double exponential rules of Takahasi and Mori: after a change of variable the
trapezoidal rule doubles its digits with each halving of the step. They lose three eighths of a
high working precision, which callers keep as a margin against cancellation.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import flint
import numpy as np
from flint import arb

from lewisnet.algebra.numeric.zeros import crossing
from lewisnet.errors import UndefinedError

Integrand = Callable[[Sequence[arb]], Sequence[Any]]
"""The values, as real or complex balls, at many points."""

MAX_TERMS = 70_000

_FIRST_STEP = 0.125
_GUARD_BITS = 50
_SCAN_POINTS = 256  # at which corners are sought
_ROUNDING_BITS = 8  # a bracket cannot be closed to the very last bit

_FLOAT_REACH = 4  # the rule in floats ends at t = ±4, where its weights are below 1e-35
_FLOAT_FAR = 1.8  # beyond this t, a NaN is 0 × ∞ from two extreme factors
_FLOAT_CHANGE = 1e-11  # the coarser rule's error, when the finer one has every digit
_FLOAT_END = 1e-17  # a last term that is lost in rounding


def _wanted_bits() -> int:
    """Return the bits that a result should have: all but a margin, or 5/8 of a high precision."""
    return max(flint.ctx.prec * 5 // 8, min(flint.ctx.prec - 20, 110), 64)


def integrate(
    integrand: Integrand, low: arb | None, high: arb | None, switches: Sequence[Integrand] = ()
) -> Any:
    """Return the integral between two limits, of which None is infinite.

    The integrand may have a corner or a jump wherever one of `switches` changes sign.
    """
    bits = _wanted_bits()
    with flint.ctx.workprec(bits + _GUARD_BITS):
        corners = sorted(x for switch in switches for x in _sign_changes(switch, low, high))
        spans = itertools.pairwise([low, *corners, high])
        pieces = [_Piece(integrand, *ends, bits) for ends in spans]
        least = max(piece.largest for piece in pieces) * arb((1, -bits - 10))
        return sum((piece.integral() for piece in pieces if piece.largest > least), arb(0))


def add_up(terms: Integrand, low: int) -> Any:
    """Return the sum of the terms from `low` on."""
    bits, total, count, start = _wanted_bits(), arb(0), 64, low
    with flint.ctx.workprec(bits + _GUARD_BITS):
        while start - low < MAX_TERMS:
            values = terms([arb(k) for k in range(start, start + count)])
            total += sum(values)
            last = sum(abs(value) for value in values[-count // 4 :]).upper()
            if not total.is_finite():
                break
            if not total.is_zero() and last * count < abs(total) * arb((1, -bits)):
                return total * (1 + arb(0, arb((1, -bits))))
            start, count = start + count, count + count // 2
    if total.is_zero():
        return total
    raise UndefinedError(
        f"A sum without end does not settle within {MAX_TERMS:,} terms. Give it a last age."
    )


@lru_cache(maxsize=200_000)
def _node(infinite_ends: int, t: float, precision: int) -> tuple[arb, arb]:
    """Return a point of the rule and its weight. On (0, 1) it is measured from the nearer end."""
    # With u = (π/2) sinh t: x = sinh u on the whole line, e^u on half of it, and otherwise
    # (1 + tanh u)/2. The weight is dx/dt.
    sinh, cosh = (arb.pi() / 2 * part for part in arb(t).sinh_cosh())
    if infinite_ends == 2:
        return sinh.sinh().mid(), sinh.cosh() * cosh
    if infinite_ends == 1:
        return (x := sinh.exp()).mid(), x * cosh
    gap = 1 / (1 + (2 * abs(sinh)).exp())
    return gap.mid(), 2 * cosh * gap * (1 - gap)


def _points(low: Any, high: Any, ts: Sequence[float]) -> tuple[list[arb], list[arb]]:
    infinite_ends = (low is None) + (high is None)
    nodes = [_node(infinite_ends, t, flint.ctx.prec) for t in ts]
    if infinite_ends:
        start, sign = (high, -1) if high is not None else (0 if low is None else low, 1)
        return [(start + sign * x).mid() for x, _ in nodes], [weight for _, weight in nodes]
    width = high - low
    pairs = zip(ts, nodes, strict=True)
    xs = [(low + width * x if t < 0 else high - width * x).mid() for t, (x, _) in pairs]
    return xs, [width * weight for _, weight in nodes]


class _Piece:
    """An interval on which the integrand is smooth, with its terms in the coarsest rule."""

    def __init__(self, integrand: Integrand, low: arb | None, high: arb | None, bits: int) -> None:
        self.integrand, self.low, self.high, self.bits = integrand, low, high, bits
        # Far enough for an end at which the integrand grows like x^-0.95.
        self.reach = math.ceil(math.asinh(10 * bits) / _FIRST_STEP)
        self.values = self.terms([k * _FIRST_STEP for k in range(-self.reach, self.reach + 1)])
        self.sizes = {i: abs(y).mid() for i, y in enumerate(self.values) if y.is_finite()}
        if not self.sizes:
            raise _unsettled()
        self.largest = max(self.sizes.values())

    def terms(self, ts: Sequence[float]) -> list[Any]:
        xs, weights = _points(self.low, self.high, ts)
        return [y * weight for y, weight in zip(self.integrand(xs), weights, strict=True)]

    def span(self) -> range:
        """Return the terms beyond which the others do not matter."""
        sizes, least = self.sizes, self.largest * arb((1, -self.bits - 10))
        mattering = [i for i, size in sizes.items() if size > least]
        first, last = mattering[0], mattering[-1]
        if first - 1 in sizes and last + 1 in sizes:
            return range(first - 1, last + 2)
        # Rounding may put a point beyond a finite end, but by then the weights are negligible.
        if max(sizes[first], sizes[last]) < self.largest * arb((1, -self.bits * 3 // 4)):
            return range(first, last + 1)
        raise _unsettled()

    def integral(self) -> Any:
        span, step = self.span(), _FIRST_STEP
        start, count = (span[0] - self.reach) * step, len(span) - 1
        values = [self.values[i] for i in span]
        total, scale = step * sum(values), step * sum(map(abs, values))
        while count < 4000 + 40 * self.bits and total.is_finite():
            values = self.terms([start + (k + 0.5) * step for k in range(count)])
            step, count = step / 2, 2 * count
            before, total = total, total / 2 + step * sum(values)
            scale = scale / 2 + step * sum(map(abs, values))
            # The change is the coarser rule's error, and the finer has nearly twice its digits.
            if abs(total - before).mid() < scale * arb((1, -self.bits * 3 // 4)):
                return total + arb(0, (scale * arb((1, -self.bits))).upper())
        raise _unsettled()


def float_rule(low: Any, high: Any, level: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the points and weights of the rule with the step 2^-level, along a last axis."""
    t = np.arange(-_FLOAT_REACH * 2**level, _FLOAT_REACH * 2**level + 1) / 2**level
    sinh, slope = np.pi / 2 * np.sinh(t), np.pi / 2 * np.cosh(t) / 2**level
    if low is None and high is None:
        return np.sinh(sinh), np.cosh(sinh) * slope
    if low is None or high is None:
        return (high - np.exp(sinh) if low is None else low + np.exp(sinh)), np.exp(sinh) * slope
    gap, width = 1 / (1 + np.exp(2 * abs(sinh))), high - low
    xs = np.where(t < 0, low + width * gap, high - width * gap)
    return xs, 2 * width * slope * gap * (1 - gap)


def integrate_floats(integrand: Callable[[np.ndarray], Any], low: Any, high: Any) -> Any:
    """Return many integrals at once, to about 14 digits, or None unless all have settled."""
    for level in 5, 7, 9:
        xs, weights = float_rule(low, high, level)
        with np.errstate(all="ignore"):
            if (values := integrand(xs)) is None:
                return None
            terms = values * weights
            far = np.abs(np.linspace(-_FLOAT_REACH, _FLOAT_REACH, terms.shape[-1])) > _FLOAT_FAR
            terms = np.where(np.isnan(terms) & far, 0, terms)
            total, scale = terms.sum(axis=-1), abs(terms).sum(axis=-1)
            # Every second term makes the rule with twice the step.
            change = abs(total - 2 * terms[..., ::2].sum(axis=-1))
            ends = abs(terms[..., 0]) + abs(terms[..., -1])
            settled = (change < _FLOAT_CHANGE * scale) & (ends < _FLOAT_END * scale)
            if np.all(settled | ~np.isfinite(scale)):
                return total
    return None


def sample_points(low: arb | None, high: arb | None) -> list[arb]:
    """Return points spread over an interval, in order, and closer together towards finite ends."""
    reach = 3 if low is not None and high is not None else 2.5
    ts = [reach * (2 * k / _SCAN_POINTS - 1) for k in range(_SCAN_POINTS + 1)]
    return sorted(_points(low, high, ts)[0])


def _sign_changes(function: Integrand, low: arb | None, high: arb | None) -> list[arb]:
    xs = sample_points(low, high)
    signed = [(x, y) for x, y in zip(xs, function(xs), strict=True) if y > 0 or y < 0]
    return [
        crossing(lambda x: function([x])[0], left, right, flint.ctx.prec - _ROUNDING_BITS)
        for left, right in itertools.pairwise(signed)
        if (left[1] > 0) != (right[1] > 0)
    ]


def _unsettled() -> UndefinedError:
    return UndefinedError(
        "An integral has no value that quadrature can find: it diverges, or its integrand is "
        "infinite, not real or too sharply peaked between the limits."
    )
