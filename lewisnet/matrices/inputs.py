"""What a projection is given: several matrices, their weights, and the start."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lewisnet.dynamics.arguments import no_start
from lewisnet.errors import ModelError
from lewisnet.model.data.labels import by_name
from lewisnet.model.matrix.counts import read_counts
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note

Matrices = MatrixModel | Sequence[MatrixModel] | Mapping[Any, MatrixModel]
"""One matrix model, or several in order or by name."""


def as_list(given: object) -> list[Any]:
    """Return what was given as one model, or as several in a list or a dict."""
    several = list(given.values()) if isinstance(given, Mapping) else given
    return list(several) if isinstance(several, list | tuple) else [given]


def kinds_given(given: object) -> set[str | None]:
    """Return the kinds of those models. None stands for anything that is no model."""
    return {getattr(each, "kind", None) for each in as_list(given)}


def named_models(given: Any) -> dict[str, Any]:
    """Return copies of several models by name or position, or of one in each environment.

    They must have the same stages. Unnamed stages go with any names.
    """
    if not isinstance(given, Sequence | Mapping):
        return getattr(given, "environments", None) or named_models([given])
    named = given.items() if isinstance(given, Mapping) else enumerate(given, 1)
    models = {str(label): each.with_parameters() for label, each in named}
    first_label, first = next(iter(models.items()))
    unnamed = tuple(str(i + 1) for i in range(len(first.stages)))
    names: set[tuple[str, ...]] = set()
    for label, each in models.items():
        names |= {each.stages} - {unnamed}
        if len(each.stages) != len(unnamed) or len(names) > 1:
            raise ModelError(
                "The matrices must have the same stages in the same order, but "
                f'"{label}" has {", ".join(each.stages):.200}, and "{first_label}" has '
                f"{', '.join(first.stages):.200}."
            )
    return models


def read_vector(values: object, size: int, label: str, each: str) -> np.ndarray:
    """Return one amount for `each` of `size` things: finite, none negative and not all 0."""
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{label} must be a list of numbers, not {values!r:.60}.") from None
    if vector.shape not in ((size,), (size, 1)):
        raise ModelError(f"{label} needs {size} numbers, one for each {each}, not {vector.size}.")
    if not ((vector >= 0) & (vector < 1e300)).all() or not vector.any():
        raise ModelError(f"{label} must hold finite numbers, none negative and not all 0.")
    return vector.ravel()


def read_weights(probabilities: object, names: Sequence[str]) -> np.ndarray | None:
    """Return the weights of the matrices with sum 1, or None if they are equal."""
    if probabilities is None:
        return None
    in_order = by_name(probabilities, names, "matrix")
    weights = read_vector(in_order, len(names), "probabilities", "matrix")
    return weights / weights.sum()


def start_and_counts(
    model: MatrixModel, initial: object, observed: object
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the initial abundances, and the counts to compare with.

    `model` is the caller's own copy, and gets the remarks on how labels were matched.
    """
    notes: list[Note] = []
    counts = model.counts
    if observed is not None:
        counts = read_counts(observed, model.stages, "observed", notes, model.time_unit)
    if initial is None:
        if counts is None or np.isnan(counts[0]).any():
            raise no_start()
        initial = counts[0]
    initial = by_name(initial, model.nodes, notes=notes)
    model.remarks += tuple(notes)
    start = read_vector(initial, len(model.stages), "The initial population", "stage")
    # A model's own counts say nothing about a projection that starts somewhere else.
    unrelated = observed is None and counts is not None and (counts[0] != start).any()
    return start, None if unrelated else counts
