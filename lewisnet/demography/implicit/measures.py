"""Each demographic quantity and its derivatives as numbers, from the slopes of the surface.

On the surface (see `surface`), r is a function of u = ln(divisor of births), and u one of s. So

    mean age of parents   T  = -1 / (dr/du)    at the "growth" point
    cohort generation     Tc = -du/ds          at the "generation" point

These are slopes already, so their derivatives by a parameter p are curvatures.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import flint
import mpmath
import sympy

from lewisnet.algebra.numeric.limits import Perturbation, limits
from lewisnet.aliases import Ball
from lewisnet.demography.implicit.gradients import RATE, Gradient
from lewisnet.demography.implicit.next_generation import offspring_columns, require_births
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.implicit.surface import RegularPoint, U
from lewisnet.demography.results import FIRST_STAGE, GENERATION_LABELS, NEWBORN_MIX
from lewisnet.titles import phrase

Key = tuple[sympy.Symbol, ...]
"""The parameters by which a quantity is differentiated: none, one or two."""

Sloped = tuple[Ball, Callable[[sympy.Symbol], Ball]]
"""A quantity's value, and the function that gives its derivative by a parameter."""


class _SurfacePoints:
    """The surface's points at one step size, perhaps with one parameter `nudged`."""

    def __init__(
        self, solver: Solver, epsilon: Perturbation, nudged: sympy.Symbol | None = None
    ) -> None:
        self.solver, self.epsilon, self.nudged = solver, epsilon, nudged
        # Not the inner differences' stride, which this one could cancel.
        self.nudge = (epsilon.stride / flint.arb.pi()).mid()
        self._moved: dict[str, RegularPoint] = {}

    def __getitem__(self, kind: str) -> RegularPoint:
        point = self.solver.at(kind, self.epsilon)
        if self.nudged is not None and kind not in self._moved:
            self._moved[kind] = point.moved(self.nudged, self.nudge)
        return self._moved.get(kind, point)

    @cached_property
    def growth_curvatures(self) -> Gradient:
        """d²r/(du dp) for each p."""
        return self["growth"].curvatures(U, self.epsilon.stride)

    @cached_property
    def generation_curvatures(self) -> Gradient:
        """d²u/(ds dp) for each p."""
        return self["generation"].curvatures(RATE, self.epsilon.stride)


def _rate(points: _SurfacePoints) -> Sloped:
    return points["growth"].place[RATE], points["growth"].slopes.__getitem__


def _finite_rate(points: _SurfacePoints) -> Sloped:
    rate, slope = _rate(points)
    finite = rate.exp()
    return finite, lambda p: finite * slope(p)


def _doubling_time(points: _SurfacePoints) -> Sloped:
    rate, slope = _rate(points)
    time = flint.arb.const_log2() / rate
    return time, lambda p: -time / rate * slope(p)


def _r0(points: _SurfacePoints) -> Sloped:
    r0 = points["generation"].place[U].exp()
    return r0, lambda p: r0 * points["generation"].slopes[p]


def _parent_age(points: _SurfacePoints) -> Sloped:
    # Dividing births by e^u lowers r by u/T, and so dT/dp = T² d²r/(du dp).
    time = -1 / points["growth"].slopes[U]
    return time, lambda p: time**2 * points.growth_curvatures[p]


def _cohort(points: _SurfacePoints) -> Sloped:
    return -points["generation"].slopes[RATE], lambda p: -points.generation_curvatures[p]


def _replacement(points: _SurfacePoints) -> Sloped:
    if points.solver.mode().rate == 0:
        # Near r = 0 it is the mean of the other two generation times, to within r².
        time, slope = _cohort(points)
        return time, lambda p: (slope(p) + _parent_age(points)[1](p)) / 2
    # d(ln R0 / r) = (d ln R0 - time dr) / r
    generation, (rate, slope) = points["generation"], _rate(points)
    time = generation.place[U] / rate
    return time, lambda p: (generation.slopes[p] - time * slope(p)) / rate


def _period(points: _SurfacePoints) -> Sloped:
    # d(2π/ω) = -(period/ω) dω
    frequency = points["wave"].place[RATE].imag
    period = 2 * flint.arb.pi() / frequency
    return period, lambda p: -period / frequency * points["wave"].slopes[p].imag


def _damping(points: _SurfacePoints) -> Sloped:
    # By how much the wave's rate falls short of r. In steps it is the ratio λ/|z|.
    (rate, slope), wave = _rate(points), points["wave"]
    lag = rate - wave.place[RATE].real
    damping, factor = (lag.exp(), lag.exp()) if points.solver.net.time == "discrete" else (lag, 1)
    return damping, lambda p: factor * (slope(p) - wave.slopes[p].real)


def _require_growth(solver: Solver) -> None:
    if solver.mode().rate <= 0:
        raise solver.undefined("the population does not grow, so it has no doubling time.")


def _require_parents(solver: Solver) -> None:
    require_births(solver.net)
    inside = set(solver.simple_mode().nodes)
    if not any(e.birth and e.source in inside and e.target in inside for e in solver.edges):
        raise solver.undefined(
            "the growth rate is that of a part of the life cycle without births (such as a "
            "long-lived stage that no longer breeds), so it has no generation time."
        )


def _require_one_lineage(solver: Solver) -> None:
    lineage = solver.leading_lineage()
    _require_parents(solver)
    if set(solver.mode().nodes).isdisjoint(lineage.nodes):
        raise solver.undefined(
            "R0 and the growth rate belong to separate parts of the life cycle, so ln R0 / r is "
            "not a generation time."
        )


class Measure(NamedTuple):
    """How a quantity is read from the surface. `symbol` is its name in formulas."""

    symbol: str
    read: Callable[[_SurfacePoints], Sloped]
    require: Callable[[Solver], None] = lambda solver: None


MEASURES = {
    "finite_rate": Measure("lambda", _finite_rate),
    "intrinsic_rate": Measure("r", _rate),
    "doubling_time": Measure("T_double", _doubling_time, _require_growth),
    "net_reproductive_rate": Measure("R0", _r0),
    "mean_parent_age": Measure("T_parent", _parent_age, _require_parents),
    "cohort": Measure("T_cohort", _cohort),
    FIRST_STAGE: Measure("T_first", _cohort),
    NEWBORN_MIX: Measure("T_cohort", _cohort),
    "replacement": Measure("T_replace", _replacement, _require_one_lineage),
    "period": Measure("T_wave", _period),
    "damping": Measure("rho", _damping),
}

OF_R0_ALONE = ("net_reproductive_rate", "cohort", FIRST_STAGE, NEWBORN_MIX)
"""The measures that do not rest on the growth rate."""


def derivatives(solver: Solver, of: str, wanted: Sequence[Key] = ()) -> dict[Key, Any]:
    """Return first or second derivatives (None where there is none), and the value under ``()``."""
    measure = MEASURES[of]
    if of == FIRST_STAGE:
        solver = solver.from_first_node
    measure.require(solver)
    # The surface is in ln R0, so R0 must be above 0, and be that of one leading lineage.
    if wanted and of == "net_reproductive_rate" and not any(r0 for r0, _ in solver.lineages):
        return _from_zero(solver, wanted)
    if wanted and of in (*OF_R0_ALONE, "replacement"):
        solver.require_smooth_r0()
    if of == "replacement" and any(len(key) == 2 for key in wanted) and solver.mode().rate == 0:
        raise solver.undefined("second derivatives of ln R0 / r are not computed at r = 0.")

    def compute(epsilon: Perturbation) -> dict[Key, Any]:
        here = _SurfacePoints(solver, epsilon)
        value, slope = measure.read(here)
        found: dict[Key, Any] = {(): value} | {key: slope(key[-1]) for key in wanted}
        # A second derivative is the change in a slope, once the other parameter is nudged.
        pairs = [key for key in wanted if len(key) == 2]
        firsts = {p for p, _ in pairs}
        nudged = {p: measure.read(_SurfacePoints(solver, epsilon, p))[1] for p in firsts}
        for p, q in pairs:
            found[p, q] = (nudged[p](q) - found[p, q]) / here.nudge
        return found

    # Each number is a limit, as the step away from the surface goes to 0. None means no limit.
    numbers = limits(compute, solver.digits)
    if numbers[()] is None or (of in GENERATION_LABELS and numbers[()] < 0):
        raise solver.undefined(f"{phrase(of)} is infinite or negative in this life cycle.")
    return numbers


def _from_zero(solver: Solver, wanted: Sequence[Key]) -> dict[Key, Any]:
    """Differentiate an R0 of 0, which is not on the surface since it has no logarithm."""
    lineage = solver.barren_lineage()

    def compute(epsilon: Perturbation) -> dict[Key, Any]:
        def quotient(place: dict[sympy.Symbol, Any], by: Key) -> Any:
            if not by:
                return sum(row[i] for i, row in enumerate(offspring_columns(lineage, place)))
            there = place | {by[0]: place[by[0]] + epsilon.stride}
            return (quotient(there, by[1:]) - quotient(place, by[1:])) / epsilon.stride

        return {key: quotient(solver.place(epsilon.step), key) for key in wanted}

    return {**limits(compute, solver.digits), (): mpmath.mpf(0)}
