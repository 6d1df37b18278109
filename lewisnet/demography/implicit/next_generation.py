"""R0 as a number: the spectral radius of the next-generation matrix, if its sums converge.

With F the birth edges and U the rest, both at s = 0, that matrix is K = F (I - U)^-1 (Diekmann,
Heesterbeek and Metz 1990). K[i, j] is the lifetime offspring of kind i of one newborn of kind j,
and each column costs one sparse solve. A kind is a node that births enter.
"""

from collections.abc import Sequence
from typing import Any

import flint
import sympy

from lewisnet.algebra.numeric.evaluate import BALL, evaluate_all
from lewisnet.algebra.numeric.zeros import newton
from lewisnet.algebra.sums import SUMMATIONS
from lewisnet.demography.implicit.gradients import Coordinates
from lewisnet.demography.implicit.surface import Component
from lewisnet.errors import UndefinedError
from lewisnet.flowgraph.components import ends, looped_nodes
from lewisnet.model.durations.divergence import singular_bases
from lewisnet.model.network import Edge, Network
from lewisnet.spectrum.dominant import dominant_mode
from lewisnet.spectrum.equation.gains import gains_of, singularities, with_pools_folded
from lewisnet.spectrum.perron import grows_slower
from lewisnet.symbols import z


def require_births(net: Network) -> None:
    """Refuse a network in which no edge is marked as a birth."""
    if not net.newborn_nodes:
        raise UndefinedError(
            "R0, generation times and the renewal function need to know which edges "
            "are births. Mark them with birth = true, or give a matrix as U and F.",
            place=net.label,
        )


def born_into_first_node(net: Network) -> Network:
    """Lead every birth to the first node, so that the only cohort is one that starts there."""
    copy = net.with_parameters()
    for source, target, key, data in list(copy.graph.edges(keys=True, data=True)):
        if data.get("birth"):
            copy.graph.remove_edge(source, target, key)
            copy.graph.add_edge(source, net.nodes[0], **data)
    return copy


def with_births_divided(net: Network, edges: Sequence[Edge], divisor: sympy.Expr) -> Network:
    """Return a network of these edges, with the values of `net` and each birth over `divisor`."""
    divided = Network(net.time, parameters=net.parameters, origin=net.origin, name=net.name)
    for edge in edges:
        weight = edge.weight / divisor if edge.birth else edge.weight
        divided.add_edge(edge.source, edge.target, weight, edge.birth)
    return divided


def lineages(whole: Component, place: Coordinates) -> list[Component]:
    """Return the parts of a strong component that births renew, without edges of weight zero."""
    weighted = zip(whole.edges, whole.weights.at(place), strict=True)
    # The ball of a weight that is not real contains everything, and so 0.
    live = [edge for edge, gain in weighted if not (gain.is_finite() and gain.contains(0))]
    parts = [whole]
    if len(live) < len(whole.edges):
        parts = [Component(part, live) for part in looped_nodes(whole.nodes, ends(live))]
    return [part for part in parts if part.newborn]


def offspring_columns(component: Component, place: Coordinates) -> list[list[Any]]:
    """Return, for each kind of newborn, its lifetime offspring of each kind."""
    weighted = list(zip(component.edges, component.weights.at(place), strict=True))
    births = [(edge, gain) for edge, gain in weighted if edge.birth]
    factors = component.survival_plan.factor(gain for edge, gain in weighted if not edge.birth)
    columns = []
    for kind in component.newborn:
        flow = factors.solve({kind: flint.arb(1)})
        offspring = dict.fromkeys(component.newborn, flint.arb(0))
        for edge, gain in births:
            offspring[edge.target] += gain * flow[edge.source]
        columns.append(list(offspring.values()))
    return columns


def spectral_radius(component: Component, place: Coordinates) -> Any:
    """Return the lineage's growth per generation, or NaN if a number of offspring is negative."""
    columns = offspring_columns(component, place)
    if any(entry < 0 or not entry.is_finite() for column in columns for entry in column):
        return flint.arb.nan()
    return columns[0][0] if len(columns) == 1 else _perron_root(columns)


def _perron_root(columns: list[list[Any]]) -> Any:
    # From above, Newton's method descends to the Perron root without overshooting, because no
    # root of the polynomial or of its derivatives has a larger real part.
    polynomial = flint.arb_mat(columns).mid().charpoly()
    slope = polynomial.derivative()
    above = max(sum(column).mid() for column in columns)  # no eigenvalue exceeds every column's sum
    tolerance = flint.arb((1, -flint.ctx.prec // 3))
    found = newton(lambda x: polynomial(x) / slope(x), above, tolerance, most_steps=100_000)
    return flint.arb.nan() if found is None else found


def converges(net: Network, component: Component, formal: Any) -> bool:
    """Does the lifetime sum of births converge, given its transform's value at s = 0?

    A transform can be continued past a pole, where it is finite and meaningless. So divide the
    births by twice the formal R0: a true R0 then makes the population decline, while a pole at
    or beyond 0 keeps a root to its right. Hidden modes, which do no harm, do not count.
    """
    passes_through = not component.survival_plan.has_loops
    if passes_through and (_free_of_poles(component) or _every_edge_empties(net)):
        return True
    # An mpf is below 2^(exp + bc), so this power of 2 is at least twice the formal R0.
    divisor = sympy.Integer(2) ** (formal.exp + formal.bc + 1)
    thinned = with_births_divided(net, component.edges, divisor)
    if any(gain.kernel.has(*SUMMATIONS) for gain in gains_of(thinned)):
        # A heavy tail leaves a declining population without a growth rate.
        gains = with_pools_folded(gains_of(thinned))
        return grows_slower(gains, net.variable, flint.arb((1, -200)), 64)
    return bool(dominant_mode(thinned).rate < 0)


def _every_edge_empties(net: Network) -> bool:
    """Is each edge a plain flow whose poles and branch points all belong to decay?"""
    if (points := singularities(gains_of(net))) is None:
        return False
    neutral = 1 if net.time == "discrete" else 0
    return all(point < neutral for point in evaluate_all(points, {}, BALL))


def _free_of_poles(component: Component) -> bool:
    weights = [edge.weight for edge in component.edges]
    special = any(part.has(sympy.hyper) for part in component.weights.special)
    return not special and all(base == z for base in singular_bases(*weights))
