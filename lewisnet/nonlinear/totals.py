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
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.tree import Unsure
from lewisnet.model.network import Network
from lewisnet.model.values import by_symbol
from lewisnet.nonlinear.continuation import FixedPoint
from lewisnet.nonlinear.flows import Flow, Flows
from lewisnet.nonlinear.modes import gap_from_one
from lewisnet.nonlinear.presence import filled, runs
from lewisnet.nonlinear.simulation.history import constant_history
from lewisnet.nonlinear.system import System, flows_of, system_of
from lewisnet.notes import Note, listed
from lewisnet.symbols import s, z

_DEPENDENT = 1e-10  # a relative distance that suggests a total, which balls then confirm
_MOST_PARTS = 10_000  # the largest denominator of a weight
_SINGULAR = 1e-9  # an eigenvalue of the steady map's Jacobian this near 1 is 1

Total = dict[Symbol, Expr]
"""The weight c of each size. The first has the weight 1, and is in no other total."""


def conserved(flows: Flows, values: Mapping[Symbol, Expr]) -> list[Total]:
    """Return the totals that are constant at these values, whatever any missing ones are.

    Each balance is sampled at random sizes. One that is a sum of multiples of those before it
    gives a total, whose first size it is.
    """
    sizes = _most_lasting_first(flows)[::-1]
    samples = _sampled([flows.balance(size) for size in sizes], sizes, values)
    if not samples.size:
        return []
    scales = np.abs(samples).max(axis=0)
    scales[scales == 0] = 1
    samples /= scales
    # In A = QR, R[j, j] is how far column j lies from the span of the earlier columns.
    distances = np.abs(np.diagonal(np.linalg.qr(samples, mode="r")))
    free = np.flatnonzero(distances > _DEPENDENT * np.sqrt(len(samples)))
    tied = np.delete(np.arange(len(sizes)), free)
    multiples = np.linalg.lstsq(samples[:, free], -samples[:, tied])[0]
    found = []
    for first, column in zip(tied, multiples.T, strict=True):
        column[np.abs(column) < _DEPENDENT] = 0
        weights = dict(zip(free, column * scales[first] / scales[free], strict=True)) | {first: 1.0}
        ratios = {k: Fraction(x).limit_denominator(_MOST_PARTS) for k, x in weights.items()}
        total = {sizes[k]: sympy.Rational(x) for k, x in reversed(ratios.items()) if x}
        if is_zero(substitute(_change(flows, total), values)):
            found.append(total)
    return found[::-1]


def _sampled(balances: list[Expr], sizes: list[Symbol], values: Mapping[Symbol, Expr]) -> Array:
    """Return a column for each balance, at over twice as many points, or those where all exist."""
    others, count = sorted(symbols_of(*balances) - set(sizes), key=str), 2 * len(sizes) + 2
    rng = np.random.default_rng(0)
    inputs: list[Array | float] = list(rng.uniform(0.2, 2, (len(sizes), count)))
    inputs += [to_float(values[x]) if x in values else rng.uniform(0.2, 0.9) for x in others]
    tape = Tape(balances, [x.name for x in (*sizes, *others)])
    samples = np.array([np.broadcast_to(x, count) for x in tape.arrays(inputs)], float)
    return samples.T[np.isfinite(samples).all(axis=0)]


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


def rest_of_total(first: Symbol, weights: Total, amount: Expr) -> list[Flow]:
    """Return the flows that make one size an amount, less the other sizes times their weights."""
    rest = [Flow(size, first, -weight) for size, weight in weights.items() if size != first]
    return [Flow(first, first, ZERO, amount), *rest] if amount != 0 else rest


def with_rows(flows: Flows, rows: Mapping[Symbol, list[Flow]]) -> Flows:
    """Return the flows with these in place of what enters and leaves some sizes."""
    kept = [flow for flow in flows.flows if flow.target not in rows]
    pools = {size: loss for size, loss in flows.pools.items() if size not in rows}
    return replace(flows, flows=[*kept, *(x for row in rows.values() for x in row)], pools=pools)


def initial_sizes(net: Network) -> dict[Symbol, Expr]:
    """Return the initial sizes by their symbols, as numbers or formulas in the parameters."""
    flows = flows_of(net)
    return {flows.find(name, net.label): size for name, size in net.initial.items()}


class ClosedSystem(System):
    """A network in which each total, at its initial value, replaces the balance of one size."""

    model: Network

    def __init__(self, net: Network, totals: list[Total]) -> None:
        self.model, self._open, self._totals = net, system_of(net), totals
        self._read: set[Symbol] = set()  # the parameters of a total that is known only as a number
        flows = with_rows(self._open.flows, {next(iter(x)): self._row(x) for x in totals})
        sums = [flows.listed(total.keys() & flows.shown) for total in totals]
        text = f"These keep the totals that they have at the start: {listed(sums, 3)}."
        super().__init__(net, replace(flows, notes=[*flows.notes, Note(text, Kind.REMARK)]))

    @property
    def held(self) -> frozenset[str]:
        values = by_symbol(self.model.parameters)
        changes = [_change(self._open.flows, total) for total in self._totals]
        held = set(self._read)
        for change in (x for x in changes if not is_zero(x)):  # it is 0 only at these values
            for free in symbols_of(change) & values.keys():
                if not is_zero(substitute(change, values | {free: free})):
                    held.add(free)
        return frozenset(symbol.name for symbol in held)

    def rates(self) -> list[Expr]:
        return self._open.rates()

    def _fixed_points(self, near: Array | None) -> list[FixedPoint]:
        found, jacobian = super()._fixed_points(near), self.kernel.jacobian
        if isolated := [x for x in found if gap_from_one(jacobian(x.population)) > _SINGULAR]:
            return isolated
        raise UndefinedError(
            "there is no isolated equilibrium, even with the totals fixed: where the population "
            "comes to rest depends on its course, as after an epidemic. Simulate it.",
            place=self.model.label,
        )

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
        row = rest_of_total(first, stocks, self._at_start(total, stocks, transit))
        if first not in stocks:  # it is a flow, so the total is its equation but does not hold it
            row.append(Flow(first, first, ONE))
        return [*row, *transit.values()]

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

    def _at_start(self, total: Total, stocks: Total, transit: Mapping[int, Flow]) -> Expr:
        """Return a total as a formula, or as a number if some begin in a delay."""
        net, flows, initial = self.model, self._open.flows, initial_sizes(self.model)
        plain = initial.keys() <= flows.pools.keys() | stocks.keys()
        occupied = [size for size, x in initial.items() if x != 0]
        empty = flows.names.keys() - filled(flows, occupied) if transit else ()
        if plain and not any(runs(flows, flows.flows[index], empty) for index in transit):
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


def with_totals(net: Network) -> System:
    """Return the system of a network, in which its initial sizes fix any conserved totals."""
    totals = conserved(flows_of(net), by_symbol(net.parameters))
    blank = sorted(x for x in symbol_names(*net.initial.values()) if net.parameters.get(x) is None)
    if totals and blank and not net.unvalued:
        raise net.missing_values(blank).prefixed("The model ")
    return ClosedSystem(net, totals) if totals else system_of(net)
