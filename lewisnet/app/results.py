"""What the page shows beside a drawing: numbers, then roots and the course in time."""

from functools import cache
from typing import Any

import numpy as np
import sympy

from lewisnet.analyses.sensitivities import sensitivities
from lewisnet.app.course import Steady, course
from lewisnet.app.drawing import Drawing, arrow_indices, network
from lewisnet.app.panels import offered, whole_parameters
from lewisnet.app.parts import part, sentence
from lewisnet.demography.growth import growth
from lewisnet.demography.life_cycle import as_life_cycle
from lewisnet.demography.renewal import net_reproductive_rate
from lewisnet.demography.sensitivity.parameters import linear_sensitivities
from lewisnet.demography.slips import slips
from lewisnet.errors import LewisnetError, UndefinedError
from lewisnet.model.network import Network
from lewisnet.nonlinear.equilibrium import equilibrium
from lewisnet.notes import attempt, or_none
from lewisnet.spectrum.roots import roots

_ROOTS = 12


def numbers(drawing: Drawing) -> dict[str, Any]:
    """Return the rates, R0 and the sensitivities, or with crowding the equilibrium."""
    net = network(drawing)
    whole = whole_parameters(net)
    found: dict[str, Any] = {
        "parameters": [
            {"name": name, "meaning": net.descriptions.get(name, ""), "whole": name in whole}
            | {"value": None if value is None else float(value)}
            for name, value in net.parameters.items()
        ],
        "missing": list(net.unvalued),
        "empty": not net.edges,
        "subject": "infection" if net.infected else "crowded" if net.crowded else "linear",
        "panels": offered(net),
    }
    notes = [note.reason for note in slips(net)]

    def take(compute: Any) -> Any:
        outcome = attempt(compute)
        if isinstance(outcome, LewisnetError):
            notes.append(sentence(outcome))
            return None
        return outcome

    if net.timed:
        notes.append("The rates depend on time, so there is a course, but no one growth rate.")
    elif net.edges and not net.unvalued and net.crowded and not net.infected:
        if (state := take(lambda: equilibrium(net))) is not None:
            found["equilibrium"] = [part(x, net.latex_names) for x in state.blocks()]
        elif net.stages:
            notes.append("If this is an epidemic, tick its infected stages to get R0.")
    elif net.edges and not net.unvalued:
        if (rates := take(lambda: growth(net))) is not None:
            names = ("finite_rate", "intrinsic_rate", "doubling_time", "halving_time")
            found |= {name: _number(getattr(rates, name)) for name in names}
            notes += [note.reason for note in rates.notes if not note.about]
            of = "net_reproductive_rate" if net.infected else "finite_rate"
            slopes = take(lambda: sensitivities(net, of)) or {}
            found["sensitivities"] = {
                name: [_number(x.value), _number(x.elasticity)]
                for name, x in slopes.items()
                if not x.problem
            }
        if net.newborn_nodes or net.infected:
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
    parts = {"roots": lambda: _roots(net, steady), "course": lambda: course(net, steady, until)}
    found: dict[str, Any] = {}
    for name, compute in parts.items():
        try:
            found[name] = compute()
        except LewisnetError as error:
            found[name] = {"reason": sentence(error)}
    if not net.crowded and (shares := or_none(lambda: _edge_elasticities(net))):
        pairs = zip(arrow_indices(drawing), shares, strict=True)
        found["widths"] = [x for _, x in sorted(pair for pair in pairs if pair[0] is not None)]
    return found


def _roots(net: Network, steady: Steady) -> dict[str, Any]:
    linear = steady().to_network() if net.crowded and not net.infected else as_life_cycle(net)
    found = roots(linear, count=_ROOTS)
    where = " of the invasion" if net.infected else " at equilibrium" if net.crowded else ""
    points = [[float(x.value.real), float(x.value.imag), x.hidden] for x in found]
    if not np.isfinite(np.array(points, float)).all():
        raise UndefinedError("the roots are too large to plot.")
    return {"points": points, "certified": found.certified, "where": where}


def _edge_elasticities(net: Network) -> list[float]:
    """Give each arrow a factor of 1, whose sensitivity is the arrow's elasticity."""
    stem = "k" * (1 + max(map(len, net.parameters), default=0))
    names = [f"{stem}{edge.number}" for edge in net.edges]
    scaled = Network(net.time, parameters=net.parameters | dict.fromkeys(names, 1))
    for name, edge in zip(names, net.edges, strict=True):
        scaled.add_edge(edge.source, edge.target, sympy.Symbol(name) * edge.weight, edge.birth)
    found = linear_sensitivities(scaled, "intrinsic_rate", names)
    return [float(found[name].value) for name in names]
