"""The routes through a network's edges, and when the deaths on them occur.

A weight says how many come out of an edge and when, but not when the others die. Its tree does.
"""

from collections.abc import Hashable

import sympy
from sympy import Expr

from lewisnet.algebra.expressions import symbols_of
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import UndefinedError
from lewisnet.model.edges.elements import ONE, ZERO
from lewisnet.model.edges.roles import Entrance, Inner, end_of, stage_of
from lewisnet.model.edges.route import Route as Route
from lewisnet.model.edges.route import unreadable
from lewisnet.model.edges.tree import Gain, Pool, Staying, Stretched
from lewisnet.model.network import Edge, Network


def routes(net: Network, edge: Edge, *, guess: bool = False) -> tuple[Route, ...]:
    """Return the ways in which an individual passes an edge. Most edges have one.

    Shares out of a pool are per head, whatever the pool's scale. Without scales the routes'
    transforms add up to the weight. `guess` allows routes that are not `sure`.

    Raises
    ------
    UndefinedError
        If the weight cannot be read as shares of delays and pools.
    """

    def read() -> tuple[Route, ...]:
        try:
            found, scale = edge.tree.routes(net.time), _scale(net, edge.source)
            if any(route.pool is not None and route.stride != stride(net) for route in found):
                raise unreadable()
            if any(route.scale != 1 or route.stride != 1 for route in found) and net.crowded:
                raise unreadable()
        except UndefinedError as error:
            raise refusal(net, edge, error.reason) from None
        return tuple(route._replace(share=route.share * scale) for route in found)

    found = net.cached(("routes", edge.number), read)
    if not (guess or all(route.sure for route in found)):
        raise refusal(net, edge, unreadable().reason)
    return found


def is_counter(net: Network, edge: Edge) -> bool:
    """Does it count those in a stage with a duration? It is then nobody's fate."""
    if not (isinstance(edge.source, Entrance) and edge.target == edge.source.stage):
        return False
    has_end = end_of(edge.source.stage) in net.graph
    return has_end or any(isinstance(node, Staying) for node in edge.tree.walk())


def stride(net: Network) -> Expr:
    """Return the number of steps from one event to the next: 12 for a yearly model in months."""

    def read() -> Expr:
        trees = (edge.tree for edge in net.edges)
        timed = [tree for tree in trees if not isinstance(tree, Gain)]
        factors = {tree.factor if isinstance(tree, Stretched) else ONE for tree in timed}
        return factors.pop() if len(factors) == 1 and all(x.is_Integer for x in factors) else ONE

    return net.cached("stride", read)


def _scale(net: Network, node: Hashable) -> Expr:
    """Return a node's value for each individual in the pool that it counts, or else 1."""
    entering = net.cached("edges by node", lambda: _by_node(net))[1].get(node, ())
    pools = (part for edge in entering for part in edge.tree.walk() if isinstance(part, Pool))
    scales = {pool.scale for pool in pools} or {ONE}
    if scales == {ONE}:
        return ONE
    ways = [route for edge in entering for route in edge.tree.routes(net.time)]
    if len(scales) > 1 or net.crowded or any(route.pool is None for route in ways):
        raise UndefinedError(
            f'leaves "{node}", which counts a pool on another scale, beside a size or another '
            "kind of edge. Write the model in its own unit of time, with pool(d)."
        )
    return scales.pop()


def in_transit(net: Network, edge: Edge) -> Expr:
    """Return the transform of the number alive on an edge, after one unit at its source.

    Those in a pool count. In discrete time an individual counts from the step at which it enters
    to the last before it comes out. The gain of a birth edge acts on entry.

    Raises
    ------
    UndefinedError
        If the model does not say when the deaths occur. The message says how to.

    Examples
    --------
    >>> net = ln.Network("continuous")
    >>> net.add_edge("eggs", "pupae", "with_mortality(delay(T), m)")
    >>> in_transit(net, net.edges[0])
    (1 - exp(-T*(m + s)))/(m + s)
    """
    if not edge.birth and not all(route.is_brief for route in routes(net, edge)):
        require_timed_deaths(net, edge.source)
    total = ZERO
    for route in routes(net, edge):
        try:
            total += route.share * route.alive(net.time)
        except UndefinedError as error:
            raise refusal(net, edge, error.reason) from None
        if route.pool is not None:
            total += route.share * route.passage * route.staying(route.pool, net.time)
    return total / _scale(net, edge.source)


def require_timed_deaths(net: Network, node: Hashable) -> None:
    """Refuse if some of those at a node may die at any time along a delay that leaves it.

    A factor before a delay is a branch's share if the node's shares add up to 1, and a rate per
    head if the node is a pool. Otherwise it holds a survival, whose deaths have no time.
    """
    leaving, entering = net.cached("edges by node", lambda: _by_node(net))
    ways = [(e, route) for e in leaving.get(node, ()) for route in routes(net, e)]
    slow = [(edge, route) for edge, route in ways if not route.is_brief]
    if not slow:
        return
    losses = [r.pool for e in entering.get(node, ()) for r in routes(net, e) if r.pool is not None]
    if losses:  # a rate times something that the pool's loss lacks may be a survival
        known, scale = symbols_of(*losses), _scale(net, node)
        slow = [(e, r) for e, r in slow if (r.share / scale).is_Mul and symbols_of(r.share) - known]
    elif is_zero(1 - sympy.Add(*(route.share for _, route in ways))):
        return
    if slow:
        edge = next((e for e, route in slow if route.share != 1), slow[0][0])
        raise refusal(
            net,
            edge,
            "does not say when its deaths occur. Write with_mortality(DELAY, m) if they occur "
            "throughout. If they occur at the start or the end, put the survival on an edge of "
            "its own, before or after the delay.",
        )


def refusal(net: Network, edge: Edge, reason: str) -> UndefinedError:
    """Return an error whose reason follows the edge and its weight."""
    if isinstance(edge.source, Inner):
        return UndefinedError(f'the stage "{edge.source.stage}" {reason}', place=net.label)
    weight = edge.text or format_expression(edge.weight)
    return UndefinedError(
        f'edge {edge.number} ({edge.source} -> {stage_of(edge.target)}), "{weight:.200}", {reason}',
        place=net.label,
    )


def _by_node(net: Network) -> tuple[dict[Hashable, list[Edge]], dict[Hashable, list[Edge]]]:
    leaving: dict[Hashable, list[Edge]] = {}
    entering: dict[Hashable, list[Edge]] = {}
    for edge in net.edges:
        entering.setdefault(edge.target, []).append(edge)
        if not (edge.birth or is_counter(net, edge)):
            leaving.setdefault(edge.source, []).append(edge)
    return leaving, entering
