"""Moments from cumulants."""

from math import comb

import sympy

from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.series import shortened

__all__ = ["is_zero", "raw_moments"]


def raw_moments(cumulants: list[sympy.Expr]) -> list[sympy.Expr]:
    """Return the moments of orders 0, 1, 2, ... that belong to these cumulants."""
    moments = [sympy.S.One]
    for n in range(len(cumulants)):
        terms = (comb(n, i) * cumulants[i] * moments[n - i] for i in range(n + 1))
        moments.append(shortened(sympy.Add(*terms)))
    return moments
