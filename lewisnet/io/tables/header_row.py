"""Which row of a table holds its headings, below any titles."""

from collections.abc import Mapping
from typing import NamedTuple

from lewisnet.io.tables.columns import REPLACED
from lewisnet.io.tables.entries import is_number, is_text
from lewisnet.io.tables.grid import MOST_TITLES, Row, at, filled, with_corner
from lewisnet.model.data.headings import TableKind, kind_of_headings, with_egg_days
from lewisnet.model.data.labels import are_positions
from lewisnet.model.matrix.counts import is_time

_RECORDS = ("census", "cohort")


class Header(NamedTuple):
    """The position of the row of headings, the headings, and the kind that they announce."""

    position: int
    headings: list[str]
    kind: TableKind | None


def find_header(rows: list[Row], renamed: Mapping[str, str]) -> Header | None:
    """Find the row of headings: one that announces a kind, or else the likeliest above the data.

    Each of the first rows is tried in turn. `found` is the best so far that announces no kind.
    """
    found, width = None, max((len(row.cells) for row in rows), default=0)
    for position, row in enumerate(rows[:MOST_TITLES]):
        cells, below = filled(row), rows[position + 1 : position + 50]
        labels = [filled(other)[0] for other in rows[position + 1 : position + len(cells) + 1]]
        headings = [renamed.get(cell, cell) for cell in row.cells]
        # A cohort's days of laying may run on without headings.
        if (with_days := with_egg_days(headings, width)) != headings:
            return Header(position, with_days, "cohort")
        # Stages that are only numbered head their columns too, after an empty corner or "step".
        corner = not row.cells[0] and _are_numbered(row.cells[1:])
        if len(cells) > 1 and (corner or (is_time(cells[0]) and _are_numbered(cells[1:]))):
            if found and sum(map(bool, found.headings)) >= len(cells):
                break
            return Header(position, row.cells, None)
        if not is_text(cells[0]):
            break  # the data have begun
        sizes = sorted(len(filled(other)) for other in below)
        usual = sizes[(len(sizes) - 1) // 2] if below else 2
        if len(cells) < max(min(usual, 2), usual - 1):
            continue  # too narrow to head the rows beneath
        # A row that is mostly numbers is data, though it begins with a name.
        numeric = 2 * sum(map(is_text, cells)) <= len(cells) and not all(map(is_text, cells[:2]))
        # Years, and the numbers of females, head the columns of records.
        labelled = numeric and _are_labels([cell for cell in cells if not is_text(cell)])
        if numeric and not (labelled and kind_of_headings(headings, labels) in _RECORDS):
            continue
        # A name given to one column is taken from any other.
        for i, cell in enumerate(row.cells):
            if cell not in renamed and cell in renamed.values():
                headings[i] = cell + REPLACED
        headings = with_corner(headings, below)
        kind = kind_of_headings(headings, labels)
        # "Year, site" may be a title, but then no numbers follow it.
        near = below[: 1 if kind == "counts" else 2]
        numbers = any(is_number(cell) for other in near for cell in other.cells)
        if kind and (numbers or not below or kind in ("edge-list", "census")):
            return Header(position, headings, kind)
        if not below:
            break
        # The first candidate stands, unless a wider row of words follows it.
        if found is None or (all(map(is_text, cells)) and len(cells) > len(found.headings)):
            found = Header(position, headings, None)
    return found


def turned_rows(rows: list[Row]) -> list[Row]:
    """Return the columns of a short table as rows. A cell's position is then its row's number."""
    rows = [row for row in rows if len(filled(row)) > 1]
    if not rows or rows[-1].number > MOST_TITLES:
        return []
    turned = []
    for column in range(max(len(row.cells) for row in rows)):
        by_number = {row.number: at(row, column) for row in rows}
        cells = [by_number.get(number, "") for number in range(rows[-1].number + 1)]
        turned.append(Row(rows[0].offset + column, cells))
    return [row for row in turned if any(row.cells)]


def _are_numbered(cells: list[str]) -> bool:
    return are_positions(sorted(cells, key=lambda cell: (len(cell), cell)))


def _are_labels(numbers: list[str]) -> bool:
    years = all(len(number) == 4 and number.isdecimal() for number in numbers)
    return len(set(numbers)) == len(numbers) if years else numbers[:3] == ["1", "2", "3"]
