"""A sympy expression as a ratio of flint polynomials.

The caller says what the leaves are. Its class of `Ratio` sets the limits on size, and what cancels.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias, TypeVar

import flint
import sympy

from lewisnet.algebra.expressions import postorder
from lewisnet.errors import LimitError

MAX_TERMS = 200_000

Polynomial: TypeAlias = flint.fmpq_mpoly
Operands: TypeAlias = Callable[[sympy.Expr], Sequence[sympy.Expr]]


@dataclass(frozen=True)
class Ratio:
    """A quotient of two polynomials, exact or of balls. Nothing is cancelled unasked."""

    top: Polynomial | flint.arb_poly
    bottom: Polynomial | flint.arb_poly

    def checked(self) -> Self:
        """Pass on the result of a sum or a product. A subclass may refuse it, or reduce it."""
        return self

    def __add__(self, other: Self) -> Self:
        top = self.top * other.bottom + other.top * self.bottom
        return type(self)(top, self.bottom * other.bottom).checked()

    def __mul__(self, other: Self) -> Self:
        return type(self)(self.top * other.top, self.bottom * other.bottom).checked()

    def __pow__(self, power: int) -> Self:
        if power < 0:
            return type(self)(self.bottom, self.top).checked() ** -power
        if power <= 1:
            return self if power else type(self)(self.top**0, self.bottom**0)
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def reduced(self) -> Self:
        """Cancel the common factors of exact polynomials."""
        common = self.top.gcd(self.bottom)
        return type(self)(self.top / common, self.bottom / common)


class TooLarge(Exception):
    """A `SmallRatio` has outgrown its limits."""


class SmallRatio(Ratio):
    """A ratio that is kept in lowest terms, and small enough to factor quickly."""

    def checked(self) -> Self:
        top, bottom = self.top, self.bottom
        degree = max(top.total_degree(), bottom.total_degree())
        if bottom == 0 or max(len(top), len(bottom)) > 600 or degree > 200:
            raise TooLarge
        return self.reduced()


class ExactRatio(Ratio):
    """Exact polynomials of up to `MAX_TERMS` terms, added over their least common denominator."""

    def __add__(self, other: Self) -> Self:
        if self.bottom == other.bottom:
            return type(self)(self.top + other.top, self.bottom)
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        top = product(self.top, theirs) + product(other.top, mine)
        return type(self)(top, product(self.bottom, theirs))

    def __mul__(self, other: Self) -> Self:
        return type(self)(product(self.top, other.top), product(self.bottom, other.bottom))

    def __pow__(self, power: int) -> Self:
        if power > 1 and power * (max(len(self.top), len(self.bottom)) - 1) > 20_000:
            raise _too_large()
        return super().__pow__(power)


def product(left: Polynomial, right: Polynomial) -> Polynomial:
    """Multiply two exact polynomials, unless the result would be out of all proportion."""
    if len(left) * len(right) > 100 * MAX_TERMS or len(result := left * right) > MAX_TERMS:
        raise _too_large()
    return result


def _too_large() -> LimitError:
    return LimitError(
        f"Multiplied out, this formula has more than {MAX_TERMS:,} terms. Give the parameters "
        "values, and ask for numbers."
    )


def rational_operands(node: sympy.Expr) -> Sequence[sympy.Expr]:
    """Return the terms of a sum, the factors of a product, or the base of a whole power."""
    if node.is_Add or node.is_Mul:
        return node.args
    return (node.base,) if node.is_Pow and node.exp.is_Integer else ()


R = TypeVar("R", bound=Ratio)


def as_ratios(
    expressions: Sequence[sympy.Expr],
    leaf: Callable[[sympy.Expr], R],
    operands: Operands = rational_operands,
    exponent: Callable[[sympy.Expr], int] = int,
) -> list[R]:
    """Do the expressions' sums, products and powers on the ratios that `leaf` gives.

    A node without `operands` is a leaf. `exponent` reads a power's exponent as a whole number.
    """
    # Unlike `fold`, this lets go of each part after its last use: there may be thousands of
    # long polynomials.
    order = [(node, operands(node)) for node in postorder(*expressions, operands=operands)]
    last_use = {id(operand): node for node, below in order for operand in below}
    last_use |= dict.fromkeys(map(id, expressions))
    done: dict[int, R] = {}
    for node, below in order:
        parts = [done[id(operand)] for operand in below]
        if not parts:
            done[id(node)] = leaf(node)
        elif node.is_Pow:
            done[id(node)] = parts[0] ** exponent(node.exp)
        else:
            done[id(node)] = functools.reduce(operator.add if node.is_Add else operator.mul, parts)
        for operand in below:
            if last_use[id(operand)] is node:
                done.pop(id(operand), None)
    return [done[id(expression)] for expression in expressions]


def as_expression(polynomial: Polynomial, variables: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return an exact polynomial in sympy's form, given what each of its variables stands for."""
    terms = []
    for powers, coefficient in polynomial.terms():
        factors = (x ** int(n) for x, n in zip(variables, powers, strict=True) if n)
        terms.append(sympy.Mul(as_rational(coefficient), *factors))
    return sympy.Add(*terms)


def as_rational(number: flint.fmpq) -> sympy.Rational:
    """Return flint's fraction as sympy's."""
    return sympy.Rational(int(number.p), int(number.q))
