"""A sweep's points as they are typed on a command line, or listed in a table."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from lewisnet.aliases import Expr
from lewisnet.errors import ModelError, suggest
from lewisnet.io.tables.entries import NumberFormat, is_absent
from lewisnet.io.tables.grid import at, with_corner
from lewisnet.io.tables.sources import read_grid
from lewisnet.io.text import PathLike
from lewisnet.io.toml.common import read_number
from lewisnet.sweeps.points import require_few


def read_axes(arguments: Iterable[str]) -> dict[str, list[float | Expr]]:
    """Read NAME=FIRST:LAST:COUNT and NAME=A,B,C.

    Examples
    --------
    >>> read_axes(["p=0.8:0.9:3", "g=1/3,0.5"])
    {'p': [0.8, 0.85, 0.9], 'g': [1/3, 1/2]}
    """
    axes: dict[str, list[float | Expr]] = {}
    for argument in arguments:
        name, _, text = (part.strip() for part in argument.partition("="))
        parts = text.split(":")
        if not name or not text or len(parts) not in (1, 3):
            raise ModelError(
                f'"{argument}" is not a range or a list. Write K4=0.8:0.9:11 for 11 values from '
                "0.8 to 0.9, or K4=0.8,0.85,0.9."
            )
        if name in axes:
            raise ModelError(f'"{name}" is given twice. List its values once, with commas.')
        where = f'"{argument}"'
        if len(parts) == 1:
            axes[name] = [read_number(part, name, where) for part in text.split(",")]
            continue
        first, last, count = (read_number(part, name, where) for part in parts)
        if not count.is_Integer or count < 2:
            raise ModelError(
                f"{where}: the third number is how many values, 2 or more; not a step."
            )
        require_few(int(count))
        # In fractions, so that 0.8:0.9:3 has 0.85 and not 0.8500000000000001.
        start, end = (Fraction(str(x if x.is_Rational else x.evalf(20))) for x in (first, last))
        if max(abs(start), abs(end)) > 1e300:
            raise ModelError(f"{where}: the values are too large for a sweep.")
        step = (end - start) / int(count - 1)
        axes[name] = [float(start + i * step) for i in range(int(count))]
    return axes


def read_sets(
    path: PathLike, parameters: Mapping[str, object], **options: Any
) -> dict[str, list[Expr]]:
    """Read a table whose header names parameters, and whose every row is one set of values."""
    grid = read_grid(path, options)
    rows = [row for row in grid.rows if any(row.cells)]
    # A title above the header names no parameter.
    first = next((i for i, row in enumerate(rows) if parameters.keys() & set(row.cells)), 0)
    if len(rows) < first + 2:
        raise ModelError(f"{grid.origin} needs a row of parameters' names, and rows of values.")
    head, rows = rows[first], rows[first + 1 :]
    head = head._replace(cells=with_corner(head.cells, rows))
    columns: dict[str, int] = {}
    for column in range(max(len(row.cells) for row in (head, *rows))):
        name, where = at(head, column), grid.where(head.number, column)
        if not name:
            # R writes the rows' names under an empty corner; other values need a heading.
            if column and any(at(row, column) for row in rows):
                raise ModelError(
                    f"{where}: this column has values but no name. If the file has decimal "
                    "commas, separate its cells with semicolons."
                )
        elif name not in parameters:
            raise ModelError(f'{where}: no parameter is "{name:.60}". {suggest(name, parameters)}')
        elif columns.setdefault(name, column) != column:
            raise ModelError(f'{where}: "{name}" heads two columns.')
    cells = (at(row, column) for row in rows for column in columns.values())
    notation = NumberFormat(cells, grid.delimiter, options.get("decimal"))
    sets: dict[str, list[Expr]] = {name: [] for name in columns}
    for row in rows:
        for name, column in columns.items():
            text, where = at(row, column), grid.where(row.number, column)
            if is_absent(text):
                raise ModelError(f'{where}: "{name}" has no value. Fill it in, or remove the row.')
            sets[name].append(read_number(notation.read(text, where), name, where))
    return sets
