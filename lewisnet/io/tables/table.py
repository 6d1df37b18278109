"""The one step that decides what a table is, and finds its columns, before any number is read."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from typing import Any

from lewisnet.errors import Advice, Kind, ModelError, Option, suggest
from lewisnet.io.tables.entries import NumberFormat, is_blank, is_missing, is_number, is_text
from lewisnet.io.tables.grid import (
    Grid,
    Row,
    at,
    filled,
    is_comment,
    skipped_notes,
)
from lewisnet.io.tables.groups import selected
from lewisnet.io.tables.header_row import REPLACED, Header, find_header, turned_rows
from lewisnet.io.tables.options import checked, require_relevant
from lewisnet.io.tables.sources import Source, read_grid
from lewisnet.model.data.headings import (
    KINDS,
    UNHEADED,
    TableKind,
    dated,
    is_known,
    is_summary,
    meaning,
    spellings,
)
from lewisnet.model.data.labels import quoted
from lewisnet.model.matrix.cells import NUMBER
from lewisnet.notes import Note

OVERRIDE = Advice("{} overrides that.", Option("kind"))

_UNIT = re.compile(r"[(\[][^()]*[)\]]")


@dataclass
class DataTable:
    """A table of known kind. Unless it is a matrix, its columns are found by their headings.

    `rows` holds the data alone. `remarks` says what was decided and what was left out: a reader
    adds to it, and passes it on to its model. If `across`, the file has the headings down its
    side, and `rows` are its columns. `said` has the headings whose meaning the user has given.
    """

    kind: TableKind
    grid: Grid
    options: dict[str, Any]
    columns: dict[str, int] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    remarks: list[Note] = field(default_factory=list)
    across: bool = False
    said: set[str] = field(default_factory=set)

    def written(self, heading: str) -> str:
        """Return a heading as the file has it, before the option `columns` renamed it."""
        renamed = {name: own for own, name in _renamed(self.options).items()}
        return renamed.get(heading, heading.removesuffix(REPLACED))

    def renaming(self, headings: str | Sequence[str], name: str) -> Option:
        """Return the way to say that a column, or any one of several, holds `name`."""
        if isinstance(headings, str):
            return renaming(self.written(headings), name)
        choices = tuple(f"{self.written(heading)}={name}" for heading in headings)
        return renaming("HEADING", name)._replace(choices=choices)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def origin(self) -> str:
        """What messages call the table."""
        return self.grid.origin

    def find(self, *names: str) -> str | None:
        """Return the heading that spells the first of the `names`, in any case or punctuation."""
        for name in names:
            found = [h for h in self.columns if spellings(name)[0] in spellings(h)]
            if found:
                return self.only(found, name)
        return None

    def meanings(self, meanings: Mapping[str, str]) -> dict[str, str]:
        """Return the heading for each of the meanings, from `model.headings`, that has one."""
        found: dict[str, list[str]] = {}
        for heading in self.columns:
            if name := meaning(heading, meanings):
                found.setdefault(name, []).append(heading)
        return {name: self.only(headings, name) for name, headings in found.items()}

    def own_headings(self, meanings: Mapping[str, str]) -> dict[str, list[str]]:
        """Return all the headings that have each meaning. From now on they are the file's own."""
        found: dict[str, list[str]] = {}
        for heading in self.columns:
            if name := meaning(heading.removesuffix(REPLACED), meanings):
                found.setdefault(name, []).append(self.written(heading))
        self.columns = {self.written(heading): i for heading, i in self.columns.items()}
        self.options = self.options | {"columns": {}}
        return found

    def only(self, headings: list[str], name: str) -> str:
        """Return the one of several headings that surely means `name`, or else refuse."""
        headings = [heading for heading in headings if heading in self.said] or headings
        # Beside lx, Lx is the time lived. Beside an age, X is R's name for the rows' numbers.
        bare = {"".join(filter(str.isalnum, heading)): heading for heading in headings}
        for fits in (name.__eq__, lambda h: h.casefold() == name, "x".__eq__, "X".__ne__):
            if len(found := list(filter(fits, bare))) == 1 and len(bare) == len(headings):
                return bare[found[0]]
        if len(headings) > 1:
            raise self.undecided(headings, name)
        return headings[0]

    def undecided(self, headings: list[str], name: str) -> ModelError:
        """Return the error for several columns that could each hold `name`."""
        return ModelError(
            f"{self.origin}: the columns {quoted(headings)} could each be {name}.",
            advice=Advice("Say which is, with {}.", self.renaming(headings, name)),
        )

    def either(self, heading: str, **readings: str) -> ModelError:
        """Return the error for a column that could have two meanings, which `readings` describe."""
        return ModelError(
            f'{self.origin}: "{heading}" could be {", or ".join(readings.values())}, and its '
            "values do not show which.",
            advice=Advice("Say {} or {}.", *(self.renaming(heading, name) for name in readings)),
        )

    def lacks(self, what: str, name: str) -> ModelError:
        """Return the error for a column that is needed, and is usually headed `name`.

        Its advice offers the columns whose headings say nothing else.
        """
        unknown = [
            heading
            for heading in self.columns
            if not (is_known(heading, self.kind) or heading in self.said)
        ]
        option = self.renaming(
            "" if name == "age" and "" in self.columns else [*filter(None, unknown)], name
        )
        headings = [self.written(heading) for heading in self.columns if heading]
        return ModelError(
            f"{self.origin} is read as {KINDS[self.kind]}, but has no column of {what}. Its "
            f"headings are {quoted(headings) if headings else 'missing'}.",
            advice=Advice(
                "If it has one, name it with {}. If it is another kind of table, say {}.",
                option,
                Option("kind"),
            ),
        )

    def where(self, heading: str, index: int) -> str:
        """Name the cell of a column in the row of data `index`, from 0."""
        row, column = self.rows[index], self.columns[heading]
        heading = self.written(heading)
        if self.across:
            return f'{self.grid.where(column, row.number)} ("{heading:.40}")'
        return f'{self.grid.where(row.number, row.offset + column)} (column "{heading:.40}")'

    def cell(self, heading: str, index: int) -> str:
        """Return one cell as it is written."""
        return at(self.rows[index], self.columns[heading])

    def cells(self, heading: str) -> list[str]:
        """Return a column's cells as they are written."""
        column = self.columns[heading]
        return [at(row, column) for row in self.rows]

    def texts(self, heading: str) -> list[str | None]:
        """Return a column's cells, with None for a blank, a dash or NA."""
        cells = self.cells(heading)
        absent = {cell for cell in set(cells) if is_blank(cell) or is_missing(cell)}
        return [None if cell in absent else cell for cell in cells]

    def entry(self, heading: str, index: int) -> str:
        """Return a cell as a number or a formula in plain notation. It must not be missing."""
        cell = self.cell(heading, index)
        if "," in cell and heading in self._with_thousands:
            cell = cell.replace(",", "")
        return self.notation.entry(cell, self.where(heading, index), self.options)

    @cached_property
    def _with_thousands(self) -> set[str]:
        """The columns of whole counts, among which 1,360 is no decimal fraction."""
        return {h for h in self.columns if self.notation.are_counts(self.texts(h))}

    def numbers(self, heading: str) -> list[float | None]:
        """Return a column's numbers, with None for a blank, a dash or NA."""
        known: dict[tuple[type, str | None], float | None] = {(type(None), None): None}
        texts = self.texts(heading)
        for index, text in enumerate(texts):
            if (type(text), text) not in known:
                number = self.entry(heading, index)
                if not NUMBER.fullmatch(number) or abs(float(number)) > 1e300:
                    raise ModelError(f'{self.where(heading, index)}: "{text:.40}" is not a number.')
                known[type(text), text] = float(number)
        return [known[type(text), text] for text in texts]

    @cached_property
    def notation(self) -> NumberFormat:
        """How the table writes its numbers."""
        cells = {cell for row in self.rows for cell in row.cells}
        return NumberFormat(
            filter(is_number, cells), self.grid.delimiter, self.options.get("decimal")
        )

    def notes(self, used: Iterable[str], names: Iterable[object] = ()) -> tuple[Note, ...]:
        """Return the remarks for a model, and one on the columns other than those `used`.

        `names` are those that the model took from the table, which a wrong code page may garble.
        """
        notes, taken = [*self.remarks, *self.grid.notes(map(str, names))], set(used)
        if unused := [heading for heading in self.columns if heading and heading not in taken]:
            text = f"{'Columns' if unused[1:] else 'Column'} not used: {quoted(unused)}."
            notes.append(Note(text, Kind.REMARK))
        return tuple(notes)


def renaming(heading: str, name: str) -> Option:
    """Return the way to say what a column holds, for advice."""
    typed = f"{heading}={name}"
    python = f'columns={{"{heading}": "{name}"}}'
    shown = typed if heading.isalnum() else f'"{typed}"'
    return Option("columns", shown, python, choices=() if heading == "HEADING" else (typed,))


def death_notes(stages: Iterable[str]) -> list[Note]:
    """Warn of a stage that holds the dead, as the table of a Markov chain has."""
    text = '"{}" is counted as a living stage, which can hold λ at 1. Leave it out.'
    return [Note(text.format(x), Kind.CAUTION) for x in stages if x.casefold() in ("dead", "death")]


def read_table(source: Source | Grid | DataTable, **given: object) -> DataTable:
    """Return a table whose kind is the option `kind`, or else what its headings show.

    A table that announces no other kind is a matrix. `lewisnet.load` has the options.
    """
    if isinstance(source, DataTable):
        return source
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
    renamed = _renamed(options)
    rows = [row for row in grid.rows if any(row.cells) and not is_comment(row)]
    header, across = find_header(rows, renamed), False
    if (header is None or header.kind is None) and kind in (None, "life-table"):
        turned = turned_rows(rows)
        if (side := find_header(turned, renamed)) and side.kind == "life-table":
            rows, header, across = turned, side, True
    originals = rows[header.position].cells if header else []
    for name in renamed:
        if name not in originals and name not in dated(originals):
            cure = suggest(name, filter(None, originals))
            raise ModelError(f'{grid.origin} has no column "{name}". {cure}')
    found = kind or (header.kind if header else None) or "matrix"
    table = DataTable(found, grid, options, across=across, said=set(renamed))
    if header is None:
        titles = list(takewhile(lambda row: _is_title(row, rows[-1], grid.delimiter), rows))
        table.rows, table.remarks = rows[len(titles) :], skipped_notes(grid, titles)
    elif found != "matrix":
        if kind is None:
            text = f"{grid.origin} was read as {KINDS[found]}, by its headings."
            table.remarks.append(Note(text, Kind.REMARK, OVERRIDE))
        _fill(table, rows, header)
    return table


def _is_caption(row: Row) -> bool:
    return len(filled(row)) == 1 and is_text(filled(row)[0])


def _is_title(row: Row, data: Row, delimiter: str | None) -> bool:
    """Is it a title above rows like `data`? Spaces split a title as they do the data."""
    if delimiter == " ":
        return is_text(row.cells[0]) and len(row.cells) != len(data.cells)
    return _is_caption(row) and len(filled(data)) > 1


def _renamed(options: Mapping[str, Any]) -> dict[str, str]:
    return {heading: str(name).strip() for heading, name in options.get("columns", {}).items()}


def _fill(table: DataTable, rows: list[Row], header: Header) -> None:
    """Give the table its columns and its rows of data, without titles, footnotes and totals."""
    grid, headings = table.grid, header.headings
    titles, body = rows[: header.position], rows[header.position + 1 :]
    wide = sum(map(bool, headings)) > 2
    footnotes: list[Row] = []
    while wide and body and _is_caption(body[-1]):
        footnotes.insert(0, body.pop())
    if not table.across:
        table.remarks += skipped_notes(grid, [*titles, *footnotes])
    for row in body:
        label, *rest = cells = filled(row)
        # A stage may be called "mean", but then its fate or its target follows.
        paired = table.kind in ("edge-list", "census") and any(map(is_text, rest[:1]))
        if is_summary(label) and not paired:
            place = "A column" if table.across else f"Row {row.number}"
            table.remarks.append(Note(f'{place} is "{label}", and was left out.', Kind.REMARK))
        elif row is body[0] and all(map(_UNIT.fullmatch, cells)):
            table.remarks.append(
                Note(f"The units, {' '.join(cells):.60}, convert nothing.", Kind.REMARK)
            )
        elif table.kind != "counts" and set(cells) <= {"..", "...", "…", "⋮"}:
            raise ModelError(f'{grid.origin}: "{label}" stands for rows that are not shown.')
        elif table.kind != "counts" and all(map(is_blank, row.cells)):
            continue  # a rule of dashes; among counts it is a census that was missed
        elif row.cells != rows[header.position].cells:  # repeated at the top of each page
            table.rows.append(row)
    if not table.rows:
        raise ModelError(f"{grid.origin} has headings, but no rows of data.")
    needed = sum(not heading.endswith(UNHEADED) for heading in headings)
    for row in table.rows if grid.delimiter else ():
        short = grid.delimiter == " " and len(row.cells) < needed
        if short or any(row.cells[len(headings) :]):
            cure = "Write NA for none." if short else "Is there a decimal comma or a space in it?"
            raise ModelError(
                f"{grid.origin}: row {row.number} has {len(row.cells)} cells, under "
                f"{len(headings)} headings. {cure}"
            )
    for column, heading in enumerate(headings):
        if heading in table.columns and heading:
            raise ModelError(f'{grid.origin}: "{heading:.40}" heads two columns.')
        if heading or ("" not in table.columns and any(at(row, column) for row in table.rows)):
            table.columns[heading] = column
