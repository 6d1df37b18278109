"""Any quantity along one parameter: a scan, and the values at which it meets a target.

The quantity is swept over a grid. Where it stops being defined between two points, the gap is
halved until the edge is found, as a life expectancy takes its large values just short of a
survival of 1. Each change of sign is then refined by Brent's method, and kept only if the target
is really met there, and not jumped over. Where the quantity turns back close to the target, the
turn is followed to its tip, which may touch the target or cross it.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import sympy

from lewisnet.algebra.expressions import exact
from lewisnet.aliases import Array
from lewisnet.catalogue.entry import Case, Entry
from lewisnet.demography.sensitivity.whole_steps import delay_notes
from lewisnet.errors import Kind, LewisnetError, LimitError, UndefinedError
from lewisnet.notes import Note, or_none
from lewisnet.sweeps.solve.admissible import Range, read_range, reversed_edge
from lewisnet.sweeps.sweep import sweep

_POINTS = 97
_DECADES = 3
_MOST_STEPS = 2000
_NEAR_ENDS = np.geomspace(1e-6, 1e-2, 9)  # shares of a range, in which much happens at the ends
_HALVINGS = 24
"""These take the edge of a quantity's domain to within 1e-7 of the gap between two points."""

_SAME = 1e-12
_MET = 1e-7
"""Shares of the target: a point this near is on it, and a refined root must come this near."""

_STEEPENING = 4
"""Between two points, a turn is taken to be at most so many times steeper than beside them."""

_ROUNDING = 1e-15  # a few units in a float's last place


class Scan:
    """The `heights` of a quantity on a `grid` of one parameter; NaN where it is undefined."""

    def __init__(self, case: Case, entry: Entry, name: str, within: Range | None) -> None:
        self.case, self.entry, self.name = case, entry, name
        model, self._unbounded = case.model, within is None
        # A crowded model's signs and delays are read from the network of its rare population.
        linear = or_none(lambda: case.rare) if model.crowded else case
        self._net = None if linear is None else linear.net
        self._symbol = sympy.Symbol(model.network_names.get(name, name))
        self.whole = self._net is not None and bool(delay_notes(self._net, [self._symbol]))
        self.grid = self._grid(within)
        if not len(self.grid):
            raise UndefinedError(f"{name} can take no value in that range.", place=model.label)
        swept = sweep(model, {name: self.grid}, of=entry.name, progress=False)
        self.heights = swept[entry.name].filled()

    def _grid(self, within: Range | None) -> Array:
        usual = float(self.case.model.parameters[self.name] or 1)
        low, high = (-math.inf, math.inf) if within is None else map(float, read_range(within))
        if self.whole:
            low = 1 if low == -math.inf else low
            high = max(100, 10 * usual) if high == math.inf else high
            if high - low > _MOST_STEPS:
                raise LimitError(
                    f"At most {_MOST_STEPS:,} whole values are tried. Narrow the range."
                )
            return np.arange(math.ceil(low), math.floor(high) + 1.0)
        if math.isfinite(high - low):
            ends = _NEAR_ENDS * (high - low)
            return np.unique([*np.linspace(low, high, _POINTS), *(low + ends), *(high - ends)])
        wide = usual * np.logspace(-_DECADES, _DECADES, _POINTS)
        grid = np.unique([*wide, *np.linspace(0, 1, 41)[1:] * np.sign(usual)])
        if within is not None:
            grid = np.unique([*grid, *-grid, 0, *filter(math.isfinite, (low, high))])
            return grid[(low <= grid) & (grid <= high)]
        if (net := self._net) is None or self._symbol.name not in net.parameters:
            return grid
        others = net.with_parameters({self._symbol.name: usual}).values()
        return np.array([x for x in grid if not reversed_edge(net, self._symbol, exact(x), others)])

    def height(self, x: float) -> float:
        """Return the quantity at any value of the parameter, or NaN."""
        try:
            return self.entry.number(self.case.at({self.name: float(x)}))
        except LewisnetError as error:
            if error.kind is Kind.FAULT:
                raise
            return math.nan

    def tip(self, around: Sequence[float], sign: float) -> float:
        """Return where `sign` × the quantity is greatest. Of three points the middle is highest.

        At a kink the heights alone give every digit. On a plateau the middle is as good as any.
        """
        from scipy.optimize import elementwise

        def depth(x: float) -> float:
            return math.inf if math.isnan(y := self.height(x)) else -sign * y

        low, middle, high = around
        closely = {"xatol": _ROUNDING * (high - low), "xrtol": _ROUNDING}
        each = np.vectorize(depth, otypes=[float])
        found = elementwise.find_minimum(each, (low, middle, high), tolerances=closely)
        return float(found.x if np.isfinite(found.x) else middle)

    def scope(self, missed: str) -> Note:
        """Say what was covered, and what could have been `missed`."""
        defined = self.grid[np.isfinite(self.heights)]
        text = f"{self.name} was scanned at {len(defined)} values"
        text += f" from {defined[0]:.6g} to {defined[-1]:.6g}" if len(defined) else ""
        text += "." if self.whole else f", which could miss {missed}."
        if lost := len(self.grid) - len(defined):
            text += f" At {lost} more, {self.entry.phrase} is undefined."
        return Note(text, Kind.SCOPE)

    def crossings(self, target: float) -> list[float]:
        """Return the values at which the quantity equals the target, in increasing order."""
        from scipy.optimize import brentq

        points = [*zip(self.grid, self.heights, strict=True), *self._towards_edges()]
        if self._unbounded and not self.whole:  # a grid of ratios never reaches 0
            points.append((0.0, self.height(0)))
        points.sort()
        finite = abs(self.heights[np.isfinite(self.heights)])
        scale = abs(target) or (float(np.median(finite)) if len(finite) else 0)
        points = sorted([*points, *self._tips(points, target, _SAME * scale)])
        gaps = [(x, 0.0 if abs(y - target) <= _SAME * scale else y - target) for x, y in points]
        roots = [float(x) for x, gap in gaps if gap == 0]
        for (a, left), (b, right) in pairwise(gaps):
            if left == right == 0 and b - a > _MET * abs(b):
                raise UndefinedError(
                    f"a whole range of values of {self.name} gives that, {a:.9g} to {b:.9g} among "
                    f"them, because it has no effect on {self.entry.phrase} there.",
                    place=self.case.model.label,
                )
            if left * right < 0 and not self.whole:
                try:
                    root = brentq(lambda x: self.height(x) - target, a, b, xtol=math.ulp(b - a))
                except (ValueError, RuntimeError):  # it is undefined somewhere between
                    continue
                if abs(self.height(root) - target) <= _MET * scale:
                    roots.append(float(root))
        roots.sort()
        return roots[:1] + [b for a, b in pairwise(roots) if b - a > _MET * abs(b)]

    def _tips(
        self, points: Sequence[tuple[float, float]], target: float, noise: float
    ) -> Iterator[tuple[float, float]]:
        """Yield the tip of each turn that may reach the target between the points."""
        triples = () if self.whole else zip(points, points[1:], points[2:], strict=False)
        for (a, left), (x, y), (b, right) in triples:
            sign = math.copysign(1, target - y)
            rise, fall, gap = sign * (y - left), sign * (y - right), abs(target - y)
            if rise > 0 and fall >= 0 and gap > noise and a < x < b:
                # The tip is on one side of x, and the slope from the other side leads up to it.
                reach = max(rise * (b - x) / (x - a), fall * (x - a) / (b - x))
                if gap <= _STEEPENING * reach:
                    tip = self.tip((a, x, b), sign)
                    yield tip, self.height(tip)

    def _towards_edges(self) -> Iterator[tuple[float, float]]:
        """Yield further points, closer and closer to where the quantity ceases to exist."""
        defined = np.isfinite(self.heights)
        for i in () if self.whole else np.flatnonzero(defined[1:] != defined[:-1]):
            inside, outside = self.grid[[i, i + 1] if defined[i] else [i + 1, i]]
            for _ in range(_HALVINGS):
                middle = (inside + outside) / 2
                if math.isnan(height := self.height(middle)):
                    outside = middle
                else:
                    inside = middle
                    yield middle, height
