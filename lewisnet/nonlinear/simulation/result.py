"""The result of a simulation."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from lewisnet.aliases import Array, Time
from lewisnet.display import Block, Cell, Heading, Paragraph, Result, Table, facts, note_blocks
from lewisnet.nonlinear.simulation.start import Start
from lewisnet.notes import Note

_MOST_ROWS = 41
_MOST_COLUMNS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """The sizes through time, and the cycle in which they end.

    Attributes
    ----------
    times : array
    sizes : dict of arrays
        The value at each node or stage, and the number in transit on each named edge.
    counted : tuple
        The names of the sizes that are numbers of individuals, and not flows.
    error : float
        An estimate of the largest relative error in `sizes`. It is 0 in discrete time, where only
        rounding enters. A size below a thousandth of its peak is measured against that, and
        one that changes sign against its peak.
    at_rest : bool
        Whether the sizes have stopped changing.
    period : float or None
        That of the cycle that the sizes end by repeating; None if there is none.
    ranges : dict or None
        The least and the greatest value of each size in that cycle.
    """

    name: str | None
    time: Time
    time_unit: str | None
    times: Array
    sizes: dict[Hashable, Array]
    counted: tuple[Hashable, ...]
    error: float
    at_rest: bool
    period: float | None
    ranges: dict[Hashable, tuple[float, float]] | None
    notes: tuple[Note, ...]
    _sequel: Start | None = field(default=None, kw_only=True)

    def sequel(self) -> Start | None:
        """Return the start of a run that goes on from the last time. For lewisnet's own use."""
        return self._sequel

    def table(self) -> tuple[list[str], list[list[Cell]]]:
        """Return a header and one row for each time, as for a CSV file."""
        rows = np.column_stack([self.times, *self.sizes.values()])
        return ["time", *map(str, self.sizes)], rows.tolist()

    def blocks(self) -> list[Block]:
        """Show the sizes at some of the times, and the cycle."""
        names = [*self.counted, *(name for name in self.sizes if name not in self.counted)]
        names = names if len(names) <= _MOST_COLUMNS else list(self.counted[:_MOST_COLUMNS])
        stride = math.ceil((len(self.times) - 1) / (_MOST_ROWS - 1)) or 1
        shown = sorted({*range(0, len(self.times), stride), len(self.times) - 1})
        rows = np.column_stack([self.times, *(self.sizes[x] for x in names)])[shown].tolist()
        blocks: list[Block] = [
            Heading(f"Simulation of {self.name}" if self.name else "Simulation"),
            Table(("Time", *map(str, names)), rows),
        ]
        remarks = [f"These are {len(rows)} of {len(self.times):,} times."] if stride > 1 else []
        if self.error > 0:
            remarks.append(f"The relative error is about {self.error:.0e}.")
        if remarks:
            blocks.append(Paragraph(" ".join(remarks)))
        if self.ranges is not None:
            unit = f" ({self.time_unit})" if self.time_unit else ""
            ranges = [(str(name), *self.ranges[name]) for name in names]
            blocks += [Heading("Cycle"), facts({f"Period{unit}": self.period}, 6)]
            blocks.append(Table(("Size", "Least", "Greatest"), ranges))
        return blocks + note_blocks(self.notes)

    def __repr__(self) -> str:
        return f"<Simulation: {len(self.sizes)} sizes at {len(self.times):,} times>"
