"""The ages of a life table, as they are written: 3, 1-4, <1 or 85+."""

import re
from fractions import Fraction
from itertools import pairwise

from lewisnet.errors import Kind, ModelError
from lewisnet.io.tables.entries import clean_formula, is_number
from lewisnet.io.tables.grid import Row, at, filled
from lewisnet.io.tables.life_columns import (
    SURVIVAL,
    exact_number,
)
from lewisnet.io.tables.table import DataTable
from lewisnet.model.data.life_table import (
    age_text,
)
from lewisnet.notes import Note

# 3, 3+, >=3, 2-3 or 2 to 3
_AGE = re.compile(r"(≥|>=)? ?([0-9.,]+(?:/[0-9]+)?)(?: ?(\+)| ?(?:-|to) ?([0-9.,]+))?")
_TYPED_FRACTION = 1e-13
"""A spreadsheet writes an age of 1/3 with 15 digits. One this near to a fraction is that."""


def drop_results(table: DataTable, heading: str, offered: dict[str, list[str]]) -> None:
    """Leave out rows such as "R0 = 2.1" or the units, which have neither an age nor survivors."""
    names = (*SURVIVAL, "sx", "annual", "nlx", "nmx", "deaths")
    columns = [table.columns[other] for name in names for other in offered.get(name, [])]
    kept = []
    for row in table.rows:
        age = clean_formula(at(row, table.columns[heading]))
        if _age_parts(age) or (not age.endswith("=") and _has_number(row, columns)):
            kept.append(row)
        else:
            text = f'"{" ".join(filled(row)):.60}" has no age, and was left out.'
            named = age.replace(" ", "").isalpha() and _has_number(row, [*table.columns.values()])
            table.remarks.append(Note(text, Kind.CAUTION if named else Kind.REMARK))
    if not kept:
        raise ModelError(f"{table.where(heading, 0)} is not an age. Ages are numbers.")
    table.rows = kept


def _age_parts(cell: str) -> re.Match[str] | None:
    """Match an age, once "<1" and "5 and older" are written as 0 and 5+."""
    text = re.sub(r" ?(?:and|or|&) (?:older|over|above|more|up)$", "+", clean_formula(cell).lower())
    text = re.sub(r" ?(?:years?|yrs?)\b", "", text)
    return _AGE.fullmatch(re.sub(r"^(?:< ?|under )1$", "0", text))


def _has_number(row: Row, columns: list[int]) -> bool:
    return any(is_number(at(row, column)) for column in columns)


def sorted_ages(table: DataTable, heading: str) -> tuple[list[Fraction], bool]:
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
                "If these are several tables, add a column that says whose each row is."
            )
    # 0+, 1+, 2+ is how fisheries name every class.
    if any(open_ended[i] for i in order[:-1]):
        open_ended = [False] * len(ages)
    table.rows = [table.rows[index] for index in order]
    return sorted(ages), open_ended[order[-1]]


def durations_of_ages(
    table: DataTable, heading: str, ages: list[Fraction], is_open: bool
) -> list[Fraction | None]:
    """Return how long each row's yearly rates hold, unless each holds for a year."""
    spans = [later - age for age, later in pairwise(ages)]
    last = last_span(table, heading, ages) or Fraction(1)
    if {*spans, last} == {1}:
        return []
    if ages[0]:
        raise ModelError(f"{table.where(heading, 0)}: the ages must begin at 0.")
    return [*spans, None if is_open else last]


def last_span(table: DataTable, heading: str, ages: list[Fraction]) -> Fraction | None:
    """Return the width of a last age that is written like 45-49."""
    *ends, end = (parts and parts[4] for parts in map(_age_parts, table.cells(heading)))
    if not end:
        return None
    # 1-7 and 8-15 hold both of their ends. 1-8 and 8-16 do not.
    shares_ends = any(age_text(age) in ends for age in ages[1:])
    span = exact_number(table, heading, len(ends), end) - ages[-1] + (not shares_ends)
    return span if span > 0 else None


def require_no_gap(table: DataTable, heading: str, ages: list[Fraction]) -> None:
    """A group would otherwise be stretched over the one that is missing after it."""
    for index, (cell, later) in enumerate(zip(table.cells(heading), ages[1:], strict=False)):
        end = (parts := _age_parts(cell)) and parts[4]
        if end and later > exact_number(table, heading, index, end) + 1:
            raise ModelError(f'{table.where(heading, index)}: the ages after "{cell}" have no row.')
