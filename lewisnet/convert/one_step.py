"""The projection matrix of a network in which every edge takes exactly one step."""

from typing import cast

import numpy as np

from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.errors import ModelError, UndefinedError
from lewisnet.model.base import Model, kind_of
from lewisnet.model.edges.roles import Inner, stage_of
from lewisnet.model.edges.tree import Pool
from lewisnet.model.matrix.cells import MAX_ENTRY
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import Network, as_network
from lewisnet.symbols import z

MAX_NODES = 150
"""A report holds several dense matrices, which a large sparse graph should not be made to carry."""


def as_matrix(model: Model, function: str) -> MatrixModel:
    """Return a copy of a matrix, or the matrix of a network, for a `function` that needs one."""
    kind = kind_of(model, function)
    if kind == "density":
        raise ModelError(
            f"{function} needs a linear model. Linearise this one at its equilibrium first."
        )
    if kind == "matrix":
        return cast(MatrixModel, model.with_parameters())
    if (matrix := one_step_matrix(as_network(model))) is None:
        raise UndefinedError(
            f"for {function} the model must be a matrix, or a network of up to {MAX_NODES} nodes "
            "whose edges all take one step. leslie_equivalent and state_matrix give one.",
            place=model.label,
        )
    matrix.name = model.name
    return matrix


def one_step_matrix(net: Network) -> MatrixModel | None:
    """Undo `MatrixModel.to_network`, with the values put in. Return None for any other network."""
    if net.time != "discrete" or not 0 < len(net.places) <= MAX_NODES:
        return None
    index, values = {node: i for i, node in enumerate(net.places)}, net.values()
    survival, births = np.zeros((2, len(index), len(index)))
    for edge in net.edges:
        entry = substitute(edge.weight, values) * z
        if isinstance(edge.source, Inner):  # those who stay in a stage without a duration
            if not (isinstance(pool := edge.tree, Pool) and pool.scale == 1):
                return None
            entry = 1 - substitute(pool.loss, values)
        if symbols_of(entry) or not 0 <= float(entry) <= MAX_ENTRY / len(net.graph.edges):
            return None
        at = index[stage_of(edge.target)], index[stage_of(edge.source)]
        (births if edge.birth else survival)[at] += float(entry)
    stages = list(map(str, net.places))
    if net.newborn_nodes:
        return MatrixModel(U=survival, F=births, stages=stages)
    return MatrixModel(survival, stages)
