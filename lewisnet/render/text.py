"""Blocks as text for a terminal."""

import math
import numbers
import textwrap
from functools import partial
from typing import Any

import mpmath
import sympy

from lewisnet.algebra.writing.abbreviate import abbreviate
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.display import Block, Cell, Displayable, Formula, Heading, Paragraph, Table
from lewisnet.errors import Spelling
from lewisnet.notes import Note
from lewisnet.render.own_names import in_own_names

WIDTH = 100

_wrap = partial(textwrap.fill, width=WIDTH, break_long_words=False, break_on_hyphens=False)


def text(item: Displayable, spell: Spelling = str) -> str:
    """Render a model or a result. `spell` writes the options that its notes advise."""
    parts = []
    previous: Block | None = None
    for block in in_own_names(item.blocks(), getattr(item, "latex_names", None)):
        in_a_run = isinstance(previous, Formula) and isinstance(block, Formula)
        tight = in_a_run or isinstance(previous, Heading)
        parts += ["" if previous is None else "\n" if tight else "\n\n", _block(block, spell)]
        previous = block
    return "".join(parts)


def _block(block: Block, spell: Spelling) -> str:
    if isinstance(block, Heading):
        return f"{block.text}\n{'-' * min(len(block.text), WIDTH)}"
    if isinstance(block, Paragraph):
        return _wrap(block.text.spelled(spell) if isinstance(block.text, Note) else block.text)
    if isinstance(block, Formula):
        left = "" if block.left is None else f"{cell(block.left)} = "
        lines = (left + cell(block.right, 9, "\n")).split("\n")
        return "\n".join(_wrap(x, initial_indent="  ", subsequent_indent=" " * 6) for x in lines)
    return _table(block)


def _table(table: Table) -> str:
    body = [[cell(value, table.digits) for value in row] for row in table.rows]
    rows = [[cell(title) for title in table.header], *body] if table.header else body
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        ("  " + "  ".join(c.ljust(min(w, 70)) for c, w in zip(row, widths, strict=True))).rstrip()
        for row in rows
    )


def formula_text(expression: sympy.Expr, separator: str = "; ") -> str:
    """Write a formula; a very large one through named intermediate quantities."""
    definitions, main = abbreviate(expression)
    lines = [f"{name} = {format_expression(part)}" for name, part in definitions]
    if lines:
        lines[0] = f"where {lines[0]}"
    return separator.join([format_expression(main), *lines])


def cell(value: Cell, digits: int = 6, separator: str = "; ") -> str:
    """Write one value."""
    if value is None:
        return "undefined"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, sympy.MatrixBase):
        return "[" + "; ".join(", ".join(map(cell, row)) for row in value.tolist()) + "]"
    if isinstance(value, sympy.Expr | sympy.Rel):
        return formula_text(value, separator)
    if isinstance(value, numbers.Integral) or not isinstance(value, numbers.Complex):
        return str(value)
    return _number(value, digits)


def _number(value: Any, digits: int) -> str:
    if value.imag:
        sign = "+" if value.imag > 0 else "-"
        size = cell(value.imag, digits).lstrip("-")
        return f"{cell(value.real, digits)} {sign} {size}i"
    if isinstance(value.real, mpmath.mpf):
        return str(mpmath.nstr(value.real, digits))
    return "infinite" if value.real == math.inf else f"{value.real + 0.0:.{digits}g}"
