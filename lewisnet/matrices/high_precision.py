"""The Perron root and vectors in 80 digits, for matrices on which double precision fails.

I - A/x has positive pivots exactly when x exceeds the spectral radius, and its elimination then
adds only positive terms. So no scaling of the stages, however wild, costs any accuracy. That is the
test of spectrum/perron.py, made here on a matrix of fractions so that sympy need not be loaded.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np
from flint import arb

from lewisnet.algebra.numeric.zeros import bracket
from lewisnet.errors import UndefinedError
from lewisnet.flowgraph.elimination import Elimination

Entries = Mapping[tuple[int, int], Fraction]

MAX_DENSE = 130

_BITS = 270
_MARGIN = 1e-50  # the width of a closed bracket, which leaves 30 digits for rounding
_HINT_ERROR = 1e-11  # a rate that was found in floats should be this near to the true one
_SETTLED = 1e-18  # vectors that agree so well are the same in floats
_TOO_CLOSE = "another eigenvalue is too close to λ, or the rates differ too widely in size"


def affordable(size: int, entries: int) -> bool:
    """Is the matrix small or sparse enough to be eliminated in pure Python?"""
    return size <= MAX_DENSE or entries <= 3 * size


@flint.ctx.workprec(_BITS)
def radius(stages: Sequence[int], entries: Entries, hint: float | None) -> Fraction:
    """Return an irreducible matrix's spectral radius λ, by closing in on ln λ."""
    plan, rates = _planned(stages, entries)

    def probe(log: arb) -> tuple[bool, arb]:
        """Return whether x = e^log is above λ, and det(I - A/x)."""
        x = log.exp()
        pivots = plan.factor(rate / x for rate in rates).pivots
        return all(pivot > 0 for pivot in pivots), math.prod(pivots, start=arb(1)).mid()

    # λ is at least the least entry, and at most their sum. A hint that proves right is closer.
    low, high = (min(rates) / 2).log().mid(), (2 * sum(rates)).log().mid()
    if hint:
        below, above = (arb(math.log(hint) + side * _HINT_ERROR) for side in (-1, 1))
        if probe(above)[0] and not probe(below)[0]:
            low, high = below, above
    _, high = bracket(probe, (low, probe(low)[1]), (high, probe(high)[1]), _BITS, arb(_MARGIN))
    mantissa, exponent = high.exp().mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


@flint.ctx.workprec(_BITS)
def vectors(
    size: int, entries: Entries, rate: Fraction, leader: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return w with sum 1 and v with v w = 1. `leader` is a stage that grows at `rate`."""
    plan, rates = _planned(range(size), entries)
    shift = _ball(rate) * (1 + arb(_MARGIN))
    factors = plan.factor(entry / shift for entry in rates)
    if not all(pivot > 0 for pivot in factors.pivots):
        raise UndefinedError(_TOO_CLOSE)
    right = _inverse_iteration(factors.solve, leader)
    left = _inverse_iteration(factors.solve_transposed, leader)
    scale = sum(left[i] * right[i] for i in range(size))
    both = np.array([(float(right[i]), float(left[i] / scale)) for i in range(size)])
    if not np.isfinite(both).all():
        raise UndefinedError("the reproductive values are beyond the range of floating point")
    both.setflags(write=False)
    return both[:, 0], both[:, 1]


def _ball(number: Fraction) -> arb:
    return arb(number.numerator) / number.denominator


def _planned(stages: Sequence[int], entries: Entries) -> tuple[Elimination, list[arb]]:
    if not affordable(len(stages), len(entries)):
        raise UndefinedError(
            f"{_TOO_CLOSE}, for double precision; and a dense matrix of more than {MAX_DENSE} "
            "stages is past the limit for higher precision"
        )
    plan = Elimination(stages, [(source, target) for target, source in entries])
    return plan, list(map(_ball, entries.values()))


def _normalised(vector: Mapping[Any, Any]) -> dict[int, arb]:
    total = arb(sum(vector.values()))
    return {stage: (entry / total).mid() for stage, entry in vector.items()}


def _inverse_iteration(solve: Callable[[Any], Any], leader: int) -> dict[int, arb]:
    """Iterate from two starts until they agree: one alone can stall and seem to have converged."""
    one = _normalised(solve({leader: arb(1)}))
    other = {stage: entry.sgn() for stage, entry in one.items()}
    for _ in range(60):
        one, other = _normalised(solve(one)), _normalised(solve(other))
        if all(abs(one[stage] - other[stage]) <= _SETTLED * one[stage] for stage in one):
            return one
    raise UndefinedError(_TOO_CLOSE)
