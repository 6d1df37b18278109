"""Boundaries of stability as formulas in the parameters.

With a root at s = iω, the real and imaginary parts of the characteristic equation F = 0 are two
equations. The frequency can be eliminated in these cases, which leaves one in the parameters:

- A real root: F(0) = 0, or F(iπ) = 0 in discrete time.
- A polynomial: the resultant of the two parts is 0 (the condition of Routh and Hurwitz, or Jury).
- One delay, F = A(s) + B(s) exp(-sT): |A(iω)| = |B(iω)| gives ω, and the angle of -A/B gives T.
- Three terms in discrete time: they form a triangle, whose sides give its angles.
- A fold needs no root: two equilibria meet where the discriminant of their equation is 0.

Solving may bring in false branches, so a formula is kept only if it gives the boundary that was
found as a number.

Cooke, K. L. and Z. Grossman. 1982. Discrete delay, distributed delay and stability switches.
Journal of Mathematical Analysis and Applications 86:592-627.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import mpmath
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.arithmetic import exponential
from lewisnet.algebra.expressions import (
    differentiate,
    postorder,
    substitute,
    symbols_of,
    written_size,
)
from lewisnet.algebra.numeric.evaluate import MP, evaluate, is_zero
from lewisnet.algebra.simplify.generators import base_and_exponent
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.simplify.tidy import factorise
from lewisnet.algebra.solve.isolate import isolate, put_in
from lewisnet.algebra.writing.conditions import Relations, positive, real_parts
from lewisnet.algebra.writing.notation import is_negative
from lewisnet.aliases import Array
from lewisnet.bifurcation.factors import cleared, determinants, in_rate, is_real_root
from lewisnet.bifurcation.families import ModelFamily
from lewisnet.bifurcation.frequency_bounds import RATE
from lewisnet.errors import UndefinedError
from lewisnet.nonlinear.steady_state import Equations
from lewisnet.notes import or_none
from lewisnet.spectrum.equation.gains import line_of

MAX_SIZE = 600
"""The longest equation that is attempted."""

OMEGA = sympy.Dummy("omega", positive=True)

_ZERO = sympy.S.Zero
_DIGITS = 50  # so that a formula may cancel in many, and still give a float
_MOST_NODES = 40
_MOST_TERMS = 24
_MOST_DEGREE = 6
_MOST_IN_SIZE = 4  # the degree of an equilibrium's equation whose discriminant is taken
_AGREES = 1e-6  # relative: far above the error of a boundary, and far below that of a false branch
NEAR_ZERO = 1e-12
"""The error that is allowed in a boundary at 0, where a relative one means nothing."""

Terms: TypeAlias = dict[tuple[Expr, int], Expr]
"""The sum of c s^n exp(-s T), as {(T, n): c}. In discrete time s is ln z."""


class BoundaryPoint(NamedTuple):
    """A point on a boundary: the values of all the parameters, of which `symbols` vary."""

    equations: Equations
    symbols: Sequence[Symbol]
    values: Mapping[Symbol, float]
    frequency: float


def boundary_point(family: ModelFamily, point: Array, frequency: float) -> BoundaryPoint | None:
    """Return a point on a boundary, if the linearisation there is a small formula."""
    equations, model = family.equations, family.model
    if equations is None or family.whole or len(equations.network.nodes) > _MOST_NODES:
        return None
    if frequency and not family.explicit:
        return None
    given = {name: float(x) for name, x in model.parameters.items() if x is not None}
    values = {family.symbol(name): x for name, x in (given | family.values(point)).items()}
    return BoundaryPoint(equations, family.symbols, values, frequency)


def number(expression: Expr, values: Mapping[Symbol, float]) -> complex:
    """Return a formula's value, or NaN. Unlike a weight, it may hold angles."""
    point = {symbol: mpmath.mpf(value) for symbol, value in values.items()}
    try:
        with mpmath.workdps(_DIGITS):
            return complex(evaluate(expression, {**point, sympy.I: mpmath.j}, MP))
    except (TypeError, ValueError, ArithmeticError):
        return complex(math.nan)


def _factors(expression: Expr) -> list[Expr]:
    """Return the factors of the numerator, each once."""
    product = factorise(expression, ())
    return [expression] if product is None else [x for x, power in product[1].items() if power > 0]


def isolated(expression: Expr, symbol: Symbol) -> Iterator[Expr]:
    """Yield values of the symbol that may make the expression zero."""
    if written_size(expression) > MAX_SIZE:
        return
    angles = expression.atoms(sympy.sin, sympy.cos, sympy.acos)
    if any(symbol in symbols_of(angle) for angle in angles):
        return
    # `isolate` knows no angles, so each stands as a symbol meanwhile.
    names = {angle: sympy.Dummy(real=True) for angle in sorted(angles, key=str)}
    masked = expression.xreplace(names)
    for factor in dict.fromkeys([masked, *_factors(masked)]):
        if factor.is_Pow and factor.exp.is_positive:
            factor = factor.base
        if factor == symbol:
            yield _ZERO
        elif symbol in symbols_of(factor):
            for root in isolate(factor, symbol):
                yield root.xreplace({name: angle for angle, name in names.items()})


class BoundaryAlgebra:
    """The characteristic functions at a point, in symbols that know their signs there."""

    def __init__(self, point: BoundaryPoint, unsigned: Sequence[Symbol] = ()) -> None:
        self.point = point
        above = {x for x, value in point.values.items() if value > 0 and x not in unsigned}
        self.signed = {x: Symbol(x.name, real=True) for x in point.values}
        self.signed |= {x: Symbol(x.name, positive=True) for x in above}
        self.values = {self.signed[symbol]: value for symbol, value in point.values.items()}
        self.values[OMEGA] = point.frequency
        self.margins: list[Expr] = []  # what the branches that were taken assume to be positive
        self.discrete = point.equations.network.time == "discrete"
        self.is_real = is_real_root(point.frequency, self.discrete)

    def plain(self, expression: Expr) -> Expr:
        """Return a formula in the model's own symbols, with 1 - p for the |p - 1| of a survival."""
        if expression.has(sympy.Abs):
            expression = shorten(expression.replace(sympy.Abs, self._upright))
        return substitute(expression, {new: old for old, new in self.signed.items()})

    def without_double_minus(self, formula: Expr) -> Expr:
        """Write (2 - p)/(1 - p) for (p - 2)/(p - 1), where p is below 1."""

        def turned(*factors: Expr) -> Expr:
            powers = (x.as_base_exp() for x in factors)
            sums = [(x, n) for x, n in powers if x.is_Add and n.is_odd]
            wrong = [(x, n) for x, n in sums if number(x, self.values).real < 0]
            if len(wrong) + is_negative(factors[0]) < 2:
                return sympy.Mul(*factors)
            rest = (x for x in factors if x.as_base_exp() not in wrong)
            return sympy.Mul((-1) ** len(wrong), *rest, *((-x) ** n for x, n in wrong))

        return formula.replace(sympy.Mul, turned)

    def _upright(self, expression: Expr) -> Expr:
        """Return whichever of ± a formula is positive at the point, and note that it must be."""
        self.margins.append(expression if number(expression, self.values).real > 0 else -expression)
        return self.margins[-1]

    def conditions(self, unknown: Symbol, formula: Expr) -> Relations:
        """Return when a boundary is real, has its sign, and is of an equilibrium that exists."""
        equations = self.point.equations
        sizes = [substitute(x, self.signed) for x in equations.solved.values()]
        solved = dict(zip(equations.solved, sizes, strict=True))
        sides = [substitute(x, self.signed | solved) for x in equations.conditions]
        there = [put_in(x, {unknown: formula}) for x in (*real_parts(*sizes), *sizes, *sides)]
        margins = [*real_parts(formula), formula, *self.margins, *there]
        # What is 0 on the boundary, as a size at extinction, is no condition of it.
        kept = (x for x in margins if (n := number(x, self.values)).real > _AGREES and not n.imag)
        signed = [x for x, value in self.point.values.items() if value < 0]
        return positive([self.plain(substitute(x, {unknown: formula})) for x in kept], signed)

    def agrees(self, formula: Expr, value: float) -> bool:
        """Does a formula have this value at the point?"""
        return abs(number(formula, self.values) - value) <= _AGREES * abs(value) + NEAR_ZERO

    def functions(self) -> Iterator[Expr]:
        """Yield each factor of the characteristic function that is small, in `RATE`."""
        equations = self.point.equations
        net = equations.network
        if not equations.solved.keys() >= equations.unknowns.keys():
            return
        if sum(written_size(edge.weight) for edge in net.edges) > 2 * MAX_SIZE:
            return
        for function in determinants(net.edges, net.variable, self.point.symbols):
            if written_size(function) <= MAX_SIZE:
                function = in_rate(cleared(function, net.variable), net.variable)
                yield substitute(function, self.signed)

    def terms(self, function: Expr) -> Terms | None:
        """Expand a function, with its shortest delay and any power of s taken out."""
        written = or_none(lambda: _expanded(function)) or {}
        if not (terms := {key: c for key, c in written.items() if not is_zero(c)}):
            return None
        first = min((delay for delay, _ in terms), key=lambda x: number(x, self.values).real)
        least = min(power for _, power in terms)
        return {(delay - first, power - least): shorten(c) for (delay, power), c in terms.items()}

    def parts(self, terms: Terms) -> tuple[Expr, Expr]:
        """Return the real and the imaginary part at s = iω."""
        real = imaginary = _ZERO
        for (delay, power), c in terms.items():
            # c (iω)^n exp(-iωT) = c ω^n exp(i (nπ/2 - ωT))
            angle = power * sympy.pi / 2 - OMEGA * delay
            real += c * OMEGA**power * sympy.cos(angle)
            imaginary += c * OMEGA**power * sympy.sin(angle)
        return real, imaginary

    def equations(self) -> Iterator[tuple[Expr, Expr]]:
        """Yield the two sides of equations in the parameters, of which one is the boundary's."""
        if not self.point.frequency:  # it may be a fold
            yield from ((x, _ZERO) for x in self._discriminants())
        for function in self.functions():
            if self.is_real:  # the root is s = 0, z = 1 or z = -1, so put that in
                yield self._at_real_root(function), _ZERO
            elif terms := self.terms(function):
                if self.discrete and any(symbols_of(delay) for delay, _ in terms):
                    yield from self._triangle(terms)  # a lag is a parameter
                elif self.discrete or not any(delay for delay, _ in terms):
                    yield self._resultant(terms), _ZERO  # a polynomial in z or in s
                elif single := self.one_delay(terms):  # A(s) + B(s) exp(-s T)
                    yield from self._critical_delay(*single)

    def _discriminants(self) -> Iterator[Expr]:
        """Yield what is 0 where two equilibria meet."""
        equations = self.point.equations
        roots = postorder(*equations.solved.values())
        found = [x.base for x in roots if x.is_Pow and x.exp.is_Rational and x.exp.q == 2]
        if not found and len(equations.unknowns) == 1:
            (size,), (residual,) = equations.unknowns, equations.residuals
            if written_size(residual) <= MAX_SIZE / 5 and residual.is_rational_function(size):
                top = sympy.Poly(sympy.together(residual).as_numer_denom()[0], size)
                found = [top.discriminant()] if 1 < top.degree() <= _MOST_IN_SIZE else []
        return (substitute(x, self.signed) for x in dict.fromkeys(found))

    def _triangle(self, terms: Terms) -> Iterator[tuple[Expr, Expr]]:
        """Solve a + b z^-m + c z^-n = 0 on the unit circle, for any lags (Levin and May 1976)."""
        by_lag = sorted(terms.items(), key=lambda x: number(x[0][0], self.values).real)
        if len(terms) == 2:
            (_, a), (_, b) = by_lag
            yield from ((a + b, _ZERO), (a - b, _ZERO))
        if len(terms) != 3:
            return
        for ((i, _), a), ((j, _), b), ((k, _), c) in itertools.permutations(by_lag):
            if not (is_zero(a + b) or is_zero(a - b)) or number(j - i, self.values).real < 0:
                continue
            # The two equal sides add up to 2a cos(ωh), or 2ia sin(ωh), at the middle of their lags.
            # The third must be parallel to that, which makes ω a multiple of a right angle.
            rest = k - (i + j) / 2
            turns = round(2 * self.point.frequency * number(rest, self.values).real / math.pi)
            half = shorten(turns * sympy.pi * (j - i) / (4 * rest))
            side = sympy.cos(half) if is_zero(a - b) else sympy.I * sympy.sin(half)
            yield c + 2 * a * sympy.I**turns * side, _ZERO
            return
        # Otherwise the law of cosines gives ωm and ωn.
        (_, a), ((m, _), b), ((n, _), c) = by_lag
        first = self.angle(m, shorten((c * c - a * a - b * b) / (2 * a * b)))
        yield n, m * self.angle(n, shorten((b * b - a * a - c * c) / (2 * a * c))) / first

    def _at_real_root(self, function: Expr) -> Expr:
        """Return F(iπ), or the first derivative of F at 0 that is not 0 for all parameters."""
        place = {RATE: sympy.I * sympy.pi if self.point.frequency else _ZERO}
        for _ in range(_MOST_DEGREE):
            if self.point.frequency or not is_zero(substitute(function, place)):
                break
            function = differentiate(function, RATE)
        return substitute(function, place)

    def _resultant(self, terms: Terms) -> Expr:
        """Eliminate the frequency from a polynomial's two parts, as Routh and Hurwitz, or Jury."""
        if not all(delay.is_Integer and delay + n <= _MOST_DEGREE for delay, n in terms):
            return sympy.S.One
        x, names = sympy.Dummy(), {key: sympy.Dummy() for key in terms}
        if self.discrete:  # in x = cos ω: cos nω = T_n(x), and sin nω = U_(n-1)(x) sin ω
            real = sum(c * sympy.chebyshevt(n, x) for (n, _), c in names.items())
            imaginary = sum(c * sympy.chebyshevu(n - 1, x) for (n, _), c in names.items() if n)
        else:  # in x = s² = -ω²: the even powers are real, and the odd ones have a factor iω
            real = sum(c * x ** (n // 2) for (_, n), c in names.items() if n % 2 == 0)
            imaginary = sum(c * x ** (n // 2) for (_, n), c in names.items() if n % 2)
        result = sympy.resultant(sympy.expand(real), sympy.expand(imaginary), x)
        if not symbols_of(result):
            return sympy.S.One
        return substitute(shorten(result), {names[key]: c for key, c in terms.items()})

    def one_delay(self, terms: Terms) -> tuple[Expr, Expr, Expr, Expr] | None:
        """Return T, |A|² - |B|², cos ωT and |B|² sin ωT, for a short function A + B exp(-sT)."""
        delays = {delay for delay, _ in terms}
        if self.discrete or len(delays) != 2 or max(power for _, power in terms) > 3:
            return None
        (delay,) = delays - {_ZERO}
        (a, c), (b, d) = (
            self.parts({(_ZERO, n): x for (t, n), x in terms.items() if t == own})
            for own in (0, delay)
        )
        # With A = a + ic and B = b + id, exp(-iωT) = -A/B has the real part -(ab + cd)/|B|².
        cosine = shorten(-(a * b + c * d) / (b * b + d * d))
        return delay, a * a + c * c - b * b - d * d, cosine, b * c - a * d

    def angle(self, delay: Expr, cosine: Expr) -> Expr:
        """Return ωT from its cosine, on the turn on which the point lies."""
        half_turns = math.floor(self.point.frequency * number(delay, self.values).real / math.pi)
        # ωT = 2πk + acos on the first half of a turn, and 2π(k + 1) - acos on the second.
        return 2 * sympy.pi * ((half_turns + 1) // 2) + (-1) ** half_turns * sympy.acos(cosine)

    def _critical_delay(
        self, delay: Expr, gap: Expr, cosine: Expr, sine: Expr
    ) -> Iterator[tuple[Expr, Expr]]:
        """A root needs |A| = |B|, which gives ω; the angle of -A/B then gives T."""
        square = sympy.Dummy(positive=True)
        for solution in isolated(gap.subs(OMEGA, sympy.sqrt(square)), square):
            if self.agrees(solution, self.point.frequency**2):
                frequency = sympy.sqrt(shorten(solution))
                angle = self.angle(delay, shorten(substitute(cosine, {OMEGA: frequency})))
                if self.agrees(angle / frequency, number(delay, self.values).real):
                    self._upright(shorten(substitute(sine, {OMEGA: frequency})))
                    yield delay, angle / frequency
                    return


def _expanded(node: Expr) -> Terms:
    """Return the terms of a function, or refuse one with other forms or with too many."""
    if RATE not in symbols_of(node):
        return {(_ZERO, 0): node}
    if node == RATE:
        return {(_ZERO, 1): sympy.S.One}
    if node.is_Add:
        return _collected(pair for term in node.args for pair in _expanded(term).items())
    if node.is_Mul:
        return functools.reduce(_product, map(_expanded, node.args))
    base, exponent = base_and_exponent(node)
    if exponent.is_Integer and exponent > 1:
        return functools.reduce(_product, [_expanded(base)] * int(exponent))
    if isinstance(base, sympy.exp):  # z^-T
        base, exponent = sympy.E, base.exp * exponent
    if base is sympy.E and (line := line_of(exponent, RATE)):
        return {(-line[1], 0): exponential(line[0])}
    raise UndefinedError("The function is no sum of powers and delays.")


def _product(one: Terms, other: Terms) -> Terms:
    pairs = itertools.product(one.items(), other.items())
    return _collected(((t + u, m + n), c * d) for ((t, m), c), ((u, n), d) in pairs)


def _collected(pairs: Iterator[tuple[tuple[Expr, int], Expr]]) -> Terms:
    terms: Terms = {}
    for key, c in pairs:
        terms[key] = terms.get(key, 0) + c
    if len(terms) > _MOST_TERMS:
        raise UndefinedError("The function has too many terms.")
    return terms


def boundary_formula(
    point: BoundaryPoint, symbol: Symbol
) -> tuple[Expr | None, sympy.Eq | None, Relations]:
    """Return the parameter's value as a formula, or else an equation for it, and the conditions."""
    algebra, equation = BoundaryAlgebra(point), None
    unknown, value = algebra.signed[symbol], point.values[symbol]
    gap = _AGREES * abs(value) + NEAR_ZERO
    below, above = (algebra.values | {unknown: x} for x in (value - gap, value + gap))
    for left, right in algebra.equations():
        for formula in isolated(left - right, unknown):
            if algebra.agrees(formula, value):
                already_solved = left == unknown and not right.has(left)
                formula = algebra.without_double_minus(right if already_solved else formula)
                if not point.frequency and written_size(formula) <= MAX_SIZE / 10:
                    formula = min(formula, shorten(sympy.expand_mul(formula)), key=written_size)
                return algebra.plain(formula), None, algebra.conditions(unknown, formula)
        if right == 0:  # keep the factor that changes sign here
            signs = ((x, number(x, below).real * number(x, above).real) for x in _factors(left))
            left = next((factor for factor, sign in signs if sign < 0), _ZERO)
        if unknown in symbols_of(left, right) and written_size(left - right) <= MAX_SIZE / 5:
            equation = sympy.Eq(algebra.plain(left), algebra.plain(right), evaluate=False)
    return None, equation, ()
