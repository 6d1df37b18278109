"""How code can find λ, r or R0 without a root finder that might stop at the wrong root.

The test of demography/symbolic/leading.py changes its answer only once, at the root, so bisection
cannot go astray.
"""

from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.aliases import Node
from lewisnet.demography.symbolic.leading import looped, minors, poles_of
from lewisnet.demography.symbolic.recipes import Recipes
from lewisnet.flowgraph.components import looped_nodes
from lewisnet.flowgraph.formulas import parallel_weights
from lewisnet.notes import or_none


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
    equation, weights = root.equation, looped(parallel_weights(net))
    poles = poles_of(net, weights)
    if poles is None and len(looped_nodes(net.nodes, weights)) == 1:
        # A pool that is drawn as an integrator with a loss subtracts, but its whole gain does not.
        cycle = recipes.formulas.cycle
        if (gain := or_none(lambda: cycle.function if cycle.has_rank_one else None)) is not None:
            gain = shorten(gain)
            weights = {(root.reference, root.reference): [gain]}
            equation, poles = root.at(1 - gain), poles_of(net, weights)
    conditions = []
    if poles is not None:
        conditions = [*(net.variable - x for x in poles), *minors(list(net.nodes), weights)]
    meaning = "the growth rate" if root.discrete else "the intrinsic rate of growth"
    return RootSearch(root.symbol, meaning, equation, list(map(root.at, conditions)), root.discrete)


def r0_search(recipes: Recipes) -> RootSearch:
    """Return the search for R0: what the births must be divided by for no growth.

    With its births divided by x, the population declines just if x > R0. So the test is that for
    a rate above the growth rate, made at λ = 1 or r = 0.
    """
    net, symbol = recipes.net, recipes.formulas.r0
    equation = recipes.formulas.renewal.r0_equation
    weights: dict[tuple[Node, Node], list[Expr]] = {}
    nodes = [node for part in recipes.root.breeding_parts() for node in part]
    for edge in net.edges:
        if edge.source in nodes and edge.target in nodes:
            weight = edge.weight / symbol if edge.birth else edge.weight
            weights.setdefault((edge.source, edge.target), []).append(weight)
    conditions = []
    if (poles := poles_of(net, looped(parallel_weights(net)))) is not None:
        still = {net.variable: sympy.Integer(recipes.root.discrete)}
        tests = (*(net.variable - x for x in poles), *minors(nodes, weights))
        conditions = [substitute(test, still) for test in tests]
    # A test that is undefined, or fails for every x, cannot guide a search.
    if any(x.has(sympy.nan, sympy.zoo) or (x.is_number and not x.is_positive) for x in conditions):
        conditions = []
    return RootSearch(symbol, "the net reproductive rate", equation, conditions, True)
