"""The edits of a drawing that need the library. Each gives a new drawing, or changes nothing."""

import copy
from collections.abc import Callable
from typing import Any

from lewisnet.app.drawing import Drawing, Mistake, at, drawing_of, network, structure
from lewisnet.app.forms import as_gain, form_of, text_of, tree_in
from lewisnet.errors import LewisnetError, ModelError
from lewisnet.model.edges.elements import DISCRETE, DOMAINS
from lewisnet.model.edges.tree import Dying, Family, Gain, Lag, Mixture, Pool, Series, Tree, series
from lewisnet.model.network import Network
from lewisnet.nonlinear.as_equations import infected_copy

_Edited = dict[str, Any]

_BY_MEAN = ("exponential_delay", "gamma_delay", "geometric_delay", "negative_binomial_delay")
_REREAD = {
    "discrete": "The numbers are kept, but rates are now chances per step, and random times are "
    "whole steps with the same mean. So results can differ. Undo goes back.",
    "continuous": "The numbers are kept, but chances per step are now rates, and random times are "
    "continuous with the same mean. So results can differ. Undo goes back.",
}


def edit(drawing: Drawing, action: str, **given: Any) -> dict[str, Any]:
    """Return the drawing after one of `_ACTIONS`, and what the user should know of it."""
    return {"notes": []} | _ACTIONS[action](copy.deepcopy(dict(drawing)), **given)


def _language(drawing: Drawing) -> Network:
    """Return the drawing's time and definitions, which a mistake at an arrow does not spoil."""
    return structure({**drawing, "nodes": [], "edges": []})


def _type(drawing: _Edited, part: str, index: int, typed: bool) -> _Edited:
    """Go between the fields of one of the "nodes" or "edges" and its text, which say the same."""
    item, net, is_stage = drawing[part][index], _language(drawing), part == "nodes"
    if is_stage and item["weight"] is None and item["wait"] in ("none", "fixed"):
        text = item["a"] if item["wait"] == "fixed" else ""
    else:
        text = text_of(item, net)
    if typed:
        item |= {"weight": text, "typed": True}
    elif is_stage and not text.strip():
        item |= {"weight": None, "typed": False, "wait": "none"}
    else:
        item |= form_of(text, net, duration=is_stage)
        if item["typed"]:
            raise ModelError(f'The menus cannot say "{text:.80}", so it stays as it is typed.')
    return {"drawing": drawing}


def _infect(drawing: _Edited, name: str, infected: bool) -> _Edited:
    """Tick a stage. The terms of equations are sorted afresh into new infections and flows."""
    net = network(drawing)
    for node in drawing["nodes"]:
        node["infected"] = infected if node["name"] == name else node["infected"]
    if not (net.signed and structure(drawing).signed):
        return {"drawing": drawing}
    names = [node["name"] for node in drawing["nodes"] if node["infected"]]
    return {"drawing": drawing_of(infected_copy(net, names))}


def _switch_time(drawing: _Edited, time: str) -> _Edited:
    """Write each delay for the other kind of time."""
    new = copy.deepcopy(drawing) | {"time": time}
    try:
        net = structure(drawing)
    except (Mistake, LewisnetError) as mistake:
        try:
            structure(new)  # it may be written for the other time already
        except (Mistake, LewisnetError):
            raise mistake from None
        return {"drawing": new}
    if "s" in net.parameters and time != DISCRETE:
        raise ModelError("In continuous time s is the variable of transforms. Rename it first.")
    for head, text in drawing.get("definitions", {}).items():
        if net.definitions.entries[head.partition("(")[0].strip()].is_delay:
            raise ModelError(f"The definition {head} = {text:.60} is for {net.time} time.")
    for part, place in ("nodes", "node"), ("edges", "edge"):
        for index, item in enumerate(new[part]):
            has_form = item.get("stage") if part == "nodes" else item.get("kind", "edge") == "edge"
            if has_form and (item["typed"] or item["wait"] != "none"):
                with at(**{place: index}):
                    text = text_of(item, net)
                    if not isinstance(tree := tree_in(text or "1", net), Gain):
                        text = _retimed(tree, net, text).text(time)
                        item |= form_of(text, _language(new), duration=part == "nodes")
    network(new)
    edges = (node for edge in net.edges for node in edge.tree.walk())
    rates = any(isinstance(x, Pool | Family | Dying) for x in edges)
    return {"drawing": new, "notes": [_REREAD[time]] if rates or net.crowded else []}


def _retimed(tree: Tree, net: Network, text: str) -> Tree:
    match tree := as_gain(tree, net):
        case Gain() | Lag() | Pool() | Family("uniform_delay" | "histogram_delay"):
            return tree
        case Family(name) if name in _BY_MEAN and "mean" in tree.given and (to := DOMAINS[name]):
            return Family(to[1], (), tree.keywords)
        case Dying(part, mortality):
            return Dying(_retimed(part, net, text), mortality)
        case Series(parts):
            return series(_retimed(part, net, text) for part in parts)
        case Mixture(parts):
            return Mixture(tuple(_retimed(part, net, text) for part in parts))
    raise ModelError(
        f'"{text:.80}" has a meaning only in {net.time} time. Write it with the menus first'
        + ("." if net.time == DISCRETE else ", or use lewisnet.discretize in Python.")
    )


_ACTIONS: dict[str, Callable[..., _Edited]] = {
    "type": _type,
    "infect": _infect,
    "time": _switch_time,
}
