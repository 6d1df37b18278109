"""A file's cells as text, from delimited text or from a workbook."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from lewisnet.errors import Advice, Kind, LimitError, ModelError, suggest
from lewisnet.io.tables.entries import is_number, is_value
from lewisnet.model.data.headings import kind_of_headings
from lewisnet.model.matrix.cells import MAX_STAGES, split_at_spaces
from lewisnet.notes import Note

MAX_ROWS = 500_000
MAX_COLUMNS = MAX_STAGES + 100
MAX_CELLS = 5_000_000
MAX_LINE = 200_000
MOST_TITLES = 30

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))
# An unclosed quote runs to the end of the line; searching on from each quote would be quadratic.
_QUOTED = re.compile(r'"((?:[^"\\]|\\.|"")*+)(?:"|\\?$)')


class Row(NamedTuple):
    """A row's cells, with the row's number from 1 and the first cell's column from 0."""

    number: int
    cells: list[str]
    offset: int = 0


class Grid(NamedTuple):
    """All of a file's rows. `delimiter` is " " for white space, and None unless it is text.

    `guess` is the note on an encoding that was guessed. A data frame is not `lettered`: its
    columns have no letters. A member of one of R's lists is `in_list`.
    """

    rows: list[Row]
    delimiter: str | None
    origin: str
    remarks: tuple[Note, ...] = ()
    guess: Note | None = None
    lettered: bool = True
    in_list: bool = False

    def where(self, row: int, column: int) -> str:
        """Name a cell for a message."""
        place = f"cell {cell_name(row, column)}" if self.lettered else f"row {row}"
        return f"{self.origin}, {place}"

    def error(self, reason: str, advice: Advice | None = None) -> ModelError:
        """Return an error that begins with the table's name."""
        return ModelError(f"{self.origin}: {reason}", advice=advice)

    def no_column(self, name: str, headings: Iterable[str]) -> ModelError:
        """Return the error for an option that names none of the headings."""
        return ModelError(f'{self.origin} has no column "{name}". {suggest(name, headings)}')

    def noted(self, text: str, kind: Kind = Kind.REMARK) -> "Grid":
        """Return the grid with one more remark."""
        return self._replace(remarks=(*self.remarks, Note(text, kind)))

    def notes(self, names: Iterable[str]) -> tuple[Note, ...]:
        """Return the remarks for a model that took these names from the cells."""
        # A wrong code page changes only letters, so it matters only if a name has unusual ones.
        garbled = self.guess and not "".join(names).isascii()
        return (self.guess, *self.remarks) if self.guess and garbled else self.remarks


def at(row: Row, column: int) -> str:
    """Return a cell, or "" past the row's end."""
    return row.cells[column] if column < len(row.cells) else ""


def filled(row: Row) -> list[str]:
    """Return the cells that are not empty."""
    return [cell for cell in row.cells if cell]


def is_comment(row: Row) -> bool:
    """Does a row that is not empty begin with #, and not merely count something?"""
    first = next(cell for cell in row.cells if cell)
    if not re.match(r"#+( |$)", first):
        return False
    rest = filled(row)[1:]
    return not (rest and all(map(is_number, rest)))


def with_corner(headings: list[str], below: list[Row]) -> list[str]:
    """Put back the corner that R's write.table and print leave out, above the rows' names."""
    short = all(len(row.cells) == len(headings) + 1 for row in below)
    if not (short and headings[0] and headings[-1] and any(row.cells[-1] for row in below)):
        return headings
    # Names of rows are words or whole numbers. Anything else may be a decimal comma's doing.
    names = [row.cells[0] for row in below]
    numbers = [int(name) for name in names if name.isdecimal() and len(name) < 10]
    distinct = len(set(names)) == len(names) and 0 not in numbers
    named = len(numbers) == len(names) or not any(map(is_number, names))
    return ["", *headings] if distinct and named else headings


def skipped_notes(grid: Grid, rows: Iterable[Row]) -> list[Note]:
    """Own up to each title or footnote that holds a number, or speaks of percentages."""
    lines = {row.number: " ".join(filled(row)) for row in rows}
    return [
        Note(f'Row {number} of {grid.origin} was not read as data: "{line:.80}".', Kind.REMARK)
        for number, line in lines.items()
        if any(map(str.isdigit, line)) or "%" in line or "percent" in line.casefold()
    ]


def cell_name(row: int, column: int) -> str:
    """Name a cell as a spreadsheet does: row 3, column 1 (from 0) is B3."""
    letters, column = "", column + 1
    while column:
        column, rest = divmod(column - 1, 26)
        letters = chr(65 + rest) + letters
    return f"{letters}{row}"


def tidy(cell: str) -> str:
    """Remove invisible characters and stray spaces."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return " ".join(cell.split())


def require_size(rows: int, columns: int, origin: str) -> None:
    """Refuse a table that is far larger than any that we take."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise LimitError(
            f"{origin} is past the limits of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and "
            f"{MAX_CELLS:,} cells. A matrix may have {MAX_STAGES:,} stages."
        )


def text_grid(text: str, origin: str) -> Grid:
    """Split text at tabs, semicolons, commas, bars or white space, whichever it uses."""
    text = text.rstrip("\n")
    require_size(text.count("\n"), 1, origin)
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=([^"])"?[,;\t ]*', lines[0]):  # Excel's own convention
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _delimiter([line[:2000] for line in lines if line.strip()][:60])
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE:
            raise LimitError(
                f"{origin}, line {number} is past the limit of {MAX_LINE:,} characters."
            )
        pieces = line.split(delimiter.strip(" ") or None, MAX_COLUMNS * 3)
        # Asked before the work. Names may hold the delimiter, so this count is only rough.
        require_size(number, len(pieces) // 3, origin)
    try:
        records = _split(lines, delimiter)
    except csv.Error as error:
        raise ModelError(f"{origin} is not a table ({error}). Look for a stray quote.") from None
    rows = [Row(number, list(map(tidy, cells))) for number, cells in enumerate(records, 1)]
    require_size(len(rows), max((len(row.cells) for row in rows), default=0), origin)
    return Grid(rows, delimiter, origin)


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        return [words(line) for line in lines]
    ended = (f"{line}\n" for line in lines)  # a quoted cell may run on to the next line
    return list(csv.reader(ended, delimiter=delimiter, skipinitialspace=True))


def words(line: str) -> list[str]:
    """Split at white space, but not inside quotes or parentheses."""
    found = []
    for index, piece in enumerate(_QUOTED.split(line)):
        if index % 2:
            found.append(piece.replace('\\"', '"').replace('""', '"'))
        else:
            found += split_at_spaces(piece)
    return found


def _delimiter(lines: list[str]) -> str:
    # Names with spaces leave few rows of values to go by, but known headings settle it.
    for delimiter in "\t;,|":
        for line, below in pairwise(lines[:10]):
            if delimiter in below and kind_of_headings(_split([line], delimiter)[0]):
                return delimiter

    def score(delimiter: str) -> int:
        # The first cell may be a name.
        rows = (_split([line], delimiter)[0][1:][:40] for line in lines)
        return sum(any(map(str.strip, row)) and all(is_value(tidy(c)) for c in row) for row in rows)

    # Commas also occur in numbers and spaces in names, so the rarer marks are asked first.
    scores = {delimiter: score(delimiter) for delimiter in "\t;,| "}
    for delimiter, count in scores.items():
        if 2 * count > max(scores.values()):
            return delimiter
    return next((mark for mark in "\t;," if any(mark in line for line in lines)), " ")


def cropped(grid: Grid, cells: str) -> Grid:
    """Return the part of a grid inside a range such as B2:F6."""
    bare = str(cells).upper().replace("$", "").replace(" ", "")
    found = re.fullmatch(r"([A-Z]{1,3})([0-9]{1,6}):([A-Z]{1,3})([0-9]{1,6})", bare)
    if not found:
        raise ModelError(f'"{cells}" is not a range. Write its corners like B2:F6.')
    left, right = sorted(map(_column_index, (found[1], found[3])))
    top, bottom = sorted(map(int, (found[2], found[4])))
    require_size(bottom - top + 1, right - left + 1, f"The range {cells}")
    present = {row.number: row.cells for row in grid.rows}
    rows = []
    for number in range(top, bottom + 1):
        inside = present.get(number, [])[left : right + 1]
        padding = [] if grid.delimiter == " " else [""] * (right + 1 - left - len(inside))
        rows.append(Row(number, inside + padding, left))
    return grid._replace(rows=rows)


def _column_index(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters))) - 1
