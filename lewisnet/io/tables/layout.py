"""Where the matrix lies in a file's cells, and which of them are names."""

import re
from collections import Counter
from typing import NamedTuple

from lewisnet.errors import Advice, ModelError, Option
from lewisnet.io.tables.entries import is_number, is_text, is_value
from lewisnet.io.tables.grid import Grid, Row, at, cell_name, filled, is_comment
from lewisnet.model.data.headings import is_summary
from lewisnet.model.data.labels import are_positions, as_r_column, match_labels, quoted
from lewisnet.model.matrix.cells import NUMBER

_MOST_PROSE = 30
_FROM_CORNER = re.compile(r"from(?:\W*to)?|stage\W+fate", re.IGNORECASE)
_NO_NAMES = Option("names", "none")


class Layout(NamedTuple):
    """The rows of entries, and the names beside and above them.

    `columns` holds the position of each stage's column among a row's cells.
    """

    body: list[Row]
    columns: list[int]
    row_names: list[str] | None
    column_names: list[str] | None

    @property
    def is_square(self) -> bool:
        """Is there a row for each column?"""
        return len(self.body) == len(self.columns) > 0


def locate(grid: Grid, names: str | None, blanks_count: bool, whole: bool) -> Layout:
    """Find the square table, passing over titles, footnotes and empty rows.

    If `whole`, the grid is a range that the user chose, and nothing is passed over.
    """
    rows = [row for row in grid.rows if any(row.cells) and not is_comment(row)]
    if not rows:
        raise ModelError(f"{grid.origin} holds no matrix: it is empty.")
    if whole:
        layout = _named(grid.rows, list(range(max(len(row.cells) for row in grid.rows))), names)
        if not layout.is_square:
            raise _not_square(grid, layout)
        return layout
    top, bottom = _prose(rows, rows), _prose(rows[::-1], rows)
    # A square table has about as many rows as a row has cells, which rules out most trims at once.
    fewest = 1 if blanks_count else max(min(len(filled(row)) for row in rows[top:] or rows) - 1, 1)
    heights = range(fewest, max(len(row.cells) for row in rows) + 2)
    trims = [
        (t, b) for t in range(top + 1) for b in range(bottom + 1) if len(rows) - t - b in heights
    ]
    # A row with one cell is a title before it is anything else: "Teasel" is no 1 x 1 matrix.
    lone = tuple(_lone(side[:count]) for side, count in ((rows, top), (rows[::-1], bottom)))
    for t, b in sorted(trims, key=lambda trim: (trim[0] < lone[0], sum(trim))):
        layout = _table(rows[t : len(rows) - b], names)
        nameless = layout.row_names is None and layout.column_names is None
        if nameless and blanks_count:
            layout = _with_empty_rows(grid, layout)
        if (
            layout.is_square
            and not _drops_a_pair(rows[:t], layout)
            and _is_plausible(layout, t + b)
        ):
            return layout
    raise _not_square(grid, _table(rows[lone[0] : len(rows) - lone[1]] or rows, names))


def _lone(rows: list[Row]) -> int:
    return next((i for i, row in enumerate(rows) if len(filled(row)) > 1), len(rows))


def _prose(rows: list[Row], table: list[Row]) -> int:
    """Count the rows at the start of `rows` that could be a title or a footnote."""
    firsts = Counter(filled(row)[0] for row in table)
    for count, row in enumerate(rows[:_MOST_PROSE]):
        first, *rest = filled(row)
        words = sum(map(is_text, (first, *rest)))
        labelled = len(rest) == 1 and (first.endswith(":") or rows is table)  # Year, 1999
        named = {cell for cell in (first, *rest) if firsts[cell] > (cell == first)}
        is_header = sum(map(is_text, named)) > 1
        if is_header or not (is_text(first) and (2 * words > len(rest) + 1 or labelled)):
            return count
    return min(len(rows), _MOST_PROSE)


def _drops_a_pair(titles: list[Row], layout: Layout) -> bool:
    """A name and a number can be a title only above a header; else it may be a row of the table."""
    pairs = (cells for cells in map(filled, titles) if len(cells) == 2)
    return layout.column_names is None and any(
        is_number(value)
        and not label.endswith(":")
        and (layout.row_names or is_value(label))
        and not (len(value) == 4 and value.isdigit())
        for label, value in pairs
    )


def _is_plausible(layout: Layout, dropped: int) -> bool:
    """A word, or one number amid prose, must not pass for a 1 x 1 matrix."""
    if len(layout.body) > 1:
        return True
    return not dropped and is_number(at(layout.body[0], layout.columns[0]))


def _table(rows: list[Row], names: str | None) -> Layout:
    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    layout = _named(rows, used, names)
    if layout.column_names is None and len(used) <= used[-1] - used[0]:
        # Without a header, an empty column may be a stage's; only a spacer after names is not.
        inner = layout.columns or used
        return layout._replace(columns=list(range(inner[0], inner[-1] + 1)))
    return layout


def _with_empty_rows(grid: Grid, layout: Layout) -> Layout:
    """Where blanks are zeros and nothing is named, an empty row or column is a stage too."""
    if grid.delimiter == " ":
        return layout
    first, last = layout.body[0].number, layout.body[-1].number
    body = [
        row
        for row in grid.rows
        if row in layout.body
        or (not any(row.cells) and (len(row.cells) > 1 or first < row.number < last))
    ]
    return layout._replace(body=body, columns=list(range(max(len(row.cells) for row in body))))


def _named(rows: list[Row], used: list[int], names: str | None) -> Layout:
    """Tell names from entries, in a table that has no title."""
    head = [at(rows[0], column) for column in used]
    side = [at(row, used[0]) for row in rows]
    # R's write.table leaves out the corner, so its header is one cell short.
    short = len(head) > 1 and bool(head[0]) and not head[-1]
    names = names or _guess_names(head, side, short, rows[1:], used[1:])
    if names == "both":
        return Layout(rows[1:], used[1:], side[1:], head[:-1] if short else head[1:])
    if names == "columns":
        return Layout(rows[1:], used, None, head)
    if names == "rows":
        return Layout(rows, used[1:], side, None)
    return Layout(rows, used, None, None)


def _guess_names(
    head: list[str], side: list[str], short: bool, below: list[Row], right: list[int]
) -> str:
    above, beside = head[:-1] if short else head[1:], side[1:]
    if not beside or not above:
        return "columns" if beside and is_text(head[0]) else "none"
    agree = (short or not is_number(head[0])) and Counter(above) == Counter(beside) and all(above)
    # Zeros, as in a symbolic diagonal matrix, agree without being names.
    if agree and (any(map(is_text, above)) or len(set(above)) == len(above) > 1 or not head[0]):
        return "both"
    text_above, text_beside = all(map(is_text, above)), all(map(is_text, beside))
    counted = are_positions(beside)
    if not head[0] or short:
        worded = sum(map(is_text, above)) * 2 > len(above) and all(above) and all(beside)
        if text_beside or (worded and (counted or any(map(is_text, beside)))):
            return (
                "both" if any(map(is_text, above)) or are_positions(above) or not short else "rows"
            )
        if not short and text_above and all(beside):
            return "both"
    elif is_text(head[0]) and len(head) == len(side):
        numeric = all(not is_text(at(row, column)) for row in below for column in right)
        named = text_above and (text_beside or (counted and beside[0] != "0"))
        if named and len(above) > 1 and (numeric or set(above) & set(beside)):
            return "both"
    if text_above and text_beside and set(above) & set(beside):
        return "both"
    if len(side) != len(head):
        if is_text(head[0]) and text_above and not short and len(side) > len(head):
            return "columns"
        if is_text(head[0]) and text_beside:
            return "both" if text_above else "rows"
    elif len(side) > 2 and is_text(head[0]) and text_beside:
        # Words down the first column and nowhere else: a table of names with a row too many.
        cells = (*above, *(at(row, column) for row in below for column in right))
        return "none" if any(map(is_text, cells)) else "rows"
    return "none"


def _not_square(grid: Grid, layout: Layout) -> ModelError:
    body, columns = layout.body, layout.columns
    if not any(is_number(cell) for row in body for cell in row.cells) and (
        len(columns) < 2 or not body
    ):
        return ModelError(f"{grid.origin} holds no matrix: it has no table of numbers.")
    first, last = body[0], body[-1]
    span = ":".join(
        cell_name(row.number, row.offset + column)
        for row, column in ((first, min(columns, default=0)), (last, max(columns, default=0)))
    )
    message = (
        f"{grid.origin}: {_misfit(layout)} Its entries, in {span}, have {len(body)} "
        f"row(s) and {len(columns)} column(s)."
    )
    counts = [sum(bool(at(row, column)) for column in columns) for row in body]
    usual = Counter(counts).most_common(1)[0][0]
    for row, count in zip(body, counts, strict=True):
        if count != usual:
            message += f" Row {row.number} has {count} entries, where most have {usual}."
            if count > usual and grid.delimiter == ",":
                message += " Is there a decimal comma in it?"
            break
    if len(body) > 2 and len(columns) > 1 and _is_by_age(body, columns):
        message += " The first column rises and the second falls, as in a life table."
        return ModelError(
            message,
            advice=Advice(
                "If it is one, head its columns age, lx and mx, or name them with {}.",
                Option("columns"),
            ),
        )
    cures = {}
    if layout.column_names is None and len(body) == len(columns) + 1:
        if _may_be_names([at(first, column) for column in columns]) and not layout.row_names:
            cures["If the first row holds names, say {}."] = Option("names", "columns")
        if layout.row_names:
            cures["If the first column holds entries, say {}."] = _NO_NAMES
    whole = len(set(counts)) == 1 and len(body) + 1 == len(columns)
    if layout.row_names is None and whole and _may_be_names([at(x, columns[0]) for x in body]):
        cures["If the first column holds names, say {}."] = Option("names", "rows")
    if layout.column_names and len(body) > len(columns) + 1:
        cures["If it is another kind of table, say which with {},"] = Option("kind")
        cures["and what its columns hold with {}."] = Option("columns")
    cures["To read a part of the file, give its range: {}."] = Option(
        "cells", "B2:F6", 'cells="B2:F6"'
    )
    return ModelError(message, advice=Advice(" ".join(cures), *cures.values()))


def _is_by_age(body: list[Row], columns: list[int]) -> bool:
    ages, alive = ([at(row, column) for row in body] for column in columns[:2])
    return all(map(is_number, ages + alive)) and _may_be_names(ages) and _may_be_names(alive[::-1])


def _may_be_names(cells: list[str]) -> bool:
    """Could these entries be names? Numbers could only as ages or sizes, which are in order."""
    if all(map(is_number, cells)):
        plain = [float(cell) for cell in cells if NUMBER.fullmatch(cell)]
        return len(plain) == len(cells) > 1 and plain == sorted(set(plain))
    return all(cells) and len(set(cells)) == len(cells)


def _misfit(layout: Layout) -> str:
    """Return what the labels show to be wrong with a table that is not square."""
    rows, columns = layout.row_names or [], layout.column_names or []
    verdict = "the matrix is not square."
    for label in filter(is_summary, (*rows, *columns)):
        return f'"{label}" looks like totals or means, and not a stage. With it {verdict}'
    side = rows or [at(row, column) for row in layout.body for column in layout.columns[:1]]
    for label, count in Counter(filter(is_text, side)).most_common(1):
        if count > 1 and len(layout.body) >= count * (len(layout.columns) - 1) > count:
            return (
                f'"{label:.40}" names {count} rows, as if there were several tables, so {verdict}'
            )
    for names, others, axis, lack in (
        (rows, columns, "row", "column"),
        (columns, rows, "column", "row"),
    ):
        positions = match_labels(names, others)
        if None in positions and set(positions) != {None}:
            return f'the {axis} "{names[positions.index(None)]:.40}" has no {lack}, so {verdict}'
    if columns and not rows and len(layout.body) > len(columns) + 1:
        return f"the headings {quoted(columns)} are those of no known table, and {verdict}"
    return verdict


def refuse_misread(grid: Grid, layout: Layout, oriented: bool) -> None:
    """Refuse a square table that shows signs of not being the matrix as it stands.

    If `oriented`, the user has said whether rows or columns are the stages moved from.
    """
    body, columns = layout.body, layout.columns

    def span(rows: list[Row], kept: list[int]) -> str:
        return ":".join(cell_name(rows[i].number, rows[i].offset + kept[i]) for i in (0, -1))

    for names in layout.row_names, layout.column_names:
        if names and len(names) > 1 and (is_summary(names[-1]) or names[-1].casefold() == "all"):
            inside = span(body[:-1], columns[:-1])
            raise ModelError(
                f'{grid.origin}: "{names[-1]}" looks like totals, and not a stage.',
                advice=Advice(
                    "Leave them out with {}, or keep them by saying where the names are, with {}.",
                    Option("cells", inside),
                    Option("names"),
                ),
            )
    if layout.column_names and (layout.row_names or [""])[0] == "[1,]":
        head = [row for row in grid.rows if row.number < body[0].number and any(row.cells)][-1]
        if len(filled(head)) > len(columns):
            raise ModelError(
                f"{grid.origin}: row {head.number} has more words than there are columns. Put "
                "quotes around the names that hold spaces."
            )
    if layout.row_names and layout.column_names and not oriented:
        above = [row for row in grid.rows if row.number < body[0].number and any(row.cells)]
        corner, titles = filled(above[-1])[0], [filled(row) for row in above[-2:-1]]
        if _FROM_CORNER.fullmatch(corner) or (corner, titles) == ("stage", [["fate"]]):
            raise ModelError(
                f'{grid.origin}: the corner "{corner}" suggests that the rows are the stages moved '
                "from.",
                advice=Advice(
                    "If so, say {}; if the columns are, say {}.",
                    Option("transpose", True),
                    Option("names", "both"),
                ),
            )
    if layout.row_names or layout.column_names or len(body) < 3:
        return
    for edge, side in (0, -1), (-1, -1), (-1, 0):
        rows = [row for row in body if row is not body[edge]]
        kept = [column for column in columns if column != columns[side]]
        words = [at(body[edge], c) for c in kept] + [at(row, columns[side]) for row in rows]
        if all(map(is_text, words)) and not any(is_text(at(r, c)) for r in rows for c in kept):
            raise ModelError(
                f"{grid.origin}: the stages' names seem to be on the right or at the bottom.",
                advice=Advice(
                    "Move them to the left and the top, or read the numbers alone: {}. If they "
                    "are parameters, say {}.",
                    Option("cells", span(rows, kept)),
                    _NO_NAMES,
                ),
            )


def stage_names(layout: Layout, trust: str | None, origin: str) -> tuple[Layout, list[str] | None]:
    """Return the stages' names, and the layout with its rows in the order of its columns."""
    rows, columns = layout.row_names, layout.column_names
    if rows is None or columns is None or rows == columns:
        return layout, _completed(rows or columns)
    if trust == "match":
        if len(set(rows)) < len(rows) or sorted(rows) != sorted(columns):
            raise ModelError(
                f"{origin}: the rows cannot be matched to the columns.",
                advice=Advice(
                    "{} needs the same names, once each, on both.", Option("trust", "match")
                ),
            )
        return layout._replace(body=[layout.body[rows.index(name)] for name in columns]), columns
    if trust:
        return layout, _completed(rows if trust == "rows" else columns)
    reordered = sorted(rows) == sorted(columns)
    for counted, other in ((columns, rows), (rows, columns)):
        if are_positions(counted) and not reordered:
            return layout, None if are_positions(other) else _completed(other)
    for i, (row, column) in enumerate(zip(rows, columns, strict=True)):
        if column.casefold() not in (row.casefold(), as_r_column(row).casefold()):
            line = layout.body[i]
            place = cell_name(line.number, line.offset + max(layout.columns[0] - 1, 0))
            raise ModelError(
                f'{origin}, cell {place}: row and column names disagree. Row {i + 1} is "{row:.60}"'
                f', but column {i + 1} is "{column:.60}".',
                advice=_whose_names(reordered),
            )
    return layout, _completed(rows)


def _whose_names(reordered: bool) -> Advice:
    template = "{} or {} to keep the order. If these are entries and not names, say {}."
    options = [Option("trust", "rows"), Option("trust", "columns"), _NO_NAMES]
    if reordered:
        template = "{} to reorder the rows, or " + template
        options.insert(0, Option("trust", "match"))
    return Advice("Correct it, or say " + template, *options)


def _completed(names: list[str] | None) -> list[str] | None:
    return names and [name or str(number) for number, name in enumerate(names, 1)]
