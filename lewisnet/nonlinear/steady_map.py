"""A kernel whose fixed points are the equilibria of any `Flows`.

In a steady state a delay only passes on its survivors, the share H(0) or H(1) of its transform. The
sizes then satisfy n = W(n) n + b(n), as those of a density-dependent matrix do, and so one search
serves both. W has the right fixed points, but is no step in time.
"""

from collections.abc import Mapping

import numpy as np
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import exact, symbols_of
from lewisnet.algebra.numeric.precise import Decreasing
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.algebra.numeric.trends import never_negative
from lewisnet.aliases import Array
from lewisnet.errors import LimitError
from lewisnet.model.density.arguments import MAX_STAGES
from lewisnet.model.density.kernel import Kernel
from lewisnet.model.density.terms import Terms, split_entries
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO
from lewisnet.nonlinear.continuation import NOISE, FixedPoint
from lewisnet.nonlinear.flows import Flow, Flows

_SUM = "size()"
_SOURCE = ONE
"""The column that holds the inflows: they come from a size that is always 1."""

Rows = dict[Symbol, dict[Expr, Expr]]


class SteadyMap:
    """`kernel` has a row for each size of the flows, with these values of the parameters.

    The search works in logarithms. So `positive_kernel` leaves out the sizes that are `net_flows`,
    which may be zero or negative, and has just the rows `searched`.
    """

    def __init__(self, flows: Flows, values: Mapping[str, float]) -> None:
        self._flows, self._parameters, self._values = flows, list(values), list(values.values())
        sizes = list(flows.names)
        if len(sizes) > MAX_STAGES:
            raise LimitError(f"{len(sizes):,} sizes are past the limit of {MAX_STAGES:,}.")
        self.inputs = [*(size.name for size in sizes), *values]
        rows = {size: self._row(size) for size in sizes}
        self.kernel = self._kernel(rows)
        rows = self._without_net_flows(rows)
        self.searched = [index for index, size in enumerate(sizes) if size in rows]
        self.net_flows = [index for index, size in enumerate(sizes) if size not in rows]
        self.positive_kernel = self._kernel(rows) if self.net_flows else self.kernel

    def guess(self, sizes: Array) -> Array:
        """Return the searched sizes that a guess at some sizes implies for those between them."""
        given = sizes > 0
        for _ in range(len(sizes)):
            sizes = np.where(given, sizes, np.nan_to_num(self.kernel.step(sizes)))
        return np.maximum(sizes[self.searched], 0)

    def completed(self, solution: FixedPoint) -> FixedPoint:
        """Add the net flows to a fixed point of the `positive_kernel`."""
        if not self.net_flows:
            return solution
        sizes = np.zeros(self.kernel.size)
        sizes[self.searched] = solution.population
        for _ in self.net_flows:  # one may feed another
            sizes[self.net_flows] = self.kernel.step(sizes)[self.net_flows]
        # A net flow that rounding in the sizes would account for is zero: |δn| ≤ error |J| |n|.
        noise = (NOISE + solution.error) * (np.abs(self.kernel.jacobian(sizes)) @ np.abs(sizes))
        sizes[self.net_flows] *= (np.abs(sizes) > noise)[self.net_flows]
        support = tuple(self.searched[index] for index in solution.support)
        return solution._replace(population=sizes + 0.0, support=support)  # never -0.0

    def _row(self, size: Symbol) -> dict[Expr, Expr]:
        """Return the row of W for one size, by source."""
        flows, row = self._flows, dict[Expr, Expr]()
        for flow in flows.into[size]:
            survival = self._survival(flow)
            _add(row, {flow.source: flow.rate * survival, _SOURCE: flow.amount * survival})
        if (loss := flows.pools.get(size)) is not None and flows.time == DISCRETE:
            _add(row, {size: 1 - loss})  # n = u + (1 - m) n
        elif loss is not None:
            # u = m n is solved as n = (u + c n)/(m + c), which is finite where m is zero.
            empty = [0.0] * len(flows.names) + self._values
            (least,) = Tape([loss], self.inputs).values(empty)
            spare = exact(float(least)) if 0 < least < np.inf else ONE
            if least > 0 and not symbols_of(loss) & flows.read:  # it is never zero
                spare = ZERO
            _add(row, {size: spare})
            row = {source: x / (loss + spare) for source, x in row.items() if x != 0}
        return {source: x for source, x in row.items() if x != 0}

    def _survival(self, flow: Flow) -> Expr:
        """Return the share who come out, marked if floats would cancel or lose its trend."""
        survival = self._flows.survival(flow.passage)
        cancels = any(factor.is_Add for factor in sympy.Mul.make_args(survival))
        crowded = flow.mortality != 0 and not flow.delay.is_number
        if cancels or (crowded and survival.has(sympy.hyper, sympy.Integral)):
            return Decreasing(survival, flow.mortality)
        return survival

    def _without_net_flows(self, rows: Rows) -> Rows:
        """Substitute each net flow's row wherever that flow is a source."""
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
        tape = Tape(list(rows[size].values()), self.inputs)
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
