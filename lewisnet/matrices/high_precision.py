"""The Perron root and vectors in 80 digits, for matrices on which double precision fails.

I - A/x has positive pivots exactly when x exceeds the spectral radius, and its elimination then
adds only positive terms. So no scaling of the stages, however wild, costs any accuracy.
"""

import decimal
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from lewisnet.errors import UndefinedError
from lewisnet.flowgraph.elimination import Elimination, Factors

Entries = Mapping[tuple[int, int], Fraction]
Vector = dict[Any, Decimal]

MAX_DENSE = 130

_CONTEXT = decimal.Context(
    prec=80,
    rounding=decimal.ROUND_HALF_EVEN,
    Emax=decimal.MAX_EMAX,
    Emin=decimal.MIN_EMIN,
    traps=[decimal.InvalidOperation, decimal.DivisionByZero],
)
_MARGIN = Decimal("1e-50")  # the width of a closed bracket, which leaves 30 digits for rounding
_HINT_ERROR = 1e-11  # so far above a rate found in floats is surely above the true one
_TOO_CLOSE = "another eigenvalue is too close to λ, or the rates differ too widely in size"


def affordable(size: int, entries: int) -> bool:
    """Is the matrix small or sparse enough to be eliminated in pure Python?"""
    return size <= MAX_DENSE or entries <= 3 * size


def radius(stages: Sequence[int], entries: Entries, hint: float | None) -> Fraction:
    """Return an irreducible matrix's spectral radius, by Noda's iteration with bisection."""
    with decimal.localcontext(_CONTEXT):
        plan, rates = _planned(stages, entries)
        vector: Vector = dict.fromkeys(stages, Decimal(1))
        low, high = _bounds(rates, vector)
        trial = Decimal(hint * (1 + _HINT_ERROR)) if hint else high
        # A trial below the root has no positive pivots. One above gives a better vector, and with
        # it better bounds. Where those close slowly, the next trial halves the bracket's logarithm.
        for _ in range(600):
            width = high - low
            if width <= _MARGIN * high:
                return Fraction(high)
            factors = _factored(plan, rates, trial)
            if factors is None:
                low = max(low, trial)
            else:
                vector = _normalised(factors.solve(vector))
                below, above = _bounds(rates, vector)
                low, high = max(low, below), min(high, above)
            converging = factors is not None and high - low < width / 4 and high < 2 * low
            trial = high * (1 + _MARGIN / 1000) if converging else (low * high).sqrt()
    raise UndefinedError(_TOO_CLOSE)


def vectors(
    size: int, entries: Entries, rate: Fraction, leader: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return w with sum 1 and v with v w = 1. `leader` is a stage that grows at `rate`."""
    with decimal.localcontext(_CONTEXT):
        plan, rates = _planned(range(size), entries)
        factors = _factored(plan, rates, _decimal(rate) * (1 + _MARGIN))
        if factors is None:
            raise UndefinedError(_TOO_CLOSE)
        right = _inverse_iteration(factors.solve, leader)
        left = _inverse_iteration(factors.solve_transposed, leader)
        scale = sum(left[i] * right[i] for i in range(size))
        w = np.array([float(right[i]) for i in range(size)])
        v = np.array([float(left[i] / scale) for i in range(size)])
    if not np.isfinite(v).all():
        raise UndefinedError("the reproductive values are beyond the range of floating point")
    w.setflags(write=False)
    v.setflags(write=False)
    return w, v


def _decimal(number: Fraction) -> Decimal:
    return Decimal(number.numerator) / number.denominator


def _planned(stages: Sequence[int], entries: Entries) -> tuple[Elimination, Vector]:
    if not affordable(len(stages), len(entries)):
        raise UndefinedError(
            f"{_TOO_CLOSE}, for double precision; and a dense matrix of more than {MAX_DENSE} "
            "stages is past the limit for higher precision"
        )
    plan = Elimination(stages, [(source, target) for target, source in entries])
    return plan, {at: _decimal(entry) for at, entry in entries.items()}


def _factored(plan: Elimination, rates: Vector, shift: Decimal) -> Factors | None:
    """Return the factors of I - A/shift, or None if the shift is not above the spectral radius."""
    try:
        factors = plan.factor(rate / shift for rate in rates.values())
    except ArithmeticError:
        return None
    return factors if all(pivot > 0 for pivot in factors.pivots) else None


def _bounds(rates: Vector, vector: Vector) -> tuple[Decimal, Decimal]:
    """Return the least and greatest (A x)[i] / x[i], between which λ lies (Collatz, Wielandt)."""
    image = dict.fromkeys(vector, Decimal(0))
    for (target, source), rate in rates.items():
        image[target] += rate * vector[source]
    ratios = [image[stage] / vector[stage] for stage in vector]
    return min(ratios), max(ratios)


def _normalised(vector: Mapping[Any, Any]) -> Vector:
    total = Decimal(sum(vector.values()))
    return {stage: entry / total for stage, entry in vector.items()}


def _inverse_iteration(solve: Callable[[Any], Any], leader: int) -> Vector:
    """Iterate from two starts until they agree: one alone can stall and seem to have converged."""
    one = _normalised(solve({leader: Decimal(1)}))
    other = {stage: Decimal(entry > 0) for stage, entry in one.items()}
    for _ in range(60):
        one, other = _normalised(solve(one)), _normalised(solve(other))
        if all(abs(one[stage] - other[stage]) * 10**18 <= one[stage] for stage in one):
            return one
    raise UndefinedError(_TOO_CLOSE)
