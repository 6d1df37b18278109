"""Every crossing in a range of one parameter, with a proof in balls that there is no other.

A crossing is a zero of F(iω, p). Its real and imaginary parts are two equations in p and ω, whose
Jacobian has the determinant F_p × F_ω, where a × b = Re a Im b - Im a Re b.

Outline of the proof
--------------------
1. The equilibrium exists, and its formulas hold, over the whole range (`stays_positive`).
2. F(-iω) is the conjugate of F(iω), and F has no zero above a frequency that `frequency_bounds`
   gives, or that is π in discrete time. So finitely many boxes in (p, ω) hold every crossing
   (`_cover`).
3. A box has no zero if an enclosure of F over it leaves out 0 (`_has_no_zero`).
4. A tiny box has a zero if the interval Newton step from its centre stays inside it (`_enclose`).
5. If the enclosure of F_p × F_ω over a box leaves out 0, then F is one-to-one there, by the mean
   value theorem. So a box that is regular together with a tiny box of step 4 holds no zero but
   that one (`_holds_only_known`).
6. Any other box is halved. If none is left, the zeros of step 4 are all that there are.

At a root that only touches the boundary the Jacobian is singular, and the halving never ends. The
proof then gives up, and claims nothing. Floats only choose boxes and guesses.

Moore, R. E., R. B. Kearfott and M. J. Cloud. 2009. Introduction to Interval Analysis. SIAM.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import flint
import numpy as np
import sympy
from flint import acb, arb

from lewisnet.algebra.expressions import differentiate
from lewisnet.algebra.numeric.evaluate import BALL, evaluate, evaluate_all
from lewisnet.aliases import Array
from lewisnet.bifurcation.factors import FormulaFactor, is_real_root
from lewisnet.bifurcation.frequency_bounds import RATE

MAX_BOXES = 2_000
"""For one factor, in one stretch of the parameter."""

_BOXES_FOR_A_ZERO = 300  # more are allowed for each zero, as boxes must be small round it
_MOST_ZEROS = 100  # that earn such boxes
_BITS = 128  # so that rounding is nothing beside the width of the tiniest box

# A range is halved while its bound on ω is this many times that at its middle: first to tighten
# a loose bound, and for longer to get any bound at all.
_LOOSE, _HALVINGS_IF_LOOSE, _HALVINGS_IF_UNBOUNDED = 4, 5, 12

_NEAR = 1.5  # widths from a box's centre: a zero on its edge, or in its neighbour, may settle it
_NEWTON_STEPS = 12
_CONVERGED = 1e-11  # a step, beside the box: the next would be at the level of rounding
_ROUNDING = 1e-15  # a few units in the last place of a float
_TINY = 1e-13  # the relative radius of the box round a zero: well above the rounding of its centre
_REAL = 1e-6  # of the box's height: a wave this near ω = 0 or π is running into a real root


class Zero(NamedTuple):
    """A root on the boundary, the speed of its real part, and a tiny box that holds it."""

    value: float
    frequency: float
    speed: float
    box: "_ProofBox"


class _ProofBox(NamedTuple):
    """The parameter from `low` to `high`, and the frequency from `bottom` to `top`."""

    low: float
    high: float
    bottom: float
    top: float

    @property
    def center(self) -> tuple[float, float]:
        return (self.low + self.high) / 2, (self.bottom + self.top) / 2

    def is_near(self, zero: Zero) -> bool:
        value, frequency = self.center
        beside = abs(zero.value - value) < _NEAR * (self.high - self.low)
        return beside and abs(zero.frequency - frequency) < _NEAR * (self.top - self.bottom)

    def joined(self, other: "_ProofBox") -> "_ProofBox":
        lows, highs, bottoms, tops = zip(self, other, strict=True)
        return _ProofBox(min(lows), max(highs), min(bottoms), max(tops))


def _ball(low: float, high: float) -> arb:
    return arb(low).union(arb(high))


def _cross(a: acb, b: acb) -> arb:
    return a.real * b.imag - a.imag * b.real


def _newton_step(value: acb, by_parameter: acb, by_frequency: acb) -> tuple[arb, arb]:
    """Solve F + F_p Δp + F_ω Δω = 0 for the real Δp and Δω, by Cramer's rule."""
    determinant = _cross(by_parameter, by_frequency)
    return -_cross(value, by_frequency) / determinant, -_cross(by_parameter, value) / determinant


def stays_positive(
    conditions: Sequence[sympy.Expr], symbol: sympy.Symbol, low: float, high: float
) -> bool:
    """Prove that formulas in one parameter are nowhere negative in a range, by halving it."""
    pending = [(condition, low, high) for condition in conditions]
    with flint.ctx.workprec(_BITS):
        for _ in range(MAX_BOXES):
            if not pending:
                return True
            condition, a, b = pending.pop()
            if not evaluate(condition, {symbol: _ball(a, b)}, BALL) >= 0:
                middle = (a + b) / 2
                if not evaluate(condition, {symbol: arb(middle)}, BALL) >= 0:
                    return False
                pending += [(condition, a, middle), (condition, middle, b)]
    return False


class Prover:
    """Encloses the crossings of a factor that holds one parameter and no unknown size."""

    def __init__(self, factor: FormulaFactor, symbol: sympy.Symbol) -> None:
        self.factor, self.symbol = factor, symbol
        self._plain = self._with_slopes(factor.expression, 1)
        # A zero of order k at s = 0, for every p, has to be divided out. By Taylor's remainder,
        #   k! F(s)/s^k = ∫ k (1 - t)^(k-1) F⁽ᵏ⁾(ts) dt,  over t from 0 to 1,
        # is a mean of F⁽ᵏ⁾ between 0 and s, and its slope is a mean of F⁽ᵏ⁺¹⁾/(k + 1). Balls are
        # convex, so over a box that reaches ω = 0 the enclosures of these hold for the quotient.
        self._deflated = self._with_slopes(factor.derivative, factor.order + 1)

    def _with_slopes(self, function: sympy.Expr, divisor: int) -> list[sympy.Expr]:
        by_rate = differentiate(function, RATE) / divisor
        return [function, differentiate(function, self.symbol), by_rate]

    def zeros(self, low: float, high: float) -> list[Zero] | None:
        """Return all zeros from `low` to `high`, or None if that cannot be proved."""
        known: list[Zero] = []
        with flint.ctx.workprec(_BITS):
            if (boxes := self._cover(low, high)) is None:
                return None
            examined = 0
            while boxes:
                box, examined = boxes.pop(), examined + 1
                halves = self._examine(box, known)
                allowed = MAX_BOXES + _BOXES_FOR_A_ZERO * min(len(known), _MOST_ZEROS)
                if examined > allowed or box in halves:  # or too small for floats to halve
                    return None
                boxes += halves
        return [zero for zero in known if low <= zero.value < high]

    def _cover(self, low: float, high: float, depth: int = 0) -> list[_ProofBox] | None:
        """Return boxes above which no root crosses."""
        if self.factor.discrete:  # the float math.pi is below π
            return [_ProofBox(low, high, 0.0, math.nextafter(math.pi, math.inf))]
        middle = math.sqrt(low * high) if low > 0 else (low + high) / 2
        top, least = self._top(low, high), self._top(middle, middle)
        if top < math.inf and (top <= _LOOSE * least or depth > _HALVINGS_IF_LOOSE):
            return [_ProofBox(low, high, 0.0, top)]
        if least == math.inf or depth > _HALVINGS_IF_UNBOUNDED:
            return None
        first = self._cover(low, middle, depth + 1)
        second = self._cover(middle, high, depth + 1) if first else None
        return first + second if first and second else None

    def _top(self, low: float, high: float) -> float:
        """Return a frequency above which F has no zero for any p in a range, or infinity."""

        def enclose(expression: sympy.Expr) -> tuple[Array, Array]:
            if expression.is_Integer:  # an exponent has to stay exact, to give an order of growth
                return np.array(float(expression)), np.array(float(expression))
            ball = evaluate(expression, {self.symbol: _ball(low, high)}, BALL)
            ends = np.nextafter([float(ball.lower()), float(ball.upper())], [-np.inf, np.inf])
            return ends[0], ends[1]

        return min(float(bounds.top_frequency(enclose)[0]) for bounds in self.factor.both_bounds)

    def _functions(self, bottom: float) -> list[sympy.Expr]:
        return self._deflated if bottom <= 0 else self._plain

    def _value(self, box: _ProofBox, value: float, frequency: float) -> acb:
        """Enclose F, in the form that is used for a box, at one point."""
        place = {self.symbol: arb(value), RATE: acb(0, frequency)}
        return acb(evaluate(self._functions(box.bottom)[0], place, BALL))

    def _slopes(self, box: _ProofBox) -> tuple[acb, acb, acb]:
        """Enclose F, F_p and F_ω = i F_s over a box."""
        place = {self.symbol: _ball(box.low, box.high), RATE: acb(0, _ball(box.bottom, box.top))}
        value, by_parameter, by_rate = evaluate_all(self._functions(box.bottom), place, BALL)
        return acb(value), acb(by_parameter), acb(by_rate) * acb(0, 1)

    def _examine(self, box: _ProofBox, known: list[Zero]) -> list[_ProofBox]:
        """Return the halves of a box, or nothing if it is settled."""
        whole, by_parameter, by_frequency = self._slopes(box)
        if not whole.contains(0) or self._has_no_zero(box, by_parameter, by_frequency):
            return []
        regular = not _cross(by_parameter, by_frequency).contains(0)
        if regular and self._holds_only_known(box, known):
            return []
        # Halve the side along which F may change more.
        value, frequency = box.center
        wide = float(by_parameter.abs_upper()) * (box.high - box.low)
        tall = float(by_frequency.abs_upper()) * (box.top - self._center(box)[1]) * 2
        if not math.isfinite(wide + tall):  # a slope has no bound: go by the sides, p for choice
            wide = (box.high - box.low) / max(abs(box.low), abs(box.high))
            tall = (box.top - box.bottom) / box.top / 4
        if wide > tall:
            return [box._replace(high=value), box._replace(low=value)]
        return [box._replace(top=frequency), box._replace(bottom=frequency)]

    def _center(self, box: _ProofBox) -> tuple[float, float]:
        """Return the point to expand about. A deflated F is known exactly only at ω = 0."""
        value, frequency = box.center
        return value, 0.0 if self.factor.order and box.bottom == 0 else frequency

    def _has_no_zero(self, box: _ProofBox, by_parameter: acb, by_frequency: acb) -> bool:
        """Try three consequences of F(box) ⊂ F(centre) + F_p Δp + F_ω Δω."""
        value, frequency = self._center(box)
        center = self._value(box, value, frequency)
        dp, dw = _ball(box.low, box.high) - value, _ball(box.bottom, box.top) - frequency
        along, upward = by_parameter * dp, by_frequency * dw
        if not (center + along + upward).contains(0) or abs(center) > abs(along) + abs(upward):
            return True
        # F = 0 needs u × F = 0 for any u. With u along one slope, that slope's term nearly goes.
        for u in by_parameter.mid(), by_frequency.mid():
            change = _cross(u, by_parameter) * dp + _cross(u, by_frequency) * dw
            if not (_cross(u, center) + change).contains(0):
                return True
        return False

    def _holds_only_known(self, box: _ProofBox, known: list[Zero]) -> bool:
        """Is F one-to-one on a box together with a known zero? One that is new joins `known`."""
        if not any(box.is_near(zero) for zero in known):
            guess = self._guess(box)
            new = None if guess is None else self._enclose(box, *guess)
            if new is None or not box.is_near(new):
                return False
            known.append(new)
        slopes = (self._slopes(box.joined(zero.box)) for zero in known if box.is_near(zero))
        return any(not _cross(by_p, by_w).contains(0) for _, by_p, by_w in slopes)

    def _guess(self, box: _ProofBox) -> tuple[float, float] | None:
        """Run Newton's method from a box. One that reaches ω = 0 or π seeks a real root there."""
        value, frequency = box.center
        if box.bottom == 0:
            frequency = 0.0
        elif self.factor.discrete and box.top > math.pi:
            frequency = math.pi
        real = is_real_root(frequency, self.factor.discrete)
        margin = _REAL * (box.top - box.bottom)
        highest = math.pi - margin if self.factor.discrete else math.inf
        for _ in range(_NEWTON_STEPS):
            dp, dw = _newton_step(*self._slopes(_ProofBox(value, value, frequency, frequency)))
            move, rise = float(dp), 0.0 if real else float(dw)
            value, frequency = value + move, frequency + rise
            if not (math.isfinite(move) and (real or margin < frequency < highest)):
                return None
            still = abs(move) < _CONVERGED * (box.high - box.low) + _ROUNDING * abs(value)
            if still and abs(rise) <= _CONVERGED * frequency:
                break
        return value, frequency

    def _enclose(self, box: _ProofBox, value: float, frequency: float) -> Zero | None:
        """Prove that a zero lies in a tiny box round a guess.

        If the guess is at ω = 0 or π, so is the zero: its conjugate would otherwise be a second.
        """
        dp = _TINY * max(abs(value), box.high - box.low)
        dw = _TINY * max(frequency, box.top - box.bottom)
        tiny = _ProofBox(value - dp, value + dp, frequency - dw, frequency + dw)
        _, by_parameter, by_frequency = self._slopes(tiny)
        move, rise = _newton_step(self._value(tiny, value, frequency), by_parameter, by_frequency)
        if not (abs(move) < dp / 2 and abs(rise) < dw / 2):
            return None
        # ds/dp = -F_p/F_s = -i F_p/F_ω, so Re ds/dp = Im(F_p/F_ω).
        return Zero(value, frequency, float((by_parameter / by_frequency).imag), tiny)
