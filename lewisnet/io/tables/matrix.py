"""Matrices from CSV, TSV, text and xlsx files, and from text like ``[0 1; 0.5 0]``."""

from itertools import chain
from typing import Any

from lewisnet.errors import Kind, LimitError
from lewisnet.io.tables.columns import DataTable
from lewisnet.io.tables.entries import NumberFormat
from lewisnet.io.tables.grid import Grid, filled, is_comment, skipped_notes
from lewisnet.io.tables.layout import Layout, locate, stage_names
from lewisnet.io.tables.margins import names_on_right, refuse_stacked_matrices, without_remarks
from lewisnet.io.tables.misfits import not_square, refuse_ages, refuse_counts, refuse_misread
from lewisnet.io.tables.table import OVERRIDE, death_notes
from lewisnet.model.data.labels import are_positions
from lewisnet.model.matrix.cells import (
    MAX_STAGES,
    Cells,
    read_cells,
    require_few_stages,
)
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note

_MOST_ROWS = 10 * MAX_STAGES


def read_matrix(table: DataTable, typed: bool = False) -> MatrixModel:
    """Return the projection matrix in a table. One that was `typed` has entries and no more."""
    grid, options = table.grid, table.options
    if len(grid.rows) > _MOST_ROWS:
        raise LimitError(
            f"{grid.origin} has {len(grid.rows):,} rows, past the limits for a matrix, which may "
            f"have {MAX_STAGES:,} stages. Its headings show no other kind of table."
        )
    names = options.get("names", "none" if typed else None)
    whole, layout = typed or "cells" in options, None
    if not whole and names is None:
        grid = without_remarks(grid)
        layout = names_on_right(grid)
    if layout is None:
        layout, is_matrix = locate(grid, names, "blank" in options, whole)
        if not is_matrix:
            refuse_stacked_matrices(grid)
            raise not_square(grid, layout)
    require_few_stages(len(layout.body), grid.origin)
    if names is None:
        refuse_misread(grid, layout, oriented="transpose" in options)
    layout, stages = stage_names(grid, layout, options.get("trust"))
    cells = _entries(grid, layout, stages, options)
    if options.get("transpose"):
        cells = Cells(cells.numbers.T.copy(), {(j, i): f for (i, j), f in cells.formulas.items()})
    origin = None if typed else grid.origin
    model = MatrixModel(cells, stages, fecundity=options.get("fecundity"), origin=origin)
    model.remarks = (*grid.notes([*model.stages, *model.parameters]), *_left_out(grid, layout))
    model.remarks += tuple(death_notes(model.stages))
    # Only the same names on rows and columns show that a table is a matrix.
    rows, columns = layout.row_names, layout.column_names
    named_twice = rows and columns and are_positions(rows) == are_positions(columns)
    if "kind" not in options and "names" not in options and not named_twice:
        if cells.formulas:  # the groups' names would pass for parameters
            refuse_stacked_matrices(grid)
        if rows is None:
            refuse_ages(grid, cells.numbers, stages)
        elif columns and not cells.formulas:
            refuse_counts(grid, layout, cells.numbers)
        # No other kind of table has only two columns and no headings.
        if not grid.in_list and (columns or len(layout.body) > 2):
            text = f"{grid.origin} was read as a matrix, since it is square and fits no other kind."
            model.remarks += (Note(text, Kind.REMARK, OVERRIDE),)
    return model


def _left_out(grid: Grid, layout: Layout) -> list[Note]:
    numbers = {row.number for row in layout.body}
    others = [r for r in grid.rows if r.number not in numbers and filled(r) and not is_comment(r)]
    if layout.column_names is not None:
        above = [row for row in others if row.number < min(numbers)]
        others = [row for row in others if row not in above[-1:]]
    return skipped_notes(grid, others)


def _entries(
    grid: Grid, layout: Layout, stages: list[str] | None, options: dict[str, Any]
) -> Cells:
    def place(i: int, j: int) -> str:
        row = layout.body[i]
        names = (f'"{stages[i]:.40}"', f'"{stages[j]:.40}"') if stages else (i + 1, j + 1)
        cell = grid.where(row.number, row.offset + layout.columns[j])
        return f"{cell if grid.lettered else grid.origin} (row {names[0]}, column {names[1]})"

    for row in layout.body:
        if grid.delimiter == " " and len(row.cells) <= layout.columns[-1]:
            raise grid.error(
                f"the matrix is not square. Row {row.number} is short of entries, and spaces do "
                "not show which is missing. Write each one, with 0 for none."
            )
    texts = layout.entries()
    notation = NumberFormat(chain(*texts), grid.delimiter, options.get("decimal"))
    known: dict[tuple[type, str], str] = {}
    for i, line in enumerate(texts):
        for j, text in enumerate(line):
            if (key := (type(text), text)) not in known:
                known[key] = notation.entry(text, place(i, j), options)
            line[j] = known[key]
    cells = read_cells(texts, f"{grid.origin}: the matrix", place)
    if cells.formulas:  # check cells like -1/2 here, where the message can name the file's cell
        from lewisnet.model.matrix.symbolic import numbers_of

        numbers_of(cells, {}, place)
    return cells
