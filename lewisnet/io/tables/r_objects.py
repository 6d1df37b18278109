"""R's matrices and data frames, alone or in lists, as cells."""

import datetime
import math
from collections.abc import Iterator, Mapping

from lewisnet.errors import ModelError
from lewisnet.io.databases.r_data import RObject
from lewisnet.io.tables.frames import cell_text
from lewisnet.io.tables.grid import Grid, Row, require_size
from lewisnet.model.data.labels import quoted

_DEEPEST = 8


def r_grids(objects: Mapping[str, RObject], origin: str) -> dict[str, Grid]:
    """Return every table among the objects, by a name such as ``plots$north``."""
    found = dict(pair for name, item in objects.items() for pair in _members(name, item, 0))
    grids = {}
    for name, item in found.items():
        place = f'{origin}, object "{name}"' if len(found) > 1 else origin
        if (rows := _rows(item, place)) is not None:
            grids[name] = Grid(rows, None, place, lettered=False, in_list=name not in objects)
    if not grids:
        held = f" (its objects: {quoted(list(found))})" if any(found) else ""
        raise ModelError(f"{origin} holds no matrix or data frame{held}.")
    if others := [name for name in found if name not in grids]:
        text = f"Left out of {origin}, as no table: {quoted(others)}."
        grids = {name: grid.noted(text) for name, grid in grids.items()}
    return grids


def _members(name: str, item: RObject, depth: int) -> Iterator[tuple[str, RObject]]:
    """Yield what a list holds, and each matrix of an array of three dimensions."""
    shape, labels = item.attribute("dim"), item.attribute("names")
    members = item.items
    if len(shape) == 3 and math.prod(shape) == len(members) > 0:
        size, names = int(shape[0] * shape[1]), item.attribute("dimnames")
        own = {"dim": RObject(shape[:2], {}), "dimnames": RObject(names[:2], {})}
        members = [RObject(members[i : i + size], own) for i in range(0, len(members), size)]
        labels = names[2].items if names[2:] else []
    elif _is_frame(item) or depth > _DEEPEST or not item.is_list:
        yield name, item
        return
    if len(set(labels)) != len(members) or not all(labels):
        labels = list(range(1, len(members) + 1))
    for label, member in zip(labels, members, strict=True):
        for path, each in _members(f"{name}${label}" if name else str(label), member, depth + 1):
            yield path, _with_stages(each, item) if "ahstages" in labels else each


def _with_stages(matrix: RObject, owner: RObject) -> RObject:
    """Give a matrix of lefko3 the names of its stages, which that package keeps beside it."""
    stages = owner.members()["ahstages"].members().get("stage")
    if stages is None or matrix.attribute("dim") != [len(stages.items)] * 2:
        return matrix
    return matrix._replace(attributes={"dimnames": RObject([stages] * 2, {})} | matrix.attributes)


def _is_frame(item: RObject) -> bool:
    """Is it a data frame, or a list of named columns that could be one?"""
    columns = [each for each in item.items[:5000] if isinstance(each, RObject)]
    if not columns or len(item.attribute("names")) != len(item.items):
        return False
    plain = not any(column.attribute("dim") or column.is_list for column in columns)
    return plain and len({len(column.items) for column in columns}) == 1


def _rows(item: RObject, origin: str) -> list[Row] | None:
    shape = item.attribute("dim")
    if _is_frame(item):
        require_size(len(item.items[0].items), len(item.items), origin)
        columns, above = list(map(_texts, item.items)), _texts(item.attributes["names"])
        beside = [name for name in item.attribute("row.names") if isinstance(name, str)]
    elif len(shape) == 2 and math.prod(shape) == len(item.items) > 0:
        height = int(shape[0])
        require_size(height, int(shape[1]), origin)
        cells = _texts(item)
        columns = [cells[i : i + height] for i in range(0, len(cells), height)]
        beside, above, *_ = [*map(_texts, item.attribute("dimnames")), [], []]
    else:
        return None
    if len(beside) not in (0, len(columns[0])) or len(above) not in (0, len(columns)):
        raise ModelError(f"{origin}: the names do not fit the rows and the columns.")
    if beside:
        # What table() calls the rows and the columns goes in the corner, as "fate \ stage".
        sides = item.attributes.get("dimnames", RObject([], {})).attribute("names")
        corner = " \\ ".join(map(str, filter(None, sides)))
        columns, above = [beside, *columns], above and [corner, *above]
    rows = [Row(i, list(cells)) for i, cells in enumerate(zip(*columns, strict=True), 1)]
    return [Row(0, above), *rows] if above else rows


def _texts(vector: RObject) -> list[str]:
    items = vector.values()
    if "Date" in vector.attribute("class"):
        start = datetime.date(1970, 1, 1)
        valid = [day if isinstance(day, int | float) and abs(day) < 5e5 else None for day in items]
        items = [day if day is None else start + datetime.timedelta(day) for day in valid]
    return list(map(cell_text, items))
