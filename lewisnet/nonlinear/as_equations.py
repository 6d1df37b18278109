"""The differential or difference equations of a network.

It has them if its edges are gains, fixed delays and pools, and crowding kills only in pools. A
pool gives a derivative, and any other node is the sum of what reaches it.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import networkx as nx
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import (
    differentiate,
    fold,
    function_names,
    postorder,
    substitute,
    symbols_of,
    with_parts,
)
from lewisnet.display import Block, Formula
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO
from lewisnet.model.edges.roles import End, Inner, Stage, end_of
from lewisnet.model.edges.sizes import size_symbol, sizes_in
from lewisnet.model.edges.tree import Dying, Gain, Lag, Series, Unsure
from lewisnet.model.equations.build import build_network
from lewisnet.model.equations.system import EquationSystem, as_lagged, earlier
from lewisnet.model.network import Edge, Network
from lewisnet.nonlinear.ways import ways
from lewisnet.symbols import TIME, fresh_symbol, s, t


class _Input(NamedTuple):
    """`rate` per head of `source` arrive after `lag`, in a pool with the `loss` if there is one."""

    source: Hashable
    rate: Expr
    lag: Expr = ZERO
    loss: Expr | None = None


def _gains(edge: Edge, net: Network) -> list[_Input] | None:
    """Return what an edge adds to its target, or None if no equation with fixed lags says that."""
    discrete, variable = net.time == DISCRETE, net.variable
    named = edge.weight if function_names(edge.named) else edge.named
    # A stage gains its entrants, and loses its dead, its flows and any who reach its end.
    if isinstance(stage := edge.role, Stage) and not isinstance(edge.target, End):
        flows = (x.rate for x in net.transfers if x.source == stage.name and not x.birth)
        rates = (net.formula_of(x) for x in (stage.mortality, *flows) if x is not None)
        entering = _Input(edge.source, ONE, loss=sympy.Add(*rates))
        leaving = entering._replace(source=end_of(stage.name), rate=-ONE)
        return [entering] if stage.duration is None else [entering, leaving]
    found, parts = [], ways(edge.tree, net.time)
    for way in parts:
        passage, nodes = way.passage.transform(net.time), list(way.passage.walk())
        if sizes_in(passage):
            return None
        # A fixed lag. The share that survives it is its transform at z = 1 or s = 0.
        if all(isinstance(node, Gain | Lag | Series | Dying | Unsure) for node in nodes):
            lag = sympy.Add(*(node.duration for node in nodes if isinstance(node, Lag)))
            rate = way.share * substitute(passage, {variable: ONE if discrete else ZERO})
            if len(parts) == 1 and way.pool is None:  # with the model's names left in
                rate = substitute(named, {variable: ONE if discrete else ZERO})
            found.append(_Input(edge.source, rate, lag, way.pool))
            continue
        # An exponential delay, c/(s + d), is a pool too.
        slope = differentiate(1 / passage, s)
        if discrete or way.pool is not None or slope == 0 or s in symbols_of(slope):
            return None
        loss = substitute(1 / passage, {s: ZERO}) / slope
        found.append(_Input(edge.source, way.share / slope, loss=loss))
    return found


def equations_of(net: Network) -> EquationSystem | None:
    """Return a network's equations, or None if it has none.

    A node that is no pool is a definition. So is every node in discrete time, unless each follows
    from the step before.
    """
    # 1. What enters each node.
    into: dict[Hashable, list[_Input]] = {node: [] for node in net.nodes}
    for edge in net.edges:
        if function_names(edge.weight) or (gains := _gains(edge, net)) is None:
            return None
        into[edge.target] += gains
    # 2. A plain symbol for each node, in place of size(node).
    taken = {*net.parameters, *net.definitions}
    names = {node: fresh_symbol(Symbol(str(node)), taken) for node in net.nodes}
    symbols = {size_symbol(node): name for node, name in names.items()}
    weights = [*(edge.weight for edge in net.edges), *net.inflows.values()]
    if len(symbols) < len(names) or sizes_in(*weights) - {*symbols, TIME}:
        return None  # it counts those in transit on an edge
    entries = [x for x in net.definitions.entries.values() if not x.arguments]
    definitions = {x.name: substitute(x.body, symbols) for x in entries}
    changing = {*map(str, names.values()), *(x.name for x in entries if sizes_in(x.full))}
    # 3. With the arrivals u, a node is X = u, and a pool X' = u - m X or X(t) = u + (1 - m) X(t -
    # 1).
    rates, sums = {}, {}
    for node, gains in into.items():
        # Pools with different losses at one node would need an equation each.
        if len(losses := {gain.loss for gain in gains} or {None}) > 1:
            return None
        inflow = net.definitions.expand(net.inflows.get(node, ZERO), constants=False)
        terms = [(substitute(x.rate, symbols) * names[x.source], x.lag) for x in gains]
        arrivals = (earlier(entering, lag, changing) for entering, lag in terms)
        total = sympy.Add(substitute(inflow, symbols), *arrivals)
        own, loss = names[node], losses.pop()
        if loss is None:
            sums[own.name] = total
        elif net.time == DISCRETE:
            sums[own.name] = total + earlier(substitute(1 - loss, symbols) * own, ONE, changing)
        else:
            rates[own.name] = total - substitute(loss, symbols) * own
    # 4. Write out the nodes that the user never named. Each end of a stage may lead to another.
    hidden = {name: sums.pop(name) for name in _unnamed(net, names, sums)}
    chained = sum(isinstance(node, End) for node in net.nodes)
    for formulas in *[hidden] * (1 + chained), rates, sums, definitions:
        formulas.update({k: _inlined(x, hidden, changing) for k, x in formulas.items()})
    # 5. X(t) = f(t - 1) is X(t + 1) = f(t), unless a size would then be read in the future.
    if net.time == DISCRETE:
        later = {name: earlier(x, -ONE, changing) for name, x in sums.items()}
        lags = (found[1] for node in postorder(*later.values()) if (found := as_lagged(node)))
        if not any(lag.is_negative for lag in lags):
            rates, sums = later, {}
    initial = {str(names.get(node, node)): size for node, size in net.initial.items()}
    return EquationSystem(rates, sums | definitions, dict(net.parameters), initial, net.time)


def _unnamed(net: Network, names: dict[Hashable, Symbol], sums: dict[str, Expr]) -> set[str]:
    """Return the entrances and the ends of stages, and the nodes that hold an earlier value."""
    inner = [node for node in net.nodes if isinstance(node, Inner)]
    # The ends must stay if a loop of durations passes no other size.
    has_loop = not nx.is_directed_acyclic_graph(net.graph.subgraph(inner))
    unnamed = {names[node].name for node in inner if not (has_loop and isinstance(node, End))}
    for name, formula in sums.items():
        if net.signed and (past := as_lagged(formula)) and name.startswith(f"{past[0]}_lag"):
            unnamed.add(name)
    return unnamed


def _inlined(formula: Expr, hidden: dict[str, Expr], changing: set[str]) -> Expr:
    def combine(node: Expr, parts: list[Expr]) -> Expr:
        name, lag = as_lagged(node) or (node.name if node.is_Symbol else "", ZERO)
        return earlier(hidden[name], lag, changing) if name in hidden else with_parts(node, parts)

    return fold([formula], combine)[0]


def equation_blocks(net: Network) -> list[Block]:
    """Return an equation for each pool and node, without the definitions. There may be none."""
    if (system := equations_of(net)) is None:
        return []
    clock, discrete = fresh_symbol(t, {*net.parameters, *net.definitions}), net.time == DISCRETE
    sums = {name: x for name, x in system.definitions.items() if name not in net.definitions}
    formulas = [*system.rates.values(), *sums.values()]
    # Beside a lag, every size shows its time.
    timed = discrete or bool(function_names(*formulas))
    at = {Symbol(name): sympy.Function(name)(clock) for name in (*system.rates, *sums)}
    shown = (at if timed else {}) | {TIME: clock}
    blocks: list[Block] = []
    for name, formula in system.rates.items():
        now = shown.get(Symbol(name), Symbol(name))
        left = sympy.Function(name)(clock + 1) if discrete else sympy.Derivative(now, clock)
        blocks.append(Formula(left, substitute(formula, shown)))
    return blocks + [
        Formula(*(substitute(x, shown) for x in (Symbol(k), v))) for k, v in sums.items()
    ]


def infected_copy(net: Network, infected: Iterable[str] | str) -> Network:
    """Return a copy with other infected stages. The terms of its equations are sorted afresh."""
    copy = net.with_parameters()
    copy.signed = False
    copy.infected = infected
    copy.signed = net.signed
    places = {str(place): place for place in net.places}
    for name in copy.infected:
        net.require_node(places.get(str(name), name))
    if not net.signed or copy.infected == net.infected or (system := equations_of(net)) is None:
        return copy
    options = net.options()
    del options["definitions"], options["functions"]  # the equations hold those
    new = build_network(system, infected=infected, **options)
    new.renamed, new.events, new.positions = net.renamed, net.events, copy.positions
    new.take_sampling(net)
    return new
