"""A crowded model's equilibria as the fixed points of a kernel, so that one search finds them.

In a steady state a delay only passes on its survivors. The sizes of a network then satisfy
n = W(n) n + b(n), as those of a density-dependent matrix do.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import cast

import numpy as np
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import exact, symbols_of
from lewisnet.algebra.numeric.precise import Decreasing, to_float
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.algebra.numeric.trends import never_negative
from lewisnet.aliases import Array
from lewisnet.errors import LimitError, ModelError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.density.arguments import MAX_STAGES
from lewisnet.model.density.kernel import Kernel
from lewisnet.model.density.model import DensityModel
from lewisnet.model.density.terms import Terms, split_entries
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO
from lewisnet.model.network import Network
from lewisnet.nonlinear.continuation import FixedPoint
from lewisnet.nonlinear.flows import Flow, flows_of
from lewisnet.nonlinear.search import EquilibriumSearch

_SUM = "size()"
_SOURCE = ONE
"""The column that holds the inflows: they come from a size that is always 1."""

Rows = dict[Symbol, dict[Expr, Expr]]


def require_crowded(model: object, purpose: str) -> None:
    """Refuse a model that has neither density dependence nor an inflow."""
    if not (isinstance(model, Model) and model.crowded):
        raise ModelError(
            f"{purpose} needs a density-dependent model (a DensityModel, or a Network with "
            f"size(...) or an inflow), not a linear {type(model).__name__}. Without density "
            "dependence, ask for the growth rate."
        )


def parameter_values(model: Model) -> list[float]:
    """Return the checked values of the parameters that a model uses, in their order."""
    model.require_values(map(str, model.nodes))
    if model.kind == "network":
        cast(Network, model).checked_values()
    return [to_float(model.parameters[name]) for name in model.used_parameters]


class FixedPoints:
    """The search for the equilibria of a model that has values.

    `kernel` has a row for each size of the model's flows. The search works in logarithms, so
    it leaves out the sizes that are net flows, which may be zero or negative.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        if model.kind == "density":
            matrix = cast(DensityModel, model)
            self.kernel, self.net_flows = matrix.kernel(), list[int]()
            self.searched = list(range(self.kernel.size))
            self.search = EquilibriumSearch(self.kernel, model.label, matrix.require_rates)
            return
        self._flows, self._values = flows_of(model), parameter_values(model)
        self._parameters = list(model.used_parameters)
        sizes = list(self._flows.names)
        if len(sizes) > MAX_STAGES:
            raise LimitError(f"{len(sizes):,} sizes are past the limit of {MAX_STAGES:,}.")
        rows = {size: self._row(size) for size in sizes}
        self.kernel = kernel = self._kernel(rows)
        rows = self._without_net_flows(rows)
        self.searched = [index for index, size in enumerate(sizes) if size in rows]
        self.net_flows = [index for index, size in enumerate(sizes) if size not in rows]
        self.search = EquilibriumSearch(
            self._kernel(rows) if self.net_flows else kernel, model.label
        )

    def solutions(self, near: Array | None = None) -> list[FixedPoint]:
        """Return the equilibria that are found, or the one near a guess at the sizes."""
        found = self.search.solutions() if near is None else [self._near(near)]
        found = [self._completed(solution) for solution in found]
        if valid := [solution for solution in found if self._is_valid(solution.population)]:
            return valid
        raise UndefinedError(
            "the only equilibria that were found need a negative rate, or a mortality above 1 in "
            "a step. Check the parameters, or use forms that stay within bounds.",
            place=self.model.label,
        )

    def _is_valid(self, sizes: Array) -> bool:
        if self.model.kind == "density":
            return not cast(DensityModel, self.model).turns_negative(sizes[None]).any()
        flows = self._flows
        if flows.time != DISCRETE:
            return True
        deaths = Tape([*flows.pools.values(), *(x.mortality for x in flows.flows)], self._inputs)
        return all(x <= 1 for x in deaths.values(sizes.tolist() + self._values))

    def _near(self, guess: Array) -> FixedPoint:
        if self.model.kind == "network":  # a guess at some sizes implies the flows between them
            given = guess > 0
            for _ in range(len(guess)):
                guess = np.where(given, guess, np.nan_to_num(self.kernel.step(guess)))
        return self.search.near(np.maximum(guess[self.searched], 0))

    def _completed(self, solution: FixedPoint) -> FixedPoint:
        if not self.net_flows:
            return solution
        sizes = np.zeros(self.kernel.size)
        sizes[self.searched] = solution.population
        for _ in self.net_flows:
            sizes[self.net_flows] = self.kernel.step(sizes)[self.net_flows]
        # A net flow that rounding in the sizes would account for is zero.
        noise = (1e-13 + solution.error) * (np.abs(self.kernel.jacobian(sizes)) @ np.abs(sizes))
        sizes[self.net_flows] *= (np.abs(sizes) > noise)[self.net_flows]
        support = tuple(self.searched[index] for index in solution.support)
        return solution._replace(population=sizes + 0.0, support=support)

    @cached_property
    def _inputs(self) -> list[str]:
        return [*(size.name for size in self._flows.names), *self._parameters]

    def _row(self, size: Symbol) -> dict[Expr, Expr]:
        flows, row = self._flows, dict[Expr, Expr]()
        for flow in flows.into[size]:
            survival = self._survival(flow)
            _add(row, {flow.source: flow.rate * survival, _SOURCE: flow.amount * survival})
        if (loss := flows.pools.get(size)) is not None and flows.time == DISCRETE:
            _add(row, {size: 1 - loss})
        elif loss is not None:
            # u = m n is solved as n = (u + c n)/(m + c), which is finite where m is zero.
            empty = [0.0] * len(flows.names) + self._values
            (least,) = Tape([loss], self._inputs).values(empty)
            constant = least > 0 and not symbols_of(loss) & flows.read
            spare = ZERO if constant else exact(float(least)) if 0 < least < np.inf else ONE
            _add(row, {size: spare})
            row = {source: x / (loss + spare) for source, x in row.items()}
        return {source: x for source, x in row.items() if x != 0}

    def _survival(self, flow: Flow) -> Expr:
        survival = self._flows.survival(flow.passage)
        cancels = any(factor.is_Add for factor in sympy.Mul.make_args(survival))
        crowded = flow.mortality != 0 and not flow.delay.is_number
        if cancels or (crowded and survival.has(sympy.hyper, sympy.Integral)):
            return Decreasing(survival, flow.mortality)
        return survival

    def _without_net_flows(self, rows: Rows) -> Rows:
        rows = {size: dict(row) for size, row in rows.items()}
        flows = self._flows
        free = [x for x in rows if x not in flows.read and x not in flows.pools]
        while flow := next((x for x in free if self._is_net_flow(x, rows)), None):
            parts = rows.pop(flow)
            free.remove(flow)
            for row in rows.values():
                if (gain := row.pop(flow, None)) is not None:
                    _add(row, {source: gain * part for source, part in parts.items()})
        return rows

    def _is_net_flow(self, size: Symbol, rows: Rows) -> bool:
        if size in rows[size] or size in self._flows.counted:
            return False
        return self._may_subtract(rows[size].values())

    def _may_subtract(self, formulas: Iterable[Expr]) -> bool:
        tape = Tape(list(formulas), self._inputs)
        return not never_negative(tape, len(self._flows.names), self._values)

    def _kernel(self, rows: Rows) -> Kernel:
        index, names = {size: i for i, size in enumerate(rows)}, [size.name for size in rows]
        entries = {
            (index[size], index[source]): entry
            for size, row in rows.items()
            for source, entry in row.items()
            if source != _SOURCE
        }
        inflows = {index[size]: row[_SOURCE] for size, row in rows.items() if _SOURCE in row}
        terms = Terms(split_entries(entries, names, _SUM), names, self._parameters, inflows, _SUM)
        kernel = Kernel(terms, self._values)
        kernel.signed |= not kernel.never_negative()
        return kernel


def _add(row: dict[Expr, Expr], parts: Mapping[Expr, Expr]) -> None:
    for source, part in parts.items():
        row[source] = row.get(source, ZERO) + part
