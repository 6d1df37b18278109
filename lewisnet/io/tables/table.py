"""The one step that decides what a table is, and finds its columns, before any number is read."""

import re
from collections.abc import Iterable
from itertools import takewhile
from typing import Any

from lewisnet.errors import Advice, Kind, ModelError, Option
from lewisnet.io.tables.columns import DataTable
from lewisnet.io.tables.entries import is_blank, is_text
from lewisnet.io.tables.grid import Grid, Row, at, filled, is_comment, skipped_notes
from lewisnet.io.tables.groups import selected
from lewisnet.io.tables.header_row import Header, find_header, turned_rows
from lewisnet.io.tables.options import checked, require_relevant
from lewisnet.io.tables.sources import Source, read_grid
from lewisnet.model.data.headings import KINDS, UNHEADED, TableKind, dated, is_summary
from lewisnet.notes import Note

OVERRIDE = Advice("{} overrides that.", Option("kind"))

_UNIT = re.compile(r"[(\[][^()]*[)\]]")


def death_notes(stages: Iterable[str]) -> list[Note]:
    """Warn of a stage that holds the dead, as the table of a Markov chain has."""
    text = '"{}" is counted as a living stage, which can hold λ at 1. Leave it out.'
    return [Note(text.format(x), Kind.CAUTION) for x in stages if x.casefold() in ("dead", "death")]


def read_table(source: Source | Grid, **given: object) -> DataTable:
    """Return a table whose kind is the option `kind`, or else what its headings show.

    A table that announces no other kind is a matrix. `lewisnet.load` has the options.
    """
    options = checked(given)
    grid = source if isinstance(source, Grid) else read_grid(source, options)
    grid = selected(grid, options.get("where", {}))
    kind = options.get("kind")
    # Whoever says where the stages' names are has said that it is a matrix.
    if kind == "matrix" or (kind is None and "names" in options):
        table = DataTable("matrix", grid, options)
    else:
        table = _decided(grid, kind, options)
    require_relevant(options, table.kind, grid.origin)
    return table


def _decided(grid: Grid, kind: TableKind | None, options: dict[str, Any]) -> DataTable:
    """Find the headings, and from them the kind unless it is given, the rows and the columns."""
    said = {heading: str(name).strip() for heading, name in options.get("columns", {}).items()}
    rows = [row for row in grid.rows if any(row.cells) and not is_comment(row)]
    header, across = find_header(rows, said), False
    # A life table may be printed on its side, with the ages across the page.
    if (header is None or header.kind is None) and kind in (None, "life-table"):
        turned = turned_rows(rows)
        if (side := find_header(turned, said)) and side.kind == "life-table":
            rows, header, across = turned, side, True
    # The option `columns` names a heading, or what several share, as "size" in size.04.
    originals = rows[header.position].cells if header else []
    for name in said:
        if name not in originals and name not in dated(originals):
            raise grid.no_column(name, filter(None, originals))
    shown = header.kind if header else None
    table = DataTable(kind or shown or "matrix", grid, options, said, across)
    if header is None:  # counts may be bare numbers, and a matrix is read from the grid itself
        titles = list(takewhile(lambda row: _is_title(row, rows[-1], grid.delimiter), rows))
        table.rows, table.remarks = rows[len(titles) :], skipped_notes(grid, titles)
    elif table.kind != "matrix":
        if kind is None:
            text = f"{grid.origin} was read as {KINDS[table.kind]}, by its headings."
            table.remark(text, OVERRIDE)
        _take_rows(table, rows, header)
        _take_columns(table, header.headings)
    return table


def _is_caption(row: Row) -> bool:
    return len(filled(row)) == 1 and is_text(filled(row)[0])


def _is_title(row: Row, data: Row, delimiter: str | None) -> bool:
    """Is it a title above rows like `data`? Spaces split a title as they do the data."""
    if delimiter == " ":
        return is_text(row.cells[0]) and len(row.cells) != len(data.cells)
    return _is_caption(row) and len(filled(data)) > 1


def _take_rows(table: DataTable, rows: list[Row], header: Header) -> None:
    """Give the table its rows of data, without titles, footnotes and totals."""
    titles, body = rows[: header.position], rows[header.position + 1 :]
    wide = sum(map(bool, header.headings)) > 2
    footnotes: list[Row] = []
    while wide and body and _is_caption(body[-1]):
        footnotes.insert(0, body.pop())
    if not table.across:
        table.remarks += skipped_notes(table.grid, [*titles, *footnotes])
    for row in body:
        label, *rest = cells = filled(row)
        # A stage may be called "mean", but then its fate or its target follows.
        paired = table.kind in ("edge-list", "census") and any(map(is_text, rest[:1]))
        if is_summary(label) and not paired:
            place = "A column" if table.across else f"Row {row.number}"
            table.remark(f'{place} is "{label}", and was left out.')
        elif row is body[0] and all(map(_UNIT.fullmatch, cells)):
            table.remark(f"The units, {' '.join(cells):.60}, convert nothing.")
        elif table.kind != "counts" and set(cells) <= {"..", "...", "…", "⋮"}:
            raise table.error(f'"{label}" stands for rows that are not shown.')
        elif table.kind != "counts" and all(map(is_blank, row.cells)):
            continue  # a rule of dashes; among counts it is a census that was missed
        elif row.cells != rows[header.position].cells:  # repeated at the top of each page
            table.rows.append(row)
    if not table.rows:
        raise ModelError(f"{table.origin} has headings, but no rows of data.")


def _take_columns(table: DataTable, headings: list[str]) -> None:
    """Give the table its columns, if each row's cells surely lie under their own headings."""
    needed = sum(not heading.endswith(UNHEADED) for heading in headings)
    for row in table.rows if table.grid.delimiter else ():
        short = table.grid.delimiter == " " and len(row.cells) < needed
        if short or any(row.cells[len(headings) :]):
            cure = "Write NA for none." if short else "Is there a decimal comma or a space in it?"
            reason = f"row {row.number} has {len(row.cells)} cells, under {len(headings)} headings."
            raise table.error(f"{reason} {cure}")
    for position, heading in enumerate(headings):
        if heading and heading in headings[:position]:
            raise table.error(f'"{heading:.40}" heads two columns.')
        # Of the columns without headings, the first that holds anything may name the rows.
        if heading or ("" not in table.headings and any(at(row, position) for row in table.rows)):
            table.add_column(heading, position)
