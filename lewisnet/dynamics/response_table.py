"""A response at chosen times, as a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import mpmath
import numpy as np
import sympy

from lewisnet.algebra.numeric.balls import shortened
from lewisnet.aliases import Real
from lewisnet.display import Block, Cell, Formula, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.dynamics.modes import Modes
from lewisnet.dynamics.response import Response
from lewisnet.dynamics.transforms.impulses import ExponentialBounds, Impulses
from lewisnet.errors import Advice, LewisnetError, LimitError, ModelError, Option
from lewisnet.model.values import exact_value
from lewisnet.notes import Note, attempt

MAX_ROWS = 1_000_000

_UNTIL, _EVERY, _AT = Option("until"), Option("every"), Option("at", python="a list of times")

_WHOLE_SLACK = 1e-9
"""0.3 / 0.1 is just below 3 in floats, and the row for 0.3 is still wanted."""
_ONLY_ROUNDING = 1e-15
"""Relative errors no larger than this are not worth a column."""


@dataclass(frozen=True)
class ResponseTable(Result):
    """A response at chosen times. What was not asked for, or does not apply, is None."""

    title: str
    times: tuple[float, ...] | None = None
    values: tuple[Real | sympy.Expr, ...] | None = None
    errors: tuple[float, ...] | None = None
    cumulative: bool = False
    piecewise: sympy.Expr | None = None
    impulses: Impulses | None = None
    bounds: ExponentialBounds | None = None
    modes: Modes | None = None
    notes: tuple[Note, ...] = ()
    _digits: int = 9

    def table(self) -> tuple[list[str], list[tuple[Cell, ...]]]:
        """Return the header and the rows of the main table."""
        columns: dict[str, Sequence[Cell] | None]
        if self.values is not None:
            name = "cumulative" if self.cumulative else "value"
            columns = {"time": self.times, name: self.values, "error": self.errors}
        elif self.impulses:
            train = self.impulses
            columns = {"time": train.times, "size": train.sizes, "cumulative": train.cumulative}
        else:
            raise ModelError(
                "There is no table of numbers to write.",
                advice=Advice("Give {} or {}.", _UNTIL, _AT),
            )
        given = {name: column for name, column in columns.items() if column is not None}
        return list(given), list(zip(*given.values(), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """Return the fields. Numbers of more than 15 digits are text, which keeps them whole."""
        fields = super().to_dict()
        if self._digits > 15 and self.values is not None:
            fields["values"] = [mpmath.nstr(value, self._digits) for value in self.values]
        return fields

    def blocks(self) -> list[Block]:
        """Give each part that there is."""
        blocks: list[Block] = [Heading(self.title)]
        if self.piecewise is not None:
            blocks.append(Formula("y(t)", shortened(self.piecewise)))
        if self.values is not None:
            header, rows = self.table()
            blocks.append(Table([name.capitalize() for name in header], rows, self._digits))
        elif self.impulses:
            blocks.append(Paragraph("With only fixed delays, the response is a train of impulses."))
        for part in (self.impulses, self.bounds, self.modes):
            blocks += part.blocks() if part is not None else []
        return blocks + note_blocks(self.notes)


def read_times(text: str) -> list[float]:
    """Read numbers that are separated by commas."""
    return [float(exact_value("time", part) or 0) for part in text.split(",")]


def grid(response: Response, until: float, every: float | None) -> list[float]:
    """Return times from 0 to `until`: each step, or 20 intervals of continuous time."""
    if until < 0 or (every is not None and every <= 0):
        raise ModelError(
            "The times must run forward from 0.",
            advice=Advice("Keep {} at 0 or more, and {} above 0.", _UNTIL, _EVERY),
        )
    spacing = every or (1 if response.time == "discrete" else until / 20 or 1)
    if until / spacing > MAX_ROWS:
        raise LimitError(
            f"That is more than {MAX_ROWS:,} rows.", advice=Advice("Use {} or {}.", _EVERY, _AT)
        )
    return [float(f"{k * spacing:.14g}") for k in range(int(until / spacing + _WHOLE_SLACK) + 1)]


def response_table(
    response: Response,
    times: list[float] | None,
    *,
    cumulative: bool = False,
    exact: bool = False,
    modes: int | None = None,
    digits: int = 15,
) -> ResponseTable:
    """Tabulate a response, or give it exactly, and add its modes if they are wanted."""
    table = ResponseTable(response.title(), cumulative=cumulative)
    if modes is not None:
        table = replace(table, modes=response.modes(modes))
    if times is None:
        return table
    discrete, last = response.time == "discrete", max(times)
    shown = tuple(int(time) if discrete and time.is_integer() else time for time in times)
    # Exactly: a formula for each interval between arrivals, or in steps one for each step.
    if exact and not discrete:
        return replace(table, piecewise=response.piecewise(last))
    if exact:
        if not all(isinstance(time, int) and time >= 0 for time in shown):
            raise ModelError("Exact terms are at whole steps, from 0 on.")
        terms = response.terms(int(last) + 1)
        return replace(table, times=shown, values=tuple(terms[int(time)] for time in shown))
    # A train of impulses has no values between them, so it is listed at its own times.
    if response.kind == "impulses" and not cumulative:
        table = replace(table, impulses=response.impulses(last))
        if isinstance(bounds := attempt(response.bounds), LewisnetError):
            return replace(table, notes=(Note.of(bounds),))
        return replace(table, bounds=bounds)
    # Otherwise numbers. Their errors are shown if a method that approximates has left any.
    curve = response.accumulated if cumulative else response
    values = tuple(np.asarray(curve(times, digits)).tolist())
    if digits > 15:
        table = replace(table, _digits=digits)
    elif curve.kind in ("numerical", "delayed"):
        estimates = curve.error(times)
        if (estimates > _ONLY_ROUNDING * np.abs(values)).any():
            table = replace(table, errors=tuple(float(f"{error:.1e}") for error in estimates))
    return replace(table, times=shown, values=values, notes=curve.notes)
