"""Where to look for equilibria, and what can be proved about their number.

1. Split the life cycle into strong components, and keep those that can grow when rare.
2. From each, follow the populations that keep their structure, up to where their growth is 1.
3. Unless that equilibrium is proved the only one, start Newton's method from mixtures of those
   found, and at many sizes on each set of stages that could be occupied.

The proofs rest on one fact. If crowding only lowers rates, M(n) <= M(0), and by Perron and
Frobenius the spectral radius of an irreducible block falls when any entry does.
"""

import math
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from lewisnet.aliases import Array
from lewisnet.dynamics.convergence import VANISHED
from lewisnet.errors import UndefinedError
from lewisnet.flowgraph.components import looped_nodes
from lewisnet.matrices.eigenvectors import spectral_radius
from lewisnet.model.density.kernel import Kernel
from lewisnet.nonlinear.continuation import ACCURATE, BalanceEquations, FixedPoint, SteadyStructures

_ROUNDING = 1e-12  # in a growth rate from an eigenvalue routine
_EXACT = 1e-15  # a difference from 1 that is only the last digits of a float
_PARALLEL = 4e-16  # two roundings: rows of weights that agree so far are one measure of crowding
_SAME = 1e-8  # a difference in log abundances, within which two equilibria are one
_UNCROWDED = 1e-14  # an exponent of damping that changes no rate
_SMOTHERED = 1e6  # and one that leaves nothing of a rate
_TOTALS = 1e-15, 1e30  # the range that is searched, where no weights give a scale
_TINIEST = 1e-250  # the lowest start, which leaves room for rare stages above underflow
_FALLING = -0.01  # a log growth at which a stage is taken to be dying out
_MOST_COMMUNITIES = 64
_MOST_MULTISTART = 30  # stages; beyond this the extra starts would cost more than all the rest

_ANY_TOTAL = (1e-8, 1e16)
"""The totals to start from if no equilibrium is known: a model may count densities, or cells."""
_NEWCOMERS = (1e-6, 1e-3, 1.0)
"""Newcomers start very rare, rare or common: these shares of the commonest resident."""

_NOT_FOUND = "no isolated positive equilibrium was found"
_DECLINES = "R0 ≤ 1. Even uncrowded the population cannot grow{}, and crowding does not help it."
_UNPROVED = "This does not prove that there is none; if you have a guess, pass near=."


class _Breeders(NamedTuple):
    """A strong component of the life cycle, all that it feeds, and its uncrowded growth rate."""

    stages: list[int]
    support: list[int]
    rate: float


class EquilibriumSearch:
    """The search for the fixed points of a kernel. Callers silence numpy's warnings.

    `check` is given if the kernel is a true step in time, and refuses a matrix of invalid rates.
    Otherwise the kernel only has a network's fixed points, and its growth rates mean nothing.

    Attributes
    ----------
    smallest, largest : the range of totals that is searched.
    start, rate : the matrix at the smallest total, and its growth rate.
    growing : the `components` that can grow there, or that crowding might help to.
    irregular : whether there is an inflow or a negative rate, so that no proof applies.
    """

    def __init__(
        self, kernel: Kernel, label: str, check: Callable[[Array, str], None] | None = None
    ) -> None:
        self.kernel, self.label, self._is_step = kernel, label, check is not None
        self.trends = kernel.trends()
        self.only_damped = bool((self.trends <= 0).all())
        weights = np.abs(kernel.weights[kernel.weights != 0])
        self.smallest = _UNCROWDED / weights.max() if weights.size else _TOTALS[0]
        self.largest = _SMOTHERED / weights.min() if weights.size else _TOTALS[1]
        self.start, crowded = self._low_density()
        self.inflow_rows = sorted(kernel.terms.inflows)
        if check is not None and not self.inflow_rows:
            check(self.start, "at low density")
        # With an inflow or a negative rate, the growth of a rare population proves nothing.
        self.irregular = bool(self.inflow_rows) or not (self.start >= 0).all()
        self.start = np.abs(np.nan_to_num(self.start, posinf=0, neginf=0))
        used = kernel.coefficients != 0
        self.graph = nx.empty_graph(kernel.size, nx.DiGraph)
        self.graph.add_edges_from(np.column_stack([kernel.columns, kernel.rows])[used].tolist())
        self.components = [
            _Breeders(x, self.fed_by(x[:1]), spectral_radius(self.start[np.ix_(x, x)]))
            for x in looped_nodes(self.graph, self.graph.edges)
        ]
        self.rate = max((component.rate for component in self.components), default=0.0)
        higher = crowded | (kernel.gather(self.trends > 0) > 0)  # may exceed its rate in `start`
        self.growing = [
            component
            for component in self.components
            if component.rate > 1 + _ROUNDING
            or higher[np.ix_(component.stages, component.stages)].any()
        ]
        self._end: tuple[float, float] | None = None

    def _low_density(self) -> tuple[Array, NDArray[np.bool_]]:
        """Return the matrix where the search starts, and which entries differ from theirs at 0."""
        kernel = self.kernel
        empty = kernel.matrix(np.zeros(kernel.size))
        # Rates that are 0/0 settle slowly to those of a structure, which an inflow would upset.
        undefined = ~np.isfinite(empty)
        would_not_settle = kernel.terms.inflows or kernel.size > _MOST_MULTISTART
        if would_not_settle and undefined.any() and not self._is_step:
            return kernel.matrix(np.full(kernel.size, self.smallest)), undefined
        # Go lower until crowding no longer shows. That is no help to proportions that never settle.
        while True:
            start = kernel.rare_matrix(self.smallest)
            crowded = ~np.isclose(start, empty, rtol=_ROUNDING, atol=0)
            hopeless = self.smallest < _TINIEST or (undefined.any() and np.isnan(start).all())
            if hopeless or not (crowded & ~undefined & (empty > 0)).any():
                return start, crowded
            self.smallest /= 100_000

    def fed_by(self, stages: list[int]) -> list[int]:
        """Return the stages and all that they lead to."""
        return sorted(stage for layer in nx.bfs_layers(self.graph, stages) for stage in layer)

    @property
    def at_most_one(self) -> bool:
        """Is it proved that an isolated equilibrium is the only one, apart from zero?

        It is if one component can grow, and rates only fall, all with one measure of crowding.
        The growth rate is then 1 at one value of the measure, where the structure is unique.
        """
        viable = [c for c in self.components if c.rate > 1 - _ROUNDING or c in self.growing]
        kernel = self.kernel
        if not self.only_damped or (kernel.signed and not kernel.never_negative()):
            return False
        if self.inflow_rows:  # n = (I - M)^-1 b then falls as the measure rises
            fed = self.fed_by(self.inflow_rows)
            adds = (kernel.inflow(np.ones(kernel.size))[self.inflow_rows] > 0).all()
            if kernel.terms.inflow_varies or not (adds and all(c.stages[0] in fed for c in viable)):
                return False
        elif len(viable) != 1:
            return False
        if not kernel.exponential:
            return kernel.size == 1 or len(kernel.terms.crowding()) <= 1
        rows = kernel.weights[kernel.which[self.trends < 0]]
        rows = rows / np.abs(rows).max(axis=1, keepdims=True)
        return bool((np.abs(np.abs(rows) - np.abs(rows[:1])) <= _PARALLEL * np.abs(rows)).all())

    def solutions(self, near: Array | None = None) -> list[FixedPoint]:
        """Return the distinct equilibria found, or the one near a guess, or raise why none is."""
        if near is not None:
            return [self._near(near)]
        if not self._is_step and (direct := self._direct()):
            return direct
        # A component whose undamped rates alone make it grow cannot come to rest.
        candidates = [part for part in self.growing if self._undamped_rate(part) is None]
        found, unique = list[FixedPoint](), self.at_most_one
        # 1. Follow each component up from low density, to where its growth rate is 1.
        for component in () if self.irregular else candidates:
            for solution in self._branch(component):
                if unique:
                    return [solution]
                found.append(solution)
        # 2. Look off those branches, if several components may coexist or none came to rest.
        if len(candidates) > 1 or (candidates and not found):
            found += self._mixtures(candidates, found)
        # 3. Try each set of stages that may be occupied. A large model stops at what it has.
        small = self.kernel.size <= _MOST_MULTISTART
        enough = bool(found) and (unique or not small)
        if self.irregular or (candidates and not enough):
            for support in self._communities(_MOST_COMMUNITIES if small else 0):
                if self.irregular:
                    found += self._traced(support)
                if not (found and unique):
                    found += self._multistart(support, found)
        distinct: list[FixedPoint] = []
        for solution in found:
            if not any(_same(solution, other) for other in distinct):
                distinct.append(solution)
        if not distinct:
            raise UndefinedError(self._reason(bool(candidates)), place=self.label)
        return distinct

    def _direct(self) -> list[FixedPoint]:
        """Solve a linear network, or a large one, with just what the inflows fill and with all.

        With many groups a wider search is slow, and would try only a few of their combinations.
        """
        kernel = self.kernel
        is_linear = not (self.trends.any() or kernel.terms.inflow_varies)
        if not is_linear and (kernel.size <= _MOST_MULTISTART or self.at_most_one):
            return []
        base, every = self.closure([])[0], np.ones(kernel.size, dtype=bool)
        # The largest set of stages that keep one another filled.
        while (every & ~(fed := self._fed(every))).any():
            every &= fed
        found: list[FixedPoint] = []
        for support in [base] if is_linear else [base, np.flatnonzero(every).tolist()]:
            if not support or (found and support == base):
                continue
            balance = BalanceEquations(kernel, support)
            # The second solve starts from the first, with a few newcomers in each stage that was
            # empty.
            known = (found[0].population if found else np.ones(kernel.size))[support]
            start = np.log(np.where(known > 0, known, known.max() / 1000))
            logs = balance.settle(start)
            if (solution := balance.solve(logs, 15)) is not None:
                found.append(solution)
            elif not (found and (logs < start)[known == 0].all()):  # unless the newcomers die out
                return []
        return found

    def _near(self, guess: Array) -> FixedPoint:
        """Return the equilibrium that Newton's method finds from a guess."""
        support = self.closure(np.flatnonzero(guess).tolist())[0]
        logs = np.log(np.where(guess > 0, guess, guess.sum() / 1000)[support])
        if support and (solution := BalanceEquations(self.kernel, support).solve(logs, 200)):
            return solution
        reason = f"{_NOT_FOUND} near that population. Try another guess, or none."
        raise UndefinedError(reason, place=self.label)

    def _undamped_rate(self, component: _Breeders) -> float | None:
        """The growth rate that the component's constant rates ensure, if it is 1 or more."""
        if not self.kernel.never_negative():
            return None
        rates = self.kernel.rates(np.ones(self.kernel.size))
        constant = self.kernel.gather(np.where(self.trends == 0, rates, 0))
        rate = spectral_radius(constant[np.ix_(component.stages, component.stages)])
        return rate if rate > 1 - _EXACT else None

    def _branch(self, component: _Breeders) -> Iterator[FixedPoint]:
        """Follow a component up from its stable structure, if it outgrows all that it feeds."""
        support = component.support
        rivals = [c.rate for c in self.components if c is not component and c.stages[0] in support]
        if component.rate <= max(rivals, default=0.0):
            return
        # Unlike an eigenvector routine, this sum over paths gets tiny shares right too:
        # Σ (M/μ)^k e = (I - M/μ)^-1 e tends to the eigenvector as μ comes down to λ.
        source = np.equal(support, component.stages[0]).astype(float)
        scaled = self.start[np.ix_(support, support)] / (component.rate * (1 + _SAME))
        shares = np.abs(np.linalg.solve(np.eye(len(support)) - scaled, source))
        logs = np.log(np.maximum(shares / shares.sum(), VANISHED)) + math.log(self.smallest)
        branch = SteadyStructures(BalanceEquations(self.kernel, support), self.only_damped)
        yield from branch.crossings(logs, component.rate, self.largest)
        self._end = branch.end

    def _mixtures(self, components: list[_Breeders], found: list[FixedPoint]) -> list[FixedPoint]:
        """Look for equilibria off the branches, such as those that hold several components."""
        support = self.fed_by([component.stages[0] for component in components])
        balance = BalanceEquations(self.kernel, support)
        known = sum((solution.population for solution in found), np.zeros(self.kernel.size))
        scales = [known.max()] if found else [self.smallest * 10.0**k for k in (12, 15, 18, 21)]
        results = []
        for scale in scales:
            start = np.log(np.where(known > 0, known / 2, scale / 10)[support])
            logs = balance.relax(start)
            results += [balance.solve(start), balance.solve(logs)]
            # Stages that are still falling may be empty at the equilibrium.
            lasting = balance.support[balance.equations(logs)[0] > _FALLING].tolist()
            for part in (lasting, self.fed_by(lasting)) if lasting else ():
                if part != support:
                    fewer = BalanceEquations(self.kernel, part)
                    results.append(fewer.solve(logs[np.isin(support, part)]))
        return [solution for solution in results if solution is not None]

    def closure(self, stages: Collection[int]) -> tuple[list[int], bool]:
        """Return all that is filled once these stages are, and whether each part has a source.

        Unlike `fed_by`, it sees that a rate may be zero while another stage is empty.
        """
        present = np.isin(np.arange(self.kernel.size), list(stages))
        while True:
            fed = self._fed(present)
            if not (fed & ~present).any():
                return np.flatnonzero(present).tolist(), bool((fed == present).all())
            present |= fed

    def _fed(self, present: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Tell which stages gain anything while these are present."""
        kernel, fed = self.kernel, np.zeros(len(present), dtype=bool)
        for size in self.smallest, 0.37:  # a rate may round to zero at either
            population = present * size
            fed[kernel.rows[present[kernel.columns] & (kernel.rates(population) != 0)]] = True
            fed |= kernel.inflow(population) > 0
        return fed

    def _communities(self, most: int) -> list[list[int]]:
        """Return the sets of stages that an equilibrium might occupy, the smallest first."""
        base, found = self.closure([])[0], list[list[int]]()
        waiting = [base]
        while waiting and len(found) < most:
            known = waiting.pop(0)
            for stage in set(range(self.kernel.size)).difference(known):
                support, sustained = self.closure([*known, stage])
                if sustained and support not in found:
                    found.append(support)
                    waiting.append(support)
        seeds = {stage for component in self.growing for stage in component.stages}
        largest = self.closure([*seeds, *self.inflow_rows])[0]
        found = [x for x in found if self.irregular or seeds.intersection(x)]
        return sorted(map(list, {tuple(x) for x in (base, *found, largest) if x}), key=len)

    def _traced(self, support: list[int]) -> list[FixedPoint]:
        """Follow the populations that keep their structure, without knowing it at low density."""
        inflow = np.abs(self.kernel.inflow(np.ones(self.kernel.size)))
        inflow = inflow[np.isfinite(inflow) & (inflow > 0)]
        smallest = min([self.smallest, *(inflow / 1000)])
        branch = SteadyStructures(BalanceEquations(self.kernel, support), only_damped=False)
        logs = np.full(len(support), math.log(smallest))
        return list(branch.crossings(logs, 1.0, max([self.largest, *(inflow * 1e9)])))

    def _multistart(self, support: list[int], found: list[FixedPoint]) -> list[FixedPoint]:
        """Start Newton's method at many sizes, and from each equilibrium with newcomers added."""
        balance, count = BalanceEquations(self.kernel, support), len(support)
        totals = [x.population.sum() for x in found]
        low, high = (min(totals) / 300, max(totals) * 10) if found else _ANY_TOTAL
        starts = [np.full(count, math.log(size / count)) for size in np.geomspace(low, high, 9)]
        residents = [x.population[support] for x in found if set(x.support) < set(support)]
        for known in residents[-3:]:
            for share in _NEWCOMERS:
                starts.append(np.log(np.where(known > 0, known / 2, known.max() * share)))
        return balance.solve_all(starts, 20)

    def _reason(self, searched: bool) -> str:
        """Say why there is no equilibrium, and whether that is proved."""
        kernel, is_step, rate = self.kernel, self._is_step, f"λ = {self.rate:.9g}"
        is_neutral = abs(self.rate - 1) <= _ROUNDING
        if self.irregular or (searched and not is_step):
            quota = (kernel.inflow(np.ones(kernel.size)) < 0).any()
            hint = " The quota may be more than the population can bear." if quota else ""
            return f"{_NOT_FOUND}.{hint} {_UNPROVED}"
        # Only a step has a growth rate to quote.
        if not is_step and self.growing:
            return "there is no positive equilibrium: crowding cannot stop the growth."
        if not is_step and is_neutral:
            return (
                "there is no isolated positive equilibrium: a rare population neither grows nor "
                "declines. Where a closed population comes to rest, as after an epidemic, depends "
                "on its course. If all who enter a pool leave it after a fixed time, write their "
                "stay as a named delay."
            )
        if not is_step:
            return f"there is no isolated positive equilibrium: {_DECLINES.format('')}"
        # Rates such as F/(F + M) vary, and yet are the same at every total.
        matrices = map(kernel.rare_matrix, (1.0, 1e10, 1e100))
        unchanged = (np.allclose(x, self.start, rtol=ACCURATE, atol=0) for x in matrices)
        if self.trends.any() and all(unchanged):
            return (
                "there is no isolated equilibrium: the rates depend on the proportions only, "
                f"and {rate} at every density."
            )
        if is_neutral and not self.trends.any():
            return (
                "there is no isolated equilibrium: no rate is damped and λ = 1, so the population "
                "can rest at any size."
            )
        if not self.growing:
            isolated = "isolated " if is_neutral else ""
            return f"there is no {isolated}positive equilibrium: {_DECLINES.format(f' ({rate})')}"
        if not searched:
            floor = min(self._undamped_rate(component) or 1.0 for component in self.growing)
            return (
                f"there is no positive equilibrium: too little is damped. The undamped rates "
                f"alone give λ = {floor:.9g}, so crowding cannot stop growth. Damp more of them."
            )
        # Nothing is proved, so say how far the search came.
        message = f"{_NOT_FOUND}. At low density {rate}"
        if self._end:
            total, last = self._end
            message += f", and the search ended at a total of {total:.3g}, where λ = {last:.6g}"
            if last >= 1 and self.rate > 1:
                message += ": it seems that too little is damped"
        return f"{message}. {_UNPROVED}"


def _same(one: FixedPoint, other: FixedPoint) -> bool:
    tolerance = _SAME + 10 * (one.error + other.error)
    return one.support == other.support and np.abs(one.logs - other.logs).max() < tolerance
