"""One layout of a life-cycle graph, which TikZ and matplotlib both draw.

Several arrangements of the nodes are tried, and the one whose edges and labels crowd each
other least is kept. Nothing is random, so a model always gets the same picture.
"""

import itertools
import string
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import sympy

from lewisnet.errors import Advice, LimitError, ModelError, Option
from lewisnet.model.base import Model
from lewisnet.render.diagram.edges import COLLISION, CORNER, Router
from lewisnet.render.diagram.graph import Diagram, diagram
from lewisnet.render.diagram.labels import Label, LabelMaker, paragraph, words
from lewisnet.render.diagram.nodes import arrangements, enlargements
from lewisnet.render.tex.names import name_latex

MAX_NODES = 40
MAX_EDGES = 90
MAX_DENSE_EDGES = 50
"""The limit where there are more than three edges to a node, so that many must cross."""

PAGE = complex(430, 560)
"""The largest printed size, in points: 15 cm of text, and a page's height less a caption."""

_SCALE = 0.9  # labels are measured at 10 points and printed at 9
_SMALLEST_SCALE = 0.5
_LONGEST_NAME = 36
_KEY_WIDTH = PAGE.real / _SCALE - 4

_MANY_EDGES = 36  # a graph with more would fail the first two attempts, and slowly

# The widest weight that stays on its edge, and the enlargement of the page, in order of trial.
_ATTEMPTS = ((90.0, 1.0), (40.0, 1.0), (40.0, 1.3), (40.0, 1.6))


@dataclass(frozen=True)
class Placed:
    """A label and its centre."""

    label: Label
    centre: complex


@dataclass(frozen=True)
class Node(Placed):
    """A box with corners of radius `CORNER`. `size` is half its width and height."""

    size: complex


@dataclass(frozen=True)
class Arrow(Placed):
    """An edge: its weight or its letter, and the four points of a cubic Bezier curve."""

    curve: tuple[complex, ...]
    birth: bool


@dataclass(frozen=True)
class Drawing:
    """A picture in points, from the corner `low` to the corner `high`, to print at `scale`.

    Points are complex numbers. The entries of `key` are set flush left in their boxes.
    """

    nodes: tuple[Node, ...]
    arrows: tuple[Arrow, ...]
    key: tuple[Placed, ...]
    low: complex
    high: complex
    scale: float


def layout(model: Model) -> Drawing:
    """Place the nodes, edges, labels and key of any kind of model.

    Raises
    ------
    LimitError
        If the graph cannot be drawn legibly on a page.
    """
    graph = diagram(model)
    _require_drawable(model, graph)
    typesetter = LabelMaker(graph.names, model.latex_names)
    order = _life_order(graph)
    node_labels, node_key = _node_labels([graph.nodes[node] for node in order])
    sizes = np.array([_node_size(label) for label in node_labels])
    edges = [(order.index(k.source), order.index(k.target), k.birth) for k in graph.links]
    given = _given_centres(model, order)
    weights = {link.weight: typesetter.formula(link.weight) for link in graph.links}

    # Each attempt gives more room: long weights go into a key under a letter, and then the page
    # grows. The first without faults is kept, or else the one with the fewest.
    best: tuple[Router, list[Label], dict[sympy.Expr, str]] | None = None
    tried = set()
    for widest, zoom in _ATTEMPTS[2:] if len(edges) > _MANY_EDGES else _ATTEMPTS:
        long = [weight for weight, label in weights.items() if label.width > widest]
        letters = dict(zip(long, _letters(graph, typesetter), strict=False))
        shown = weights | {x: typesetter.formula(sympy.Symbol(letters[x])) for x in long}
        labels = [shown[link.weight] for link in graph.links]
        if (attempt := (tuple(labels), zoom)) in tried:  # no further weight got a letter
            continue
        tried.add(attempt)
        router = _best_routes(sizes, edges, [label.size for label in labels], zoom, given)
        if router and (best is None or router.faults < best[0].faults):
            best = router, labels, letters
        if best and not best[0].faults:
            break
    # Positions that the user has given are kept, even if labels collide.
    if best is None and given is not None:
        raise _too_large(model, graph, "has positions that put its nodes too close together")
    if best is None or not (given is not None or _is_legible(best[0])):
        raise _too_large(model, graph, "is too crowded to draw without labels colliding")

    router, labels, letters = best
    key: list[Label] = []
    for weight, letter in letters.items():
        key += typesetter.definition(letter, weight, _KEY_WIDTH)
    drawing = _assemble(router, node_labels, labels, key + node_key, graph.caption)
    if drawing.scale < _SMALLEST_SCALE:
        raise _too_large(model, graph, "does not fit on a page with the key to its weights")
    return drawing


def _require_drawable(model: Model, graph: Diagram) -> None:
    if not graph.nodes:
        raise ModelError("The network has no edges yet, so there is nothing to draw.")
    dense = len(graph.links) > 3 * len(graph.nodes)
    if len(graph.nodes) > MAX_NODES or len(graph.links) > (MAX_DENSE_EDGES if dense else MAX_EDGES):
        limits = (
            f"is past the limits for a drawing ({MAX_NODES} nodes and {MAX_EDGES} edges, or "
            f"{MAX_DENSE_EDGES} edges with more than three to a node)"
        )
        raise _too_large(model, graph, limits)


def node_centres(model: Model) -> list[complex]:
    """Return where `layout` puts each node, in the model's order."""
    placed = dict(zip(_life_order(diagram(model)), layout(model).nodes, strict=True))
    return [placed[index].centre for index in sorted(placed)]


def _given_centres(model: Model, order: list[int]) -> Any:
    positions, nodes = getattr(model, "positions", {}), model.places
    if not all(node in positions for node in nodes):
        return None
    return np.array([complex(*positions[nodes[index]]) for index in order])


def _is_legible(router: Router) -> bool:
    """Allow no collision, and few of the edges behind labels that a dense graph cannot avoid."""
    faults = [route.faults for route in router.routes.values()]
    return max(faults, default=0) < COLLISION and sum(map(bool, faults)) <= max(2, len(faults) / 8)


def _too_large(model: Model, graph: Diagram, reason: str) -> LimitError:
    return LimitError(
        f"{model.origin or model.name or 'The model'}: a graph of {len(graph.nodes):,} nodes and "
        f"{len(graph.links):,} edges {reason}.",
        advice=Advice(
            "Give it to Graphviz instead, with {}.",
            Option("output", "graph.dot", python="ln.dot(model)"),
        ),
    )


def _life_order(graph: Diagram) -> list[int]:
    """Order the nodes so that, births aside, as many arrows as possible point forwards."""
    nodes = list(range(len(graph.nodes)))
    if graph.ordered:
        return nodes
    life = nx.DiGraph()
    life.add_nodes_from(nodes)
    life.add_edges_from(link[:2] for link in reversed(graph.links) if not link.birth)
    life.add_edges_from(link[:2] for link in graph.links if link.birth)
    order: list[int] = []
    for start in [link.target for link in graph.links if link.birth] + nodes:
        if start in life:
            reached = list(nx.dfs_postorder_nodes(life, start))
            order += reversed(reached)
            life.remove_nodes_from(reached)
    return order


def _node_labels(names: list[str]) -> tuple[list[Label], list[Label]]:
    """Return a label for each node, and a key to those whose names are too long for a box."""
    labels, key = [], []
    for position, name in enumerate(names, 1):
        longest = max(map(len, name.split()), default=0)
        label = words(name, min(max(longest, 10, len(name) // 2), 18))
        if len(name) > _LONGEST_NAME or label.size.real > 48:
            mark = f"[{position}]"
            while mark in names:
                mark += "'"
            label = words(mark, 10)
            key.append(paragraph(f"{label.lines[0]} {name}", _KEY_WIDTH))
        labels.append(label)
    return labels, key


def _node_size(label: Label) -> complex:
    margin = 2.5 if len(label.lines) == 1 else 4.0
    return complex(max(CORNER, label.size.real + margin), max(CORNER, label.size.imag + 2))


def _letters(graph: Diagram, typesetter: LabelMaker) -> Iterator[str]:
    """Yield letters that mean nothing else in the model, and cannot be taken for digits."""
    taken = {*typesetter.names, *typesetter.names.values(), *graph.nodes, *"elorstz"}
    for letter in itertools.chain(string.ascii_lowercase, (f"w{n}" for n in itertools.count(1))):
        if taken.isdisjoint([letter, name_latex(letter)]):
            yield letter


def _best_routes(
    sizes: Any, edges: list[tuple[int, int, bool]], labels: list[complex], zoom: float, given: Any
) -> Router | None:
    frame = zoom * complex(PAGE.real, 0.85 * PAGE.real) / _SCALE / 2
    spread = zoom * float(np.clip(len(edges) / len(sizes) / 2, 1, 2))
    drafts: list[tuple[float, float, Router]] = []
    options = arrangements(sizes, edges, labels, frame, spread)
    for handicap, centres in options if given is None else enlargements(given, sizes, frame):
        router = Router(centres, sizes, edges, labels, frame)
        budget = min((draft[0] for draft in drafts), default=np.inf) + COLLISION / 4
        if (cost := handicap + router.run(budget - handicap)) < np.inf:
            drafts.append((cost, handicap, router))
    finalists = sorted(drafts, key=lambda draft: draft[0])[: 3 if len(edges) <= 24 else 1]
    for *_, router in finalists:
        router.improve()
    return min(finalists, key=lambda draft: draft[1] + draft[2].cost)[2] if finalists else None


def _assemble(
    router: Router, names: list[Label], labels: list[Label], key: list[Label], caption: str
) -> Drawing:
    nodes = tuple(map(Node, names, map(complex, router.centres), map(complex, router.sizes)))
    routes = [router.routes[index] for index in range(len(labels))]
    arrows = tuple(
        Arrow(label, route.label, tuple(map(complex, route.curve)), birth)
        for route, label, (*_, birth) in zip(routes, labels, router.edges, strict=True)
    )
    boxes = [(node.centre, node.size) for node in nodes]
    boxes += [(route.label, route.size) for route in routes]
    boxes += [(complex(point), 0j) for route in routes for point in route.points]
    low, high = _corners(boxes)
    placed = tuple(_place_key(key, caption, low, high))
    low, high = _corners(boxes + [(entry.centre, entry.label.size) for entry in placed])
    size = high - low
    scale = min(_SCALE, PAGE.real / size.real, PAGE.imag / size.imag)
    return Drawing(nodes, arrows, placed, low, high, scale)


def _corners(boxes: list[tuple[complex, complex]]) -> tuple[complex, complex]:
    centres, sizes = np.array(boxes).T
    points = np.array([centres + (sizes + 2 + 2j), centres - (sizes + 2 + 2j)])
    x, y = points.real, points.imag
    return complex(x.min(), y.min()), complex(x.max(), y.max())


def _place_key(key: list[Label], caption: str, low: complex, high: complex) -> Iterator[Placed]:
    """Set the key in as many columns as fit under the graph, and the caption below it."""
    middle, top = (low.real + high.real) / 2, low.imag - 6
    room = max(high.real - low.real, 0.9 * PAGE.real)
    broken = any(label.lines[0].startswith(" ") for label in key)
    for count in range(min(len(key), 1 if broken else 4), 0, -1):
        widths = [max(label.width for label in key[i::count]) for i in range(count)]
        total = sum(widths) + 20 * (count - 1)
        if total > room and count > 1:
            continue
        for start in range(0, len(key), count):
            row = key[start : start + count]
            half = max(label.size.imag for label in row) + 1.5
            for column, label in enumerate(row):
                left = middle - total / 2 + sum(widths[:column]) + 20 * column
                yield Placed(label, complex(left + label.size.real, top - half))
            top -= 2 * half
        break
    if caption:
        label = paragraph(caption, _KEY_WIDTH)
        yield Placed(label, complex(middle, top - 2 - label.size.imag))
