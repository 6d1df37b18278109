"""The COMPADRE and COMADRE databases of projection matrices, read without R."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lewisnet.errors import Advice, Kind, LewisnetError, ModelError, Option
from lewisnet.io.databases.cache import cached
from lewisnet.io.databases.r_data import (
    MAX_UNPACKED,
    RObject,
    blamed_on,
    is_r_data,
    read_objects,
    unpacked,
)
from lewisnet.io.text import PathLike, decode, read_bytes
from lewisnet.model.data.labels import label_text
from lewisnet.model.matrix.cells import MISSING, NUMBER, Cells, literal_rows, read_cells
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note

_MATRICES = ("matA", "matU", "matF", "matC")
_STAGES = "MatrixClassAuthor"
_FLAGS = ("MatrixSplit", "MatrixFec", "MatrixComposite", "AnnualPeriodicity", "ProjectionInterval")
_SPELLINGS = {name.casefold(): name for name in (*_MATRICES, _STAGES, *_FLAGS, "SpeciesAccepted")}
_NULL = RObject([], {})

Raw = tuple[dict[str, Any], Any, Any]
"""A record's metadata, its matrices by name (or why it has none), and its stages' names."""


@dataclass(frozen=True)
class Record:
    """One matrix of a database. If it is unusable, `model` is None and `problem` says why.

    `metadata` has the database's own column names, with None for NA.
    """

    metadata: dict[str, str | float | None]
    model: MatrixModel | None
    problem: str | None = None

    def __repr__(self) -> str:
        return f"<Record {_species(self.metadata)!r}: {self.problem or repr(self.model)}>"


def load_compadre(path: PathLike, encoding: str | None = None) -> list[Record]:
    r"""Read a release of COMPADRE or COMADRE, the databases of plant and animal matrices.

    U, F and C are used only where MatrixSplit is "Divided". Rates stay per step of each matrix:
    the projection interval is passed on in the metadata and converts nothing.

    R's formats are slow to parse, so the result is cached on disk, by the file's content. The
    environment variable LEWISNET_CACHE names the folder; if it is empty, nothing is kept.

    Parameters
    ----------
    path : str or path
        The whole database or a part: RData or RDS, holding a CompadreDB or the older list, or
        the flat CSV.
    encoding : str, optional
        The code page of a CSV file that is not UTF-8.

    Returns
    -------
    list of Record
        One for each matrix, in the file's order, with its ``metadata`` and its ``model``. A
        matrix that cannot be used has the model None, and the reason in ``problem``.

    Raises
    ------
    FileError, ModelError
        If the file cannot be opened, or holds no such database.
    MissingExtraError
        For R's formats, without the extra "data".

    Examples
    --------
    >>> path = getfixture("tmp_path") / "flat.csv"
    >>> _ = path.write_text("SpeciesAccepted,matA\nPoa,[0 2 0.5 0]\nCarex,[0 NA 0.5 0]\n")
    >>> good, bad = ln.load_compadre(path)
    >>> good.model.A.tolist(), bad.problem
    ([[0.0, 2.0], [0.5, 0.0]], 'matA, row 1, column 2 is missing (NA).')
    """
    origin = str(path)
    data = unpacked(read_bytes(path, MAX_UNPACKED), origin)
    if is_r_data(data):
        with blamed_on(origin):
            raws = cached(data, lambda: list(_from_r(read_objects(data, origin), origin)))
        return [_record(*raw) for raw in raws]
    if data.startswith(b"PK\x03\x04"):
        raise ModelError(f"{origin} is a workbook or a zip archive. Give the RData or CSV file.")
    text, remark = decode(data, origin, encoding)
    records = [_record(*raw) for raw in _from_csv(text, origin)]
    for record in records:
        if remark and record.model and not f"{record.metadata}{record.model.stages}".isascii():
            record.model.remarks += (remark,)
    return records


def _from_r(objects: dict[str, RObject], origin: str) -> Iterator[Raw]:
    """Read the one database among a file's objects."""
    found = [tables for tables in map(_tables, objects.values()) if tables]
    if len(found) != 1:
        held = f"{len(found)} databases" if found else "no COMPADRE or COMADRE database"
        names = ", ".join(name or "the object" for name in objects)
        cure = "In R, save one database by itself."
        raise ModelError(f"{origin} holds {held} (its objects: {names:.200}). {cure}")
    [(table, matrices, classes)] = found
    # The metadata are the columns that are plain vectors, with a value for each record.
    columns = {name: _plain(x) for name, x in table.items() if name != "mat" and not x.members()}
    columns = {name: values for name, values in columns.items() if isinstance(values, list)}
    if any(len(column) != len(matrices) for column in (*columns.values(), classes)):
        raise ModelError(f"{origin}: its metadata and its matrices differ in number of records.")
    for i, (matrix, stages) in enumerate(zip(matrices, classes, strict=True)):
        parts = {name: _plain(x) for name, x in matrix.members().items() if name in _MATRICES}
        names = _plain(stages.members().get(_STAGES, _NULL))
        metadata = {name: column[i] for name, column in columns.items()}
        yield metadata, parts if matrix.members() else "The record has no matrices.", names


def _tables(value: RObject) -> tuple[dict[str, RObject], list[RObject], list[RObject]] | None:
    """Return the metadata's columns, the matrices and the stage tables, if this is a database.

    A CompadreDB has one table, "data", with the matrices as a column. The older list has three.
    """
    own = value.members()
    table = own.get("data", _NULL).members()
    if "mat" in table:
        matrices = _listed(table["mat"])
        return table, matrices, [each.members().get("matrixClass", _NULL) for each in matrices]
    if (table := own.get("metadata", _NULL).members()) and "mat" in own:
        matrices = _listed(own["mat"])
        return table, matrices, _listed(own.get("matrixClass", _NULL)) or [_NULL] * len(matrices)
    return None


def _listed(value: RObject) -> list[RObject]:
    return value.items if value.is_list else [_NULL] * len(value.items)


def _plain(value: RObject) -> Any:
    """Return a matrix as an array, with NaN for NA, and a vector as a list, with None."""
    items = value.values()
    if value.is_list:
        return list(map(_plain, items))
    if shape := value.attribute("dim"):
        # R's NA is a signalling NaN, which makes numpy warn at every later operation.
        items = [item if item == item else None for item in items]
        worded = any(isinstance(item, str) for item in items)
        return np.array(items, object if worded else float).reshape(shape, order="F")
    items = [None if isinstance(x, float) and not math.isfinite(x) else x for x in items]
    # R keeps years and counts as doubles, which should not print as 2009.0.
    if all(x is None or (isinstance(x, float) and x.is_integer() and abs(x) < 1e15) for x in items):
        return [item if item is None else int(item) for item in items] or None
    return items


def _from_csv(text: str, origin: str) -> Iterator[Raw]:
    """Read the flat CSV: a row for each record, with a whole matrix in a cell, as [0 2 0.5 0]."""
    # The header is the first line with a cell matA, and the mark beside that is the delimiter.
    start = re.search(r'(?mi)^(?:.{0,5000}?([,;\t]))? *"?matA"? *([,;\t]|$)', text[:50_000])
    if not start:
        single = Option("analyze", python="load", command=True)
        raise ModelError(
            f"{origin} is not a COMPADRE or COMADRE file: it is not RData, and has no column matA.",
            advice=Advice("For a single matrix, use {}.", single),
        )
    delimiter = start[1] or start[2] or ","
    header, *rows = _csv_rows(text[start.start() :], delimiter, origin)
    header = [_SPELLINGS.get(name.strip().casefold(), name.strip()) for name in header]
    if "matA" not in header:
        raise ModelError(f"{origin}: its header has no column matA. Look for a stray quote.")
    # write.csv2 gives the metadata decimal commas.
    marks = str.maketrans("−,", "-." if delimiter == ";" else "-,")
    for row in rows:
        for i, cell in enumerate(row):
            if len(cell) < 40 and NUMBER.fullmatch(number := cell.strip().translate(marks)):
                row[i] = number
    # A column is of whole numbers, decimals or text, by the rows that have the right cells.
    whole = [row for row in rows if len(row) >= len(header) and not any(row[len(header) :])]
    readers = [_column_type([row[i].strip() for row in whole]) for i in range(len(header))]
    for row in rows:
        fits = len(row) >= len(header) and not any(row[len(header) :])
        cells = {
            name: None if _is_na(cell) else (read if fits else str)(cell.strip())
            for name, read, cell in zip(header, readers, row, strict=False)
        }
        # The stages are in one cell too, as [seed||adult]. The rest is metadata.
        matrices = {name: cells.pop(name, None) for name in _MATRICES}
        stages = cells.pop(_STAGES, None)
        names = str(stages).removeprefix("[").removesuffix("]").split("||") if stages else None
        metadata = {n: cells.get(n) for n in header if n and n not in (*_MATRICES, _STAGES)}
        misfit = f"The row has {len(row)} cells, and the header {len(header)}."
        yield metadata, matrices if fits else misfit, names


def _csv_rows(text: str, delimiter: str, origin: str) -> list[list[str]]:
    # One cell holds a whole matrix, and may be longer than the csv module's limit.
    before = csv.field_size_limit(MAX_UNPACKED)
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        return [row for row in reader if any(map(str.strip, row))]
    except csv.Error as error:
        raise ModelError(f"{origin} is not valid CSV: {error}.") from None
    finally:
        csv.field_size_limit(before)


def _is_na(cell: str) -> bool:
    return cell.strip() in ("", "NA")


def _column_type(cells: list[str]) -> type:
    present = {cell for cell in cells if not _is_na(cell)}
    if all(re.fullmatch(r"-?(?:0|[1-9][0-9]{0,17})", cell) for cell in present):
        return int
    numeric = all(NUMBER.fullmatch(cell) and math.isfinite(float(cell)) for cell in present)
    return float if numeric and not any(re.match("0[0-9]", cell) for cell in present) else str


def _species(metadata: Mapping[str, Any]) -> str | None:
    name = metadata.get("SpeciesAccepted") or metadata.get("SpeciesAuthor")
    return None if name is None else str(name)


def _cells(matrices: Mapping[str, Any], name: str) -> Cells:
    matrix = matrices.get(name)
    if isinstance(matrix, str):
        matrix = literal_rows(matrix)
    elif isinstance(matrix, list) and len(matrix) == 1:  # R drops the dimensions of a 1 x 1
        matrix = [matrix]
    elif not isinstance(matrix, np.ndarray) or matrix.ndim != 2:
        raise ModelError(f"{name} is missing, or is not a matrix.")
    if not isinstance(matrix, np.ndarray) or matrix.dtype == object:
        # A database holds numbers only: stray text must not become a parameter.
        for text in (entry for row in matrix for entry in row if isinstance(entry, str)):
            if not NUMBER.fullmatch(text.strip()) and text.casefold() not in MISSING:
                raise ModelError(f'{name} holds "{text:.40}", which is not a number.')
    return read_cells(matrix, name)


def _record(metadata: dict[str, Any], matrices: Any, stages: Any) -> Record:
    if isinstance(matrices, str):
        return Record(metadata, None, matrices)
    try:
        whole = _cells(matrices, "matA")
    except LewisnetError as error:
        # Without the advice, which is meant for someone who can edit the matrix.
        return Record(metadata, None, error.reason)
    size, remarks = len(whole.numbers), [Note(text, Kind.CAUTION) for text in _cautions(metadata)]
    parts = _parts(metadata, matrices, size, remarks)
    names = None
    if isinstance(stages, list) and len(stages) == size:
        names = [_label(name) or str(i) for i, name in enumerate(stages, 1)]
    elif stages:
        misfit = "The record's stage names do not fit its matrix, so the stages are numbered."
        remarks.append(Note(misfit, Kind.REMARK))
    keys = ("Authors", "YearPublication", "Journal", "DOI_ISBN", "DOI.ISBN")
    citation = ", ".join(_label(metadata[key]) for key in keys if metadata.get(key))
    model = MatrixModel(whole, names, **parts, name=_species(metadata), citation=citation or None)
    model.remarks = tuple(remarks)
    return Record(metadata, model)


def _label(value: object) -> str:
    return "" if value is None else label_text(value).strip()


def _parts(
    metadata: Mapping[str, Any], matrices: Mapping[str, Any], size: int, remarks: list[Note]
) -> dict[str, Any]:
    if (split := metadata.get("MatrixSplit", "Divided")) != "Divided":
        remarks.append(Note(f"MatrixSplit is {split or 'NA'}, so only A is used.", Kind.REMARK))
        return {}
    given = [part for part in "UFC" if part != "C" or matrices.get("matC") is not None]
    try:
        parts = {part: _cells(matrices, f"mat{part}") for part in given}
        for part, cells in parts.items():
            if len(cells.numbers) != size:
                raise ModelError(f"mat{part} and matA differ in size.")
    except LewisnetError as error:
        remarks.append(Note(f"{error.reason} So only A is used.", Kind.CAUTION))
        return {}
    return parts


def _cautions(metadata: Mapping[str, Any]) -> Iterator[str]:
    if metadata.get("MatrixFec") == "No":
        yield "MatrixFec is No: fecundity was not measured, so λ and R0 leave reproduction out."
    if metadata.get("MatrixComposite") == "Seasonal":
        yield "The matrix is that of one season, so its λ is not the population's growth rate."
    for key in ("AnnualPeriodicity", "ProjectionInterval"):
        if metadata.get(key) not in (None, 1, "1"):
            yield f"{key} is {metadata[key]}. Rates and times are per step, not per year."
