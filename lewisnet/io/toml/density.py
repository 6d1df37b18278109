"""Model files with ``kind = "density"``."""

from collections.abc import Mapping
from typing import Any

from lewisnet.errors import ModelError
from lewisnet.io.toml import common as tables
from lewisnet.io.toml.keys import UNCHECKED, check_keys
from lewisnet.model.density.model import DensityModel

_RATES = ("fertility", "survival")
_FORMS = {
    "matrix": ("matrix",),
    "strategy": (*_RATES, "strategy", "damping"),
    "fertility": (*_RATES, "fertility_damping", "survival_damping"),
}
"""The keys of each way to give the rates, under the key that announces it."""

_RATE_KEYS = {key: UNCHECKED for keys in _FORMS.values() for key in keys}
_KEYS = {**tables.HEADER_KEYS, **_RATE_KEYS, "stages": UNCHECKED, "inflows": tables.INFLOWS}


def from_table(table: Mapping[str, Any], origin: str) -> DensityModel:
    """Build a model from a file's top-level table."""
    options = tables.read_shared(table, _KEYS, origin)
    form = next((key for key in _FORMS if key in table), None)
    if form is None:
        raise ModelError(
            f"{origin}: there are no rates. Give a matrix of formulas, or fertility and survival."
        )
    for key in table:
        if key in _RATE_KEYS and key not in _FORMS[form]:
            cure = "Add a strategy" if (key, form) == ("damping", "fertility") else "Remove one"
            raise ModelError(f"{origin}: {key} does not go with {form} alone. {cure}.")
    check_keys(table, table, origin, _RATES if form == "fertility" else _FORMS[form])
    options |= {"stages": table.get("stages"), "inflows": table.get("inflows"), "origin": origin}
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
    return table | tables.inflows_table(model.inflows)


def _cells(value: Any, model: DensityModel) -> object:
    if isinstance(value, list | tuple):
        return [_cells(item, model) for item in value]
    return tables.toml_value(model.as_written(value))
