"""A boundary of stability of a model that lacks values.

Algebra offers many roots and branches, and only numbers tell which is a boundary. So the model is
given trial values, and the formula that is found there is kept, with its conditions. No number of
the trial is.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import sympy

from lewisnet.algebra.expressions import postorder, sum_limits, symbol_names
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.bifurcation.boundary_results import StabilityBoundary
from lewisnet.errors import Kind
from lewisnet.model.base import Model
from lewisnet.notes import Note, listed, or_none
from lewisnet.symbols import z

_TRIALS = 12
_ENOUGH = 3  # trials that end in a formula
_OF_NUMBERS = "value eigenvalue period speed unstable_below unstable_above population total"
_FIRST = Note(
    "A root is on the boundary there. Whether the others are then stable may depend on the values.",
    Kind.CAUTION,
)


def trials(model: Model) -> Iterator[Model]:
    """Yield the model with values: most below 1, as chances and rates are, and some large."""
    rng, whole = np.random.default_rng(0), _whole_numbers(model)
    for trial in range(_TRIALS):
        values = {}
        for name in model.unvalued:
            large = rng.random() < (0, 0.3, 0.6)[trial % 3]
            size = rng.uniform(3, 30) if large else rng.uniform(0.1, 0.9)
            values[name] = 3 + trial % 2 if name in whole else round(size, 3)
        if (valued := or_none(lambda: model.with_parameters(values))) is not None:  # noqa: B023
            yield valued


def _whole_numbers(model: Model) -> set[str]:
    weights = [edge.weight for edge in getattr(model, "edges", ())]
    lags = (x.exp for x in postorder(*weights) if x.is_Pow and x.base.has(z))
    return symbol_names(*lags, *sum_limits(*weights))


def general_boundary(
    model: Model, name: str, search: Callable[[Model], StabilityBoundary]
) -> StabilityBoundary:
    """Return the boundary that `search` finds at trial values. Extinction is the last choice."""
    missing = [other for other in model.unvalued if other != name]
    found: list[StabilityBoundary] = []
    for valued in trials(model):
        boundary = or_none(lambda: search(valued))  # noqa: B023
        if boundary is not None and boundary.formula_blocks():
            found.append(boundary)
            if len(found) >= _ENOUGH and any(x.kind != "extinction" for x in found):
                break
    if not found:
        lead = f"{model.prefix}no formula was found for a boundary in {name}, and the model "
        raise model.missing_values(missing).prefixed(lead)
    best = min(found, key=lambda x: (x.kind == "extinction", x.formula is None))
    others = {
        f"{name} = {format_expression(x.formula)} ({x.kind})": None
        for x in found
        if x.formula is not None and sympy.expand(x.formula - (best.formula or 0)) != 0
    }
    text = f'There are no numbers, because "{missing[0]}" has no value.'
    notes = [Note(text, Kind.MISSING_VALUE, about=("value",)), _FIRST]
    if others:
        notes.append(Note(f"Other boundaries are at {listed(list(others))}.", Kind.REMARK))
    return replace(
        best,
        **dict.fromkeys(_OF_NUMBERS.split()),  # type: ignore[arg-type]
        certified=False,
        complete=False,
        notes=tuple(notes),
        _sides=(None, None),
        _model=model,
    )
