"""A stability chart, with its curves and regions."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy
from numpy.typing import NDArray

from lewisnet.aliases import Array, Value
from lewisnet.bifurcation.boundary_formulas import BoundaryPoint
from lewisnet.bifurcation.chart_grid import END, ChartGrid, last_points
from lewisnet.bifurcation.curve_formulas import curve_formulas
from lewisnet.display import (
    Block,
    Cell,
    Formula,
    Heading,
    Paragraph,
    Result,
    Table,
    note_blocks,
    plain,
)
from lewisnet.errors import ModelError, UndefinedError
from lewisnet.model.values import exact_values
from lewisnet.notes import Note

_CURVES_SHOWN = 12
_SHOWN_AS_ZERO = 1e-7  # of the largest value: the frame is drawn in, which should not show as 4e-08
_SHORTEST_STEP = 1e-9  # of the way from a node to a point that is asked for


@dataclass(frozen=True, eq=False)
class Curve(Result):
    """A curve on which the number of unstable roots changes, or the equilibrium ends.

    Attributes
    ----------
    kind : str
        As for `StabilityBoundary`; or "limit", past which the model is invalid or the
        equilibrium was lost.
    points : dict of two arrays
        The values of the parameters along it, with more unstable roots on the right.
    frequencies : array or None
        ω of the root on the boundary, in radians per time unit: the period is 2π/ω.
    bounds_stability : bool
        Whether some part of it borders a stable region.
    """

    kind: str
    points: Mapping[str, Array]
    frequencies: Array | None
    bounds_stability: bool
    _jump: int = field(repr=False)
    _samples: tuple[BoundaryPoint, ...] = field(repr=False)
    _symbols: Mapping[str, sympy.Symbol] = field(repr=False)
    _omega: sympy.Symbol = field(repr=False)

    @property
    def jump(self) -> int:
        """The roots that cross here, 1 or 2; a very large number where the equilibrium ends."""
        return self._jump

    @cached_property
    def formulas(self) -> dict[str, sympy.Expr]:
        """Both parameters in terms of the frequency omega, or one in the other, or nothing."""
        found = curve_formulas(self._samples, self._omega) if self._samples else {}
        return {name: found[x] for name, x in self._symbols.items() if x in found}

    def to_dict(self) -> dict[str, object]:
        """Return the public fields and the formulas as JSON-ready values."""
        return super().to_dict() | {"formulas": plain(self.formulas)}

    def description(self) -> str:
        """Say what kind of curve it is, and where it runs."""
        columns = self.points.values()
        shown = [np.where(abs(x) > _SHOWN_AS_ZERO * abs(x).max(), x, 0) for x in columns]
        first, last = (", ".join(f"{values[i]:.5g}" for values in shown) for i in (0, -1))
        text = f"{self.kind}, from ({first}) to ({last})"
        if self.frequencies is not None and np.ptp(self.frequencies) > 0:
            text += f", with ω from {self.frequencies[0]:.5g} to {self.frequencies[-1]:.5g}"
        return text + (". It borders a stable region." if self.bounds_stability else ".")

    def formula_blocks(self) -> list[Block]:
        """Return the formulas, if any are known."""
        return [Formula(self._symbols[name], formula) for name, formula in self.formulas.items()]

    def blocks(self) -> list[Block]:
        """Describe the curve, and give its formulas."""
        return [Paragraph(f"A curve: {self.description()}"), *self.formula_blocks()]


@dataclass(frozen=True)
class Region:
    """A part of a chart between curves: a point in it, and the count of unstable roots there."""

    point: Mapping[str, float]
    unstable_roots: int | None
    certified: bool


@dataclass(frozen=True, eq=False)
class StabilityChart(Result):
    """The plane of two parameters, divided by the number of unstable roots.

    Attributes
    ----------
    ranges : dict
        (low, high) of the horizontal parameter, then of the vertical.
    curves : tuple of Curve
        Those that border a stable region come first.
    regions : tuple of Region
        The stable ones first. One that is thinner than the grid's spacing may be left out.
    """

    ranges: Mapping[str, tuple[float, float]]
    curves: tuple[Curve, ...]
    regions: tuple[Region, ...]
    notes: tuple[Note, ...]
    latex_names: Mapping[str, str]
    _grid: ChartGrid = field(repr=False)
    _counts: NDArray[np.int_] = field(repr=False)

    def unstable_roots(self, values: Mapping[str, Value] | None = None, /, **named: Value) -> int:
        """Count the unstable roots at a point: afresh, with a certificate, and not from the grid.

        A root that lies exactly on the boundary is not unstable.

        Raises
        ------
        UndefinedError
            If the equilibrium does not exist there, or the count cannot be certified.
        """
        grid, family = self._grid, self._grid.family
        given = exact_values(values or {}) | exact_values(named)
        if given.keys() != self.ranges.keys() or None in given.values():
            raise ModelError("Give a value for {} and for {}, and no other.".format(*self.ranges))
        place = np.array([[float(given[name]) for name in self.ranges]])  # type: ignore[arg-type]
        nodes = grid.nodes[grid.valid]
        with np.errstate(all="ignore"):
            near = nodes[grid.nearest(nodes, place)]
            points = last_points(family, near, place.repeat(len(near), axis=0), _SHORTEST_STEP)
            if not len(points := points[(points[:, :2] == place).all(axis=1)]):
                why = "the model is invalid" if family.linear else "the equilibrium does not exist"
                raise UndefinedError(f"{why} at these values.", place=family.model.label)
            count = family.count(points[0])
        if count.unstable is None or not count.certified:
            state = "has no unstable root that was found" if count.unstable == 0 else "is unstable"
            raise UndefinedError(
                f"the model {state} there, but the count cannot be certified.",
                place=family.model.label,
            )
        return count.unstable

    @property
    def spacing(self) -> Array:
        """The distance between the lines on which the curves were located, for each parameter."""
        return np.array([np.diff(axis).max() for axis in self._grid.axes])

    def raster(self, pixels: int = 400) -> NDArray[np.float64]:
        """Return the counts over the chart, for shading, by [horizontal, vertical] pixel.

        NaN marks where there is no equilibrium, and infinity a count that is unknown but not 0.
        """
        grid = self._grid
        shares = (np.arange(pixels) + 0.5) / pixels
        centers = [low + shares * (high - low) for low, high in self.ranges.values()]
        places = np.stack(np.meshgrid(*centers, indexing="ij"), axis=-1)
        i, j = grid.cell_of(centers)
        # A pixel lies in the cell (i, j), and starts from the count at its nearest valid corner.
        columns = grid.shape[1]
        corners = (i[:, None] * columns + j)[..., None] + [0, 1, columns, columns + 1]
        distances = np.abs((grid.places[corners] - places[:, :, None]) / grid.widths).sum(axis=-1)
        choice = np.where(grid.valid[corners], distances, np.inf).argmin(axis=-1)
        nearest = np.take_along_axis(corners, choice[..., None], axis=-1)[..., 0]
        uncounted = (self._counts < 0).any()
        counts = np.where(grid.valid, np.abs(self._counts), END)[nearest]
        # It gains the jump of each segment ab that the way from that corner crosses to the right.
        for curve in self.curves:
            points = np.column_stack(list(curve.points.values()))
            for a, b in itertools.pairwise(points):
                row, column = grid.cell_of((a + b) / 2)
                cell = np.ix_(i == row, j == column)
                start, stop = grid.places[nearest[cell]], places[cell]
                parted = _is_right(start, stop, a) != _is_right(start, stop, b)
                turn = _is_right(a, b, stop).astype(int) - _is_right(a, b, start)
                counts[cell] += curve.jump * parted * turn
        shown = np.where((counts > 0) & uncounted, np.inf, counts.clip(0))
        return np.where(counts > END / 2, np.nan, shown)

    @property
    def header(self) -> list[str]:
        """The names of the columns of `rows`."""
        return ["curve", "kind", *self.ranges, "period", "unstable_roots"]

    def rows(self) -> Iterator[list[Cell]]:
        """Yield each point of each curve, then a point in each region."""
        for number, curve in enumerate(self.curves, 1):
            xs, ys = (values.tolist() for values in curve.points.values())
            waves = [0.0] * len(xs) if curve.frequencies is None else curve.frequencies.tolist()
            for x, y, wave in zip(xs, ys, waves, strict=True):
                yield [number, curve.kind, x, y, 2 * math.pi / wave if wave else None, None]
        for region in self.regions:
            yield [None, "region", *region.point.values(), None, region.unstable_roots]

    def blocks(self) -> list[Block]:
        """List the regions, then the curves with their formulas."""
        limits = " and ".join(f"{x} from {a:g} to {b:g}" for x, (a, b) in self.ranges.items())
        rows = [
            (*x.point.values(), "not countable" if x.unstable_roots is None else x.unstable_roots)
            for x in self.regions
        ]
        certified = "" if all(region.certified for region in self.regions) else "not "
        lines = self._grid.shape
        blocks: list[Block] = [
            Heading("Stability chart"),
            Paragraph(f"For {limits}. Each row is a point in one region."),
            Table((*map(sympy.Symbol, self.ranges), "Unstable roots"), rows, 5),
            Paragraph(
                f"The counts at these points are {certified}certified. The curves were located on "
                f"{lines[0]} by {lines[1]} lines, and it is not proved that there is no other."
            ),
        ]
        if self.curves:
            blocks.append(Heading("Curves"))
        for number, curve in enumerate(self.curves[:_CURVES_SHOWN], 1):
            blocks += [Paragraph(f"Curve {number}: {curve.description()}"), *curve.formula_blocks()]
        if (rest := len(self.curves) - _CURVES_SHOWN) > 0:
            blocks.append(Paragraph(f"There are {rest} more, in the CSV and the plot."))
        return blocks + note_blocks(self.notes)


def _is_right(start: Array, stop: Array, point: Array) -> NDArray[np.bool_]:
    """Does a point lie on the right of the line from `start` to `stop`?"""
    along, out = stop - start, point - start
    return np.asarray(along[..., 0] * out[..., 1] < along[..., 1] * out[..., 0])
