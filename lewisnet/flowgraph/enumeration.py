"""Paths, loops and sets of non-touching loops, listed one at a time for people to read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise, product

import networkx as nx
import sympy

from lewisnet.aliases import Node
from lewisnet.display import Block, Formula, Paragraph, Result, plain
from lewisnet.flowgraph.components import looped_nodes
from lewisnet.model.edges.roles import visited
from lewisnet.model.network import Edge, Network, NetworkLike, as_network


@dataclass(frozen=True, repr=False)
class PathOrLoop(Result):
    """A path or a loop.

    Attributes
    ----------
    nodes : tuple
        The nodes in order, each once: a loop's first node is not repeated at its end.
    gain : sympy.Expr
        The product of the weights.
    edges : tuple of Edge
        The edges in order, which tell routes along parallel edges apart.
    """

    nodes: tuple[Node, ...]
    gain: sympy.Expr
    edges: tuple[Edge, ...]

    @property
    def itinerary(self) -> str:
        """The nodes as ``J0 → J1 → J6 → J0``."""
        return " → ".join(map(str, visited((self.nodes[0], *(edge.target for edge in self.edges)))))

    def to_dict(self) -> dict[str, object]:
        """Return the nodes, the gain as text, and the numbers of the edges."""
        numbers = [edge.number for edge in self.edges]
        return {"nodes": plain(visited(self.nodes)), "gain": plain(self.gain), "edges": numbers}

    def blocks(self) -> list[Block]:
        """Show the nodes and the gain."""
        return [Paragraph(self.itinerary), Formula("gain", self.gain)]

    def __repr__(self) -> str:
        return f"<{self.itinerary}: {plain(self.gain)}>"


def paths(model: NetworkLike, source: Node, target: Node) -> Iterator[PathOrLoop]:
    """Yield each way from `source` to `target` that meets no node twice.

    A path's gain is the product of its weights: how many take that way, and how long they take.
    Parallel edges give separate paths. From a node to itself there is one path, with no edges
    and a gain of 1.

    Parameters
    ----------
    model : Network or MatrixModel
    source, target : node

    Returns
    -------
    iterator of Route
        Each with its `nodes`, `edges` and `gain`. They are found as they are asked for.

    Raises
    ------
    ModelError
        If the model has no such node.

    References
    ----------
    Lewis, E. R. 1976. Applications of discrete and continuous network theory to linear population
    models. Ecology 57:33-47, eqs. 7 and 9.

    Examples
    --------
    >>> for path in ln.paths(ln.example("herring-gull"), "J1", "J6"):
    ...     print(path.nodes, path.gain)
    ('J1', 'J6') K2
    ('J1', 'W', 'J6') K3*K4*(1 - K2)/z
    ('J1', 'W', 'J6') K4**2*(1 - K2)*(1 - K3)/z**2
    """
    net = as_network(model)
    source = net.entry(source)
    return (route(edges, source) for edges in path_edges(net, source, target))


def loops(model: NetworkLike) -> Iterator[PathOrLoop]:
    """Yield each loop that meets no node twice, beginning at its earliest-named node.

    A loop through a birth edge is one life history, from newborn to newborn. Any other is a way
    of coming back to a stage, as by surviving in it. Parallel edges give separate loops.

    Parameters
    ----------
    model : Network or MatrixModel

    Returns
    -------
    iterator of Route
        Each with its `nodes`, `edges` and `gain`, the product of its weights. They are found as
        they are asked for, so it is safe to take the first few of an astronomical number.

    References
    ----------
    Johnson, D. B. 1975. Finding all the elementary circuits of a directed graph. SIAM Journal on
    Computing 4:77-84.

    Examples
    --------
    >>> for loop in ln.loops(ln.example("simple-gull")):
    ...     print(loop.nodes, loop.gain)
    ('B', 'J') gamma*n/z**3
    ('J',) exp(-delta)/z
    """
    return (route(edges, edges[0].source) for edges in loop_edges(as_network(model)))


def route(edges: tuple[Edge, ...], start: Node) -> PathOrLoop:
    """Return the route that follows `edges` from `start`."""
    nodes = tuple(dict.fromkeys((start, *(edge.target for edge in edges))))
    return PathOrLoop(nodes, sympy.Mul(*(edge.weight for edge in edges)), edges)


def path_edges(net: Network, source: Node, target: Node) -> Iterator[tuple[Edge, ...]]:
    """Yield the edges of each path, without working out its gain."""
    net.require_node(source)
    net.require_node(target)
    if source == target:
        return iter([()])
    graph = _simple_graph(net)
    return _along(graph, _walks(graph, source, target))


def loop_edges(net: Network) -> Iterator[tuple[Edge, ...]]:
    """Yield the edges of each loop, without working out its gain."""
    graph = _simple_graph(net)
    return _along(graph, _cycles(graph))


def _simple_graph(net: Network) -> nx.DiGraph:
    graph = nx.empty_graph(net.nodes, nx.DiGraph)
    for edge in net.edges:
        graph.add_edge(edge.source, edge.target)
        graph[edge.source][edge.target].setdefault("parallel", []).append(edge)
    return graph


def _along(graph: nx.DiGraph, walks: Iterator[list[Node]]) -> Iterator[tuple[Edge, ...]]:
    for walk in walks:
        yield from product(*(graph[a][b]["parallel"] for a, b in pairwise(walk)))


def _cycles(graph: nx.DiGraph) -> Iterator[list[Node]]:
    # networkx's own order depends on the hashes of the names, which change from run to run.
    def links(nodes: list[Node]) -> list[tuple[Node, Node]]:
        members = set(nodes)
        return [(a, b) for a in nodes for b in graph[a] if b in members]

    pending = looped_nodes(graph, graph.edges)[::-1]
    while pending:
        first, *rest = nodes = pending.pop()
        yield from _walks(nx.DiGraph(links(nodes)), first, first)
        pending += looped_nodes(rest, links(rest))[::-1]


def _walks(graph: nx.DiGraph, source: Node, target: Node) -> Iterator[list[Node]]:
    """Yield the simple paths, or the cycles if the ends are the same, in linear time each.

    A node from which the target could not be reached stays blocked until one of the nodes that
    stood in its way is released (Johnson 1975, SIAM J. Comput. 4:77-84).
    """
    trail, choices, succeeded = [source], [iter(graph[source])], [False]
    blocked = {source}
    waiting: dict[Node, set[Node]] = {}
    while trail:
        for node in choices[-1]:
            if node == target:
                yield [*trail, node]
                succeeded[-1] = True
            elif node not in blocked:
                blocked.add(node)
                trail.append(node)
                choices.append(iter(graph[node]))
                succeeded.append(False)
                break
        else:
            node = trail.pop()
            choices.pop()
            if not succeeded.pop():
                for following in graph[node]:
                    waiting.setdefault(following, set()).add(node)
            elif trail:
                succeeded[-1] = True
                released = [node]
                while released:
                    if (node := released.pop()) in blocked:
                        blocked.remove(node)
                        released.extend(waiting.pop(node, ()))


def non_touching_sets(members: Sequence[frozenset[Node]]) -> Iterator[tuple[int, ...]]:
    """Yield the positions of each two or more loops that share no node, smaller sets first.

    Examples
    --------
    >>> list(non_touching_sets([frozenset("ab"), frozenset("bc"), frozenset("cd")]))
    [(0, 2)]
    """
    apart = nx.empty_graph(len(members))
    apart.add_edges_from((i, j) for i, j in combinations(apart, 2) if not members[i] & members[j])
    return (tuple(clique) for clique in nx.enumerate_all_cliques(apart) if len(clique) > 1)
