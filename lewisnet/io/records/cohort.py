"""``ln.from_cohort``: a network whose delays are those observed in a reared cohort."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal

import sympy

from lewisnet.algebra.expressions import exact
from lewisnet.demography.growth import growth
from lewisnet.errors import Kind, LimitError, ModelError
from lewisnet.io.records.cohort_rows import CohortRecords, LifeRecord
from lewisnet.io.records.estimates import Estimates, counted
from lewisnet.io.tables.sources import Source
from lewisnet.io.tables.table import DataTable, read_table
from lewisnet.model.network import Network
from lewisnet.symbols import s

MAX_AGE = 10_000

_UNIT = re.compile(r"[ _.(\[]+(?:days?|d|duration|time)[ .)\]]*$", re.IGNORECASE)

_CLOSE_RATES = 0.02
"""A network whose r is further than this share from the records' own gets a caution."""
_NO_GROWTH = 1e-12
"""A rate this small is a rounded 0, of which no share can be taken."""


def from_cohort(
    table: Source,
    *,
    stages: str | Iterable[str] | None = None,
    days: Literal["adult", "age"] | None = None,
    **options: object,
) -> Network:
    """Build a life cycle from the development, survival and egg laying of each individual.

    Each immature stage is an edge with a survival, ``s_larva``, and the observed distribution of
    the females' times in it: ``p_larva_7`` is the share that took 7 days. The birth edge has the
    share of adults that are ``female``, and ``m_1``, ``m_2``, ...: the eggs on each day of adult
    life, per female that emerged. Eggs of day k are laid k days after emergence. The stages'
    times and the laying are taken to be independent, and a remark gives r without that assumption.

    Parameters
    ----------
    table : path, data frame or mapping of columns
        A row for each individual, with its days in each immature stage (blank from the one in
        which it died), its sex (F, M or dead), and its eggs in columns day1, day2, .... Or a row
        for each of its days, with the columns id, day and eggs. With no sex, adults are female.
    stages : list of str, optional
        The columns of the immature stages, in order, if their names are not the usual ones.
    days : {"adult", "age"}, optional
        Whether the days of laying count from emergence, as is usual, or from birth.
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
    own = {"stages": stages, "days": days, "kind": "cohort"}
    return read_cohort(read_table(table, **options | own))


def read_cohort(table: DataTable) -> Network:
    """Return the model of a table of cohort records."""
    cohort, rates = CohortRecords(table), Estimates(table)
    lives, stages = cohort.lives, [_UNIT.sub("", heading) for heading in cohort.stages]
    if len({*stages, "adult"}) <= len(stages):
        raise ModelError(
            f'{table.origin}: each immature stage needs its own name, and not "adult".'
        )
    females = [life for life in lives if life.sex == "female"]
    days = sorted({day for life in females for day in life.eggs})
    if not days:
        raise ModelError(f"{table.origin}: no female laid an egg, so there is no life cycle.")
    if max(sum(x.durations) + max(x.eggs, default=0) for x in females) > MAX_AGE:
        raise LimitError(f"{table.origin} has an age past the limit of {MAX_AGE:,} days.")
    if any(x.sex == "dead" and len(x.durations) == len(stages) for x in lives):
        # Then times are written for stages that were not completed, and so in every such row.
        for life in lives:
            if life.sex == "dead" and not cohort.marks_death(life):
                life.durations = life.durations[:-1]
        cohort.note(
            "One that died is taken to have died in the last stage for which it has a time."
        )
    elif any(x.sex == "dead" and not cohort.marks_death(x) for x in lives):
        cohort.note("One that died is taken to have died in the first stage that has no time.")

    times = [*days, *(time for life in females for time in life.durations)]
    discrete = all(time.is_integer() for time in times)
    net = Network(
        "discrete" if discrete else "continuous",
        time_unit="day",
        description=f"Estimated from a cohort of {counted(len(lives), 'individual')}.",
    )
    nodes = [*stages, "adult"]
    for i, (stage, following) in enumerate(zip(stages, nodes[1:], strict=True)):
        survival = rates.add(
            ["s", stage], f"reached {following}", f"reached {stage}", f"survival of {stage}"
        )
        observed = sorted({life.durations[i] for life in females})
        net.add_edge(stage, following, f"{survival} * {_delay(stage, observed, rates)}")
    share = rates.add(["female"], "females", "reached adult", "share of adults that are female")
    laying = [
        rates.add(["m", _text(day)], f"eggs {day}", "females", f"eggs on day {day:g}, per female")
        + f" * delay({_text(day)})"
        for day in days
    ]
    net.add_edge("adult", stages[0], f"{share} * ({' + '.join(laying)})", birth=True)
    rates.estimate(net, "cohort", ((_tallies(life, nodes), 1) for life in lives))

    if "sex" not in cohort.headings:
        cohort.note("There is no column of sexes, so every adult is female.", Kind.CAUTION)
    if len(stages) > 1 and all(a < b for x in lives for a, b in itertools.pairwise(x.durations)):
        cohort.note(
            "Each number is read as the days spent in that stage. In every row they rise from "
            "stage to stage: if they are ages, subtract from each the one before it.",
            Kind.CAUTION,
        )
    cohort.note("The delays are the females', and eggs of day k are laid k days after emergence.")
    own, rate = _own_rate(lives), growth(net).intrinsic_rate
    agree = math.isclose(own, rate, rel_tol=_CLOSE_RATES, abs_tol=_NO_GROWTH)
    cohort.note(
        "The network takes the stages' times and the laying to be independent, which gives r = "
        f"{rate:.6g} for the records. With each female's own ages at laying, r = {own:.6g}.",
        Kind.REMARK if agree else Kind.CAUTION,
    )
    net.remarks = table.notes(cohort.used, stages)
    return net


def _text(time: float) -> str:
    return f"{time:.12g}"


def _delay(stage: str, times: list[float], rates: Estimates) -> str:
    if len(times) == 1:
        return f"delay({_text(times[0])})"
    shares = [
        rates.add(
            ["p", stage, _text(time)],
            f"{stage} for {time}",
            "females",
            f"share of females with {counted(time, 'day')} as {stage}",
        )
        for time in times
    ]
    return f"histogram_delay([{', '.join(map(_text, times))}], [{', '.join(shares)}])"


def _tallies(life: LifeRecord, nodes: list[str]) -> dict[str, float]:
    own: dict[str, float] = {f"reached {node}": 1 for node in nodes[: len(life.durations) + 1]}
    if life.sex == "female":
        own["females"] = 1
        own |= {f"{s} for {time}": 1 for s, time in zip(nodes, life.durations, strict=False)}
        own |= {f"eggs {day}": count for day, count in life.eggs.items()}
    return own


def _own_rate(lives: list[LifeRecord]) -> float:
    """Solve the Euler-Lotka equation for the eggs by their mothers' ages."""
    by_age: Counter[float] = Counter()
    for life in lives:
        by_age.update({sum(life.durations) + day: n for day, n in life.eggs.items()})
    net = Network("continuous")
    for age, eggs in by_age.items():
        net.add_edge("egg", "egg", exact(eggs) / len(lives) * sympy.exp(-exact(age) * s))
    return float(growth(net).intrinsic_rate)
