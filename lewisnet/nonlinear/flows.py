"""Any crowded model as sums of flows: the one form that is solved, linearised and simulated.

Each size is the sum of the flows into it, or is a pool that gathers them. A named edge is one more
size, into which flow those who are still in transit. In a matrix every flow takes one step.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, cast

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import is_finite_at
from lewisnet.algebra.numeric.precise import to_float
from lewisnet.algebra.series import taylor
from lewisnet.aliases import Abundances
from lewisnet.errors import ModelError, UndefinedError, located, suggest
from lewisnet.model.base import Model
from lewisnet.model.density.arguments import as_list, read_abundance
from lewisnet.model.density.model import DensityModel
from lewisnet.model.density.terms import TOTAL, split_inflow
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.sizes import require_fixed_duration, size_name, size_symbol, sizes_in
from lewisnet.model.edges.tree import Tree, Unsure
from lewisnet.model.network import Edge, Network
from lewisnet.model.transit import Route, in_transit, refusal, routes
from lewisnet.nonlinear.ways import deathless, ways, without_false_pools
from lewisnet.notes import Note
from lewisnet.symbols import fresh_symbol, s, z


class Flow(NamedTuple):
    """``rate * source + amount`` enter, and come out at `target` with the transform `passage`.

    If crowding kills on the way, it does so at `mortality`. `passage` then holds while that is
    constant, and `delay` is the transform without any deaths. `edge` is the size of the named
    edge that they enter. `tree` is that of `uncrowded`, unless it is just a step or nothing.
    """

    source: Symbol
    target: Symbol
    rate: Expr
    amount: Expr = ZERO
    passage: Expr = ONE
    mortality: Expr = ZERO
    delay: Expr = ONE
    birth: bool = False
    edge: Symbol | None = None
    tree: Tree | None = None

    @property
    def entering(self) -> Expr:
        """The number who enter, multiplied out only where that cancels a division by the source."""
        terms = sympy.Add.make_args(self.rate)
        if any(self.source**-1 in sympy.Mul.make_args(term) for term in terms):
            return sympy.Add(*(term * self.source for term in terms), self.amount)
        return self.rate * self.source + self.amount

    @property
    def uncrowded(self) -> Expr:
        """The transform without the deaths by crowding, which a simulation applies as it goes."""
        return self.passage if self.mortality == 0 else self.delay


@dataclass
class Flows:
    """The sizes of a model, by their symbols, and what flows between them.

    Attributes
    ----------
    names : the node, stage or edge that each size is, or a name for a pool that is none of them.
    pools : the mortality of each size that is a pool.
    shown : the sizes that results list: all but those pools.
    counted : the sizes that are numbers of individuals, and add up to the total.
    edges : the sizes that are numbers in transit.
    tallies : those and their pools. They count individuals whom other flows carry as well.
    sums : symbols that stand for a sum of sizes, such as a matrix's total.
    renamed : the other names that parameters have here, because z or s was taken.
    """

    time: str
    names: dict[Symbol, Hashable]
    flows: list[Flow] = field(default_factory=list)
    pools: dict[Symbol, Expr] = field(default_factory=dict)
    shown: list[Symbol] = field(default_factory=list)
    counted: list[Symbol] = field(default_factory=list)
    edges: list[Symbol] = field(default_factory=list)
    tallies: set[Symbol] = field(default_factory=set)
    sums: dict[Symbol, Expr] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    @property
    def variable(self) -> Symbol:
        """z or s."""
        return z if self.time == DISCRETE else s

    @cached_property
    def into(self) -> dict[Symbol, list[Flow]]:
        """The flows by their target."""
        found: dict[Symbol, list[Flow]] = {size: [] for size in self.names}
        for flow in self.flows:
            found[flow.target].append(flow)
        return found

    def formulas(self) -> list[Expr]:
        """Return every rate, amount and mortality."""
        parts = [x for flow in self.flows for x in (flow.rate, flow.amount, flow.mortality)]
        return parts + list(self.pools.values())

    @cached_property
    def read(self) -> set[Symbol]:
        """The sizes on which crowding depends."""
        return symbols_of(*self.formulas()) & {*self.names, *self.sums}

    @cached_property
    def essential(self) -> set[Symbol]:
        """The sizes that crowding reads, that are pools or that are counted."""
        return {*self.read, *self.pools, *self.counted}

    def survival(self, passage: Expr) -> Expr:
        """Return the share of a steady flow that comes out: the transform at s = 0 or z = 1."""
        rest = {self.variable: ONE if self.time == DISCRETE else ZERO}
        if passage in (ONE, 1 / z) or is_finite_at(passage, rest):
            return substitute(passage, rest)
        if self.time == DISCRETE:
            mask = sympy.Dummy()  # s may be a parameter
            series = taylor(substitute(passage, {z: sympy.exp(s), s: mask}), 1)
            return substitute(series[0], {mask: s})
        return taylor(passage, 1)[0]

    def balance(self, size: Symbol) -> Expr:
        """Return what comes in less what goes out, which is 0 at an equilibrium."""
        gains = (flow.entering * self.survival(flow.passage) for flow in self.into[size])
        return sympy.Add(*gains) - self.pools.get(size, ONE) * size

    def mapped(self, new: Callable[[Expr], Expr]) -> "Flows":
        """Return the flows with a function applied to each of their formulas, but not trees."""
        flows = [Flow._make((*flow[:2], *map(new, flow[2:7]), *flow[7:])) for flow in self.flows]
        return replace(self, flows=flows, pools={k: new(x) for k, x in self.pools.items()})

    def replaced(self, changes: Mapping[Expr, Expr]) -> "Flows":
        """Return the flows with some parts of their formulas replaced."""
        return self.mapped(lambda formula: formula.xreplace(changes))

    def find(self, name: Hashable, label: str) -> Symbol:
        """Return the size of this name, or suggest the nearest."""
        known = {self.names[size]: size for size in self.shown}
        known |= {str(key): size for key, size in known.items()}
        if name not in known:
            cure = suggest(name, (self.names[size] for size in self.shown))
            raise ModelError(f'there is no node, stage or edge "{name}". {cure}', place=label)
        return known[name]


def flows_of(model: Model) -> Flows:
    """Return the flows of a network or of a density-dependent matrix."""
    if model.kind == "density":
        return model.cached("flows", lambda: _matrix_flows(cast(DensityModel, model)))
    return model.cached("flows", lambda: _NetworkReader(cast(Network, model)).read())


def known_values(model: Model) -> dict[Symbol, float]:
    """Return the parameters that have values, by the symbols that they have in the flows."""
    renamed, values = flows_of(model).renamed, model.parameters
    return {Symbol(renamed.get(k, k)): to_float(x) for k, x in values.items() if x is not None}


def read_sizes(model: Model, given: Abundances) -> dict[Symbol, float]:
    """Check sizes that are given by name, or for all nodes in order."""
    flows = flows_of(model)
    if model.kind == "density":
        abundances = cast(DensityModel, model).read_population(given)
        return dict(zip(flows.names, abundances.tolist(), strict=True))
    if not hasattr(given, "items"):  # which a pandas Series has too
        items = as_list(given) or [given]
        if len(items) != len(model.nodes):
            raise ModelError(
                f"give the sizes by name, or one for each of the {len(model.nodes)} nodes.",
                place=model.label,
            )
        given = dict(zip(model.nodes, items, strict=True))  # type: ignore[arg-type]
    return {
        flows.find(name, model.label): read_abundance(value, f'{model.label}: the size of "{name}"')
        for name, value in cast(Mapping[Hashable, object], given).items()
    }


def _inflows(size: Symbol, amount: Expr, passage: Expr, newborn: bool) -> list[Flow]:
    """Return an inflow's flows. What it adds to the `newborn` are births; what it takes is not."""
    terms = sympy.Add.make_args(amount) if newborn else ()
    births = sympy.Add(*(term for term in terms if not term.as_coeff_Mul()[0].is_negative))
    parts = (births, True), (amount - births, False)
    return [Flow(size, size, ZERO, x, passage, birth=birth) for x, birth in parts if x != 0]


def _matrix_flows(model: DensityModel) -> Flows:
    sizes, total = [size_symbol(stage) for stage in model.stages], size_symbol(TOTAL)
    taken = set(model.parameters)
    renamed = {x.name: fresh_symbol(x, taken).name for x in (z, s) if x.name in taken}
    changes = {Symbol(old): Symbol(new) for old, new in renamed.items()}
    changes |= dict(zip(map(Symbol, model.stages), sizes, strict=True))
    changes[Symbol(TOTAL)] = total if len(sizes) > 1 else sizes[0]
    rates, inflows = model.rates_and_inflows()
    flows = [
        Flow(sizes[column], sizes[row], substitute(rate, changes), passage=1 / z)._replace(
            birth=row == 0 and model.schedule is not None
        )
        for (row, column), rate in sorted(rates.items(), key=lambda item: item[0][::-1])
    ]
    for row, amount in inflows.items():
        newborn = row == 0 and model.schedule is not None
        flows += _inflows(sizes[row], substitute(amount, changes), 1 / z, newborn)
    names = dict(zip(sizes, model.stages, strict=True))
    sums = {total: sympy.Add(*sizes)} if len(sizes) > 1 else {}
    return Flows(DISCRETE, names, flows, shown=sizes, counted=sizes, sums=sums, renamed=renamed)


class _NetworkReader:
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
        self.result = Flows(net.time, {size_symbol(name): name for name in (*net.nodes, *edges)})
        self.read_sizes = sizes_in(*(edge.weight for edge in net.edges), *net.inflows.values())
        for size in sorted(self.read_sizes - self.result.names.keys(), key=str):
            cure = suggest(size_name(size), self.result.names.values())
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
        net, result = self.net, self.result
        result.shown = list(result.names)
        for edge in net.edges:
            for way, route in zip(self.ways[edge.number], self.routes[edge.number], strict=True):
                self._add(edge, route, self._pool(edge.target, route.pool), way.passage)
            if edge.name:
                self._add_transit(edge)
        for node, amount in net.inflows.items():
            if len(losses := self.losses.get(node, set())) > 1 and losses - {None}:
                raise ModelError(
                    f'"{node}" is a sum of several parts, so its inflow could join any of them. '
                    "Add it to a node before one pool.",
                    place=net.label,
                )
            result.flows += _inflows(size_symbol(node), amount, ONE, node in net.newborn_nodes)
        result.counted = [size for size in result.shown if self._is_counted(size)]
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
            if size in self.read_sizes:
                raise
            del result.names[size]
            result.shown.remove(size)
            result.notes.append(Note.of(error, f"The number in transit on {edge.name}"))
            return
        result.edges.append(size)
        result.tallies.add(size)
        self.losses[edge.name] = {route.pool for route in found}
        if any(transform != 0 for transform in alive):
            self.losses[edge.name].add(None)
        alone = net.graph.in_degree(edge.target) == 1 and len(self.losses[edge.target]) == 1
        if alone and None not in self.losses[edge.target]:  # the node is the edge's own pool
            result.flows.append(Flow(size_symbol(edge.target), size, ONE))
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
        if size in self.result.edges:
            return True
        edges, is_pool = self.net.edges, bool(self.losses.get(name, set()) - {None})
        if is_pool:
            return not any(edge.name for edge in edges if edge.target == name)
        leaving = (self.routes[e.number] for e in edges if e.source == name and not e.name)
        return any(route.delay == 1 / z for each in leaving for route in each)
