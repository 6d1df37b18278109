"""A list of matrices as one model: the parts U, F and C, or one matrix for each year or site."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lewisnet.aliases import Value
from lewisnet.errors import Advice, Kind, LewisnetError, LimitError, ModelError, Option
from lewisnet.io.databases.compadre import Record
from lewisnet.io.tables.grid import Grid
from lewisnet.io.tables.matrix import read_matrix
from lewisnet.io.tables.sources import which_object
from lewisnet.io.tables.table import read_table
from lewisnet.model.data.headings import KINDS
from lewisnet.model.data.labels import are_unnamed, match_labels, quoted
from lewisnet.model.matrix.cells import MAX_FORMULAS
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note

_PART = re.compile(r"(?:mat[._]?)?([AUTFC])(?:[._]?mat)?")


def _parts(names: Sequence[str]) -> tuple[list[str], bool]:
    """Return the letters of those named like parts, and whether the names are just one model's."""
    letters = [found[1].replace("T", "U") for found in map(_PART.fullmatch, names) if found]
    return letters, len(set(letters)) == len(names) and {"U", "F"} <= set(letters)


def read_each(grids: Mapping[str, Grid]) -> list[Record]:
    """Return a record for each matrix, or for each list of the parts of one."""
    lists: dict[str, dict[str, Grid]] = {}
    for name, grid in grids.items():
        lists.setdefault(name.rpartition("$")[0], {})[name] = grid
    groups: dict[str, Mapping[str, Grid]] = {}
    for owner, members in lists.items():
        are_parts = _parts([name.rpartition("$")[2] for name in members])[1]
        groups |= {owner: members} if are_parts else {n: {n: g} for n, g in members.items()}
    records = []
    for name, group in groups.items():
        try:
            table = read_table(next(iter(group.values())))
            if table.kind != "matrix":
                raise ModelError(f"It is {KINDS[table.kind]}, and not a matrix.")
            model = read_several(group, {}) if len(group) > 1 else read_matrix(table)
            model.require_values()
            records.append(Record({"object": name}, model))
        except LewisnetError as error:
            records.append(Record({"object": name}, None, error.reason))
    return records


def read_several(grids: Mapping[str, Grid], options: Mapping[str, Any]) -> MatrixModel:
    """Return the model that several matrices of one list make together."""
    origin = next(iter(grids.values())).origin.rpartition(", object")[0]
    lists, _, names = zip(*(name.rpartition("$") for name in grids), strict=True)
    letters, are_parts = _parts(names)
    own = {name: value for name, value in options.items() if name != "fecundity"}
    tables = [read_table(grid, **own) for grid in grids.values()]
    # A workspace's separate objects need have nothing to do with each other.
    related = are_parts or (all(g.in_list for g in grids.values()) and not {"U", "F"} & {*letters})
    if len(set(lists)) > 1 or not related or any(table.kind != "matrix" for table in tables):
        raise which_object(origin, grids)
    models = list(map(read_matrix, tables))
    stages = next((m.stages for m in models if not are_unnamed(m.stages)), models[0].stages)
    arrays = []
    for model in models:
        order = list(range(len(model.stages)))
        if model.stages != stages and not are_unnamed(model.stages):
            order = [i for i in match_labels(stages, model.stages) if i is not None]
        if not len(set(order)) == len(model.stages) == len(stages):
            raise which_object(origin, grids, "They have different stages.")
        arrays.append(model.A[np.ix_(order, order)])
    if are_parts:
        parts: dict[str, Any] = dict(zip(letters, arrays, strict=True))
        whole = MatrixModel(stages=stages, origin=origin, **parts)
        note = Note(f"{quoted(names)} were read as the parts of one matrix.", Kind.REMARK)
    else:
        whole = _with_environments(dict(zip(names, arrays, strict=True)), stages, origin)
        note = Note(
            f"{origin} holds the matrices {quoted(names)}, which are this model's environments. "
            "Its own entries are their means.",
            Kind.CAUTION,
            Advice("For one of them, say {}.", Option("object", names[0])),
        )
    if "fecundity" in options:
        whole = whole.with_fecundity(options["fecundity"])
    whole.remarks = (note, *dict.fromkeys(n for model in models for n in model.remarks))
    return whole


def _with_environments(
    arrays: Mapping[str, np.ndarray], stages: tuple[str, ...], origin: str
) -> MatrixModel:
    """Give each entry that varies a parameter, such as a2_1, whose own value is the mean."""
    stack = np.array(list(arrays.values()))
    varying = np.argwhere(np.ptp(stack, axis=0)).tolist()
    if len(varying) * len(stack) > 4 * MAX_FORMULAS or len(varying) > MAX_FORMULAS:
        raise LimitError(
            f"{origin}: its matrices differ in too many entries to make one model. The limits "
            f"are {MAX_FORMULAS:,} entries and {4 * MAX_FORMULAS:,} values.",
            advice=Advice("Read each by itself, with {}.", Option("object", next(iter(arrays)))),
        )
    rows: list[list[Value]] = stack[0].tolist()
    places = {f"a{i + 1}_{j + 1}": (i, j) for i, j in varying}
    for name, (i, j) in places.items():
        rows[i][j] = name

    def values(array: np.ndarray) -> dict[str, float]:
        return {name: float(array[place]) for name, place in places.items()}

    means = {name: float(f"{mean:.15g}") for name, mean in values(stack.mean(axis=0)).items()}
    environments = {label: values(array) for label, array in arrays.items()}
    return MatrixModel(rows, stages, parameters=means, environments=environments, origin=origin)
