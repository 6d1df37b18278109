"""The determinant of a graph whose weights are polynomials, as in a life cycle by age.

A path of n steps has the gain c u^n. Kept as a dense polynomial that takes n coefficients, and a
graph of n ages would take a time of order n². So the power of u is kept apart, as a number.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from lewisnet.flowgraph.determinant import determinant
from lewisnet.spectrum.deadline import require_time
from lewisnet.spectrum.equation.quasi_polynomials import PLAIN, QuasiPolynomial, Quotient


@dataclass(slots=True)
class _Lagged:
    """The product u^lag × poly."""

    poly: Any
    lag: int = 0

    def __mul__(self, other: "_Lagged") -> "_Lagged":
        require_time()
        return _Lagged(self.poly * other.poly, self.lag + other.lag)

    def __add__(self, other: "_Lagged") -> "_Lagged":
        first, last = (self, other) if self.lag <= other.lag else (other, self)
        return _Lagged(first.poly + last.poly.left_shift(last.lag - first.lag), first.lag)

    def __neg__(self) -> "_Lagged":
        return _Lagged(-self.poly, self.lag)

    def __sub__(self, other: "_Lagged") -> "_Lagged":
        return self + -other


def quotient_determinant(
    nodes: Iterable[Hashable], gains: Mapping[tuple[Hashable, Hashable], Quotient], one: Quotient
) -> Quotient:
    """Return det(I - W), by the quick way if every gain is a plain polynomial."""
    if any(gain.orders or gain.numerator.polynomial is None for gain in gains.values()):
        return determinant(nodes, gains, one)
    lagged = {pair: _lagged(gain) for pair, gain in gains.items()}
    found = determinant(nodes, lagged, _lagged(one))
    poly = found.poly.left_shift(found.lag)
    return replace(one, numerator=QuasiPolynomial({PLAIN: poly} if poly.length() else {}))


def _lagged(gain: Quotient) -> _Lagged:
    poly = gain.numerator.polynomial
    lag = 0 if poly.truncate(poly.degree()).length() else poly.degree()  # is it one term?
    return _Lagged(poly.right_shift(lag), lag)
