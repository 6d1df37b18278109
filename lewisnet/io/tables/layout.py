"""Where the matrix lies in a file's cells, and which of them are names.

Rows that may be titles or footnotes are trimmed, fewest first, until what is left is square once
its names are set aside. `misfits` says what is wrong with a table that is not, or is misread.
"""

from collections import Counter
from itertools import product
from typing import NamedTuple

from lewisnet.errors import Advice, ModelError, Option
from lewisnet.io.tables.entries import is_number, is_text, is_value
from lewisnet.io.tables.grid import Grid, Row, at, cell_name, filled, is_comment
from lewisnet.model.data.labels import are_positions, as_r_column, names_disagree

_MOST_PROSE = 30


class Layout(NamedTuple):
    """The rows of entries, and the names beside and above them.

    `columns` holds the position of each stage's column among a row's cells.
    """

    body: list[Row]
    columns: list[int]
    row_names: list[str] | None = None
    column_names: list[str] | None = None

    @property
    def is_square(self) -> bool:
        """Is there a row for each column?"""
        return len(self.body) == len(self.columns) > 0

    def entries(self) -> list[list[str]]:
        """Return the text of each entry, by rows."""
        return [[at(row, column) for column in self.columns] for row in self.body]

    def span(self) -> str:
        """Return the range of the entries, as B2:F6."""
        first, last, columns = self.body[0], self.body[-1], self.columns or [0]
        corners = (first, columns[0]), (last, columns[-1])
        return ":".join(cell_name(row.number, row.offset + column) for row, column in corners)

    def rows_above(self, grid: Grid) -> list[Row]:
        """Return any titles, and last any row of names."""
        return [row for row in grid.rows if row.number < self.body[0].number and any(row.cells)]


def locate(grid: Grid, names: str | None, blanks_count: bool, whole: bool) -> tuple[Layout, bool]:
    """Find the square table, passing over titles, footnotes and empty rows.

    If `whole`, the grid is a range that the user chose, and nothing is passed over. Return the
    likeliest table, and whether it will do as a matrix.
    """
    rows = [row for row in grid.rows if any(row.cells) and not is_comment(row)]
    if not rows:
        raise ModelError(f"{grid.origin} holds no matrix: it is empty.")
    if whole:
        layout = _named(grid.rows, list(range(max(len(row.cells) for row in grid.rows))), names)
        return layout, layout.is_square
    top, bottom = _prose(rows, rows), _prose(rows[::-1], rows)
    # A square table has about as many rows as a row has cells, which rules out most trims at once.
    fewest = 1 if blanks_count else max(min(len(filled(row)) for row in rows[top:] or rows) - 1, 1)
    heights = range(fewest, max(len(row.cells) for row in rows) + 2)
    trims = [x for x in product(range(top + 1), range(bottom + 1)) if len(rows) - sum(x) in heights]
    # A row with one cell is a title before it is anything else: "Teasel" is no 1 x 1 matrix.
    lone = _lone(rows[:top]), _lone(rows[::-1][:bottom])
    for t, b in sorted(trims, key=lambda trim: (trim[0] < lone[0], sum(trim))):
        layout = _table(rows[t : len(rows) - b], names)
        nameless = layout.row_names is None and layout.column_names is None
        if nameless and blanks_count:
            layout = _with_empty_rows(grid, layout)
        if layout.is_square and _may_drop(layout, rows[:t], b):
            return layout, True
    return _table(rows[lone[0] : len(rows) - lone[1]] or rows, names), False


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


def _may_drop(layout: Layout, titles: list[Row], footnotes: int) -> bool:
    """Is a square table the matrix, although these rows around it are passed over?"""
    if len(layout.body) == 1:  # a word, or one number amid prose, is no 1 x 1 matrix
        return not titles and not footnotes and is_number(layout.entries()[0][0])
    # A name and a number can be a title only above a header; else it may be a row of the table.
    pairs = (cells for cells in map(filled, titles) if len(cells) == 2)
    return layout.column_names is not None or not any(
        is_number(value)
        and not label.endswith(":")
        and (layout.row_names or is_value(label))
        and not (len(value) == 4 and value.isdigit())
        for label, value in pairs
    )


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
    inner = {at(row, column) for row in rows[1:] for column in used[1:]}
    names = names or _guess_names(head, side, short, inner)
    if names == "both":
        return Layout(rows[1:], used[1:], side[1:], head[:-1] if short else head[1:])
    if names == "columns":
        return Layout(rows[1:], used, None, head)
    if names == "rows":
        return Layout(rows, used[1:], side)
    return Layout(rows, used)


def _guess_names(head: list[str], side: list[str], short: bool, inner: set[str]) -> str:
    """Say whether the "columns", the "rows", "both" or "none" have names.

    `head` is the first row, `side` the first column, and `inner` the other cells. Words may be
    parameters, so they are names only on further evidence. The surest comes first.
    """
    corner, above, beside = head[0], head[:-1] if short else head[1:], side[1:]
    if not beside or not above:
        return "columns" if beside and is_text(corner) else "none"
    # The same labels on both sides. Zeros, as in a symbolic diagonal matrix, agree too.
    agree = (short or not is_number(corner)) and Counter(above) == Counter(beside) and all(above)
    if agree and (any(map(is_text, above)) or len(set(above)) == len(above) > 1 or not corner):
        return "both"
    # Words on both sides, of which some agree. `stage_names` will name any that do not.
    text_above, text_beside = all(map(is_text, above)), all(map(is_text, beside))
    if text_above and text_beside and set(above) & set(beside):
        return "both"
    counted = are_positions(beside)
    # A matrix has an entry in its corner. If that is empty, words on either side are names.
    if not corner or short:
        worded = sum(map(is_text, above)) * 2 > len(above) and all(above) and all(beside)
        if text_beside or (worded and (counted or any(map(is_text, beside)))):
            headed = any(map(is_text, above)) or are_positions(above) or not short
            return "both" if headed else "rows"
        if not short and text_above and all(beside):
            return "both"
    # A word in the corner, such as "stage", with words above numbers and words or 1, 2, 3 beside.
    elif is_text(corner) and len(head) == len(side):
        named = text_above and (text_beside or (counted and beside[0] != "0"))
        if named and len(above) > 1 and (set(above) & set(beside) or not any(map(is_text, inner))):
            return "both"
    if not is_text(corner):
        return "none"
    # Names on one side make the table a row longer, or a column wider, than a square.
    if len(side) > len(head) and text_above and not short:
        return "columns"
    if len(side) != len(head) and text_beside:
        return "both" if text_above else "rows"
    # Words down the first column and nowhere else: a table of names with a row too many.
    if len(side) > 2 and text_beside and not any(map(is_text, {*above, *inner})):
        return "rows"
    return "none"


def stage_names(grid: Grid, layout: Layout, trust: str | None) -> tuple[Layout, list[str] | None]:
    """Return the stages' names, and the layout with its rows in the order of its columns.

    If rows and columns are named differently, `trust` says which to believe, or to "match" them.
    """
    rows, columns = layout.row_names, layout.column_names
    if rows is None or columns is None or rows == columns:
        return layout, _completed(rows or columns)
    reordered, match = sorted(rows) == sorted(columns), Option("trust", "match")
    if trust == "match":
        if len(set(rows)) < len(rows) or not reordered:
            advice = Advice("{} needs the same names, once each, on both.", match)
            raise grid.error("the rows cannot be matched to the columns.", advice)
        return layout._replace(body=[layout.body[rows.index(name)] for name in columns]), columns
    if trust:
        return layout, _completed(rows if trust == "rows" else columns)
    # Beside V1, V2 or 1, 2, which are only positions, the other side has the names.
    for counted, other in ((columns, rows), (rows, columns)):
        if are_positions(counted) and not reordered:
            return layout, None if are_positions(other) else _completed(other)
    # Otherwise they may differ only in case, or as R turns "small plant" into small.plant.
    cures = "{} or {} to keep the order. If these are entries and not names, say {}."
    options = [Option("trust", "rows"), Option("trust", "columns"), Option("names", "none")]
    if reordered:
        cures, options = "{} to reorder the rows, or " + cures, [match, *options]
    for i, (line, row, column) in enumerate(zip(layout.body, rows, columns, strict=True)):
        if column.casefold() not in (row.casefold(), as_r_column(row).casefold()):
            place = cell_name(line.number, line.offset + max(layout.columns[0] - 1, 0))
            reason = f"{grid.origin}, cell {place}: {names_disagree(i, row, column)}"
            raise ModelError(reason, advice=Advice("Correct it, or say " + cures, *options))
    return layout, _completed(rows)


def _completed(names: list[str] | None) -> list[str] | None:
    return names and [name or str(number) for number, name in enumerate(names, 1)]
