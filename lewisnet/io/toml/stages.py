"""The [[stages]], [[flows]] and [[births]] of a model file."""

from collections.abc import Hashable, Mapping
from typing import Any

from lewisnet.io.toml import common as tables
from lewisnet.io.toml.keys import FLAG, FORMULA, TEXT, check_table, sections
from lewisnet.model.edges.roles import Entrance, Stage, Transfer, end_of, entrance
from lewisnet.model.network import Network

_SECTIONS = {
    "stages": (("name",), ("mortality", "duration")),
    "flows": (("from", "to"), ("rate", "share")),
    "births": (("from", "to", "rate"), ()),
}
"""The keys that each entry must have, and those that it may have."""

KEYS = {name: sections(", ".join(must + may)) for name, (must, may) in _SECTIONS.items()}

_WRITTEN_OUT = {"name": TEXT, "written_out": FLAG}
"""A stage whose edges are among the [[edges]], as a conversion may leave it."""


def read_stages(net: Network, table: Mapping[str, Any], origin: str) -> None:
    """Add a file's stages, flows and births to its network."""
    for section, (required, optional) in _SECTIONS.items():
        for number, entry in enumerate(table.get(section, []), 1):
            where = f"{origin}, {section[:-1]} {number}"
            if section == "stages" and entry.get("written_out"):
                check_table(entry, _WRITTEN_OUT, where, required)
                continue
            check_table(entry, dict.fromkeys(required + optional, FORMULA), where, required)
            if section == "stages":
                net.add_role(Stage(**entry))
            else:
                amounts = entry.get("rate"), entry.get("share")
                net.add_role(Transfer(entry["from"], entry["to"], *amounts, section == "births"))


def inner_nodes(table: Mapping[str, Any]) -> dict[Hashable, Hashable]:
    """Return the nodes inside the stages that are written out, by their names."""
    names = [str(x.get("name")) for x in table.get("stages", []) if x.get("written_out")]
    return {node: node for name in names for node in (entrance(name), end_of(name))}


def stages_table(net: Network) -> dict[str, Any]:
    """Return the sections that hold a network's stages, flows and births, if it has any."""

    def given(role: Stage | Transfer, *keys: str) -> dict[str, Any]:
        values = ((key, getattr(role, key)) for key in keys)
        return {
            key: x if isinstance(x, str) else tables.toml_value(x)
            for key, x in values
            if x is not None and (key, x) != ("mortality", 0)
        }

    stages = net.stages
    table: dict[str, Any] = {key: [] for key in KEYS}
    table["stages"] = [given(x, "name", "mortality", "duration") for x in stages.values()]
    others = (x.stage for x in net.nodes if isinstance(x, Entrance) and x.stage not in stages)
    table["stages"] += [{"name": name, "written_out": True} for name in others]
    for x in net.transfers:
        entry = {"from": x.source, "to": x.target} | given(x, "rate", "share")
        table["births" if x.birth else "flows"].append(entry)
    return {key: entries for key, entries in table.items() if entries}
