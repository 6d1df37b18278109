"""Where roots cross the boundary of stability, between neighbouring points, in floating point.

A link joins two points that differ in one parameter; t is the share of the way along it. A real
root crosses where F(0), or F(iπ) in discrete time, changes sign along a link, and a bracketing
solver finds it. For a wave, the link and two neighbouring frequencies make a cell, which holds a
zero of F(iω, t) if the phase of F turns round its four corners (the argument principle). Newton's
method in t and ω then finds it, for all the cells at once. Nothing here is proved: two zeros of
opposite sense in one cell are missed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lewisnet.aliases import Array
from lewisnet.bifurcation.factors import Band, Factor, is_real_root

MAX_TURN = 0.7
"""The radians through which a delay may turn the phase from one point to the next."""

Solve = Callable[[Array], Array]
"""Puts guesses back on the equilibrium."""

_TURN = 0.4  # radians, by the longest delay, from one frequency to the next
_RATIO = 0.15  # the most by which ln ω rises from one frequency to the next
_HEADROOM = 1.2  # above a bound on ω that was taken at some of the points only
_DEPTH, _DEPTH_WITHOUT_DELAY = 11, 18  # in ln ω below the knee: waves 1e5 and 1e8 times slower
_MOST_FREQUENCIES = 20_000
_MOST_STAGES = 200  # a gamma delay with more turns the phase no faster than its mean does
_BLOCK = 1_000_000  # cells that are held in memory at a time

_STEP = 1e-6  # relative, for differences: far above rounding, and far below any curvature
_REAL_STEP = 1e-4  # longer, as F(iω)/ω^k cancels near 0; the error is only of second order there
_CONVERGED = 1e-9  # the last Newton step, in t and relatively in ω; it is still taken
_ROUNDING = 1e-14  # relative, of a parameter or of F: some tens of units in the last place
_NEWTON_STEPS = 25
_LONGEST_MOVE, _FARTHEST = 3, 20  # in links: of one step, and from the link that gave the guess
_REAL = 1e-8  # a wave this near ω = 0 or π has run into a real root
_SAME_FREQUENCY = 1e-6  # relative: far above `_CONVERGED`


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
    """Links from the points `start` to `stop`, along the parameters `axes`."""

    start: Array
    stop: Array
    axes: NDArray[np.intp]

    def only(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "Links":
        """Return some of the links."""
        return Links(self.start[rows], self.stop[rows], self.axes[rows])

    def at(self, share: Array) -> Array:
        """Return a guess at the point that lies a share of the way along each link."""
        return self.start + share[:, None] * (self.stop - self.start)


def find_crossings(
    factor: Factor,
    solve: Solve,
    points: Array,
    pairs: NDArray[np.intp],
    axes: NDArray[np.intp],
    band: Band,
    discrete: bool,
) -> tuple[list[Crossing], bool]:
    """Return the crossings on the links, and whether every frequency could be searched.

    Each link is a pair of indices into `points`, which differ in the one parameter `axes`.
    A crossing may be found more than once.
    """
    function, links = factor.at(points), Links(points[pairs[:, 0]], points[pairs[:, 1]], axes)
    crossings = []
    for frequency in (0.0, math.pi) if discrete else (0.0,):
        value, nearby = function(np.array([[frequency, frequency + band.scale / 7]])).T
        before, after = value.real[pairs.T]
        # A root that stays on the boundary leaves only rounding errors, whose signs mean nothing.
        # F at any other frequency shows how large those are.
        moves = np.abs(after - before) > 10 * _ROUNDING * np.abs(nearby[pairs[:, 0]])
        if (changes := ((before > 0) != (after > 0)) & moves).any():
            crossings += _real_crossings(factor, solve, links.only(changes), frequency, band.scale)
    if (grid := frequencies(band, discrete)) is None:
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
    return crossings + wave_crossings(factor, solve, links, middles, band.scale, discrete), searched


def _windings(values: NDArray[np.complex128], pairs: NDArray[np.intp]) -> NDArray[np.float32]:
    """Return how often the phase turns round each cell, by [link, frequency]."""
    turns = (np.angle(values) / (2 * np.pi)).astype(np.float32)
    # The differences round a cell add up to 0, so its winding is the whole turns among them.
    upward = np.rint(np.diff(turns))
    across = np.rint(turns[pairs[:, 1]] - turns[pairs[:, 0]])
    return np.asarray(np.diff(across) - upward[pairs[:, 1]] + upward[pairs[:, 0]])


def _newton_step(
    factor: Factor,
    solve: Solve,
    links: Links,
    share: Array,
    frequency: Array,
    scale: float,
    real: bool,
) -> tuple[Array, Array, dict[int, Crossing]]:
    """Return Δt, Δω, and by row the crossings at which Δt is negligible."""
    step = _REAL_STEP * scale if real else _STEP * np.minimum(frequency, scale)
    inward = np.where(share < 0.5, _STEP, -_STEP)
    stride = links.stop - links.start
    here = solve(links.at(share))
    there = solve(here + inward[:, None] * stride)
    value, higher = factor.at(here)(np.column_stack([frequency, frequency + step])).T
    by_share = (factor.at(there)(frequency[:, None])[:, 0] - value) / inward
    by_frequency = (higher - value) / step
    if real:  # F is real here and F_ω imaginary, but for errors
        value, by_frequency = value.real, 1j * by_frequency.imag
    # F + F_t Δt + F_ω Δω = 0. Divided by one slope, its imaginary part is free of that unknown.
    move = -(value / by_frequency).imag / (by_share / by_frequency).imag
    rise = np.where(real, 0, -(value / by_share).imag / (by_frequency / by_share).imag)
    crossings = {}
    length = stride[np.arange(len(share)), links.axes]
    noise = _ROUNDING * np.abs(here[np.arange(len(share)), links.axes] / length)
    for i in np.flatnonzero(np.abs(move) < _CONVERGED + noise).tolist():
        point = here[i] + move[i] / inward[i] * (there[i] - here[i])
        # ds/dp = -F_p/F_s = -i F_p/F_ω, so Re ds/dp = Im(F_p/F_ω).
        speed = float((by_share[i] / by_frequency[i]).imag / length[i])
        crossings[i] = Crossing(point, int(links.axes[i]), float(frequency[i] + rise[i]), speed)
    return move, rise, crossings


def _real_crossings(
    factor: Factor, solve: Solve, links: Links, frequency: float, scale: float
) -> list[Crossing]:
    """Return the zeros on links at whose ends F, at ω = 0 or π, has opposite signs."""
    from scipy.optimize.elementwise import find_root

    def function(share: Array, rows: NDArray[np.intp]) -> Array:
        points = solve(links.only(rows).at(share))
        return factor.at(points)(np.array([[frequency]]))[:, 0].real

    rows = np.arange(len(links.axes))
    share = find_root(function, (0.0, 1.0), args=(rows,), tolerances={"xatol": _CONVERGED / 100}).x
    links, share = links.only(np.isfinite(share)), share[np.isfinite(share)]
    # Newton's step gives the speed. It is not small where the sign changed at a pole or a jump.
    same = np.full(len(share), frequency)
    return list(_newton_step(factor, solve, links, share, same, scale, True)[2].values())


def wave_crossings(
    factor: Factor, solve: Solve, links: Links, frequency: Array, scale: float, discrete: bool
) -> list[Crossing]:
    """Run Newton's method from the middle of each link, and a guess at its frequency."""
    crossings, share = [], np.full(len(frequency), 0.5)
    highest = math.pi - _REAL if discrete else math.inf
    for _ in range(_NEWTON_STEPS):
        if not len(share):
            break
        move, rise, settled = _newton_step(factor, solve, links, share, frequency, scale, False)
        done = [i for i in settled if abs(rise[i]) <= _CONVERGED * frequency[i]]
        crossings += [settled[i] for i in done if _REAL * scale < settled[i].frequency < highest]
        # No step may change ω by more than half, which keeps it positive.
        damping = np.maximum(np.abs(move) / _LONGEST_MOVE, 2 * np.abs(rise) / frequency).clip(1)
        # A step off the end of the equilibrium, or of the valid values, is taken back by half.
        lost = ~np.isfinite(move + rise)
        share = np.where(lost, (share + share.clip(0.1, 0.9)) / 2, share + move / damping)
        frequency = np.where(lost, frequency, frequency + rise / damping)
        keep = np.abs(share - 0.5) < _FARTHEST
        keep[done] = False
        links, share, frequency = links.only(keep), share[keep], frequency[keep]
    return crossings


def distinct(crossings: list[Crossing], resolution: float) -> list[Crossing]:
    """Sort the crossings of one factor along one line, and drop those that were found twice."""
    kept: list[Crossing] = []
    for new in sorted(crossings, key=lambda crossing: crossing.value):
        if not any(
            new.value - old.value < resolution
            and math.isclose(new.frequency, old.frequency, rel_tol=_SAME_FREQUENCY)
            for old in kept[-50:]  # they are in order, so only the last few can be near
        ):
            kept.append(new)
    return kept
