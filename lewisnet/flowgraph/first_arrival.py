"""The time that an individual takes from one node to its first arrival at another."""

from lewisnet.aliases import Node, Values
from lewisnet.errors import ModelError, UndefinedError
from lewisnet.flowgraph.formulas import transfer_function
from lewisnet.model.base import Model
from lewisnet.model.durations.moments import Moments, moments
from lewisnet.model.network import Network, as_network


def first_arrival_moments(
    model: Model,
    source: Node,
    target: Node,
    parameters: Values,
    *,
    time: str | None = None,
    order: int = 3,
) -> Moments:
    """Return the moments of the time from `source` to the first arrival at `target`.

    Birth edges lead to other individuals, so they are left out, as is all that follows the
    arrival. `time` and `order` go to `moments`.
    """
    net = as_network(model)
    net.require_node(source)
    net.require_node(target)
    start, goal = net.entry(source), net.entry(target)
    if source == target:
        raise ModelError("the source and the target must be different nodes.", place=net.label)
    if not net.unvalued:
        net.values()  # refuses an invalid delay, naming its edge
    journey = Network(net.time, origin=net.origin, name=net.name, functions=net.functions)
    journey.graph.add_nodes_from(net.nodes)
    for edge in net.edges:
        if not edge.birth and edge.source != goal:
            journey.add_edge(edge.source, edge.target, edge.weight)
    transform = transfer_function(journey, start, goal)
    if transform == 0:
        raise UndefinedError(
            f'no individual gets from "{source}" to "{target}": every path, if there '
            "is one, takes a birth edge. Choose the node at which the birth edge starts.",
            place=net.label,
        )
    return moments(transform, parameters, time=time or net.time, order=order)
