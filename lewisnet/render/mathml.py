"""Our LaTeX as MathML, and blocks laid out in it: what web pages and Word documents share."""

import html
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

from lewisnet.display import Block, Formula, Heading, Paragraph, Table
from lewisnet.errors import require_extra
from lewisnet.notes import Note
from lewisnet.render.own_names import in_own_names
from lewisnet.render.tex.equations import Typesetter, matrix_table, stacked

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


Piece = Heading | Paragraph | Math | SetTable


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


def laid_out(
    blocks: Iterable[Block], latex_names: Mapping[str, str] | None, width: float
) -> Iterator[Piece]:
    """Yield blocks with their formulas abbreviated, and broken into lines of `width` points."""
    blocks = in_own_names(blocks, latex_names)
    return pieces(blocks, Typesetter(blocks, latex_names, width, browser=True))


def pieces(blocks: Iterable[Block], setter: Typesetter) -> Iterator[Piece]:
    """Do as `laid_out`, for a part of the document that `setter` was made for."""
    for block in blocks:
        if isinstance(block, Formula):
            yield from _formula(block, setter)
        elif isinstance(block, Table):
            yield from _table(block, setter)
        elif isinstance(block, Heading):
            yield Heading(printable(block.text))
        else:  # The reader of a document cannot act on advice about options.
            said = block.text.reason if isinstance(block.text, Note) else block.text
            yield Paragraph(printable(said))


def _formula(formula: Formula, setter: Typesetter) -> Iterator[Piece]:
    right, definitions = setter.shorten(formula.right)
    if setter.is_oversize(right):
        size = f"a matrix of {right.rows} rows and {right.cols} columns"
        yield from _display(Formula(formula.left, size), setter)
        yield from _table(matrix_table(right), setter)
    else:
        yield from _display(Formula(formula.left, right), setter)
    yield from _where("where", definitions, setter)


def _where(lead: str, definitions: list[Formula], setter: Typesetter) -> Iterator[Piece]:
    if definitions:
        yield Paragraph(lead)
    for definition in definitions:
        yield from _display(definition, setter)


def _display(formula: Formula, setter: Typesetter) -> Iterator[Math]:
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
    source = [table.header, *table.rows] if len(table.header) else list(table.rows)
    count = max(map(len, source), default=0)
    if not count:
        return
    width = max(_NARROWEST_CELL, setter.width * (0.75 - 0.1 * (count - 1)))
    cells, definitions = setter.cells(source, width, table.digits)
    rows = [[*map(_cell, row), *[""] * (count - len(row))] for row in cells]
    yield SetTable(rows, bool(len(table.header)))
    yield from _where("In this table,", definitions, setter)
