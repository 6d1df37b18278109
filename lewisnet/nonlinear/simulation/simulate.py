"""``ln.simulate``: the course of any model from a history.

given.py reads the history, history.py completes a constant past, and start.py one that varied.
In discrete time steps.py then goes forward. In continuous time filters.py writes each delay as
differential equations with fixed lags, and integrate.py solves them. That is done at two accuracies
or more, and their difference gives the error.
"""

import numbers
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from sympy import Symbol

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.algebra.numeric.trends import never_negative
from lewisnet.aliases import Abundances, Array, Value
from lewisnet.dynamics.convergence import VANISHED
from lewisnet.errors import Kind, LimitError, ModelError, UndefinedError, located
from lewisnet.jobs import progress_bar
from lewisnet.model.base import Model, kind_of
from lewisnet.model.density.model import DensityModel
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.tree import Mixture, Opaque
from lewisnet.model.network import Network, as_network
from lewisnet.nonlinear.cycles import Ending, continuous_ending, discrete_ending
from lewisnet.nonlinear.equations import radicals
from lewisnet.nonlinear.flows import Flow, Flows
from lewisnet.nonlinear.projection import MAX_NUMBERS, MAX_STEPS, project_density
from lewisnet.nonlinear.simulation.checks import NOTICEABLE, Watch
from lewisnet.nonlinear.simulation.given import read_history, start_of
from lewisnet.nonlinear.simulation.integrate import Integration
from lewisnet.nonlinear.simulation.result import Simulation
from lewisnet.nonlinear.simulation.start import Past, Start
from lewisnet.nonlinear.simulation.steps import run_steps
from lewisnet.nonlinear.simulation.underflow import (
    require_no_recovery,
    trickled_steps,
    with_trickle,
)
from lewisnet.nonlinear.system import System, system_of
from lewisnet.notes import Note, listed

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
    sequel: Start | None = None


def simulate(
    model: Model,
    history: Abundances | Mapping[Hashable, Value | Past] | Simulation | None = None,
    times: ArrayLike | None = None,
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
    history : mapping or Simulation, optional
        Sizes by node or edge name, which were constant up to time 0. A pool or a stage that is
        left out was empty. Every other size, and what is in transit, is what those kept up; give
        a named edge 0 to start with nobody on it. In a network a size may also be a function of the
        time up to 0, or a formula in ``time()``. By default it is the network's `initial`.
        An earlier run goes on from its last time, which is the new time 0; ``time()`` runs on.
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
    if not (isinstance(tolerance, numbers.Real) and _TIGHTEST <= tolerance <= _LOOSEST):
        raise ModelError(f"tolerance is a relative error from 1e-11 to 0.01, not {tolerance!r}.")
    at = _read_times(times, model.time == "discrete")
    names: list[Hashable]
    # A density-dependent matrix has its own step. Any other model runs as a network's flows.
    if kind == "density":
        if isinstance(history, Simulation):
            history = {name: float(history.sizes[name][-1]) for name in history.counted}
        run = project_density(cast(DensityModel, model), cast(Abundances, history), int(at[-1]))
        names, system = list(run.stages), system_of(model)
        counted, again = names, partial(trickled_steps, system.kernel.step, run.populations)
        with located(model.label):
            require_no_recovery(system, run.populations, again)
        course = _Simulated(run.populations[at.astype(int)].T, discrete_ending(run.populations))
    else:
        system = System(as_network(model) if kind == "matrix" else model, takes_time=True)
        flows = system.flows
        names, counted = ([flows.names[x] for x in part] for part in (flows.shown, flows.counted))
        course = _network_course(system, history, at, tolerance, progress)
    # The run ends in a cycle, which has ranges, or at rest, or has not settled.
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
        _sequel=course.sequel,
    )


def _read_times(times: ArrayLike | None, discrete: bool) -> Array:
    at = np.array([])
    with suppress(TypeError, ValueError):
        if (given := np.array(times)).dtype.kind in "iufO" and given.ndim <= 1:
            at = given.astype(float)
    if not (at.size and (np.isfinite(at) & (at >= 0)).all()) or (np.diff(at.ravel()) < 0).any():
        raise ModelError("times must be a number, or numbers in rising order, from 0 on.")
    if discrete and (at % 1).any():
        raise ModelError("In discrete time, times are whole numbers of steps.")
    if discrete and at.max() > MAX_STEPS:
        raise LimitError(f"{at.max():,.0f} steps are past the limit of {MAX_STEPS:,}.")
    if at.ndim:
        return at
    return np.arange(float(at) + 1) if discrete else np.linspace(0, at, _POINTS if at else 1)


def _network_course(
    system: System, history: Any, times: Array, tolerance: float, progress: bool | None
) -> _Simulated:
    net = cast(Network, system.model)
    if net.events:
        raise UndefinedError(
            f"it has events, which lewisnet does not apply: {listed(net.events)}. Its course "
            "would be wrong. Write them as rates with step(time() - T), or to go on without "
            "them, set model.events = ().",
            place=net.label,
        )
    given = history if isinstance(history, Simulation) else read_history(system, history)
    net.require_values(map(str, net.nodes))
    flows = _with_values(net, system.flows)
    counts = _under_roots(flows) if net.signed else flows.essential if net.crowded else set()
    positive = [index for index, size in enumerate(flows.shown) if size in counts]
    with np.errstate(all="ignore"), located(net.label):
        start = start_of(net, flows, given)
        only_adds = net.time == "continuous" and _only_adds(start)
        watch = Watch([flows.names[x] for x in flows.shown], positive, only_adds, start.origin)
        clock = times + start.origin
        if net.time == "continuous":
            course = _integrated(start, clock, tolerance, watch, progress)
        elif clock[-1] * len(flows.shown) > MAX_NUMBERS:
            raise LimitError(f"these steps hold more than the limit of {MAX_NUMBERS:,} numbers.")
        else:

            def run(each: Flows) -> Array:
                found = run_steps(replace(start, flows=each), int(clock[-1]), watch)
                return found[int(start.origin) :]

            steps = run(start.flows)
            require_no_recovery(system, steps, lambda lost: run(with_trickle(start.flows, lost)))
            course = _Simulated(steps[times.astype(int)].T, discrete_ending(steps))
    course.sizes[positive] = np.maximum(course.sizes[positive], 0)  # what is left is rounding
    notes = [*flows.notes, *start.history.notes, *course.notes]
    if start.date:
        text = f"Times count from the end of the earlier run, when time() was {start.date:g}."
        notes.append(Note(text, Kind.REMARK))
    below = course.sizes.min(axis=1) < -tolerance * np.abs(course.sizes).max(axis=1)
    if net.signed and below.any():
        names = listed([str(watch.names[row]) for row in np.flatnonzero(below)])
        text = f"Below 0 at times, as no number of individuals is: {names}."
        notes.append(Note(text, Kind.REMARK))
    return course._replace(notes=tuple(notes), sequel=start.later(float(times[-1])))


def _under_roots(flows: Flows) -> set[Symbol]:
    """Return the sizes that cannot be negative even in equations: those with a fractional power."""
    return {x.base for x in radicals(flows.formulas(), flows.names) if x.base in flows.names}


def _with_values(net: Network, flows: Flows) -> Flows:
    """Return the flows with the parameters' values in their formulas and in their trees."""
    values = net.checked_values()
    flows = flows.mapped(partial(substitute, values=values))

    def filled(flow: Flow) -> Flow:
        if flow.tree is not None:
            # A reading may fail at some values: a/(s + a + m) is no exponential delay at a = 0.
            with suppress(ModelError):
                (tree := flow.tree.substituted(values)).transform(net.time)
                return flow._replace(tree=tree)
        return flow._replace(tree=recognise(flow.uncrowded, net.time))

    return replace(flows, flows=list(map(filled, flows.flows)))


def _only_adds(start: Start) -> bool:
    """Can it be proved that nothing negative enters any flow or comes out, at any sizes?"""
    flows = start.flows
    trees = (flow.tree for flow in flows.flows if flow.tree and flow.target not in flows.edges)
    if any(isinstance(node, Mixture | Opaque) for tree in trees for node in tree.walk()):
        return False
    names = [*(size.name for size in flows.names), *start.inputs]
    return never_negative(Tape([flow.entering for flow in flows.flows], names), len(names), [])


def _integrated(
    start: Start, times: Array, tolerance: float, watch: Watch, progress: bool | None
) -> _Simulated:
    flows, origin = start.flows, start.origin
    end = max(float(times[-1]), origin + _INSTANT * (origin or 1))
    rows = list(range(len(flows.shown)))
    counted = [flows.shown.index(size) for size in flows.counted]

    def solve(accuracy: float) -> Integration:
        solution = Integration(start, accuracy, watch)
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
        first = times[np.argmax(errors > tolerance)] - origin
        text = f"The error is above the tolerance from time {first:.6g}, and reaches about "
        text += f"{errors.max():.0e}. If the course is chaotic, only its look can be trusted."
        notes.append(Note(text, Kind.CAUTION))
    if misfit > tolerance:
        text = (
            "A delay is approximated by exponential stages, whose transform is off by up to "
            f"{misfit:.0e}. Just after a sudden change, its output may be too."
        )
        notes.append(Note(text, Kind.CAUTION))
    knots = np.unique(np.maximum(solution.curves.knots - origin, 0))
    lag = max((x.time for x in solution.lags), default=0.0)
    ending = continuous_ending(lambda at: solution.curves(at + origin, rows), knots, counted, lag)
    return _Simulated(sizes, ending, float(errors.max()), tuple(notes))


def _scales(sizes: Array, counted: list[int]) -> Array:
    """Return what each error is relative to: the size, unless that is next to nothing."""
    peaks = np.abs(sizes).max(axis=1, keepdims=True)
    floors = np.where((sizes < 0).any(axis=1, keepdims=True), 1, _BELOW_PEAK) * peaks
    flows = np.delete(np.arange(len(sizes)), counted)  # a net flow may be all rounding
    floors[flows] = np.maximum(floors[flows], NOTICEABLE * peaks.max())
    return np.maximum(np.abs(sizes), floors + VANISHED)
