"""Several tables in one, by population or year: noticing them, and picking one with `where`."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import combinations

from lewisnet.errors import Advice, Kind, ModelError, Option, suggest
from lewisnet.io.tables.grid import MOST_TITLES, Grid, Row, at, filled, with_corner
from lewisnet.model.data.headings import DEMOGRAPHY, LIFE_TABLE, meaning
from lewisnet.model.data.labels import plain_name, quoted
from lewisnet.notes import listed

SIDE_BY_SIDE = "group"
"""What `where` calls the part that tells headings such as north.lx and south.lx apart."""

_MOST_KEYS = 3  # such as country, year and sex
_MOST_CANDIDATES = 8
_TWO_PARTS = re.compile(r"(.+?)[._ ]+\(?([^._ ()]+)\)?")


def picking(heading: str, values: Iterable[str]) -> Option:
    """Return the way to pick one of a column's values, for advice."""
    typed = f"{heading}=VALUE" if heading.isalnum() else f'"{heading}=VALUE"'
    choices = tuple(f"{heading}={value}" for value in dict.fromkeys(values))
    return Option("where", typed, f'where={{"{heading}": VALUE}}', choices=choices)


def several_tables(origin: str, groups: Mapping[str, Sequence[str]]) -> ModelError:
    """Return the error for tables that these columns, with these cells, tell apart."""
    named = [f'"{heading}" ({quoted(dict.fromkeys(x))})' for heading, x in groups.items()]
    advice = Advice(
        f"Pick one with {' and '.join(['{}'] * len(groups))}, or analyse each with {{}}.",
        *(picking(heading, cells) for heading, cells in groups.items()),
        Option("batch", python="the command batch", command=True),
    )
    reason = f"{origin} holds several tables, one for each {listed(named)}."
    return ModelError(reason, advice=advice)


def refuse_stacked(
    origin: str, keys: Sequence[Hashable], others: Mapping[str, Sequence[str]]
) -> None:
    """Refuse rows whose `keys`, such as ages, repeat, if some of the `others` columns say why."""
    if len(set(keys)) == len(keys):
        return
    labels = {heading: _filled_down(cells) for heading, cells in others.items() if heading}
    few = [heading for heading, cells in labels.items() if 1 < len(set(cells)) <= len(keys) / 2]
    few = sorted(few, key=lambda heading: len(set(labels[heading])))[:_MOST_CANDIDATES]
    for count in range(1, _MOST_KEYS + 1):
        for headings in combinations([heading for heading in labels if heading in few], count):
            groups = list(zip(*(labels[heading] for heading in headings), strict=True))
            apart = len({*zip(keys, groups, strict=True)}) == len(keys)
            if apart and len(set(groups)) <= len(keys) / 2:
                raise several_tables(origin, {heading: labels[heading] for heading in headings})


def _filled_down(cells: Sequence[str]) -> list[str]:
    """Repeat labels that stand once each, at the top of their rows, as merged cells leave them."""
    labels, down = [cell for cell in cells if cell], list(cells)
    if cells and cells[0] and len(set(labels)) == len(labels):
        for i in range(1, len(down)):
            down[i] = down[i] or down[i - 1]
    return down


def side_by_side(headings: Sequence[str]) -> dict[int, tuple[str, str]]:
    """Return the group and the rest of each heading such as north.lx, if there are several."""
    split = {i: x.groups() for i, h in enumerate(headings) if (x := _TWO_PARTS.fullmatch(h))}
    for group, rest in (0, 1), (1, 0):
        parts = {
            i: (x[group], x[rest])
            for i, x in split.items()
            if meaning(x[rest], LIFE_TABLE | DEMOGRAPHY) not in (None, "age")
        }
        rests = Counter(rest for _, rest in parts.values())
        groups = {group for group, _ in parts.values()}
        if len(rests) > 1 and set(rests.values()) == {len(groups)} != {1}:
            return parts
    return {}


def selected(grid: Grid, where: Mapping[str, object]) -> Grid:
    """Return the grid with only the rows whose columns have these values, or one in a list."""
    for heading, value in where.items():
        values = list(map(str, value)) if isinstance(value, list | tuple | set) else [str(value)]
        grid = _selected(grid, heading, values)
        grid = grid.noted(f'Only the part whose "{heading}" is {quoted(values)} was read.')
    return grid


def _selected(grid: Grid, heading: str, values: list[str]) -> Grid:
    """Keep some rows, or some of the tables that stand side by side.

    This comes before the table's kind is known, so each of the first rows is tried as the header.
    """
    rows = [row for row in grid.rows if any(row.cells)]
    for position, header in enumerate(rows[:MOST_TITLES]):
        # The data are the rows below, without repeated headers and captions.
        below = [row for row in rows[position + 1 :] if row.cells != header.cells]
        below = [row for row in below if len(filled(row)) > 1]
        headings = with_corner(header.cells, below[:50])
        folded = [cell.casefold() for cell in headings]
        if heading.casefold() in folded and len(filled(header)) > 2:
            # One table beneath another: keep the rows that have the values in this column.
            column = folded.index(heading.casefold())
            labels = _filled_down([at(row, column) for row in below])
            wanted = _among(values, labels, grid.origin, heading)
            kept = [row for row, label in zip(below, labels, strict=True) if label in wanted]
            if blank := [row.number for row, x in zip(below, labels, strict=True) if not x]:
                text = f'Rows with no "{heading}" were left out: {listed(list(map(str, blank)))}.'
                grid = grid.noted(text, Kind.CAUTION)
            # A column of one value says nothing more, nor do R's numbers of the rows.
            spent = {column} if len(values) == 1 else set()
            numbers = {at(row, 0) for row in below if at(row, 0).isdigit()}
            if not headings[0] and len(numbers) == len(below):
                spent.add(0)
        elif heading == SIDE_BY_SIDE and (parts := side_by_side(headings)):
            # Side by side: keep north.lx and north.mx, as lx and mx, and empty the other groups.
            wanted = _among(values, [x for x, _ in parts.values()], grid.origin, heading)
            kept, spent = below, {i for i, (group, _) in parts.items() if group not in wanted}
            headings = [parts[i][1] if i in parts else h for i, h in enumerate(headings)]
        else:
            continue
        kept = without_columns([header._replace(cells=headings), *kept], spent)
        return grid._replace(rows=[*rows[:position], *kept])
    widest = max(map(filled, rows[:MOST_TITLES]), key=len, default=[])
    raise grid.no_column(heading, widest)


def _among(values: list[str], labels: list[str], origin: str, heading: str) -> set[str]:
    """Return the labels that the values name, in any spelling and with 1 for 1.0."""
    known, wanted = dict.fromkeys(filter(None, labels)), set()
    for value in values:
        name = plain_name(value.removesuffix(".0"))
        found = [label for label in known if plain_name(label.removesuffix(".0")) == name]
        if not found:
            raise ModelError(f'{origin}: no "{heading}" is "{value:.40}". {suggest(value, known)}')
        wanted.update(found)
    return wanted


def without_columns(rows: Iterable[Row], columns: set[int]) -> list[Row]:
    """Empty some columns. The other cells keep their places, by which messages name them."""
    return [
        row._replace(cells=["" if i in columns else cell for i, cell in enumerate(row.cells)])
        for row in rows
    ]
