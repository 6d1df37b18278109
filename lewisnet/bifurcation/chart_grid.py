"""The equilibrium over a grid of two parameters, and the crossings on the grid's lines.

The equilibrium spreads from the model's own values to each node in turn, as a flood does. Every
link between neighbours is then searched for crossings, each of which marks a point of a curve and
says how the count of unstable roots changes there. Round a cell the changes must add up to 0;
where they do not, a crossing was missed, and is sought again.
"""

import collections
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lewisnet.aliases import Array
from lewisnet.bifurcation.crossings import Crossing, Links, find_crossings
from lewisnet.bifurcation.factors import Band
from lewisnet.bifurcation.families import ModelFamily
from lewisnet.bifurcation.paths import advance
from lewisnet.errors import UndefinedError

END = 1_000_000
"""Stands for the rise in the count on passing out of the equilibrium's part of the plane."""

_SHIFTS = (0.137, 0.291)  # of a spacing, for each axis: not round, so that no node is on a curve
_INSET = 1e-8  # of a range: the frame is drawn in by less than this
_SAME_CROSSING = 1e-8  # of a range
# The shortest steps, as shares of the way, with which an equilibrium is followed...
_TO_FIRST_NODE = 1e-4
_TO_END, _TO_EXPLICIT_END = 1e-5, 1e-9  # to where it ends; a closed form makes steps cheap
_TO_SHORT_OF_END = 1e-6
_TO_NEIGHBOUR = 1e-12  # and to a neighbour, whose sizes may be all but 0
_SHORT_OF_END = 1e-3  # of the way: formulas are often singular where an equilibrium ends
_LEAP = 0.25  # in a log size: neighbours that differ by more may be on different equilibria
_ARRIVED = 1e-4  # of a range
_BAND_NODES = 150  # enough to judge the frequencies by
_MOST_MENDS = 8

Indices = NDArray[np.intp]
Link = tuple[int, int]


class CurveMark(NamedTuple):
    """A point of a curve, on a link. `change` is the rise in the count along the link."""

    point: Array
    frequency: float | None  # None where the equilibrium ends
    change: int
    factor: int


def last_points(family: ModelFamily, points: Array, targets: Array, least: float) -> Array:
    """Return how far each point gets towards its target."""
    moves = collections.deque(advance(family, points, targets, least), maxlen=1)
    return moves.pop() if moves else points


class ChartGrid:
    """Nodes are numbered row by row. A link joins a node to the next along one axis.

    Attributes
    ----------
    axes : the values of each parameter.
    nodes, valid : a point for each node, or NaN; and which of them have one.
    marks : the points of curves on each link, by (first node, second node).
    """

    def __init__(self, family: ModelFamily, shape: tuple[int, int]) -> None:
        self.family, self.shape = family, shape
        self.axes = list(map(_values, family.ranges.values(), shape, _SHIFTS))
        self.widths = np.array([high - low for low, high in family.ranges.values()])
        self.places = np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, 2)
        index = np.arange(len(self.places)).reshape(shape)
        pairs = (index[:-1], index[1:]), (index[:, :-1], index[:, 1:])
        self.links = np.vstack([np.stack(pair, axis=-1).reshape(-1, 2) for pair in pairs])
        self.marks: dict[Link, list[CurveMark]] = {}
        self.nodes = np.full((len(self.places), len(family.start)), np.nan)
        self.valid = np.zeros(len(self.places), bool)
        self._exits, self._ends = self._fill()
        for (inside, outside), point in zip(self._exits.tolist(), self._ends, strict=True):
            link = min(inside, outside), max(inside, outside)
            self.marks[link] = [CurveMark(point, None, END if inside < outside else -END, -1)]

    def nearest(self, points: Array, place: Array) -> Indices:
        """Return the rows of the four points that lie nearest to a place."""
        return np.argsort(np.abs((points[:, :2] - place) / self.widths).max(axis=1))[:4]

    def cell_of(self, place: Iterable[Any]) -> list[Any]:
        """Return the line below a value of each parameter, or below each of an array of them."""
        return [np.searchsorted(axis, x) - 1 for axis, x in zip(self.axes, place, strict=True)]

    def axis_of(self, link: Link) -> int:
        """Return the parameter that varies along a link."""
        return int(abs(link[1] - link[0]) == 1)

    def _fill(self) -> tuple[Indices, Array]:
        """Carry the equilibrium from node to node. Return the links on which it ends, and where."""
        family = self.family
        if family.explicit:
            guesses = np.tile(family.start, (len(self.places), 1))
            guesses[:, :2] = self.places
            self.nodes[:] = family.solve(guesses)
            self.valid[:] = np.isfinite(self.nodes[:, 0])
        else:
            near = self.nearest(self.places, family.start[:2])
            self._reach(np.tile(family.start, (len(near), 1)), near, _TO_FIRST_NODE)
        both_ways = np.vstack([self.links, self.links[:, ::-1]])
        sources, targets = both_ways.T
        # Single steps go first. The few links on which they fail are then closed in on together.
        stepped, closed_in = np.full(len(sources), family.explicit), np.zeros(len(sources), bool)
        ends = np.empty((len(sources), len(family.start)))
        while True:
            front = self.valid[sources] & ~self.valid[targets]
            if len(rows := np.flatnonzero(front & ~stepped)):
                rows = rows[np.unique(targets[rows], return_index=True)[1]]  # one to each node
                stepped[rows], least = True, 1.0
            elif len(rows := np.flatnonzero(front & ~closed_in)):
                closed_in[rows], least = True, _TO_EXPLICIT_END if family.explicit else _TO_END
            else:
                break
            ends[rows] = self._reach(self.nodes[sources[rows]], targets[rows], least)
        if not self.valid.any():
            raise UndefinedError(
                "the model is valid, and has an equilibrium, in too small a part of the chart. "
                "Give narrower ranges.",
                place=family.model.label,
            )
        return both_ways[front], ends[front]

    def _reach(self, points: Array, targets: Indices, least: float) -> Array:
        """Follow points towards nodes, fill those that are reached, and return how far each got."""
        last = last_points(self.family, points, self.places[targets], least)
        arrived = (last[:, :2] == self.places[targets]).all(axis=1)
        self.nodes[targets[arrived]], self.valid[targets[arrived]] = last[arrived], True
        return last

    @property
    def inner_links(self) -> Indices:
        """The links with the equilibrium at both ends."""
        return np.asarray(self.links[self.valid[self.links].all(axis=1)])

    def has_folds_inside(self) -> bool:
        """Do two neighbours hold different equilibria, each reached its own way round a cusp?"""
        if self.family.explicit:
            return False
        one, other = self.nodes[self.inner_links.T]
        far = np.abs(self.family.logs(one - other)).max(axis=1, initial=0) > _LEAP
        reached = last_points(self.family, one[far], other[far], _TO_NEIGHBOUR)
        # Next to the frame a size may be too near 0 to be reached, but it does not stop halfway.
        gaps = np.abs(reached - other[far])
        return bool(((gaps[:, :2] / self.widths).max(axis=1, initial=0) > _ARRIVED).any())

    def bands(self) -> list[Band]:
        """Return the frequencies to search for each factor, judged from some of the nodes."""
        nodes = self.nodes[self.valid]
        # An odd stride does not keep to the same few columns of an even grid.
        sample = np.vstack([nodes[:: max(len(nodes) // _BAND_NODES, 1) | 1], nodes[-1:]])
        return [factor.band(sample) for factor in self.family.factors]

    def turn(self, bands: list[Band], axis: int) -> float:
        """Return the most by which a delay turns the phase, ω ΔT, along a link of one axis."""
        links = self.inner_links
        links = links[(links[:, 1] - links[:, 0] == 1) == axis]
        turns = [
            band.top * factor.delay_change(*self.nodes[links.T])
            for factor, band in zip(self.family.factors, bands, strict=True)
            if len(links) and band.top < math.inf
        ]
        return max(turns, default=0.0)

    def search(self, bands: list[Band]) -> bool:
        """Mark the crossings, and tell whether every frequency could be searched."""
        family, exits = self.family, self._exits
        # A link on which the equilibrium ends is searched up to just before that.
        inside = self.nodes[exits[:, 0]]
        short = self._ends + _SHORT_OF_END * (inside - self._ends)
        last = last_points(family, inside, short, _TO_SHORT_OF_END)
        number = np.cumsum(self.valid) - 1  # of each node among `points`, where `last` comes after
        partial = np.column_stack([number[exits[:, 0]], number[-1] + 1 + np.arange(len(exits))])
        points = np.vstack([self.nodes[self.valid], last])
        links = np.vstack([number[self.inner_links], partial])
        searched = True
        for index, (factor, band) in enumerate(zip(family.factors, bands, strict=True)):
            crossings, whole = find_crossings(family, factor, points, links, band)
            searched &= whole
            self._mark(crossings, index)
            for _ in range(_MOST_MENDS):
                if not self._mend(index, band):
                    break
        return searched

    def _mark(self, crossings: list[Crossing], factor: int) -> bool:
        """Add the crossings that are new, and tell whether there were any."""
        added = False
        for new in sorted(crossings, key=lambda crossing: crossing.value):
            if (link := self._link_of(new)) is None:
                continue
            marks = self.marks.setdefault(link, [])
            old = (x for x in marks if x.factor == factor)
            resolution = _SAME_CROSSING * self.widths[new.axis]
            if not any(new.is_at(x.point, x.frequency or 0, resolution) for x in old):
                change = new.change(self.family.discrete)
                marks.append(CurveMark(new.point, new.frequency, change, factor))
                added = True
        return added

    def _mend(self, factor: int, band: Band) -> bool:
        """Where a curve stops short in a cell, look for it on each side at its own frequency."""
        guesses = [
            (*side, mark.frequency)
            for sides in self.unbalanced_cells()
            for link in sides
            for mark in self.marks.get(link, ())
            if mark.factor == factor and abs(mark.change) == 2
            for side in sides
        ]
        if not guesses:
            return False
        table = np.array(guesses)
        start, stop = self.nodes[table[:, :2].astype(np.intp).T]
        links = Links(self.family, self.family.factors[factor], start, stop)
        return self._mark(links.wave_crossings(table[:, 2], band.scale), factor)

    def change(self, link: Link) -> int:
        """Return the rise in the count along a link."""
        return sum(mark.change for mark in self.marks.get(link, ()))

    def unbalanced_cells(self) -> list[list[Link]]:
        """Return the sides of cells round which the changes do not add up to 0: one was missed."""
        return [
            [link for link, _ in sides]
            for sides in map(self.sides, self.marked_cells())
            if sum(turn * self.change(link) for link, turn in sides)
            and all(self.valid[list(link)].all() for link, _ in sides)
        ]

    def _link_of(self, crossing: Crossing) -> Link | None:
        """Newton's method may have carried a crossing along its line, or off the chart."""
        axis, place = crossing.axis, list(map(int, self.cell_of(crossing.point[:2])))
        place[1 - axis] += 1  # it lies just on that line
        if not 0 <= place[axis] < self.shape[axis] - 1:
            return None
        first = place[0] * self.shape[1] + place[1]
        return first, first + (self.shape[1] if axis == 0 else 1)

    def sides(self, corner: int) -> list[tuple[Link, int]]:
        """Return the links round the cell above a node, with 1 for those that run anticlockwise."""
        right, up = corner + self.shape[1], corner + 1
        links = (corner, right), (right, right + 1), (up, right + 1), (corner, up)
        return list(zip(links, (1, 1, -1, -1), strict=True))

    def marked_cells(self) -> list[int]:
        """Return the first corner of each cell that a curve enters."""
        rows, columns = self.shape
        # A link borders the cell at its first node, and the one before that along the other axis.
        corners = {link[0] for link in self.marks}
        corners |= {link[0] - (columns if self.axis_of(link) else 1) for link in self.marks}
        # No cell begins in the last row or the last column.
        return sorted(x for x in corners if 0 <= x < (rows - 1) * columns and (x + 1) % columns)


def _values(ends: tuple[float, float], count: int, shift: float) -> Array:
    """Keep off round values and off the chart's frame, along which a boundary often runs."""
    shares = (np.arange(count) + shift) / (count - 1)
    shares[0], shares[-1] = _INSET * shift, 1 - _INSET * shift
    return np.asarray(ends[0] + shares * (ends[1] - ends[0]))
