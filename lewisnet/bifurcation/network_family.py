"""A family in formulas: a linear network, or an equilibrium with its linearisation.

The equilibrium solves G(x, p) = 0 for the unknown sizes x. It is put at new parameters p by its
closed form if it has one, and else by Newton's method in ln x, which keeps sizes positive. The
linearisation is a network whose weights are formulas in x and p, and these are evaluated for many
points at once. A point is valid while no rate, delay or margin of a min or max is negative.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import sympy
from numpy.typing import NDArray

from lewisnet.algebra.expressions import differentiate, exact, postorder, substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate_all
from lewisnet.algebra.numeric.newton import newton
from lewisnet.algebra.numeric.precise import without_cancelling
from lewisnet.algebra.series import substitute_or_limit
from lewisnet.aliases import Array
from lewisnet.bifurcation.count import (
    without_nodes,
)
from lewisnet.bifurcation.factors import (
    EigenvalueFactor,
    Factor,
    FormulaFactor,
    determinants,
    in_rate,
    well_scaled,
)
from lewisnet.bifurcation.families import MOST_FORMULA_STAGES, ModelFamily, Ranges
from lewisnet.bifurcation.frequency_bounds import AxisBounds
from lewisnet.model.base import Model
from lewisnet.model.edges.sizes import sizes_in
from lewisnet.model.network import Network
from lewisnet.nonlinear.equations import radicals
from lewisnet.nonlinear.equilibrium import Equilibrium
from lewisnet.nonlinear.steady_state import Equations
from lewisnet.symbols import z

_EMPTY = 600  # taken from log sizes for their limit at 0: a factor of 1e-261, still a float
_NOTHING = 1e-200  # a size that is then below this has vanished with them
_AT_CORNER = 1e-3  # the share of a margin that is left, if it has run out
_NEWTON_STEPS = 16
_NOISE = 1e-15  # in a scaled residual, from rounding alone
_LARGEST_ERROR = 1e-3  # relative, in the sizes: rounding comes to this near an equilibrium's end


class NetworkFamily(ModelFamily):
    """A linear network, or an equilibrium whose equations are formulas."""

    equations: Equations

    def __init__(
        self, model: Model, ranges: Ranges, equilibrium: Equilibrium | None, equations: Equations
    ) -> None:
        self.equations = equations
        super().__init__(model, ranges, equilibrium)
        net, self.unknowns = equations.network, list(equations.unknowns)
        self.start = np.append(self.start, np.log(np.array([*equations.unknowns.values()], float)))
        fixed = {name: x for name, x in model.parameters.items() if name not in ranges}
        self._fixed = {self.symbol(name): x for name, x in fixed.items() if x is not None}
        self._solved = {x: self._put(formula) for x, formula in equations.solved.items()}
        self.explicit = self._solved.keys() >= set(self.unknowns)
        residuals = [self._put(residual) for residual in equations.residuals]
        slopes = [differentiate(f, x) for f in residuals for x in (*self.symbols, *self.unknowns)]
        self._system = without_cancelling([*residuals, *slopes])
        self._has_radicals = bool(radicals(residuals, self.unknowns))
        self._edges = [
            edge._replace(weight=well_scaled(self._written(edge.weight), net.variable))
            for edge in net.edges
        ]
        self.conditions, self.whole = self._read_conditions()

    def _put(self, expression: sympy.Expr) -> sympy.Expr:
        """Put in the parameters that do not vary."""
        return substitute_or_limit(expression, self._fixed)

    def _written(self, expression: sympy.Expr) -> sympy.Expr:
        """Put in the fixed values, and the equilibrium's closed form if it has one."""
        return substitute(self._put(expression), self._solved if self.explicit else {})

    def _read_conditions(self) -> tuple[list[sympy.Expr], list[str]]:
        """Return the formulas that must not be negative, and the parameters that must be whole."""
        net = self.equations.network
        margins, whole = [*self.equations.conditions, *self._rates()], []
        for edge in net.edges:
            for node in postorder(edge.weight):
                if node.is_Pow and node.base == z:
                    whole.append(node.exp)
                elif isinstance(node, sympy.Sum):
                    whole += [end for _, *ends in node.limits for end in ends]
            if not self.discrete:
                margins += AxisBounds(in_rate(edge.weight, net.variable)).delays()
            if self.model.kind == "matrix":
                margins.append(edge.weight * z)
        for edge in getattr(self.model, "edges", ()):
            for relation in (condition.relation for condition in edge.conditions):
                # One on a sum's term has become plain True, where the limit is a number.
                if not relation.is_Relational or sizes_in(relation):
                    continue
                if isinstance(relation.rhs, sympy.floor):
                    whole.append(relation.lhs)
                    continue
                gap = relation.lhs - relation.rhs
                margins += {"<": [-gap], ">": [gap], "=": [gap, -gap]}[relation.rel_op[0]]
        # A delay of k steps is z^-k.
        margins += [-steps for steps in whole if steps.could_extract_minus_sign()]
        varying = [x for x in dict.fromkeys(map(self._written, margins)) if symbols_of(x)]
        return varying, [name for name in self.names if self.symbol(name) in symbols_of(*whole)]

    def _rates(self) -> list[sympy.Expr]:
        """Return the crowded rates and chances of survival, which cannot be negative."""
        rates = [self._put(rate) for rate in self.equations.rates]
        rates = [rate for rate in rates if not rate.has(sympy.nan, sympy.zoo)]
        # Immigration that is typed into an entry may make up for a rate that is negative.
        allowed = self._table(rates, self.start[None])[0] >= 0
        return [rate for rate, keep in zip(rates, allowed, strict=True) if keep]

    def columns(self, points: Array) -> dict[sympy.Symbol, Array]:
        """Return a column of values for each parameter that varies, and each unknown."""
        numbers = np.hstack([points[:, : len(self.names)], np.exp(self.logs(points))])
        return dict(zip((*self.symbols, *self.unknowns), numbers.T[:, :, None], strict=True))

    def _table(self, expressions: Sequence[sympy.Expr], points: Array) -> Array:
        """Return the values of formulas, by [point, formula]."""
        table = np.empty((len(points), len(expressions)))
        for i, column in enumerate(evaluate_all(expressions, self.columns(points), ARRAY)):
            table[:, i : i + 1] = column
        return table

    def solve(self, guesses: Array) -> Array:
        points = guesses.copy() if self.explicit else self.newton(guesses)
        if self.explicit and self.unknowns:
            sizes = self._table([self._solved[unknown] for unknown in self.unknowns], points)
            self.logs(points)[:] = np.log(sizes)
            if self._has_radicals:  # n = (R - 1)^2 is positive, but solves √n = R - 1 only if R > 1
                residual, jacobian = self._scaled_system(points)
                wrong = abs(residual) > _LARGEST_ERROR * abs(jacobian).sum(axis=2) + 10 * _NOISE
                points[wrong.any(axis=1)] = np.nan
        allowed = (self._table(self.conditions, points) >= 0).all(axis=1)
        points[~(allowed & np.isfinite(points).all(axis=1))] = np.nan
        return points

    def _scaled_system(self, points: Array) -> tuple[Array, Array]:
        """Return the residuals and their slopes by the log sizes, each row on its own scale."""
        # Row i is divided by Σ |∂G_i/∂ ln y| over the sizes and parameters y. A parameter whose
        # range holds 0 is measured by that range instead.
        k, n, table = len(self.names), len(self.unknowns), self._table(self._system, points)
        least = [0 if low * high > 0 else high - low for low, high in self.ranges.values()]
        scales = np.hstack([np.maximum(abs(points[:, :k]), least), np.exp(points[:, k:])])
        slopes = table[:, n:].reshape(len(points), n, k + n) * scales[:, None, :]
        size = np.abs(slopes).sum(axis=2)
        return table[:, :n] / size, slopes[:, :, k:] / size[:, :, None]

    def newton(self, guesses: Array) -> Array:
        parameters = guesses[:, : len(self.names)]

        def equations(logs: Array, rows: NDArray[np.intp]) -> tuple[Array, Array]:
            return self._scaled_system(np.hstack([parameters[rows], logs]))

        # A failure costs little, as the step in the parameter is then halved: so no line search.
        starts = self.logs(guesses)
        roots = newton(equations, starts, _NEWTON_STEPS, noise=_NOISE, longest=2, cuts=0)
        points = np.hstack([parameters, roots.points + roots.steps])
        points[~(roots.errors < _LARGEST_ERROR)] = np.nan
        return points

    @cached_property
    def factors(self) -> Sequence[Factor]:  # type: ignore[override]
        if self.whole:
            return []
        net = self.equations.network
        if self.discrete and len(net.nodes) > MOST_FORMULA_STAGES:
            # If every edge takes one step the network is a matrix, with eigenvalues for modes.
            entries = [edge.weight * z for edge in self._edges]
            if z not in symbols_of(*entries):
                return [EigenvalueFactor(partial(self._matrices, entries), len(net.nodes))]
        functions = determinants(self._edges, net.variable, {*self.symbols, *self.unknowns})
        return [FormulaFactor(function, net.variable, self.columns) for function in functions]

    def _matrices(self, entries: list[sympy.Expr], points: Array) -> Array:
        """Return the matrix at each point, given the entry of each edge."""
        index = {node: i for i, node in enumerate(self.equations.network.nodes)}
        stack = np.zeros((len(points), len(index), len(index)))
        for edge, values in zip(self._edges, self._table(entries, points).T, strict=True):
            stack[:, index[edge.target], index[edge.source]] += values
        return stack

    def __getstate__(self) -> dict[str, object]:
        """Leave out the factors, which know the parts of their formulas by identity."""
        return {name: value for name, value in vars(self).items() if name != "factors"}

    def proof_conditions(self) -> list[sympy.Expr] | None:
        smooth = all(isinstance(x, FormulaFactor) and x.is_analytic for x in self.factors)
        return [*self.conditions, *self._solved.values()] if self.explicit and smooth else None

    def network(self, point: Array) -> Network:
        values = dict(zip(self.symbols, map(exact, point.tolist()), strict=False))
        values |= zip(self.unknowns, map(exact, np.exp(self.logs(point)).tolist()), strict=True)
        net = self.equations.network
        net = net.with_parameters({x: v for x, v in values.items() if x.name in net.parameters})
        return without_nodes(net)

    def sizes(self, point: Array, empty: bool = False) -> dict[str, float]:
        formulas = [self._put(size) for size in self.equations.sizes.values()]
        point = point.copy()
        self.logs(point)[:] -= _EMPTY if empty else 0
        numbers = self._table(formulas, point[None])[0]
        if empty:
            numbers[np.abs(numbers) < _NOTHING] = 0
        return dict(zip(map(str, self.equations.sizes), numbers.tolist(), strict=True))

    def is_at_corner(self, earlier: Array, last: Array) -> bool:
        margins = [self._put(condition) for condition in self.equations.conditions]
        before, after = self._table(margins, np.array([earlier, last]))
        return bool((after < _AT_CORNER * before).any())
