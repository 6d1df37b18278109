"""A model at many values of its parameters at once, in floating point."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, cast

import numpy as np
import sympy

from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate_all
from lewisnet.aliases import Array
from lewisnet.model.base import Model
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import as_network

Columns: TypeAlias = Mapping[str, Array]
"""For each parameter that varies, its value in every draw."""

_ROUNDING = 1e-13


def length(columns: Columns) -> int:
    """Return the number of draws."""
    return len(next(iter(columns.values())))


def _evaluated(model: Model, formulas: Iterable[sympy.Expr], columns: Columns) -> list[Any]:
    others = ((name, x) for name, x in model.parameters.items() if name not in columns)
    fixed = {name: np.float64(x) for name, x in others if x is not None}
    values = {sympy.Symbol(name): x for name, x in {**fixed, **columns}.items()}
    with np.errstate(all="ignore"):
        return evaluate_all(formulas, values, ARRAY)


def stack(model: MatrixModel, part: str, columns: Columns) -> Array:
    """Return A, U, F or C in each draw."""
    size = len(model.stages)
    matrices = np.zeros((length(columns), size, size))
    for cells in model.cells(part):
        matrices += cells.numbers
        values = _evaluated(model, cells.formulas.values(), columns)
        for ((i, j), formula), value in zip(cells.formulas.items(), values, strict=True):
            # In floats 1 - 0.7 - 0.3 is not zero, and would add an edge to the life cycle.
            subtracts = formula.has(sympy.Add)
            matrices[:, i, j] += np.where(abs(value) < _ROUNDING, 0, value) if subtracts else value
    return matrices


def admissible(model: Model, columns: Columns) -> np.ndarray:
    """Tell in which draws no rate turns negative, and no stage's survival rises above 1."""
    good = np.ones(length(columns), bool)
    if model.kind == "matrix":
        matrix = cast(MatrixModel, model)
        for part in "AFCU" if matrix.is_split else "A":
            entries = stack(matrix, part, columns)
            good &= (np.isfinite(entries) & (entries >= 0)).all(axis=(1, 2))
        if matrix.U is not None:
            mortal = matrix.U.sum(axis=0) <= 1 + _ROUNDING
            good &= (entries.sum(axis=1)[:, mortal] <= 1 + _ROUNDING).all(axis=1)
    elif not model.crowded:
        net = as_network(model)
        gains = [edge.weight.as_independent(net.variable, as_Add=False)[0] for edge in net.edges]
        gains = [gain for gain in gains if gain.is_polynomial()]
        pairs = zip(_evaluated(net, gains, {}), _evaluated(net, gains, columns), strict=True)
        for estimate, drawn in pairs:
            good &= (drawn >= -_ROUNDING) | (estimate < -_ROUNDING)
    return good
