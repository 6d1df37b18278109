"""Which columns of a life table give survival and births, and what they amount to."""

import re
from fractions import Fraction
from itertools import accumulate, pairwise, takewhile
from operator import mul
from typing import NamedTuple

from lewisnet.errors import Advice, Kind, ModelError, Option
from lewisnet.io.tables.entries import is_blank, is_missing, is_number
from lewisnet.io.tables.table import DataTable
from lewisnet.model.data.headings import spellings
from lewisnet.model.data.life_table import age_text
from lewisnet.model.values import exact_formula
from lewisnet.notes import Note

SURVIVAL = {
    "lx": "survivorship from birth",
    "nx": "the number alive",
    "px": "survival to the next age",
    "qx": "the share dying before the next age",
    "arrival": "survival from the age before",
}
"""The ways to give survival, in order of preference."""
BIRTHS = ("mx", "brood", "lxmx", "fx", "asfr")
"""The ways to give births, in order of preference."""

SCALE = re.compile(r"(?<![0-9.])1[, ]?00+|10\^|thousand|million|[%‰]", re.IGNORECASE)
_ROUNDING = 0.02  # of the cohort: more than a table printed to two places can be off


class SurvivalColumn(NamedTuple):
    """Survivorship from birth to each age of the table, and survival beyond the last if given."""

    heading: str
    meaning: str
    alive: list[Fraction]
    beyond: Fraction | None


def exact_number(
    table: DataTable, heading: str, index: int, text: str | None = None, required: bool = False
) -> Fraction:
    """Return a cell, or a part `text` of it, as a number that is not negative.

    Where a number is `required`, 0 is no fair stand-in for a gap, and is not advised.
    """
    where, cell = table.where(heading, index), table.cell(heading, index)
    if (
        required
        and not table.options.keys() & {"blank", "na"}
        and (is_blank(cell) or is_missing(cell))
    ):
        raise ModelError(f"{where} is {cell or 'blank'}. Fill it in.")
    text = table.entry(heading, index) if text is None else table.notation.read(text, where)
    if not is_number(text):
        raise ModelError(f'{where}: "{text:.40}" is not a number.')
    try:
        value = exact_formula(text)
    except ModelError as error:
        raise error.prefixed(f"{where}: ") from None
    if value < 0:
        raise ModelError(f"{where} is {text:.40}, but cannot be negative.")
    return Fraction(value.p, value.q)


def read_survival(table: DataTable, found: dict[str, str], ages: list[Fraction]) -> SurvivalColumn:
    """Return survival from the best column. `found` has the heading for each meaning."""
    offered = {meaning: found[meaning] for meaning in SURVIVAL if meaning in found}
    if not offered and "sx" in found:
        offered = {_meaning_of_sx(table, found["sx"], ages): found["sx"]}
    if not offered:
        raise table.lacks("survivorship (lx), numbers alive (nx) or survival (px)", "lx")
    (meaning, heading), *others = offered.items()
    if meaning == "px" and not others and heading not in table.said:
        _check_px(table, heading, ages)
    best = _survival(table, heading, meaning, ages)
    for meaning, heading in others:
        try:
            other = _survival(table, heading, meaning, ages)
        except ModelError:
            continue  # a column that is not needed may hold anything
        gaps = [
            abs(a / best.alive[0] - b / other.alive[0])
            for a, b in zip(best.alive, other.alive, strict=True)
        ]
        if max(gaps) > _ROUNDING:
            text = (
                f'"{heading}" disagrees with "{best.heading}" on survival to age '
                f'{age_text(ages[gaps.index(max(gaps))])}. "{best.heading}" was used.'
            )
            table.remarks.append(Note(text, Kind.CAUTION))
            continue
        if meaning == "nx" and sum(map(bool, best.alive)) < sum(map(bool, other.alive)):
            # The last survivors' lx was rounded to 0.
            best = other._replace(alive=[a * best.alive[0] for a in other.alive])
        if best.beyond is None:
            best = best._replace(beyond=other.beyond)
    return best


def _check_px(table: DataTable, heading: str, ages: list[Fraction]) -> None:
    """A px that begins with 1, or with nothing, may be survival up to each age, and not from it."""
    arrival = table.renaming(heading, "arrival")
    advice = Advice("If it is survival from the age before, say {}.", arrival)
    if table.texts(heading)[0] is None:
        raise ModelError(f"{table.where(heading, 0)} has no number.", advice=advice)
    rates = survival_values(table, heading, max(len(table) - 1, 1))
    if ages[0] == 0 and rates[0] == 1 > min(rates):
        # Entomologists call lx the survival rate.
        if not {"px", "p", "gx"} & {*spellings(heading)} and rates == sorted(rates, reverse=True):
            raise _lx_or_px(table, heading)
        text = f'"{heading}" is 1 at age 0, so every newborn is taken to reach the next age.'
        table.remarks.append(Note(text, Kind.CAUTION, advice))


def survival_values(table: DataTable, heading: str, count: int | None = None) -> list[Fraction]:
    """Return a column of survival in any form. After a 0 its cells may be left empty."""
    values: list[Fraction] = []
    for index, text in enumerate(table.texts(heading)[:count]):
        over = text is None and values[-1:] == [0]
        values.append(Fraction(0) if over else exact_number(table, heading, index, required=True))
    in_percent = "%" in heading or "percent" in heading.casefold()
    return [value / 100 for value in values] if in_percent and max(values) > 1 else values


def _meaning_of_sx(table: DataTable, heading: str, ages: list[Fraction]) -> str:
    """Sx heads numbers alive in some books, survivorship or survival per interval in others."""
    open_end = table.texts(heading)[-1] is None
    values = survival_values(table, heading, max(len(table) - open_end, 1))
    rises = any(later > value for value, later in pairwise(values))
    if max(values) > 1 and not rises:
        return "nx" if ages[0] == 0 or not is_radix(values[0]) else "lx"
    if max(values) <= 1 and (rises or (ages[0] == 0 and values[0] < 1)):
        return "px"
    if ages[0] == 0 and values[0] == 1 and not open_end:
        return "lx"
    raise _lx_or_px(table, heading)


def _lx_or_px(table: DataTable, heading: str) -> ModelError:
    return table.either(heading, lx=SURVIVAL["lx"], px=SURVIVAL["px"])


def is_radix(value: Fraction) -> bool:
    """Is it 1, 10, 100, ..., as the number born is in a table that has been scaled?"""
    return value.denominator == 1 and str(value).rstrip("0") == "1"


def _survival(table: DataTable, heading: str, meaning: str, ages: list[Fraction]) -> SurvivalColumn:
    if meaning in ("px", "qx"):
        return _from_intervals(table, heading, meaning)
    if meaning == "arrival":
        start = [Fraction(1)] if ages[0] == 0 else [exact_number(table, heading, 0, required=True)]
        rates = start + [
            exact_number(table, heading, i, required=True) for i in range(1, len(ages))
        ]
        _require_chances(table, heading, meaning, rates)
        return SurvivalColumn(heading, meaning, list(accumulate(rates, mul)), None)
    values = survival_values(table, heading)
    for index in (i for i in range(1, len(values)) if values[i] > values[i - 1]):
        # One value out of order, in a column that falls from the whole cohort, is a slip.
        may_be_px = max(values) <= 1 and values[0] < 1 and heading not in table.said
        raise ModelError(
            f"{table.where(heading, index)}: {SURVIVAL[meaning]} cannot rise with age.",
            advice=Advice(
                "If this is survival from each age to the next, say {}.",
                table.renaming(heading, "px"),
            )
            if may_be_px
            else None,
        )
    first, where = values[0], table.where(heading, 0)
    if not first:
        raise ModelError(f"{where}: nobody is alive at the first age.")
    if meaning == "lx" and ages[0] == 0 and first < 1:
        raise ModelError(
            f"{where}: survivorship at age 0 is 1, not {float(first):g}.",
            advice=Advice(
                "To rescale the column, say {}; if it is survival to the next age, say {}.",
                table.renaming(heading, "nx"),
                table.renaming(heading, "px"),
            ),
        )
    if meaning == "lx" and ages[0] > 0 and first > 1 and not is_radix(first):
        raise ModelError(
            f"{where}: {float(first):g} are alive at age {age_text(ages[0])}, but of how many "
            "born? Add a row for age 0."
        )
    radix = 1 if meaning == "lx" and first <= 1 else first
    return SurvivalColumn(heading, meaning, [value / radix for value in values], None)


def _require_chances(table: DataTable, heading: str, meaning: str, rates: list[Fraction]) -> None:
    for index in (i for i, rate in enumerate(rates) if rate > 1):
        raise ModelError(f"{table.where(heading, index)}: {SURVIVAL[meaning]} cannot be above 1.")


def _from_intervals(table: DataTable, heading: str, meaning: str) -> SurvivalColumn:
    texts = table.texts(heading)
    rates = survival_values(table, heading, max(len(texts) - (texts[-1] is None), 1))
    _require_chances(table, heading, meaning, rates)
    rates = [1 - rate for rate in rates] if meaning == "qx" else rates
    alive = list(accumulate(rates, mul, initial=Fraction(1)))[: len(texts)]
    return SurvivalColumn(heading, meaning, alive, rates[-1] if len(rates) == len(texts) else None)


def read_births(
    table: DataTable, found: dict[str, str], survival: SurvivalColumn, from_birth: bool
) -> tuple[str, list[Fraction]]:
    """Return the column of births, and the births per head at each age that anyone reaches."""
    meaning = next((name for name in BIRTHS if name in found), None)
    if meaning is None:
        raise table.lacks("births per head (mx)", "mx")
    heading, alive = found[meaning], [share for share in survival.alive if share]
    if scale := SCALE.search(heading):
        raise ModelError(
            f'{table.origin}: "{heading}" has a scale, "{scale[0]}". Give the births per head.'
        )
    # Printed tables leave the ages before maturity empty.
    immature = len(list(takewhile(is_blank, table.cells(heading)[: len(alive)])))
    births = [Fraction(0)] * immature
    births += [exact_number(table, heading, index) for index in range(immature, len(alive))]
    if immature:
        text = f'The empty cells at the top of "{heading}" were read as no births.'
        table.remarks.append(Note(text, Kind.REMARK))
    counted = found.get("nx") or (survival.heading if survival.meaning == "nx" else None)
    if meaning == "lxmx":
        births = [born / share for born, share in zip(births, alive, strict=True)]
    elif meaning == "brood":
        if counted is None:
            raise table.lacks(f'the numbers alive (nx), among whom to share "{heading}"', "nx")
        numbers = survival_values(table, counted)
        births = [born / n if n else n for born, n in zip(births, numbers, strict=False)]
    elif meaning == "fx":
        _require_per_head(table, heading, births, counted, survival, from_birth)
    return heading, births


def _require_per_head(
    table: DataTable,
    heading: str,
    births: list[Fraction],
    counted: str | None,
    survival: SurvivalColumn,
    from_birth: bool,
) -> None:
    """Fx heads births per head, the whole cohort's births, or a Leslie matrix's first row."""
    if counted and all(born.denominator == 1 for born in births):
        raise table.either(heading, mx="births per head", brood="the births to all of that age")
    leslie = survival.meaning in ("px", "qx") and len(heading) < 6 and heading[0] in "fF"
    # Where the first class is age 1, the two readings give the same model.
    if leslie and from_birth and "births" not in table.options:
        raise ModelError(
            f'{table.origin}: "{heading}" could be births per head at each age, or the first row '
            "of a Leslie matrix, which includes a step's survival.",
            advice=Advice("Say {} or {}.", table.renaming(heading, "mx"), Option("births", "end")),
        )
    text = f'"{heading}" was taken as births per head, with no survival in it.'
    advice = Advice("If it is lx times mx, say {}.", table.renaming(heading, "lxmx"))
    table.remarks.append(Note(text, Kind.CAUTION, advice))
