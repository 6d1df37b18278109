"""Checks on the arguments from which a density-dependent model is built."""

import math
from collections.abc import Iterable, Mapping, Sequence

import sympy

from lewisnet.algebra.numeric.precise import to_float
from lewisnet.errors import LimitError, ModelError, located, suggest
from lewisnet.model.density.terms import TOTAL
from lewisnet.model.matrix.cells import Reader
from lewisnet.model.values import exact_formula

MAX_STAGES = 1_000


def read_cell(value: object, place: str, reader: Reader = exact_formula) -> sympy.Expr:
    """Read a number, a formula in text or a sympy expression."""
    with located(place):
        return reader(value)


def read_rate(value: object, place: str, reader: Reader = exact_formula) -> sympy.Expr:
    """Read a cell that cannot be a negative number."""
    cell = read_cell(value, place, reader)
    if cell.is_number and cell.is_negative:
        raise ModelError(f"{place} is {value}, but cannot be negative.")
    return cell


def read_abundance(value: object, place: str) -> float:
    """Read a number of individuals."""
    number = read_cell(value, place)
    if not (number.is_number and 0 <= to_float(number) < math.inf):
        raise ModelError(f"{place} is {value}, but must be finite and not negative.")
    return to_float(number)


def read_inflows(inflows: object, stages: Sequence[str], reader: Reader) -> dict[str, sympy.Expr]:
    """Read what is added to some stages at each step, by name."""
    if not isinstance(inflows, Mapping):
        raise ModelError(f'Give inflows by stage, as in {{"{stages[0]}": 10}}.')
    for name in inflows.keys() - set(stages):
        raise ModelError(f'There is no stage "{name}" for an inflow. {suggest(name, stages)}')
    return {name: read_cell(x, f'the inflow to "{name}"', reader) for name, x in inflows.items()}


def as_list(value: object) -> list[object] | None:
    """Return the items of a sequence or an array, and None for anything else."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str | bytes | Mapping | set) or not isinstance(value, Iterable):
        return None
    return list(value)


def require_size(size: int) -> None:
    """Refuse too many stages."""
    if size > MAX_STAGES:
        raise LimitError(f"{size:,} stages are past the limit of {MAX_STAGES:,}.")


def read_matrix(matrix: object, reader: Reader) -> tuple[int, dict[tuple[int, int], sympy.Expr]]:
    """Return the number of stages, and the entries that are not zero by (row, column)."""
    rows = as_list(matrix)
    if not rows:
        raise ModelError('The matrix must be a list of rows, like [["R * exp(-b*total)"]].')
    require_size(len(rows))
    entries = {}
    for i, row in enumerate(map(as_list, rows)):
        if row is None or len(row) != len(rows):
            found = "is not a list" if row is None else f"has length {len(row)}"
            raise ModelError(
                f"The matrix must be square, {len(rows)} × {len(rows)}, but row {i + 1} {found}."
            )
        for j, value in enumerate(row):
            cell = read_rate(value, f"row {i + 1}, column {j + 1}", reader)
            if cell != 0:
                entries[i, j] = cell
    return len(rows), entries


def read_stages(stages: object, size: int) -> tuple[str, ...]:
    """Return the names of the stages, which must differ."""
    if stages is None:
        return tuple(f"n{index + 1}" for index in range(size))
    names = tuple(map(str, as_list(stages) or ()))
    if len(names) != size:
        raise ModelError(f"stages must be a list of {size} names, one for each row.")
    if TOTAL in names:
        raise ModelError(f'"{TOTAL}" is the sum of the stages, and cannot name one. Rename it.')
    if len(set(names)) != size:
        repeated = next(name for name in names if names.count(name) > 1)
        raise ModelError(f'Two stages are named "{repeated}". Formulas need them to differ.')
    return names
