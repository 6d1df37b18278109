"""Finding a network's growth rate, R0 and waves as points of its surface, to any precision.

`surface` says what the surface is, and how its slopes give every derivative. A `Solver` finds the
three kinds of point on it, each a step ε off the surface so that `limits` can let ε go to 0:

    "growth"      s = r, u = 0           from the proved dominant mode
    "generation"  s = 0, u = ln R0       from the next-generation matrix
    "wave"        s = a complex root     from the certified roots, refined by Newton's method

It also refuses wherever such a point is not a simple root, and so has no derivatives.
"""

import cmath
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import flint
import mpmath
import sympy

from lewisnet.algebra.numeric.evaluate import BALL, evaluate_all, mp_to_ball
from lewisnet.algebra.numeric.limits import Perturbation, limits
from lewisnet.algebra.numeric.precision import digits_for
from lewisnet.algebra.numeric.zeros import newton
from lewisnet.demography.implicit import next_generation
from lewisnet.demography.implicit.gradients import RATE, Coordinates, with_variables
from lewisnet.demography.implicit.surface import Component, Probe, RegularPoint, U
from lewisnet.demography.results import waves
from lewisnet.errors import LewisnetError, UndefinedError
from lewisnet.flowgraph.components import ends, looped_nodes
from lewisnet.lazy import remembered
from lewisnet.model.network import Network
from lewisnet.notes import Outcome, attempt, unwrap
from lewisnet.spectrum.dominant import DominantMode, dominant_mode
from lewisnet.spectrum.roots import roots
from lewisnet.spectrum.wellposed import require_well_posed

_MOST_KINDS = 200
_SHUT_OFF = "R0 has no derivative: a rate of 0 shuts off a stage with infinite lifetime offspring."
_SAME_ROOT = 1e-9
"""A root in floats is this close to the true one. An iterate further off is after another."""


class Solver:
    """The numerical work that the demographic quantities of one network share."""

    def __init__(self, net: Network, digits: int, wave: int = 1) -> None:
        self.net, self.digits, self.wave_number = net, digits, wave
        self.values = net.values()
        self.edges = net.edges
        self._found: dict[tuple[str, Perturbation], RegularPoint] = {}
        self._radii: dict[tuple[Component, Perturbation], Any] = {}
        self._parts: dict[Hashable, Component] = {}
        self._mode: Outcome[DominantMode] = UndefinedError()
        self._mode_bits = 0

    def undefined(self, reason: str) -> UndefinedError:
        """Return an error that names the network."""
        return UndefinedError(reason, place=self.net.label)

    def place(self, rate: Any, log_gain: Any = 0) -> dict[sympy.Symbol, Any]:
        """Return the parameters' values as balls, with s and U."""
        balls = evaluate_all(self.values.values(), {}, BALL)
        return {**dict(zip(self.values, balls, strict=True)), RATE: rate, U: flint.arb(log_gain)}

    def at(self, kind: str, epsilon: Perturbation) -> RegularPoint:
        """Return the point of "growth", "generation" or "wave"."""
        if (kind, epsilon) not in self._found:
            find = {"growth": self._growth, "generation": self._generation, "wave": self._wave}
            self._found[kind, epsilon] = find[kind](epsilon)
        return self._found[kind, epsilon]

    def gains(self, place: Coordinates) -> list[Any]:
        """Return the weight of every edge. Most are known from the parts in which births occur."""
        known: dict[int, Any] = {}
        for part in self._around(self.net.newborn_nodes):
            known.update(zip((x.number for x in part.edges), part.weights.at(place), strict=True))
        others = (edge.weight for edge in self.edges if edge.number not in known)
        found = iter(evaluate_all(others, with_variables(place), BALL))
        return [known[x.number] if x.number in known else next(found) for x in self.edges]

    @cached_property
    def _looped(self) -> list[list[Hashable]]:
        # Edges of weight zero stay: the growth rate is sensitive to them too.
        return looped_nodes(self.net.nodes, ends(self.edges))

    def _around(self, nodes: Sequence[Hashable]) -> list[Component]:
        """Return the strong components that hold any of these nodes."""
        wanted = set(nodes)
        parts = [part for part in self._looped if wanted.intersection(part)]
        for part in parts:
            if part[0] not in self._parts:
                self._parts[part[0]] = Component(part, self.edges)
        return [self._parts[part[0]] for part in parts]

    def mode(self, epsilon: Perturbation | None = None) -> DominantMode:
        """Return the dominant mode, with an error far below the step."""
        bits = (epsilon or Perturbation.first(self.digits)).bits
        # The error must be 30 bits below the step. 30 more spare the next, smaller step a search.
        if self._mode_bits < bits + 30:
            self._mode = attempt(dominant_mode, self.net, digits_for(bits + 60))
            self._mode_bits = bits + 60
        return unwrap(self._mode)

    def near_growth(self, epsilon: Perturbation) -> Coordinates:
        """Return the place one step above the growth rate."""
        return self.place(mp_to_ball(self.mode(epsilon).rate) + epsilon.step)

    def simple_mode(self, epsilon: Perturbation | None = None) -> DominantMode:
        """Return the dominant mode, unless it is repeated."""
        mode = self.mode(epsilon)
        if mode.multiplicity > 1:
            raise self.undefined(
                f"the dominant root is repeated ({mode.multiplicity} times), so its derivative "
                "does not exist, and there is no single stable population."
            )
        return mode

    def _growth(self, epsilon: Perturbation) -> RegularPoint:
        mode = self.simple_mode(epsilon)
        place = self.place(mp_to_ball(mode.rate))
        point = RegularPoint.find(self._around(mode.nodes), place, RATE, epsilon.step)
        if point is None:
            raise self.undefined(
                "the dominant mode is not a simple root of any loop's equation (it may belong to "
                "a single edge, such as a pool), so its derivatives are not computed."
            )
        return point

    @remembered
    def lineages(self) -> list[tuple[mpmath.mpf, Component]]:
        """Each self-renewing part with its R0, the largest first."""
        next_generation.require_births(self.net)
        require_well_posed(self.net)
        epsilon = Perturbation.first(self.digits)
        with epsilon.precision():
            place, parts = self.place(epsilon.step), self._around(self.net.newborn_nodes)
            components = [x for part in parts for x in next_generation.lineages(part, place)]
        if any(len(component.newborn) > _MOST_KINDS for component in components):
            reason = f"R0 is not computed for more than {_MOST_KINDS} kinds of newborn."
            raise self.undefined(reason)

        def radii(epsilon: Perturbation) -> dict[int, Any]:
            return {i: self._radius(c, epsilon) for i, c in enumerate(components)}

        ranked = list(zip(limits(radii, self.digits).values(), components, strict=True))
        # With an R0 above 1 the population grows, so its growth rate need not be found.
        safe = all(x is None or x <= 1 for x, _ in ranked) and self._is_not_growing()
        for radius, component in ranked:
            if radius is None or not (
                safe or next_generation.converges(self.net, component, radius)
            ):
                raise self.undefined(
                    "R0 does not exist: a newborn's expected lifetime offspring are infinite, or "
                    "negative. A reproducing stage never dies, or grows by edges that are not "
                    "marked as births, or an edge subtracts more than there is."
                )
        return sorted(ranked, key=lambda pair: pair[0], reverse=True)

    def _radius(self, lineage: Component, epsilon: Perturbation) -> Any:
        if (lineage, epsilon) not in self._radii:
            place = self.place(epsilon.step)
            self._radii[lineage, epsilon] = next_generation.spectral_radius(lineage, place)
        return self._radii[lineage, epsilon]

    def _is_not_growing(self) -> bool:
        # Lifetime births converge at the growth rate, and so at 0 if that is no smaller.
        mode = attempt(self.mode)
        return not isinstance(mode, LewisnetError) and mode.rate <= 0

    @remembered
    def from_first_node(self) -> "Solver":
        """The solver whose only cohort starts at the first node."""
        net = self.net
        next_generation.require_births(net)
        first = net.nodes[0]
        if net.newborn_nodes == (first,):
            return self
        epsilon = Perturbation.first(self.digits)
        with epsilon.precision():
            weights = self.gains(self.place(epsilon.step))
        if first not in net.newborn_nodes and any(weight < 0 for weight in weights):
            raise self.undefined(
                f"no newborn enters the first node, {first}, and a cohort put there may escape "
                "the edges that subtract."
            )
        solver = _CohortSolver(next_generation.born_into_first_node(net), self.digits)
        try:
            breeds = bool(solver.lineages)
        except LewisnetError as error:
            raise self.undefined(f"for a cohort from {first}, {error.reason}") from None
        if not breeds:
            raise self.undefined(f"no individual from {first} ever reproduces.")
        return solver

    def leading_lineage(self) -> Component:
        """Return the part that sets R0, if just one does."""
        ranked = self.lineages
        if not ranked or ranked[0][0] == 0:
            raise self.undefined("no newborn has descendants of its own kind: R0 is 0.")
        with mpmath.workdps(self.digits + 10):
            gap = 1 - ranked[1][0] / ranked[0][0] if len(ranked) > 1 else 1
            if gap < mpmath.mpf(10) ** -max(self.digits, 15):
                raise self.undefined(
                    "two separate parts of the life cycle have the same R0. It is a repeated "
                    "root, so its derivative does not exist, nor does a single cohort."
                )
        return ranked[0][1]

    def require_smooth_r0(self) -> None:
        """Refuse if raising a rate from zero would open a route to infinitely many offspring."""
        lineage = self.leading_lineage()
        (whole,) = self._around(lineage.nodes)
        if len(whole.nodes) > len(lineage.nodes) and not next_generation.converges(
            self.net, whole, self.lineages[0][0]
        ):
            raise self.undefined(_SHUT_OFF)

    def barren_lineage(self) -> Component:
        """Where R0 is 0, return the part whose next-generation matrix has R0 as its trace."""
        parts = [part for part in self._around(self.net.nodes) if part.newborn]
        parents = {edge.source for part in parts for edge in part.edges if edge.birth}
        if len(parts) != 1 or min(len(parts[0].newborn), len(parents)) > 1:
            raise self.undefined(
                "R0 is 0, and it need not be smooth there unless there is one kind of newborn or "
                "one kind of parent."
            )
        if not next_generation.converges(self.net, parts[0], mpmath.mpf(0)):
            raise self.undefined(_SHUT_OFF)
        return parts[0]

    def _generation(self, epsilon: Perturbation) -> RegularPoint:
        lineage = self.leading_lineage()
        radius = self._radius(lineage, epsilon)
        place = self.place(epsilon.step, radius.log().mid())
        point = RegularPoint.find(self._around(lineage.nodes), place, U, epsilon.step)
        if point is None:
            raise self.undefined("R0 cannot be told from a repeated root: it has no derivative.")
        return point

    @cached_property
    def wave(self) -> complex:
        """The chosen wave's root in the s plane, in double precision."""
        return self.net.cached(("wave", self.wave_number), self._find_wave)

    def _find_wave(self) -> complex:
        count = 2 * self.wave_number + 1
        while len(found := waves(listed := roots(self.net, count=count))) < self.wave_number:
            if len(listed) < count:
                raise self.undefined(
                    f"there is no wave {self.wave_number}: {len(found)} were found."
                )
            count *= 2
        if not listed.certified:
            raise self.undefined("the waves cannot be numbered: their roots are not certified.")
        root = found[self.wave_number - 1]
        if root.multiplicity > 1:
            raise self.undefined(
                f"wave {self.wave_number} is a repeated root, so its derivative does not exist."
            )
        value = complex(root.value.real, abs(root.value.imag))
        return cmath.log(value) if self.net.time == "discrete" else value

    def _wave(self, epsilon: Perturbation) -> RegularPoint:
        guess = self.place(flint.acb(self.wave))
        for component in self._around(self.net.nodes):
            for probe in component.probes(RATE):
                place = _polish(component, probe, guess, epsilon)
                if place and (point := RegularPoint.find([component], place, RATE, epsilon.step)):
                    return point
        raise self.undefined(f"wave {self.wave_number} cannot be told from a repeated root.")


class _CohortSolver(Solver):
    """With its births led elsewhere a network has no growth rate that means anything."""

    def _is_not_growing(self) -> bool:
        return False


def _polish(
    component: Component, probe: Probe, guess: Coordinates, epsilon: Perturbation
) -> Coordinates | None:
    """Refine a root by Newton's method on 1/g. Return None if this response lacks the pole."""

    def step(rate: Any) -> Any:
        if not abs(rate - guess[RATE]) < _SAME_ROOT * abs(guess[RATE]):
            return flint.arb.nan()
        # (1/g) / (1/g)′ = -g/g′
        response, normal = component.normal({**guess, RATE: rate}, probe)
        return -response / normal[RATE]

    tolerance = 2 * epsilon.step / abs(guess[RATE])
    rate = newton(step, guess[RATE] + epsilon.step, tolerance, most_steps=20)
    return None if rate is None else {**guess, RATE: rate}
