"""The value of each edge weight with its derivatives, in balls and without building formulas.

This is forward differentiation: each part of a weight is a `Dual`, its value with its gradient,
and the chain rule combines them. Evaluating `differentiate` for each parameter would do the same,
but in a time that grows as the square of the number of parameters on an edge, and a life table
has hundreds.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import flint
import sympy

from lewisnet.algebra.expressions import differentiate, postorder, symbols_of
from lewisnet.algebra.numeric.evaluate import BALL, evaluate
from lewisnet.notes import or_none
from lewisnet.symbols import s, z

Gradient = dict[sympy.Symbol, Any]
Dual = tuple[Any, Gradient]

RATE = sympy.Dummy("s")
"""The coordinate s, where z = e^s. It is not the symbol s, which a discrete model may use."""


def with_variables(place: Mapping[sympy.Symbol, Any]) -> dict[sympy.Symbol, Any]:
    """Return the values with those of z, and of s unless it is a parameter, at `RATE`."""
    return {s: place[RATE], **place, z: place[RATE].exp()}


class WeightGradients:
    """Forward differentiation of weights by every parameter and by `RATE`."""

    def __init__(self, weights: Sequence[sympy.Expr]) -> None:
        self._weights = weights
        self._order = list(postorder(*weights, operands=_arithmetic_operands))
        self._slopes: dict[tuple[sympy.Expr, sympy.Symbol], sympy.Expr | None] = {}

    def at(self, values: Mapping[sympy.Symbol, Any], rate: Any) -> list[Dual]:
        """Return each weight and its gradient at s = `rate`, at flint's working precision."""
        one, point = flint.arb(1), with_variables({**values, RATE: rate})
        # z = e^s, so dz/ds = z. In a discrete model the symbol s may be a parameter.
        chain = {z: {RATE: point[z]}} | ({} if s in values else {s: {RATE: one}})
        done: dict[int, Dual] = {}
        for node in self._order:
            if node.is_Symbol:
                result = point[node], chain.get(node) or {node: one}
            elif node.is_Rational:
                result = flint.arb(node.p) / node.q, {}
            elif node.is_Mul:
                result = done[id(node.args[0])]
                for argument in node.args[1:]:
                    result = _product(result, done[id(argument)])
            elif node.is_Add:
                parts = [done[id(argument)] for argument in node.args]
                result = sum(part[0] for part in parts), _combine(*((one, p[1]) for p in parts))
            elif node.is_Pow and node.base == z:
                # As exp(exponent * s), which stays on one branch for a negative root.
                result = _exp(_product(done[id(node.exp)], (rate, {RATE: one})))
            elif node.is_Pow:
                result = _power(done[id(node.base)], done[id(node.exp)])
            elif isinstance(node, sympy.exp):
                result = _exp(done[id(node.args[0])])
            elif isinstance(node, sympy.log):
                inner, slopes = done[id(node.args[0])]
                result = inner.log(), _combine((1 / inner, slopes))
            else:
                rule = _by_differences if node.has(sympy.hyper) else self._by_formula
                value, slopes = rule(node, point)
                result = value, _combine(*((d, chain.get(x, {x: one})) for x, d in slopes.items()))
            done[id(node)] = result
        return [done[id(weight)] for weight in self._weights]

    def _by_formula(self, node: sympy.Expr, point: Mapping[sympy.Symbol, Any]) -> Dual:
        """Differentiate a sum, an integral or a function. There is no slope by a sum's limit."""
        gradient = {}
        for symbol in symbols_of(node):
            if (node, symbol) not in self._slopes:
                self._slopes[node, symbol] = or_none(partial(differentiate, node, symbol))
            slope = self._slopes[node, symbol]
            gradient[symbol] = flint.arb.nan() if slope is None else evaluate(slope, point, BALL)
        return evaluate(node, point, BALL), gradient


def _arithmetic_operands(node: sympy.Basic) -> tuple[sympy.Basic, ...]:
    plain = node.is_Add or node.is_Mul or node.is_Pow or isinstance(node, sympy.exp | sympy.log)
    return node.args if plain else ()


def _combine(*terms: tuple[Any, Gradient]) -> Gradient:
    """Return the sum of the gradients, each times its factor."""
    total: Gradient = {}
    for factor, gradient in terms:
        for symbol, slope in gradient.items():
            total[symbol] = total[symbol] + factor * slope if symbol in total else factor * slope
    return total


def _product(left: Dual, right: Dual) -> Dual:
    # d(x y) = y dx + x dy
    (x, first), (y, second) = left, right
    slopes = {symbol: y * slope for symbol, slope in first.items()}
    for symbol, slope in second.items():
        slopes[symbol] = slopes[symbol] + x * slope if symbol in first else x * slope
    return x * y, slopes


def _exp(argument: Dual) -> Dual:
    value = argument[0].exp()
    return value, _combine((value, argument[1]))


def _power(base: Dual, exponent: Dual) -> Dual:
    # d(x^n) = n x^(n - 1) dx + x^n ln(x) dn
    x, n = base[0], exponent[0]
    value = x**n
    terms = [] if n.is_zero() else [(n * x ** (n - 1), base[1])]
    if exponent[1] and not value.is_zero():
        terms.append((value * x.log(), exponent[1]))
    return value, _combine(*terms)


def _by_differences(node: sympy.Expr, point: Mapping[sympy.Symbol, Any]) -> Dual:
    """Differentiate a hypergeometric function, whose derivatives by a or b have no closed form.

    Doubling the precision makes the central difference as good as the working precision.
    """
    bits = flint.ctx.prec
    centre = {symbol: point[symbol].mid() for symbol in symbols_of(node)}
    step = flint.arb((1, -bits // 2))
    gradient = {}
    with flint.ctx.workprec(2 * bits):
        for symbol, value in centre.items():
            above = evaluate(node, centre | {symbol: value + step}, BALL)
            below = evaluate(node, centre | {symbol: value - step}, BALL)
            gradient[symbol] = (above - below) / (2 * step)
        return evaluate(node, centre, BALL), gradient
