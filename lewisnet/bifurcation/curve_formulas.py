"""The curves of a stability chart as formulas: in the frequency, or one parameter in the other."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import substitute, written_size
from lewisnet.bifurcation.boundary_formulas import (
    OMEGA,
    BoundaryAlgebra,
    BoundaryPoint,
    boundary_formula,
    factored,
    isolated,
    number,
)

Formulas = dict[Symbol, Expr]


def curve_formulas(points: Sequence[BoundaryPoint], omega: Symbol) -> Formulas:
    """Return the shortest formulas of the simplest kind that give all `points` of a curve."""
    middle = points[len(points) // 2]

    def fit(formulas: Formulas) -> bool:
        spans = {x: max(abs(point.values[x]) for point in points) for x in formulas}
        return all(
            abs(number(formula, {**point.values, omega: point.frequency}) - point.values[x])
            <= 1e-5 * spans[x] + 1e-12
            for point in points
            for x, formula in formulas.items()
        )

    def explicit() -> Iterator[Formulas]:
        for symbol in reversed(middle.symbols):
            if (formula := boundary_formula(middle, symbol)[0]) is not None:
                yield {symbol: formula}

    algebra = BoundaryAlgebra(middle, unsigned=middle.symbols)

    def plain(found: Iterable[Formulas]) -> Iterator[Formulas]:
        for formulas in found:
            yield {
                x: algebra.plain(substitute(formulas[algebra.signed[x]], {OMEGA: omega}))
                for x in middle.symbols
            }

    for candidates in plain(_by_parts(algebra)), explicit(), plain(_by_modulus(algebra)):
        ranked = sorted(candidates, key=lambda formulas: sum(map(written_size, formulas.values())))
        if best := next(filter(fit, ranked), None):
            return best
    return {}


def _by_parts(algebra: BoundaryAlgebra) -> Iterator[Formulas]:
    """With fixed delays, the real and imaginary parts are two equations in the two parameters."""
    pair = tuple(algebra.signed[symbol] for symbol in algebra.point.symbols)
    for function in () if algebra.is_real else algebra.functions():
        if terms := algebra.terms(function):
            for first, second in itertools.permutations(algebra.parts(terms)):
                yield from _solved(first, second, pair)


def _by_modulus(algebra: BoundaryAlgebra) -> Iterator[Formulas]:
    """With one delay that varies, the modulus and the angle are."""
    pair = tuple(algebra.signed[symbol] for symbol in algebra.point.symbols)
    for function in () if algebra.is_real else algebra.functions():
        if (terms := algebra.terms(function)) and (single := algebra.one_delay(terms)):
            delay, gap, cosine = single
            yield from _solved(gap, OMEGA * delay - algebra.angle(delay, cosine), pair)


@functools.lru_cache(maxsize=32)  # the curves of one chart share their equations
def _solved(first: Expr, second: Expr, pair: tuple[Symbol, ...]) -> list[Formulas]:
    """Solve the first equation for one parameter, and then the second for the other."""
    found = []
    for x, y in itertools.permutations(pair):
        for one in isolated(first, y):
            for other in isolated(_put(second, y, one), x):
                found.append({x: _shorter(other), y: _shorter(_put(one, x, other))})
    return found


def _put(formula: Expr, symbol: Symbol, value: Expr) -> Expr:
    """Substitute, and undo logarithms of exponentials, whose arguments are all real here."""

    def undone(argument: Expr) -> Expr:
        factors = sympy.Mul.make_args(argument)
        if all(isinstance(factor, sympy.exp) or factor is sympy.E for factor in factors):
            return sympy.Add(*(factor.as_base_exp()[1] for factor in factors))
        return sympy.log(argument)

    result = substitute(formula, {symbol: value}).replace(sympy.log, undone)
    return factored(result.replace(sympy.acos, lambda cosine: sympy.acos(factored(cosine))))


def _shorter(formula: Expr) -> Expr:
    """Use the identities of sine and cosine, on a formula that is small enough for sympy."""
    if written_size(formula) > 80 or not formula.has(sympy.sin, sympy.cos):
        return formula
    return min(formula, sympy.trigsimp(formula), key=written_size)
