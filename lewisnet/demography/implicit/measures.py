"""Each demographic quantity and its derivatives as numbers, from the slopes of the surface.

On the surface (see `surface`), r is a function of u = ln(divisor of births), and u one of s. So

    mean age of parents   T  = -1 / (dr/du)    at the "growth" point
    cohort generation     Tc = -du/ds          at the "generation" point

These are slopes already, so their derivatives by a parameter p are curvatures.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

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
from lewisnet.errors import ModelError
from lewisnet.titles import phrase


@dataclass
class _SurfacePoints:
    """The surface's points at one step size, perhaps with one parameter perturbed."""

    solver: Solver
    epsilon: Perturbation
    nudged: sympy.Symbol | None = None
    _moved: dict[str, RegularPoint] = field(default_factory=dict)

    def __getitem__(self, kind: str) -> RegularPoint:
        if self.nudged is None:
            return self.solver.at(kind, self.epsilon)
        if kind not in self._moved:
            # Not the inner differences' stride, which this one could cancel.
            self._moved[kind] = self.solver.at(kind, self.epsilon).moved(self.nudged, self.nudge)
        return self._moved[kind]

    @property
    def nudge(self) -> Any:
        return (self.epsilon.stride / flint.arb.pi()).mid()


Slope = Callable[[sympy.Symbol], Ball]


def _rate(points: _SurfacePoints) -> Ball:
    return points["growth"].place[RATE]


def _finite_rate(points: _SurfacePoints) -> Ball:
    return _rate(points).exp()


def _doubling_time(points: _SurfacePoints) -> Ball:
    return flint.arb.const_log2() / _rate(points)


def _r0(points: _SurfacePoints) -> Ball:
    return points["generation"].place[U].exp()


def _parent_age(points: _SurfacePoints) -> Ball:
    # Dividing births by e^u lowers r by u/T.
    return -1 / points["growth"].slopes[U]


def _cohort(points: _SurfacePoints) -> Ball:
    return -points["generation"].slopes[RATE]


def _stationary(points: _SurfacePoints) -> bool:
    return bool(points.solver.mode().rate == 0)


def _replacement(points: _SurfacePoints) -> Ball:
    return _cohort(points) if _stationary(points) else points["generation"].place[U] / _rate(points)


def _period(points: _SurfacePoints) -> Ball:
    return 2 * flint.arb.pi() / points["wave"].place[RATE].imag


def _damping(points: _SurfacePoints) -> Ball:
    lag = _rate(points) - points["wave"].place[RATE].real
    return lag.exp() if points.solver.net.time == "discrete" else lag


def _scaled(factor: Any, gradient: Gradient) -> Slope:
    return lambda p: factor * gradient[p]


def _parent_age_slope(points: _SurfacePoints) -> Slope:
    # dT/dp = T² d²r/(du dp)
    return _scaled(_parent_age(points) ** 2, points["growth"].curvatures(U, points.epsilon.stride))


def _cohort_slope(points: _SurfacePoints) -> Slope:
    return _scaled(-1, points["generation"].curvatures(RATE, points.epsilon.stride))


def _replacement_slope(points: _SurfacePoints) -> Slope:
    if _stationary(points):
        # Near r = 0 it is the mean of the other two generation times, to within r^2.
        first, second = _parent_age_slope(points), _cohort_slope(points)
        return lambda p: (first(p) + second(p)) / 2
    # d(ln R0 / r) = (d ln R0 - time dr) / r
    time, rate = _replacement(points), _rate(points)
    return lambda p: (points["generation"].slopes[p] - time * points["growth"].slopes[p]) / rate


def _period_slope(points: _SurfacePoints) -> Slope:
    # d(2π/ω) = -(period/ω) dω
    factor = -_period(points) / points["wave"].place[RATE].imag
    return lambda p: factor * points["wave"].slopes[p].imag


def _damping_slope(points: _SurfacePoints) -> Slope:
    factor = _damping(points) if points.solver.net.time == "discrete" else 1
    return lambda p: factor * (points["growth"].slopes[p] - points["wave"].slopes[p].real)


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


@dataclass(frozen=True)
class Measure:
    """A quantity that can be differentiated. `symbol` is its name in formulas."""

    name: str
    symbol: str
    value: Callable[[_SurfacePoints], Ball]
    slope: Callable[[_SurfacePoints], Slope]
    require: Callable[[Solver], None] = lambda solver: None

    @property
    def title(self) -> str:
        """What it is called within a sentence."""
        return phrase(self.name)


_MEASURES = (
    Measure(
        "finite_rate",
        "lambda",
        _finite_rate,
        lambda points: _scaled(_finite_rate(points), points["growth"].slopes),
    ),
    Measure("intrinsic_rate", "r", _rate, lambda points: _scaled(1, points["growth"].slopes)),
    Measure(
        "doubling_time",
        "T_double",
        _doubling_time,
        lambda points: _scaled(-_doubling_time(points) / _rate(points), points["growth"].slopes),
        _require_growth,
    ),
    Measure(
        "net_reproductive_rate",
        "R0",
        _r0,
        lambda points: _scaled(_r0(points), points["generation"].slopes),
    ),
    Measure("mean_parent_age", "T_parent", _parent_age, _parent_age_slope, _require_parents),
    Measure("cohort", "T_cohort", _cohort, _cohort_slope),
    Measure(FIRST_STAGE, "T_first", _cohort, _cohort_slope),
    Measure(NEWBORN_MIX, "T_cohort", _cohort, _cohort_slope),
    Measure("replacement", "T_replace", _replacement, _replacement_slope, _require_one_lineage),
    Measure("period", "T_wave", _period, _period_slope),
    Measure("damping", "rho", _damping, _damping_slope),
)
MEASURES = {measure.name: measure for measure in _MEASURES}


def require_measure(of: str) -> Measure:
    """Return the measure of this name."""
    if of == "generation_time":
        raise ModelError(
            f"There are several generation times. Name one: {', '.join(GENERATION_LABELS)}."
        )
    if not isinstance(of, str) or of not in MEASURES:
        raise ModelError(f'There is no quantity "{of}". Choose from: {", ".join(MEASURES)}.')
    return MEASURES[of]


def measure_value(solver: Solver, of: str) -> mpmath.mpf:
    """Return the quantity as an mpmath number."""
    return derivatives(solver, of, [])[()]


def derivatives(
    solver: Solver, of: str, wanted: Sequence[tuple[sympy.Symbol, ...]]
) -> dict[tuple[sympy.Symbol, ...], Any]:
    """Return first or second derivatives (None where there is none), and the value under ``()``."""
    measure = MEASURES[of]
    if of == FIRST_STAGE:
        solver = solver.from_first_node
    measure.require(solver)
    if wanted and of == "net_reproductive_rate" and not any(r0 for r0, _ in solver.lineages):
        return _from_zero(solver, wanted)
    if wanted and of in (
        "net_reproductive_rate",
        "cohort",
        FIRST_STAGE,
        NEWBORN_MIX,
        "replacement",
    ):
        solver.require_smooth_r0()
    if of == "replacement" and any(len(key) == 2 for key in wanted) and solver.mode().rate == 0:
        raise solver.undefined("second derivatives of ln R0 / r are not computed at r = 0.")

    def compute(epsilon: Perturbation) -> dict[tuple[sympy.Symbol, ...], Any]:
        here = _SurfacePoints(solver, epsilon)
        found: dict[tuple[sympy.Symbol, ...], Any] = {(): measure.value(here)}
        if not wanted:
            return found
        slope = measure.slope(here)
        nudged: dict[sympy.Symbol, Slope] = {}
        for key in wanted:
            found[key] = slope(key[-1])
            if len(key) == 2:
                if key[0] not in nudged:
                    nudged[key[0]] = measure.slope(_SurfacePoints(solver, epsilon, key[0]))
                found[key] = (nudged[key[0]](key[1]) - found[key]) / here.nudge
        return found

    found = limits(compute, solver.digits)
    if found[()] is None or (of in GENERATION_LABELS and found[()] < 0):
        raise solver.undefined(f"{measure.title} is infinite or negative in this life cycle.")
    return found


def _from_zero(
    solver: Solver, wanted: Sequence[tuple[sympy.Symbol, ...]]
) -> dict[tuple[sympy.Symbol, ...], Any]:
    """Differentiate an R0 of 0, which is not on the surface since it has no logarithm."""
    lineage = solver.barren_lineage()

    def compute(epsilon: Perturbation) -> dict[tuple[sympy.Symbol, ...], Any]:
        def quotient(place: dict[sympy.Symbol, Any], by: tuple[sympy.Symbol, ...]) -> Any:
            if not by:
                return sum(row[i] for i, row in enumerate(offspring_columns(lineage, place)))
            there = place | {by[0]: place[by[0]] + epsilon.stride}
            return (quotient(there, by[1:]) - quotient(place, by[1:])) / epsilon.stride

        return {key: quotient(solver.place(epsilon.step), key) for key in wanted}

    return {**limits(compute, solver.digits), (): mpmath.mpf(0)}
