"""Curves for the edges of a graph whose nodes are placed, and places for their labels.

Each edge chooses among a few bends (a self-loop: directions), and its label among a few places
along the curve, whatever costs least given the other edges. Points are complex numbers, in
printer's points; a size is ``half width + half height * 1j``.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

CORNER = 10.0
"""The radius of a node's corners. A node with a short name is a circle."""

COLLISION = 1000.0
"""The cost of what may not be printed: overlapping labels or edges, or an edge through a node."""

STRUCK = 100.0
"""The cost of another edge passing behind a label."""

# How far a curve's handles stand off its chord, and along it. The last three rise steeply and
# run flat, to pass over other edges without making the picture tall.
_SHAPES = (
    (0.1, 0.28), (0.18, 0.26), (0.27, 0.24), (0.38, 0.2), (0.5, 0.15), (0.65, 0.1), (0.85, 0.05),
    (0.2, 0.1), (0.3, 0.06), (0.42, 0.02),
)  # fmt: skip
_BENDS, _HANDLES = np.array([(0, 0.3), *((side * x, y) for x, y in _SHAPES for side in (1, -1))]).T
_LOOP_DIRECTIONS = np.radians([90, 270, 180, 0, 135, 45, 225, 315])
_LABEL_PLACES = np.array([0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8])
_SHORTLIST = 5
_REACH = 13.0
_GAP = 2.0

_LEAST_DIVISOR = 1e-9
"""Keeps a curve that never leaves its node from dividing by 0."""


@dataclass(frozen=True)
class EdgeCurve:
    """One edge's cubic Bezier curve, points along it, and its label's centre and size."""

    curve: Array
    points: Array
    label: complex
    size: complex
    cost: float
    faults: float


def bezier(curves: Array, times: Array) -> Array:
    """Return points of cubic curves: shapes (..., 4) and (..., n) give (..., n)."""
    a, b, c, d = (curves[..., i, None] for i in range(4))
    rest = 1 - times
    return rest**3 * a + 3 * rest * times * (rest * b + times * c) + times**3 * d


def _velocity(curves: Array, times: Array) -> Array:
    a, b, c, d = (curves[..., i, None] for i in range(4))
    rest = 1 - times
    return 3 * (rest**2 * (b - a) + 2 * rest * times * (c - b) + times**2 * (d - c))


def clearance(offsets: Array, sizes: Any, corner: float = 0.0) -> Array:
    """Return how far points lie outside rounded boxes, given their offsets from the centres."""
    x = np.maximum(np.abs(offsets.real) - (sizes.real - corner), 0)
    y = np.maximum(np.abs(offsets.imag) - (sizes.imag - corner), 0)
    return np.sqrt(x * x + y * y) - corner


def _trim(curves: Array, ends: Array, sizes: Array) -> Array:
    """Cut away the parts of centre-to-centre curves that lie inside their two nodes."""
    times = np.linspace(0, 0.5, 33)
    rows = np.arange(len(curves))
    cuts = []
    for oriented, centre, size in zip((curves, curves[:, ::-1]), ends, sizes, strict=True):
        outside = clearance(bezier(oriented, times) - centre, size, CORNER) - 0.6
        first = np.maximum((outside > 0).argmax(axis=1), 1)
        before, after = outside[rows, first - 1], outside[rows, first]
        share = np.clip(-before / np.maximum(after - before, _LEAST_DIVISOR), 0, 1)
        cuts.append(times[first - 1] + share * times[1])
    span = np.stack([cuts[0], 1 - cuts[1]], axis=1)
    points = bezier(curves, span)
    handles = _velocity(curves, span) * (span[:, 1:] - span[:, :1]) / 3
    start, end = points.T
    return np.stack([start, start + handles[:, 0], end - handles[:, 1], end], axis=1)


def _arcs(start: complex, end: complex, birth: bool) -> tuple[Array, Array]:
    """Return the curves that an edge may take, and a small cost that orders them by taste."""
    chord = end - start
    # Short edges bend as if they were longer, or parallel ones would leave no room for labels.
    bulge = 1j * chord * max(1.0, 75 / abs(chord)) * _BENDS
    along = chord * _HANDLES
    handles = start + along + bulge, end - along + bulge
    curves = np.stack(np.broadcast_arrays(start, *handles, end), axis=1)
    # Bending to the left of travel puts growth above a row of stages and returns below it.
    taste = 9 * np.abs(_BENDS) + 0.07 * np.abs(bulge) + (_BENDS < 0) * (2.5 if birth else 1.0)
    return curves, taste + 2.0 * (_BENDS != 0) + 10 * (0.3 - _HANDLES)


def _loops(centre: complex, size: complex) -> tuple[Array, Array]:
    directions = np.tile(np.exp(1j * _LOOP_DIRECTIONS), 2)
    lengths = np.repeat([50.0, 80.0], len(_LOOP_DIRECTIONS))
    inner = size - CORNER * (1 + 1j)
    base = centre + inner.real * directions.real.round() + 1j * inner.imag * directions.imag.round()
    turn = np.exp(0.55j)
    reach = lengths * directions
    curves = np.stack([base, base + reach * turn, base + reach / turn, base], axis=1)
    return curves, np.tile([0, 1.5, 2, 2, 3, 3, 3.5, 3.5], 2) + 0.4 * (lengths - lengths[0])


@dataclass(eq=False)
class Router:
    """Routes edges one at a time, each around all that are already drawn.

    Parameters
    ----------
    centres, sizes : array of complex
        The nodes.
    edges : sequence of (int, int, bool)
        Source, target, and whether the edge is a birth.
    labels : sequence of complex
        The size of each edge's label.
    frame : complex
        The size of the page, which is centred on 0. Leaving it costs.
    """

    centres: Array
    sizes: Array
    edges: Sequence[tuple[int, int, bool]]
    labels: Sequence[complex]
    frame: complex

    def __post_init__(self) -> None:
        self._degrees = Counter(node for edge in self.edges for node in edge[:2])
        self.routes: dict[int, EdgeCurve] = {}
        self._options: dict[int, tuple[Array, Array, Array, Array]] = {}

    def run(self, budget: float = np.inf) -> float:
        """Route all edges and return the cost, or infinity once it is clearly above `budget`."""
        spent = 0.0
        for index in self._order():
            spent += self._route(index).cost
            if spent > budget:
                return np.inf
        return spent

    def improve(self) -> None:
        """Route each edge again, now that the others are known, and again while faults remain."""
        for is_first in (True, False, False):
            for index in self._order():
                if is_first or self.routes[index].faults:
                    self._route(index)

    @property
    def cost(self) -> float:
        """How crowded the drawing is, faults included."""
        return round(sum(route.cost for route in self.routes.values()), 3)

    @property
    def faults(self) -> float:
        """The summed cost of collisions and of edges behind labels; 0 for a clean drawing."""
        return sum(route.faults for route in self.routes.values())

    def _order(self) -> list[int]:
        # Short edges have the least choice, and self-loops fit into what the short ones leave.
        def length(index: int) -> float:
            source, target, _ = self.edges[index]
            return round(abs(self.centres[source] - self.centres[target]), 3) or 110.0

        return sorted(range(len(self.edges)), key=length)

    def _candidates(self, index: int) -> tuple[Array, Array, Array, Array]:
        """Return curves, points along them, and their costs and faults against the nodes."""
        if index not in self._options:
            source, target, birth = self.edges[index]
            ends = [source, target]
            if source == target:
                curves, costs = _loops(self.centres[source], self.sizes[source])
            else:
                curves, costs = _arcs(self.centres[source], self.centres[target], birth)
            curves = _trim(curves, self.centres[ends], self.sizes[ends])
            count = max(16, int(np.abs(np.diff(curves)).sum(axis=1).mean() / 5))
            points = bezier(curves, np.linspace(0, 1, count))
            room = clearance(points[..., None] - self.centres, self.sizes, CORNER)
            room[..., ends] = np.inf
            least = room.min(axis=(1, 2))
            faults = COLLISION * (least < 3)
            costs = costs + 2 * np.maximum(10 - least, 0) + clearance(points, self.frame).max(1)
            self._options[index] = curves, points, costs, faults
        return self._options[index]

    def _route(self, index: int) -> EdgeCurve:
        """Choose one edge's curve and the place of its label, given all the other edges."""
        self.routes.pop(index, None)
        others = list(self.routes.values())
        # The first edge has a point far off the page to avoid, so that no array is empty.
        ink = np.concatenate([route.points for route in others] or [np.array([1e6j])])
        taken = np.array([route.label for route in others] or [1e6j])
        taken_sizes = np.array([route.size for route in others] or [0j])

        # First the curves. Each pays for the length along which it runs near other edges' ink,
        # for an arrowhead that is hemmed in, and for the labels that it strikes through.
        candidates = self._candidates(index)
        usable = candidates[-1] == candidates[-1].min()  # those that pass through fewest nodes
        curves, points, costs, faults = (x[usable] for x in candidates)
        nearest = _nearest(points, ink)
        step = np.abs(np.diff(points)).mean(axis=1)
        # Edges that share a node cannot help being close there, the more so the busier it is.
        ease = min(1, 12 / max(self._degrees[node] for node in self.edges[index][:2]))
        free = np.minimum(np.abs(points - points[:, :1]), np.abs(points - points[:, -1:]))
        crowding = np.maximum(1 - nearest / np.minimum(ease * (3 + free / 4), _REACH), 0) ** 2
        costs = costs + 1.8 * step * crowding.sum(axis=1)
        costs = costs + 3 * np.maximum(4 * ease - nearest[:, -1], 0)
        struck = (clearance(points[..., None] - taken, taken_sizes) < 1).any(axis=1).sum(axis=1)
        overlaid = (nearest < 3).mean(axis=1) > 0.8
        faults = faults + STRUCK * struck + COLLISION * overlaid
        best = np.argsort((costs + faults).round(6), kind="stable")[:_SHORTLIST]

        # Then, for the best few, each place for the label: its distance from the nodes, from
        # other labels and from other lines. Rows are curves, and columns are places.
        size = self.labels[index]
        places, place_costs = _label_places(curves[best], points[best], size)
        nodes = clearance(places[..., None] - self.centres, self.sizes + size, CORNER).min(-1)
        labels = clearance(places[..., None] - taken, taken_sizes + size).min(-1)
        lines, rival = np.empty((2, *places.shape))
        for option, spots in enumerate(places):
            offsets = spots[:, None] - _within(ink, spots, size + 16 + 16j)
            lines[option] = clearance(offsets, size).min(-1, initial=9)
            rival[option] = np.abs(offsets).min(-1, initial=1e3)
        place_faults = COLLISION * ((nodes < 1) | (labels < 1)) + STRUCK * (lines < 1)
        # A label as near to another edge as to its own could belong to either.
        own = np.abs(places[..., None] - points[best, None]).min(-1)
        place_costs += 2.5 * np.maximum(1.5 * own + 3 - rival, 0)
        place_costs += 2.5 * (9 - np.minimum(lines, 9)) + 2 * np.maximum(6 - labels, 0)
        place_costs += 2 * np.maximum(4 - nodes, 0) + clearance(places, self.frame - size)

        # The cheapest pair wins. Rounding keeps ties from being settled by noise.
        all_faults = faults[best, None] + place_faults
        total = (costs[best, None] + place_costs + all_faults).round(6)
        row, column = np.unravel_index(total.argmin(), total.shape)
        chosen, at = best[row], (row, column)
        scores = float(total[at]), float(all_faults[at])
        route = EdgeCurve(curves[chosen], points[chosen], complex(places[at]), size, *scores)
        self.routes[index] = route
        return route


def _within(ink: Array, points: Array, margin: complex) -> Array:
    """Return the ink inside the points' bounding box, widened by a margin."""
    x, y = points.real, points.imag
    across = (x.min() - margin.real < ink.real) & (ink.real < x.max() + margin.real)
    return ink[across & (y.min() - margin.imag < ink.imag) & (ink.imag < y.max() + margin.imag)]


def _nearest(points: Array, ink: Array) -> Array:
    """Return each point's distance from the ink, as far as `_REACH`."""
    # A few points at the same stage of every curve lie close together, and near little of the ink.
    distances = []
    for start in range(0, points.shape[1], 6):
        part = points[:, start : start + 6]
        near = _within(ink, part, _REACH * (1 + 1j)).astype(np.complex64)
        part = part.astype(np.complex64)[..., None]
        x, y = part.real - near.real, part.imag - near.imag
        distances.append(np.sqrt((x * x + y * y).min(axis=-1, initial=_REACH**2)))
    return np.concatenate(distances, axis=1, dtype=float)


def _label_places(curves: Array, points: Array, size: complex) -> tuple[Array, Array]:
    """Return, for each curve, places to its left, to its right and on it, with their costs."""
    anchors = bezier(curves, _LABEL_PLACES)
    normals = 1j * _velocity(curves, _LABEL_PLACES)
    normals /= np.abs(normals)
    offsets = normals * (np.abs(normals.real) * size.real + np.abs(normals.imag) * size.imag + _GAP)
    off_centre = 20 * np.abs(_LABEL_PLACES - 0.5) + np.zeros(anchors.shape)
    beside = np.concatenate([anchors + offsets, anchors - offsets], axis=1)
    # That clears the tangent. Where the curve falls away from it, the label can come closer.
    for _ in range(2):
        spare = clearance(beside[..., None] - points[:, None], size).min(-1) - _GAP - 0.5
        beside -= np.concatenate([normals, -normals], axis=1) * np.maximum(spare, 0)
    inward = ((anchors - (curves[:, :1] + curves[:, 3:]) / 2) / normals).real
    concave = np.concatenate([inward < -1, inward > 1], axis=1)
    # Labels go above a level edge, and otherwise all to one side, as round the spokes of a hub.
    left = np.where(np.abs(normals.real) < 0.25, normals.imag > 0, True)
    unusual = np.concatenate([~left, left], axis=1)
    own = clearance(beside[..., None] - points[:, None], size).min(-1)
    beside_costs = np.tile(off_centre, 2) + 4 * concave + 2 * unusual + 2 * STRUCK * (own < 0.5)
    # A label on its edge interrupts the line, so it must be short and leave both ends showing.
    # A self-loop is too small to interrupt.
    ends = clearance(anchors[..., None] - curves[:, None, ::3], size).min(-1)
    is_loop = np.abs(curves[:, 3:] - curves[:, :1]) < 2 * CORNER
    on_costs = off_centre + 11 + 2 * COLLISION * ((ends < 9) | (size.real > 25) | is_loop)
    return np.concatenate([beside, anchors], 1), np.concatenate([beside_costs, on_costs], 1)
