"""Blocks as mathematics for MathJax and KaTeX, which have arrays but no text-mode LaTeX."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from lewisnet.display import Block, Formula, Heading, Paragraph, Table
from lewisnet.render.tex.blocks import alignment
from lewisnet.render.tex.equations import Typesetter, stacked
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
    for is_formula, group in groupby(blocks, key=lambda block: isinstance(block, Formula)):
        if is_formula:
            yield from _formulas([block for block in group if isinstance(block, Formula)], setter)
            continue
        for block in group:
            if isinstance(block, Heading):
                yield math_text(block.text, unicode=True, command="textbf")
            elif isinstance(block, Paragraph):
                yield _text(block.text, _PARAGRAPH_CHARACTERS)
            elif isinstance(block, Table):
                yield from _table(block, setter)


def _formulas(formulas: list[Formula], setter: Typesetter) -> Iterator[str]:
    shortened, definitions = [], []
    for formula in formulas:
        right, needed = setter.shorten(formula.right)
        shortened.append(Formula(formula.left, right))
        definitions += needed
    for group in setter.groups(shortened):
        yield from _aligned(group, setter)
    yield from _where(definitions, setter)


def _where(definitions: list[Formula], setter: Typesetter) -> Iterator[str]:
    if definitions:
        yield r"\text{where}"
        yield from _aligned(definitions, setter)


def _aligned(formulas: list[Formula], setter: Typesetter) -> Iterator[str]:
    lines = setter.align(formulas[: _MOST_ROWS + 1])
    yield rf"\begin{{aligned}} {alignment(lines[:_MOST_ROWS])} \end{{aligned}}"
    if len(lines) > _MOST_ROWS:
        yield _text(f"… and more lines: {_REST}", _PARAGRAPH_CHARACTERS)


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
            yield _text(f"… the first {shown} of {total:,} {kind}: {_REST}", _PARAGRAPH_CHARACTERS)
    yield from _where(definitions, setter)


def _text(text: str, characters: int) -> str:
    lines = textwrap.wrap(text, characters, break_on_hyphens=False)
    return stacked([math_text(line, unicode=True) for line in lines])
