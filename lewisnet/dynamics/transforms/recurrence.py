"""Responses in discrete time: the coefficients of a power series in u = 1/z.

If the transform is (a_0 + a_1 u + ...) / (b_0 + b_1 u + ...), multiplying out gives

    y[n] = a_n / b_0 + Σ tap_k y[n - k], where tap_k = -b_k / b_0.

A recurrence without subtractions is run in floats, where rounding errors only add up. Any other
could let them grow with a mode that the true response does not contain, so it is done in balls.
"""

import flint
import numpy as np
import sympy

from lewisnet.algebra.expressions import symbols_of
from lewisnet.algebra.numeric.balls import ball, overflow, series_length, settle
from lewisnet.algebra.simplify.rational_form import (
    RationalForm,
    degree,
    power_of_z,
    transform_operands,
)
from lewisnet.algebra.simplify.ratios import ExactRatio, Polynomial, Ratio, as_ratios, product
from lewisnet.dynamics.options import LONG_RUN, TERMS
from lewisnet.errors import Advice, LimitError, ModelError, Option, UndefinedError
from lewisnet.symbols import z

MAX_FLOAT_STEPS = 20_000_000
MAX_BALL_STEPS = 1_000_000
MAX_EXACT_TERMS = 100_000
MAX_EXACT_SIZE = 100_000_000
"""The bits in all exact terms together; each monomial counts for 1,000 more."""

BLOCK = 256
"""The steps that one product of a matrix and a vector advances."""


class Recurrence:
    """The response to a numerical transform in z. `form` is None if it is not rational."""

    def __init__(
        self, transform: sympy.Expr, form: RationalForm | None, ratio: ExactRatio | None = None
    ) -> None:
        self.transform, self.form = transform, form
        self._exact: list[list[Polynomial]] = []
        self._known = np.empty(0)
        self._increments: Recurrence | None = None
        if form:
            ratio = ratio or form.ratio.reduced()
            self._exact = [form.coefficients(part) for part in (ratio.top, ratio.bottom)]
            # A step or a running total subtracts only in its factor 1 - u, which is a plain sum.
            inner, rest = divmod(ratio.bottom, 1 - form.ring.gen(0))
            if not rest and len(inner) <= 10_000:
                self._increments = Recurrence(
                    transform * (1 - 1 / z), form, ExactRatio(ratio.top, inner)
                )

    def values(self, steps: np.ndarray, digits: int = 15) -> np.ndarray:
        """Return the response at steps that are whole and not negative."""
        length = int(steps.max()) + 1
        if length - 1 > MAX_FLOAT_STEPS:
            raise _too_far(MAX_FLOAT_STEPS)
        if digits > 15:
            return np.array(settle(self._balls, steps.tolist(), digits), object)
        if length > len(self._known):
            # Doubling keeps a loop over single times linear.
            ahead = min(2 * len(self._known), MAX_BALL_STEPS)
            self._known = self._floats(max(length, ahead))
        values = self._known[steps]
        if not (finite := np.isfinite(values)).all():
            raise overflow(steps[~finite].min())
        return values

    def _floats(self, length: int) -> np.ndarray:
        values = self.without_subtraction(length)
        return np.array(settle(self._balls, range(length))) if values is None else values

    def without_subtraction(self, length: int) -> np.ndarray | None:
        """Return the first terms in floats, or None if the taps or the start have mixed signs."""
        if self._exact and length > 2 * (start := max(map(len, self._exact))):
            taps = np.array(settle(self._taps, range(1, len(self._exact[1]))))
            if (taps >= 0).all() and np.isfinite(taps).all():
                head = np.array(settle(self._balls, range(start)))
                if (head >= 0).all() or (head <= 0).all():
                    return continue_recurrence(head, taps, length)
        if self._increments and (rises := self._increments.without_subtraction(length)) is not None:
            with np.errstate(over="ignore"):
                return np.cumsum(rises)
        return None

    def _taps(self, lags: list[int]) -> list[flint.arb]:
        assert self.form is not None
        first, *rest = self.form.balls([self._exact[1][lag] for lag in [0, *lags]])
        return [-coefficient / first for coefficient in rest]

    def _balls(self, steps: list[int]) -> list[flint.arb]:
        length = max(steps) + 1
        if length - 1 > MAX_BALL_STEPS:
            raise _too_far(MAX_BALL_STEPS)
        if self.form:
            ratio = Ratio(*(flint.arb_poly(self.form.balls(p[:length])) for p in self._exact))
        else:
            ratio = _ball_ratio(self.transform, length)
        terms = _divide(ratio, length).coeffs()
        return [terms[step] if step < len(terms) else flint.arb(0) for step in steps]


def _too_far(limit: int) -> LimitError:
    return LimitError(f"This response is computed for at most {limit:,} steps.", advice=LONG_RUN)


def _ball_ratio(transform: sympy.Expr, length: int) -> Ratio:
    one = flint.arb_poly([1])

    def leaf(node: sympy.Expr) -> Ratio:
        if (power := power_of_z(node)) is not None:
            return Ratio(one.left_shift(max(-power, 0)), one.left_shift(max(power, 0)))
        if z not in symbols_of(node):
            return Ratio(one * ball(node), one)
        # A few terms to spare, for the powers of u that a form like z/(z - b) cancels.
        with series_length(length + 64):
            return Ratio(flint.arb_poly(_function(node, length + 64).coeffs()), one)

    return as_ratios([transform], leaf, transform_operands)[0]


def _function(node: sympy.Expr, length: int) -> flint.arb_series:
    if not (node.is_Pow or isinstance(node, sympy.exp | sympy.log)):
        raise ModelError(f"{node.func.__name__} of z cannot be expanded in steps.")
    inner = [_divide(_ball_ratio(argument, length), length) for argument in node.args]
    if isinstance(node, sympy.exp):
        return inner[0].exp()
    if inner[0][0] <= 0:
        raise UndefinedError(f"{node} is not a delay by whole steps: it has no series in 1/z.")
    return (inner[0].log() * inner[1]).exp() if node.is_Pow else inner[0].log()


def _divide(ratio: Ratio, length: int) -> flint.arb_series:
    """Return top / bottom as a series, after cancelling the power of u that starts both."""
    top, bottom = ratio.top, ratio.bottom
    shift = next((k for k in range(len(bottom)) if not bottom[k].is_zero()), None)
    if shift is None or not all(top[k].contains(0) for k in range(shift)):
        raise acausal()
    with series_length(length):
        parts = [flint.arb_series(part.coeffs()[shift : shift + length]) for part in (top, bottom)]
        if bottom[shift].contains(0):
            return flint.arb_series([flint.arb("nan")] * length)
        return parts[0] / parts[1]


def acausal() -> UndefinedError:
    """Return the error for a transform that looks into the future."""
    return UndefinedError(
        "The response would start before its cause: a loop without delay has a gain of 1, or "
        "the transform looks into the future. Give the loop its delay."
    )


def continue_recurrence(head: np.ndarray, taps: np.ndarray, length: int) -> np.ndarray:
    """Extend `head` to `length` terms by y[n] = taps[0] y[n-1] + taps[1] y[n-2] + ...

    A block of steps at a time: what earlier blocks contribute is spread through the block by
    the recurrence's own response to a single 1. Values that overflow become infinite.

    scipy.signal.lfilter gives the same, but it is slow to load, and pays at every step for each
    tap that is 0, as nearly all are with a long delay.
    """
    order, lags = len(taps), np.flatnonzero(taps) + 1
    values = np.zeros(length + BLOCK)
    values[: len(head)] = head
    if not len(lags):
        return values[:length]
    with np.errstate(over="ignore", invalid="ignore"):
        spread = _spreading_matrix(taps)
        block, weights = len(spread), taps[lags - 1]
        # Where few taps are not 0, picking out their terms is quicker than a convolution.
        gather = order - lags[:, None] + np.arange(block) if 16 * len(lags) < order else None
        for start in range(len(head), length, block):
            window = values[start - order : start + block - 1]  # still 0 from `start` on
            if gather is None:
                carried = np.convolve(window, taps, "valid")
            else:
                carried = weights @ window.take(gather)
            result = spread @ carried
            if not np.isfinite(result).all():  # 0 * inf has spoilt the whole block
                for step in range(start, start + block):
                    values[step] = weights @ values[step - lags]
                values[start + block :] = np.inf
                break
            values[start : start + block] = result
    return values[:length]


def _spreading_matrix(taps: np.ndarray) -> np.ndarray:
    """Return M[i, j] = h[i - j], where h is the response to a single 1, short of overflowing."""
    unit = np.zeros(BLOCK)
    unit[0], block = 1.0, 1
    while block < BLOCK:
        reach = min(block, len(taps))
        unit[block] = taps[:reach] @ unit[block - reach : block][::-1]
        if unit[block] > 1e100:
            break
        block += 1
    padded = np.concatenate([unit[:block][::-1], np.zeros(block - 1)])
    return np.lib.stride_tricks.sliding_window_view(padded, block)[::-1].copy()


def exact_terms(form: RationalForm, ratio: ExactRatio, count: int) -> list[sympy.Expr]:
    """Return the first terms of a rational transform in z, exactly."""
    if count > MAX_EXACT_TERMS:
        raise _too_many(f"The limit is {MAX_EXACT_TERMS:,} exact terms.")
    top, bottom = form.coefficients(ratio.top), form.coefficients(ratio.bottom)
    first = bottom[0]
    if first.is_zero():
        raise acausal()
    if first.is_constant():
        top, bottom, first = [c / first for c in top], [c / first for c in bottom], form.one
    # Term n is scaled by first^(n + 1), which keeps the recurrence free of division.
    taps = [(k, -c * first ** (k - 1)) for k, c in enumerate(bottom[:count]) if k and c]
    scaled: list[Polynomial] = []
    size = 0
    for step in range(count):
        term = top[step] * first**step if step <= degree(ratio.top) else form.one * 0
        for lag, tap in taps:
            if lag <= step:
                term = term + product(tap, scaled[step - lag])
        scaled.append(term)
        size += len(term) * (1000 + term.leading_coefficient().height_bits())
        if size > MAX_EXACT_SIZE:
            raise _too_many(f"Only the first {step:,} exact terms are of a usable size.")
    return [form.quotient(term, first ** (step + 1)) for step, term in enumerate(scaled)]


def _too_many(reason: str) -> LimitError:
    return LimitError(
        reason,
        advice=Advice(
            "For more, give the parameters values and call the response for numbers instead of "
            "{}, with {} or more if floats are not enough.",
            TERMS,
            Option("digits", 20),
        ),
    )
