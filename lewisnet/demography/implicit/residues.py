"""Stable flows and reproductive values as numbers: the residues of responses at the growth rate.

Near a simple root r, the response from node j to node i is w[i] v[j] / (s - r), up to a constant.
So a step away from r, one solve from a reference node gives every stable flow w, and one
transposed solve every reproductive value v. `limits` lets the step go to 0.
"""

import functools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, permutations
from typing import Any

import flint

from lewisnet.algebra.numeric.limits import Perturbation, limits
from lewisnet.aliases import Real
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.quantity import reported
from lewisnet.errors import Kind, UndefinedError
from lewisnet.flowgraph.components import ends
from lewisnet.flowgraph.elimination import Elimination, Factors
from lewisnet.model.edges.roles import Entrance, stage_of
from lewisnet.model.edges.tree import Pool
from lewisnet.model.network import Edge, Network
from lewisnet.model.transit import Route, routes
from lewisnet.notes import Note, Outcome, listed, or_none

_MOST_CANDIDATES = 50  # for the reference node
_NO_NUMBER = {
    "flow": "the flow through {} outgrows the population.",
    "value": "{} has no reproductive value: for an individual put there, outside the bookkeeping "
    "of the subtractive edges, the discounted sum diverges or is negative.",
}


@dataclass(frozen=True)
class StableNumbers:
    """Each node's number, or the error that says why it has none."""

    reference: Hashable
    flow: dict[Hashable, Outcome[Real]]
    value: dict[Hashable, Outcome[Real]]
    notes: tuple[Note, ...]


def stable_numbers(
    solver: Solver, chosen: Hashable = None, side: str | None = None
) -> StableNumbers:
    """Return the residues of the responses from and to a reference node at the growth rate.

    If only one `side` is wanted, the other may be relative to another node.
    """
    net, edges, nodes = solver.net, solver.edges, solver.net.nodes
    plan = Elimination(nodes, ends(edges))
    # The reference must grow at the dominant rate. Newborns are preferred, and a stage's entrance
    # to its other nodes.
    inside = set(solver.simple_mode().nodes)
    candidates = [node for node in (*net.newborn_nodes, *nodes) if node in inside]
    candidates.sort(key=lambda node: node != net.entry(stage_of(node)))
    if chosen is not None:
        if (chosen := net.entry(chosen)) not in inside:
            raise no_reference(net, chosen, candidates)
        candidates = [chosen]
    one = flint.arb(1)

    @functools.cache
    def weights(epsilon: Perturbation) -> list[Any]:
        with epsilon.precision():
            return solver.gains(solver.near_growth(epsilon))

    @functools.cache
    def factored(epsilon: Perturbation) -> Factors:
        return plan.factor(weights(epsilon))

    near = Perturbation.first(solver.digits)
    nearer = Perturbation(near.bits + 30)

    @functools.cache
    def responses(epsilon: Perturbation, source: Hashable) -> dict[Hashable, Any]:
        with epsilon.precision():
            return factored(epsilon).solve({source: one})

    def is_simple_pole(source: Hashable, target: Hashable) -> bool:
        """Has the source a reproductive value, and the target a flow? A net flow can be zero."""
        # At a simple pole, the response is in inverse proportion to the step.
        coarse, fine = (responses(x, source)[target] * x.step for x in (near, nearer))
        return bool(abs(abs(coarse / fine) - 1) < 0.01)

    # At rest, a pool that is written as 1/s has no value, and its net inflow is 0.
    tried = list(dict.fromkeys(candidates))[:_MOST_CANDIDATES]
    pairs = chain(zip(tried, tried, strict=True), permutations(tried, 2) if side else ())
    if (pair := next((x for x in pairs if is_simple_pole(*x)), None)) is None:
        if chosen is not None:
            stable_numbers(solver)  # if no node would do, this says so
            raise solver.undefined(
                f"{stage_of(chosen)} has no stable flow or no reproductive value to measure "
                "the others by. Choose another reference."
            )
        raise solver.undefined(
            "the dominant mode is not a simple root of any loop's equation (it may belong to a "
            "single edge, such as a pool), so stable flows are not computed."
        )

    source, target = pair

    def compute(epsilon: Perturbation) -> dict[tuple[str, Hashable], Any]:
        # The pole cancels in w[i] / w[target] and in v[j] / v[source].
        w, v = responses(epsilon, source), factored(epsilon).solve_transposed({target: one})
        sides = ("flow", w, target), ("value", v, source)
        return {(name, n): x[n] / x[unit] for name, x, unit in sides for n in nodes}

    ratios = limits(compute, solver.digits)

    def outcome(name: str, node: Hashable) -> Outcome[Real]:
        ratio = ratios[name, node]
        if ratio is None or (name == "value" and ratio < 0):
            return solver.undefined(_NO_NUMBER[name].format(stage_of(node)))
        return reported(ratio, solver.digits)

    flow, value = ({node: outcome(name, node) for node in nodes} for name in ("flow", "value"))
    with near.precision():
        negative = [edge for edge, gain in zip(edges, weights(near), strict=True) if gain < 0]
    reference = source if side == "value" else target
    return StableNumbers(reference, flow, value, tuple(_notes(net, negative)))


def no_reference(net: Network, chosen: Hashable, others: Iterable[Hashable]) -> UndefinedError:
    names = listed([str(node) for node in dict.fromkeys(map(stage_of, others))])
    return UndefinedError(
        f"{stage_of(chosen)} cannot be the reference, as it is not in the part of the life "
        f"cycle that sets the growth rate. These are: {names}.",
        place=net.label,
    )


def _notes(net: Network, negative: Sequence[Edge]) -> Iterator[Note]:
    """Name the nodes whose reproductive value is easily misread."""

    def ways(edge: Edge) -> tuple[Route, ...]:
        return or_none(partial(routes, net, edge, guess=True)) or ()

    def is_delayed(edge: Edge) -> bool:
        return not ways(edge) or any(route.delay != 1 for route in ways(edge))

    def targets(edges: Iterable[Edge]) -> str:
        return ", ".join(list(dict.fromkeys(str(stage_of(edge.target)) for edge in edges))[:10])

    trees = zip(net.edges, net.trees, strict=True)
    pooled = (edge for edge, tree in trees if any(isinstance(x, Pool) for x in tree.walk()))
    if nodes := targets(edge for edge in pooled if not isinstance(edge.source, Entrance)):
        text = (
            f"Individuals wait in a pool inside the edge that leads to {nodes}. The reproductive "
            "value at its end is that of one passing, not of a whole stay: a member of the pool "
            "is valued where the edge starts."
        )
        yield Note(text, Kind.REMARK)
    if nodes := targets(filter(is_delayed, negative)):
        text = (
            f"A delayed subtraction (a longevity cap, the end of a window) corrects the flow "
            f"through {nodes}. An individual put in past the point where it branches off is never "
            "subtracted, so reproductive values there are those of a life without that limit."
        )
        yield Note(text, Kind.CAUTION)
