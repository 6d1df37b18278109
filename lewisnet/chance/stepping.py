"""The one step n(t + 1) = A(t) n(t), for many populations at once, each in its own environment.

Projections, long-run growth rates, their sensitivities and viability all take this step.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from lewisnet.aliases import Array
from lewisnet.chance.environments import EnvironmentLaw, Positions

_STACKED = 1024
"""Up to this many entries in all, it is quickest to apply every matrix to every run."""

_AT_ONCE = 2**18
"""The most multiplications in one such product. Past this, BLAS starts threads, at a net loss."""


class MatrixStep:
    """Matrices with their law. With `uniform`, each entry is drawn within its range in them."""

    def __init__(
        self, matrices: Sequence[Array] | Array, draws: EnvironmentLaw, uniform: bool = False
    ) -> None:
        self.matrices, self.draws, self.uniform = np.array(matrices), draws, uniform
        self.pattern = self.matrices[draws.shares > 0].sum(axis=0) > 0
        self._rows, self._columns = np.nonzero(self.pattern)
        self._entries = self.matrices[:, self._rows, self._columns]
        self._low, self._range = self._entries.min(axis=0), np.ptp(self._entries, axis=0)
        self._targets, self._starts = np.unique(self._rows, return_index=True)

    def advance(self, populations: Array, chosen: Positions, stream: Generator | None) -> Array:
        """Move each row of `populations` one step. Only `uniform` draws from the `stream`."""
        runs, size = populations.shape
        if self.uniform:
            assert stream is not None
            entries = self._low + self._range * stream.random((runs, len(self._rows)))
        elif runs == 1:
            return populations @ self.matrices[chosen[0]].T
        elif self.matrices.size <= _STACKED:  # small: apply them all, and pick
            return self._by_every_matrix(populations, chosen)
        elif size > 10 and len(self._rows) > size**2 / 20:  # large and dense: one at a time
            moved = np.empty_like(populations)
            for position in np.unique(chosen):
                here = chosen == position
                moved[here] = populations[here] @ self.matrices[position].T
            return moved
        else:  # sparse: only the entries that are not 0
            entries = self._entries[chosen]
        moved = np.zeros_like(populations)
        if len(self._rows):
            flows = entries * populations[:, self._columns]
            moved[:, self._targets] = np.add.reduceat(flows, self._starts, axis=1)
        return moved

    def _by_every_matrix(self, populations: Array, chosen: Positions) -> Array:
        (runs, size), moved = populations.shape, np.empty(populations.shape)
        parts = 1 + runs * self.matrices.size // _AT_ONCE
        for low, high in pairwise(runs * i // parts for i in range(parts + 1)):
            every = (populations[low:high] @ self.matrices.reshape(-1, size).T).reshape(-1, size)
            rows = np.arange(high - low) * self.draws.count + chosen[low:high]
            moved[low:high] = every.take(rows, axis=0)
        return moved
