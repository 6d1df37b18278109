"""A demographer's life table: person-years, yearly rates, or counts of people and events.

Whatever its columns, the table becomes age groups. Each has nLx, the years that a newborn lives in
it, and f, the births per head and year. `model.data.age_groups` makes the model of those.
"""

import re
from fractions import Fraction
from itertools import pairwise

from lewisnet.errors import Advice, Option, located
from lewisnet.io.tables.columns import LARGEST, DataColumn, DataTable, Found
from lewisnet.io.tables.life_ages import last_span, require_no_gap
from lewisnet.io.tables.life_columns import SCALE, SURVIVAL, is_radix, read_survival
from lewisnet.io.tables.life_meanings import (
    FEWEST_PER_THOUSAND,
    LEAST_SURVIVAL,
    MOST_YEARLY_BIRTHS,
    may_be_human,
    radix_above,
)
from lewisnet.model.base import ModelOptions
from lewisnet.model.data.age_groups import (
    AgeGroup,
    age_group_matrix,
    age_group_network,
    with_infants_joined,
)
from lewisnet.model.data.life_table import age_text, spans_of
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network

_GIRLS = Option("daughters", 0.488)  # 100 in 205 births
_ROUNDING = 1.02  # person-years may exceed what the survivors allow by as much
_OLDEST = 80  # a last group that begins so late is open, whether or not it says so
_HIGHEST_DEATH_RATE = 2
_SCALES = {"%": 100, "‰": 1000, "thousand": 1000, "million": 10**6}
_RATE = re.compile(r"asfr|rate|fertility|fecundity|(?<![a-z])[n15]?[fm]_?x", re.IGNORECASE)
_OF_BOTH_SEXES = re.compile(r"asfr|age.?specific.?fertility", re.IGNORECASE)
_OF_WOMEN = re.compile(r"women|female", re.IGNORECASE)
_OF_DAUGHTERS = re.compile(r"daughter|girl|female.?(?:birth|offspring)", re.IGNORECASE)


def read_abridged(
    table: DataTable, found: Found, ages: list[Fraction], is_open: bool, options: ModelOptions
) -> Network | MatrixModel:
    """Return the model of a table whose births are a rate. The remarks state the conventions."""
    groups, as_matrix = _groups(table, found, ages, is_open), "census" in table.options
    table.remark(
        f'"{found["asfr"]}" gives the rate of births f, which come at the middle of each age '
        "group: R0 = Σ nLx f, and r solves Σ nLx f exp(-r (x + n/2)) = 1.",
        None if as_matrix else Advice("For its Leslie matrix, say {}.", Option("census", "flow")),
    )
    if not groups[0].start and groups[-1].is_open:
        lifetime = sum(group.lived for group in groups)
        table.remark(f"The table's life expectancy at birth is Σ nLx = {lifetime:.4g}.")
    groups = with_infants_joined(groups)
    if 10 <= next(group.start for group in groups if group.fertility) <= 20:  # as women begin
        options["time_unit"] = options["time_unit"] or "year"
    if as_matrix:
        note = table.remark if groups[0].width == 1 else table.caution
        note(
            "Births flow, so there is no census before or after them. The matrix has P = "
            "L(x+n)/L(x) and F = L(0) (f(x) + P f(x+n))/2. Its λ is for a step of "
            f"{age_text(groups[0].width)}, and is near exp(n r) but not equal to it."
        )
    build = age_group_matrix if as_matrix else age_group_network
    with located(table.origin):
        return build(groups, table.options.get("daughters"), **options)


def _groups(table: DataTable, found: Found, ages: list[Fraction], is_open: bool) -> list[AgeGroup]:
    """Return the age groups that anyone reaches."""
    births = found["asfr"]
    require_no_gap(found["age"], ages)
    widths, last = spans_of(ages), last_span(found["age"], ages)
    if not widths:
        raise table.error("a life table needs more than one age group.")
    if table.options.get("births", "middle") != "middle":
        cure = 'Leave out the option "births".'
        raise births.error(f"is a rate of births, which come throughout each age group. {cure}")
    # The last group is as wide as the one before it, unless it is written with both ends.
    widths.append(last or widths[-1])
    # 2.5, 7.5, 12.5 are the groups that begin at 0, 5 and 10.
    if all(age % widths[0] == widths[0] / 2 for age in ages):
        ages = [age - widths[0] / 2 for age in ages]
        table.remark("The ages are the middles of their groups.")
    human = may_be_human(table) and ages[-1] >= 35 and 5 in widths
    fertility = _fertility(table, found, human)
    is_open |= ages[-1] >= _OLDEST and not fertility[-1]
    if is_open and fertility[-1]:
        reason = "there are births in the open last group, which has no middle."
        raise births.error_at(len(ages) - 1, f"{reason} Write its ages like 45-49.")
    spans = list(map(float, widths))
    if "nlx" in found:
        lived, source = _given_person_years(found, ages[0], spans), found["nlx"]
        # Only a group without an end can hold more years than the one before it.
        is_open |= not fertility[-1] and lived[-1] > lived[-2]
    else:
        lived, source = _person_years(table, found, ages, spans, is_open)
    table.used.add(source)
    # A table of lx that ends with births lacks its last nLx, taken as L(x) L(x) / L(x-n).
    if fertility[-1] and not lived[-1] and len(lived) > 2 and lived[-3]:
        lived[-1] = lived[-2] * min(lived[-2] / lived[-3] * spans[-3] / spans[-2], 1)
        table.remark("Survival in the last group is taken to be that of the one before.")
    groups = list(map(AgeGroup, ages, widths, lived, fertility))
    groups[-1] = groups[-1]._replace(is_open=is_open)
    # nLx / n is the share alive in a group, which cannot rise with age.
    for index, (group, later) in enumerate(pairwise(groups), 1):
        if not later.is_open and later.lived / later.width > group.lived / group.width * _ROUNDING:
            raise source.error_at(index, "more are alive than before.")
    groups = [group for group in groups if group.lived]
    if not any(group.fertility for group in groups):
        raise births.error("has no births at an age that is reached.")
    return groups


def _unscaled(column: DataColumn) -> list[float]:
    """Return a column without the scale that its heading gives. Its ends may be empty, for 0."""
    scale, texts = 1, column.texts()
    if found := SCALE.search(column.heading):
        scale = _SCALES.get(found[0].lower()) or int(re.sub(r"\D", "", found[0]))
        if found[0] == "10^" or not re.search(r"per|/|%|‰|[x×*]", column.heading.casefold()):
            raise column.error('has a scale. Write it like "per 1000".')
    values = [0.0] * len(texts)
    if given := [i for i, text in enumerate(texts) if text is not None]:
        for index in range(given[0], given[-1] + 1):
            value = column.exact(index, required=True) / scale
            if value > LARGEST:
                raise column.error_at(index, "this number is too large to compute with.")
            values[index] = float(value)
    return values


def _per_head(events: DataColumn, population: DataColumn) -> list[float]:
    people = _unscaled(population)
    if not all(people):
        raise population.error_at(people.index(0), "give the number of that age, above 0.")
    return [count / n for count, n in zip(_unscaled(events), people, strict=True)]


def _fertility(table: DataTable, found: Found, human: bool) -> list[float]:
    """Return the births per head and year."""
    births, women = found["asfr"], found.get("population")
    rates = _unscaled(births)
    is_rate = _RATE.search(births.heading) or SCALE.search(births.heading)
    # Whole numbers beside a population are counts of births, unless the heading says a rate.
    counted = women and not is_rate and all(x == int(x) for x in rates)
    table.used.add(births)
    if women and counted:
        rates = _per_head(births, women)
        table.used.add(women)
        if not _OF_WOMEN.search(women.heading):
            women.caution(
                "is taken to count females only, as are any deaths. If it counts both sexes, R0 is "
                "about half of what it should be: give the females' numbers."
            )
    elif human and FEWEST_PER_THOUSAND < max(rates) <= 1000 * MOST_YEARLY_BIRTHS:
        rates = [rate / 1000 for rate in rates]
        births.caution("was taken as per 1,000 women.")
    if human and max(rates) > MOST_YEARLY_BIRTHS and not births.said:
        cure = "Give yearly rates, or counts of births beside the population."
        raise births.error(f"comes to {max(rates):.3g} births a year, too many for a woman. {cure}")
    # Official figures count both sexes, which would double R0. Others get only a caution.
    if "daughters" not in table.options and not _OF_DAUGHTERS.search(births.heading):
        if counted or _OF_BOTH_SEXES.search(births.heading):
            cures = "Give their share, as {}, or {} if it counts only them."
            advice = Advice(cures, _GIRLS, Option("daughters", 1))
            raise births.error("may count sons too, and growth is reckoned in daughters.", advice)
        advice = Advice("If it counts sons too, give the daughters' share, as {}.", _GIRLS)
        births.caution("is taken to count daughters only.", advice)
    return rates


def _radix(column: DataColumn, alive: float, age: Fraction) -> float:
    """Return the number born, where the table does not give it, from the number first alive."""
    radix = radix_above(alive) if alive else 1
    if radix > 1 and alive / radix < LEAST_SURVIVAL or not alive:
        reason = "this does not show how many were born. Divide the column by that number."
        raise column.error_at(0, reason)
    if radix > 1:
        note = column.caution if age else column.remark
        note(f"is taken to be for {radix:,.0f} born.")
    return radix


def _all_reach_the_table(table: DataTable, age: Fraction) -> None:
    if age:
        cure = "Add the earlier ages."
        table.caution(f"The table begins at {age}, and all are taken to live so long. {cure}")


def _given_person_years(found: Found, first_age: Fraction, widths: list[float]) -> list[float]:
    """Return the column nLx for one newborn."""
    column, lx = found["nlx"], found.get("lx")
    lived = _unscaled(column)
    alive = _unscaled(lx) if lx else []
    for index, (years, number, n) in enumerate(zip(lived[:-1], alive, widths, strict=False)):
        # n l(x+n) <= nLx <= n l(x). The last twentieth of the cohort is too coarsely rounded.
        fits = n * alive[index + 1] / _ROUNDING <= years <= n * number * _ROUNDING
        if not fits and number * 20 > alive[0]:
            reason = f'these are not the years that the survivors in "{lx}" live in that age group.'
            raise column.error_at(index, reason)
    if alive and is_radix(Fraction(alive[0])):
        _all_reach_the_table(column.table, first_age)
    radix = alive[0] if alive and not first_age else _radix(column, lived[0] / widths[0], first_age)
    column.remark("is nLx, the person-years lived in each age group.")
    return [years / radix for years in lived]


def _person_years(
    table: DataTable, found: Found, ages: list[Fraction], widths: list[float], is_open: bool
) -> tuple[list[float], DataColumn]:
    """Return nLx, with 0 for a last group that the table leaves unknown, and its source."""
    rates, sources = _death_rates(found)
    if found.keys() & {*SURVIVAL, "sx"}:
        alive, source = _survivors(found, ages)
        infants = 1 - alive[1]
    elif rates:
        alive, source, infants = [1.0], sources[0], rates[0]
        table.used.update(sources)
    else:
        raise table.lacks("survivors (lx), person-years (nLx) or death rates (nMx)", "lx")
    # Those who die in a group live half of it, but infants die early (Keyfitz and Flieger's rule).
    before, rule = [n / 2 for n in widths], "half of it"
    if nax := found.get("nax"):
        table.used.add(nax)
        before, rule = _unscaled(nax), f'"{nax}" years of it'
        if max(before[:-1]) < 1 < max(widths):  # Chiang's ax is a share of the interval
            before = [a * n for a, n in zip(before, widths, strict=True)]
            rule = f'the share "{nax}" of it'
    elif ages[:3] == [0, 1, 5]:
        before[:2] = min(0.07 + 1.7 * infants, 0.5), 1.5
        rule += ", but 0.07 + 1.7 M0 years at age 0 and 1.5 at ages 1-4"
    if len(alive) == 1:
        # l(x+n) = l(x) (1 - nqx), where nqx = n m / (1 + (n - nax) m)
        for m, n, a in zip(rates, widths, before, strict=True):
            alive.append(alive[-1] * max(1 - n * m / (1 + (n - a) * m), 0))
    # nLx = n l(x+n) + nax ndx, but l(x) / m in an open group
    closed = zip(pairwise(alive), widths[: len(ages) - is_open], before, strict=False)
    lived = [n * later + a * (share - later) for (share, later), n, a in closed]
    if len(lived) < len(ages):
        lived.append(alive[len(lived)] / rates[-1] if is_open and rates and rates[-1] else 0)
    if alive[0] == 1:
        _all_reach_the_table(table, ages[0])
    table.remark(f'Person-years nLx come from "{source}". Who dies in a group lives {rule}.')
    return lived, source


def _death_rates(found: Found) -> tuple[list[float], list[DataColumn]]:
    """Return the deaths per head and year, if there are any, and the columns that give them."""
    if "nmx" in found:
        rates, sources = _unscaled(found["nmx"]), [found["nmx"]]
    elif {"deaths", "population"} <= found.keys():
        sources = [found["deaths"], found["population"]]
        rates = _per_head(*sources)
    else:
        return [], []
    sources[0].complete("is empty. Fill it in.")
    if max(rates) > _HIGHEST_DEATH_RATE and not sources[0].said:
        cure = 'If it is per 1,000, write "per 1000" in its heading.'
        raise sources[0].error(f"comes to {max(rates):.3g} deaths a head and year. {cure}")
    return rates, sources


def _survivors(found: Found, ages: list[Fraction]) -> tuple[list[float], DataColumn]:
    """Return survivorship at the start of each group, and at the end of the last if it is given."""
    if ages[0] and "lx" in found:
        numbers = _unscaled(found["lx"])
        radix = _radix(found["lx"], numbers[0], ages[0])
        return [number / radix for number in numbers], found["lx"]
    column, meaning, alive, beyond = read_survival(found, ages)
    if meaning == "qx" and "q" not in column.heading.casefold() and not column.said:
        raise column.either(qx="the share that dies in an age group", nmx="a yearly rate")
    # A table that is cut short gives its last group a qx of 1, though not all die in it.
    if beyond and alive[-1]:
        alive = [*alive, alive[-1] * beyond]
    return list(map(float, alive)), column
