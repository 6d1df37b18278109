"""The parts that every kind of model file shares: the header, [parameters] and [definitions]."""

import difflib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import sympy

from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import ModelError, located
from lewisnet.io.toml.keys import (
    FORMULA,
    NAMES,
    TEXT,
    UNCHECKED,
    Keys,
    check_table,
    describe,
    misfits,
    section,
)
from lewisnet.model.base import Model
from lewisnet.model.values import exact_value

_TEXT_KEYS = ("name", "citation", "description", "time_unit")
HEADER_KEYS: Keys = {
    **dict.fromkeys(_TEXT_KEYS, TEXT),
    **dict.fromkeys(["format", "kind", "records"], UNCHECKED),
    "parameters": section("K = 0.4"),
    "definitions": section('tau = "D/temp"'),
    "functions": NAMES,
    "covariances": section("p = { f = -0.002 }", dict),
}
"""The top-level keys that any model file may have."""

INFLOWS = section("adults = 10")

_LABELS = {"latex": TEXT, "description": TEXT}
_PARAMETER_KEYS = {"value": UNCHECKED, "se": UNCHECKED, **_LABELS}
_DEFINITION_KEYS = {"formula": FORMULA, **_LABELS}
_MOST_DECIMALS = 40


def read_shared(table: Mapping[str, Any], keys: Keys, origin: str) -> dict[str, Any]:
    """Check a file's top-level `keys`, and return the keywords that every kind of model takes."""
    check_table(table, keys, origin)
    _refuse_misplaced(table, keys, origin)
    options: dict[str, Any] = {key: table.get(key) for key in _TEXT_KEYS}
    options |= {"parameters": {}, "standard_errors": {}, "latex_names": {}, "descriptions": {}}
    for name, entry in table.get("parameters", {}).items():
        where = f'{origin}, parameter "{name:.60}"'
        entry = entry if isinstance(entry, dict) else {"value": entry}
        check_table(entry, _PARAMETER_KEYS, where)
        value = entry.get("value")
        options["parameters"][name] = None if value is None else read_number(value, name, origin)
        if "se" in entry:
            options["standard_errors"][name] = read_number(entry["se"], "se", where)
        _read_labels(entry, name, where, options)
    for head, entry in table.get("definitions", {}).items():
        where = f'{origin}, definition "{head:.60}"'
        entry = entry if isinstance(entry, dict) else {"formula": entry}
        check_table(entry, _DEFINITION_KEYS, where, required=["formula"])
        options.setdefault("definitions", {})[head] = entry["formula"]
        _read_labels(entry, head.partition("(")[0].strip(), where, options)
    if table.get("functions"):
        options["functions"] = table["functions"]
    return options


def _refuse_misplaced(table: Mapping[str, Any], keys: Keys, origin: str) -> None:
    """Refuse a top-level key inside a section: TOML puts every line after [parameters] there.

    A parameter may have the name of a key, but its value is never a list or a word. A definition
    may be a word, though hardly one of those that set a matrix's births or its census.
    """
    for name in "parameters", "definitions", "environments":
        for key, value in table.get(name, {}).items():
            is_word = isinstance(value, str) and value[:1].isalpha() and "(" not in value
            is_text = is_word and name == "parameters" and (keys.get(key) is TEXT or key == "kind")
            is_setting = isinstance(value, list) or value in ("first-row", "pre", "post")
            if key in keys and (is_text or is_setting):
                raise ModelError(f"{origin}: {key} must come before the line [{name}].")


def _read_labels(entry: Mapping[str, Any], name: str, where: str, options: dict[str, Any]) -> None:
    """Add an entry's latex and description, if it has them, to the model's keywords."""
    if any(ord(character) < 32 for character in entry.get("latex", "")):
        raise ModelError(
            f"{where}: between double quotes a backslash begins an escape code. "
            "Use single quotes: latex = '\\beta'"
        )
    for key, option in ("latex", "latex_names"), ("description", "descriptions"):
        if key in entry:
            options[option][name] = entry[key]


def shared_table(model: Model) -> dict[str, Any]:
    """Return what `read_shared` reads. A parameter without a value is an empty table."""
    for name in model.standard_errors:  # one set in place under a wrong name would be lost
        model.require_parameter(name)
    table = {key: text for key in _TEXT_KEYS if (text := getattr(model, key)) is not None}
    table["parameters"] = {}
    for name, value in model.parameters.items():
        numbers = {"value": value, "se": model.standard_errors.get(name)}
        entry = {key: toml_value(number) for key, number in numbers.items() if number is not None}
        table["parameters"][name] = _labelled(entry, model, name)
    if model.functions:
        table["functions"] = list(model.functions)
    for name, definition in model.definitions.entries.items():
        entry = {"formula": definition.text or format_expression(definition.body, strict=True)}
        table.setdefault("definitions", {})[definition.head] = _labelled(entry, model, name)
    return table


def _labelled(entry: dict[str, Any], model: Model, name: str) -> Any:
    """Add a name's labels to its entry. A value or a formula that is alone needs no table."""
    labels = {"latex": model.latex_names, "description": model.descriptions}
    entry = entry | {key: texts[name] for key, texts in labels.items() if name in texts}
    return entry.popitem()[1] if list(entry) in (["value"], ["formula"]) else entry


def inflows_table(inflows: Mapping[Any, sympy.Expr]) -> dict[str, Any]:
    """Return [inflows], if there are any."""
    amounts = {str(node): toml_value(amount) for node, amount in inflows.items()}
    return {"inflows": amounts} if amounts else {}


def read_number(value: object, name: str, where: str) -> sympy.Expr:
    """Return a TOML number, or text like "1/12", as an exact real number."""
    if misfits(value, FORMULA.kind):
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
