"""Censuses that need a step before their rows are read: years across the page, and sizes."""

import bisect
import math
import re
from itertools import pairwise

from lewisnet.errors import Advice, ModelError, Option
from lewisnet.io.records.estimates import DEAD, option_names, word
from lewisnet.io.tables.columns import OTHER_KIND, REPLACED, DataColumn, DataTable, Found, renaming
from lewisnet.io.tables.entries import Stored
from lewisnet.io.tables.grid import Row, require_size
from lewisnet.model.data.headings import (
    CENSUS,
    CENSUS_OFFSPRING,
    CENSUS_PLACES,
    CENSUS_SEEDS,
    CENSUS_SIZES,
    CENSUS_STATUS,
    EDGE_LIST,
    GROUPS,
    dated,
    is_known,
    meaning,
)
from lewisnet.model.data.labels import quoted
from lewisnet.model.matrix.cells import NUMBER
from lewisnet.model.matrix.census_times import full_year
from lewisnet.notes import listed

GROUP_SIZES = Advice("To make stages of sizes, group them with {}.", Option("breaks"))

_CODE = re.compile(r"-9+")

ByYear = dict[str, DataColumn]
"""The columns that hold one thing, by the year in their headings."""


class _Lengthened(DataTable):
    """A row for each individual and year. Messages name the cells of the table that it came from.

    Each row's number is its index there, and `sources` has the columns that gave its cells.
    """

    sources: list[Found]

    def where(self, column: DataColumn, index: int) -> str:
        own = self.sources[index]
        return (own.get(column.heading) or next(iter(own.values()))).where(self.rows[index].number)


def by_year(table: DataTable) -> DataTable:
    """Return a table that has columns for each year as one with rows for each. Others stay.

    So id, stage04, stage05, fruits04 becomes year, id, stage, fruits.
    """
    found = dated(table.headings)
    # stage1 and stage2 are a stage and its fate, but with stage3 they are three censuses.
    series = {heading for years in found.values() if len(years) > 2 for heading in years.values()}
    known = {meaning(h, CENSUS | CENSUS_SIZES) for h in table.headings if h not in series}
    # Rows that are dated, as by year2, each hold a part of one individual's history.
    if not found or known & {"year", "fate", "nextsize"} or "year" in map(word, found):
        return table
    if "count" in known and "id" not in known:
        raise ModelError(f"{table.origin} has a column for each year. Give each individual a row.")
    labels = sorted({x for years in found.values() if len(years) > 1 for x in years}, key=int)
    # The labels 1, 2, 3 count censuses, but 99, 00, 01 are years.
    counted = min(map(len, labels)) == 1
    times = {label: int(label) if counted else full_year(int(label)) for label in labels}
    labels.sort(key=times.__getitem__)
    parts = _by_meaning(table, found, labels)
    # What an individual keeps for life, such as its plot, is repeated in each of its rows.
    lasting = {name: CENSUS[name] for name in ("id", "sex", "parent")} | CENSUS_PLACES | GROUPS
    kept = {column.heading: column for column in table.having(lasting)}
    require_size(len(table) * len(labels), len(kept) + len(parts), table.origin)

    # A row begins with its time and, if the table names nobody, with the row that it came from.
    own = ["census" if counted else "year", *([] if "id" in known else ["id"])]
    long = _Lengthened("census", table.grid, table.options, table.said)
    long.sources = []
    # A heading that comes twice, as a plot that is also dated, stands for its later column.
    for heading, position in {h: i for i, h in enumerate([*own, *kept, *parts])}.items():
        long.add_column(heading, position)
    for label, year in times.items():
        now = {name: [y[label] for y in each if label in y] for name, each in parts.items()}
        sources = {name: columns[0] for name, columns in now.items() if columns} | kept
        table.used.update(kept.values(), *now.values())
        for index, cells in enumerate(zip(*(_summed(table, x) for x in now.values()), strict=True)):
            if any(cell is not None for cell in cells):  # else it was not yet born, or not found
                first = [str(year), str(index)][: len(own)] + [x.cell(index) for x in kept.values()]
                long.rows.append(Row(index, first + [cell or "" for cell in cells]))
                long.sources.append(sources)
    if not long.rows:
        raise ModelError(f"{table.origin} has a column for each year, but they are empty.")
    long.remarks = list(table.notes())
    long.remark(f"The columns of {quoted([*parts])} are read as the censuses {listed(labels)}.")
    return long


def _by_meaning(
    table: DataTable, found: dict[str, dict[str, str]], labels: list[str]
) -> dict[str, list[ByYear]]:
    """Return what gives each column of the long table. A size may be the sum of several."""
    said, headed = table.said, {column.heading: column for column in table.columns}
    parts: dict[str, list[ByYear]] = {}
    for name, years in found.items():
        if not years.keys() <= set(labels):
            continue  # a name may be dated in one year only, but then with a year of the others
        name = said.get(name, name + REPLACED if name in said.values() else name)
        # Offspring in the last year, and not the first, are dated by when they were counted.
        if meaning(name, CENSUS_OFFSPRING) and labels[-1] in years and labels[0] not in years:
            years = {before: years[x] for before, x in pairwise(labels) if x in years}
        parts.setdefault(name or "stage", []).append({x: headed[h] for x, h in years.items()})
    if twice := [name for name in parts if parts[name][1:] and name != "size"]:
        raise table.error(f"several columns of one year are {quoted(twice)}.")
    births = CENSUS_OFFSPRING | CENSUS_SEEDS
    if not any(meaning(name, births) for name in parts):
        for column in table.having(births):
            if len(labels) > 2:
                raise table.error(f'give "{column}" a column for each year.')
            parts[column.heading] = [{labels[0]: column}]
    return parts


def _summed(table: DataTable, columns: list[DataColumn]) -> list[str | None]:
    """Return a column, or the sum of those that make up a size."""
    if len(columns) == 1:
        return columns[0].texts()
    rows = zip([None] * len(table), *(column.numbers() for column in columns), strict=True)
    known = ([x for x in row if x is not None] for row in rows)
    return [Stored(f"{sum(row):.15g}") if row else None for row in known]


def find_stages(table: DataTable, found: Found, by_size: bool) -> None:
    """Add to `found` the columns of the stage and the fate, or of the sizes that make them."""
    if by_size and (size := table.meanings({"size": CENSUS_SIZES["size"]}).get("size")):
        found["stage"], own = size, word(size.written)
        # The later size must be the same measure: height_next does not follow dbh.
        others = "sizenext sizet1" if own.startswith("size") else ""
        if later := table.meanings({"nextsize": f"{own}next next{own} {own}t1 {others}"}):
            found["fate"] = later["nextsize"]
        elif "fate" in found and not found["fate"].has_numbers():
            del found["fate"]  # words such as "alive" are no sizes
    if "stage" in found:
        return
    ends = table.meanings({end: EDGE_LIST[end] for end in ("from", "to")})
    sized = table.offered(CENSUS_SIZES).get("size")
    status = table.meanings(CENSUS_STATUS).get("status")
    dead = DEAD | set(map(word, option_names(table, "dead")))
    if len(ends) == 2:
        found |= {"stage": ends["from"], "fate": ends["to"]}
    elif by_size:
        raise _lacks(table, "sizes", "size")
    elif status and not (sized and len(set(map(word, status.distinct())) - dead) < 2):
        found["stage"] = status  # unless it only tells the living from the dead
    elif sized:
        raise ModelError(f"{table.origin} has sizes, under {quoted(sized)}.", advice=GROUP_SIZES)
    else:
        raise _lacks(table, "stages or sizes", "stage", "size")


def _lacks(table: DataTable, what: str, *names: str) -> ModelError:
    """Offer the columns of words as the stage, and those of numbers as the size."""
    others = [x for x in table.columns if x.heading and not is_known(x.heading, "census")]
    options = [renaming([x for x in others if x.has_numbers() == (n == "size")], n) for n in names]
    cure = f"Name it with {' or '.join(['{}'] * len(names))}. "
    return ModelError(
        f"{table.origin} is read as census records, but has no column of {what}. Those with "
        f"no known meaning are {quoted(others) if others else 'none'}.",
        advice=Advice(cure + OTHER_KIND, *options, Option("kind")),
    )


def refuse_code(column: DataColumn, sizes: dict[int, str]) -> None:
    """A lone negative value such as -9 is a code, which wider breaks would make a small plant."""
    negative = {text: index for index, text in reversed(sizes.items()) if text.startswith("-")}
    for text, index in negative.items():
        if len(negative) == 1 and _CODE.fullmatch(text):
            reason = f"{text} seems to be a code, and not a size."
            cure = "If it means that none was measured, write NA."
            raise column.error_at(index, f"{reason} {cure}", if_death(text))


def if_death(*words: str) -> Advice:
    """Return the advice for words, one of which may be the table's own for death."""
    option = Option("dead", None if words[1:] else words[0], choices=words)
    return Advice("If it means death, say {}.", option)


class SizeClasses:
    """The stages between some breaks. Each holds its lower break, and the last its upper too."""

    def __init__(self, table: DataTable) -> None:
        try:
            self.breaks = [float(x) for x in option_names(table, "breaks")]
        except ValueError:
            self.breaks = []
        if len(self.breaks) < 2 or not all(a < b for a, b in pairwise(self.breaks)):
            given = table.options["breaks"]
            raise ModelError(f"Give breaks as rising numbers, like 0,5,20,inf, not {given!r:.60}.")
        self.names = [_class_name(a, b) for a, b in pairwise(self.breaks)]

    def of(self, column: DataColumn, index: int) -> str:
        """Return the class of the size in a cell."""
        text = column.entry(index)
        if not NUMBER.fullmatch(text):
            raise column.error_at(index, f'"{text:.40}" is not a size.')
        if not self.breaks[0] <= float(text) <= self.breaks[-1]:
            advice = Advice("Give wider {}, which may end in inf.", Option("breaks"))
            raise column.error_at(index, f"the size {text:.40} is not within the breaks.", advice)
        return self.names[min(bisect.bisect(self.breaks, float(text)), len(self.names)) - 1]


def _class_name(low: float, high: float) -> str:
    if low == -math.inf:
        return f"<{high:.12g}"
    if high == math.inf:
        return f"{low:.12g}+"
    return f"{low:.12g}{' to ' if low < 0 else '-'}{high:.12g}"
