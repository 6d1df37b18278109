"""The names of a matrix's stages, and the stages and cells that a caller picks by them."""

import numbers
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from lewisnet.errors import ModelError, suggest

Entries: TypeAlias = str | Iterable[str | Sequence[str | int]]
"""Cells by name: "first-row", "seed:adult, 2:*", or (row, column) pairs."""

_ENTRY_FORMS = (
    'Write "first-row", or ROW:COLUMN, each a stage\'s name, its number from 1, or * for all.'
)


@cache
def _numbered(size: int) -> tuple[str, ...]:
    """Return "1", "2", .... They are kept, since a database has thousands of small matrices."""
    return tuple(map(str, range(1, size + 1)))


def read_stages(stages: object, size: int) -> tuple[str, ...]:
    """Return the stages' names: those given, or 1, 2, ...."""
    if stages is None:
        return _numbered(size)
    if isinstance(stages, str) or not hasattr(stages, "__iter__"):
        raise ModelError(f"stages must be a list of names, not {stages!r:.60}.")
    names = tuple(map(str, stages))
    if len(names) != size:
        raise ModelError(f"There are {len(names)} stage names for a matrix of {size} stages.")
    return names


def stage_index(stage: object, stages: Sequence[str]) -> int | slice:
    """Return the position of a stage that is given by name or by number from 1; * is all."""
    text = str(stage).strip()
    if text == "*":
        return slice(None)
    # A stage may be called "2" and stand third. Then "2" is refused, and 2 or "#2" is the second.
    named = [i for i, name in enumerate(stages) if name == text]
    counted = [i for i in range(len(stages)) if text in (str(i + 1), f"#{i + 1}")]
    found = counted if isinstance(stage, numbers.Integral) else sorted({*named, *counted})
    if len(found) > 1:
        choices = " or ".join(f"#{i + 1}" for i in found)
        raise ModelError(f'"{text}" could mean more than one stage. Give its position: {choices}.')
    if not found:
        hint = f"Stages count from 1 to {len(stages)}." if text.isdigit() else suggest(text, stages)
        raise ModelError(f'There is no stage "{text}". {hint}')
    return found[0]


def birth_mask(entries: object, stages: Sequence[str]) -> np.ndarray:
    """Return which cells `entries` names. See `MatrixModel.with_fecundity`.

    Examples
    --------
    >>> birth_mask("seed:adult, 2:*", ["seed", "adult"]).tolist()
    [[False, True], [True, True]]
    """
    mask = np.zeros((len(stages), len(stages)), dtype=bool)
    if isinstance(entries, str):
        entries = entries.split(",")
    elif isinstance(entries, np.ndarray) and entries.dtype != bool:
        entries = entries.tolist()
    if not isinstance(entries, Iterable):
        raise ModelError(f"{entries!r:.60} does not name entries. {_ENTRY_FORMS}")
    for entry in entries:
        if isinstance(entry, str) and entry.strip() == "first-row":
            if not mask[0, 1:].size:
                raise ModelError("With one stage, survival and births share a cell. Give U and F.")
            mask[0] = True
            continue
        pair = entry.split(":") if isinstance(entry, str) else entry
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise ModelError(f'"{entry}" does not name an entry. {_ENTRY_FORMS}')
        mask[stage_index(pair[0], stages), stage_index(pair[1], stages)] = True
    return mask
