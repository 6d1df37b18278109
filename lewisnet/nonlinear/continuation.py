"""The equations M(n) n + b(n) = n of a kernel, and a curve that leads to their solutions.

The unknowns are x = log n. Logarithms keep every abundance positive, rule out the empty
population, and give a rare stage as many correct digits as a common one.

Newton's method needs a good guess. `SteadyStructures` supplies it, by following M(n) n = μ n up
from low density, where n is an eigenvector, to where μ = 1. That is pseudo-arclength continuation
(Allgower and Georg 1990, Numerical Continuation Methods, Springer).

Callers silence numpy's floating-point warnings.
"""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lewisnet.algebra.numeric.newton import newton, solve_each
from lewisnet.aliases import Array
from lewisnet.model.density.kernel import Kernel

LARGEST_ERROR = 1e-4  # relative; a solution that is less sure than this is not taken as isolated
ACCURATE = 1e-9  # a relative error that needs no warning
MARGIN = 100  # on the estimate of the error, before a formula is called wrong
_EPSILON = 2e-16  # the rounding in a residual
_ON_CURVE = 1e-6  # a correction that is small enough: the curve only supplies guesses
NOISE = 1e-13  # relative: what rounding may leave in a rate at an equilibrium, such as log μ
_FLAT = 1e-6  # a slope of log μ at which crowding has not begun to act
_RELAXED = 1e-3  # a log growth from which Newton's method can take over
_LONGEST = 10  # the greatest log growth that one step of settling follows
_SHORTEST = 1e-8  # a step below which the curve is given up
_MOST_STEPS, _MOST_FAILURES = 3000, 80


class FixedPoint(NamedTuple):
    """An equilibrium, the stages that it occupies, and an estimate of its relative error."""

    population: Array
    support: tuple[int, ...]
    logs: Array
    error: float

    @property
    def tolerance(self) -> float:
        """The relative difference within which a formula gives this equilibrium."""
        return ACCURATE + MARGIN * self.error


class BalanceEquations:
    """The equations log((M n)_i / n_i) = 0, for the stages in `support`; the rest are empty.

    In a signed kernel, whatever subtracts is added to n_i instead, so the logarithm always exists.
    """

    def __init__(self, kernel: Kernel, support: Iterable[int]) -> None:
        self.kernel, self.support = kernel, np.array(sorted(support), dtype=np.intp)
        self._active = np.isin(kernel.columns, self.support) & (kernel.coefficients != 0)
        whole = len(self.support) == kernel.size
        self._block = (slice(None),) * 2 if whole else np.ix_(self.support, self.support)

    def population(self, logs: Array) -> Array:
        """Return the abundances of all stages."""
        population = np.zeros(self.kernel.size)
        population[self.support] = np.exp(logs)
        return population

    def equations(self, logs: Array) -> tuple[Array, Array]:
        """Return each stage's log growth, and its derivative by the log abundances."""
        kernel, population = self.kernel, self.population(logs)
        every = np.zeros(kernel.size)
        every[self.support] = logs
        # growth_i = Σ_j M_ij n_j/n_i. The ratios come from the logs, and so do not underflow.
        ratios = np.where(self._active, np.exp(every[kernel.columns] - every[kernel.rows]), 0)
        amounts = np.where(self._active, kernel.rates(population) * ratios, 0)
        if kernel.signed:
            return self._signed_equations(population, ratios, amounts)
        flows = kernel.gather(amounts)
        growth = flows[self._block].sum(axis=1)
        # ∂ log growth_i/∂x_j = (M_ij n_j/n_i + n_j Σ_k ∂M_ik/∂n_j n_k/n_i)/growth_i - δ_ij
        slopes = (flows + kernel.feedback(population, ratios) * population)[self._block]
        return np.log(growth), slopes / growth[:, None] - np.eye(len(logs))

    def _signed_equations(
        self, population: Array, ratios: Array, amounts: Array
    ) -> tuple[Array, Array]:
        """The same for log(gains/losses) per head, where the losses are 1 + all that subtracts."""
        kernel, rows = self.kernel, self.kernel.rows
        inflow = kernel.inflow(population) / population
        gains = np.bincount(rows, np.maximum(amounts, 0), kernel.size) + np.maximum(inflow, 0)
        losses = 1 - np.bincount(rows, np.minimum(amounts, 0), kernel.size) - np.minimum(inflow, 0)
        # A change in a term counts against the gains or the losses, whichever it is a part of.
        weights = 1 / np.where(amounts > 0, gains[rows], losses[rows])
        slopes = kernel.gather(weights * amounts)
        slopes += kernel.feedback(population, weights * ratios) * population
        if kernel.terms.inflow is not None:
            scale = np.where(inflow > 0, gains, losses) * population
            slopes += kernel.inflow_slopes(population) * population / scale[:, None]
        slopes -= np.diag(1 / losses)
        return np.log(gains / losses)[self.support], slopes[self._block]

    def solve(self, logs: Array, iterations: int = 40) -> FixedPoint | None:
        """Return the isolated equilibrium that Newton's method finds from here, if any."""
        return next(iter(self.solve_all([logs], iterations)), None)

    def solve_all(self, starts: Sequence[Array], iterations: int = 40) -> list[FixedPoint]:
        """Return the isolated equilibria that are found from any of these log abundances."""

        def stacked(points: Array, _: object) -> tuple[Array, Array]:
            residuals, slopes = zip(*map(self.equations, points), strict=True)
            return np.array(residuals), np.array(slopes)

        roots = zip(*newton(stacked, np.array(starts), iterations), strict=True)
        accepted = (self._accept(*root) for root in roots if np.isfinite(root[0]).all())
        return [solution for solution in accepted if solution is not None]

    def _accept(self, logs: Array, step: Array, error: float) -> FixedPoint | None:
        # Where growth only tends to 1, or is 1 along a line, the residual is tiny too. What
        # tells a true solution from those is that rounding cannot move it: δx = J⁻¹ δf.
        inverse = np.linalg.inv(self.equations(logs)[1])
        error = max(float(error), _EPSILON * float(np.abs(inverse).sum(axis=1).max()))
        population = self.population(logs) * self.population(step)  # the sum would lose digits
        kernel = self.kernel
        valid = 0 < population.sum() < math.inf
        valid &= kernel.signed or bool((kernel.matrix(population) >= 0).all())
        closed = not np.delete(kernel.step(population), self.support).any()
        if not (valid and closed and error < LARGEST_ERROR):
            return None
        return FixedPoint(population, tuple(self.support.tolist()), logs + step, error)

    def settle(self, logs: Array, steps: int = 400) -> Array:
        """Bring a guess near an equilibrium without derivatives, by half steps of the map."""
        kernel, rows = self.kernel, self.kernel.rows
        for _ in range(steps):
            population = self.population(logs)
            amounts = np.where(
                self._active, kernel.rates(population) * population[kernel.columns], 0
            )
            inflow = kernel.inflow(population)
            gains = np.bincount(rows, np.maximum(amounts, 0), kernel.size) + np.maximum(inflow, 0)
            taken = np.bincount(rows, np.minimum(amounts, 0), kernel.size) + np.minimum(inflow, 0)
            growth = np.nan_to_num(np.log(gains / (population - taken))[self.support])
            logs = logs + np.clip(growth, -_LONGEST, _LONGEST) / 2
            if np.abs(growth).max() < _RELAXED:
                break
        return logs

    def relax(self, logs: Array, steps: int = 300) -> Array:
        """Move towards an attracting equilibrium, in small steps that do not overshoot."""
        before = np.zeros(len(logs))
        for _ in range(steps):
            growth = np.clip(np.nan_to_num(self.equations(logs)[0]), -1, 1)
            # It is there once no stage grows, and those that are dying out do so steadily.
            if growth.max() < _RELAXED and np.abs(growth - before).max() < _RELAXED / 100:
                break
            logs, before = logs + growth / 4, growth
        return logs


class _CurvePoint(NamedTuple):
    state: Array  # the log abundances, then the log growth rate
    place: Array  # the log total and the log growth rate
    tangent: Array
    heading: Array  # the tangent as `place` sees it, of length 1


class SteadyStructures:
    """The populations that keep their structure, M(n) n = μ n, followed from low density.

    Equilibria are where μ crosses 1. Steps are measured in the plane of log total and log μ
    (pseudo-arclength), so the curve may turn back in either.
    """

    def __init__(self, balance: BalanceEquations, only_damped: bool) -> None:
        self.balance, self.only_damped = balance, only_damped
        self.end: tuple[float, float] | None = None
        """The last total reached, and μ there."""

    def crossings(self, logs: Array, rate: float, largest: float) -> Iterator[FixedPoint]:
        """Yield equilibria from a guess at low density up to the total `largest`."""
        point = self._correct(np.append(logs, math.log(rate)), np.array([1.0, 0.0]), 30)
        length, failures, limit = math.inf, 0, math.log(largest)
        for _ in range(_MOST_STEPS):
            if point is None or failures > _MOST_FAILURES or length < _SHORTEST:
                return
            size, growth = point.place
            self.end = float(np.exp(size)), float(np.exp(growth))
            # Once μ is far below 1 and falling, only an Allee effect could bring it back.
            lowest = -1 if self.only_damped else -30
            if size > limit or (growth < lowest and point.heading[1] < 0):
                return
            length = min(2 * length, self._stride(point))
            following, solution = self._advance(point, length)
            if following is None:
                length, failures = length / 6, failures + 1
                continue
            point = following
            if solution is not None:
                yield solution
                if self.only_damped:  # look a little further, in case the curve turns back
                    limit = min(limit, point.place[0] + math.log(30))

    def _stride(self, point: _CurvePoint) -> float:
        """Return the longest step that is unlikely to pass over two equilibria."""
        slope = max(abs(point.heading[1]), sys.float_info.min)
        if self.only_damped:  # damping grows about as fast as the total, so a flat start is safe
            stride = min(max(math.log(0.3 / slope), 0.5), 12.0)
        else:
            stride = 1.0 if slope < _FLAT else 0.2
        return max(stride, abs(point.place[1]) * slope / 8)

    def _advance(
        self, point: _CurvePoint, length: float
    ) -> tuple[_CurvePoint | None, FixedPoint | None]:
        """Take a step, and solve for the equilibrium in it. No point means that it was too long."""
        new = self._correct(point.state + length * point.tangent, point.heading, 7)
        if new is None:
            return None, None
        if np.abs(new.place - point.place - length * point.heading).max() > length / 2:
            return None, None  # it has jumped to another part of the curve
        before, after = point.place[1], new.place[1]
        if max(abs(before), abs(after)) < NOISE:
            return new, None
        if (before > 0) == (after > 0):
            # Two equilibria may hide in a step that comes close to μ = 1 and turns away.
            turned = before * point.heading[1] < 0 < after * new.heading[1]
            close = abs(before) < length * abs(point.heading[1])
            return (None if turned and close else new), None
        # log μ has changed sign: interpolate to its zero, and solve from there.
        guess = point.state + (new.state - point.state) * before / (before - after)
        solution = self.balance.solve(guess[:-1], 15)
        if solution is None:
            return None, None
        # The solution must lie within this step, or it belongs to another crossing.
        along = (np.array([_log_total(solution.logs), 0]) - point.place) @ point.heading
        slack = length / 1000 + 10 * solution.error + _SHORTEST / 100
        return (new, solution) if -slack < along < 1.5 * length + slack else (None, None)

    def _correct(self, state: Array, heading: Array, iterations: int) -> _CurvePoint | None:
        """Return to the curve, at right angles to `heading`, by Newton's method on

            log growth(x) - log μ = 0,    heading · (log total, log μ) = target.

        The same matrix gives the tangent, from the right-hand side (0, ..., 0, 1).
        """
        size = len(state) - 1
        system, sides = np.empty((size + 1, size + 1)), np.zeros((size + 1, 2))
        system[:size, size], system[size, size], sides[size, 1] = -1, heading[1], 1
        target = heading @ (_log_total(state[:-1]), state[-1])
        for _ in range(iterations):
            residual, system[:size, :size] = self.balance.equations(state[:-1])
            total = _log_total(state[:-1])
            shares = np.exp(state[:-1] - total)
            system[size, :size] = heading[0] * shares
            sides[:size, 0] = state[-1] - residual
            sides[size, 0] = target - heading @ (total, state[-1])
            step, tangent = solve_each(system[None], sides[None])[0].T
            if not np.isfinite([step, tangent]).all():
                return None
            state = state + step
            if np.abs(step).max() < _ON_CURVE:
                direction = np.array([shares @ tangent[:-1], tangent[-1]])
                norm = np.hypot(*direction)
                place = np.array([_log_total(state[:-1]), state[-1]])
                return _CurvePoint(state, place, tangent / norm, direction / norm)
        return None


def _log_total(logs: Array) -> float:
    top = logs.max()
    return float(top + np.log(np.exp(logs - top).sum()))
