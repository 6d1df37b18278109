"""Where roots cross the boundary of stability, between neighbouring points, in floating point.

A link joins two points that differ in one parameter; t is the share of the way along it. A real
root crosses where F(0), or F(iπ) in discrete time, changes sign along a link, and a bracketing
solver finds it. For a wave, the link and two neighbouring frequencies make a cell, which holds a
zero of F(iω, t) if the phase of F turns round its four corners (the argument principle). Newton's
method in t and ω then finds it, for all the cells at once. Nothing here is proved: two zeros of
opposite sense in one cell are missed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lewisnet.algebra.numeric.newton import newton
from lewisnet.aliases import Array
from lewisnet.bifurcation.factors import Band, Factor, is_real_root
from lewisnet.bifurcation.families import ModelFamily

MAX_TURN = 0.7
"""The radians through which a delay may turn the phase from one point to the next."""

_TURN = 0.4  # radians, by the longest delay, from one frequency to the next
_RATIO = 0.15  # the most by which ln ω rises from one frequency to the next
_HEADROOM = 1.2  # above a bound on ω that was taken at some of the points only
_DEPTH, _DEPTH_WITHOUT_DELAY = 11, 18  # in ln ω below the knee: waves 1e5 and 1e8 times slower
_MOST_FREQUENCIES = 20_000
_MOST_STAGES = 200  # a gamma delay with more turns the phase no faster than its mean does
_BLOCK = 1_000_000  # cells that are held in memory at a time

_STEP = 1e-6  # relative, for differences: far above rounding, and far below any curvature
_REAL_STEP = 1e-4  # longer, as F(iω)/ω^k cancels near 0; the error is only of second order there
_CONVERGED = 1e-8  # of F beside its change over a link; far below `_STEP`, which a jump would give
_VAGUEST = 1e-6  # in t and ln ω: rounding keeps a slow crossing from settling any closer
_ROUNDING = 1e-14  # relative, of a parameter or of F: some tens of units in the last place
_NEWTON_STEPS = 25  # each of a link at most, since a slow crossing may lie far from its cell
_REAL = 1e-8  # a wave this near ω = 0 or π has run into a real root
_SAME_FREQUENCY = 1e-6  # relative: far above `_CONVERGED`

_Slopes = tuple[NDArray[np.complex128], ...]


class Crossing(NamedTuple):
    """A root at s = iω. `speed` is the derivative of its real part by the parameter `axis`."""

    point: Array
    axis: int
    frequency: float
    speed: float

    @property
    def value(self) -> float:
        """The parameter's value."""
        return float(self.point[self.axis])

    def change(self, discrete: bool) -> int:
        """Return the gain in unstable roots as the parameter rises."""
        roots = 1 if is_real_root(self.frequency, discrete) else 2
        return roots if self.speed > 0 else -roots

    def is_at(self, point: Array, frequency: float, resolution: float) -> bool:
        """Is this the crossing that has been found at a point of the same line?"""
        alike = math.isclose(self.frequency, frequency, rel_tol=_SAME_FREQUENCY)
        return alike and abs(self.value - point[self.axis]) < resolution


def frequencies(band: Band, discrete: bool) -> Array | None:
    """Return frequencies between which the phase turns little, or None if there are too many.

    A chain of n stages turns the phase by up to n Δ(ln ω), and a delay T by T Δω. So the steps are
    even in ln ω up to a knee, and even in ω above it. In discrete time they shrink again towards π.
    """
    if not (band.top < math.inf and band.top * band.span < _TURN * _MOST_FREQUENCIES):
        return None
    ratio = min(_RATIO, 1 / min(max(band.degree, 1), _MOST_STAGES))
    knee = math.pi / 2 if discrete else _HEADROOM * band.top
    if band.span:
        knee = min(knee, _TURN / ratio / band.span)
    depth = _DEPTH if band.span else _DEPTH_WITHOUT_DELAY
    low = knee * np.exp(np.arange(-math.ceil(depth / ratio), 0) * ratio)
    end = math.pi - knee if discrete else _HEADROOM * band.top
    even = np.linspace(knee, end, math.ceil((end - knee) * band.span / _TURN) + 1)
    return np.concatenate([low, even, math.pi - low[::-1] if discrete else []])


class Links(NamedTuple):
    """One factor on the links from the points `start` to `stop`, by row."""

    family: ModelFamily
    factor: Factor
    start: Array
    stop: Array

    def only(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "Links":
        """Return some of the links."""
        return self._replace(start=self.start[rows], stop=self.stop[rows])

    def at(self, share: Array) -> Array:
        """Return the point that lies a share of the way along each link."""
        return self.family.solve(self.start + share[:, None] * (self.stop - self.start))

    def slopes(self, share: Array, frequency: Array, step: Array | float) -> _Slopes:
        """Return F, F_t and F_ω, by differences. `step` is the one in ω."""
        inward = np.where(share < 0.5, _STEP, -_STEP)
        here, there = (self.factor.at(self.at(t)) for t in (share, share + inward))
        value, higher = here(np.column_stack([frequency, frequency + step])).T
        return value, (there(frequency[:, None])[:, 0] - value) / inward, (higher - value) / step

    def real_crossings(self, frequency: float, scale: float) -> list[Crossing]:
        """Return the zeros on links at whose ends F, at ω = 0 or π, has opposite signs."""
        from scipy.optimize.elementwise import find_root

        def function(share: Array, rows: NDArray[np.intp]) -> Array:
            return self.factor.at(self.only(rows).at(share))(np.array([[frequency]]))[:, 0].real

        rows = np.arange(len(self.start))
        share = find_root(function, (0.0, 1.0), args=(rows,), tolerances={"xatol": _ROUNDING}).x
        same = np.full(len(share), frequency)
        value, by_share, by_frequency = self.slopes(share, same, _REAL_STEP * scale)
        # Where the sign changed at a pole or a jump, F is not small.
        is_zero = abs(value.real) < _CONVERGED * abs(by_share.real)
        # F is real here and F_ω imaginary, but for errors.
        return self._crossings(is_zero, share, same, by_share / (1j * by_frequency.imag))

    def wave_crossings(self, guesses: Array, scale: float) -> list[Crossing]:
        """Run Newton's method in t and ln ω, from the middle of each link and a guess at ω."""

        def equations(unknowns: Array, rows: NDArray[np.intp]) -> tuple[Array, Array]:
            share, frequency = unknowns[:, 0], np.exp(unknowns[:, 1])
            step = _STEP * np.minimum(frequency, scale)
            value, by_share, by_frequency = self.only(rows).slopes(share, frequency, step)
            terms = np.column_stack([value, by_share, by_frequency * frequency])
            terms /= abs(terms[:, 1:]).sum(axis=1, keepdims=True)
            parts = np.stack([terms.real, terms.imag], axis=1)  # the two real equations
            return parts[:, :, 0], parts[:, :, 1:]

        if not len(guesses):
            return []
        starts = np.column_stack([np.full(len(guesses), 0.5), np.log(guesses)])
        solved = newton(equations, starts, _NEWTON_STEPS, noise=_CONVERGED, longest=1, cuts=4)
        share, logarithm = (solved.points + solved.steps).T
        frequency, highest = np.exp(logarithm), math.pi if self.family.discrete else math.inf
        is_wave = (_REAL * scale < frequency) & (frequency < highest - _REAL)
        _, by_share, by_frequency = self.slopes(share, frequency, _STEP * frequency.clip(0, scale))
        settled = is_wave & (solved.errors < _VAGUEST)
        return self._crossings(settled, share, frequency, by_share / by_frequency)

    def _crossings(
        self, kept: NDArray[np.bool_], share: Array, frequency: Array, ratio: NDArray[np.complex128]
    ) -> list[Crossing]:
        """Return the crossings on the links that are `kept`. `ratio` is F_t/F_ω."""
        strides = (self.stop - self.start)[:, : len(self.family.names)]
        axes = abs(strides).argmax(axis=1)
        # ds/dp = -F_p/F_s = -i F_p/F_ω, so Re ds/dp = Im(F_p/F_ω).
        speeds = ratio.imag / strides.sum(axis=1)
        numbers = (column[kept].tolist() for column in (axes, frequency, speeds))
        return list(map(Crossing, self.at(share)[kept], *numbers))


def find_crossings(
    family: ModelFamily, factor: Factor, points: Array, pairs: NDArray[np.intp], band: Band
) -> tuple[list[Crossing], bool]:
    """Return the crossings on the links, and whether every frequency could be searched.

    Each link is a pair of indices into `points`, which differ in one parameter.
    A crossing may be found more than once.
    """
    function, links = factor.at(points), Links(family, factor, *points[pairs.T])
    crossings = []
    for frequency in (0.0, math.pi) if family.discrete else (0.0,):
        value, nearby = function(np.array([[frequency, frequency + band.scale / 7]])).T
        before, after = value.real[pairs.T]
        # A root that stays on the boundary leaves only rounding errors, whose signs mean nothing.
        # F at any other frequency shows how large those are.
        moves = np.abs(after - before) > 10 * _ROUNDING * np.abs(nearby[pairs[:, 0]])
        if (changes := ((before > 0) != (after > 0)) & moves).any():
            crossings += links.only(changes).real_crossings(frequency, band.scale)
    if (grid := frequencies(band, family.discrete)) is None:
        return crossings, False
    searched, rows, guesses = True, [], []
    width = max(_BLOCK // len(pairs), 2)
    for start in range(0, len(grid) - 1, width):
        part = grid[start : start + width + 1]
        values = function(part[None, :])
        searched &= bool(np.isfinite(values).all())
        row, cell = np.nonzero(np.abs(_windings(values, pairs)) > 0)
        rows.append(row)
        guesses.append((part[cell] + part[cell + 1]) / 2)
    links, middles = links.only(np.concatenate(rows)), np.concatenate(guesses)
    return crossings + links.wave_crossings(middles, band.scale), searched


def _windings(values: NDArray[np.complex128], pairs: NDArray[np.intp]) -> NDArray[np.float32]:
    """Return how often the phase turns round each cell, by [link, frequency]."""
    turns = (np.angle(values) / (2 * np.pi)).astype(np.float32)
    # The differences round a cell add up to 0, so its winding is the whole turns among them.
    upward = np.rint(np.diff(turns))
    across = np.rint(turns[pairs[:, 1]] - turns[pairs[:, 0]])
    return np.asarray(np.diff(across) - upward[pairs[:, 1]] + upward[pairs[:, 0]])


def distinct(crossings: list[Crossing], resolution: float) -> list[Crossing]:
    """Sort the crossings of one factor along one line, and drop those that were found twice."""
    kept: list[Crossing] = []
    for new in sorted(crossings, key=lambda crossing: crossing.value):
        # They are in order, so only the last few can be near.
        if not any(new.is_at(old.point, old.frequency, resolution) for old in kept[-50:]):
            kept.append(new)
    return kept
