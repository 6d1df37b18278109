"""The life table of a cohort."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import S

from lewisnet.aliases import Array
from lewisnet.display import Block, Cell, Heading, Result, Table, note_blocks
from lewisnet.errors import Kind, LimitError, ModelError
from lewisnet.individuals.ages import LAST_SHARE, Ages
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network, as_network
from lewisnet.notes import Note, Notes, attempt, listed
from lewisnet.symbols import z

_MOST_ROWS = 1_000_000
_DEATHS = ("dx", "qx", "px", "ex", "hazard")
_COLUMNS = ("ages", "lx", "mx", "offspring", *_DEATHS)


@dataclass(frozen=True, eq=False)
class LifeTable(Result):
    """A cohort by age.

    Attributes
    ----------
    ages : array
    lx : array
        The share that is alive.
    mx : array or None
        The offspring per head of those alive; in continuous time, per unit of time. It is 0 where
        nobody is alive, and None if births come at exact ages in continuous time.
    offspring : array
        The offspring so far, per head of the cohort as it began.
    dx : array
        The share of the cohort that dies between this age and the table's next. The last interval
        is as long as the one before it.
    qx, px : masked arrays
        The chances that one who is alive dies in that interval, and survives it.
    ex : masked array or None
        The mean time still to live, counted as the life expectancy is. None if some never die.
    hazard : masked array
        -ln px over the length of the interval. All four are masked where too few are alive to tell,
        and the hazard also where too few reach the end of the interval.
    birth_delay : int or None
        The steps until the offspring in mx are of age 0, which is 1 in a matrix. None if that
        differs among them, or time is continuous. In a CSV file it has a column unless it is 1.
    """

    ages: np.ndarray
    lx: Array
    mx: Array | None
    offspring: Array
    time_unit: str | None
    notes: tuple[Note, ...]
    dx: Array
    qx: Array
    px: Array
    ex: Array | None
    hazard: Array
    birth_delay: int | None = 1

    def __getitem__(self, column: str) -> Array | None:
        if column not in _COLUMNS:
            raise KeyError(f'The columns are {listed(_COLUMNS, 9)}, not "{column}".')
        return getattr(self, column)

    def rows(self) -> list[tuple[Any, ...]]:
        """Return the age, lx, mx and offspring so far, for each age."""
        return [tuple(row[:4]) for row in self.table()[1]]

    def table(self) -> tuple[list[str], list[list[Cell]]]:
        """Return a header and a row of every column for each age, as for a CSV file."""
        blank = [None] * len(self.ages)
        columns = [blank if (x := self[name]) is None else x.tolist() for name in _COLUMNS]
        header = ["age", "lx", "mx", "offspring_so_far", *_DEATHS]
        if self.birth_delay != 1:  # without it the growth rate could not be had from the file
            header.append("birth_delay")
            columns.append([self.birth_delay] * len(self.ages))
        return header, [list(row) for row in zip(*columns, strict=True)]

    def blocks(self) -> list[Block]:
        """Show the table."""
        age = f"Age ({self.time_unit})" if self.time_unit else "Age"
        rows = [row[: len(_COLUMNS)] for row in self.table()[1]]
        table = Table((age, "lx", "mx", "Offspring so far", *_DEATHS), rows)
        return [Heading("Life table"), table, *note_blocks(self.notes)]


def life_table(cohort: Ages, ages: object, model: MatrixModel | Network) -> LifeTable:
    """Return a cohort's table at some ages, or at 0, 1, ... up to one age."""
    discrete = cohort.fates.chain.discrete
    at = _read_ages(_usual_ages(cohort) if ages is None else ages, discrete)
    alive, notes = cohort.alive(at), Notes()
    births = notes.value("mx", attempt(cohort.births, at))
    mx = None if births is None else np.divide(births, alive, out=0 * alive, where=alive > 0)
    # Dividing by a masked lx masks the result.
    living = np.ma.masked_less(alive, cohort.faintest)
    if (living.mask & (alive > 0)).any():
        text = f"Where lx is below {cohort.faintest:g}, qx, px, ex and the hazard are left out."
        notes.add(Note(text, Kind.REMARK))
    ends = _interval_ends(at)
    later = np.minimum(cohort.alive(ends), alive)
    dx, px = alive - later, later / living
    hazard = np.ma.log(living / np.ma.masked_less(later, cohort.faintest)) / (ends - at)
    left = notes.value("ex", attempt(cohort.time_left, at))
    ex = None if left is None else left / living
    shown = at.astype(np.int64) if discrete else at
    deaths = dx, dx / living, px, ex, hazard
    born, delay = cohort.born(at), _birth_delay(model) if discrete else None
    return LifeTable(shown, alive, mx, born, model.time_unit, notes.gathered(), *deaths, delay)


def _birth_delay(model: MatrixModel | Network) -> int | None:
    """Return the steps that every birth edge takes, if they are the same fixed number."""
    if model.kind == "matrix":
        return 1
    terms = [edge.weight.as_coeff_exponent(z) for edge in as_network(model).edges if edge.birth]
    power, *others = {power for _, power in terms} or {S.Zero}
    fixed = power.is_Integer and not others and not any(gain.has(z) for gain, _ in terms)
    return -int(power) if fixed else None


def _interval_ends(ages: Array) -> Array:
    """Return the next greater age after each. A single age has an interval of 1."""
    ordered = np.unique(ages)
    last_width = ordered[-1] - ordered[-2] if len(ordered) > 1 else 1
    return np.append(ordered, ordered[-1] + last_width)[ordered.searchsorted(ages) + 1]


def _usual_ages(cohort: Ages) -> Array:
    """Return about 20 round ages, as far as 1% of the cohort live."""
    last = attempt(cohort.longevity, LAST_SHARE)
    last = last if isinstance(last, float) and last else 20.0
    unit = 10.0 ** np.floor(np.log10(last / 25))
    step = next(unit * n for n in (1, 2, 5, 10) if 25 * unit * n >= last)
    step = max(step, 1) if cohort.fates.chain.discrete else step
    return (step * np.arange(np.ceil(last / step) + 1)).round(12)


def _read_ages(ages: Any, discrete: bool) -> Array:
    if isinstance(ages, range) and len(ages) > _MOST_ROWS:
        raise LimitError(f"A life table is limited to {_MOST_ROWS:,} ages.")
    try:
        at = np.array(ages, dtype=float)
    except (TypeError, ValueError, OverflowError):
        at = np.empty(0)
    if at.ndim > 1 or not at.size or not ((at >= 0) & (at <= 1e15)).all():
        raise ModelError(f"ages must be numbers from 0, or one last age, not {ages!r:.60}.")
    if discrete and (broken := at != at.round()).any():
        raise ModelError(f"Discrete time counts whole steps, and {at[broken][0]} is not one.")
    return at if at.ndim else _read_ages(range(int(at) + 1), discrete)
