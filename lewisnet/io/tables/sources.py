"""The cells of whatever holds a table: a file of text, of Excel or of R, or a data frame."""

import os
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Protocol, TypeAlias

from lewisnet.errors import Advice, LimitError, ModelError, Option, suggest
from lewisnet.io.databases.r_data import is_r_data, read_objects, unpacked
from lewisnet.io.tables.frames import frame_grid
from lewisnet.io.tables.grid import Grid, cropped
from lewisnet.io.tables.printed import literal_grid, printed_grids, without_console
from lewisnet.io.tables.r_objects import r_grids
from lewisnet.io.tables.r_source import read_r_source
from lewisnet.io.tables.workbook import workbook_grid
from lewisnet.io.text import MAX_BYTES, PathLike, decode, read_bytes
from lewisnet.model.data.labels import quoted


class Frame(Protocol):
    """A data frame, of pandas or polars."""

    @property
    def columns(self) -> Iterable[Hashable]: ...


Source: TypeAlias = PathLike | Frame | Mapping[str, Iterable[object]]
"""A file's name, a data frame, or columns by their headings."""

_USE_BATCH = Advice("Use {}.", Option("batch", python="load_compadre", command=True))
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old or a password-protected Excel file. Save it as xlsx or CSV",
    b"%PDF": "is a PDF. Copy the matrix into a spreadsheet, and save that as CSV",
}
_DATABASE = re.compile(rb"CompadreDB|matrixClass")


def read_grids(source: Source, options: Mapping[str, Any]) -> dict[str, Grid]:
    """Return the tables that the options `sheet`, `object` and `cells` pick, by name.

    Only R's files can give more than one.
    """
    if is_typed(source):
        grids = {"": literal_grid(str(source), "The matrix")}
    elif isinstance(source, str | os.PathLike):
        grids = _file_grids(source, options)
    else:
        grids = {"": frame_grid(source)}
    if (name := options.get("object")) is not None:
        picked = {key: grid for key, grid in grids.items() if f"${name}$" in f"${key}$"}
        if not picked:
            known = [key.rpartition("$")[2] for key in grids if key]
            raise ModelError(f'{source!s:.200} has no table "{name}". {suggest(name, known)}')
        grids = {name: grids[name]} if name in grids else picked
    if options.get("cells"):
        grids = {name: cropped(grid, options["cells"]) for name, grid in grids.items()}
    return grids


def read_grid(source: Source, options: Mapping[str, Any]) -> Grid:
    """Return the one table that the options pick."""
    grids = read_grids(source, options)
    if len(grids) > 1:
        raise which_object(str(source), grids)
    return next(iter(grids.values()))


def which_object(origin: str, names: Iterable[str], reason: str = "") -> ModelError:
    """Return the error for a file that holds several tables."""
    return ModelError(
        f"{origin} holds the tables {quoted(list(names))}. {reason}".strip(),
        advice=Advice("Choose one with {}.", Option("object", choices=tuple(names))),
    )


def is_typed(source: object) -> bool:
    """Is it a matrix itself, as ``[0 1; 0.5 0]``, and not the name of a file?"""
    return isinstance(source, str) and source.lstrip()[:1] == "[" and not os.path.isfile(source)


def _file_grids(path: PathLike, options: Mapping[str, Any]) -> dict[str, Grid]:
    data, origin = read_bytes(path), str(path)
    if data.startswith(b"PK\x03\x04"):
        return {"": workbook_grid(data, origin, options.get("sheet"))}
    for signature, complaint in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ModelError(f"{origin} {complaint}.")
    if options.get("sheet") is not None:
        raise ModelError(f"{origin} is not a workbook, so it has no sheets.")
    database = ModelError(f"{origin} is a database of many matrices.", advice=_USE_BATCH)
    data = unpacked(data, origin)
    if is_r_data(data) and _DATABASE.search(data):
        raise database  # known before it is parsed, which takes long
    if len(data) > MAX_BYTES:
        raise LimitError(f"{origin} unpacks to more than the limit of {MAX_BYTES // 2**20} MB.")
    if is_r_data(data):
        return r_grids(read_objects(data, origin), origin)
    text, guess = decode(data, origin, options.get("encoding"))
    if re.search(r'(?:^|[,;\t])"?matA"?(?:$|[,;\t])', text[:20_000].partition("\n")[0]):
        raise database
    if re.search(r'^(?:\[\[edges\]\]|(?:format|kind|time) *= *[1"])', text[:20_000], re.MULTILINE):
        raise ModelError(f"{origin} looks like a model file. Give it a name that ends in .toml.")
    text = without_console(text, origin)
    item = read_r_source(text, origin)
    grids = printed_grids(text, origin) if item is None else r_grids({"": item}, origin)
    return {name: grid._replace(guess=guess) for name, grid in grids.items()}
