"""When one part of a graph leads, and when lives end: the conditions of a linear model's formulas.

If no edge subtracts, a number exceeds the growth rate of some loops exactly when every edge's
transform converges there and I - W is a nonsingular M-matrix: when its leading principal minors are
positive. Each function here returns such margins.
"""

from collections.abc import Iterable, Iterator

import sympy
from sympy import Expr

from lewisnet.algebra.calls import Index
from lewisnet.algebra.expressions import has_infinity, substitute, sum_limits, symbols_of
from lewisnet.algebra.writing.conditions import Relations, positive, signed_in
from lewisnet.aliases import Node
from lewisnet.demography.symbolic.root import MOST_EDGES, GrowthRoot
from lewisnet.flowgraph.components import (
    component_labels,
    ends,
    looped_edges,
    looped_nodes,
    reaching,
)
from lewisnet.flowgraph.formulas import Weights, determinant_formula, weights_by_ends
from lewisnet.model.edges.positivity import Positivity
from lewisnet.model.network import Edge, Network
from lewisnet.notes import or_none


def margins(net: Network, edges: Iterable[Edge]) -> list[Expr]:
    """Return what is positive where z or s exceeds the growth of these edges, if that is known."""
    weights = looped(weights_by_ends(edges))
    if (poles := poles_of(net, weights)) is None:
        return []
    return [*(net.variable - x for x in poles), *minors(list(net.nodes), weights)]


def growth_leads(root: GrowthRoot) -> Relations:
    """Return the relations which say that the other loops grow more slowly than the root's."""
    parts = (x for x in looped_edges(root.edges)[0] if x[0].source not in root.nodes)
    others = [edge for part in parts if len(part) <= MOST_EDGES for edge in part]
    if not (others and root.net.parameters):
        return ()
    signed = signed_in(root.net.parameters) | (set() if root.discrete else {root.symbol})
    return positive(map(root.at, margins(root.net, others)), signed)


def lives_end(net: Network) -> list[Expr]:
    """Return what is positive while one who may yet breed is sure to die, as 1 - p."""
    living = [edge for edge in net.edges if not edge.birth]
    fertile = set(reaching(ends(living), (edge.source for edge in net.edges if edge.birth)))
    edges = [edge for edge in living if edge.target in fertile]
    still = {net.variable: sympy.Integer(net.time == "discrete")}
    found = (substitute(x, still) for x in margins(net, edges))
    return [x for x in found if not has_infinity(x)]


def looped(weights: Weights) -> Weights:
    """Return the weights that lie on a loop."""
    part = component_labels(weights)
    return {(a, b): x for (a, b), x in weights.items() if part.get(a, -1) == part.get(b)}


def minors(nodes: list[Node], weights: Weights) -> Iterator[Expr]:
    """Yield the factors of the leading minors, the smallest first. Nodes on no loop give none."""
    parts, waiting = [], [nodes]
    while waiting:
        inside = set(rest := waiting.pop())
        found = looped_nodes(rest, filter(inside.issuperset, weights))
        parts += found
        waiting += [part[1:] for part in found]
    for part in reversed(parts):
        own = filter(set(part).issuperset, weights)
        yield determinant_formula(part, {pair: weights[pair] for pair in own})


def poles_of(net: Network, weights: Weights) -> list[Expr] | None:
    """Return where the transforms stop converging, or None unless each is plainly a flow."""
    variable, every = net.variable, {x for group in weights.values() for x in group}
    # Each weight is a constant times a kernel, which holds z or s.
    parts = [weight.as_independent(variable, as_Add=False) for weight in sorted(every, key=str)]
    flow = Positivity([kernel for _, kernel in parts], variable)
    trial = _trial_values(net, every, whole=symbols_of(*flow.whole))
    # Without the model's own values, only a number in front of a weight shows that it subtracts.
    valued = or_none(net.values)
    constants = (substitute(c, trial) if valued else c.as_coeff_Mul()[0] for c, _ in parts)
    if any(constant.is_negative for constant in constants):
        return None
    if (points := or_none(lambda: flow.singular_points(trial, zeros=True))) is None:
        return None
    # A sum's poles are known only as numbers: each must be its term's, or a heavy tail's 0.
    terms = Positivity([total.args[0] for total in flow.sums], variable)
    poles = [*flow.poles, *(pole for pole in terms.poles if not pole.has(Index))]
    others = set(points) - {substitute(pole, trial) for pole in poles}
    return None if any(others) else list(dict.fromkeys([*poles, *others]))


def _trial_values(net: Network, weights: set[Expr], whole: set[Expr]) -> dict[Expr, Expr]:
    """Return values at which to try conditions: the model's, or ordinary ones for none and 0."""
    counts, trial = sum_limits(*weights) | whole, {}
    known = or_none(net.values) or {}
    for i, x in enumerate(sorted(symbols_of(*weights) - {net.variable}, key=str)):
        if x in counts:
            trial[x] = known.get(x, sympy.Integer(3))
        else:  # each differs from the others, so that no two poles meet by chance
            trial[x] = known.get(x) or sympy.Rational(1, 7 + i)
    return trial
