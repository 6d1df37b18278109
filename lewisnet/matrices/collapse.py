"""A matrix with fewer stages, and the same λ and stable structure.

Let P add up the stages of each group, and Q share a group out as the stable structure w does. Then
Q P w = w, so (P A Q) P w = λ P w (Salguero-Gómez and Plotkin 2010, American Naturalist
176:710-722).
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lewisnet.aliases import Array
from lewisnet.convert.one_step import as_matrix
from lewisnet.errors import Kind, ModelError, UndefinedError, located
from lewisnet.matrices.findings import MatrixFindings
from lewisnet.model.base import Model
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.matrix.stage_names import stage_index
from lewisnet.notes import Note

Group = str | int | Iterable[str | int]
_WHAT_IS_KEPT = Note(
    "Stages were collapsed. That keeps λ and the stable structure, but not R0, life histories or "
    "transients. The entries are numbers, for the values that the model had.",
    Kind.REMARK,
)


def collapse(model: Model, groups: Mapping[str, Group] | Iterable[Group]) -> MatrixModel:
    """Merge stages, keeping λ and the stable structure.

    Parameters
    ----------
    model : MatrixModel, or a Network all of whose edges take one step
    groups : mapping or list
        For each new stage, the old ones that it holds, by name or by number from 1. Each old stage
        must be in just one. In a list, a new stage is named after its members.

    Returns
    -------
    MatrixModel
        Of numbers. U, F and C are collapsed alike.

    Raises
    ------
    UndefinedError
        If there is no single stable structure, or a group of several stages is absent from it.

    Examples
    --------
    >>> model = ln.MatrixModel.leslie([0, 4, 16], [0.5, 0.5])
    >>> ln.collapse(model, {"young": [1], "old": [2, 3]}).A.round(9).tolist()
    [[0.0, 6.4], [0.5, 0.4]]
    """
    matrix = as_matrix(model, "collapse")
    with located(model.label):
        names, adding = _read_groups(groups, matrix.nodes)
        # A stage that stays alone needs no weight, so it may be absent from the stable structure.
        alone = adding.sum(axis=1, keepdims=True) == 1
        weights = adding * np.where(alone, 1, MatrixFindings(matrix).stable_structure)
        for name, row in zip(names, weights, strict=True):
            if not row.any():
                raise UndefinedError(
                    f'the stable population has nobody in "{name}", so its stages have no weights.'
                )
    sharing = (weights / weights.sum(axis=1, keepdims=True)).T
    parts = "UFC" if matrix.parts_agree else "AUFC" if matrix.is_split else "A"
    arrays: dict[str, Any] = {part: adding @ getattr(matrix, part) @ sharing for part in parts}
    if matrix.is_split and not arrays["C"].any():
        del arrays["C"]
    title = model.name and f"{model.name}, collapsed"
    merged = MatrixModel(
        **arrays, stages=names, name=title, citation=model.citation, time_unit=model.time_unit
    )
    merged.remarks = (*model.remarks, _WHAT_IS_KEPT)
    return merged


def _read_groups(groups: object, stages: tuple[str, ...]) -> tuple[list[str], Array]:
    """Return the new stages' names, and P: 1 at [g, j] if the old stage j is in group g."""
    if isinstance(groups, str) or not isinstance(groups, Iterable):
        raise ModelError('Give the groups like {"young": [1, 2], "old": [3]}.')
    given = list(groups.values() if isinstance(groups, Mapping) else groups)
    adding = np.zeros((len(given), len(stages)))
    for row, group in zip(adding, given, strict=True):
        several = isinstance(group, Iterable) and not isinstance(group, str)
        for stage in group if several else [group]:
            row[stage_index(stage, stages)] = 1
        if not row.any():
            raise ModelError("Each group needs at least one stage.")
    for stage, count in zip(stages, adding.sum(axis=0), strict=True):
        if count != 1:
            raise ModelError(f'Each stage must be in one group, but "{stage}" is in {count:g}.')
    if isinstance(groups, Mapping):
        return list(map(str, groups)), adding
    return [" + ".join(stages[j] for j in np.flatnonzero(row)) for row in adding], adding
