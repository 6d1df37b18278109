"""From the crossings on a grid to curves, and to the regions between them with their counts.

A region is a connected set of nodes with no mark between them. Its roots are counted once, as far
from its edges as possible, and the counts of neighbours must differ by the marks between them.
Curves are joined as in marching squares: one that enters a cell by a side on which the count
rises, going round the cell, leaves by a side on which it falls.
"""

import itertools
import math
from collections.abc import Iterator

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from lewisnet.bifurcation.chart_grid import ChartGrid, CurveMark, Link
from lewisnet.bifurcation.count import Count
from lewisnet.errors import LimitError

MAX_REGIONS = 150

_FRAGMENT = 12  # a thin region falls apart on the grid, into pieces of fewer nodes than this
_MOST_DROPPED = 6  # real crossings on one link, of which every subset is tried
_TWO_CURVES = 2.5  # radians: one delay's curves lie about π apart in ωT


class Regions:
    """The parts of a grid that no curve divides.

    Attributes
    ----------
    counts : the unstable roots at each node. -1 if they cannot be counted.
    counted : the node in each region at which its roots were counted, and the count.
    consistent : whether the crossings on each link account for the counts at its two ends.
    """

    def __init__(self, grid: ChartGrid) -> None:
        self.grid = grid
        self.counts = np.zeros(len(grid.nodes), int)
        self.counted: dict[int, Count] = {}
        self._doubtful = {link for sides in grid.unbalanced_cells() for link in sides}
        self._count(self._parts())
        links = [x for x in grid.marks if x not in self._doubtful and grid.valid[list(x)].all()]
        self.consistent = all(map(self._explained, links))
        # Marks may have been dropped, which joins regions. Each keeps one of its counts.
        kept = [next((x for x in self.counted if x in part), None) for part in self._parts()]
        self.counted = {node: self.counted[node] for node in kept if node is not None}

    def _parts(self) -> list[set[int]]:
        """Return the nodes of each region, the largest first."""
        grid, graph = self.grid, nx.Graph()
        graph.add_nodes_from(np.flatnonzero(grid.valid).tolist())
        links = map(tuple, grid.inner_links.tolist())
        graph.add_edges_from(x for x in links if not (grid.marks.get(x) or x in self._doubtful))
        return sorted(nx.connected_components(graph), key=len, reverse=True)

    def _count(self, parts: list[set[int]]) -> None:
        """Fill in the counts. A fragment takes its count from a neighbour, if it can."""
        done: set[int] = set()
        for part in parts:
            nodes = list(part)
            implied = self._implied(part, done) if len(part) < _FRAGMENT else None
            done |= part
            if implied is not None and implied in (x.unstable for x in self.counted.values()):
                self.counts[nodes] = implied
                continue
            if len(self.counted) >= MAX_REGIONS:
                raise LimitError(
                    f"the chart has more than {MAX_REGIONS} regions, the limit. Narrow the ranges.",
                    place=self.grid.family.model.label,
                )
            node = _innermost(np.isin(np.arange(len(self.counts)), nodes).reshape(self.grid.shape))
            count = self.counted[node] = self.grid.family.count(self.grid.nodes[node])
            self.counts[nodes] = -1 if count.unstable is None else count.unstable

    def _implied(self, part: set[int], done: set[int]) -> int | None:
        """Return the count that follows from a larger neighbour's, across curves of waves."""
        for link, marks in self.grid.marks.items():
            if link in self._doubtful or any(abs(mark.change) != 2 for mark in marks):
                continue
            for here, there, sign in (*link, -1), (*link[::-1], 1):
                if here in part and there in done and self.counts[there] >= 0:
                    return int(self.counts[there]) + sign * self.grid.change(link)
        return None

    def _explained(self, link: Link) -> bool:
        """Drop the real crossings that change no count: hidden modes, and poles that cancel."""
        marks, (before, after) = self.grid.marks[link], self.counts[list(link)]
        if min(before, after) < 0:
            if before == after:
                marks.clear()
            return max(before, after) <= 0
        real = [i for i, mark in enumerate(marks) if abs(mark.change) == 1][:_MOST_DROPPED]
        for size in range(len(real) + 1):
            for dropped in itertools.combinations(real, size):
                kept = [mark for i, mark in enumerate(marks) if i not in dropped]
                if sum(mark.change for mark in kept) == after - before:
                    marks[:] = kept
                    return True
        return False


def _innermost(inside: NDArray[np.bool_]) -> int:
    """Return a node of a region that lies furthest from its edge."""
    from scipy.ndimage import distance_transform_cdt

    depth = distance_transform_cdt(np.pad(inside, 1))[1:-1, 1:-1]
    deepest = np.flatnonzero(depth == depth.max())
    return int(deepest[len(deepest) // 2])


def chains(grid: ChartGrid, span: float) -> Iterator[list[tuple[Link, CurveMark]]]:
    """Yield the marks along each curve, in the direction that has the higher count on its right."""
    following: dict[tuple[Link, int], tuple[Link, int]] = {}
    for corner in grid.marked_cells():
        rising: list[tuple[tuple[Link, int], CurveMark]] = []
        falling = rising.copy()
        for link, turn in grid.sides(corner):
            for i, mark in enumerate(grid.marks.get(link, ())):
                (rising if turn * mark.change > 0 else falling).append(((link, i), mark))
        # Where several curves pass through a cell, the most alike marks are joined first.
        pairs = sorted(
            (_gap(grid, a, b, span), first, second)
            for (first, a), (second, b) in itertools.product(rising, falling)
        )
        used = set()
        for gap, first, second in pairs:
            if gap < math.inf and first not in used and second not in used:
                following[first] = second
                used |= {first, second}
    ends = set(following.values())
    for key in sorted(following, key=lambda key: key in ends):  # open curves first, then loops
        chain = [key]
        while chain[-1] in following:
            chain.append(following.pop(chain[-1]))
        if len(chain) > 1:
            yield [(link, grid.marks[link][i]) for link, i in chain]


def _gap(grid: ChartGrid, one: CurveMark, other: CurveMark, span: float) -> float:
    """Return how unlike two marks in a cell are. Infinity means that they are on two curves."""
    distance = float(np.abs((one.point - other.point)[:2] / grid.widths).sum())
    if one.frequency is None or other.frequency is None:
        return distance if one.frequency is other.frequency else math.inf
    apart = abs(one.frequency - other.frequency)
    if one.factor != other.factor or abs(one.change) != abs(other.change):
        return math.inf
    if apart * span > _TWO_CURVES or (apart and abs(one.change) == 1):
        return math.inf
    return distance + apart / (one.frequency + other.frequency) if apart else distance
