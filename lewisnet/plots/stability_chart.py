"""A stability chart."""

from typing import Any

import numpy as np

from lewisnet.aliases import Array
from lewisnet.bifurcation.chart_results import Region, StabilityChart
from lewisnet.plots.tools import Axes, axes, matplotlib, parameter_labels, require_result

_STYLES = {
    "hopf": ("black", "-"),
    "neimark-sacker": ("black", "-"),
    "flip": ("black", "-."),
    "transcritical": ("#0072B2", "--"),
    "extinction": ("#0072B2", "-"),
    "fold": ("#7B3294", "-"),
    "border-collision": ("#7B3294", "--"),
    "limit": ("0.45", ":"),
}
_STABLE, _ABSENT = "#CDE8D5", "0.9"


def stability(chart: StabilityChart, *, ax: Axes | None = None) -> Axes:
    """Draw a stability chart: the curves, and each region with its number of unstable roots.

    Stable regions are green. Grey marks where the model is invalid or has lost its equilibrium.

    Parameters
    ----------
    chart : the result of `stability_chart`
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> net = ln.Network("continuous")
    >>> net.add_edge("x", "x", "-(a + b * delay(1)) / s")
    >>> ln.plots.stability(ln.stability_chart(net, {"a": (-2, 2), "b": (-3, 3)})).get_xlabel()
    '$a$'
    """
    require_result(chart, StabilityChart, "stability_chart")
    ax, colors = axes(ax, (5.6, 4.4)), matplotlib("colors")
    counts = chart.raster().T
    most = max(counts[np.isfinite(counts)].max(initial=0), 4)
    shades = 0.08 + 0.45 * np.nan_to_num(counts).clip(0, most) / most
    image = matplotlib().colormaps["Oranges"](shades)
    image[counts == 0], image[np.isnan(counts)] = colors.to_rgba(_STABLE), colors.to_rgba(_ABSENT)
    (x, across), (y, up) = chart.ranges.items()
    ax.imshow(image, origin="lower", extent=(*across, *up), aspect="auto")
    handles: dict[str, Any] = {}
    for curve, points in zip(chart.curves, _joined(chart), strict=True):
        color, style = _STYLES[curve.kind]
        width = 1.6 if curve.bounds_stability else 0.8
        (line,) = ax.plot(*points.T, color=color, linestyle=style, linewidth=width)
        handles.setdefault(curve.kind, line)
    for region in chart.regions:
        _label(ax, chart, region, counts)
    labels = parameter_labels([x, y], chart.latex_names)
    ax.set(xlabel=labels[x], ylabel=labels[y], xlim=across, ylim=up)
    if handles:
        ax.legend(
            list(handles.values()),
            list(handles),
            fontsize="small",
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=4,
            frameon=False,
            title="Numbers count the unstable roots",
            title_fontsize="small",
        )
    return ax


def _label(ax: Axes, chart: StabilityChart, region: Region, counts: Array) -> None:
    """Write a region's count near its point, if there is room for it."""
    lows, highs = np.array(list(chart.ranges.values())).T
    shares = ((list(region.point.values()) - lows) / (highs - lows)).clip(0.03, 0.97)
    column, row = (shares * len(counts)).astype(int)
    count = np.inf if region.unstable_roots is None else region.unstable_roots
    if (counts[row - 4 : row + 5, column - 3 : column + 4] == count).all():
        words = "stable" if count == 0 else "unstable" if count == np.inf else str(count)
        place = tuple(lows + shares * (highs - lows))
        ax.annotate(words, place, ha="center", va="center", fontsize="small")


def _joined(chart: StabilityChart) -> list[Array]:
    """Return the curves, with the gap closed where a wave's ends on a real root's."""
    lines = [np.column_stack(list(curve.points.values())) for curve in chart.curves]
    reach = 1.5 * chart.spacing
    real = [x for x, curve in zip(lines, chart.curves, strict=True) if curve.jump == 1]
    ends = np.array([line[i] for line in real for i in (0, -1)]).reshape(-1, 2)
    for index, line in enumerate(lines):
        first, last = (ends[(np.abs(ends - line[i]) <= reach).all(axis=1)] for i in (0, -1))
        before, after = ([x.mean(axis=0)] if len(x) == 2 else [] for x in (first, last))
        lines[index] = np.array([*before, *line, *after])
    return lines
