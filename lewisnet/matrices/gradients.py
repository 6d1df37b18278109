"""The derivatives of growth, R0 and generation times with respect to every entry of a matrix.

All rest on dλ/da[i, j] = v[i] w[j], for the eigenvectors with v'w = 1 (Caswell 2001, chapter 9).
Each function takes U and F, and raises UndefinedError near any case that needs the graph's care.
"""

import math
from typing import NamedTuple

import numpy as np

from lewisnet.aliases import Array
from lewisnet.errors import UndefinedError
from lewisnet.matrices.eigenvectors import perron
from lewisnet.matrices.findings import MatrixFindings
from lewisnet.model.matrix.model import MatrixModel

_LEAST_GROWTH = 1e-5
_LEAST_DIVISOR = 1e-3
"""Below these, r is too small to divide by: once for a doubling time, twice in ln R0 / r."""

_LEAST_RENEWAL = 1e-9
"""A smaller v'Fw may be only the rounding of the eigenvectors."""

_SAME_ROOT = 1e-10
"""Two routes to one eigenvalue agree this well in double precision."""


class Gradient(NamedTuple):
    """A quantity, and its derivatives by the entries of U (`slopes[0]`) and of F (`slopes[1]`)."""

    value: float
    slopes: Array


def finite_rate(survival: Array, births: Array) -> Gradient:
    """λ has the same derivative by an entry of U as by one of F."""
    rate, right, left = perron(survival + births).require_vectors()
    return Gradient(rate, np.array([np.outer(left, right)] * 2))


def intrinsic_rate(survival: Array, births: Array) -> Gradient:
    """r = ln λ."""
    rate, slopes = finite_rate(survival, births)
    return Gradient(math.log(rate), slopes / rate)


def doubling_time(survival: Array, births: Array) -> Gradient:
    """T = ln 2 / r."""
    r, slopes = intrinsic_rate(survival, births)
    if r < _LEAST_GROWTH:
        raise UndefinedError("the population does not clearly grow.")
    return Gradient(math.log(2) / r, -math.log(2) / r**2 * slopes)


def replacement_time(survival: Array, births: Array) -> Gradient:
    """T = ln R0 / r, so dT = (dR0/R0 - T dr) / r."""
    net, (r, slopes) = r0(survival, births), intrinsic_rate(survival, births)
    if abs(r) < _LEAST_DIVISOR:
        raise UndefinedError("ln R0 / r is too near to 0/0.")
    time = math.log(net.value) / r
    return Gradient(time, (net.slopes / net.value - time * slopes) / r)


def cohort_time(survival: Array, births: Array) -> Gradient:
    """With births divided by R0 the population is stationary, and its parents are a cohort's."""
    net = r0(survival, births)
    time, slopes = parent_age(survival, births / net.value)
    slopes[1] /= net.value
    # The chain rule: every entry also acts through the R0 that divides F.
    return Gradient(time, slopes - (slopes[1] * births).sum() / net.value * net.slopes)


def _renewal(births: Array, right: Array, left: Array) -> float:
    if (flow := float(left @ births @ right)) < _LEAST_RENEWAL:
        raise UndefinedError("births do not clearly set the growth rate.")
    return flow


def r0(survival: Array, births: Array) -> Gradient:
    """R0 is the number for which U + F / R0 has the eigenvalue 1."""
    net = MatrixFindings(MatrixModel(U=survival, F=births)).net_reproductive_rate
    if not net:
        raise UndefinedError("R0 is 0.")
    rate, right, left = perron(survival + births / net).require_vectors()
    if abs(rate - 1) > _SAME_ROOT:
        raise UndefinedError("a stage that does not breed outlasts the rest.")
    slopes = np.outer(left, right) * net / _renewal(births / net, right, left)
    return Gradient(net, np.array([slopes, slopes / net]))


def parent_age(survival: Array, births: Array) -> Gradient:
    """T = λ / v'Fw. With G the group inverse of λ - A, dw = G dA w and dv' = v' dA G."""
    matrix = survival + births
    rate, right, left = perron(matrix).require_vectors()
    flow, projector = _renewal(births, right, left), np.outer(right, left)
    inverse = np.linalg.inv(rate * np.eye(len(matrix)) - matrix + projector) - projector
    of_flow = np.outer(left, inverse @ births @ right) + np.outer(left @ births @ inverse, right)
    time = rate / flow
    slopes = (projector.T - time * of_flow) / flow
    return Gradient(time, np.array([slopes, slopes - time * projector.T / flow]))
