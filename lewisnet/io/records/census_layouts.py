"""Censuses that need a step before their rows are read: years across the page, and sizes."""

import bisect
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from lewisnet.errors import Advice, Kind, ModelError, Option
from lewisnet.io.records.estimates import read_names
from lewisnet.io.tables.entries import Stored, is_number
from lewisnet.io.tables.grid import Row, require_size
from lewisnet.io.tables.table import DataTable
from lewisnet.model.data.headings import (
    CENSUS,
    CENSUS_PLACES,
    CENSUS_SIZES,
    GROUPS,
    dated,
    meaning,
)
from lewisnet.model.data.labels import quoted
from lewisnet.notes import Note, listed

_CENTURY_ENDS = 50
"""A year of two figures is 20xx below this, and else 19xx."""


@dataclass
class _Lengthened(DataTable):
    """A row for each individual and year. Messages name the cells of the `wide` table."""

    wide: DataTable | None = None
    sources: list[tuple[int, dict[str, str]]] = field(default_factory=list)

    def where(self, heading: str, index: int) -> str:
        assert self.wide is not None
        row, headings = self.sources[index]
        return self.wide.where(headings.get(heading) or next(iter(headings.values())), row)


def by_year(table: DataTable) -> DataTable:
    """Return a table that has columns for each year as one with rows for each. Others stay."""
    known = {meaning(heading, CENSUS | CENSUS_SIZES) for heading in table.columns}
    found = dated(table.columns)
    if not found or known & {"year", "fate", "nextsize"}:
        return table
    if "count" in known and "id" not in known:
        raise ModelError(f"{table.origin} has a column for each year. Give each individual a row.")
    labels = {label for years in found.values() if len(years) > 1 for label in years}
    # A name may be dated in one year only, but then with a year of the others.
    found = {name: years for name, years in found.items() if years.keys() <= labels}
    renamed = table.options.get("columns", {})
    parts: dict[str, list[dict[str, str]]] = {}
    for name, years in found.items():
        name = renamed.get(name, name + " (replaced)" if name in renamed.values() else name)
        parts.setdefault(name or "stage", []).append(years)
    if len(twice := [name for name in parts if parts[name][1:] and name != "size"]):
        raise ModelError(f"{table.origin}: several columns of one year are {quoted(twice)}.")
    # Only these hold for every year. Offspring that have no year would be counted in each.
    lasting = {name: CENSUS[name] for name in ("id", "sex", "parent")} | CENSUS_PLACES | GROUPS
    kept = {h: h for h in table.columns if meaning(h, lasting)}
    in_years = {heading for years in found.values() for heading in years.values()}
    require_size(len(table) * len(labels), len(kept) + len(parts), table.origin)

    counted = min(map(len, labels)) == 1
    own = ["census" if counted else "year", *([] if "id" in known else ["id"])]
    columns = {heading: i for i, heading in enumerate([*own, *kept, *parts])}
    long = _Lengthened("census", table.grid, table.options, columns, wide=table)
    for label in sorted(labels):
        year = int(label)
        if not counted and len(label) == 2:
            year += 2000 if year < _CENTURY_ENDS else 1900
        now = {name: [y[label] for y in each if label in y] for name, each in parts.items()}
        columns_now = [_summed(table, headings) for headings in now.values()]
        sources = {name: headings[0] for name, headings in now.items() if headings} | kept
        for index, cells in enumerate(zip(*columns_now, strict=True)):
            if any(cell is not None for cell in cells):  # else it was not yet born, or not found
                first = [str(year), str(index)][: len(own)] + [table.cell(h, index) for h in kept]
                long.rows.append(Row(index, first + [cell or "" for cell in cells]))
                long.sources.append((index, sources))
    if not long.rows:
        raise ModelError(f"{table.origin} has a column for each year, but they are empty.")
    text = f"The columns of {quoted([*parts])} are read as the censuses {listed(sorted(labels))}."
    long.remarks = [*table.notes([*kept, *in_years]), Note(text, Kind.REMARK)]
    return long


def _summed(table: DataTable, headings: list[str]) -> list[str | None]:
    """Return a column, or the sum of those that make up a size."""
    if len(headings) == 1:
        return table.texts(headings[0])
    rows = zip([None] * len(table), *map(table.numbers, headings), strict=True)
    known = ([x for x in row if x is not None] for row in rows)
    return [Stored(f"{sum(row):.15g}") if row else None for row in known]


class SizeClasses:
    """The stages between some breaks. Each holds its lower break, and the last its upper too."""

    def __init__(self, breaks: str | Iterable[object]) -> None:
        try:
            self.breaks = [float(x) for x in read_names(breaks, "breaks")]
        except ValueError:
            self.breaks = []
        if len(self.breaks) < 2 or not all(a < b for a, b in pairwise(self.breaks)):
            raise ModelError(f"Give breaks as rising numbers, like 0,5,20,inf, not {breaks!r:.60}.")
        self.names = [_class_name(a, b) for a, b in pairwise(self.breaks)]

    def of(self, table: DataTable, heading: str, index: int) -> str:
        """Return the class of the size in a cell."""
        text = table.entry(heading, index)
        if (
            not is_number(text)
            or "/" in text
            or not self.breaks[0] <= float(text) <= self.breaks[-1]
        ):
            raise ModelError(
                f"{table.where(heading, index)}: the size {text:.40} is not within the breaks.",
                advice=Advice("Give wider {}, which may end in inf.", Option("breaks")),
            )
        return self.names[min(bisect.bisect(self.breaks, float(text)), len(self.names)) - 1]


def _class_name(low: float, high: float) -> str:
    if low == -math.inf:
        return f"<{high:.12g}"
    if high == math.inf:
        return f"{low:.12g}+"
    return f"{low:.12g}{' to ' if low < 0 else '-'}{high:.12g}"
