"""Where a cohort or a population starts: one stage, or amounts in several."""

from collections.abc import Hashable
from numbers import Integral

import numpy as np

from lewisnet.aliases import Array
from lewisnet.errors import ModelError, located, suggest
from lewisnet.matrices.inputs import read_vector
from lewisnet.model.base import Model
from lewisnet.model.data.labels import by_name
from lewisnet.model.matrix.stage_names import stage_index


def read_mix(start: object, model: Model) -> Array:
    """Return the amount at each node. A matrix's stage may be given by its number from 1."""
    nodes = model.places
    names, each = list(map(str, nodes)), "stage" if model.kind == "matrix" else "node"
    with located(model.origin):
        is_label = isinstance(start, str | Integral)
        if is_label and each == "stage":
            position = stage_index(start, names)
        elif _among(start, nodes):
            position = nodes.index(start)
        elif not is_label:
            return read_vector(by_name(start, names, each), len(nodes), "The start", each)
        elif str(start) in names:
            position = names.index(str(start))
        else:
            raise ModelError(f'There is no node "{start}". {suggest(start, names)}')
    mix = np.zeros(len(nodes))
    mix[position] = 1
    return mix


def _among(start: object, nodes: tuple[Hashable, ...]) -> bool:
    try:
        return start in set(nodes)
    except TypeError:  # amounts in a list, a mapping or an array
        return False
