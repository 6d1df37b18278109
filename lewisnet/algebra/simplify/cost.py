"""How long a formula is to read: its operations as written, counted without writing it out."""

from functools import lru_cache

import sympy
from sympy import Expr

from lewisnet.algebra.expressions import fold
from lewisnet.algebra.writing.notation import is_negative, shared_divisor

# An operation costs 1. These are matters of taste, and only rank the forms of one formula.
_NESTED_FRACTION = 1.1
_GROWING_TERM = 6
_DIGIT = 0.05
_ALL_NEGATIVE = 1.3  # -a - b


def cost(expression: Expr) -> float:
    """Return about `sympy.count_ops`, with a little more for long numbers and stacked fractions.

    >>> p, x = sympy.symbols("p x")
    >>> cost(p / (x - p)), cost(p / (x * (1 - p / x)))
    (2.0, 5.1)
    """
    return float(fold([expression], _node_cost)[0] + is_negative(expression))


def small_cost(expression: Expr) -> float:
    """Return `cost`, quickly where many small formulas share their parts."""
    return _remembered_cost(expression) + is_negative(expression)


@lru_cache(maxsize=20_000)
def _remembered_cost(node: sympy.Basic) -> float:
    return _node_cost(node, [_remembered_cost(part) for part in node.args])


def is_below(factor: sympy.Basic) -> bool:
    """Is it a negative power, which can be written as a division?"""
    return bool(factor.is_Pow and is_negative(factor.exp))


def _node_cost(node: sympy.Basic, parts: list[float]) -> float:
    """Leave out the node's own sign, which in a sum is free."""
    if node.is_Rational:
        digits = (node.p.bit_length() + node.q.bit_length()) // 4
        return (node.q != 1) + _DIGIT * digits
    if not parts:
        return 0
    if node.is_Add:
        # In a sum, delays read best as they were written: exp(-a) - exp(-b), not exp(b - a) - 1.
        factors = (factor for term in node.args for factor in sympy.Mul.make_args(term))
        growing = sum(isinstance(f, sympy.exp) and not is_negative(f.args[0]) for f in factors)
        sign = _ALL_NEGATIVE if all(map(is_negative, node.args)) else 0
        joins = 0 if shared_divisor(node) > 1 else len(parts) - 1  # one division serves all
        return sum(parts) + joins + sign + _GROWING_TERM * growing
    if node.is_Mul:
        number = node.args[0] if node.args[0].is_Rational else None
        others = node.args[number is not None :]
        above = sum(not is_below(factor) for factor in others)
        above += number is not None and abs(number.p) != 1
        return sum(parts) + max(above - 1, 0)
    if is_below(node):
        terms = node.base.args if node.base.is_Add and node.exp.is_Integer else ()
        stacked = sum(any(map(is_below, sympy.Mul.make_args(term))) for term in terms)
        return sum(parts) + 1 + (node.exp != -1) + _NESTED_FRACTION * stacked
    if isinstance(node, sympy.Tuple):
        return sum(parts)
    return sum(parts) + 1 + sum(map(is_negative, node.args))
