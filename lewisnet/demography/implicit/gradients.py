"""Edge weights in balls, and the gradient of any weighted sum of them, without building formulas.

The weights are recorded once, as on a `Tape`. A sweep forwards gives their values. A sweep
backwards gives the derivatives by all parameters for about the same cost, although a life table
has hundreds on one edge.
"""

import operator
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import flint
import sympy
from sympy import Add, Mul, Pow, exp, log

from lewisnet.algebra.expressions import differentiate, symbols_of
from lewisnet.algebra.numeric.evaluate import BALL, evaluate, evaluate_all
from lewisnet.algebra.numeric.tape import Functions, Recording
from lewisnet.aliases import Ball
from lewisnet.notes import or_none
from lewisnet.symbols import s, z

Coordinates = Mapping[sympy.Symbol, Ball]
"""Balls for the parameters and for `RATE`, and perhaps for more."""
Gradient = dict[sympy.Symbol, Any]

RATE = sympy.Dummy("s")
"""The coordinate s, where z = e^s. It is not the symbol s, which a discrete model may use."""

_REMEMBERED = 4  # places: growth and R0, each at the two steps that a limit takes

_SHIFT = object()
"""The operation z^x, as exp(s x), which stays on one branch at a negative root."""

_FUNCTIONS: Functions = {
    Add: operator.add,
    Mul: operator.mul,
    Pow: BALL.power,
    exp: BALL.exp,
    log: BALL.log,
    _SHIFT: lambda rate, x: (rate * x).exp(),
}


def with_variables(place: Coordinates) -> dict[sympy.Symbol, Any]:
    """Return the values with those of z, and of s unless it is a parameter, at `RATE`."""
    return {s: place[RATE], **place, z: place[RATE].exp()}


class Weights(Recording):
    """Some weights, as functions of the parameters and of `RATE`, at flint's working precision."""

    def __init__(self, weights: Sequence[sympy.Expr]) -> None:
        super().__init__(weights, [RATE, z, *symbols_of(*weights) - {z}])
        # The first two registers are s and z.
        self.operations = [
            (_SHIFT, 0, right) if kind is Pow and left == 1 else (kind, left, right)
            for kind, left, right in self.operations
        ]
        self._formulas: dict[tuple[sympy.Expr, sympy.Symbol], sympy.Expr | None] = {}
        self._recent: deque[tuple[list[Any], list[Any]]] = deque(maxlen=_REMEMBERED)

    def is_special(self, node: sympy.Basic) -> bool:
        """Sums, integrals and special functions are left to `evaluate`."""
        return type(node) not in _FUNCTIONS

    def _registers(self, place: Coordinates) -> list[Any]:
        """Return the value of every part."""
        point = with_variables(place)
        inputs = [point[symbol] for symbol in self.inputs]
        # Every quantity asks for the same few places, so the last ones are kept.
        key = [flint.ctx.prec, *(ball.mid() for ball in inputs)]
        for known, registers in self._recent:
            if known == key:
                return registers
        leaves = inputs + evaluate_all([*self.constants, *self.special], point, BALL)
        self._recent.append((key, registers := self.forwards(leaves, _FUNCTIONS)))
        return registers

    def at(self, place: Coordinates) -> list[Any]:
        """Return the weights."""
        registers = self._registers(place)
        return [registers[index] for index in self.outputs]

    def gradient(self, place: Coordinates, factors: Iterable[Any]) -> Gradient:
        """Differentiate Σ factor × weight by each coordinate."""
        adjoint = self.backwards(self._registers(place), factors, _slopes)
        point = with_variables(place)
        by = dict(zip(self.inputs, adjoint, strict=False))
        # The sweep stops at a special part. The chain rule goes on from there to its symbols.
        for index, node in enumerate(self.special, len(self.inputs) + len(self.constants)):
            for symbol in self.special[node]:
                by[symbol] += adjoint[index] * self._special_slope(node, symbol, point)
        # z = e^s, so dz/ds = z. In a discrete model the symbol s may be a parameter.
        by[RATE] += by[z] * point[z] + (0 if s in place else by.get(s, 0))
        zero = flint.arb(0)
        return {symbol: zero + by.get(symbol, zero) for symbol in place}

    def _special_slope(self, node: sympy.Expr, symbol: sympy.Symbol, point: Coordinates) -> Any:
        if node.has(sympy.hyper):
            return _by_differences(node, symbol, point)
        if (node, symbol) not in self._formulas:
            self._formulas[node, symbol] = or_none(partial(differentiate, node, symbol))
        slope = self._formulas[node, symbol]  # there is none by the limit of a sum
        return flint.arb.nan() if slope is None else evaluate(slope, point, BALL)


def _slopes(kind: Any, x: Any, y: Any, result: Any) -> tuple[Any, ...]:
    """Return the derivatives of one operation by its arguments."""
    if kind is Mul:
        return y, x
    if kind is Add:
        return 1, 1
    if kind is Pow:  # d(x^y) = y x^(y - 1) dx + x^y ln(x) dy
        by_base = 0 if y.is_zero() else y * BALL.power(x, y - 1)
        return by_base, 0 if result.is_zero() else result * x.log()
    if kind is _SHIFT:
        return y * result, x * result
    return (result if kind is exp else 1 / x,)


def _by_differences(node: sympy.Expr, symbol: sympy.Symbol, point: Coordinates) -> Any:
    """Differentiate a hypergeometric function, whose derivatives by a or b have no closed form.

    Doubling the precision makes the central difference as good as the working precision.
    """
    bits = flint.ctx.prec
    centre = {x: point[x].mid() for x in symbols_of(node)}
    step = flint.arb((1, -bits // 2))
    with flint.ctx.workprec(2 * bits):
        above = evaluate(node, centre | {symbol: centre[symbol] + step}, BALL)
        below = evaluate(node, centre | {symbol: centre[symbol] - step}, BALL)
        return (above - below) / (2 * step)
