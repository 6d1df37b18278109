"""Every crossing in a range of one parameter, with a proof in balls that there is no other.

The rectangle of parameter p and frequency ω is cut into boxes. In each, either the function
F(iω, p) has no zero, by the mean value theorem; or its Jacobian is regular over the box and a zero
that interval Newton has enclosed, so that it is one-to-one there and that zero is the only one.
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

_BOXES_FOR_A_ZERO = 300
_BITS = 128


class Zero(NamedTuple):
    """A root on the boundary, and the derivative of its real part by the parameter."""

    value: float
    frequency: float
    speed: float


class _Box(NamedTuple):
    low: float
    high: float
    bottom: float
    top: float

    def joined(self, other: "_Box") -> "_Box":
        lows, highs, bottoms, tops = zip(self, other, strict=True)
        return _Box(min(lows), max(highs), min(bottoms), max(tops))


def _ball(low: float, high: float) -> arb:
    return arb(low).union(arb(high))


def _cross(a: acb, b: acb) -> arb:
    return a.real * b.imag - a.imag * b.real


def stays_positive(
    conditions: Sequence[sympy.Expr], symbol: sympy.Symbol, low: float, high: float
) -> bool:
    """Prove that formulas in one parameter are nowhere negative in a range."""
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
        # With a zero of order k at s = 0, F/s^k and its slopes lie in the convex hull of those
        # of the k-th derivative of F between 0 and s, scaled (Taylor's integral remainder).
        self._plain, self._deflated = (
            [function, differentiate(function, symbol), differentiate(function, RATE) / divisor]
            for function, divisor in ((factor.expression, 1), (factor.derivative, factor.order + 1))
        )

    def zeros(self, low: float, high: float) -> list[Zero] | None:
        """Return all zeros from `low` to `high`, or None if that cannot be proved."""
        with flint.ctx.workprec(_BITS):
            boxes = self._cover(low, high)
            known: list[tuple[Zero, _Box]] = []
            examined = 0
            while boxes and examined < MAX_BOXES + _BOXES_FOR_A_ZERO * min(len(known), 100):
                box, examined = boxes.pop(), examined + 1
                halves = self._examine(box, known)
                if box in halves:
                    return None
                boxes += halves
        return [zero for zero, _ in known if low <= zero.value < high] if boxes == [] else None

    def _cover(self, low: float, high: float, depth: int = 0) -> list[_Box] | None:
        """Return boxes above which no root crosses."""
        if self.factor.discrete:
            return [_Box(low, high, 0.0, math.nextafter(math.pi, 4))]

        top, middle = self._top(low, high), math.sqrt(low * high) if low > 0 else (low + high) / 2
        least = self._top(middle, middle)
        if top < math.inf and (top <= 4 * least or depth > 5):
            return [_Box(low, high, 0.0, top)]
        if least == math.inf or depth > 12:
            return None
        first = self._cover(low, middle, depth + 1)
        second = first and self._cover(middle, high, depth + 1)
        return first + second if first and second else None

    def _top(self, low: float, high: float) -> float:
        def enclose(expression: sympy.Expr) -> tuple[Array, Array]:
            if expression.is_Integer:
                return (np.array(float(expression)),) * 2
            ball = evaluate(expression, {self.symbol: _ball(low, high)}, BALL)
            ends = np.nextafter([float(ball.lower()), float(ball.upper())], [-np.inf, np.inf])
            return ends[0], ends[1]

        return min(float(shape.top_frequency(enclose)[0]) for shape in self.factor.shapes)

    def _functions(self, box: _Box) -> list[sympy.Expr]:
        return self._deflated if box.bottom <= 0 else self._plain

    def _on(self, functions: list[sympy.Expr], value: arb, frequency: arb) -> list[acb]:
        place = {self.symbol: value, RATE: acb(0, frequency)}
        return [acb(x) for x in evaluate_all(functions, place, BALL)]

    def _slopes(self, box: _Box) -> tuple[acb, acb, acb]:
        """Enclose F, and its derivatives by the parameter and the frequency."""
        balls = _ball(box.low, box.high), _ball(box.bottom, box.top)
        value, by_parameter, by_rate = self._on(self._functions(box), *balls)
        return value, by_parameter, by_rate * acb(0, 1)

    def _examine(self, box: _Box, known: list[tuple[Zero, _Box]]) -> list[_Box]:
        """Return the halves of a box, or nothing if it is settled."""
        whole, by_parameter, by_frequency = self._slopes(box)
        if not whole.contains(0):
            return []
        value, middle = (box.low + box.high) / 2, (box.bottom + box.top) / 2
        frequency = 0.0 if self.factor.order and box.bottom == 0 else middle
        (center,) = self._on(self._functions(box)[:1], arb(value), arb(frequency))
        dx, dy = _ball(box.low, box.high) - value, _ball(box.bottom, box.top) - frequency
        along, upward = by_parameter * dx, by_frequency * dy
        if not (center + along + upward).contains(0) or abs(center) > abs(along) + abs(upward):
            return []
        # Across the direction of one slope, that slope's share of the change is nearly gone.
        for way in by_parameter.mid(), by_frequency.mid():
            change = _cross(way, by_parameter) * dx + _cross(way, by_frequency) * dy
            if not (_cross(way, center) + change).contains(0):
                return []
        regular = not _cross(by_parameter, by_frequency).contains(0)
        if regular and self._holds_only_known(box, known, value, middle):
            return []
        wide, tall = float(along.abs_upper()), float(upward.abs_upper())
        if not math.isfinite(wide + tall):
            wide = (box.high - box.low) / max(abs(box.low), abs(box.high))
            tall = (box.top - box.bottom) / box.top / 4
        if wide > tall:
            return [box._replace(high=value), box._replace(low=value)]
        return [box._replace(top=middle), box._replace(bottom=middle)]

    def _holds_only_known(
        self, box: _Box, known: list[tuple[Zero, _Box]], value: float, frequency: float
    ) -> bool:
        def is_near(zero: Zero) -> bool:
            return (
                abs(zero.value - value) < 1.5 * (box.high - box.low)
                and abs(zero.frequency - frequency) < 1.5 * (box.top - box.bottom)
            )  # fmt: skip

        if not any(is_near(zero) for zero, _ in known):
            new = self._newton(box, value, frequency)
            if new is None or not is_near(new[0]):
                return False
            known.append(new)
        return any(
            is_near(zero) and not _cross(*self._slopes(box.joined(around))[1:]).contains(0)
            for zero, around in known
        )

    def _newton(self, box: _Box, value: float, frequency: float) -> tuple[Zero, _Box] | None:
        """Find a zero from a box, and prove that one lies in a tiny box round it."""
        width, height = box.high - box.low, box.top - box.bottom
        if box.bottom == 0 or (self.factor.discrete and box.top > math.pi):
            frequency = 0.0 if box.bottom == 0 else math.pi
        fixed = is_real_root(frequency, self.factor.discrete)
        for _ in range(12):
            center, by_parameter, by_frequency = self._slopes(
                _Box(value, value, frequency, frequency)
            )
            regular = _cross(by_parameter, by_frequency)
            move = -float(_cross(center, by_frequency) / regular)
            rise = 0.0 if fixed else -float(_cross(by_parameter, center) / regular)
            value, frequency = value + move, frequency + rise
            if not (math.isfinite(move + rise) and (fixed or frequency > 1e-6 * height)):
                return None
            if abs(move) < 1e-11 * width + 1e-15 * abs(value) and abs(rise) <= 1e-12 * frequency:
                break
        if self.factor.discrete and not fixed and frequency > math.pi - 1e-9:
            return None
        dx, dy = 1e-13 * max(abs(value), width), 1e-13 * max(frequency, height)
        around = _Box(value - dx, value + dx, frequency - dy, frequency + dy)
        center = self._slopes(_Box(value, value, frequency, frequency))[0]
        _, by_parameter, by_frequency = self._slopes(around)
        regular = _cross(by_parameter, by_frequency)
        moves = _cross(center, by_frequency) / regular, _cross(by_parameter, center) / regular
        if not (abs(moves[0]) < dx / 2 and abs(moves[1]) < dy / 2):
            return None
        return Zero(value, frequency, float((by_parameter / by_frequency).imag)), around
