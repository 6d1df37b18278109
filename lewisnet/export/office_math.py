"""Formulas in Office Math, the markup of Word's equation editor."""

from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from lewisnet.errors import require_extra
from lewisnet.render.mathml import math_element

_NAMESPACE = "http://schemas.openxmlformats.org/officeDocument/2006/math"
_M = f"{{{_NAMESPACE}}}"
_SCRIPTS = ("msub", "msup", "msubsup")
_ACCENTS = dict(
    zip(
        "^¯―~˙¨→ˇ˘´`",
        "\u0302\u0305\u0305\u0303\u0307\u0308\u20d7\u030c\u0306\u0301\u0300",
        strict=True,
    )
)
_NEEDS_LEFT_SIDE = frozenset("=×/·⋅*∗")


def office_math(tex: str) -> Any:
    """Return the ``m:oMath`` element, for python-docx, of LaTeX that `FormulaPrinter` wrote."""
    source = math_element(tex)
    for node in list(source.iter()):
        if node.tag == "mspace":
            node.tag, node.text = "mtext", "\u2003" if node.get("width") == "1em" else "\u2009"
            node.attrib.clear()
        elif node.tag == "mover":  # for a mark that stretches, the converter writes broken XML
            node[1].set("stretchy", "false")
        elif node.tag in ("mrow", "mtd"):
            _pair_parentheses(node)
    markup = require_extra("mathml2omml", "documents").convert(tostring(source, encoding="unicode"))
    markup = markup.replace("<m:oMath>", f'<m:oMath xmlns:m="{_NAMESPACE}">', 1)
    root = require_extra("docx.oxml", "documents").parse_xml(markup)
    _mend(root, left_aligned=r"\begin{array}{l}" in tex)
    return root


def _pair_parentheses(row: Element) -> None:
    """Make each (...) one object, so that an exponent belongs to it and not to its last sign."""
    done: list[Element] = []
    opened: list[int] = []
    for child in row:
        sign = child[0] if child.tag in _SCRIPTS else child
        plain = sign.tag == "mo" and sign.get("stretchy") == "false"
        if plain and sign.text == "(" and sign is child:
            opened.append(len(done))
        elif plain and sign.text == ")" and opened:
            start, group = opened.pop(), Element("mrow")
            SubElement(group, "mo", fence="true", stretchy="true", form="prefix").text = "("
            SubElement(group, "mrow").extend(done[start + 1 :])
            SubElement(group, "mo", fence="true", stretchy="true", form="postfix").text = ")"
            del done[start:]
            if sign is child:
                child = group
            else:
                child[0] = group
        done.append(child)
    row[:] = done


def _mend(root: Any, left_aligned: bool) -> None:
    """Make the converter's output what Word itself would write."""

    def add(parent: Any, path: str, value: str | None = None) -> Any:
        """Nest new elements at the start of `parent`, and return the innermost."""
        for tag in path.split("/"):
            parent.insert(0, child := parent.makeelement(_M + tag))
            parent = child
        if value is not None:
            parent.set(_M + "val", value)
        return parent

    for box in list(root.iter(_M + "box")):  # each would be one more level to click through
        parent = box.getparent()
        place = parent.index(box)
        parent[place : place + 1] = list(box.find(_M + "e"))
    # A radical must have a degree. That of a square root is empty, and hidden.
    for radical in list(root.iter(_M + "rad")):
        if radical.find(_M + "deg") is None:
            add(radical, "deg")
            add(radical, "radPr/degHide", "1")
    # A hat or a bar comes as an upper limit, which would be set high above its letter.
    for over in list(root.iter(_M + "limUpp")):
        mark = over.find(_M + "lim")
        if accent := _ACCENTS.get("".join(text.text or "" for text in mark.iter(_M + "t"))):
            over.tag = _M + "acc"
            over.remove(mark)
            add(over, "accPr/chr", accent)
    # The lines of a long formula are a matrix of one column, which would be centred.
    for matrix in list(root.iter(_M + "m")):
        if left_aligned and len(matrix[0]) == 1:
            column = add(matrix, "mPr/mcs/mc/mcPr")
            add(column, "mcJc", "left")
            add(column, "count", "1")
    # LibreOffice reads an equation as an expression, and marks an operand that is missing.
    # So a lone bracket, or a sign that begins a line, is made normal text.
    for run in list(root.iter(_M + "r")):
        sign, style = run.findtext(_M + "t"), run.find(_M + "rPr")
        stranded = run.getprevious() is None and sign in _NEEDS_LEFT_SIDE
        if style is not None and (stranded or sign in tuple("[]{}|()")):
            style.clear()
            add(style, "nor")
    # An empty place would show as a dotted box, so it gets a space of no width.
    for part in root.iter(_M + "e"):
        if not len(part):
            add(part, "r/t").text = "\u200b"
