"""The `Flows` of each kind of crowded model.

A matrix entry is a flow that takes one step. A network's edge is one flow for each of its `ways`,
and a way that ends in a pool makes its target a pool.
"""

from collections import Counter
from collections.abc import Hashable

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import substitute
from lewisnet.errors import ModelError, UndefinedError, located, suggest
from lewisnet.model.density.model import DensityModel
from lewisnet.model.density.terms import TOTAL, split_inflow
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.roles import Inner
from lewisnet.model.edges.sizes import require_fixed_duration, size_name, size_symbol, sizes_in
from lewisnet.model.edges.tree import Tree, Unsure
from lewisnet.model.network import Edge, Network
from lewisnet.model.transit import Route, in_transit, refusal, routes
from lewisnet.nonlinear.flows import Flow, Flows
from lewisnet.nonlinear.ways import deathless, ways, without_false_pools
from lewisnet.notes import Note
from lewisnet.symbols import TIME, fresh_symbol, s, z


def _inflows(size: Symbol, amount: Expr, passage: Expr, newborn: bool) -> list[Flow]:
    """Return an inflow's flows. What it adds to the `newborn` are births; what it takes is not."""
    terms = sympy.Add.make_args(amount) if newborn else ()
    births = sympy.Add(*(term for term in terms if not term.as_coeff_Mul()[0].is_negative))
    parts = (births, True), (amount - births, False)
    return [Flow(size, size, ZERO, x, passage, birth=birth) for x, birth in parts if x != 0]


def matrix_flows(model: DensityModel) -> Flows:
    """Return a flow for each entry and each inflow."""
    sizes, total = [size_symbol(stage) for stage in model.stages], size_symbol(TOTAL)
    taken = set(model.parameters)
    renamed = {x.name: fresh_symbol(x, taken).name for x in (z, s) if x.name in taken}
    changes = {Symbol(old): Symbol(new) for old, new in renamed.items()}
    changes |= dict(zip(map(Symbol, model.stages), sizes, strict=True))
    changes[Symbol(TOTAL)] = total if len(sizes) > 1 else sizes[0]
    rates, inflows = model.rates_and_inflows()
    newborn = 0 if model.first_row_is_births else None
    flows = []
    for row, column in sorted(rates, key=lambda place: place[::-1]):
        rate = substitute(rates[row, column], changes)
        flows.append(Flow(sizes[column], sizes[row], rate, passage=1 / z, birth=row == newborn))
    for row, amount in inflows.items():
        flows += _inflows(sizes[row], substitute(amount, changes), 1 / z, row == newborn)
    names = dict(zip(sizes, model.stages, strict=True))
    sums = {total: sympy.Add(*sizes)} if len(sizes) > 1 else {}
    return Flows(DISCRETE, names, flows, shown=sizes, counted=sizes, sums=sums, renamed=renamed)


class NetworkReader:
    """Turns edges into flows. `losses` has the mortalities of the pools at each node or edge.

    A way that ends in no pool adds None to them. A node with several is a sum of several sizes.
    """

    def __init__(self, net: Network) -> None:
        self.net = net
        edges = [edge.name for edge in net.edges if edge.name]
        for name, count in Counter(map(str, [*net.nodes, *edges])).items():
            if count > 1:
                raise ModelError(
                    f'"{name}" names two nodes or edges, so size({name}) would be ambiguous. '
                    "Rename one.",
                    place=net.label,
                )
        # Those that are shown come first, as solvers expect.
        names = sorted((*net.nodes, *edges), key=lambda name: isinstance(name, Inner))
        self.result = Flows(net.time, {size_symbol(name): name for name in names})
        self.read_sizes = sizes_in(*(edge.weight for edge in net.edges), *net.inflows.values())
        for size in sorted(self.read_sizes - self.result.names.keys() - {TIME}, key=str):
            cure = suggest(size_name(size), [*net.places, *edges])
            raise ModelError(
                f"{size} is of no node, and no edge has that name. {cure}", place=net.label
            )
        self.ways = {
            edge.number: without_false_pools(ways(edge.tree, net.time), net.time)
            for edge in net.edges
        }
        self.routes = {edge.number: self._routes(edge) for edge in net.edges}
        self.losses: dict[Hashable, set[Expr | None]] = {}
        for edge in net.edges:
            losses = self.losses.setdefault(edge.target, set())
            losses.update(route.pool for route in self.routes[edge.number])
        self.pools: dict[tuple[Hashable, Expr], Symbol] = {}

    def read(self) -> Flows:
        """Return the flows."""
        net, result = self.net, self.result
        result.shown = [x for x, name in result.names.items() if not isinstance(name, Inner)]
        for edge in net.edges:
            for way, route in zip(self.ways[edge.number], self.routes[edge.number], strict=True):
                self._add(edge, route, self._pool(edge.target, route.pool), way.passage)
            if edge.name:
                self._add_transit(edge)
        for place, amount in net.inflows.items():
            node = net.entry(place)
            if len(losses := self.losses.get(node, set())) > 1 and losses - {None}:
                raise ModelError(
                    f'"{node}" is a sum of several parts, so its inflow could join any of them. '
                    "Add it to a node before one pool.",
                    place=net.label,
                )
            result.flows += _inflows(size_symbol(node), amount, ONE, node in net.newborn_nodes)
        result.counted = [size for size in result.shown if self._is_counted(size)]
        # If no size is plainly a number of individuals, count those that crowd, or else all.
        result.counted = result.counted or [x for x in result.shown if x in self.read_sizes]
        result.counted = result.counted or result.shown
        return result

    def _routes(self, edge: Edge) -> list[Route]:
        found = [way.route(self.net.time) for way in self.ways[edge.number]]
        for route in found:
            if sizes_in(route.delay) and not route.sure:
                raise refusal(
                    self.net,
                    edge,
                    "does not say when its sizes are read. Write it as a gain times delays, "
                    "with_mortality(DELAY, m) and at most one pool(d). The length of a delay "
                    "cannot depend on a size.",
                )
            with located(self.net.where(edge)):
                require_fixed_duration([route.delay])
            if route.mortality is None and sizes_in(route.passage):
                raise refusal(
                    self.net,
                    edge,
                    "has delays with different mortalities, and a product does not say which "
                    "comes first. Give each an edge of its own.",
                )
        return found

    def _pool(self, node: Hashable, loss: Expr | None) -> Symbol:
        """Return the size that a route ends in: the node, or a pool that is a part of it."""
        result, size = self.result, size_symbol(node)
        if loss is None:
            return size
        if (node, loss) not in self.pools:
            pool = size
            if len(self.losses[node]) > 1:
                name = f"{node} (pool {len(self.pools) + 1})"
                pool = size_symbol(name)
                result.names[pool] = name
                result.flows.append(Flow(pool, size, ONE))
            self.pools[node, loss] = pool
            result.pools[pool], quota = split_inflow(loss, pool)
            if quota != 0:
                wait = 1 / z if result.time == DISCRETE else ONE
                result.flows.append(Flow(pool, pool, ZERO, -quota, wait))
        return self.pools[node, loss]

    def _add(self, edge: Edge, route: Route, target: Symbol, tree: Tree) -> None:
        source, name = size_symbol(edge.source), size_symbol(edge.name) if edge.name else None
        flow = Flow(source, target, *split_inflow(route.share, source), route.passage)
        flow = flow._replace(birth=edge.birth, edge=name, tree=tree)
        if sizes_in(route.passage):
            flow = flow._replace(mortality=route.mortality, delay=route.delay, tree=deathless(tree))
        self.result.flows.append(flow)

    def _add_transit(self, edge: Edge) -> None:
        """Make a size of those on a named edge: its entrants, passed through its survivorship."""
        net, result, size = self.net, self.result, size_symbol(edge.name)
        found = self.routes[edge.number]
        try:
            if not all(sizes_in(route.share) for route in found):  # such a gain acts on entry
                in_transit(net, edge)
            if any(x.scale != 1 or x.stride != 1 for x in routes(net, edge)):
                raise refusal(net, edge, "is on another clock. Write it in the model's own unit.")
            if not all(route.sure for route in found):
                raise refusal(net, edge, "is a stay with an end. Take the size of its target.")
            alive = [route.alive(net.time) for route in found]
        except UndefinedError as error:
            # A number in transit that cannot be told is an error only if a rate reads it.
            if size in self.read_sizes:
                raise
            del result.names[size]
            result.shown.remove(size)
            result.notes.append(Note.of(error, f"The number in transit on {edge.name}"))
            return
        result.edges.append(size)
        result.tallies.add(size)
        # The losses of its pools, and None if some are in a delay.
        self.losses[edge.name] = {route.pool for route in found}
        if any(transform != 0 for transform in alive):
            self.losses[edge.name].add(None)
        alone = net.graph.in_degree(edge.target) == 1 and len(self.losses[edge.target]) == 1
        if alone and None not in self.losses[edge.target]:  # the node is the edge's own pool
            result.flows.append(Flow(size_symbol(edge.target), size, ONE))
        # Each route adds those in its delay, and those in its pool.
        for way, route, transform in zip(self.ways[edge.number], found, alive, strict=True):
            if transform != 0:
                lasting = route._replace(passage=route.delay, mortality=ZERO).alive(net.time)
                # A number in transit is nobody's fate, whatever its transform looks like.
                tree = recognise(lasting if sizes_in(transform) else transform, net.time)
                tree = tree if route.is_brief else Unsure(tree)
                self._add(edge, route._replace(passage=transform, delay=lasting), size, tree)
            if route.pool is not None and not alone:
                pool = self._pool(edge.name, route.pool)
                result.tallies.add(pool)
                self._add(edge, route, pool, way.passage)

    def _is_counted(self, size: Symbol) -> bool:
        """Is it a number of individuals who are counted nowhere else, and not a flow?"""
        name = self.result.names[size]
        if size in self.result.edges or self.net.entry(name) != name:
            return True
        edges, is_pool = self.net.edges, bool(self.losses.get(name, set()) - {None})
        if is_pool:
            return not any(edge.name for edge in edges if edge.target == name)
        leaving = (self.routes[e.number] for e in edges if e.source == name and not e.name)
        return any(route.delay == 1 / z for each in leaving for route in each)
