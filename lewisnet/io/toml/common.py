"""The parts that every kind of model file shares: checked keys, the header and [parameters]."""

import difflib
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from typing import Any

import sympy

from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import ModelError, located, suggest
from lewisnet.model.base import Model
from lewisnet.model.values import exact_value

_TEXT_KEYS = ("name", "citation", "description", "time_unit")
HEADER_KEYS = (
    "format",
    "kind",
    *_TEXT_KEYS,
    "parameters",
    "definitions",
    "functions",
    "covariances",
    "records",
)
"""The top-level keys that any model file may have."""

_PARAMETER_KEYS = ("value", "se", "latex", "description")
_MOST_DECIMALS = 40


def check_keys(
    table: Mapping[str, Any],
    known: Collection[str],
    where: str,
    required: Iterable[str] = (),
) -> None:
    """Refuse an unknown key, offering the nearest known one, and then a missing key."""
    for key in table:
        if key not in known:
            raise ModelError(f'{where}: unknown key "{key:.60}". {suggest(key[:60], known)}')
    for key in required:
        if key not in table:
            raise ModelError(f'{where}: the key "{key}" is missing. Add a line {key} = ...')


def describe(value: object) -> str:
    """Name a TOML value in a message."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    return f'"{value:.60}"' if isinstance(value, str) else f"{value!s:.60}"


def read_string(table: Mapping[str, Any], key: str, where: str) -> str | None:
    """Return the text under a key, or None if the key is absent."""
    value = table.get(key)
    if value is not None and not isinstance(value, str):
        raise ModelError(f"{where}: {key} must be text in quotes, not {describe(value)}.")
    return value


def read_shared(table: Mapping[str, Any], origin: str) -> dict[str, Any]:
    """Return the header and [parameters], as the keywords that every kind of `Model` takes."""
    header = {key: read_string(table, key, origin) for key in _TEXT_KEYS}
    return header | _read_parameters(table, origin)


def shared_table(model: Model) -> dict[str, Any]:
    """Return what `read_shared` reads."""
    header = {key: text for key in _TEXT_KEYS if (text := getattr(model, key)) is not None}
    return header | {"parameters": _parameters_table(model)}


def read_inflows(table: Mapping[str, Any], origin: str) -> dict[str, Any]:
    """Return [inflows]: a number or a formula for each node or stage that has one."""
    inflows = table.get("inflows", {})
    if not isinstance(inflows, dict):
        raise ModelError(
            f"{origin}: inflows must be a table. Write the line [inflows], and under it lines "
            "like adults = 10"
        )
    return inflows


def inflows_table(inflows: Mapping[Any, sympy.Expr]) -> dict[str, Any]:
    """Return what `read_inflows` reads."""
    amounts = {str(node): toml_value(amount) for node, amount in inflows.items()}
    return {"inflows": amounts} if amounts else {}


def refuse_misplaced(
    table: Mapping[str, Any],
    section: str,
    keys: Iterable[str],
    origin: str,
    words: Collection[str] = (),
) -> None:
    """Refuse a top-level key that holds a list, or one of `words`, inside a section.

    TOML puts every line after [parameters] into that table.
    """
    if isinstance(inside := table.get(section), dict):
        for key in keys:
            if isinstance(inside.get(key), list) or inside.get(key) in words:
                raise ModelError(f"{origin}: {key} must come before the line [{section}].")


def read_number(value: object, name: str, where: str) -> sympy.Expr:
    """Return a TOML number, or text like "1/12", as an exact real number."""
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal | str):
        raise ModelError(
            f'{where}: "{name}" must be a number such as 0.4 or "1/12", not {describe(value)}.'
        )
    with located(where):
        return exact_value(name, value)


def toml_value(expression: sympy.Expr) -> int | Decimal | str:
    """Return an integer or a decimal if that is exact, and otherwise the text of a formula."""
    if expression.is_Integer and abs(expression.p) < 2**63:  # TOML's integers have 64 bits
        return int(expression)
    if expression.is_Rational and 1 < expression.q <= 10**_MOST_DECIMALS:
        for places in range(1, _MOST_DECIMALS + 1):
            if 10**places % expression.q == 0:
                return Decimal(f"{expression.p * 10**places // expression.q}e-{places}")
    # Only in a number does a bare pi mean the constant.
    return format_expression(
        expression, strict=not expression.is_number and expression.has(sympy.pi)
    )


def toml_float(value: float) -> int | float:
    """Return a rate or a count, as an integer if it is a whole number of modest size."""
    return int(value) if value.is_integer() and value < 1e15 else value


def _read_parameters(table: Mapping[str, Any], origin: str) -> dict[str, Any]:
    entries = table.get("parameters", {})
    if not isinstance(entries, dict):
        raise ModelError(
            f"{origin}: parameters must be a table, not {describe(entries)}. Write the line "
            "[parameters], and under it lines like K = 0.4"
        )
    values, errors = {}, {}
    latex_names, descriptions = dict[str, str](), dict[str, str]()
    for name, entry in entries.items():
        where = f'{origin}, parameter "{name:.60}"'
        if name in (*HEADER_KEYS, "time", "edges", "nodes") and _is_misplaced(entry):
            raise ModelError(f"{origin}: {name} must come before the line [parameters].")
        if not isinstance(entry, dict):
            entry = {"value": entry}
        check_keys(entry, _PARAMETER_KEYS, where)
        value = entry.get("value")
        values[name] = None if value is None else read_number(value, name, origin)
        if "se" in entry:
            errors[name] = read_number(entry["se"], "se", where)
            if errors[name] < 0:
                raise ModelError(f"{where}: the standard error se must be 0 or more.")
        read_labels(entry, name, where, latex_names, descriptions)
    return {
        "parameters": values,
        "standard_errors": errors,
        "latex_names": latex_names,
        "descriptions": descriptions,
    }


def read_labels(
    entry: Mapping[str, Any],
    name: str,
    where: str,
    latex_names: dict[str, str],
    descriptions: dict[str, str],
) -> None:
    """Add an entry's latex and description, if it has them, under its name."""
    if (latex := read_string(entry, "latex", where)) is not None:
        if any(ord(character) < 32 for character in latex):
            raise ModelError(
                f"{where}: between double quotes a backslash begins an escape code. "
                "Use single quotes: latex = '\\beta'"
            )
        latex_names[name] = latex
    if (description := read_string(entry, "description", where)) is not None:
        descriptions[name] = description


def labels_table(model: Model, name: str) -> dict[str, str]:
    """Return what `read_labels` reads."""
    labels = {"latex": model.latex_names, "description": model.descriptions}
    return {key: texts[name] for key, texts in labels.items() if name in texts}


def _is_misplaced(entry: object) -> bool:
    """Is it a list or a word, which no parameter's value is?"""
    is_word = isinstance(entry, str) and entry[:1].isalpha() and "(" not in entry
    return is_word or isinstance(entry, list)


def _parameters_table(model: Model) -> dict[str, Any]:
    """Return [parameters], in which a parameter without a value is an empty table."""
    for name in model.standard_errors:  # one set in place under a wrong name would be lost
        model.require_parameter(name)
    table = {}
    for name, value in model.parameters.items():
        numbers = {"value": value, "se": model.standard_errors.get(name)}
        entry = {key: toml_value(number) for key, number in numbers.items() if number is not None}
        entry |= labels_table(model, name)
        table[name] = entry["value"] if list(entry) == ["value"] else entry
    return table


def check_parameter_names(model: Model, declared: Mapping[str, object], origin: str) -> None:
    """Refuse a value that nothing uses if a similar name is used but not declared."""
    used = set(model.used_parameters)
    missing = (name for name in sorted(used - declared.keys()) if model.parameters[name] is None)
    undeclared = {name.casefold(): name for name in missing}
    unused = [name for name, value in declared.items() if value is not None and name not in used]
    for name in unused[:50]:  # the search is quadratic, and one typo is enough to report
        for near in difflib.get_close_matches(name.casefold()[:60], undeclared, n=1, cutoff=0.5):
            meant = undeclared[near]
            raise ModelError(
                f'{origin}: nothing uses the parameter "{name}", while "{meant}" is used and has '
                f"no value. If they are the same, spell them alike. If not, add the line "
                f"{meant} = {{}} under [parameters]."
            )
