"""Smouse and Weiss's reduced model (1975, eq. 17) and logistic approximation (eqs. 18 and 19)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from lewisnet.algebra.expressions import exact, substitute
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.aliases import Abundances, Array
from lewisnet.display import Block, Heading, Paragraph, Result, Table
from lewisnet.dynamics.convergence import VANISHED
from lewisnet.errors import UndefinedError
from lewisnet.model.density.model import DensityModel
from lewisnet.model.density.terms import TOTAL
from lewisnet.nonlinear.projection import project_density
from lewisnet.symbols import fresh_symbol


def reduced_model(model: DensityModel, shares: Array) -> DensityModel:
    """Let every rate respond to the total alone, as if the structure were always `shares`."""
    options = _options(model, "reduced") | {"stages": model.stages}
    kernel, schedule = model.kernel(), model.schedule
    if schedule is None:
        entries, size = _frozen_entries(model, shares), len(shares)
        matrix = [[entries.get((i, j), 0) for j in range(size)] for i in range(size)]
        return DensityModel(matrix, **options)

    def numbers(row: Sequence[sympy.Expr]) -> Array:
        return np.array(Tape(row, kernel.terms.parameters).values(kernel.values))

    values: dict[str, float] = {}

    def named(letter: str, first: int, amounts: Array) -> list[sympy.Symbol]:
        names = [
            fresh_symbol(sympy.Symbol(f"{letter}{index + first}"), set(model.stages))
            for index in range(len(shares))
        ]
        values.update(zip(map(str, names), map(float, amounts), strict=True))
        return names

    def damping(
        letter: str, first: int, rows: Sequence[Sequence[sympy.Expr]]
    ) -> list[list[sympy.Symbol]]:
        cells = numbers([cell for row in rows for cell in row]).reshape(len(shares), -1)
        # Σ_j a[i, j] n_j = (Σ_j a[i, j] shares_j) N. A row of equal cells keeps its exact value.
        means = np.where(np.ptp(cells, axis=1) == 0, cells[:, 0], cells @ shares)
        return [[name] * len(shares) for name in named(letter, first, means)]

    return DensityModel.exponential(
        named("F", 1, numbers(schedule.fertility)),
        named("P", 0, numbers(schedule.survival)),
        damping("q", 1, schedule.fertility_damping),
        damping("s", 0, schedule.survival_damping),
        parameters=values,
        **options,
    )


def logistic_model(model: DensityModel, shares: Array) -> DensityModel:
    """Collapse the model to N(t+1) = V(N(t)) N(t), as if the structure were always `shares`."""
    options = _options(model, "logistic") | {"stages": ["N"]}
    kernel, size = model.typed_kernel(), sympy.Symbol("N")
    if not kernel.exponential:
        entries = _frozen_entries(model, shares)
        growth = sympy.Add(*(x * exact(float(shares[j])) for (_, j), x in entries.items()))
        return DensityModel([[substitute(growth, {sympy.Symbol(TOTAL): size})]], **options)
    # V(N) = Σ r exp(-β N) over the terms. Those whose β agree to 14 digits are added up.
    dampings = [float(f"{damping:.14g}") for damping in kernel.weights @ shares]
    rates: dict[float, float] = {}
    for which, rate in zip(kernel.which, kernel.coefficients * shares[kernel.columns], strict=True):
        if rate:
            rates[dampings[which]] = rates.get(dampings[which], 0.0) + float(rate)
    values = {"gamma": rates.pop(0.0)} if 0.0 in rates else {}
    parts = [sympy.Symbol(name) for name in values]
    for index, (damping, rate) in enumerate(sorted(rates.items()), 1):
        r, beta = (f"{name}{index if len(rates) > 1 else ''}" for name in ("r", "beta"))
        values |= {r: rate, beta: damping}
        parts.append(sympy.Symbol(r) * sympy.exp(-sympy.Symbol(beta) * size))
    return DensityModel([[sympy.Add(*parts)]], parameters=values, **options)


def _options(model: DensityModel, kind: str) -> dict[str, Any]:
    if model.inflows:
        raise UndefinedError(
            f"the {kind} model is for a closed population, without inflows.", place=model.label
        )
    return {
        "name": f"{model.name}, {kind}" if model.name else f"{kind.capitalize()} model",
        "time_unit": model.time_unit,
        "description": "An approximation that holds the structure at its equilibrium.",
    }


def _frozen_entries(model: DensityModel, shares: Array) -> dict[tuple[int, int], sympy.Expr]:
    # The shares belong to these values, so the parameters are not left open to change.
    values = {sympy.Symbol(k): exact(x) for k, x in model.parameters.items() if x is not None}
    for stage, share in zip(model.stages, shares.tolist(), strict=True):
        values[sympy.Symbol(stage)] = exact(share) * sympy.Symbol(TOTAL)
    return {place: substitute(entry, values) for place, entry in model.entries.items()}


@dataclass(frozen=True, eq=False)
class Approximations(Result):
    """The totals of the full, reduced and logistic models from one start.

    Each error is the largest of |approximate total / full total - 1| over all times.
    """

    full: Array
    reduced: Array
    logistic: Array
    reduced_error: float
    logistic_error: float

    def blocks(self) -> list[Block]:
        """Give the errors and the last totals."""
        rows = [
            ("Full", "", float(self.full[-1])),
            ("Reduced", self.reduced_error, float(self.reduced[-1])),
            ("Logistic", self.logistic_error, float(self.logistic[-1])),
        ]
        return [
            Heading("Approximations"),
            Paragraph(f"The total over {len(self.full) - 1} steps, against the full model's."),
            Table(("Model", "Largest relative error", "Last total"), rows),
        ]


def approximations(
    model: DensityModel, shares: Array, initial: Abundances, steps: int
) -> Approximations:
    """Project the three models, and compare their totals."""
    full = project_density(model, initial, steps).totals
    if not (full > VANISHED).all():
        raise UndefinedError(
            "the population vanishes from this start, so relative errors are "
            "undefined. Start with individuals that can reproduce, or take fewer steps.",
            place=model.label,
        )
    reduced = project_density(reduced_model(model, shares), initial, steps).totals
    logistic = project_density(logistic_model(model, shares), full[:1], steps).totals
    errors = (float(np.abs(totals / full - 1).max()) for totals in (reduced, logistic))
    return Approximations(full, reduced, logistic, *errors)
