"""Bounds on a formula, and whether it rises or falls, while some inputs range from 0 upwards.

This is interval arithmetic (Moore 1966, Interval Analysis) along a `Tape`, with the sign of the
derivative carried by the chain rule. Balls would not do, as the intervals reach to infinity.
"""

import math
from typing import NamedTuple

import numpy as np
from sympy import Mul, Pow, cos, cosh, log, sin, tan

from lewisnet.algebra.numeric.precise import Decreasing
from lewisnet.algebra.numeric.tape import NUMPY, Tape, whole_value
from lewisnet.algebra.special import powm1


class Trend(NamedTuple):
    """Two bounds, and a direction: -1 (never up), 0 (constant), 1 (never down) or None."""

    low: float
    high: float
    direction: int | None


_UNKNOWN = Trend(-math.inf, math.inf, None)


@np.errstate(all="ignore")
def trends(tape: Tape, variables: int, constants: list[float]) -> list[Trend]:
    """Return each output's trend. The first inputs are `variables`, and the rest `constants`."""
    known = [Trend(0.0, math.inf, 1)] * variables
    known += [Trend(x, x, 0) for x in constants + tape.numbers]
    for node, places in tape.special.items():
        if all(place >= variables for place in places.values()):
            value = whole_value(node, places, [0.0] * variables + constants)
            known.append(Trend(value, value, 0))
        elif isinstance(node, Decreasing):
            (inner,) = trends(Tape(node.args[1:], tape.inputs), variables, constants)
            known.append(Trend(0.0, math.inf, _signed(inner.direction, -1, -1)))
        else:
            known.append(_UNKNOWN)
    for kind, left, right in tape.operations:
        known.append(_trend(kind, *(known[x] for x in (left, right) if x is not None)))
    return [known[index] for index in tape.outputs]


def never_negative(tape: Tape, variables: int, constants: list[float]) -> bool:
    """Is it proved that no output is negative? The arguments are those of `trends`."""
    return all(trend.low >= 0 for trend in trends(tape, variables, constants))


def _trend(kind: type, *arguments: Trend) -> Trend:
    """Each operation is monotone in each argument, so its bounds are at the corners."""
    function, a, b = NUMPY[kind], arguments[0], arguments[-1]
    if a.direction == b.direction == 0:
        value = function(*(x.low for x in arguments))
        return Trend(value, value, 0)
    if kind is powm1:
        power = _trend(Pow, Trend(1 + a.low, 1 + a.high, a.direction), b)
        return Trend(power.low - 1, power.high - 1, power.direction)
    if kind in (sin, cos):
        return Trend(-1.0, 1.0, None)
    if kind is tan or (kind in (Pow, log, cosh) and a.low < 0):
        return _UNKNOWN
    if kind is Mul:  # (a b)' = a' b + a b', and 0 times an infinite bound is 0
        corners = [x * y if x and y else 0.0 for x in a[:2] for y in b[:2]]
        parts = [_signed(a.direction, b.low, b.high), _signed(b.direction, a.low, a.high)]
    elif kind is Pow:  # (a^b)' = a^b (a' b/a + b' log a), and log a has the sign of a - 1
        corners = [function(x, y) for x in a[:2] for y in b[:2]]
        parts = [_signed(a.direction, b.low, b.high), _signed(b.direction, a.low - 1, a.high - 1)]
    else:  # the rest never fall when an argument rises
        corners = [function(*(x.low for x in arguments)), function(*(x.high for x in arguments))]
        parts = [a.direction, b.direction]
    if any(map(math.isnan, corners)):
        return _UNKNOWN
    moving = set(parts) - {0}
    return Trend(min(corners), max(corners), None if len(moving) > 1 else next(iter(moving), 0))


def _signed(direction: int | None, low: float, high: float) -> int | None:
    """The direction, once multiplied by something between the bounds."""
    if direction == 0 or low == high == 0:
        return 0
    if direction is None or low < 0 < high:
        return None
    return direction if low >= 0 else -direction
