"""``ln.sweep``: any quantities of the table, over many parameter values.

An entry's version for arrays goes first, and leaves NaN wherever it cannot vouch for a number.
Those points, and all of an entry that has no such version, are then solved one by one.
"""

import math
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing

import numpy as np

from lewisnet.algebra.expressions import symbols_of
from lewisnet.aliases import Symbol, Value
from lewisnet.catalogue.entry import Case, Entry
from lewisnet.catalogue.linear import DECLINES
from lewisnet.catalogue.table import entries, find
from lewisnet.demography.results import ONE_COHORT
from lewisnet.errors import Advice, Kind, LewisnetError, ModelError
from lewisnet.jobs import in_order, progress_bar, require_executor
from lewisnet.model.base import Model, set_option
from lewisnet.model.network import NetworkLike
from lewisnet.notes import Note
from lewisnet.sweeps.points import Axis, Points, network_name, read_points
from lewisnet.sweeps.result import Sweep

_SLOW_BATCH = 8
"""Points that are solved one by one go to an executor this many at a time."""

_LEAST_BATCH, _MOST_BATCH, _CELLS = 16, 4096, 2_000_000
"""Points in one array: as many as keep the numbers held at once to `_CELLS`, within these ends."""

# mpmath and flint keep one precision for the whole process, so threads must take turns.
_PRECISION_LOCK = threading.Lock()


def sweep(
    model: Model | NetworkLike,
    grid: Mapping[str, Axis] | Mapping[Symbol, Axis] | None = None,
    /,
    *,
    sets: object = None,
    of: str | Iterable[str] | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **axes: Axis,
) -> Sweep:
    """Compute growth, or any other quantities, over a grid of values or over listed sets.

    It shows how the population would fare under other vital rates, however far from the present
    ones. Points at which no edge subtracts are solved together as arrays. Every other point is
    solved on its own, as by `growth`.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
    grid, **axes : name -> values
        Every combination is computed, and the results have an axis for each name.
    sets : list of mappings, mapping of columns, or a data frame
        Instead of a grid: one point for each row.
    of : str or list of str
        Any of the model's `quantities`. By default finite_rate, intrinsic_rate and doubling_time,
        or with density dependence the equilibrium's total, stable and spectral_radius.
        "generation_time" stands for mean_parent_age, cohort and replacement.
    executor : concurrent.futures.Executor, optional
        Shares the work among processes or machines.
    progress : bool, optional
        Show a progress bar. By default one appears in a terminal or notebook after two seconds.

    Returns
    -------
    Sweep
        A masked array for each quantity. A point at which one is undefined is masked, and
        `reasons` says why.

    Raises
    ------
    ModelError
        If a parameter is neither swept nor has a value.
    UndefinedError
        If R0 or a generation time is wanted, and no edge is a birth.

    Examples
    --------
    >>> result = ln.sweep(ln.example("herring-gull"), K4=[0.9, 0.94], g=[0.1, 0.3, 0.5])
    >>> result.finite_rate.round(3).tolist()
    [[0.943, 1.007, 1.056], [0.98, 1.041, 1.089]]
    >>> result.doubling_time.mask.tolist()
    [[True, False, False], [True, False, False]]
    """
    case = Case(model)
    wanted = _read_quantities(case, of)
    require_executor(executor)
    if grid is not None and not isinstance(grid, Mapping):
        raise ModelError('Give a grid as {"K4": [0.8, 0.9]}, and listed sets as sets=[...].')
    points = read_points({str(name): x for name, x in (grid or {}).items()} | axes, sets)
    _require_the_rest(case, list(points.columns), wanted)
    count = math.prod(points.shape)
    # Each point ends up with a number or a reason. Until then it is NaN.
    numbers = {entry.name: np.full(count, np.nan) for entry in wanted}
    reasons = {entry.name: np.full(count, "", object) for entry in wanted}

    with progress_bar(count, "points", progress) as bar:
        # First the fast route, and then the general one wherever that has left a NaN.
        for part, arrays in _in_arrays(case, points, wanted, executor):
            for name, array in arrays.items():
                numbers[name][part] = array
            bar.update(int(np.isfinite(sum(x[part] for x in numbers.values())).sum()))
        for index, outcomes in _one_by_one(case, points, numbers, executor):
            for name, outcome in outcomes.items():
                (reasons if isinstance(outcome, Note) else numbers)[name][index] = outcome
            bar.update(1)

    if "doubling_time" in numbers:  # in arrays, a decline is marked by a negative time
        reasons["doubling_time"][numbers["doubling_time"] < 0] = Note.of(DECLINES)
    return Sweep(
        parameters=points.parameters,
        grid=sets is None,
        quantities={x: _masked(numbers[x], reasons[x]).reshape(points.shape) for x in numbers},
        reasons={x: reasons[x].reshape(points.shape) for x in numbers},
        time_unit=case.model.time_unit,
        latex_names=dict((case.model if case.model.crowded else case.net).latex_names),
        labels={name: entry.title for name, entry in entries(case).items()},
        _conventions=tuple(note for entry in wanted for note in entry.notes),
    )


def _in_arrays(
    case: Case, points: Points, wanted: Sequence[Entry], executor: Executor | None
) -> Iterator[tuple[slice, dict[str, np.ndarray]]]:
    """Yield runs of points with their numbers. Entries with one compiler share its work."""
    for compiler in {entry.arrays for entry in wanted if entry.arrays}:
        names = [entry.name for entry in wanted if entry.arrays is compiler]
        columns = {network_name(case.model, name): x for name, x in points.columns.items()}
        if route := compiler(case.net, list(columns)):
            size = max(_LEAST_BATCH, min(_MOST_BATCH, _CELLS // route.size))
            parts = [slice(i, i + size) for i in range(0, math.prod(points.shape), size)]
            jobs = (({name: x[part] for name, x in columns.items()}, names) for part in parts)
            with closing(in_order(route.compute, jobs, executor)) as results:
                yield from zip(parts, results, strict=True)


def _one_by_one(
    case: Case, points: Points, numbers: Mapping[str, np.ndarray], executor: Executor | None
) -> Iterator[tuple[int, dict[str, float | Note]]]:
    """Yield each point at which some number is still NaN, with those numbers or the reasons."""

    def task(index: int) -> tuple[dict[str, Value], list[str]]:
        return points.exact(index), [name for name, x in numbers.items() if np.isnan(x[index])]

    left = np.flatnonzero(np.isnan(sum(numbers.values()))).tolist()
    batches = [left[start : start + _SLOW_BATCH] for start in range(0, len(left), _SLOW_BATCH)]
    jobs = ((case.model, list(map(task, batch))) for batch in batches)
    with closing(in_order(_solve_each, jobs, executor)) as results:
        for batch, outcomes in zip(batches, results, strict=True):
            yield from zip(batch, outcomes, strict=True)


def _masked(numbers: np.ndarray, reasons: np.ndarray) -> np.ma.MaskedArray:
    # NaN lies under the mask, so that code which drops the mask gets no plausible number.
    mask = reasons.astype(bool)
    return np.ma.MaskedArray(np.where(mask, np.nan, numbers), mask, fill_value=np.nan)


def _read_quantities(case: Case, of: str | Iterable[str] | None) -> list[Entry]:
    if of is None:
        return list(entries(case).values())[:3]
    names: list[str] = []
    for name in [of] if isinstance(of, str) or not isinstance(of, Iterable) else of:
        names += ONE_COHORT if name == "generation_time" else [str(name)]
    if not names:
        raise ModelError('Name at least one quantity, such as of="finite_rate".')
    return [find(case, name) for name in dict.fromkeys(names)]


def _require_the_rest(case: Case, swept: Sequence[str], wanted: Sequence[Entry]) -> None:
    """Raise once for what would otherwise mask every point."""
    model = case.model
    inner = [network_name(model, name) for name in swept]
    if model.crowded:
        if missing := [name for name in model.unvalued if name not in swept]:
            raise model.missing_values(missing).prefixed(f"{model.prefix}the model ")
        return
    net = case.net
    if net.used_functions:
        net.require_values()
    for edge in net.edges:
        for name in sorted(symbol.name for symbol in symbols_of(edge.weight) - {net.variable}):
            if net.parameters.get(name) is None and name not in inner:
                own = model.own_name(name)
                raise ModelError(
                    f'"{own}" has no value.',
                    place=net.where(edge),
                    kind=Kind.MISSING_VALUE,
                    advice=Advice("Give it one with {}, or sweep over it.", set_option(own)),
                )
    for entry in wanted:
        entry.applies(case)


def _solve_each(
    model: Model, tasks: Sequence[tuple[Mapping[str, Value], Sequence[str]]]
) -> list[dict[str, float | Note]]:
    """Return each quantity at each point as a float, or else the reason."""
    table = entries(Case(model))  # entries do not pickle, so a worker is given their names
    with _PRECISION_LOCK:
        return [dict(_solve(model, values, [table[x] for x in names])) for values, names in tasks]


def _solve(
    model: Model, values: Mapping[str, Value], wanted: Sequence[Entry]
) -> Iterator[tuple[str, float | Note]]:
    case = None
    for entry in wanted:
        try:
            case = case or Case(model.with_parameters(values))
            yield entry.name, entry.number(case)
        except LewisnetError as error:
            yield entry.name, Note.of(error)
