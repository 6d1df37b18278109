"""Quantities through time, as a polynomial for each step of an integration.

Each is the interpolant at Chebyshev points, whose last coefficients tell how well it fits
(Trefethen 2013, Approximation Theory and Approximation Practice, SIAM). It is stored by powers, so
that Horner's rule reads one value quickly.
"""

from bisect import bisect_right

import numpy as np
from numpy.polynomial import chebyshev

from lewisnet.aliases import Array

_JUST_AFTER = 1 + 1e-14  # a time that rounding has put just before a jump is read after it
_TERMS = 12
NODES = chebyshev.chebpts1(_TERMS)
"""Where a step, taken as running from -1 to 1, is sampled. Neither end is among them."""

_TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, _TERMS - 1)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row), (0, _TERMS - 1 - i)) for i, row in enumerate(np.eye(_TERMS))]
)[:, ::-1]


def chebyshev_series(values: Array) -> Array:
    """Return the coefficients of the polynomials that have these values at the `NODES`."""
    return values @ _TO_SERIES


class Curves:
    """Rows of piecewise polynomials, from `start` to `end`."""

    def __init__(self, rows: int, start: float = 0.0) -> None:
        self.end = start
        self._ends = [start]  # as a list too, which is faster for one time
        self._knots, self._powers = np.full(17, start), np.zeros((rows, 16, _TERMS))

    def __len__(self) -> int:
        return len(self._ends) - 1

    @property
    def knots(self) -> Array:
        """The times at which pieces meet."""
        return self._knots[: len(self._ends)]

    def extend(self, stops: Array, series: Array) -> None:
        """Add pieces that end at `stops`. `series` is by row, then by piece."""
        old, new = len(self), len(self) + len(stops)
        if new > self._powers.shape[1]:
            self._knots = np.pad(self._knots, (0, new))
            self._powers = np.pad(self._powers, ((0, 0), (0, new), (0, 0)))
        self._knots[old + 1 : new + 1], self._powers[:, old:new] = stops, series @ _TO_POWERS
        self._ends += stops.tolist()
        self.end = self._ends[-1]

    def at(self, row: int, time: float) -> float:
        """Return one value."""
        ends = self._ends
        piece = bisect_right(ends, time, 0, len(ends) - 1) - 1
        x, total = 2 * (time - ends[piece]) / (ends[piece + 1] - ends[piece]) - 1, 0.0
        for coefficient in self._powers[row, piece].tolist():
            total = total * x + coefficient
        return total

    def __call__(self, times: Array, rows: list[int]) -> Array:
        """Return some rows at these times. At a jump, it is the value after it."""
        knots = self.knots
        which = np.searchsorted(knots[1:-1], times * _JUST_AFTER, "right")
        x = 2 * (times - knots[which]) / (knots[which + 1] - knots[which]) - 1
        powers = self._powers[np.array(rows)[:, None], which]
        return np.asarray(np.polyval(powers.transpose(2, 0, 1), x))
