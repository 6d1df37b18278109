"""The keys of a network's file for its equations, its start and its infected stages."""

from collections.abc import Mapping
from typing import Any

from lewisnet.errors import ModelError, located
from lewisnet.io.toml import common as tables
from lewisnet.model.network import Network

KEYS = ("initial", "infected", "signed", "events", "renamed")
_BESIDE_EQUATIONS = (*tables.HEADER_KEYS, "equations", "births", "initial", "infected")


def network_of_equations(table: Mapping[str, Any], origin: str) -> Network:
    """Build a network from a file that has the key `equations`, in place of edges."""
    from lewisnet.model.equations.text import from_equations

    known = [key for key in _BESIDE_EQUATIONS if key not in ("definitions", "functions")]
    tables.check_keys(table, known, origin)
    return from_equations(
        tables.read_string(table, "equations", origin) or "",
        initial=_table(table, "initial", origin),
        infected=_names(table, "infected", origin),
        births=_names(table, "births", origin) if "births" in table else None,
        origin=origin,
        **tables.read_shared(table, origin),
    )


def read_stated(net: Network, table: Mapping[str, Any], origin: str) -> None:
    """Give a network what `stated_table` writes."""
    places = {str(place): place for place in net.places}
    initial = {places.get(k, k): x for k, x in _table(table, "initial", origin).items()}
    infected = [places.get(name, name) for name in _names(table, "infected", origin)]
    for name in infected:
        net.require_node(name)
    with located(origin):
        net.initial, net.infected = initial, infected
    net.events, net.renamed = (
        tuple(_names(table, "events", origin)),
        _table(table, "renamed", origin),
    )
    for name in net.renamed.values():
        net.require_parameter(name)
    net.signed = table.get("signed", False)
    if not isinstance(net.signed, bool):
        raise ModelError(f"{origin}: signed is true or false, not {tables.describe(net.signed)}.")


def stated_table(net: Network) -> dict[str, Any]:
    """Return those of `KEYS` that say something."""
    table = {
        "infected": list(map(str, net.infected)),
        "signed": net.signed,
        "events": list(net.events),
        "initial": {str(name): tables.toml_value(size) for name, size in net.initial.items()},
        "renamed": dict(net.renamed),
    }
    return {key: value for key, value in table.items() if value}


def _names(table: Mapping[str, Any], key: str, origin: str) -> list[str]:
    names = table.get(key, [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ModelError(f'{origin}: {key} must be a list of texts, such as ["E", "I"].')
    return names


def _table(table: Mapping[str, Any], key: str, origin: str) -> dict[str, Any]:
    if not isinstance(entries := table.get(key, {}), dict):
        raise ModelError(f"{origin}: write the line [{key}], and under it one for each name.")
    return entries
