"""The keys of a network's file for its equations, start, infected stages and cautions."""

from collections.abc import Mapping
from typing import Any

from lewisnet.errors import Kind, located
from lewisnet.io.toml import common as tables
from lewisnet.io.toml.keys import FLAG, NAMES, TEXT, Content, section
from lewisnet.model.network import Network
from lewisnet.notes import Note

KEYS = {
    "initial": section("S = 999"),
    "infected": NAMES,
    "signed": FLAG,
    "events": NAMES,
    "cautions": Content(list[str], "a list of sentences in quotes"),
    "renamed": section('s = "s_"', str),
}
_BESIDE_EQUATIONS = {
    **{key: x for key, x in tables.HEADER_KEYS.items() if key not in ("definitions", "functions")},
    **{key: KEYS[key] for key in ("initial", "infected")},
    "equations": TEXT,
    "births": Content(list[str], 'a list of terms, such as ["b*S*I"]'),
}


def network_of_equations(table: Mapping[str, Any], origin: str) -> Network:
    """Build a network from a file that has the key `equations`, in place of edges."""
    from lewisnet.model.equations.text import from_equations

    options = tables.read_shared(table, _BESIDE_EQUATIONS, origin)
    options |= {key: table.get(key) for key in ("initial", "infected", "births")}
    return from_equations(table["equations"], origin=origin, **options)


def read_stated(net: Network, table: Mapping[str, Any], origin: str) -> None:
    """Give a network what `stated_table` writes."""
    places = {str(place): place for place in net.places}
    initial = {places.get(k, k): x for k, x in table.get("initial", {}).items()}
    infected = [places.get(name, name) for name in table.get("infected", [])]
    for name in infected:
        net.require_node(name)
    with located(origin):
        net.initial, net.infected = initial, infected
    net.remarks = tuple(Note(text, Kind.CAUTION) for text in table.get("cautions", []))
    net.events, net.renamed = table.get("events", []), table.get("renamed", {})
    for name in net.renamed.values():
        net.require_parameter(name)
    net.signed = table.get("signed", False)


def stated_table(net: Network) -> dict[str, Any]:
    """Return those of `KEYS` that say something."""
    table = {
        "infected": list(map(str, net.infected)),
        "signed": net.signed,
        "events": list(net.events),
        "cautions": _cautions(net) if net.signed else [],
        "initial": {str(name): tables.toml_value(size) for name, size in net.initial.items()},
        "renamed": dict(net.renamed),
    }
    return {key: value for key, value in table.items() if value}


def _cautions(net: Network) -> list[str]:
    """Return the doubts from reading equations, which their stages no longer show.

    Their advice is on reading the equations, and is left out. `events` gives its own caution.
    """
    notes = (note for note in net.remarks if isinstance(note, Note) and not note.about)
    return [note.reason for note in notes if note.kind is Kind.CAUTION]
