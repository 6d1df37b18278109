"""A small set of nodes that cuts every loop of a graph."""

from collections.abc import Container, Iterable, Mapping

import networkx as nx

Successors = Mapping[int, Iterable[int]]


def cut_nodes(successors: Successors, required: Iterable[int] = ()) -> list[int]:
    """Return nodes that between them lie on every loop, `required` among them.

    The smallest such set is NP-hard to find. Contractions that lose nothing (Levy and Low 1988,
    J. Algorithms 9:470-493) settle most life cycles; where they stall, the busiest node is taken.
    """
    after = {node: set(targets) for node, targets in successors.items()}
    before: dict[int, set[int]] = {node: set() for node in after}
    for node, targets in after.items():
        for target in targets:
            before[target].add(node)

    # Late nodes are contracted first, so that the cut falls where the user began: at birth.
    pending = list(after)

    def remove(node: int) -> tuple[set[int], set[int]]:
        sources, targets = before.pop(node) - {node}, after.pop(node) - {node}
        for source in sources:
            after[source].discard(node)
        for target in targets:
            before[target].discard(node)
        pending.extend(sorted(sources | targets))
        return sources, targets

    cut, guesses = set(required), []
    for node in cut:
        remove(node)
    while after:
        if not pending:
            node = max(after, key=lambda n: len(before[n]) * len(after[n]))
            guesses.append(node)
        elif (node := pending.pop()) not in after:
            continue
        elif node not in after[node]:
            if len(before[node]) <= 1 or len(after[node]) <= 1:
                sources, targets = remove(node)
                for source in sources:
                    after[source] |= targets
                for target in targets:
                    before[target] |= sources
            continue
        cut.add(node)
        remove(node)

    for node in reversed(guesses):  # a later guess may have made an earlier one needless
        if nx.is_directed_acyclic_graph(outside(successors, cut - {node})):
            cut.remove(node)
    return sorted(cut)


def outside(successors: Successors, cut: Container[int]) -> nx.DiGraph:
    """Return the graph without the nodes in `cut`."""
    kept = (node for node in successors if node not in cut)
    return nx.DiGraph({node: [x for x in successors[node] if x not in cut] for node in kept})
