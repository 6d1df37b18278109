"""How much of the growth each life-history pathway carries."""

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any, overload

import flint
import sympy

from lewisnet.algebra.numeric.limits import Perturbation, limits, require_modest_digits
from lewisnet.aliases import Real
from lewisnet.demography.from_recipes import fields_from
from lewisnet.demography.implicit.gradients import RATE, Weights
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.quantity import (
    Quantity,
    missing_value,
    problems,
    reported,
    shown_digits,
)
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.display import Block, Heading, Paragraph, Result, Table, note_blocks, plain
from lewisnet.errors import Kind, LimitError, ModelError
from lewisnet.flowgraph.enumeration import PathOrLoop, loop_edges, route
from lewisnet.model.edges.roles import visited
from lewisnet.model.network import NetworkLike, as_network
from lewisnet.notes import Note


@dataclass(frozen=True)
class LoopElasticity:
    """One loop's part in the growth.

    Attributes
    ----------
    nodes, gain
        The loop, as `loops` gives it.
    elasticity : Quantity
        d ln λ / d ln(gain), with the other loops' gains held fixed.
    duration : float or None
        The time that one circuit takes: -d ln(gain) / ds at the growth rate.
    share : Quantity
        Elasticity times duration. The shares of all loops add up to 1.
    """

    nodes: tuple[Hashable, ...]
    gain: sympy.Expr
    elasticity: Quantity
    duration: Real | None
    share: Quantity
    itinerary: str = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the loop and its numbers as JSON-ready values."""
        numbers = self.elasticity.number(), self.duration, self.share.number()
        keys = ("nodes", "gain", "elasticity", "duration", "share")
        return plain(dict(zip(keys, (visited(self.nodes), self.gain, *numbers), strict=True)))


@dataclass(frozen=True, eq=False)
class LoopElasticities(Result, Sequence[LoopElasticity]):
    """A sequence of `LoopElasticity`, the largest share first."""

    loops: tuple[LoopElasticity, ...]
    notes: tuple[Note, ...] = ()
    latex_names: Mapping[str, str] = field(default_factory=dict, repr=False)

    @overload
    def __getitem__(self, index: int) -> LoopElasticity: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[LoopElasticity]: ...

    def __getitem__(self, index: int | slice) -> LoopElasticity | Sequence[LoopElasticity]:
        return self.loops[index]

    def __len__(self) -> int:
        return len(self.loops)

    def blocks(self) -> list[Block]:
        """List the loops."""
        rows = [
            (x.itinerary, x.share.number(), x.elasticity.number(), x.duration, x.gain)
            for x in self.loops
        ]
        digits = shown_digits(max((x.share.digits for x in self.loops), default=15), 6)
        return [
            Heading("Loop elasticities"),
            Table(("Loop", "Share", "Elasticity", "Duration", "Gain"), rows, digits),
            Paragraph("A loop's share of the growth is its elasticity times its duration."),
            *note_blocks(self.notes),
        ]


def loop_elasticities(model: NetworkLike, limit: int = 1000, digits: int = 15) -> LoopElasticities:
    """Split the growth among the loops of the life cycle, each of which is one way to live.

    A loop with gain L enters Mason's determinant as -L times its cofactor, the determinant of the
    nodes that it does not touch. Its elasticity is L × cofactor / (dΔ/ds) at the growth rate.
    The elasticities of the loops through an edge add up to the edge's own. Every loop counts, so
    unlike a loop analysis on a chosen basis of loops the answer is unique.

    Parameters
    ----------
    model : Network or MatrixModel
    limit : int
        Refuse a graph with more loops than this.
    digits : int
        Above 15, the numbers are mpmath's.

    Returns
    -------
    LoopElasticities
        A sequence, the largest ``share`` first. Each loop has its ``nodes``, ``gain``,
        ``elasticity`` and ``duration`` too.

    Raises
    ------
    UndefinedError
        If there is no growth rate, or it is a repeated root.
    LimitError
        If there are more than `limit` loops.

    References
    ----------
    Lewis, E. R. 1976. Applications of discrete and continuous network theory to linear population
    models. Ecology 57:33-47.

    Examples
    --------
    >>> first = ln.loop_elasticities(ln.example("herring-gull"))[0]
    >>> first.nodes, round(first.share.value, 4)
    (('J6',), 0.6233)
    """
    require_modest_digits(digits)
    if not isinstance(limit, Integral) or limit < 1:
        raise ModelError(f"limit must be a whole number of loops, 1 or more, not {limit!r}.")
    net = as_network(model)
    listed = list(itertools.islice(loop_edges(net), limit + 1))
    if len(listed) > limit:
        raise LimitError(
            f"there are more than {limit:,} loops. Raise the limit, or use the "
            "parameters' elasticities, which need no list of loops.",
            place=net.label,
        )
    routes = [route(edges, edges[0].source) for edges in listed]
    missing = missing_value(net)
    found = {} if missing else _numbers(Solver(net, digits), routes)
    recipes = recipes_of(model, net)
    fields = fields_from(recipes, digits)

    def quantity(i: int, of: str) -> Quantity:
        loop = routes[i].nodes, routes[i].gain, of
        formula, compact = partial(recipes.loop, *loop), partial(recipes.compact_loop, *loop)
        outcome = missing or found[i, of]
        return Quantity(f"Loop {of}", outcome, formula, _compact_recipe=compact, **fields)

    loops = [
        LoopElasticity(
            loop.nodes,
            loop.gain,
            quantity(i, "elasticity"),
            found.get((i, "duration")),
            quantity(i, "share"),
            loop.itinerary,
        )
        for i, loop in enumerate(routes)
    ]
    loops.sort(key=lambda loop: -(loop.share.number() or 0))
    notes = problems(loop.share for loop in loops) + recipes.root.assumptions()
    if any((x.share.number() or 0) < 0 for x in loops):
        notes.append(
            Note(
                "Some shares are negative because an edge subtracts. Loops through it are "
                "bookkeeping rather than pathways, and they can turn the sign of other loops' "
                "shares too: only sums over a correction and the loops that it corrects describe "
                "the life history.",
                Kind.CAUTION,
            )
        )
    return LoopElasticities(tuple(loops), tuple(notes), recipes.latex_names)


def _numbers(solver: Solver, routes: Sequence[PathOrLoop]) -> dict[tuple[int, str], Any]:
    gains = [Weights([loop.gain]) for loop in routes]
    zero = flint.arb(0)

    def compute(epsilon: Perturbation) -> dict[tuple[int, str], Any]:
        point = solver.at("growth", epsilon)
        component, place = point.component, point.place
        weights = component.weights.at(place)

        def determinant(without: set[Hashable]) -> Any:
            kept = (
                zero if edge.source in without else weight
                for edge, weight in zip(component.edges, weights, strict=True)
            )
            return math.prod(component.plan.factor(kept).pivots)

        # The residue of 1/Δ. This is 1/Δ' unless an integrator's pole masks the root.
        residue = epsilon.step / determinant(set())
        inside = set(component.nodes)
        found = {}
        for i, loop in enumerate(gains):
            (gain,), slope = loop.at(place), loop.gradient(place, [1])[RATE]
            nodes = set(routes[i].nodes)
            factor = determinant(nodes) * residue if nodes <= inside else zero
            found[i, "elasticity"] = gain * factor
            found[i, "share"] = -slope * factor
            found[i, "duration"] = -slope / gain
        return found

    solver.simple_mode()
    infinite = solver.undefined(
        "the growth rate is exactly at a pole of a loop's gain (an integrator at r = 0), where "
        "that loop's duration and share are infinite."
    )
    return {
        key: (None if key[1] == "duration" else infinite)
        if value is None
        else reported(value, solver.digits)
        for key, value in limits(compute, solver.digits).items()
    }
