"""Values and equations for one document, in which every symbol keeps one meaning."""

import numbers
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import sympy

from lewisnet.algebra.expressions import symbol_names
from lewisnet.algebra.writing.abbreviate import abbreviate, unused_symbols
from lewisnet.display import Block, Formula, Table
from lewisnet.render.tex.formula import FormulaPrinter
from lewisnet.render.tex.lines import INDENT, break_lines, shrunk
from lewisnet.render.tex.names import name_latex
from lewisnet.render.tex.numbers import number_latex
from lewisnet.render.tex.text import math_text
from lewisnet.render.tex.width import math_width

FORMULA_DIGITS = 9

_EQUALS = 14.0
_SHORT_ENTRY = 45.0
_TALLEST_MATRIX = 40
_SMALLEST_SCALE = 0.7


class Line(NamedTuple):
    """One line of an alignment: what stands on either side of the ``&``."""

    left: str
    right: str


def normal(value: Any) -> Any:
    """Return arrays and mutable matrices as immutable sympy matrices, anything else as it is."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return value.item()
    if isinstance(value, np.ndarray) and value.ndim <= 2 and value.dtype.kind in "iufc":
        return sympy.ImmutableDenseMatrix(value.tolist())
    return sympy.ImmutableDenseMatrix(value) if isinstance(value, sympy.MatrixBase) else value


def words(value: Any) -> str | None:
    """Return the plain text that stands for a value, or None if it is mathematics."""
    if value is None:
        return "undefined"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return None if isinstance(value, sympy.Basic | numbers.Number) else str(value)


def alignment(lines: Sequence[Line]) -> str:
    """Return the inside of an ``align*`` or ``aligned`` environment."""
    return " \\\\\n".join(f"{line.left} &{line.right}".strip() for line in lines)


class Typesetter:
    """Sets the mathematics of `blocks` in lines of `width` points.

    With `browser`, the output is for MathJax or KaTeX, where a wide line scrolls.
    """

    def __init__(
        self,
        blocks: Iterable[Block],
        names: Mapping[str, str] | None,
        width: float,
        browser: bool = False,
    ) -> None:
        self.width, self.browser = width, browser
        formulas = [v for v in map(normal, _values(blocks)) if isinstance(v, sympy.Basic)]
        used = symbol_names(*formulas)
        self.printer = FormulaPrinter(used, names, unicode=browser)
        looks = {re.sub(r"[{} ]", "", tex) for tex in self.printer.names.values()}
        self.symbols = unused_symbols(used | looks)

    def math(self, value: Any, digits: int = FORMULA_DIGITS) -> str:
        """Write a value that is known to be small on one line."""
        if (text := words(value)) is not None:
            return math_text(text, self.browser)
        if isinstance(value, sympy.Basic):
            return self.printer.write(value)
        return number_latex(value, digits)

    def lines(self, value: Any, width: float, digits: int = FORMULA_DIGITS) -> list[str]:
        """Write an abbreviated value in lines; those after the first are indented."""
        if isinstance(value, sympy.Basic):
            first, *rest = break_lines(self.printer, value, width)
        else:
            first, rest = self.math(value, digits), []
        return [self._fit(first, width), *(rf"\quad {self._fit(r, width - INDENT)}" for r in rest)]

    def shorten(self, value: Any) -> tuple[Any, list[Formula]]:
        """Return a value with its large parts named, and the definitions of those names."""
        value = normal(value)
        if isinstance(value, sympy.MatrixBase):
            return self._shorten_matrix(value)
        definitions, value = abbreviate(value, self.symbols)
        return value, [Formula(*definition) for definition in definitions]

    def cells(
        self, rows: Iterable[Iterable[Any]], width: float, digits: int
    ) -> tuple[list[list[str | list[str]]], list[Formula]]:
        """Return each cell as plain text or as lines of mathematics, and the definitions needed."""
        definitions: list[Formula] = []

        def cell(value: Any) -> str | list[str]:
            if (text := words(normal(value))) is not None:
                return text
            value, needed = self.shorten(value)
            definitions.extend(needed)
            return self.lines(value, width, digits)

        return [[cell(value) for value in row] for row in rows], definitions

    def name(self, value: Any) -> Formula:
        """Give a whole value a new name."""
        return Formula(next(self.symbols), value)

    def is_oversize(self, value: Any) -> bool:
        """Is this shortened value a matrix that no page can show legibly?"""
        return isinstance(value, sympy.MatrixBase) and (
            value.rows > _TALLEST_MATRIX
            or math_width(self.math(value)) * _SMALLEST_SCALE > self.width
        )

    def groups(self, formulas: Sequence[Formula]) -> Iterator[list[Formula]]:
        """Set apart each formula with no short left side: it would seem to continue the last."""

        def is_labelled(formula: Formula) -> bool:
            return 0 < math_width(self.left_side(formula.left)) <= self.width / 3

        for labelled, group in groupby(formulas, key=is_labelled):
            members = list(group)
            yield from [members] if labelled else ([formula] for formula in members)

    def align(self, formulas: Sequence[Formula]) -> list[Line]:
        """Lay out shortened formulas with their equals signs under one another."""
        lefts = [self.left_side(formula.left) for formula in formulas]
        margin = max((w for w in map(math_width, lefts) if w <= self.width / 3), default=0.0)
        room = self.width - margin - _EQUALS
        result = []
        previous = ""
        for left, formula in zip(lefts, formulas, strict=True):
            first, *rest = self.lines(formula.right, room)
            if math_width(left) > margin:
                long = self.lines(formula.left, room) if words(formula.left) is None else [left]
                result += [Line("", self._fit(line, room + INDENT)) for line in long]
                result.append(Line("", f"= {first}"))
            else:
                shown = "" if left == previous else left
                result.append(Line(shown, f"= {first}" if left else first))
            previous = left
            result += [Line("", line) for line in rest]
        return result

    def left_side(self, left: Any) -> str:
        """Write what a formula defines. Short labels such as L1, Δ(z) and dλ/dK1 are notation."""
        if left is None:
            return ""
        if not isinstance(left, str):
            return self.math(left)
        call = re.fullmatch(r"(\w+)\((.*)\)", left)
        if call and (function := self._notation(call[1])):
            # Anything but a variable is the name of a node, and stays text.
            inside = call[2] if call[2] in ("z", "s", "t") else math_text(call[2], self.browser)
            return f"{function}({inside})"
        parts = [self._notation(part) or "" for part in left.split("/")]
        return "/".join(parts) if all(parts) else math_text(left, self.browser)

    def _notation(self, word: str) -> str | None:
        if word in self.printer.names:
            return self.printer.names[word]
        if re.fullmatch(r"[^\W\d_][0-9]*(_\w+)?", word):
            return name_latex(word, self.browser)
        if word[:1] in ("d", "∂") and (rest := self._notation(word[1:])):
            return ("d " if word[0] == "d" else r"\partial ") + rest
        return None

    def _fit(self, tex: str, width: float) -> str:
        return tex if self.browser else shrunk(tex, width)

    def _shorten_matrix(self, matrix: sympy.MatrixBase) -> tuple[Any, list[Formula]]:
        definitions: list[Formula] = []
        entries = []
        for entry in matrix:
            entry, needed = self.shorten(entry)
            entries.append(entry)
            definitions += needed
        matrix = sympy.ImmutableDenseMatrix(*matrix.shape, entries)
        if math_width(self.math(matrix)) > self.width - 3 * _EQUALS:
            widest = max(self.width / matrix.cols - 2 * _EQUALS, _SHORT_ENTRY)
            named = {
                entry: self.name(entry)
                for entry in dict.fromkeys(entries)
                if not entry.is_Atom and math_width(self.math(entry)) > widest
            }
            definitions += named.values()
            entries = [named[entry].left if entry in named else entry for entry in entries]
        return sympy.ImmutableDenseMatrix(*matrix.shape, entries), definitions


def _values(blocks: Iterable[Block]) -> Iterator[Any]:
    for block in blocks:
        if isinstance(block, Formula):
            yield from (block.left, block.right)
        elif isinstance(block, Table):
            for row in (block.header, *block.rows):
                yield from row
