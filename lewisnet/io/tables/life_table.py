"""Life tables: survival and births by age."""

import re
from fractions import Fraction
from itertools import pairwise
from typing import Literal, overload

from lewisnet.errors import Advice, Kind, LimitError, ModelError, Option, located
from lewisnet.io.tables.entries import clean_formula, is_number
from lewisnet.io.tables.grid import Row, at, filled
from lewisnet.io.tables.life_columns import (
    SURVIVAL,
    SurvivalColumn,
    exact_number,
    read_births,
    read_survival,
)
from lewisnet.io.tables.sources import Source
from lewisnet.io.tables.table import DataTable, read_table
from lewisnet.model.base import ModelOptions
from lewisnet.model.data.headings import LIFE_TABLE, SEX_RATIO, meaning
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

# 3, 3+, >=3, 2-3 or 2 to 3
_AGE = re.compile(r"(≥|>=)? ?([0-9.,]+(?:/[0-9]+)?)(?: ?(\+)| ?(?:-|to) ?([0-9.,]+))?")
_UNIT = re.compile(r"(?<![a-z])(year|month|week|day|hour)s?(?![a-z])")
_BIRTHS = {
    "start": (Fraction(0), "in a pulse at each exact age x, so λ solves Σ lx mx λ^-x = 1"),
    "middle": (Fraction(1, 2), "in the middle of each interval of age"),
    "end": (Fraction(1), "at the end of each interval of age"),
}

_TYPED_FRACTION = 1e-13
"""A spreadsheet writes an age of 1/3 with 15 digits. One this near to a fraction is that."""


@overload
def from_life_table(table: Source, *, census: None = None, **options: object) -> Network: ...
@overload
def from_life_table(
    table: Source, *, census: Literal["pre", "post"], **options: object
) -> MatrixModel: ...
def from_life_table(
    table: Source, *, census: Literal["pre", "post"] | None = None, **options: object
) -> Network | MatrixModel:
    """Turn a life table into a network, with a named rate for each age.

    Births occur in a pulse at each exact age x, so R0 = Σ lx mx, and λ solves the Euler-Lotka
    equation Σ lx mx λ^-x = 1. Nobody outlives the last age, unless it is written like ``5+``.
    The model's ``remarks`` say how each column was read.

    Parameters
    ----------
    table : path, data frame or dict of columns
        A column of ages (x, age), which may start above 0 and be fractional or uneven. A column
        of survivorship from birth (lx), numbers alive (nx), or survival or mortality to the next
        age (px, qx). A column of births per head (mx, bx).
    census : {"pre", "post"}, optional
        Return the Leslie matrix of a census just before or just after breeding, with the same
        parameters. The two have the same λ and R0.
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
    found = table.meanings(LIFE_TABLE)
    found |= {"px": found["annual"]} if "annual" in found else {}
    if "age" not in found:
        raise table.lacks("ages (x), which show whether it starts at 0 or at 1", "age")
    if len(table) > MAX_STAGES:
        raise LimitError(f"{table.origin} has {len(table):,} ages; the limit is {MAX_STAGES:,}.")
    _drop_results(table, found)
    ages, is_open = _sorted_ages(table, found["age"])
    survival = read_survival(table, found, ages)
    heading, births = read_births(table, found, survival)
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
    schedule = _schedule(table, ages, survival, births, is_open)
    unit = _UNIT.search(found["age"].casefold())
    options = ModelOptions(
        name="Life table", origin=table.origin, time_unit=unit[1] if unit else None
    )
    model: Network | MatrixModel
    if census := table.options.get("census"):
        with located(table.origin):
            model = life_table_matrix(schedule, census, **options)
        table.remarks += _matrix_notes(schedule, census)
    else:
        model = life_table_network(schedule, **options)
    model.remarks = table.notes([found["age"], survival.heading, heading])
    return model


def _drop_results(table: DataTable, found: dict[str, str]) -> None:
    """Leave out rows such as "R0 = 2.1" or the units, which have neither an age nor survivors."""
    columns = [table.columns[found[name]] for name in (*SURVIVAL, "sx") if name in found]
    kept = []
    for row in table.rows:
        age = clean_formula(at(row, table.columns[found["age"]]))
        if _age_parts(age) or (not age.endswith("=") and _has_number(row, columns)):
            kept.append(row)
        else:
            text = f'"{" ".join(filled(row)):.60}" has no age, and was left out.'
            named = age.replace(" ", "").isalpha() and _has_number(row, [*table.columns.values()])
            table.remarks.append(Note(text, Kind.CAUTION if named else Kind.REMARK))
    if not kept:
        raise ModelError(f"{table.where(found['age'], 0)} is not an age. Ages are numbers.")
    table.rows = kept


def _age_parts(cell: str) -> re.Match[str] | None:
    """Match an age, once "<1" and "5 and older" are written as 0 and 5+."""
    text = re.sub(r" ?(?:and|or|&) (?:older|over|above|more|up)$", "+", clean_formula(cell).lower())
    return _AGE.fullmatch(re.sub(r"^< ?1$", "0", text))


def _has_number(row: Row, columns: list[int]) -> bool:
    return any(is_number(at(row, column)) for column in columns)


def _sorted_ages(table: DataTable, heading: str) -> tuple[list[Fraction], bool]:
    """Put the rows in order of age. Return the ages, and whether the last is open-ended."""
    ages, open_ended = [], []
    for index, cell in enumerate(table.cells(heading)):
        parts = _age_parts(cell)
        if parts is None:
            where = table.where(heading, index)
            raise ModelError(f'{where}: "{cell:.40}" is not an age. Write it like 2, 2-3 or 5+.')
        age = exact_number(table, heading, index, cell if is_number(cell) else parts[2])
        simple = age.limit_denominator(1000)  # 1/12 or 3 * 0.1, as floats hold them
        ages.append(simple if abs(simple - age) < _TYPED_FRACTION * age else age)
        open_ended.append(bool(parts[1] or parts[3]))
    order = sorted(range(len(ages)), key=ages.__getitem__)
    for before, index in pairwise(order):
        if age_text(ages[index]) == age_text(ages[before]):
            raise ModelError(
                f"{table.where(heading, index)}: the age {age_text(ages[index])} comes twice. "
                "Give one life table at a time."
            )
    # 0+, 1+, 2+ is how fisheries name every class.
    if any(open_ended[i] for i in order[:-1]):
        open_ended = [False] * len(ages)
    table.rows = [table.rows[index] for index in order]
    return sorted(ages), open_ended[order[-1]]


def _check_births(
    table: DataTable, heading: str, ages: list[Fraction], births: list[Fraction]
) -> None:
    if not any(births):
        raise ModelError(f'{table.origin}: "{heading}" has no births at an age that is reached.')
    if ratio := next((h for h in table.columns if meaning(h, SEX_RATIO)), None):
        text = f'"{heading}" is taken to count daughters only, and was not multiplied by "{ratio}".'
        table.remarks.append(Note(text, Kind.CAUTION))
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
        text = (
            "Births are those of a whole interval of age, and not a rate per unit of time. "
            "Multiply such a rate by the length of its interval."
        )
        table.remarks.append(Note(text, Kind.CAUTION))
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
