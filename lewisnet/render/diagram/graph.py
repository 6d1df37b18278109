"""What a drawing shows of each kind of model: named nodes, and arrows with weights."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy

from lewisnet.algebra.expressions import (
    exact,
    function_names,
    substitute,
    symbol_names,
    written_size,
)
from lewisnet.algebra.writing.notation import StateVariable
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import LimitError
from lewisnet.model.base import Model, kind_of
from lewisnet.model.density.model import DensityModel
from lewisnet.model.edges.roles import Entrance, Transfer, stage_of
from lewisnet.model.edges.sizes import size_name, sizes_in
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.matrix.symbolic import exact_entries
from lewisnet.model.network import Network
from lewisnet.symbols import TIME

MAX_WEIGHT_SIZE = 1_000
"""The most symbols, numbers and operations in one weight."""

BIRTH_COLOUR = (178, 58, 20)

_FIGURES = 4


class Connection(NamedTuple):
    """An arrow between the nodes at two positions of `Diagram.nodes`."""

    source: int
    target: int
    weight: sympy.Expr
    birth: bool


@dataclass(frozen=True)
class Diagram:
    """A model's graph. `caption` tells the reader how to take the weights."""

    nodes: tuple[str, ...]
    links: tuple[Connection, ...]
    caption: str
    ordered: bool  # are the nodes already in the order of the life cycle?

    @property
    def names(self) -> set[str]:
        """The names that occur in the weights."""
        weights = [link.weight for link in self.links]
        return symbol_names(*weights) | function_names(*weights)


def diagram(model: Model) -> Diagram:
    """Return the graph of a network, or of a matrix with each entry on its arrow."""
    kind = kind_of(model, "A drawing")
    remarks = [] if kind == "network" else ["Each arrow takes one step."]
    read: Any = {"network": _network_links, "matrix": _matrix_links, "density": _density_links}
    links, nodes = read[kind](model, remarks), tuple(map(str, model.places))
    for link in links:
        if written_size(link.weight) > MAX_WEIGHT_SIZE:
            raise LimitError(
                f"The weight of {nodes[link.source]} -> {nodes[link.target]} has more than "
                f"{MAX_WEIGHT_SIZE:,} parts, the limit for a drawing. Draw a copy of the model "
                "with a parameter in its place."
            )
    if any(link.birth for link in links):
        births = "new infections" if getattr(model, "infected", ()) else "births"
        remarks.insert(0, f"Dashed arrows are {births}.")
    return Diagram(nodes, tuple(links), " ".join(remarks), kind != "network")


def _network_links(net: Network, remarks: list[str]) -> list[Connection]:
    """Draw a stage as one box. What happens inside it goes into the caption."""
    index, links = {node: position for position, node in enumerate(net.places)}, []
    for edge in net.edges:
        source, target, weight = stage_of(edge.source), stage_of(edge.target), edge.named
        if isinstance(edge.source, Entrance) and source == target:  # inside one stage
            continue
        # A flow shows the rate that the user gave, and not the transform that it became.
        if isinstance(role := edge.role, Transfer) and role.rate is not None:
            weight = net.formula_of(role.rate)
        if net.signed:  # it was given as equations, so a size is written as their variable
            sizes = sizes_in(weight) - {TIME}
            weight = substitute(weight, {x: StateVariable(size_name(x)) for x in sizes})
        links.append(Connection(index[source], index[target], weight, edge.birth))
    if net.signed and net.stages:
        remarks.append("Rates are per head; the equations have the rest.")
        return links
    if any(isinstance(node, Entrance) for node in net.nodes):
        remarks.append("Arrows out of a stage are rates per head, or shares at its end.")
    for stage in net.stages.values():
        given = {"mortality": stage.mortality, "duration": stage.duration}
        facts = [f"{key} {_as_text(x)}" for key, x in given.items() if x not in (None, 0)]
        remarks += [f"{stage.name}: {', '.join(facts)}."] if facts else []
    return links


def _as_text(given: str | sympy.Expr) -> str:
    if isinstance(given, str):
        return given
    return f"{float(given):.{_FIGURES}g}" if given.is_number else format_expression(given)


def _density_links(model: DensityModel, remarks: list[str]) -> list[Connection]:
    return [
        Connection(column, row, model.as_written(entry), row == 0 and model.schedule is not None)
        for (row, column), entry in sorted(model.entries.items())
    ]


def _matrix_links(model: MatrixModel, remarks: list[str]) -> list[Connection]:
    links, rounded = [], False
    for parts in ("U", "FC") if model.parts_agree else ("A",):
        cells = (x.mapped(model.as_written) for part in parts for x in model.cells(part))
        for (row, column), entry in sorted(exact_entries(*cells).items()):
            weight = entry
            if entry.is_Rational and entry.q > 100:
                weight = exact(float(f"{float(entry):.{_FIGURES}g}")) or entry
            rounded |= weight != entry
            links.append(Connection(column, row, weight, parts == "FC"))
    if rounded:
        remarks.append(f"Long decimals are rounded to {_FIGURES} figures.")
    return links
