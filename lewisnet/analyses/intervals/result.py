"""The result of `uncertainty`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import sympy

from lewisnet.aliases import Array, Real
from lewisnet.demography.quantity import shown_digits
from lewisnet.display import Block, Heading, Paragraph, Result, Table, facts, note_blocks
from lewisnet.errors import UndefinedError
from lewisnet.notes import Note

Method = Literal["delta", "sampling", "bootstrap"]


@dataclass(frozen=True, eq=False)
class Uncertainty(Result):
    """A quantity's ``value``, with its ``standard_error`` and ``interval``.

    Attributes
    ----------
    value
        At the parameters' own values, whatever the method.
    interval : (low, high)
        Meant to hold the true value with the probability `level`.
    shares : mapping
        By the delta method, each parameter's part of the variance. They add up to 1, and are None
        if the standard error is 0.
    samples, seed : int or None
        The number of random draws, and the seed that repeats them.
    numpy_version : str or None
        The version of numpy, on which the draws also depend.
    distributions : mapping
        The family from which each sampled parameter was drawn.
    draws : masked array or None
        The quantity in each draw, masked where it is undefined. ``to_dict()`` leaves it out.
    """

    of: str
    value: Real
    standard_error: Real
    shares: Mapping[str, Real | None]
    interval: tuple[Real, Real]
    level: float
    method: Method
    samples: int | None = None
    seed: int | None = None
    numpy_version: str | None = field(default=None, kw_only=True)
    distributions: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    latex_names: Mapping[str, str] = field(default_factory=dict, repr=False)
    title: str = field(default="", repr=False)
    explanation: str = field(default="", repr=False)
    _table: Table | None = field(default=None, repr=False)
    _digits: int = field(default=15, repr=False)
    _draws: Array | None = field(default=None, repr=False)
    _formula: Callable[[], sympy.Expr] | None = field(default=None, repr=False)

    @property
    def draws(self) -> Array | None:
        """The quantity in each random draw; None for the delta method."""
        return self._draws

    @property
    def formula(self) -> sympy.Expr:
        """The standard error in terms of the parameters."""
        if self._formula is None:
            raise UndefinedError("A standard error has a formula only by the delta method.")
        return self._formula()

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers and the notes, without the wording that is for print."""
        return {k: x for k, x in super().to_dict().items() if k not in ("title", "explanation")}

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Uncertainty) and self.to_dict() == other.to_dict()

    def blocks(self) -> list[Block]:
        """Show the error and the interval, and where they come from."""
        percent = f"{100 * self.level:g}% interval"
        numbers = {
            "Value": self.value,
            "Standard error": self.standard_error,
            f"{percent}, from": self.interval[0],
            f"{percent}, to": self.interval[1],
        }
        return [
            Heading(f"Uncertainty of {self.title}"),
            facts(numbers, shown_digits(self._digits, 6 if self.method == "delta" else 4)),
            *([self._table] if self._table else []),
            Paragraph(self.explanation),
            *note_blocks(self.notes),
        ]
