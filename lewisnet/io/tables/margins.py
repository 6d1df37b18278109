"""What stands beside a matrix: remarks, names on the right, or the group that it belongs to."""

from lewisnet.errors import LewisnetError
from lewisnet.io.tables.entries import is_number, is_text, is_value
from lewisnet.io.tables.grid import MOST_TITLES, Grid, Row, at, filled
from lewisnet.io.tables.groups import refuse_stacked, without_columns
from lewisnet.io.tables.layout import Layout
from lewisnet.io.tables.table import read_table
from lewisnet.model.data.headings import CENSUS_PLACES, GROUPS, REMARKS, TIMES, meaning
from lewisnet.model.data.labels import match_labels, quoted


def without_remarks(grid: Grid) -> Grid:
    """Leave out a column that is headed like "notes", holds prose, or names the whole matrix."""
    rows = [row for row in grid.rows if len(filled(row)) > 1]
    header = next((row for row in rows[:MOST_TITLES] if len(filled(row)) > 2), None)
    if rows and not rows[0].cells[0] and len(filled(rows[0])) == 2:  # two stages and no corner
        header = rows[0]
    if header is None or grid.delimiter == " " or not all(map(is_text, filled(header))):
        return grid
    body = [row for row in rows[rows.index(header) + 1 :] if any(map(is_number, row.cells))]
    # A table with more rows than headings is no matrix, whatever is left out.
    if not 2 <= len(body) <= len(filled(header)) or not (spare := _spare_columns(header, body)):
        return grid
    headings = [at(header, i) or "unheaded" for i in spare]
    grid = grid.noted(f"Not read as part of the matrix: {quoted(headings)}.")
    return grid._replace(rows=without_columns(grid.rows, set(spare)))


def _spare_columns(header: Row, body: list[Row]) -> list[int]:
    """Return the positions of the columns that hold neither a stage's entries nor the names."""
    # The numbers begin in the column `first`. The rows' names are before that, or at the far end.
    first = min(next(i for i, cell in enumerate(row.cells) if is_number(cell)) for row in body)
    names = {cell for row in body for cell in (*row.cells[:first], row.cells[-1])}
    has_names = any(all(at(row, i) in filled(header) for row in body) for i in range(first))
    spare = []
    for i in range(max(len(row.cells) for row in body)):
        heading, cells = at(header, i), {at(row, i) for row in body} - {""}
        worded, noted = not all(map(is_value, cells)), meaning(heading, REMARKS)
        # A stage may be called "source", and so may the column of the stages' names.
        of_a_stage = heading in names and (heading or not has_names)
        of_names = cells & {*header.cells} or (i == 0 and first == 1 and not (noted and worded))
        if of_a_stage or of_names:
            continue
        prose = worded and not any(map(is_number, cells))
        # Before the numbers, prose is the rows' names, unless another column has those.
        aside = i > first + 1 or (i > first and len(body) == 2) or has_names
        # One value throughout, before the names, is the species or the site.
        constant = len(cells) == 1 and heading and i < first - 1
        if noted or (prose and aside) or constant:
            spare.append(i)
    return spare


def names_on_right(grid: Grid) -> Layout | None:
    """Return the layout of a square of numbers whose rows end in their names."""
    rows = [row for row in grid.rows if len(filled(row)) > 1]
    # Such rows begin with a number and end with a word, and nothing wide comes after them.
    body = [row for row in rows if not is_text(filled(row)[0]) and is_text(filled(row)[-1])]
    if len(body) < 2 or rows[-len(body) :] != body:
        return None
    *columns, last = sorted({i for row in body for i, cell in enumerate(row.cells) if cell})
    names = [at(row, last) for row in body]
    if len(columns) != len(body) or not all(names) or len(set(names)) < len(names):
        return None
    # The same names above the columns settle it.
    above = [at(row, i) for row in rows[-len(body) - 1 : -len(body)] for i in columns]
    if above and None not in match_labels(names, above):
        return Layout(body, columns, names, above)
    # Short names, such as f1, may be the entries of a matrix that lacks a row.
    worded = all(len(name) > 2 and name[:3].isalpha() for name in names)
    return Layout(body, columns, names, None) if worded and not above else None


def refuse_stacked_matrices(grid: Grid) -> None:
    """Refuse square tables, one beneath another, if a column says whose each row is."""
    try:
        table = read_table(grid, kind="counts")  # any table with headings
    except LewisnetError:
        return
    groups = TIMES | GROUPS | CENSUS_PLACES
    labels = {x.heading: x.cells() for x in table.columns if is_text(x.cell(0)) or x.means(groups)}
    # A column of the stages' names repeats with each table. Without one, the rows are counted off.
    for heading, cells in labels.items():
        if len(set(cells)) > 1 and None not in match_labels(list(set(cells)), table.headings):
            refuse_stacked(grid.origin, cells, {h: x for h, x in labels.items() if h != heading})
    size = len({*table.headings} - labels.keys() - {""})
    if size > 1 and len(table) % size == 0:
        refuse_stacked(grid.origin, [i % size for i in range(len(table))], labels)
