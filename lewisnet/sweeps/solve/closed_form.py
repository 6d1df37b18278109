"""A parameter as a formula in the growth rate, where it enters the equation linearly."""

from collections.abc import Hashable, Sequence

import sympy

from lewisnet.algebra.expressions import (
    differentiate,
    fold,
    postorder,
    substitute,
    symbols_of,
    written_size,
)
from lewisnet.algebra.simplify.generators import Generators
from lewisnet.algebra.simplify.ratios import as_expression
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.flowgraph.components import looped_edges
from lewisnet.flowgraph.formulas import determinant_formula, quotient, weights_by_ends
from lewisnet.model.network import Edge

_SMALL = 400
"""The largest formula that is put over a common denominator, or of which a limit is taken."""


def split_by_parameter(
    edges: Sequence[Edge], symbol: sympy.Symbol
) -> tuple[list[list[Edge]], list[Edge]]:
    """Return the strong components that hold the parameter, and the edges on no loop that do."""
    parts, bridges = looped_edges(edges)
    return (
        [part for part in parts if symbol in symbols_of(*(edge.weight for edge in part))],
        [edge for edge in bridges if symbol in symbols_of(edge.weight)],
    )


def nodes_of(edges: Sequence[Edge]) -> list[Hashable]:
    """Return the nodes that the edges join."""
    return list(dict.fromkeys(node for edge in edges for node in (edge.source, edge.target)))


def closed_form(
    edges: Sequence[Edge], symbol: sympy.Symbol, variable: sympy.Symbol, point: sympy.Expr
) -> sympy.Expr | None:
    """Return the value of the parameter that puts a root at `point`, if the equation is linear."""
    parts, _ = split_by_parameter(edges, symbol)
    if len(parts) != 1:
        return None
    equation = determinant_formula(nodes_of(parts[0]), weights_by_ends(parts[0]))
    small = written_size(equation) <= _SMALL
    if (formula := linear_solution(equation, symbol)) is None:
        return None
    # Each part is checked, because sympy turns x/zoo into a plausible 0.
    if all(_is_finite(substitute(part, {variable: point})) for part in _divisions(formula)):
        return shorten(substitute(formula, {variable: point}))
    return _limit(formula, variable, point) if small else None


def linear_solution(equation: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr | None:
    """Solve an equation that is linear in the symbol, at least once it is multiplied out."""
    if not _is_linear(equation, symbol) and written_size(equation) <= _SMALL:
        generators = Generators([equation])
        if (ratio := generators.ratio(equation)) is None:
            return None
        values = generators.values + [sympy.S.One] * (generators.count - len(generators.values))
        equation = as_expression(ratio.top, values)
    if not _is_linear(equation, symbol) or (slope := differentiate(equation, symbol)) == 0:
        return None
    return shorten(quotient(substitute(equation, {symbol: sympy.S.Zero}), -slope))


def _is_linear(expression: sympy.Expr, symbol: sympy.Symbol) -> bool:
    def degree(node: sympy.Basic, inner: list[int]) -> int:
        if node.is_Add or node.is_Mul:
            return min(2, max(inner) if node.is_Add else sum(inner))
        return 2 if any(inner) else int(node == symbol)

    return fold([expression], degree) == [1]


def _divisions(formula: sympy.Expr) -> list[sympy.Expr]:
    powers = (node for node in postorder(formula) if node.is_Pow and not node.base.is_Number)
    return [1 / node.base for node in powers if not (node.exp.is_Integer and node.exp.p > 0)]


def _is_finite(expression: sympy.Expr) -> bool:
    return not any(node is sympy.zoo or node is sympy.nan for node in postorder(expression))


def _limit(formula: sympy.Expr, variable: sympy.Symbol, point: sympy.Expr) -> sympy.Expr | None:
    """Apply l'Hôpital's rule, as for R0 in a life cycle with an integrator 1/s."""
    top, bottom = formula.as_numer_denom()
    for _ in range(8):
        above, below = (substitute(part, {variable: point}) for part in (top, bottom))
        if not (_is_finite(above) and _is_finite(below)) or written_size(top) > 20 * _SMALL:
            return None
        if sympy.expand(below) != 0:
            return shorten(above / below)
        if sympy.expand(above) != 0:
            return None
        top, bottom = differentiate(top, variable), differentiate(bottom, variable)
    return None
