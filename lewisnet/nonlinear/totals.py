"""Totals that never change, as the number of hosts in a closed population.

If Σ c_i b_i = 0 at all sizes, where b_i is the balance of size i, then the equilibria come in
lines, and the initial sizes say on which point of a line the population lies. So the balance of one
size is replaced by: that size is the total less the rest. Every analysis then sees a model with
isolated equilibria, and without the root at 0 that a change of the total would be.

Those who are in a delay belong to the total too. Of u who enter a delay with the transform H,
u (H(0) - H(s))/s are in it and will come out; in discrete time u (H(1) - z H(z))/(z - 1).
"""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import cast

import networkx as nx
import numpy as np
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import exact, substitute, symbol_names, symbols_of
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.numeric.precise import to_float
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.aliases import Array
from lewisnet.errors import Kind, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.tree import Unsure
from lewisnet.model.network import Network
from lewisnet.model.values import by_symbol
from lewisnet.nonlinear.continuation import FixedPoint
from lewisnet.nonlinear.flows import Flow, Flows
from lewisnet.nonlinear.presence import filled, runs
from lewisnet.nonlinear.simulation.history import constant_history
from lewisnet.nonlinear.steady_map import SteadyMap
from lewisnet.nonlinear.system import System, system_of
from lewisnet.notes import Note, listed, or_none
from lewisnet.symbols import s, z

_DEPENDENT = 1e-10  # a relative singular value that suggests a total, which balls then confirm
_ABSENT = 1e-5  # a weight, beside 1, that is only rounding
_LARGEST_DENOMINATOR = 10_000  # of a weight
_SINGULAR = 1e-9  # an eigenvalue of the steady map's Jacobian this near 1 is 1

Total = dict[Symbol, Expr]
"""The weight c of each size. The first has the weight 1, and is in no other total."""


def conserved(flows: Flows, values: Mapping[Symbol, Expr]) -> list[Total]:
    """Return the totals that are constant at these values, whatever any missing ones are."""
    sizes = _most_lasting_first(flows)
    balances = {size: flows.balance(size) for size in sizes}
    others = sorted(symbols_of(*balances.values()) - set(sizes), key=str)
    rng = np.random.default_rng(0)
    inputs: list[Array | float] = list(rng.uniform(0.2, 2, (len(sizes), 2 * len(sizes) + 2)))
    inputs += [to_float(values[x]) if x in values else rng.uniform(0.2, 0.9) for x in others]
    tape = Tape(list(balances.values()), [x.name for x in (*sizes, *others)])
    samples = np.array([np.broadcast_to(x, 2 * len(sizes) + 2) for x in tape.arrays(inputs)], float)
    samples = samples[:, np.isfinite(samples).all(axis=0)]
    if not samples.size:
        return []
    scales = np.abs(samples).max(axis=1)
    scales[scales == 0] = 1
    left, singular, _ = np.linalg.svd(samples / scales[:, None])
    found = []
    for row in _echelon(left[:, (singular > _DEPENDENT * singular[0]).sum() :].T):
        (places,) = np.nonzero(np.abs(row) > _DEPENDENT * np.abs(row).max())
        weights = row[places] / scales[places] / (row[places[0]] / scales[places[0]])
        ratios = (
            sympy.Rational(Fraction(x).limit_denominator(_LARGEST_DENOMINATOR)) for x in weights
        )
        total = {sizes[place]: x for place, x in zip(places, ratios, strict=True) if x}
        if is_zero(substitute(_change(flows, total), values)):
            found.append(total)
    return found


def _change(flows: Flows, total: Total) -> Expr:
    return sympy.Add(*(weight * flows.balance(size) for size, weight in total.items()))


def _most_lasting_first(flows: Flows) -> list[Symbol]:
    """Order the sizes so that a total is solved for one that is not empty: where flows end."""
    graph = nx.DiGraph((flow.source, flow.target) for flow in flows.flows)
    graph.add_nodes_from(flows.names)
    parts = nx.condensation(graph)
    depth = {part: index for index, part in enumerate(nx.topological_sort(parts))}
    counted, part_of = set(flows.counted), parts.graph["mapping"]
    return sorted(
        flows.names, key=lambda x: (x not in flows.pools, x not in counted, -depth[part_of[x]])
    )


def _echelon(rows: Array) -> Array:
    """Combine orthonormal rows so that each begins in a column in which the others are 0."""
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done == len(rows):
            break
        best = done + int(np.abs(rows[done:, column]).argmax())
        if abs(rows[best, column]) > _ABSENT:
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot)
            rows[done], done = pivot, done + 1
    return rows


def with_rows(flows: Flows, rows: Mapping[Symbol, list[Flow]]) -> Flows:
    """Return the flows with these in place of what enters and leaves some sizes."""
    kept = [flow for flow in flows.flows if flow.target not in rows]
    pools = {size: loss for size, loss in flows.pools.items() if size not in rows}
    return replace(flows, flows=[*kept, *(x for row in rows.values() for x in row)], pools=pools)


def initial_sizes(net: Network, flows: Flows) -> dict[Symbol, Expr]:
    """Return the initial sizes by their symbols, as numbers or formulas in the parameters."""
    return {flows.find(name, net.label): size for name, size in net.initial.items()}


class DerivedSystem(System):
    """A network with other flows than its own. They may hold any parameter that has a value."""

    def __init__(self, model: Model, flows: Flows) -> None:
        super().__init__(model)
        self.flows = flows

    @cached_property
    @np.errstate(all="ignore")
    def steady(self) -> SteadyMap:
        known = {x.name: value for x, value in self.known_values().items()}
        return SteadyMap(self.flows, known)


class ClosedSystem(DerivedSystem):
    """A network in which each total, at its initial value, replaces the balance of one size."""

    def __init__(self, net: Network, totals: list[Total]) -> None:
        self._open, self._totals = system_of(net), totals
        self.model, self._read = net, set[Symbol]()
        self._initial = initial_sizes(net, self._open.flows)
        flows = with_rows(self._open.flows, {next(iter(x)): self._row(x) for x in totals})
        sums = [
            listed([str(flows.names[size]) for size in flows.shown if size in total])
            for total in totals
        ]
        text = f"These keep the totals that they have at the start: {listed(sums, 3)}."
        super().__init__(net, replace(flows, notes=[*flows.notes, Note(text, Kind.REMARK)]))

    @property
    def held(self) -> frozenset[str]:
        values = by_symbol(self.model.parameters)
        changes = (_change(self._open.flows, total) for total in self._totals)
        upsetting = {
            x
            for change in changes
            if not is_zero(change)
            for x in symbols_of(change) & values.keys()
            if not is_zero(substitute(change, {k: v for k, v in values.items() if k != x}))
        }
        return frozenset(symbol.name for symbol in upsetting | self._read)

    def require_valid(self) -> None:
        self._open.require_valid()

    def rates(self) -> list[Expr]:
        return self._open.rates()

    def _fixed_points(self, near: Array | None) -> list[FixedPoint]:
        self.require_valid()
        found = super()._fixed_points(near)
        if isolated := [x for x in found if self._is_isolated(x.population)]:
            return isolated
        raise UndefinedError(
            "there is no isolated equilibrium, even with the totals fixed: where the population "
            "comes to rest depends on its course, as after an epidemic. Simulate it.",
            place=self.model.label,
        )

    def _is_isolated(self, sizes: Array) -> bool:
        slopes = np.nan_to_num(self.kernel.jacobian(sizes))
        return bool(np.abs(np.linalg.eigvals(slopes) - 1).min() > _SINGULAR)

    def _row(self, total: Total) -> list[Flow]:
        """Return the flows that make the first size the total less the rest."""
        flows, first = self._open.flows, next(iter(total))
        stocks = {size: weight for size, weight in total.items() if self._is_stock(size)}
        transit = {}
        for index, flow in enumerate(flows.flows):
            if flow.target in total and (inside := self._inside(flow)) != 0:
                tree = None if inside.is_number else Unsure(recognise(inside, flows.time))
                rate, amount = (-total[flow.target] * x for x in (flow.rate, flow.amount))
                transit[index] = Flow(flow.source, first, rate, amount, inside, tree=tree)
        rest = [Flow(size, first, -weight) for size, weight in stocks.items() if size != first]
        if first not in stocks:
            rest.append(Flow(first, first, ONE))
        amount = self._at_start(total, stocks, transit)
        return [Flow(first, first, ZERO, amount), *rest, *transit.values()]

    def _is_stock(self, size: Symbol) -> bool:
        flows = self._open.flows
        delayed = flows.time == DISCRETE and any(x.passage != 1 for x in flows.into[size])
        return size in flows.pools or delayed

    def _inside(self, flow: Flow) -> Expr:
        """Return the transform of the number in a flow that the total counts besides the stocks."""
        flows, passage = self._open.flows, flow.passage
        if flow.mortality != 0:
            raise UndefinedError(
                "a total is conserved across a delay in which deaths depend on a size, so its "
                "value is not known. Simulate the model.",
                place=self.model.label,
            )
        if flows.time != DISCRETE:
            return (flows.survival(passage) - passage) / s
        if not self._is_stock(flow.target):
            return ZERO
        return -ONE if passage == 1 else (flows.survival(passage) - z * passage) / (z - 1)

    @cached_property
    def _empty(self) -> set[Symbol]:
        """The sizes that the initial ones never fill."""
        flows = self._open.flows
        return flows.names.keys() - filled(flows, [k for k, x in self._initial.items() if x != 0])

    def _at_start(self, total: Total, stocks: Total, transit: Mapping[int, Flow]) -> Expr:
        """Return a total as a formula, or as a number if some begin in a delay."""
        net, flows = cast(Network, self.model), self._open.flows
        initial = self._initial
        plain = initial.keys() <= flows.pools.keys() | stocks.keys()
        if plain and not any(runs(flows, flows.flows[index], self._empty) for index in transit):
            return sympy.Add(*(x * initial.get(size, ZERO) for size, x in stocks.items()))
        net.require_values()
        values = by_symbol(net.parameters)
        given = {size: to_float(substitute(x, values)) for size, x in initial.items()}
        past = constant_history(flows.mapped(lambda x: substitute(x, values)), given, set())
        amount = sum(float(weight) * past.sizes[size] for size, weight in stocks.items())
        for index, flow in transit.items():
            stay = total[flows.flows[index].target] * flows.survival(flow.passage)
            amount += past.entering[index] * to_float(substitute(stay, values))
            self._read |= symbols_of(stay, flow.entering, *initial.values()) & values.keys()
        return exact(amount)


def lacks_totals(model: Model) -> bool:
    """Is it a network with a conserved total, but without the initial sizes that would fix it?"""
    if model.kind != "network" or cast(Network, model).initial or model.used_functions:
        return False
    return bool(or_none(lambda: conserved(system_of(model).flows, by_symbol(model.parameters))))


def system_at_rest(model: Model) -> System:
    """Return the system whose equilibria are the model's, with any totals fixed by `initial`."""
    system = system_of(model)
    if not getattr(model, "initial", None) or model.used_functions:
        return system
    totals = conserved(system.flows, by_symbol(model.parameters))
    net = cast(Network, model)
    blank = [
        x for x in sorted(symbol_names(*net.initial.values())) if net.parameters.get(x) is None
    ]
    if totals and blank and not net.unvalued:
        raise net.missing_values(blank).prefixed("The model ")
    return ClosedSystem(net, totals) if totals else system
