"""A demographer's life table: person-years, yearly rates, or counts of people and events."""

import re
from fractions import Fraction
from itertools import pairwise

from lewisnet.errors import Advice, Kind, ModelError, Option
from lewisnet.io.tables.life_columns import (
    SCALE,
    SURVIVAL,
    exact_number,
    is_radix,
    read_survival,
)
from lewisnet.io.tables.life_meanings import (
    FEWEST_PER_THOUSAND,
    LEAST_SURVIVAL,
    MOST_YEARLY_BIRTHS,
    may_be_human,
    radix_above,
)
from lewisnet.io.tables.table import DataTable
from lewisnet.model.data.age_groups import AgeGroup, with_infants_joined
from lewisnet.notes import Note

_GIRLS = 0.488  # 100 in 205 births
_ROUNDING = 1.02  # person-years may exceed what the survivors allow by as much
_OLDEST = 80  # a last group that begins so late is open, whether or not it says so
_HIGHEST_DEATH_RATE = 2
_SCALES = {"%": 100, "‰": 1000, "thousand": 1000, "million": 10**6}
_RATE = re.compile(r"asfr|rate|fertility|fecundity|(?<![a-z])[n15]?[fm]_?x", re.IGNORECASE)
_OF_BOTH_SEXES = re.compile(r"asfr|age.?specific.?fertility", re.IGNORECASE)
_OF_WOMEN = re.compile(r"women|female", re.IGNORECASE)
_OF_DAUGHTERS = re.compile(r"daughter|girl|female.?(?:birth|offspring)", re.IGNORECASE)


def read_groups(
    table: DataTable,
    found: dict[str, str],
    ages: list[Fraction],
    is_open: bool,
    last: Fraction | None,
) -> tuple[list[AgeGroup], list[str]]:
    """Return the age groups, and the headings that were used. The remarks state the conventions.

    `last` is the width of the last group, if the table gives it.
    """
    if len(ages) < 2:
        raise ModelError(f"{table.origin}: a life table needs more than one age group.")
    if table.options.get("births", "middle") != "middle":
        raise ModelError(
            f'{table.origin}: "{found["asfr"]}" is a rate of births, which come throughout each '
            'age group. Leave out the option "births".'
        )
    widths = [later - age for age, later in pairwise(ages)]
    widths.append(last or widths[-1])
    if all(age % widths[0] == widths[0] / 2 for age in ages):
        ages = [age - widths[0] / 2 for age in ages]
        _remark(table, "The ages are the middles of their groups.")
    fertility, used = _fertility(
        table, found, human=may_be_human(table) and ages[-1] >= 35 and 5 in widths
    )
    is_open |= ages[-1] >= _OLDEST and not fertility[-1]
    if is_open and fertility[-1]:
        raise ModelError(
            f"{table.where(found['asfr'], len(ages) - 1)}: there are births in the open last "
            "group, which has no middle. Write its ages like 45-49."
        )
    spans = list(map(float, widths))
    if "nlx" in found:
        lived, sources = _given_person_years(table, found, ages, spans), [found["nlx"]]
        is_open |= not fertility[-1] and lived[-1] > lived[-2]
    else:
        lived, sources = _person_years(table, found, ages, spans, is_open)
    if fertility[-1] and not lived[-1] and len(lived) > 2 and lived[-3]:
        lived[-1] = lived[-2] * min(lived[-2] / lived[-3] * spans[-3] / spans[-2], 1)
        _remark(table, "Survival in the last group is taken to be that of the one before.")
    groups = list(map(AgeGroup, ages, widths, lived, fertility))
    groups[-1] = groups[-1]._replace(is_open=is_open)
    for index, (group, later) in enumerate(pairwise(groups), 1):
        if not later.is_open and later.lived / later.width > group.lived / group.width * _ROUNDING:
            raise ModelError(f"{table.where(sources[0], index)}: more are alive than before.")
    groups = [group for group in groups if group.lived]
    if not any(group.fertility for group in groups):
        raise ModelError(f'{table.origin}: "{used[0]}" has no births at an age that is reached.')
    _remark(
        table,
        f'"{used[0]}" gives the rate of births f, which come at the middle of each age group: '
        "R0 = Σ nLx f, and r solves Σ nLx f exp(-r (x + n/2)) = 1.",
        None
        if "census" in table.options
        else Advice("For its Leslie matrix, say {}.", Option("census", "flow")),
    )
    if not ages[0] and groups[-1].is_open:
        lifetime = sum(group.lived for group in groups)
        _remark(table, f"The table's life expectancy at birth is Σ nLx = {lifetime:.4g}.")
    return with_infants_joined(groups), [*used, *sources]


def _remark(table: DataTable, text: str, advice: Advice | None = None) -> None:
    table.remarks.append(Note(text, Kind.REMARK, advice))


def _column(table: DataTable, heading: str) -> list[float]:
    """Return a column without the scale that its heading gives. Its ends may be empty, for 0."""
    given = [i for i, text in enumerate(table.texts(heading)) if text is not None] or [-1]
    scale = 1
    if found := SCALE.search(heading):
        scale = _SCALES.get(found[0].lower()) or int(re.sub(r"\D", "", found[0]))
        if found[0] == "10^" or not re.search(r"per|/|%|‰|[x×*]", heading.casefold()):
            raise ModelError(f'{table.origin}: "{heading}" has a scale. Write it like "per 1000".')
    return [
        float(exact_number(table, heading, i, required=True) / scale)
        if given[0] <= i <= given[-1]
        else 0
        for i in range(len(table))
    ]


def _per_head(table: DataTable, heading: str, population: str) -> list[float]:
    people = _column(table, population)
    if not all(people):
        raise ModelError(
            f"{table.where(population, people.index(0))}: give the number of that age, above 0."
        )
    return [count / n for count, n in zip(_column(table, heading), people, strict=True)]


def _fertility(
    table: DataTable, found: dict[str, str], human: bool
) -> tuple[list[float], list[str]]:
    """Return the births per head and year, and the headings that give them."""
    heading = found["asfr"]
    rates, used = _column(table, heading), [heading]
    is_rate = _RATE.search(heading) or SCALE.search(heading)
    counted = "population" in found and not is_rate and all(x == int(x) for x in rates)
    if counted:
        rates, used = _per_head(table, heading, found["population"]), [heading, found["population"]]
        if not _OF_WOMEN.search(used[1]):
            text = (
                f'"{used[1]}" is taken to count females only, as are any deaths. If it counts both '
                "sexes, R0 is about half of what it should be: give the females' numbers."
            )
            table.remarks.append(Note(text, Kind.CAUTION))
    elif human and FEWEST_PER_THOUSAND < max(rates) <= 1000 * MOST_YEARLY_BIRTHS:
        rates = [rate / 1000 for rate in rates]
        table.remarks.append(Note(f'"{heading}" was taken as per 1,000 women.', Kind.CAUTION))
    if human and max(rates) > MOST_YEARLY_BIRTHS and heading not in table.said:
        raise ModelError(
            f'{table.origin}: "{heading}" comes to {max(rates):.3g} births a year, too many for a '
            "woman. Give yearly rates, or counts of births beside the population."
        )
    if "daughters" not in table.options and not _OF_DAUGHTERS.search(heading):
        girls = Option("daughters", _GIRLS)
        if counted or _OF_BOTH_SEXES.search(heading):
            raise ModelError(
                f'{table.origin}: "{heading}" may count sons too, and growth is reckoned in '
                "daughters.",
                advice=Advice(
                    "Give their share, as {}, or {} if it counts only them.",
                    girls,
                    Option("daughters", 1),
                ),
            )
        text = f'"{heading}" is taken to count daughters only.'
        advice = Advice("If it counts sons too, give the daughters' share, as {}.", girls)
        table.remarks.append(Note(text, Kind.CAUTION, advice))
    return rates, used


def _radix(table: DataTable, heading: str, alive: float, age: Fraction) -> float:
    """Return the number born, where the table does not give it, from the number first alive."""
    radix = radix_above(alive) if alive else 1
    if radix > 1 and alive / radix < LEAST_SURVIVAL or not alive:
        raise ModelError(
            f"{table.where(heading, 0)}: this does not show how many were born. Divide the column "
            "by that number."
        )
    if radix > 1:
        text = f'"{heading}" is taken to be for {radix:,.0f} born.'
        table.remarks.append(Note(text, Kind.CAUTION if age else Kind.REMARK))
    return radix


def _all_reach_the_table(table: DataTable, age: Fraction) -> None:
    text = f"The table begins at {age}, and all are taken to live so long. Add the earlier ages."
    table.remarks += [Note(text, Kind.CAUTION)] if age else []


def _given_person_years(
    table: DataTable, found: dict[str, str], ages: list[Fraction], widths: list[float]
) -> list[float]:
    lived = _column(table, found["nlx"])
    alive = _column(table, found["lx"]) if "lx" in found else []
    for index, (years, number, n) in enumerate(zip(lived[:-1], alive, widths, strict=False)):
        if (
            not n * alive[index + 1] / _ROUNDING <= years <= n * number * _ROUNDING
            and number * 20 > alive[0]
        ):
            raise ModelError(
                f"{table.where(found['nlx'], index)}: these are not the years that the survivors "
                f'in "{found["lx"]}" live in that age group.'
            )
    if alive and is_radix(Fraction(alive[0])):
        _all_reach_the_table(table, ages[0])
    radix = (
        alive[0]
        if alive and not ages[0]
        else _radix(table, found["nlx"], lived[0] / widths[0], ages[0])
    )
    _remark(table, f'"{found["nlx"]}" is nLx, the person-years lived in each age group.')
    return [years / radix for years in lived]


def _person_years(
    table: DataTable,
    found: dict[str, str],
    ages: list[Fraction],
    widths: list[float],
    is_open: bool,
) -> tuple[list[float], list[str]]:
    """Return nLx = n l(x+n) + nax ndx, with 0 for a last group that the table leaves unknown."""
    rates, used = _death_rates(table, found)
    if found.keys() & {*SURVIVAL, "sx"}:
        alive, used = _survivors(table, found, ages)
        infants = 1 - alive[1]
    elif rates:
        alive, infants = [1.0], rates[0]
    else:
        raise table.lacks("survivors (lx), person-years (nLx) or death rates (nMx)", "lx")
    # Those who die in a group live half of it, but infants die early (Keyfitz and Flieger's rule).
    before, rule = [n / 2 for n in widths], "half of it"
    if "nax" in found:
        before, rule = _column(table, found["nax"]), f'"{found["nax"]}" years of it'
        if max(before[:-1]) < 1 < max(widths):  # Chiang's ax is a share of the interval
            before = [a * n for a, n in zip(before, widths, strict=True)]
            rule = f'the share "{found["nax"]}" of it'
    elif ages[:3] == [0, 1, 5]:
        before[:2] = min(0.07 + 1.7 * infants, 0.5), 1.5
        rule += ", but 0.07 + 1.7 M0 years at age 0 and 1.5 at ages 1-4"
    if len(alive) == 1:
        for m, n, a in zip(rates, widths, before, strict=True):
            alive.append(alive[-1] * max(1 - n * m / (1 + (n - a) * m), 0))  # 1 - nqx
    lived = [
        n * later + a * (share - later)
        for (share, later), n, a in zip(pairwise(alive), widths, before, strict=False)
    ][: len(ages) - is_open]
    if len(lived) < len(ages):
        lived.append(alive[len(lived)] / rates[-1] if is_open and rates and rates[-1] else 0)
    if alive[0] == 1:
        _all_reach_the_table(table, ages[0])
    _remark(table, f'Person-years nLx come from "{used[0]}". Who dies in a group lives {rule}.')
    return lived, [*used, found.get("nax", "")]


def _death_rates(table: DataTable, found: dict[str, str]) -> tuple[list[float], list[str]]:
    if "nmx" in found:
        rates, used = _column(table, found["nmx"]), [found["nmx"]]
    elif {"deaths", "population"} <= found.keys():
        used = [found["deaths"], found["population"]]
        rates = _per_head(table, *used)
    else:
        return [], []
    for index in (i for i, text in enumerate(table.texts(used[0])) if text is None):
        raise ModelError(f"{table.where(used[0], index)} is empty. Fill it in.")
    if max(rates) > _HIGHEST_DEATH_RATE and used[0] not in table.said:
        raise ModelError(
            f'{table.origin}: "{used[0]}" comes to {max(rates):.3g} deaths a head and year. If it '
            'is per 1,000, write "per 1000" in its heading.'
        )
    return rates, used


def _survivors(
    table: DataTable, found: dict[str, str], ages: list[Fraction]
) -> tuple[list[float], list[str]]:
    """Return survivorship at the start of each group, and at the end of the last if it is given."""
    if ages[0] and "lx" in found:
        alive = _column(table, found["lx"])
        radix = _radix(table, found["lx"], alive[0], ages[0])
        return [number / radix for number in alive], [found["lx"]]
    survival = read_survival(table, found, ages)
    heading = survival.heading
    if survival.meaning == "qx" and "q" not in heading.casefold() and heading not in table.said:
        raise table.either(heading, qx="the share that dies in an age group", nmx="a yearly rate")
    beyond = [] if survival.beyond is None else [survival.alive[-1] * survival.beyond]
    # A table that is cut short gives its last group a qx of 1, though not all die in it.
    return list(map(float, [*survival.alive, *filter(None, beyond)])), [heading]
