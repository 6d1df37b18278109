"""The ages of a life table, as they are written: 3, 1-4, <1 or 85+.

A row's age is where its group begins, and the group lasts until the next row's. So a written upper
end matters only in the last row, and to show that a row is missing. `drop_results` and
`sorted_ages` change the rows of the column's table, and the other functions come after them.
"""

import re
from fractions import Fraction
from itertools import pairwise

from lewisnet.errors import ModelError
from lewisnet.io.tables.columns import DataColumn, Offered
from lewisnet.io.tables.entries import clean_formula, is_number
from lewisnet.io.tables.grid import filled
from lewisnet.io.tables.life_columns import SURVIVAL
from lewisnet.model.data.life_table import age_text, spans_of

# 3, 1/2, 3+, >=3, 2-3 or 2 to 3
_AGE = re.compile(
    r"(?P<least>≥|>=)? ?(?P<start>[0-9.,]+(?:/[0-9]+)?)"
    r"(?: ?(?P<plus>\+)| ?(?:-|to) ?(?P<end>[0-9.,]+))?"
)
_TYPED_FRACTION = 1e-13
"""A spreadsheet writes an age of 1/3 with 15 digits. One this near to a fraction is that."""


def drop_results(column: DataColumn, offered: Offered) -> None:
    """Leave out rows such as "R0 = 2.1" or the units, which have neither an age nor survivors.

    `column` has the ages, and `offered` the columns that could have each meaning. A row that has
    survivors is kept whatever its age, so that a mistyped age is refused and not passed over.
    """
    table, kept = column.table, []
    names = (*SURVIVAL, "sx", "annual", "nlx", "nmx", "deaths")
    survival = [other for name in names for other in offered.get(name, [])]
    for index, row in enumerate(table.rows):
        age = clean_formula(column.cell(index))
        has_survivors = any(is_number(other.cell(index)) for other in survival)
        if _age_parts(age) or (has_survivors and not age.endswith("=")):
            kept.append(row)
            continue
        # A word beside numbers may be a stage that was meant to count.
        named = age.replace(" ", "").isalpha() and any(map(is_number, row.cells))
        note = table.caution if named else table.remark
        note(f'"{" ".join(filled(row)):.60}" has no age, and was left out.')
    if not kept:
        raise ModelError(f"{column.where(0)} is not an age. Ages are numbers.")
    table.rows = kept


def _age_parts(cell: str) -> re.Match[str] | None:
    """Match an age, once "<1" and "5 and older" are written as 0 and 5+."""
    text = re.sub(r" ?(?:and|or|&) (?:older|over|above|more|up)$", "+", clean_formula(cell).lower())
    text = re.sub(r" ?(?:years?|yrs?)\b", "", text)
    return _AGE.fullmatch(re.sub(r"^(?:< ?|under )1$", "0", text))


def sorted_ages(column: DataColumn) -> tuple[list[Fraction], bool]:
    """Put the rows in order of age. Return the ages, and whether the last is open-ended."""
    ages, open_ended = [], []
    for index, cell in enumerate(column.cells()):
        parts = _age_parts(cell)
        if parts is None:
            raise column.error_at(index, f'"{cell:.40}" is not an age. Write it like 2, 2-3 or 5+.')
        age = column.exact(index, cell if is_number(cell) else parts["start"])
        simple = age.limit_denominator(1000)  # 1/12 or 3 * 0.1, as floats hold them
        ages.append(simple if abs(simple - age) < _TYPED_FRACTION * age else age)
        open_ended.append(bool(parts["least"] or parts["plus"]))
    order = sorted(range(len(ages)), key=ages.__getitem__)
    for before, index in pairwise(order):
        if age_text(ages[index]) == age_text(ages[before]):
            cure = "If these are several tables, add a column that says whose each row is."
            raise column.error_at(index, f"the age {age_text(ages[index])} comes twice. {cure}")
    column.table.rows = [column.table.rows[index] for index in order]
    # Fisheries name every class 0+, 1+, 2+, so a + opens the last only if no other has one.
    return sorted(ages), open_ended[order[-1]] and sum(open_ended) == 1


def durations_of_ages(
    column: DataColumn, ages: list[Fraction], is_open: bool
) -> list[Fraction | None]:
    """Return the years for which each row's yearly rates hold, with None for an open last group.

    The list is empty if each holds for one year, since that is an ordinary life table.
    """
    spans, last = spans_of(ages), last_span(column, ages) or Fraction(1)
    if {*spans, last} == {1}:
        return []
    if ages[0]:
        raise column.error_at(0, "the ages must begin at 0.")
    return [*spans, None if is_open else last]


def _ends(column: DataColumn) -> list[str | None]:
    """Return the upper end of each age that is written like 45-49."""
    return [parts and parts["end"] for parts in map(_age_parts, column.cells())]


def last_span(column: DataColumn, ages: list[Fraction]) -> Fraction | None:
    """Return the width of the last group of ages, if it is written with both of its ends."""
    *ends, end = _ends(column)
    if not end:
        return None
    # 1-7 and 8-15 hold both of their ends. 1-8 and 8-16 do not.
    shares_ends = any(age_text(age) in ends for age in ages[1:])
    span = column.exact(len(ends), end) - ages[-1] + (0 if shares_ends else 1)
    return span if span > 0 else None


def require_no_gap(column: DataColumn, ages: list[Fraction]) -> None:
    """Refuse 5-9 and then 15-19. The first would be stretched over the group that is missing."""
    for index, (end, later) in enumerate(zip(_ends(column), ages[1:], strict=False)):
        if end and later > column.exact(index, end) + 1:
            raise column.error_at(index, f'the ages after "{column.cell(index)}" have no row.')
