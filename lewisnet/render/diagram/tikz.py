"""The life-cycle graph as a TikZ picture."""

from lewisnet.model.base import Model
from lewisnet.render.diagram.edges import CORNER
from lewisnet.render.diagram.graph import BIRTH_COLOUR
from lewisnet.render.diagram.labels import LINE, Label
from lewisnet.render.diagram.layout import Drawing, layout
from lewisnet.render.tex.text import escape

PREAMBLE = r"\usepackage[T1]{fontenc}\usepackage{amsmath,amssymb,tikz}"
"""What a document must load for the picture."""


def tikz(model: Model) -> str:
    r"""Return a model's life-cycle graph as a ``tikzpicture``.

    The picture is at most 15 cm wide, and shrinks itself to a narrower ``\linewidth``. Its first
    line is a comment that names the packages it needs. Birth edges are dashed. Long weights are
    replaced by letters, with a key.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel

    Returns
    -------
    str
        LaTeX, to paste into a figure.

    Raises
    ------
    LimitError
        Past 40 nodes or 90 edges (50 in a dense graph), or if labels would collide.
        `dot` has no such limit.

    Examples
    --------
    >>> print(ln.tikz(ln.example("fission")))
    % Needs \usepackage[T1]{fontenc}\usepackage{amsmath,amssymb,tikz}
    \begin{tikzpicture}[...
    \end{tikzpicture}
    """
    drawing = layout(model)
    lines = [f"% Needs {PREAMBLE}", *_opening(drawing)]
    for node in drawing.nodes:
        lines.append(rf"\draw[stage] {_box(node.centre, node.size)};")
        lines.append(rf"\node at {_point(node.centre)} {{{_content(node.label)}}};")
    for arrow in drawing.arrows:
        start, first, second, end = map(_point, arrow.curve)
        style = "birth" if arrow.birth else "flow"
        lines.append(rf"\draw[{style}] {start} .. controls {first} and {second} .. {end};")
    for arrow in drawing.arrows:
        style = "weight, newborn" if arrow.birth else "weight"
        lines.append(rf"\node[{style}] at {_point(arrow.centre)} {{{_content(arrow.label)}}};")
    for entry in drawing.key:
        left = _point(entry.centre - entry.label.size.real)
        lines.append(rf"\node[entry] at {left} {{{_content(entry.label)}}};")
    return "\n".join([*lines, r"\end{tikzpicture}"])


def _opening(drawing: Drawing) -> list[str]:
    width = (drawing.high - drawing.low).real
    colour = "{{rgb,255:red,{};green,{};blue,{}}}".format(*BIRTH_COLOUR)
    # The ratio is taken of plain numbers, so that the scale does not count as a length.
    scale = rf"min({drawing.scale:.3f}, scalar(\linewidth)/{width + 1:.1f})"
    return [
        rf"\begin{{tikzpicture}}[x=1pt, y=1pt, scale={{{scale}}}, transform shape,",
        rf"  every node/.style={{font=\normalfont\fontsize{{10}}{{{LINE}}}\selectfont,",
        "    inner sep=1pt, align=center},",
        "  stage/.style={fill=black!6, line width=0.5pt},",
        "  flow/.style={-latex, line width=0.55pt},",
        "  birth/.style={flow, dash pattern=on 3pt off 1.5pt, line width=0.65pt,",
        f"    color={colour}}},",
        f"  newborn/.style={{text={colour}}},",
        "  weight/.style={fill=white}, entry/.style={anchor=west, align=left}]",
        rf"\useasboundingbox {_point(drawing.low)} rectangle {_point(drawing.high)};",
    ]


def _point(point: complex) -> str:
    return f"({round(point.real, 1) + 0:g},{round(point.imag, 1) + 0:g})"


def _box(centre: complex, size: complex) -> str:
    """Trace a rounded box by arcs, since TikZ's own rounded corners ignore the scale."""
    inner = size - CORNER * (1 + 1j)
    if not inner:
        return f"{_point(centre)} circle[radius={CORNER:g}]"
    corners = inner, -inner.conjugate(), -inner, inner.conjugate()
    arcs = (
        f"{_point(centre + corner + CORNER * 1j**k)} arc({90 * k}:{90 * k + 90}:{CORNER:g})"
        for k, corner in enumerate(corners)
    )
    return " -- ".join([*arcs, "cycle"])


def _content(label: Label) -> str:
    if label.math is not None:
        return rf"$\displaystyle {label.math}$"
    return r"\\ ".join(map(escape, label.lines))
