"""Which sizes are empty together, and which fill one another: read from the formulas alone."""

from collections.abc import Collection
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.flowgraph.components import reached
from lewisnet.model.edges.elements import ZERO
from lewisnet.nonlinear.flows import Flow, Flows


def sizes_of(flows: Flows, formula: Expr) -> set[Symbol]:
    """Return the sizes in a formula, and those in any sum of sizes that it reads."""
    parts = (flows.sums.get(symbol, symbol) for symbol in symbols_of(formula))
    return symbols_of(*parts) & flows.names.keys()


def without_sizes(flows: Flows, formula: Expr, empty: Collection[Symbol]) -> Expr:
    """Return a formula once these sizes are 0. It is NaN where that is 0/0."""
    changes = {x: ZERO for x in sizes_of(flows, formula) if x in empty}
    changes |= {x: parts.xreplace(changes) for x, parts in flows.sums.items()}
    if not formula.has(sympy.Min, sympy.Max):
        return formula.xreplace(changes)
    # Symbols count as positive here, so that min(R*n, K) is seen to vanish with n.
    positive = {x: sympy.Dummy(positive=True) for x in symbols_of(formula, *changes.values())}
    try:
        return substitute(formula, positive | {k: x.xreplace(positive) for k, x in changes.items()})
    except ValueError:  # sympy will not compare an infinity
        return sympy.nan


def runs(flows: Flows, flow: Flow, empty: Collection[Symbol]) -> bool:
    """Does anybody enter a flow while these sizes are empty? A share of 0/0 carries nobody."""
    parts = [flow.amount] if flow.source in empty else [flow.amount, flow.rate]
    return any(x != 0 and without_sizes(flows, x, empty) not in (0, sympy.nan) for x in parts)


def unfed(flows: Flows, without: Collection[Symbol]) -> set[Symbol]:
    """Return the sizes `without`, and all that then have no source."""
    empty = set(without)
    while True:
        fed = {flow.target for flow in flows.flows if runs(flows, flow, empty)}
        if not (more := flows.names.keys() - fed - empty):
            return empty
        empty |= more


def filled(flows: Flows, occupied: Collection[Symbol]) -> set[Symbol]:
    """Return the sizes `occupied`, and all that they and the inflows go on to fill."""
    empty = flows.names.keys() - occupied
    while more := {x.target for x in flows.flows if x.target in empty and runs(flows, x, empty)}:
        empty -= more
    return flows.names.keys() - empty


def ancestry(flows: Flows, members: Collection[Symbol], present: set[Symbol]) -> set[Symbol]:
    """Return the `members`, and each absent size of which a few would lead to some of them."""
    absent, links = flows.names.keys() - present, []
    for flow in flows.flows:
        alone = flow.source in absent and flow.amount == 0
        sources = {flow.source} if alone else sizes_of(flows, flow.entering) & absent
        links += [(flow.target, size) for size in sources if runs(flows, flow, absent - {size})]
    return set(reached(links, members))


def upstream(flows: Flows, sizes: set[Symbol], among: Collection[Symbol]) -> set[Symbol]:
    """Return those `among` that are these sizes, or that they depend on through one another."""
    links = ((size, x) for size in among for x in flows.reads([size]) if x in among)
    return set(reached(links, sizes.intersection(among)))


def part(flows: Flows, kept: Collection[Symbol]) -> Flows:
    """Return the flows between some sizes, with the others at 0."""
    zeros = {size: ZERO for size in flows.names if size not in kept}
    inner = [x for x in flows.flows if x.target in kept and runs(flows, x, zeros)]
    inner = [x if x.source in kept else x._replace(source=x.target, rate=ZERO) for x in inner]
    return replace(
        flows,
        names={size: name for size, name in flows.names.items() if size in kept},
        flows=inner,
        pools={size: loss for size, loss in flows.pools.items() if size in kept},
        shown=[x for x in flows.shown if x in kept],
        counted=[x for x in flows.counted if x in kept],
        edges=[x for x in flows.edges if x in kept],
    ).mapped(lambda formula: substitute(formula, zeros))


def partners(flows: Flows) -> set[Symbol]:
    """Return the sizes in flows that need two to meet, as infection and predation do."""
    found: set[Symbol] = set()
    for flow in flows.flows:
        for term in sympy.Add.make_args(flow.rate * flow.source + flow.amount):
            sizes = sizes_of(flows, term)
            if len(sizes) > 1 and without_sizes(flows, term, sizes - {flow.source}) == 0:
                found |= sizes
    return found
