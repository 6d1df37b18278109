"""Floats from formulas that cancel, such as (1 - exp(-m T))/m at a small m.

There are two cures. `without_cancelling` rewrites the common cases with expm1, which is fast.
`precise_value` takes any formula, and raises the precision of its balls until a float is certain.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import flint
import sympy

from lewisnet.algebra.expressions import fold, with_parts
from lewisnet.algebra.numeric.evaluate import BALL, evaluate
from lewisnet.algebra.special import expm1, powm1

_PRECISIONS = (100, 400, 1600, 6400)  # bits
_FLOAT_BITS = 54
_UNDERFLOW = 1e-300  # a ball about 0 that is this narrow is 0 as a float
_NEAR, _NEARER = 1e-50, 1e-100  # the distances from which a limit is judged
_TENDS_TO_ZERO = 1e-10  # the ratio of the values at those two; x^(1/5) just meets it
_SAME_LIMIT = 1e-12  # their relative difference
_PLAIN = (sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.log, sympy.Min, sympy.Max)


class Decreasing(sympy.Function):
    """``Decreasing(formula, x)`` marks a formula as positive, and as falling when x rises.

    A delay's transform at s = x is one. A `Tape` works it out as a whole, by `precise_value`.
    """

    nargs = 2

    @staticmethod
    def bare(node: sympy.Expr) -> sympy.Expr:
        """Return the formula itself."""
        return node.args[0] if isinstance(node, Decreasing) else node


def to_float(number: sympy.Expr) -> float:
    """Round an exact number, to infinity if it is too large."""
    try:
        return number.p / number.q if number.is_Rational else float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def joined(node: sympy.Expr) -> sympy.Expr:
    """Write the terms c exp(x) - c of a sum as one, and likewise c (1 + x)^k - c."""
    for term in node.args if node.is_Add else ():
        for power in sympy.Mul.make_args(term):
            if isinstance(power, sympy.exp):
                less_one = expm1(power.exp)
            elif power.is_Pow and power.base.is_Add and sympy.S.One in power.base.args:
                less_one = powm1(power.base - 1, power.exp)
            else:
                continue
            if -(weight := term / power) in node.args:
                return node - term + weight + weight * less_one
    return node


def without_cancelling(formulas: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Rewrite chances such as 1 - exp(-a n), whose rounding at a tiny n would pass for growth."""

    def operands(node: sympy.Expr) -> Sequence[sympy.Expr]:
        return node.args if isinstance(node, _PLAIN) else ()

    def combine(node: sympy.Expr, parts: list[sympy.Expr]) -> sympy.Expr:
        return joined(with_parts(node, parts) if parts else node)

    return fold(formulas, combine, operands)


@lru_cache(maxsize=256)
def precise_value(formula: sympy.Expr, values: tuple[tuple[sympy.Symbol, float], ...]) -> float:
    """Evaluate in balls until every digit is right. It is NaN where the formula is undefined.

    Where it is 0/0 the result is its limit, as zeros are approached from above.
    """
    if formula.has(Decreasing):
        formula = formula.replace(Decreasing, lambda inner, _: inner)
    value = _in_balls(formula, dict(values))
    if math.isnan(value):
        near, nearer = (_in_balls(formula, dict(values), step) for step in (_NEAR, _NEARER))
        if abs(nearer) < _TENDS_TO_ZERO * abs(near):
            return 0.0
        return nearer if math.isclose(near, nearer, rel_tol=_SAME_LIMIT) else math.nan
    return value


def _in_balls(formula: sympy.Expr, values: dict[sympy.Symbol, float], step: float = 0) -> float:
    if not all(map(math.isfinite, values.values())):
        return math.nan
    for precision in _PRECISIONS:
        with flint.ctx.workprec(precision):
            # Each moves at its own pace, so that 1 - p or a - b does not stay 0.
            balls = {
                symbol: x * (1 - flint.arb(step) * pace) if x else flint.arb(step)
                for pace, (symbol, x) in enumerate(values.items(), 1)
            }
            ball = flint.arb(evaluate(formula, balls, BALL))
            if ball.is_finite() and ball.rel_accuracy_bits() > _FLOAT_BITS:
                return float(ball)
    return float(ball) if ball.is_finite() and ball.rad() < _UNDERFLOW else math.nan
