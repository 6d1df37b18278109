"""Tables as R, MATLAB, numpy, pandas and Markdown print them.

What a console adds is blanked first. The rest is tried as a literal in brackets, as MATLAB's
output, and as columns that are aligned on the right. Anything else is delimited text.
"""

import re
from decimal import Decimal
from itertools import pairwise, product, takewhile

from lewisnet.errors import Kind, ModelError
from lewisnet.io.tables.entries import is_number, is_text
from lewisnet.io.tables.grid import Grid, Row, require_size, text_grid, tidy, words
from lewisnet.model.matrix.cells import NUMBER, literal_rows
from lewisnet.notes import Note

_COLOURS = re.compile("\x1b\\[[0-9;]*m")  # copied from a terminal
_KNITTED = re.compile(r"##(?= |$)|#>")
# Prompts, fences, a variable's name, rules, and a tibble's types.
_NOISE = re.compile(
    r">>? *|>>? +[^\W\d][^\t;|]*|```.*| *+\w++ *= *|(?=.*[-=]{3})[-+= ]++|[ |]*+:?-+:? *\|[-:| ]*"
    r"|(?: +<[a-z]{3,4}>)+ *| *\d+[×x]\d+ (?:double|table|matrix) *"
)
_CUT_SHORT = re.compile(r'reached .?getOption\("max.print"\)|^# .{0,12}\d more (?:row|variable)')
_MEMBER = re.compile(r"\$`?([^`$]+?)`? *|\[\[([0-9]+)\]\] *|, , (?:.*= )?(.+?) *")
_SCALE = re.compile(r"\s*+(1(?:\.0*+)?[eE][-+]?[0-9]{1,3})\s*+\*\s*+")
_COLUMNS = re.compile(r" *Columns? [0-9]+(?: (?:through|and) [0-9]+)?:? *")
_LITERAL = re.compile(
    r"\s*+(?:\w++\s*+=\s*+)?(?:(?:np\.|numpy\.)?(?:array|matrix)\(\s*+)?"
    r"(\[(?!,1\]).*\])[\s;)]*+",
    re.DOTALL,
)
_WORD = re.compile(r"\S+")

Line = tuple[int, str]
"""A line of text, after its number from 1."""


def without_console(text: str, origin: str) -> str:
    """Blank what a console or a notebook puts around a table. Lines keep their numbers."""
    lines = _COLOURS.sub("", text).split("\n")
    require_size(len(lines) - 1, 1, origin)
    # knitr begins each line of output with ##. If other lines have the numbers, those are comments.
    plain = (re.split(r"[\s,;|]", line, maxsplit=9) for line in lines if line[:1] != "#")
    if any(map(_KNITTED.match, lines)) and not any(sum(map(is_number, x)) > 1 for x in plain):
        lines = [line[3:] if _KNITTED.match(line) else "" for line in lines]
    for number, line in enumerate(lines, 1):
        if len(line) > 2000:
            continue
        if _CUT_SHORT.search(line):
            raise ModelError(f"{origin}, line {number}: R printed only a part of the table.")
        # Below the first lines, a row of dashes may be a row of blank cells.
        ruled = "|" in line and not re.search(":|---", line) and number > 2
        if _NOISE.fullmatch(line) and not ruled and not re.search(r"[0-9],[0-9]", line):
            lines[number - 1] = ""
    return "\n".join(lines)


def printed_grids(text: str, origin: str) -> dict[str, Grid]:
    """Return the table in a text, or those of a list that R has printed, by name."""
    lines = text.split("\n")
    starts = {i: found for i, line in enumerate(lines) if (found := _MEMBER.fullmatch(line[:200]))}
    if not starts or any(map(str.strip, lines[: min(starts)])):
        return {"": _grid(lines, origin)}
    grids = {}
    for start, end in zip(starts, [*list(starts)[1:], len(lines)], strict=True):
        name = next(filter(None, starts[start].groups()))
        if name in grids:
            raise ModelError(f'{origin}, line {start + 1}: a second table is named "{name}".')
        grid = _grid(lines[start + 1 : end], f'{origin}, object "{name}"')
        rows = [row._replace(number=row.number + start + 1) for row in grid.rows]
        grids[name] = grid._replace(rows=rows, in_list=True)
    return grids


def literal_grid(text: str, origin: str) -> Grid:
    """Return the cells of ``[0 1; 0.5 0]``."""
    rows = literal_rows(text)
    require_size(len(rows), max(map(len, rows), default=0), origin)
    return Grid([Row(i, list(map(tidy, row))) for i, row in enumerate(rows, 1)], " ", origin)


def _grid(lines: list[str], origin: str) -> Grid:
    text = "\n".join(lines)
    if "[" in text:
        # A % straight after a digit is a percentage, and not MATLAB's comment.
        code = re.sub(r"(?m)(?:#|(?<![0-9])%|%(?= *[^\W\d])).*", "", text)
        if literal := _LITERAL.fullmatch(re.sub(r"(?m)\.\.\. *\n", " ", code)):
            return literal_grid(literal[1], origin)
    scales = [i for i, line in enumerate(lines) if _SCALE.fullmatch(line.strip(",;"))]
    if scales:
        above = " ".join(lines[: scales[0]]).split()
        if scales[1:] or any(map(is_number, above)):
            raise ModelError(f"{origin}, line {scales[-1] + 1}: a scale factor must come first.")
        factor = lines[scales[0]].strip(",;* \t")
        return _scaled(_grid([""] * (scales[0] + 1) + lines[scales[0] + 1 :], origin), factor)
    rows = _matlab_blocks(lines, origin) or _aligned_table(lines)
    if rows is None:
        return text_grid(text, origin)
    require_size(len(rows), max(len(row.cells) for row in rows), origin)
    return Grid(rows, " ", origin)


def _scaled(grid: Grid, factor: str) -> Grid:
    """Multiply by MATLAB's common factor, exactly."""

    def scaled(cell: str, row: Row) -> str:
        if cell and not (NUMBER.fullmatch(cell) and "e" not in cell.casefold()):
            raise ModelError(f'{grid.origin}, line {row.number}: "{cell:.40}" cannot be scaled.')
        return f"{cell}e{Decimal(factor).adjusted()}" if cell else cell

    rows = [row._replace(cells=[scaled(cell, row) for cell in row.cells]) for row in grid.rows]
    cells = {cell for row in grid.rows for cell in row.cells}
    # MATLAB prints a true zero as 0.
    if "0" in cells and any(re.fullmatch(r"0\.0+", cell) for cell in cells):
        raise ModelError(
            f"{grid.origin}: under the scale factor {factor}, an entry that is not 0 was printed "
            "as 0.0000. In MATLAB, print it again after: format long g"
        )
    text = (
        f"The entries of {grid.origin} were multiplied by its scale factor, {factor}. Small ones "
        "have kept few digits, or none; MATLAB's format long g prints them all."
    )
    return grid._replace(rows=rows, remarks=(Note(text, Kind.CAUTION),))


def _matlab_blocks(lines: list[str], origin: str) -> list[Row] | None:
    """Join the blocks under "Columns 1 through 7" and so on."""
    blocks: list[list[Row]] = []
    for number, line in enumerate(lines, 1):
        if _COLUMNS.fullmatch(line):
            blocks.append([])
        elif line.strip() and not blocks:
            return None
        elif line.strip():
            blocks[-1].append(Row(number, line.split()))
    if not all(blocks) or len(set(map(len, blocks))) > 1:
        raise ModelError(f"{origin}: its blocks of columns differ in their numbers of rows.")
    return _side_by_side(blocks, 0) if blocks else None


def _side_by_side(blocks: list[list[Row]], repeated: int) -> list[Row]:
    """Join blocks of columns, each of which begins with the same `repeated` ones."""
    return [
        Row(first.number, first.cells + [cell for row in rest for cell in row.cells[repeated:]])
        for first, *rest in zip(*blocks, strict=True)
    ]


def _aligned_table(lines: list[str]) -> list[Row] | None:
    """Read what R and pandas print, amid any titles and footnotes. Names may hold spaces."""
    kept = [(i, line.rstrip(" \\")) for i, line in enumerate(lines, 1)]
    kept = [(i, line) for i, line in kept if line.strip()]
    if 2 * sum(_is_delimited(line) for _, line in kept[:100]) >= len(kept[:100]):
        return None
    top, bottom = (len(list(takewhile(_is_prose, end))) for end in (kept[:5], kept[:-4:-1]))
    for first, after in product(range(top + 1), range(bottom + 1)):
        last = len(kept) - after
        if rows := _aligned_blocks(kept[first:last]):
            around = [Row(i, words(line)) for i, line in (*kept[:first], *kept[last:])]
            return sorted([*around, *rows])
    return None


def _is_delimited(line: str) -> bool:
    """Judge by the end of the line, since a name at its start may hold any mark."""
    *_, before, last = ["", *line.rsplit(maxsplit=2)[-2:]]
    marked = any(mark in last for mark in ",;|") and not is_number(last) and last[-1] != "]"
    return "\t" in line or marked or before.endswith((",", ";", "|"))


def _is_prose(line: Line) -> bool:
    first = line[1].split(maxsplit=40)
    return 2 * sum(map(is_text, first)) > len(first)


def _aligned_blocks(lines: list[Line]) -> list[Row] | None:
    """Join the blocks into which a wide table is wrapped. A narrow one has a single block."""
    heights = [height for height in range(len(lines), 1, -1) if not len(lines) % height]
    # Above its header each block may say what its columns are, as "stage".
    for height, above in product(heights, (0, 1)):
        blocks: list[list[Row]] = []
        for start in range(0, len(lines), height):
            titled = not above or len(lines[start][1].split()) == 1
            block = _aligned(lines[start + above : start + height]) if titled else None
            if block is None or (blocks and _side(block) != _side(blocks[0])):
                break
            blocks.append(block)
        else:
            rows = _side_by_side(blocks, 1)
            headings = rows[0].cells
            # "a 1 2" is a name only if that makes the table square.
            doubtful = any(" " in name and is_number(name.split()[-1]) for name in _side(rows))
            if (len(rows) == len(headings) or not doubtful) and len({*headings}) == len(headings):
                return [Row(lines[0][0], lines[0][1].split()), *rows] if above else rows
    return None


def _unquoted(cell: str) -> str:
    return cell[1:-1] if cell[:1] == cell[-1:] == '"' else cell


def _side(rows: list[Row]) -> list[str]:
    return [row.cells[0] for row in rows[1:]]


def _aligned(lines: list[Line]) -> list[Row] | None:
    """Cut a header and its rows where all of them end a word. The first cell names the row."""
    if len(lines) < 2 or any(len(line) != len(lines[0][1]) for _, line in lines):
        return None
    header, *body = texts = [line for _, line in lines]
    # The first heading begins at `start`. The rows' names end at a gap before it.
    corner = len(header) - len(header.lstrip()) or len(header.split()[0])
    start = len(header) - len(header[corner:].lstrip())
    # Columns are aligned on the right, so one ends wherever every line ends a word.
    ends = set.intersection(*({word.end() for word in _WORD.finditer(text)} for text in texts))
    cuts = sorted(end for end in ends if end > start)
    gaps = [i for i in range(1, start) if all(text[i] == " " for text in texts)]
    if not gaps or not cuts:
        return None
    # Words, unlike numbers, may reach far to the left of their heading.
    worded = all(is_text(line[: cuts[0]].split()[-1]) for line in body)
    cuts = [0, gaps[0 if worded else -1], *cuts]
    rows = [Row(i, [_unquoted(tidy(line[a:b])) for a, b in pairwise(cuts)]) for i, line in lines]
    names = _side(rows)
    if rows[0].cells[0] and not any(map(is_text, rows[0].cells[1:])):
        return None  # a row of data, and not the header
    if not all(names) or len(set(names)) < len(names):
        return None
    # Two numbers in one cell show that the lines agreed by chance.
    joined = (cell.split() for row in rows[1:] for cell in row.cells[1:] if " " in cell)
    return None if any(not any(map(is_text, parts)) for parts in joined) else rows
