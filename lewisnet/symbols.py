"""The symbols that formulas share."""

from functools import lru_cache

import sympy

z = sympy.Symbol("z")
"""The variable of the z transform: a delay of T steps is ``z**-T``."""

s = sympy.Symbol("s")
"""The variable of the Laplace transform: a delay of T is ``exp(-s*T)``."""

t = sympy.Symbol("t")
"""Time, in responses."""

TIME = sympy.Symbol("time()")
"""Time, in a weight or an inflow. No parameter can have its name."""

LAMBDA = sympy.Symbol("lambda")
"""The finite rate in formulas. Use `fresh_symbol`: a parameter may have this name."""

R = sympy.Symbol("r")
"""The intrinsic rate in formulas. Use `fresh_symbol`: a parameter may have this name."""

symbol_named = lru_cache(maxsize=4096)(sympy.Symbol)
"""`sympy.Symbol`, for where it is called over and over: sympy's own look-up is slow."""


def fresh_symbol(symbol: sympy.Symbol, taken: "set[str] | frozenset[str]") -> sympy.Symbol:
    """Return `symbol`, or the first of name_0, name_1, ... if a parameter has its name."""
    name, index = symbol.name, 0
    while name in taken:
        name, index = f"{symbol.name}_{index}", index + 1
    return sympy.Symbol(name)
