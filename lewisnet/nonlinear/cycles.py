"""The cycle, if any, in which a projection or a simulation ends.

A period p is accepted if the last turn repeats the one before it, x(t) = x(t - p), to a small
share of the oscillation itself. A dying oscillation fails that test however small it has become.
In discrete time every p is tried. In continuous time the candidates are the times between
successive rises through a middle level, which is a Poincaré section.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lewisnet.aliases import Array
from lewisnet.dynamics.convergence import VANISHED

# In discrete time, where the only error is rounding.
MAX_PERIOD = 512
_STEP_AT_REST = 1e-9  # the change in a step, over the total
_STEP_REPEATS = 1e-6  # the change in a turn, over the size of the oscillation
_NO_PAUSE = 1e-4  # the range in the last tenth of the steps, over the total

# In continuous time, where the integrator has an error too.
_AT_REST = 1e-7  # the range of a size, over the size
_STEADY = 1e-5  # the same for flows, which are noisier
_NEGLIGIBLE = 1e-7  # a size, over the largest
_REPEATS = 2e-4  # the change in a turn, over the range
_MOST_PEAKS = 32
_SAMPLES = 4001

Sampler = Callable[[Array], Array]
"""Gives a row for each size, and a column for each time."""


class Ending(NamedTuple):
    """The period, which is 0 at rest, and the least and the greatest of each size in a turn."""

    period: float
    lows: Array
    highs: Array


def discrete_ending(course: Array) -> Ending | None:
    """Return how the sizes at each step, by row, end."""
    totals = np.abs(course).sum(axis=1)
    if totals[-1] < VANISHED and not totals[len(totals) // 2 :].max() > VANISHED:
        return Ending(0, course[-1], course[-1])
    if len(course) < 4 or not totals[len(totals) // 2 :].all():
        return None
    if (period := repeat_period(course, totals)) is None:
        return None
    turn = course[-period:]
    return Ending(0 if period == 1 else period, turn.min(axis=0), turn.max(axis=0))


def repeat_period(course: Array, totals: Array) -> int | None:
    """Return after how many steps the last sizes repeat: 1 at rest, None if they do not."""

    def gap(lag: int, window: int) -> float:
        change = course[-window:] - course[-window - lag : -lag]
        return float((np.abs(change).max(axis=1) / totals[-window:]).max())

    recent = course[-2 : -2 - min(MAX_PERIOD, len(totals) // 2) : -1]
    gaps = np.abs(recent - course[-1]).max(axis=1)
    for period in map(int, np.flatnonzero(gaps <= _STEP_REPEATS * totals[-1]) + 1):
        own = gap(period, period)
        if period == 1:
            # It may be a pause while a cohort is in a delay, or hide a rare size that is growing.
            last = course[-max(math.ceil(len(course) / 10), 2) :]
            paused = np.ptp(last, axis=0).max() > _NO_PAUSE * totals[-1]
            return None if own > _STEP_AT_REST or paused or _grows(np.abs(last).T) else 1
        if own <= _STEP_REPEATS:
            # A dying oscillation repeats only about as closely as it has shrunk.
            shorter = (gap(d, period) for d in range(1, period) if period % d == 0)
            return period if all(own <= _STEP_REPEATS * other for other in shorter) else None
    return None


def continuous_ending(sizes: Sampler, knots: Array, judged: list[int], lag: float) -> Ending | None:
    """Return how the sizes end, judged by some rows. Between two `knots` they are smooth.

    `lag` is the longest fixed delay.
    """
    from scipy.optimize import brentq

    def course(times: Array) -> Array:
        return sizes(times)[judged]

    end = float(knots[-1])
    times = np.union1d(knots[knots > end / 3], np.linspace(end / 3, end, _SAMPLES))
    everything = sizes(times)
    values = everything[judged]
    if _at_rest(times, everything, judged, lag):
        return Ending(0, *[sizes(knots[-1:])[:, 0]] * 2)
    recent = values[:, times >= 0.6 * end]
    # The size with the least abrupt changes marks the turns best.
    ranges = np.ptp(recent, axis=1)
    moving = ranges > _AT_REST * np.abs(recent).max(axis=1)
    abruptness = np.abs(np.diff(recent)).max(axis=1) / (ranges + VANISHED)
    row = int(np.argmin(np.where(moving, abruptness, np.inf)))
    level = (recent[row].min() + recent[row].max()) / 2
    rises = np.flatnonzero((values[row, :-1] < level) & (values[row, 1:] >= level))[-_MOST_PEAKS:]
    marks = [
        brentq(lambda t: course(np.array([t]))[row, 0] - level, *times[i : i + 2]) for i in rises
    ]
    for earlier in reversed(marks[:-1]):
        period = marks[-1] - earlier
        if 2 * period > end:
            break
        # The offset keeps the samples away from round times, at which jumps occur.
        turn = end - period * (np.arange(_SAMPLES) + 0.37) / _SAMPLES
        now, before = course(turn), course(turn - period)
        allowed = _REPEATS * np.ptp(now, axis=1) + _AT_REST * ~moving * np.abs(now).max(axis=1)
        # A few samples may fall on either side of a jump.
        if (np.quantile(np.abs(now - before), 0.995, axis=1) <= allowed).all():
            return Ending(period, *_extremes(sizes, turn, sizes(turn)))
    return None


def _at_rest(times: Array, sizes: Array, judged: list[int], lag: float) -> bool:
    """Tell whether the sizes are still over the last tenth of the time, or dying away.

    A size in a deep trough looks still beside its peak. But either it is growing, or what drove
    it down is still changing, or is still on its way through a delay.
    """
    end, counts = times[-1], np.abs(sizes[judged])
    last = times >= 0.9 * end
    scales = np.maximum(counts[:, last].max(axis=1), _NEGLIGIBLE * counts.max() + VANISHED)
    still = np.ptp(sizes[judged][:, last], axis=1) <= _AT_REST * scales
    causes = np.ptp(sizes[:, times >= min(0.9 * end, end - lag)], axis=1)
    return bool(
        still.all()
        and not _grows(counts[:, last])
        and causes.max() <= _STEADY * np.abs(sizes).max() + VANISHED
    )


def _grows(counts: Array) -> bool:
    """Does any row reach higher in its second half than in its first, however small it is?"""
    before, after = (half.max(axis=1) for half in np.array_split(counts, 2, axis=1))
    return bool((after > (1 + _STEADY) * before + VANISHED).any())


def _extremes(course: Sampler, times: Array, values: Array) -> tuple[Array, Array]:
    """Return the least and the greatest of each row, sampled more finely near the coarse ones."""
    spacing, found = abs(times[1] - times[0]), []
    for sign in -1, 1:
        places = times[np.argmax(sign * values, axis=1)]
        near = (np.minimum(place + spacing * np.linspace(-1, 1, 201), times[0]) for place in places)
        found.append(np.array([sign * (sign * course(x)[row]).max() for row, x in enumerate(near)]))
    return found[0], found[1]
