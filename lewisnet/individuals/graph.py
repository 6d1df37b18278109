"""The chain of a life-cycle graph: its rates as formulas, as numbers, and with their slopes.

Each route out of a node has a transform W. Its value at s = 0 is the chance of going that way, and
its first two derivatives there give the moments of the time taken. Those are the chain's rates.
What the graph leaves unsaid about a state is kept as a flaw, which spoils only the quantities that
need it. Slopes ride in the imaginary parts of the numbers (the complex step).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import flint
import mpmath
import numpy as np
import sympy
from sympy import Expr

from lewisnet.algebra.expressions import symbols_of
from lewisnet.algebra.numeric.evaluate import BALL, evaluate, evaluate_all
from lewisnet.algebra.numeric.limits import Perturbation, limits
from lewisnet.algebra.series import shortened, taylor
from lewisnet.aliases import Node
from lewisnet.demography.excess import ROUNDING, excess_reason, overdrawn_reason
from lewisnet.errors import LimitError, ModelError, UndefinedError
from lewisnet.individuals.chain import Chain, Flaw, Rates
from lewisnet.model.edges.elements import ONE, ZERO
from lewisnet.model.edges.roles import End, Inner
from lewisnet.model.edges.route import throughout
from lewisnet.model.network import Edge, Network
from lewisnet.model.transit import Route, is_counter, refusal, require_timed_deaths, routes, stride
from lewisnet.symbols import s, z

MAX_STATES = 2000
STEP = 1e-100
"""The imaginary step by which derivatives are taken, which is too small to leave an error."""

_SUBTRACTS = (
    "subtracts, so it is not the chance of anything. Write deaths with pool(d) or with_mortality, "
    "and a limit to life as stages that end."
)


class State(NamedTuple):
    """A node, and the rate of loss if it is reached through a pool."""

    node: Node
    loss: Expr | None


class Way(NamedTuple):
    """A route out of a state. A discrete pool's own way back to itself has no edge."""

    edge: Edge | None
    route: Route
    target: int


class Graph:
    """Reads a network as the states of one individual."""

    def __init__(self, net: Network) -> None:
        self.net, self.discrete = net, net.time == "discrete"
        self.stride = stride(net)
        self._flaws: dict[tuple[Flaw, Node], str] = {}
        # A visit to a stage with a duration is to its own node: the entrance leads there at once,
        # and the way to the end starts there. The edge that counts its members gives the stay.
        counters = {edge.source: edge for edge in net.edges if is_counter(net, edge)}
        read = []
        for edge in net.edges:
            counter = counters.get(edge.source)
            start = edge._replace(source=counter.target) if counter else edge
            if edge is counter:
                read.append((edge, Route(ONE)))
            else:
                read += [(start, route) for route in self._routes(edge)]
        self.states = self._states(read)
        index = {state: i for i, state in enumerate(self.states)}
        # `timed` has the stay in each state that is a stage with a duration.
        self.timed = {
            index[state]: self._presence(edge)
            for edge in counters.values()
            for state in self.states
            if state.node == edge.target
        }
        # `ways` and `births` list, for each state, the routes that leave its node.
        leaving: dict[tuple[Node, bool], list[Way]] = {}
        for edge, route in read:
            way = Way(edge, route, index[State(edge.target, route.pool)])
            leaving.setdefault((edge.source, edge.birth), []).append(way)
        self.ways = [list(leaving.get((state.node, False), ())) for state in self.states]
        self.births = [leaving.get((state.node, True), []) for state in self.states]
        # In steps a pool is a way back to itself. In continuous time its state is `pooled`.
        for i, (_, loss) in enumerate(self.states):
            if self.discrete and loss is not None:
                step = z**-self.stride
                self.ways[i].append(Way(None, Route(1 - loss, step, step, stride=self.stride), i))
        self.pooled = np.array([not self.discrete and x is not None for _, x in self.states], bool)

    def _states(self, read: Sequence[tuple[Edge, Route]]) -> list[State]:
        """Give a node one state for each rate of loss with which it is entered; None is no pool."""
        entered: dict[Node, dict[Expr | None, None]] = {node: {} for node in self.net.nodes}
        for edge, route in read:
            entered[edge.target][route.pool] = None
        states = [State(node, x) for node, losses in entered.items() for x in losses or [None]]
        if len(states) > MAX_STATES:
            raise LimitError(f"A life history is limited to {MAX_STATES:,} nodes.")
        for node, losses in entered.items():
            if None in losses and len(losses) > 1 and not self.discrete:
                self._flaws[Flaw.MEANS, node] = (
                    f'"{node}" is reached both through a pool and without one, so it is neither a '
                    "number of individuals nor a flow. Let every edge into it end in pool(d)."
                )
        return states

    def _routes(self, edge: Edge) -> list[Route]:
        """Return an edge's routes, those that differ only in their shares as one."""
        shares: dict[Route, Expr] = {}
        try:
            for route in routes(self.net, edge):
                key = route._replace(share=ONE)
                shares[key] = shares.get(key, ZERO) + route.share
        except UndefinedError as error:
            self._flaws[Flaw.MEANS, edge.source] = error.reason
            return [Route(ONE)]
        found = [route._replace(share=share) for route, share in shares.items() if share != 0]
        for route in found:
            number, factors = route.share.as_coeff_mul()
            if number < 0 and not any(factor.is_Add for factor in factors):
                self._flaws |= self._subtraction(edge)
        return found

    def _presence(self, counter: Edge) -> Expr:
        """Return the transform of being in a stage with a duration, from the way to its end."""
        ends = (x for x in self.net.edges if x.source == counter.source and x is not counter)
        if (end := next(ends, None)) is None:
            return sympy.Add(*(x.share * x.passage for x in self._routes(counter)))
        return sympy.Add(*(x.share * x.alive(self.net.time) for x in self._routes(end)))

    def _subtraction(self, edge: Edge) -> dict[tuple[Flaw, Node], str]:
        # One who is put at the target would escape the subtraction, so that is flawed too.
        reason = refusal(self.net, edge, _SUBTRACTS).reason
        return {(Flaw.MEANS, node): reason for node in (edge.source, edge.target)}

    def state_at(self, node: Node) -> int:
        """Return the state of one who starts at a node."""
        found = [i for i, state in enumerate(self.states) if state.node == node]
        if len(found) > 1:
            raise ModelError(
                f'"{node}" is the end of several pools, or of a pool and another edge, so it does '
                "not say where an individual is. Start where one of those edges starts.",
                place=self.net.label,
            )
        return found[0]

    # Transforms.

    def stay(self, state: int) -> Expr:
        """Return the transform of the presence at a state's node, during one visit."""
        loss = self.states[state].loss
        return 1 / (s + loss) if self.pooled[state] else self.timed.get(state, ONE)

    def passage(self, state: int, way: Way) -> Expr:
        """Return the transform from the arrival at a state to the end of a way, per unit share."""
        at_end = isinstance(self.states[way.target].node, End)
        return way.route.passage * (ONE if at_end else self.stay(state))

    def alive(self, state: int) -> Expr:
        """Return the transform of the chance of being alive, during one visit."""
        node = self.states[state].node
        in_passing = isinstance(node, Inner) and node.stage in self.net.graph
        if state in self.timed or in_passing or isinstance(node, End):
            return self.timed.get(state, ZERO)
        found = [route for _, route, _ in self.ways[state] if route.mortality is not None]
        total = sympy.Add(*(route.share * route.alive(self.net.time) for route in found))
        if self.discrete:  # one who dies at a node is alive at the step of its arrival
            dying = 1 - sympy.Add(*(route.share for route in found))
            return total + dying * throughout(self.stride)
        return self.stay(state) * (1 + total) if self.pooled[state] else total

    def fertility(self, state: int) -> Expr:
        """Return the mean offspring of an arrival at a state; in a pool, per unit of time."""
        return sympy.Add(*(mean for _, mean in self._broods(state).values()))

    def _moments(self, transform: Expr, count: int) -> list[Expr]:
        """Return the integrals of 1, t and t^2, as far as `count`."""
        if self.net.variable not in symbols_of(transform):
            return [transform, ZERO, ZERO][:count]
        if transform == 1 / z:
            return [ONE] * count
        # W = m0 - m1 s + m2 s²/2 - ...
        terms = taylor(transform, count, self.net.variable)
        return [shortened(term * factor) for term, factor in zip(terms, (1, -1, 2), strict=False)]

    def _total(self, transform: Expr) -> Expr:
        """Return the value at s = 0."""
        return self._moments(transform, 1)[0]

    # Formulas.

    @cached_property
    def formulas(self) -> Chain:
        """The chain whose rates are formulas."""
        return self.net.cached("chain of formulas", self._read_formulas)

    def _read_formulas(self) -> Chain:
        size = len(self.states)
        moves = np.full((3, size, size), ZERO)  # the chances, times 1, the time and its square
        death, alive, wait = np.full(size, ZERO), np.full((2, size), ZERO), np.full((2, size), ZERO)
        flaws, broods = self._by_state(self._flaws), []
        links = np.zeros((size, size), bool)
        for j, state in enumerate(self.states):
            flaws |= {(flaw, j): reason for flaw, reason in self._silences(j)}
            endless = self.pooled[j] and state.loss == 0
            stay = ONE if endless else self.stay(j)
            if endless:
                flaws[Flaw.END, j] = _endless(state.node)
            else:
                alive[:, j] = self._moments(self.alive(j), 2)
            for way in self.ways[j]:
                _, route, i = way
                found = self._moments(route.passage if endless else self.passage(j, way), 3)
                moves[:, i, j] += [route.share * moment for moment in found]
                links[i, j] = True
            death[j] = ZERO if endless else 1 - sympy.Add(*moves[0, links[:, j], j])
            for (_, i), (most, mean) in self._broods(j).items():
                # Routes that subtract may cancel on entry, and then give no share of survivors.
                survival = ONE if most == 0 else mean / most
                broods.append((j, i, mean * self._total(stay), survival))
            for _, route, _ in self.births[j][:1]:
                total, *rest = self._moments(route.passage, 3)
                wait[:, j] = [shortened(moment / total) for moment in rest]
        parent, child, brood, survival = np.array(broods, object).reshape(-1, 4).T
        rates = Rates._make([*moves, death, *alive, *wait, brood, survival])
        nodes = tuple(state.node for state in self.states)
        ends = parent.astype(int), child.astype(int)
        bears = np.ones(len(brood), bool)
        return Chain(nodes, self.discrete, rates, *ends, links, bears, self.pooled, flaws)

    def _by_state(self, flaws: dict[tuple[Flaw, Node], str]) -> dict[tuple[Flaw, int], str]:
        return {
            (flaw, i): reason
            for (flaw, node), reason in flaws.items()
            for i, state in enumerate(self.states)
            if state.node == node
        }

    def _broods(self, state: int) -> dict[tuple[object, int], tuple[Expr, Expr]]:
        """Return the offspring that enter each birth edge, and those that come out."""
        found: dict[tuple[object, int], tuple[Expr, Expr]] = {}
        for edge, route, target in self.births[state]:
            key = edge and edge.number, target
            most, mean = found.get(key, (ZERO, ZERO))
            found[key] = most + route.share, mean + route.share * self._total(route.passage)
        return found

    def _silences(self, state: int) -> Iterator[tuple[Flaw, str]]:
        """Yield what the edges that leave a state do not say."""
        node, ways, births = self.states[state].node, self.ways[state], self.births[state]
        # The broods of a stage with a duration depend on how long it happens to last.
        if state in self.timed and births:
            reason = f'"{node}" gives births throughout a duration, so only their mean is computed.'
            yield Flaw.BROODS, reason
        # When deaths occur. Out of a stage, only the way to its end may take time.
        if state in self.timed or isinstance(node, Inner):
            for edge, route, target in ways:
                if edge and not (route.is_brief or isinstance(self.states[target].node, End)):
                    reason = "takes time outside any stage. Make that time a stage."
                    yield Flaw.DEATHS, refusal(self.net, edge, reason).reason
        # An edge such as p z^-3 does not say at which of its steps the others die.
        try:
            require_timed_deaths(self.net, node)
        except UndefinedError as error:
            yield Flaw.DEATHS, error.reason
        for edge, route, _ in ways:
            try:
                route.alive(self.net.time)
            except UndefinedError as error:
                assert edge is not None
                yield Flaw.DEATHS, refusal(self.net, edge, error.reason).reason
        # When births occur, and whether the parent is then alive: f z^-2 + g z^-3 does not say.
        several = len({route.passage for _, route, _ in births}) > 1
        if several:
            reason = f'the births from "{node}" differ in their delays, so any may be the first.'
            yield Flaw.BREEDING_AGE, reason
        if not (ways or self.pooled[state] or all(route.is_brief for _, route, _ in births)):
            reason = (
                f'only births leave "{node}", and they take time, so the parent\'s own survival '
                "is not told from its broods. Give the survival edges of its own; for a life "
                "table, use from_life_table."
            )
            yield Flaw.DEATHS, reason
            if several:
                yield Flaw.SCHEDULE, reason

    # Numbers.

    @cached_property
    def _entries(self) -> dict[tuple[int, tuple[int, ...]], Expr]:
        """The rates that are not 0, by field and position."""
        links = self.formulas.links
        return {
            (field, tuple(at)): array[tuple(at)]
            for field, array in enumerate(self.formulas.rates)
            for at in np.argwhere(links if array.ndim == 2 else array != 0).tolist()
        }

    @cached_property
    def _values(self) -> dict[sympy.Symbol, Expr]:
        return self.net.values()

    def _limits(self, formulas: Sequence[Expr], by: sympy.Symbol | None = None) -> list[Any]:
        """Evaluate, or differentiate, a step away from the values: a mortality of 0 gives 0/0."""
        values = self._values
        used = sorted(symbols_of(*formulas), key=str)

        def compute(epsilon: Perturbation) -> dict[int, flint.arb]:
            # Each parameter moves by a different share, so that equal ones come apart too.
            place = {}
            for number, symbol in enumerate(used, 2):
                ball = evaluate(values[symbol], {}, BALL)
                place[symbol] = ball + epsilon.step * (abs(ball) if ball != 0 else 1) / number
            found = evaluate_all(formulas, place, BALL)
            if by is not None:
                stride = epsilon.stride * (abs(place[by]) if values[by] != 0 else 1)
                moved = evaluate_all(formulas, place | {by: place[by] + stride}, BALL)
                found = [(b - a) / stride for a, b in zip(found, moved, strict=True)]
            return dict(enumerate(found))

        return list(limits(compute, 30).values())

    @cached_property
    def numbers(self) -> Chain:
        """The chain at the parameters' values."""
        self.net.values()  # an invalid value is refused before any formula is built
        chain = self.formulas
        rates = Rates(*(np.zeros(array.shape) for array in chain.rates))
        found = dict(zip(self._entries, self._limits(list(self._entries.values())), strict=True))
        flaws = dict(chain.flaws) | self._impossibilities()
        for (field, at), value in found.items():
            # None is a rate with no finite limit. It gets a stand-in, and its state a flaw.
            rates[field][at] = 1 if value is None else value
            if value is None and (name := Rates._fields[field]) != "brood_survival":
                j = int(chain.parent[at]) if name == "brood" else at[-1]
                if self.pooled[j]:  # a pool that loses nobody
                    flaws[Flaw.END, j] = _endless(chain.nodes[j])
                elif name not in ("wait", "wait_square"):
                    flaws[Flaw.MEANS, j] = f'a weight that leaves "{chain.nodes[j]}" is infinite.'
        for flaw, j in flaws:
            if flaw is Flaw.END:
                rates.moves[:, j] = rates.death[j] = 0
        np.maximum(rates.death, 0, out=rates.death)
        exact = {(at[0], at[1]): _fraction(x) for (f, at), x in found.items() if f == 0 and x}
        return replace(self._with(rates, flaws), exact=exact.copy)

    def _with(self, rates: Rates, flaws: dict[tuple[Flaw, int], str]) -> Chain:
        """Return the chain of these numbers. Edges that subtract may cancel, and still count."""
        chain = self.formulas
        unsure = np.array([(Flaw.MEANS, j) in flaws for j in range(chain.size)], bool)
        links = (rates.moves != 0) | (chain.links & unsure)
        bears = (rates.brood != 0) | unsure[chain.parent]
        return replace(chain, rates=rates, links=links, bears=bears, flaws=flaws)

    def _taken(self, state: int) -> Expr:
        """Return the sum of the shares that leave a state. In a duration, rates act all along."""
        ways = self.ways[state]
        if state not in self.timed:
            return sympy.Add(*(way.route.share for way in ways))
        return self._total(sympy.Add(*(x.route.share * self.passage(state, x) for x in ways)))

    def _impossibilities(self) -> dict[tuple[Flaw, int], str]:
        """Find the shares that the values make negative, or more than there are."""
        flaws: dict[tuple[Flaw, int], str] = {}
        for j, (node, loss) in enumerate(self.states):
            ways = self.ways[j] + self.births[j]
            formulas = [
                loss if self.pooled[j] else ONE,
                self._taken(j),
                *(route.share for _, route, _ in ways),
                *(self._total(route.passage) for _, route, _ in self.ways[j]),
            ]
            # What a state has to give (1, or a pool's loss), and what its ways take of that.
            room, taken, *rest = (float(x or 0) for x in self._limits(formulas))
            shares, gains = rest[: len(ways)], rest[len(ways) :]
            for (edge, _, _), share in zip(ways, shares, strict=True):
                if share < 0 and edge:
                    flaws |= self._by_state(self._subtraction(edge))
            if room < 0 or min(rest, default=0) < 0:
                reason = f'a rate or a share at "{node}" is negative, so it is not a chance.'
                flaws.setdefault((Flaw.MEANS, j), reason)
            total = max(0 if self.pooled[j] else taken, 0, *gains)
            if taken > room * (1 + ROUNDING) and self.pooled[j]:
                flaws[Flaw.CHANCES, j] = overdrawn_reason(node, f"{taken:.10g}", f"{room:.10g}")
            elif total > 1 + ROUNDING:
                flaws[Flaw.CHANCES, j] = excess_reason(node, f"{total:.10g}")
        return flaws

    @cached_property
    def _holders(self) -> dict[sympy.Symbol, list[tuple[int, tuple[int, ...]]]]:
        """For each parameter, the entries that hold it."""
        found: dict[sympy.Symbol, list[tuple[int, tuple[int, ...]]]] = {}
        for key, formula in self._entries.items():
            for symbol in symbols_of(formula):
                found.setdefault(symbol, []).append(key)
        return found

    def moved(self, parameter: sympy.Symbol) -> Chain:
        """Return the chain with an imaginary `STEP` added to a parameter."""
        chain, keys = self.numbers, self._holders.get(parameter, [])
        rates = Rates(*(array.astype(complex) for array in chain.rates))
        slopes = self._limits([self._entries[key] for key in keys], parameter) if keys else []
        flaws = dict(chain.flaws)
        for (field, at), slope in zip(keys, slopes, strict=True):
            rates[field][at] += 1j * STEP * float(slope or 0)
            if slope is None:
                j = int(chain.parent[at]) if Rates._fields[field].startswith("brood") else at[-1]
                flaws[Flaw.MEANS, j] = "it is infinite at these values."
        return self._with(rates, flaws)


def _endless(node: Node) -> str:
    return f'individuals that reach the pool "{node}" never leave it or die.'


def _fraction(number: mpmath.mpf) -> Fraction:
    return int(mpmath.sign(number)) * Fraction(int(number.man)) * Fraction(2) ** int(number.exp)
