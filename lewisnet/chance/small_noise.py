"""Tuljapurkar's approximation to the stochastic growth rate, to second order in the noise.

ln λs ≈ ln λ - τ²/(2λ²) + θ/λ², where λ is that of the mean matrix, τ² is the variance of the
first-order change in λ, and θ comes from the correlation between years (Tuljapurkar 1990,
Population Dynamics in Variable Environments, Springer). Below, w and v are the eigenvectors of the
mean matrix A, with v' w = 1, and H is an environment's departure from A.
"""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lewisnet.aliases import Array, Expr
from lewisnet.chance.environments import EnvironmentLaw
from lewisnet.errors import LimitError, UndefinedError
from lewisnet.lazy import remembered
from lewisnet.matrices.eigenvectors import perron
from lewisnet.model.matrix.model import MatrixModel

if TYPE_CHECKING:
    from lewisnet.algebra.writing.compact import Compact
    from lewisnet.demography.quantity import Quantity

MAX_VARYING = 60
_FADED = 1e-14  # a term of θ, over the first
_ROUNDING = 1e-16  # the same over λ, for when the first is itself only rounding
_SHORT = 6  # the most stages, and varying entries, whose formula is shown unasked


class SmallNoise:
    """The terms of the approximation, as numbers and as a formula."""

    def __init__(self, models: Sequence[MatrixModel], draws: EnvironmentLaw) -> None:
        self._models, self._draws, shares = models, draws, draws.shares
        matrices = np.array([model.A for model in models])
        self._mean = np.tensordot(shares, matrices, 1)
        try:
            self.rate, self._right, self._left = perron(self._mean).require_vectors()
        except UndefinedError as error:
            raise error.prefixed("for the mean matrix, ") from None
        self._noise = matrices - self._mean
        # τ² = E[(v' H w)²]
        self.variance = float(shares @ (self._left @ self._noise @ self._right) ** 2)

    @remembered
    def correlation(self) -> float:
        """Sum, over all lags, what one year's change in structure does in a later year."""
        chain, w, v = self._draws.transitions, self._right, self._left
        if chain is None:
            return 0.0
        # θ = Σ_k E[v' H(t + k) (A Q/λ)^(k - 1) Q H(t) w], where Q = I - w v' keeps what will pass.
        passing = np.eye(len(w)) - np.outer(w, v)
        changes = self._draws.shares[:, None] * (self._noise @ w) @ passing.T
        fading, effects = (self._mean @ passing / self.rate).T, v @ self._noise
        total, first = 0.0, abs(changes).max()
        for _ in range(100_000):
            changes = chain @ changes
            total += float((effects * changes).sum())
            changes = changes @ fading
            if abs(changes).max() <= _FADED * first + _ROUNDING * self.rate:
                return total
        raise UndefinedError("a change in structure never fades, so the expansion does not hold")

    def value(self, inflation: float = 1) -> float:
        """Return the approximation, with the variances multiplied by `inflation`."""
        loss = inflation * self.variance / 2 - self.correlation
        return math.log(self.rate) - loss / self.rate**2

    def quantity(self) -> "Quantity":
        """Return the number with its formula."""
        import sympy

        from lewisnet.demography.quantity import Quantity

        name, left = "Small-noise approximation of ln λs", sympy.Symbol("r_s")
        short = max(int(self._noise.any(axis=0).sum()), len(self._mean)) <= _SHORT
        return Quantity(
            name,
            self.value(),
            self._formula,
            short,
            left=left,
            _compact_recipe=self._compact,
            _check=self._check,
        )

    def _check(self, name: str, formula: "Expr | Compact", number: Any) -> None:
        import sympy

        from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck

        values = {sympy.Symbol(symbol): value for symbol, value in self.values().items()}
        FormulaCheck(values).require(name, formula, number, FLOAT_NOISE)

    def _rates(self) -> tuple[MatrixModel, dict[str, Array]]:
        """Return the mean model, and each varying rate's departures from its mean.

        The rates are the user's parameters if the matrix is linear in those that vary, and else
        the entries, since the mean matrix is then not the matrix of the means.
        """
        first, shares = self._models[0], self._draws.shares
        if first.used_parameters and all(x.symbolic() == first.symbolic() for x in self._models):
            given = {
                name: np.array([float(model.parameters[name] or 0) for model in self._models])
                for name in first.used_parameters
            }
            varying = {name: x for name, x in given.items() if np.ptp(x)}
            if _is_linear(first, list(varying)):
                mean = first.with_parameters({n: float(shares @ x) for n, x in varying.items()})
                return mean, {name: x - shares @ x for name, x in varying.items()}
        places = np.argwhere(np.ptp(self._noise[shares > 0], axis=0))
        varying = {f"a{i + 1}_{j + 1}": self._noise[:, i, j] for i, j in places}
        return MatrixModel(self._mean, stages=first.stages).with_symbols(), varying

    def _moments(self) -> tuple[MatrixModel, dict[tuple[str, str], tuple[str, float]]]:
        """Return the mean model, and the name and value of each variance and covariance."""
        mean, varying = self._rates()
        if len(varying) > MAX_VARYING:
            raise LimitError(f"There is no formula for more than {MAX_VARYING} varying rates.")
        moments = {}
        for p, q in itertools.combinations_with_replacement(varying, 2):
            name = _free(f"Var_{p}" if p == q else f"Cov_{p}_{q}", mean)
            moments[p, q] = name, float(self._draws.shares @ (varying[p] * varying[q]))
        return mean, moments

    def _formula(self) -> Expr:
        return self._compact().expand()

    def _compact(self) -> "Compact":
        import sympy

        from lewisnet.algebra.writing.compact import Glossary
        from lewisnet.demography.sensitivity.parameters import linear_sensitivities

        mean, moments = self._moments()
        found = linear_sensitivities(mean, parameters=[p for p, q in moments if p == q])
        glossary = Glossary(mean.parameters)
        meaning = (
            "Each S is the sensitivity of λ at the mean rates. Var and Cov are taken over the "
            "environments."
        )
        slopes = {
            p: glossary.define(sympy.Symbol(_free(f"S_{p}", mean)), slope.formula, meaning)
            for p, slope in found.items()
        }
        rate = sympy.Symbol(_free("lambda", mean))
        # τ² = Σ S_p S_q Cov(p, q), in which each pair of different rates occurs twice.
        terms = (
            (1 if p == q else 2) * sympy.Symbol(name) * slopes[p] * slopes[q]
            for (p, q), (name, _) in moments.items()
        )
        formula = sympy.log(rate) - sympy.Add(*terms) / (2 * rate**2)
        if self._draws.transitions is not None:
            formula += sympy.Symbol(_free("theta", mean)) / rate**2
        return glossary.compact(formula, mean.latex_names)

    def values(self) -> dict[str, float]:
        """Return the value of each symbol of the formula."""
        mean, moments = self._moments()
        names = mean.network_names
        values = {names.get(n, n): float(x) for n, x in mean.parameters.items() if x is not None}
        values |= {_free("lambda", mean): self.rate} | dict(moments.values())
        if self._draws.transitions is not None:
            values[_free("theta", mean)] = self.correlation
        return values


def _free(name: str, model: MatrixModel) -> str:
    """Return a name that is no parameter of the model."""
    import sympy

    from lewisnet.symbols import fresh_symbol

    return str(fresh_symbol(sympy.Symbol(name), frozenset(model.parameters)))


def _is_linear(model: MatrixModel, names: Sequence[str]) -> bool:
    import sympy

    from lewisnet.algebra.expressions import differentiate, symbols_of

    symbols = set(map(sympy.Symbol, names))
    slopes = (differentiate(x, p) for x in model.symbolic().values() for p in symbols)
    return not symbols & symbols_of(*slopes)
