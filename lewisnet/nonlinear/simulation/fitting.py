"""A delay that has no finite set of differential equations, as a sum of exponential stages.

Its transform K(s) is sampled along the imaginary axis. The AAA algorithm (Nakatsukasa, Sète and
Trefethen 2018, SIAM J. Sci. Comput. 40:A1494) finds the poles of a rational function close to it.
The unstable ones are dropped, and the shares of the rest are fitted again by least squares.
"""

import math
import warnings
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate
from lewisnet.algebra.numeric.precise import precise_value
from lewisnet.algebra.series import taylor
from lewisnet.algebra.sums import Summation, as_summation
from lewisnet.errors import UndefinedError
from lewisnet.symbols import s

_NODES = 8_001  # of the trapezoidal rule; odd, so that every other node makes a rule too
_FEWEST = 300  # frequencies: an integral that converges at fewer cannot be fitted
_ROUNDING = 1e-13  # no fit is asked to be closer than this
_REAL = 1e-6  # a pole whose angle is smaller is real
_FASTEST = 1e7  # a pole this much faster than the delay lies beyond the samples
_DISTINCT = 1e-3  # poles that are relatively closer are one, or a conjugate pair
_CONVERGED = 1e-7  # the change in an integral when every other node is left out
_SLOWEST = 1e-4  # the lowest frequency, in reciprocals of the mean delay


def not_a_delay() -> UndefinedError:
    """Return the error for a transform that has no states, exact or fitted."""
    return UndefinedError(
        "a weight is not a sum of delays that can be simulated. Write it with the gamma, "
        "uniform or histogram delays."
    )


@lru_cache(maxsize=32)
def fractions_of(transform: Expr, tolerance: float) -> tuple[list[tuple[complex, complex]], float]:
    """Fit Σ Re(share p/(s + p)) along the imaginary axis. Return (p, share) and the error.

    p/(s + p) is an exponential delay with the rate p. A complex p stands for its conjugate too.
    """
    from scipy.interpolate import AAA

    scale, points, values = _samples(transform)
    weights = 1 / (1 + points / scale)  # a population changes slowly, so low frequencies matter
    # 1. Find the rates p. With the conjugate samples too, the fit is real in time.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the tolerance is not met, which `misfit` says
        weighted = values * weights
        both = np.concatenate([points, points.conj()]), np.concatenate([weighted, weighted.conj()])
        # Allow three terms for each digit that is asked for.
        terms = round(-3 * math.log10(tolerance))
        poles = -AAA(*both, rtol=max(tolerance / 10, _ROUNDING), max_terms=terms).poles()
    # 2. Keep those that decay and that the samples resolve, and one of each conjugate pair.
    poles = np.where(np.abs(poles.imag) < _REAL * poles.real, poles.real, poles)
    poles = poles[(poles.real > 0) & (np.abs(poles) < _FASTEST * scale)]
    poles = np.where(poles.imag < 0, poles.conj(), poles)
    poles = np.array(
        [p for i, p in enumerate(poles) if (np.abs(poles[:i] - p) > _DISTINCT * abs(p)).all()]
    )
    # 3. Fit their shares c by weighted least squares.
    # K(s) ≈ Σ (c p/(s + p) + c̄ p̄/(s + p̄))/2 is linear in the real and imaginary parts of c.
    own, mirrored = (p / (points[:, None] + p) for p in (poles, poles.conj()))
    basis = np.hstack([(own + mirrored) / 2, 1j * (own - mirrored) / 2])
    sides = np.column_stack([basis, values]) * np.abs(weights[:, None]) ** 2
    sides = np.vstack([sides.real, sides.imag])
    fit = np.linalg.lstsq(sides[:, :-1], sides[:, -1], rcond=_ROUNDING)[0]
    shares = fit[: len(poles)] + 1j * fit[len(poles) :]
    misfit = float(np.abs(basis @ fit - values).max()) / float(np.abs(values).max())
    return list(zip(poles.tolist(), shares.tolist(), strict=True)), misfit


@lru_cache(maxsize=8)
def _samples(transform: Expr) -> tuple[float, Any, Any]:
    """Return the reciprocal of the mean delay, points on the imaginary axis, and the values."""
    # K(s) = K(0) (1 - mean s + ...)
    level, slope = (precise_value(term, ()) for term in taylor(transform, 2))
    scale = abs(level / slope) if level and slope else 1.0
    # Ten decades for the overall shape, and even steps for the ripples of a narrow delay.
    frequencies = np.concatenate(
        [np.geomspace(_SLOWEST, _FASTEST / 10, 600), np.linspace(0.1, 400, 1000)]
    )
    points = 1j * scale * np.unique(frequencies)
    values = np.ones(len(points), dtype=complex)
    for factor in sympy.Mul.make_args(transform):
        if (integral := as_summation(factor)) and integral.kind is sympy.Integral:
            integrals = _integrals(integral, points)
            points, values = points[: len(integrals)], values[: len(integrals)] * integrals
        elif factor.has(sympy.Integral, sympy.Sum):  # too slow to work out at every frequency
            values = values * np.nan
        else:
            values = values * evaluate(factor, {s: points}, ARRAY)
    sizes = np.abs(values)
    # A delay's transform starts from K(0), and fades at high frequencies.
    fades = np.isfinite(values).all() and len(points) > _FEWEST and sizes[-1] < sizes.max() / 2
    if not (fades and abs(values[0] - level) < 10 * _SLOWEST * sizes.max()):
        raise not_a_delay()
    return scale, points, values


def _integrals(integral: Summation, points: Any) -> Any:
    """Integrate by the trapezoidal rule, at rising frequencies for as long as that converges."""
    # Each substitution x(t) makes the integrand die away doubly exponentially at t = ±1
    # (Takahasi and Mori 1974). `slopes` is dx/dt.
    t = np.linspace(-1, 1, _NODES)
    if integral.low.is_infinite:
        x, slopes = np.sinh(3 * t), 3 * np.cosh(3 * t)
    elif integral.high.is_infinite:
        rise = np.exp(5 * t + 1.5 - np.exp(-5 * t - 1.5))
        x, slopes = float(integral.low) + rise, 5 * rise * (1 + np.exp(-5 * t - 1.5))
    else:
        half, inner = float(integral.high - integral.low) / 2, np.sinh(3.3 * t)
        x = float(integral.low) + half * (1 + np.tanh(inner))
        slopes = half * 3.3 * np.cosh(3.3 * t) / np.cosh(inner) ** 2
    integrals: list[complex] = []
    for point in points.tolist():
        terms = evaluate(integral.term, {integral.variable: x, s: point}, ARRAY) * slopes
        total, coarse = terms.sum() * (t[1] - t[0]), terms[::2].sum() * (t[2] - t[0])
        if not abs(total - coarse) <= _CONVERGED * abs(integrals[0] if integrals else total):
            break
        integrals.append(total)
    return np.array(integrals)
