"""The formulas on the page, and each of them as LaTeX, MathML or R to copy."""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy

from lewisnet.algebra.writing.compact import defined_once
from lewisnet.algebra.writing.notation import is_negative
from lewisnet.app.drawing import Drawing, arrow_indices, network
from lewisnet.demography.life_cycle import as_life_cycle
from lewisnet.demography.quantity import Quantity
from lewisnet.demography.sensitivity.parameters import linear_sensitivities
from lewisnet.display import Block, Formula, Heading
from lewisnet.errors import ModelError
from lewisnet.export.code.write import code
from lewisnet.flowgraph.derivation import mason
from lewisnet.flowgraph.formulas import characteristic_function
from lewisnet.model.network import Network, as_network
from lewisnet.nonlinear.equilibrium import equilibrium
from lewisnet.notes import or_none
from lewisnet.render.html import blocks_html, mathml
from lewisnet.render.latex import latex
from lewisnet.reports.model_formulas import ModelFormulas

_MOST_TERMS = 40
_TOPICS = ("growth", "reproduction", "sensitivities", "stable population", "equilibrium")


def _linear(net: Network) -> Network | None:
    if net.infected:
        return or_none(lambda: as_network(as_life_cycle(net)))
    return or_none(lambda: equilibrium(net).to_network()) if net.crowded else net


def _blocks(net: Network) -> list[Block]:
    """Return the characteristic equation, which is block 0 if there is one, and all the rest."""
    # With values, a crowded network's equilibrium is shown with its numbers.
    shown = net.crowded and not net.unvalued and not net.infected
    sections = {} if shown else ModelFormulas(net).sections()
    linear = _linear(net)
    rest = [block for topic in _TOPICS for block in sections.get(topic, ())]
    if linear is None:
        return defined_once(rest)
    delta = characteristic_function(linear.in_names())
    return defined_once([Formula(sympy.S.Zero, delta), *linear.definitions.legend(delta), *rest])


def formulas(drawing: Drawing) -> dict[str, Any]:
    """Return the terms of the characteristic equation with their arrows, and the blocks as HTML."""
    net = network(drawing)
    if not net.edges:
        return {"terms": None, "rows": []}
    rows = [
        {"heading": block.text}
        if isinstance(block, Heading)
        else {"html": blocks_html([block], net.latex_names), "copy": isinstance(block, Formula)}
        for block in _blocks(net)
    ]
    terms = None if net.crowded or net.infected else or_none(lambda: _terms(net, drawing))
    return {"terms": terms, "rows": rows}


def _terms(net: Network, drawing: Drawing) -> list[dict[str, Any]] | None:
    found = mason(net.in_names(), limit=_MOST_TERMS)
    terms, arrows = [], arrow_indices(drawing)
    for members in [*((i,) for i in range(len(found.loops))), *found.non_touching]:
        loops = [found.loops[i] for i in members]
        gain = (-1) ** len(loops) * sympy.Mul(*(loop.gain for loop in loops))
        minus = is_negative(gain)
        shown = -gain if minus else gain
        terms.append(
            {
                "sign": "−" if minus else "+",
                "html": mathml(shown, net.latex_names, display=True),
                "bracket": bool(shown.is_Add),
                "edges": [arrows[edge.number - 1] for loop in loops for edge in loop.edges],
                "route": " and ".join(loop.itinerary for loop in loops),
            }
        )
    return terms


def copy(drawing: Drawing, row: int, form: str) -> dict[str, Any]:
    """Return a row of `formulas` as "latex", "word" or "r"."""
    net = network(drawing)
    block = _blocks(net)[row]
    if not isinstance(block, Formula):
        raise ModelError("That row is not a formula.")
    whole = sympy.Eq(block.left, block.right, evaluate=False)
    if form == "latex":
        return {"text": latex(whole, names=net.latex_names)}
    if form == "word":
        return {"text": mathml(whole, net.latex_names, display=True)}
    # A quantity knows its definitions and its equation for λ, which a bare formula does not.
    item = next((x for x in _quantities(net) if x.left == block.left), block.right)
    return {"text": code(item, "r", model=_linear(net))}


def _quantities(net: Network) -> Iterator[Quantity]:
    if net.crowded and not net.infected:
        return
    found = ModelFormulas(net)
    yield from filter(None, [found.net_reproductive_rate])
    net = as_network(as_life_cycle(net))
    of = "finite_rate" if net.time == "discrete" else "intrinsic_rate"
    slopes: Mapping[Any, Any] = or_none(lambda: linear_sensitivities(net, of)) or {}
    yield from (x.relative for x in slopes.values() if x.relative)
    # An infection has no stable flows or reproductive values.
    by_node = (getattr(found, name, None) for name in ("stable_flow", "reproductive_value"))
    for group in slopes, found.generation_time, *by_node:
        yield from (x for x in (group or {}).values() if isinstance(x, Quantity))
