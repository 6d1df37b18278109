"""Labels are data: values that come with labels are matched to stages by them, or refused."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from lewisnet.errors import Kind, ModelError, suggest
from lewisnet.notes import Note, listed


def quoted(names: Iterable[object]) -> str:
    """List names in quotes."""
    return listed([f'"{name!s:.40}"' for name in names], 12)


def label_text(label: object) -> str:
    """Return a label as text, with 2001 for 2001.0."""
    return f"{label:.15g}" if isinstance(label, float) else str(label)


def are_positions(labels: Sequence[str]) -> bool:
    """Are these R's or pandas' stand-ins for names: 1, 2, ... or V1, V2, ... or [,1], [,2], ...?"""
    numbers = [re.sub(r"^(?:[VX]|\[,?)|,?\]$", "", label) for label in labels]
    return any(numbers == [str(i + start) for i in range(len(labels))] for start in (0, 1))


def as_r_column(name: str) -> str:
    """Return what R's data frames make of a name when it heads a column."""
    prefix = "" if re.match(r"[^\W\d_]|\.(?![0-9])", name) else "X"
    return prefix + re.sub(r"[^\w.]", ".", name)


def match_labels(labels: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Return each label's position among the names, allowing for case and for R's dots.

    A label that fits no name, or several equally well, has None.

    Examples
    --------
    >>> match_labels(["Adult", "small.plant", "dead"], ["small plant", "adult"])
    [1, 0, None]
    """
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        exact.setdefault(name, []).append(i)
        for form in {_loose(name), _loose(as_r_column(name))}:
            loose.setdefault(form, []).append(i)
    fits = (exact.get(label) or loose.get(_loose(label), []) for label in labels)
    return [found[0] if len(found) == 1 else None for found in fits]


def permutation(labels: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Return each label's position among the names, if the two match one to one.

    Examples
    --------
    >>> permutation(["Adult", "seed"], ["seed", "adult"]), permutation(["seed"], ["seed", "adult"])
    ([1, 0], None)
    """
    positions = [i for i in match_labels(labels, names) if i is not None]
    return positions if len(set(positions)) == len(labels) == len(names) else None


def names_disagree(index: int, row: str, column: str) -> str:
    """Say that a stage of a matrix has one name as a row and another as a column."""
    names = f'Row {index + 1} is "{row:.60}", but column {index + 1} is "{column:.60}".'
    return f"row and column names disagree. {names}"


def _loose(name: str) -> str:
    return re.sub(r"[\s._]", ".", name.strip().casefold())


def plain_name(name: str) -> str:
    """Return what two spellings of one name share. S and s stay apart, as do 1.1 and 11.

    Examples
    --------
    >>> plain_name("Small_plant.") == plain_name("small plant")
    True
    """
    plain = unicodedata.normalize("NFKC", name).rstrip(".,;:_ ")
    return re.sub(r"(?<=[^\W\d_])[ ._-]+(?=\w)", "", plain.casefold()) if len(plain) > 2 else plain


def labels_of(values: Any) -> list[str] | None:
    """Return the labels of a pandas Series, unless they only count from 0."""
    if not (hasattr(values, "iloc") and values.ndim == 1):
        return None
    labels = list(map(label_text, values.index))
    return None if list(values.index) == list(range(len(labels))) else labels


def columns_of(table: Any) -> list[tuple[Any, Any]]:
    """Return the headings and columns of a mapping or a data frame, which may repeat a heading."""
    if hasattr(table, "items"):
        return list(table.items())
    return [(heading, table[heading]) for heading in table.columns]


def are_unnamed(stages: Sequence[str]) -> bool:
    """Are the stages only numbered, so that no label could name them?"""
    return list(stages) == [str(i) for i in range(1, len(stages) + 1)]


def by_position(labels: Sequence[str], what: str, notes: list[Note] | None) -> None:
    """Own up to taking labels in order. Where nobody would see the note, refuse."""
    if notes is None:
        raise ModelError(
            f"{what} has the labels {quoted(labels)}, but the stages have no names. Name the "
            "stages, or give the numbers alone."
        )
    text = f"The stages have no names, so {quoted(labels)} of {what} were taken in that order."
    notes.append(Note(text, Kind.CAUTION))


def by_name(
    values: Any, names: Sequence[str], each: str = "stage", notes: list[Note] | None = None
) -> Any:
    """Return a mapping or a Series as a list in the order of `names`, with 0 for those it lacks.

    Values without labels come back as they are. `each` says what the names name.
    """
    # A data frame of one row, or of one column, stands for a Series.
    if hasattr(values, "iloc") and values.ndim == 2 and 1 in values.shape:
        values = values.iloc[0] if values.shape[1] > 1 else values.iloc[:, 0]
    items: Iterable[object]
    if isinstance(values, Mapping):
        labels, items = list(map(label_text, values)), values.values()
    elif found := labels_of(values):
        labels, items = found, values.tolist()
    else:
        return values
    positions = match_labels(labels, names)
    # A Series may be taken in order, if it or the stages have no real names. A mapping never is.
    if None in positions and not isinstance(values, Mapping):
        if are_positions(labels):
            return list(items)
        if are_unnamed(names) and set(positions) == {None}:
            by_position(labels, "the Series", notes)
            return list(items)
    ordered: dict[int, object] = {}
    for label, position, item in zip(labels, positions, items, strict=True):
        if position is None:
            raise ModelError(f'There is no {each} "{label}". {suggest(label, names)}')
        if position in ordered:
            raise ModelError(f'The {each} "{names[position]}" is given twice.')
        ordered[position] = item
    return [ordered.get(position, 0) for position in range(len(names))]
