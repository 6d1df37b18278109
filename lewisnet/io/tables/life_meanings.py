"""What the columns of a life table hold, where ecologists and demographers share a heading.

Lx is survivorship or person-years, mx is births or deaths, and a fertility is for a whole interval
or for one year of it. The values decide, and where they do not, the user is asked. Two things
point to a demographer's table: births at the ages of women (it is `motherly`), and such births in
groups of five years (it is `grouped`).
"""

import math
import re
from fractions import Fraction
from itertools import pairwise

from lewisnet.io.tables.columns import LARGEST, DataColumn, DataTable, Found, Offered
from lewisnet.io.tables.entries import is_number
from lewisnet.io.tables.life_columns import BIRTHS, SCALE, SURVIVAL, is_radix
from lewisnet.model.data.headings import LIFE_TABLE, spellings
from lewisnet.model.data.life_table import spans_of
from lewisnet.model.matrix.cells import NUMBER

MOST_YEARLY_BIRTHS = 0.6
"""More than the women of any population have borne in a year, on average."""
LEAST_SURVIVAL = 0.3
"""Fewer than live to be mothers in any human life table. It tells a radix from ten times that."""
FEWEST_PER_THOUSAND = 40
"""Below the peak of any fertility that is given per 1,000 women."""

_MOST_YEARLY_SUM = 1.7  # of rates in five-year groups: 8.5 children, above any nation's
_FEWEST_DAUGHTERS = 0.8  # a lifetime's; yearly rates in five-year groups seldom add up to as many
_LIKE_HAZARD = 0.15  # a central death rate and a hazard differ by less, but in extreme old age
_CAPITAL_L = re.compile(r"(?<![A-Za-z])L[ _.(]*x")


def settled(table: DataTable, offered: Offered, ages: list[Fraction]) -> Found:
    """Return the column for each meaning. "asfr" is among them only if births are a rate.

    `offered` has the columns by their headings alone. Each that shares its heading with a
    demographer's is moved to that meaning, if its values fit.
    """
    for name in "population", "deaths":  # "population" may only name it
        offered[name] = [column for column in offered.get(name, []) if any(_numbers(column))]
    offered["fx"] = offered.get("fx", []) + offered.pop("nbx", [])  # counts of births
    births = [column for name in BIRTHS for column in offered.get(name, [])]
    motherly = any(_at_mothers_ages(column, ages) for column in births) and may_be_human(table)
    grouped = motherly and {b - a for a, b in pairwise(ages) if 15 <= a < 45} == {5}
    _settle_survival(offered, ages, motherly, grouped)
    _settle_death_rates(offered, ages, alone=len(births) == 1)

    # Counts of people and of deaths are read only where they can give rates.
    counted = offered["population"] and (offered["deaths"] or motherly)
    wanted = {*LIFE_TABLE, "nax", *(("population", "deaths") if counted else ())}
    found = {name: table.only(x, name) for name, x in offered.items() if x and name in wanted}
    # One column of births is kept: that which the user has named, or else the most direct.
    if names := sorted((x for x in BIRTHS if x in found), key=lambda x: not found[x].said):
        rivals = [found[x] for x in names if x in ("mx", "fx", "asfr")]
        if grouped and len(rivals) > 1 and not found[names[0]].said:
            raise table.undecided(rivals, "asfr")
        found = {x: found[x] for x in found if x not in names[1:]}
        if _is_birth_rate(found, names[0], ages, motherly, grouped):
            found["asfr"] = found.pop(names[0])
    return found


def _move(offered: Offered, column: DataColumn, old: str, new: str) -> None:
    offered[old].remove(column)
    offered.setdefault(new, []).append(column)


def _settle_survival(offered: Offered, ages: list[Fraction], motherly: bool, grouped: bool) -> None:
    """Find the demographer's columns among those that are headed like lx, px and nx."""
    # Lx is person-years: by its capital beside another lx, and by its values if it is alone.
    for column in list(offered.get("lx", [])):
        if len(offered["lx"]) > 1 or offered.get("nlx"):
            if _CAPITAL_L.search(column.heading) and not column.said:
                _move(offered, column, "lx", "nlx")
        elif _are_person_years(column, ages, motherly, grouped, "asfr" in offered):
            _move(offered, column, "lx", "nlx")
    # nPx, beside deaths and too large for a chance, is the population.
    for column in list(offered.get("px", [])):
        if offered["deaths"] and column.heading[-2:] == "Px" and max(_numbers(column)) > 1:
            _move(offered, column, "px", "population")
    # n is a group's width, ax the years that the dying live in it, and N a population.
    for column in list(offered.get("nx", [])):
        values = _numbers(column)
        if values[:-1] == spans_of(ages) and len(ages) > 2:
            _move(offered, column, "nx", "derived")
        elif motherly and "ax" in spellings(column.heading) and max(values[:-1]) < 5:
            _move(offered, column, "nx", "nax")
        elif motherly and offered["deaths"] and not _is_cohort(values, offered["deaths"][0]):
            _move(offered, column, "nx", "population")


def _settle_death_rates(offered: Offered, ages: list[Fraction], alone: bool) -> None:
    """Find an mx that is the death rate. If it is `alone`, no column is left for the births."""
    for name in "mx", "fx", "asfr":
        for column in list(offered.get(name, [])):
            if _is_death_rate(column, offered, ages, alone):
                if alone or column.said:
                    raise column.error(
                        "follows the death rate from age to age, so it is not births, and growth "
                        "needs a column of those."
                    )
                _move(offered, column, name, "nmx")
                column.remark("is the death rate.")


def _is_birth_rate(
    found: Found, name: str, ages: list[Fraction], motherly: bool, grouped: bool
) -> bool:
    """Are the births under `name` a yearly rate, or counts that give one?"""
    values, deaths = _numbers(found[name]), found.get("nmx")
    at_exact_ages = found.keys() & {*SURVIVAL, "sx"}
    death_heading = spellings(deaths.heading) if deaths else []
    gives_survival = not at_exact_ages and "nlx" not in found
    if deaths and gives_survival and not (motherly or deaths.said or "nmx" in death_heading):
        raise deaths.either(qx="the share that dies in an interval", nmx="a yearly rate")
    if name not in ("mx", "fx"):
        return False
    # Without survival to exact ages, only a rate can be used.
    needed = not at_exact_ages and bool(found.keys() & {"nlx", "nmx", "deaths"})
    needed |= "population" in found and motherly and all(x.is_integer() for x in values)
    if grouped:
        return _are_yearly(found, name, ages, needed)
    # A demographer's table by single years has both nLx and mx, the death rate.
    return needed or (motherly and "nlx" in found and "mx" in death_heading)


def _are_yearly(found: Found, name: str, ages: list[Fraction], needed: bool) -> bool:
    """Are births in five-year groups a yearly rate? One is `needed` if no lx or px is given."""
    column, values = found[name], _numbers(found[name])
    per_head = max(values) <= FEWEST_PER_THOUSAND and not SCALE.search(column.heading)
    # As they stand, would they make a lifetime's births? Yearly rates add up to a fifth of that.
    enough = sum(values) >= (_FEWEST_DAUGHTERS if name == "mx" else _MOST_YEARLY_SUM)
    if needed:
        if enough and max(values) <= MOST_YEARLY_BIRTHS:
            raise column.error(
                f"comes to {5 * sum(values):.3g} births in a life, if it is a yearly rate. If it "
                "is for all five years, divide it by 5.",
                column.advice("If it is yearly, say {}.", "asfr"),
            )
        return True
    # Beside lx they could be either. Small ones in a demographer's layout are yearly.
    demographic = bool(found.keys() & {"nlx", "nmx"}) or ages[:3] == [0, 1, 5]
    if demographic and not enough and max(values) <= MOST_YEARLY_BIRTHS:
        return True
    # They are for all five years if the user says so, or if they are enough and nothing objects.
    called_a_rate = demographic and "rate" in column.heading.casefold()
    doubtful = called_a_rate or (name == "fx" and not per_head)
    if (name == "mx" and column.said) or (enough and not doubtful):
        return False
    raise column.either(asfr="births in a year", mx="births in all five years")


def _numbers(column: DataColumn) -> list[float]:
    """Return a column's numbers for a guess, with 0 for anything else. The reader checks them."""
    texts = [column.entry(i) if is_number(cell) else "" for i, cell in enumerate(column.cells())]
    return [min(float(text), LARGEST) if NUMBER.fullmatch(text) else 0.0 for text in texts]


def _at_mothers_ages(column: DataColumn, ages: list[Fraction]) -> bool:
    """Do births begin and end at the ages at which women's do?"""
    fertile = [age for age, born in zip(ages, _numbers(column), strict=True) if born]
    return bool(fertile) and 10 <= fertile[0] <= 20 and 35 <= fertile[-1] <= 55


def may_be_human(table: DataTable) -> bool:
    """Do the headings leave it possible that the ages are years, and the offspring children?"""
    return not re.search("day|week|month|hour|egg|seed", " ".join(table.headings).casefold())


def _is_cohort(alive: list[float], deaths: DataColumn) -> bool:
    """Are the deaths what the numbers alive lose from each age to the next, to the nearest one?"""
    losses = zip(pairwise(alive), _numbers(deaths), strict=False)
    return all(abs(number - later - dead) <= 1 for (number, later), dead in losses)


def radix_above(alive: float) -> float:
    """Return the least of 1, 10, 100, ... that is at least as many."""
    return 10.0 ** max(math.ceil(math.log10(alive)), 0)


def _are_person_years(
    column: DataColumn, ages: list[Fraction], motherly: bool, grouped: bool, asfr: bool
) -> bool:
    """Tell a lone Lx that is person-years from one that is survivorship, by its first value.

    Survivorship begins with a radix, such as 1 or 100,000. Person-years begin with somewhat less
    than n times that, for a first group of n years: 4.87, or 98,900.
    """
    first = _numbers(column)[0]
    if len(ages) < 2 or first <= 0 or is_radix(Fraction(first)):
        return False
    alive, capital = first / float(ages[1] - ages[0]), bool(_CAPITAL_L.search(column.heading))
    radix = radix_above(alive)
    if alive / radix < LEAST_SURVIVAL:
        return False
    # By single years, only the capital and a rate of births show a demographer's table.
    if asfr and capital and motherly and not grouped and not column.said:
        return True
    if ages[0] > 0 and first <= 1:
        return False
    fractional = not first.is_integer()
    # A usual radix is good evidence, but only the capital is enough to act on unasked.
    if grouped and radix in (1, 1000, 100_000) and (capital or (fractional and ages[0] == 0)):
        if capital and not column.said:
            return True
        claim = f"begins with {first:g}, as person-years do, and not as survivorship does."
        raise column.error(claim, column.advice("Say {}.", "nlx"))
    # What is left may as well be the count of a real cohort.
    if (ages[0] == 0 or capital) and (grouped or (capital and (motherly or fractional))):
        raise column.either(nlx="the time lived in each interval", nx="the number alive")
    return False


def _is_death_rate(column: DataColumn, offered: Offered, ages: list[Fraction], alone: bool) -> bool:
    """Does a column equal the hazard, per unit of age or per interval, or have its shape?"""
    rates, spans = _numbers(column), list(map(float, spans_of(ages)))
    for name in "lx", "nx", "px", "qx":
        for values in map(_numbers, offered.get(name, [])):
            if name in ("lx", "nx"):
                values = [later / x if x else 0 for x, later in pairwise(values)]
            survivals = [1 - x for x in values] if name == "qx" else values
            # The hazard of an interval is h = -ln p. A death rate m is h, or h / n in n years.
            triples = zip(rates, survivals, spans, strict=False)
            rows = [(m, -math.log(p), n) for m, p, n in triples if 0 < p <= 1]
            for pairs in [(m, h) for m, h, _ in rows], [(m * n, h) for m, h, n in rows]:
                if sum(abs(m - h) < _LIKE_HAZARD * h for m, h in pairs) >= max(4, 0.8 * len(rows)):
                    return True
    # Nobody gives birth more often as an infant than as a child, and more and more often past 40.
    if len(rates) < 5 or ages[-1] < 40 or min(rates) <= 0 or column in offered.get("fx", []):
        return False
    infants = ages[0] == 0 and rates[0] > rates[1]
    return rates[-3] <= rates[-2] < rates[-1] and (infants or not alone)
