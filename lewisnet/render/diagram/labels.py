"""The words and formulas of a drawing, and the room that they need at 10 points."""

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from lewisnet.algebra.writing.printing import format_expression
from lewisnet.render.tex.formula import FormulaPrinter
from lewisnet.render.tex.width import math_width, text_width

LINE = 11.5
"""The distance between lines of text."""

_PADDING = 1.0

_RAISED = re.compile(r"\\(sqrt|(wide)?(hat|tilde)|bar|overline|d?dot|vec|check|breve|acute|grave)")


@dataclass(frozen=True)
class Label:
    """Plain `lines` of text, or else a formula, which `lines` spells out.

    `math` is for pdflatex and `unicode_math` for matplotlib. `size` is the half width plus i
    times the half height.
    """

    lines: tuple[str, ...]
    size: complex
    math: str | None = None
    unicode_math: str | None = None

    @property
    def width(self) -> float:
        """The whole width, in points."""
        return 2 * self.size.real


_INDENT = Label(("",), 0j, r"\quad{}", r"\quad{}")


def words(text: str, columns: int) -> Label:
    """Return text as a label, wrapped at about `columns` characters."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    lines = tuple(textwrap.wrap(printable, columns)) or ("",)
    width = max(map(text_width, lines))
    return Label(lines, complex(width / 2 + _PADDING, LINE * len(lines) / 2))


def paragraph(text: str, width: float) -> Label:
    """Return text as a label, wrapped to fit `width` points."""
    labels = (words(text, columns) for columns in (90, 70, 45, 20, 5))
    return next(label for label in labels if label.width <= width)


class LabelMaker:
    """Makes labels of formulas in the given names, so that no two names look alike."""

    def __init__(self, names: set[str], latex_names: Mapping[str, str]) -> None:
        self._printers = [FormulaPrinter(names, latex_names, unicode) for unicode in (False, True)]
        self.names = self._printers[0].names

    def formula(self, expression: sympy.Expr) -> Label:
        """Return a formula as a label."""
        math, unicode_math = (printer.write(expression) for printer in self._printers)
        return _math(format_expression(expression), math, unicode_math)

    def definition(self, letter: str, expression: sympy.Expr, width: float) -> list[Label]:
        """Return the lines of ``letter = expression``, broken between terms to fit `width`."""
        terms = self._printers[0].terms(expression) if expression.is_Add else [(False, expression)]
        lines = [self.formula(sympy.Symbol(letter))]
        for index, (negative, term) in enumerate(terms):
            label = self.formula(-term if negative and index else term)
            sign = "=" if index == 0 else "-" if negative else "+"
            if (joined := _join(lines[-1], sign, label)).width <= width:
                lines[-1] = joined
            else:
                lines.append(_join(_INDENT, sign, label))
        if max(line.width for line in lines) > width:
            # An exponent or a fraction cannot break across lines, but its plain text can.
            return [paragraph(f"{letter} = {format_expression(expression)}", width)]
        return lines


def _math(text: str, math: str, unicode_math: str) -> Label:
    tokens = re.findall(r"\\[A-Za-z]+|\\.|.", unicode_math)
    size = complex(math_width(math), sum(_height(tokens[::-1], 1))) / 2 + _PADDING * (1 + 1j)
    return Label((text,), size, math, unicode_math)


def _join(left: Label, sign: str, right: Label) -> Label:
    return _math(
        f"{left.lines[0]} {sign} {right.lines[0]}",
        f"{left.math} {sign} {right.math}",
        f"{left.unicode_math} {sign} {right.unicode_math}",
    )


def _height(tokens: list[str], scale: float, single: bool = False) -> tuple[float, float]:
    """Return the height and depth of a group, or of one token. `tokens` is a stack."""
    above, below = 7.2 * scale, 1.8 * scale
    while tokens and (token := tokens.pop()) != "}":
        up = down = 0.0
        if token == "{":
            up, down = _height(tokens, scale)
        elif token in ("^", "_"):
            up, down = _height(tokens, 0.72 * scale, single=True)
            shift = scale * (4.0 if token == "^" else -1.7)
            up, down = up + shift, down - shift
        elif token == r"\frac":
            up, down = (sum(_height(tokens, scale, single=True)) + gap for gap in (5.0, 0.0))
        elif token == r"\right":  # tall brackets, with room for a power
            up, down = max(above, 14.5) + 4, max(below, 9.5) + 1
        elif _RAISED.fullmatch(token):
            up, down = _height(tokens, scale, single=True)
            up += 2.5 * scale
        above, below = max(above, up), max(below, down)
        if single:
            break
    return above, below
