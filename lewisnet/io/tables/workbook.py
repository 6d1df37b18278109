"""The cells of an Excel workbook."""

import datetime
import io
import itertools
import warnings
import zipfile
from typing import Any

from lewisnet.errors import (
    Advice,
    Kind,
    LewisnetError,
    LimitError,
    ModelError,
    Option,
    require_extra,
    suggest,
)
from lewisnet.io.tables.entries import UNCALCULATED, Stored, is_number
from lewisnet.io.tables.grid import MAX_ROWS, Grid, Row, cell_name, require_size, tidy
from lewisnet.model.data.labels import quoted
from lewisnet.notes import Note

MAX_UNPACKED = 256 * 2**20


def workbook_grid(data: bytes, origin: str, sheet: str | None) -> Grid:
    """Return the named sheet, or else the only visible one that holds numbers."""
    openpyxl = require_extra("openpyxl", "data")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                raise LimitError(f"{origin} unpacks to more than {MAX_UNPACKED // 2**20} MB.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only)
                for only in (True, False)
            )
            titles = [page.title for page in values.worksheets]
            hidden = [page.title for page in values.worksheets if page.sheet_state != "visible"]
            names = _candidates(titles, hidden, origin, sheet)
            found = {name: _rows(values[name], formulas[name], origin) for name in names}
    except LewisnetError:
        raise
    except Exception as error:  # openpyxl lets any error of zipfile, XML or its own through
        raise ModelError(
            f"{origin} cannot be read as an xlsx workbook ({error!s:.100}). "
            "Save it again as xlsx or CSV."
        ) from error
    filled = [name for name, rows in found.items() if any(any(row.cells) for row in rows)]
    numeric = [n for n in filled if any(is_number(c) for row in found[n] for c in row.cells)]
    chosen = numeric or filled or names
    if len(chosen) != 1:
        raise ModelError(
            f"{origin} has the sheets {', '.join(chosen)}.",
            advice=Advice("Choose one with {}.", Option("sheet", choices=tuple(chosen))),
        )
    if len(titles) == 1:
        return Grid(found[chosen[0]], None, origin)
    text = f'The sheet "{chosen[0]}" of {origin} was read.'
    if unseen := [name for name in hidden if name != chosen[0]]:
        text += f" Hidden, and left out: {quoted(unseen)}."
    return Grid(
        found[chosen[0]], None, f'{origin}, sheet "{chosen[0]}"', (Note(text, Kind.REMARK),)
    )


def _candidates(names: list[str], hidden: list[str], origin: str, sheet: str | None) -> list[str]:
    if sheet is None:
        return [name for name in names if name not in hidden] or names
    if str(sheet) not in names:
        raise ModelError(f'{origin} has no sheet "{sheet}". {suggest(sheet, names)}')
    return [str(sheet)]


def _rows(values: Any, formulas: Any, origin: str) -> list[Row]:
    # The stated dimensions often cover every cell that was ever formatted.
    values.reset_dimensions()
    formulas.reset_dimensions()
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    rows, widest = [], 0
    for number, (results, typed) in enumerate(itertools.islice(pairs, 2**20), 1):
        cells = [_text(*pair) for pair in zip(results, typed, strict=True)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            widest = max(widest, len(cells))
            require_size(number, widest, f"{origin}, at {cell_name(number, len(cells) - 1)},")
        if number <= MAX_ROWS:
            rows.append(Row(number, cells))
    while rows and not rows[-1].cells:
        rows.pop()
    return rows


def _text(cell: Any, typed: Any) -> str:
    if (result := cell.value) is None:
        # A formula that gave "" is saved with the type of its result, and no value.
        return "" if typed is None or cell.data_type == "str" else UNCALCULATED
    if isinstance(result, datetime.date):
        return f"{result:%Y-%m-%d}"
    if isinstance(result, int | float) and not isinstance(result, bool):
        return Stored(repr(result).removesuffix(".0"))
    return tidy(str(result))
