"""Putting small formulas into the factored form that a textbook would print.

sympy's own simplifiers have no bound on their time. These work on flint polynomials, in which
anything that is not rational counts as one more variable, and give up on a large formula.

`tidy` factors once, and is cheap enough for every term of a series. `shorten` searches among many
forms, for a result that people will read.
"""

import math
from collections.abc import Collection, Sequence

import flint
import sympy
from sympy import Expr

from lewisnet.algebra.expressions import postorder, written_size
from lewisnet.algebra.simplify.generators import Generators, is_small_whole
from lewisnet.algebra.simplify.ratios import TooLarge, as_rational, rational_operands

_MAX_SIZE = 3000
_MAX_VARIABLES = 12

Factors = dict[Expr, int]


def tidy(expression: Expr, positive: Collection[Expr] = ()) -> Expr:
    """Return the factored form, if that is about as short as the formula or shorter.

    Factors listed in `positive` keep their sign: ``T2 - T1`` rather than ``T1 - T2``.
    """
    if expression.is_Atom or (found := factorise(expression, positive)) is None:
        return expression
    number, factors = found
    if number < 0:  # b - a rather than -(a - b)
        for factor, count in factors.items():
            if count == 1 and factor.is_Add and not _known_positive(factor, positive):
                number, factors = -number, {-f if f == factor else f: n for f, n in factors.items()}
                break
    result = _product(number, factors)
    return result if written_size(result) <= written_size(expression) + 2 else expression


def split_root(
    expression: Expr, positive: Collection[Expr] = (), implied: Collection[Expr] = ()
) -> tuple[Expr, Expr]:
    """Return (outside, inside) with ``sqrt(expression) = outside*sqrt(inside)``.

    Symbols are taken to be positive, and so are the factors in `positive` and any whose sign
    follows from an expression in `implied` being positive. No other factor leaves the root.
    """
    found = factorise(expression, positive)
    if found is None or written_size(_product(*found)) > 2 * written_size(expression):
        return sympy.S.One, expression
    known = set(positive).union(*(positive_factors(other, positive) for other in implied))
    number, factors = found
    # sqrt(a/b) may stay as it is, but sqrt(1/b) reads better as sqrt(b)/b.
    half = math.trunc if any(n > 0 and n % 2 for n in factors.values()) else math.floor
    outside = {f: half(n / 2) for f, n in factors.items() if _known_positive(f, known)}
    inside = {f: n - 2 * outside.get(f, 0) for f, n in factors.items()}
    scale = sympy.Rational(_square_part(number.p), _square_part(number.q))
    return _product(scale, outside), _product(number / scale**2, inside)


def _square_part(number: int) -> int:
    """Return a number whose square divides `number`: the largest that is easy to find."""
    if number == 0 or number.bit_length() > 400:
        return 1
    factors = flint.fmpz(abs(number)).factor_smooth(10)
    return math.prod(int(prime) ** (count // 2) for prime, count in factors)


def positive_factors(expression: Expr, positive: Collection[Expr] = ()) -> set[Expr]:
    """Return the factor, if there is one, that must be positive because `expression` is."""
    if (found := factorise(expression, positive)) is not None:
        number, factors = found
        unknown = [f for f, n in factors.items() if n % 2 and not _known_positive(f, positive)]
        if len(unknown) == 1:
            return {unknown[0] if number > 0 else -unknown[0]}
    return set()


def _known_positive(factor: Expr, positive: Collection[Expr]) -> bool:
    if factor.is_Symbol or isinstance(factor, sympy.exp) or factor in positive:
        return True
    if factor.is_Add or factor.is_Mul:
        return all(_known_positive(part, positive) for part in factor.args)
    if factor.is_Pow:
        return _known_positive(factor.base, positive)
    return bool(factor.is_Number and factor > 0)


def _product(number: Expr, factors: Factors) -> Expr:
    return sympy.Mul(number, *(factor**count for factor, count in factors.items()))


def _operands(node: Expr) -> Sequence[Expr]:
    parts = rational_operands(node)
    return () if parts and node.is_Pow and not is_small_whole(node.exp) else parts


def _variables(expression: Expr) -> list[Expr]:
    """Return what is not rational. The order, from left to right, settles each factor's sign."""
    nodes = postorder(expression, operands=lambda node: _operands(node)[::-1])
    found = dict.fromkeys(x for x in nodes if not (x.is_Rational or _operands(x)))
    return sorted(found, key=lambda variable: variable.name if variable.is_Symbol else "")


def factorise(expression: Expr, positive: Collection[Expr]) -> tuple[Expr, Factors] | None:
    """Return a number and the powers of the irreducible factors, or None if it is too large."""
    if expression.is_Rational:
        return expression, {}
    if written_size(expression) > _MAX_SIZE:
        return None
    variables = _variables(expression)
    if len(variables) > _MAX_VARIABLES:
        return None
    generators = Generators([expression], whole=variables)
    if (ratio := generators.ratio(expression)) is None:
        return None
    try:
        ratio.checked()  # cancelling can lengthen a polynomial
    except TooLarge:
        return None
    number, factors = sympy.S.One, {}
    for polynomial, side in (ratio.top, 1), (ratio.bottom, -1):
        content, found = polynomial.factor()
        number *= as_rational(content) ** side
        for part, count in found:
            factor = generators.expression(part)
            # The last term has the lowest degree: 1 - beta rather than beta - 1.
            if factor not in positive and (-factor in positive or part.coeffs()[-1] < 0):
                factor, number = -factor, number * (-1) ** int(count)
            factors[factor] = side * int(count)
    return number, factors
