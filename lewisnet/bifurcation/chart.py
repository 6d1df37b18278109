"""Stability over the plane of two parameters, by D-subdivision.

The curves on which a root lies on the boundary cut the plane into regions, in each of which the
number of unstable roots is constant. `chart_grid` finds points of the curves, and `chart_regions`
joins them and counts once in each region. A chart whose curves do not explain its counts is tried
again on a finer grid, and then refused.

Diekmann, O., S. A. van Gils, S. M. Verduyn Lunel and H.-O. Walther. 1995. Delay Equations.
Springer, chapter XI.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy

from lewisnet.aliases import Array, Value
from lewisnet.bifurcation.boundary_formulas import boundary_point
from lewisnet.bifurcation.chart_grid import ChartGrid, CurveMark, Link
from lewisnet.bifurcation.chart_regions import Regions, chains
from lewisnet.bifurcation.chart_results import Curve, Region, StabilityChart
from lewisnet.bifurcation.crossings import MAX_TURN
from lewisnet.bifurcation.families import ModelFamily
from lewisnet.bifurcation.path_search import kind_of_root
from lewisnet.bifurcation.paths import Continuation
from lewisnet.bifurcation.starts import first_family, own_model, read_name, read_range
from lewisnet.errors import Advice, Kind, LimitError, ModelError, Option, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.network import NetworkLike
from lewisnet.notes import Note
from lewisnet.symbols import fresh_symbol

MAX_RESOLUTION = 400

_FORMULA_SAMPLES = 5  # the points of a curve at which its formula is checked
_VANISHED = -7  # in a log size: a thousandth of that at the nodes before it


def stability_chart(
    model: NetworkLike | Model,
    ranges: Mapping[str, Sequence[Value]] | Mapping[sympy.Symbol, Sequence[Value]],
    resolution: int = 50,
) -> StabilityChart:
    """Divide the plane of two parameters into regions, by their number of unstable roots.

    On the curves between the regions a root lies on the boundary of stability (the method of
    D-subdivision). For a crowded model the chart is that of one equilibrium, followed from the
    model's own values, and curves also show where it ends.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
    ranges : mapping
        Two parameters, each with (low, high). The first is the horizontal axis.
    resolution : int
        The lines each way on which the curves are located. More are used where a delay that
        varies needs them. An island that touches no line is missed.

    Returns
    -------
    StabilityChart
        The `curves`, with `formulas` where they are known, and the `regions`, each with a
        certified count. ``unstable_roots(a=..., b=...)`` counts at any point.
        `lewisnet.plots.stability` draws it, `latex` typesets it, and `save` writes it as CSV.

    Raises
    ------
    UndefinedError
        If there is no equilibrium, or the curves that were found do not explain the counts.
    LimitError
        If the ranges hold too many curves.

    References
    ----------
    Diekmann, O., S. A. van Gils, S. M. Verduyn Lunel and H.-O. Walther. 1995. Delay Equations.
    Springer, chapter XI.

    Examples
    --------
    >>> net = ln.Network("continuous")
    >>> net.add_edge("x", "x", "-(a + b * delay(1)) / s")
    >>> chart = ln.stability_chart(net, {"a": (-2, 2), "b": (-3, 3)})
    >>> chart.unstable_roots(a=0, b=1), chart.unstable_roots(a=0, b=2)
    (0, 2)
    >>> chart.curves[0].formulas
    {'a': -omega/tan(omega), 'b': omega/sin(omega)}
    """
    model = own_model(model)
    if not isinstance(ranges, Mapping) or len({str(name) for name in ranges}) != 2:
        raise ModelError('A chart needs two parameters with ranges: {"a": (0, 1), "b": (0, 5)}.')
    if not isinstance(resolution, int | np.integer) or not 5 <= resolution <= MAX_RESOLUTION:
        raise ModelError(f"resolution must be a whole number from 5 to {MAX_RESOLUTION}.")
    limits = {read_name(model, x): read_range(ranges[x], f"The range of {x}") for x in ranges}
    with np.errstate(all="ignore"):
        family = first_family(model, limits)
        if family.whole:
            raise ModelError(
                f"{family.whole[0]} takes whole values only, so it has no curves.",
                place=model.label,
                advice=Advice("Find the switches at each of its values, with {}.", _SWITCHES),
            )
        family.require_no_neutral_wave()
        for lines in dict.fromkeys([int(resolution), min(2 * resolution, MAX_RESOLUTION)]):
            if chart := _chart(family, lines):
                return chart
    raise UndefinedError(
        "the curves that were found do not explain the counts of unstable roots, so some are "
        "missing. That happens in ranges that are very wide, or very narrow round a wave.",
        place=model.label,
        advice=Advice("Change the ranges, or search along one parameter with {}.", _SWITCHES),
    )


_SWITCHES = Option("stability", python="stability_switches", command=True)
_ONLY_REAL = Note(
    "Waves could not be sought at every frequency, as happens with pure delays. The counts at up "
    "to 25 more points agree with the chart.",
    Kind.CAUTION,
)


def _chart(family: ModelFamily, lines: int) -> StabilityChart | None:
    """Return the chart, or None if a curve has been missed."""
    grid = ChartGrid(family, (lines, lines))
    bands = grid.bands()
    # Twice the turn that is allowed on a path will do, since the cells check one another.
    turns = [grid.turn(bands, axis) / (2 * MAX_TURN) for axis in (0, 1)]
    rows, columns = (math.ceil(lines * max(turn, 1)) for turn in turns)
    if max(rows, columns) > MAX_RESOLUTION:
        raise LimitError(
            f"the delay varies so widely that the chart would need {max(rows, columns):,} lines, "
            f"and the limit is {MAX_RESOLUTION}. Narrow the ranges, and keep them away from "
            "values at which a rate is infinite, such as a crowded stage of length 0.",
            place=family.model.label,
        )
    if (rows, columns) != grid.shape:
        grid = ChartGrid(family, (rows, columns))
    # Mark the crossings on the lines, count in each region between them, and compare the two.
    searched, regions = grid.search(bands), Regions(grid)
    if not regions.consistent or not _agrees_with_samples(grid, regions, 2 if searched else 5):
        return None
    span = max((band.span for band in bands), default=0.0)
    curves = [x for chain in chains(grid, span) for x in _curves(grid, regions, chain)]
    curves.sort(key=lambda curve: (not curve.bounds_stability, curve.kind))
    parts = [
        Region(family.values(grid.nodes[node]), count.unstable, count.certified)
        for node, count in regions.counted.items()
    ]
    parts.sort(key=lambda x: math.inf if x.unstable_roots is None else x.unstable_roots)
    return StabilityChart(
        ranges=dict(family.ranges),
        curves=tuple(curves),
        regions=tuple(parts),
        notes=tuple(_notes(grid, regions, searched)),
        latex_names=dict(family.model.latex_names),
        _grid=grid,
        _counts=regions.counts,
    )


def _notes(grid: ChartGrid, regions: Regions, searched: bool) -> Iterator[Note]:
    """Say what the chart leaves out."""
    if not searched:
        yield _ONLY_REAL
    if not grid.valid.all():
        gone = "the equilibrium that was followed is gone"
        why = "the model is invalid" if grid.family.linear else gone
        yield Note(f"In a part of the chart {why}.", Kind.SCOPE)
    if grid.has_folds_inside():
        text = (
            "Several equilibria coexist in a part of the chart. It shows one of them at each "
            "point, and not the folds between them. The switches along one parameter give those."
        )
        yield Note(text, Kind.CAUTION)
    if any(count.marginal for count in regions.counted.values()):
        text = "A root stays on the boundary throughout a region, and is not counted as unstable."
        yield Note(text, Kind.CAUTION)


def _agrees_with_samples(grid: ChartGrid, regions: Regions, each_way: int) -> bool:
    """Count on a lattice that reaches the corners: a curve missed entirely joins two regions."""
    rows, columns = (np.linspace(1, size - 2, each_way, dtype=int) for size in grid.shape)
    nodes = (rows[:, None] * grid.shape[1] + columns).ravel()
    for node in nodes[grid.valid[nodes]]:
        count = grid.family.count(grid.nodes[node]).unstable
        if regions.counts[node] != (-1 if count is None else count):
            return False
    return True


def _curves(
    grid: ChartGrid, regions: Regions, chain: list[tuple[Link, CurveMark]]
) -> Iterator[Curve]:
    """Yield a chain as a curve, or as several where an equilibrium ends in several ways."""
    family = grid.family
    omega = fresh_symbol(sympy.Symbol("omega"), set(family.model.parameters))
    last: list[tuple[Link, CurveMark]] = []
    kinds = [_kind(grid, *pair) for pair in chain]
    usual = max(kinds, key=kinds.count)  # a kind at one or two points is that of a corner
    kinds = [kind if kinds.count(kind) > 2 else usual for kind in kinds]
    for kind, group in itertools.groupby(zip(kinds, chain, strict=True), key=lambda x: x[0]):
        own = [pair for _, pair in group]
        # Each piece begins at the end of the one before, so that no gap is drawn.
        marks, last = [mark for _, mark in last + own], own[-1:]
        kind = kind or _ending(grid, own[len(own) // 2][0])
        waves = np.array([mark.frequency or 0.0 for mark in marks])
        spaced = np.linspace(0, len(own) - 1, _FORMULA_SAMPLES + 2, dtype=int)[1:-1]
        samples = [own[i][1] for i in spaced]
        has_root = kind not in ("limit", "border-collision")
        on_it = [boundary_point(family, x.point, x.frequency or 0.0) for x in samples if has_root]
        points = np.array([mark.point[:2] for mark in marks])
        yield Curve(
            kind=kind,
            points=dict(zip(family.names, points.T, strict=True)),
            frequencies=waves if has_root else None,
            bounds_stability=any(_touches_stability(grid, regions, *pair) for pair in own),
            _jump=abs(marks[0].change),
            _samples=tuple(filter(None, on_it)),
            _symbols=dict(zip(family.names, family.symbols, strict=True)),
            _omega=omega,
        )


def _inside(grid: ChartGrid, link: Link) -> tuple[int, int]:
    """Return the end of a link that has the equilibrium, and then the other."""
    return link if grid.valid[link[0]] else link[::-1]


def _kind(grid: ChartGrid, link: Link, mark: CurveMark) -> str | None:
    """Name the curve at a mark. None is an end of the equilibrium at which no size vanishes."""
    if mark.frequency is not None:
        return kind_of_root(mark.frequency, grid.family.discrete)
    inside, outside = _inside(grid, link)
    further = 2 * inside - outside  # the nearest node may itself be all but on the curve
    nodes: Array = grid.nodes[[inside, further if 0 <= further < len(grid.nodes) else inside]]
    vanishing = grid.family.logs(mark.point - np.nanmax(nodes, axis=0)) < _VANISHED
    if not vanishing.any():
        return None
    return "extinction" if vanishing.all() else "transcritical"


def _ending(grid: ChartGrid, link: Link) -> str:
    """Name the way in which the equilibrium ends on a link, by following it there."""
    inside, outside = _inside(grid, link)
    axis = grid.axis_of(link)
    path = Continuation(grid.family, axis).follow(grid.nodes[inside], grid.places[outside, axis])
    return "limit" if path.ending in (None, "lost") else str(path.ending)


def _touches_stability(grid: ChartGrid, regions: Regions, link: Link, mark: CurveMark) -> bool:
    """Is a mark the first that is met from a stable end of its link?"""
    axis = grid.axis_of(link)
    values = [other.point[axis] for other in grid.marks[link]]
    return any(
        grid.valid[node] and regions.counts[node] == 0 and mark.point[axis] == nearest(values)
        for node, nearest in zip(link, (min, max), strict=True)
    )
