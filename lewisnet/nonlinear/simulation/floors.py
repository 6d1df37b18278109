"""The absolute error that is allowed in each state, which follows the states up and down.

A population may recover from a trough of 1e-100, and when it does depends on the depth. So the
error of a pool is relative to the pool itself, and that of a delay's state to the fullest state of
that delay. No relative error can be met by what starts from exactly 0, which has a fixed floor
until it has filled a little.
"""

import numpy as np
from numpy.typing import NDArray

from lewisnet.aliases import Array
from lewisnet.dynamics.convergence import VANISHED
from lewisnet.nonlinear.simulation.filters import DelayEquations

_NEXT_TO_NOTHING = 1e-5  # as a share of an ordinary size


class Floors:
    """The absolute errors, over the tolerance. `usual` is a size to go by if all states are 0."""

    def __init__(self, system: DelayEquations, usual: float) -> None:
        firsts, shares = zip(*system.groups, strict=True)
        self._firsts, self._shares = np.array(firsts), np.array(shares)
        self._group = np.repeat(np.arange(len(firsts)), np.diff([*firsts, len(system.starts)]))
        self._exponents = np.array([x in system.exponents for x in system.starts])
        self._counts = ~self._exponents[self._firsts]
        self._peaks = self._levels(np.array(list(system.starts.values())))
        started = self._peaks[self._counts & (self._peaks > 0)]
        self._seed = _NEXT_TO_NOTHING * (started.min() if started.size else usual)

    def _levels(self, state: Array) -> Array:
        return np.maximum.reduceat(np.abs(state), self._firsts)

    def follow(self, state: Array) -> Array:
        """Return the floors for a step from this state."""
        levels = self._levels(state)
        self._peaks = np.maximum(self._peaks, levels)
        floors = np.where(self._peaks < self._seed, self._seed, self._shares * levels + VANISHED)
        return np.where(self._exponents, 1.0, floors[self._group])

    def coarse(self) -> Array:
        """Return floors that ignore what is next to nothing, for a step that the others forbid."""
        floors = np.maximum(_NEXT_TO_NOTHING * self._peaks, self._seed)
        return np.where(self._exponents, 1.0, floors[self._group])

    def shared(self, errors: Array) -> Array:
        """Give each state the largest error in its pool or delay."""
        return self._levels(errors)[self._group]

    def in_trough(self, state: Array) -> bool:
        """Has a pool or a delay fallen to next to nothing of what it has been?"""
        return bool((self._levels(state) < _NEXT_TO_NOTHING * self._peaks)[self._counts].any())

    def uneven(self, state: Array) -> bool:
        """Is one so small beside another that it may be lost in the other's rounding?"""
        return bool(self._levels(state).min() < _NEXT_TO_NOTHING * self._peaks.max())

    def vanished(self, state: Array) -> NDArray[np.intp]:
        """Return the pools that had filled, and are now too small for floating point."""
        gone = (self._levels(state) < VANISHED) & (self._peaks >= self._seed) & (self._shares == 0)
        return self._firsts[gone & self._counts]
