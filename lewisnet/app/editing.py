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
    # The user's own names and definitions are not rewritten, so they must suit both.
    if "s" in net.parameters and time != DISCRETE:
        raise ModelError("In continuous time s is the variable of transforms. Rename it first.")
    for head, text in drawing.get("definitions", {}).items():  # a head is "f" or "f(a, b)"
        if net.definitions.entries[head.partition("(")[0].strip()].is_delay:
            raise ModelError(f"The definition {head} = {text:.60} is for {net.time} time.")
    for index, node in enumerate(new["nodes"]):
        if node.get("stage"):
            with at(node=index):
                _retime_form(node, net, new, duration=True)
    for index, arrow in enumerate(new["edges"]):
        if arrow.get("kind", "edge") == "edge":  # the other kinds have a rate, and no delay
            with at(edge=index):
                _retime_form(arrow, net, new, duration=False)
    network(new)  # which refuses a value that is invalid in the new time
    # Fixed lags mean the same in both. Rates and random times do not, and the user is told.
    parts = (part for edge in net.edges for part in edge.tree.walk())
    has_rates = any(isinstance(part, Pool | Family | Dying) for part in parts)
    return {"drawing": new, "notes": [_REREAD[time]] if has_rates or net.crowded else []}


def _retime_form(form: dict[str, Any], old: Network, new: Drawing, duration: bool) -> None:
    """Rewrite a stage's duration or an edge's weight for the time of `new`, if it has a delay."""
    if form["typed"] or form["wait"] != "none":
        text = text_of(form, old)
        if not isinstance(tree := tree_in(text or "1", old), Gain):
            text = _retimed(tree, old, text).text(new["time"])
            form |= form_of(text, _language(new), duration=duration)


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
