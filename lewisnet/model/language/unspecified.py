"""What formulas say about unspecified functions: a delay's moments, and a schedule at one age."""

from collections.abc import Callable, Iterable

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.calls import Call, applied, as_call
from lewisnet.algebra.expressions import postorder, symbol_names
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.sums import as_summation
from lewisnet.symbols import z

_MOMENTS = (
    ("T", "the mean"),
    ("sigma", "the standard deviation"),
    ("mu3", "the third central moment"),
)

Define = Callable[[str, Expr, str], Symbol]
"""Takes a name, its formula and its meaning, and returns the symbol to use."""


def in_moments(formula: Expr, variable: Symbol, define: Define) -> Expr:
    """Write the derivatives of unspecified delays at r = 0 in their means, sds and skews."""
    origin = (sympy.Integer(variable == z),)
    calls = {node: as_call(node) for node in postorder(formula) if isinstance(node, sympy.Subs)}
    moments: dict[str, list[Expr]] = {}
    found = {}
    for node, call in sorted(calls.items(), key=lambda pair: str(pair[1])):
        if call is None or call.arguments != origin or call.orders[0] > len(_MOMENTS):
            continue
        named = moments.setdefault(call.name, [])
        for order in range(len(named) + 1, call.orders[0] + 1):
            letter, meaning = _MOMENTS[order - 1]
            value = _moments(call, variable)[order - 1]
            named.append(
                define(f"{letter}_{call.name}", value, f"{meaning} of the delay {call.name}")
            )
        found[node] = _derivatives(named, variable)[call.orders[0] - 1]
    if not found:
        return formula
    positive = {x: sympy.Dummy(positive=True) for named in moments.values() for x in named[1:2]}
    short = shorten(formula.xreplace(found)).xreplace(positive)  # the root of σ² is then σ
    return short.xreplace({dummy: sd for sd, dummy in positive.items()})


def _moments(call: Call, variable: Symbol) -> list[Expr]:
    """Return the mean, the sd and the third central moment, from the transform's derivatives.

    At r = 0 those are -E[T], E[T (T + h)] and -E[T (T + h) (T + 2h)], with h = 1 in z and 0 in s.
    """
    h = int(variable == z)
    d1, d2, d3 = (call._replace(orders=(n,)).expression() for n in (1, 2, 3))
    mean, square, cube = -d1, d2 + h * d1, -(d3 + 3 * h * d2 + h * d1)
    return [mean, sympy.sqrt(square - mean**2), (cube - 3 * mean * square + 2 * mean**3).expand()]


def _derivatives(moments: list[Expr], variable: Symbol) -> list[Expr]:
    """Undo `_moments`, for as many as are given."""
    h = int(variable == z)
    mean, sd, third = [*moments, 0, 0][:3]
    square, cube = mean**2 + sd**2, mean**3 + 3 * mean * sd**2 + third
    return [-mean, square + h * mean, -(cube + 3 * h * square + 2 * h * mean)]


def schedules(weights: Iterable[Expr]) -> list[Expr]:
    """Return the unspecified functions of age, such as m(x), that can be changed at one age.

    Each must occur only at the variable of sums or integrals that all have the same limits.
    """
    weights = list(weights)
    uses: dict[str, set[object]] = {}

    def visit(root: Expr, within: tuple[Expr, ...] | None) -> None:
        for node in postorder(root, operands=lambda n: () if as_summation(n) else n.args):
            if (total := as_summation(node)) is not None:
                visit(total.term, () if within is not None else (total.kind, *total[2:]))
                visit(sympy.Tuple(total.low, total.high), ())
            elif node.is_Function and (call := as_call(node)) and not call.defined:
                at_age = bool(within) and call.arguments == (within or ())[1:2]
                uses.setdefault(call.name, set()).add(within if at_age else None)

    for weight in weights:
        visit(weight, None)
    taken = symbol_names(*weights)
    ages = {name: next(iter(found)) for name, found in uses.items() if len(found) == 1}
    named = ((name, use[1].name) for name, use in ages.items() if isinstance(use, tuple))
    return [applied(name, Symbol(age)) for name, age in sorted(named) if age not in taken]
