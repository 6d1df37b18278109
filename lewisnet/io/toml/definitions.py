"""The [definitions] and the functions of a model file."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import ModelError
from lewisnet.io.toml.common import (
    check_keys,
    describe,
    labels_table,
    read_labels,
    refuse_misplaced,
)
from lewisnet.model.base import Model

_ENTRY_KEYS = ("formula", "latex", "description")


def with_definitions(
    options: dict[str, Any], table: Mapping[str, Any], origin: str
) -> dict[str, Any]:
    """Add a file's definitions and functions to the keywords for its model."""
    refuse_misplaced(table, "definitions", ("functions", "nodes", "edges", "stages"), origin)
    entries, functions = table.get("definitions", {}), table.get("functions", [])
    if not isinstance(entries, dict):
        raise ModelError(
            f"{origin}: definitions must be a table. Write the line [definitions], and under it "
            'lines like tau = "D/temp"'
        )
    if not isinstance(functions, list) or not all(isinstance(name, str) for name in functions):
        raise ModelError(f'{origin}: functions must be a list of names, such as ["b", "P"].')
    formulas = {}
    for head, entry in entries.items():
        where = f'{origin}, definition "{head:.60}"'
        entry = entry if isinstance(entry, dict) else {"formula": entry}
        check_keys(entry, _ENTRY_KEYS, where, required=["formula"])
        formulas[head] = formula = entry["formula"]
        if isinstance(formula, bool) or not isinstance(formula, str | int | Decimal):
            raise ModelError(f"{where} must be a formula in quotes, not {describe(formula)}.")
        name = head.partition("(")[0].strip()
        read_labels(entry, name, where, options["latex_names"], options["descriptions"])
    if not (formulas or functions):
        return options
    return options | {"definitions": formulas, "functions": functions}


def completed(table: dict[str, Any], model: Model) -> dict[str, Any]:
    """Add a model's definitions and functions to its table."""
    entries: dict[str, Any] = {}
    for name, definition in model.definitions.entries.items():
        entry = {"formula": definition.text or format_expression(definition.body, strict=True)}
        entry |= labels_table(model, name)
        entries[definition.head] = entry if len(entry) > 1 else entry["formula"]
    own = {"functions": list(model.functions), "definitions": entries}
    own = {key: value for key, value in own.items() if value}
    keys = list(table)
    after = keys.index("parameters") + 1
    first, rest = ({key: table[key] for key in part} for part in (keys[:after], keys[after:]))
    return first | own | rest
