"""One equilibrium and its linearisation as parameters vary, alike for every kind of model.

The searches ask a `ModelFamily` for three things: the equilibrium at other parameters, the factors
of its characteristic function, and a count of its unstable roots. A linear model is the case with
no unknown size. `network_family` answers in formulas. A matrix that is too large for those has a
`DensityFamily`, which answers from its Jacobian in numbers.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import sympy

from lewisnet.aliases import Array
from lewisnet.bifurcation.count import (
    Count,
    count_unstable,
    leading_rate,
    polynomial_network,
)
from lewisnet.bifurcation.factors import (
    EigenvalueFactor,
    Factor,
    is_real_root,
)
from lewisnet.errors import LewisnetError, ModelError, UndefinedError
from lewisnet.model.base import Model
from lewisnet.model.density.model import DensityModel
from lewisnet.model.network import Network
from lewisnet.nonlinear.continuation import BalanceEquations
from lewisnet.nonlinear.equilibrium import Equilibrium
from lewisnet.nonlinear.steady_state import Equations
from lewisnet.nonlinear.system import system_of
from lewisnet.notes import Note, or_none

Ranges: TypeAlias = Mapping[str, tuple[float, float]]

MOST_FORMULA_STAGES = 12
"""A larger matrix is searched through its eigenvalues."""

_ROUNDING = 1e-12  # of a rate's real part beside its frequency, at an equilibrium in floats
_INWARDS = (0.01371, 0.00829)  # shares of the way to mid-range; not round, to miss any boundary
_BESIDE = 1.01  # a frequency near a root's, at which F shows how small "zero" has to be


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
    equations: Equations | None = None

    def __init__(self, model: Model, ranges: Ranges, equilibrium: Equilibrium | None) -> None:
        self.model, self.ranges, self.names = model, ranges, list(ranges)
        self.equilibrium, self.linear = equilibrium, equilibrium is None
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
        if self.equilibrium is None:
            return None
        return sum(sizes[name] for name in self.equilibrium.counted)

    def is_at_corner(self, earlier: Array, last: Array) -> bool:
        """Has a min or max come to where it changes over, on the way between two points?"""
        return False

    def warnings(self, point: Array) -> list[Note]:
        """Return notes on values that are allowed but doubtful."""
        if self.linear:
            return []
        return system_of(self.model.with_parameters(self.values(point))).warnings()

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


class DensityFamily(ModelFamily):
    """The equilibrium of a `DensityModel` that is too large for formulas, by its compiled rates."""

    model: DensityModel

    def __init__(self, model: DensityModel, ranges: Ranges, equilibrium: Equilibrium) -> None:
        super().__init__(model, ranges, equilibrium)
        self._support = equilibrium.state.solution.support
        self.start = np.append(self.start, equilibrium.state.solution.logs)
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
        fractions = [[x.as_integer_ratio() for x in row] for row in jacobian.tolist()]
        return polynomial_network(fractions)

    def sizes(self, point: Array, empty: bool = False) -> dict[str, float]:
        population = np.zeros(len(self.model.stages))
        population[list(self._support)] = 0 if empty else np.exp(self.logs(point))
        return dict(zip(self.model.stages, population.tolist(), strict=True))
