"""The growth rate of a strong component in which no edge subtracts.

Then I - W(r) is an M-matrix exactly when r is above the growth rate, and that shows in the
pivots of node elimination: all are positive. So the rate is bracketed on the real line, with
no formula, at the cost of a few dozen sparse eliminations. See Berman and Plemmons (1994),
Nonnegative Matrices in the Mathematical Sciences, chapter 6.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import flint
import sympy
from flint import arb

from lewisnet.algebra.numeric.evaluate import BALL, evaluate_all
from lewisnet.algebra.numeric.zeros import bracket
from lewisnet.errors import LimitError, UndefinedError
from lewisnet.flowgraph.elimination import Elimination
from lewisnet.model.network import Network
from lewisnet.notes import or_none
from lewisnet.spectrum.equation.gains import (
    EdgeGain,
    constant_balls,
    edge_values,
    nodes_of,
    parts_of,
    singularities,
)
from lewisnet.symbols import z

ZERO_BITS = 130
"""A rate counts as zero if it is this many bits below the precision that was asked for."""

_LARGEST_RATE = 2.0**200
_FIRST_STRIDE = math.pi / 400  # a length that no round pole shares


def perron_rates(net: Network) -> list["PerronRate | None"]:
    """Return the growth rate of each strong component, or None if an edge in it may subtract."""

    def rate(part: list[EdgeGain]) -> PerronRate | None:
        singular = singularities(part)
        return None if singular is None else PerronRate(part, net.variable, singular)

    return net.cached("perron rates", lambda: list(map(rate, parts_of(net)[0])))


def grows_slower(gains: Sequence[EdgeGain], variable: sympy.Symbol, rate: arb, bits: int) -> bool:
    """Would these loops grow more slowly than `rate` even if every edge that subtracts added?

    Then they have no mode at that rate or beyond it. False means only that this is not shown.
    """
    with flint.ctx.workprec(bits + 64):
        signs = [() if constant > 0 else (-sympy.S.One,) for constant in constant_balls(gains)]
    added = [g._replace(constants=g.constants + sign) for g, sign in zip(gains, signs, strict=True)]
    if (singular := singularities(added)) is None:
        return False
    return bool(or_none(lambda: PerronRate(added, variable, singular).probe(rate, bits)[0]))


class PerronRate:
    """The growth rate of a strong component with a delay, in which no edge subtracts."""

    def __init__(
        self, gains: Sequence[EdgeGain], variable: sympy.Symbol, singular: Sequence[sympy.Expr]
    ) -> None:
        self.plan = Elimination(nodes_of(gains), [gain[:2] for gain in gains])
        self.discrete, self.singular = variable == z, singular
        self._found: tuple[arb, int] | None = None  # the closest so far, with its bits
        self.values = edge_values(gains, variable)

    def __call__(self, bits: int) -> arb:
        """Return r as an exact arb, proved to `bits` bits.

        A rate within 2^-(bits + ZERO_BITS) of zero is returned as zero.
        """
        if self._found is None or self._found[1] < bits:
            with flint.ctx.workprec(2 * bits + 340):
                self._found = self._run(bits), bits
        return self._found[0]

    def probe(self, rate: Any, bits: int) -> tuple[bool, Any]:
        """Return whether `rate` is above the growth rate, and the determinant there."""
        for precision in bits + 64, *((2 * bits + 340) * 4**k for k in range(4)):
            with flint.ctx.workprec(precision):
                point = rate.exp() if self.discrete else rate
                poles = evaluate_all(self.singular, {}, BALL)
                if any(point <= pole for pole in poles):
                    return False, arb.nan()
                if not all(point > pole for pole in poles):
                    continue
                pivots = self.plan.factor(self.values(point)).pivots
                loops = [pivot for pivot in pivots if not isinstance(pivot, int)]
                failing = next((pivot for pivot in loops if not pivot > 0), None)
                if failing is None or failing <= 0:
                    return failing is None, math.prod(loops, start=arb(1)).mid()
        raise UndefinedError("The growth rate could not be separated from rounding error.")

    def _run(self, bits: int) -> Any:
        tiny = arb(2) ** -(bits + ZERO_BITS)
        above, value = self.probe(tiny, bits)
        if above:
            above, value = self.probe(-tiny, bits)
            if not above:
                return arb(0)
        # Walk away from zero in growing strides.
        sign = -1 if above else 1
        near, far = (sign * tiny, value), arb(sign * _FIRST_STRIDE)
        while (found := self.probe(far, bits))[0] == above:
            if abs(far) > _LARGEST_RATE:
                raise LimitError(
                    "The growth rate is past the limit of 1e60 in size. Choose another time unit."
                )
            near, far = (far, found[1]), far * 4
        probe = functools.partial(self.probe, bits=bits)
        low, high = bracket(probe, near, (far, found[1]), bits, floor=arb(0))
        return ((low + high) / 2).mid()
