"""Observed abundances from a table with one row for each census."""

from collections.abc import Sequence

import numpy as np

from lewisnet.aliases import Array
from lewisnet.errors import ModelError
from lewisnet.io.tables.entries import is_number
from lewisnet.io.tables.grid import filled
from lewisnet.io.tables.table import DataTable, read_table
from lewisnet.io.text import PathLike
from lewisnet.model.matrix.census_times import census_steps
from lewisnet.model.matrix.counts import Columns, at_steps, count_columns
from lewisnet.notes import Note


def load_counts(
    path: PathLike, stages: Sequence[str], time_unit: str | None = None, **options: object
) -> tuple[Array, list[Note]]:
    """Return the counts at steps 0, 1, ..., with NaN where none was made, and remarks on them.

    Columns are found by the stages' names. Without headings they are taken in order, after an
    optional first column of steps or years.
    """
    table = read_table(path, kind="counts", **options)
    if not table.rows:
        raise ModelError(f"{table.origin} holds no counts.")
    if table.columns:
        headings = list(table.columns)
        columns, clock = count_columns(headings, stages, table.origin, table.remarks)
    else:
        columns, clock = _in_order(table, stages)
        headings = list(table.columns)
    counts = np.array([table.numbers(headings[column]) for column in columns], dtype=float).T
    for index, column in np.argwhere(counts < 0)[:1].tolist():
        raise ModelError(f"{table.where(headings[columns[column]], index)} is not a count.")
    if clock is not None:
        heading = headings[clock]
        places = [table.where(heading, index) for index in range(len(table))]
        times = [
            table.entry(heading, index) if is_number(cell) and cell.count(".") < 2 else cell
            for index, cell in enumerate(table.cells(heading))
        ]
        counts = at_steps(counts, census_steps(times, heading, places, table.remarks, time_unit))
    return counts, table.remarks


def _in_order(table: DataTable, stages: Sequence[str]) -> Columns:
    """Give a table without headings its columns, which are named by their numbers."""
    origin, first = table.origin, table.rows[0]
    if set(stages) <= set(first.cells):
        raise ModelError(
            f"{origin}: its first row could be the stages' names or their counts. "
            'Add a first column headed "step".'
        )
    used = sorted({i for row in table.rows for i, cell in enumerate(row.cells) if cell})
    width = used[-1] + 1 - used[0]
    if width not in (len(stages), len(stages) + 1):
        raise ModelError(
            f"{origin} has {width} columns of counts for {len(stages)} stages. Give one row for "
            "each census and one column for each stage."
        )
    for row in table.rows if table.grid.delimiter == " " else ():
        if len(row.cells) < width:
            raise ModelError(f"{origin}: row {row.number} is short. Write NA for no count.")
    table.columns = {str(i + 1): used[0] + i for i in range(width)}
    if width == len(stages):
        return Columns(list(range(width)), None)
    if width > 2 and all(is_number(cell) for row in table.rows for cell in filled(row)):
        *parts, last = np.array([table.numbers(name) for name in table.columns], dtype=float)
        if np.allclose(sum(parts), last):
            raise ModelError(f"{origin}: its last column is the sum of the others. Add headings.")
    return Columns(list(range(1, width)), 0)
