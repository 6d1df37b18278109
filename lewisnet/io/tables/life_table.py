"""Life tables: survival and births by age.

There are three kinds. Births come in a pulse at exact ages, as ecologists have them (here); at a
yearly rate in groups of ages, as demographers do (`abridged`); or at each step of a stage that
lasts a given time (`durations`).
"""

import re
from fractions import Fraction
from itertools import pairwise
from typing import Literal, overload

from lewisnet.errors import Advice, LimitError, ModelError, Option, located
from lewisnet.io.tables.abridged import read_abridged
from lewisnet.io.tables.columns import REPLACED, DataColumn, DataTable, Found, Offered
from lewisnet.io.tables.durations import read_durations
from lewisnet.io.tables.groups import SIDE_BY_SIDE, refuse_stacked, several_tables, side_by_side
from lewisnet.io.tables.life_ages import drop_results, durations_of_ages, sorted_ages
from lewisnet.io.tables.life_columns import (
    BIRTHS,
    SURVIVAL,
    Survivorship,
    read_births,
    read_survival,
)
from lewisnet.io.tables.life_meanings import settled
from lewisnet.io.tables.sources import Source
from lewisnet.io.tables.table import read_table
from lewisnet.model.base import ModelOptions
from lewisnet.model.data.headings import DEMOGRAPHY, DURATIONS, LIFE_TABLE, SEX_RATIO
from lewisnet.model.data.life_table import (
    AgeSchedule,
    age_text,
    life_table_matrix,
    life_table_network,
    spans_of,
)
from lewisnet.model.matrix.cells import MAX_STAGES
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network

_UNIT = re.compile(r"(?<![a-z])(year|month|week|day|hour)s?(?![a-z])")
_BIRTHS = {
    "start": (Fraction(0), "in a pulse at each exact age x, so λ solves Σ lx mx λ^-x = 1"),
    "middle": (Fraction(1, 2), "in the middle of each interval of age"),
    "end": (Fraction(1), "at the end of each interval of age"),
}

_LABELS = ("stage", "age", "derived")
_MAY_GROUP = ("population", "stage", "age")  # headings that may name a group of rows instead


@overload
def from_life_table(table: Source, *, census: None = None, **options: object) -> Network: ...
@overload
def from_life_table(
    table: Source, *, census: Literal["pre", "post", "flow"], **options: object
) -> MatrixModel: ...
def from_life_table(
    table: Source, *, census: Literal["pre", "post", "flow"] | None = None, **options: object
) -> Network | MatrixModel:
    """Turn a life table into a network, with a named rate for each age.

    Births occur in a pulse at each exact age x, so R0 = Σ lx mx, and λ solves the Euler-Lotka
    equation Σ lx mx λ^-x = 1. Nobody outlives the last age, unless it is written like ``5+``.
    The model's ``remarks`` say how each column was read.

    A demographer's table, of person-years (nLx), yearly rates (nMx, ASFR) or counts of population,
    deaths and births, has its births at the middle of each age group. Stages with a column of
    durations become fixed delays.

    Parameters
    ----------
    table : path, data frame or dict of columns
        A column of ages (x, age), which may start above 0 and be fractional or uneven. A column
        of survivorship from birth (lx), numbers alive (nx), or survival or mortality to the next
        age (px, qx). A column of births per head (mx, bx).
    census : {"pre", "post", "flow"}, optional
        Return the Leslie matrix of a census just before or just after breeding, with the same
        parameters, λ and R0. A demographer's table has one matrix, for births that "flow".
    daughters : float, optional
        The share of births that are daughters, if the table counts both sexes.
    births : {"start", "middle", "end"}, optional
        When, in the interval from each age to the next, its births occur.
    columns : mapping, optional
        The meaning of headings that are ambiguous or unknown, as ``{"Sx": "px"}``.
    **options
        Those of `load`, such as `sheet` and `decimal`.

    Returns
    -------
    Network, or MatrixModel if `census` is given
        A chain of the nodes "age 0", "age 1", .... The parameter ``p1`` is survival from age 1
        to the next, and ``m1`` is births per head at age 1; at age 4.5 they are ``p4_5`` and
        ``m4_5``. Time is discrete if all ages are whole numbers, and else continuous.

    Raises
    ------
    ModelError
        If a column is missing, invalid or could be read in two ways.

    References
    ----------
    Keyfitz, N. and H. Caswell. 2005. Applied Mathematical Demography, 3rd edition, chapter 3.

    Examples
    --------
    >>> table = {"age": [1, 2, 3, 4], "lx": [0.6, 0.45, 0.3, 0.1], "mx": [0, 2, 3, 2]}
    >>> net = ln.from_life_table(table)
    >>> round(ln.growth(net).finite_rate, 9), net.parameters["p1"]
    (1.306225775, 3/4)
    >>> ln.from_life_table(table, census="pre").symbolic()[0, :].tolist()
    [[0, m2*p0, m3*p0, m4*p0]]
    """
    return read_life_table(read_table(table, **{"kind": "life-table", "census": census, **options}))


def read_life_table(table: DataTable) -> Network | MatrixModel:
    """Return the model of a life table. See `from_life_table`."""
    if not table.said and (parts := side_by_side(table.headings)):
        raise several_tables(table.origin, {SIDE_BY_SIDE: [x for x, _ in parts.values()]})
    # A column whose name went to another may still be the Lx beside an lx.
    for column in table.columns:
        column.heading = column.heading.removesuffix(REPLACED)
    offered = table.offered(LIFE_TABLE | DEMOGRAPHY | DURATIONS)
    # From here on a heading is searched for scales and units, which only the file's own has.
    for column in table.columns:
        column.heading = column.written
    # Stages with durations. Beside survivorship, a duration is only the width of an age group.
    if "duration" in offered and not offered.keys() & {"lx", "nx", "nlx"}:
        found = {name: table.only(x, name) for name, x in offered.items() if name not in _LABELS}
        found |= {name: offered[name][-1] for name in _LABELS if name in offered}
        if label := found.get("stage") or found.get("age"):
            _require_one_table(table, label, offered)
        return read_durations(table, found, [], _named(found["duration"]))
    if "age" not in offered and "stage" in offered:
        raise ModelError(
            f"{table.origin} looks like rates by stage, which do not show how long a life takes. "
            'Add a column "duration" beside survival and births per step, or a column "age". For '
            "chances of growing, write a matrix or an edge list."
        )
    if "age" not in offered:
        raise table.lacks("ages (x), which show whether it starts at 0 or at 1", "age")
    # The others go by age. The ages come first, since they help to tell what the columns hold.
    age = table.only(offered["age"], "age")
    drop_results(age, offered)
    _require_one_table(table, age, offered)
    ages, is_open = sorted_ages(age)
    found = settled(table, offered, ages)
    # Yearly survival for ages such as 1-7 and 8-15 makes those into stages with durations.
    if "annual" in found and not found.keys() & {"lx", "nx", "px"}:
        if durations := durations_of_ages(age, ages, is_open):
            found |= {"stage": offered["stage"][-1]} if "stage" in offered else {}
            return read_durations(table, found, durations, _named(age))
        found["px"] = found["annual"]
    if "derived" in offered and "births" not in table.options:
        _heed_layout(table, ages)
    read = read_abridged if "asfr" in found else _read_exact_ages
    model = read(table, found, ages, is_open, _named(age))
    table.used.add(age)
    model.remarks = table.notes()
    return model


def _named(times: DataColumn) -> ModelOptions:
    """Return the model's name, and the unit of time that a heading gives."""
    found = _UNIT.search(times.heading.casefold())
    unit = found[1] if found else None
    return ModelOptions(name="Life table", origin=times.table.origin, time_unit=unit)


def _require_one_table(table: DataTable, key: DataColumn, offered: Offered) -> None:
    rates = {key, *(x for name in offered if name not in _MAY_GROUP for x in offered[name])}
    others = {column.written: column.cells() for column in table.columns if column not in rates}
    refuse_stacked(table.origin, key.cells(), others)
    if len(table) > MAX_STAGES:
        raise LimitError(f"{table.origin} has {len(table):,} ages; the limit is {MAX_STAGES:,}.")


def _heed_layout(table: DataTable, ages: list[Fraction]) -> None:
    """A table made from a matrix has in mx the offspring that are counted a step later."""
    advice = Advice("For the growth of the matrix, say {}.", Option("births", "end"))
    if table.find("offspring_so_far") and not table.find("hazard"):
        # The older files of four columns look the same for a matrix and for a network.
        text = "This table does not say whether its births take a step, and they are taken not to."
        table.caution(f"{text} If it was made from a matrix they do, and λ is wrong.", advice)
    elif table.find("offspring_so_far"):  # as `LifeTable.table` writes it
        column = table.find("birth_delay")
        delay = column.numbers()[0] if column else 1
        if delay not in (0, 1) or set(spans_of(ages)) - {1}:
            raise ModelError(
                f"{table.origin} samples a model's life at some ages, and does not show when all "
                "its births come. Analyse the model itself."
            )
        table.options["births"] = "end" if delay else "start"
    elif all(map(table.find, ("lx", "hx", "px", "ex", "mx"))):
        text = "These are the columns of Rage's mpm_to_table, whose mx are counted a step later."
        table.caution(text, advice)


def _read_exact_ages(
    table: DataTable, found: Found, ages: list[Fraction], is_open: bool, options: ModelOptions
) -> Network | MatrixModel:
    meaning = next((name for name in BIRTHS if name in found), None)
    if meaning is None:
        raise table.lacks("births per head (mx)", "mx")
    column, survival = found[meaning], read_survival(found, ages)
    births = read_births(found, meaning, survival, from_birth=ages[0] == 0)
    table.used |= {column, survival.column}
    if share := table.options.get("daughters"):
        births = [born * Fraction(str(share)) for born in births]
        column.remark(f"was multiplied by {share:g}, for daughters.")
    timing, census = table.options.get("births", "start"), table.options.get("census")
    matrices = Option("census", "pre"), Option("census", "post")
    advice = Advice("For its Leslie matrix, say {} or {}.", *matrices)
    table.remark(
        f'"{survival.column}" is {SURVIVAL[survival.meaning]}, and "{column}" gives the births. '
        f"They occur {_BIRTHS[timing][1]}.",
        advice if timing == "start" and not census else None,
    )
    _check_births(column, ages, births)
    schedule = _schedule(column, ages, survival, births, is_open)
    if not census:
        return life_table_network(schedule, **options)
    text = f"The matrix is for a census just {'before' if census == 'pre' else 'after'} breeding."
    if set(schedule.intervals()) != {schedule.step}:
        text += " Survival across a gap in the ages is shared evenly among its steps."
    table.remark(text)
    if schedule.step != 1:
        step = age_text(schedule.step)
        table.caution(f"One step of the matrix is {step} units of age; λ is per step.")
    with located(table.origin):
        return life_table_matrix(schedule, census, **options)


def _check_births(column: DataColumn, ages: list[Fraction], births: list[Fraction]) -> None:
    table = column.table
    if not any(births):
        raise column.error("has no births at an age that is reached.")
    if (ratios := table.having(SEX_RATIO)) and "daughters" not in table.options:
        claim = f'is taken to count daughters only, and was not multiplied by "{ratios[0]}".'
        column.caution(claim, Advice("If it counts sons too, say {}.", Option("daughters")))
    if ages[0] == 0 and births[0] and "births" not in table.options:
        advice = Advice(
            "If each row is an interval of age, say when in it they occur: {} or {}. {} takes the "
            "table at its word.",
            *(Option("births", when) for when in ("middle", "end", "start")),
        )
        reason = "newborns cannot breed at the moment of their birth."
        raise column.error_at(0, f"there are births at age 0, but {reason}", advice)


def _schedule(
    column: DataColumn,
    ages: list[Fraction],
    survival: Survivorship,
    births: list[Fraction],
    is_open: bool,
) -> AgeSchedule:
    """Return the rates from birth to the last age that anyone reaches. `column` gave the births."""
    table, spans = column.table, spans_of(ages)
    spans.append(spans[-1] if spans else ages[0] or Fraction(1))
    # The births of an interval come after this share of it: 0, 1/2 or 1.
    share = _BIRTHS[table.options.get("births", "start")][0]
    reached = len(births)
    beyond = survival.beyond if reached == len(ages) else Fraction(0)
    ages, alive = ages[:reached], survival.alive[:reached]
    lags, last = [share * span for span in spans[:reached]], age_text(ages[-1])
    if set(spans) != {1}:
        text = "Births are those of a whole interval of age, and not a rate per unit of time."
        table.caution(text, column.advice("For a rate, say {}.", "asfr"))
    if ages[0] > 0:
        # The life cycle must begin at birth, so a row for age 0, without births, is put in front.
        if alive[0] == 1:
            table.caution(
                f"The table starts at age {age_text(ages[0])} with the whole cohort, so survival "
                "to that age is taken as 1, and births as recruits to it. If some die before, add "
                "a row for age 0."
            )
        ages, alive = [Fraction(0), *ages], [Fraction(1), *alive]
        births, lags = [Fraction(0), *births], [Fraction(0), *lags]
    if len(ages) < 2 and not lags[0]:
        raise table.error("a life table needs survivors beyond age 0.")
    # p(x) = l(x + 1) / l(x). An open last age keeps its survivors, and so needs a p of its own.
    survivals = [later / share for share, later in pairwise(alive)]
    if is_open and beyond and len(ages) > 1:
        survivals.append(beyond)
    elif is_open and beyond != 0 and births[-1]:
        reason = f"the last age, {last}+, is open-ended, but its survival is not given."
        raise table.error(f"{reason} Add a column px, or write {last} if nobody lives longer.")
    elif beyond and births[-1]:
        text = f"Those who survive age {last} are taken to have no more offspring."
        table.caution(f"{text} If they go on at the same rates, write that age as {last}+.")
    return AgeSchedule(ages, survivals, births, lags)
