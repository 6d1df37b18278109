"""Values at a removable singularity, as limits in high-precision balls.

The parts of a formula may be infinite exactly where a number is wanted (an integrator at s = 0),
and I - W is singular at every root. So each number is worked out a tiny step away, and again with
a far smaller step. Agreement gives the digits; shrinking with the step means zero; growing means
that there is no limit.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, TypeVar

import flint
import mpmath

from lewisnet.algebra.numeric.evaluate import ball_to_mp, require_digits
from lewisnet.algebra.numeric.precision import bits_for
from lewisnet.errors import LimitError

MAX_DIGITS = 500
_GAP = 30  # bits between the digits wanted and the first step, and between the two steps
_ROUNDS = 3  # each squares the step
_UNSETTLED = object()

K = TypeVar("K")


@dataclass(frozen=True)
class Perturbation:
    """A small step ε = 2^-bits, and the precision that goes with it."""

    bits: int

    @classmethod
    def first(cls, digits: int) -> "Perturbation":
        """Return the largest step that can give this many digits."""
        return cls(bits_for(max(digits, 15)) + _GAP)

    @property
    def step(self) -> flint.arb:
        """The distance from the point of interest."""
        return flint.arb((1, -self.bits))

    @property
    def stride(self) -> flint.arb:
        """The step of a difference quotient, which must not land back on the point."""
        # The step times 0.618..., the golden section, which is no simple multiple of it.
        return flint.arb((0x9E3779B97F4A7C15, -self.bits - 64))

    def precision(self) -> AbstractContextManager[object]:
        """Enter a precision that can afford a pole, its derivatives and two differences."""
        return flint.ctx.workprec(8 * self.bits)


def require_modest_digits(digits: int) -> None:
    """Refuse a precision whose working precision would be past what roots are refined to."""
    require_digits(digits)
    if digits > MAX_DIGITS:
        raise LimitError(f"Demographic quantities have at most {MAX_DIGITS} digits, not {digits}.")


def limits(
    compute: Callable[[Perturbation], Mapping[K, flint.arb]], digits: int
) -> dict[K, mpmath.mpf | None]:
    """Return the limit of each real ball as an mpmath number, or None where there is none.

    `compute` must be in error by the order of the step.
    """
    epsilon = Perturbation.first(digits)
    tolerance = flint.arb((1, 10 + _GAP - epsilon.bits))
    found: dict[K, Any] = {}
    for _ in range(_ROUNDS):
        closer = Perturbation(epsilon.bits + _GAP)
        with epsilon.precision():
            coarse = compute(epsilon)
        with closer.precision():
            for key, ball in compute(closer).items():
                if found.get(key, _UNSETTLED) is _UNSETTLED:
                    found[key] = _judge(flint.arb(coarse[key]), flint.arb(ball), tolerance, closer)
        if not any(value is _UNSETTLED for value in found.values()):
            break
        epsilon = Perturbation(2 * epsilon.bits)
    return {key: None if value is _UNSETTLED else value for key, value in found.items()}


def _judge(coarse: Any, fine: Any, tolerance: Any, epsilon: Perturbation) -> Any:
    """Return the limit, given the values at a step and at one 2^_GAP times smaller."""
    if not (coarse.is_finite() and fine.is_finite()):
        return _UNSETTLED
    size = abs(fine)
    if abs(coarse - fine) < tolerance * size:
        return ball_to_mp(fine)
    shrinks = size * 2 ** (_GAP - 5) < abs(coarse)
    if shrinks or (fine.contains(0) and size < epsilon.step**2):
        return mpmath.mpf(0)
    return _UNSETTLED
