"""Mason's determinant and cofactors from the structure of a graph, without listing its loops.

Nothing is divided, so the gains may come from any commutative ring: formulas, polynomials, balls.
The determinant is a product over strong components. In each, the paths between a few nodes that
cut every loop are summed, and the small matrix that remains is expanded by shared minors, or by
Berkowitz's method if it is dense.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar

import networkx as nx

from lewisnet.errors import LimitError
from lewisnet.flowgraph.components import looped_nodes
from lewisnet.flowgraph.cuts import cut_nodes, outside
from lewisnet.flowgraph.minors import (
    Matrix,
    berkowitz,
    berkowitz_cost,
    cheapest_expansion,
    times,
    total,
)

N = TypeVar("N", bound=Hashable)
R = TypeVar("R")
Gains = dict[int, dict[int, Any]]

# Berkowitz's formulas hold terms that cancel, so minors are worth some extra work.
_SMALL_EXPANSION = 6_000
_LARGEST_EXPANSION = 1_000_000


def determinant(
    nodes: Iterable[N], gains: Mapping[tuple[N, N], R], one: R, limit: int | None = None
) -> Any:
    """Return det(I - W), using only ``+``, ``-`` and ``*``.

    Parameters
    ----------
    nodes
        The nodes. Edges that begin or end elsewhere are ignored.
    gains
        ``(source, target) -> gain``, with parallel edges already added up.
    one
        The ring's unit.
    limit
        Raise `LimitError` rather than spend more products than this on one component.

    Examples
    --------
    >>> determinant("ab", {("a", "b"): 2, ("b", "a"): 3, ("b", "b"): 5}, 1)
    -10
    """
    index = {node: i for i, node in enumerate(nodes)}
    return _product(_numbered(index, gains), one, None, limit)


def cofactor(
    nodes: Iterable[N],
    gains: Mapping[tuple[N, N], R],
    one: R,
    source: N,
    target: N,
    limit: int | None = None,
) -> Any:
    """Return the numerator of Mason's rule: each path's gain times its cofactor, summed.

    Over `determinant`, this is the response at `target` to a unit input at `source`.

    Examples
    --------
    >>> cofactor("ab", {("a", "b"): 2, ("b", "a"): 3, ("b", "b"): 5}, 1, "a", "b")
    2
    """
    if source == target:
        return determinant((node for node in nodes if node != source), gains, one, limit)
    # With the target joined to the source, paths become the loops through the joint. Leaving the
    # 1 out of its diagonal entry keeps only the terms that hold such a loop.
    index = {node: i for i, node in enumerate(node for node in nodes if node != target)}
    joined = {
        (start, source if end == target else end): gain
        for (start, end), gain in gains.items()
        if start != target and end != source
    }
    return -_product(_numbered(index, joined), one, index[source], limit)


def _numbered(index: Mapping[N, int], gains: Mapping[tuple[N, N], R]) -> Gains:
    numbered: Gains = {i: {} for i in index.values()}
    for (source, target), gain in gains.items():
        if source in index and target in index:
            numbered[index[source]][index[target]] = gain
    return numbered


def _product(gains: Gains, one: Any, joint: int | None, limit: int | None) -> Any:
    components = looped_nodes(gains, ((i, j) for i, row in gains.items() for j in row))
    if joint is not None and not any(joint in nodes for nodes in components):
        return one - one  # no path leads from the source to the target
    product = one
    for nodes in components:
        members = set(nodes)
        inside = {i: {j: w for j, w in gains[i].items() if j in members} for i in nodes}
        factor = _component(inside, one, joint if joint in members else None, limit)
        if factor is None:
            return one - one
        product = times(product, factor, one)
    return product


def _component(gains: Gains, one: Any, joint: int | None, limit: int | None) -> Any:
    cut = cut_nodes(gains, () if joint is None else (joint,))
    core = _matrix(_between(gains, cut), one, joint)
    cost = berkowitz_cost(core)
    budget = min(max(_SMALL_EXPANSION, 2 * cost), limit or _LARGEST_EXPANSION)
    expansion = None
    if sum(map(len, core)) > sum(map(len, gains.values())) + len(gains):
        # Bypassing a hub has filled the matrix in; the graph as drawn may be the narrower.
        expansion = cheapest_expansion(_matrix(gains, one, joint), budget)
    expansion = cheapest_expansion(core, expansion.cost if expansion else budget) or expansion
    if expansion:
        return expansion.evaluate(one)
    if limit is not None and cost > limit:
        raise LimitError(
            f"The formula for these {len(gains)} closely connected nodes would have about "
            f"{cost:,} parts, and the limit is {limit:,}. Growth rates and sensitivities are "
            "still available as numbers."
        )
    return berkowitz(core, one)


def _between(gains: Gains, cut: list[int]) -> Gains:
    """Sum the paths from each cut node to each other that meet no cut node on the way."""
    order = list(nx.topological_sort(outside(gains, set(cut))))
    reduced = {}
    for start in cut:
        arriving = {target: [gain] for target, gain in gains[start].items()}
        for node in order:
            if node in arriving:
                flow = total(arriving.pop(node))
                for target, gain in gains[node].items():
                    arriving.setdefault(target, []).append(flow * gain)
        reduced[start] = {target: total(terms) for target, terms in arriving.items()}
    return reduced


def _matrix(gains: Gains, one: Any, joint: int | None) -> Matrix:
    """Return I - W, less the 1 at `joint`."""
    position = {node: i for i, node in enumerate(gains)}
    matrix = []
    for node, targets in gains.items():
        row = {position[target]: -gain for target, gain in targets.items()}
        if node != joint:
            row[position[node]] = one - targets[node] if node in targets else one
        matrix.append(row)
    return matrix
