"""``ln.from_cohort``: a network whose delays are those observed in a reared cohort.

The network is a chain of the immature stages, and a birth edge from the adult back to the first:

    egg -> larva    s_egg * (the females' times as eggs)
    larva -> adult  s_larva * (their times as larvae)
    adult -> egg    female * (m_1 delay(1) + m_2 delay(2) + ...)

A joint model has one loop instead, with all of those factors, and the eggs by their mother's age.

Each parameter is a ratio of two tallies, which are sums over the individuals: s_egg is "reached
larva" over "reached egg". `Estimates.add` names a parameter and its two tallies, and `_tallies`
says what one individual adds to each. The values and their errors then follow from those alone.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal

import sympy

from lewisnet.algebra.expressions import exact
from lewisnet.demography.growth import growth
from lewisnet.errors import Advice, LimitError, ModelError, Option
from lewisnet.io.records.cohort_rows import CohortRecords, LifeRecord
from lewisnet.io.records.estimates import Estimates, counted
from lewisnet.io.tables.columns import DataTable
from lewisnet.io.tables.sources import Source
from lewisnet.io.tables.table import read_table
from lewisnet.model.network import Network
from lewisnet.symbols import s

MAX_AGE = 10_000

_UNIT = re.compile(r"[ _.(\[]+(?:days?|d|duration|time)[ .)\]]*$", re.IGNORECASE)
"""The end of a heading such as "larva (days)", which is no part of the stage's name."""

_CLOSE_RATES = 0.02
"""A network whose r is further than this share from the records' own gets a caution."""
_NO_GROWTH = 1e-12
"""A rate this small is a rounded 0, of which no share can be taken."""


def from_cohort(
    table: Source,
    *,
    stages: str | Iterable[str] | None = None,
    days: Literal["adult", "age"] | None = None,
    joint: bool = False,
    preadult_days: float | None = None,
    preadult_survival: float | None = None,
    daughters: float | None = None,
    **options: object,
) -> Network:
    """Build a life cycle from the development, survival and egg laying of each individual.

    Each immature stage is an edge with a survival, ``s_larva``, and the observed distribution of
    the females' times in it: ``p_larva_7`` is the share that took 7 days. The birth edge has the
    share of adults that are ``female``, and ``m_1``, ``m_2``, ...: the eggs on each day of adult
    life, per female that emerged. Eggs of day k are laid k days after emergence. The stages'
    times and the laying are taken to be independent, unless the model is `joint`.

    Parameters
    ----------
    table : path, data frame or mapping of columns
        A row for each individual, with its days in each immature stage (blank from the one in
        which it died), its sex (F, M or dead), and its eggs in columns day1, day2, .... Or a row
        for each of its days, with the columns id, day and eggs. Or ages down the first column,
        and a column of eggs for each female. With no sex, adults are female.
    stages : list of str, optional
        The columns of the immature stages, in order, if their names are not the usual ones.
    days : {"adult", "age"}, optional
        Whether the days of laying count from emergence, as is usual, or from birth.
    joint : bool, optional
        Use each female's own ages at laying, as the age-stage, two-sex life table does. The
        network is then one loop, in which ``m_30`` is the eggs at age 30, per female that emerged.
    preadult_days, preadult_survival, daughters : float, optional
        For records of adults: the days from egg to adult, the share that survive them, and the
        share of those that are female. The intervals take them to be exact.
    **options
        Those of `load`, such as ``columns`` and ``sheet``.

    Returns
    -------
    Network
        In discrete time if every duration is a whole number. It has ``standard_errors``,
        ``covariances``, ``sample_sizes``, and the ``records`` for the bootstrap of `uncertainty`.

    Raises
    ------
    ModelError
        If a record contradicts itself, or no female laid an egg.

    See Also
    --------
    development_spread : How much of r is due to the spread of the times.

    Examples
    --------
    >>> net = ln.from_cohort({
    ...     "egg": [2, 2, 3, 2], "larva": [5, 7, 6, None], "sex": ["F", "F", "M", "dead"],
    ...     "day1": [6, 2, None, None], "day2": [4, 8, None, None],
    ... })
    >>> ln.net_reproductive_rate(net).value, net.parameters["p_larva_7"]
    (5.0, 1/2)
    """
    own = {"stages": stages, "days": days, "joint": joint, "daughters": daughters}
    before = {"preadult_days": preadult_days, "preadult_survival": preadult_survival}
    return read_cohort(read_table(table, **options | own | before | {"kind": "cohort"}))


def read_cohort(table: DataTable) -> Network:
    """Return the model of a table of cohort records."""
    cohort, rates = CohortRecords(table), Estimates(table)
    stages = [_UNIT.sub("", column.heading) for column in cohort.stages] or ["preadult"]
    nodes, lives = [*stages, "adult"], cohort.lives
    if len(set(nodes)) < len(nodes):
        raise table.error('each immature stage needs its own name, and not "adult".')
    females = [life for life in lives if life.sex == "female"]
    _check_ages(table, females)
    if cohort.stages:
        _place_deaths(cohort)

    # Records of adults give everyone one time before adulthood, so they are joint already.
    joint = bool(table.options.get("joint") and cohort.stages)
    laid = [_by_age(life) if joint else life.eggs for life in lives]
    days = sorted({day for eggs in laid for day in eggs})
    durations = [] if joint else [time for life in females for time in life.durations]
    net = Network(
        "discrete" if all(time.is_integer() for time in days + durations) else "continuous",
        time_unit="day",
        description=f"Estimated from a cohort of {counted(len(lives), 'individual')}.",
    )
    survivals = _survivals(cohort, nodes, rates)
    if joint:
        loop = [*survivals, _births(cohort, days, "at age", rates)]
        net.add_edge(stages[0], stages[0], " * ".join(loop), birth=True)
    else:
        for i, (stage, following) in enumerate(itertools.pairwise(nodes)):
            delay = _delay(stage, sorted({life.durations[i] for life in females}), rates)
            # One survival that is given for all the stages goes on the first edge.
            weight = f"{survivals[i]} * {delay}" if i < len(survivals) else delay
            net.add_edge(stage, following, weight)
        net.add_edge("adult", stages[0], _births(cohort, days, "on day", rates), birth=True)
    tallies = ((_tallies(life, nodes, eggs), 1) for life, eggs in zip(lives, laid, strict=True))
    rates.estimate(net, "joint cohort" if joint else "cohort", tallies)
    _add_notes(cohort, net, joint)
    net.remarks = table.notes(stages)
    return net


def _check_ages(table: DataTable, females: list[LifeRecord]) -> None:
    """Refuse ages at laying that make no life cycle."""
    ages = [age for life in females for age in _by_age(life)]
    if not ages:
        raise table.error("no female laid an egg, so there is no life cycle.")
    if max(*ages, *(sum(life.durations) for life in females)) > MAX_AGE:
        raise LimitError(f"{table.origin} has an age past the limit of {MAX_AGE:,} days.")
    if min(ages) == 0:
        raise ModelError(f"{table.origin} has eggs at age 0. Number the first day of life 1.")


def _place_deaths(cohort: CohortRecords) -> None:
    """Decide in which stage each died, where no negative time shows it.

    A dead one with the times 2, 5 and a blank died either as a larva, after 5 days, or as a pupa.
    Afterwards its `durations` are those of the stages that it completed.
    """
    table, dead = cohort.table, [life for life in cohort.lives if life.sex == "dead"]
    unmarked = [life for life in dead if not life.marks_death]
    if any(len(life.durations) == len(cohort.stages) for life in dead):
        # Then times are written for stages that were not completed, and so in every such row.
        for life in unmarked:
            life.durations = life.durations[:-1]
        table.remark(
            "One that died is taken to have died in the last stage for which it has a time."
        )
    elif unmarked:
        table.remark("One that died is taken to have died in the first stage that has no time.")


def _survivals(cohort: CohortRecords, nodes: list[str], rates: Estimates) -> list[str]:
    """Return the name of each stage's survival, or the one that was given for them all."""
    if (share := cohort.shares.get("preadult_survival")) is not None:
        return [rates.give("s_preadult", share, "survival from egg to adult")]
    return [
        rates.add(["s", stage], f"reached {following}", f"reached {stage}", f"survival of {stage}")
        for stage, following in itertools.pairwise(nodes)
    ]


def _births(cohort: CohortRecords, days: list[float], when: str, rates: Estimates) -> str:
    """Return the daughters of one adult, as ``female * (m_1 * delay(1) + ...)``."""
    meaning = "share of adults that are female"
    if "daughters" in cohort.shares:
        female = rates.give("female", cohort.shares["daughters"], meaning)
    else:
        female = rates.add(["female"], "females", "reached adult", meaning)
    laying = " + ".join(
        rates.add(["m", _text(day)], f"eggs {day}", "females", f"eggs {when} {day:g}, per female")
        + f" * delay({_text(day)})"
        for day in days
    )
    return f"{female} * ({laying})"


def _add_notes(cohort: CohortRecords, net: Network, joint: bool) -> None:
    """Say what the model assumes, and what it does to r that the stages are independent."""
    table, lives = cohort.table, cohort.lives
    if "sex" not in cohort.found and "daughters" not in cohort.shares:
        advice = Advice("Give the share that are with {}.", Option("daughters"))
        table.caution("There is no column of sexes, so every adult is female.", advice)
    if cohort.stages[1:] and all(a < b for x in lives for a, b in itertools.pairwise(x.durations)):
        table.caution(
            "Each number is read as the days spent in that stage. In every row they rise from "
            "stage to stage: if they are ages, subtract from each the one before it."
        )
    if "preadult_survival" not in cohort.shares and all(x.sex != "dead" for x in lives):
        advice = Advice("If the dead have no rows, say {}.", Option("preadult_survival"))
        table.caution("Every egg in these records became an adult.", advice)
    if cohort.shares:
        table.remark("Intervals take a survival or a sex ratio that is given apart to be exact.")
    if joint or not cohort.stages:
        table.remark(
            "A female's eggs of day k are laid at her own age at emergence, plus k. The "
            "entomologists' generation time T is ln R0 / r, the time to grow by R0."
        )
        return
    table.remark("The delays are the females', and eggs of day k are laid k days after emergence.")
    own = _own_rate(lives, math.prod(cohort.shares.values()))
    rate = growth(net).intrinsic_rate
    agree = math.isclose(own, rate, rel_tol=_CLOSE_RATES, abs_tol=_NO_GROWTH)
    note = table.remark if agree else table.caution
    note(
        "The network takes the stages' times and the laying to be independent, which gives r = "
        f"{rate:.6g} for the records. With each female's own ages at laying, r = {own:.6g}.",
        Advice("For that model, say {}.", Option("joint", True)),
    )


def _by_age(life: LifeRecord) -> dict[float, float]:
    """Return her eggs by her age. Rounding makes one age of 0.1 + 0.2 and 0.3."""
    return {round(sum(life.durations) + day, 9): count for day, count in life.eggs.items()}


def _text(time: float) -> str:
    return f"{time:.12g}"


def _delay(stage: str, times: list[float], rates: Estimates) -> str:
    """Return the distribution of the females' times in a stage, with a parameter for each."""
    if len(times) == 1:
        return f"delay({_text(times[0])})"
    shares = []
    for time in times:
        text = f"share of females with {counted(time, 'day')} as {stage}"
        shares.append(rates.add(["p", stage, _text(time)], f"{stage} for {time}", "females", text))
    return f"histogram_delay([{', '.join(map(_text, times))}], [{', '.join(shares)}])"


def _tallies(life: LifeRecord, nodes: list[str], eggs: dict[float, float]) -> dict[str, float]:
    """Return what one individual adds to each tally, by the names that `rates.add` was given."""
    own: dict[str, float] = {f"reached {node}": 1 for node in nodes[: len(life.durations) + 1]}
    if life.sex == "female":
        own["females"] = 1
        own |= {f"{node} for {time}": 1 for node, time in zip(nodes, life.durations, strict=False)}
        own |= {f"eggs {day}": count for day, count in eggs.items()}
    return own


def _own_rate(lives: list[LifeRecord], share: float) -> float:
    """Solve the Euler-Lotka equation, Σ (eggs at age x) share / N exp(-r x) = 1, for N lives.

    `share` is the product of any survival and sex ratio that the records do not show.
    """
    by_age: Counter[float] = Counter()
    for life in lives:
        by_age.update(_by_age(life))
    net = Network("continuous")
    for age, eggs in by_age.items():
        net.add_edge("egg", "egg", exact(eggs * share) / len(lives) * sympy.exp(-exact(age) * s))
    return float(growth(net).intrinsic_rate)
