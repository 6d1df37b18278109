"""A zero of a function of one ball, to any precision. In floats, use `scipy.optimize`.

`bracket` is Dekker's method with Brent's safeguard (Brent 1973, Algorithms for Minimization
without Derivatives, ch. 4): secant steps while they shrink fast, and bisection otherwise. It needs
only to be told on which side of the zero a point lies, so it also finds a jump, or the end of a
domain. `newton` is for a function whose shape, or a close start, already ensures convergence.
"""

from collections.abc import Callable
from typing import TypeAlias

from flint import arb

from lewisnet.aliases import Ball

Sample: TypeAlias = tuple[arb, arb]
"""A point, and the function's value there."""


def bracket(
    probe: Callable[[arb], tuple[bool, arb]], old: Sample, new: Sample, bits: int, floor: arb
) -> tuple[arb, arb]:
    """Close in on the place between two samples at which `probe` turns from false to true.

    `probe` tells whether a point is above that place, and gives a value that is 0 there. The values
    only speed the search, and may be NaN. The result is a lower and an upper bound that agree to
    `bits` bits, or differ by at most `floor`, which must be positive if the place may be 0.
    """
    low, high = sorted((old[0], new[0]))
    strides, relative = [2 * (high - low)] * 2, arb((1, -bits))
    while high - low > relative * abs(low) + floor:
        (x0, y0), (x1, y1) = old, new
        # The secant through the last two samples is 0 at x1 + stride.
        stride = (y1 * (x0 - x1) / (y1 - y0)).mid()
        # Stepping a little past the estimate closes the far side, and avoids a point so near to
        # the zero that the balls cannot place it.
        past = (relative * abs(x1) + floor) / 3
        guess = (x1 + stride + (past if x1 == low else -past)).mid()
        if not (low < guess < high and 2 * abs(stride) < strides[0]):
            guess = ((low + high) / 2).mid()
        strides = [strides[1], abs(guess - x1)]
        above, value = probe(guess)
        low, high = (low, guess) if above else (guess, high)
        old, new = new, (guess, value.mid())
    return low, high


def crossing(function: Callable[[arb], arb], left: Sample, right: Sample, bits: int) -> arb:
    """Return where a function changes sign between two samples, to `bits` bits of their scale."""

    def probe(x: arb) -> tuple[bool, arb]:
        y = function(x)
        return not y.mid() * left[1] > 0, y

    floor = (right[0] - left[0]).mid() * arb((1, -bits))
    low, high = bracket(probe, left, right, bits, floor)
    return arb(0) if low <= 2 * floor and high >= -2 * floor else ((low + high) / 2).mid()


def newton(
    step_at: Callable[[Ball], Ball], start: Ball, tolerance: arb, most_steps: int
) -> Ball | None:
    """Subtract f/f′, which `step_at` gives, until that is below `tolerance` times the point.

    Return None if it does not settle. The result is a point, and no enclosure.
    """
    x = start
    for _ in range(most_steps):
        if not (step := step_at(x)).is_finite():
            break
        x = (x - step).mid()
        if abs(step) < tolerance * abs(x):
            return x
    return None
