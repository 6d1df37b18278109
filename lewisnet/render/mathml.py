"""Our LaTeX as MathML, and blocks laid out in it: what web pages and Word documents share."""

import html
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

from lewisnet.display import Block, Formula, Heading, Paragraph, Table
from lewisnet.errors import require_extra
from lewisnet.render.arrange import Display, LargeMatrix, Where, arranged, without_advice
from lewisnet.render.tex.equations import Typesetter
from lewisnet.render.tex.lines import stacked

_LINES_IN_ONE_DISPLAY = 12  # Word cannot turn the page within one
_NARROWEST_CELL = 150.0
_NUMBER = r"([\d.]+|([\d.]+ \\times )?10\^\{-?\d+\})"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Math(NamedTuple):
    """A formula, as math-mode LaTeX. As a block, it is displayed."""

    tex: str


class SetTable(NamedTuple):
    """A table of text and formulas, whose rows are equally long."""

    rows: list[list[str | Math]]
    headed: bool


class Figure(NamedTuple):
    """A picture, with its size in inches."""

    data: bytes
    width: float
    height: float
    caption: str


Piece = Heading | Paragraph | Math | SetTable | Figure


def printable(text: str) -> str:
    """Return text without the characters that XML cannot hold."""
    spaced = re.sub(r"[\t-\r\ufffe\uffff]", " ", text)
    return "".join(c for c in spaced if unicodedata.category(c) not in ("Cc", "Cs"))


def math_element(tex: str, display: bool = False) -> Element:
    """Return the ``math`` element for LaTeX that `FormulaPrinter` wrote."""
    converter = require_extra("latex2mathml.converter", "documents")
    # The converter would set one upright letter in italics, and a word letter by letter.
    tex = re.sub(r"\\mathrm\{([A-Za-z0-9]+)\}", r"\\text{\1}", tex)
    tex = re.sub(r"\\big[lr]?(?=[\[\]/])", "", tex)
    root: Element = converter.convert_to_element(
        tex or "{}", display="block" if display else "inline"
    )
    for node in root.iter():
        node.attrib.pop("style", None)
        node.text = node.text and printable(html.unescape(node.text))
        if node.tag == "mi" and re.fullmatch("[Α-Ω]", node.text or ""):
            node.set("mathvariant", "normal")
        elif node.tag == "mo" and node.text == "/":
            node.attrib.update(lspace="0", rspace="0")
    return root


def math_markup(tex: str, display: bool = False) -> str:
    """Return `math_element` as text that is both HTML and XML."""
    return tostring(math_element(tex, display), encoding="unicode", short_empty_elements=False)


def pieces(blocks: Iterable[Block], setter: Typesetter) -> Iterator[Piece]:
    """Yield blocks with their formulas abbreviated, and broken into lines of the setter's width."""
    for item in arranged(blocks, setter):
        match item:
            case Heading(text):
                yield type(item)(printable(text))  # which may be a Title
            case Paragraph(text):
                yield Paragraph(printable(without_advice(text)))
            case Table():
                yield from _table(item, setter)
            case Display(formulas):
                yield from _displays(formulas, setter)
            case Where(formulas):
                yield Paragraph("where")
                yield from _displays(formulas, setter)
            case LargeMatrix():
                yield from _displays([Formula(item.left, f"a {item.size}")], setter)
                yield from _table(item.table(), setter)


def _displays(formulas: list[Formula], setter: Typesetter) -> Iterator[Math]:
    for formula in formulas:
        lines = [" ".join(line).strip() for line in setter.align([formula])]
        for start in range(0, len(lines), _LINES_IN_ONE_DISPLAY):
            yield Math(stacked(lines[start : start + _LINES_IN_ONE_DISPLAY]))


def _cell(cell: str | list[str]) -> str | Math:
    """A number is set as text, so that it can be copied, and a column has one size of type."""
    if isinstance(cell, str):
        return printable(cell)
    tex = stacked(cell)
    if not re.fullmatch(rf"-?{_NUMBER}( [-+] {_NUMBER}\\,i)?", tex):
        return Math(tex)
    text = re.sub(r"\^\{(.*?)\}", lambda power: power[1].translate(_RAISED), tex)
    return text.replace(r"\times", "×").replace(r"\,", "").replace("-", "−").replace(" ", "\xa0")


def _table(table: Table, setter: Typesetter) -> Iterator[Piece]:
    if not (grid := table.grid()):
        return
    width = max(_NARROWEST_CELL, setter.width * (0.75 - 0.1 * (len(grid[0]) - 1)))
    cells, definitions = setter.cells(grid, width, table.digits)
    yield SetTable([list(map(_cell, row)) for row in cells], bool(len(table.header)))
    if definitions:
        yield Paragraph("In this table,")
        yield from _displays(definitions, setter)
