"""The choice of a file's format: the lowest that holds the model.

An older lewisnet refuses a newer format, and so cannot misread it. Whatever a file can newly say
gets a line in the function of the newest format.
"""

import re
from collections.abc import Mapping
from typing import Any

from lewisnet.algebra.tokens import tokenize
from lewisnet.io.toml.dotted_names import texts_in
from lewisnet.model.base import Model
from lewisnet.model.language.grammar import OF_TIME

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
_FUNCTIONS_OF_3 = re.compile(rf"(?<![\w.])({'|'.join([*OF_TIME, 'time', 'stretched'])})\s*\(")
_PROSE = ("name", "citation", "description", "time_unit", "latex", "from", "to", "nodes", "stages")


def lowest_format(model: Model, table: Mapping[str, Any]) -> int:
    """Return the format that a model needs, given the table that is to be written."""
    if _needs_3(model, table):
        return 3
    return 2 if _needs_2(model, table) else 1


def _needs_3(model: Model, table: Mapping[str, Any]) -> bool:
    """Is there a joint cohort, a stage, time, a wave, a stretched delay or a scaled pool?"""
    if model.records is not None and model.records.study == "joint cohort":
        return True
    called = {name for text in texts_in(table, _PROSE) for name in _FUNCTIONS_OF_3.findall(text)}
    if called and called - model.definitions.names:
        return True
    if model.kind != "network":
        return False
    from lewisnet.io.toml import stated

    formulas = [*(edge["weight"] for edge in table.get("edges", [])), table.get("definitions", {})]
    scaled = (text for text in texts_in(formulas, _PROSE) if "scale" in text)
    return bool(table.keys() & {"stages", *stated.KEYS}) or any(map(_scales_a_pool, scaled))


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


def _scales_a_pool(formula: str) -> bool:
    """Is scale= given to a pool? A Weibull delay has that keyword too."""
    tokens, opened = tokenize(formula), []
    for before, token in zip([tokens[-1], *tokens], tokens, strict=False):
        if token.kind == "(":
            opened.append(before.text)
        elif token.kind == ")":
            opened.pop()
        elif token.kind == "=" and (opened[-1], before.text) == ("pool", "scale"):
            return True
    return False
