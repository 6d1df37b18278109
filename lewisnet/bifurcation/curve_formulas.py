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
_Split = Callable[[BoundaryAlgebra, Terms], list[tuple[Expr, Expr]]]

_FITS = 1e-5  # of a parameter's largest value: the end of an equilibrium is located no better
_MOST_FOR_IDENTITIES = 80  # the time that sympy's trigsimp takes has no bound


def curve_formulas(points: Sequence[BoundaryPoint], omega: Symbol) -> Formulas:
    """Return the shortest formulas of the simplest kind that give all `points` of a curve."""
    middle = points[len(points) // 2]
    algebra = BoundaryAlgebra(middle, unsigned=middle.symbols)
    # The kinds, the simplest first. Each is a generator, and is worked out only if it is reached.
    by_parts, by_modulus = (_in_frequency(algebra, omega, x) for x in (_by_parts, _by_modulus))
    for candidates in by_parts, _explicit(middle), by_modulus:
        ranked = sorted(candidates, key=lambda formulas: sum(map(written_size, formulas.values())))
        for formulas in ranked:
            if all(_fits(formula, x, omega, points) for x, formula in formulas.items()):
                return formulas
    return {}


def _fits(formula: Expr, symbol: Symbol, omega: Symbol, points: Sequence[BoundaryPoint]) -> bool:
    """Does a formula give a parameter's value at every point?"""
    allowed = _FITS * max(abs(point.values[symbol]) for point in points) + NEAR_ZERO
    misses = (number(formula, {**x.values, omega: x.frequency}) - x.values[symbol] for x in points)
    return all(abs(miss) <= allowed for miss in misses)


def _explicit(point: BoundaryPoint) -> Iterator[Formulas]:
    """Yield each parameter in terms of the other."""
    for symbol in reversed(point.symbols):
        if (formula := boundary_formula(point, symbol)[0]) is not None:
            yield {symbol: formula}


def _in_frequency(algebra: BoundaryAlgebra, omega: Symbol, split: _Split) -> Iterator[Formulas]:
    """Yield both parameters in terms of ω. `split` makes two real equations of F(iω) = 0."""
    if algebra.is_real:
        return
    signed = {x: algebra.signed[x] for x in algebra.point.symbols}
    for terms in filter(None, map(algebra.terms, algebra.functions())):
        for first, second in split(algebra, terms):
            for solution in _solved(first, second, tuple(signed.values())):
                in_omega = {x: substitute(solution[y], {OMEGA: omega}) for x, y in signed.items()}
                yield {x: algebra.plain(formula) for x, formula in in_omega.items()}


def _by_parts(algebra: BoundaryAlgebra, terms: Terms) -> list[tuple[Expr, Expr]]:
    """With fixed delays, the equations are the real and the imaginary part, in either order."""
    real, imaginary = algebra.parts(terms)
    return [(real, imaginary), (imaginary, real)]


def _by_modulus(algebra: BoundaryAlgebra, terms: Terms) -> list[tuple[Expr, Expr]]:
    """With one delay that varies, they are the modulus and the angle."""
    if not (single := algebra.one_delay(terms)):
        return []
    delay, gap, cosine, _ = single
    return [(gap, OMEGA * delay - algebra.angle(delay, cosine))]


@functools.lru_cache(maxsize=32)  # the curves of one chart share their equations
def _solved(first: Expr, second: Expr, pair: tuple[Symbol, ...]) -> list[Formulas]:
    """Solve the first equation for one parameter, and then the second for the other."""
    solutions = []
    for x, y in itertools.permutations(pair):
        for one in isolated(first, y):
            for other in isolated(_put(second, y, one), x):
                solution = {x: other, y: _put(one, x, other)}
                solutions.append({key: _with_identities(f) for key, f in solution.items()})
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
