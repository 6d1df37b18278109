"""A matrix's parameters s and t are s_0 and t_0 in its network. In print they are s and t again."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import sympy

from lewisnet.algebra.expressions import substitute
from lewisnet.display import Block, Cell, Formula, Table


def in_own_names(blocks: Iterable[Block], latex_names: Mapping[str, str] | None) -> list[Block]:
    """Rename the symbols whose LaTeX says that they are s or t."""
    own = {
        sympy.Symbol(name): sympy.Symbol(tex)
        for name, tex in (latex_names or {}).items()
        if tex in ("s", "t") and re.fullmatch(rf"{tex}_\d+", name)
    }
    return with_symbols(blocks, own)


def with_symbols(blocks: Iterable[Block], new: Mapping[sympy.Symbol, sympy.Symbol]) -> list[Block]:
    """Replace symbols in every formula and table."""

    def cell(value: Cell) -> Cell:
        if isinstance(value, sympy.Derivative | sympy.MatrixBase):
            return value.xreplace(new)
        return substitute(value, new) if isinstance(value, sympy.Expr | sympy.Rel) else value

    return rewritten(blocks, cell) if new else list(blocks)


def rewritten(blocks: Iterable[Block], cell: Callable[[Cell], Cell]) -> list[Block]:
    """Apply a function to each side of every formula, and to each cell of every table."""

    def renamed(block: Block) -> Block:
        if isinstance(block, Formula):
            return replace(block, left=cell(block.left), right=cell(block.right))
        if isinstance(block, Table):
            header, *rows = (list(map(cell, row)) for row in (block.header, *block.rows))
            return replace(block, header=header, rows=rows)
        return block

    return list(map(renamed, blocks))
