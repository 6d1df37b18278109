"""Bounds on a transform along the imaginary axis, for whole ranges of its parameters.

They say up to which frequency a root can cross the axis, and how fast the phase turns below it.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy

from lewisnet.algebra.expressions import differentiate, fold, postorder, substitute, symbols_of
from lewisnet.aliases import Array

RATE = sympy.Dummy("s")
"""s in continuous time, and ln z in discrete time."""

Enclose: TypeAlias = Callable[[sympy.Expr], tuple[Array, Array]]
"""Gives the least and the greatest value of a formula in the parameters, as columns."""

_FREQUENCIES = 2.0 ** (np.arange(-200, 201) / 2)[None, :]
_ROUNDING = 1e-11


class _Envelope(NamedTuple):
    """At every ω from Ω up, the modulus lies between low ω^order and high ω^order."""

    order: Array | float
    low: Array | float
    high: Array | float


class AxisBounds:
    """The form of one formula in `RATE`. Callers silence numpy's warnings."""

    def __init__(self, expression: sympy.Expr) -> None:
        self.expression = expression
        self._varies: set[int] = set()
        for node in postorder(expression):
            if node == RATE or any(id(argument) in self._varies for argument in node.args):
                self._varies.add(id(node))
        self._line = functools.cache(_line)

    def _operands(self, node: sympy.Expr) -> Sequence[sympy.Expr]:
        if node.is_Pow and id(node.exp) not in self._varies:
            return (node.base,) if id(node) in self._varies else ()
        return node.args if id(node) in self._varies and (node.is_Add or node.is_Mul) else ()

    def _exponent(self, node: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
        """Return a and b of a delay exp(a + b s), or of a mean of such delays, 1F1(a + b s)."""
        if isinstance(node, sympy.hyper):
            return self._line(node.argument)
        if isinstance(node, sympy.exp):
            return self._line(node.args[0])
        if node.is_Pow and id(node.base) not in self._varies:
            return self._line(node.exp * sympy.log(node.base))
        return None

    def delays(self) -> list[sympy.Expr]:
        """Return the length of each fixed delay, and the range of each beta delay."""
        nodes = postorder(self.expression, operands=self._operands)
        lines = [self._exponent(node) for node in nodes if id(node) in self._varies]
        return [-line[1] for line in lines if line]

    def longest(
        self, value: Callable[[sympy.Expr], Array], length: Callable[[sympy.Expr], Array]
    ) -> Array:
        """Return the greatest sum, along one term, of the `length` given to each delay."""

        def combine(node: sympy.Expr, parts: list[Array]) -> Array:
            if not parts:
                line = self._exponent(node) if id(node) in self._varies else None
                return abs(length(line[1])) if line else np.zeros(1)
            if node.is_Pow:
                return parts[0] * abs(value(node.exp))
            return functools.reduce(np.maximum if node.is_Add else np.add, parts)

        return fold([self.expression], combine, self._operands)[0]

    def degree(self, value: Callable[[sympy.Expr], Array]) -> float:
        """Return the most stages, such as a gamma delay's, that one term passes through."""

        def combine(node: sympy.Expr, parts: list[float]) -> float:
            if node.is_Pow and parts:
                return max(parts[0], 1) * float(np.max(abs(value(node.exp))))
            return (max(parts) if node.is_Add else sum(parts)) if parts else float(node == RATE)

        return fold([self.expression], combine, self._operands)[0]

    def top_frequency(self, enclose: Enclose) -> Array:
        """Return a frequency from which on the formula is proved not to vanish, or infinity."""

        def modulus(expression: sympy.Expr) -> tuple[Array, Array]:
            low, high = enclose(expression)
            return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)

        def line_size(offset: sympy.Expr, slope: sympy.Expr, beside: list[_Envelope]) -> _Envelope:
            (a, most_a), (b, most_b) = modulus(offset), modulus(slope)
            flat = a > most_b * _FREQUENCIES  # |a + iωb| is at least |a|, and at least |b| ω
            for other in beside:  # a term that grows faster needs this one's upper bound
                flat = flat & (other.order <= 0)
            high = np.where(flat, np.inf, most_b + most_a / _FREQUENCIES)
            return _Envelope(np.where(flat, 0.0, 1.0), np.where(flat, a, b), high)

        def size(node: sympy.Expr, parts: list[_Envelope]) -> _Envelope:
            if id(node) not in self._varies:
                return _Envelope(0.0, *modulus(node))
            if node == RATE:
                return _Envelope(1.0, 1.0, 1.0)
            if node.is_Mul:
                orders, lows, highs = zip(*parts, strict=True)
                return _Envelope(sum(orders), math.prod(lows), math.prod(highs))
            if node.is_Add:
                straight = [id(x) not in self._varies or _is_slope(x) for x in node.args]
                terms = [x for x, keep in zip(node.args, straight, strict=True) if keep]
                if not any(map(_is_slope, terms)):
                    return _sum(parts)
                others = [x for x, keep in zip(parts, straight, strict=True) if not keep]
                return _sum([line_size(*self._line(sympy.Add(*terms)), others), *others])  # type: ignore[misc, call-arg]
            if parts:
                return _power(parts[0], *enclose(node.exp))
            if line := self._exponent(node):
                low, high = map(np.exp, enclose(line[0]))
                if not isinstance(node, sympy.hyper):
                    return _Envelope(0.0, low, high)
                a, c = node.ap[0], node.bq[0]
                is_mean = (enclose(a)[0] > 0) & (enclose(c - a)[0] > 0)
                return _Envelope(0.0, 0.0, np.where(is_mean, np.maximum(high, 1), np.inf))
            return _Envelope(0.0, 0.0, np.inf)

        (whole,) = fold([self.expression], size, self._operands)
        return np.where(whole.low * np.ones_like(_FREQUENCIES) > 0, _FREQUENCIES, np.inf).min(1)


def _is_slope(term: sympy.Expr) -> bool:
    factors = sympy.Mul.make_args(term)
    return RATE in factors and RATE not in symbols_of(*(x for x in factors if x != RATE))


def _line(expression: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
    slope = differentiate(expression, RATE)
    return (
        None if RATE in symbols_of(slope) else (substitute(expression, {RATE: sympy.S.Zero}), slope)
    )


def _sum(parts: list[_Envelope]) -> _Envelope:
    """One term of the highest order has to outweigh all the others."""
    if len(parts) == 1:
        return parts[0]
    flat = np.broadcast_arrays(_FREQUENCIES, *(x for part in parts for x in part))[1:]
    orders, lows, highs = (np.array(flat[i::3]) for i in range(3))
    top = orders.max(axis=0)
    highs = highs * _FREQUENCIES ** (orders - top) * (1 + _ROUNDING)
    highs[np.isnan(highs)] = np.inf
    others = np.zeros_like(highs)
    others[1:] += highs.cumsum(axis=0)[:-1]
    others[:-1] += highs[::-1].cumsum(axis=0)[-2::-1]
    spare = np.where(orders == top, lows * (1 - _ROUNDING) - others, 0)
    return _Envelope(
        top, np.where(np.isfinite(spare), spare, 0).clip(0).max(axis=0), highs.sum(axis=0)
    )


def _power(base: _Envelope, least: Array, most: Array) -> _Envelope:
    order, low, high = base
    if not np.array_equal(least, most):  # an exponent that varies leaves no one order
        scale = _FREQUENCIES**order
        low, high = np.where(order < 0, 0, low * scale), np.where(order > 0, np.inf, high * scale)
        order = 0.0
    corners = [np.power(end, exponent) for end in (low, high) for exponent in (least, most)]
    low, high = (functools.reduce(pick, corners) for pick in (np.minimum, np.maximum))
    # A power that underflows must not pass for zero, nor one that overflows for infinite.
    return _Envelope(order * least, np.minimum(low, 1e300), np.maximum(high, 1e-300))
