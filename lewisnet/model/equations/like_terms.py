"""Gains and losses that sympy would add up, since only bare numbers tell them apart.

In I' = 0.5*I - 0.2*I - g*I the first two terms become 0.3*I. The course is the same, but R0 is
not. So a reader multiplies such a loss by `APART`, which stands for 1, until the terms are split.
"""

from collections.abc import Collection, Iterable

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import substitute, symbols_of

APART = Symbol("(apart)")


def merged(formula: Expr) -> Expr:
    """Return a formula without `APART`."""
    return substitute(formula, {APART: sympy.S.One})


def sum_apart(terms: Iterable[Expr]) -> Expr:
    """Return a sum in which no loss is added to a gain that is like it."""
    # A bracket that a number has multiplied out, as in 0.5*(1 - 0.3), holds a share and no loss.
    parts = [
        x for term in terms for x in sympy.Add.make_args(merged(term) if term.is_Add else term)
    ]
    split = [(part, *part.as_coeff_Mul()) for part in parts]
    gained = {rest for _, number, rest in split if number > 0}
    return sympy.Add(*(x * APART if n < 0 and rest in gained else x for x, n, rest in split))


def taken_apart(formula: Expr, target: Symbol, variables: Collection[Symbol]) -> list[Expr]:
    """Return a right-hand side as two that add up to it, of which one has the losses kept apart.

    Those with a parameter are added up after all, since b*I - 0.3*b*I is a share of one rate.
    """
    if APART not in symbols_of(formula):
        return [formula]
    terms = []
    for term in sympy.Add.make_args(formula):
        rate, *others = [x for x in sympy.Mul.make_args(term) if x != target] or [term]
        # (0.5 - 0.2)*I is a gain and a loss, but (1 - 0.2)*I is a share.
        is_net = rate.is_Add and rate.has(APART) and not others and 1 not in rate.args
        terms += [target * x for x in rate.args] if is_net else [term]
    marked = (x for x in terms if APART in sympy.Mul.make_args(x))
    lost = sympy.Add(*(x for x in marked if symbols_of(x) <= {APART, *variables}))
    return [merged(sympy.Add(*terms) - lost), merged(lost)]
