"""Whether more individuals leave a node of a network than there are.

The edges that are not births should share out the individuals at their source. Three kinds of
edge do not, in models that are right, and so are not held against it:

- one that leads to a *tally*: a node that is no pool, and which only births leave, or nothing.
  It counts eggs, nests, cases, or those alive at some age;
- one whose fate cannot be read from its tree;
- one that a later subtraction may correct, as at the end of a stage of fixed length.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import cast

import networkx as nx
import sympy
from sympy import Expr

from lewisnet.algebra.expressions import substitute, symbols_of, written_size
from lewisnet.algebra.numeric.evaluate import FLOAT, evaluate_all
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.demography.excess import POOL_CURE, ROUNDING, excess_reason, overdrawn_reason
from lewisnet.errors import LewisnetError
from lewisnet.model.base import Model
from lewisnet.model.edges.route import Route
from lewisnet.model.edges.sizes import sizes_in
from lewisnet.model.edges.tree import Family
from lewisnet.model.network import Edge, Network
from lewisnet.model.transit import is_counter
from lewisnet.notes import or_none

_FLOAT_ZERO = 1e-14  # what rounding may leave of a share such as 1 - p - q
_MOST_EXPANDED = 60  # the size of the largest formula that is multiplied out to find its sign


class Amounts:
    """Compares formulas at a model's values. A parameter without one is any positive number."""

    def __init__(self, model: Model) -> None:
        self._values = {sympy.Symbol(k): x for k, x in model.parameters.items() if x is not None}
        self._numbers: dict[Expr | int, float | None] = {0: 0, 1: 1}
        if model.kind == "network" and model.crowded:  # a slip is judged without crowding
            weights = (edge.weight for edge in cast(Network, model).edges)
            self._values |= dict.fromkeys(sizes_in(*weights), sympy.S.Zero)

    def numbers(self, amounts: Sequence[Expr | int]) -> list[float | None]:
        """Return each value, or None. Many at once take far less time than each alone."""
        if new := [amount for amount in amounts if amount not in self._numbers]:
            try:
                found = evaluate_all(new, self._values, FLOAT)
            except (LewisnetError, ArithmeticError, ValueError):
                found = [self.number(amount) for amount in new] if len(new) > 1 else [None]
            for amount, value in zip(new, found, strict=True):
                self._numbers[amount] = None if isinstance(value, complex) else value
        return [self._numbers[amount] for amount in amounts]

    def number(self, amount: Expr | int) -> float | None:
        """Return the value, if there is one."""
        return self.numbers([amount])[0]

    def exceeds(self, amount: Expr | int, bound: Expr | int) -> bool:
        """Is the amount surely more than the bound?"""
        first, second = self.numbers([amount, bound])
        if first is not None and second is not None:
            return first - second > ROUNDING * abs(second) + _FLOAT_ZERO
        excess = sympy.S.One * amount - bound
        if written_size(excess) > _MOST_EXPANDED:
            return False
        positive = {symbol: sympy.Dummy(positive=True) for symbol in symbols_of(excess)}
        try:
            excess = substitute(excess, positive | self._values)
        except LewisnetError:  # an invalid value is refused where a number is asked for
            return False
        return bool(excess.is_positive or sympy.expand_mul(excess).is_positive)

    def text(self, amount: Expr) -> str:
        """Return the value, or else the formula."""
        value = self.number(amount)
        return format_expression(amount) if value is None else f"{value:.10g}"


class Branches:
    """The ways out of each node of a network."""

    def __init__(self, net: Network) -> None:
        self._net, self._amounts = net, Amounts(net)
        # The rate of loss of each pool that ends at a node, with its scale; None for no pool.
        self._losses: dict[Hashable, dict[Expr | None, Expr]] = {node: {} for node in net.nodes}
        self._exits: dict[Hashable, list[tuple[Edge, Route]]] = {node: [] for node in net.nodes}
        self._broods: dict[Hashable, list[Expr]] = {node: [] for node in net.nodes}
        self._unread: set[Hashable] = set()
        self._ways: list[tuple[Edge, Route]] = []
        for edge, tree in zip(net.edges, net.trees, strict=True):
            if is_counter(net, edge):
                self._unread.add(edge.target)
                continue
            found = or_none(partial(tree.routes, net.time))
            if found is None or not all(route.sure for route in found):
                # Its target may be a pool, and it may subtract.
                self._unread |= {edge.target} if edge.birth else {edge.source, edge.target}
                continue
            for route in found:
                self._ways.append((edge, route))
                self._losses[edge.target][route.pool] = route.scale
                if edge.birth:
                    self._broods[edge.source].append(route.share)
                else:
                    self._exits[edge.source].append((edge, route))
        # Out of a flow, the birth f * pool(mu) may be the parents' own stay, in which they breed
        # at the rate f. Its target is then a flow of newborns, and no pool.
        self._unread |= {
            edge.target
            for edge, route in self._ways
            if edge.birth and route.pool is not None and route.share != 1
            if not (self._is_pool(edge.source) or edge.source in net.stages)
        }

    def slips(self) -> Iterator[str]:
        """Yield a sentence on each."""
        self._amounts.numbers([route.share for _, route in self._ways])  # remembered
        for edge, route in self._ways:
            # On a birth edge that names no element, the f^2 of f^2 z^-2 may well be a brood.
            mortality = None if edge.birth and edge.form is None else route.mortality
            rates = (rate for rate in (mortality, route.pool) if rate is not None)
            if any(rate != 0 and self._amounts.exceeds(0, rate) for rate in rates):
                yield (
                    f"Survival on edge {edge.number} ({edge.source} -> {edge.target}) is above 1, "
                    "as its rate of loss is negative. Put births on an edge of their own."
                )
        passed = self._unread | self._corrected()
        for node in (node for node in self._net.nodes if node not in passed):
            losses = self._losses[node]
            if not self._is_pool(node):
                yield from self._flow_slips(node)
            elif None not in losses:
                for loss, scale in losses.items():
                    yield from self._pool_slips(node, loss, scale)

    def _is_pool(self, node: Hashable) -> bool:
        return any(loss is not None for loss in self._losses[node])

    def _is_tally(self, node: Hashable) -> bool:
        return not (self._exits[node] or self._is_pool(node))

    def _subtracts(self, route: Route) -> bool:
        return self._amounts.exceeds(0, route.share)

    def _corrected(self) -> set[Hashable]:
        """Return the nodes that lead to a subtraction, other than a pool's of its own losses."""
        ways = [(edge, route) for edge, route in self._ways if not edge.birth]
        sources = {e.source for e, x in ways if self._subtracts(x) and not self._is_pool(e.source)}
        if not sources:
            return sources
        backwards = nx.DiGraph((edge.target, edge.source) for edge, _ in ways)
        return {node for layer in nx.bfs_layers(backwards, list(sources)) for node in layer}

    def _pool_slips(self, node: Hashable, loss: Expr, scale: Expr) -> Iterator[str]:
        amounts, rates, losses = self._amounts, [], [loss]
        for edge, route in self._exits[node]:
            # Those who recover may go to a node that nothing leaves. A weight of 1 only reads.
            reads = self._is_tally(edge.target) and (self._broods[edge.target] or route.share == 1)
            if self._subtracts(route):
                losses.append(-route.share * scale)
            elif not reads:
                rates.append(route.share * scale)
        taken, room = sympy.Add(*rates), sympy.Add(*losses)
        if not rates:
            return
        if amounts.exceeds(taken, room):
            reason = overdrawn_reason(node, amounts.text(taken), amounts.text(room))
            yield reason[0].upper() + reason[1:]
        elif None in (amounts.number(taken), amounts.number(room)) and not sizes_in(taken, room):
            # Without values, the sign of a slip is a rate of which the loss knows nothing.
            known = symbols_of(room)
            foreign = [x for x in rates if (used := symbols_of(x)) and not used & known]
            if foreign and not amounts.exceeds(room, taken):
                yield (
                    f'Individuals leave the pool "{node}" at the rate '
                    f"{format_expression(sympy.Add(*foreign))}, which its loss "
                    f"{format_expression(room)} does not mention. The formulas hold only if the "
                    f"loss includes it. {POOL_CURE}"
                )

    def _flow_slips(self, node: Hashable) -> Iterator[str]:
        # Branches to tallies exclude one another only if they end a life after the same lag, in
        # broods that are too large for the branches to have been the fecundity.
        groups: dict[Expr | None, list[Expr]] = {}
        for edge, route in self._exits[node]:
            if not self._is_tally(edge.target):
                groups.setdefault(None, []).append(route.share)
                continue
            lags = route.delay != 1 and not any(isinstance(x, Family) for x in edge.tree.walk())
            if lags and self._amounts.exceeds(sympy.Add(*self._broods[edge.target]), 1):
                groups.setdefault(route.delay, []).append(route.share)
        for shares in groups.values():
            # Most add up to at most 1 in floats, and adding the formulas is slow.
            known = sum(math.inf if x is None else x for x in self._amounts.numbers(shares))
            if known > 1 and self._amounts.exceeds(total := sympy.Add(*shares), 1):
                reason = excess_reason(node, self._amounts.text(total))
                yield reason[0].upper() + reason[1:]
