"""Where a time course starts, if its past was not constant.

The solvers know only a constant past, so they are started earlier, and ``time()`` in a `Start` is
their clock. For a history that varies they start as long ago as the delays remember, with the
given sizes held to it. After an earlier run they start where that did, and change models at the
end of it.
"""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import differentiate, exact, substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.numeric.precise import precise_value
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.algebra.series import taylor
from lewisnet.algebra.special import step
from lewisnet.errors import ModelError, UndefinedError
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO
from lewisnet.model.edges.tree import Lag
from lewisnet.nonlinear.flows import Flow, Flows
from lewisnet.nonlinear.simulation.history import History, constant_history
from lewisnet.symbols import TIME, s, z

_DEVIATIONS = 25  # past its mean by so many, an exponential delay holds less than 1e-11

Past = Callable[[float], float]


@dataclass(frozen=True)
class Start:
    """Flows with values in them, whose `history` was constant until their clock read 0.

    Attributes
    ----------
    origin : what the clock reads at the user's time 0.
    held : formulas that stand for some sizes until the clock reads `release`.
    functions : the symbols in those that are the user's own functions, of the clock.
    gates : factors on what comes out of some flows, by their positions.
    date : the model's own ``time()`` at the origin, if it has any.
    """

    flows: Flows
    history: History
    origin: float = 0.0
    held: Mapping[Symbol, Expr] = field(default_factory=dict)
    release: float = 0.0
    functions: Mapping[Symbol, Past] = field(default_factory=dict)
    gates: Mapping[int, Expr] = field(default_factory=dict)
    date: float | None = None

    def later(self, time: float) -> "Start":
        """Return the same course, with the user's time 0 this much further on."""
        date = None if self.date is None else self.date + time
        return replace(self, origin=self.origin + time, date=date)

    @property
    def inputs(self) -> list[str]:
        """The names of what is known from the clock alone."""
        return [x.name for x in (TIME, *self.functions)]

    def at(self, clock: float) -> list[float]:
        """Return the values of the `inputs`."""
        values = [clock]
        for function in self.functions.values():
            values.append(function(clock))
        return values

    def sizes(self, sums: Mapping[Symbol, Expr]) -> dict[Symbol, Expr]:
        """Write sizes that depend on each other at the same instant in terms of the rest alone.

        Each is its own sum of flows, but gives way to the history while that holds it.
        """
        after = since(self.release, self.flows)
        held = {size: _mixed(past, sums[size], after) for size, past in self.held.items()}
        formulas = {**sums, **held}
        # Gaussian elimination: solve for each size in turn, and put it into the others.
        for size in list(formulas):
            formula = formulas[size]
            if size in symbols_of(formula):
                gain = differentiate(formula, size)
                if size in symbols_of(gain) or is_zero(1 - gain) or (gain.is_number and gain > 1):
                    raise UndefinedError(
                        f'"{self.flows.names[size]}" depends on itself with no delay, so its value '
                        "at one time does not follow from the past. Put a delay or a pool in that "
                        "loop."
                    )
                # x = a + gain · x, so x = a/(1 - gain).
                formula = formulas[size] = substitute(formula, {size: ZERO}) / (ONE - gain)
            formulas = {x: substitute(value, {size: formula}) for x, value in formulas.items()}
        return formulas


def since(clock: float, flows: Flows) -> Expr:
    """Return 0 until this time and 1 after it. In discrete time the step itself is still past."""
    return step(TIME - exact(clock) - int(flows.time == DISCRETE))


def _mixed(before: Expr, later: Expr, after: Expr) -> Expr:
    return before if before == later else (1 - after) * before + after * later


def _entering(flow: Flow, amount: Expr) -> Flow:
    return flow._replace(rate=ZERO, amount=amount)


def _shifted(flows: Flows, by: float) -> Flows:
    return flows.mapped(partial(substitute, values={TIME: TIME + exact(by)})) if by else flows


def is_delayed(flow: Flow) -> bool:
    """Does it take any time?"""
    return bool(flow.uncrowded.has(s, z))


def from_history(
    flows: Flows,
    given: Mapping[Symbol, float | Expr | Past],
    unsure: set[Symbol],
    signed: bool,
    date: float = 0.0,
) -> Start:
    """Start from sizes that are numbers, formulas in time or functions. `date` is time() then."""
    flows = _shifted(flows, date)
    pasts = {size: partial(_size_at, flows.names[size], x, signed) for size, x in given.items()}

    def constant(time: float) -> History:
        frozen = flows.mapped(partial(substitute, values={TIME: exact(time)}))
        return constant_history(frozen, {x: past(time) for x, past in pasts.items()}, unsure)

    # 1. Complete the sizes at time 0. If no delay remembers a change, that is the whole past.
    now = constant(0.0)
    varying = {size for size, x in given.items() if not isinstance(x, float)}
    for size in varying:
        if size in now.filled or size in flows.edges or flows.parts_of(size):
            raise ModelError(
                f'"{flows.names[size]}" counts those who are in a delay, and its past does not '
                "say when they entered. Give it a number, or start from an earlier run."
            )
    if not (length := _memory(flows, now, varying)):
        return Start(flows, now)
    # 2. Otherwise start the clock `length` earlier, with the held sizes following their history.
    early, earlier = constant(-length), _shifted(flows, -length)
    held = {size: exact(now.sizes[size]) for size in now.held}
    functions: dict[Symbol, Past] = {}
    for size in varying:
        if isinstance(formula := given[size], Expr):
            held[size] = substitute(formula, {TIME: sympy.Min(TIME - exact(length), 0)})
        else:
            held[size] = Symbol(f"past {len(functions)}")
            functions[held[size]] = partial(_until, pasts[size], length)
    # 3. Those who make up a given size entered steadily, however the rates have varied.
    changed, after = list(earlier.flows), since(length, flows)
    for i in now.steady:
        early.entering[i], early.mortality[i], flow = now.entering[i], now.mortality[i], changed[i]
        flow = _entering(flow, _mixed(exact(now.entering[i]), flow.entering, after))
        changed[i] = flow._replace(mortality=_mixed(exact(now.mortality[i]), flow.mortality, after))
    if flows.time != DISCRETE:  # a held pool waits at the size from which it will go on
        early.sizes.update({size: now.sizes[size] for size in now.held})
    return Start(replace(earlier, flows=changed), early, length, held, length, functions)


def _until(past: Past, origin: float, clock: float) -> float:
    return past(min(clock - origin, 0.0))


def _size_at(name: object, given: float | Expr | Past, signed: bool, time: float) -> float:
    size: Any = given
    if isinstance(given, Expr):
        size = precise_value(given, ((TIME, time),))
    elif callable(given):
        size = np.asarray(given(time))[()]
    is_number = isinstance(size, numbers.Real) and math.isfinite(size)
    if not (is_number and (signed or size >= 0)):
        wanted = "finite" if signed else "finite and not negative"
        raise ModelError(
            f'the history of "{name}" is {size} at time {time:g}, but must be {wanted}.'
        )
    return float(size)


def _memory(flows: Flows, now: History, varying: set[Symbol]) -> float:
    """Return how far back the delays remember anything that has varied."""
    reach = dict.fromkeys([TIME, *varying], 0.0)  # how far back each size depends on that
    reads = [symbols_of(flow.entering, flow.mortality) for flow in flows.flows]
    longest, length = 0.0, cache(lambda index: _duration(flows.flows[index], flows))
    for _ in range(len(flows.names) + 1):  # the longest paths, as by Bellman and Ford
        before = dict(reach)
        for index, flow in enumerate(flows.flows):
            if index not in now.steady and (sources := reads[index] & reach.keys()):
                back = max(reach[x] for x in sources) + length(index)
                longest = max(longest, back)
                if flow.target not in now.held:
                    reach[flow.target] = max(back, reach.get(flow.target, 0.0))
        if reach == before:
            return float(math.ceil(longest)) if flows.time == DISCRETE else longest
    looped = next(size for size in reach if reach[size] != before.get(size))
    raise UndefinedError(
        f'the past of "{flows.names[looped]}" depends on its own past without end, and has '
        "varied. Give its history too."
    )


def _duration(flow: Flow, flows: Flows) -> float:
    """Return the time after which next to nobody is left in a flow."""
    if not is_delayed(flow):
        return 0.0
    transform = substitute(flow.uncrowded, {z: sympy.exp(s)})
    whole, first, second = terms = taylor(transform, 3)  # K(s) = K(0) (1 - E[T] s + E[T²] s²/2)
    if whole == 0 or not all(term.is_finite for term in terms):
        raise UndefinedError(
            f'the delay into "{flows.names[flow.target]}" has no mean and variance, so how much '
            "of a varying past it remembers cannot be told. Give a constant history."
        )
    mean, variance = -first / whole, 2 * second / whole - (first / whole) ** 2
    lags = [float(x.duration) for x in flow.tree.walk() if isinstance(x, Lag)] if flow.tree else []
    return max([float(mean) + _DEVIATIONS * math.sqrt(abs(float(variance))), *lags])


def continued(earlier: Start, flows: Flows, of_equations: bool) -> Start:
    """Go on with other `flows` from the origin of an earlier start.

    Those who are in a delay finish it as it was. But equations hold nobody: they look back on the
    sizes, so their new lags have been running all along, unseen.
    """
    old, origin, history = earlier.flows, earlier.origin, earlier.history
    if old.names != flows.names or old.pools.keys() != flows.pools.keys():
        raise ModelError(
            "the earlier run is of other nodes or stages, so who is in each delay is not known. "
            "Give the history as sizes."
        )
    new = _shifted(flows, (earlier.date or 0) - origin)
    now, after = step(TIME - exact(origin)), since(origin, flows)
    kept, gates = list(old.flows), dict(earlier.gates)
    entering, mortality, added = list(history.entering), list(history.mortality), list(new.flows)
    # A flow that both models have runs on. Any other old one is shut at the origin, and any other
    # new one opened: at its entrance if it holds individuals, and else by a gate at its exit.
    for index, flow in enumerate(old.flows):
        if flow in added and index not in gates:
            added.remove(flow)
        elif is_delayed(flow) and not of_equations:
            kept[index] = _entering(flow, (1 - now) * flow.entering)
        else:
            gates[index] = gates.get(index, ONE) * (1 - after)
    for flow in added:
        past = [0.0, 0.0]
        if is_delayed(flow) and not of_equations:
            flow = _entering(flow, now * flow.entering)
        else:
            gates[len(kept)] = after
            names = [x.name for x in (*history.sizes, TIME)]
            past = Tape([flow.entering, flow.mortality], names).values([*history.sizes.values(), 0])
        kept.append(flow)
        entering.append(past[0])
        mortality.append(past[1])
    pools = {size: _mixed(loss, new.pools[size], now) for size, loss in old.pools.items()}
    history = history._replace(entering=entering, mortality=mortality, notes=[])
    both = replace(new, flows=kept, pools=pools)
    return replace(earlier, flows=both, history=history, gates=gates)
