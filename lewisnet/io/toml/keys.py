"""The one check of a model file's tables: which keys they may have, and what each must hold.

A table is described by a dict from each key to its `Content`. What has passed can be read without
looking at its type again.
"""

from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple, get_args, get_origin

from lewisnet.errors import ModelError, suggest


class Content(NamedTuple):
    """What a key holds: as a type such as ``list[str]``, and in words that follow "must be"."""

    kind: Any
    words: str


Keys = Mapping[str, Content]

NUMBER = int | float | Decimal
UNCHECKED = Content(object, "left to the code that reads it")
TEXT = Content(str, "text in quotes")
FORMULA = Content(str | NUMBER, "a number or a formula in quotes")
FLAG = Content(bool, "true or false, without quotes")
NAMES = Content(list[str], 'a list of names, such as ["a", "b"]')


def section(example: str, kind: Any = object) -> Content:
    """Return the content of a [section], each of whose lines holds a `kind` of value."""
    return Content(dict[str, kind], f"a table: its name in brackets, and then lines like {example}")


def sections(keys: str) -> Content:
    """Return the content of repeated [[sections]]."""
    return Content(list[dict], f"tables, each under that name in double brackets, with {keys}")


def check_table(
    table: Mapping[str, Any], keys: Keys, where: str, required: Iterable[str] = ()
) -> None:
    """Refuse an unknown key, a missing one, and a value of the wrong type."""
    check_keys(table, keys, where, required)
    check_contents(table, keys, where)


def check_keys(
    table: Mapping[str, Any], known: Collection[str], where: str, required: Iterable[str] = ()
) -> None:
    """Refuse an unknown key, offering the nearest known one, and then a missing key."""
    for key in table:
        if key not in known:
            raise ModelError(f'{where}: unknown key "{key:.60}". {suggest(key[:60], known)}')
    for key in required:
        if key not in table:
            raise ModelError(f'{where}: the key "{key}" is missing. Add a line {key} = ...')


def check_contents(table: Mapping[str, Any], keys: Keys, where: str) -> None:
    """Refuse a value of the wrong type, under keys that are known."""
    for key, value in table.items():
        for wrong in misfits(value, keys[key].kind):
            raise ModelError(f"{where}: {key} must be {keys[key].words}, not {describe(wrong)}.")


def misfits(value: Any, kind: Any) -> list[Any]:
    """Return the parts of a value that are not of their type. true is no number."""
    container = get_origin(kind)
    if container not in (list, dict):
        is_flag = isinstance(value, bool) and kind not in (bool, object)
        return [value] if is_flag or not isinstance(value, kind) else []
    if not isinstance(value, container):
        return [value]
    items = value.values() if container is dict else value
    return [wrong for item in items for wrong in misfits(item, get_args(kind)[-1])]


def describe(value: object) -> str:
    """Name a TOML value in a message."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    return f'"{value:.60}"' if isinstance(value, str) else f"{value!s:.60}"
