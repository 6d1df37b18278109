"""From sympy weights, with their values in, to quotients of quasi-polynomials.

A weight is expanded from its leaves up. Sums and products are those of `Quotient`. A denominator is
factored and kept apart, so that edges can be seen to share a pole. Fixed delays, fractional powers
and beta delays become part of a term's `Shape`. Anything else is refused.
"""

import functools
import math
import operator
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import flint
import sympy

from lewisnet.algebra.arithmetic import power
from lewisnet.algebra.numeric.evaluate import BALL, evaluate
from lewisnet.algebra.simplify.ratios import as_rational
from lewisnet.algebra.sums import SUMMATIONS
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import LimitError, UndefinedError
from lewisnet.spectrum.equation.gains import EdgeGain, constant_balls, line_of
from lewisnet.spectrum.equation.quasi_polynomials import (
    PLAIN,
    QuasiPolynomial,
    Quotient,
    Shape,
    valuation,
)
from lewisnet.symbols import s, z

MAX_POWER = 5_000

ORIGIN = sympy.S.Zero
"""The key of the factor u. A linear factor's key is its zero."""


class Irrational(Exception):
    """An exact conversion met a constant that is not rational."""


class QuotientConverter:
    """Expands weights into quotients: exactly, or in balls at the working precision.

    In continuous time a gamma delay of a whole shape above `longest` is kept as a power, as a
    fractional one is. That is cheap, but holds no modes at or left of its pole.

    Attributes
    ----------
    factors : the denominators' factors, by key.
    poles : the zeros of the linear ones, which are their keys; in discrete time, without u = 0.
    unexpanded : the poles of the gamma delays that were kept as powers.
    """

    def __init__(self, variable: sympy.Symbol, exact: bool, longest: float = math.inf) -> None:
        self.variable, self.exact, self.longest = variable, exact, longest
        self.factors: dict[Hashable, QuasiPolynomial] = {}
        self.poles: set[sympy.Expr] = set()
        self.unexpanded: set[sympy.Expr] = set()
        self.poly = flint.fmpq_poly if exact else flint.arb_poly
        self._done: dict[sympy.Expr, Quotient] = {}
        self.one = self._term([1])

    def gains(self, gains: Sequence[EdgeGain]) -> list[Quotient]:
        """Expand some edges."""
        exactly = (math.prod(map(self._number, gain.constants)) for gain in gains)
        constants = exactly if self.exact else constant_balls(gains)
        pairs = zip(constants, gains, strict=True)
        return [self.expand(gain.kernel).scaled(constant) for constant, gain in pairs]

    def line(self, offset: sympy.Expr) -> Any:
        """Return the polynomial u + offset."""
        return self.poly([self._number(offset), 1])

    def expand(self, node: sympy.Expr) -> Quotient:
        """Expand an expression in the variable."""
        if node not in self._done:
            self._done[node] = self._cancel_origin(self._expand(node))
        return self._done[node]

    def _number(self, number: sympy.Expr) -> Any:
        if number.is_Rational:
            return flint.fmpq(number.p, number.q)
        if self.exact:
            raise Irrational
        return evaluate(number, {}, BALL)

    def _term(self, coefficients: list[Any], shape: Shape = PLAIN) -> Quotient:
        return Quotient(QuasiPolynomial({shape: self.poly(coefficients)}), Counter(), self.factors)

    def _divided(self, key: Hashable, factor: QuasiPolynomial, order: int) -> Quotient:
        self.factors[key] = factor
        return Quotient(self.one.numerator, Counter({key: order}), self.factors)

    def _expand(self, node: sympy.Expr) -> Quotient:
        """Write one node in u, which is s or -1/z. `_term` takes coefficients, the lowest first."""
        if node.is_number:
            return self._term([self._number(node)])
        if node.is_Add or node.is_Mul:
            join = operator.add if node.is_Add else operator.mul
            return functools.reduce(join, map(self.expand, node.args))
        if node == s:
            return self._term([0, 1])
        base, exponent = node.as_base_exp()
        if base == z and exponent.is_Integer:  # z^-n = (-u)^n
            sign = -1 if exponent.p % 2 else 1
            if exponent.p < 0:
                return self._term([0] * -exponent.p + [sign])
            # z^n = 1/(-u)^n has a pole at u = 0.
            origin = QuasiPolynomial({PLAIN: self.poly([0, 1])})
            return self._term([sign]) * self._divided(ORIGIN, origin, exponent.p)
        if node.is_Pow and exponent.is_Integer:
            return self._whole_power(base, exponent.p)
        if node.is_Pow and exponent.is_number:  # as in a gamma delay of shape 2.5
            return self._branched_power(base, exponent)
        if self.variable == s and base.is_number:  # a fixed delay: c^(a + b s) = c^a exp(b s ln c)
            offset, slope = _linear(exponent, node)
            shape = Shape(delay=-slope if base is sympy.E else -slope * sympy.log(base))
            return self._term([self._number(power(base, offset)) if offset else 1], shape)
        is_kummer = isinstance(node, sympy.hyper) and len(node.ap) == len(node.bq) == 1
        if self.variable == s and is_kummer:  # a beta delay, with the shapes a and c - a
            offset, slope = _linear(node.argument, node)
            a, c = node.ap[0], node.bq[0]
            if a.is_number and c.is_number and 0 < a < c and slope < 0:
                return self._term([1], Shape(kummers=((a, c, offset, -slope),)))
        raise _unsupported(node)

    def _whole_power(self, base: sympy.Expr, exponent: int) -> Quotient:
        if self.variable == s and -exponent > self.longest and (line := line_of(base)):
            # A long gamma delay stays a power: (a + b s)^-k = b^-k (s + a/b)^-k.
            offset = line[0] / line[1]
            self.unexpanded.add(-offset)
            scale = sympy.Pow(line[1], exponent, evaluate=False)
            shape = Shape(powers=((offset, sympy.Integer(exponent)),))
            return self._term([self._number(scale)], shape)
        if abs(exponent) > MAX_POWER:
            raise LimitError(f"A power of {abs(exponent):,} is past the limit of {MAX_POWER:,}.")
        value = self.expand(base) if exponent > 0 else self._reciprocal(base)
        n = abs(exponent)
        orders = Counter({key: order * n for key, order in value.orders.items()})
        return Quotient(self.one.numerator.times_power(value.numerator, n), orders, self.factors)

    def _reciprocal(self, base: sympy.Expr) -> Quotient:
        """Return 1 / base, with its numerator split into monic factors if it is rational."""
        value = self.expand(base)
        upside = Quotient(self.one.over(value.orders), Counter(), self.factors)
        try:
            source = self if self.exact else QuotientConverter(self.variable, exact=True)
            polynomial = source.expand(base).numerator.polynomial
        except Irrational:
            polynomial = None
        if polynomial is None:
            rounded = value.numerator.polynomial
            if rounded is None or rounded.degree() != 1 or not (line := _numerator_line(base)):
                return upside * self._divided(base, value.numerator, 1)
            return upside * self._term([1 / rounded[1]]) * self._pole(-line[0] / line[1], 1)
        result = upside * self._term([1 / polynomial.leading_coefficient()])
        for factor, order in polynomial.factor()[1]:
            key = tuple((factor / factor.leading_coefficient()).coeffs())
            if len(key) == 2:
                result = result * self._pole(as_rational(-key[0]), order)
            else:
                monic = QuasiPolynomial({PLAIN: self.poly(list(key))})
                result = result * self._divided(key, monic, order)
        return result

    def _pole(self, point: sympy.Expr, order: int) -> Quotient:
        if point != 0 or self.variable == s:
            self.poles.add(point)
        return self._divided(point, QuasiPolynomial({PLAIN: self.line(-point)}), order)

    def _branched_power(self, base: sympy.Expr, exponent: sympy.Expr) -> Quotient:
        """Write (c (u + a)^(+-1))^k, with c > 0, as c^k (u + a)^(+-k)."""
        whole = sympy.Pow(base, exponent, evaluate=False)
        top, bottom = sympy.fraction(sympy.cancel(base.subs(z, -1 / s)))
        line, sign = (bottom, -1) if top.is_number else (top, 1)
        offset, slope = _linear(line, whole)
        scale = top / slope if sign < 0 else slope / bottom
        if not (scale.is_number and scale > 0) or (self.variable == z and not offset / slope > 0):
            raise _unsupported(whole)
        shape = Shape(powers=((offset / slope, sign * exponent),))
        return self._term([self._number(sympy.Pow(scale, exponent, evaluate=False))], shape)

    def _cancel_origin(self, value: Quotient) -> Quotient:
        """Cancel the powers of u that a weight written in z has above and below."""
        if self.variable == s or not value.orders[ORIGIN] or not value.numerator.terms:
            return value
        shift = min(value.orders[ORIGIN], *map(valuation, value.numerator.terms.values()))
        terms = {shape: poly.right_shift(shift) for shape, poly in value.numerator.terms.items()}
        orders = value.orders - Counter({ORIGIN: shift})
        return Quotient(QuasiPolynomial(terms), orders, self.factors)


def _numerator_line(base: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
    """Return the offset and the slope in u of the numerator of a z + b, a + b/z or a s + b."""
    offset, rest = base.as_independent(s, z, as_Add=True)
    slope, variable = rest.as_independent(s, z, as_Add=False)
    return {s: (offset, slope), z: (-slope, offset), 1 / z: (offset, -slope)}.get(variable)


def _linear(expression: sympy.Expr, within: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    if not (line := line_of(expression)):
        raise _unsupported(within)
    return line


def _unsupported(node: sympy.Expr) -> UndefinedError:
    if node.has(*SUMMATIONS):
        return UndefinedError(
            "Roots cannot be certified for an integral or a sum without end, as in a Weibull or "
            "lognormal delay. Only the growth rate is found, and only if nothing subtracts. For "
            "waves, use discretize or a gamma delay with the same mean and sd."
        )
    return UndefinedError(
        f'The root finder has no bounds for "{format_expression(node):.120}". Build the weight '
        "from rational functions, fixed delays and the delay distributions."
    )
