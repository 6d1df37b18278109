"""What is wrong with a table that was to be a matrix, and what the user can do about it.

One that is not square is plainly no matrix. The danger is in one that is square by chance, or with
its totals, since it would give a plausible λ.
"""

import re
from collections import Counter

import numpy as np

from lewisnet.aliases import Array
from lewisnet.errors import Advice, ModelError, Option
from lewisnet.io.tables.entries import is_number, is_text
from lewisnet.io.tables.grid import Grid, Row, at, filled
from lewisnet.io.tables.layout import Layout
from lewisnet.model.data.headings import is_summary
from lewisnet.model.data.labels import are_positions, match_labels, quoted
from lewisnet.model.matrix.cells import NUMBER

_FROM_CORNER = re.compile(r"from(?:\W*to)?|stage\W+fate", re.IGNORECASE)
_INDICES = re.compile(r"i j|j i|row col(?:umn)?|col(?:umn)? row", re.IGNORECASE)
_IF_A_MATRIX = "If it is a matrix, write the stages' names both above it and beside it."
_NO_NAMES, _COLUMNS = Option("names", "none"), Option("columns")


def not_square(grid: Grid, layout: Layout) -> ModelError:
    """Return the error for the likeliest table in a file that has no square one."""
    body, columns, entries = layout.body, layout.columns, layout.entries()
    numeric = any(is_number(cell) for row in body for cell in row.cells)
    if not body or (len(columns) < 2 and not numeric):
        return ModelError(f"{grid.origin} holds no matrix: it has no table of numbers.")
    message = f"{_misfit(layout)} Its entries, in {layout.span()}, have {len(body)} row(s) and "
    message += f"{len(columns)} column(s)."
    # Name the first row that is longer or shorter than most.
    counts = [sum(map(bool, row)) for row in entries]
    usual = Counter(counts).most_common(1)[0][0]
    for row, count in zip(body, counts, strict=True):
        if count != usual:
            message += f" Row {row.number} has {count} entries, where most have {usual}."
            if count > usual and grid.delimiter == ",":
                message += " Is there a decimal comma in it?"
            break
    first, second = ([row[i] for row in entries if row[i:]] for i in (0, 1))
    by_age = all(map(is_number, first + second)) and _may_be_names(first)
    if len(body) > 2 and by_age and _may_be_names(second[::-1]):
        message += " The first column rises and the second falls, as in a life table."
        cure = "If it is one, head its columns age, lx and mx, or name them with {}."
        return grid.error(message, Advice(cure, _COLUMNS))
    return grid.error(message, _cures(layout, first, is_full=len(set(counts)) == 1))


def _cures(layout: Layout, first: list[str], is_full: bool) -> Advice:
    """Return the options that could make a table square. `first` is its first column of entries."""
    body, columns, cures = layout.body, layout.columns, {}
    # A row too many: it may be names, or what was taken for names may be a column of entries.
    if layout.column_names is None and len(body) == len(columns) + 1:
        if layout.row_names:
            cures["If the first column holds entries, say {}."] = _NO_NAMES
        elif _may_be_names(layout.entries()[0]):
            cures["If the first row holds names, say {}."] = Option("names", "columns")
    # A column too many, in rows that all have as many entries.
    is_wide = is_full and len(body) + 1 == len(columns)
    if layout.row_names is None and is_wide and _may_be_names(first):
        cures["If the first column holds names, say {}."] = Option("names", "rows")
    # Many rows under headings are data of some other kind.
    if layout.column_names and len(body) > len(columns) + 1:
        cures["If it is another kind of table, say which with {},"] = Option("kind")
        cures["and what its columns hold with {}."] = _COLUMNS
    a_range = Option("cells", "B2:F6", 'cells="B2:F6"')
    cures["To read a part of the file, give its range: {}."] = a_range
    return Advice(" ".join(cures), *cures.values())


def _may_be_names(cells: list[str]) -> bool:
    """Could these entries be names? Numbers could only as ages or sizes, which are in order."""
    if all(map(is_number, cells)):
        plain = [float(cell) for cell in cells if NUMBER.fullmatch(cell)]
        return len(plain) == len(cells) > 1 and plain == sorted(set(plain))
    return all(cells) and len(set(cells)) == len(cells)


def _misfit(layout: Layout) -> str:
    """Return what the labels show to be wrong with a table that is not square."""
    rows, columns = layout.row_names or [], layout.column_names or []
    verdict = "the matrix is not square."
    for label in filter(is_summary, (*rows, *columns)):
        return f'"{label}" looks like totals or means, and not a stage. With it {verdict}'
    # A name that comes k times, in about k times as many rows as columns, shows k matrices.
    side = rows or [at(row, column) for row in layout.body for column in layout.columns[:1]]
    for label, count in Counter(filter(is_text, side)).most_common(1):
        if count > 1 and len(layout.body) >= count * (len(layout.columns) - 1) > count:
            sign = f'"{label:.40}" names {count} rows, as if there were several tables'
            return f"{sign}, so {verdict}"
    # If the names agree but for some, the first of those is the stage that lacks its other side.
    sides = {"row": rows, "column": columns}
    for axis, lack in ("row", "column"), ("column", "row"):
        names, positions = sides[axis], match_labels(sides[axis], sides[lack])
        if None in positions and set(positions) != {None}:
            return f'the {axis} "{names[positions.index(None)]:.40}" has no {lack}, so {verdict}'
    if columns and not rows and len(layout.body) > len(columns) + 1:
        return f"the headings {quoted(columns)} are those of no known table, and {verdict}"
    return verdict


def refuse_misread(grid: Grid, layout: Layout, oriented: bool) -> None:
    """Refuse a square table that shows signs of not being the matrix as it stands.

    If `oriented`, the user has said whether rows or columns are the stages moved from.
    """
    body, columns, row_names, column_names = layout
    # With a last row and column of totals, a matrix is still square.
    for names in row_names, column_names:
        if names and len(names) > 1 and (is_summary(names[-1]) or names[-1].casefold() == "all"):
            inside = Option("cells", Layout(body[:-1], columns[:-1]).span())
            cures = "Leave them out with {}, or keep them by saying where the names are, with {}."
            advice = Advice(cures, inside, Option("names"))
            raise grid.error(f'"{names[-1]}" looks like totals, and not a stage.', advice)
    if row_names and column_names and (above := layout.rows_above(grid)):
        *titles, head = above
        # R prints names that hold spaces without quotes, and they would shift along the columns.
        if row_names[0] == "[1,]" and len(filled(head)) > len(columns):
            cure = "Put quotes around the names that hold spaces."
            raise grid.error(f"row {head.number} has more words than there are columns. {cure}")
        corner = filled(head)[0]
        # R's table() prints what the columns are above what the rows are.
        by_fate = corner == "stage" and list(map(filled, titles[-1:])) == [["fate"]]
        if not oriented and (by_fate or _FROM_CORNER.fullmatch(corner)):
            reason = f'the corner "{corner}" suggests that the rows are the stages moved from.'
            options = Option("transpose", True), Option("names", "both")
            raise grid.error(reason, Advice("If so, say {}; if the columns are, say {}.", *options))
    if not (row_names or column_names) and len(body) > 2:
        _refuse_names_elsewhere(grid, body, columns)


def _refuse_names_elsewhere(grid: Grid, body: list[Row], columns: list[int]) -> None:
    """Refuse numbers with words along two sides, which would otherwise become parameters."""
    for edge, side in (0, -1), (-1, -1), (-1, 0):  # top right, bottom right, bottom left
        rows = [row for row in body if row is not body[edge]]
        kept = [column for column in columns if column != columns[side]]
        words = [at(body[edge], c) for c in kept] + [at(row, columns[side]) for row in rows]
        if all(map(is_text, words)) and not any(is_text(at(r, c)) for r in rows for c in kept):
            cures = (
                "Move them to the left and the top, or read the numbers alone: {}. If they are "
                "parameters, say {}."
            )
            advice = Advice(cures, Option("cells", Layout(rows, kept).span()), _NO_NAMES)
            raise grid.error("the stages' names seem to be on the right or at the bottom.", advice)


def refuse_counts(grid: Grid, layout: Layout, entries: Array) -> None:
    """Refuse whole numbers beside a headed column of 1, 2, 3, ..., such as eggs by age."""
    head = filled(layout.rows_above(grid)[-1])
    headed = len(head) > len(entries) and is_text(head[0])
    if headed and are_positions(layout.row_names or []) and not (entries % 1).any():
        raise ModelError(
            f'{grid.origin} seems to hold counts, with a row for each "{head[0]:.40}", and not '
            f"rates. {_IF_A_MATRIX}"
        )


def refuse_ages(grid: Grid, entries: Array, stages: list[str] | None) -> None:
    """Refuse another kind of table, with unknown headings or none, that happens to be square."""
    if len(entries) < 3:
        return
    if stages and _INDICES.fullmatch(" ".join(stages[:2])):
        reason = f"{grid.origin} seems to list the entries of a matrix, one in each row."
        cure = "Head the columns from, to and weight, or name them with {}. "
        raise ModelError(reason, advice=Advice(cure + _IF_A_MATRIX, _COLUMNS))
    first, rises = entries[:, 0], np.diff(entries[:, 0])
    # As rates, these would make more than one survivor of each individual in the first stage.
    ages = (rises > 0).all() and first[1] >= 1 and (first[0] < 1 or first[0] > 1800)
    falls = entries[0, 1] == 1 and (np.diff(entries[:, 1]) < 0).all()
    if (ages or (rises == 1).all()) and (stages or falls):
        reason = "the first column counts up, as ages or years do, and not as rates."
        cure = "For a life table, head the columns age, lx and mx, or name them with {}. "
        raise grid.error(reason, Advice(cure + _IF_A_MATRIX, _COLUMNS))
