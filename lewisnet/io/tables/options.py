"""The options that settle what a table leaves open."""

import math
import re
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

from lewisnet.errors import ModelError, suggest
from lewisnet.model.data.headings import KINDS, TableKind

CHOICES = {
    "kind": tuple(KINDS),
    "blank": ("zero",),
    "na": ("zero",),
    "names": ("both", "rows", "columns", "none"),
    "trust": ("rows", "columns", "match"),
    "decimal": ("point", "comma"),
    "transpose": (True, False),
    "census": ("pre", "post", "flow"),
    "births": ("start", "middle", "end"),
    "time": ("discrete", "continuous"),
    "missing": ("dead", "omit"),
    "days": ("adult", "age"),
    "joint": (True, False),
}
_SHARE = Real, lambda x: 0 < x <= 1
_NUMBERS: dict[str, tuple[type, Callable[[Any], bool], str]] = {
    "daughters": (*_SHARE, "a share above 0 and up to 1, such as 0.488"),
    "preadult_survival": (*_SHARE, "a share above 0 and at most 1"),
    "preadult_days": (Real, lambda x: 0 <= x < math.inf, "a number, 0 or more"),
    "recruits": (Integral, lambda x: x >= 0, "a whole number, 0 or more"),
}
_PAIRS = {"columns": 'HEADING=MEANING, like "Sx=px"', "where": 'COLUMN=VALUE, like "site=north"'}
_SHARED = ("kind", *_PAIRS, "blank", "na", "decimal", "cells", "sheet", "object", "encoding")
_OWN: dict[TableKind, tuple[str, ...]] = {
    "matrix": ("names", "trust", "transpose", "fecundity"),
    "life-table": ("census", "births", "daughters"),
    "edge-list": ("time",),
    "census": ("stages", "newborn", "recruits", "year", "dead", "missing", "breaks"),
    "cohort": ("stages", "days", "joint", "preadult_days", "preadult_survival", "daughters"),
}
_ALL = tuple(dict.fromkeys([*_SHARED, *(name for own in _OWN.values() for name in own)]))


def checked(options: Mapping[str, object]) -> dict[str, Any]:
    """Return the options that are given, having refused unknown names and values."""
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(kind := given.get("kind"), str):
        given["kind"] = kind.casefold().replace("_", "-").replace(" ", "-")
    for name in options:
        if name not in _ALL:
            raise ModelError(f'There is no option "{name}". {suggest(name, _ALL)}')
        if name in given and name in CHOICES and given[name] not in CHOICES[name]:
            choices = " or ".join(map(repr, CHOICES[name]))
            raise ModelError(f"{name} is {choices}, not {options[name]!r}.")
    for name, (number, fits, what) in _NUMBERS.items():
        value = given.get(name, 1)
        if isinstance(value, bool) or not isinstance(value, number) or not fits(value):
            raise ModelError(f"{name} is {what}, not {value!r:.60}.")
    return with_option(given)


def with_option(
    options: Mapping[str, object], name: str | None = None, value: object = None
) -> dict[str, Any]:
    """Return the options and one more. Those that are pairs become mappings, and add up."""
    given: dict[str, Any] = {k: _pairs(k, x) if k in _PAIRS else x for k, x in options.items()}
    if name == "columns":  # a meaning moves to the column that is named last
        taken = _pairs(name, value).values()
        given[name] = {own: x for own, x in given.get(name, {}).items() if x not in taken}
    if name is not None:
        given[name] = given.get(name, {}) | _pairs(name, value) if name in _PAIRS else value
    return given


def _pairs(name: str, given: object) -> dict[str, object]:
    """Read a mapping, text like "a=1,b=2", or a list of such texts."""
    if isinstance(given, Mapping):
        return {str(key).strip(): value for key, value in given.items()}
    pairs: dict[str, object] = {}
    for text in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(text, str) or "=" not in text:
            raise ModelError(f"Write {name} as {_PAIRS[name]}, not {text!r:.60}.")
        # A heading or a value may hold a comma, so one pair is never split.
        for pair in re.findall(r"([^=]*=[^,]*),?", text) if text.count("=") > 1 else [text]:
            key, _, value = pair.partition("=")
            pairs[key.strip()] = value.strip()
    return pairs


def require_relevant(options: Mapping[str, object], kind: TableKind, origin: str) -> None:
    """Refuse an option that this kind of table would ignore."""
    for name in options:
        if name not in (*_SHARED, *_OWN.get(kind, ())):
            owner = next(KINDS[other] for other, own in _OWN.items() if name in own)
            raise ModelError(
                f'{origin} is read as {KINDS[kind]}, and the option "{name}" is for {owner}.'
            )
