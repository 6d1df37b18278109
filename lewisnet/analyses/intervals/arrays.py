"""A model at many values of its parameters at once, in floating point."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
import sympy

from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate_all
from lewisnet.aliases import Array
from lewisnet.matrices.eigenvectors import perron_many
from lewisnet.model.base import Model
from lewisnet.model.matrix.model import MatrixModel

if TYPE_CHECKING:
    from lewisnet.model.network import Network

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
        net = cast("Network", model)
        gains = [edge.weight.as_independent(net.variable, as_Add=False)[0] for edge in net.edges]
        gains = [gain for gain in gains if gain.is_polynomial()]
        pairs = zip(_evaluated(net, gains, {}), _evaluated(net, gains, columns), strict=True)
        for estimate, drawn in pairs:
            good &= (drawn >= -_ROUNDING) | (estimate < -_ROUNDING)
    return good


def spectral_radii(matrices: Array) -> Array:
    """Return λ for each non-negative matrix, or NaN if it cannot be trusted.

    Repeated squaring gives a vector x close to the stable structure. Then λ lies between the
    least and the greatest of (A x)[i] / x[i] (Collatz and Wielandt), which is the check.
    """
    rates, left = np.full(len(matrices), np.nan), np.arange(len(matrices))
    by_entry = np.ascontiguousarray(matrices.transpose(1, 2, 0))  # the draws' axis comes last
    with np.errstate(all="ignore"):
        # The shift keeps a periodic matrix from cycling.
        power = by_entry + np.eye(len(by_entry))[:, :, None] / 4
        for squarings in (6, 2, 3, 5):
            for step in range(squarings):
                if step % 3 == 0:
                    power /= power.sum(axis=(0, 1))
                power = _squared(power)
            x = power.sum(axis=1)
            ratios = np.einsum("ijk,jk->ik", by_entry, x) / x
            low, high = ratios.min(axis=0), ratios.max(axis=0)
            done = high - low <= 1e-11 * low
            rates[left[done]] = ((low + high) / 2)[done]
            if done.all():
                return rates
            left, by_entry, power = (a.compress(~done, axis=-1) for a in (left, by_entry, power))
    # In a reducible matrix the bounds need not meet.
    found = perron_many(list(matrices[left]), [None] * len(left))
    rates[left] = [np.nan if each.rate is None else each.rate for each in found]
    return rates


def _squared(by_entry: Array) -> Array:
    if len(by_entry) <= 6:  # too small for BLAS to repay a call for each
        return np.einsum("ijk,jlk->ilk", by_entry, by_entry)
    matrices = np.ascontiguousarray(by_entry.transpose(2, 0, 1))
    return (matrices @ matrices).transpose(1, 2, 0)
