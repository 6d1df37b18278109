"""Responses of large discrete networks, by passing flows along the edges themselves.

    flow(node, t) = input(node, t) + Σ gain × flow(source, t - lag), over the edges into the node.

No formula is needed, and with gains that are all positive nothing cancels.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import flint
import networkx as nx
import numpy as np
import sympy

from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.algebra.numeric.balls import ball
from lewisnet.algebra.simplify.rational_form import power_of_z
from lewisnet.dynamics.options import LONG_RUN
from lewisnet.errors import LimitError
from lewisnet.model.network import Network
from lewisnet.symbols import z

MAX_HISTORY = 30_000_000
MAX_WORK = 3_000_000_000
"""Steps x edges, with each step's overhead counted as 3,000 edges."""

_LINK = np.dtype([("source", int), ("target", int), ("lag", int), ("gain", float)])
"""An edge that multiplies by a gain and delays by a lag."""


@dataclass(frozen=True)
class TimeStepper:
    """The delayed edges, and the others in the order in which they act within a step."""

    places: dict[Hashable, int]
    delayed: np.ndarray
    instant: list[np.ndarray]

    def run(self, source: Hashable, target: Hashable, inputs: np.ndarray) -> np.ndarray:
        """Return the flow at `target` for as many steps as there are inputs."""
        links, size = self.delayed, len(self.places)
        most = MAX_WORK // (len(links) + 3_000 * (1 + len(self.instant)))
        if len(inputs) > most:
            raise LimitError(
                f"A network of this size is followed for at most {most:,} steps.", advice=LONG_RUN
            )
        depth = int(links["lag"].max(initial=0)) + 1
        # `history` is a ring of the last `depth` steps. A negative index wraps round it.
        history, flows = np.zeros((depth, size)), np.empty(len(inputs))
        offsets = links["source"] - links["lag"] * size
        with np.errstate(over="ignore", invalid="ignore"):
            for step, entering in enumerate(inputs):
                row = step % depth
                carried = links["gain"] * history.take(offsets + row * size)
                now = np.bincount(links["target"], carried, size).astype(float)
                now[self.places[source]] += entering
                for level in self.instant:
                    now += np.bincount(level["target"], level["gain"] * now[level["source"]], size)
                history[row], flows[step] = now, now[self.places[target]]
        return flows


def stepper(net: Network) -> TimeStepper | None:
    """Return a stepper if every weight is a sum of terms c z^-k with c > 0, and else None."""
    places, values, rows = {node: i for i, node in enumerate(net.nodes)}, net.values(), []
    for edge in net.edges:
        for term in sympy.Add.make_args(substitute(edge.weight, values)):
            gain, lag = 1.0, 0
            for factor in sympy.Mul.make_args(term):
                if (power := power_of_z(factor)) is not None:
                    lag -= power
                elif z in symbols_of(factor):
                    return None
                else:
                    with flint.ctx.workprec(100):
                        gain *= float(ball(factor))
            if not 0 <= gain < np.inf:
                return None
            if gain:
                rows.append((places[edge.source], places[edge.target], lag, gain))
    if max((row[2] for row in rows), default=0) * len(places) > MAX_HISTORY:
        return None
    links = np.array(rows, _LINK)
    instant = links[links["lag"] == 0]
    graph = nx.DiGraph(instant[["source", "target"]].tolist())
    if not nx.is_directed_acyclic_graph(graph):
        return None
    levels = list(nx.topological_generations(graph))[:-1]
    in_order = [instant[np.isin(instant["source"], level)] for level in levels]
    return TimeStepper(places, links[links["lag"] != 0], in_order)
