"""The entries of a projection matrix, read from what a caller passes.

Plain numbers stay in a float array and never meet sympy. Each stands for the decimal that its
shortest text shows, so 0.1 is still exactly 1/10 when a formula is asked for. Loading sympy
takes longer than analysing a thousand matrices, so what needs it is imported where it is used.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lewisnet.aliases import Array, Expr
from lewisnet.errors import Advice, LewisnetError, LimitError, ModelError

MAX_STAGES = 2000
MAX_ENTRY = 1e100  # so that products of a few entries stay within the range of floats
MAX_FORMULAS = 50_000

NUMBER = re.compile(r"[+-]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
MISSING = frozenset({"na", "n/a", "#n/a", "n.a.", "<na>", "nan", "null", "none"})
"""The spellings of a missing value, in lower case."""

Place = Callable[[int, int], str]
"""Names the cell in a row and a column, both counted from 0, for a message."""

Reader = Callable[[object], Expr]
"""Reads an entry that is no plain number, in a model that has definitions or functions."""

Counts: TypeAlias = ArrayLike | Sequence[Sequence[float | None]]
"""Abundances with a row for each step; None where a count was not made."""


class Cells(NamedTuple):
    """A square matrix. `numbers` is 0 wherever `formulas` has a sympy expression.

    So ``[[0, "f"], [0.5, 0]]`` has the numbers [[0, 0], [0.5, 0]] and the formulas {(0, 1): f}.
    """

    numbers: Array
    formulas: dict[tuple[int, int], Expr]

    def entries(self) -> dict[tuple[int, int], float | Expr]:
        """Return the non-zero entries, floats and expressions, by (row, column)."""
        found = {(i, j): float(self.numbers[i, j]) for i, j in np.argwhere(self.numbers).tolist()}
        return found | self.formulas

    def rows(self) -> list[list[Any]]:
        """Return all the entries, floats and expressions."""
        rows: list[list[Any]] = self.numbers.tolist()
        for (i, j), formula in self.formulas.items():
            rows[i][j] = formula
        return rows

    def mapped(self, change: Callable[[Expr], Expr]) -> "Cells":
        """Return the matrix with each formula changed."""
        return Cells(self.numbers, {at: change(entry) for at, entry in self.formulas.items()})

    def masked(self, keep: np.ndarray) -> "Cells":
        """Return the matrix with zeros where `keep` is false."""
        formulas = {at: formula for at, formula in self.formulas.items() if keep[at]}
        return Cells(self.numbers * keep, formulas)


def fraction(number: float) -> Fraction:
    """Return the rational that a float's decimal text shows."""
    return Fraction(Decimal(repr(number)))


def place_in(part: str) -> Place:
    """Name cells as in ``U, row 2, column 1``."""
    return lambda i, j: f"{part}, row {i + 1}, column {j + 1}"


def read_cells(
    matrix: object, part: str, place: Place | None = None, reader: Reader | None = None
) -> Cells:
    """Read nested lists, an array, a data frame, a sympy matrix or text like ``[0 1; .5 0]``.

    Messages call the matrix `part`, such as "A" or "U", and name its cells by `place`.
    """
    if isinstance(matrix, Cells):
        return matrix
    place = place or place_in(part)
    rows = matrix_rows(matrix, part)
    require_few_stages(len(rows), part)
    # A square of floats or integers is taken whole. Anything else is read entry by entry.
    try:
        array = np.array(rows)
    except (ValueError, TypeError, OverflowError):
        array = np.empty(0)
    if array.dtype.kind in "fiu" and array.shape == (len(rows),) * 2 and array.size:
        cells = Cells(array.astype(float, copy=False), {})
    else:
        cells = _read_one_by_one(_square_rows(rows, part), place, reader)
    require_rates(cells.numbers, place)
    return cells


def require_few_stages(rows: int, part: str) -> None:
    """Refuse a matrix that is too large. A reader asks before it reads any entry."""
    if rows > MAX_STAGES:
        raise LimitError(f"{part} has {rows:,} rows; the limit is {MAX_STAGES:,} stages.")


def require_rates(array: Array, place: Place) -> None:
    """Refuse a missing, negative or enormous entry."""
    # argmin finds a NaN too, and on a small array takes a quarter of the time of min.
    if array.item(array.argmin()) >= 0 and array.item(array.argmax()) <= MAX_ENTRY:
        return
    i, j = np.argwhere(~((array >= 0) & (array <= MAX_ENTRY)))[0].tolist()
    value = array[i, j]
    if np.isnan(value):
        advice = Advice("Give it a value, or 0 if it is none.")
        raise ModelError(f"{place(i, j)} is missing (NA).", advice=advice)
    if value < 0:
        raise ModelError(f"{place(i, j)} is {value:g}, but a rate cannot be negative.")
    raise LimitError(f"{place(i, j)} is {value:g}, past the limit of {MAX_ENTRY:g}.")


def matrix_rows(matrix: Any, part: str) -> Any:
    """Return the rows of lists, text, an array, a data frame or a sympy matrix."""
    if isinstance(matrix, list | tuple) or (type(matrix) is np.ndarray and matrix.ndim):
        return matrix
    if isinstance(matrix, str):
        return literal_rows(matrix)
    # scipy's sparse matrices, whose size is checked before they are filled in.
    if hasattr(matrix, "toarray"):
        require_few_stages(max(matrix.shape), part)
        return matrix.toarray()
    if hasattr(matrix, "to_numpy"):
        return matrix.to_numpy()
    # Through lists, a masked entry becomes None and a sympy matrix keeps its expressions.
    if hasattr(matrix, "tolist") and isinstance(rows := matrix.tolist(), list):
        return rows
    raise ModelError(f"{part} must be a square matrix, as a list of rows, not {matrix!r:.60}.")


def _square_rows(matrix: Any, part: str) -> list[list[Any]]:
    if not len(matrix):
        raise ModelError(f"{part} is empty.")
    for i, row in enumerate(matrix, 1):
        if not (isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim)):
            raise ModelError(f"{part} must be a list of rows, but row {i} is {row!r:.60}.")
        if len(row) != len(matrix):
            raise ModelError(
                f"{part} is not square: it has {len(matrix)} row(s), and row {i} has "
                f"{len(row)} entries.",
                advice=Advice("Give one row and one column for each stage."),
            )
    return [list(row) for row in matrix]


def _read_one_by_one(rows: list[list[Any]], place: Place, reader: Reader | None) -> Cells:
    cells = Cells(np.zeros((len(rows), len(rows))), {})
    # Texts are counted first, since parsing up to the limit would take long.
    if len(rows) ** 2 > MAX_FORMULAS:
        texts = Counter(entry for row in rows for entry in row if isinstance(entry, str))
        if sum(n for text, n in texts.items() if not NUMBER.fullmatch(text.strip())) > MAX_FORMULAS:
            raise LimitError(f"The matrix is past the limit of {MAX_FORMULAS:,} formulas.")
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            try:
                value = read_entry(entry, reader)
            except LewisnetError as error:
                raise error.prefixed(f"{place(i, j)}: ") from None
            if isinstance(value, float):
                cells.numbers[i, j] = value
            elif value != 0:
                cells.formulas[i, j] = value
                if len(cells.formulas) > MAX_FORMULAS:
                    raise LimitError(f"{place(i, j)}: the limit is {MAX_FORMULAS:,} formulas.")
    return cells


def read_entry(entry: object, reader: Reader | None = None) -> float | Expr:
    """Return a float (NaN if the entry is missing), or a sympy expression.

    Examples
    --------
    >>> [read_entry(entry) for entry in ("0.25", 3, "NA", "1/3", "s * g")]
    [0.25, 3.0, nan, 1/3, g*s]
    """
    if isinstance(entry, str):
        text = entry.strip()
        if NUMBER.fullmatch(text):
            value = float(text)
            # 1e-400 is 0 as a float, though its digits are not all 0, and would cut the life cycle.
            if value == 0 and text.lower().partition("e")[0].strip("+-0."):
                raise LimitError(f'"{text:.40}" is too small to compute with; write 0.')
            return value
        if not text or text.casefold() in MISSING:
            return math.nan
    elif entry is None:
        return math.nan
    elif isinstance(entry, Decimal):
        return read_entry(str(entry)) if entry.is_finite() else math.nan
    elif isinstance(entry, float | np.floating):
        return float(entry)
    elif isinstance(entry, int | np.integer) and not isinstance(entry, bool):
        return float(entry) if abs(int(entry)) < 1e308 else math.inf  # no float is larger
    # What is left is a formula or a fraction, or is refused by the reader of those.
    from lewisnet.model.values import exact_formula

    return (reader or exact_formula)(entry)


def literal_rows(text: str) -> list[list[str]]:
    """Split ``[0 1; 0.5 0]``, ``[[0, 1], [0.5, 0]]`` or the row-major ``[0 1 0.5 0]``.

    Examples
    --------
    >>> literal_rows("[0, f; (1 - m) 0]")
    [['0', 'f'], ['(1 - m)', '0']]
    """
    body = text.strip().rstrip(";").strip()
    if not (body.startswith("[") and body.endswith("]")):
        raise ModelError(f'"{text:.60}" is not a matrix. Write one as [0 1; 0.5 0].')
    lines = [line.strip().strip(",") for line in re.split(r"[;\n\[\]]+", body)]
    rows = [_literal_cells(line.strip()) for line in lines if line.strip()]
    # One row of 4, 9, 16, ... cells is a whole matrix, as COMPADRE writes it.
    size = math.isqrt(len(rows[0])) if len(rows) == 1 else 0
    if size and size * size == len(rows[0]):
        return [rows[0][start : start + size] for start in range(0, size * size, size)]
    return rows


def _literal_cells(line: str) -> list[str]:
    if "," in line:
        return [cell.strip() for cell in line.split(",")]
    return split_at_spaces(line)


def split_at_spaces(line: str) -> list[str]:
    """Split at white space, but not inside parentheses."""
    if "(" not in line:
        return line.split()
    cells: list[list[str]] = []
    depth = 0
    for word in line.split():
        if depth <= 0:  # no parenthesis is open, so this word begins a cell
            cells.append([])
            depth = 0
        cells[-1].append(word)
        depth += word.count("(") - word.count(")")
    return [" ".join(words) for words in cells]
