"""The least solution of q = G(q) as a formula, where G is a generating function.

G(1) = 1, so q = 1 is always a solution, though it may not look like one: it can rest on shares
that add up to 1. `isolate` would therefore not find that factor, and it is divided out here.
"""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import sympy
from sympy import Expr

from lewisnet.algebra.expressions import (
    fold,
    postorder,
    rebuilt,
    substitute,
    symbols_of,
)
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.simplify.tidy import split_root
from lewisnet.algebra.solve.isolate import isolate, vanishing_factors

_MOST_PARTS, _HIGHEST_POWER = 12, 3  # sympy's time to cancel a fraction has no bound


def in_terms_of(q: sympy.Symbol, sides: Mapping[sympy.Symbol, Expr]) -> dict[Any, Expr] | None:
    """Return the other unknowns in terms of q, if they form no cycle without it."""
    found: dict[sympy.Symbol, Expr] = {}
    while left := [other for other in sides if other != q and other not in found]:
        ready = [other for other in left if not symbols_of(sides[other]).intersection(left)]
        if not ready:
            return None
        found |= {other: substitute(sides[other], found) for other in ready}
    return found


def by_lambert(right: Expr, q: sympy.Symbol) -> Expr | None:
    """Solve q = a + (1 - a) exp(-b (1 - q)), which is one Poisson brood or none."""
    if not any(isinstance(x, sympy.exp) and q in symbols_of(x) for x in postorder(right)):
        return None
    # The principal branch comes first, and gives the smaller root.
    roots = (x for f in vanishing_factors(q - right, {q}) for x in isolate(f, q, lambert=True))
    return next((root for root in roots if root.has(sympy.LambertW)), None)


def by_radicals(right: Expr, q: sympy.Symbol, values: Mapping[Any, Expr] | None) -> Expr | None:
    """Solve q = G(q), where G is rational and there are at most two roots besides 1."""
    # Each part without q becomes one symbol, which keeps the polynomial short.
    parts: dict[Expr, Expr] = {}

    def mask(node: Expr, below: list[Expr]) -> Expr:
        if q in symbols_of(node):
            return rebuilt(node, below) if below else node
        return node if node.is_Rational else parts.setdefault(node, sympy.Dummy())

    (masked,) = fold([right], mask, lambda node: node.args if q in symbols_of(node) else ())
    powers = [x.exp for x in postorder(masked) if x.is_Pow]
    low = all(n.is_Integer and abs(n) <= _HIGHEST_POWER for n in powers)
    if len(parts) > _MOST_PARTS or not (low and masked.is_rational_function(q)):
        return None
    top, bottom = sympy.fraction(sympy.cancel(masked - q))
    back = {mark: part for part, mark in parts.items()}
    scale = substitute(bottom.subs(q, 0), back)
    assumed = {symbol: sympy.Dummy(positive=True) for symbol in symbols_of(scale)}
    if (sign := sympy.sign(substitute(scale, values or assumed))) in (1, -1):
        scale = sign  # only the sign matters, and the formula is shorter without the rest
    terms = [substitute(term, back) for term in sympy.Poly(top, q).all_coeffs()[::-1]]
    # The running sums are the coefficients of the quotient by 1 - q. The first has G(0)'s sign.
    terms = [shorten(term / scale) for term in accumulate(terms[:-1])]
    while terms and is_zero(terms[-1]):
        terms.pop()
    if len(terms) == 1:
        return sympy.S.One
    if len(terms) == 2:
        return shorten(-terms[0] / terms[1])
    if len(terms) == 3:
        # With c > 0, 2c/(√(b² - 4ac) - b) is the least positive root, whatever the sign of a.
        c, b, a = terms
        outside, inside = split_root(shorten(b * b - 4 * a * c))
        return shorten(2 * c / (outside * sympy.sqrt(inside) - b))
    return None
