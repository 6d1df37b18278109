"""TOML text to tables and back: limits, hints for common slips, and a readable layout."""

import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from lewisnet.algebra.numeric.precision import digits_for
from lewisnet.errors import LimitError, ModelError

MAX_CHARACTERS = 16_000_000
MAX_DEPTH = 16
MAX_DIGITS = 4_000

# tomllib needs quadratic time and memory for a key with very many dots.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{100}}", re.MULTILINE)

_HINTS = (
    (r"^```", "Remove the lines of backticks that came with the pasted text."),
    (r"[“”„‘’]", "Use straight quotes (\"), not a word processor's curly ones."),
    (r"[\u00a0\u2000-\u200b\u202f\ufeff]", "It holds an invisible special space: retype it."),
    (r"[−–]", "Use the keyboard's minus sign (-)."),
    (r"=\s*-?\d+,\d", "Write decimals with a point: 0.4, not 0,4."),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "A decimal point needs a digit on each side: 0.4, not .4."),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "Write true or false, in lower case."),
    (r'"[^"]*\\', "Put text that holds a backslash in single quotes: '\\gamma'."),
    (r"^\s*\[edges\]", "Begin each edge with [[edges]], in double brackets."),
    (r"^\s*\w*[^\x00-\x7f]\w*\s*=", 'Put a name with such letters in quotes: "γ" = 0.4'),
    (r"=\s*(#.*)?$", "Give a value, or write {} for a parameter that has none."),
    (
        r"""^[^=]*=\s*(?![\d.]+\s*$)[^\s"'\[{]""",
        'Put text and formulas in quotes: "p / z", "1/12".',
    ),
)


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    """Return the top-level table, with floats as exact decimals."""
    if len(text) > MAX_CHARACTERS:
        raise LimitError(f"{origin} is longer than the limit of {MAX_CHARACTERS:,} characters.")
    too_deep = LimitError(f"{origin} nests lists or tables more than {MAX_DEPTH} deep.")
    too_long = LimitError(f"{origin} holds a number of more than {MAX_DIGITS:,} digits.")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        table = tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise ModelError(_explain(error, text, origin)) from None
    except RecursionError:
        raise too_deep from None
    except (ValueError, ArithmeticError):
        raise too_long from None

    stack: list[tuple[Any, int]] = [(table, 0)]
    while stack:
        value, depth = stack.pop()
        if depth > MAX_DEPTH:
            raise too_deep
        if isinstance(value, dict | list):
            items = value.values() if isinstance(value, dict) else value
            stack.extend((item, depth + 1) for item in items)
        elif _digits(value) > MAX_DIGITS:
            raise too_long
    return table


def _digits(value: Any) -> int:
    if isinstance(value, Decimal):
        return len(value.as_tuple().digits) + abs(value.adjusted())
    return digits_for(value.bit_length()) if isinstance(value, int) else 0


def _diagnosis(error: tomllib.TOMLDecodeError) -> tuple[str, int | None, bool]:
    """Return tomllib's reason, the line's number, and whether a key was repeated.

    Its error has no kind, and before Python 3.14 no line, so these are read from its words. If
    those change, only the hint and the line are lost: the file is refused all the same.
    """
    reason, _, place = str(error).rpartition(" (at ")
    found = re.match(r"line (\d+)", place)
    return reason, int(found[1]) if found else None, "overwrite" in reason


def _explain(error: tomllib.TOMLDecodeError, text: str, origin: str) -> str:
    lines = text.split("\n")
    reason, number, repeated = _diagnosis(error)
    number = min(number, len(lines)) if number else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip(" \t")[:120]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
    if repeated:
        hint = "This key was given before. Remove one, or begin a new edge with [[edges]]."
    shown = "".join(character if character.isprintable() else " " for character in line)
    message = f"{origin}, line {number}: this is not valid TOML ({reason:.100}): {shown}"
    return f"{message}  <- {hint}" if hint else message


def format_toml(table: Mapping[str, Any]) -> str:
    """Lay a table out as a person would: a line for each parameter and each row of a matrix."""
    lines, sections = [], []
    for key, value in table.items():
        if isinstance(value, Mapping):
            sections += ["", f"[{_key(key)}]", *map(_line, value.items())] if value else []
        elif isinstance(value, list) and value and all(isinstance(v, Mapping) for v in value):
            for item in value:
                sections += ["", f"[[{_key(key)}]]", *map(_line, item.items())]
        else:
            lines.append(_line((key, value)))
    return "\n".join([*lines, *sections, ""])


def _line(item: tuple[str, Any]) -> str:
    key, value = item
    if isinstance(value, list) and value and all(isinstance(row, list) for row in value):
        return "\n".join([f"{_key(key)} = [", *(f"    {_inline(row)}," for row in value), "]"])
    return f"{_key(key)} = {_inline(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _inline(value: Any) -> str:
    import tomli_w

    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    try:
        return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
    except TypeError:
        raise ModelError(f"{value!r:.60} cannot be written to a model file.") from None
