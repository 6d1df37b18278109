"""A cycle of seasonal matrices, which may be rectangular, and their product over the cycle."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lewisnet.aliases import Array, Expr
from lewisnet.display import Block, Heading, Table
from lewisnet.errors import ModelError, located
from lewisnet.model.data.labels import are_positions, label_text, permutation, quoted
from lewisnet.model.matrix.cells import (
    Cells,
    Reader,
    fraction,
    matrix_rows,
    place_in,
    read_cells,
)
from lewisnet.model.matrix.stage_names import read_stages

_MOST_EXACT = 30
"""Up to this many stages numbers are multiplied exactly, so that 0.3 times 0.7 is 0.21."""


class Season(NamedTuple):
    """One season: its `stages` at the start, and A or its parts, of `rows` rows.

    Each part is kept as the corner of a square matrix.
    """

    name: str
    stages: tuple[str, ...]
    rows: int
    parts: Mapping[str, Cells]

    def cropped(self, square: Any) -> list[list[Any]]:
        """Return the season's own corner of a square matrix."""
        return [row[: len(self.stages)] for row in square[: self.rows]]

    def entries(self, part: str, named: Callable[[Expr], Expr] | None = None) -> list[list[Any]]:
        """Return the rows of a part, as floats and formulas."""
        cells = self.parts[part].mapped(named) if named else self.parts[part]
        return self.cropped(cells.rows())

    def array(self, parameters: Mapping[str, Expr | None]) -> Array:
        """Return the whole matrix in floats, with 0 for a formula that lacks a value."""
        total = np.zeros(())
        for part, cells in self.parts.items():
            numbers, place = cells.numbers, place_in(f'Season "{self.name}": {part}')
            if cells.formulas:
                from lewisnet.model.matrix.symbolic import numbers_of

                numbers = numbers_of(cells, parameters, place)
            total = total + numbers
        return np.array(self.cropped(total))


class _Given(NamedTuple):
    """A season as the caller gave it: the entries of A or of its parts, and any labels."""

    parts: dict[str, list[list[Any]]]
    rows: list[str] | None
    columns: list[str] | None


def read_seasons(
    seasons: object, stages: Iterable[Any] | None, parameters: dict[str, Any], reader: Reader
) -> tuple[Season, ...]:
    """Read matrices in order of time. The values of any models among them join `parameters`."""
    if isinstance(seasons, str) or not isinstance(seasons, Iterable) or hasattr(seasons, "iloc"):
        raise ModelError("The seasons are a list of matrices in order of time, or a dict by name.")
    items = seasons.items() if isinstance(seasons, Mapping) else enumerate(seasons, 1)
    given, own = {}, dict[str, Any]()
    for name, matrix in items:
        with located(f'Season "{name}"'):
            given[str(name)] = _read(matrix, own, parameters)
    if not given:
        raise ModelError("There must be at least one season.")
    parameters |= own
    names, found = list(given), list[tuple[str, ...]]()  # the stages at the start of each season
    named = _stage_lists(stages, len(names))
    for k, name in enumerate(names):
        before, width = given[names[k - 1]], _shape(given[name])[1]
        if _shape(before)[0] != width:
            raise ModelError(
                f'Season "{names[k - 1]}" ends with {_shape(before)[0]} stages (its rows), but '
                f'"{name}" starts with {width} (its columns). Give the seasons in order of time.'
            )
        # Names come from the caller, the columns, the rows before, or a first season of its shape.
        labels = named[k] if named[k] is not None else given[name].columns or before.rows
        if labels is None and found and len({_shape(each) for each in given.values()}) == 1:
            labels = found[0]
        with located(f'Season "{name}"'):
            found.append(read_stages(labels, width))
    split, cycle = all("U" in each.parts for each in given.values()), []
    for name, starts, ends in zip(names, found, [*found[1:], found[0]], strict=True):
        season = _season(name, given[name], starts, ends, reader)
        if not split and "U" in season.parts:  # births are known in every season, or in none
            whole = _plain(sum(_arrays([season])[0].values()))
            season = _season(name, _Given({"A": whole}, None, None), starts, ends, reader)
        cycle.append(season)
    return tuple(cycle)


def _stage_lists(stages: Any, count: int) -> list[Any]:
    """Return the names given for each season: one list for the first, or a list of lists."""
    if isinstance(stages, Iterable) and not isinstance(stages, str):
        stages = list(stages)
    if not (isinstance(stages, list) and all(isinstance(x, list | tuple | None) for x in stages)):
        return [stages] + [None] * (count - 1)
    if len(stages) != count:
        raise ModelError(f"There are {len(stages)} lists of stage names for {count} seasons.")
    return list(stages)


def _shape(given: _Given) -> tuple[int, int]:
    rows = next(iter(given.parts.values()))
    return len(rows), len(rows[0])


def _read(matrix: Any, values: dict[str, Any], overridden: Mapping[str, Any]) -> _Given:
    """Read one season. A model's values go into `values`, but for those that are `overridden`."""
    if getattr(matrix, "kind", None) == "matrix":
        for name, value in matrix.parameters.items():
            own = value is not None and name not in overridden
            if own and values.setdefault(name, value) != value:
                raise ModelError(f'"{name}" has another value in an earlier season. Rename it.')
        names = None if are_positions(matrix.stages) else list(matrix.stages)
        labels = "UFC" if matrix.parts_agree else "A"
        # A model of plain numbers must not load sympy.
        read = matrix.symbolic if matrix.used_parameters else partial(getattr, matrix)
        return _Given({x: read(x).tolist() for x in labels}, names, names)
    parts = dict(matrix) if isinstance(matrix, Mapping) else {"A": matrix}
    if set(parts) != {"A"} and not ("U" in parts and set(parts) <= set("UFC")):
        raise ModelError('Give a matrix, or its parts as {"U": ..., "F": ..., "C": ...}.')
    entries = {part: _rectangle(each, part) for part, each in parts.items()}
    layouts = [(len(rows), len(rows[0]), _labels(parts[part])) for part, rows in entries.items()]
    if any(layout != layouts[0] for layout in layouts):
        raise ModelError("Its parts must have the same rows and columns, in the same order.")
    return _Given(entries, *layouts[0][2])


def _rectangle(matrix: Any, part: str) -> list[list[Any]]:
    rows = matrix_rows(matrix, part)
    lengths = {len(row) if isinstance(row, list | tuple | np.ndarray) else 0 for row in rows}
    if len(lengths) != 1 or 0 in lengths:
        raise ModelError(f"{part} must be a list of rows of equal length, not {matrix!r:.60}.")
    return [list(row) for row in rows]


def _labels(matrix: Any) -> list[list[str] | None]:
    if not hasattr(matrix, "iloc"):
        return [None, None]
    found = [list(map(label_text, axis)) for axis in (matrix.index, matrix.columns)]
    return [None if are_positions(labels) else labels for labels in found]


def _order(labels: list[str] | None, stages: Sequence[str]) -> list[int]:
    """Return which row or column holds each stage."""
    if labels is None or labels == list(stages):
        return list(range(len(stages)))
    if (positions := permutation(stages, labels)) is None:
        raise ModelError(f"It has the stages {quoted(labels)} in place of {quoted(stages)}.")
    return positions


def _season(
    name: str, given: _Given, stages: tuple[str, ...], ends: tuple[str, ...], reader: Reader
) -> Season:
    """Return a season that leads from `stages` to `ends`, with its entries in their order."""
    size, parts = max(len(stages), len(ends)), {}
    with located(f'Season "{name}"'):
        rows, columns = _order(given.rows, ends), _order(given.columns, stages)
        for part, entries in given.parts.items():
            square = [[entries[i][j] for j in columns] + [0] * (size - len(columns)) for i in rows]
            square += [[0] * size] * (size - len(rows))
            parts[part] = read_cells(square, part, reader=reader)
    return Season(name, stages, len(ends), parts)


def _arrays(seasons: Sequence[Season]) -> list[dict[str, Any]]:
    """Return each season's parts as arrays of formulas, fractions or floats."""
    convert: Any = fraction
    if any(cells.formulas for season in seasons for cells in season.parts.values()):
        from lewisnet.algebra.expressions import exact as convert
    elif max(len(season.stages) for season in seasons) > _MOST_EXACT:
        return [{part: np.array(each.entries(part)) for part in each.parts} for each in seasons]
    exactly = np.frompyfunc(convert, 1, 1)
    return [{p: exactly(np.array(s.entries(p), object)) for p in s.parts} for s in seasons]


def annual_parts(seasons: Sequence[Season]) -> dict[str, Any]:
    """Return A, or U, F and C, over the cycle. A birth counts with all that follows from it."""
    first, *later = _arrays(seasons)
    total = {part: first.get(part, 0 * first["U"]) for part in "UFC"} if "U" in first else first
    # After season k: A' = A_k A, U' = U_k U, and F' = A_k F + F_k U, as for C.
    for parts in later:
        whole, before = sum(parts.values()), total
        total = {part: whole @ matrix for part, matrix in before.items() if part != "U"}
        for part in parts.keys() - {"A"}:
            total[part] = total.get(part, 0) + parts[part] @ before["U"]
    return {part: _plain(rows) for part, rows in total.items()}


def _plain(array: Any) -> list[list[Any]]:
    return [[float(x) if isinstance(x, Fraction) else x for x in row] for row in array.tolist()]


def named_numbers(rows: Any, part: str, values: dict[str, Any], suffix: str = "") -> Any:
    """Return a matrix with a parameter, added to `values`, for each non-zero number."""

    def named(name: str, entry: Any) -> Any:
        if not entry or getattr(entry, "free_symbols", None):
            return entry or 0
        while name in values:
            name += "_0"
        values[name] = entry
        return name

    return [
        [named(f"{part.lower()}{i}_{j}{suffix}", entry) for j, entry in enumerate(row, 1)]
        for i, row in enumerate(rows, 1)
    ]


def named_entries(seasons: Sequence[Season], values: dict[str, Any]) -> dict[str, Any]:
    """Do the same for each part of each season."""
    return {
        each.name: {x: named_numbers(each.entries(x), x, values, f"_{k}") for x in each.parts}
        for k, each in enumerate(seasons, 1)
    }


def season_table(season: Season, after: Season, rows: Sequence[Sequence[Any]]) -> Table:
    """Return a season's matrix with the names of the stages at its two ends."""
    named = [(stage, *row) for stage, row in zip(after.stages, rows, strict=True)]
    return Table(("To \\ from", *season.stages), named)


def season_blocks(seasons: Sequence[Season], named: Callable[[Expr], Expr]) -> list[Block]:
    """Show each season's matrices."""
    blocks: list[Block] = []
    for season, after in zip(seasons, [*seasons[1:], *seasons[:1]], strict=True):
        for part in (part for part, cells in season.parts.items() if cells.entries()):
            title = f"Season {season.name}" if part == "A" else f"Season {season.name}, {part}"
            blocks += [Heading(title), season_table(season, after, season.entries(part, named))]
    return blocks
