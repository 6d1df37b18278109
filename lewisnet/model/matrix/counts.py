"""Observed abundances: which column is which stage, and which row is which step."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lewisnet.aliases import Array
from lewisnet.errors import Kind, ModelError
from lewisnet.model.data.headings import TIMES, is_summary, meaning
from lewisnet.model.data.labels import (
    are_positions,
    are_unnamed,
    by_name,
    by_position,
    columns_of,
    label_text,
    labels_of,
    match_labels,
    quoted,
)
from lewisnet.model.matrix.census_times import census_steps
from lewisnet.notes import Note

Positions = tuple[list[int], int | None]
"""The position of each stage's column, and of the column of times if there is one."""


def is_time(heading: str) -> bool:
    """Does it head a column of steps, years or dates?"""
    return meaning(heading, TIMES) is not None


def count_columns(
    headings: Sequence[str], stages: Sequence[str], what: str, notes: list[Note] | None
) -> Positions:
    """Match headings to stages. Only stages without names take them in order, with a note.

    Examples
    --------
    >>> count_columns(["year", "Adult", "seed", "total"], ["seed", "adult"], "counts", None)
    ([2, 1], 0)
    """
    positions = match_labels(headings, stages)
    others = [i for i, position in enumerate(positions) if position is None]
    clock = next((i for i in others if is_time(headings[i])), None)
    if clock is None and others[:1] == [0] and not headings[0]:
        clock = 0  # R's names of the rows
    # The columns that could be counts: all that are headed, but for the time and any totals.
    kept = [i for i, name in enumerate(headings) if name and i != clock]
    data = [i for i in kept if i not in others or not is_summary(headings[i])]
    labels = [headings[i] for i in data]
    if sorted(p for p in positions if p is not None) == list(range(len(stages))):
        # Each stage heads exactly one column.
        columns = [positions.index(stage) for stage in range(len(stages))]
    elif len(data) == len(stages) and (are_positions(labels) or labels == list(stages)):
        # The headings are V1, V2, ..., or names of which some repeat, in the stages' own order.
        columns = data
    elif len(data) == len(stages) and are_unnamed(stages) and set(positions) == {None}:
        by_position(labels, what, notes)
        columns = data
    else:
        missing = next(name for i, name in enumerate(stages) if positions.count(i) != 1)
        raise ModelError(
            f'{what} needs one column headed "{missing}", and has {quoted(labels or [""])} for '
            f"{len(stages)} stages. Name the columns as the stages are named."
        )
    if notes is not None and (unused := [i for i in kept if i not in columns]):
        text = f"Left out of {what}, as no stage: {quoted([headings[i] for i in unused])}."
        notes.append(Note(text, Kind.CAUTION if set(unused) & set(data) else Kind.REMARK))
    return columns, clock


def at_steps(rows: Array, steps: Sequence[int]) -> Array:
    """Return a row for each step from 0, of NaN where there was no census."""
    spread = np.full((steps[-1] + 1, rows.shape[1]), np.nan)
    spread[list(steps)] = rows
    return spread


def read_counts(
    counts: Any,
    stages: Sequence[str],
    label: str,
    notes: list[Note] | None = None,
    time_unit: str | None = None,
) -> Array:
    """Return abundances, one row a step. NaN marks a count that was not made.

    A data frame, or a dict of columns, is matched to the stages and the steps by its labels.
    """
    steps = None
    if isinstance(counts, Mapping) or hasattr(counts, "columns"):
        counts, steps = _by_labels(counts, stages, label, notes, time_unit)
    elif isinstance(counts, list | tuple):
        counts = [by_name(row, stages, notes=notes) if labels_of(row) else row for row in counts]
    try:
        array = np.array(counts, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.ndim != 2 or array.shape[1] != len(stages) or not len(array):
        raise ModelError(
            f"{label} must be rows of {len(stages)} numbers, one row for each step from 0."
        )
    for i, j in np.argwhere((array < 0) | np.isinf(array))[:1].tolist():
        raise ModelError(
            f"{label}, row {i + 1}, column {j + 1} is {array[i, j]:g}, which is not an abundance."
        )
    array = array if steps is None else at_steps(array, steps)
    array.setflags(write=False)
    return array


def _by_labels(
    table: Any, stages: Sequence[str], label: str, notes: list[Note] | None, unit: str | None
) -> tuple[list[list[object]], list[int] | None]:
    """Return the rows of counts, and their steps if a column or the index gives the times."""
    pairs = columns_of(table)
    headings = [label_text(heading) for heading, _ in pairs]
    columns, clock = count_columns(headings, stages, label, notes)
    indexes = {tuple(labels_of(values) or ()) for _, values in pairs}
    try:
        rows = list(zip(*(pairs[column][1] for column in columns), strict=True))
    except (TypeError, ValueError):
        return [], None  # no columns of one length, which the caller refuses
    if len(indexes) > 1:
        raise ModelError(f"{label}: its columns are Series whose labels differ.")
    # A filtered data frame keeps its old row numbers, and these show any gap too.
    heading, times = str(getattr(getattr(table, "index", None), "name", "")), list(indexes.pop())
    # A row is a total if its label says so, in the index or in the column of times.
    totals = {i for i, text in enumerate(times) if is_summary(text)}
    if clock is not None:
        heading, times = headings[clock], list(map(label_text, pairs[clock][1]))
        totals |= {i for i, text in enumerate(times) if is_summary(text)}
    if totals and notes is not None:
        notes.append(Note(f"The totals or means in {label} were left out.", Kind.REMARK))
    kept = [i for i in range(len(rows)) if i not in totals]
    values = [[None if str(x) == "<NA>" else x for x in rows[i]] for i in kept]
    if not times or not kept or len(times) != len(rows):
        return values, None
    places = [f"{label}, row {i + 1}" for i in kept]
    return values, census_steps([times[i] for i in kept], heading, places, notes, unit)
