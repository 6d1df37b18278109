"""The past from which a time course starts, in which every size was constant.

The sizes that are given are held. Pools and stages that are not given are empty. Every other size,
and what is in transit, is what those would have kept up. But where a given size counts those who
are in a delay, as many entered that delay as make up the size.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import symbols_of
from lewisnet.algebra.numeric.precise import Decreasing, precise_value
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.algebra.series import taylor
from lewisnet.errors import Kind, ModelError, UndefinedError
from lewisnet.model.edges.elements import DISCRETE, ZERO
from lewisnet.model.edges.roles import Entrance
from lewisnet.nonlinear.flows import Flow, Flows
from lewisnet.nonlinear.ways import takes_all_back
from lewisnet.notes import Note

_MOST_ROUNDS = 5_000
_SETTLED = 2e-15  # a relative change of a few roundings
_FAR = 1e20, 1e30  # two values of s or z that stand for infinity
_LEVEL = 1e-3  # how well they must agree


class History(NamedTuple):
    """Each size up to time 0, and for each flow the number who entered it and their mortality.

    The sizes that are `held` were given, or are empty. The rest follow from them. Those that are
    `filled` count individuals in a delay, and so set the past of the flows at the places `steady`.
    """

    sizes: dict[Symbol, float]
    entering: list[float]
    mortality: list[float]
    notes: list[Note]
    held: set[Symbol]
    filled: set[Symbol]
    steady: set[int]


def constant_history(flows: Flows, given: Mapping[Symbol, float], unsure: set[Symbol]) -> History:
    """Complete the sizes that are given. The flows have their parameters' values in them.

    The `unsure` nodes are read as pools, but may as well be the ends of delays.
    """
    given = _at_their_pools(flows, given)
    parts = {size: flows.parts_of(size) for size in given}
    # 1. Stocks that are not given are empty. Some held sizes count those who are in a delay.
    stocks = {size for size in flows.names if _is_stock(flows, size)} - given.keys()
    stocks -= _kept_up(flows, unsure - given.keys())
    held = dict.fromkeys(stocks, 0.0) | given
    staged = {x.target for x in flows.flows if isinstance(flows.names[x.source], Entrance)}
    counts = (x for x in held if x in flows.pools or parts.get(x) == [] or x in staged)
    filled = {size: stays for size in counts if (stays := _stays(flows, size, given))}
    # 2. The rest are what those keep up.
    past = _Past(flows, held, filled)
    sizes = past.settled()
    # 3. The pools of a given node share what the rest of it leaves, as their inflows do.
    for size, pools in parts.items():
        if pools:
            arrivals = past.arrivals(sizes)
            left = sizes[size] - arrivals[size]
            inflows = np.abs([arrivals[pool] for pool in pools])
            shares = inflows / inflows.sum() if inflows.any() else inflows + 1 / len(pools)
            if left < 0:
                raise ModelError(
                    f'the history of "{flows.names[size]}" is less than the '
                    f"{sizes[size] - left:.6g} that other sizes keep in it, apart from its pool."
                )
            sizes |= dict(zip(pools, (left * shares).tolist(), strict=True))
    notes = []
    if empty := stocks.intersection(flows.shown):
        notes.append(Note(f"No history is given for {flows.listed(empty)}: it is 0.", Kind.REMARK))
    entering, _, mortality = past.flow_values(sizes)
    steady = {int(index) for size in filled for index in np.flatnonzero(past.entered_with(size))}
    fixed = set(held).union(*parts.values())
    return History(sizes, entering.tolist(), mortality.tolist(), notes, fixed, set(filled), steady)


def _at_their_pools(flows: Flows, given: Mapping[Symbol, float]) -> dict[Symbol, float]:
    """Read the size of a named pool as that of its node."""
    found: dict[Symbol, float] = {}
    for size, value in given.items():
        nodes = [x.source for x in flows.into[size] if x.edge is None and x.source in flows.shown]
        if size in flows.edges and nodes:
            if len(flows.into[size]) > 1 or given.get(nodes[0], value) != value:
                raise ModelError(
                    f'"{flows.names[size]}" holds the pool "{flows.names[nodes[0]]}". Give the '
                    "history of that node alone."
                )
            size = nodes[0]
        found[size] = value
    return found


def _is_stock(flows: Flows, size: Symbol) -> bool:
    delayed = any(flow.passage != 1 for flow in flows.into[size])
    return size in flows.pools or (size in flows.counted and size not in flows.edges and delayed)


def _kept_up(flows: Flows, nodes: set[Symbol]) -> set[Symbol]:
    """Return the pools of these nodes that have a steady size whatever the crowding."""
    parts = {pool for node in nodes for pool in flows.parts_of(node)}
    return {size for size in nodes | parts if flows.pools.get(size, ZERO).is_positive}


def _stays(flows: Flows, size: Symbol, given: Collection[Symbol]) -> list[Flow]:
    """Return the flows whose past is set by a given size, which counts those who are in them."""
    if size in flows.edges:
        return [flow for flow in flows.into[size] if flow.edge == size and size in given]
    by_source: dict[Symbol, list[Flow]] = {}
    for flow in flows.into[size]:
        is_free = flow.source == size or flow.source not in given
        if is_free and flow.rate != 0 and flow.edge not in given:
            by_source.setdefault(flow.source, []).append(flow)
    return [flow for ways in by_source.values() if _is_stay(flows, ways) for flow in ways]


def _is_stay(flows: Flows, ways: list[Flow]) -> bool:
    """Is one who enters counted at once and for some time, as in a pool or a window from age 0?

    The response at age 0 is the limit of s K(s), or of K(z), by the initial value theorem.
    A pool needs no past, unless those who entered it are to be taken out again.
    """
    if (loss := flows.pools.get(ways[0].target)) is not None:
        rates, passages = [flow.rate for flow in ways], [flow.passage for flow in ways]
        return takes_all_back(rates, passages, loss, flows.time)
    kernel = sympy.Add(*(flow.uncrowded for flow in ways))
    if flows.variable not in symbols_of(kernel):
        return False
    kernel = kernel.xreplace(dict.fromkeys(kernel.atoms(sympy.Integral), ZERO))  # which tend to 0
    opening = kernel if flows.time == DISCRETE else flows.variable * kernel
    far, farther = (precise_value(opening, ((flows.variable, x),)) for x in _FAR)
    return far != 0 and math.isclose(far, farther, rel_tol=_LEVEL)


class _Past:
    """The steady flows while some sizes are `held`. Some of those are `filled` by their stays."""

    def __init__(
        self, flows: Flows, held: dict[Symbol, float], filled: dict[Symbol, list[Flow]]
    ) -> None:
        self.flows, self.held, self.filled = flows, held, filled
        rows = [(x.entering, x.rate, _survival(flows, x), x.mortality) for x in flows.flows]
        self.tape = Tape([x for row in rows for x in row], [size.name for size in flows.names])

    def entered_with(self, size: Symbol) -> np.ndarray:
        """Mark the flows that carry the same individuals as a size's stays, by edge or by stage."""
        stays = self.filled[size]
        edges = {flow.edge for flow in stays} - {None}
        doors = {x.source for x in stays if isinstance(self.flows.names[x.source], Entrance)}
        marks = [x in stays or x.edge in edges or x.source in doors for x in self.flows.flows]
        return np.array(marks)

    def flow_values(self, sizes: Mapping[Symbol, float]) -> tuple[np.ndarray, ...]:
        """Return each flow's entries, survival and mortality."""
        values = self.tape.values([sizes[size] for size in self.flows.names])
        entering, rates, survival, mortality = np.reshape(values, (-1, 4)).T
        flows = self.flows.flows
        for size, stays in self.filled.items():  # as many entered as make up what is given
            edges = {flow.edge for flow in stays} - {None}
            inside = np.array([flow in stays for flow in flows])
            own = self.entered_with(size)
            others = ~inside & [flow.target == size for flow in flows]
            loss = float(self.flows.pools.get(size, 1))
            if loss:  # what comes in makes up for what is lost: Σ entering · survival = loss · size
                left = max(loss * sizes[size] - entering[others] @ survival[others], 0)
                each = survival[inside]
            else:  # the pool holds K(s)/s at s = 0
                left = sizes[size]
                each = np.array([float(taylor(x.passage, 2)[1]) for x in flows if x in stays])
            # Several sources share it as their own flows do, or their rates if they are empty.
            shares = entering if size not in edges and entering[inside].any() else rates
            entering[own] = shares[own] * left / (shares[inside] @ each) if left else 0.0
        return entering, survival, mortality

    def arrivals(self, sizes: Mapping[Symbol, float]) -> dict[Symbol, float]:
        """Return what comes into each size, Σ entering · survival."""
        entering, survival, _ = self.flow_values(sizes)
        totals = dict.fromkeys(sizes, 0.0)
        for flow, amount in zip(self.flows.flows, (entering * survival).tolist(), strict=True):
            totals[flow.target] += amount
        return totals

    def settled(self) -> dict[Symbol, float]:
        """Solve n = arrivals(n)/loss for the free sizes, by half steps, which do not oscillate."""
        sizes = dict.fromkeys(self.flows.names, 0.0) | self.held
        free = [size for size in sizes if size not in self.held]
        losses = {size: float(x) for size, x in self.flows.pools.items() if size in free}
        for turn in range(_MOST_ROUNDS):
            new = self.arrivals(sizes)
            new |= {size: new[size] / loss for size, loss in losses.items()}
            if turn < len(free):  # a rate may be 0/0 until the sizes before it are filled
                sizes |= {size: new[size] if np.isfinite(new[size]) else 0.0 for size in free}
                continue
            moving = [x for x in free if not abs(new[x] - sizes[x]) <= _SETTLED * abs(new[x])]
            if not moving:
                return sizes
            if not np.isfinite([new[size] for size in free]).all():
                break
            sizes |= {size: (sizes[size] + new[size]) / 2 for size in free}
        raise UndefinedError(
            f'the history of "{self.flows.names[moving[0]]}" does not follow from the sizes that '
            "are given: a rate is undefined there, or it has no steady value. Give it too."
        )


def _survival(flows: Flows, flow: Flow) -> Expr:
    survival = flows.survival(flow.passage)
    return survival if survival.is_Atom else Decreasing(survival, flow.mortality)
