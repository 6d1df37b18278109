"""The step at which each census was made, from its year, its date or another label."""

import datetime
import re
from collections.abc import Sequence
from itertools import pairwise

from lewisnet.errors import Kind, LimitError, ModelError
from lewisnet.model.matrix.cells import MISSING, NUMBER
from lewisnet.notes import Note

MAX_STEPS = 100_000

_DAYS = {"day": 1, "week": 7, "month": 30.44, "year": 365.25}
_DATE = re.compile(r"([0-9]{1,4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,4})(?:[ T].*)?")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = re.compile(f"(?<![a-z])({'|'.join(_MONTHS)})[a-z]*")
_YEAR = re.compile(r"(?<![0-9])[12][0-9]{3}(?![0-9])")
_SLACK = 0.3  # of a step, by which a census may be early or late
_CENTURY_ENDS = 50  # a year of two figures is 20xx below this, and else 19xx

_NUMBER_SLACK = 1e-6
"""Times that are numbers must be whole steps apart, but for the rounding of their decimals."""


def census_steps(
    times: list[str], heading: str, places: list[str], notes: list[Note] | None, unit: str | None
) -> list[int]:
    """Return the step of each census, from 0. `unit` is the model's, and `places` name the times.

    Examples
    --------
    >>> census_steps(["2001", "2002", "2005"], "year", ["A2", "A3", "A4"], None, None)
    [0, 1, 4]
    """
    for time, place in zip(times, places, strict=True):
        if (not time or time.casefold() in MISSING) and any(times):
            raise ModelError(f"{place}: this census has no time. Give it one, or remove the row.")
    if len(times) < 2 or not any(times):
        return list(range(len(times)))
    text = ""
    if days := _days(times) or (heading.casefold() == "date" and _serial_days(times)):
        gaps: list[float] = [later - day for day, later in pairwise(days)]
        length = _DAYS.get((unit or "").casefold().removesuffix("s")) or _usual_gap(gaps)
        steps = _steps([gap / length for gap in gaps], _SLACK, times, places)
        text = f"The dates of the counts were read as steps of about {length:.0f} days."
    elif numbers := _numbers(times):
        gaps = [later - number for number, later in pairwise(numbers)]
        steps = _steps(gaps, _NUMBER_SLACK, times, places)
        # 2000, 2005, 2010 may be one step apart, or five.
        if min(gaps) > 1.5 and heading.casefold() not in ("step", (unit or "step").casefold()):
            raise ModelError(
                f"{places[1]}: {times[1]:.20} does not follow {times[0]:.20}, and no two censuses "
                f'show how long a step is. Number them in a column headed "step".'
            )
    else:
        # Words such as "before" and "after" are taken in order. Among numbers, one is a slip.
        numeric = [bool(NUMBER.fullmatch(time) or _DATE.fullmatch(time)) for time in times]
        if any(numeric):
            odd = numeric.index(False) if False in numeric else 0
            raise ModelError(f'{places[odd]}: "{times[odd]:.20}" is not a time like the others.')
        steps = list(range(len(times)))
        text = f'The counts from "{times[0]:.20}" on were taken to be one step apart.'
    if missed := steps[-1] + 1 - len(steps):
        text += f" There was no census at {missed:,} of the steps up to {times[-1]:.20}."
    if text and notes is not None:
        notes.append(Note(text.strip(), Kind.REMARK))
    return steps


def _usual_gap(gaps: list[float]) -> float:
    """Return the days in a step. An annual census wanders, so the short gaps are averaged."""
    short = [gap for gap in gaps if gap <= 1.5 * min(gaps)] or [0]
    return max(sum(short) / len(short), 1)


def _steps(gaps: list[float], slack: float, times: list[str], places: list[str]) -> list[int]:
    """Add up gaps that are measured in steps, each of which must be within `slack` of whole."""
    steps = [0]
    for i, gap in enumerate(gaps, 1):
        if not steps[-1] + gap <= MAX_STEPS:
            raise LimitError(
                f"{places[i]}: {times[i]:.20} is past the limit of {MAX_STEPS:,} steps."
            )
        if gap < 0.5 or abs(gap - round(gap)) > slack:
            raise ModelError(
                f"{places[i]}: {times[i]:.20} does not follow {times[i - 1]:.20} by a whole number "
                "of steps. Give one row for each step, with NA where there was no census."
            )
        steps.append(steps[-1] + round(gap))
    return steps


def _numbers(times: Sequence[str]) -> list[float] | None:
    """Read 2001, "year 3", or the first year of "2001/02" if each has its own."""
    if all(map(NUMBER.fullmatch, times)):
        return list(map(float, times))
    years = [float(found[0]) for found in map(_YEAR.search, times) if found]
    if len(set(years)) == len(times):
        return years
    parts = [re.split(r"([0-9]+)", time) for time in times]
    if all(len(part) == 3 and part[::2] == parts[0][::2] for part in parts):
        return [float(part[1]) for part in parts]
    return None


def _days(times: Sequence[str]) -> list[int] | None:
    """Read dates. Where day and month could be swapped, take the more even series."""
    readings = []
    for day_first in True, False:
        try:
            days = [_date(time.casefold(), day_first).toordinal() for time in times]
        except ValueError:
            continue
        gaps = [later - day for day, later in pairwise(days)]
        steps = [gap / max(min(gaps), 1) for gap in gaps]
        uneven = any(abs(step - round(step)) > _SLACK for step in steps)
        # The best reading runs forwards, then is even, then has the fewest and longest steps.
        readings.append((min(gaps) <= 0, uneven, round(sum(steps)), -min(gaps), days))
    return min(readings)[-1] if readings else None


def _serial_days(times: Sequence[str]) -> list[int] | None:
    """Read dates that a spreadsheet has saved as days since 1900."""
    return list(map(int, times)) if all(re.fullmatch("[1-6][0-9]{4}", t) for t in times) else None


def full_year(year: int) -> int:
    """Return 2004 for 04, and 1997 for 97."""
    return year if year > 99 else year + (2000 if year < _CENTURY_ENDS else 1900)


def _date(text: str, day_first: bool) -> datetime.date:
    if found := _DATE.fullmatch(text) or re.fullmatch(r"([12][0-9]{3})([0-9]{2})([0-9]{2})", text):
        first, second, last = map(int, found.groups())
        if len(found[1]) == 4:
            return datetime.date(first, second, last)
        in_year = (second, first) if day_first else (first, second)
        return datetime.date(full_year(last), *in_year)
    month, named_year = _MONTH.search(text), _YEAR.search(text)
    if not (month and named_year):
        raise ValueError(text)
    day = re.search(r"(?<![0-9])[0-9]{1,2}(?![0-9])", text)
    return datetime.date(int(named_year[0]), _MONTHS.index(month[1]) + 1, int(day[0]) if day else 1)
