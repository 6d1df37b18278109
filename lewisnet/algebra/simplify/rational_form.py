"""A transform as an exact ratio of polynomials.

The variables are s or u = 1/z, the delays, the parameters that have no value, and irrational
constants. Powers of one constant, such as e^-m and e^-8m, share a variable, so that the modes
which subtractive bookkeeping hides cancel exactly, before anything is rounded.
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import starmap
from typing import TypeAlias

import flint
import sympy

from lewisnet.algebra.expressions import postorder, symbols_of
from lewisnet.algebra.numeric.balls import ball
from lewisnet.algebra.simplify.ratios import (
    MAX_TERMS,
    ExactRatio,
    Polynomial,
    as_expression,
    as_ratios,
    rational_operands,
)
from lewisnet.errors import LimitError, UndefinedError
from lewisnet.symbols import s, z

MAX_VARIABLES = 150
MAX_SHARED_POWER = 5_000
"""Constants that are higher powers than this of a common one get a variable each."""

_Family: TypeAlias = tuple[sympy.Expr, sympy.Expr]
"""The (base, key) of the powers base^(coefficient * key)."""


def _too_large() -> LimitError:
    return LimitError(
        f"Multiplied out, this transform has more than {MAX_TERMS:,} terms or {MAX_VARIABLES} "
        "symbols, delays and irrational constants. Give the parameters values and ask for "
        "numbers in discrete time (see discretize), which need no formula."
    )


def transform_operands(node: sympy.Expr) -> Sequence[sympy.Expr]:
    """Return a node's rational operands. A power of z has none: it is made in one step."""
    return () if node.is_Pow and node.base == z else rational_operands(node)


def power_of_z(node: sympy.Expr) -> int | None:
    """Return n if the node is z^n."""
    base, exponent = node.as_base_exp()
    return int(exponent) if base == z and exponent.is_Integer else None


def _powers(leaf: sympy.Expr) -> list[tuple[_Family, sympy.Rational]]:
    """Write a leaf as a product of base^(coefficient * key)."""
    base, exponent = leaf.as_base_exp()
    if base == s:  # a fractional power, which must not be taken for the variable itself
        return [((leaf, sympy.S.One), sympy.S.One)]
    terms = (term.as_coeff_Mul(rational=True) for term in sympy.Add.make_args(exponent.expand()))
    return [((base, key), coefficient) for coefficient, key in terms]


class RationalForm:
    """A transform as a `ratio` of polynomials, with the `ring` that they belong to.

    `meanings` has each variable as a sympy expression; the first is s or 1/z. `delays` maps
    the positions of the variables exp(-s*T) to T. `opaque` has the positions of all other
    functions of s or z.
    """

    def __init__(self, transform: sympy.Expr, variable: sympy.Symbol) -> None:
        self.variable = variable
        self.meanings: list[sympy.Expr] = [s if variable == s else 1 / z]
        self.delays: dict[int, sympy.Expr] = {}
        self.opaque: set[int] = set()
        self._places: dict[tuple[_Family, sympy.Rational], tuple[int, int]] = {}
        families: dict[_Family, set[sympy.Rational]] = {}
        for node in postorder(transform, operands=transform_operands):
            is_rational = transform_operands(node) or node.is_Rational or node == s
            if not is_rational and power_of_z(node) is None:
                for family, coefficient in _powers(node):
                    families.setdefault(family, set()).add(coefficient)
        for family, coefficients in families.items():
            self._add_family(family, sorted(coefficients))
        if len(self.meanings) > MAX_VARIABLES:
            raise _too_large()
        self.ring = flint.fmpq_mpoly_ctx.get(("x", len(self.meanings)), "lex")
        self.one = self.ring.constant(1)
        try:
            (self.ratio,) = as_ratios([transform], self._leaf, transform_operands)
        except LimitError:
            raise _too_large() from None
        if self.ratio.bottom.is_zero():
            raise UndefinedError(
                "With these values the transform divides by zero: a loop without delay has a "
                "gain of 1. Give it its delay."
            )

    def _add_family(self, family: _Family, coefficients: list[sympy.Rational]) -> None:
        base, key = family
        unit = abs(functools.reduce(sympy.Rational.gcd, coefficients)) * sympy.sign(coefficients[0])
        shared = max(abs(c / unit) for c in coefficients) <= MAX_SHARED_POWER
        for step, members in [(unit, coefficients)] if shared else [(c, [c]) for c in coefficients]:
            place = len(self.meanings)
            self.meanings.append(base ** (step * key))
            self._places.update({(family, c): (place, int(c / step)) for c in members})
            if self.variable in symbols_of(base, key):
                delay = -step * key * sympy.log(base) / s
                if self.variable == s and not symbols_of(delay):
                    self.delays[place] = delay
                else:
                    self.opaque.add(place)

    def _leaf(self, node: sympy.Expr) -> ExactRatio:
        if node.is_Rational:
            return ExactRatio(self.ring.constant(flint.fmpq(node.p, node.q)), self.one)
        if node == s:
            places = [(0, 1)]
        elif (power := power_of_z(node)) is not None:
            places = [(0, -power)]
        else:
            places = [self._places[item] for item in _powers(node)]
        top = bottom = self.one
        for place, count in places:
            top *= self.ring.gen(place) ** max(count, 0)
            bottom *= self.ring.gen(place) ** max(-count, 0)
        return ExactRatio(top, bottom)

    def coefficients(self, polynomial: Polynomial) -> list[Polynomial]:
        """Return the coefficients of 1, s, s^2, ... or of 1, 1/z, 1/z^2, ..."""
        groups: dict[int, dict[tuple[int, ...], flint.fmpq]] = {}
        for powers, coefficient in polynomial.terms():
            groups.setdefault(int(powers[0]), {})[(0, *powers[1:])] = coefficient
        dense = [self.one * 0] * (degree(polynomial) + 1)
        for power, terms in groups.items():
            dense[power] = self.ring.from_dict(terms)
        return dense

    def formula(
        self, polynomial: Polynomial, meanings: list[sympy.Expr] | None = None
    ) -> sympy.Expr:
        """Return a polynomial as a sympy expression."""
        return as_expression(polynomial, meanings or self.meanings)

    def quotient(self, top: Polynomial, bottom: Polynomial) -> sympy.Expr:
        """Return a ratio of polynomials as a sympy expression, in lowest terms."""
        if not bottom.is_constant():
            ratio = ExactRatio(top, bottom).reduced()
            top, bottom = ratio.top, ratio.bottom
        if bottom.is_constant():
            return self.formula(top / bottom)
        return self.formula(top) / self.formula(bottom)

    def balls(self, constants: list[Polynomial]) -> list[flint.arb]:
        """Evaluate polynomials in the irrational constants, at the working precision."""
        value = functools.cache(lambda place: ball(self.meanings[place]))

        def term(powers: Sequence[int], number: flint.fmpq) -> flint.arb:
            factors = (value(place) ** n for place, n in enumerate(powers) if n)
            return math.prod(factors, start=flint.arb(number))

        return [sum(starmap(term, constant.terms()), flint.arb(0)) for constant in constants]

    def has_symbols(self, polynomial: Polynomial) -> bool:
        """Does the polynomial hold a parameter?"""
        used = [m for m, n in zip(self.meanings, polynomial.degrees(), strict=True) if n > 0]
        return bool(symbols_of(*used) - {self.variable})


def degree(polynomial: Polynomial) -> int:
    """Return the degree in s or in 1/z; -1 for the zero polynomial."""
    return int(polynomial.degrees()[0])


def as_fraction(number: sympy.Expr) -> Fraction:
    """Return a rational exactly, and an irrational to 60 digits."""
    rational = number if number.is_Rational else sympy.Rational(number.evalf(60))
    return Fraction(rational.p, rational.q)
