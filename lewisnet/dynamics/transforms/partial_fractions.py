"""Partial fractions and closed forms in time (Lewis 1976, eqs. 12-19).

The denominator is factored exactly, so a repeated root is never scattered. Each pole gives a
polynomial in t times r^t or e^(r t). For a pole of order k in s that is t^(k-1) / (k-1)!, with
the factorial that eq. 18 lacks.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import flint
import sympy
from sympy.polys.agca.extensions import FiniteExtension

from lewisnet.algebra.expressions import symbols_of
from lewisnet.algebra.numeric.balls import precisions
from lewisnet.algebra.numeric.evaluate import ball_to_mp
from lewisnet.algebra.numeric.precision import digits_for
from lewisnet.algebra.simplify.rational_form import RationalForm, degree
from lewisnet.algebra.simplify.ratios import ExactRatio, Polynomial
from lewisnet.dynamics.options import TERMS
from lewisnet.dynamics.transforms.recurrence import exact_terms
from lewisnet.errors import Advice, Kind, LimitError, UndefinedError
from lewisnet.symbols import s, t, z

MAX_DEGREE = 1_000
MAX_BINOMIAL = 64
"""The roots of x^n - c are written exactly up to this n."""

_Complex = tuple[sympy.Expr, sympy.Expr]
_Factor = tuple[list[Polynomial], int]


@dataclass(frozen=True)
class Pole:
    """A real pole, or the upper one of a pair, with its coefficients of 1, t, t^2, ..."""

    root: _Complex
    coefficients: list[_Complex]
    polar: _Complex | None = None


class PartialFractions:
    """A rational transform in lowest terms, as a sum over its poles.

    In z the sum starts after `shift` steps, since a long delay would otherwise have to be
    made by the cancellation of huge terms. With `shifted` false it is the long-run form.
    """

    def __init__(self, form: RationalForm, ratio: ExactRatio, shifted: bool = True) -> None:
        self.form, self.discrete = form, form.variable == z
        self.ratio = ratio = ratio.reduced()
        if degree(ratio.bottom) > MAX_DEGREE:
            raise LimitError(
                f"The closed form has {degree(ratio.bottom):,} roots, and the limit is "
                f"{MAX_DEGREE:,}. Use the leading modes, the first exact terms, or numbers."
            )
        top, bottom = form.coefficients(ratio.top), form.coefficients(ratio.bottom)
        excess = len(top) - len(bottom)
        if excess > 0 and not self.discrete:
            raise improper()
        self.impulse = form.quotient(top[-1], bottom[-1]) if excess == 0 else sympy.S.Zero
        self.shift = excess + 1 if excess > 0 and shifted else 0
        self.factors = factors_of(form, ratio.bottom)
        if self.discrete:  # the term at t is the sum of the residues of F(z) z^(t-1)
            power, zero = self.shift - 1 - excess, form.one * 0
            # The coefficients were of powers of 1/z. Reverse them, and multiply by z^power.
            top = [zero] * max(power, 0) + top[::-1]
            bottom = [zero] * max(-power, 0) + bottom[::-1]
            self.factors = [(factor[::-1], count) for factor, count in self.factors]
        self.top, self.bottom = top, bottom

    def in_time(self, poles: list[Pole]) -> sympy.Expr:
        """Return the closed form, for t >= 0."""
        total = sympy.Add(*(_in_time(pole, t - self.shift, self.discrete) for pole in poles))
        if not self.discrete:
            return total + self.impulse * sympy.DiracDelta(t)
        if self.shift:
            total *= sympy.Heaviside(t - self.shift, 1)
        return sympy.Add(total, *(c * sympy.KroneckerDelta(t, k) for k, c in self._head()))

    def fractions(self, poles: list[Pole]) -> sympy.Expr:
        """Return the sum of the terms c z^k / (z - r)^k, or c / (s - r)^k (eqs. 15 and 16)."""
        terms = []
        for pole in poles:
            for i in [sympy.I] if pole.root[1] == 0 else [sympy.I, -sympy.I]:
                root = pole.root[0] + i * pole.root[1]
                powers = [real + i * imaginary for real, imaginary in pole.coefficients]
                for k in range(len(powers)):
                    if self.discrete:
                        # The k-th backward difference at -1 picks out binomial(t + k, k).
                        c = sum(a * _difference(n, k) for n, a in enumerate(powers))
                        terms.append(c * z ** (k + 1 - self.shift) / (z - root) ** (k + 1))
                    else:
                        # t^k e^(r t) has the transform k! / (s - r)^(k + 1).
                        terms.append(powers[k] * math.factorial(k) / (s - root) ** (k + 1))
        return sympy.Add(*terms, *(c * z**-k for k, c in self._head()))

    def _head(self) -> list[tuple[int, sympy.Expr]]:
        """Return the steps and sizes of what comes before the sum over the poles starts."""
        terms = exact_terms(self.form, self.ratio, self.shift) if self.shift else [self.impulse]
        return [(step, term) for step, term in enumerate(terms) if term != 0]

    def poles(self) -> list[Pole]:
        """Return the poles: exact for linear, quadratic and two-term factors, else numerical."""
        exact = [item for item in self.factors if _is_solvable(item[0])]
        rest = [item for item in self.factors if not _is_solvable(item[0])]
        if rest and any(map(self.form.has_symbols, (self.ratio.top, self.ratio.bottom))):
            exact_steps = Advice("The first terms are exact as they are: use {}.", TERMS)
            raise UndefinedError(
                f"The denominator has a factor of degree {len(rest[0][0]) - 1}, whose roots have "
                "no useful formula, so the closed form needs a value for every parameter.",
                kind=Kind.MISSING_VALUE,
                advice=exact_steps if self.discrete else None,
            )
        poles = [pole for item in exact for pole in self._exact_poles(*item)]
        return poles + (self.numerical_poles(rest) if rest else [])

    def numerical_poles(self, factors: list[_Factor], least: int = 17) -> list[Pole]:
        """Return poles in floats, with more than `least` digits where close roots will cancel."""
        for bits in precisions():
            with flint.ctx.workprec(bits):
                top, bottom = (
                    flint.acb_poly(self.form.balls(part)) for part in (self.top, self.bottom)
                )
                found = []
                for root, count in roots_of(self.form, factors):
                    above, below = _taylor(top, root, count), _taylor(bottom, root, 2 * count)
                    found.append((root, _time_polynomial(above, below, root, self.discrete)))
                sizes = [max(c.abs_upper() for c in powers) for _, powers in found]
                if not all(size.is_finite() for size in sizes):
                    continue
                digits = least + _lost_digits(top, bottom, found, self.discrete)
                if all(
                    max(c.rad() for c in powers) < size * flint.arb(10) ** -digits
                    and root.rad() <= root.abs_upper() * flint.arb(10) ** -digits
                    for (root, powers), size in zip(found, sizes, strict=True)
                ):
                    return [
                        Pole(_floats(root, digits), [_floats(c, digits) for c in powers])
                        for root, powers in found
                    ]
        raise AssertionError  # `precisions` ends by raising

    def _exact_poles(self, factor: list[Polynomial], count: int) -> Iterator[Pole]:
        """Work modulo the factor, which serves all of its roots at once."""
        form, x = self.form, sympy.Dummy()
        names = [sympy.Dummy() for _ in form.meanings]
        field = sympy.QQ.frac_field(*names[1:]) if names[1:] else sympy.QQ

        def poly(coefficients: list[Any]) -> Any:
            formulas = [form.formula(c, names) for c in reversed(coefficients)]
            return sympy.Poly(formulas, x, domain=field)

        def tidy(number: sympy.Expr) -> sympy.Expr:
            return sympy.factor(number).xreplace(dict(zip(names, form.meanings, strict=True)))

        modulus = poly(factor).monic()
        numbers = FiniteExtension(modulus)  # its generator stands for each root

        def taylor(coefficients: list[Any], length: int) -> list[Any]:
            derivatives = (poly(coefficients).diff((x, k)).rem(modulus) for k in range(length))
            return [numbers(d.as_expr()) / math.factorial(k) for k, d in enumerate(derivatives)]

        above, below = taylor(self.top, count), taylor(self.bottom, 2 * count)
        residues = _time_polynomial(above, below, numbers(x), self.discrete)
        powers = [[tidy(c) for c in reversed(r.rep.to_sympy_list())] for r in residues]
        monic = [tidy(c) for c in reversed(modulus.all_coeffs())]
        for value, polar, root_powers in _exact_roots(monic, self.discrete):
            yield Pole(value, [_combine(cs, root_powers) for cs in powers], polar)


def improper() -> UndefinedError:
    """Return the error for a transform that grows with s."""
    return UndefinedError(
        "The transform grows with s, so the response holds derivatives of impulses, which no "
        "population does. Look for a weight that is s where 1/s was meant."
    )


def factors_of(form: RationalForm, polynomial: Polynomial) -> list[_Factor]:
    """Return the coefficients and the multiplicity of each irreducible factor."""
    return [(form.coefficients(f), int(n)) for f, n in polynomial.factor()[1] if degree(f) > 0]


def roots_of(form: RationalForm, factors: list[_Factor]) -> list[tuple[flint.acb, int]]:
    """Enclose the real roots and the upper one of each pair. Failure gives an infinite ball."""
    bits, found = flint.ctx.prec, []
    for factor, count in factors:
        with flint.ctx.workprec(2 * bits):
            balls = form.balls(factor)
            try:
                roots = [flint.acb(-balls[0] / balls[1])] if len(balls) == 2 else None
                roots = roots or flint.acb_poly(balls).roots(flint.arb((1, -bits)), 4 * bits)
            except ValueError:
                roots = [flint.acb("nan")]
        for root in roots:
            if not root.imag < 0:
                found.append((root if root.imag > 0 else flint.acb(root.real), count))
    return found


def _time_polynomial(top: list[Any], bottom: list[Any], root: Any, discrete: bool) -> list[Any]:
    """Return the coefficients of 1, t, t^2, ... that a pole of top / bottom contributes.

    Both are Taylor series about the root, in balls or in algebraic numbers. `top` has as many terms
    as the pole's order, and `bottom` twice as many, of which the first half are 0.
    """
    order = len(top)
    below = bottom[order:]
    # Near the pole, top / bottom = (x - root)^-order × top / below. Divide the two series.
    laurent: list[Any] = []
    for k, term in enumerate(top):
        laurent.append((term - sum(laurent[j] * below[k - j] for j in range(k))) / below[0])
    # `basis` holds the powers of t in the k-th derivative of e^(r t) or r^t by r, over k!.
    one = root**0
    powers, basis = [0] * order, [one]
    for k, coefficient in enumerate(reversed(laurent)):
        for n, part in enumerate(basis):
            powers[n] += coefficient * part
        # The next derivative multiplies it by t, or in steps by (t - k) / r.
        raised = [0 * one, *basis]
        if discrete:
            raised = [(a - k * b) / root for a, b in zip(raised, [*basis, 0], strict=True)]
        basis = [part / (k + 1) for part in raised]
    return powers


def _taylor(polynomial: Any, point: Any, count: int) -> list[Any]:
    terms = []
    for k in range(count):
        terms.append(polynomial(point) / math.factorial(k))
        polynomial = polynomial.derivative()
    return terms


def _is_solvable(factor: list[Polynomial]) -> bool:
    return len(factor) <= 3 or (len(factor) <= MAX_BINOMIAL + 1 and not any(factor[1:-1]))


def _exact_roots(
    monic: list[sympy.Expr], discrete: bool
) -> Iterator[tuple[_Complex, _Complex | None, list[_Complex]]]:
    """Yield each root, its polar form if that is simpler, and its powers from 0 up."""
    order = len(monic) - 1
    if order == 1:
        yield (-monic[0], sympy.S.Zero), None, [(sympy.S.One, sympy.S.Zero)]
        return
    # Write the factor as (x - centre)^n + c. With more than two terms, that completes a square.
    centre = -monic[-2] / order
    c = monic[0] if centre == 0 else -sympy.factor(centre**2 - monic[0])
    # Its roots lie round the centre at angles kπ/n, with k odd if c > 0, and even if c < 0. Off
    # centre, the angle of a wave in z is right for real values only, so the sign must be certain.
    odd = (c if discrete and centre != 0 else _if_positive(c)).is_positive
    radius = _root(c if odd else -c, order)
    for k in range(1 if odd else 0, order + 1, 2):
        angle = sympy.pi * k / order
        powers = [
            (radius**n * sympy.cos(n * angle), radius**n * sympy.sin(n * angle))
            for n in range(order)
        ]
        powers[1] = centre + powers[1][0], powers[1][1]
        yield powers[1], (radius, angle) if centre == 0 else None, powers


def _root(value: sympy.Expr, order: int) -> sympy.Expr:
    """Return some root of that order, as simple as can be: any will do, as all are summed."""
    if not symbols_of(value):
        return value ** sympy.Rational(1, order)
    pairs = (factor.as_base_exp() for factor in sympy.Mul.make_args(value))
    return sympy.Mul(*(base ** (exponent / order) for base, exponent in pairs))


def _if_positive(value: sympy.Expr) -> sympy.Expr:
    return value.xreplace({symbol: sympy.Dummy(positive=True) for symbol in symbols_of(value)})


def _combine(coefficients: list[sympy.Expr], powers: list[_Complex]) -> _Complex:
    """Return a polynomial's value at a root, given the root's powers."""
    real, imaginary = (
        sympy.Add(*(c * powers[n][part] for n, c in enumerate(coefficients) if c != 0))
        for part in (0, 1)
    )
    return real, imaginary


def _in_time(pole: Pole, time: sympy.Expr, discrete: bool) -> sympy.Expr:
    real, imaginary = pole.root
    if imaginary == 0:
        growth = real**time if discrete else sympy.exp(real * time)
        return sympy.Add(*(c * time**n for n, (c, _) in enumerate(pole.coefficients))) * growth
    if discrete:
        radius, speed = pole.polar or _polar(real, imaginary)
        growth = radius**time
    else:
        growth, speed = sympy.exp(real * time), imaginary
    waves = []
    for n, (a, b) in enumerate(pole.coefficients):
        # With its conjugate, (a + ib) e^(iωt) gives 2 (a cos ωt - b sin ωt).
        if a == 0 or b == 0 or symbols_of(a, b) or pole.polar:
            wave = a * sympy.cos(speed * time) - b * sympy.sin(speed * time)
        else:
            size, phase = _polar(a, b)
            wave = size * sympy.cos(speed * time + phase)
        waves.append(2 * wave * time**n * growth)
    return sympy.Add(*waves)


def _polar(real: sympy.Expr, imaginary: sympy.Expr) -> _Complex:
    radius, angle = sympy.sqrt(sympy.expand(real**2 + imaginary**2)), sympy.atan2(imaginary, real)
    if imaginary.is_Float:  # atan2 leaves a term in pi
        angle = angle.evalf(digits_for(imaginary._prec) - 1)
    return radius, angle


def _difference(power: int, order: int) -> int:
    """Return the backward difference of that order of t^power, at t = -1."""
    return sum((-1) ** j * math.comb(order, j) * (-1 - j) ** power for j in range(order + 1))


def _lost_digits(top: Any, bottom: Any, found: list[Any], discrete: bool) -> int:
    """Compare the poles' terms with their sum, at a point just beyond all the poles."""
    reach = max(root.abs_upper() for root, _ in found)
    reach = flint.arb(1) if reach.is_zero() else reach
    nudge = flint.acb(1, 0.7) / (len(bottom) if discrete else 1)
    point = (reach * (1 + nudge)).mid()
    whole = abs(top(point) / bottom(point))
    largest = max((abs(powers[0] / (point - root))).abs_upper() for root, powers in found)
    lost = float((largest / whole + 1).log()) / math.log(10)
    return int(lost) if math.isfinite(lost) else flint.ctx.prec


def _floats(number: Any, digits: int) -> _Complex:
    real, imaginary = (
        sympy.S.Zero if part.contains(0) else sympy.Float(ball_to_mp(part), digits)
        for part in (number.real, number.imag)
    )
    return real, imaginary
