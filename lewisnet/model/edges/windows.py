"""Windows: a difference of two lags over the pole that it cancels.

(exp(-a s) - exp(-b s))/s subtracts, and seems to have a pole at 0. Yet it is b - a times a uniform
delay, which is never negative and has no pole, so the two factors must be read together.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import sympy
from sympy import Expr

from lewisnet.algebra.expressions import (
    differentiate,
    substitute,
)
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO
from lewisnet.model.edges.factors import as_lag, as_pole, as_powers, is_advance, varies
from lewisnet.model.edges.marks import Mark, unmarked
from lewisnet.model.edges.sizes import sizes_in
from lewisnet.model.edges.tree import (
    Family,
    Gain,
    Tree,
    dying,
    series,
)
from lewisnet.symbols import s, z

_MOST_WINDOWS = 8


class Window(NamedTuple):
    """A difference of two lags, the pole that it cancels, and the tree of their product."""

    top: Expr
    bottom: Expr
    tree: Tree


def split_windows(factors: Sequence[Expr], time: str) -> tuple[list[Expr], list[Window]]:
    """Set apart each pair like (exp(-a s) - exp(-b s))/s: a uniform delay, or a pool with a cap."""
    others, windows = [], []
    for factor in factors:  # two windows in series may share a denominator, or be one squared
        base, power = factor.args if factor.is_Pow else (factor, ONE)
        repeated = (base.is_Add or base == s) and power.is_Integer and abs(power) <= _MOST_WINDOWS
        others += [base ** sympy.sign(power)] * abs(power) if repeated else [factor]
    for top, bottom in itertools.permutations(others, 2):
        if not (top.is_Add and len(top.args) == 2 and bottom.is_Pow and bottom.exp == -1):
            continue
        unused = top in others and bottom in others and varies(top, time)
        if unused and (pole := as_pole(bottom.base, time)) and (tree := _uniform(top, *pole, time)):
            others.remove(top)
            others.remove(bottom)
            windows.append(Window(top, bottom, tree))
    return others if windows else list(factors), windows


def _uniform(top: Expr, scale: Expr, lead: Expr, line: Expr, time: str) -> Tree | None:
    ends, terms = [], [unmarked(term, time) if term.has(Mark) else term for term in top.args]
    for term in sorted(terms, key=lambda term: term.could_extract_minus_sign()):
        parts = [x**n for part in sympy.Mul.make_args(term) for x, n in as_powers(part, time)]
        lags = [as_lag(x, time) if varies(x, time) else (x, ZERO) for x in parts]
        if None in lags or sizes_in(line):
            return None
        gains, durations = zip(*filter(None, lags), strict=True)
        ends.append((sympy.Mul(*gains), sympy.Add(*durations) + lead))
    (first, low), (last, high) = reversed(ends) if is_advance(ends[1][1] - ends[0][1]) else ends
    if time == DISCRETE:
        survival = sympy.expand_mul((1 - line) * z, deep=False)
        mortality, limits = 1 - survival, (low, high - 1)
    else:
        scale = differentiate(line, s)
        mortality, limits = substitute(line, {s: ZERO}) / scale, (low, high)
        survival = sympy.exp(-mortality)
    if low == high or low.is_negative or survival.is_nonpositive:
        return None
    # Proofs of growth rates rest on this pole being cancelled, so numbers must cancel exactly.
    residue = first * survival ** (high - low) + last
    if not (residue.expand() == 0 if residue.is_number else is_zero(residue)):
        return None
    gain = first * survival**-low * (high - low) / scale
    return series([Gain(gain), dying(Family("uniform_delay", limits), mortality)])
