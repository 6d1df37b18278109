"""A short way to write a ratio of polynomials: factored, with each factor's terms collected.

The search is Horner's rule in several variables, with factoring at every level.
"""

from collections.abc import Callable, Collection, Iterator
from functools import cache, reduce
from itertools import compress
from typing import NamedTuple

import flint
import sympy
from sympy import Expr

from lewisnet.algebra.simplify.generators import Generators, merged, upright
from lewisnet.algebra.simplify.ratios import Polynomial, as_rational

_MOST_SPLIT_TERMS = 10
_THOROUGH_SEARCHES = 120
"""After so many polynomials, only the likeliest way to collect each is tried."""

_TIE = 0.1  # less than any operation: it settles which of two equally long forms is taken

Factors = list[tuple[Polynomial, int]]


class Form(NamedTuple):
    """A way to write a formula. Most are discarded, so it is built only on demand."""

    cost: float
    build: Callable[[], Expr]


class Nesting:
    """Writes the polynomials of one ring. A sum leads with its highest power of `variables`."""

    def __init__(self, generators: Generators, variables: Collection[Expr], decimals: bool) -> None:
        self._generators, self._variables, self._decimals = generators, variables, decimals
        self._factors: dict[str, tuple[flint.fmpq, Factors]] = {}
        self._leading: list[bool] = []
        self._sums: dict[str, Form] = {}
        self._quotients: dict[tuple[str, str], Form] = {}

    def factors(self, polynomial: Polynomial) -> tuple[flint.fmpq, Factors]:
        """Return a number and irreducible factors, such as z - p and 1 - p but not p - 1."""
        if (key := str(polynomial)) not in self._factors:
            found: dict[str, tuple[Polynomial, int]] = {}
            number = polynomial.leading_coefficient()
            for factor, count in _irreducible(polynomial):
                factor = self._normal(factor) if len(factor) > 1 else factor
                number /= factor.leading_coefficient() ** count
                found[str(factor)] = factor, count + found.get(str(factor), (0, 0))[1]
            self._factors[key] = number, list(found.values())
        return self._factors[key]

    def _normal(self, factor: Polynomial) -> Polynomial:
        """Scale a factor so that its leading term is positive, and its numbers are plain."""
        values, numbers = self._generators.values, factor.coeffs()
        for value in values[len(self._leading) :]:  # a delay P(s) does not lead: 1 - p P(s)
            is_power = value.is_Symbol or value.is_Pow or isinstance(value, sympy.exp)
            self._leading.append(is_power and value.has(*self._variables))
        # The terms come by falling degree, so among equals the last is the simplest.
        ranks = [sum(compress(powers, self._leading)) for powers in factor.monoms()]
        lead = numbers[max(reversed(range(len(ranks))), key=ranks.__getitem__)]
        content = reduce(flint.fmpq.gcd, numbers)
        # Where the user wrote decimals, z - 0.94 rather than 50*z - 47.
        # The test is whether the leading number divides a power of ten.
        if self._decimals and 10**30 % int((lead / content).p) == 0:
            return factor / lead
        return factor / (content if lead > 0 else -content)

    def quotient(self, top: Polynomial, bottom: Polynomial) -> Form:
        """Return a ratio as one fraction, or as a sum of fractions if that is shorter."""
        if (key := (str(top), str(bottom))) not in self._quotients:
            best = self.fraction(top, bottom)
            number = abs(self.factors(top)[0] / self.factors(bottom)[0])
            if number.p == 1 and number.q in (2, 3, 4):  # (a + 1/b)/2
                whole = self.quotient(top / number, bottom)
                return _product(number, [(whole, 1)])
            if not bottom.is_constant() and len(top) <= _MOST_SPLIT_TERMS:
                for parts in self._splits(top):
                    shared = [part.gcd(bottom) for part in parts]
                    if not all(common.is_constant() for common in shared):
                        pairs = zip(parts, shared, strict=True)
                        split = _sum([self.quotient(part / x, bottom / x) for part, x in pairs])
                        # 1/a + 1/b rather than (a + b)/(a*b), which is as long.
                        margin = _TIE if len(top) == 2 and len(bottom) == 1 else 0
                        best = split if split.cost < best.cost + margin else best
            self._quotients[key] = best
        return self._quotients[key]

    def fraction(self, top: Polynomial, bottom: Polynomial | None = None) -> Form:
        """Return a ratio as a product of powers."""
        number, above = self._side(top)
        divisor, below = (1, []) if bottom is None else self._side(bottom)
        return _product(number / divisor, above + [(form, -count) for form, count in below])

    def _side(self, polynomial: Polynomial) -> tuple[flint.fmpq, list[tuple[Form, int]]]:
        number, factors = self.factors(polynomial)
        sums = [(factor, count) for factor, count in factors if len(factor) > 1]
        if len(sums) > 1 and len(polynomial) <= max(len(factor) for factor, _ in sums):
            whole = self._generators.one  # 1 - x^5 is better left as it is
            for factor, count in sums:
                whole *= factor**count
            singles = [(self._written(f), count) for f, count in factors if len(f) == 1]
            return number, [*singles, (self._termwise(whole), 1)]
        return number, [(self._written(factor), count) for factor, count in factors]

    def _written(self, factor: Polynomial) -> Form:
        """Return the cheapest way to write an irreducible factor: term by term, or in two parts."""
        if (key := str(factor)) not in self._sums:
            self._sums[key] = termwise = self._termwise(factor)
            for parts in self._splits(factor) if len(factor) > 2 else ():
                form = _sum([self.fraction(part) for part in parts])
                # Of equals, a + b*(1 - a) is likelier than a + b - a*b to be how it arose.
                margin = _TIE if self._sums[key] is termwise else 0
                if form.cost < self._sums[key].cost + margin:
                    self._sums[key] = form
        return self._sums[key]

    def _termwise(self, polynomial: Polynomial) -> Form:
        values = self._generators.values
        terms = [
            _product(number, [(_leaf(values[i]), int(n)) for i, n in enumerate(powers) if n])
            for powers, number in polynomial.terms()
        ]
        return _sum(terms)

    def _splits(self, polynomial: Polynomial) -> Iterator[tuple[Polynomial, Polynomial]]:
        """Yield the terms that hold a variable, or a factor, with those that do not."""
        size = len(polynomial)
        rests = {}
        for index, degree in enumerate(polynomial.degrees()):
            if degree > 0 and (rest := polynomial.subs({index: 0})) != 0:
                rests[str(rest)] = rest
        tries = 1 if len(self._sums) > _THOROUGH_SEARCHES else 8 if size <= 8 else 3
        for rest in sorted(rests.values(), key=len)[:tries]:
            yield polynomial - rest, rest
            for factor, _ in self.factors(polynomial - rest)[1]:
                remainder = polynomial % factor
                if 0 < len(remainder) < len(rest) and len(polynomial - remainder) < size:
                    yield polynomial - remainder, remainder


def _irreducible(polynomial: Polynomial) -> Iterator[tuple[Polynomial, int]]:
    """Yield the factors, up to a number. Most need only a gcd, which is far quicker."""
    if polynomial.is_constant():
        return
    if not (monomial := polynomial.term_content()).is_constant():
        gens = polynomial.context().gen
        yield from ((gens(i), int(n)) for i, n in enumerate(monomial.degrees()) if n)
        yield from _irreducible(polynomial / monomial)
    elif 1 in (degrees := polynomial.degrees()):
        # a x + b, divided by the gcd of a and b, is irreducible.
        common = polynomial.gcd(polynomial.derivative(degrees.index(1)))
        yield polynomial / common, 1
        yield from _irreducible(common)
    else:
        yield from ((factor, int(count)) for factor, count in polynomial.factor()[1])


def _leaf(value: Expr) -> Form:
    return Form(0 if value.is_Atom else 2, lambda: value)


def _sum(terms: list[Form]) -> Form:
    total = sum(term.cost for term in terms) + len(terms) - 1
    return Form(total, cache(lambda: sympy.Add(*(term.build() for term in terms))))


def _product(number: flint.fmpq, powers: list[tuple[Form, int]]) -> Form:
    def build() -> Expr:
        factors = [form.build() ** count for form, count in powers]
        return merged(sympy.Mul(as_rational(number), *map(upright, factors)))

    above = sum(count > 0 for _, count in powers) + (abs(number.p) != 1)
    below = sum(count < 0 for _, count in powers) + (number.q != 1)
    inside = sum(form.cost + (abs(count) > 1) for form, count in powers)
    return Form(inside + max(above - 1, 0) + below, build)
