"""One equilibrium and its linearisation as parameters vary, alike for every kind of model.

The equilibrium solves G(x, p) = 0 for the unknown sizes x. It is put at new parameters p by its
closed form if it has one, and else by Newton's method in ln x, which keeps sizes positive. The
linearisation is a network whose weights are formulas in x and p. A linear model is the case with
no unknown size. A matrix that is too large for formulas has its Jacobian in numbers instead.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TypeAlias, cast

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
    Count,
    count_unstable,
    leading_rate,
    polynomial_network,
    without_nodes,
)
from lewisnet.bifurcation.factors import (
    EigenvalueFactor,
    Factor,
    FormulaFactor,
    determinants,
    in_rate,
    is_real_root,
    well_scaled,
)
from lewisnet.bifurcation.frequency_bounds import AxisBounds
from lewisnet.errors import LewisnetError, ModelError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.density.model import DensityModel
from lewisnet.model.density.terms import TOTAL
from lewisnet.model.edges.sizes import size_symbol, sizes_in
from lewisnet.model.network import Network
from lewisnet.nonlinear.continuation import BalanceEquations
from lewisnet.nonlinear.equations import radicals
from lewisnet.nonlinear.equilibrium import Equilibrium
from lewisnet.nonlinear.steady_state import Equations
from lewisnet.notes import Note, or_none
from lewisnet.symbols import z

Ranges: TypeAlias = Mapping[str, tuple[float, float]]

MOST_FORMULA_STAGES = 12
"""A larger matrix is searched through its eigenvalues."""

_ROUNDING = 1e-12  # of a rate's real part beside its frequency, at an equilibrium in floats
_INWARDS = (0.01371, 0.00829)  # shares of the way to mid-range; not round, to miss any boundary
_BESIDE = 1.01  # a frequency near a root's, at which F shows how small "zero" has to be
_EMPTY = 600  # taken from log sizes for their limit at 0: a factor of 1e-261, still a float
_NOTHING = 1e-200  # a size that is then below this has vanished with them
_AT_CORNER = 1e-3  # the share of a margin that is left, if it has run out
_NEWTON_STEPS = 16
_NOISE = 1e-15  # in a scaled residual, from rounding alone
_LARGEST_ERROR = 1e-3  # relative, in the sizes: rounding comes to this near an equilibrium's end


class ModelFamily:
    """What the searches need to know of a model, near the values at which it was made.

    Attributes
    ----------
    start : the point at those values.
    equilibrium : the equilibrium there; None for a linear model.
    equations : None where the model is too large for formulas.
    factors : functions whose zeros include every mode that moves.
    explicit : whether `solve` has a closed form, and so needs no guess.
    whole : the parameters that vary, but only through whole numbers.
    """

    start: Array
    factors: Sequence[Factor]
    explicit = False
    whole: Sequence[str] = ()

    def __init__(
        self,
        model: Model,
        ranges: Ranges,
        equilibrium: Equilibrium | None,
        equations: Equations | None,
    ) -> None:
        self.model, self.ranges, self.names = model, ranges, list(ranges)
        self.equilibrium, self.equations, self.linear = equilibrium, equations, equilibrium is None
        self.discrete = model.time == "discrete"
        self.symbols = [self.symbol(name) for name in ranges]
        self.start = np.array([float(model.parameters[name] or 0) for name in ranges])

    def symbol(self, name: str) -> sympy.Symbol:
        """Return a parameter's symbol in the linearisation, where z and s are taken."""
        return sympy.Symbol(self.equations.renamed.get(name, name) if self.equations else name)

    def solve(self, guesses: Array) -> Array:
        """Put each point on this equilibrium, at its own parameters."""
        return self.newton(guesses)

    def newton(self, guesses: Array) -> Array:
        """Put each point on whichever equilibrium Newton's method finds from it."""
        raise NotImplementedError

    def network(self, point: Array) -> Network:
        """Return the linear network at a point."""
        raise NotImplementedError

    def sizes(self, point: Array, empty: bool = False) -> dict[str, float]:
        """Return the equilibrium at a point by stage, node or edge; if `empty`, its limit at 0."""
        raise NotImplementedError

    def total(self, sizes: Mapping[str, float]) -> float | None:
        """Return the number of individuals among the `sizes`, of which some may be flows."""
        return (
            None
            if self.equilibrium is None
            else sum(sizes[name] for name in self.equilibrium.counted)
        )

    def is_at_corner(self, earlier: Array, last: Array) -> bool:
        """Has a min or max come to where it changes over, on the way between two points?"""
        return False

    def warnings(self, point: Array) -> list[Note]:
        """Return notes on values that are allowed but doubtful."""
        if self.model.kind != "density":
            return []
        return cast(DensityModel, self.model).with_parameters(self.values(point)).warnings()

    def proof_conditions(self) -> list[sympy.Expr] | None:
        """Return what a proof must show to be nowhere negative, or None if there can be none."""
        return None

    def values(self, point: Array) -> dict[str, float]:
        """Return the parameters at a point."""
        return dict(zip(self.names, point.tolist(), strict=False))

    def count(self, point: Array) -> Count:
        """Count the unstable roots at a point. A refusal says where it was."""
        try:
            return count_unstable(self.network(point))
        except LewisnetError as error:
            place = ", ".join(f"{name} = {value:.9g}" for name, value in self.values(point).items())
            reason = f"at {place}, {error.reason}"
            raise type(error)(reason, place=self.model.label, kind=error.kind) from None

    def require_no_neutral_wave(self) -> None:
        """Refuse if a cycle neither grows nor decays as the parameters move, as Volterra's does.

        In floats its root would seem to cross the boundary everywhere.
        """
        point = self.start.copy()
        for i, (low, high) in enumerate(self.ranges.values()):
            step = _INWARDS[i] * min(high - low, abs(point[i]) or math.inf)
            point[i] += math.copysign(step, (low + high) / 2 - point[i])
        points = self.solve(point[None])
        if not np.isfinite(points).all() or not (count := or_none(lambda: self.count(points[0]))):
            return
        # Rounding in the equilibrium may have put the root just on the stable side.
        leading = None if self.explicit else leading_rate(self.network(points[0]))
        for rate in filter(None, (*count.rates, leading)):
            frequency = abs(rate.imag)
            if is_real_root(frequency, self.discrete) or abs(rate.real) > _ROUNDING * frequency:
                continue
            beside = np.array([[frequency, _BESIDE * frequency]])
            moduli = (np.abs(factor.at(points)(beside)[0]) for factor in self.factors)
            if any(on < math.sqrt(_ROUNDING) * off for on, off in moduli):
                raise UndefinedError(
                    f"the {'model' if self.linear else 'equilibrium'} is neutral: an oscillation "
                    f"neither grows nor decays, and stays so with a change in "
                    f"{' and '.join(self.names)}. There is no boundary for its root to cross.",
                    place=self.model.label,
                )

    def logs(self, points: Array) -> Array:
        """Return the logarithms of the unknown sizes."""
        return points[..., len(self.names) :]


class NetworkFamily(ModelFamily):
    """A linear network, or an equilibrium whose equations are formulas."""

    equations: Equations

    def __init__(
        self, model: Model, ranges: Ranges, equilibrium: Equilibrium | None, equations: Equations
    ) -> None:
        super().__init__(model, ranges, equilibrium, equations)
        net, self.unknowns = equations.network, list(equations.unknowns)
        self.start = np.append(self.start, np.log(np.array([*equations.unknowns.values()], float)))
        self._fixed = {
            self.symbol(name): value
            for name, value in model.parameters.items()
            if name not in ranges and value is not None
        }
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
        margins += [
            -steps for steps in whole if steps.could_extract_minus_sign()
        ]  # delays in steps
        stepped = symbols_of(*whole)
        return (
            [x for x in dict.fromkeys(map(self._written, margins)) if symbols_of(x)],
            [name for name in self.names if self.symbol(name) in stepped],
        )

    def _rates(self) -> list[sympy.Expr]:
        """Return the crowded rates and chances of survival, which cannot be negative."""
        if self.equilibrium is None:
            return []
        sizes = self.equations.sizes
        if self.model.kind == "density":
            model = cast(DensityModel, self.model)
            names = {sympy.Symbol(name): self.symbol(name) for name in model.parameters}
            names |= {sympy.Symbol(str(name)): size for name, size in sizes.items()}
            names[sympy.Symbol(TOTAL)] = self.equations.total
            rates = list(model.rates_and_inflows()[0].values())
        else:
            flows = self.equilibrium._state.flows
            names = {size_symbol(name): size for name, size in sizes.items()}
            losses = [*flows.pools.values(), *(flow.mortality for flow in flows.flows)]
            rates = [1 - loss for loss in losses if self.discrete]
        rates = [self._put(substitute(rate, names)) for rate in rates]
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
        roots = newton(
            equations, self.logs(guesses), _NEWTON_STEPS, noise=_NOISE, longest=2, cuts=0
        )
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
                return [self._eigenvalue_factor(entries)]
        functions = determinants(self._edges, net.variable, {*self.symbols, *self.unknowns})
        return [FormulaFactor(function, net.variable, self.columns) for function in functions]

    def __getstate__(self) -> dict[str, object]:
        """Leave out the factors, which hold closures that cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "factors"}

    def _eigenvalue_factor(self, entries: list[sympy.Expr]) -> Factor:
        index = {node: i for i, node in enumerate(self.equations.network.nodes)}

        def matrices(points: Array) -> Array:
            stack = np.zeros((len(points), len(index), len(index)))
            for edge, values in zip(self._edges, self._table(entries, points).T, strict=True):
                stack[:, index[edge.target], index[edge.source]] += values
            return stack

        return EigenvalueFactor(matrices, len(index))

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
        if empty:
            self.logs(point)[:] -= _EMPTY
        numbers = self._table(formulas, point[None])[0]
        if empty:
            numbers[np.abs(numbers) < _NOTHING] = 0
        return dict(zip(map(str, self.equations.sizes), numbers.tolist(), strict=True))

    def is_at_corner(self, earlier: Array, last: Array) -> bool:
        margins = [self._put(condition) for condition in self.equations.conditions]
        before, after = self._table(margins, np.array([earlier, last]))
        return bool((after < _AT_CORNER * before).any())


class DensityFamily(ModelFamily):
    """The equilibrium of a `DensityModel` that is too large for formulas, by its compiled rates."""

    model: DensityModel

    def __init__(self, model: DensityModel, ranges: Ranges, equilibrium: Equilibrium) -> None:
        super().__init__(model, ranges, equilibrium, None)
        self._support = equilibrium._solution.support
        self.start = np.append(self.start, equilibrium._solution.logs)
        self.factors = [EigenvalueFactor(self._jacobians, len(model.stages))]

    def _balance(self, point: Array) -> BalanceEquations | None:
        try:
            kernel = self.model.with_parameters(self.values(point)).kernel()
        except (UndefinedError, ModelError):
            return None
        return BalanceEquations(kernel, self._support)

    def newton(self, guesses: Array) -> Array:
        points = np.full_like(guesses, np.nan)
        for point, guess in zip(points, guesses, strict=True):
            balance = self._balance(guess)
            if balance and (solution := balance.solve(self.logs(guess), 12)):
                point[:] = *guess[: len(self.names)], *solution.logs
        return points

    def _jacobians(self, points: Array) -> Array:
        stack = np.full((len(points), *[len(self.model.stages)] * 2), math.nan)
        for matrix, point in zip(stack, points, strict=True):
            if balance := self._balance(point):
                matrix[:] = balance.kernel.jacobian(balance.population(self.logs(point)))
        return stack

    def network(self, point: Array) -> Network:
        (jacobian,) = self._jacobians(point[None])
        if not np.isfinite(jacobian).all():
            raise UndefinedError(
                "the rates have no derivative at the equilibrium, so its stability is undefined.",
                place=self.model.label,
            )
        return polynomial_network(
            [[x.as_integer_ratio() for x in row] for row in jacobian.tolist()]
        )

    def sizes(self, point: Array, empty: bool = False) -> dict[str, float]:
        population = np.zeros(len(self.model.stages))
        population[list(self._support)] = 0 if empty else np.exp(self.logs(point))
        return dict(zip(self.model.stages, population.tolist(), strict=True))
