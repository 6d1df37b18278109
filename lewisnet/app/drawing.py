"""The page's drawing, which is JSON, as a network; and a network as a drawing.

Each of its `nodes` is a stage or a plain node. Each of its `edges` is an arrow, whose `kind` is
"flow", "share", "birth" or "infection", with a `rate`, or else "edge", with a form (see forms.py).
A network holds an infection as a birth and an equal mortality, which the page shows as one arrow.

What the page cannot edit (standard errors, descriptions, records) rides along in `base`, which is
the file of the model that was opened. A model that is `undrawn` is its base, with new values.
"""

import functools
import json
import math
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

from sympy import Add, Expr

from lewisnet.algebra.expressions import symbol_names
from lewisnet.app.forms import BLANK, Form, as_typed, form_of, read_field, weight_of
from lewisnet.errors import LewisnetError, ModelError
from lewisnet.io.model_file import dumps, loads
from lewisnet.model.base import Model
from lewisnet.model.edges.roles import Inner, Stage, Transfer, stage_of
from lewisnet.model.edges.sizes import sizes_in
from lewisnet.model.network import Edge, Network
from lewisnet.notes import attempt, or_none
from lewisnet.render.diagram.layout import node_centres

MAX_NODES = 100
MAX_EDGES = 300

Drawing: TypeAlias = Mapping[str, Any]

_PIXELS = 2.0  # to a point of the printed picture
_STAGE_ROOM = 1.3  # a stage's box also holds its mortality and its duration


class Mistake(Exception):
    """An error, with the "edge", "node" or "parameter" of the drawing that has it."""

    def __init__(self, error: LewisnetError, **place: object) -> None:
        self.error, self.place = error, place


@contextmanager
def at(**place: object) -> Iterator[None]:
    """Turn an error into a `Mistake` at a place in the drawing."""
    try:
        yield
    except LewisnetError as error:
        raise Mistake(error, **place) from None


def network(drawing: Drawing) -> Network:
    """Return the network with its values, or raise a `Mistake` where one is invalid."""
    net = structure(drawing).with_parameters()
    net.name, net.time_unit = drawing["name"].strip() or None, drawing["unit"].strip() or None
    points = {node["name"]: (round(node["x"]), -round(node["y"])) for node in drawing["nodes"]}
    net.positions |= {place: points[str(place)] for place in net.places if str(place) in points}
    for name in net.parameters:
        with at(parameter=name):
            net.parameters[name] = str(drawing["parameters"].get(name, "")).strip() or None
    try:
        attempt(net.checked_values if net.crowded else net.values)
    except LewisnetError as error:
        raise Mistake(error, **_first_invalid(net, drawing)) from None
    return net


def arrow_indices(drawing: Drawing) -> list[int | None]:
    """Return the arrow of each of the network's edges, or None for an edge that has none."""
    arrows = iter(range(len(drawing["edges"])))
    edges = structure(drawing).edges
    return [None if isinstance(edge.role, Stage) else next(arrows, None) for edge in edges]


def _first_invalid(net: Network, drawing: Drawing) -> dict[str, int]:
    names = [node["name"] for node in drawing["nodes"]]
    for edge, index in zip(net.edges if names else (), arrow_indices(drawing), strict=False):
        alone = net.with_parameters()
        alone.graph.clear_edges()
        try:
            alone.add_edge(edge.source, edge.target, edge)
            attempt(alone.checked_values)
        except LewisnetError:
            if index is None:
                return {"node": names.index(stage_of(edge.source))}
            return {"edge": index}
    return {}


def structure(drawing: Drawing) -> Network:
    """Return the network without the page's values. It is shared between calls: do not edit it."""
    if drawing.get("undrawn"):
        return _base(drawing["base"])
    if len(drawing["nodes"]) > MAX_NODES or len(drawing["edges"]) > MAX_EDGES:
        raise ModelError(f"The page draws up to {MAX_NODES} stages and {MAX_EDGES} arrows.")
    nodes = [node | {"x": 0, "y": 0} for node in drawing["nodes"]]
    return _structure(json.dumps({**drawing, "nodes": nodes, "parameters": {}}))


@functools.lru_cache(maxsize=2)
def _base(text: str) -> Network:
    model = loads(text) if text else Network()
    if model.kind != "network":
        raise ModelError("A drawing rests on a network.")
    model.origin = None
    return model


@functools.lru_cache(maxsize=4)
def _structure(text: str) -> Network:
    """Build the network of a drawing, which comes as JSON so that it can be remembered."""
    drawing = json.loads(text)
    base, nodes = _base(drawing["base"]), drawing["nodes"]
    net = _empty(base, drawing)
    # A node's name may be a number or a tuple, of which the page has only the text.
    own = {str(node): node for node in base.nodes}
    own |= {x["name"]: x["name"] for x in nodes if x.get("stage") or x["name"] not in own}
    net.graph.add_nodes_from(own[node["name"]] for node in nodes)
    stages = {node["name"] for node in nodes if node.get("stage")} - base.parameters.keys()

    @contextmanager
    def adding(**place: int) -> Iterator[None]:
        """Check the network after one addition, so that a mistake is shown where it was made."""
        with at(**place):
            yield
            net.require_connected()
            for name in sorted(stages & net.parameters.keys()):
                raise ModelError(f'For the number in the stage "{name}", write size({name}).')

    # Stages come before arrows, but whoever is infected leaves a stage as part of its mortality.
    infections: dict[str, list[Expr]] = {node["name"]: [] for node in nodes}
    for index, arrow in enumerate(drawing["edges"]):
        with at(edge=index):
            if arrow.get("kind") == "infection":
                infections[arrow["from"]].append(read_field(arrow["rate"], "the rate", net, True))
    for index, node in enumerate(nodes):
        with adding(node=index):
            if node.get("stage"):
                _add_stage(net, node, infections[node["name"]])
    for index, arrow in enumerate(drawing["edges"]):
        with adding(edge=index):
            _add_arrow(net, own[arrow["from"]], own[arrow["to"]], arrow)
    # Inflows and initial sizes. The page has no field for those on an edge, so the base's stay.
    named = {arrow["name"] for arrow in drawing["edges"]}
    net.initial = {name: size for name, size in base.initial.items() if name in named}
    for index, node in enumerate(nodes):
        with adding(node=index):
            if node["inflow"].strip():
                net.add_inflow(own[node["name"]], node["inflow"])
            if node.get("initial", "").strip():
                net.initial |= {own[node["name"]]: node["initial"]}
    infected = [own[node["name"]] for node in nodes if node.get("infected")]
    # If the same stages are ticked, they keep the order that the file gave them.
    net.infected = base.infected if set(infected) == set(base.infected) else infected
    # Which terms of equations are new infections was settled on reading. Other arrows undo that.
    net.signed = base.signed and not (infected and _outline(net) != _outline(base))
    _forget_unused(net, base)
    return net


def _empty(base: Network, drawing: Drawing) -> Network:
    """Return all that the base says about its parameters, in a network without edges."""
    definitions = drawing.get("definitions", _definitions(base))
    discrete = drawing["time"] == "discrete"
    net = Network(
        drawing["time"],
        citation=base.citation,
        description=base.description,
        parameters={k: x for k, x in base.parameters.items() if discrete or k != "s"},
        standard_errors=base.standard_errors,
        latex_names=base.latex_names,
        descriptions=base.descriptions,
        definitions=definitions or None,
        functions=base.functions or None,
    )
    net.covariances, net.records = dict(base.covariances), base.records
    net.events, net.renamed = base.events, base.renamed
    return net


def _add_stage(net: Network, node: Form, infections: list[Expr]) -> None:
    text = node["mortality"].strip()
    losses = Add(read_field(text or "0", "how many die", net, True), *infections)
    duration = weight_of(node, net)
    if node["weight"] is None and node["wait"] in ("none", "fixed"):
        duration = node["a"].strip() if node["wait"] == "fixed" else ""
    net.add_stage(
        node["name"], mortality=losses if infections else text or 0, duration=duration or None
    )


def _add_arrow(net: Network, source: Any, target: Hashable, arrow: Form) -> None:
    if (kind := arrow.get("kind", "edge")) == "edge":
        weight = weight_of(arrow, net)
        net.add_edge(source, target, weight, bool(arrow["birth"]), name=arrow["name"] or None)
        return
    read_field(rate := arrow["rate"].strip(), "the share" if kind == "share" else "the rate", net)
    if kind in ("birth", "infection"):
        net.add_birth(source, target, rate)
    else:
        net.add_flow(source, target, **{"share" if kind == "share" else "rate": rate})


def _outline(net: Network) -> list[tuple[bool, int]]:
    return [(edge.birth, len(sizes_in(edge.weight))) for edge in net.edges]


def _used(net: Network) -> set[str]:
    return {*net.used_parameters, *symbol_names(*net.definitions.values(), *net.initial.values())}


def _forget_unused(net: Network, base: Network) -> None:
    """Drop the parameters whose last use was edited away, and what is known of them."""
    gone = (_used(base) - _used(net)) | (base.parameters.keys() - net.parameters.keys())
    for name in gone:
        net.parameters.pop(name, None)
        net.standard_errors.pop(name, None)
    net.covariances = {pair: x for pair, x in net.covariances.items() if gone.isdisjoint(pair)}
    net.renamed = {old: new for old, new in net.renamed.items() if new not in gone}
    if net.records is not None and not gone.isdisjoint(net.records.ratios):
        net.records = None


def drawing_of(model: Model) -> dict[str, Any]:
    """Return the drawing of a network or a matrix. A matrix's numbers become parameters."""
    if model.kind == "density":
        raise ModelError(
            "A density-dependent matrix cannot be drawn here. Write its crowding with size(...) "
            "on the arrows of a network, or use the command line."
        )
    net: Any = model
    if model.kind == "matrix":
        net = (net.with_symbols() if len(model.nodes) <= MAX_NODES else net).to_network()
    # A stage is one box, so the nodes and edges inside it are not drawn.
    nodes = [x for x in net.nodes if not (isinstance(x, Inner) and x.stage in net.stages)]
    edges = [edge for edge in net.edges if not isinstance(edge.role, Stage)]
    drawing = {
        "name": net.name or "",
        "time": net.time,
        "unit": net.time_unit or "",
        "nodes": [],
        "edges": [],
        "parameters": {k: "" if x is None else as_typed(x) for k, x in net.parameters.items()},
        "base": dumps(net),
    }
    if len(nodes) > MAX_NODES or len(edges) > MAX_EDGES:
        reason = f"With {len(nodes):,} stages and {len(edges):,} arrows it is too large to draw."
        return drawing | {"undrawn": reason}
    arrows = [_arrow(edge, net) for edge in edges]
    names = set(map(str, nodes))
    # The page knows a node by its text alone, in which 1 and "1" are the same.
    if len(names) < len(nodes) or any({x["from"], x["to"]} - names for x in arrows):
        return drawing | {"undrawn": "Its nodes cannot all be told apart by a stage or a name."}
    places = zip(nodes, _places(net, nodes, model), strict=True)
    # On a screen y runs downwards.
    boxes = {str(node): _box(node, net) | {"x": x, "y": -y} for node, (x, y) in places}
    for arrow in arrows:
        _join_infection(boxes[arrow["from"]], arrow, boxes[arrow["to"]], net)
    return drawing | {
        "nodes": list(boxes.values()),
        "edges": arrows,
        "definitions": _definitions(net),
        "from_equations": net.signed,
    }


def _join_infection(source: dict[str, Any], arrow: dict[str, Any], to: Form, net: Network) -> None:
    """Make one arrow of a birth into an infected stage and of the same term in a mortality."""
    if arrow["kind"] == "birth" and to["infected"] and not source["infected"]:
        rate, lost = (net.formula_of(x or "0") for x in (arrow["rate"], source["mortality"]))
        if set(Add.make_args(rate)) <= set(Add.make_args(lost)):
            source["mortality"] = "" if lost == rate else as_typed(lost - rate)
            arrow["kind"] = "infection"


def _definitions(net: Network) -> dict[str, str]:
    return {x.head: x.text or as_typed(x.body) for x in net.definitions.entries.values()}


def _box(node: Hashable, net: Network) -> dict[str, Any]:
    stage = net.stages.get(node) if isinstance(node, str) else None
    box = BLANK | {"name": str(node), "weight": None, "typed": False, "stage": stage is not None}
    if stage is not None and stage.duration is not None:
        box |= form_of(as_typed(stage.duration), net, duration=True)
    return box | {
        "mortality": "" if stage is None or stage.mortality == 0 else as_typed(stage.mortality),
        "inflow": as_typed(net.inflows.get(node, "")),
        "initial": as_typed(net.initial.get(node, "")),
        "infected": node in net.infected,
    }


def _arrow(edge: Edge, net: Network) -> dict[str, Any]:
    target = edge.target
    target = target.stage if isinstance(target, Inner) and target.stage in net.stages else target
    arrow = {"from": str(edge.source), "to": str(target), "name": edge.name or ""}
    if not isinstance(role := edge.role, Transfer):
        form = form_of(edge.as_text() or as_typed(edge.named), net)
        return arrow | form | {"kind": "edge", "rate": "", "birth": edge.birth}
    kind = "birth" if role.birth else "share" if role.rate is None else "flow"
    rate = as_typed(role.share if role.rate is None else role.rate)
    unused = BLANK | {"weight": None, "typed": False, "birth": False}
    return arrow | unused | {"from": role.source, "kind": kind, "rate": rate}


def _places(net: Network, nodes: list[Hashable], model: Model) -> list[tuple[float, float]]:
    """Return the nodes' places in pixels: the model's own, or the printed layout's, or a circle."""
    given = [complex(*net.positions[node]) for node in nodes if node in net.positions]
    gaps = [abs(a - b) for i, a in enumerate(given) for b in given[:i] if a != b]
    if len(given) == len(nodes):
        # They may be in any unit. Unless they look like pixels, the nearest two go 200 apart.
        scale = 1 if 40 <= min(gaps, default=40) <= 1000 else 200 / min(gaps)
        points = [scale * point for point in given]
    elif net.edges and len(centres := or_none(lambda: node_centres(model)) or ()) == len(nodes):
        # Two or three nodes are spread further, to fill the page.
        scale = _PIXELS * max(_STAGE_ROOM if net.stages else 1, 3.2 / len(centres))
        points = [scale * point for point in centres]
    else:
        angles = (math.pi - 2 * math.pi * i / len(nodes) for i in range(len(nodes)))
        points = [30 * len(nodes) * complex(math.cos(a), math.sin(a)) for a in angles]
    return [(round(point.real), round(point.imag)) for point in points]
