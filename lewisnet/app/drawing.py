"""The page's drawing, which is JSON, as a network; and a network as a drawing.

What the page cannot edit (definitions, standard errors, records) rides along in `base`, which is
the file of the model that was opened.
"""

import functools
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import sympy

from lewisnet.algebra.expressions import substitute, symbol_names
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import LewisnetError, LimitError, ModelError
from lewisnet.io.model_file import dumps, loads
from lewisnet.model.base import Model
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.tree import Dying, Family, Gain, Lag, Pool, Tree, split_gain
from lewisnet.model.network import Edge, Network
from lewisnet.notes import attempt, or_none
from lewisnet.render.diagram.layout import node_centres

MAX_NODES = 60
MAX_EDGES = 300

Drawing: TypeAlias = Mapping[str, Any]

_WAITS = {
    "none": "",
    "fixed": "delay({a})",
    "uniform": "uniform_delay({a}, {b})",
    "exponential": "exponential_delay(mean={a})",
    "gamma": "gamma_delay(mean={a}, sd={b})",
    "geometric": "geometric_delay(mean={a})",
    "negative binomial": "negative_binomial_delay(mean={a}, sd={b})",
    "pool": "pool({a})",
}
_AT_REST = {"discrete": sympy.S.One, "continuous": sympy.S.Zero}
_PIXELS = 2.0  # to a point of the printed picture


class Mistake(Exception):
    """An error, with the "edge", "node" or "parameter" of the drawing that has it."""

    def __init__(self, error: LewisnetError, **place: object) -> None:
        self.error, self.place = error, place


@contextmanager
def _at(**place: object) -> Iterator[None]:
    try:
        yield
    except LewisnetError as error:
        raise Mistake(error, **place) from None


def weight_of(edge: Drawing) -> str:
    """Return an arrow's weight: as typed, or from how many come out and how long they take."""
    if edge["weight"] is not None:
        return str(edge["weight"])
    gain, template = edge["gain"].strip(), _WAITS[edge["wait"]]
    if not gain:
        raise ModelError("Say how many come out for each that goes in: a number, or a name.")
    if any(f"{{{field}}}" in template and not edge[field].strip() for field in "ab"):
        raise ModelError("Say how long it takes: a number, or a name.")
    if not template:
        return str(gain)
    wait = template.format(a=edge["a"].strip(), b=edge["b"].strip())
    plain = re.fullmatch(r"[\w.*/^ ]+", gain)
    return wait if gain == "1" else f"{gain if plain else f'({gain})'} * {wait}"


def structure(drawing: Drawing) -> Network:
    """Return the network without its values. It is shared between calls, so do not edit it."""
    _require_small(len(drawing["nodes"]), len(drawing["edges"]))
    edges = []
    for index, edge in enumerate(drawing["edges"]):
        with _at(edge=index):
            ends = str(edge["from"]), str(edge["to"])
            edges.append((*ends, weight_of(edge), bool(edge["birth"]), edge["name"] or None))
    nodes = tuple((str(node["name"]), str(node["inflow"]).strip()) for node in drawing["nodes"])
    return _structure(drawing["base"], drawing["time"], nodes, tuple(edges))


@functools.lru_cache(maxsize=4)
def _structure(
    base: str, time: str, nodes: tuple[tuple[str, str], ...], edges: tuple[tuple[Any, ...], ...]
) -> Network:
    net = _base(base).with_parameters() if base else Network(time)
    if net.time != time:
        if net.definitions.names:
            raise ModelError(f"This model's definitions are for {net.time} time.")
        net = Network(time, citation=net.citation, descriptions=net.descriptions)
    net.graph.clear()
    net.inflows.clear()
    net.graph.add_nodes_from(name for name, _ in nodes)
    for index, (*edge, name) in enumerate(edges):
        with _at(edge=index):
            net.add_edge(*edge, name=name)
    for index, (node, inflow) in enumerate(nodes):
        with _at(node=index):
            if inflow:
                net.add_inflow(node, inflow)
    used = {*net.used_parameters, *symbol_names(*net.definitions.values())}
    for table in net.parameters, net.standard_errors:
        for name in table.keys() - used:
            del table[name]
    net.covariances = {pair: x for pair, x in net.covariances.items() if used.issuperset(pair)}
    if net.records is not None and not used.issuperset(net.records.ratios):
        net.records = None
    return net


@functools.lru_cache(maxsize=2)
def _base(text: str) -> Network:
    model = loads(text)
    if model.kind != "network":
        raise ModelError("A drawing rests on a network.")
    model.origin = None
    return model


def network(drawing: Drawing) -> Network:
    """Return the network with its values, or raise a `Mistake` where one is invalid."""
    net = structure(drawing).with_parameters()
    net.name, net.time_unit = drawing["name"].strip() or None, drawing["unit"].strip() or None
    net.positions = {
        node["name"]: (round(node["x"]), -round(node["y"])) for node in drawing["nodes"]
    }
    for name in net.parameters:
        with _at(parameter=name):
            net.parameters[name] = str(drawing["parameters"].get(name, "")).strip() or None
    try:
        attempt(net.checked_values if net.crowded else net.values)
    except LewisnetError:
        for index, edge in enumerate(net.edges):
            alone = net.with_parameters()
            alone.graph.clear_edges()
            with _at(edge=index):
                alone.add_edge(edge.source, edge.target, edge)
                attempt(alone.checked_values)
        raise
    return net


def drawing_of(model: Model) -> dict[str, Any]:
    """Return the drawing of a network or a matrix. A matrix's numbers become parameters."""
    if model.kind == "density":
        raise ModelError(
            "A density-dependent matrix cannot be drawn here. Write its crowding with size(...) "
            "on the arrows of a network, or use the command line."
        )
    _require_small(len(model.nodes), 0)
    named: Any = model
    net: Network = named.with_symbols().to_network() if model.kind == "matrix" else named
    _require_small(0, len(net.edges))
    names = list(map(str, net.nodes))
    if len(set(names)) < len(names):
        raise ModelError("Two nodes would have the same name on the page.")
    inflows = {node: format_expression(amount) for node, amount in net.inflows.items()}
    places = zip(net.nodes, _places(net, model), strict=True)
    return {
        "name": net.name or "",
        "time": net.time,
        "unit": net.time_unit or "",
        "nodes": [
            {"name": str(node), "x": x, "y": -y, "inflow": inflows.get(node, "")}
            for node, (x, y) in places
        ],
        "edges": [_arrow(edge, net) for edge in net.edges],
        "parameters": {k: "" if x is None else _as_typed(x) for k, x in net.parameters.items()},
        "base": dumps(net),
    }


def _as_typed(value: sympy.Expr) -> str:
    if not value.is_Rational:
        return format_expression(value)
    decimal = repr(float(value)).removesuffix(".0")
    return decimal if sympy.Rational(decimal) == value else format_expression(value)


def _places(net: Network, model: Model) -> list[tuple[float, float]]:
    given = [complex(*net.positions[node]) for node in net.nodes if node in net.positions]
    gaps = [abs(a - b) for i, a in enumerate(given) for b in given[:i] if a != b]
    if len(given) == len(net.nodes):
        scale = 1 if 40 <= min(gaps, default=40) <= 1000 else 200 / min(gaps)
        points = [scale * point for point in given]
    elif (
        net.edges and net.places == net.nodes and (centres := or_none(lambda: node_centres(model)))
    ):
        points = [_PIXELS * point * max(1, 3.2 / len(centres)) for point in centres]
    else:
        angles = (math.pi - 2 * math.pi * i / len(net.nodes) for i in range(len(net.nodes)))
        points = [30 * len(net.nodes) * complex(math.cos(a), math.sin(a)) for a in angles]
    return [(round(point.real), round(point.imag)) for point in points]


def _arrow(edge: Edge, net: Network) -> dict[str, Any]:
    """Keep the weight as it is written, and offer it in the menus if they can say the same."""
    arrow = {"from": str(edge.source), "to": str(edge.target), "name": edge.name or ""}
    text = edge.as_text() or format_expression(edge.named)
    # The menus must keep the names of definitions, which the edge's own tree has written out.
    gain, rest = split_gain(recognise(edge.named, net.time) if edge.form is None else edge.tree)
    if edge.form is None and isinstance(rest, Dying) and isinstance(rest.part, Lag):
        survival = substitute(rest.transform(net.time), {net.variable: _AT_REST[net.time]})
        gain, rest = gain * survival, rest.part  # as in p^3 * delay(3), which is read back so
    wait = _wait(rest, net.time) if edge.form is None or edge.in_names is None else None
    form = {"gain": "1", "wait": "none", "a": "", "b": ""}
    if wait is not None:
        form |= {"gain": text if wait[0] == "none" else _as_typed(gain), "wait": wait[0]}
        form |= zip("ab", map(_as_typed, wait[1:]), strict=False)
    return arrow | form | {"birth": edge.birth, "weight": text, "typed": wait is None}


def _wait(tree: Tree, time: str) -> tuple[Any, ...] | None:
    """Return the key in `_WAITS` of a tree without a gain, and its one or two numbers."""
    match tree:
        case Gain():
            return ("none",)
        case Lag(duration):
            return "fixed", duration
        case Pool(loss, 1) if time == "continuous":
            return "pool", loss
        case Family("uniform_delay"):
            return "uniform", tree.given["low"], tree.given["high"]
        case Family(name) if "mean" in tree.given:
            key = name.removesuffix("_delay").replace("_", " ")
            numbers = [tree.given[x] for x in ("mean", "sd") if x in tree.given]
            return (key, *numbers) if key in _WAITS else None
    return None


def _require_small(nodes: int, edges: int) -> None:
    if nodes > MAX_NODES or edges > MAX_EDGES:
        raise LimitError(
            f"The page draws up to {MAX_NODES} stages and {MAX_EDGES} arrows. For a larger model "
            "use Python or the command line."
        )
