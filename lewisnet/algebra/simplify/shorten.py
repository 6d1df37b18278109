"""The short form of a formula, using the equation that one of its symbols satisfies.

Every step is an identity, and is kept only if it shortens. sympy's own simplifiers have no bound on
their time; this works on flint polynomials, and leaves a large formula as it is.

1. `_prepared` shortens the insides of powers, logarithms and sums, each on its own.
2. `_Search.short` works up from the leaves. At each part it keeps the cheapest, by `cost`, of the
   part as written, with common factors taken out, and as a ratio that `Nesting` has written.
3. `_Search.on_equation` solves the equation for each variable in which it is linear, and tries
   the formula without that variable.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache

import sympy
from sympy import Expr

from lewisnet.algebra.expressions import fold, postorder, symbols_of, written_size
from lewisnet.algebra.simplify.cost import cost, is_below, small_cost
from lewisnet.algebra.simplify.generators import (
    Generators,
    base_and_exponent,
    distributed,
    merged,
    powers_of,
    raised,
    upright,
)
from lewisnet.algebra.simplify.nesting import Nesting
from lewisnet.algebra.simplify.ratios import Polynomial, SmallRatio, TooLarge, rational_operands
from lewisnet.algebra.sums import as_summation
from lewisnet.algebra.writing.notation import is_negative
from lewisnet.symbols import LAMBDA, R, s, z

LARGEST = 900
"""The written size of the largest formula that is worked on."""

# Limits on the polynomials of a ratio, beyond which a short form is unlikely and the search slow.
_MOST_TERMS = 70
_MOST_TERMS_UNFACTORED = 280
_ELIMINATIONS_WRITTEN = 3
# A formula's own form shows where it came from, so another must be shorter by some margin.
_WORTH_REARRANGING = 0.9
_WORTH_THE_EQUATION = 0.87
_VARIABLES = (z, s, LAMBDA, R)

Finite = Callable[[Expr], bool]


def shorten(
    *routes: Expr,
    equation: Expr | None = None,
    root: sympy.Symbol | None = None,
    finite: Finite | None = None,
) -> Expr:
    """Return the shortest form that is found of a quantity.

    Parameters
    ----------
    routes
        Formulas for the quantity. Of equally short ones the first is taken.
    equation, root
        A formula that is 0, and the symbol that it defines. It is not used if it has several
        factors that hold `root`, unless `finite` tells which of them is 0. Given a `root`, even
        alone, an s or an r is a parameter like any other: 1 - s, and not s - 1.
    finite
        Is a formula finite at the values in hand? One that is not is passed over, if another is.

    Examples
    --------
    >>> b, p, x = sympy.symbols("b p lambda")
    >>> shorten(p / (x * (1 - p / x)))
    p/(lambda - p)
    >>> shorten(x / (b + p), equation=1 - b / x - p / x, root=x)
    1
    """
    if len(routes) == 1 and equation is None and _is_monomial(routes[0]):
        return routes[0]
    small = [_prepared(route) for route in routes if written_size(route) <= LARGEST]
    if not small:
        return cheapest(routes, finite, cost)
    if equation is not None:
        equation = _prepared(equation) if written_size(equation) <= LARGEST else None
    search = _Search(small, equation, root, finite)
    large = [route for route in routes if written_size(route) > LARGEST]
    for route in small:  # the most thorough search goes to the whole, and not to its first parts
        search.rearranged(route, small_cost(route))
    forms = [*map(search.short, small), *small, *large]
    best = cheapest(forms, finite, cost if large else small_cost)
    if equation is not None and written_size(best) <= LARGEST:
        best = search.on_equation(best)
    return best


def _is_monomial(formula: Expr) -> bool:
    """Is it a number times whole powers of symbols? Most rates are, and have no shorter form."""
    powers = powers_of(formula).items()
    return all((x.is_Symbol or x.is_Rational) and exponent.is_Integer for x, exponent in powers)


def cheapest(
    forms: Sequence[Expr], finite: Finite | None = None, key: Callable[[Expr], float] = small_cost
) -> Expr:
    """Return the cheapest form that is finite, or the cheapest of all if none is."""
    ranked = sorted(forms, key=key) if len(forms) > 1 else forms
    return next((form for form in ranked if finite is None or finite(form)), ranked[0])


_inner = lru_cache(maxsize=2048)(shorten)  # the same exponent or base recurs in many formulas


def _exponent(exponent: Expr) -> Expr:
    """Shorten an exponent, and leave a delay its minus sign: -s*(T - w)."""
    short = _inner(exponent)
    if short.is_Mul and not is_negative(short) and symbols_of(short).intersection(_VARIABLES):
        for factor in short.args:
            if factor.is_Add and any(map(is_negative, factor.args)):
                return sympy.Mul(-short / factor, -factor)
    return short


def _prepared(expression: Expr) -> Expr:
    """Shorten what stands inside powers, logarithms, sums and integrals."""

    def operands(node: Expr) -> Sequence[Expr]:
        return node.args if rational_operands(node) else ()

    def prepare(node: Expr, parts: list[Expr]) -> Expr:
        if parts:
            return node if tuple(parts) == node.args else node.func(*parts)
        if node.is_Atom or node.is_number:
            return node
        if node.is_Pow or isinstance(node, sympy.exp):
            base, exponent = base_and_exponent(node)
            return upright(raised(_inner(base), _exponent(exponent)))
        if isinstance(node, sympy.log):
            return sympy.log(_inner(node.args[0]))
        if (total := as_summation(node)) is not None:
            return total._replace(term=_inner(total.term)).expression()
        return node

    return fold([expression], prepare, operands)[0]


class _Search:
    """The search for one quantity. All its forms share a ring, and what is known of their parts."""

    def __init__(
        self,
        routes: Sequence[Expr],
        equation: Expr | None,
        root: sympy.Symbol | None,
        finite: Finite | None,
    ) -> None:
        self._equation, self._root, self._finite = equation, root, finite
        given = [*routes] if equation is None else [*routes, equation]
        decimals = any(node.is_Rational and node.q > 2 for node in postorder(*given))
        self._generators = Generators(given)
        self._nesting = Nesting(self._generators, [root] if root else _VARIABLES, decimals)
        self._short: dict[Expr, Expr] = {}

    def short(self, node: Expr) -> Expr:
        """Return the shortest of a formula's own form, with shorter parts, and its factored one."""
        if not rational_operands(node):
            return node
        if node not in self._short:
            own = _joined(node.func(*map(self.short, node.args)))
            forms = [own]
            if own.is_Add:
                forms += [_factored(own, together=False), _factored(own, together=True)]
            else:
                forms += [without_minus(own, _is_settled), _cleared(own)]
            best = cheapest(forms)
            self._short[node] = cheapest([best, *self.rearranged(node, small_cost(best))])
        return self._short[node]

    def rearranged(self, node: Expr, to_beat: float) -> list[Expr]:
        """Return the factored forms of a formula that are worth having."""
        ratio = self._generators.ratio(node)
        return [] if ratio is None else self._written(ratio, _WORTH_REARRANGING * to_beat)

    def _written(self, ratio: SmallRatio, limit: float) -> list[Expr]:
        """Return the ways to write a ratio that cost less than `limit`."""
        if ratio.top == 0:
            return [sympy.S.Zero]
        if _terms(ratio) > _MOST_TERMS_UNFACTORED:
            return []
        if self._factored_terms(ratio) > min(_MOST_TERMS, 1.2 * limit + 4):  # most terms cost 1
            return []
        ways = self._nesting.fraction, self._nesting.quotient
        built = (way(ratio.top, ratio.bottom).build() for way in ways)
        forms = (_joined(without_minus(form, _is_settled)) for form in built)
        return [form for form in forms if small_cost(form) < limit]

    def _factored_terms(self, ratio: SmallRatio) -> int:
        sides = (self._nesting.factors(side)[1] for side in (ratio.top, ratio.bottom))
        return sum(len(factor) for factors in sides for factor, _ in factors)

    @cached_property
    def _solutions(self) -> list[tuple[int, SmallRatio]]:
        """Each variable in which the equation is linear, with its value."""
        ratio = self._generators.ratio(self._equation)
        if ratio is None or ratio.top == 0:
            return []
        values = self._generators.values
        rooted = [i for i, value in enumerate(values) if self._root in symbols_of(value)]
        factors = [
            factor
            for factor, _ in self._nesting.factors(ratio.top)[1]
            if any(factor.degrees()[i] for i in rooted)
        ]
        if len(factors) > 1 and (finite := self._finite):
            factors = [f for f in factors if not finite(1 / self._nesting.fraction(f).build())]
        if len(factors) != 1:
            return []
        # On an irreducible equation, forms that agree in general agree wherever both are finite.
        (factor,) = factors
        return [
            (index, SmallRatio(-factor.subs({index: 0}), factor.derivative(index)))
            for index, degree in enumerate(factor.degrees())
            if degree == 1
        ]

    def on_equation(self, expression: Expr) -> Expr:
        """Eliminate one variable by the equation, from the whole formula or from its parts."""
        best = expression
        if expression.is_Add or expression.is_Mul:
            parts = [self._eliminated(part) for part in expression.args]
            if tuple(parts) != expression.args:
                best = cheapest([best, self.short(expression.func(*parts))], self._finite)
        return cheapest([best, self._eliminated(expression)], self._finite)

    def _eliminated(self, expression: Expr) -> Expr:
        if expression.is_Atom or (ratio := self._generators.ratio(expression)) is None:
            return expression
        found = sorted(self._substituted(ratio), key=self._factored_terms)
        limit = _WORTH_THE_EQUATION * small_cost(expression)
        forms = [form for x in found[:_ELIMINATIONS_WRITTEN] for form in self._written(x, limit)]
        return cheapest([expression, *forms], self._finite)

    def _substituted(self, ratio: SmallRatio) -> Iterator[SmallRatio]:
        for index, value in self._solutions:
            if max(ratio.top.degrees()[index], ratio.bottom.degrees()[index]) > 0:
                try:
                    top, bottom = (self._at(x, index, value) for x in (ratio.top, ratio.bottom))
                    result = top * bottom**-1
                except TooLarge:
                    continue
                if _terms(result) <= _MOST_TERMS_UNFACTORED:
                    yield result

    def _at(self, polynomial: Polynomial, index: int, value: SmallRatio) -> SmallRatio:
        """Put a value in for one variable, by Horner's rule."""
        rest = polynomial.subs({index: 0})
        result = SmallRatio(rest, self._generators.one)
        if rest == polynomial:
            return result
        higher = (polynomial - rest) / self._generators.ring.gen(index)
        return result + value * self._at(higher, index, value)


def _terms(ratio: SmallRatio) -> int:
    return max(len(ratio.top), len(ratio.bottom))


def _joined(product: Expr) -> Expr:
    """Join powers of one base, and shorten the exponents that result."""
    if not (product.is_Mul or product.is_Pow):
        return product
    factors = []
    for factor in sympy.Mul.make_args(merged(product)):
        base, exponent = base_and_exponent(factor)
        if exponent.is_Add:
            factors.append(raised(base, _exponent(exponent)))
        elif base.is_Add and exponent.is_Integer and all(map(is_negative, base.args)):
            factors += [(-base) ** exponent, (-1) ** exponent]
        else:
            factors.append(upright(factor))
    return sympy.Mul(*factors)


def without_minus(product: Expr, stays: Callable[[Expr], bool] = lambda factor: False) -> Expr:
    """Write b - a for -(a - b), above or below the line, unless that factor `stays` as it is."""
    if product.is_Mul and product.args[0].is_Number and product.args[0] < 0:
        for factor in product.args:
            base, power = base_and_exponent(factor)
            subtracts = base.is_Add and any(map(is_negative, base.args))
            if subtracts and power in (1, -1) and not stays(factor):
                return sympy.Mul(-product / factor, (-base) ** power)
    return product


def _is_settled(factor: Expr) -> bool:
    """Is it a divisor, or like 1 - p or z - p, which nobody writes the other way round?"""
    terms = factor.args
    return factor.is_Pow or (len(terms) == 2 and any(x == 1 or x in _VARIABLES for x in terms))


def _factored(total: Expr, together: bool) -> Expr:
    """Take out the factors that all terms share, and if `together` their common denominator."""
    terms = [powers_of(term) for term in total.args]
    numbers = [term.as_coeff_Mul(rational=True)[0] for term in total.args]
    # A number comes out only if every term has it: 2 a - 2 b, but not 2 a - 4 b.
    common = abs(numbers[0]) if len(set(map(abs, numbers))) == 1 else sympy.S.One
    if all(number < 0 for number in numbers):
        common = -common
    for base in dict.fromkeys(base for term in terms for base in term):
        exponents = [term.get(base, sympy.S.Zero) for term in terms]
        if base.is_Number:
            continue
        # x^k and x^(k + 1) share x^k. The least of 1/x and 1/x² would be a common denominator.
        if all((exponent - exponents[0]).is_Integer for exponent in exponents):
            least = min(exponents, key=lambda exponent: exponent - exponents[0])
            if least.is_Integer and least < 0 and not together:
                least = min(max(exponents), sympy.S.Zero)
            common *= raised(base, least)
    return total if common == 1 else merged(common * distributed(1 / common, total))


def _cleared(product: Expr) -> Expr:
    """Clear the fractions from those of a product's sums for which that pays, as in 1 - p/z."""
    changes = []
    for factor in sympy.Mul.make_args(product):
        base, exponent = base_and_exponent(factor)
        terms = base.args if base.is_Add and exponent.is_Integer else ()
        if any(is_below(part) for term in terms for part in sympy.Mul.make_args(term)):
            changes.append((factor, _factored(base, together=True) ** exponent))
    best = every = product
    for old, new in changes:
        best = cheapest([best, merged(best / old * new)])
        every = every / old * new
    return cheapest([best, merged(every)])
