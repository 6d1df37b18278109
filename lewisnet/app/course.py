"""The course in time that the page draws unasked."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lewisnet.aliases import Array
from lewisnet.demography.generation_time import generation_time
from lewisnet.demography.growth import growth
from lewisnet.demography.stages import holders
from lewisnet.dynamics.response import response
from lewisnet.errors import UndefinedError
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.edges.tree import Opaque, Pool, Unsure
from lewisnet.model.network import Network
from lewisnet.nonlinear.equilibrium import Equilibrium
from lewisnet.nonlinear.simulation.simulate import simulate
from lewisnet.notes import or_none, unwrap

_POINTS = 300
_MOST_LINES = 6
_LATEST = 1_000_000

_PLOT_ERROR = 1e-3
"""The relative error of a simulation that is only drawn: less than a pixel."""

Steady = Callable[[], Equilibrium]


class _Lines(NamedTuple):
    values: Mapping[Any, Array]
    total: int  # of those that could have been drawn
    title: str
    label: str = "Number"


def course(net: Network, steady: Steady, until: float | None) -> dict[str, Any]:
    """Return the lines of a chart, with its title and the labels of its axes."""
    end = float(until or horizon(net, steady))
    if not 0 < end <= _LATEST:
        raise UndefinedError("the last time must be above 0, and at most a million.")
    discrete = net.time == "discrete"
    simulated = net.crowded or bool(net.initial)
    count = _POINTS * (10 if simulated else 1)  # more times cost a simulation next to nothing
    times = np.arange(math.ceil(end) + 1.0) if discrete else np.linspace(0, end, count + 1)
    found = _simulated(net, steady, times) if simulated else _of_one(net, times)
    if not all(np.isfinite(x).all() for x in found.values.values()):
        raise UndefinedError("the numbers overflow. Choose an earlier last time.")
    lines = [{"name": str(name), "points": _thinned(times, x)} for name, x in found.values.items()]
    more = f" ({len(lines)} of {found.total})" if found.total > len(lines) else ""
    unit = net.time_unit or ("step" if discrete else "")
    labels = [f"Time ({unit})" if unit else "Time", found.label]
    return {"lines": lines, "title": found.title + more, "labels": labels, "until": end}


def horizon(net: Network, steady: Steady) -> float:
    """Return a round time that shows a few generations or cycles, or a whole outbreak."""
    if net.timed:
        span = 100.0
    elif net.crowded and net.infected:
        doubling = or_none(lambda: growth(net).doubling_time)
        span = 30 * float(doubling or 3)
    elif net.crowded:
        span = 10 * (or_none(lambda: steady().period) or 20)
    else:
        span = 3 * float(or_none(lambda: generation_time(net).mean_parent_age.value) or 10)
    return float(f"{min(max(span, 10 if net.time == 'discrete' else 0), _LATEST):.1g}")


def _simulated(net: Network, steady: Steady, times: Array) -> _Lines:
    start, title = None, "From the initial sizes"
    if not net.initial:
        start = {name: x / 2 for name, x in steady().sizes.items() if name in net.graph and x}
        title = "From half the equilibrium"
    run = simulate(net, start, times, tolerance=_PLOT_ERROR, progress=False)
    names = run.counted or tuple(run.sizes)
    values = {name: run.sizes[name] for name in names[:_MOST_LINES]}
    return _Lines(values, len(names), title, "Number" if run.counted else "Value at each node")


def _of_one(net: Network, times: Array) -> _Lines:
    """Follow one newborn and its descendants: by stage if they can be counted, or else by node."""
    source = (net.newborn_nodes or net.nodes)[0]
    title = f"After one enters {stage_of(source)}"

    def in_stages() -> _Lines | None:
        # The number in a stage is the flow at its start, times the transform of staying in it.
        stages = [(x.name, x.source, unwrap(x.transform)) for x in holders(net)]
        values = {name: response(net, source, *how)(times) for name, *how in stages[:_MOST_LINES]}
        return _Lines(values, len(stages), title, "Number in the stage") if stages else None

    if lines := or_none(in_stages):
        return lines
    responses = {node: response(net, source, node) for node in net.places[:_MOST_LINES]}
    count = len(net.places)
    if net.time == "discrete":
        values = {node: x(times) for node, x in responses.items()}
        return _Lines(values, count, title, "Number at the node")
    if rates := or_none(lambda: {_meaning(net, node): x(times) for node, x in responses.items()}):
        return _Lines(rates, count, title, "Number, or rate of entry")
    # With fixed delays alone there are only impulses.
    totals = {node: x.accumulated(times) for node, x in responses.items()}
    return _Lines(totals, count, title, "Entries so far")


def _meaning(net: Network, node: Hashable) -> str:
    """Name a node's value in continuous time, which is a rate unless it may be a pool's number."""
    trees = (x for edge in net.edges if edge.target == node for x in edge.tree.walk())
    holds = node in net.stages or any(isinstance(x, Pool | Unsure | Opaque) for x in trees)
    return str(node) if holds else f"entering {node}"


def _thinned(times: Array, values: Array) -> list[list[float]]:
    """Keep the ends, and the least and the greatest value within each pixel of a line."""
    spans = np.array_split(np.arange(len(times)), min(len(times), _POINTS))
    ends = (x[pick(values[x])] for x in spans for pick in (np.argmin, np.argmax))
    kept = sorted({0, len(times) - 1, *ends})
    return np.column_stack([times[kept], values[kept]]).tolist()  # type: ignore[no-any-return]
