"""The stable flow through each node, and each node's reproductive value."""

import functools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, permutations
from typing import Any, TypeVar

import flint

from lewisnet.algebra.numeric.limits import Perturbation, limits, require_modest_digits
from lewisnet.algebra.writing.compact import in_order_of_use
from lewisnet.aliases import Node, Real
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.quantity import (
    Quantity,
    formula_blocks,
    missing_value,
    omissions,
    printable,
    printable_in_names,
    problems,
    reported,
    shown_digits,
)
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.demography.symbolic.stable import Side
from lewisnet.display import Block, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.errors import Kind, UndefinedError
from lewisnet.flowgraph.components import component_labels, ends
from lewisnet.flowgraph.elimination import Elimination, Factors
from lewisnet.model.edges.roles import Entrance, stage_of
from lewisnet.model.edges.tree import Pool
from lewisnet.model.network import Edge, Network, NetworkLike, as_network
from lewisnet.model.transit import Route, routes
from lewisnet.notes import Note, Outcome, listed, or_none

T = TypeVar("T")

_MOST_CANDIDATES = 50  # for the reference node


@dataclass(frozen=True, eq=False)
class NodeQuantities(Result, Mapping[Hashable, Quantity]):
    """A mapping from each node to its ``.value`` and ``.formula``, which are 1 at `reference`."""

    title: str
    reference: Hashable
    nodes: Mapping[Hashable, Quantity]
    notes: tuple[Note, ...] = ()
    latex_names: Mapping[str, str] = field(default_factory=dict, repr=False)

    def __getitem__(self, node: Hashable) -> Quantity:
        return self.nodes[node]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.nodes)

    def __len__(self) -> int:
        return len(self.nodes)

    def body(self) -> list[Block]:
        """List each node's value, and then the formulas, each from earlier ones."""
        rows = [(str(node), item.number()) for node, item in self.items()]
        digits = shown_digits(self[self.reference].digits, 6)
        numbers = any(number is not None for _, number in rows)
        return [
            Heading(self.title),
            Paragraph(f"Relative to {self.reference}."),
            *([Table(("Node", "Value"), rows, digits)] if numbers else []),
            *self.formula_blocks(),
        ]

    def formula_blocks(self) -> list[Block]:
        """Return the formulas, each from earlier ones, and what they need."""
        others = (item for node, item in self.items() if node != self.reference)
        return in_order_of_use(formula_blocks(others))

    def printed_notes(self) -> list[Note]:
        """Return the notes, and why formulas are left out."""
        return [*self.notes, *omissions(self.values())]

    def blocks(self) -> list[Block]:
        """Show the table and the notes."""
        return self.body() + note_blocks(self.printed_notes())


@dataclass(frozen=True)
class StableNumbers:
    """Each node's number, or the error that says why it has none."""

    reference: Hashable
    flow: dict[Hashable, Outcome[Real]]
    value: dict[Hashable, Outcome[Real]]
    notes: tuple[Note, ...]


def stable_numbers(
    solver: Solver, chosen: Hashable = None, side: Side | None = None
) -> StableNumbers:
    """Return the residues of the responses from and to a reference node at the growth rate.

    If only one `side` is wanted, the other may be relative to another node.
    """
    net, edges, nodes = solver.net, solver.edges, solver.net.nodes
    plan = Elimination(nodes, ends(edges))
    inside = set(solver.simple_mode().nodes)
    candidates = [node for node in (*net.newborn_nodes, *nodes) if node in inside]
    candidates.sort(key=lambda node: node != net.entry(stage_of(node)))
    if chosen is not None:
        if (chosen := net.entry(chosen)) not in inside:
            raise _no_reference(net, chosen, candidates)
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
            stable_numbers(solver)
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
        flows, values = (
            responses(epsilon, source),
            factored(epsilon).solve_transposed({target: one}),
        )
        sides = ("flow", flows, target), ("value", values, source)
        return {(name, n): x[n] / x[unit] for name, x, unit in sides for n in nodes}

    found = limits(compute, solver.digits)
    flow, value = {}, {}
    for node in nodes:
        x, y = found["flow", node], found["value", node]
        flow[node] = (
            solver.undefined(f"the flow through {stage_of(node)} outgrows the population.")
            if x is None
            else reported(x, solver.digits)
        )
        value[node] = (
            solver.undefined(
                f"{stage_of(node)} has no reproductive value: for an individual put there, "
                "outside the bookkeeping of the subtractive edges, the discounted sum diverges or "
                "is negative."
            )
            if y is None or y < 0
            else reported(y, solver.digits)
        )
    with near.precision():
        negative = [edge for edge, gain in zip(edges, weights(near), strict=True) if gain < 0]
    reference = source if side == "value" else target
    return StableNumbers(reference, flow, value, tuple(_notes(net, negative)))


def by_place(net: Network, by_node: Mapping[Hashable, T]) -> dict[Hashable, T]:
    """Give each stage what holds for its entrance: the flow into it, or a new member's value."""
    return {place: by_node[net.entry(place)] for place in net.places}


def _no_reference(net: Network, chosen: Hashable, others: Iterable[Hashable]) -> UndefinedError:
    names = listed([str(node) for node in dict.fromkeys(map(stage_of, others))])
    return UndefinedError(
        f"{stage_of(chosen)} cannot be the reference, as it is not in the part of the life "
        f"cycle that sets the growth rate. These are: {names}.",
        place=net.label,
    )


def require_reference(net: Network, chosen: Hashable) -> None:
    """Refuse a node that stable flows and reproductive values cannot be relative to."""
    net.require_node(chosen)
    if missing_value(net) is None:
        stable_numbers(Solver(net, 15), chosen)
    elif net.entry(chosen) not in (looping := component_labels(ends(net.edges))):
        raise _no_reference(net, chosen, (node for node in net.nodes if node in looping))


def _notes(net: Network, negative: Sequence[Edge]) -> Iterator[Note]:
    """Name the nodes whose reproductive value is easily misread."""

    def ways(edge: Edge) -> tuple[Route, ...]:
        return or_none(partial(routes, net, edge, guess=True)) or ()

    def is_delayed(edge: Edge) -> bool:
        return not ways(edge) or any(route.delay != 1 for route in ways(edge))

    def targets(edges: Iterable[Edge]) -> str:
        return ", ".join(list(dict.fromkeys(str(stage_of(edge.target)) for edge in edges))[:10])

    plain = (edge for edge in net.edges if not isinstance(edge.source, Entrance))
    if nodes := targets(e for e in plain if any(isinstance(x, Pool) for x in e.tree.walk())):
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


def stable_flow(
    model: NetworkLike, digits: int = 15, *, reference: Node | None = None
) -> NodeQuantities:
    """Return the flow through each node (or a pool's size) once growth is steady.

    By default flows are relative to the first newborn node, or without one to the first node, of
    the part of the graph that sets the growth rate. For a matrix they are the stable structure.
    For a stage it is the flow into it: `stable_population` gives the number in it.

    Parameters
    ----------
    model : Network or MatrixModel
    digits : int
        Above 15, the numbers are mpmath's.
    reference : node, optional
        The node at which the result is 1. It must be in the part that sets the growth rate.

    Returns
    -------
    NodeQuantities
        A ``.value``, a ``.formula`` and a ``.compact`` for each node, which are 1 at its
        ``reference``.

    Raises
    ------
    UndefinedError
        If there is no growth rate, or it is a repeated root, so that no one population is stable.

    References
    ----------
    Caswell, H. 2001. Matrix Population Models, 2nd edition. Sinauer.

    Examples
    --------
    >>> flows = ln.stable_flow(ln.MatrixModel.leslie([1, 4], [0.5]))
    >>> flows["2"].value, flows["2"].formula
    (0.25, 1/(2*lambda))
    """
    return _by_stage(model, node_quantities(model, digits, reference, "flow"))


def reproductive_value(
    model: NetworkLike, digits: int = 15, *, reference: Node | None = None
) -> NodeQuantities:
    """Return what one individual entering each node adds to the long-run population.

    Values are relative to the same node as in `stable_flow`. A stage's is that of a new member.

    Parameters
    ----------
    model : Network or MatrixModel
    digits : int
        Above 15, the numbers are mpmath's.
    reference : node, optional
        The node at which the result is 1. It must be in the part that sets the growth rate.

    Returns
    -------
    NodeQuantities
        A ``.value``, a ``.formula`` and a ``.compact`` for each node, which are 1 at its
        ``reference``.

    Raises
    ------
    UndefinedError
        If there is no growth rate, or it is a repeated root, so that no one population is stable.

    References
    ----------
    Caswell, H. 2001. Matrix Population Models, 2nd edition. Sinauer.

    Examples
    --------
    >>> values = ln.reproductive_value(ln.MatrixModel.leslie([1, 4], [0.5]))
    >>> values["2"].value, values["2"].formula
    (2.0, 4/lambda)
    """
    return _by_stage(model, node_quantities(model, digits, reference, "value"))


def _by_stage(model: NetworkLike, found: NodeQuantities) -> NodeQuantities:
    nodes = by_place(as_network(model), found.nodes)
    return replace(found, reference=stage_of(found.reference), nodes=nodes)


def node_quantities(
    model: NetworkLike, digits: int, chosen: Node | None, side: Side
) -> NodeQuantities:
    """Return the flow or the value at every node, those inside stages too."""
    require_modest_digits(digits)
    net = as_network(model)
    if chosen is not None:
        require_reference(net, chosen)
        chosen = net.entry(chosen)
    title = "Stable flow" if side == "flow" else "Reproductive value"
    recipes = recipes_of(model, net, chosen)
    outcomes: Mapping[Hashable, Outcome[Real]]
    if missing := missing_value(net):
        reference, outcomes = recipes.root.reference, dict.fromkeys(net.nodes, missing)
        caution: tuple[Note, ...] = ()
    else:
        numbers = stable_numbers(Solver(net, digits), chosen, side)
        reference, outcomes = numbers.reference, getattr(numbers, side)
        caution = () if side == "flow" else numbers.notes
    if reference != recipes.root.reference or len(recipes.root.parts) > 1:
        recipes = recipes_of(model, net, reference)
    small, printed = printable(net), printable_in_names(net)
    nodes = {
        node: Quantity(
            f"{title}, {stage_of(node)}",
            outcome,
            partial(recipes.stable, side, node),
            small,
            recipes.latex_names,
            digits,
            recipes.names.stable.symbol(side, node),
            _compact_recipe=partial(recipes.compact_stable, side, node),
            _always_printed=printed,
            _check=recipes.check,
        )
        for node, outcome in outcomes.items()
    }
    notes = (*problems(nodes.values()), *caution, *recipes.root.assumptions())
    return NodeQuantities(title, reference, nodes, notes, recipes.latex_names)
