"""The life-cycle graph through matplotlib."""

from functools import partial
from typing import Any

import numpy as np

from lewisnet.model.base import Model
from lewisnet.plots.tools import Axes, axes, literal, mathtext, matplotlib
from lewisnet.render.diagram.edges import CORNER, bezier
from lewisnet.render.diagram.graph import BIRTH_COLOUR
from lewisnet.render.diagram.labels import Label
from lewisnet.render.diagram.layout import Arrow, Node, layout

_INCHES_PER_POINT = 1.25 / 72  # a screen is read from further away than a page
_HEAD = 6.0


def graph(model: Model, *, ax: Axes | None = None) -> Axes:
    """Draw a model's life-cycle graph, laid out as `lewisnet.tikz` does.

    Each arrow is a transition, labelled with its survival or fecundity and its delay. Birth edges
    are dashed. Long weights are replaced by letters, with a key. The lettering grows and shrinks
    with the axes.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    LimitError
        Past 40 nodes or 90 edges (50 in a dense graph), or if labels would collide.

    Examples
    --------
    >>> ax = ln.plots.graph(ln.example("fission"))
    >>> [text.get_text() for text in ax.texts][:2]
    ['J0', 'J1']
    """
    drawing = layout(model)
    size = (drawing.high - drawing.low) * drawing.scale * _INCHES_PER_POINT
    ax = axes(ax, (size.real + 0.1, size.imag + 0.1))
    ax.set(xlim=(drawing.low.real, drawing.high.real), ylim=(drawing.low.imag, drawing.high.imag))
    ax.set_aspect("equal")
    ax.set_axis_off()
    lines = [_node(ax, node) for node in drawing.nodes]
    lines += [_arrow(ax, arrow) for arrow in drawing.arrows]
    texts = [_text(ax, node.label, node.centre) for node in drawing.nodes]
    backing = {"facecolor": "white", "edgecolor": "none", "boxstyle": "square,pad=0.08"}
    texts += [_text(ax, a.label, a.centre, bbox=backing, color=_colour(a)) for a in drawing.arrows]
    texts += [_text(ax, k.label, k.centre - k.label.size.real, "left") for k in drawing.key]
    # Fonts are sized in points, and the axes' size is known only when they are drawn.
    hook = matplotlib("artist").Artist()
    hook.set(zorder=-1, in_layout=False)
    hook.draw = partial(_rescale, ax, texts, [(line, line.get_linewidth()) for line in lines])
    ax.add_artist(hook)
    return ax


def _rescale(ax: Axes, texts: list[Any], lines: list[Any], renderer: Any) -> None:
    origin, unit = ax.transData.transform([(0, 0), (1, 0)])
    pixels = abs(unit[0] - origin[0])
    scale = pixels / renderer.points_to_pixels(1)
    for line, width in lines:
        line.set_linewidth(width * scale)
    for text, room in texts:
        text.set_fontsize(max(1, 10 * scale))
        # The room was measured in TeX's fonts, and a fallback font may be wider.
        excess = text.get_window_extent(renderer).width / (room * pixels)
        if excess > 1:
            text.set_fontsize(max(1, 10 * scale / excess))


def _node(ax: Axes, node: Node) -> Any:
    # Traced here, because the corners of matplotlib's rounded boxes are not circular.
    inner = node.size - CORNER * (1 + 1j)
    corners = node.centre + np.array([inner, -inner.conjugate(), -inner, inner.conjugate()])
    angles = np.pi / 2 * (np.arange(4)[:, None] + np.linspace(0, 1, 16))
    outline = _pairs((corners[:, None] + CORNER * np.exp(1j * angles)).ravel())
    style = {"facecolor": "0.94", "edgecolor": "black", "linewidth": 0.6}
    return ax.add_patch(matplotlib("patches").Polygon(outline, **style))


def _colour(arrow: Arrow) -> str:
    return f"#{bytes(BIRTH_COLOUR).hex()}" if arrow.birth else "black"


def _arrow(ax: Axes, arrow: Arrow) -> Any:
    colour = _colour(arrow)
    points = bezier(np.array(arrow.curve), np.linspace(0, 1, 120))
    tip = points[-1]
    shaft = points[: np.flatnonzero(np.abs(points - tip) > 0.7 * _HEAD).max(initial=0) + 1]
    back = _HEAD * (shaft[-1] - tip) / abs(shaft[-1] - tip)
    head = [tip, tip + back * (1 + 0.35j), tip + 0.75 * back, tip + back * (1 - 0.35j)]
    ax.add_patch(matplotlib("patches").Polygon(_pairs(head), facecolor=colour, linewidth=0))
    shaft = np.append(shaft, tip + 0.6 * back)
    style = (0, (4, 2)) if arrow.birth else "solid"
    width = 0.8 if arrow.birth else 0.65
    return ax.plot(shaft.real, shaft.imag, color=colour, linestyle=style, linewidth=width)[0]


def _text(
    ax: Axes, label: Label, place: complex, align: str = "center", **style: Any
) -> tuple[Any, float]:
    if label.unicode_math is None:
        content = "\n".join(map(literal, label.lines))
    else:
        content = mathtext(label.unicode_math.replace(r"\frac", r"\dfrac"), label.lines[0])
    text = ax.text(
        place.real,
        place.imag,
        content,
        horizontalalignment=align,
        verticalalignment="center",
        family=["STIXGeneral", *matplotlib().rcParams["font.family"]],
        math_fontfamily="stix",
        linespacing=1.0,
        in_layout=False,
        **{"color": "black"} | style,
    )
    return text, label.width


def _pairs(points: Any) -> list[tuple[float, float]]:
    return [(point.real, point.imag) for point in points]
