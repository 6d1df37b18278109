"""The equilibrium over a grid of two parameters, and the crossings on the grid's lines.

Callers silence numpy's warnings.
"""

import collections
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lewisnet.aliases import Array
from lewisnet.bifurcation.crossings import Crossing, distinct, find_crossings, refined
from lewisnet.bifurcation.factors import Band
from lewisnet.bifurcation.families import ModelFamily
from lewisnet.bifurcation.paths import advance
from lewisnet.errors import UndefinedError

END = 1_000_000
"""Stands for the rise in the count on passing out of the equilibrium's part of the plane."""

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
        self.axes = [
            _values(ends, count, shift)
            for ends, count, shift in zip(
                family.ranges.values(), shape, (0.137, 0.291), strict=True
            )
        ]
        self.widths = np.array([high - low for low, high in family.ranges.values()])
        self.places = np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, 2)
        index = np.arange(len(self.places)).reshape(shape)
        pairs = (index[:-1], index[1:]), (index[:, :-1], index[:, 1:])
        self.links = np.vstack([np.stack(pair, axis=-1).reshape(-1, 2) for pair in pairs])
        self.marks: dict[Link, list[CurveMark]] = {}
        self._fill()

    def axis_of(self, links: Indices) -> Indices:
        """Return the parameter that varies along each link."""
        return np.asarray(np.abs(links[..., 1] - links[..., 0]) == 1, np.intp)

    def _fill(self) -> None:
        """Carry the equilibrium from node to node, and find where it ends between two."""
        family = self.family
        guesses = np.tile(family.start, (len(self.places), 1))
        guesses[:, :2] = self.places
        self.nodes = family.solve(guesses) if family.explicit else np.full_like(guesses, np.nan)
        self.valid = np.isfinite(self.nodes[:, 0])
        if not family.explicit:
            near = np.argsort(np.abs((self.places - family.start[:2]) / self.widths).max(axis=1))[
                :4
            ]
            self._reach(np.tile(family.start, (4, 1)), near, 1e-4)
        both_ways = np.vstack([self.links, self.links[:, ::-1]])
        # Single steps go first. The few links on which they fail are then closed in on together.
        tried = np.zeros(len(both_ways), int) + family.explicit
        ends = np.empty((len(both_ways), len(family.start)))
        while True:
            front = self.valid[both_ways[:, 0]] & ~self.valid[both_ways[:, 1]]
            if (effort := tried[front].min(initial=2)) == 2:
                break
            rows = np.flatnonzero(front & (tried == effort))
            if effort == 0:
                rows = rows[np.unique(both_ways[rows, 1], return_index=True)[1]]
            least = 1.0 if effort == 0 else 1e-9 if family.explicit else 1e-5
            ends[rows] = self._reach(self.nodes[both_ways[rows, 0]], both_ways[rows, 1], least)
            tried[rows] += 1
        if not self.valid.any():
            raise UndefinedError(
                "the model is valid, and has an equilibrium, in too small a part of the chart. "
                "Give narrower ranges.",
                place=family.model.label,
            )
        self._exits, self._ends = both_ways[front], ends[front]
        for (inside, outside), point in zip(self._exits.tolist(), self._ends, strict=True):
            link = min(inside, outside), max(inside, outside)
            self.marks[link] = [CurveMark(point, None, END if inside < outside else -END, -1)]

    def _reach(self, points: Array, targets: Indices, least: float) -> Array:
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
        far = np.abs(self.family.logs(one - other)).max(axis=1, initial=0) > 0.25
        reached = last_points(self.family, one[far], other[far], 1e-12)
        # Next to the frame a size may be too near 0 to be reached, but it does not stop halfway.
        gaps = np.abs(reached - other[far])
        return bool(((gaps[:, :2] / self.widths).max(axis=1, initial=0) > 1e-4).any())

    def bands(self) -> list[Band]:
        """Return the frequencies to search for each factor, judged from some of the nodes."""
        nodes = self.nodes[self.valid]
        sample = np.vstack([nodes[:: max(len(nodes) // 150, 1) | 1], nodes[-1:]])
        return [factor.band(sample) for factor in self.family.factors]

    def turns(self, bands: list[Band]) -> list[float]:
        """Return the most by which a delay turns the phase along a link, for each axis."""
        links = self.inner_links
        along = [links[self.axis_of(links) == axis] for axis in (0, 1)]
        return [
            max(
                (
                    band.top * factor.delay_change(*self.nodes[part.T])
                    for factor, band in zip(self.family.factors, bands, strict=True)
                    if len(part) and band.top < math.inf
                ),
                default=0.0,
            )
            for part in along
        ]

    def search(self, bands: list[Band]) -> bool:
        """Mark the crossings, and tell whether every frequency could be searched."""
        family, inner, exits = self.family, self.inner_links, self._exits
        # A link on which the equilibrium ends is searched up to just before that.
        inside = self.nodes[exits[:, 0]]
        last = last_points(family, inside, self._ends + 1e-3 * (inside - self._ends), 1e-6)
        number = np.cumsum(self.valid) - 1
        partial = np.column_stack([number[exits[:, 0]], number[-1] + 1 + np.arange(len(exits))])
        points, links = (
            np.vstack([self.nodes[self.valid], last]),
            np.vstack([number[inner], partial]),
        )
        axes, searched = self.axis_of(np.vstack([inner, exits])), True
        for index, (factor, band) in enumerate(zip(family.factors, bands, strict=True)):
            found, whole = find_crossings(
                factor, family.solve, points, links, axes, band, family.discrete
            )
            searched &= whole
            self._mark(found, index)
            for _ in range(8):
                if not self._mend(index, band):
                    break
        return searched

    def _mark(self, found: list[Crossing], factor: int) -> bool:
        """Add the crossings that are new, and tell whether there were any."""
        added = False
        for link, crossings in self._by_link(found).items():
            marks, axis = self.marks.setdefault(link, []), crossings[0].axis
            old = [
                Crossing(x.point, axis, x.frequency or 0, 0) for x in marks if x.factor == factor
            ]
            for x in crossings:
                if len(more := distinct([*old, x], 1e-8 * self.widths[axis])) > len(old):
                    marks.append(
                        CurveMark(x.point, x.frequency, x.change(self.family.discrete), factor)
                    )
                    old, added = more, True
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
        family, table = self.family, np.array(guesses)
        links, halves = table[:, :2].astype(np.intp), np.full(len(table), 0.5)
        found = refined(
            family.factors[factor],
            family.solve,
            (self.nodes[links[:, 0]], self.nodes[links[:, 1]]),
            self.axis_of(links),
            halves,
            table[:, 2],
            band.scale,
            family.discrete,
        )
        return self._mark(found, factor)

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

    def _by_link(self, crossings: list[Crossing]) -> dict[Link, list[Crossing]]:
        """Newton's method may have carried a crossing along its line, to another link."""
        groups: dict[Link, list[Crossing]] = {}
        for crossing in crossings:
            axis, place = crossing.axis, [0, 0]
            place[axis] = int(np.searchsorted(self.axes[axis], crossing.value)) - 1
            place[1 - axis] = int(np.abs(self.axes[1 - axis] - crossing.point[1 - axis]).argmin())
            if 0 <= place[axis] < self.shape[axis] - 1:
                first = place[0] * self.shape[1] + place[1]
                groups.setdefault((first, first + (self.shape[1], 1)[axis]), []).append(crossing)
        return groups

    def sides(self, corner: int) -> list[tuple[Link, int]]:
        """Return the links round the cell above a node, with 1 for those that run anticlockwise."""
        right, up = corner + self.shape[1], corner + 1
        return [
            ((corner, right), 1),
            ((right, right + 1), 1),
            ((up, right + 1), -1),
            ((corner, up), -1),
        ]

    def marked_cells(self) -> list[int]:
        """Return the first corner of each cell that a curve enters."""
        rows, columns = self.shape
        corners = {
            corner
            for first, second in self.marks
            for corner in (first, first - (columns if second == first + 1 else 1))
        }
        return sorted(x for x in corners if 0 <= x < (rows - 1) * columns and (x + 1) % columns)


def _values(ends: tuple[float, float], count: int, shift: float) -> Array:
    """Keep off round values and off the chart's frame, along which a boundary often runs."""
    shares = (np.arange(count) + shift) / (count - 1)
    shares[0], shares[-1] = 1e-8 * shift, 1 - 1e-8 * shift
    return np.asarray(ends[0] + shares * (ends[1] - ends[0]))
