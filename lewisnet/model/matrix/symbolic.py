"""The sympy side of a matrix model. A numeric matrix loads it only when asked for a formula."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import mpmath
import sympy

from lewisnet.algebra.expressions import (
    differentiate,
    exact,
    function_names,
    substitute,
    symbols_of,
)
from lewisnet.algebra.numeric.evaluate import MP, evaluate
from lewisnet.aliases import Array
from lewisnet.errors import ModelError, UndefinedError, located
from lewisnet.model.base import Model
from lewisnet.model.matrix.cells import Cells, Place, require_rates
from lewisnet.model.network import Network
from lewisnet.model.values import by_symbol
from lewisnet.model.values import exact_values as exact_values
from lewisnet.symbols import fresh_symbol, z


def names_in(cells: Cells) -> list[str]:
    """Return the parameters that the entries use, in reading order."""
    found = (sorted(map(str, symbols_of(cells.formulas[at]))) for at in sorted(cells.formulas))
    return list(dict.fromkeys(name for names in found for name in names))


def rational_value(formula: sympy.Expr, values: Mapping[sympy.Symbol, sympy.Expr]) -> Fraction:
    """Evaluate exactly, or to 60 digits if the value is irrational.

    In floats 1 - 0.7 - 0.3 is not zero, and would add an edge to the life cycle.
    """
    number = substitute(formula, values)
    if number.is_Rational:
        return Fraction(int(number.p), int(number.q))
    with mpmath.workdps(60):
        try:
            value = evaluate(number, {}, MP)
        except (ArithmeticError, MemoryError):
            value = None
        if not isinstance(value, mpmath.mpf) or not mpmath.isfinite(value):
            raise ModelError("With these values a formula divides by zero, or is not real.")
        if value and not -1100 < mpmath.mag(value) < 1100:
            raise ModelError("With these values a formula is too large or too small to use.")
        return Fraction(mpmath.nstr(value, 60))


def numbers_of(cells: Cells, parameters: Mapping[str, sympy.Expr | None], place: Place) -> Array:
    """Return the matrix in floats, with 0 for a formula that lacks a value. All must be rates."""
    values, array = by_symbol(parameters), cells.numbers.copy()
    for at, formula in cells.formulas.items():
        if symbols_of(formula) <= values.keys() and not function_names(formula):
            with located(place(*at)):
                array[at] = _float(rational_value(formula, values))
    require_rates(array, place)
    return array


def _float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def exact_entries(*parts: Cells) -> dict[tuple[int, int], sympy.Expr]:
    """Return the non-zero entries of a sum of matrices, as exact expressions."""
    total: dict[tuple[int, int], sympy.Expr] = {}
    for part in parts:
        for at, entry in part.entries().items():
            term = exact(entry) if isinstance(entry, float) else entry
            total[at] = total[at] + term if at in total else term
    return total


def sympy_matrix(size: int, *parts: Cells) -> sympy.ImmutableMatrix:
    """Return a sum of matrices as a sympy matrix."""
    return sympy.ImmutableMatrix(sympy.SparseMatrix(size, size, exact_entries(*parts)))


def slopes(
    parts: Sequence[Cells], parameters: Mapping[str, sympy.Expr | None], weights: Array
) -> dict[str, float | None]:
    """Return the sum of weights[i, j] * d a[i, j] / dp for each parameter p; None if infinite."""
    values = by_symbol(parameters)
    totals = dict.fromkeys(parameters, 0.0)
    for part in parts:
        for at, formula in part.formulas.items():
            for symbol in symbols_of(formula):
                try:
                    slope = _float(rational_value(differentiate(formula, symbol), values))
                except (ModelError, UndefinedError):
                    slope = math.nan
                totals[symbol.name] += float(weights[at]) * slope
    return {name: total if math.isfinite(total) else None for name, total in totals.items()}


def other_name(name: str, taken: Iterable[str]) -> str:
    """Return a name like this one that no parameter has."""
    return fresh_symbol(sympy.Symbol(name), set(taken)).name


def build_network(
    model: Model, parts: Sequence[tuple[Cells, bool]], description: str | None
) -> Network:
    """Return the graph with an edge a/z for each entry a of the parts, which may be births."""
    names = model.network_names
    symbols = {sympy.Symbol(old): sympy.Symbol(new) for old, new in names.items()}

    def renamed(table: Mapping[str, Any]) -> dict[str, Any]:
        return {names.get(name, name): value for name, value in table.items()}

    net = Network(
        "discrete",
        time_unit=model.time_unit,
        parameters=renamed(model.parameters),
        name=model.name,
        citation=model.citation,
        description=description,
        standard_errors=renamed(model.standard_errors),
        latex_names={new: old for old, new in names.items() if old != "z"}
        | renamed(model.latex_names),
        descriptions=renamed(model.descriptions),
        definitions=model.definitions.renamed(names) if model.definitions.names else None,
        origin=model.origin,
    )
    net.take_sampling(model)
    nodes = model.nodes
    net.graph.add_nodes_from(nodes)
    for cells, birth in parts:
        entries = exact_entries(cells.mapped(model.as_written))
        for i, j in sorted(entries, key=lambda at: at[::-1]):
            net.add_edge(nodes[j], nodes[i], substitute(entries[i, j], symbols) / z, birth=birth)
    return net
