"""Ball arithmetic at whatever precision an answer turns out to need."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeVar

import flint
import sympy

from lewisnet.algebra.expressions import postorder
from lewisnet.algebra.numeric.evaluate import BALL, ball_to_mp, evaluate, rounded
from lewisnet.algebra.numeric.precision import bits_for
from lewisnet.aliases import Ball, Real
from lewisnet.errors import Advice, LimitError, Option, UndefinedError

MAX_BITS = 50_000
"""The precision at which a calculation is given up."""

K = TypeVar("K")


def ball(number: Fraction | sympy.Expr) -> flint.arb:
    """Return a Fraction or a real sympy number as a ball at the working precision."""
    if isinstance(number, Fraction):
        return flint.arb(number.numerator) / number.denominator
    return evaluate(number, {}, BALL)


def transform_at(transform: sympy.Expr, variable: sympy.Symbol, point: Ball) -> flint.acb:
    """Evaluate a transform on a ball."""
    return flint.acb(evaluate(transform, {variable: point}, BALL))


def without_sines(transform: sympy.Expr) -> sympy.Expr:
    """Round a stimulus's constant sines and cosines to 200 digits, so that it can be evaluated."""
    sines = {node for node in postorder(transform) if isinstance(node, sympy.sin | sympy.cos)}
    return transform.xreplace({n: sympy.Rational(n.evalf(200)) for n in sines})


@contextmanager
def series_length(length: int) -> Iterator[None]:
    """Let flint's power series have `length` terms, and then restore its setting."""
    before = flint.ctx.cap
    flint.ctx.cap = length
    try:
        yield
    finally:
        flint.ctx.cap = before


def precisions(digits: int = 15) -> Iterator[int]:
    """Yield rising precisions in bits, and refuse when the caller wants more than the limit."""
    bits = 80 + bits_for(1.2 * digits)
    limit = max(MAX_BITS, 10 * bits)
    while bits <= limit:
        yield bits
        bits *= 3
    raise UndefinedError(
        f"The response did not settle at {limit:,} bits of precision: its terms cancel too "
        "heavily, or two poles cannot be told apart. Ask for an earlier time, or change a "
        "parameter slightly."
    )


def is_settled(value: flint.arb, digits: int = 15) -> bool:
    """Is the ball good to `digits`, or else as good as 0?

    No precision proves that terms cancel exactly. A ball around 0 counts as 0 once it is below
    the least float, or below 1e-3000 when mpmath numbers are wanted.
    """
    if value.rel_accuracy_bits() >= bits_for(digits) + 6:
        return True
    least = flint.arb((1, -1080 if digits <= 15 else -10_000))
    return value.contains(0) and value.abs_upper() < least


def settle(
    compute: Callable[[list[K]], Sequence[flint.arb]], keys: Sequence[K], digits: int = 15
) -> list[Real]:
    """Return a number for each key, asking `compute` again for the balls that are too wide."""
    numbers: list[Any] = [None] * len(keys)
    pending = list(range(len(keys)))
    levels = precisions(digits)
    while pending:
        with flint.ctx.workprec(next(levels)):
            for index, value in zip(pending, compute([keys[i] for i in pending]), strict=True):
                if is_settled(value, digits):
                    numbers[index] = to_number(value, digits)
        pending = [index for index in pending if numbers[index] is None]
    return numbers


def to_number(value: flint.arb, digits: int = 15) -> Real:
    """Return the middle of a settled ball. A float may be infinite: see `overflow`."""
    if value.contains(0):
        return rounded(0, digits)
    return float(value) if digits <= 15 else rounded(ball_to_mp(value), digits)


def shortened(formula: sympy.Expr) -> sympy.Expr:
    """Round a formula's floats to six figures, for display."""
    return formula.xreplace({x: sympy.Float(x, 6) for x in formula.atoms(sympy.Float)})


def overflow(time: float) -> LimitError:
    """Return the error for a response that no float can hold."""
    return LimitError(
        f"At time {time:.12g} the response is past 1.8e308, the largest float.",
        advice=Advice(
            "Ask for it with {}, as such numbers do not overflow, or use its modes.",
            Option("digits", 20),
        ),
    )


def require_finite(times: Iterable[float], values: Iterable[float]) -> None:
    """Name the earliest time at which the floats have overflowed."""
    late = [time for time, value in zip(times, values, strict=True) if not math.isfinite(value)]
    if late:
        raise overflow(float(min(late)))
