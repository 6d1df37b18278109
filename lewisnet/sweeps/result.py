"""The results of a sweep."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import sympy

from lewisnet.display import Block, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.errors import ModelError, suggest
from lewisnet.notes import Note

_ROWS_SHOWN = 30


class _NotComputed(ModelError, AttributeError):
    """Also an AttributeError, so that `hasattr` works."""


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """Quantities at many parameter values.

    Each quantity is an attribute and an item: ``sweep.finite_rate``, ``sweep["finite_rate"]``.

    Attributes
    ----------
    parameters : dict of 1-D arrays
        The axes of the grid, in order; or, for listed sets, each parameter's value in each set.
    grid : bool
        Whether the quantities have an axis for each parameter, or one axis along the sets.
    quantities : dict of masked arrays
        A point at which a quantity is undefined is masked.
    reasons : dict of arrays of text
        Why each masked point is undefined, as a note with a `kind`; empty text elsewhere.
    labels : dict
        What each quantity that could be asked for is called.
    """

    parameters: Mapping[str, np.ndarray]
    grid: bool
    quantities: Mapping[str, np.ma.MaskedArray]
    reasons: Mapping[str, np.ndarray]
    time_unit: str | None
    latex_names: Mapping[str, str]
    labels: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    _conventions: tuple[Note, ...] = field(default=(), kw_only=True)

    def __getitem__(self, quantity: str) -> np.ma.MaskedArray:
        if quantity in self.quantities:
            return self.quantities[quantity]
        if quantity in self.labels:
            raise _NotComputed(f'This sweep has no {quantity}. Ask for it: of=["{quantity}"].')
        raise _NotComputed(f'There is no quantity "{quantity}". {suggest(quantity, self.labels)}')

    def __getattr__(self, name: str) -> np.ma.MaskedArray:
        if name not in vars(self).get("labels", ()):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return self[name]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each quantity's array."""
        return next(iter(self.quantities.values())).shape

    @property
    def header(self) -> list[str]:
        """The names of the columns of `rows`."""
        return [*self.parameters, *self.quantities, "notes"]

    def rows(self) -> Iterator[tuple[float | str | None, ...]]:
        """Yield each point's parameters, quantities (None if undefined) and reasons.

        On a grid the last parameter changes fastest.
        """
        axes = list(self.parameters.values())
        points = np.meshgrid(*axes, indexing="ij") if self.grid else axes
        columns = [array.ravel().tolist() for array in (*points, *self.quantities.values())]
        reasons = zip(*(array.flat for array in self.reasons.values()), strict=True)
        notes = (" ".join(dict.fromkeys(filter(None, texts))) for texts in reasons)
        return zip(*columns, notes, strict=True)

    @property
    def notes(self) -> tuple[Note, ...]:
        """The commonest reasons why points are undefined, and what an ambiguous name means."""
        notes = []
        for quantity, reasons in self.reasons.items():
            if counts := Counter(filter(None, reasons.flat)):
                note = counts.most_common(1)[0][0]
                lead = (
                    f"{self.labels[quantity]} is undefined at {counts.total():,} of "
                    f"{reasons.size:,} points{', for example' if len(counts) > 1 else ''}: "
                )
                notes.append(Note(lead + note.reason, note.kind, note.advice, (quantity,)))
        return (*notes, *self._conventions)

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters and the quantities as nested lists, with None where undefined."""
        return {
            "parameters": {name: array.tolist() for name, array in self.parameters.items()},
            "grid": self.grid,
            **{name: array.tolist() for name, array in self.quantities.items()},
            "time_unit": self.time_unit,
            "notes": list(self.notes),
        }

    def blocks(self) -> list[Block]:
        """Show the first points as a table."""
        return [Heading("Sweep"), *self._table(), *note_blocks(self.notes)]

    def _table(self) -> list[Block]:
        header = [*map(sympy.Symbol, self.parameters), *map(self.labels.get, self.quantities)]
        blocks: list[Block] = [Table(header, [r[:-1] for r in islice(self.rows(), _ROWS_SHOWN)])]
        if (count := int(np.prod(self.shape))) > _ROWS_SHOWN:
            blocks.append(Paragraph(f"These are the first {_ROWS_SHOWN} of {count:,} points."))
        return blocks

    def __repr__(self) -> str:
        over = f"{', '.join(self.quantities)} over {', '.join(self.parameters)}"
        return f"<{type(self).__name__} of {over}: shape {self.shape}>"
