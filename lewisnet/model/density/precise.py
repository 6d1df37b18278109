"""Formulas that cancel in floating point, such as (1 - exp(-m T))/m at a small mortality m."""

import math
from collections.abc import Sequence
from functools import lru_cache

import flint
import sympy

from lewisnet.algebra.expressions import fold, with_parts
from lewisnet.algebra.numeric.evaluate import BALL, evaluate
from lewisnet.algebra.special import expm1, powm1

_PRECISIONS = (100, 400, 1600, 6400)
_ALMOST_ZERO = 1e-100
PLAIN = (sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.log, sympy.Min, sympy.Max)


class Survival(sympy.Function):
    """``Survival(formula, mortality)``: a formula that is positive and falls with the mortality.

    It is a delay's transform at s = mortality. A `Tape` works it out by `precise_value`.
    """

    nargs = 2

    @staticmethod
    def bare(node: sympy.Expr) -> sympy.Expr:
        """Return the formula itself."""
        return node.args[0] if isinstance(node, Survival) else node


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
        return node.args if isinstance(node, PLAIN) else ()

    def combine(node: sympy.Expr, parts: list[sympy.Expr]) -> sympy.Expr:
        return joined(with_parts(node, parts) if parts else node)

    return fold(formulas, combine, operands)


@lru_cache(maxsize=256)
def precise_value(formula: sympy.Expr, values: tuple[tuple[sympy.Symbol, float], ...]) -> float:
    """Evaluate in balls until every digit is right. It is NaN where the formula is undefined.

    Where it is 0/0 the result is its limit, as zeros are approached from above.
    """
    if formula.has(Survival):
        formula = formula.replace(Survival, lambda inner, _: inner)
    value = _in_balls(formula, dict(values))
    if math.isnan(value):
        near, nearer = (
            _in_balls(formula, dict(values), step) for step in (_ALMOST_ZERO**0.5, _ALMOST_ZERO)
        )
        if abs(nearer) < 1e-10 * abs(near):
            return 0.0
        return nearer if math.isclose(near, nearer, rel_tol=1e-12) else math.nan
    return value


def _in_balls(formula: sympy.Expr, values: dict[sympy.Symbol, float], step: float = 0) -> float:
    if not all(map(math.isfinite, values.values())):
        return math.nan
    for precision in _PRECISIONS:
        with flint.ctx.workprec(precision):
            # Each moves at its own pace, so that a mortality of 1 - p or a - b does not stay 0.
            balls = {
                symbol: x * (1 - flint.arb(step) * pace) if x else flint.arb(step)
                for pace, (symbol, x) in enumerate(values.items(), 1)
            }
            ball = flint.arb(evaluate(formula, balls, BALL))
            if ball.is_finite() and ball.rel_accuracy_bits() > 54:
                return float(ball)
    return float(ball) if ball.is_finite() and ball.rad() < 1e-300 else math.nan
