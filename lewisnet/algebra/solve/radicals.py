"""The largest root of an equation that is linear or quadratic in a power of its variable.

The equation is factored, with each power x^k, or exp(k x), as a variable. In a factor of two or
three terms whose exponents k are evenly spaced, by h say, y = x^h or exp(h x) then solves a linear
or a quadratic equation. The package's one quadratic formula is here.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import differentiate, substitute, symbols_of, written_size
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.generators import Generators, base_and_exponent
from lewisnet.algebra.simplify.ratios import Polynomial, as_expression
from lewisnet.algebra.simplify.shorten import shorten

_LARGEST = 2000
_MOST_SPLIT_TERMS = 4


class Radical(NamedTuple):
    """The largest real root of one factor, and that factor's degree in the power."""

    root: Expr
    degree: int


def largest_roots(equation: Expr, variable: Symbol, positive: bool) -> list[Radical | None]:
    """Return the largest root of each factor of an equation, or None for one with no such form.

    With `positive`, only positive roots count, and the powers are x^k. Without, the equation may
    be one in x or in exp(k x). Every other symbol is taken to be positive.

    Examples
    --------
    >>> x, a, T = sympy.symbols("x a T")
    >>> largest_roots(1 - a / x**3, x, True), largest_roots(1 - a * sympy.exp(-x * T), x, False)
    ([Radical(root=a**(1/3), degree=1)], [Radical(root=log(a)/T, degree=1)])
    """
    if written_size(equation) > _LARGEST:
        return [None]
    generators = Generators([equation])
    if (ratio := generators.ratio(equation)) is None or ratio.top == 0:
        return [None]
    values = generators.variables
    held = [i for i, value in enumerate(values) if variable in symbols_of(value)]
    found = []
    for factor, _ in ratio.top.factor()[1]:
        used = [i for i in held if factor.degrees()[i]]
        # A lone power is 0 only if it is x itself, at x = 0.
        lone = len(factor) == 1 and (positive or generators.expression(factor) != variable)
        # Terms of one sign, in positive symbols, cannot add up to 0.
        one_sign = len({c > 0 for c in factor.coeffs()}) == 1
        rootless = positive and one_sign and all(x.is_Symbol for x in generators.values)
        if used and not lone and not rootless:
            found.append(_solved(factor, values, used, variable, positive))
    return found


def _solved(
    factor: Polynomial, values: list[Expr], used: list[int], variable: Symbol, positive: bool
) -> Radical | None:
    """Solve one factor. `used` are the positions of its `values` that hold the variable."""
    # Is it in powers x^k? Otherwise it is in exp(k x), and the root is a logarithm.
    plain = positive or [values[i] for i in used] == [variable]
    exponents = [k for i in used if (k := _exponent(values[i], variable, plain)) is not None]
    if len(exponents) < len(used):
        return None
    # Collect the terms by their whole exponent.
    parts: dict[Expr, list[Expr]] = {}
    constants = [sympy.S.One if i in used else value for i, value in enumerate(values)]
    for powers, coefficient in factor.terms():
        power = sympy.Add(*(int(powers[i]) * k for i, k in zip(used, exponents, strict=True)))
        term = factor.context().term(coefficient, powers)
        parts.setdefault(sympy.expand(power), []).append(as_expression(term, constants))
    terms = {power: sympy.Add(*part) for power, part in parts.items()}
    if plain and not positive and terms.keys() == {1}:  # the factor is x itself
        return Radical(sympy.S.Zero, 1)
    # The exponents may be symbols, so try each order for one that rises in equal steps.
    for order in itertools.permutations(terms) if len(terms) <= 3 else ():
        steps = {sympy.expand(b - a) for a, b in itertools.pairwise(order)}
        if len(steps) == 1 and _is_positive(step := steps.pop()):
            top, *lower = (terms[power] for power in reversed(order))
            y = shorten(-lower[0] / top) if len(lower) == 1 else quadratic_roots(top, *lower)[0]
            return Radical(y ** (1 / step) if plain else sympy.log(y) / step, len(lower))
    return None


def _exponent(value: Expr, variable: Symbol, plain: bool) -> Expr | None:
    """Return the k of x^k, or if not `plain` of exp(k x)."""
    base, exponent = base_and_exponent(value)
    if plain:
        return exponent if base == variable and variable not in symbols_of(exponent) else None
    if base is not sympy.E or substitute(exponent, {variable: sympy.S.Zero}) != 0:
        return None
    slope = differentiate(exponent, variable)
    return None if variable in symbols_of(slope) else slope


def _is_positive(expression: Expr) -> bool:
    names = {x: sympy.Dummy(positive=True) for x in symbols_of(expression)}
    return bool(substitute(expression, names).is_positive)


def quadratic_roots(a: Expr, b: Expr, c: Expr) -> list[Expr]:
    """Return the roots of a x² + b x + c, the larger first.

    They are (total ± sqrt(total² - 4 product))/2, where the total of the roots is -b/a and their
    product c/a. Dividing by `a` first makes the order hold for either sign of it.
    """
    total, product = shorten(-b / a), shorten(c / a)
    # A form that shows the root to be real is worth a few more operations.
    forms = _discriminants(total, product)
    return _plus_and_minus(total, min(forms, key=lambda form: cost(form) - 3 * _is_positive(form)))


def larger_eigenvalue(a: Expr, b: Expr, c: Expr, d: Expr) -> Expr:
    """Return that of [[a, b], [c, d]], with the entries as they stand.

    The discriminant (a + d)² - 4 (a d - b c) is written so that it is plainly not negative.
    """
    gap = a - d if a != 0 else d
    return _plus_and_minus(a + d, gap**2 + 4 * b * c)[0]


def _plus_and_minus(total: Expr, discriminant: Expr) -> list[Expr]:
    """The quadratic formula. The half is kept outside, where sympy would put it on each term."""
    spread = sympy.sqrt(discriminant)
    return [sympy.Mul(sympy.S.Half, total + x, evaluate=False) for x in (spread, -spread)]


def _discriminants(total: Expr, product: Expr) -> Iterator[Expr]:
    """Yield ways to write it: as it stands, and as (p - q)² + 4(pq - product) for each split."""
    plain = total**2 - 4 * product
    terms = sympy.Add.make_args(sympy.expand_mul(total) if written_size(total) < 60 else total)
    for count in range(len(terms) - 1 if len(terms) <= _MOST_SPLIT_TERMS else 0):
        for others in itertools.combinations(terms[1:], count):
            p = sympy.Add(terms[0], *others)
            q = sympy.Add(*terms) - p
            gap = min(shorten(p - q), shorten(q - p), key=cost)
            yield gap**2 + 4 * shorten(p * q - product)
    yield total**2 + 4 * shorten(-product)
    yield shorten(plain)
