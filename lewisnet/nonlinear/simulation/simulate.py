"""``ln.simulate``: the course of any model from a history.

history.py completes the past. In discrete time steps.py then goes forward. In continuous time
filters.py writes each delay as differential equations with fixed lags, and integrate.py solves
them. That is done at two accuracies or more, and their difference gives the error.
"""

import numbers
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from sympy import Symbol

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.algebra.numeric.trends import never_negative
from lewisnet.aliases import Abundances, Array, Value
from lewisnet.dynamics.convergence import VANISHED
from lewisnet.errors import Kind, LimitError, ModelError, located
from lewisnet.jobs import progress_bar
from lewisnet.model.base import Model, kind_of
from lewisnet.model.density.model import DensityModel
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.sizes import size_symbol
from lewisnet.model.edges.tree import Family, Mixture, Opaque, Pool, Tree, Unsure
from lewisnet.model.network import Network, as_network
from lewisnet.nonlinear.cycles import Ending, continuous_ending, discrete_ending
from lewisnet.nonlinear.flows import Flow, Flows
from lewisnet.nonlinear.projection import MAX_NUMBERS, MAX_STEPS, project_density
from lewisnet.nonlinear.simulation.checks import NOTICEABLE, Watch
from lewisnet.nonlinear.simulation.history import History, constant_history
from lewisnet.nonlinear.simulation.integrate import Integration
from lewisnet.nonlinear.simulation.result import Simulation
from lewisnet.nonlinear.simulation.steps import run_steps
from lewisnet.nonlinear.simulation.underflow import (
    require_no_recovery,
    trickled_steps,
    with_trickle,
)
from lewisnet.nonlinear.system import flows_of, system_of
from lewisnet.notes import Note

_POINTS = 1001
_FINEST = 5e-14  # scipy's integrators accept no tolerance below 100 roundings
_TIGHTEST, _LOOSEST = 1e-11, 0.01  # the user's tolerance, which leaves room for a finer solution
_DIVERGED = 0.01  # solutions that differ by more are not yet converging
_CHAOTIC = 0.3  # and at this difference, a finer one will not help
_INSTANT = 1e-9  # the time to integrate for, if only time 0 is asked for
_BELOW_PEAK = 1e-3  # a size below this share of its peak is measured against that share
_ABOUT = ("period", "ranges")
_AT_REST = Note("The sizes have come to rest, so there is no cycle.", Kind.UNDEFINED, about=_ABOUT)
_UNSETTLED = Note(
    "The sizes have not come to rest or to a cycle, so there is no period. They may need more "
    "time, or never repeat.",
    Kind.UNDEFINED,
    about=_ABOUT,
)


class _Simulated(NamedTuple):
    sizes: Array  # a row for each size
    ending: Ending | None
    error: float = 0.0
    notes: tuple[Note, ...] = ()


def simulate(
    model: Model,
    history: Abundances | Mapping[Hashable, Value],
    times: ArrayLike,
    *,
    tolerance: float = 1e-6,
    progress: bool | None = None,
) -> Simulation:
    """Follow a population through time from a history, with its delays and its crowding.

    In continuous time the equations are solved at least twice, each time more finely, until two
    solutions agree within the tolerance. If they never do, as in chaos, a note says from when.

    Parameters
    ----------
    model : Network, DensityModel or MatrixModel
    history : mapping
        Sizes by node or edge name, which were constant up to time 0. A pool or a stage that is
        left out was empty. Every other size, and what is in transit, is what those kept up; give
        a named edge 0 to start with nobody on it.
    times : number or sequence
        The times at which to give the sizes, in rising order; or only the last of them.
    tolerance : float
        The relative error to aim for.
    progress : bool, optional
        Show a progress bar. By default one appears in a terminal or notebook after two seconds.

    Returns
    -------
    Simulation
        ``sizes[name]`` at the ``times``, an estimate of their ``error``, and the ``period`` and
        ``ranges`` of the cycle in which they end, if there is one.

    Raises
    ------
    ModelError
        If a number of individuals in a crowded model turns negative. The message gives the time.
    LimitError
        If the population overflows, or would recover from below 1e-290, or the steps are too many.
    UndefinedError
        If a size depends on itself with no delay, or a rate is undefined on the way.

    References
    ----------
    Gurney, W. S. C., R. M. Nisbet and J. H. Lawton. 1983. J. Anim. Ecol. 52:479-495.

    Examples
    --------
    >>> run = ln.simulate(ln.example("nicholson").with_parameters(tau=6), {"adults": 50}, 400)
    >>> round(run.period, 3), [round(size, 2) for size in run.ranges["adults"]]
    (18.538, [178.02, 799.15])
    """
    kind = kind_of(model, "simulate")
    if (
        isinstance(tolerance, bool)
        or not isinstance(tolerance, numbers.Real)
        or not _TIGHTEST <= tolerance <= _LOOSEST
    ):
        raise ModelError(f"tolerance is a relative error from 1e-11 to 0.01, not {tolerance!r}.")
    at = _read_times(times, model.time == "discrete")
    names: list[Hashable]
    if kind == "density":
        run = project_density(cast(DensityModel, model), cast(Abundances, history), int(at[-1]))
        names, system = list(run.stages), system_of(model)
        counted, again = names, partial(trickled_steps, system.kernel.step, run.populations)
        with located(model.label):
            require_no_recovery(system, run.populations, again)
        course = _Simulated(run.populations[at.astype(int)].T, discrete_ending(run.populations))
    else:
        net = as_network(model) if kind == "matrix" else cast(Network, model)
        flows = flows_of(net)
        names, counted = ([flows.names[x] for x in part] for part in (flows.shown, flows.counted))
        course = _network_course(net, cast(Abundances, history), at, tolerance, progress)
    ending, ranges, notes = course.ending, None, course.notes
    if ending is not None and ending.period:
        pairs = zip(ending.lows.tolist(), ending.highs.tolist(), strict=True)
        ranges = dict(zip(names, pairs, strict=True))
    else:
        notes += (_UNSETTLED if ending is None else _AT_REST,)
    return Simulation(
        name=model.name,
        time=model.time,
        time_unit=model.time_unit,
        times=at,
        sizes=dict(zip(names, course.sizes, strict=True)),
        counted=tuple(counted),
        error=course.error,
        at_rest=ending is not None and not ending.period,
        period=ending.period if ending and ranges else None,
        ranges=ranges,
        notes=notes,
    )


def _read_times(times: ArrayLike, discrete: bool) -> Array:
    at: Array | None
    try:
        at = np.array(times)
        at = at.astype(float) if at.dtype.kind in "iufO" and at.ndim <= 1 and at.size else None
    except (TypeError, ValueError):
        at = None
    if at is None or not (np.isfinite(at) & (at >= 0)).all() or (np.diff(at.ravel()) < 0).any():
        raise ModelError("times must be a number, or numbers in rising order, from 0 on.")
    if discrete and (at % 1).any():
        raise ModelError("In discrete time, times are whole numbers of steps.")
    if discrete and at.max() > MAX_STEPS:
        raise LimitError(f"{at.max():,.0f} steps are past the limit of {MAX_STEPS:,}.")
    if at.ndim:
        return at
    return np.arange(float(at) + 1) if discrete else np.linspace(0, at, _POINTS if at else 1)


def _network_course(
    net: Network, history: Abundances, times: Array, tolerance: float, progress: bool | None
) -> _Simulated:
    given = system_of(net).read_sizes(history)
    net.require_values(map(str, net.nodes))
    flows = _with_values(net)
    counts = flows.essential if net.crowded else set()
    positive = [index for index, size in enumerate(flows.shown) if size in counts]
    with np.errstate(all="ignore"), located(net.label):
        past = constant_history(flows, given, _unsure_pools(net))
        only_adds = net.time == "continuous" and _only_adds(flows)
        watch = Watch([flows.names[size] for size in flows.shown], positive, only_adds)
        if net.time == "continuous":
            course = _integrated(flows, past, times, tolerance, watch, progress)
        elif times[-1] * len(flows.shown) > MAX_NUMBERS:
            raise LimitError(f"these steps hold more than the limit of {MAX_NUMBERS:,} numbers.")
        else:
            run = partial(run_steps, history=past, steps=int(times[-1]), watch=watch)
            steps = run(flows)
            require_no_recovery(system_of(net), steps, lambda lost: run(with_trickle(flows, lost)))
            course = _Simulated(steps[times.astype(int)].T, discrete_ending(steps))
    course.sizes[positive] = np.maximum(course.sizes[positive], 0)  # what is left is rounding
    return course._replace(notes=(*flows.notes, *past.notes, *course.notes))


def _with_values(net: Network) -> Flows:
    """Return the flows with the parameters' values in their formulas and in their trees."""
    values = net.checked_values()
    flows = flows_of(net).mapped(partial(substitute, values=values))

    def filled(flow: Flow) -> Flow:
        if flow.tree is not None:
            # A reading may fail at some values: a/(s + a + m) is no exponential delay at a = 0.
            with suppress(ModelError):
                (tree := flow.tree.substituted(values)).transform(net.time)
                return flow._replace(tree=tree)
        return flow._replace(tree=recognise(flow.uncrowded, net.time))

    return replace(flows, flows=list(map(filled, flows.flows)))


def _unsure_pools(net: Network) -> set[Symbol]:
    """Return the nodes that only written-out chains of stages lead to, such as 6/(s² + 5s + 6).

    Nothing says that the last stage is a pool, so it is no emptier at the start than the others.
    """

    def is_chain(tree: Tree) -> bool:
        nodes = list(tree.walk())
        stages = sum(isinstance(node, Pool | Family) for node in nodes)
        return stages > 1 and any(isinstance(node, Unsure) for node in nodes)

    others = {edge.target for edge in net.edges if not is_chain(edge.tree)}
    return {size_symbol(edge.target) for edge in net.edges if edge.target not in others}


def _only_adds(flows: Flows) -> bool:
    """Can it be proved that nothing negative enters any flow or comes out, at any sizes?"""
    trees = (flow.tree for flow in flows.flows if flow.tree and flow.target not in flows.edges)
    if any(isinstance(node, Mixture | Opaque) for tree in trees for node in tree.walk()):
        return False
    tape = Tape([flow.entering for flow in flows.flows], [size.name for size in flows.names])
    return never_negative(tape, len(flows.names), [])


def _integrated(
    flows: Flows, past: History, times: Array, tolerance: float, watch: Watch, progress: bool | None
) -> _Simulated:
    end, rows = float(times[-1]) or _INSTANT, list(range(len(flows.shown)))
    counted = [flows.shown.index(size) for size in flows.counted]

    def solve(accuracy: float) -> Integration:
        solution = Integration(flows, past, accuracy, watch)
        with progress_bar(100, "%", progress) as bar:
            for time in solution.run(end):
                if (done := int(100 * time / end)) > bar.n:
                    bar.update(done - bar.n)
        return solution

    accuracy = tolerance / 10
    sizes = solve(accuracy).curves(times, rows)
    while True:
        gain, accuracy = min(100, accuracy / _FINEST), max(accuracy / 100, _FINEST)
        solution, coarse = solve(accuracy), sizes
        sizes = solution.curves(times, rows)
        misfit = solution.system.misfit
        # The difference is about the coarser solution's error. Errors shrink with the tolerance,
        # and a fifth of that gain is counted on.
        errors = (np.abs(sizes - coarse) / _scales(sizes, counted)).max(axis=0)
        if not misfit:  # a fitted delay does not improve in step with the tolerance
            errors = np.where(errors > _DIVERGED, errors, errors / max(1, gain / 5))
        errors = np.maximum(errors, accuracy)
        hopeless = accuracy == _FINEST or misfit > 10 * tolerance or errors.max() > _CHAOTIC
        if errors.max() <= tolerance or hopeless:
            break
    notes = []
    if errors.max() > tolerance:
        start = times[np.argmax(errors > tolerance)]
        text = f"The error is above the tolerance from time {start:.6g}, and reaches about "
        text += f"{errors.max():.0e}. If the course is chaotic, only its look can be trusted."
        notes.append(Note(text, Kind.CAUTION))
    if misfit > tolerance:
        text = (
            "A delay is approximated by exponential stages, whose transform is off by up to "
            f"{misfit:.0e}. Just after a sudden change, its output may be too."
        )
        notes.append(Note(text, Kind.CAUTION))
    knots = solution.curves.knots
    lag = max((x.time for x in solution.lags), default=0.0)
    ending = continuous_ending(partial(solution.curves, rows=rows), knots, counted, lag)
    return _Simulated(sizes, ending, float(errors.max()), tuple(notes))


def _scales(sizes: Array, counted: list[int]) -> Array:
    """Return what each error is relative to: the size, unless that is next to nothing."""
    peaks = np.abs(sizes).max(axis=1, keepdims=True)
    floors = np.where((sizes < 0).any(axis=1, keepdims=True), 1, _BELOW_PEAK) * peaks
    flows = np.delete(np.arange(len(sizes)), counted)  # a net flow may be all rounding
    floors[flows] = np.maximum(floors[flows], NOTICEABLE * peaks.max())
    return np.maximum(np.abs(sizes), floors + VANISHED)
