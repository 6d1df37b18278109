"""Bounds on a transform along the imaginary axis, for whole ranges of its parameters.

They say up to which frequency a root can cross the axis, and how fast the phase turns below it.

The idea is that of Cauchy's bound on the roots of a polynomial: at high frequencies one term
outweighs all the others. In s + a + b exp(-sT), |iω + a| ≥ ω and |b exp(-iωT)| = |b|, so no root
crosses above ω = |b|. To do this for any formula, each part gets an envelope

    low ω^order ≤ |part(iω)| ≤ high ω^order   for all ω ≥ Ω,

and envelopes are combined from the leaves up, for many trial values of Ω at once. The least Ω at
which the whole has low > 0 is the bound. Parameters are real, and are given as intervals.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy

from lewisnet.algebra.expressions import fold, postorder, symbols_of
from lewisnet.aliases import Array
from lewisnet.spectrum.equation.gains import line_of

RATE = sympy.Dummy("s")
"""s in continuous time, and ln z in discrete time."""

Value: TypeAlias = Callable[[sympy.Expr], Array]
"""Gives the values of a formula in the parameters, as a column."""

Enclose: TypeAlias = Callable[[sympy.Expr], tuple[Array, Array]]
"""Gives the least and the greatest value of a formula in the parameters, as columns."""

_FREQUENCIES = 2.0 ** (np.arange(-200, 201) / 2)[None, :]  # Ω, for any unit of time
_ROUNDING = 1e-11  # a sum must win by this share, far more than the floats beneath it can lose
_HUGE = 1e300  # near the largest float


class _Envelope(NamedTuple):
    """At every ω from Ω up, the modulus lies between low ω^order and high ω^order."""

    order: Array | float
    low: Array | float
    high: Array | float


class AxisBounds:
    """The delays in one formula in `RATE`, and the frequency above which it is not 0."""

    def __init__(self, expression: sympy.Expr) -> None:
        self.expression = expression
        self._varies: set[int] = set()
        for node in postorder(expression):
            if node == RATE or any(id(argument) in self._varies for argument in node.args):
                self._varies.add(id(node))

    def _operands(self, node: sympy.Expr) -> Sequence[sympy.Expr]:
        """Look inside the sums, products and fixed powers that hold s. All else is a leaf."""
        if id(node) not in self._varies:
            return ()
        if node.is_Pow and id(node.exp) not in self._varies:
            return (node.base,)
        return node.args if node.is_Add or node.is_Mul else ()

    def _exponent(self, node: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
        """Return a and b of a delay exp(a + b s), or of a mean of such delays, 1F1(a + b s)."""
        if isinstance(node, sympy.hyper):
            return line_of(node.argument, RATE)
        if isinstance(node, sympy.exp):
            return line_of(node.args[0], RATE)
        if node.is_Pow and id(node.exp) in self._varies and id(node.base) not in self._varies:
            return line_of(node.exp * sympy.log(node.base), RATE)
        return None

    def delays(self) -> list[sympy.Expr]:
        """Return the length of each fixed delay, and the range of each beta delay."""
        nodes = postorder(self.expression, operands=self._operands)
        return [-line[1] for line in map(self._exponent, nodes) if line]

    def longest(self, value: Value, length: Value) -> Array:
        """Return the greatest sum, along one term, of the `length` given to each delay."""

        def combine(node: sympy.Expr, parts: list[Array]) -> Array:
            if not parts:
                line = self._exponent(node)
                return abs(length(line[1])) if line else np.zeros(1)
            if node.is_Pow:
                return parts[0] * abs(value(node.exp))
            return functools.reduce(np.maximum if node.is_Add else np.add, parts)

        return fold([self.expression], combine, self._operands)[0]

    def degree(self, value: Value) -> float:
        """Return the most stages, such as a gamma delay's, that one term passes through."""

        def combine(node: sympy.Expr, parts: list[float]) -> float:
            if not parts:
                return 1.0 if node == RATE else 0.0
            if node.is_Pow:
                return max(parts[0], 1) * float(np.max(abs(value(node.exp))))
            return max(parts) if node.is_Add else sum(parts)

        return fold([self.expression], combine, self._operands)[0]

    def top_frequency(self, enclose: Enclose) -> Array:
        """Return a frequency from which on the formula is proved not to vanish, or infinity."""
        combine = functools.partial(self._envelope, enclose)
        (whole,) = fold([self.expression], combine, self._operands)
        return np.where(whole.low * np.ones_like(_FREQUENCIES) > 0, _FREQUENCIES, np.inf).min(1)

    def _envelope(self, enclose: Enclose, node: sympy.Expr, parts: list[_Envelope]) -> _Envelope:
        """Return the envelope of a node, from those of its operands."""
        if id(node) not in self._varies:
            return _Envelope(0.0, *_modulus(enclose, node))
        if node == RATE:
            return _Envelope(1.0, 1.0, 1.0)
        if node.is_Mul:
            orders, lows, highs = zip(*parts, strict=True)
            return _Envelope(sum(orders), math.prod(lows), math.prod(highs))
        if node.is_Add:
            # The terms a + b s go together: on the axis they are at right angles, and never cancel.
            straight = [x for x in node.args if id(x) not in self._varies or _is_slope(x)]
            if any(map(_is_slope, straight)) and (line := line_of(sympy.Add(*straight), RATE)):
                rest = [x for term, x in zip(node.args, parts, strict=True) if term not in straight]
                parts = [_line_envelope(enclose, *line, rest), *rest]
            return _sum(parts)
        if parts:
            return _power(parts[0], *enclose(node.exp))
        if line := self._exponent(node):
            low, high = map(np.exp, enclose(line[0]))
            if not isinstance(node, sympy.hyper):  # |exp(a + iωb)| = exp(a)
                return _Envelope(0.0, low, high)
            # If 0 < a < c, 1F1(a; c; x) is the mean of exp(ux) for a beta variate u in (0, 1).
            a, c = node.ap[0], node.bq[0]
            is_mean = (enclose(a)[0] > 0) & (enclose(c - a)[0] > 0)
            return _Envelope(0.0, 0.0, np.where(is_mean, np.maximum(high, 1), np.inf))
        return _Envelope(0.0, 0.0, np.inf)  # nothing is known


def _modulus(enclose: Enclose, expression: sympy.Expr) -> tuple[Array, Array]:
    """Return the least and the greatest modulus of a formula in the parameters."""
    low, high = enclose(expression)
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _line_envelope(
    enclose: Enclose, offset: sympy.Expr, slope: sympy.Expr, beside: list[_Envelope]
) -> _Envelope:
    """Bound a + b s, by max(|a|, |b| ω) ≤ |a + iωb| ≤ (|b| + |a|/Ω) ω."""
    (a, most_a), (b, most_b) = _modulus(enclose, offset), _modulus(enclose, slope)
    flat = a > most_b * _FREQUENCIES  # the better lower bound is |a|, whose order 0 has no upper
    for other in beside:  # a term that grows faster needs this one's upper bound
        flat = flat & (other.order <= 0)
    high = np.where(flat, np.inf, most_b + most_a / _FREQUENCIES)
    return _Envelope(np.where(flat, 0.0, 1.0), np.where(flat, a, b), high)


def _is_slope(term: sympy.Expr) -> bool:
    """Is a term b s?"""
    factors = sympy.Mul.make_args(term)
    return RATE in factors and RATE not in symbols_of(*(x for x in factors if x != RATE))


def _sum(parts: list[_Envelope]) -> _Envelope:
    """Bound a sum, by |Σ x| ≥ |x_j| - Σ |x_others| for each x_j of the highest order."""
    if len(parts) == 1:
        return parts[0]
    flat = np.broadcast_arrays(_FREQUENCIES, *(x for part in parts for x in part))[1:]
    orders, lows, highs = (np.array(flat[i::3]) for i in range(3))
    top = orders.max(axis=0)
    # For ω ≥ Ω, a lower order has ω^order ≤ Ω^(order - top) ω^top.
    highs = highs * _FREQUENCIES ** (orders - top) * (1 + _ROUNDING)
    highs[np.isnan(highs)] = np.inf
    # The terms before each, plus those after it. The total less its own would give ∞ - ∞.
    others = np.zeros_like(highs)
    others[1:] += highs.cumsum(axis=0)[:-1]
    others[:-1] += highs[::-1].cumsum(axis=0)[-2::-1]
    spare = np.where(orders == top, lows * (1 - _ROUNDING) - others, 0)
    low = np.where(np.isfinite(spare), spare, 0).clip(0).max(axis=0)
    return _Envelope(top, low, highs.sum(axis=0))


def _power(base: _Envelope, least: Array, most: Array) -> _Envelope:
    """Bound |x|^e for e from `least` to `most`. It is monotone in each, so corners decide."""
    order, low, high = base
    if not np.array_equal(least, most):  # an exponent that varies leaves no one order
        scale = _FREQUENCIES**order
        low, high = np.where(order < 0, 0, low * scale), np.where(order > 0, np.inf, high * scale)
        order = 0.0
    corners = [np.power(end, exponent) for end in (low, high) for exponent in (least, most)]
    low, high = (functools.reduce(pick, corners) for pick in (np.minimum, np.maximum))
    # A power that underflows must not pass for zero, nor one that overflows for infinite.
    return _Envelope(order * least, np.minimum(low, _HUGE), np.maximum(high, 1 / _HUGE))
