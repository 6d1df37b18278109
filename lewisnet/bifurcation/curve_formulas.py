"""The curves of a stability chart as formulas: in the frequency, or one parameter in the other.

F(iω) = 0 is two real equations. Solved for the two parameters, they trace a curve as ω varies: for
s + a + b exp(-s), a = -ω/tan ω and b = ω/sin ω. A solution is kept only if it passes through
several points of the curve that was found in numbers.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import substitute, written_size
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.bifurcation.boundary_formulas import (
    NEAR_ZERO,
    OMEGA,
    BoundaryAlgebra,
    BoundaryPoint,
    Terms,
    boundary_formula,
    isolated,
    number,
)

Formulas = dict[Symbol, Expr]

_FITS = 1e-5  # of a parameter's largest value: the end of an equilibrium is located no better
_MOST_FOR_IDENTITIES = 80  # the time that sympy's trigsimp takes has no bound


def curve_formulas(points: Sequence[BoundaryPoint], omega: Symbol) -> Formulas:
    """Return the shortest formulas of the simplest kind that give all `points` of a curve."""
    middle = points[len(points) // 2]

    def fit(formulas: Formulas) -> bool:
        spans = {x: max(abs(point.values[x]) for point in points) for x in formulas}
        return all(
            abs(number(formula, {**point.values, omega: point.frequency}) - point.values[x])
            <= _FITS * spans[x] + NEAR_ZERO
            for point in points
            for x, formula in formulas.items()
        )

    def explicit() -> Iterator[Formulas]:
        for symbol in reversed(middle.symbols):
            if (formula := boundary_formula(middle, symbol)[0]) is not None:
                yield {symbol: formula}

    algebra = BoundaryAlgebra(middle, unsigned=middle.symbols)

    def in_frequency(equations: Callable[[Terms], list[tuple[Expr, Expr]]]) -> Iterator[Formulas]:
        if algebra.is_real:
            return
        pair = tuple(algebra.signed[symbol] for symbol in middle.symbols)
        for terms in filter(None, map(algebra.terms, algebra.functions())):
            for first, second in equations(terms):
                for formulas in _solved(first, second, pair):
                    yield {
                        x: algebra.plain(substitute(formulas[algebra.signed[x]], {OMEGA: omega}))
                        for x in middle.symbols
                    }

    def by_parts(terms: Terms) -> list[tuple[Expr, Expr]]:
        """With fixed delays, the equations are the real and the imaginary part, in either order."""
        real, imaginary = algebra.parts(terms)
        return [(real, imaginary), (imaginary, real)]

    def by_modulus(terms: Terms) -> list[tuple[Expr, Expr]]:
        """With one delay that varies, they are the modulus and the angle."""
        if not (single := algebra.one_delay(terms)):
            return []
        delay, gap, cosine, _ = single
        return [(gap, OMEGA * delay - algebra.angle(delay, cosine))]

    for candidates in in_frequency(by_parts), explicit(), in_frequency(by_modulus):
        ranked = sorted(candidates, key=lambda formulas: sum(map(written_size, formulas.values())))
        if best := next(filter(fit, ranked), None):
            return best
    return {}


@functools.lru_cache(maxsize=32)  # the curves of one chart share their equations
def _solved(first: Expr, second: Expr, pair: tuple[Symbol, ...]) -> list[Formulas]:
    """Solve the first equation for one parameter, and then the second for the other."""
    solutions = []
    for x, y in itertools.permutations(pair):
        for one in isolated(first, y):
            for other in isolated(_put(second, y, one), x):
                solutions.append(
                    {x: _with_identities(other), y: _with_identities(_put(one, x, other))}
                )
    return solutions


def _put(formula: Expr, symbol: Symbol, value: Expr) -> Expr:
    """Substitute, and undo logarithms of exponentials, whose arguments are all real here."""

    def undone(argument: Expr) -> Expr:
        factors = sympy.Mul.make_args(argument)
        if all(isinstance(factor, sympy.exp) or factor is sympy.E for factor in factors):
            return sympy.Add(*(factor.as_base_exp()[1] for factor in factors))
        return sympy.log(argument)

    result = substitute(formula, {symbol: value}).replace(sympy.log, undone)
    return shorten(result.replace(sympy.acos, lambda cosine: sympy.acos(shorten(cosine))))


def _with_identities(formula: Expr) -> Expr:
    """Use the identities of sine and cosine, on a formula that is small enough for sympy."""
    if written_size(formula) > _MOST_FOR_IDENTITIES or not formula.has(sympy.sin, sympy.cos):
        return formula
    return min(formula, sympy.trigsimp(formula), key=written_size)
