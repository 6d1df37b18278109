"""Formulas and blocks as HTML with MathML, without scripts or inline styles."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping
from html import escape

from lewisnet.display import Block, Formula, Heading, Paragraph, Title
from lewisnet.render.mathml import Figure, Math, Piece, SetTable, math_markup, pieces
from lewisnet.render.own_names import in_own_names
from lewisnet.render.tex.equations import Typesetter, normal
from lewisnet.render.tex.formula import formula_latex

_TAGS: dict[type, str] = {Title: "h2", Heading: "h3", Paragraph: "p"}

WIDTH = 455.0
"""The width at which formulas are broken, in points at 10 pt: a tenth as many em."""


def mathml(
    expression: object, latex_names: Mapping[str, str] | None = None, *, display: bool = False
) -> str:
    """Return a formula, a matrix or a number as one ``<math>`` element, on one line.

    Raises `LimitError` if it is too large for that; `blocks_html` then gives it in named parts.
    """
    (formula,) = in_own_names([Formula(None, normal(expression))], latex_names)
    assert isinstance(formula, Formula)
    return math_markup(formula_latex(formula.right, latex_names, unicode=True), display)


def blocks_html(blocks: Iterable[Block], latex_names: Mapping[str, str] | None = None) -> str:
    """Return a fragment of ``h3``, ``p``, ``div.formula`` and ``div.table`` elements."""
    blocks = in_own_names(blocks, latex_names)
    setter = Typesetter(blocks, latex_names, WIDTH, browser=True)
    return "\n".join(map(piece_html, pieces(blocks, setter)))


def piece_html(piece: Piece, text: Callable[[str], str] = escape) -> str:
    """Return one element. `text` writes its words."""
    if isinstance(piece, Heading | Paragraph):
        tag = _TAGS[type(piece)]
        return f"<{tag}>{text(piece.text)}</{tag}>"
    if isinstance(piece, Figure):
        source, caption = b64encode(piece.data).decode(), escape(piece.caption)
        picture = f'<img alt="{caption}" src="data:image/svg+xml;base64,{source}">'
        return f"<figure>{picture}<figcaption>{caption}</figcaption></figure>"
    if isinstance(piece, SetTable):
        head = f"<thead>{_row(piece.rows[0], 'th', text)}</thead>" if piece.headed else ""
        body = "\n".join(_row(row, "td", text) for row in piece.rows[piece.headed :])
        return f'<div class="table"><table>{head}<tbody>\n{body}\n</tbody></table></div>'
    return f'<div class="formula">{math_markup(piece.tex, display=True)}</div>'


def _row(cells: list[str | Math], tag: str, text: Callable[[str], str]) -> str:
    written = (math_markup(x.tex) if isinstance(x, Math) else text(x) for x in cells)
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in written) + "</tr>"
