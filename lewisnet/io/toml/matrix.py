"""Model files of ``kind = "matrix"``."""

import math
from collections.abc import Mapping
from typing import Any

from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import ModelError, located
from lewisnet.io.tables.entries import clean_formula, refuse_mistyped
from lewisnet.io.toml.common import (
    HEADER_KEYS,
    check_parameter_names,
    read_number,
    read_shared,
    shared_table,
    toml_float,
    toml_value,
)
from lewisnet.io.toml.keys import (
    FORMULA,
    NUMBER,
    TEXT,
    UNCHECKED,
    Content,
    check_table,
    describe,
    misfits,
    section,
    sections,
)
from lewisnet.model.matrix.cells import Cells, place_in
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.matrix.seasons import Season

_FORMS = (("A", "U", "F", "C", "fecundity"), ("fecundities", "survivals"), ("lx", "mx", "census"))
"""The keys of each way to give the rates: as matrices, a Leslie matrix's rates, or a life table."""

_PARTS = dict.fromkeys("AUFC", Content(list[list], 'a list of rows, as in [[0, "f"], [0.5, 0]]'))
_STAGES = Content(list[str | int], 'a list of names, as in ["seed", "adult"]')
_BY_AGE = Content(list, "a list with one value for each age")
_SEASON_KEYS = {"name": TEXT, "stages": _STAGES, **_PARTS}
_KEYS = {
    **HEADER_KEYS,
    **_PARTS,
    **dict.fromkeys(["fecundities", "survivals", "lx", "mx"], _BY_AGE),
    "stages": _STAGES,
    "fecundity": UNCHECKED,
    "census": TEXT,
    "counts": Content(list[list], "a list of rows, one for each step from 0"),
    "environments": section("dry = { f = 1.5 }"),
    "seasons": sections("its matrix A"),
}


def from_table(table: Mapping[str, Any], origin: str) -> MatrixModel:
    """Build a matrix model from a model file's top-level table."""
    options = read_shared(table, _KEYS, origin)
    # Seasons stand in for A, so the entries that are births may be named beside them.
    keys = table.keys() - {"fecundity"} if "seasons" in table else table.keys()
    if sum(not keys.isdisjoint(form) for form in (*_FORMS, ["seasons"])) != 1:
        raise ModelError(
            f"{origin}: give the rates in exactly one way: as A, as U and F, as fecundities and "
            "survivals, as lx and mx, or as [[seasons]]."
        )
    declared = options["parameters"]
    options["environments"] = _environments(table.get("environments", {}), origin)
    options["stages"] = table.get("stages")
    with located(origin):
        if "counts" in table:
            options["counts"] = _counts(table["counts"])
        model = _build(table, declared | options.get("definitions", {}), options)
    check_parameter_names(model, declared, origin)
    model.origin = origin
    return model


def _build(
    table: Mapping[str, Any], declared: dict[str, Any], options: dict[str, Any]
) -> MatrixModel:
    if "seasons" in table:
        model = _seasonal(table["seasons"], declared, options)
        return model.with_fecundity(table["fecundity"]) if "fecundity" in table else model
    if table.keys() & _FORMS[0]:
        return MatrixModel(fecundity=table.get("fecundity"), **options, **_parts(table, declared))
    is_leslie = table.keys() & _FORMS[1]
    columns = []
    for key in _FORMS[1] if is_leslie else _FORMS[2][:2]:
        if key not in table:
            raise ModelError(f"{key} must be given, as {_BY_AGE.words}.")
        places = enumerate(table[key], 1)
        columns.append([_entry(value, f"{key}, value {i}", declared) for i, value in places])
    if is_leslie:
        return MatrixModel.leslie(columns[0], columns[1], **options)
    census = table.get("census") or "post"
    return MatrixModel.from_life_table(columns[0], columns[1], census, **options)


def _seasonal(entries: Any, declared: dict[str, Any], options: dict[str, Any]) -> MatrixModel:
    seasons, stages = {}, []
    for number, entry in enumerate(entries, 1):
        where = f"season {number}"
        check_table(entry, _SEASON_KEYS, where)
        if (name := entry.get("name") or str(number)) in seasons:
            raise ModelError(f'Two seasons are called "{name}".')
        with located(where):
            seasons[name] = _parts(entry, declared)
            first = options.get("stages") if number == 1 else None
            if first and "stages" in entry:
                raise ModelError("its stages are named twice. Leave out the top-level stages.")
            stages.append(entry.get("stages", first))
    return MatrixModel.seasonal(seasons, **(options | {"stages": stages}))


def _parts(table: Mapping[str, Any], declared: dict[str, Any]) -> dict[str, Any]:
    return {part: _matrix(table[part], part, declared) for part in _PARTS if part in table}


def _matrix(rows: list[list[Any]], part: str, declared: dict[str, Any]) -> list[list[Any]]:
    place = place_in(part)
    return [
        [_entry(value, place(i, j), declared) for j, value in enumerate(row)]
        for i, row in enumerate(rows)
    ]


def _entry(value: Any, where: str, declared: dict[str, Any]) -> Any:
    if isinstance(value, bool) or not isinstance(value, FORMULA.kind):
        raise ModelError(f"{where} must be {FORMULA.words}, not {describe(value)}.")
    if isinstance(value, str):
        value = clean_formula(value)
        if value in declared:
            return f"({value})"  # even if it is called NA
        refuse_mistyped(value, where, declared)
    return value


def _counts(rows: list[list[Any]]) -> list[list[Any]]:
    for wrong in (x for x in misfits(rows, list[list[NUMBER]]) if x != "NA"):
        raise ModelError(f'counts holds numbers, or "NA" for none, not {describe(wrong)}.')
    return [[None if count == "NA" else count for count in row] for row in rows]


def _environments(entries: Any, origin: str) -> dict[str, dict[str, Any]]:
    if misfits(entries, dict[str, dict]):  # only now, as a misplaced key is the likelier slip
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
    table = shared_table(model)
    if model.seasons:
        table["seasons"] = [_season_table(each, model) for each in model.seasons]
        if model.is_split and "A" in model.seasons[0].parts:
            table["fecundity"] = [[i + 1, j + 1] for i, j in model.cells("F")[0].entries()]
    else:
        table["stages"] = list(model.stages)
        # A is left out where it is only the sum of its parts.
        parts = "UFC" if model.parts_agree else "AUFC" if model.is_split else "A"
        table |= {part: _rows(cells, model) for part in parts for cells in model.cells(part)}
    if model.counts is not None:
        rows = model.counts.tolist()
        table["counts"] = [["NA" if math.isnan(n) else toml_float(n) for n in row] for row in rows]
    table["environments"] = {
        label: {name: toml_value(value) for name, value in values.items()}
        for label, values in model.environment_values.items()
    }
    return table


def _season_table(season: Season, model: MatrixModel) -> dict[str, Any]:
    parts = {part: season.cropped(_rows(cells, model)) for part, cells in season.parts.items()}
    return {"name": season.name, "stages": list(season.stages)} | parts


def _rows(cells: Cells, model: MatrixModel) -> list[list[Any]]:
    texts = cells.mapped(lambda formula: format_expression(model.as_written(formula), strict=True))
    return [[x if isinstance(x, str) else toml_float(x) for x in row] for row in texts.rows()]
