"""The stable population by stage: the numbers in transit on a network's edges.

Once growth is steady, those who entered an edge a time t ago were e^(-r t) as many as enter now.
So the number on it is the stable flow into it, times the transform at r of the chance of being
alive and still there. `holders` decides what counts as a stage, and gives each that transform.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import sympy

from lewisnet.algebra.numeric.limits import Perturbation, limits, require_modest_digits
from lewisnet.aliases import Real
from lewisnet.demography.branches import Amounts
from lewisnet.demography.from_recipes import fields_from
from lewisnet.demography.implicit.gradients import Weights
from lewisnet.demography.implicit.residues import StableNumbers
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.quantity import Quantity, formula_blocks, missing_value, problems, reported
from lewisnet.demography.stable import NodeQuantities, node_quantities
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.display import Block, Heading, Paragraph, Table
from lewisnet.errors import LewisnetError, LimitError, UndefinedError
from lewisnet.model.edges.elements import ONE, ZERO
from lewisnet.model.edges.roles import End, Entrance, end_of, stage_of
from lewisnet.model.edges.route import Route, throughout
from lewisnet.model.edges.tree import Gain
from lewisnet.model.network import Edge, Network, NetworkLike, as_network
from lewisnet.model.transit import in_transit, is_counter, refusal, routes, stride
from lewisnet.notes import Outcome, attempt, or_none, unwrap

MAX_EDGES = 300

_Ways = dict[int, tuple[Route, ...] | None]  # by edge number; None if they cannot be read


class Holder(NamedTuple):
    """A stage, an edge or a step, in which individuals are counted."""

    name: str
    source: Hashable
    transform: Outcome[sympy.Expr]  # of the number alive in it, after one unit at the source


def holders(net: Network) -> Iterator[Holder]:
    """Yield each edge that holds individuals, and each node that stands for a step of a life."""
    if net.graph.number_of_edges() > MAX_EDGES:
        raise LimitError(
            f"stages are counted in networks of up to {MAX_EDGES} edges.", place=net.label
        )
    ways = {edge.number: or_none(partial(routes, net, edge)) for edge in net.edges}
    totals = _running_totals(net, ways)
    # The value at a pooled node is a number of individuals already: the node is the end of a pool,
    # or belongs to a stage that has an edge to count its members.
    counters = {edge.target: edge for edge in net.edges if is_counter(net, edge)}
    pooled = {e.target for e in net.edges if any(x.pool is not None for x in ways[e.number] or ())}
    pooled |= {*counters, *(edge.source for edge in counters.values())}
    nodes, held = _where_counted(net, ways, pooled)
    for node in nodes:
        yield Holder(str(node), node, throughout(stride(net)))
    first_into = {edge.target: edge for edge in reversed(net.edges)}
    for edge in net.edges:
        # A stage with a counter is listed once: for the way to its end, or else at its own node.
        if isinstance(edge.source, Entrance) and (stage := edge.source.stage) in counters:
            if isinstance(edge.target, End):
                yield Holder(stage, edge.source, attempt(in_transit, net, edge))
            elif end_of(stage) not in net.graph:
                yield Holder(stage, stage, ONE)
        elif edge.target in totals:  # counted at the node, as a net inflow may be 0 or negative
            if edge is first_into[edge.target]:
                yield Holder(edge.name or str(edge.target), edge.target, totals[edge.target])
        elif edge.name or edge.number in held:
            name = edge.name or _name(net, ways, pooled, edge)
            yield Holder(name, edge.source, _on_edge(net, edge))


def _where_counted(
    net: Network, ways: _Ways, pooled: set[Hashable]
) -> tuple[list[Hashable], set[int]]:
    """Return the nodes at which individuals are counted, and the numbers of such edges.

    In a Leslie chain each edge takes one step, and the ages are the nodes. A slow edge, such as
    p z^-3 or a pool, has individuals on it who are at no node.
    """
    slow, steps = set(), []
    for edge in net.edges:
        own = ways[edge.number]
        if own is None or any(not route.is_brief or route.pool is not None for route in own):
            slow.add(edge.number)
        elif any(route.delay != 1 for route in own):
            steps.append(edge)
    # If one way out of a node is counted on its edge, all must be, or some would count twice.
    parted = {e.source for e in net.edges if not e.birth and (e.name or e.number in slow)}
    nodes = dict.fromkeys(e.source for e in steps if e.source not in pooled | parted)
    return [*nodes], slow | {e.number for e in steps if e.source in parted - pooled and not e.birth}


def _name(net: Network, ways: _Ways, pooled: set[Hashable], edge: Edge) -> str:
    """Name an edge for its stage, for the pool that it alone feeds at once, or for its ends."""
    if isinstance(edge.source, Entrance):
        return edge.source.stage
    at_once = all(route.delay == 1 for route in ways[edge.number] or ())
    if at_once and edge.target in pooled and net.graph.in_degree(edge.target) == 1:
        return str(edge.target)
    name = f"{stage_of(edge.source)} -> {stage_of(edge.target)}"
    is_alone = net.graph.number_of_edges(edge.source, edge.target) == 1
    return name if is_alone else f"{name} (edge {edge.number})"


def _on_edge(net: Network, edge: Edge) -> Outcome[sympy.Expr]:
    if edge.birth and net.records and net.records.study != "census":
        return refusal(net, edge, "counts the eggs still to be laid, and not their mothers.")
    return attempt(in_transit, net, edge)


def _running_totals(net: Network, ways: _Ways) -> dict[Hashable, sympy.Expr]:
    """Find the pools that are written as ``1/s`` with an edge that subtracts their losses.

    Returns, by node, the transform of the number in the pool for a value of 1 there.

    Raises
    ------
    UndefinedError
        If any other edge subtracts, as the edges that it corrects then count too many.
    """
    amounts, totals = Amounts(net), dict[Hashable, sympy.Expr]()
    for edge in net.edges:
        # A weight that is multiplied out, such as 1/z - m/z, subtracts only if its sum does.
        shares: dict[Route, sympy.Expr] = defaultdict(lambda: ZERO)
        for route in ways[edge.number] or ():
            shares[route._replace(share=ONE)] += route.share
        for route, share in shares.items():
            if not amounts.exceeds(0, share):
                continue
            scale = _scale_of_total(net, ways, edge)
            if scale is None or edge.birth or not route.is_brief or route.pool is not None:
                raise refusal(net, edge, "subtracts, so no edge can be read as a stage of a life.")
            totals[edge.source] = throughout(stride(net)) / scale
    return totals


def _scale_of_total(net: Network, ways: _Ways, back: Edge) -> sympy.Expr | None:
    """Return the scale of an edge's source, if that only sums what passes the edge's target."""
    entering = [edge for edge in net.edges if edge.target == back.source]
    found = [route for edge in entering for route in ways[edge.number] or [Route(ONE)]]
    if not found or any(route.pool != 0 or not route.is_brief for route in found):
        return None
    at_once = nx.DiGraph((x.source, x.target) for x in net.edges if isinstance(x.tree, Gain))
    at_once.add_node(back.target)
    reached = {back.target, *nx.descendants(at_once, back.target)}
    return found[0].scale if any(edge.source in reached for edge in entering) else None


def stage_numbers(solver: Solver, stable: StableNumbers) -> dict[str, Outcome[Real]]:
    """Return the number in each stage, where the flow through the reference node is 1."""
    return _numbers(solver, list(holders(solver.net)), stable.flow)


def _numbers(
    solver: Solver, stages: Sequence[Holder], flows: Mapping[Hashable, Outcome[Real]]
) -> dict[str, Outcome[Real]]:
    net = solver.net
    if not stages:
        raise UndefinedError("no edge takes any time.", place=net.label)
    known = {x.name: x.transform for x in stages if isinstance(x.transform, sympy.Expr)}
    transforms = Weights(list(known.values()))

    def compute(epsilon: Perturbation) -> dict[str, Any]:
        return dict(zip(known, transforms.at(solver.near_growth(epsilon)), strict=True))

    each = limits(compute, solver.digits)

    def number(stage: Holder) -> Real:
        unwrap(stage.transform)
        flow = unwrap(flows[stage.source])
        if (time := each[stage.name]) is None or time < 0:
            raise solver.undefined(f"the number in {stage.name} outgrows the population.")
        return reported(time * flow, solver.digits)

    return {stage.name: attempt(number, stage) for stage in stages}


def stage_shares(numbers: dict[str, Outcome[Real]]) -> dict[str, Real]:
    """Return each stage's share of the total, which needs them all."""
    known = {name: unwrap(number) for name, number in numbers.items()}
    if not (total := sum(known.values())):
        raise UndefinedError("every stage is empty, so there are no shares.")
    return {name: number / total for name, number in known.items()}


def stage_table(
    numbers: dict[str, Real | None], shares: dict[str, Real] | None, digits: int
) -> Table:
    """Tabulate the numbers, and the shares if there are any."""
    if shares is None:
        return Table(("Stage", "Number"), list(numbers.items()), digits)
    return Table(
        ("Stage", "Number", "Share"), [(k, x, shares[k]) for k, x in numbers.items()], digits
    )


@dataclass(frozen=True, eq=False)
class StablePopulation(NodeQuantities):
    """The number in each stage, where the flow through `reference` is 1.

    `shares` are those of the total; None unless every number is known.
    """

    shares: dict[str, Real] | None = field(default=None)

    def body(self) -> list[Block]:
        """List the numbers and the shares, and then the formulas."""
        numbers = {str(name): item.number() for name, item in self.items()}
        table = [stage_table(numbers, self.shares, 6)] * any(
            x is not None for x in numbers.values()
        )
        legend = Paragraph(f"For a flow of 1 through {self.reference}.")
        return [Heading(self.title), legend, *table, *formula_blocks(self.values())]


def stable_population(model: NetworkLike, digits: int = 15) -> StablePopulation:
    """Return how many are in each stage once growth is steady.

    Besides those of `add_stage`, a stage is any edge that takes time, with those in its delay and
    its pool. It goes by the edge's name, by its pool's node, or as "source -> target". In discrete
    time a node whose edges take one step is a stage itself, as in a matrix.

    The number on an edge is the stable flow into it times the transform, at the growth rate, of
    the chance of being alive and still on it. That needs to know when the deaths occur:
    ``with_mortality(delay(T), m)`` says so, and ``0.5 * delay(T)`` does not.

    Parameters
    ----------
    model : Network or MatrixModel
    digits : int
        Above 15, the numbers are mpmath's.

    Returns
    -------
    StablePopulation
        A ``.value`` and a ``.formula`` for each stage, for a flow of 1 through its ``reference``
        node, and their ``shares``. A stage whose deaths have no time raises when it is read.

    Raises
    ------
    UndefinedError
        If there is no stable flow, or an edge subtracts anything but the losses of a ``1/s``.

    Examples
    --------
    >>> young = ln.stable_population(ln.when_rare(ln.example("blowflies")))
    >>> {stage: round(share, 3) for stage, share in young.shares.items()}
    {'eggs': 0.111, 'larvae': 0.558, 'pupae': 0.242, 'juveniles': 0.065, 'adults': 0.023}
    """
    require_modest_digits(digits)
    net, flows = as_network(model), node_quantities(model, digits, None, "flow")
    stages, recipes = list(holders(net)), recipes_of(model, net, flows.reference)
    numbers: dict[str, Outcome[Real]]
    if missing := missing_value(net):
        numbers = {
            x.name: x.transform if isinstance(x.transform, LewisnetError) else missing
            for x in stages
        }
    else:
        outcomes = {node: flow.outcome for node, flow in flows.items()}
        numbers = _numbers(Solver(net, digits), stages, outcomes)
    items: dict[Hashable, Quantity] = {
        stage.name: Quantity(
            f"Stable number, {stage.name}",
            numbers[stage.name],
            partial(_formula, flows[stage.source], stage.transform, recipes.root),
            left=sympy.Symbol(f"n({stage.name})"),
            **fields_from(recipes, digits),
        )
        for stage in stages
    }
    shares, notes = or_none(partial(stage_shares, numbers)), tuple(problems(items.values()))
    return StablePopulation(
        "Stable population", stage_of(flows.reference), items, notes, flows.latex_names, shares
    )


def _formula(flow: Quantity, transform: Outcome[sympy.Expr], root: Any) -> sympy.Expr:
    return flow.formula * root.at(unwrap(transform))
