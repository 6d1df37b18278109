"""Life tables: survival and births by age."""

import re
from fractions import Fraction
from itertools import pairwise
from typing import Literal, overload

from lewisnet.errors import Advice, Kind, LimitError, ModelError, Option, located
from lewisnet.io.tables.abridged import read_groups
from lewisnet.io.tables.durations import read_durations
from lewisnet.io.tables.groups import SIDE_BY_SIDE, refuse_stacked, several_tables, side_by_side
from lewisnet.io.tables.life_ages import (
    drop_results,
    durations_of_ages,
    last_span,
    require_no_gap,
    sorted_ages,
)
from lewisnet.io.tables.life_columns import (
    BIRTHS,
    SURVIVAL,
    SurvivalColumn,
    read_births,
    read_survival,
)
from lewisnet.io.tables.life_meanings import settled
from lewisnet.io.tables.sources import Source
from lewisnet.io.tables.table import DataTable, read_table
from lewisnet.model.base import ModelOptions
from lewisnet.model.data.age_groups import age_group_matrix, age_group_network
from lewisnet.model.data.headings import DEMOGRAPHY, DURATIONS, LIFE_TABLE, SEX_RATIO, meaning
from lewisnet.model.data.life_table import (
    AgeSchedule,
    age_text,
    life_table_matrix,
    life_table_network,
)
from lewisnet.model.matrix.cells import MAX_STAGES
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network
from lewisnet.notes import Note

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
    if not table.said and (parts := side_by_side(list(table.columns))):
        raise several_tables(table.origin, {SIDE_BY_SIDE: [x for x, _ in parts.values()]})
    offered = table.own_headings(LIFE_TABLE | DEMOGRAPHY | DURATIONS)
    timed = "duration" in offered and not offered.keys() & {"lx", "nx", "nlx"}
    if not timed and "age" not in offered:
        if "stage" in offered:
            raise ModelError(
                f"{table.origin} looks like rates by stage, which do not show how long a life "
                'takes. Add a column "duration" beside survival and births per step, or a column '
                '"age". For chances of growing, write a matrix or an edge list.'
            )
        raise table.lacks("ages (x), which show whether it starts at 0 or at 1", "age")
    if timed:
        found = {name: table.only(x, name) for name, x in offered.items() if name not in _LABELS}
        found |= {name: offered[name][-1] for name in _LABELS if name in offered}
        if label := found.get("stage") or found.get("age"):
            _require_one_table(table, label, offered)
        return read_durations(table, found, **_named(table, found["duration"]))
    age = table.only(offered["age"], "age")
    drop_results(table, age, offered)
    _require_one_table(table, age, offered)
    ages, is_open = sorted_ages(table, age)
    found = settled(table, offered, ages)
    if "annual" in found and not found.keys() & {"lx", "nx", "px"}:
        if durations := durations_of_ages(table, age, ages, is_open):
            found |= {"stage": offered["stage"][-1]} if "stage" in offered else {}
            return read_durations(table, found, durations, **_named(table, age))
        found["px"] = found["annual"]
    if "derived" in offered:
        _heed_layout(table, ages)
    read = _read_age_groups if "asfr" in found else _read_exact_ages
    return read(table, found, ages, is_open)


def _named(table: DataTable, heading: str) -> ModelOptions:
    """Return the model's name, and the unit of time that a heading gives."""
    unit = _UNIT.search(heading.casefold())
    return ModelOptions(name="Life table", origin=table.origin, time_unit=unit[1] if unit else None)


def _require_one_table(table: DataTable, key: str, offered: dict[str, list[str]]) -> None:
    rates = {key, *(h for name, x in offered.items() if name not in _MAY_GROUP for h in x)}
    others = {heading: table.cells(heading) for heading in table.columns if heading not in rates}
    refuse_stacked(table.origin, table.cells(key), others)
    if len(table) > MAX_STAGES:
        raise LimitError(f"{table.origin} has {len(table):,} ages; the limit is {MAX_STAGES:,}.")


def _heed_layout(table: DataTable, ages: list[Fraction]) -> None:
    """A table made from a matrix has in mx the offspring that are counted a step later."""
    if "births" in table.options:
        return
    if table.find("offspring_so_far") and not table.find("hazard"):
        # The older files of four columns look the same for a matrix and for a network.
        text = (
            "This table does not say whether its births take a step, and they are taken not to. "
            "If it was made from a matrix they do, and λ is wrong."
        )
        advice = Advice("For the growth of the matrix, say {}.", Option("births", "end"))
        table.remarks.append(Note(text, Kind.CAUTION, advice))
    elif table.find("offspring_so_far"):  # as `LifeTable.table` writes it
        heading = table.find("birth_delay")
        delay = table.numbers(heading)[0] if heading else 1
        if delay not in (0, 1) or any(later - age != 1 for age, later in pairwise(ages)):
            raise ModelError(
                f"{table.origin} samples a model's life at some ages, and does not show when all "
                "its births come. Analyse the model itself."
            )
        table.options["births"] = "end" if delay else "start"
    elif all(map(table.find, ("lx", "hx", "px", "ex", "mx"))):
        text = "These are the columns of Rage's mpm_to_table, whose mx are counted a step later."
        advice = Advice("For the growth of the matrix, say {}.", Option("births", "end"))
        table.remarks.append(Note(text, Kind.CAUTION, advice))


def _read_age_groups(
    table: DataTable, found: dict[str, str], ages: list[Fraction], is_open: bool
) -> Network | MatrixModel:
    require_no_gap(table, found["age"], ages)
    groups, used = read_groups(table, found, ages, is_open, last_span(table, found["age"], ages))
    options = _named(table, found["age"])
    if 10 <= next(group.start for group in groups if group.fertility) <= 20:
        options["time_unit"] = options["time_unit"] or "year"
    build = age_group_matrix if "census" in table.options else age_group_network
    with located(table.origin):
        model = build(groups, table.options.get("daughters"), **options)
    if "census" in table.options:
        text = (
            "Births flow, so there is no census before or after them. The matrix has P = "
            "L(x+n)/L(x) and F = L(0) (f(x) + P f(x+n))/2. Its λ is for a step of "
            f"{age_text(groups[0].width)}, and is near exp(n r) but not equal to it."
        )
        table.remarks.append(Note(text, Kind.REMARK if groups[0].width == 1 else Kind.CAUTION))
    model.remarks = table.notes([found["age"], *used])
    return model


def _read_exact_ages(
    table: DataTable, found: dict[str, str], ages: list[Fraction], is_open: bool
) -> Network | MatrixModel:
    if not found.keys() & {*BIRTHS}:
        raise table.lacks("births per head (mx)", "mx")
    survival = read_survival(table, found, ages)
    heading, births = read_births(table, found, survival, from_birth=ages[0] == 0)
    if share := table.options.get("daughters"):
        births = [born * Fraction(str(share)) for born in births]
        table.remarks.append(
            Note(f'"{heading}" was multiplied by {share:g}, for daughters.', Kind.REMARK)
        )
    timing = table.options.get("births", "start")
    text = (
        f'"{survival.heading}" is {SURVIVAL[survival.meaning]}, and "{heading}" gives the births. '
        f"They occur {_BIRTHS[timing][1]}."
    )
    matrices = Advice(
        "For its Leslie matrix, say {} or {}.", Option("census", "pre"), Option("census", "post")
    )
    offered = timing == "start" and "census" not in table.options
    table.remarks.append(Note(text, Kind.REMARK, matrices if offered else None))
    _check_births(table, heading, ages, births)
    schedule = _schedule(table, heading, ages, survival, births, is_open)
    options = _named(table, found["age"])
    model: Network | MatrixModel
    if census := table.options.get("census"):
        with located(table.origin):
            model = life_table_matrix(schedule, census, **options)
        table.remarks += _matrix_notes(schedule, census)
    else:
        model = life_table_network(schedule, **options)
    model.remarks = table.notes([found["age"], survival.heading, heading])
    return model


def _check_births(
    table: DataTable, heading: str, ages: list[Fraction], births: list[Fraction]
) -> None:
    if not any(births):
        raise ModelError(f'{table.origin}: "{heading}" has no births at an age that is reached.')
    ratio = next((h for h in table.columns if meaning(h, SEX_RATIO)), None)
    if ratio and "daughters" not in table.options:
        text = f'"{heading}" is taken to count daughters only, and was not multiplied by "{ratio}".'
        advice = Advice("If it counts sons too, say {}.", Option("daughters"))
        table.remarks.append(Note(text, Kind.CAUTION, advice))
    if ages[0] == 0 and births[0] and "births" not in table.options:
        raise ModelError(
            f"{table.where(heading, 0)}: there are births at age 0, but newborns cannot breed at "
            "the moment of their birth.",
            advice=Advice(
                "If each row is an interval of age, say when in it they occur: {} or {}. {} takes "
                "the table at its word.",
                Option("births", "middle"),
                Option("births", "end"),
                Option("births", "start"),
            ),
        )


def _schedule(
    table: DataTable,
    heading: str,
    ages: list[Fraction],
    survival: SurvivalColumn,
    births: list[Fraction],
    is_open: bool,
) -> AgeSchedule:
    """Return the rates from birth to the last age that anyone reaches."""
    spans = [later - age for age, later in pairwise(ages)]
    spans = [*spans, spans[-1] if spans else ages[0] or Fraction(1)]
    share = _BIRTHS[table.options.get("births", "start")][0]
    reached = len(births)
    beyond = survival.beyond if reached == len(ages) else Fraction(0)
    ages, alive = ages[:reached], survival.alive[:reached]
    lags, last = [share * span for span in spans[:reached]], age_text(ages[-1])
    if set(spans) != {1}:
        text = "Births are those of a whole interval of age, and not a rate per unit of time."
        advice = Advice("For a rate, say {}.", table.renaming(heading, "asfr"))
        table.remarks.append(Note(text, Kind.CAUTION, advice))
    if ages[0] > 0:
        if alive[0] == 1:
            text = (
                f"The table starts at age {age_text(ages[0])} with the whole cohort, so survival "
                "to that age is taken as 1, and births as recruits to it. If some die before, add "
                "a row for age 0."
            )
            table.remarks.append(Note(text, Kind.CAUTION))
        zero = Fraction(0)
        ages, alive = [zero, *ages], [Fraction(1), *alive]
        births, lags = [zero, *births], [zero, *lags]
    if len(ages) < 2 and not lags[0]:
        raise ModelError(f"{table.origin}: a life table needs survivors beyond age 0.")
    survivals = [later / share for share, later in pairwise(alive)]
    if is_open and beyond and len(ages) > 1:
        survivals.append(beyond)
    elif is_open and beyond != 0 and births[-1]:
        raise ModelError(
            f"{table.origin}: the last age, {last}+, is open-ended, but its survival is not "
            f"given. Add a column px, or write {last} if nobody lives longer."
        )
    elif beyond and births[-1]:
        text = (
            f"Those who survive age {last} are taken to have no more offspring. If they go on at "
            f"the same rates, write that age as {last}+."
        )
        table.remarks.append(Note(text, Kind.CAUTION))
    return AgeSchedule(ages, survivals, births, lags)


def _matrix_notes(schedule: AgeSchedule, census: str) -> list[Note]:
    text = f"The matrix is for a census just {'before' if census == 'pre' else 'after'} breeding."
    if set(schedule.intervals()) != {schedule.step}:
        text += " Survival across a gap in the ages is shared evenly among its steps."
    notes = [Note(text, Kind.REMARK)]
    if schedule.step != 1:
        text = f"One step of the matrix is {age_text(schedule.step)} units of age; λ is per step."
        notes.append(Note(text, Kind.CAUTION))
    return notes
