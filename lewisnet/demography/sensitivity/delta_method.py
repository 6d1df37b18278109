"""The delta method: a standard error from sensitivities and the parameters' own errors."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real as Number
from typing import Any, TypeAlias

import numpy as np

from lewisnet.aliases import Array, Expr, Real
from lewisnet.errors import LewisnetError, ModelError, UndefinedError, located
from lewisnet.lazy import remembered
from lewisnet.model.base import Model

Shares = dict[str, Real | None]
Pairs: TypeAlias = Mapping[tuple[str, str], float]
"""Covariances or correlations, by two parameters' names."""

_ROUNDING = 1e-9  # a correlation of 1 that was computed in floats may exceed it by this
_NEGATIVE_VARIANCE = 1e-8  # and their matrix may have an eigenvalue this far below 0
_CANCELLED = 1e-12  # errors that leave this share of their variance cancel, to that precision


def assumptions(correlated: bool) -> str:
    """Return the sentences that go with a result of the delta method."""
    apart = "" if correlated else " and independent"
    text = (
        f"This is the delta method: it takes the errors to be small{apart}, and parameters without "
        "a standard error to be exact."
    )
    split = " Each covariance is split between its two parameters, so a share can be negative."
    return text + split if correlated else text


def correlations(model: Model, errors: Mapping[str, Expr], covariances: Pairs | None) -> Pairs:
    """Return the model's correlations, and those of further `covariances` among the `errors`.

    A standard error that replaces the model's own keeps the correlations that it had.
    """
    with located(model.label):
        own = _scaled(model.covariances, errors | model.standard_errors)  # type: ignore[operator]
        found = own | _scaled({} if covariances is None else covariances, errors)
        names = sorted({name for pair in found for name in pair})
        if names and np.linalg.eigvalsh(correlation_matrix(names, found))[0] < -_NEGATIVE_VARIANCE:
            raise ModelError(
                "the covariances contradict each other or the standard errors: some sum of the "
                "parameters would have a negative variance. Check them, and give more figures."
            )
    return {pair: x for pair, x in found.items() if x}


def _scaled(covariances: Pairs, errors: Mapping[str, Expr]) -> dict[tuple[str, str], float]:
    shape = 'give covariances by pairs of names, as in {("p", "f"): -0.002}.'
    if not isinstance(covariances, Mapping):
        raise ModelError(shape)
    sizes = {name: float(error) for name, error in errors.items()}
    found: dict[tuple[str, str], float] = {}
    for pair, value in covariances.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or not isinstance(value, Number):
            raise ModelError(shape)
        a, b = sorted(map(str, pair))
        if a == b:
            raise ModelError(f'give the variance of "{a}" as its standard error.')
        for name in sorted({a, b} - sizes.keys()):
            raise ModelError(f'"{name}" has a covariance, but no standard error.')
        most = sizes[a] * sizes[b]
        if not abs(value) <= most * (1 + _ROUNDING):
            raise ModelError(
                f'the covariance of "{a}" and "{b}" is {float(value):g}, but cannot be larger in '
                f"size than the product of their standard errors, {most:g}."
            )
        correlation = float(value) / most if most else 0.0
        if not math.isclose(found.setdefault((a, b), correlation), correlation):
            raise ModelError(f'"{a}" and "{b}" are given two different covariances.')
    return found


def correlation_matrix(names: Sequence[str], pairs: Pairs) -> Array:
    """Return the correlations among some of the parameters, in their order."""
    index, matrix = {name: i for i, name in enumerate(names)}, np.eye(len(names))
    for (a, b), correlation in pairs.items():
        if a in index and b in index:
            matrix[index[a], index[b]] = matrix[index[b], index[a]] = correlation
    return matrix


def delta_method(
    slopes: Mapping[str, Real], errors: Mapping[str, Expr], correlated: Pairs, digits: int
) -> tuple[Real, Shares]:
    """Return the standard error, and each parameter's share of the variance."""
    # A matrix of plain numbers has no errors, and so never loads these.
    import mpmath

    from lewisnet.algebra.numeric.evaluate import MP, evaluate
    from lewisnet.demography.quantity import reported

    with mpmath.workdps(digits + 10):
        # With e[a] = (∂q/∂a) se(a), the variance is Σ e[a]² + 2 Σ corr(a, b) e[a] e[b].
        effects = {name: slopes[name] * evaluate(errors[name], {}, MP) for name in errors}
        parts = {name: effect**2 for name, effect in effects.items()}
        independent = mpmath.fsum(parts.values())
        for (a, b), correlation in correlated.items():
            if a in parts and b in parts:
                joint = correlation * effects[a] * effects[b]
                parts[a], parts[b] = parts[a] + joint, parts[b] + joint
        variance = mpmath.fsum(parts.values())
        if variance < _CANCELLED * independent:
            variance = mpmath.mpf(0)
        shares = {n: reported(x / variance, digits) if variance else None for n, x in parts.items()}
        return reported(mpmath.sqrt(variance), digits), shares


class DeltaMethod:
    """The standard error of λ, for findings that have its sensitivities."""

    model: Model
    digits: int

    @property
    def sensitivities(self) -> Mapping[str, Any]:
        raise NotImplementedError

    @remembered
    def _uncertainty(self) -> tuple[Real | None, Shares | None]:
        if not self.model.standard_errors:
            return None, None
        slopes = self.sensitivities
        errors = {name: x for name, x in self.model.standard_errors.items() if name in slopes}
        if not errors or any(isinstance(slopes[name], LewisnetError) for name in errors):
            raise UndefinedError("a parameter with a standard error has no finite sensitivity.")
        correlated = correlations(self.model, self.model.standard_errors, None)
        return delta_method(slopes, errors, correlated, self.digits)

    @property
    def standard_error(self) -> Real | None:
        return self._uncertainty[0]

    @property
    def variance_shares(self) -> Shares | None:
        return self._uncertainty[1]
