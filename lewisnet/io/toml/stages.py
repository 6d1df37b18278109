"""The [[stages]], [[flows]] and [[births]] of a model file."""

from collections.abc import Hashable, Mapping
from decimal import Decimal
from typing import Any

from lewisnet.errors import ModelError
from lewisnet.io.toml import common as tables
from lewisnet.model.edges.roles import Entrance, Stage, Transfer, end_of, entrance
from lewisnet.model.network import Network

_SECTIONS = {
    "stages": (("name",), ("mortality", "duration")),
    "flows": (("from", "to"), ("rate", "share")),
    "births": (("from", "to", "rate"), ()),
}
"""The keys that each entry must have, and those that it may have."""

KEYS = tuple(_SECTIONS)


def read_stages(net: Network, table: Mapping[str, Any], origin: str) -> None:
    """Add a file's stages, flows and births to its network."""
    for section, (required, optional) in _SECTIONS.items():
        entries = table.get(section, [])
        if not isinstance(entries, list) or not all(isinstance(x, dict) for x in entries):
            raise ModelError(
                f"{origin}: begin each of the {section} with the line [[{section}]], in double "
                f"brackets, and give it {', '.join(required + optional)}."
            )
        for number, entry in enumerate(entries, 1):
            if section == "stages" and _is_written_out(entry):
                continue
            where = f"{origin}, {section[:-1]} {number}"
            tables.check_keys(entry, required + optional, where, required=required)
            for key, value in entry.items():
                if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
                    raise ModelError(
                        f"{where}: {key} must be a number or text in quotes, not "
                        f"{tables.describe(value)}."
                    )
            if section == "stages":
                net.add_role(Stage(**entry))
            else:
                amounts = entry.get("rate"), entry.get("share")
                net.add_role(Transfer(entry["from"], entry["to"], *amounts, section == "births"))


def _is_written_out(entry: object) -> bool:
    """Is it a stage whose edges are among the [[edges]], as a conversion may leave it?"""
    if not (isinstance(entry, dict) and entry.keys() == {"name", "written_out"}):
        return False
    return isinstance(entry["name"], str) and entry["written_out"] is True


def inner_nodes(table: Mapping[str, Any]) -> dict[Hashable, Hashable]:
    """Return the nodes inside the stages that are written out, by their names."""
    entries = table.get("stages")
    names = [x["name"] for x in entries if _is_written_out(x)] if isinstance(entries, list) else []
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
