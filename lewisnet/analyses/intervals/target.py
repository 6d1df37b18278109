"""The quantity whose uncertainty is wanted, at the estimates and in each draw."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, cast

import numpy as np

from lewisnet.aliases import Array
from lewisnet.analyses.intervals.arrays import Columns, length, stack
from lewisnet.catalogue.entry import Case
from lewisnet.catalogue.table import LIFE_FIRST_STAGE, LIFE_NEWBORN_MIX, LINEAR, Function, find
from lewisnet.errors import Kind, LewisnetError, ModelError, UndefinedError
from lewisnet.matrices.eigenvectors import perron_many
from lewisnet.matrices.findings import solve_together
from lewisnet.model.base import Model
from lewisnet.model.matrix.model import MatrixModel

_FIRST_STAGE = (
    f"Here life_expectancy is {LIFE_FIRST_STAGE}, as in a matrix's report. In sensitivities and "
    f"life histories it is {LIFE_NEWBORN_MIX}, from the newborns' mix."
)
_DRAWS_AT_ONCE = 1000
_ENTRIES_AT_ONCE = 2**15
"""So many entries of matrices stay in the processor's cache."""

_TRACE = 1e-100
"""Stands for a rate of 0 on the route for arrays, which vouches only for positive flows."""


class Target:
    """An entry of the table, or a function of the user's, for one model and its draws.

    `failure` is the first reason why the quantity was undefined in a draw.
    """

    def __init__(
        self, model: Model, of: str | Function | None, wave: int, digits: int = 15
    ) -> None:
        self.model, self.case = model, Case(model, wave, digits)
        self.entry = find(self.case, of)
        if of == "life_expectancy" and model.kind == "matrix":
            self.entry = replace(LINEAR[LIFE_FIRST_STAGE], name=of, convention=_FIRST_STAGE)
        self.name, self.title = self.entry.name, self.entry.phrase
        self.failure: LewisnetError | None = None
        self._in_stacks = model.kind == "matrix" and not callable(of)

    def value(self) -> float:
        """Return the quantity at the model's own values."""
        try:
            return self.entry.number(self.case)
        except UndefinedError as error:
            if not self._in_stacks:
                raise
            reason = f"{self.title} is undefined: {error.reason}"  # a matrix's reasons name nothing
            raise UndefinedError(reason, place=self.model.origin, advice=error.advice) from None

    def values(self, columns: Columns, done: Callable[[int], object]) -> Array:
        """Return the quantity in each draw, or NaN. `done` is told of the progress."""
        found = np.full(length(columns), np.nan)
        for route, size in self._routes(columns):
            left = np.flatnonzero(np.isnan(found))
            for start in range(0, len(left), size):
                part = left[start : start + size]
                found[part] = route({name: values[part] for name, values in columns.items()})
                done(int(np.isfinite(found[part]).sum()))
        done(int(np.isnan(found).sum()))  # the draws in which it is undefined
        return found

    def _routes(self, columns: Columns) -> Iterator[tuple[Callable[[Columns], Any], int]]:
        """Yield ways to the numbers, each with the draws that it takes at once.

        Each takes what the one before has left: the graph in arrays, and then stacks of matrices
        or one model at a time.
        """
        if self.entry.arrays and not (self._in_stacks and self.name == "finite_rate"):
            names = [self.model.network_names.get(name, name) for name in columns]
            if compiled := self.entry.arrays(self.case.net, names):
                yield partial(self._of_arrays, compiled, names), _DRAWS_AT_ONCE
        if self._in_stacks:
            yield self._of_matrices, max(1, _ENTRIES_AT_ONCE // len(self.model.nodes) ** 2)
        else:
            yield partial(self._attempt, self._of_model), 1

    def _of_model(self, columns: Columns) -> float:
        # Floats that should add up to 1, such as thirds, would leave a negative remainder.
        exact = {name: _simplest(x.item()) for name, x in columns.items()}
        try:
            case = self.case.at(exact)
            if self.model.kind == "network" and not self.model.crowded:
                case.net.values()
        except ModelError as error:
            raise UndefinedError(error.reason) from None
        return self.entry.number(case)

    def _attempt(self, compute: Callable[[Any], float], argument: Any) -> float:
        try:
            return compute(argument)
        except LewisnetError as error:
            if error.kind not in (Kind.UNDEFINED, Kind.LIMIT):
                raise
            self.failure = self.failure or error.prefixed()
            return math.nan

    def _of_arrays(self, compiled: Any, names: list[str], columns: Columns) -> Array:
        zero = np.any([x == 0 for x in columns.values()], axis=0)
        named = zip(names, columns.values(), strict=True)
        traced = {name: np.where(x == 0, _TRACE, x) for name, x in named}
        wanted = [self.name, "net_reproductive_rate"] if zero.any() else [self.name]
        found = compiled.compute(traced, wanted)
        # If R0 is not clear of 0, the traces may be all that closes the life cycle.
        doubtful = zero & np.isnan(found[wanted[-1]])
        declines = (found[self.name] < 0) & (self.name == "doubling_time")
        return np.where(doubtful | declines, np.nan, found[self.name])

    def _of_matrices(self, columns: Columns) -> Array:
        model = cast(MatrixModel, self.model)
        if self.name == "finite_rate":  # which needs no model of each draw. None becomes NaN.
            return np.array([x.rate for x in perron_many(list(stack(model, "A", columns)))], float)
        labels = "UFC" if model.parts_agree else "AUFC" if model.is_split else "A"
        cases = []
        for arrays in zip(*(stack(model, label, columns) for label in labels), strict=True):
            parts: dict[str, Any] = dict(zip(labels, arrays, strict=True))
            cases.append(Case(MatrixModel(stages=model.stages, **parts), self.case.wave))
        solve_together([case.matrix for case in cases])
        return np.array([self._attempt(self.entry.number, case) for case in cases])


def _simplest(value: float) -> Any:
    ratio = Fraction(value).limit_denominator(10**6)
    return ratio if float(ratio) == value else value
