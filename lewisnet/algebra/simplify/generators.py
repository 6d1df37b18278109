"""Small formulas as ratios of polynomials, in which whatever is not rational is a variable.

Powers are split first, so that z^(1 - a) is z over the variable z^a, and are joined again after.
"""

from collections.abc import Iterable, Iterator

import flint
import sympy
from sympy import Expr

from lewisnet.algebra.arithmetic import exponential, power
from lewisnet.algebra.expressions import postorder
from lewisnet.algebra.simplify.ratios import Polynomial, SmallRatio, TooLarge, as_expression
from lewisnet.algebra.writing.notation import is_negative

_MOST_GENERATORS = 60
_HIGHEST_POWER = 40
_HIGHEST_MULTIPLE = 8


class Generators:
    """A ring with room for the variables of some formulas. `values` says what each stands for.

    The parts in `whole` are the first variables, in that order, and are not split.
    """

    def __init__(self, expressions: Iterable[Expr], whole: Iterable[Expr] = ()) -> None:
        nodes = set(postorder(*expressions))
        powers = [n for n in nodes if n.is_Pow and not is_small_whole(n.exp)]
        others = sum(not (n.is_Add or n.is_Mul or n.is_Pow or n.is_Rational) for n in nodes)
        self.count = min(others + 2 * len(powers) + 2, _MOST_GENERATORS)
        # Over the integers, python-flint's factor overflows on long coefficients.
        self.ring = flint.fmpq_mpoly_ctx.get(("x", self.count), "deglex")
        self.one = self.ring.constant(1)
        self.values: list[Expr] = []
        self._bases: list[tuple[SmallRatio, Expr]] = []
        self._ratios: dict[Expr, SmallRatio | None] = {x: self._generator(x) for x in whole}

    def ratio(self, node: Expr) -> SmallRatio | None:
        """Return a formula in lowest terms, or None if that is too large."""
        try:
            return self._ratio(node)
        except (TooLarge, RecursionError):
            return None

    @property
    def variables(self) -> list[Expr]:
        """What each of the ring's variables stands for, with 1 for those not in use."""
        return self.values + [sympy.S.One] * (self.count - len(self.values))

    def expression(self, polynomial: Polynomial) -> Expr:
        """Return a polynomial of the ring as a formula."""
        return as_expression(polynomial, self.variables)

    def _ratio(self, node: Expr) -> SmallRatio:
        if node not in self._ratios:
            self._ratios[node] = None  # which stays if it proves too large
            self._ratios[node] = self._converted(node)
        if (found := self._ratios[node]) is None:
            raise TooLarge
        return found

    def _converted(self, node: Expr) -> SmallRatio:
        if node.is_Rational:
            return SmallRatio(self.one * int(node.p) / int(node.q), self.one)
        if node.is_Add or node.is_Mul:
            result, *others = map(self._ratio, node.args)
            for other in others:
                result = result + other if node.is_Add else result * other
            return result
        base, exponent = base_and_exponent(node)
        if exponent == 1 or node.is_number:
            return self._generator(node)
        result = SmallRatio(self.one, self.one)
        for term in _terms(exponent):
            result *= self._power(base, term)
        return result

    def _power(self, base: Expr, exponent: Expr) -> SmallRatio:
        if is_small_whole(exponent):
            return self._ratio(base) ** int(exponent)
        # x^(2k) is the square of the variable x^k, but x^(100k) is a variable itself.
        number, _ = exponent.as_coeff_Mul(rational=True)
        times = int(number.p) if abs(number.p) <= _HIGHEST_MULTIPLE else -1 if number < 0 else 1
        if not base.is_Atom:  # (a/b)^k and (b/a)^k are one variable
            ratio = self._ratio(base)
            for other, known in self._bases:
                if ratio.top * other.bottom == ratio.bottom * other.top:
                    return self._generator(raised(known, exponent / times)) ** times
                if ratio.top * other.top == ratio.bottom * other.bottom and not exponent.is_number:
                    return self._generator(raised(known, exponent / times)) ** -times
            self._bases.append((ratio, base))
        return self._generator(raised(base, exponent / times)) ** times

    def _generator(self, value: Expr) -> SmallRatio:
        if value not in self.values:
            if len(self.values) == self.count:
                raise TooLarge
            self.values.append(value)
        return SmallRatio(self.ring.gen(self.values.index(value)), self.one)


def base_and_exponent(factor: Expr) -> tuple[Expr, Expr]:
    """Return a power's base and exponent. Unlike sympy's own, it never inverts the base."""
    if isinstance(factor, sympy.exp):
        return sympy.E, factor.args[0]
    return factor.args if factor.is_Pow else (factor, sympy.S.One)


def raised(base: Expr, exponent: Expr) -> Expr:
    """Return a power, without the work on numbers over which sympy would hang."""
    if base is sympy.E:
        return exponential(exponent)
    plain = base.is_Symbol or base.is_Add or is_small_whole(exponent)
    return base**exponent if plain else power(base, exponent)


def powers_of(product: Expr) -> dict[Expr, Expr]:
    """Return the whole exponent of each base in a product."""
    powers: dict[Expr, Expr] = {}
    for factor in sympy.Mul.make_args(product):
        base, exponent = base_and_exponent(factor)
        powers[base] = powers[base] + exponent if base in powers else exponent
    return powers


def merged(product: Expr) -> Expr:
    """Join a product's powers of one base, as sympy does not in z * z^(-1 - T)."""
    if not product.is_Mul or len(powers := powers_of(product)) == len(product.args):
        return product
    return sympy.Mul(*(raised(base, exponent) for base, exponent in powers.items()))


def distributed(factor: Expr | int, total: Expr) -> Expr:
    """Multiply each term of a sum."""
    return sympy.Add(*(merged(factor * term) for term in sympy.Add.make_args(total)))


def is_small_whole(exponent: Expr) -> bool:
    """Is it an exponent that is multiplied out? A higher power is a variable of its own."""
    return bool(exponent.is_Integer and abs(exponent.p) <= _HIGHEST_POWER)


def _terms(exponent: Expr) -> Iterator[Expr]:
    """Yield the terms of an exponent such as -s*(T + w)."""
    for term in sympy.Add.make_args(exponent):
        sums = [factor for factor in term.args if factor.is_Add] if term.is_Mul else []
        if len(sums) == 1:
            yield from _terms(distributed(term / sums[0], sums[0]))
        else:
            yield term


def upright(factor: Expr) -> Expr:
    """Write (a/(a + x))^-k as (1 + x/a)^k."""
    if factor.is_Pow and factor.base.is_Mul and is_negative(factor.exp):
        sums = [f for f in factor.base.args if f.is_Pow and f.exp == -1 and f.base.is_Add]
        if len(sums) == 1 and not factor.exp.is_number:
            return distributed(sums[0] / factor.base, sums[0].base) ** -factor.exp
    return factor
