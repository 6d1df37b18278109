"""What a report says of a projection matrix, from its eigenvalues and eigenvectors."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from lewisnet.aliases import Array, Expr
from lewisnet.demography.results import (
    FIRST_STAGE,
    LINEAR_KEYS,
    NEWBORN_MIX,
    ONE_COHORT,
    TWO_COHORTS,
)
from lewisnet.demography.sensitivity.delta_method import DeltaMethod
from lewisnet.errors import Kind, LewisnetError, UndefinedError
from lewisnet.lazy import Findings, Parts, remembered
from lewisnet.matrices import polynomial
from lewisnet.matrices.eigenvalues import Spectrum, spectrum
from lewisnet.matrices.eigenvectors import Perron, period, perron, perron_many
from lewisnet.matrices.life_cycle import LifeCycle
from lewisnet.matrices.long_run import harvest
from lewisnet.matrices.remarks import split_notes, structure_notes
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.notes import Note, Outcome, attempt, or_none
from lewisnet.spectrum.root_list import Root

_NO_VALUE = 1e-300  # dividing by a smaller share of the greatest value would overflow
_EPS = 1e-16  # a bound of less than this would claim more than floats can tell

_TIMES = {
    "mean_parent_age": LifeCycle.mean_parent_age,
    "cohort": LifeCycle.cohort_first_stage,
    "replacement": LifeCycle.replacement,
    FIRST_STAGE: LifeCycle.cohort_first_stage,
    NEWBORN_MIX: LifeCycle.cohort_newborn_mix,
}


class MatrixFindings(DeltaMethod, Findings):
    """The route through LAPACK. Vectors and matrices are numpy arrays."""

    KEYS = (
        "stages",
        *LINEAR_KEYS,
        "sustainable_harvest",
        "irreducible",
        "primitive",
        "period",
        "stable_structure",
        "sensitivity_matrix",
        "elasticity_matrix",
        "life_expectancy",
        "reactivity",
        "first_step_attenuation",
        "inertia_upper",
        "inertia_lower",
    )
    digits = 15
    prints_function = True
    model: MatrixModel

    def __init__(self, model: MatrixModel) -> None:
        if model.parameters:  # plain numbers were checked as they were read
            model.check_values()
        self.model, self.stages, self.has_births = model, model.stages, model.is_split

    @functools.cached_property
    def dominant(self) -> Perron:
        """λ and its eigenvectors. `solve_together` fills this in for many matrices at once."""
        return perron(self.model.A, functools.partial(self.model.fractions, "A"))

    @property
    def nonzero_rate(self) -> float:
        """λ, for the quantities that divide by it."""
        if not self.dominant.rate:
            raise UndefinedError(self.dominant.problem)
        return self.dominant.rate

    @property
    def vectors(self) -> tuple[Array, Array]:
        """w with sum 1, and v with v w = 1."""
        return self.dominant.require_vectors()[1:]

    @remembered
    def _spectrum(self) -> Spectrum:
        if self.finite_rate == 0:
            return Spectrum((), 0.0)
        return spectrum(self.model.A, self.dominant, lambda: self.model.fractions("A"))

    @remembered
    def _life(self) -> LifeCycle:
        return LifeCycle(self.model, self.dominant)

    @property
    def finite_rate(self) -> float:
        return self.dominant.require_rate()

    @property
    def intrinsic_rate(self) -> float:
        return math.log(self.nonzero_rate)

    @property
    def doubling_time(self) -> float:
        if self.nonzero_rate <= 1:
            raise UndefinedError("the population does not grow.")
        return math.log(2) / math.log(self.nonzero_rate)

    @property
    def sustainable_harvest(self) -> float:
        return harvest(self.nonzero_rate)

    @property
    def irreducible(self) -> bool:
        return not self.dominant.labels.any() and self.dominant.rate != 0

    @property
    def primitive(self) -> bool:
        return not self.dominant.labels.any() and self._known_period == 1

    @remembered
    def period(self) -> int:
        found = self.dominant
        if not found.leaders:
            raise UndefinedError(found.problem)
        groups = (np.flatnonzero(found.labels == label) for label in found.leaders)
        return math.lcm(*(period(self.model.A, members) for members in groups))

    @property
    def _known_period(self) -> int | None:
        return or_none(lambda: self.period)

    @property
    def defers_function(self) -> bool:
        """An expanded polynomial always exists, so the notes need not build it, nor load sympy."""
        return polynomial.is_expanded(self.model)

    @property
    def characteristic_function(self) -> Expr:
        return polynomial.characteristic(self.model, or_none(lambda: self.dominant.labels))

    @property
    def roots(self) -> tuple[Root, ...]:
        return self._spectrum.values

    @property
    def damping_ratio(self) -> float:
        # Another eigenvalue is as large as λ if separate parts grow alike, or if there is a period.
        if self.nonzero_rate and (len(self.dominant.leaders) > 1 or (self._known_period or 1) > 1):
            return 1.0
        values, unresolved = self._spectrum
        if values[0].multiplicity > 1:
            return 1.0
        if len(values) > 1:
            return float(values[1].damping or 1)
        if unresolved:
            raise UndefinedError("the second eigenvalue cannot be resolved in double precision.")
        raise UndefinedError("every other eigenvalue is 0, so transients end altogether.")

    @property
    def stable_structure(self) -> Array:
        return self.dominant.require_vectors()[1]

    @property
    def reference(self) -> str:
        return self.model.nodes[0]

    @property
    def reproductive_value(self) -> Array:
        _, _, left = self.dominant.require_vectors()
        values = left.tolist()  # quicker than numpy, for a short vector
        if values[0] <= _NO_VALUE * max(values):
            raise UndefinedError(
                "the first stage has reproductive value 0, so it cannot be scaled to 1. Each "
                "non-zero column of the sensitivity matrix gives the relative values."
            )
        return left / values[0]

    @property
    def sensitivity_matrix(self) -> Array:
        _, right, left = self.dominant.require_vectors()
        return left[:, None].dot(right[None])  # dλ/da[i, j] = v[i] w[j], with v w = 1

    @property
    def elasticity_matrix(self) -> Array:
        return self.sensitivity_matrix * self.model.A / self.dominant.require_rate()

    @remembered
    def _slopes(self) -> dict[str, float | None]:
        if not self.model.parameters:
            return {}
        from lewisnet.model.matrix.symbolic import slopes

        model = self.model
        if not model.seasons:
            return slopes(model.cells(), model.parameters, self.sensitivity_matrix)
        # Season by season, since the product's entries are long.
        found = [
            slopes(list(season.parts.values()), model.parameters, np.outer(left, right))
            for season, right, left in zip(model.seasons, *self.seasonal_vectors, strict=False)
        ]
        columns = {name: [each[name] for each in found] for name in model.parameters}
        return {name: None if None in x else math.fsum(x) for name, x in columns.items()}  # type: ignore[arg-type]

    @remembered
    def seasonal_vectors(self) -> tuple[list[Array], list[Array]]:
        """The stable population at the start of each season, and the values at its end."""
        right, left = ([vector] for vector in self.vectors)
        matrices = [season.array(self.model.parameters) for season in self.model.seasons]
        for matrix in matrices:
            right.append(matrix @ right[-1])
        for matrix in matrices[:0:-1]:
            left.insert(0, left[0] @ matrix)
        return right, left

    @property
    def sensitivities(self) -> Parts:
        infinite = UndefinedError("an entry has no finite derivative there.")
        return Parts({name: infinite if x is None else x for name, x in self._slopes.items()})

    @property
    def elasticities(self) -> dict[str, float | None]:
        values = {name: x for name, x in self.model.parameters.items() if x is not None}
        return {
            name: slope and slope * float(values[name]) / self.nonzero_rate
            for name, slope in self._slopes.items()
        }

    @property
    def net_reproductive_rate(self) -> float:
        return self._life.net_reproductive_rate

    @functools.cached_property
    def generation_time(self) -> dict[str, Outcome[float]]:
        return {kind: attempt(self._time, kind) for kind in _TIMES}

    def _time(self, kind: str) -> float:
        return _TIMES[kind](self._life)

    @property
    def cohorts(self) -> tuple[str, ...]:
        """The generation times to print: both cohorts only where they can differ."""
        life = or_none(lambda: self._life)
        return TWO_COHORTS if life and life.newborn[1:].any() else ONE_COHORT

    @property
    def life_expectancy(self) -> float:
        return self._life.life_expectancy()

    @property
    def reactivity(self) -> float:
        return 1 / self.nonzero_rate * float(self.model.A.sum(axis=0).max())

    @property
    def first_step_attenuation(self) -> float:
        return 1 / self.nonzero_rate * float(self.model.A.sum(axis=0).min())

    @property
    def inertias(self) -> Array:
        """The size in the long run from each stage, relative to a stable start."""
        left = self.vectors[1]
        if self._known_period != 1:
            raise UndefinedError("the population cycles for ever, and never settles on one ratio.")
        return left

    @property
    def inertia_upper(self) -> float:
        return float(self.inertias.max())

    @property
    def inertia_lower(self) -> float:
        return float(self.inertias.min())

    def summary(self) -> str:
        """Return a sentence on the matrix's size and structure."""
        text = f"A matrix of {len(self.stages)} stage{'s' * (len(self.stages) > 1)}"
        if not self.model.unvalued:
            kind = "irreducible" if self.irreducible else "reducible"
            text += ", primitive" if self.primitive else f", {kind}"
            text += f", with period {self.period}" if (self._known_period or 1) > 1 else ""
        return f"{text}."

    def remarks(self) -> Iterator[Note]:
        """Yield what the matrix's structure implies, and what is doubtful."""
        model = self.model
        yield from model.remarks
        yield from structure_notes(model, or_none(lambda: self.dominant), self._known_period)
        if life := or_none(lambda: self._life):
            replaces = not isinstance(self.generation_time["replacement"], LewisnetError)
            yield from split_notes(model, life, replaces)
        if unresolved := or_none(lambda: self._spectrum.unresolved):
            yield Note(
                f"Other eigenvalues, of modulus under {max(unresolved, _EPS):.3g}, cannot be "
                "resolved in double precision and are left out of roots.",
                Kind.CAUTION,
            )


def solve_together(findings: Sequence[MatrixFindings]) -> None:
    """Find λ and its eigenvectors for every matrix that has values, in stacks."""
    valued = [each for each in findings if not each.model.unvalued]
    matrices = [each.model.A for each in valued]
    solved = perron_many(matrices, lambda index: valued[index].model.fractions("A"))
    for each, found in zip(valued, solved, strict=True):
        each.dominant = found
