"""One equation, solved for one symbol as a formula.

A linear equation is solved as it stands, however large. Any other is factored, if it is small, and
`isolate` undoes each factor. That may give a root on the wrong branch, so the caller's numbers
choose among the roots.
"""

from collections.abc import Callable

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import differentiate, substitute, written_size
from lewisnet.algebra.simplify.generators import Generators
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.solve.isolate import is_linear, is_undefined, isolate, vanishing_factors
from lewisnet.errors import LimitError

SMALL = 400
"""The largest equation that is put over a common denominator."""


def nonlinear_solution(
    equation: Expr, unknown: Symbol, fits: Callable[[Expr], bool] = lambda root: True
) -> Expr | None:
    """Return the root of ``equation = 0`` that `fits`, if there is just one. 0 does not count.

    Examples
    --------
    >>> x, k, M = sympy.symbols("x k M")
    >>> nonlinear_solution(3 * k * sympy.exp(-k * x) - M * (1 - sympy.exp(-k * x)), x)
    log((M + 3*k)/M)/k
    """
    if written_size(equation) > SMALL:
        return None
    try:
        factors = vanishing_factors(equation, {unknown})
        by_factor = [isolate(factor, unknown, lambert=True) for factor in factors]
    except LimitError:
        return None
    if not all(by_factor):  # the wanted root may be one that has no formula
        return None
    roots = [root for some in by_factor for root in some if not is_undefined(root) and fits(root)]
    return roots[0] if len(roots) == 1 else None


def linear_solution(equation: Expr, unknown: Symbol) -> Expr | None:
    """Solve an equation that is linear in the unknown, at least once it is multiplied out."""
    if not is_linear(equation, unknown) and written_size(equation) <= SMALL:
        generators = Generators([equation])
        if (ratio := generators.ratio(equation)) is None:
            return None
        equation = generators.expression(ratio.top)
    if not is_linear(equation, unknown) or (slope := differentiate(equation, unknown)) == 0:
        return None
    try:  # f(x) = f(0) + slope x
        root = substitute(equation, {unknown: sympy.S.Zero}) / -slope
    except RecursionError:
        raise LimitError(f"The formula for {unknown} is nested too deeply for sympy.") from None
    return shorten(root)
