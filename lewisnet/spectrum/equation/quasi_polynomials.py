"""Quasi-polynomials, and their quotients with the denominators kept in factors.

The variable is u = s in continuous time and u = -1/z in discrete time. The sign makes every
branch cut run to the left along the real axis in both.
"""

import itertools
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy

from lewisnet.errors import LimitError
from lewisnet.spectrum.deadline import require_time

MAX_TERMS = 2_000


class Shape(NamedTuple):
    """The factor exp(-delay u) x prod (u + a)^e x prod 1F1(a; c; offset - length u)."""

    delay: sympy.Expr = sympy.S.Zero
    powers: tuple[tuple[sympy.Expr, sympy.Expr], ...] = ()  # (a, e)
    kummers: tuple[tuple[sympy.Expr, ...], ...] = ()  # (a, c, offset, length)

    def times(self, other: "Shape") -> "Shape":
        if other is PLAIN or self is PLAIN:
            return self if other is PLAIN else other
        powers = dict(self.powers)
        for a, e in other.powers:
            powers[a] = powers.get(a, 0) + e
        return Shape(
            self.delay + other.delay,
            tuple(sorted((a, e) for a, e in powers.items() if e != 0)),
            tuple(sorted(self.kummers + other.kummers)),
        )


PLAIN = Shape()


@dataclass(frozen=True)
class QuasiPolynomial:
    """A sum of polynomial x shape. The polynomials are all fmpq_poly, or all arb_poly."""

    terms: dict[Shape, Any]

    def __add__(self, other: "QuasiPolynomial") -> "QuasiPolynomial":
        return _collected([*self.terms.items(), *other.terms.items()])

    def __mul__(self, other: "QuasiPolynomial") -> "QuasiPolynomial":
        require_time()
        pairs = itertools.product(self.terms.items(), other.terms.items())
        return _collected([(a.times(b), p * q) for (a, p), (b, q) in pairs])

    def times_power(self, base: "QuasiPolynomial", exponent: int) -> "QuasiPolynomial":
        """Return self x base^exponent."""
        if exponent and base.polynomial is not None:
            return self * QuasiPolynomial({PLAIN: base.polynomial**exponent})
        for _ in range(exponent):
            self = self * base
        return self

    @property
    def polynomial(self) -> Any:
        """The polynomial, if that is all there is; otherwise None."""
        return self.terms.get(PLAIN) if len(self.terms) == 1 else None


def valuation(poly: Any) -> int:
    """Return the number of lowest coefficients that are exactly zero."""
    return next((i for i in range(poly.length()) if not poly[i] == 0), 0)  # noqa: SIM201


def _collected(pairs: list[tuple[Shape, Any]]) -> QuasiPolynomial:
    terms: dict[Shape, Any] = {}
    for shape, poly in pairs:
        terms[shape] = terms[shape] + poly if shape in terms else poly
    if len(terms) > MAX_TERMS:
        raise LimitError(
            f"The characteristic function has more than {MAX_TERMS:,} distinct delays, which is "
            "the limit for finding roots. Round the delays to a common unit, or discretize."
        )
    return QuasiPolynomial({shape: poly for shape, poly in terms.items() if poly.length()})


@dataclass(frozen=True)
class Quotient:
    """numerator / prod factors[key]^orders[key]. All quotients of one ring share `factors`."""

    numerator: QuasiPolynomial
    orders: Counter[Hashable]
    factors: dict[Hashable, QuasiPolynomial]

    def over(self, orders: Counter[Hashable]) -> QuasiPolynomial:
        """Return the numerator over a denominator that this one's divides."""
        numerator = self.numerator
        for key, extra in (orders - self.orders).items():
            numerator = numerator.times_power(self.factors[key], extra)
        return numerator

    def scaled(self, constant: Any) -> "Quotient":
        """Return this times a number."""
        terms = [(shape, poly * constant) for shape, poly in self.numerator.terms.items()]
        return Quotient(_collected(terms), self.orders, self.factors)

    def __add__(self, other: "Quotient") -> "Quotient":
        if self.orders == other.orders:
            return Quotient(self.numerator + other.numerator, self.orders, self.factors)
        orders = self.orders | other.orders
        return Quotient(self.over(orders) + other.over(orders), orders, self.factors)

    def __neg__(self) -> "Quotient":
        return self.scaled(-1)

    def __sub__(self, other: "Quotient") -> "Quotient":
        return self + -other

    def __mul__(self, other: "Quotient") -> "Quotient":
        orders = self.orders + other.orders if other.orders else self.orders
        return Quotient(self.numerator * other.numerator, orders, self.factors)
