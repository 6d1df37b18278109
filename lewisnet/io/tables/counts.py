"""Observed abundances from a table with one row for each census."""

from collections.abc import Sequence

import numpy as np

from lewisnet.aliases import Array
from lewisnet.errors import ModelError
from lewisnet.io.tables.columns import DataTable
from lewisnet.io.tables.entries import is_number
from lewisnet.io.tables.grid import filled
from lewisnet.io.tables.table import read_table
from lewisnet.io.text import PathLike
from lewisnet.model.matrix.census_times import census_steps
from lewisnet.model.matrix.counts import Positions, at_steps, count_columns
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
        positions, clock = count_columns(table.headings, stages, table.origin, table.remarks)
    else:
        positions, clock = _in_order(table, stages)
    counts = np.array([table.columns[i].numbers() for i in positions], dtype=float).T
    for index, stage in np.argwhere(counts < 0)[:1].tolist():
        raise ModelError(f"{table.columns[positions[stage]].where(index)} is not a count.")
    if clock is None:
        return counts, table.remarks
    column = table.columns[clock]
    places = list(map(column.where, range(len(table))))
    # With two points in it, what looks like a number is a date.
    cells = enumerate(column.cells())
    times = [column.entry(i) if is_number(x) and x.count(".") < 2 else x for i, x in cells]
    steps = census_steps(times, column.heading, places, table.remarks, time_unit)
    return at_steps(counts, steps), table.remarks


def _in_order(table: DataTable, stages: Sequence[str]) -> Positions:
    """Give a table without headings its columns, which are named by their numbers."""
    if set(stages) <= set(table.rows[0].cells):
        cure = 'Add a first column headed "step".'
        raise table.error(f"its first row could be the stages' names or their counts. {cure}")
    used = sorted({i for row in table.rows for i, cell in enumerate(row.cells) if cell})
    width = used[-1] + 1 - used[0]
    if width not in (len(stages), len(stages) + 1):
        raise ModelError(
            f"{table.origin} has {width} columns of counts for {len(stages)} stages. Give one row "
            "for each census and one column for each stage."
        )
    # Between spaces, a short row does not show which of its counts is missing.
    for row in table.rows if table.grid.delimiter == " " else ():
        if len(row.cells) < width:
            raise table.error(f"row {row.number} is short. Write NA for no count.")
    for i in range(width):
        table.add_column(str(i + 1), used[0] + i)
    if width == len(stages):
        return list(range(width)), None
    # The one column too many is the time, and comes first, unless it is a total at the end.
    if width > 2 and all(is_number(cell) for row in table.rows for cell in filled(row)):
        *parts, last = np.array([column.numbers() for column in table.columns], dtype=float)
        if np.allclose(sum(parts), last):
            raise table.error("its last column is the sum of the others. Add headings.")
    return list(range(1, width)), 0
