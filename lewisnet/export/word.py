"""A report as a Word document, through python-docx."""

import io
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from lewisnet import __version__
from lewisnet.display import Heading, Paragraph, Title
from lewisnet.errors import require_extra
from lewisnet.export.office_math import office_math
from lewisnet.render.mathml import Figure, Math, Piece, SetTable
from lewisnet.render.tex.tables import panels
from lewisnet.render.tex.text import runs
from lewisnet.render.tex.width import math_width, text_width

_POINT = 12_700  # in Word's unit of length
_PAGE, _MARGIN = (595, 842), 66  # A4, in points
_ROOM = _PAGE[0] - 2 * _MARGIN
_TALLEST_FIGURE = 560
_PADDING = 14.0
_NARROWEST_TEXT = 90.0
_TALLEST_UNBROKEN = 24  # rows
_MOST_COLUMNS = 63  # Word opens no table with more


def word(title: str, parts: Iterable[Piece]) -> bytes:
    """Return the file. Its figures are PNG."""
    document = _blank(title)
    document.add_heading(title, 0)
    for part in parts:
        if isinstance(part, Heading):
            _write(document.add_heading("", 1 if isinstance(part, Title) else 2), part.text)
        elif isinstance(part, Paragraph):
            _write(document.add_paragraph(), part.text)
        elif isinstance(part, Figure):
            _figure(document, part)
        elif isinstance(part, SetTable):
            _tables(document, part)
        else:
            _equation(document.add_paragraph(style="Equation"), part)
    document.save(file := io.BytesIO())
    return file.getvalue()


def _add(parent: Any, tag: str, **attributes: object) -> Any:
    oxml, prefix = require_extra("docx.oxml", "documents"), tag.partition(":")[0]
    named = {oxml.ns.qn(f"{prefix}:{name}"): str(value) for name, value in attributes.items()}
    parent.append(child := oxml.OxmlElement(tag, named))
    return child


def _blank(title: str) -> Any:
    """Return an empty document. Its look is all in styles, which a journal's can replace."""
    document = require_extra("docx", "documents").Document()
    about, page, styles = document.core_properties, document.sections[0], document.styles
    about.title, about.author, about.comments = title[:255], "", f"lewisnet {__version__}"
    about.created = about.modified = datetime.now(UTC)
    page.page_width, page.page_height = (side * _POINT for side in _PAGE)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = _MARGIN * _POINT
    normal = styles["Normal"]
    normal.font.name, normal.font.size = "Times New Roman", 10 * _POINT
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = 6 * _POINT, 1.05
    equation, cell = (styles.add_style(name, normal.type) for name in ("Equation", "Table Text"))
    equation.base_style = cell.base_style = normal
    equation.paragraph_format.left_indent = 20 * _POINT
    cell.paragraph_format.space_before = cell.paragraph_format.space_after = 2 * _POINT
    ruled = styles.add_style("Ruled Table", styles["Normal Table"].type)
    ruled.base_style = styles["Normal Table"]
    rules = _add(_add(ruled.element, "w:tblPr"), "w:tblBorders")
    for side in ("top", "bottom"):
        _add(rules, f"w:{side}", val="single", sz=8)
    header = _add(ruled.element, "w:tblStylePr", type="firstRow")
    _add(_add(header, "w:rPr"), "w:b")
    _add(_add(_add(header, "w:tcPr"), "w:tcBorders"), "w:bottom", val="single", sz=4)
    footer = page.footer.paragraphs[0]
    footer.alignment = 1  # centred
    _add(_add(_add(footer._p, "w:fldSimple", instr="PAGE"), "w:r"), "w:t").text = "1"
    return document


def _write(paragraph: Any, text: str) -> None:
    for words, tex in runs(text):
        if tex:
            paragraph._p.append(office_math(tex))
        else:
            paragraph.add_run(words)


def _equation(paragraph: Any, formula: Math) -> None:
    display = _add(paragraph._p, "m:oMathPara")
    _add(_add(display, "m:oMathParaPr"), "m:jc", val="left")
    display.append(office_math(formula.tex))


def _figure(document: Any, figure: Figure) -> None:
    points_per_inch = min(72, _ROOM / figure.width, _TALLEST_FIGURE / figure.height)
    picture = document.add_picture(
        io.BytesIO(figure.data), width=int(figure.width * points_per_inch * _POINT)
    )
    picture._inline.docPr.set("descr", figure.caption)
    holder, caption = document.paragraphs[-1], document.add_paragraph(figure.caption, "Caption")
    holder.paragraph_format.keep_with_next = True
    holder.alignment = caption.alignment = 1  # centred


def _tables(document: Any, grid: SetTable) -> None:
    """Add a table, in panels that repeat the first column if it is wider than the page."""
    columns = list(zip(*grid.rows, strict=True))
    natural = [max(map(_width, column)) + _PADDING for column in columns]
    least = [max(map(_least_width, column)) + _PADDING for column in columns]
    for panel in panels(least, _ROOM, _MOST_COLUMNS):
        spare, wanted = _ROOM - sum(least[j] for j in panel), sum(natural[j] for j in panel)
        share = 1.0 if wanted <= _ROOM else max(0.0, spare / (wanted - _ROOM + spare or 1))
        widths = [least[j] + min(share, 1.0) * (natural[j] - least[j]) for j in panel]
        _table(document, [[row[j] for j in panel] for row in grid.rows], widths, grid.headed)


def _width(cell: str | Math) -> float:
    if isinstance(cell, Math):
        return 1.35 * math_width(cell.tex)
    return 1.4 * text_width(cell)  # room for bold, and for a wide font in the place of ours


def _least_width(cell: str | Math) -> float:
    if isinstance(cell, Math):
        return _width(cell)
    longest = max(map(_width, cell.split()), default=0.0)
    return min(max(longest, _width(cell) / 3), _NARROWEST_TEXT)


def _table(document: Any, rows: list[list[str | Math]], widths: list[float], headed: bool) -> None:
    table = document.add_table(0, len(widths), "Ruled Table")
    table.alignment = 1  # centred
    for column, width in zip(table.columns, widths, strict=True):
        column.width = int(width * _POINT)
    style = document.styles["Table Text"].style_id  # by name, each cell would search the styles
    for number, values in enumerate(rows):
        row = table.add_row()
        _add(row._tr.get_or_add_trPr(), "w:cantSplit")
        if headed and not number:
            _add(row._tr.trPr, "w:tblHeader")
        for cell, value in zip(row.cells, values, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style
            if number < len(rows) - 1 and (len(rows) <= _TALLEST_UNBROKEN or not number):
                paragraph.paragraph_format.keep_with_next = True
            if isinstance(value, Math):
                _equation(paragraph, value)
            else:
                _write(paragraph, value)
    if not headed:
        for look in table._tbl.tblPr.xpath("w:tblLook"):
            look.attrib.clear()
            look.set(look.tag.replace("tblLook", "val"), "0000")  # no row is a header
    document.add_paragraph(style="Table Text")  # or Word would join it to the next table
