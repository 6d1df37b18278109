"""A network in continuous time, by the method of steps with scipy's integrators.

No step is longer than the shortest lag, so what it looks back on is known. That past is kept as a
polynomial for each step. The integrator starts afresh wherever a rate jumps or turns, and
wherever a lag repeats a jump or a kink.
See Bellen and Zennaro (2003, Numerical Methods for Delay Differential Equations, chapters 3 and 4).
"""

import math
import warnings
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy

from lewisnet.algebra.expressions import postorder, substitute, symbols_of
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.algebra.special import JUMPS
from lewisnet.aliases import Array
from lewisnet.dynamics.convergence import VANISHED
from lewisnet.errors import LimitError, ModelError, UndefinedError
from lewisnet.nonlinear.simulation.checks import (
    HUGE,
    LARGEST,
    NOTICEABLE,
    Watch,
    overflow,
    underflow,
)
from lewisnet.nonlinear.simulation.curves import NODES, Curves, chebyshev_series
from lewisnet.nonlinear.simulation.filters import DelayEquations, Filter
from lewisnet.nonlinear.simulation.floors import Floors
from lewisnet.nonlinear.simulation.start import Start, since
from lewisnet.nonlinear.simulation.switches import BRIEFEST_PULSE, between_switches, switch_times
from lewisnet.nonlinear.ways import AT_ONCE
from lewisnet.symbols import TIME

MAX_STEPS = 400_000
_MOST_BREAKS = 3_000
_SMOOTH = 6  # a jump in a derivative of this order is left to the control of the step
_DEEPEST = 12  # halvings of a step that one polynomial does not fit
_BRIEFEST = 1e-6  # nor is a step halved that is below this share of the time

_BATCH = 64  # steps that are recorded together
_HOP = BRIEFEST_PULSE  # a step that is too short to matter, as a share of the time
_MOST_HOPS = 2_000
_ROUNDING = 1e-14  # relative, in a value that takes some dozens of operations
_INSIDE = 1e-12  # a share of the time that is clear of the rounding in a sum of lags
_ODEINT_FINEST = 1e-12  # a tolerance; odeint fails at finer ones
_A_FEW = 1e30 * VANISHED  # a size that is next to nothing, but has all its digits
_STIFF = 50_000  # the fastest rate times the time, past which implicit steps are cheaper

Slope = Callable[[float, Array], list[float]]


class _SolverStep(NamedTuple):
    states: Callable[[Array], Array]
    start: float
    stop: float
    depth: int = 0


class Integration:
    """One solution at one tolerance. The first rows of `curves` are the shown sizes."""

    def __init__(self, start: Start, tolerance: float, watch: Watch) -> None:
        self.start, flows, history = start, start.flows, start.history
        self.tolerance, self.shown = tolerance, len(flows.shown)
        self.system = system = DelayEquations(tolerance)
        # 1. The equations. A size is the sum of what comes out of its flows.
        # For a pool, n' = that sum - m n.
        pools = {size: system.state(history.sizes[size]) for size in flows.pools}
        sums = dict.fromkeys(flows.names, sympy.S.Zero)
        for index, flow in enumerate(flows.flows):
            past, dying = history.entering[index], history.mortality[index]
            delay = Filter(system, watch.guarded(flow.mortality, flows.shown), past, dying)
            entering = watch.guarded(flow.entering, flows.shown)
            coming = delay.output(flow.tree or AT_ONCE, entering)
            sums[flow.target] += start.gates.get(index, 1) * coming
        for size, x in pools.items():
            system.slopes[x] = sums[size] - watch.guarded(flows.pools[size] * size, flows.shown)
            if size in start.held:
                system.slopes[x] *= since(start.release, flows)
        if not system.starts:  # the integrator still paces the steps
            system.slopes[system.state(0.0)] = sympy.S.Zero
        # 2. What is recorded: the sizes that are shown, and whatever a lag looks back on.
        sizes = start.sizes(sums | pools)
        self.lags = list(system.lags.values())
        signals = [substitute(lag.signal, sizes) for lag in self.lags]
        recorded = [*(sizes[size] for size in flows.shown), *dict.fromkeys(signals)]
        # The solver steps finely only for what changes a state. So a pulse that goes into a lag
        # gets one, which adds it up.
        for formula in recorded:
            if TIME in symbols_of(formula):
                system.slopes[system.state(0.0, 1.0)] = formula
        # 3. Both as tapes, whose inputs are the states, the lags and the clock.
        self._formulas = [substitute(system.slopes[x], sizes) for x in system.starts]
        names = [x.name for x in (*system.starts, *(lag.symbol for lag in self.lags))]
        middle, self._middle = sympy.Symbol("the middle"), 0.0
        formulas = between_switches(self._formulas, middle)
        self.slopes = Tape(formulas, [*names, *start.inputs, middle.name])
        self.recorded = Tape(recorded, names + start.inputs)
        # For each lag: its row of the curves, its length, and its value before time 0.
        self._looks = [
            (recorded.index(signal, self.shown), lag.time, lag.past)
            for signal, lag in zip(signals, self.lags, strict=True)
        ]
        # Which lags pass on a jump as it is, and not through a state.
        self._direct = [[x.symbol in symbols_of(signal) for x in self.lags] for signal in signals]
        # 4. What the run keeps, and what it watches for.
        self.shortest = min((lag.time for lag in self.lags), default=math.inf)
        self.curves = Curves(len(recorded))
        self._pool_names = [flows.names[size] for size in pools]
        counts = {flows.shown[row] for row in watch.positive}
        self._counts = [index for index, size in enumerate(pools) if size in counts]
        usual = min((abs(x) for x in history.entering if 0 < abs(x) < math.inf), default=1.0)
        self._floors, self._hops = Floors(system, usual), 0
        noise = max(1e3 * tolerance, 10 * system.misfit)
        self.watch = replace(watch, noise=noise)
        self._peaks = np.zeros(len(recorded))
        self._only_shown = np.arange(len(recorded))[:, None] < self.shown
        self._waiting: list[_SolverStep] = []

    def _earlier(self, time: float) -> list[float]:
        """Return what each lag looks back on from this time, and then what the clock gives."""
        values, curves = [], self.curves
        for row, lag, past in self._looks:
            then = time - lag
            if then > curves.end and self._waiting:
                self._record()
            values.append(curves.at(row, then) if then > 0 and curves.end else past)
        return [*values, *self.start.at(time), self._middle]

    def _breaks(self, end: float) -> list[float]:
        """Return the times of jumps, and those at which they come back until smoothed out."""
        times, seen = {0.0, *switch_times(self._formulas, end)}, set[tuple[int, float]]()
        level = [(index, time) for time in times for index in range(len(self.lags))]
        # Passing through a state moves a jump to the next derivative. A direct lag repeats it.
        for order in range(_SMOOTH):
            arrivals = set()
            while level and len(seen) < (MAX_STEPS if order == 0 else _MOST_BREAKS):
                index, time = level.pop()
                time += self.lags[index].time
                if time < end and (key := (index, float(f"{time:.11g}"))) not in seen:
                    seen.add(key)
                    arrivals.add(time)
                    level += [(i, time) for i, uses in enumerate(self._direct) if uses[index]]
            times |= arrivals
            level = [(index, time) for time in arrivals for index in range(len(self.lags))]
        kept = [0.0]
        for time in sorted(times):
            if time > kept[-1] * (1 + _HOP) and time < end * (1 - _HOP):
                kept.append(time)
        return [*kept, end]

    def run(self, end: float) -> Iterator[float]:
        """Integrate to `end`, and yield the time after each step."""
        from scipy.integrate import BDF, DOP853

        if end / self.shortest > MAX_STEPS:
            raise _too_long(f"No step can be longer than the shortest delay, {self.shortest:.3g}.")
        stiff = self.system.fastest * end > (_STIFF / 10 if self.system.misfit else _STIFF)
        self._method = BDF if stiff else DOP853
        state, breaks = np.array(list(self.system.starts.values())), self._breaks(end)
        for start, stop in pairwise(breaks):
            slope, self._middle = self._slope(start, stop), (start + stop) / 2
            if not np.isfinite(slope(start, state)).all():
                raise self.watch.failure(start, float(np.abs(state).max()))
            # Whole lags pay where the steps so far have been shorter than half a lag.
            if self._method is DOP853 and len(self.curves) * self.shortest > 2 * start > 0:
                start, state = yield from self._by_lags(slope, start, state, stop)
            state = yield from self._by_steps(slope, start, state, stop, end)

    def _by_steps(
        self, slope: Slope, time: float, state: Array, stop: float, end: float
    ) -> Generator[float, None, Array]:
        """Go to `stop` by single steps, and return the state there."""
        from scipy.integrate import BDF

        def begin(atol: Array, first_step: float | None = None) -> Any:
            options = {"max_step": self.shortest, "rtol": self.tolerance, "atol": atol}
            return self._method(slope, time, state, stop, first_step=first_step, **options)

        solver, brief = begin(self.tolerance * self._floors.coarse()), 0
        solver.atol = self.tolerance * self._floors.follow(state)
        while time < stop:
            if not _stepped(solver):
                # No relative error can be met at the instant when a size reaches 0, or leaves it.
                hop = min(_HOP * (time or stop), stop - time)
                solver = begin(self.tolerance * self._floors.coarse(), hop)
                self._hops += 1
                if self._hops > _MOST_HOPS or not _stepped(solver):
                    self._record()  # which may find an earlier fault
                    raise self._failure(time, state)
            self._waiting.append(_SolverStep(solver.dense_output(), time, solver.t))
            length, time, state = solver.t - time, solver.t, solver.y
            if len(self._waiting) >= _BATCH or time == stop:
                self._record()
            if len(self.curves) > MAX_STEPS:
                raise _too_long(f"It has reached time {time - self.start.origin:.6g}.")
            yield time
            brief = brief + 1 if length < end / 2e4 else 0
            if brief == 2000 and self._method is not BDF and time < stop:  # it is stiff
                self._method = BDF
                solver = begin(solver.atol)
            if time < stop and (emptied := self._emptied(slope, time, state)):
                state = state.copy()
                state[emptied] = 0
                solver = begin(solver.atol, min(length, stop - time))
            solver.atol = self.tolerance * self._floors.follow(state)
            if self._floors.uneven(state):
                solver.atol += self._rounding(time, state, length)
                self._require_no_recovery(slope, time, state)
        return state

    def _rounding(self, time: float, state: Array, length: float) -> Array:
        """Return the rounding in a step, which matters where a slope is a small difference."""
        inputs = np.array(state.tolist() + self._earlier(time))
        # Jolt the inputs by their rounding, with signs that follow no pattern, and see the change.
        exact, signs = self.slopes.values(inputs.tolist()), np.cos(np.arange(len(inputs)) ** 2)
        errors = np.zeros(len(inputs))
        for _ in range(2):  # what is fed by rounding is rounding too
            jolted = inputs + signs * (_ROUNDING * np.abs(inputs) + errors)
            change = np.abs(np.subtract(self.slopes.values(jolted.tolist()), exact))
            errors[: len(state)] = self._floors.shared(length * np.nan_to_num(change, posinf=0))
        return errors[: len(state)]

    def _emptied(self, slope: Slope, time: float, state: Array) -> list[int]:
        """Return the pools that a step has overshot: they are below 0, but lose nothing at 0."""
        below = [index for index in self._counts if state[index] < 0]
        if not below:
            return []
        empty = state.copy()
        empty[below] = 0
        slopes = slope(time, empty)
        return [index for index in below if slopes[index] >= 0 and state[index] < -VANISHED]

    def _require_no_recovery(self, slope: Slope, time: float, state: Array) -> None:
        """Refuse if a pool that has underflowed would now grow, had any of it been left."""
        for index in self._floors.vanished(state):
            few = state.copy()
            few[index] = _A_FEW
            if slope(time, few)[index] > 2 * abs(slope(time, state)[index]):
                raise underflow(self._pool_names[index], time - self.start.origin)

    def _by_lags(
        self, slope: Slope, start: float, state: Array, stop: float
    ) -> Generator[float, None, tuple[float, Array]]:
        """Cover whole lags by one compiled call each, which is twice as fast as single steps.

        It stops short of `stop`, or at the first difficulty, and returns the time and the state.
        """
        from scipy.integrate import odeint

        lag, pieces, rows = self.shortest, 4, list(range(len(state)))
        while start + 2 * lag < stop and pieces <= _BATCH and self.tolerance >= _ODEINT_FINEST:
            atol = self.tolerance * self._floors.follow(state)
            accuracy = {"rtol": self.tolerance / 10, "atol": atol / 10}
            ends = np.linspace(start, start + lag, pieces + 1)
            nodes = (ends[:-1, None] + lag / pieces * (NODES + 1) / 2).ravel()
            with warnings.catch_warnings(record=True) as failures:
                warnings.simplefilter("always")
                times = np.concatenate([ends[:1], nodes, ends[-1:]])
                found = odeint(slope, state, times, tcrit=ends[-1:], tfirst=True, **accuracy)
            if failures or not np.abs(found).max() < HUGE or self._floors.in_trough(found[-1]):
                break
            values = found[1:-1].T.reshape(len(state), pieces, -1)
            series = chebyshev_series(values)
            allowed = self.tolerance * np.abs(values).max(axis=2) + atol[:, None]
            # The last two Chebyshev coefficients are about the error of a piece.
            if (np.abs(series[:, :, -2:]).max(axis=2) > 3 * allowed).any():
                pieces += pieces // 2
                continue
            states = Curves(len(state), start)
            states.extend(ends[1:], series)
            course = partial(states, rows=rows)
            self._waiting = [_SolverStep(course, *pair) for pair in pairwise(ends.tolist())]
            self._record()
            start, state = float(ends[-1]), found[-1]
            if len(self.curves) > MAX_STEPS:
                break
            yield start
        return start, state

    def _failure(self, time: float, state: Array) -> Exception:
        """A solver that stops after a billionfold rise has met an explosion in finite time."""
        largest, first = float(np.abs(state).max()), max(map(abs, self.system.starts.values()))
        if largest > 1e9 * first > 0:
            return overflow(time - self.start.origin)
        error = self.watch.failure(time, largest)
        jumps = (x for x in postorder(*self._formulas) if isinstance(x, JUMPS))
        if isinstance(error, UndefinedError) and symbols_of(*jumps) - {TIME}:
            cure = "Or a step that depends on a size is switching back and forth: make it a tanh."
            return UndefinedError(f"{error.reason} {cure}")
        return error

    def _slope(self, start: float, stop: float) -> Slope:
        # At either end, the past is read from this side of any jump.
        margin = min(_INSIDE * stop, (stop - start) / 4)
        low, high = start + margin, stop - margin
        values = self.slopes.values
        earlier = lru_cache(maxsize=1)(self._earlier)  # a corrector asks again for the same time

        def slope(time: float, state: Array) -> list[float]:
            return values(state.tolist() + earlier(low if time < low else min(time, high)))

        return slope

    def _values(self, steps: list[_SolverStep], times: Array, jolt: float = 0.0) -> Array:
        """Return what is recorded, at a row of times in each step.

        With a `jolt`, each input is first changed by about that share.
        """
        if steps[0].states is steps[-1].states:
            inputs: list[Any] = list(steps[0].states(times.ravel()))
        else:
            inputs = list(np.hstack([x.states(row) for x, row in zip(steps, times, strict=True)]))
        for row, lag, past in self._looks:
            then = times.ravel() - lag
            known = self.curves.end > 0 and then.max() > 0
            inputs.append(np.where(then > 0, self.curves(then, [row])[0], past) if known else past)
        inputs += [
            times.ravel(),
            *(np.vectorize(f)(times.ravel()) for f in self.start.functions.values()),
        ]
        if jolt:
            inputs = [row * (1 + jolt * math.cos(index**2)) for index, row in enumerate(inputs)]
        values = np.empty((len(self._peaks), times.size))
        for row, found in enumerate(self.recorded.arrays(inputs)):
            values[row] = found
        return values.reshape(-1, *times.shape)

    def _record(self) -> None:
        """Add the waiting steps to the curves, halving any that one polynomial does not fit."""
        steps, self._waiting = self._waiting, []
        while steps:
            starts, stops, depths = np.array([step[1:] for step in steps]).T
            times = starts[:, None] + np.outer(stops - starts, NODES + 1) / 2
            values = self._values(steps, times)
            largest = np.abs(values).max(axis=2)
            peaks = np.fmax.accumulate(np.column_stack([self._peaks, largest]), axis=1)
            if not (values.min() >= 0 and values.max() < LARGEST):
                self._check(steps, values, peaks)
            series = chebyshev_series(values)
            # What is looked back on must be right in a trough too, since it seeds the recovery.
            floors = np.where(self._only_shown, NOTICEABLE * peaks[:, 1:], VANISHED)
            excess = np.abs(series[:, :, -2:]).max(axis=2)
            excess -= (10 * self.tolerance + _ROUNDING) * (largest + floors)
            rough = (
                (excess > 0).any(axis=0)
                & (depths < _DEEPEST)
                & (stops - starts > _BRIEFEST * stops)
            )
            if rough.any():  # unless it is only noise, as in a net flow that is a small difference
                noise = self._values(steps, times, self.tolerance + 10 * _ROUNDING) - values
                rough &= (excess > np.abs(noise).max(axis=2)).any(axis=0)
            done = int(np.argmax(rough)) if rough.any() else len(steps)
            self.curves.extend(stops[:done], series[:, :done])
            self._peaks = peaks[:, done]
            halves = (
                _halves(x) if cut else [x]
                for x, cut in zip(steps[done:], rough[done:], strict=True)
            )
            steps = [step for parts in halves for step in parts]

    def _check(self, steps: list[_SolverStep], values: Array, peaks: Array) -> None:
        # A size that has been empty so far has only the others to be measured against.
        overall = np.where(np.isfinite(peaks), peaks, 0).max(axis=0)[1:]
        scales = np.maximum(
            peaks[: self.shown, :-1], overall * (1 if self.system.misfit else NOTICEABLE)
        )
        for index, step in enumerate(steps):
            if self.watch.faults(values[: self.shown, index], scales[:, index]).any():
                closer = np.union1d(NODES, np.linspace(-1, 1, 2001)[1:-1])  # to say when
                times = step.start + (step.stop - step.start) * (closer + 1) / 2
                sizes = self._values([step], times[None])[: self.shown, 0]
                self.watch.check(times, sizes, scales[:, index])


def _stepped(solver: Any) -> bool:
    """Take one step, and tell whether that could be done."""
    try:
        solver.step()
    except ModelError:  # from a history that is a function
        raise
    except ValueError:  # BDF factors its Jacobian at a trial state, where a rate may be undefined
        return False
    return bool(solver.status != "failed" and solver.t != solver.t_old)


def _halves(step: _SolverStep) -> list[_SolverStep]:
    middle, depth = (step.start + step.stop) / 2, step.depth + 1
    return [step._replace(stop=middle, depth=depth), step._replace(start=middle, depth=depth)]


def _too_long(detail: str) -> LimitError:
    return LimitError(
        f"this needs more than the limit of {MAX_STEPS:,} steps. {detail} Stop earlier."
    )
