"""Break a formula into lines of a given width."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from lewisnet.render.tex.formula import FormulaPrinter
from lewisnet.render.tex.width import math_width

INDENT = 10.0
"""The width of the ``\\quad`` that callers put before every line but the first."""

_SIGN = 15.0  # room for the sign before a piece
_BRACKET = 6.0
_TALLEST_FRACTION = 8


class _Fragment(NamedTuple):
    """A run that stays on one line, with what goes before it within a line and at its start."""

    tex: str
    within: str = ""
    opening: str = ""
    starts_line: bool = False


def break_lines(printer: FormulaPrinter, expression: sympy.Basic, width: float) -> list[str]:
    """Return the lines of a formula, each balanced in itself.

    Breaks come between the outermost terms. A term is opened only if it is wider than a line.
    A line is wider than `width` only if it holds something with no place to break.
    """
    whole = printer.write(expression)
    if math_width(whole) > width and expression.is_Relational:
        left, right = (break_lines(printer, x, width - _SIGN) for x in expression.args)
        sign = {">=": r"\geq", "<=": r"\leq", "==": "=", "!=": r"\neq"}.get(expression.rel_op)
        return [*left, f"{{}} {sign or expression.rel_op} {right[0]}", *right[1:]]
    if math_width(whole) <= width or not _can_open(expression):
        return [whole]
    if fraction := _tall_fraction(printer, expression, width):
        return [fraction]
    return _fill(_sum(printer, expression, width - INDENT - _SIGN), width)


def _tall_fraction(printer: FormulaPrinter, quotient: sympy.Expr, width: float) -> str | None:
    """Keep the fraction bar, with several lines above and below it, if a few will do."""
    (negative, term), *others = printer.terms(quotient)
    above, below = printer.factors(term)
    if others or not below:
        return None
    width -= 2 * _SIGN
    room = width - INDENT - _SIGN
    with printer.inline():
        sides = [
            _fill((_sum(printer, f[0], room) if len(f) == 1 else _product(printer, f, room)), width)
            for f in (above, below)
        ]
    lines = [*sides[0], *sides[1]]
    if len(lines) > _TALLEST_FRACTION or max(map(math_width, lines)) > width:
        return None
    top, bottom = (stacked([first, *(rf"\quad {line}" for line in rest)]) for first, *rest in sides)
    return ("-" if negative else "") + rf"\frac{{{top}}}{{{bottom}}}"


def _fill(pieces: list[_Fragment], width: float) -> list[str]:
    lines: list[str] = []
    used = 0.0
    for piece in pieces:
        needed = math_width(piece.within + piece.tex)
        if lines and used + needed <= width and not piece.starts_line:
            lines[-1] += piece.within + piece.tex
            used += needed
        else:
            lines.append(piece.opening + piece.tex)
            used = math_width(lines[-1]) + INDENT * (len(lines) > 1)
    return lines


def stacked(lines: Sequence[str]) -> str:
    """Return lines of mathematics one above the other."""
    if len(lines) < 2:
        return "".join(lines)
    return r"\begin{array}{l} " + r" \\ ".join(lines) + r" \end{array}"


def shrunk(tex: str, width: float) -> str:
    """Scale a line down if it is wider than `width`: the last resort. It needs graphicx."""
    if math_width(tex) <= width + 1:
        return tex
    return rf"\resizebox{{{width / 10:.1f}em}}{{!}}{{$\displaystyle {tex}$}}"


def _can_open(expression: sympy.Basic) -> bool:
    return isinstance(expression, sympy.Expr) and not expression.is_Matrix


def _sum(printer: FormulaPrinter, total: sympy.Expr, width: float) -> list[_Fragment]:
    pieces: list[_Fragment] = []
    for negative, term in printer.terms(total):
        first, *rest = _term(printer, term, width)
        if pieces:
            sign = "-" if negative else "+"
            pieces.append(_Fragment(first.tex, f" {sign} ", f"{{}} {sign} "))
        else:
            pieces.append(_Fragment(f"-{first.tex}" if negative else first.tex))
        pieces += rest
    return pieces


def _term(printer: FormulaPrinter, term: sympy.Expr, width: float) -> list[_Fragment]:
    whole = printer.unsigned(term)
    if math_width(whole) <= width:
        return [_Fragment(whole)]
    above, below = printer.factors(term)
    pieces = _product(printer, above, width)
    if not below:
        return pieces
    divisor = _product(printer, below, width - _BRACKET)
    first, *rest = _enclosed(divisor) if len(below) > 1 else divisor
    return [*pieces, _Fragment(first.tex, r" \big/ ", r"\big/ ", starts_line=bool(rest)), *rest]


def _product(printer: FormulaPrinter, factors: list[sympy.Expr], width: float) -> list[_Fragment]:
    pieces: list[_Fragment] = []
    for factor in factors:
        first, *rest = _factor(printer, factor, width)
        if pieces:
            first = _Fragment(first.tex, printer.between(pieces[-1].tex, first.tex), r"{} \times ")
        pieces += [first, *rest]
    return pieces or [_Fragment("1")]


def _factor(printer: FormulaPrinter, factor: sympy.Expr, width: float) -> list[_Fragment]:
    whole = printer.factor(factor)
    inner = width - _BRACKET
    if math_width(whole) <= width or inner < 8 * _BRACKET:
        return [_Fragment(whole)]
    if factor.is_Add:
        return _enclosed(_sum(printer, factor, inner))
    if factor.is_Pow and not factor.base.is_Atom:
        exponent = printer.exponent(factor.exp)
        room = max(inner - math_width(exponent), inner / 2)
        return _enclosed(_sum(printer, factor.base, room), after=exponent)
    if isinstance(factor, sympy.exp | sympy.log | sympy.cos | sympy.sin) and len(factor.args) == 1:
        name = r"\ln" if isinstance(factor, sympy.log) else "\\" + type(factor).__name__
        return _enclosed(_sum(printer, factor.args[0], inner - math_width(name)), before=name)
    return [_Fragment(whole)]


def _enclosed(pieces: list[_Fragment], before: str = "", after: str = "") -> list[_Fragment]:
    # \left and \right cannot span lines.
    pieces = [pieces[0]._replace(tex=rf"{before}\bigl[{pieces[0].tex}"), *pieces[1:]]
    return [*pieces[:-1], pieces[-1]._replace(tex=rf"{pieces[-1].tex}\bigr]{after}")]
