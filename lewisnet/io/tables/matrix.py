"""Matrices from CSV, TSV, text and xlsx files, and from text like ``[0 1; 0.5 0]``."""

import re
from typing import Any

import numpy as np

from lewisnet.aliases import Array
from lewisnet.errors import Advice, Kind, LimitError, ModelError, Option
from lewisnet.io.tables.entries import NumberFormat, is_text
from lewisnet.io.tables.grid import Grid, at, filled, is_comment, skipped_notes
from lewisnet.io.tables.layout import Layout, locate, refuse_misread, stage_names
from lewisnet.io.tables.margins import names_on_right, refuse_stacked_matrices, without_remarks
from lewisnet.io.tables.table import OVERRIDE, DataTable, death_notes
from lewisnet.model.data.labels import are_positions
from lewisnet.model.matrix.cells import (
    MAX_STAGES,
    Cells,
    Place,
    read_cells,
    require_few_stages,
    require_rates,
)
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note

_MOST_ROWS = 10 * MAX_STAGES
_IF_A_MATRIX = "If it is a matrix, write the stages' names both above it and beside it."
_INDICES = re.compile(r"i j|j i|row col(?:umn)?|col(?:umn)? row", re.IGNORECASE)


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
        try:
            layout = locate(grid, names, "blank" in options, whole)
        except ModelError:
            refuse_stacked_matrices(grid)
            raise
    require_few_stages(len(layout.body), grid.origin)
    if names is None:
        refuse_misread(grid, layout, oriented="transpose" in options)
    layout, stages = stage_names(layout, options.get("trust"), grid.origin)
    cells = _entries(grid, layout, stages, options)
    if options.get("transpose"):
        cells = Cells(cells.numbers.T.copy(), {(j, i): f for (i, j), f in cells.formulas.items()})
    model = MatrixModel(
        cells, stages, fecundity=options.get("fecundity"), origin=None if typed else grid.origin
    )
    model.remarks = (*grid.notes([*model.stages, *model.parameters]), *_left_out(grid, layout))
    model.remarks += tuple(death_notes(model.stages))
    # Only the same names on rows and columns show that a table is a matrix.
    named_twice = (
        layout.row_names
        and layout.column_names
        and len({*map(are_positions, (layout.row_names, layout.column_names))}) == 1
    )
    if "kind" not in options and "names" not in options and not named_twice:
        if cells.formulas:  # the groups' names would pass for parameters
            refuse_stacked_matrices(grid)
        if layout.row_names is None:
            _refuse_ages(grid, cells.numbers, stages)
        elif layout.column_names and not cells.formulas:
            _refuse_counts(grid, layout, cells.numbers)
        # No other kind of table has only two columns and no headings.
        if not grid.in_list and (layout.column_names or len(layout.body) > 2):
            text = f"{grid.origin} was read as a matrix, since it is square and fits no other kind."
            model.remarks += (Note(text, Kind.REMARK, OVERRIDE),)
    return model


def _refuse_counts(grid: Grid, layout: Layout, entries: Array) -> None:
    """Refuse whole numbers beside a headed column of 1, 2, 3, ..., such as eggs by age."""
    corner = [row for row in grid.rows if row.number < layout.body[0].number and filled(row)][-1]
    headed = len(filled(corner)) > len(entries) and is_text(filled(corner)[0])
    if headed and are_positions(layout.row_names or []) and not (entries % 1).any():
        raise ModelError(
            f'{grid.origin} seems to hold counts, with a row for each "{filled(corner)[0]:.40}", '
            f"and not rates. {_IF_A_MATRIX}"
        )


def _refuse_ages(grid: Grid, entries: Array, stages: list[str] | None) -> None:
    """Refuse another kind of table, with unknown headings or none, that happens to be square."""
    if len(entries) < 3:
        return
    if stages and _INDICES.fullmatch(" ".join(stages[:2])):
        raise ModelError(
            f"{grid.origin} seems to list the entries of a matrix, one in each row.",
            advice=Advice(
                "Head the columns from, to and weight, or name them with {}. " + _IF_A_MATRIX,
                Option("columns"),
            ),
        )
    first, rises = entries[:, 0], np.diff(entries[:, 0])
    # As rates, these would make more than one survivor of each individual in the first stage.
    ages = (rises > 0).all() and first[1] >= 1 and (first[0] < 1 or first[0] > 1800)
    falls = entries[0, 1] == 1 and (np.diff(entries[:, 1]) < 0).all()
    if (ages or (rises == 1).all()) and (stages or falls):
        raise ModelError(
            f"{grid.origin}: the first column counts up, as ages or years do, and not as rates.",
            advice=Advice(
                "For a life table, head the columns age, lx and mx, or name them with {}. "
                + _IF_A_MATRIX,
                Option("columns"),
            ),
        )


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
            raise ModelError(
                f"{grid.origin}: the matrix is not square. Row {row.number} is short of entries, "
                "and spaces do not show which is missing. Write each one, with 0 for none."
            )
    texts = [[at(row, column) for column in layout.columns] for row in layout.body]
    notation = NumberFormat(
        (t for row in texts for t in row), grid.delimiter, options.get("decimal")
    )
    known: dict[tuple[type, str], str] = {}
    for i, line in enumerate(texts):
        for j, text in enumerate(line):
            if (key := (type(text), text)) not in known:
                known[key] = notation.entry(text, place(i, j), options)
            line[j] = known[key]
    cells = read_cells(texts, f"{grid.origin}: the matrix", place)
    _require_valid_constants(cells, place)
    return cells


def _require_valid_constants(cells: Cells, place: Place) -> None:
    """Check cells like -1/2 here, where the message can still name the file's cell."""
    if cells.formulas:
        from lewisnet.model.matrix.symbolic import numbers_of

        require_rates(numbers_of(cells, {}, place), place)
