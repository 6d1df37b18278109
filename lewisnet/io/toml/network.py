"""A network as the table of a model file, and back."""

import numbers
from collections.abc import Hashable, Mapping
from decimal import Decimal
from itertools import chain
from typing import Any

from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.errors import ModelError, located, suggest
from lewisnet.io.toml import common as tables
from lewisnet.io.toml import stages, stated
from lewisnet.io.toml.keys import (
    FLAG,
    FORMULA,
    NUMBER,
    TEXT,
    UNCHECKED,
    Content,
    check_contents,
    check_keys,
    describe,
    section,
    sections,
)
from lewisnet.model.edges.roles import Transfer, stage_of
from lewisnet.model.loose_ends import likely_typo
from lewisnet.model.network import Edge, Network, require_few_nodes

_KEYS = {
    **tables.HEADER_KEYS,
    **stages.KEYS,
    **stated.KEYS,
    "time": TEXT,
    "nodes": Content(list, 'a list, such as ["egg", "adult"]'),
    "edges": sections("from, to and weight"),
    "inflows": tables.INFLOWS,
    "positions": section("egg = [120, -40]", list[NUMBER]),
}
_EDGE_KEYS = {"from": UNCHECKED, "to": UNCHECKED, "weight": FORMULA, "birth": FLAG, "name": TEXT}
_OTHER_WORDS = {"source": "from", "target": "to", "gain": "weight"}


def from_table(table: Mapping[str, Any], origin: str) -> Network:
    """Build a network from a model file's top-level table."""
    if "equations" in table:
        return stated.network_of_equations(table, origin)
    options = tables.read_shared(table, _KEYS, origin)
    if not table.keys() & {"edges", "stages"}:
        raise ModelError(
            f"{origin}: a life cycle needs edges. Begin each with the line [[edges]], in double "
            "brackets, and give it from, to and weight."
        )
    if "time" not in table:
        raise ModelError(f'{origin}: begin with time = "discrete" or time = "continuous".')
    entries = table.get("edges", [])
    # Too large a network is refused before any of its formulas is parsed.
    ends = (entry.get(end) for entry in entries for end in ("from", "to"))
    require_few_nodes(len(set(map(repr, ends))), origin)
    net = Network(table["time"], origin=origin, **options)

    # The nodes that are listed come first, and so keep their order. Then stages, then edges.
    listed, inner = table.get("nodes"), stages.inner_nodes(table)
    require_few_nodes(len(listed or ()), origin)
    names = (_read_node(node, f"{origin}, nodes") for node in listed or ())
    net.graph.add_nodes_from(inner.get(name, name) for name in names)
    stages.read_stages(net, table, origin)
    for number, entry in enumerate(entries, 1):
        _add_edge(net, entry, f"{origin}, edge {number}", listed is not None, inner)
    # A key of TOML is always text, though a node may be a number.
    nodes = {str(node): node for node in net.places}
    for name, amount in table.get("inflows", {}).items():
        with located(origin):
            net.add_inflow(nodes.get(name, name), amount)
    net.require_connected()
    for name, point in table.get("positions", {}).items():
        where = f'{origin}, [positions], "{name:.60}"'
        if name not in nodes:
            raise ModelError(f"{where}: there is no such node. {suggest(name, nodes)}")
        # Through Decimal, an enormous whole number becomes infinite and does not overflow.
        if len(point) != 2 or not all(abs(float(Decimal(x))) < 1e9 for x in point):
            raise ModelError(f"{where}: a position is two numbers, as in [120, -40].")
        net.positions[nodes[name]] = float(point[0]), float(point[1])
    stated.read_stated(net, table, origin)

    # Last, slips that leave a valid model. A list of nodes, or equations, vouches for the names.
    tables.check_parameter_names(net, options["parameters"], origin)
    if listed is None and not net.signed and (typo := likely_typo(net)):
        edge = next(edge for edge in net.edges if typo[0] in (edge.source, edge.target))
        raise ModelError(
            f"{net.where(edge)}: the node {describe(typo[0])} is a loose end. Did you mean "
            f"{describe(typo[1])}? If both are meant, list all nodes at the top of the "
            "file: nodes = [...]"
        )
    return net


def _add_edge(
    net: Network,
    entry: Mapping[str, Any],
    where: str,
    known_nodes: bool,
    inner: Mapping[Hashable, Hashable],
) -> None:
    for key in entry:
        if key in _OTHER_WORDS:
            raise ModelError(f'{where}: unknown key "{key}". Did you mean "{_OTHER_WORDS[key]}"?')
        if key in _KEYS and key not in _EDGE_KEYS:
            raise ModelError(
                f'{where}: an edge has no key "{key}". If it describes the whole model, move it '
                "to the top of the file; a remark on an edge goes in a # comment."
            )
    check_keys(entry, _EDGE_KEYS, where, required=["from", "to", "weight"])
    source, target = _read_node(entry["from"], where), _read_node(entry["to"], where)
    source, target = inner.get(source, source), inner.get(target, target)
    where = f"{where} ({source} -> {target})"
    for node in source, target:
        if known_nodes and node not in net.graph:
            raise ModelError(f'{where}: "{node}" is not among nodes. {suggest(node, net.graph)}')
    check_contents(entry, _EDGE_KEYS, where)
    net.add_edge(source, target, entry["weight"], entry.get("birth", False), name=entry.get("name"))


def _read_node(value: object, where: str) -> Hashable:
    if isinstance(value, list):
        return tuple(_read_node(part, where) for part in value)
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ModelError(
            f"{where}: a node is a name in quotes or a whole number, not {describe(value)}."
        )
    return value


def to_table(net: Network) -> dict[str, Any]:
    """Return the table from which `from_table` builds the same network."""
    table = tables.shared_table(net) | {"time": net.time}
    edges, staged = [edge for edge in net.edges if edge.role is None], net.stages
    nodes = net.places if staged else net.nodes
    ends = [(x.source, stage_of(x.target) if staged else x.target) for x in edges]
    # Nodes are listed if the edges would give another order, or one would be taken for a typo.
    if tuple(dict.fromkeys(chain(staged, *ends))) != nodes or (not net.signed and likely_typo(net)):
        table["nodes"] = [_node_value(net, node) for node in nodes]
    table |= stages.stages_table(net)
    table["edges"] = [
        {
            "from": _node_value(net, source),
            "to": _node_value(net, target),
            "weight": edge.as_text() or tables.toml_value(edge.named),
        }
        | ({"birth": True} if edge.birth else {})
        | ({"name": edge.name} if edge.name else {})
        for edge, (source, target) in zip(edges, ends, strict=True)
    ]
    if staged and not edges:  # the stages, flows and births are the whole life cycle
        del table["edges"]
    table |= tables.inflows_table(net.inflows)
    if placed := [node for node in net.nodes if node in net.positions]:
        points = ([int(x) if x % 1 == 0 else float(x) for x in net.positions[n]] for n in placed)
        table["positions"] = dict(zip(map(str, placed), points, strict=True))
    return table | stated.stated_table(net)


def _in_file_order(net: Network) -> list[Edge]:
    """Return the edges of the stages, then of the flows and of the births, and then the rest."""
    own = [x for x in net.edges if x.role is not None and not isinstance(x.role, Transfer)]
    moves = sorted((x for x in net.edges if isinstance(x.role, Transfer)), key=lambda x: x.birth)
    return [*own, *moves, *(x for x in net.edges if x.role is None)]


def _node_value(net: Network, node: Hashable) -> object:
    if isinstance(node, tuple):
        return [_node_value(net, part) for part in node]
    if isinstance(node, str):
        return str(node)
    if isinstance(node, numbers.Integral) and not isinstance(node, bool):
        return int(node)
    raise ModelError(
        f"the node {node!r:.60} cannot be saved. Name nodes with text, whole numbers "
        "or tuples of those.",
        place=net.label,
    )


def require_faithful(net: Network, table: Mapping[str, Any]) -> None:
    """Refuse a table that would be read as another network than `net`."""
    with located(f"{net.label}: not saved, as it could not be read back"):
        copy = from_table(table, "the file")
    if len(copy.edges) != len(net.edges):
        raise ModelError("not saved, as its graph was edited inside a stage.", place=net.label)
    for edge, read in zip(_in_file_order(net), _in_file_order(copy), strict=True):
        if edge.weight == read.weight or edge.named == read.named:
            continue
        # A formula may come back in another form, and a tree's text gives the tree's transform.
        written = edge.weight if edge.form is None else edge.tree.transform(net.time)
        if not is_zero(read.weight - written):
            raise ModelError(
                f"{net.where(edge)}: not saved, as the weight would be read back as another "
                "formula. Give it as text, with names made of letters, digits and _."
            )
