"""What the page shows beside a drawing, as the JSON that page/results.js reads.

After each edit the page asks for the `numbers`, which are quick, and for the slower `dynamics`.
A drawing is often unfinished, so a result that is refused becomes a note, and the rest is shown.
"""

from collections.abc import Callable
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

_ROOTS = 12  # as many as a small plot can show


def numbers(drawing: Drawing) -> dict[str, Any]:
    """Return the rates, R0 and the sensitivities, or with crowding the equilibrium."""
    net = network(drawing)
    notes = [note.reason for note in slips(net)]  # on what looks like a mistake in the model
    results = {}
    if net.timed:
        notes.append("The rates depend on time, so there is a course, but no one growth rate.")
    elif net.edges and not net.unvalued:
        # An infection is crowded too, but what is asked of it is how it grows while rare.
        find = _equilibrium if net.crowded and not net.infected else _growth
        results = find(net, notes)
    whole = whole_parameters(net)
    return {
        "parameters": [  # for the sliders; one that is whole counts steps
            {"name": name, "meaning": net.descriptions.get(name, ""), "whole": name in whole}
            | {"value": None if value is None else float(value)}
            for name, value in net.parameters.items()
        ],
        "missing": list(net.unvalued),
        "empty": not net.edges,
        "subject": "infection" if net.infected else "crowded" if net.crowded else "linear",
        "panels": offered(net),
        **results,
        "notes": list(dict.fromkeys(notes)),
    }


def _or_note(notes: list[str], compute: Callable[[], Any]) -> Any:
    """Return a result. If it is refused return None, and add the reason to the notes."""
    outcome = attempt(compute)
    if isinstance(outcome, LewisnetError):
        notes.append(sentence(outcome))
        return None
    return outcome


def _equilibrium(net: Network, notes: list[str]) -> dict[str, Any]:
    if (state := _or_note(notes, lambda: equilibrium(net))) is not None:
        return {"equilibrium": [part(block, net.latex_names) for block in state.blocks()]}
    if net.stages:
        notes.append("If this is an epidemic, tick its infected stages to get R0.")
    return {}


def _growth(net: Network, notes: list[str]) -> dict[str, Any]:
    results: dict[str, Any] = {}
    if (rates := _or_note(notes, lambda: growth(net))) is not None:
        for name in "finite_rate", "intrinsic_rate", "doubling_time", "halving_time":
            results[name] = _number(getattr(rates, name))
        # A note `about` one quantity only says why that is blank, as a doubling time is in decline.
        notes += [note.reason for note in rates.notes if not note.about]
        of = "net_reproductive_rate" if net.infected else "finite_rate"
        slopes = _or_note(notes, lambda: sensitivities(net, of)) or {}
        results["sensitivities"] = {
            name: [_number(slope.value), _number(slope.elasticity)]
            for name, slope in slopes.items()
            if not slope.problem
        }
    if net.newborn_nodes or net.infected:
        r0 = _or_note(notes, lambda: net_reproductive_rate(net).value)
        return results | {"net_reproductive_rate": _number(r0)}
    notes.append("For R0, mark the arrows that are births.")
    return results


def _number(value: Any) -> float | str | None:
    """A number beyond the range of floats, such as 1e400, is mpmath's. It goes as text."""
    if value is None or isinstance(value, float):
        return value
    return str(sympy.Float(value, 7))


def dynamics(drawing: Drawing, until: float | None = None) -> dict[str, Any]:
    """Return the roots, the course in time, and each arrow's elasticity. Each may be a reason."""
    net = network(drawing)
    if net.unvalued or not net.edges:
        return {}
    steady = cache(lambda: equilibrium(net))  # sought once, and only if a part needs it
    parts = {"roots": lambda: _roots(net, steady), "course": lambda: course(net, steady, until)}
    results: dict[str, Any] = {}
    for name, compute in parts.items():
        try:
            results[name] = compute()
        except LewisnetError as error:
            results[name] = {"reason": sentence(error)}
    if not net.crowded and (elasticities := or_none(lambda: _edge_elasticities(net))):
        # An arrow is drawn as wide as its elasticity. The edges inside a stage have no arrow.
        pairs = zip(arrow_indices(drawing), elasticities, strict=True)
        results["widths"] = [x for _, x in sorted(pair for pair in pairs if pair[0] is not None)]
    return results


def _roots(net: Network, steady: Steady) -> dict[str, Any]:
    """Return the leading roots. A crowded model's are those of small disturbances."""
    linear = steady().to_network() if net.crowded and not net.infected else as_life_cycle(net)
    leading = roots(linear, count=_ROOTS)
    where = " of the invasion" if net.infected else " at equilibrium" if net.crowded else ""
    points = [[float(root.value.real), float(root.value.imag), root.hidden] for root in leading]
    if not np.isfinite(np.array(points, float)).all():
        raise UndefinedError("the roots are too large to plot.")
    return {"points": points, "certified": leading.certified, "where": where}


def _edge_elasticities(net: Network) -> list[float]:
    """Return the elasticity of λ to each edge.

    Each weight is multiplied by a new parameter k. At k = 1, d ln λ / d ln k = dr/dk.
    """
    stem = "k" * (1 + max(map(len, net.parameters), default=0))  # longer than any name in use
    names = [f"{stem}{edge.number}" for edge in net.edges]
    scaled = Network(net.time, parameters=net.parameters | dict.fromkeys(names, 1))
    for name, edge in zip(names, net.edges, strict=True):
        scaled.add_edge(edge.source, edge.target, sympy.Symbol(name) * edge.weight, edge.birth)
    slopes = linear_sensitivities(scaled, "intrinsic_rate", names)
    return [float(slopes[name].value) for name in names]
