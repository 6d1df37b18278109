"""What the page shows beside a drawing: numbers, then roots and the course in time."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import sympy

from lewisnet.analyses.sensitivities import sensitivities
from lewisnet.app.drawing import Drawing, network
from lewisnet.demography.generation_time import generation_time
from lewisnet.demography.growth import growth
from lewisnet.demography.renewal import net_reproductive_rate
from lewisnet.demography.sensitivity.parameters import linear_sensitivities
from lewisnet.demography.slips import slips
from lewisnet.dynamics.response import response
from lewisnet.errors import LewisnetError, UndefinedError
from lewisnet.model.network import Network
from lewisnet.nonlinear.equilibrium import Equilibrium, equilibrium
from lewisnet.nonlinear.simulation.simulate import simulate
from lewisnet.notes import attempt, or_none
from lewisnet.render.html import blocks_html
from lewisnet.spectrum.roots import roots
from lewisnet.symbols import z

_ROOTS = 12
_POINTS = 150
_MOST_LINES = 6

_Steady = Callable[[], Equilibrium]

_PLOT_ERROR = 1e-3
"""The relative error of a simulation that is only drawn: less than a pixel."""


def sentence(error: LewisnetError) -> str:
    """Return an error's reason, without advice that is for Python or the command line."""
    return error.reason[:1].upper() + error.reason[1:]


def numbers(drawing: Drawing) -> dict[str, Any]:
    """Return the rates, R0 and the sensitivities, or with crowding the equilibrium."""
    net = network(drawing)
    powers = (x for edge in net.edges for x in edge.weight.atoms(sympy.Pow) if x.base == z)
    whole = {symbol.name for x in powers for symbol in x.exp.free_symbols}
    found: dict[str, Any] = {
        "parameters": [
            {"name": name, "meaning": net.descriptions.get(name, ""), "whole": name in whole}
            | {"value": None if value is None else float(value)}
            for name, value in net.parameters.items()
        ],
        "missing": list(net.unvalued),
        "crowded": net.crowded,
        "weights": [edge.text for edge in net.edges],
    }
    notes = [note.reason for note in slips(net)]

    def take(compute: Any) -> Any:
        outcome = attempt(compute)
        if isinstance(outcome, LewisnetError):
            notes.append(sentence(outcome))
            return None
        return outcome

    if net.edges and not net.unvalued and net.crowded:
        if (state := take(lambda: equilibrium(net))) is not None:
            found["equilibrium"] = blocks_html(state.blocks(), net.latex_names)
    elif net.edges and not net.unvalued:
        if (rates := take(lambda: growth(net))) is not None:
            names = ("finite_rate", "intrinsic_rate", "doubling_time", "halving_time")
            found |= {name: _number(getattr(rates, name)) for name in names}
            notes += [note.reason for note in rates.notes if not note.about]
            of = "finite_rate" if net.time == "discrete" else "intrinsic_rate"
            slopes = take(lambda: sensitivities(net, of)) or {}
            found["sensitivities"] = {
                name: [_number(x.value), _number(x.elasticity)]
                for name, x in slopes.items()
                if not x.problem
            }
        if net.newborn_nodes:
            found["net_reproductive_rate"] = _number(take(lambda: net_reproductive_rate(net).value))
        else:
            notes.append("For R0, mark the arrows that are births.")
    return found | {"notes": list(dict.fromkeys(notes))}


def _number(value: Any) -> float | str | None:
    """JSON has no infinity, so what a float cannot hold goes as text."""
    if value is None or isinstance(value, float):
        return value
    return str(sympy.Float(value, 7))


def dynamics(drawing: Drawing, until: float | None = None) -> dict[str, Any]:
    """Return the roots, the course in time, and each arrow's elasticity. Each may be a reason."""
    net = network(drawing)
    if net.unvalued or not net.edges:
        return {}
    steady = cache(lambda: equilibrium(net))
    parts = {"roots": lambda: _roots(net, steady), "course": lambda: _course(net, steady, until)}
    found: dict[str, Any] = {}
    for name, compute in parts.items():
        try:
            found[name] = compute()
        except LewisnetError as error:
            found[name] = {"reason": sentence(error)}
    return found | {"widths": None if net.crowded else or_none(lambda: _edge_elasticities(net))}


def _roots(net: Network, steady: _Steady) -> dict[str, Any]:
    found = roots(steady().to_network() if net.crowded else net, count=_ROOTS)
    points = [[float(x.value.real), float(x.value.imag), x.hidden] for x in found]
    if not np.isfinite(np.array(points, float)).all():
        raise UndefinedError("the roots are too large to plot.")
    return {"points": points, "certified": found.certified}


def _course(net: Network, steady: _Steady, until: float | None) -> dict[str, Any]:
    end, discrete = float(until or _horizon(net, steady)), net.time == "discrete"
    if not 0 < end <= 1e6:
        raise UndefinedError("the last time must be above 0, and at most a million.")
    times = np.linspace(0, end, _POINTS + 1)
    times = np.unique(times.round()) if discrete else times
    if net.crowded:
        sizes = steady().sizes
        start = {name: 0.5 * size for name, size in sizes.items() if name in net.graph and size}
        lines = dict(simulate(net, start, times, tolerance=_PLOT_ERROR, progress=False).sizes)
        title = "From half the equilibrium"
    else:
        source = (net.newborn_nodes or net.nodes)[0]
        title, nodes = f"After one enters {source}", net.nodes[:_MOST_LINES]
        found = {node: response(net, source, node) for node in nodes}

        def values() -> dict[Any, Any]:
            return {node: x(times) for node, x in found.items()}

        lines = values() if discrete else or_none(values) or {}
        if not lines:  # with fixed delays alone there are only impulses
            lines = {node: x.accumulated(times) for node, x in found.items()}
            title += ": the count so far"
    shown = {str(name): np.asarray(x, float) for name, x in list(lines.items())[:_MOST_LINES]}
    if not all(np.isfinite(x).all() for x in shown.values()):
        raise UndefinedError("the numbers overflow. Choose an earlier last time.")
    series = [{"name": name, "values": x.tolist()} for name, x in shown.items()]
    return {"times": times.tolist(), "lines": series, "title": title, "until": end}


def _horizon(net: Network, steady: _Steady) -> float:
    """Return a round time that shows a few generations."""
    if net.crowded:
        span = 10 * (or_none(lambda: steady().period) or 20)
    else:
        span = 3 * float(or_none(lambda: generation_time(net).mean_parent_age.value) or 10)
    return float(f"{max(span, 10 if net.time == 'discrete' else 0):.1g}")


def _edge_elasticities(net: Network) -> list[float]:
    """Give each arrow a factor of 1, whose sensitivity is the arrow's elasticity."""
    stem = "k" * (1 + max(map(len, net.parameters), default=0))
    names = [f"{stem}{edge.number}" for edge in net.edges]
    scaled = Network(net.time, parameters=net.parameters | dict.fromkeys(names, 1))
    for name, edge in zip(names, net.edges, strict=True):
        scaled.add_edge(edge.source, edge.target, sympy.Symbol(name) * edge.weight, edge.birth)
    found = linear_sensitivities(scaled, "intrinsic_rate", names)
    return [float(found[name].value) for name in names]
