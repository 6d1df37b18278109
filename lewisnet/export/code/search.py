"""How code can find λ, r or R0 without a root finder that might stop at the wrong root.

If no edge subtracts, a number exceeds the growth rate exactly when every edge's transform
converges there and I - W is a nonsingular M-matrix: when its leading principal minors are
positive. That test changes its answer only once, so bisection cannot go astray.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.calls import Index
from lewisnet.algebra.expressions import substitute, sum_limits, symbols_of
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.aliases import Node
from lewisnet.demography.symbolic.recipes import Recipes
from lewisnet.flowgraph.components import component_labels, looped_nodes
from lewisnet.flowgraph.formulas import determinant_formula, parallel_weights
from lewisnet.model.edges.positivity import Positivity
from lewisnet.model.network import Network
from lewisnet.notes import or_none

Weights = Mapping[tuple[Node, Node], list[Expr]]


class RootSearch(NamedTuple):
    """A `symbol` at which `equation` is 0, and above which all the `conditions` are positive.

    There are no conditions if no such test is known. A `positive` one is sought by its logarithm.
    """

    symbol: Symbol
    meaning: str
    equation: Expr
    conditions: list[Expr]
    positive: bool


def growth_search(recipes: Recipes) -> RootSearch:
    """Return the search for λ, or in continuous time for r."""
    net, root = recipes.net, recipes.root
    equation, weights = root.equation, _looped(parallel_weights(net))
    poles = _poles(net, weights)
    if poles is None and len(looped_nodes(net.nodes, weights)) == 1:
        # A pool that is drawn as an integrator with a loss subtracts, but its whole gain does not.
        cycle = recipes.formulas.cycle
        if (gain := or_none(lambda: cycle.function if cycle.has_rank_one else None)) is not None:
            gain = shorten(gain)
            weights = {(root.reference, root.reference): [gain]}
            equation, poles = root.at(1 - gain), _poles(net, weights)
    conditions = []
    if poles is not None:
        conditions = [*(net.variable - x for x in poles), *_minors(list(net.nodes), weights)]
    meaning = "the growth rate" if root.discrete else "the intrinsic rate of growth"
    return RootSearch(root.symbol, meaning, equation, list(map(root.at, conditions)), root.discrete)


def r0_search(recipes: Recipes) -> RootSearch:
    """Return the search for R0: what the births must be divided by for no growth."""
    net, symbol = recipes.net, recipes.formulas.r0
    equation = recipes.formulas.renewal.r0_equation
    weights: dict[tuple[Node, Node], list[Expr]] = {}
    nodes = [node for part in recipes.root.breeding_parts() for node in part]
    for edge in net.edges:
        if edge.source in nodes and edge.target in nodes:
            weight = edge.weight / symbol if edge.birth else edge.weight
            weights.setdefault((edge.source, edge.target), []).append(weight)
    conditions = []
    if (poles := _poles(net, _looped(parallel_weights(net)))) is not None:
        still = {net.variable: sympy.Integer(recipes.root.discrete)}
        tests = (*(net.variable - x for x in poles), *_minors(nodes, weights))
        conditions = [substitute(test, still) for test in tests]
    if any(x.has(sympy.nan, sympy.zoo) or x.is_number and not x.is_positive for x in conditions):
        conditions = []
    return RootSearch(symbol, "the net reproductive rate", equation, conditions, True)


def _looped(weights: Weights) -> Weights:
    part = component_labels(weights)
    return {(a, b): x for (a, b), x in weights.items() if part.get(a, -1) == part.get(b)}


def _minors(nodes: list[Node], weights: Weights) -> Iterator[Expr]:
    """Yield the factors of the leading minors, the smallest first. Nodes on no loop give none."""
    parts, waiting = [], [nodes]
    while waiting:
        inside = set(rest := waiting.pop())
        found = looped_nodes(rest, [ends for ends in weights if inside.issuperset(ends)])
        parts += found
        waiting += [part[1:] for part in found]
    for part in reversed(parts):
        inside = set(part)
        own = {ends: x for ends, x in weights.items() if inside.issuperset(ends)}
        yield determinant_formula(part, own)


def _poles(net: Network, weights: Weights) -> list[Expr] | None:
    """Return where the transforms stop converging, or None unless each is plainly a flow."""
    variable, every = net.variable, {x for group in weights.values() for x in group}
    parts = [weight.as_independent(variable, as_Add=False) for weight in sorted(every, key=str)]
    flow = Positivity([kernel for _, kernel in parts], variable)
    # The conditions are tried at the model's values, and at ordinary ones where it has none.
    counts = sum_limits(*every) | symbols_of(*flow.whole)
    trial = {
        x: sympy.Integer(3) if x in counts else sympy.Rational(1, 7 + i)
        for i, x in enumerate(sorted(symbols_of(*every) - {variable}, key=str))
    }
    known = or_none(net.values) or {}
    trial |= {x: value for x, value in known.items() if x in trial and (value or x in counts)}
    if any((substitute(c, trial) if known else c.as_coeff_Mul()[0]).is_negative for c, _ in parts):
        return None
    if (points := or_none(lambda: flow.singular_points(trial, zeros=True))) is None:
        return None
    # A sum's poles are known only as numbers: each must be its term's, or a heavy tail's 0.
    terms = Positivity([total.args[0] for total in flow.sums], variable)
    poles = [*flow.poles, *(pole for pole in terms.poles if not pole.has(Index))]
    others = set(points) - {substitute(pole, trial) for pole in poles}
    return None if any(others) else list(dict.fromkeys([*poles, *others]))
