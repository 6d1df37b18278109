"""The map n -> M(n) n + b(n) in floating point: its rates, its steps and their derivatives.

M is a sum of `Terms`. Term k adds c[k] g[which[k]](n) at (rows[k], columns[k]), where the
coefficient c is a number and the factor g is one of a few that many terms share. The factors are
exp(-weights @ n) if all are of that form, and otherwise are read from a tape.

For a `DensityModel` the map is a step in time. nonlinear/steady_map.py builds one for any other
crowded model, which has the model's equilibria as its fixed points.
"""

from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from lewisnet.algebra.numeric.precise import precise_value
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.algebra.numeric.trends import never_negative, trends
from lewisnet.aliases import Array
from lewisnet.model.density.terms import Terms

_MOST_SETTLING = 5_000
_SETTLED = 1e-14  # a relative change in the rates that is only rounding


class Kernel:
    """Terms with values put in. Overflow and undefined rates are left for callers to check.

    It is `signed` if terms may subtract, as a quota does.
    """

    def __init__(self, terms: Terms, values: list[float]) -> None:
        self.signed = terms.inflow is not None
        self.terms, self.values, self.size = terms, values, terms.size
        self.rows, self.columns, self.which = terms.rows, terms.columns, terms.which
        constants = np.array(terms.constants.values(values), dtype=float)
        self.coefficients, exponents = np.split(constants, [len(self.rows)])
        shape = len(terms.factors), self.size + 1
        weights = _gather(terms.weight_factors, terms.weight_stages, exponents, shape)
        # The last column is the weight of the total, to which every stage adds.
        self.weights = weights[:, :-1] + weights[:, -1:]
        """The factors are exp(-weights @ n), if the model is `exponential`."""
        self.exponential = terms.exponential

    def _inputs(self, population: Array) -> list[float]:
        abundances = population.tolist()
        return [*abundances, sum(abundances), *self.values]

    def _at_each(self, tape: Tape, populations: Array) -> Array:
        """Return a row for each formula, and a column for each of the populations."""
        arrays = tape.arrays([*populations.T, populations.sum(axis=1), *self.values])
        return np.array([np.broadcast_to(array, len(populations)) for array in arrays], dtype=float)

    def factors(self, population: Array) -> Array:
        """Return the value of each distinct factor."""
        if self.terms.formulas is None:
            return np.exp(-(self.weights @ population))
        return np.array(self.terms.formulas.values(self._inputs(population)), dtype=float)

    def rates(self, population: Array) -> Array:
        """Return the value of each term."""
        return self.coefficients * self.factors(population)[self.which]

    def gather(self, amounts: NDArray[Any]) -> Array:
        """Add up an amount for each term into a matrix."""
        return _gather(self.rows, self.columns, amounts, (self.size, self.size))

    def matrix(self, population: Array) -> Array:
        """Return the projection matrix at these abundances."""
        return self.gather(self.rates(population))

    def rare_matrix(self, total: float) -> Array:
        """Return the matrix of a very small population that has reached its stable structure.

        Rates that are 0/0 when nobody is there may cancel, or depend on the proportions, as those
        of two sexes do. The result is NaN if the proportions do not settle.
        """
        shares = np.full(self.size, 1 / self.size)
        if np.isfinite(self.matrix(np.zeros(self.size))).all():
            return self.matrix(total * shares)
        names = [*self.terms.variables, *map(sympy.Symbol, self.terms.parameters)]
        formulas = [self.terms.formula(factor) for factor in self.terms.factors]
        last = np.zeros((self.size, self.size))
        for _ in range(_MOST_SETTLING):
            inputs = tuple(zip(names, self._inputs(total * shares), strict=True))
            factors = np.array([precise_value(formula, inputs) for formula in formulas])
            matrix = self.gather(self.coefficients * factors[self.which])
            following = np.abs(matrix) @ shares
            settled = np.allclose(matrix, last, rtol=_SETTLED, atol=0)
            if settled or not (np.isfinite(matrix).all() and following.any()):
                return matrix
            # Lagging behind the matrix keeps a periodic life cycle from cycling.
            shares, last = (shares + following / following.sum()) / 2, matrix
        return np.full_like(last, np.nan)

    def inflow(self, population: Array) -> Array:
        """Return what is added to each stage, apart from the matrix."""
        if self.terms.inflow is None:
            return np.zeros(self.size)
        return np.array(self.terms.inflow.values(self._inputs(population)), dtype=float)

    def inflows(self, populations: Array) -> Array:
        """Return the `inflow` to each of some populations, by row."""
        if self.terms.inflow is None:
            return np.zeros(populations.shape)
        return self._at_each(self.terms.inflow, populations).T

    def inflow_slopes(self, population: Array) -> Array:
        """Differentiate the inflow by the abundances."""
        return self._slopes(self.terms.inflow, population, np.eye(self.size))

    def step(self, population: Array) -> Array:
        """Return the next population."""
        amounts = self.rates(population) * population[self.columns]
        moved = np.bincount(self.rows, amounts, self.size).astype(float, copy=False)
        return moved if self.terms.inflow is None else moved + self.inflow(population)

    def entries(self, populations: Array) -> tuple[NDArray[np.intp], Array]:
        """Return the flat places of the entries in use, and their values for each population."""
        if self.terms.formulas is None:
            factors = np.exp(-(self.weights @ populations.T))
        else:
            factors = self._at_each(self.terms.formulas, populations)
        places, slots = np.unique(self.rows * self.size + self.columns, return_inverse=True)
        entries = np.zeros((len(places), len(populations)))
        for slot, coefficient, which in zip(slots, self.coefficients, self.which, strict=True):
            entries[slot] += coefficient * factors[which]
        return places, entries.T

    def matrices(self, populations: Array) -> Array:
        """Return the `matrix` of each of some populations, which are by row."""
        places, entries = self.entries(populations)
        matrices = np.zeros((len(populations), self.size**2))
        matrices[:, places] = entries
        return matrices.reshape(-1, self.size, self.size)

    def feedback(self, population: Array, sources: Array) -> Array:
        """Differentiate, by the abundances, each row's sum of rate * source at fixed sources."""
        shape = (self.size, len(self.terms.factors))
        # Row i is Σ_f loads[i, f] g_f(n), and an exponential g_f has the gradient -g_f weights[f].
        loads = _gather(self.rows, self.which, self.coefficients * sources, shape)
        if self.terms.formulas is None:
            return -(loads * self.factors(population)) @ self.weights
        return self._slopes(self.terms.formulas, population, loads)

    def _slopes(self, tape: Tape | None, population: Array, loads: Array) -> Array:
        result = np.zeros((self.size, self.size))
        if tape is not None:
            slopes = tape.gradient(self._inputs(population), list(loads.T), self.size + 1)
            for stage in range(self.size):  # a stage acts directly, and through the total
                result[:, stage] = slopes[stage] + slopes[self.size]
        return result

    def jacobian(self, population: Array) -> Array:
        """Differentiate the next population by this one."""
        # J = M + (∂M/∂n) n + ∂b/∂n
        slopes = self.matrix(population) + self.feedback(population, population[self.columns])
        return slopes if self.terms.inflow is None else slopes + self.inflow_slopes(population)

    def parameter_gradient(self, population: Array, left: Array) -> Array:
        """Differentiate ``left @ (next population)`` by every parameter."""
        terms, factors = self.terms, self.factors(population)
        # left @ M n = Σ_k flows[k] c[k] g[which[k]] = Σ_f loads[f] g_f
        flows = left[self.rows] * population[self.columns]
        loads = np.bincount(self.which, flows * self.coefficients, len(factors))
        abundances = np.append(population, population.sum())
        # Its slopes by the constants, the c and the weights, go back through their own tape.
        by_weight = -(loads * factors)[terms.weight_factors] * abundances[terms.weight_stages]
        by_constant = np.concatenate([flows * factors[self.which], by_weight]).tolist()
        gradient = np.array(terms.constants.gradient(self.values, by_constant), dtype=float)
        for tape, weights in (terms.formulas, loads), (terms.inflow, left):
            if tape is not None:
                slopes = tape.gradient(self._inputs(population), weights.tolist())
                gradient += slopes[self.size + 1 :]
        return gradient

    def never_negative(self) -> bool:
        """Is it proved that no term is negative at any abundances?"""
        if (self.coefficients < 0).any():
            return False
        tape = self.terms.formulas
        return tape is None or never_negative(tape, self.size + 1, self.values)

    def negative_with(self, other: "Kernel", populations: Array) -> NDArray[np.bool_]:
        """Tell for each population if an entry is negative both here and in a fuller kernel."""
        if self.never_negative():
            return np.zeros(len(populations), dtype=bool)
        places, rates = self.entries(populations)
        others, theirs = (places, rates) if other is self else other.entries(populations)
        return np.asarray(((rates < 0) & (theirs[:, np.searchsorted(others, places)] < 0)).any(1))

    def trends(self) -> Array:
        """Say of each term if crowding lowers it (-1), leaves it (0) or may raise it (1)."""
        up: Any  # numpy's stubs allow `any` along an axis to give a scalar
        down: Any
        if self.terms.formulas is None:
            up, down = (self.weights < 0).any(axis=1), (self.weights > 0).any(axis=1)
        else:
            found = trends(self.terms.formulas, self.size + 1, self.values)
            up = np.array([trend.direction in (1, None) for trend in found])
            down = np.array([trend.direction in (-1, None) for trend in found])
        up, down, sign = up[self.which], down[self.which], np.sign(self.coefficients)
        rises = (up & (sign > 0)) | (down & (sign < 0))
        return np.where(rises, 1.0, np.where((up | down) & (sign != 0), -1.0, 0.0))


def _gather(
    rows: NDArray[np.intp], columns: NDArray[np.intp], amounts: Array, shape: tuple[int, int]
) -> Array:
    """Add up amounts into an array, each at its row and column."""
    flat = np.bincount(rows * shape[1] + columns, amounts, shape[0] * shape[1])
    return flat.astype(float, copy=False).reshape(shape)
