"""Model files of ``kind = "matrix"``."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import ModelError, located
from lewisnet.io.tables.entries import clean_formula, refuse_mistyped
from lewisnet.io.toml.common import (
    HEADER_KEYS,
    check_keys,
    check_parameter_names,
    describe,
    read_number,
    read_shared,
    read_string,
    refuse_misplaced,
    shared_table,
    toml_float,
    toml_value,
)
from lewisnet.io.toml.definitions import completed, with_definitions
from lewisnet.model.matrix.cells import Cells, place_in
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.matrix.seasons import Season

_FORMS = (("A", "U", "F", "C", "fecundity"), ("fecundities", "survivals"), ("lx", "mx", "census"))
_SEASON_KEYS = ("name", "stages", *"AUFC")
_OWN_KEYS = (
    "stages",
    "counts",
    "environments",
    "seasons",
    *(key for form in _FORMS for key in form),
)


def from_table(table: Mapping[str, Any], origin: str) -> MatrixModel:
    """Build a matrix model from a model file's top-level table."""
    check_keys(table, (*HEADER_KEYS, *_OWN_KEYS), origin)
    for section in "parameters", "definitions", "environments":
        refuse_misplaced(table, section, _OWN_KEYS, origin, ("first-row", "pre", "post"))
    used = [[key for key in form if key in table] for form in _FORMS]
    seasonal = "seasons" in table and used[0] in ([], ["fecundity"])
    if sum(map(bool, [seasonal or used[0], *used[1:]])) != 1 or seasonal != ("seasons" in table):
        raise ModelError(
            f"{origin}: give the rates in exactly one way: as A, as U and F, as fecundities and "
            "survivals, as lx and mx, or as [[seasons]]."
        )
    options = with_definitions(read_shared(table, origin), table, origin)
    declared = options["parameters"]
    options["environments"] = _environments(table.get("environments", {}), origin)
    with located(origin):
        if "stages" in table:
            options["stages"] = _stages(table["stages"])
        if "counts" in table:
            options["counts"] = _counts(table["counts"])
        model = _build(table, used, declared | options.get("definitions", {}), options)
    check_parameter_names(model, declared, origin)
    model.origin = origin
    return model


def _build(
    table: Mapping[str, Any],
    used: list[list[str]],
    declared: dict[str, Any],
    options: dict[str, Any],
) -> MatrixModel:
    if "seasons" in table:
        model = _seasonal(table["seasons"], declared, options)
        return model.with_fecundity(table["fecundity"]) if used[0] else model
    if used[0]:
        parts = {part: _matrix(table[part], part, declared) for part in "AUFC" if part in table}
        return MatrixModel(fecundity=table.get("fecundity"), **(options | parts))
    keys = _FORMS[1] if used[1] else _FORMS[2][:2]
    columns = []
    for key in keys:
        if not isinstance(table.get(key), list):
            raise ModelError(f"{key} must be given, as a list with one value for each age.")
        places = enumerate(table[key], 1)
        columns.append([_entry(value, f"{key}, value {i}", declared) for i, value in places])
    if used[1]:
        return MatrixModel.leslie(columns[0], columns[1], **options)
    census = read_string(table, "census", "the life table") or "post"
    return MatrixModel.from_life_table(columns[0], columns[1], census, **options)


def _seasonal(entries: Any, declared: dict[str, Any], options: dict[str, Any]) -> MatrixModel:
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise ModelError("Write each season under a line [[seasons]], with its matrix A.")
    seasons, stages = {}, []
    for number, entry in enumerate(entries, 1):
        where = f"season {number}"
        check_keys(entry, _SEASON_KEYS, where)
        if (name := read_string(entry, "name", where) or str(number)) in seasons:
            raise ModelError(f'Two seasons are called "{name}".')
        with located(where):
            seasons[name] = {p: _matrix(entry[p], p, declared) for p in "AUFC" if p in entry}
            first = options.get("stages") if number == 1 else None
            if first and "stages" in entry:
                raise ModelError("its stages are named twice. Leave out the top-level stages.")
            stages.append(_stages(entry["stages"]) if "stages" in entry else first)
    return MatrixModel.seasonal(seasons, **(options | {"stages": stages}))


def _matrix(rows: Any, part: str, declared: dict[str, Any]) -> list[list[Any]]:
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise ModelError(f'{part} must be a list of rows, as in {part} = [[0, "f"], [0.5, 0]].')
    place = place_in(part)
    return [
        [_entry(value, place(i, j), declared) for j, value in enumerate(row)]
        for i, row in enumerate(rows)
    ]


def _entry(value: Any, where: str, declared: dict[str, Any]) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal | str):
        raise ModelError(f"{where} must be a number or a formula in quotes, not {describe(value)}.")
    if isinstance(value, str):
        value = clean_formula(value)
        if value in declared:
            return f"({value})"  # even if it is called NA
        refuse_mistyped(value, where, declared)
    return value


def _stages(names: Any) -> list[Any]:
    if not isinstance(names, list) or not all(isinstance(name, str | int) for name in names):
        raise ModelError('stages must be a list of names, as in stages = ["seed", "adult"].')
    return names


def _counts(rows: Any) -> list[list[Any]]:
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise ModelError("counts must be a list of rows, one for each step from 0.")
    for count in (count for row in rows for count in row):
        if count != "NA" and (isinstance(count, bool) or not isinstance(count, int | Decimal)):
            raise ModelError(f'counts holds numbers, or "NA" for none, not {describe(count)}.')
    return [[None if count == "NA" else count for count in row] for row in rows]


def _environments(entries: Any, origin: str) -> dict[str, dict[str, Any]]:
    if not isinstance(entries, dict) or not all(isinstance(v, dict) for v in entries.values()):
        raise ModelError(f"{origin}: under [environments], write lines like dry = {{ f = 1.5 }}.")
    return {
        label: {
            name: read_number(value, name, f'{origin}, environment "{label:.60}"')
            for name, value in values.items()
        }
        for label, values in entries.items()
    }


def to_table(model: MatrixModel) -> dict[str, Any]:
    """Return the table that `from_table` turns back into the same model."""
    model.with_parameters(model.parameters)  # refuses a value, set in place, that `load` would
    table = shared_table(model) | {"stages": list(model.stages)}
    if model.seasons:
        del table["stages"]
        table["seasons"] = [_season_table(each, model) for each in model.seasons]
        if model.is_split and "A" in model.seasons[0].parts:
            table["fecundity"] = [[i + 1, j + 1] for i, j in model.cells("F")[0].entries()]
    elif not model.parts_agree:
        table["A"] = _rows(model.cells()[0], model)
    for part in "UFC" if model.is_split and not model.seasons else "":
        for cells in model.cells(part):
            table[part] = _rows(cells, model)
    if model.counts is not None:
        rows = model.counts.tolist()
        table["counts"] = [["NA" if math.isnan(n) else toml_float(n) for n in row] for row in rows]
    table["environments"] = {
        label: {name: toml_value(value) for name, value in values.items()}
        for label, values in model.environment_values.items()
    }
    return completed(table, model)


def _season_table(season: Season, model: MatrixModel) -> dict[str, Any]:
    parts = {part: season.cropped(_rows(cells, model)) for part, cells in season.parts.items()}
    return {"name": season.name, "stages": list(season.stages)} | parts


def _rows(cells: Cells, model: MatrixModel) -> list[list[Any]]:
    rows: list[list[Any]] = [[toml_float(value) for value in row] for row in cells.numbers.tolist()]
    for (i, j), formula in cells.formulas.items():
        rows[i][j] = format_expression(model.as_written(formula), strict=True)
    return rows
