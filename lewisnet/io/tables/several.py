"""A list of matrices as one model: the parts U, F and C, or one matrix for each year or site."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lewisnet.errors import Advice, Kind, LimitError, Option
from lewisnet.io.tables.grid import Grid
from lewisnet.io.tables.matrix import read_matrix
from lewisnet.io.tables.sources import which_object
from lewisnet.io.tables.table import read_table
from lewisnet.model.data.labels import are_unnamed, permutation, quoted
from lewisnet.model.matrix.cells import MAX_FORMULAS
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note

_PART = re.compile(r"(?:mat[._]?)?([AUTFC])(?:[._]?mat)?")


def _own_names(paths: Iterable[str]) -> list[str]:
    """Return U for plots$north$U."""
    return [path.rpartition("$")[2] for path in paths]


def _parts(paths: Iterable[str]) -> tuple[list[str], bool]:
    """Return the letters of those named like parts, and whether the names are just one model's."""
    names = _own_names(paths)
    letters = [found[1].replace("T", "U") for found in map(_PART.fullmatch, names) if found]
    return letters, len(set(letters)) == len(names) and {"U", "F"} <= set(letters)


def by_model(grids: Mapping[str, Grid]) -> dict[str, dict[str, Grid]]:
    """Group the parts of each matrix, and leave any other table by itself.

    Lists of U's and of F's are paired, so that ``x$U$3`` and ``x$F$3`` make ``x$3``. What else
    ``x`` holds describes them, and is left out.
    """
    paths = {name: name.split("$") for name in grids}
    # First the members of lists that are named like parts: x$U$3 is filed under (x, 3).
    paired: dict[tuple[str, ...], dict[str, Grid]] = {}
    for name, path in paths.items():
        if len(path) > 1 and _PART.fullmatch(path[-2]):
            paired.setdefault((*path[:-2], path[-1]), {})[path[-2]] = grids[name]
    paired = {path: parts for path, parts in paired.items() if _parts(parts)[1]}
    owners = {path[:-1] for path in paired}
    # Then the other tables, by the list that holds them.
    lists: dict[str, dict[str, Grid]] = {}
    for name, path in paths.items():
        in_part = len(path) > 1 and _PART.fullmatch(path[-2])
        describes = not in_part and tuple(path[:-1]) in owners and grids[name].in_list
        if not (describes or (in_part and (*path[:-2], path[-1]) in paired)):
            lists.setdefault("$".join(path[:-1]), {})[name] = grids[name]
    groups = {"$".join(path): parts for path, parts in paired.items()}
    for owner, members in lists.items():
        apart = {name: {name: grid} for name, grid in members.items()}
        groups |= {owner: members} if _parts(members)[1] else apart
    return groups


def read_several(grids: Mapping[str, Grid], options: Mapping[str, Any]) -> MatrixModel:
    """Return the model that several matrices of one list make together."""
    origin = next(iter(grids.values())).origin.rpartition(", object")[0]
    groups = by_model(grids)
    names = _own_names(groups)
    letters = [_parts(group)[0] if len(group) > 1 else ["A"] for group in groups.values()]
    if len(groups) > 1 and not _are_environments(groups, letters):
        raise which_object(origin, grids)
    own = {name: value for name, value in options.items() if name != "fecundity"}
    tables = [read_table(grid, **own) for group in groups.values() for grid in group.values()]
    if any(table.kind != "matrix" for table in tables):
        raise which_object(origin, grids)
    models = list(map(read_matrix, tables))
    # The first matrix that names its stages gives the order for all.
    stages = next((m.stages for m in models if not are_unnamed(m.stages)), models[0].stages)
    arrays = []
    for model in models:
        in_order = model.stages == stages or are_unnamed(model.stages)
        order = list(range(len(model.stages))) if in_order else permutation(stages, model.stages)
        if order is None or len(order) != len(stages):
            raise which_object(origin, grids, "They have different stages.")
        arrays.append(model.A[np.ix_(order, order)])
    # Each group takes back its own arrays, as {"A": ...} or as {"U": ..., "F": ...}.
    remaining = iter(arrays)
    parts: list[dict[str, Any]] = [{letter: next(remaining) for letter in each} for each in letters]
    joined = [MatrixModel(stages=stages, origin=origin, **each) for each in parts if len(each) > 1]
    # One group is the parts of one matrix, and several are its environments.
    if len(groups) == 1 and joined:
        whole, labels = joined[0], _own_names(*groups.values())
        note = Note(f"{quoted(labels)} were read as the parts of one matrix.", Kind.REMARK)
    elif not all(model.parts_agree for model in joined):
        raise which_object(origin, grids, "Some A is not the sum of its parts.")
    else:
        kept = [letter for letter in letters[0] if letter != "A" or not joined]
        stacks = {letter: np.array([each[letter] for each in parts]) for letter in kept}
        whole = _with_environments(stacks, names, stages, origin)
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


def _are_environments(groups: Mapping[str, Mapping[str, Grid]], letters: list[list[str]]) -> bool:
    """Could these groups of matrices, whose parts have these letters, be one model's years?"""
    lists = {name.rpartition("$")[0] for name in groups}
    # A workspace's separate objects need have nothing to do with each other.
    listed = all(grid.in_list for group in groups.values() for grid in group.values())
    # A U or an F that is no part of a whole is not an environment either.
    strays = len(letters[0]) == 1 and {"U", "F"} & {*_parts(groups)[0]}
    return len(lists) == 1 and listed and not strays and len(set(map(frozenset, letters))) == 1


def _with_environments(
    stacks: Mapping[str, np.ndarray], names: Sequence[str], stages: tuple[str, ...], origin: str
) -> MatrixModel:
    """Give each entry that varies a parameter, such as a2_1 or f1_3, whose value is the mean."""
    varying = {part: np.argwhere(np.ptp(stack, axis=0)).tolist() for part, stack in stacks.items()}
    count = sum(map(len, varying.values()))
    if count * len(names) > 4 * MAX_FORMULAS or count > MAX_FORMULAS:
        raise LimitError(
            f"{origin}: its matrices differ in too many entries to make one model. The limits "
            f"are {MAX_FORMULAS:,} entries and {4 * MAX_FORMULAS:,} values.",
            advice=Advice("Read each by itself, with {}.", Option("object", names[0])),
        )
    parts: dict[str, Any] = {part: stack[0].tolist() for part, stack in stacks.items()}
    series = {}
    for part, places in varying.items():
        for i, j in places:
            name = parts[part][i][j] = f"{part.lower()}{i + 1}_{j + 1}"
            series[name] = stacks[part][:, i, j]
    means = {name: float(f"{values.mean():.15g}") for name, values in series.items()}
    environments = {
        label: {name: float(values[k]) for name, values in series.items()}
        for k, label in enumerate(names)
    }
    return MatrixModel(
        stages=stages, parameters=means, environments=environments, origin=origin, **parts
    )
