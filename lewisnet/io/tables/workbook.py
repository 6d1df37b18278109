"""The cells of an Excel workbook."""

import io
import itertools
import warnings
import zipfile
from typing import Any

from lewisnet.errors import (
    Advice,
    LewisnetError,
    LimitError,
    ModelError,
    Option,
    require_extra,
    suggest,
)
from lewisnet.io.tables.entries import UNCALCULATED, is_number
from lewisnet.io.tables.frames import cell_text
from lewisnet.io.tables.grid import MAX_ROWS, Grid, Row, cell_name, require_size
from lewisnet.model.data.labels import quoted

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
            # It is read twice, so that a formula saved without its result is no blank.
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
    # A sheet of notes, or an empty one, is no rival to one with numbers.
    filled = [name for name, rows in found.items() if any(any(row.cells) for row in rows)]
    numeric = [n for n in filled if any(is_number(c) for row in found[n] for c in row.cells)]
    chosen = numeric or filled or names
    if len(chosen) != 1:
        advice = Advice("Choose one with {}.", Option("sheet", choices=tuple(chosen)))
        raise ModelError(f"{origin} has the sheets {', '.join(chosen)}.", advice=advice)
    [name] = chosen
    if len(titles) == 1:
        return Grid(found[name], None, origin)
    text = f'The sheet "{name}" of {origin} was read.'
    if unseen := [other for other in hidden if other != name]:
        text += f" Hidden, and left out: {quoted(unseen)}."
    return Grid(found[name], None, f'{origin}, sheet "{name}"').noted(text)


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
    if cell.value is None:
        # A formula that gave "" is saved with the type of its result, and no value.
        return "" if typed is None or cell.data_type == "str" else UNCALCULATED
    return cell_text(cell.value)
