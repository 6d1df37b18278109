"""A table of data and its columns, which read their own cells and name the one at fault.

Every reader but that of matrices works on these. It asks the table for the columns that have the
meanings it knows, reads them, and tells the table what it used and what it decided. All of that
reaches the user as the model's remarks.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

from lewisnet.errors import Advice, Kind, ModelError, Option, located
from lewisnet.io.tables.entries import NumberFormat, is_absent, is_missing, is_number
from lewisnet.io.tables.grid import Grid, Row, at
from lewisnet.model.data.headings import KINDS, TableKind, is_known, meaning, spellings
from lewisnet.model.data.labels import quoted
from lewisnet.model.matrix.cells import NUMBER
from lewisnet.notes import Note

REPLACED = " (replaced)"
"""Ends a heading whose name the user has given to another column."""

OTHER_KIND = "If it is another kind of table, say {}."

LARGEST = 1e300
"""Sums of larger numbers could overflow a float."""


@dataclass(eq=False)
class DataColumn:
    """One column. Its meaning is found from `heading`, which the option `columns` may have given.

    Messages name it as it is `written` in the file. An `index` counts the rows of data from 0.
    """

    table: "DataTable"
    position: int
    heading: str
    written: str

    def __str__(self) -> str:
        return self.written

    @property
    def said(self) -> bool:
        """Has the user said what it holds?"""
        return self.written in self.table.said

    def means(self, meanings: Mapping[str, str]) -> str | None:
        """Return which of the `meanings`, from `model.data.headings`, its heading has."""
        return meaning(self.heading, meanings)

    # Reading.

    def cell(self, index: int) -> str:
        """Return one cell as it is written."""
        return at(self.table.rows[index], self.position)

    def cells(self) -> list[str]:
        """Return the cells as they are written."""
        return [at(row, self.position) for row in self.table.rows]

    def texts(self) -> list[str | None]:
        """Return the cells, with None for a blank, a dash or NA."""
        cells = self.cells()
        absent = set(filter(is_absent, set(cells)))
        return [None if cell in absent else cell for cell in cells]

    def complete(self, complaint: str = "is empty.") -> list[str]:
        """Return the cells, each of which must hold something."""
        if None in (texts := self.texts()):
            raise ModelError(f"{self.where(texts.index(None))} {complaint}")
        return self.cells()

    def distinct(self) -> list[str]:
        """Return the different things that the cells hold, in their order."""
        return list(dict.fromkeys(filter(None, self.texts())))

    def has_numbers(self) -> bool:
        """Is any cell a number?"""
        return any(map(is_number, self.cells()))

    def entry(self, index: int) -> str:
        """Return a cell as a number or a formula in plain notation. It must not be missing."""
        cell = self.cell(index)
        if "," in cell and self._has_thousands:
            cell = cell.replace(",", "")
        return self.table.notation.entry(cell, self.where(index), self.table.options)

    @cached_property
    def _has_thousands(self) -> bool:
        """Among whole counts, 1,360 is no decimal fraction."""
        return self.table.notation.are_counts(self.texts())

    def numbers(self) -> list[float | None]:
        """Return the numbers, with None for a blank, a dash or NA."""
        # Each different cell is read once. Its type tells a workbook's number from equal text.
        known: dict[tuple[type, str | None], float | None] = {(type(None), None): None}
        texts = self.texts()
        for index, text in enumerate(texts):
            if (type(text), text) not in known:
                number = self.entry(index)
                if not NUMBER.fullmatch(number) or abs(float(number)) > LARGEST:
                    raise self.error_at(index, f'"{text:.40}" is not a number.')
                known[type(text), text] = float(number)
        return [known[type(text), text] for text in texts]

    def counts(self) -> list[float | None]:
        """Return numbers that are not negative, with None for a gap that no option makes 0."""
        numbers = self.numbers()
        for index, (number, cell) in enumerate(zip(numbers, self.cells(), strict=True)):
            if number is None and ("na" if is_missing(cell) else "blank") in self.table.options:
                numbers[index] = 0.0
            elif number is not None and number < 0:
                raise self.error_at(index, f"a count cannot be {number:g}.")
        return numbers

    def exact(self, index: int, part: str | None = None, required: bool = False) -> Fraction:
        """Return a cell, or a `part` of it, as a fraction that is not negative.

        Where a number is `required`, 0 is no fair stand-in for a gap, and is not advised.
        """
        from lewisnet.model.values import exact_formula  # a matrix of numbers must not load sympy

        where, cell = self.where(index), self.cell(index)
        if required and is_absent(cell) and not self.table.options.keys() & {"blank", "na"}:
            raise ModelError(f"{where} is {cell or 'blank'}. Fill it in.")
        text = self.entry(index) if part is None else self.table.notation.read(part, where)
        if not is_number(text):
            raise self.error_at(index, f'"{text:.40}" is not a number.')
        with located(where):
            value = exact_formula(text)
        if value < 0:
            raise ModelError(f"{where} is {text:.40}, but cannot be negative.")
        return Fraction(value.p, value.q)

    # Messages. A `claim` goes on from the column's name, as "is the death rate." does.

    def where(self, index: int) -> str:
        """Name a cell."""
        return self.table.where(self, index)

    def error_at(self, index: int, reason: str, advice: Advice | None = None) -> ModelError:
        """Return the error for a cell."""
        return ModelError(f"{self.where(index)}: {reason}", advice=advice)

    def error(self, claim: str, advice: Advice | None = None) -> ModelError:
        """Return the error for the whole column."""
        return self.table.error(f'"{self}" {claim}', advice)

    def either(self, **readings: str) -> ModelError:
        """Return the error for two possible meanings, which the `readings` describe."""
        claim = f"could be {', or '.join(readings.values())}, and its values do not show which."
        return self.error(claim, self.advice("Say {} or {}.", *readings))

    def remark(self, claim: str) -> None:
        """Say how the column was read."""
        self.table.remark(f'"{self}" {claim}')

    def caution(self, claim: str, advice: Advice | None = None) -> None:
        """Say how the column was read, where that may be wrong."""
        self.table.caution(f'"{self}" {claim}', advice)

    def renaming(self, name: str) -> Option:
        """Return the way to say that the column holds `name`."""
        return _renaming(self.written, name, [self])

    def advice(self, template: str, *names: str) -> Advice:
        """Return the advice to give the column one of these meanings."""
        return Advice(template, *map(self.renaming, names))


Found = dict[str, DataColumn]
"""The column that has each meaning."""
Offered = dict[str, list[DataColumn]]
"""The columns that could have each meaning."""


def renaming(columns: Iterable[DataColumn], name: str) -> Option:
    """Return the way to say that one of several columns holds `name`."""
    return _renaming("HEADING", name, columns)


def _renaming(heading: str, name: str, columns: Iterable[DataColumn]) -> Option:
    shown = f"{heading}={name}" if heading.isalnum() else f'"{heading}={name}"'
    choices = tuple(f"{column}={name}" for column in columns)
    return Option("columns", shown, f'columns={{"{heading}": "{name}"}}', choices=choices)


@dataclass
class DataTable:
    """A table of known kind. Unless it is a matrix, its columns are found by their headings.

    `rows` holds the data alone. If `across`, the file has the headings down its side, and `rows`
    are its columns. `said` has the headings whose meaning the user has given, with that meaning.
    A reader adds to `remarks` and to `used`.
    """

    kind: TableKind
    grid: Grid
    options: dict[str, Any]
    said: dict[str, str] = field(default_factory=dict)
    across: bool = False
    columns: list[DataColumn] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    remarks: list[Note] = field(default_factory=list)
    used: set[DataColumn] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def origin(self) -> str:
        """What messages call the table."""
        return self.grid.origin

    @property
    def headings(self) -> list[str]:
        """The heading of each column. That of R's names of the rows is empty."""
        return [column.heading for column in self.columns]

    @cached_property
    def notation(self) -> NumberFormat:
        """How the table writes its numbers."""
        numbers = filter(is_number, {cell for row in self.rows for cell in row.cells})
        return NumberFormat(numbers, self.grid.delimiter, self.options.get("decimal"))

    def add_column(self, heading: str, position: int) -> None:
        """Name the cells at a position in the rows."""
        own = {name: written for written, name in self.said.items()}
        written = own.get(heading, heading.removesuffix(REPLACED))
        self.columns.append(DataColumn(self, position, heading, written))

    # Finding columns.

    def find(self, name: str) -> DataColumn | None:
        """Return the column whose heading spells the name, in any case or punctuation."""
        found = [x for x in self.columns if spellings(name)[0] in spellings(x.heading)]
        return self.only(found, name) if found else None

    def named(self, name: str) -> DataColumn:
        """Return the column that an option names."""
        if (column := self.find(name)) is None:
            raise self.grid.no_column(name, self.headings)
        return column

    def having(self, meanings: Mapping[str, str]) -> list[DataColumn]:
        """Return the columns that have any of the meanings."""
        return [column for column in self.columns if column.means(meanings)]

    def offered(self, meanings: Mapping[str, str]) -> Offered:
        """Return all the columns that have each of the meanings."""
        offered: Offered = {}
        for column in self.columns:
            if name := column.means(meanings):
                offered.setdefault(name, []).append(column)
        return offered

    def meanings(self, meanings: Mapping[str, str]) -> Found:
        """Return the one column for each of the meanings that has any."""
        return {name: self.only(x, name) for name, x in self.offered(meanings).items()}

    def only(self, columns: list[DataColumn], name: str) -> DataColumn:
        """Return the one of several columns that surely means `name`, or else refuse."""
        columns = [column for column in columns if column.said] or columns
        # Beside lx, Lx is the time lived. Beside an age, X is R's name for the rows' numbers.
        bare = {"".join(filter(str.isalnum, column.heading)): column for column in columns}
        for fits in (name.__eq__, lambda h: h.casefold() == name, "x".__eq__, "X".__ne__):
            if len(found := list(filter(fits, bare))) == 1 and len(bare) == len(columns):
                return bare[found[0]]
        if len(columns) > 1:
            raise self.undecided(columns, name)
        return columns[0]

    def unused(self) -> list[DataColumn]:
        """Return the columns with headings that no reader has taken."""
        return [column for column in self.columns if column.heading and column not in self.used]

    # Messages.

    def where(self, column: DataColumn, index: int) -> str:
        """Name the cell of a column in a row of data."""
        row = self.rows[index]
        if self.across:
            return f'{self.grid.where(column.position, row.number)} ("{column!s:.40}")'
        place = self.grid.where(row.number, row.offset + column.position)
        return f'{place} (column "{column!s:.40}")'

    def error(self, reason: str, advice: Advice | None = None) -> ModelError:
        """Return an error that begins with the table's name."""
        return self.grid.error(reason, advice)

    def undecided(self, columns: Sequence[DataColumn], name: str) -> ModelError:
        """Return the error for several columns that could each hold `name`."""
        advice = Advice("Say which is, with {}.", renaming(columns, name))
        return self.error(f"the columns {quoted(columns)} could each be {name}.", advice)

    def lacks(self, what: str, name: str) -> ModelError:
        """Return the error for a column that is needed, and is usually headed `name`.

        Its advice offers the columns whose headings say nothing else.
        """
        headed = [column for column in self.columns if column.heading]
        unknown = [x for x in headed if not is_known(x.heading, self.kind)]
        option = renaming([x for x in unknown if x.heading not in self.said], name)
        if name == "age" and "" in self.headings:  # the names of the rows may be the ages
            option = self.columns[self.headings.index("")].renaming(name)
        return ModelError(
            f"{self.origin} is read as {KINDS[self.kind]}, but has no column of {what}. Its "
            f"headings are {quoted(headed) if headed else 'missing'}.",
            advice=Advice("If it has one, name it with {}. " + OTHER_KIND, option, Option("kind")),
        )

    def remark(self, text: str, advice: Advice | None = None) -> None:
        """Say what was decided or left out."""
        self.remarks.append(Note(text, Kind.REMARK, advice))

    def caution(self, text: str, advice: Advice | None = None) -> None:
        """Say what was assumed, and may be wrong."""
        self.remarks.append(Note(text, Kind.CAUTION, advice))

    def notes(self, names: Iterable[object] = ()) -> tuple[Note, ...]:
        """Return the remarks for a model, and one on the columns that were not used.

        `names` are those that the model took from the table, which a wrong code page may garble.
        """
        notes = [*self.remarks, *self.grid.notes(map(str, names))]
        if unused := self.unused():
            text = f"{'Columns' if unused[1:] else 'Column'} not used: {quoted(unused)}."
            notes.append(Note(text, Kind.REMARK))
        return tuple(notes)
