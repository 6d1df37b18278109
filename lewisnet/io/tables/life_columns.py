"""Which columns of a life table give survival and births, and what they amount to."""

import re
from fractions import Fraction
from itertools import accumulate, pairwise, takewhile
from operator import mul
from typing import NamedTuple

from lewisnet.errors import Advice, ModelError, Option
from lewisnet.io.tables.columns import DataColumn, Found
from lewisnet.io.tables.entries import is_blank
from lewisnet.model.data.headings import spellings
from lewisnet.model.data.life_table import age_text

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


class Survivorship(NamedTuple):
    """The share `alive` at each age of the table, and survival `beyond` the last if it is given."""

    column: DataColumn
    meaning: str
    alive: list[Fraction]
    beyond: Fraction | None = None


def read_survival(found: Found, ages: list[Fraction]) -> Survivorship:
    """Return survival from the best column, checked against any others."""
    offered = {meaning: found[meaning] for meaning in SURVIVAL if meaning in found}
    if not offered and "sx" in found:
        offered = {_meaning_of_sx(found["sx"], ages): found["sx"]}
    if not offered:
        ways = "survivorship (lx), numbers alive (nx) or survival (px)"
        raise found["age"].table.lacks(ways, "lx")
    (meaning, column), *others = offered.items()
    if meaning == "px" and not others and not column.said:
        _check_px(column, ages)
    best = _survival(column, meaning, ages)
    for meaning, column in others:
        try:
            other = _survival(column, meaning, ages)
        except ModelError:
            continue  # a column that is not needed may hold anything
        pairs = zip(best.alive, other.alive, strict=True)
        gaps = [abs(a / best.alive[0] - b / other.alive[0]) for a, b in pairs]
        if max(gaps) > _ROUNDING:
            age, used = age_text(ages[gaps.index(max(gaps))]), best.column
            column.caution(f'disagrees with "{used}" on survival to age {age}. "{used}" was used.')
            continue
        if meaning == "nx" and sum(map(bool, best.alive)) < sum(map(bool, other.alive)):
            # The last survivors' lx was rounded to 0.
            best = other._replace(alive=[a * best.alive[0] for a in other.alive])
        if best.beyond is None:
            best = best._replace(beyond=other.beyond)
    return best


def _check_px(column: DataColumn, ages: list[Fraction]) -> None:
    """A px that begins with 1, or with nothing, may be survival up to each age, and not from it."""
    advice = column.advice("If it is survival from the age before, say {}.", "arrival")
    if column.texts()[0] is None:
        raise ModelError(f"{column.where(0)} has no number.", advice=advice)
    rates = survival_values(column, max(len(ages) - 1, 1))
    if ages[0] == 0 and rates[0] == 1 > min(rates):
        # Entomologists call lx the survival rate.
        falls = rates == sorted(rates, reverse=True)
        if falls and not {"px", "p", "gx"} & {*spellings(column.heading)}:
            raise column.either(lx=SURVIVAL["lx"], px=SURVIVAL["px"])
        column.caution("is 1 at age 0, so every newborn is taken to reach the next age.", advice)


def survival_values(column: DataColumn, count: int | None = None) -> list[Fraction]:
    """Return a column of survival in any form. After a 0 its cells may be left empty."""
    values: list[Fraction] = []
    for index, text in enumerate(column.texts()[:count]):
        over = text is None and values[-1:] == [0]
        values.append(Fraction(0) if over else column.exact(index, required=True))
    in_percent = "%" in column.heading or "percent" in column.heading.casefold()
    return [value / 100 for value in values] if in_percent and max(values) > 1 else values


def _by_interval(column: DataColumn) -> list[Fraction]:
    """Return the values of a column whose last cell may be empty, since no age follows it."""
    texts = column.texts()
    return survival_values(column, max(len(texts) - (texts[-1] is None), 1))


def _meaning_of_sx(column: DataColumn, ages: list[Fraction]) -> str:
    """Sx heads numbers alive in some books, survivorship or survival per interval in others."""
    values = _by_interval(column)
    rises = any(later > value for value, later in pairwise(values))
    if max(values) > 1 and not rises:
        return "nx" if ages[0] == 0 or not is_radix(values[0]) else "lx"
    if max(values) <= 1 and (rises or (ages[0] == 0 and values[0] < 1)):
        return "px"
    if ages[0] == 0 and values[0] == 1 and len(values) == len(ages):
        return "lx"
    raise column.either(lx=SURVIVAL["lx"], px=SURVIVAL["px"])


def is_radix(value: Fraction) -> bool:
    """Is it 1, 10, 100, ..., as the number born is in a table that has been scaled?"""
    return value.denominator == 1 and str(value).rstrip("0") == "1"


def _survival(column: DataColumn, meaning: str, ages: list[Fraction]) -> Survivorship:
    if meaning in ("lx", "nx"):
        return Survivorship(column, meaning, _shares_alive(column, meaning, ages[0]))
    if meaning == "arrival":
        first = Fraction(1) if ages[0] == 0 else column.exact(0, required=True)
        rates = [first, *(column.exact(i, required=True) for i in range(1, len(ages)))]
    else:
        rates = _by_interval(column)
    for index in (i for i, rate in enumerate(rates) if rate > 1):
        raise column.error_at(index, f"{SURVIVAL[meaning]} cannot be above 1.")
    if meaning == "arrival":
        return Survivorship(column, meaning, list(accumulate(rates, mul)))
    # l(x + 1) = l(x) p(x), where p = 1 - q
    rates = [1 - rate for rate in rates] if meaning == "qx" else rates
    alive = list(accumulate(rates, mul, initial=Fraction(1)))[: len(ages)]
    return Survivorship(column, meaning, alive, rates[-1] if len(rates) == len(ages) else None)


def _shares_alive(column: DataColumn, meaning: str, first_age: Fraction) -> list[Fraction]:
    """Return survivorship or numbers alive as shares of those born."""
    values = survival_values(column)
    first = values[0]
    for index in (i for i in range(1, len(values)) if values[i] > values[i - 1]):
        # One value out of order, in a column that falls from the whole cohort, is a slip.
        may_be_px = max(values) <= 1 and first < 1 and not column.said
        advice = column.advice("If this is survival from each age to the next, say {}.", "px")
        reason = f"{SURVIVAL[meaning]} cannot rise with age."
        raise column.error_at(index, reason, advice if may_be_px else None)
    if not first:
        raise column.error_at(0, "nobody is alive at the first age.")
    if meaning == "lx" and first_age == 0 and first < 1:
        cures = "To rescale the column, say {}; if it is survival to the next age, say {}."
        reason = f"survivorship at age 0 is 1, not {float(first):g}."
        raise column.error_at(0, reason, column.advice(cures, "nx", "px"))
    if meaning == "lx" and first_age > 0 and first > 1 and not is_radix(first):
        reason = f"{float(first):g} are alive at age {age_text(first_age)}, but of how many born?"
        raise column.error_at(0, f"{reason} Add a row for age 0.")
    radix = 1 if meaning == "lx" and first <= 1 else first
    return [value / radix for value in values]


def read_births(
    found: Found, meaning: str, survival: Survivorship, from_birth: bool
) -> list[Fraction]:
    """Return the births per head at each age that anyone reaches."""
    column, alive = found[meaning], [share for share in survival.alive if share]
    table = column.table
    if scale := SCALE.search(column.heading):
        raise column.error(f'has a scale, "{scale[0]}". Give the births per head.')
    # Printed tables leave the ages before maturity empty.
    immature = len(list(takewhile(is_blank, column.cells()[: len(alive)])))
    births = [Fraction(0)] * immature + [column.exact(i) for i in range(immature, len(alive))]
    if immature:
        table.remark(f'The empty cells at the top of "{column}" were read as no births.')
    counted = found.get("nx") or (survival.column if survival.meaning == "nx" else None)
    if meaning == "lxmx":
        return [born / share for born, share in zip(births, alive, strict=True)]
    if meaning == "brood":
        if counted is None:
            raise table.lacks(f'the numbers alive (nx), among whom to share "{column}"', "nx")
        numbers = survival_values(counted)
        return [born / n if n else n for born, n in zip(births, numbers, strict=False)]
    if meaning == "fx":
        # Fx heads births per head, the whole cohort's births, or a Leslie matrix's first row.
        if counted and all(born.denominator == 1 for born in births):
            raise column.either(mx="births per head", brood="the births to all of that age")
        leslie = survival.meaning in ("px", "qx") and re.fullmatch("[fF].{0,4}", column.heading)
        # Where the first class is age 1, the two readings give the same model.
        if leslie and from_birth and "births" not in table.options:
            raise column.error(
                "could be births per head at each age, or the first row of a Leslie matrix, which "
                "includes a step's survival.",
                Advice("Say {} or {}.", column.renaming("mx"), Option("births", "end")),
            )
        advice = column.advice("If it is lx times mx, say {}.", "lxmx")
        column.caution("was taken as births per head, with no survival in it.", advice)
    return births
