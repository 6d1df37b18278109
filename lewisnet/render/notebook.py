"""Blocks as mathematics for MathJax and KaTeX, which have arrays but no text-mode LaTeX."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

from lewisnet.display import Block, Formula, Heading, Paragraph, Table
from lewisnet.render.arrange import Display, LargeMatrix, Where, arranged
from lewisnet.render.tex.equations import Typesetter, alignment
from lewisnet.render.tex.lines import stacked
from lewisnet.render.tex.text import math_text

_WIDTH = 460.0
_PARAGRAPH_CHARACTERS = 95
_CELL_CHARACTERS = 55
_MOST_ROWS = 60
_MOST_COLUMNS = 20
_REST = "print() or ln.latex() gives them all."


def notebook_blocks(blocks: Sequence[Block], names: Mapping[str, str] | None) -> str:
    """Return one ``$$`` display for each block. Long tables and formulas are cut, and say so."""
    setter = Typesetter(blocks, names, _WIDTH, browser=True)
    displays = (" ".join(display.split("\n")) for display in _displays(blocks, setter))
    return "\n\n".join(f"$${display}$$" for display in displays if display)


def _displays(blocks: Sequence[Block], setter: Typesetter) -> Iterator[str]:
    for item in arranged(blocks, setter):
        match item:
            case Heading(text):
                yield math_text(text, unicode=True, command="textbf")
            case Paragraph(text):
                yield _text(text)
            case Table():
                yield from _table(item, setter)
            case Display(formulas):
                for group in setter.groups(formulas):
                    yield from _aligned(group, setter)
            case Where(formulas):
                yield from _where(formulas, setter)
            case LargeMatrix(left, matrix):  # which a notebook can scroll
                yield from _aligned([Formula(left, matrix)], setter)


def _where(definitions: list[Formula], setter: Typesetter) -> Iterator[str]:
    if definitions:
        yield r"\text{where}"
        yield from _aligned(definitions, setter)


def _aligned(formulas: list[Formula], setter: Typesetter) -> Iterator[str]:
    lines = setter.align(formulas[: _MOST_ROWS + 1])
    yield rf"\begin{{aligned}} {alignment(lines[:_MOST_ROWS])} \end{{aligned}}"
    if len(lines) > _MOST_ROWS:
        yield _text(f"… and more lines: {_REST}")


def _cell(cell: str | list[str]) -> str:
    if isinstance(cell, str):
        return _text(cell, _CELL_CHARACTERS)
    return stacked([rf"\displaystyle {line}" if r"\frac" in line else line for line in cell])


def _row(cells: list[str | list[str]]) -> str:
    tex = " & ".join(map(_cell, cells))
    return f"{{}}{tex}" if tex[:1] in "[*" else tex  # the \\ before it would take these as options


def _table(table: Table, setter: Typesetter) -> Iterator[str]:
    rows = list(table.rows)
    columns = max(map(len, [table.header, *rows]))
    if not columns:
        return
    kept = [list(row)[:_MOST_COLUMNS] for row in (table.header, *rows[:_MOST_ROWS])]
    (header, *cells), definitions = setter.cells(kept, 0.7 * _WIDTH, table.digits)
    head = rf"{_row(header)} \\ \hline " if header else ""
    body = r" \\ ".join(map(_row, cells))
    yield rf"\begin{{array}}{{{'l' * min(columns, _MOST_COLUMNS)}}} {head}{body} \end{{array}}"
    for total, shown, kind in (len(rows), _MOST_ROWS, "rows"), (columns, _MOST_COLUMNS, "columns"):
        if total > shown:
            yield _text(f"… the first {shown} of {total:,} {kind}: {_REST}")
    yield from _where(definitions, setter)


def _text(text: str, characters: int = _PARAGRAPH_CHARACTERS) -> str:
    lines = textwrap.wrap(text, characters, break_on_hyphens=False)
    return stacked([math_text(line, unicode=True) for line in lines])
