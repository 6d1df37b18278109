"""Growth, R0 and generation times at many points at once, where no edge subtracts.

With non-negative flows, eliminate all but one node of a strong component. If the pivots so far
are positive, the gain of the loop that is left is a log-convex, decreasing function of r, and the
one place where it equals 1 is the component's dominant root (Perron-Frobenius). So a root found
with positive pivots cannot be the wrong one. Any other point is left as NaN for the caller.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
import sympy

from lewisnet.algebra.expressions import (
    differentiate,
    postorder,
    substitute,
    sum_limits,
    symbols_of,
)
from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate_all
from lewisnet.catalogue.signs import SignTest, Unrecognised
from lewisnet.errors import LewisnetError, ModelError
from lewisnet.flowgraph.components import ends, looped_edges
from lewisnet.flowgraph.elimination import Elimination
from lewisnet.model.network import Edge, Network
from lewisnet.symbols import z

GROWTH = ("finite_rate", "intrinsic_rate", "doubling_time")

_STEP = 1e-40
"""Slopes ride through the elimination as tiny imaginary parts, which do not disturb the real."""

_RESIDUAL = 1e-9  # one more of Newton's steps squares this, to below a float's rounding
_MOST_ITERATIONS = 120
_SHORTEST_DELAY = 1e-3  # in steps
_SMALLEST_PIVOT = 1e-5  # a pivot is 1 less a gain, so a smaller one has too few digits
_SMALLEST_RATE = 1e-6
"""Nearer to r = 0 than this per generation, a doubling time would have too few good digits."""

_Columns = dict[sympy.Symbol, Any]


class _LoopGain:
    """The gain of all the ways round a strong component that end at one node."""

    def __init__(self, edges: Sequence[Edge], variable: sympy.Symbol, last: Hashable) -> None:
        self.variable = variable
        nodes = dict.fromkeys(node for edge in edges for node in (edge.source, edge.target))
        self.plan = Elimination(nodes, ends(edges), [last])
        signs = SignTest([edge.weight for edge in edges], variable)
        weights = [signs.formulas[edge.weight] for edge in edges]
        self.count = len(edges)
        scale = z if variable == z else 1  # d/dr = z d/dz
        self.formulas = [
            *weights,
            *(scale * differentiate(weight, variable) for weight in weights),
            *signs.bases,
        ]

    def gain(
        self, values: _Columns, rate: np.ndarray, margin: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the log of the gain and the mean delay, or NaN where the sums diverge."""
        point = np.exp(rate) if self.variable == z else rate
        found = evaluate_all(self.formulas, {**values, self.variable: point}, ARRAY)
        n = self.count
        zero = np.zeros(rate.shape, complex)
        gains = [zero + w + (_STEP * 1j) * dw for w, dw in zip(found[:n], found[n:], strict=False)]
        *pivots, last = self.plan.factor(gains).pivots
        converges = np.ones(rate.shape, bool)
        for pivot in pivots:
            converges &= np.real(pivot) > margin
        for base in found[2 * n :]:
            converges &= base > margin * abs(point)
        loop = 1 - last
        return np.where(converges, np.log(loop.real), np.nan), -loop.imag / (_STEP * loop.real)

    def root(self, values: _Columns, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return r and the mean delay there, by Newton's method within a shrinking bracket."""
        roots, delays = np.full((2, count), np.nan)
        active, rate = np.arange(count), np.zeros(count)
        low, high = np.full(count, -np.inf), np.full(count, np.inf)
        for _ in range(_MOST_ITERATIONS):
            excess, delay = self.gain(values, rate)
            following = rate + excess / delay
            done = (abs(excess) < _RESIDUAL) & (delay > 0) & np.isfinite(following + delay)
            roots[active[done]], delays[active[done]] = following[done], delay[done]
            if done.all():
                break
            above = excess < 0
            low, high = np.where(above, low, rate), np.where(above, rate, high)
            outward = rate + np.where(above, -1, 1) * np.maximum(abs(rate), 1 / 64)
            halved = np.where(np.isfinite(high - low), (low + high) / 2, outward)
            rate = np.where((low < following) & (following < high), following, halved)
            if done.any():
                active, rate, low, high = (array[~done] for array in (active, rate, low, high))
                values = {symbol: _take(value, ~done) for symbol, value in values.items()}
        return roots, delays


def _euler_lotka(edges: Sequence[Edge], variable: sympy.Symbol) -> _LoopGain | None:
    """Return the gain from one birth to the next, if there is just one kind of newborn."""
    newborn = {edge.target for edge in edges if edge.birth}
    if len(newborn) != 1:
        return None
    (node,) = newborn
    if all(edge.birth for edge in edges if edge.target == node):
        return _LoopGain(edges, variable, node)
    # Survivors enter that node too, so the births are led through a new one, called None.
    moved = [edge._replace(target=None) if edge.birth else edge for edge in edges]
    return _LoopGain([*moved, Edge(0, None, node, sympy.S.One, False, None, ())], variable, None)


def _take(value: Any, chosen: np.ndarray) -> Any:
    return value[chosen] if np.ndim(value) else value


class VectorisedNetwork:
    """A network compiled for arrays of some of its parameters."""

    def __init__(self, net: Network, names: Sequence[str]) -> None:
        variable = self.variable = net.variable
        fixed = {
            sympy.Symbol(name): value
            for name, value in net.parameters.items()
            if name not in names and value is not None
        }
        self.fixed = {symbol: np.float64(value) for symbol, value in fixed.items()}
        # Edges that the fixed values switch off do not count against every point.
        # With its limits in, a sum is written out.
        limits = sum_limits(*(edge.weight for edge in net.edges))
        switches = {x: value for x, value in fixed.items() if value in (0, 1) or x in limits}
        edges = [edge._replace(weight=substitute(edge.weight, switches)) for edge in net.edges]
        # A point is vouched for only if no flow is negative there, and every delay is valid.
        self.signs = SignTest([edge.weight for edge in edges if edge.weight != 0], variable)
        for edge in edges:
            for condition in edge.conditions:
                self.signs.add_relation(condition.relation)
        edges = [edge for edge in edges if edge.weight != 0]
        # The work for one point, by which callers size their batches.
        nodes = postorder(*(edge.weight for edge in edges))
        self.size = sum(500 if isinstance(x, sympy.Integral) else 1 for x in nodes) + len(edges)

        # Each strong component has a growth rate of its own, unless it has no delay at all.
        parts, _ = looped_edges(edges)
        if not parts or not all(variable in symbols_of(*(e.weight for e in p)) for p in parts):
            raise Unrecognised
        self.loop_gains = [_LoopGain(part, variable, _busiest(part)) for part in parts]
        self.renewal = _euler_lotka(parts[0], variable) if len(parts) == 1 else None
        self.born_first = net.newborn_nodes == net.nodes[:1]

    def compute(
        self, columns: Mapping[str, np.ndarray], of: Sequence[str]
    ) -> dict[str, np.ndarray]:
        """Return each quantity: NaN where not vouched for, -1 for no doubling time."""
        count = len(next(iter(columns.values())))
        found = {quantity: np.full(count, np.nan) for quantity in of}
        values = self.fixed | {sympy.Symbol(name): column for name, column in columns.items()}
        with np.errstate(all="ignore"):
            try:
                sound = np.broadcast_to(self.signs.passes(values), count)
                if sound.any():
                    values = {symbol: _take(value, sound) for symbol, value in values.items()}
                    computed = self._quantities(values, int(sound.sum()), of)
                    for quantity in computed.keys() & found.keys():
                        result = computed[quantity]
                        found[quantity][sound] = np.where(np.isfinite(result), result, np.nan)
            except (ArithmeticError, LewisnetError):
                pass  # an exact constant is beyond floats; the general route has no such limit
        return found

    def _quantities(self, values: _Columns, count: int, of: Sequence[str]) -> dict[str, np.ndarray]:
        rates, delays = zip(*(c.root(values, count) for c in self.loop_gains), strict=True)
        rate, delay = np.max(rates, axis=0), np.min(delays, axis=0)
        point = np.exp(rate) if self.variable == z else rate
        for base in evaluate_all(self.signs.bases, {**values, self.variable: point}, ARRAY):
            rate = np.where(base > 0, rate, np.nan)  # else a pool on no loop outlasts the rest
        if self.variable == z:
            # A loop whose mean delay is tiny is close to an instantaneous explosion.
            rate, delay = np.where(delay > _SHORTEST_DELAY, rate, np.nan), np.minimum(delay, 1)
        clear = np.where(abs(rate) * delay > _SMALLEST_RATE, rate, np.nan)
        found = {
            "intrinsic_rate": clear,
            "finite_rate": np.where(abs(rate) < 700, np.exp(rate), np.nan),
            "doubling_time": np.where(clear < 0, -1, np.log(2) / clear),
        }
        if self.renewal and not set(of) <= set(GROWTH):
            log_r0, cohort = self.renewal.gain(values, np.zeros(count), _SMALLEST_PIVOT)
            # The gain is 1 less a pivot, so a very small one has lost its digits.
            log_r0 = np.where(np.isfinite(rate) & (log_r0 > -9), log_r0, np.nan)
            excess, parent_age = self.renewal.gain(values, rate, _SMALLEST_PIVOT)
            found |= {
                "net_reproductive_rate": np.exp(log_r0),
                "cohort": np.where(np.isfinite(log_r0), cohort, np.nan),
                "mean_parent_age": np.where(abs(excess) < _RESIDUAL, parent_age, np.nan),
                "replacement": log_r0 / clear,
            }
            found["cohort_newborn_mix"] = found["cohort"]
            if self.born_first:
                found["cohort_first_stage"] = found["cohort"]
        return found


def vectorise(net: Network, names: Sequence[str]) -> VectorisedNetwork | None:
    """Compile a network, or return None if its form rules out every point."""
    try:
        return VectorisedNetwork(net, names)
    except (Unrecognised, ArithmeticError, ModelError):
        return None


def _busiest(edges: Sequence[Edge]) -> Hashable:
    """Prefer a node with a self-loop: eliminating it would put a pole close to the root."""
    graph = nx.DiGraph(ends(edges))
    return max(
        graph, key=lambda n: (graph.has_edge(n, n), graph.in_degree(n) * graph.out_degree(n))
    )
