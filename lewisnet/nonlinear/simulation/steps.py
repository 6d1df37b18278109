"""A network in discrete time, step by step. Each delay keeps its cohorts by age.

If h(a) of those who enter a flow come out at age a, and c(a) are those who entered a steps ago and
have escaped crowding since, then Σ h(a) c(a) come out now. A pool carries (1 - m) n over. Flows
that take no time are solved for beforehand, so each size is a formula in what is carried.
"""

import math

import numpy as np
import sympy

from lewisnet.algebra.numeric.precise import to_float
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.aliases import Array
from lewisnet.dynamics.convergence import VANISHED
from lewisnet.dynamics.response import response
from lewisnet.errors import LimitError, ModelError
from lewisnet.model.edges.elements import DISCRETE
from lewisnet.model.edges.tree import Dying, Gain, Lag, Tree, split_gain
from lewisnet.model.network import Network
from lewisnet.nonlinear.simulation.checks import LARGEST, ROUNDING, Watch
from lewisnet.nonlinear.simulation.start import Start
from lewisnet.nonlinear.ways import AT_ONCE

MAX_AGES = 200_000
_NO_TAIL = 1e-16  # the share in the later half of the ages, which floats would not add
_ALL_OUT = 1e-10  # how nearly the shares must add up, lest a late peak is missed


def _by_age(tree: Tree, lasting: float) -> Array:
    """Return the share that comes out at each age, until they add up to `lasting`."""
    match split_gain(tree)[1]:
        case Gain():
            return np.array([lasting])
        case Lag(duration) | Dying(Lag(duration)):
            return np.append(np.zeros(int(duration)), lasting)
    net = Network(DISCRETE)
    net.add_edge("in", "out", tree)
    shares, count = response(net, "in", "out"), 64
    while count <= MAX_AGES:
        found: Array = np.array(shares(np.arange(count, dtype=float)))
        tail = np.abs(found[count // 2 :]).sum()
        complete = math.isclose(found.sum(), lasting, rel_tol=_ALL_OUT, abs_tol=VANISHED)
        if complete and tail <= _NO_TAIL * np.abs(found).sum():
            return np.trim_zeros(found, "b") if found.any() else found[:1]
        count *= 3
    raise LimitError(f"A delay lasts past the limit of {MAX_AGES:,} steps. Write it with a pool.")


def run_steps(start: Start, steps: int, watch: Watch) -> Array:
    """Return the shown sizes at times 0 to `steps`. Time 0 is the last of the history."""
    flows, history = start.flows, start.history
    # 1. The shares h(a) of each flow. Only the `slow` ones, which take time, need cohorts.
    lasting = {x.tree or AT_ONCE: flows.survival(x.uncrowded) for x in flows.flows}
    known = {tree: _by_age(tree, to_float(total)) for tree, total in lasting.items()}
    shares = [known[flow.tree or AT_ONCE] for flow in flows.flows]
    slow = [index for index, each in enumerate(shares) if len(each) > 1]
    # 2. size = what is carried over from earlier steps + Σ h(0) · (those who enter now)
    carried = [sympy.Symbol(f"carried {index}") for index in range(len(slow) + len(flows.pools))]
    sums = dict.fromkeys(flows.names, sympy.S.Zero)
    sums |= zip(flows.pools, carried[len(slow) :], strict=True)
    earlier = dict(zip(slow, carried, strict=False))
    for index, (flow, each) in enumerate(zip(flows.flows, shares, strict=True)):
        coming = sympy.Rational(each[0]) * flow.entering + earlier.get(index, 0)
        sums[flow.target] += start.gates.get(index, 1) * coming
    formulas = start.sizes(sums).values()
    sizes = Tape(list(formulas), [*(symbol.name for symbol in carried), *start.inputs])
    deaths = [*(flows.flows[i].mortality for i in slow), *flows.pools.values()]
    names = [*(x.name for x in flows.names), *start.inputs]
    rates = Tape([*(flows.flows[i].entering for i in slow), *deaths], names)
    pools = [list(flows.names).index(size) for size in flows.pools]
    later = [shares[index][1:] for index in slow]
    # 3. In the constant past, c(a) = entering · (1 - m)^a.
    cohorts = [
        history.entering[i] * (1 - history.mortality[i]) ** np.arange(len(shares[i]) - 1)
        for i in slow
    ]
    values, shown = list(history.sizes.values()), len(flows.shown)
    course = np.empty((steps + 1, shown))
    course[0] = values[:shown]
    # 4. Each step reads the rates, ages and thins the cohorts, and carries Σ h(a) c(a) over.
    for time in range(steps):
        now = rates.values(values + start.at(time))
        entering, dying = now[: len(slow)], now[len(slow) :]
        if (most := max(dying, default=0)) > 1 + ROUNDING:
            raise ModelError(
                f"a mortality per step is {most:.6g} at time {time - start.origin:.0f}, so more "
                "would die than there are and a size would turn negative. Use a form that "
                "stays below 1, such as 1 - exp(-a*size(x))."
            )
        inputs = []
        for inside, each, amount, death in zip(cohorts, later, entering, dying, strict=False):
            if time:  # all grow a step older; the history has done so for time 0
                inside[1:], inside[0] = inside[:-1], amount
            if death:
                inside *= 1 - death
            inputs.append(float(each @ inside))
        inputs += [values[i] * (1 - x) for i, x in zip(pools, dying[len(slow) :], strict=True)]
        values = sizes.values(inputs + start.at(time + 1))
        course[time + 1] = values[:shown]
        if not (min(values) >= 0 and sum(values) < LARGEST):
            watch.check(np.array([time + 1.0]), course[time + 1][:, None], course[time].max())
    return course
