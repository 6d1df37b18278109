"""The parts of a matrix model that come as data frames, put in one order by their labels."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from lewisnet.errors import ModelError
from lewisnet.model.data.headings import (
    EDGE_LIST,
    KINDS,
    RECORDS,
    is_summary,
    kind_of_headings,
    meaning,
)
from lewisnet.model.data.labels import (
    are_positions,
    label_text,
    match_labels,
    names_disagree,
    permutation,
    quoted,
)


def aligned(
    parts: Mapping[str, Any], stages: Iterable[Hashable] | None
) -> tuple[dict[str, Any], Iterable[Hashable] | None]:
    """Return the parts with their stages in one order, and the stages' names if any are known.

    The order is that of `stages`, or else of the first data frame. `stages` that are all new
    rename a data frame's.
    """
    if not any(hasattr(matrix, "columns") for matrix in parts.values()):
        return dict(parts), stages
    named = {part: names for part, matrix in parts.items() if (names := _names(matrix, part))}
    if stages is None and not named:  # ages such as "0" and "1" are names, though like positions
        columns = list(getattr(parts.get("A"), "columns", ()))
        stages = columns if columns and all(isinstance(c, str) for c in columns) else None
    if not named or isinstance(stages, str):
        return dict(parts), stages
    first, order = next(iter(named.items()))
    # `stages` may reorder the labels, or replace them. It may not move some and replace others.
    if isinstance(stages, Iterable):
        stages = list(stages)
        names = list(map(str, stages))
        if positions := permutation(names, order):
            order = [order[i] for i in positions]
        elif any(at not in (None, i) for i, at in enumerate(match_labels(names, order))):
            raise ModelError(f"stages does not fit the labels of {first}: {quoted(order)}.")
    # Each data frame's rows and columns are then put in that order.
    ordered = dict(parts)
    for part, names in named.items():
        if names != order:
            if (positions := permutation(order, names)) is None:
                raise ModelError(
                    f"{part} has the stages {quoted(names)}, but {first} has {quoted(order)}."
                )
            ordered[part] = parts[part].iloc[positions, positions]
    return ordered, order if stages is None else stages


def _names(matrix: Any, part: str) -> list[str] | None:
    """Return the stages of a data frame, unless it has only positions."""
    if not hasattr(matrix, "columns"):
        return None
    columns = list(map(label_text, matrix.columns))
    rows = list(map(label_text, getattr(matrix, "index", range(len(columns)))))
    if kind := kind_of_headings(columns, rows):
        raise ModelError(
            f"{part} is {KINDS[kind]}, by its headings {quoted(columns)}. Read it with load; if "
            "it is a matrix, label its rows as its columns."
        )
    if len(rows) != len(columns) or not rows:
        return None  # it is refused as any other matrix that is not square
    # pandas calls the margins of a cross table "All".
    for label in (name for name in (rows[-1], columns[-1]) if is_summary(name) or name == "All"):
        raise ModelError(f'{part}: "{label}" looks like totals, and not a stage. Leave them out.')
    axes = [str(getattr(getattr(matrix, axis, None), "name", "")) for axis in ("index", "columns")]
    if [meaning(name, EDGE_LIST | RECORDS) for name in axes] in (["from", "to"], ["stage", "fate"]):
        raise ModelError(
            f'{part} has "{axes[0]}" on its rows, but columns must be the stages moved from. '
            "Transpose it."
        )
    if are_positions(rows) and are_positions(columns):
        return None
    if rows != columns:
        _require_agreement(rows, columns, part)
    return rows if are_positions(columns) else columns


def _require_agreement(rows: list[str], columns: list[str], part: str) -> None:
    """Labels may differ throughout, as "from seed" and "to seed" do, but not here and there."""
    if [str(i) for i in range(len(rows))] in (rows, columns) and set(rows) != set(columns):
        return
    positions = match_labels(columns, rows)
    if set(positions) == {None} or positions == list(range(len(rows))):
        return
    if None not in positions:
        raise ModelError("The data frame lists its rows and its columns in different orders.")
    i = next(i for i, position in enumerate(positions) if position != i)
    cure = "Give one row and one column for each stage, and none for the dead."
    raise ModelError(f"{part}: {names_disagree(i, rows[i], columns[i])} {cure}")
