"""The stable flow through each node, and each node's reproductive value."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from lewisnet.algebra.numeric.limits import require_modest_digits
from lewisnet.algebra.writing.compact import in_order_of_use
from lewisnet.aliases import Node, Real
from lewisnet.demography.from_recipes import fields_from
from lewisnet.demography.implicit.residues import no_reference, stable_numbers
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.quantity import (
    Quantity,
    formula_blocks,
    missing_value,
    omissions,
    printable_in_names,
    problems,
    shown_digits,
)
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.demography.symbolic.stable import Side
from lewisnet.display import Block, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.flowgraph.components import component_labels, ends
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.notes import Note, Outcome

T = TypeVar("T")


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


def by_place(net: Network, by_node: Mapping[Hashable, T]) -> dict[Hashable, T]:
    """Give each stage what holds for its entrance: the flow into it, or a new member's value."""
    return {place: by_node[net.entry(place)] for place in net.places}


def require_reference(net: Network, chosen: Hashable) -> None:
    """Refuse a node that stable flows and reproductive values cannot be relative to."""
    net.require_node(chosen)
    if missing_value(net) is None:
        stable_numbers(Solver(net, 15), chosen)
    elif net.entry(chosen) not in (looping := component_labels(ends(net.edges))):
        raise no_reference(net, chosen, (node for node in net.nodes if node in looping))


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
    fields, printed = fields_from(recipes, digits), printable_in_names(net)
    nodes = {
        node: Quantity(
            f"{title}, {stage_of(node)}",
            outcome,
            partial(recipes.stable, side, node),
            left=recipes.names.stable.symbol(side, node),
            _compact_recipe=partial(recipes.compact_stable, side, node),
            _always_printed=printed,
            **fields,
        )
        for node, outcome in outcomes.items()
    }
    notes = (*problems(nodes.values()), *caution, *recipes.root.assumptions())
    return NodeQuantities(title, reference, nodes, notes, recipes.latex_names)
