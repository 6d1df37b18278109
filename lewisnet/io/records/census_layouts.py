"""Censuses that need a step before their rows are read: years across the page, and sizes."""

import bisect
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from lewisnet.errors import Advice, Kind, LewisnetError, LimitError, ModelError, Option
from lewisnet.io.records.estimates import DEAD, read_names, word
from lewisnet.io.tables.entries import Stored, is_number
from lewisnet.io.tables.grid import Row, require_size
from lewisnet.io.tables.table import DataTable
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
from lewisnet.notes import Note, listed

_CODE = re.compile(r"-9+")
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
    found = dated(table.columns)
    # stage1 and stage2 are a stage and its fate, but with stage3 they are three censuses.
    series = {heading for years in found.values() if len(years) > 2 for heading in years.values()}
    known = {meaning(h, CENSUS | CENSUS_SIZES) for h in table.columns if h not in series}
    # Rows that are dated, as by year2, each hold a part of one individual's history.
    if not found or known & {"year", "fate", "nextsize"} or "year" in map(word, found):
        return table
    if "count" in known and "id" not in known:
        raise ModelError(f"{table.origin} has a column for each year. Give each individual a row.")
    labels = sorted({x for years in found.values() if len(years) > 1 for x in years}, key=int)
    counted = min(map(len, labels)) == 1
    times = {label: int(label) if counted else _in_full(label) for label in labels}
    labels.sort(key=times.__getitem__)
    # A name may be dated in one year only, but then with a year of the others.
    found = {name: years for name, years in found.items() if years.keys() <= times.keys()}
    parts = _by_meaning(table, found, labels)
    lasting = {name: CENSUS[name] for name in ("id", "sex", "parent")} | CENSUS_PLACES | GROUPS
    kept = {h: h for h in table.columns if meaning(h, lasting)}
    in_years = {heading for each in parts.values() for years in each for heading in years.values()}
    require_size(len(table) * len(labels), len(kept) + len(parts), table.origin)

    own = ["census" if counted else "year", *([] if "id" in known else ["id"])]
    columns = {heading: i for i, heading in enumerate([*own, *kept, *parts])}
    long = _Lengthened("census", table.grid, table.options, columns, wide=table)
    for label, year in times.items():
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
    text = f"The columns of {quoted([*parts])} are read as the censuses {listed(labels)}."
    long.remarks = [*table.notes([*kept, *in_years]), Note(text, Kind.REMARK)]
    return long


def _in_full(year: str) -> int:
    return int(year) + (0 if len(year) > 2 else 2000 if int(year) < _CENTURY_ENDS else 1900)


def _by_meaning(
    table: DataTable, found: dict[str, dict[str, str]], labels: list[str]
) -> dict[str, list[dict[str, str]]]:
    """Return the headings by year for each column of the long table. A size may have several."""
    renamed = table.options.get("columns", {})
    parts: dict[str, list[dict[str, str]]] = {}
    for name, years in found.items():
        name = renamed.get(name, name + " (replaced)" if name in renamed.values() else name)
        # Offspring in the last year, and not the first, are dated by when they were counted.
        if meaning(name, CENSUS_OFFSPRING) and labels[-1] in years and labels[0] not in years:
            years = {before: years[x] for before, x in pairwise(labels) if x in years}
        parts.setdefault(name or "stage", []).append(years)
    if twice := [name for name in parts if parts[name][1:] and name != "size"]:
        raise ModelError(f"{table.origin}: several columns of one year are {quoted(twice)}.")
    births = CENSUS_OFFSPRING | CENSUS_SEEDS
    if not any(meaning(name, births) for name in parts):
        for heading in (h for h in table.columns if meaning(h, births)):
            if len(labels) > 2:
                raise ModelError(f'{table.origin}: give "{heading}" a column for each year.')
            parts[heading] = [{labels[0]: heading}]
    return parts


def _summed(table: DataTable, headings: list[str]) -> list[str | None]:
    """Return a column, or the sum of those that make up a size."""
    if len(headings) == 1:
        return table.texts(headings[0])
    rows = zip([None] * len(table), *map(table.numbers, headings), strict=True)
    known = ([x for x in row if x is not None] for row in rows)
    return [Stored(f"{sum(row):.15g}") if row else None for row in known]


def find_stages(table: DataTable, headings: dict[str, str], by_size: bool) -> None:
    """Add to the `headings` those of the stage and the fate, or of the sizes that make them."""
    if by_size and (size := table.meanings({"size": CENSUS_SIZES["size"]}).get("size")):
        headings["stage"], own = size, word(table.written(size))
        # The later size must be the same measure: height_next does not follow dbh.
        others = "sizenext sizet1" if own.startswith("size") else ""
        later = table.meanings({"nextsize": f"{own}next next{own} {own}t1 {others}"})
        if later:
            headings["fate"] = later["nextsize"]
        elif "fate" in headings and not any(map(is_number, table.cells(headings["fate"]))):
            del headings["fate"]  # words such as "alive" are no sizes
    if "stage" in headings:
        return
    ends = table.meanings({end: EDGE_LIST[end] for end in ("from", "to")})
    sized = [h for h in table.columns if meaning(h, CENSUS_SIZES) == "size"]
    status = table.meanings(CENSUS_STATUS).get("status")
    dead = DEAD | set(map(word, read_names(table.options.get("dead"), "dead")))
    if len(ends) == 2:
        headings |= {"stage": ends["from"], "fate": ends["to"]}
    elif by_size:
        raise _lacks(table, "sizes", "size")
    elif status and not (sized and len({word(x) for x in table.texts(status) if x} - dead) < 2):
        headings["stage"] = status  # unless it only tells the living from the dead
    elif sized:
        raise needs_breaks(ModelError, f"{table.origin} has sizes, under {quoted(sized)}.")
    else:
        raise _lacks(table, "stages or sizes", "stage", "size")


def _lacks(table: DataTable, what: str, *names: str) -> ModelError:
    others = [h for h in table.columns if h and not is_known(h, "census")]
    worded = [h for h in others if not any(map(is_number, table.cells(h)))]
    columns = {"stage": worded, "size": [h for h in others if h not in worded]}
    return ModelError(
        f"{table.origin} is read as census records, but has no column of {what}. Those with "
        f"no known meaning are {quoted(others) if others else 'none'}.",
        advice=Advice(
            f"Name it with {' or '.join(['{}'] * len(names))}. If it is another kind of "
            "table, say {}.",
            *(table.renaming(columns[name], name) for name in names),
            Option("kind"),
        ),
    )


def needs_breaks(error: type[ModelError | LimitError], reason: str) -> LewisnetError:
    """Return the error for sizes that have not been grouped."""
    advice = Advice("To make stages of sizes, group them with {}.", Option("breaks"))
    return error(reason, advice=advice)


def refuse_code(table: DataTable, heading: str, sizes: dict[int, str]) -> None:
    """A lone negative value such as -9 is a code, which wider breaks would make a small plant."""
    negative = {text: index for index, text in reversed(sizes.items()) if text.startswith("-")}
    for text, index in negative.items():
        if len(negative) == 1 and _CODE.fullmatch(text):
            raise ModelError(
                f"{table.where(heading, index)}: {text} seems to be a code, and not a size. If it "
                "means that none was measured, write NA.",
                advice=Advice("If it means death, say {}.", Option("dead", text)),
            )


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
        if not NUMBER.fullmatch(text):
            raise ModelError(f'{table.where(heading, index)}: "{text:.40}" is not a size.')
        if not self.breaks[0] <= float(text) <= self.breaks[-1]:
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
