"""The points of a sweep, from a grid or from listed sets."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import sympy

from lewisnet.aliases import Value
from lewisnet.errors import LimitError, ModelError
from lewisnet.model.base import Model
from lewisnet.model.values import exact_value

MAX_POINTS = 10_000_000

Axis: TypeAlias = Value | Iterable[Value]
"""The values that one parameter takes."""


@dataclass(frozen=True)
class Points:
    """`parameters` as the user gave them, and `columns` with one entry for every point."""

    parameters: dict[str, np.ndarray]
    columns: dict[str, np.ndarray]
    shape: tuple[int, ...]
    _exact: dict[str, dict[float, sympy.Expr]]

    def exact(self, index: int) -> dict[str, Value]:
        """Return one point's values; one given as "1/3" is that fraction, not its float."""
        floats = {name: float(column[index]) for name, column in self.columns.items()}
        return {name: self._exact[name].get(value, value) for name, value in floats.items()}


def network_name(model: Model, name: str) -> str:
    """Return a parameter's name in the model's network: a matrix's s becomes s_0 there."""
    model.require_parameter(name)
    return model.network_names.get(name, name)


def read_points(grid: Mapping[str, Axis], sets: object) -> Points:
    """Check the values, and lay the points out in a row."""
    if grid and sets is not None:
        raise ModelError("Give either a grid or sets, not both.")
    given = grid if sets is None else _columns(sets)
    if not given:
        raise ModelError("Name a parameter to sweep, with its values: K4=[0.8, 0.9].")
    parameters, exact = {}, {}
    for name, values in given.items():
        parameters[str(name)], exact[str(name)] = _numbers(name, values)
    shape = tuple(map(len, parameters.values()))
    if sets is not None:
        if len(set(shape)) > 1:
            raise ModelError(f"The columns of sets must be equally long, but have lengths {shape}.")
        require_few(shape[0])
        return Points(parameters, parameters, shape[:1], exact)
    require_few(math.prod(shape))
    if len(shape) > 30:
        raise LimitError("A grid may have at most 30 parameters. Use sets for more.")
    spread = np.meshgrid(*parameters.values(), indexing="ij")
    columns = {name: array.ravel() for name, array in zip(parameters, spread, strict=True)}
    return Points(parameters, columns, shape, exact)


def require_few(count: int) -> None:
    """Refuse a sweep that would not fit in memory."""
    if count > MAX_POINTS:
        raise LimitError(f"The sweep has {count:,} points; the limit is {MAX_POINTS:,}. Split it.")


def _columns(sets: object) -> dict[Any, Any]:
    if hasattr(sets, "items"):
        return dict(sets.items())
    rows: list[Any] = list(sets) if isinstance(sets, Iterable) else [sets]
    for number, row in enumerate(rows, 1):
        if not isinstance(row, Mapping):
            raise ModelError('Each set is a mapping from names to values, such as {"K4": 0.9}.')
        if row.keys() != rows[0].keys():
            raise ModelError(f"Set {number} does not name the same parameters as set 1.")
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}


def _numbers(name: str, values: Any) -> tuple[np.ndarray, dict[float, sympy.Expr]]:
    """Return one parameter's values as floats, and the exact value of each that was no float.

    So "1/3" and Fraction(1, 3) stay exact at a point that is solved on its own.
    """
    if np.ma.is_masked(values):
        raise ModelError(f'Some values of "{name}" are masked. Leave those points out.')
    if isinstance(values, range):  # before it is written out
        require_few(len(values))
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    if not isinstance(values, np.ndarray):
        values = list(values)
        if all(isinstance(value, float) for value in values):
            values = np.array(values)
    # An array of floats or integers is taken whole, and anything else value by value.
    exact = {}
    if isinstance(values, np.ndarray) and (values.ndim != 1 or values.dtype.kind in "fiu"):
        if values.ndim > 1:
            raise ModelError(f'The values of "{name}" must be a flat list or a 1-D array.')
        array = np.array(values, float, ndmin=1)
    else:
        numbers = [exact_value(name, value) for value in values]
        array = np.array([math.nan if number is None else float(number) for number in numbers])
        exact = dict(zip(array.tolist(), numbers, strict=True))
    if not len(array):
        raise ModelError(f'"{name}" has no values to sweep over.')
    if not np.isfinite(array).all():
        position = np.flatnonzero(~np.isfinite(array))[0] + 1
        raise ModelError(f'Value {position} of "{name}" is missing or not finite.')
    return array, exact
