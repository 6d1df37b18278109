"""Tables in the booktabs style that fit the page.

A wide table first wraps its text and formulas, then takes smaller type, and at last is cut into
panels that repeat the first column. A long one runs over pages. A cell too tall for a row is
given after the table.
"""

import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lewisnet.display import Block, Paragraph, Table
from lewisnet.render.tex.equations import Typesetter, normal, words
from lewisnet.render.tex.text import clusters, escape, sentence
from lewisnet.render.tex.width import math_width, text_width

_GAP = 12.0  # twice \tabcolsep
_SMALL_GAP = 9.0
_SMALL_TYPE = 0.87  # the width of 8 pt type, relative to 10 pt
_NARROWEST_TEXT = 80.0
_NARROWEST_FORMULA = 150.0
_TALLEST_CELL = 8
_TALLEST_UNBROKEN = 24


@dataclass(frozen=True)
class _Cell:
    value: Any
    text: str | None
    tex: str
    width: float
    least: float


def prose(text: str, width: float) -> str:
    """Set a sentence, letting any word wider than `width` break."""
    return sentence("".join(clusters(text)), lambda part: _breakable(part, width)).strip()


def _breakable(text: str, width: float) -> str:
    pieces = []
    for word in text.split(" "):
        if len(word) > 1 and text_width(word) > width:
            letters = clusters(word)
            step = 3 if word.isascii() else 1
            parts = ("".join(letters[at : at + step]) for at in range(0, len(letters), step))
            pieces.append("\\hspace{0pt}%\n".join(map(escape, parts)))
        else:
            pieces.append(escape(word))
    # TeX's input buffer holds a limited line.
    return "".join(piece + (" " if n % 200 else "\n") for n, piece in enumerate(pieces, 1))[:-1]


def table_latex(table: Table, setter: Typesetter) -> tuple[str, list[Block]]:
    """Return a table's LaTeX, and the blocks that must follow it to define its abbreviations."""
    after: list[Block] = []
    if not (grid := table.grid()):
        return "", after
    rows = [[_cell(value, table.digits, setter, after) for value in row] for row in grid]
    columns = list(zip(*rows, strict=True))
    natural, least, room = _fit(columns, setter.width)
    parts = []
    for panel in _even_panels(least, room):
        widths = _share([natural[j] for j in panel], [least[j] for j in panel], room)
        written = []  # by column, each cell's LaTeX and its height in lines
        for j, width in zip(panel, widths, strict=True):
            signed = bool(_sign_room(columns[j]))
            written.append([_write(cell, width, signed, setter, after) for cell in columns[j]])
        height = sum(max(lines for _, lines in row) for row in zip(*written, strict=True))
        lines = [" & ".join(tex for tex, _ in row) + r" \\" for row in zip(*written, strict=True)]
        parts.append(_environment(lines, widths, bool(len(table.header)), height))
    if room > setter.width:  # in small type, and so in one piece
        opening = rf"\begingroup\footnotesize\setlength{{\tabcolsep}}{{{_em(_SMALL_GAP / 2)}}}"
        return f"{opening}\n{parts[0]}\n\\endgroup", after
    return "\n\n".join(parts), after


def _fit(columns: Sequence[Sequence[_Cell]], page: float) -> tuple[list[float], list[float], float]:
    """Return the most and the least width of each column, and the room that they have.

    Small type acts as a wider page. It is used only if it lets the table stay whole.
    """
    # Each column has a natural width, at which nothing wraps, and a least that reads well.
    natural = [max(cell.width for cell in column) + _sign_room(column) for column in columns]
    least = [max(cell.least for cell in column) + _sign_room(column) for column in columns]
    gaps = len(columns) - 1
    small_room = page / _SMALL_TYPE + (_GAP - _SMALL_GAP) * gaps
    for room in page, small_room:
        if sum(least) + _GAP * gaps <= room:
            return natural, least, room
    # Cramped columns read better than a table in two halves, but numbers should not wrap.
    cramped = [
        low if any(map(_is_number, column)) else min(low, _cramped(column))
        for low, column in zip(least, columns, strict=True)
    ]
    if sum(cramped) + _GAP * gaps <= small_room:
        return least, cramped, small_room
    return natural, least, page


def _cell(value: Any, digits: int, setter: Typesetter, after: list[Block]) -> _Cell:
    if (text := words(normal(value))) is not None:
        longest = max(map(text_width, text.split()), default=0.0)
        width = text_width(text)
        # A narrow column suits a label, but would make a sentence very tall.
        least = min(max(longest, width / 4), _NARROWEST_TEXT)
        return _Cell(value, text, sentence(text), width, least)
    value, definitions = setter.shorten(value)
    after += definitions
    tex = setter.math(value, digits)
    width = math_width(tex)
    return _Cell(value, None, tex, width, min(width, _NARROWEST_FORMULA, setter.width / 2 - _GAP))


def _cramped(column: Sequence[_Cell]) -> float:
    has_formulas = any(cell.text is None for cell in column)
    return 0.7 * (_NARROWEST_FORMULA if has_formulas else _NARROWEST_TEXT)


def _is_number(cell: _Cell) -> bool:
    return cell.text is None and isinstance(cell.value, numbers.Number)


def _sign_room(column: Sequence[_Cell]) -> float:
    """Room for a blank minus sign, so that the figures of a column line up."""
    return 8.0 if any(cell.tex[:1] == "-" and _is_number(cell) for cell in column) else 0.0


def panels(widths: list[float], room: float, most: int) -> list[list[int]]:
    """Group a table's columns into panels of at most `most`, each of which repeats the first."""
    found = [[0]]
    for column in range(1, len(widths)):
        is_full = sum(widths[j] for j in found[-1]) + widths[column] > room
        if found[-1][1:] and (is_full or len(found[-1]) == most):
            found.append([0])
        found[-1].append(column)
    return found


def _even_panels(least: list[float], room: float) -> list[list[int]]:
    """Share the columns out evenly, unless that takes more panels."""
    spaced = [width + _GAP for width in least]
    fewest = panels(spaced, room + _GAP, len(least))
    even = panels(spaced, room + _GAP, 1 + math.ceil((len(least) - 1) / len(fewest)))
    return even if len(even) == len(fewest) else fewest


def _share(natural: list[float], least: list[float], width: float) -> list[float]:
    """Narrow the widest columns to a common width, until all fit."""
    room = width - _GAP * (len(natural) - 1)
    cap = max(natural)
    while True:
        widths = [max(low, min(full, cap)) for full, low in zip(natural, least, strict=True)]
        if sum(widths) <= room or cap < 1:
            return widths
        cap = min(cap - 1, room)


def _write(
    cell: _Cell, width: float, signed: bool, setter: Typesetter, after: list[Block]
) -> tuple[str, int]:
    """Return a cell's LaTeX, and roughly how many lines it takes."""
    if cell.text is not None:
        if cell.width <= width:
            return cell.tex, 1
        height = math.ceil(1.3 * cell.width / width)  # ragged lines are not full
        if height > 3 * _TALLEST_CELL:  # it goes below the table
            label = f"Note {1 + sum(isinstance(block, Paragraph) for block in after)}"
            after.append(Paragraph(f"{label}. {cell.text}"))
            return label, 1
        return _box(prose(cell.text, width), width), height
    if _is_number(cell) and cell.width > width:
        lines = [f"${line}$" for line in _figures(cell.tex, width)]
        return _box("\\\\\n".join(lines), width), len(lines)
    if _is_number(cell):
        blank = r"\phantom{-}" if signed and cell.tex[0] != "-" else ""
        return f"${blank}{cell.tex}$", 1
    # A formula. One that is too tall, or would have to be shrunk, is defined below the table.
    lines = [cell.tex] if cell.width <= width else setter.lines(cell.value, width)
    if len(lines) > _TALLEST_CELL or (r"\resizebox" in "".join(lines) and not cell.value.is_Atom):
        after.append(definition := setter.name(cell.value))
        lines = [setter.math(definition.left)]
    height = sum(1 + (r"\frac" in line) + line.count(r"\\") for line in lines)
    written = [_inline(line) for line in lines]
    return written[0] if len(lines) == 1 else _box("\\\\\n".join(written), width), height


def _figures(tex: str, width: float) -> list[str]:
    """Run a number of many figures over lines, with any imaginary part on a line of its own."""
    lines = [""]
    for piece in re.findall(r" \\times 10\^\{.*?\}|\\,i| [+-] |\\[a-z]+|.", tex):
        if piece in (" + ", " - "):
            lines.append("{}")
        elif math_width(lines[-1] + piece) > width:
            lines.append(r"\quad ")
        lines[-1] += piece
    return lines


def _em(width: float) -> str:
    """Write a width so that it follows the size of the type."""
    return f"{width / 10:.2f}em"


def _inline(line: str) -> str:
    if r"\frac" not in line:
        return f"${line}$"
    # The invisible rule keeps full-size fractions in neighbouring rows apart.
    return rf"$\displaystyle {line}$\rule[-11pt]{{0pt}}{{28pt}}"


def _box(tex: str, width: float) -> str:
    return rf"\parbox[t]{{{_em(width)}}}{{\raggedright {tex}\strut}}"


def _environment(lines: list[str], widths: list[float], headed: bool, height: int) -> str:
    layout = f"{{@{{}}{'l' * len(widths)}@{{}}}}"
    head = [r"\toprule", lines[0], r"\midrule"] if headed else [r"\toprule"]
    body = lines[headed:]
    if height > _TALLEST_UNBROKEN:
        # An unprinted row sets the widths, which longtable would only learn on a second run.
        head.insert(
            0, " & ".join(rf"\hbox to {_em(width)}{{\hss}}" for width in widths) + r" \kill"
        )
        ends = [r"\endhead", r"\bottomrule", r"\endfoot"]
        return "\n".join([r"\begin{longtable}" + layout, *head, *ends, *body, r"\end{longtable}"])
    tabular = [r"\begin{tabular}" + layout, *head, *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join([r"\begin{center}", *tabular, r"\end{center}"])
