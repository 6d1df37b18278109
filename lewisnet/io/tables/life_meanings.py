"""What the columns of a life table hold, where ecologists and demographers share a heading.

Lx is survivorship or person-years, mx is births or deaths, and a fertility is for a whole interval
or for one year of it. The values decide, and where they do not, the user is asked.
"""

import math
import re
from fractions import Fraction
from itertools import pairwise

from lewisnet.errors import Advice, Kind, ModelError
from lewisnet.io.tables.entries import is_number
from lewisnet.io.tables.life_columns import BIRTHS, SCALE, SURVIVAL, is_radix
from lewisnet.io.tables.table import DataTable
from lewisnet.model.data.headings import LIFE_TABLE, spellings
from lewisnet.model.matrix.cells import NUMBER
from lewisnet.notes import Note

MOST_YEARLY_BIRTHS = 0.6
"""More than the women of any population have borne in a year, on average."""
LEAST_SURVIVAL = 0.3
"""Fewer than live to be mothers in any human life table. It tells a radix from ten times that."""
FEWEST_PER_THOUSAND = 40
"""Below the peak of any fertility that is given per 1,000 women."""

_MOST_YEARLY_SUM = 1.7  # of rates in five-year groups: 8.5 children, above any nation's
_FEWEST_DAUGHTERS = 0.8  # a lifetime's; yearly rates in five-year groups seldom add up to as many
_LIKE_HAZARD = 0.15  # a central death rate and a hazard differ by less, but in extreme old age
_HUGE = 1e300  # keeps a guess finite
_CAPITAL_L = re.compile(r"(?<![A-Za-z])L[ _.(]*x")

Offered = dict[str, list[str]]
"""The headings that could have each meaning."""


def settled(table: DataTable, offered: Offered, ages: list[Fraction]) -> dict[str, str]:
    """Return the heading for each meaning. "asfr" is among them only if births are a rate."""

    def move(heading: str, old: str, new: str) -> None:
        offered[old].remove(heading)
        offered.setdefault(new, []).append(heading)

    for name in "population", "deaths":  # "population" may only name it
        offered[name] = [h for h in offered.get(name, []) if any(_numbers(table, h))]
    for heading in list(offered.get("nbx", [])):
        move(heading, "nbx", "fx")
    births = [heading for name in BIRTHS for heading in offered.get(name, [])]
    motherly = any(_at_mothers_ages(table, heading, ages) for heading in births)
    grouped = motherly and {b - a for a, b in pairwise(ages) if 15 <= a < 45} == {5}

    for heading in list(offered.get("lx", [])):
        if len(offered["lx"]) > 1 or offered.get("nlx"):
            if _CAPITAL_L.search(heading) and heading not in table.said:
                move(heading, "lx", "nlx")
        elif _are_person_years(table, heading, ages, motherly, grouped, "asfr" in offered):
            move(heading, "lx", "nlx")
    for heading in list(offered.get("px", [])):
        if offered["deaths"] and heading[-2:] == "Px" and max(_numbers(table, heading)) > 1:
            move(heading, "px", "population")
    for heading in list(offered.get("nx", [])):
        values = _numbers(table, heading)
        if values[:-1] == [later - age for age, later in pairwise(ages)] and len(ages) > 2:
            move(heading, "nx", "derived")  # n, the width
        elif motherly and "ax" in spellings(heading) and max(values[:-1]) < 5:
            move(heading, "nx", "nax")
        elif motherly and offered["deaths"] and not _is_cohort(table, values, offered["deaths"][0]):
            move(heading, "nx", "population")
    for name in "mx", "fx", "asfr":
        for heading in list(offered.get(name, [])):
            if _is_death_rate(table, heading, offered, ages, alone=len(births) == 1):
                if len(births) == 1 or heading in table.said:
                    raise ModelError(
                        f'{table.origin}: "{heading}" follows the death rate from age to age, so '
                        "it is not births, and growth needs a column of those."
                    )
                move(heading, name, "nmx")
                table.remarks.append(Note(f'"{heading}" is the death rate.', Kind.REMARK))

    counted = offered["population"] and (offered["deaths"] or motherly)
    wanted = {*LIFE_TABLE, "nax", *(("population", "deaths") if counted else ())}
    found = {name: table.only(x, name) for name, x in offered.items() if x and name in wanted}
    return _with_one_column_of_births(table, found, ages, motherly, grouped)


def _with_one_column_of_births(
    table: DataTable, found: dict[str, str], ages: list[Fraction], motherly: bool, grouped: bool
) -> dict[str, str]:
    names = sorted((x for x in BIRTHS if x in found), key=lambda x: found[x] not in table.said)
    if not names:
        return found
    name, heading = names[0], found[names[0]]
    rivals = [found[x] for x in names if x in ("mx", "fx", "asfr")]
    if grouped and len(rivals) > 1 and heading not in table.said:
        raise table.undecided(rivals, "asfr")
    found = {x: found[x] for x in found if x not in names[1:]}
    values = _numbers(table, heading)
    at_exact_ages = found.keys() & {*SURVIVAL, "sx"}
    if not at_exact_ages and "nlx" not in found and "nmx" in found:
        rate = found["nmx"]
        if not motherly and rate not in table.said and "nmx" not in spellings(rate):
            raise table.either(rate, qx="the share that dies in an interval", nmx="a yearly rate")
    is_rate = not at_exact_ages and bool(found.keys() & {"nlx", "nmx", "deaths"})
    is_rate |= "population" in found and motherly and all(x.is_integer() for x in values)
    if name not in ("mx", "fx"):
        return found
    if grouped:
        is_rate = _are_yearly(table, found, name, ages, is_rate)
    elif motherly and "nlx" in found and "mx" in spellings(found.get("nmx", "")):
        is_rate = True  # a demographer's table by single years
    if is_rate:
        found["asfr"] = found.pop(name)
    return found


def _are_yearly(
    table: DataTable, found: dict[str, str], name: str, ages: list[Fraction], needed: bool
) -> bool:
    """Are births in five-year groups a yearly rate? One is `needed` if no lx or px is given."""
    heading, values = found[name], _numbers(table, found[name])
    per_head = max(values) <= FEWEST_PER_THOUSAND and not SCALE.search(heading)
    enough = sum(values) >= (_FEWEST_DAUGHTERS if name == "mx" else _MOST_YEARLY_SUM)
    if needed:
        if enough and max(values) <= MOST_YEARLY_BIRTHS:
            raise ModelError(
                f'{table.origin}: "{heading}" comes to {5 * sum(values):.3g} births in a life, if '
                "it is a yearly rate. If it is for all five years, divide it by 5.",
                advice=Advice("If it is yearly, say {}.", table.renaming(heading, "asfr")),
            )
        return True
    demographic = bool(found.keys() & {"nlx", "nmx"}) or ages[:3] == [0, 1, 5]
    if demographic and not enough and max(values) <= MOST_YEARLY_BIRTHS:
        return True
    doubtful = "rate" in heading.casefold() and demographic or (name == "fx" and not per_head)
    if (name == "mx" and heading in table.said) or (enough and not doubtful):
        return False
    raise table.either(heading, asfr="births in a year", mx="births in all five years")


def _numbers(table: DataTable, heading: str) -> list[float]:
    """Return a column's numbers for a guess, with 0 for anything else. The reader checks them."""
    cells = enumerate(table.cells(heading))
    texts = [table.entry(heading, index) if is_number(cell) else "" for index, cell in cells]
    return [min(float(text), _HUGE) if NUMBER.fullmatch(text) else 0.0 for text in texts]


def _at_mothers_ages(table: DataTable, heading: str, ages: list[Fraction]) -> bool:
    """Do births begin and end at the ages at which women's do?"""
    fertile = [age for age, born in zip(ages, _numbers(table, heading), strict=True) if born]
    return (
        may_be_human(table) and bool(fertile) and 10 <= fertile[0] <= 20 and 35 <= fertile[-1] <= 55
    )


def may_be_human(table: DataTable) -> bool:
    """Do the headings leave it possible that the ages are years, and the offspring children?"""
    return not re.search("day|week|month|hour|egg|seed", " ".join(table.columns).casefold())


def _is_cohort(table: DataTable, alive: list[float], deaths: str) -> bool:
    """Are the deaths what the numbers alive lose from each age to the next, to the nearest one?"""
    losses = zip(pairwise(alive), _numbers(table, deaths), strict=False)
    return all(abs(number - later - dead) <= 1 for (number, later), dead in losses)


def radix_above(alive: float) -> float:
    """Return the least of 1, 10, 100, ... that is at least as many."""
    return 10.0 ** max(math.ceil(math.log10(alive)), 0)


def _are_person_years(
    table: DataTable, heading: str, ages: list[Fraction], motherly: bool, grouped: bool, asfr: bool
) -> bool:
    """Tell a lone Lx that is person-years from one that is survivorship, by its first value."""
    first = _numbers(table, heading)[0]
    if len(ages) < 2 or first <= 0 or is_radix(Fraction(first)):
        return False
    alive, capital = first / float(ages[1] - ages[0]), bool(_CAPITAL_L.search(heading))
    radix = radix_above(alive)
    if alive / radix < LEAST_SURVIVAL:
        return False
    if asfr and capital and motherly and not grouped and heading not in table.said:
        return True
    if ages[0] > 0 and first <= 1:
        return False
    fractional = not first.is_integer()
    if grouped and radix in (1, 1000, 100_000) and (capital or (fractional and ages[0] == 0)):
        if capital and heading not in table.said:
            return True
        raise ModelError(
            f'{table.origin}: "{heading}" begins with {first:g}, as person-years do, and not as '
            "survivorship does.",
            advice=Advice("Say {}.", table.renaming(heading, "nlx")),
        )
    if (ages[0] == 0 or capital) and (grouped or (capital and (motherly or fractional))):
        raise table.either(heading, nlx="the time lived in each interval", nx="the number alive")
    return False


def _is_death_rate(
    table: DataTable, heading: str, offered: Offered, ages: list[Fraction], alone: bool
) -> bool:
    """Does a column equal the hazard, per unit of age or per interval, or have its shape?"""
    rates, falls = _numbers(table, heading), []
    for name in "lx", "nx", "px", "qx":
        for values in (_numbers(table, other) for other in offered.get(name, [])):
            if name in ("lx", "nx"):
                values = [later / x if x else 0 for x, later in pairwise(values)]
            falls.append([1 - x for x in values] if name == "qx" else values)
    spans = [float(later - age) for age, later in pairwise(ages)]
    for survivals in falls:
        rows = [
            (m, -math.log(p), n)
            for m, p, n in zip(rates, survivals, spans, strict=False)
            if 0 < p <= 1
        ]
        for pairs in [(m, h) for m, h, _ in rows], [(m * n, h) for m, h, n in rows]:
            if sum(abs(m - h) < _LIKE_HAZARD * h for m, h in pairs) >= max(4, 0.8 * len(rows)):
                return True
    # Nobody gives birth more often as an infant than as a child, and more and more often past 40.
    ageing = len(rates) > 4 and ages[-1] >= 40 and rates[-3] <= rates[-2] < rates[-1]
    return (
        ageing
        and min(rates) > 0
        and ((ages[0] == 0 and rates[0] > rates[1]) or not alone)
        and heading not in offered.get("fx", [])
    )
