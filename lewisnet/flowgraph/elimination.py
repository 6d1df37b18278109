"""Numbers straight from the graph: node elimination, which is sparse LU of I - W.

Removing a node with the self-loop L joins each edge a into it to each edge b out of it, by a bypass
of gain a b / (1 - L). The pivots 1 - L multiply up to the determinant. The next node is always the
one that adds the fewest bypasses (Markowitz 1957, Management Science 3:255-269).

The order of elimination is planned once. The plan then runs on any numbers that have
+ - * /: floats, complex numbers, numpy arrays, mpmath numbers or balls.
"""

import heapq
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple


class _Removal(NamedTuple):
    """The removal of one node. Slots index the list of gains, which grows by the fill-in."""

    node: Hashable
    loop: int | None
    inputs: tuple[tuple[Hashable, int], ...]
    outputs: tuple[tuple[Hashable, int], ...]
    bypasses: tuple[tuple[int, int, int], ...]  # the slots of input, output and their bypass


class Elimination:
    """A plan for solving x = W x + b on a graph.

    Parameters
    ----------
    nodes : the nodes.
    pairs : (source, target) of each edge. Parallel edges may repeat a pair.
    last : nodes to remove last, in this order.

    There is no pivoting. That is stable for non-negative gains at or above the growth rate;
    otherwise use balls, or spare digits.
    """

    def __init__(
        self,
        nodes: Iterable[Hashable],
        pairs: Iterable[tuple[Hashable, Hashable]],
        last: Sequence[Hashable] = (),
    ) -> None:
        names = list(nodes)
        index = {node: i for i, node in enumerate(names)}
        # The graph as it shrinks: into[j][i] and out[i][j] are the slot of the gain from i to j.
        into: list[dict[int, int]] = [{} for _ in names]
        out: list[dict[int, int]] = [{} for _ in names]
        self._slots = 0

        def slot(source: int, target: int) -> int:
            if target not in out[source]:
                out[source][target] = into[target][source] = self._slots
                self._slots += 1
            return out[source][target]

        late = {index[node]: rank for rank, node in enumerate(last, 1)}

        def cost(i: int) -> tuple[int, int, int]:
            # Markowitz's count: the most new edges that removing the node can add.
            loop = 1 if i in out[i] else 0
            return late.get(i, 0), (len(into[i]) - loop - 1) * (len(out[i]) - loop - 1), -i

        self._edge_slots = [slot(index[source], index[target]) for source, target in pairs]
        self._steps: list[_Removal] = []
        heap = [cost(i) for i in range(len(names))]
        heapq.heapify(heap)
        gone = [False] * len(names)
        while heap:
            entry = heapq.heappop(heap)
            i = -entry[2]
            if gone[i] or entry != cost(i):  # a stale entry: the node was pushed again since
                continue
            gone[i] = True
            loop = out[i].pop(i, None)
            into[i].pop(i, None)
            for source in into[i]:
                del out[source][i]
            for target in out[i]:
                del into[target][i]
            inputs = tuple((names[j], a) for j, a in into[i].items())
            outputs = tuple((names[k], b) for k, b in out[i].items())
            # Each way j → i → k gets a slot from j to k, unless there is such an edge already.
            ways = ((a, b, slot(j, k)) for j, a in into[i].items() for k, b in out[i].items())
            self._steps.append(_Removal(names[i], loop, inputs, outputs, tuple(ways)))
            for neighbour in into[i].keys() | out[i].keys():
                heapq.heappush(heap, cost(neighbour))

    @property
    def order(self) -> list[Hashable]:
        """The nodes in the order of their removal."""
        return [step.node for step in self._steps]

    @property
    def has_loops(self) -> bool:
        """Has the graph a loop? Each ends as a self-loop of the last of its nodes to be removed."""
        return any(step.loop is not None for step in self._steps)

    def factor(self, gains: Iterable[Any]) -> "Factors":
        """Eliminate every node, given one gain for each of `pairs`.

        The last pivot is never divided by, so it may be zero, as it is at a root.
        """
        slots: list[Any] = [None] * self._slots
        for slot, gain in zip(self._edge_slots, gains, strict=True):
            slots[slot] = gain if slots[slot] is None else slots[slot] + gain
        pivots = []
        for _, loop, inputs, _, bypasses in self._steps:
            pivot = 1 if loop is None else 1 - slots[loop]
            pivots.append(pivot)
            if loop is not None:
                for _, a in inputs:
                    slots[a] = slots[a] / pivot
            for a, b, c in bypasses:
                gain = slots[a] * slots[b]
                slots[c] = gain if slots[c] is None else slots[c] + gain
        return Factors(pivots, slots, self._steps)


@dataclass(frozen=True)
class Factors:
    """I - W in factored form. The product of `pivots` is its determinant.

    Pivots come in `Elimination.order`; that of a node without a loop is the integer 1.
    """

    pivots: list[Any]
    _slots: list[Any]
    _steps: list[_Removal]

    def solve(self, inflow: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
        """Return x with x = W x + inflow: the flow through each node (0 where none arrives)."""
        x = {step.node: inflow.get(step.node, 0) for step in self._steps}
        # Forwards, each node hands its inflow on to the nodes that outlast it. Backwards, it
        # collects what they send to it.
        for step, pivot in zip(self._steps, self.pivots, strict=True):
            if step.loop is not None:
                x[step.node] = x[step.node] / pivot
            for target, b in step.outputs:
                x[target] = x[target] + self._slots[b] * x[step.node]
        for step in reversed(self._steps):
            for source, a in step.inputs:
                x[step.node] = x[step.node] + self._slots[a] * x[source]
        return x

    def solve_transposed(self, outflow: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
        """Return y with y = W' y + outflow: what one unit at each node contributes."""
        y = {step.node: outflow.get(step.node, 0) for step in self._steps}
        for step in self._steps:
            for source, a in step.inputs:
                y[source] = y[source] + self._slots[a] * y[step.node]
        for step, pivot in zip(reversed(self._steps), reversed(self.pivots), strict=True):
            for target, b in step.outputs:
                y[step.node] = y[step.node] + self._slots[b] * y[target]
            if step.loop is not None:
                y[step.node] = y[step.node] / pivot
        return y
