"""Formulas and blocks as HTML with MathML, without scripts or inline styles."""

from collections.abc import Callable, Iterable, Mapping
from html import escape

from lewisnet.display import Block, Formula, Heading, Paragraph
from lewisnet.render.mathml import Math, Piece, SetTable, laid_out, math_markup
from lewisnet.render.own_names import in_own_names
from lewisnet.render.tex.equations import normal
from lewisnet.render.tex.formula import formula_latex

WIDTH = 455.0


def mathml(
    expression: object, latex_names: Mapping[str, str] | None = None, *, display: bool = False
) -> str:
    """Return a formula, a matrix or a number as one ``<math>`` element, on one line.

    Raises `LimitError` if it is too large for that; `blocks_html` then gives it in named parts.
    """
    (formula,) = in_own_names([Formula(None, normal(expression))], latex_names)
    assert isinstance(formula, Formula)
    return math_markup(formula_latex(formula.right, latex_names, unicode=True), display)


def blocks_html(
    blocks: Iterable[Block], latex_names: Mapping[str, str] | None = None, width: float = WIDTH
) -> str:
    """Return a fragment of ``h3``, ``p``, ``div.formula`` and ``div.table`` elements.

    Formulas are broken into lines of `width` points at 10 pt, which is ``width / 10`` em.
    """
    return "\n".join(map(piece_html, laid_out(blocks, latex_names, width)))


def piece_html(piece: Piece, text: Callable[[str], str] = escape) -> str:
    """Return one element. `text` writes its words."""
    if isinstance(piece, Heading):
        return f"<h3>{text(piece.text)}</h3>"
    if isinstance(piece, Paragraph):
        return f"<p>{text(piece.text)}</p>"
    if isinstance(piece, SetTable):
        head = f"<thead>{_row(piece.rows[0], 'th', text)}</thead>" if piece.headed else ""
        body = "\n".join(_row(row, "td", text) for row in piece.rows[piece.headed :])
        return f'<div class="table"><table>{head}<tbody>\n{body}\n</tbody></table></div>'
    return f'<div class="formula">{math_markup(piece.tex, display=True)}</div>'


def _row(cells: list[str | Math], tag: str, text: Callable[[str], str]) -> str:
    written = (math_markup(x.tex) if isinstance(x, Math) else text(x) for x in cells)
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in written) + "</tr>"
