"""The quantity whose uncertainty is wanted, at the estimates and in each draw."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any, SupportsFloat, TypeAlias, cast

import numpy as np

from lewisnet.aliases import Array
from lewisnet.analyses.intervals.arrays import Columns, length, spectral_radii, stack
from lewisnet.catalogue.table import LINEAR
from lewisnet.catalogue.vectorised import GROWTH, vectorise
from lewisnet.demography.findings import NetworkFindings
from lewisnet.demography.growth import growth
from lewisnet.demography.implicit.measures import MEASURES, measure_value, require_measure
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.renewal import r0_value
from lewisnet.demography.results import GENERATION_LABELS, NEWBORN_MIX, waves
from lewisnet.errors import Advice, Kind, LewisnetError, ModelError, Option, UndefinedError
from lewisnet.individuals.history import TITLES, life_history
from lewisnet.matrices.findings import MatrixFindings, solve_together
from lewisnet.model.base import Model
from lewisnet.model.matrix.model import MatrixModel
from lewisnet.model.network import as_network
from lewisnet.nonlinear.equilibrium import equilibrium
from lewisnet.notes import unwrap

Function: TypeAlias = Callable[[Model], SupportsFloat]

_OF_MATRICES = {
    "life_expectancy": "the life expectancy",
    "sustainable_harvest": "the sustainable harvest",
    "reactivity": "the reactivity",
    "first_step_attenuation": "the first-step attenuation",
    "inertia_upper": "the upper inertia",
    "inertia_lower": "the lower inertia",
}
_OTHERS = {"damping_ratio": "the damping ratio", **_OF_MATRICES}
_TRACE = 1e-100
"""Stands for a rate of 0 on the route for arrays, which vouches only for positive flows."""


class Target:
    """A quantity of a model: one that has a name, or a function of the user's."""

    def __init__(self, model: Model, of: str | Function, wave: int) -> None:
        self.model, self.wave = model, wave
        self.failure: LewisnetError | None = None
        self._function = of if callable(of) else None
        if callable(of):
            name = getattr(of, "__name__", "")
            self.name = name if name.isidentifier() else "function"
            self.title = name if name.isidentifier() else "the function's value"
            return
        if model.crowded:
            if of != "total":
                raise ModelError(
                    "a density-dependent model has no single growth rate. Linearise it first.",
                    place=model.label,
                    advice=Advice("For its size at equilibrium, use {}.", Option("of", "total")),
                )
            self.name, self.title, self._function = of, "the equilibrium total", _total
            return
        known = dict.fromkeys([*MEASURES, *_OTHERS, *TITLES])
        if not isinstance(of, str) or of not in (*known, "generation_time"):
            raise ModelError(f'There is no quantity "{of}". Choose from: {", ".join(known)}.')
        # A matrix's life expectancy is the report's, from the first stage.
        if of in TITLES and of not in MEASURES and (of not in _OTHERS or model.kind != "matrix"):
            self.name, self.title = of, of.replace("_", " ")
            self._function = partial(_of_life_history, of)
            return
        if of in _OF_MATRICES and model.kind != "matrix":
            raise ModelError(f"{of} is a quantity of matrix models.", place=model.label)
        self.name, self.title = of, _OTHERS.get(of) or require_measure(of).title
        if of in ("period", "damping"):
            self.title += f" of wave {wave}"

    @property
    def has_formula(self) -> bool:
        """Is it one of the quantities whose sensitivities are known exactly?"""
        return self._function is None and self.name in MEASURES

    def value(self, model: Model) -> float:
        """Return the quantity for this model, or for one like it."""
        if self._function is not None:
            return self._called(model)
        if model.kind == "matrix":
            try:
                return self._read(MatrixFindings(cast(MatrixModel, model)))
            except UndefinedError as error:
                raise UndefinedError(
                    f"{self.title} is undefined: {error.reason}",
                    place=model.origin,
                    advice=error.advice,
                ) from None
        net = as_network(model)
        if self.name == "damping_ratio":
            return float(NetworkFindings(net, 15).damping_ratio)
        if self.name in ("finite_rate", "intrinsic_rate"):
            return float(getattr(growth(net), self.name))
        solver = Solver(net, 15, self.wave)
        is_r0 = self.name == "net_reproductive_rate"
        return float(r0_value(solver) if is_r0 else measure_value(solver, self.name))

    def _called(self, model: Model) -> float:
        assert self._function is not None
        found = self._function(model)
        if found is None:
            raise UndefinedError("the function gives None.")
        try:
            number = float(found)
        except TypeError:
            raise ModelError(
                f"The function must give one real number, not {found!r:.60}."
            ) from None
        if not math.isfinite(number):
            raise UndefinedError(f"the function gives {number}.")
        return number

    def _read(self, findings: MatrixFindings) -> float:
        if self.name in GENERATION_LABELS:
            # "cohort" means what it does in `sensitivities`.
            kind = NEWBORN_MIX if self.name == "cohort" else self.name
            return unwrap(findings.generation_time[kind])
        if self.name in ("period", "damping"):
            found = waves(findings.roots)
            if len(found) < self.wave:
                raise UndefinedError(f"there is no wave {self.wave}.")
            return float(getattr(found[self.wave - 1], self.name))
        return float(getattr(findings, self.name))

    def values(self, columns: Columns, done: Callable[[int], object]) -> Array:
        """Return the quantity in each draw, or NaN. `done` is told of the progress."""
        found = np.full(length(columns), np.nan)
        named, is_matrix = self._function is None, self.model.kind == "matrix"
        if (
            named
            and self.name in LINEAR
            and LINEAR[self.name].arrays
            and not (is_matrix and self.name in GROWTH)
        ):
            names = self.model.network_names
            renamed = {names.get(name, name): values for name, values in columns.items()}
            route = vectorise(as_network(self.model), list(renamed))
            for part, chosen in _batches(renamed, found, 1000) if route else ():
                found[part] = self._of_arrays(route, chosen)
                done(int(np.isfinite(found[part]).sum()))
        if named and is_matrix:
            for part, chosen in _batches(columns, found, 2**15 // len(self.model.nodes) ** 2):
                found[part] = self._of_matrices(chosen)
                done(len(part))
            return found
        for i in np.flatnonzero(np.isnan(found)).tolist():
            found[i] = self._attempt(self._at, {n: float(x[i]) for n, x in columns.items()})
            done(1)
        return found

    def _at(self, values: dict[str, float]) -> float:
        # Floats that should add up to 1, such as thirds, would leave a negative remainder.
        exact = {name: _simplest(x) for name, x in values.items()}
        try:
            model = self.model.with_parameters(exact)
            if model.kind == "network" and self._function is None:
                as_network(model).values()
        except ModelError as error:
            raise UndefinedError(error.reason) from None
        return self.value(model)

    def _attempt(self, compute: Callable[[Any], float], argument: Any) -> float:
        try:
            return compute(argument)
        except LewisnetError as error:
            if error.kind not in (Kind.UNDEFINED, Kind.LIMIT):
                raise
            self.failure = self.failure or error.prefixed()
            return math.nan

    def _of_arrays(self, route: Any, columns: Columns) -> Array:
        zero = np.any([x == 0 for x in columns.values()], axis=0)
        traced = {name: np.where(x == 0, _TRACE, x) for name, x in columns.items()}
        wanted = [self.name, "net_reproductive_rate"] if zero.any() else [self.name]
        found = route.compute(traced, wanted)
        # If R0 is not clear of 0, the traces may be all that closes the life cycle.
        doubtful = zero & np.isnan(found[wanted[-1]])
        declines = (found[self.name] < 0) & (self.name == "doubling_time")
        return np.where(doubtful | declines, np.nan, found[self.name])

    def _of_matrices(self, columns: Columns) -> Array:
        model = cast(MatrixModel, self.model)
        if self.name in GROWTH:
            rates = spectral_radii(stack(model, "A", columns))
            if self.name == "finite_rate":
                return rates
            least, reason = 0, "λ is 0."
            if self.name == "doubling_time":
                least, reason = 1 + 1e-10, "the population does not grow."  # type: ignore[assignment]
            if (rates <= least).any():
                self.failure = UndefinedError(reason)
            logs = np.log(np.where(rates > least, rates, np.nan))
            return logs if self.name == "intrinsic_rate" else math.log(2) / logs
        labels = "UFC" if model.parts_agree else "AUFC" if model.is_split else "A"
        parts: dict[str, Any] = {label: stack(model, label, columns) for label in labels}
        each = [
            MatrixFindings(MatrixModel(stages=model.stages, **{k: x[i] for k, x in parts.items()}))
            for i in range(length(columns))
        ]
        solve_together(each)
        return np.array([self._attempt(self._read, findings) for findings in each])


def _total(model: Any) -> float:
    return equilibrium(model).total


def _of_life_history(name: str, model: Any) -> float:
    return float(life_history(model).quantity(name))


def _simplest(value: float) -> Any:
    ratio = Fraction(value).limit_denominator(10**6)
    return ratio if float(ratio) == value else value


def _batches(columns: Columns, found: Array, size: int) -> Iterator[tuple[np.ndarray, Columns]]:
    """Yield the positions and the values of the draws for which nothing is found yet."""
    left = np.flatnonzero(np.isnan(found))
    for start in range(0, len(left), max(size, 1)):
        part = left[start : start + max(size, 1)]
        yield part, {name: values[part] for name, values in columns.items()}
