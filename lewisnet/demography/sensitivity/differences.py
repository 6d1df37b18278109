"""A derivative from finite differences, with an estimate of its error.

From f at x, x ± h and x ± 2h come estimates whose errors are of order h²: one from each side, and
two central ones. They agree only if f is smooth there: the sides differ at a kink, and the central
ones at a jump or where h is too long. Their spread is the error that is reported.
"""

from collections.abc import Callable

import sympy

from lewisnet.errors import Kind, LewisnetError, UndefinedError

TOLERANCE = 1e-4
"""The largest error that is accepted, as a share of the derivative."""

_NEGLIGIBLE_ELASTICITY = 1e-7
"""A derivative of 0 has no relative error, so an error this small in the elasticity also passes."""

_STEPS = tuple(sympy.Rational(1, parts) for parts in (10**4, 10**6, 400, 40))
"""As shares of x. The first suits most, and the second a sharp bend. The others suit an f with few
digits: the last, one that does not change at all."""


def derivative(
    function: Callable[[sympy.Expr], float], x: sympy.Expr, value: float
) -> tuple[float, float]:
    """Return the slope at `x`, where the function has `value`, and the slope's error.

    If the function refuses one side of x, as for a probability of 1, the slope is the other's.
    """
    scale = abs(x) or sympy.S.One
    reason = "the model allows no small change to either side."

    def rise(step: sympy.Expr) -> float | None:
        try:
            return function(x + step) - value
        except LewisnetError as error:
            if error.kind is Kind.FAULT:
                raise
            return None

    for share in _STEPS:
        if estimate := _estimate(rise, share * scale):
            slope, error = estimate
            if error <= TOLERANCE * abs(slope) + _NEGLIGIBLE_ELASTICITY * abs(value / float(scale)):
                return slope + 0.0, error  # never -0.0
            reason = "the quantity does not change smoothly to either side of its value."
    raise UndefinedError(reason)


def _estimate(
    rise: Callable[[sympy.Expr], float | None], step: sympy.Expr
) -> tuple[float, float] | None:
    """Return a slope and its error from one length of step, or None if no side is allowed."""
    h, sides = float(step), {}
    for sign in 1, -1:
        if (near := rise(sign * step)) is not None and (far := rise(2 * sign * step)) is not None:
            sides[sign] = near, far
    # f' = (4 Δ(h) - Δ(2h)) / 2h + O(h²), where Δ(h) = f(x + h) - f(x).
    one_sided = {sign: (4 * near - far) / (2 * sign * h) for sign, (near, far) in sides.items()}
    if len(sides) == 2:
        # f' = (Δ(h) - Δ(-h)) / 2h + c h², so that two lengths of step give c (Richardson).
        short, long = ((sides[1][i] - sides[-1][i]) / (2 * h * (i + 1)) for i in (0, 1))
        return short + (short - long) / 3, max(abs(short - long), abs(one_sided[1] - one_sided[-1]))
    for sign, (_, far) in sides.items():
        if (farthest := rise(4 * sign * step)) is not None:
            short, long = one_sided[sign], (4 * far - farthest) / (4 * sign * h)
            return short + (short - long) / 3, abs(short - long)
    return None
