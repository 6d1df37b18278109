"""The strong components of a graph: the parts in which every node leads to every other."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Protocol, TypeVar

import networkx as nx

N = TypeVar("N", bound=Hashable)


class EdgeLike(Protocol):
    """Anything that joins two nodes."""

    @property
    def source(self) -> Hashable: ...

    @property
    def target(self) -> Hashable: ...


L = TypeVar("L", bound=EdgeLike)


def component_labels(links: Iterable[tuple[N, N]]) -> dict[N, int]:
    """Number the strong components that have a loop. A node on no loop gets no number."""
    graph = nx.DiGraph()
    graph.add_edges_from(links)  # the constructor would first try every other kind of input
    return {
        node: number
        for number, part in enumerate(nx.strongly_connected_components(graph))
        for node in part
        if len(part) > 1 or graph.has_edge(node, node)
    }


def looped_nodes(nodes: Iterable[N], links: Iterable[tuple[N, N]]) -> list[list[N]]:
    """Return the nodes of each strong component that has a loop, all in the order of `nodes`."""
    label = component_labels(links)
    parts: dict[int, list[N]] = {}
    for node in nodes:
        if node in label:
            parts.setdefault(label[node], []).append(node)
    return list(parts.values())


def looped_edges(edges: Sequence[L]) -> tuple[list[list[L]], list[L]]:
    """Return the edges of each strong component that has a loop, and those on no loop."""
    label = component_labels(ends(edges))
    parts: dict[int, list[L]] = {}
    bridges = []
    for edge in edges:
        if edge.source in label and label[edge.source] == label.get(edge.target):
            parts.setdefault(label[edge.source], []).append(edge)
        else:
            bridges.append(edge)
    return list(parts.values()), bridges


def reached(links: Iterable[tuple[N, N]], starts: Iterable[N]) -> list[N]:
    """Return some nodes and all that they lead to, the nearest first."""
    after = defaultdict(list)
    for source, target in links:
        after[source].append(target)
    found = list(starts)
    for node in found:  # the list grows as it is read, but each link is followed only once
        found += after.pop(node, ())
    return list(dict.fromkeys(found))


def reaching(links: Iterable[tuple[N, N]], goals: Iterable[N]) -> list[N]:
    """Return some nodes and all that lead to them."""
    return reached(((target, source) for source, target in links), goals)


def nodes_between(links: Iterable[tuple[N, N]], source: N, target: N) -> set[N]:
    """Return the nodes that lie on some way from `source` to `target`."""
    pairs = list(links)
    return set(reached(pairs, [source])).intersection(reaching(pairs, [target]))


def ends(edges: Iterable[EdgeLike]) -> list[tuple[Hashable, Hashable]]:
    """Return each edge as its source and its target."""
    return [(edge.source, edge.target) for edge in edges]
