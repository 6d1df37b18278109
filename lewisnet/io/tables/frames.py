"""The cells of a data frame, or of columns by their headings."""

import datetime
import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from lewisnet.errors import ModelError
from lewisnet.io.tables.entries import Stored
from lewisnet.io.tables.grid import Grid, Row, require_size, tidy
from lewisnet.model.data.labels import columns_of


def frame_grid(table: Any) -> Grid:
    """Return the headings as row 0, and any labels of the rows as the first column."""
    if isinstance(table, Mapping):
        origin = "The table"
        columns = _aligned(table, origin)
    elif hasattr(table, "columns"):
        origin = "The data frame"
        require_size(len(table), len(table.columns), origin)
        columns = [*_labels(getattr(table, "index", None)), *columns_of(table)]
    else:
        raise ModelError(
            "Expected the name of a file, a data frame or a dict of columns, not a "
            f"{type(table).__name__}."
        )
    for name, values in columns:
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise ModelError(f'{origin}: the column "{name}" must be a list of values.')
    listed = [values if hasattr(values, "__len__") else list(values) for _, values in columns]
    require_size(max(map(len, listed), default=0), len(listed), origin)
    if len(set(map(len, listed))) > 1:
        sizes = ", ".join(f"{c[0]} has {len(v)}" for c, v in zip(columns, listed, strict=True))
        raise ModelError(f"{origin}: the columns differ in length ({sizes:.200}).")
    cells = [[name for name, _ in columns], *zip(*listed, strict=True)] if columns else []
    rows = [Row(number, list(map(cell_text, row))) for number, row in enumerate(cells)]
    return Grid(rows, None, origin, lettered=False)


def cell_text(value: object) -> str:
    """Return a value as the text of a cell. Whatever stands for a missing value is NA."""
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return "NA" if value != value else Stored(str(value).removesuffix(".0"))
    if value is None or str(value) in ("NaT", "<NA>"):
        return "NA"
    return f"{value:%Y-%m-%d}" if isinstance(value, datetime.date) else tidy(str(value))


def _aligned(table: Mapping[Any, Any], origin: str) -> list[tuple[Any, Any]]:
    """Return the columns. Those that are pandas Series are matched by their labels."""
    series = [values for values in table.values() if hasattr(values, "reindex")]
    if not series:
        return list(table.items())
    index = series[0].index
    for other in (values.index for values in series):
        reordered = index.is_unique and other.is_unique and set(other) == set(index)
        if not (other.equals(index) or reordered):
            raise ModelError(f"{origin}: its columns are Series whose labels differ.")
    columns = [
        (name, v.reindex(index) if hasattr(v, "reindex") and not v.index.equals(index) else v)
        for name, v in table.items()
    ]
    return [*(label for label in _labels(index) if label[0] not in table), *columns]


def _labels(index: Any) -> list[tuple[Any, Any]]:
    """Return a pandas index as columns, unless it only counts the rows."""
    if not hasattr(index, "names"):
        return []
    if index.names == [None] and list(index) == list(range(len(index))):
        return []
    return [(name or "", index.get_level_values(i)) for i, name in enumerate(index.names)]
