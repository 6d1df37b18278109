"""The sampling distribution in a model file: [covariances] and [records]."""

import math
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from lewisnet.demography.sensitivity.delta_method import correlations
from lewisnet.errors import ModelError
from lewisnet.io.toml.common import read_number, toml_float
from lewisnet.io.toml.keys import NUMBER, check_keys, misfits
from lewisnet.model.base import Model
from lewisnet.model.data.records import Records, Study

_RECORD_KEYS = ("study", "tallies", "ratios", "histories")
_RECORD_TYPES = (str, list[str], list[list[str]], list[list[NUMBER]])


def sampling_table(model: Model) -> dict[str, Any]:
    """Return what `read_sampling` reads. Covariances that follow from the records are left out."""
    table: dict[str, Any] = {}
    records = model.records
    own = records.covariances() if records else {}
    pairs = dict.fromkeys(own, 0.0) | model.covariances
    if pairs != own:
        correlations(model, model.standard_errors, None)  # refuses what `load` would
        table["covariances"] = {}
        for (a, b), value in pairs.items():
            if value != own.get((a, b)):
                table["covariances"].setdefault(a, {})[b] = float(value)
    if records:
        rows = np.column_stack([records.counts, records.table]).tolist()
        table["records"] = {
            "study": records.study,
            "tallies": list(records.tallies),
            "ratios": [[name, *pair] for name, pair in records.ratios.items()],
            "histories": [list(map(toml_float, row)) for row in rows],
        }
    return table


def read_sampling(model: Model, table: Mapping[str, Any], origin: str) -> None:
    """Give a model that has been read its records and covariances."""
    if "records" in table:
        model.records = _records(table["records"], f"{origin}, [records]")
        for name in model.records.ratios:
            model.require_parameter(name)
        errors = model.records.standard_errors()
        model.standard_errors = errors | model.standard_errors  # type: ignore[operator]
        # A standard error that has been edited keeps its correlations.
        scale = {n: float(model.standard_errors[n]) / x for n, x in errors.items() if x}
        pairs = model.records.covariances().items()
        model.covariances = {(a, b): x * scale[a] * scale[b] for (a, b), x in pairs}
    for a, others in table.get("covariances", {}).items():
        for b, value in others.items():
            model.covariances[a, b] = float(read_number(value, b, f"{origin}, [covariances]"))
    model.covariances = {pair: x for pair, x in model.covariances.items() if x}
    correlations(model, model.standard_errors, None)


def _records(table: Any, where: str) -> Records:
    """Read [records], which only `save` writes. So one message serves for every fault in it."""
    damaged = ModelError(f"{where} is damaged. Make the model again from its table of records.")
    if not isinstance(table, dict):
        raise damaged
    check_keys(table, _RECORD_KEYS, where, required=_RECORD_KEYS)
    study, tallies, ratios, rows = (table[key] for key in _RECORD_KEYS)
    if any(map(misfits, (study, tallies, ratios, rows), _RECORD_TYPES)):
        raise damaged
    # A ratio is [parameter, numerator, denominator], and a row [individuals, each tally of one].
    if not (
        study in get_args(Study)
        and {len(row) for row in ratios} == {3}
        and {len(row) for row in rows} == {len(tallies) + 1}
        and all(isinstance(row[0], int) and 0 < row[0] < 2**40 for row in rows)
        and all(math.isfinite(x) and 0 <= x < 1e100 for row in rows for x in row)
        and {tally for _, *pair in ratios for tally in pair} == set(tallies)
    ):
        raise damaged
    individuals = ((dict(zip(tallies, map(float, row), strict=True)), n) for n, *row in rows)
    records = Records.of(study, individuals, {name: (a, b) for name, a, b in ratios})
    if not all(records.sample_sizes.values()):
        raise damaged
    return records
