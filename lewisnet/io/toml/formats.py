"""The choice of a file's format: the lowest that holds the model.

An older lewisnet refuses a newer format, and so cannot misread it. Whatever a file can newly say
gets a line in the function of the newest format.
"""

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, cast

from lewisnet.algebra.tokens import tokenize
from lewisnet.io.toml.dotted_names import texts_in
from lewisnet.model.base import Model
from lewisnet.model.edges.tree import Pool, Stretched
from lewisnet.model.language.grammar import OF_TIME

if TYPE_CHECKING:
    from lewisnet.model.network import Network

_KEYS_OF_2 = (
    "definitions",
    "functions",
    "inflows",
    "positions",
    "seasons",
    "covariances",
    "records",
)
_FUNCTIONS_OF_2 = re.compile(r"\b(min|max|sum|integral|weibull_delay|lognormal_delay)\s*\(")
_FUNCTIONS_OF_3 = re.compile(rf"(?<![\w.])({'|'.join([*OF_TIME, 'time'])})\s*\(")
_PROSE = ("name", "citation", "description", "time_unit", "latex", "from", "to", "nodes", "stages")


def lowest_format(model: Model, table: Mapping[str, Any]) -> int:
    """Return the format that a model needs, given the table that is to be written."""
    if _is_joint(model) or _needs_3(model, table):
        return 3
    return 2 if _needs_2(model, table) else 1


def _needs_3(model: Model, table: Mapping[str, Any]) -> bool:
    """Is there a stage, time, a wave, a stretched delay or a scaled pool, if only by a name?"""
    called = {name for text in texts_in(table, _PROSE) for name in _FUNCTIONS_OF_3.findall(text)}
    if called and called - model.definitions.names:
        return True
    if model.kind != "network":
        return False
    from lewisnet.io.toml import stated

    if table.keys() & {"stages", *stated.KEYS}:
        return True
    marked = (edge for edge in cast("Network", model).edges if edge.form is not None)
    for node in (node for edge in marked for node in edge.tree.walk()):
        if isinstance(node, Stretched) or (isinstance(node, Pool) and node.scale != 1):
            return True
    newer = {("pool", "scale"), ("stretched", None)}
    formulas = [*(edge["weight"] for edge in table["edges"]), table.get("definitions", {})]
    texts = (text for text in texts_in(formulas, _PROSE) if "scale" in text or "stretched" in text)
    calls = (call for text in texts for call in _calls(text))
    return any(call in newer and call[0] not in model.definitions.names for call in calls)


def _is_joint(model: Model) -> bool:
    return model.records is not None and model.records.study == "joint cohort"


def _needs_2(model: Model, table: Mapping[str, Any]) -> bool:
    if model.kind == "network":
        if model.crowded or "s" in model.parameters or any("name" in x for x in table["edges"]):
            return True
    elif getattr(model, "has_corners", False):
        return True
    return (
        any(key in table for key in _KEYS_OF_2)
        or any(map(_FUNCTIONS_OF_2.search, texts_in(table, _PROSE)))
        or _has_dots_or_pi(model)
    )


def _has_dots_or_pi(model: Model) -> bool:
    tables = [model.parameters, model.standard_errors]
    tables += getattr(model, "environment_values", {}).values()
    return any(
        "." in name or (value is not None and not value.is_Rational and "pi" in str(value))
        for table in tables
        for name, value in table.items()
    )


def _calls(formula: str) -> Iterator[tuple[str, str | None]]:
    """Yield each function that a formula calls, with None, and then with each of its keywords."""
    tokens, opened = tokenize(formula), []
    for before, token in zip([tokens[-1], *tokens], tokens, strict=False):
        if token.kind == "(":
            opened.append(before.text)
            yield before.text, None
        elif token.kind == ")":
            opened.pop()
        elif token.kind == "=":
            yield opened[-1], before.text
