"""How a projection converges, by the two indices of Smouse and Weiss (1975), or repeats."""

from dataclasses import dataclass

import numpy as np

from lewisnet.aliases import Array
from lewisnet.display import Block, Heading, Result, facts

VANISHED = 1e-290  # below this, floats soon lose their digits


@dataclass(frozen=True, eq=False)
class Cycle(Result):
    """The populations that a projection ends by repeating.

    `multiplier` is the factor by which a small disturbance grows in one turn, or None where the
    model has no derivative. Below 1, the cycle attracts.
    """

    period: int
    populations: Array
    multiplier: float | None

    def blocks(self) -> list[Block]:
        """Give the period and the range."""
        totals = self.populations.sum(axis=1)
        values = {
            "Period": self.period,
            "Smallest total": float(totals.min()),
            "Largest total": float(totals.max()),
            "Multiplier (below 1 attracts)": self.multiplier,
        }
        return [Heading("Cycle"), facts(values, 6)]


def times_alive(totals: Array) -> int:
    """Return the number of times before the population vanishes."""
    gone = np.flatnonzero(totals < VANISHED)
    return int(gone[0]) if gone.size else len(totals)


def relative_changes(totals: Array) -> Array:
    """Return (N(k+1) - N(k)) / N(k), until the population vanishes."""
    totals = totals[: times_alive(totals) + 1]
    return np.diff(totals) / totals[:-1]


def angles(structures: Array) -> Array:
    """Return the radians between successive structures (eq. 14)."""
    units = structures / np.linalg.norm(structures, axis=1, keepdims=True)
    # From the chord, since the arc cosine of eq. 14 cannot see an angle below 1e-8.
    return 2 * np.arcsin(np.linalg.norm(np.diff(units, axis=0), axis=1) / 2)


def span(index: Array, level: float, stages: int) -> int | None:
    """Return the step, from 1, after which the index is below `level` for more than `stages`."""
    above = np.flatnonzero(np.abs(index) >= level)
    start = int(above[-1]) + 1 if above.size else 0
    return start + 1 if len(index) - start > stages else None
