"""Model files with ``kind = "density"``."""

from collections.abc import Mapping
from typing import Any

from lewisnet.errors import ModelError
from lewisnet.io.toml import common as tables
from lewisnet.io.toml.definitions import completed, with_definitions
from lewisnet.model.density.model import DensityModel

_RATES = ("fertility", "survival")
_FORMS = {
    "matrix": ("matrix",),
    "strategy": (*_RATES, "strategy", "damping"),
    "fertility": (*_RATES, "fertility_damping", "survival_damping"),
}
"""The keys of each way to give the rates, under the key that announces it."""

_MODEL_KEYS = ("stages", *dict.fromkeys(key for keys in _FORMS.values() for key in keys))


def from_table(table: Mapping[str, Any], origin: str) -> DensityModel:
    """Build a model from a file's top-level table."""
    tables.check_keys(table, (*tables.HEADER_KEYS, *_MODEL_KEYS, "inflows"), origin)
    tables.refuse_misplaced(table, "parameters", _MODEL_KEYS, origin)
    form = next((key for key in _FORMS if key in table), None)
    if form is None:
        raise ModelError(
            f"{origin}: there are no rates. Give a matrix of formulas, or fertility and survival."
        )
    for key in table:
        if key in _MODEL_KEYS[1:] and key not in _FORMS[form]:
            cure = "Add a strategy" if (key, form) == ("damping", "fertility") else "Remove one"
            raise ModelError(f"{origin}: {key} does not go with {form} alone. {cure}.")
    tables.check_keys(table, table, origin, _RATES if form == "fertility" else _FORMS[form])
    options = with_definitions(tables.read_shared(table, origin), table, origin)
    options |= {"stages": table.get("stages"), "origin": origin}
    if inflows := tables.read_inflows(table, origin):
        options["inflows"] = inflows
    arguments = {key: table[key] for key in _FORMS[form] if key in table}
    builders: dict[str, Any] = {"matrix": DensityModel, "strategy": DensityModel.damped}
    model: DensityModel = builders.get(form, DensityModel.exponential)(**arguments, **options)
    tables.check_parameter_names(model, options["parameters"], origin)
    return model


def to_table(model: DensityModel) -> dict[str, Any]:
    """Return what `from_table` reads."""
    table = tables.shared_table(model) | {"stages": list(model.stages)}
    if model.schedule is None:
        table["matrix"] = _cells(model.matrix.tolist(), model)
    else:
        table |= {key: _cells(getattr(model.schedule, key), model) for key in _FORMS["fertility"]}
    table |= tables.inflows_table(model.inflows)
    return completed(table, model)


def _cells(value: Any, model: DensityModel) -> object:
    if isinstance(value, list | tuple):
        return [_cells(item, model) for item in value]
    return tables.toml_value(model.as_written(value))
