"""What a report says of a network, from its graph."""

from collections.abc import Iterator
from dataclasses import replace

import mpmath
import sympy

from lewisnet.algebra.numeric.limits import require_modest_digits
from lewisnet.aliases import Node, Real
from lewisnet.demography.generation_time import generation_outcomes
from lewisnet.demography.growth import Growth, growth_of
from lewisnet.demography.implicit.residues import StableNumbers, stable_numbers
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.quantity import reported
from lewisnet.demography.renewal import r0_value
from lewisnet.demography.results import LINEAR_KEYS, ONE_COHORT, waves
from lewisnet.demography.sensitivity.delta_method import DeltaMethod
from lewisnet.demography.sensitivity.parameters import Slopes, sensitivity_numbers
from lewisnet.demography.sensitivity.whole_steps import delay_notes
from lewisnet.demography.stable import by_place
from lewisnet.demography.stages import stage_numbers, stage_shares
from lewisnet.errors import Kind, LewisnetError, UndefinedError
from lewisnet.flowgraph.formulas import characteristic_function
from lewisnet.lazy import Findings, Parts, remembered
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.network import Network
from lewisnet.notes import Note, Outcome, attempt, or_none
from lewisnet.spectrum.dominant import dominant_mode
from lewisnet.spectrum.root_list import Roots
from lewisnet.spectrum.roots import roots, roots_or_first
from lewisnet.spectrum.wellposed import require_well_posed

MAX_FORMULA_EDGES = 60
"""Above this, printing a report does not build the characteristic function."""

MOST_WAVES = 5
"""How many waves a report prints."""

# Two for each wave, and for one more to show that there are more; and some that may be real.
_ROOTS_FOR_WAVES = 2 * (MOST_WAVES + 1) + 3


class NetworkFindings(DeltaMethod, Findings):
    """The graph's own route to each quantity. Invalid values are refused at once."""

    KEYS = (*LINEAR_KEYS, "stable_flow", "stable_population", "stage_shares")
    cohorts = ONE_COHORT
    defers_function = True
    model: Network

    def __init__(self, net: Network, digits: int) -> None:
        require_modest_digits(digits)
        self.model, self.digits = net, digits
        self.has_births = bool(net.newborn_nodes)
        self._solver = Solver(net, digits)
        self.values = self._solver.values
        require_well_posed(net)

    @remembered
    def _growth(self) -> Growth:
        """The rates, without the model's slips, which the report finds for itself."""
        # The other quantities need the root to more digits. In a large graph, seek it only once.
        finer = None if self.prints_function else or_none(self._solver.mode)
        return growth_of(finer or dominant_mode(self.model, self.digits), self.digits)

    @property
    def finite_rate(self) -> Real:
        return self._growth.finite_rate

    @property
    def intrinsic_rate(self) -> Real:
        return self._growth.intrinsic_rate

    @property
    def doubling_time(self) -> Real:
        if self._growth.doubling_time is None:
            raise UndefinedError("the population does not grow.")
        return self._growth.doubling_time

    @property
    def prints_function(self) -> bool:
        """Is the characteristic function short enough to be built for printing?"""
        return self.model.graph.number_of_edges() <= MAX_FORMULA_EDGES

    @property
    def characteristic_function(self) -> sympy.Expr:
        return characteristic_function(self.model)

    @remembered
    def roots(self) -> Roots:
        first, is_short = self._first_roots
        return roots(self.model, digits=self.digits) if is_short else first

    @remembered
    def leading_roots(self) -> Roots | None:
        """The first of very many roots, if they are proved and hold all the waves that print."""
        first, is_short = or_none(lambda: self._first_roots) or (None, False)
        if first is None or not (is_short and first.certified) or len(waves(first)) <= MOST_WAVES:
            return None
        # A remark would be on the length of this list, which nobody sees.
        return replace(first, notes=tuple(x for x in first.notes if x.kind is Kind.CAUTION))

    @remembered
    def _first_roots(self) -> tuple[Roots, bool]:
        try:
            return roots_or_first(self.model, _ROOTS_FOR_WAVES, self.digits)
        except LewisnetError as error:
            if error.kind is not Kind.INVALID:
                raise
            # The model is valid, although the root finder cannot take one of its weights.
            raise UndefinedError(error.reason, advice=error.advice) from None

    @property
    def damping_ratio(self) -> Real:
        _, found = self._growth, self.leading_roots or self.roots
        if not found.certified:
            raise UndefinedError("the list of roots is not certified.")
        if not found.are_leading:
            raise UndefinedError("no wave can be shown to be the slowest to die.")
        discrete = self.model.time == "discrete"
        with mpmath.workdps(self.digits + 10):
            sizes = [
                abs(mpmath.mpmathify(root.value)) if discrete else mpmath.exp(root.value.real)
                for root in found
                if not root.hidden
                for _ in range(root.multiplicity)
            ]
            sizes = sorted((size for size in sizes if size), reverse=True)
            if len(sizes) < 2:
                raise UndefinedError("no second mode was found.")
            return reported(sizes[0] / sizes[1], self.digits)

    @property
    def net_reproductive_rate(self) -> Real:
        return r0_value(self._solver)

    @property
    def generation_time(self) -> dict[str, Outcome[Real]]:
        return generation_outcomes(self._solver)

    @remembered
    def _stable(self) -> StableNumbers:
        return stable_numbers(self._solver)

    @property
    def reference(self) -> Node:
        return stage_of(self._stable.reference)

    @property
    def stable_flow(self) -> Parts:
        return Parts(by_place(self.model, self._stable.flow))

    @property
    def reproductive_value(self) -> Parts:
        return Parts(by_place(self.model, self._stable.value))

    @remembered
    def stable_population(self) -> Parts:
        return Parts(stage_numbers(self._solver, self._stable))

    @property
    def stage_shares(self) -> dict[str, Real]:
        return stage_shares(self.stable_population)

    @remembered
    def _slopes(self) -> Slopes:
        keys = [(symbol,) for symbol in self.values]
        return sensitivity_numbers(self._solver, "finite_rate", keys)[1]

    @property
    def sensitivities(self) -> Parts:
        return Parts({key[0].name: slope for key, (slope, _) in self._slopes.items()})

    @property
    def elasticities(self) -> dict[str, Real | None]:
        return {key[0].name: elasticity for key, (_, elasticity) in self._slopes.items()}

    def summary(self) -> str:
        """Return a sentence on the network's size."""
        sizes = f"{len(self.model.graph):,} nodes, {self.model.graph.number_of_edges():,} edges"
        if stages := self.model.stages:
            sizes = f"{len(stages):,} stage{'s' * (len(stages) > 1)}"
        return f"A life cycle in {self.model.time} time ({sizes})."

    def remarks(self) -> Iterator[Note]:
        """Yield the cautions of each calculation that succeeds."""
        yield from self.model.remarks
        for name in "_growth", "leading_roots" if self.leading_roots else "roots", "_stable":
            for note in getattr(attempt(getattr, self, name), "notes", ()):
                # The report has its own reasons for what is undefined.
                if note.kind is not Kind.SCOPE and not note.about:
                    yield note
        if or_none(lambda: self._slopes):
            yield from delay_notes(self.model, self.values)
        if not self.prints_function:
            yield Note(
                f"The characteristic function of a graph with more than {MAX_FORMULA_EDGES} edges "
                "is not printed. In Python it is the report's characteristic_function.",
                Kind.OMITTED,
            )
