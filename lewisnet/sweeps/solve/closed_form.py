"""A parameter as a formula in the growth rate, where the characteristic equation can be solved."""

from collections.abc import Callable, Hashable, Sequence

import sympy

from lewisnet.algebra.expressions import (
    differentiate,
    postorder,
    substitute,
    symbols_of,
    written_size,
)
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.solve.equation import SMALL, linear_solution, nonlinear_solution
from lewisnet.flowgraph.components import looped_edges
from lewisnet.flowgraph.formulas import determinant_formula, weights_by_ends
from lewisnet.model.network import Edge

_LARGEST_LIMIT = 20 * SMALL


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
    edges: Sequence[Edge],
    symbol: sympy.Symbol,
    variable: sympy.Symbol,
    point: sympy.Expr,
    fits: Callable[[sympy.Expr], bool] | None = None,
) -> sympy.Expr | None:
    """Return the value of the parameter that puts a root at `point`, as a formula, or None.

    An equation that is not linear is solved only given `fits`, which chooses among its roots.
    """
    parts, _ = split_by_parameter(edges, symbol)
    if len(parts) != 1:
        return None
    equation = determinant_formula(nodes_of(parts[0]), weights_by_ends(parts[0]))
    small = written_size(equation) <= SMALL
    if (formula := linear_solution(equation, symbol)) is None:
        if fits is None or not small or (there := _at(equation, variable, point)) is None:
            return None
        return nonlinear_solution(there, symbol, fits)
    if (there := _at(formula, variable, point)) is not None:
        return shorten(there)
    return _limit(formula, variable, point) if small else None


def _at(formula: sympy.Expr, variable: sympy.Symbol, point: sympy.Expr) -> sympy.Expr | None:
    # Each part is checked, because sympy turns x/zoo into a plausible 0.
    if all(_is_finite(substitute(part, {variable: point})) for part in _divisions(formula)):
        return substitute(formula, {variable: point})
    return None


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
        if not (_is_finite(above) and _is_finite(below)) or written_size(top) > _LARGEST_LIMIT:
            return None
        if sympy.expand(below) != 0:
            return shorten(above / below)
        if sympy.expand(above) != 0:
            return None
        top, bottom = differentiate(top, variable), differentiate(bottom, variable)
    return None
