"""What formulas say about unspecified functions: a delay's moments, and a schedule at one age.

A model may leave a delay P(s) or a fertility m(x) as a bare name. A generation time then holds
P'(0), which an ecologist would rather read as minus the mean delay, -T_P. And the sensitivity to
m means something only as that to its value at one age x.
"""

from collections.abc import Callable, Iterable

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.calls import Call, applied, as_call
from lewisnet.algebra.expressions import postorder, symbol_names
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.sums import Summation, as_summation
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
    origin = (sympy.Integer(1 if variable == z else 0),)
    # sympy writes P'(0) as a `Subs`. As a call it has a name, its arguments and their orders.
    calls = {node: as_call(node) for node in postorder(formula) if isinstance(node, sympy.Subs)}
    moments: dict[str, list[Expr]] = {}  # the symbols that each delay has so far
    rewritten = {}
    for node, call in sorted(calls.items(), key=lambda pair: str(pair[1])):
        if call is None or call.arguments != origin or call.orders[0] > len(_MOMENTS):
            continue
        # The nth derivative needs the first n moments.
        named = moments.setdefault(call.name, [])
        for order in range(len(named) + 1, call.orders[0] + 1):
            letter, meaning = _MOMENTS[order - 1]
            value = _moments(call, variable)[order - 1]
            named.append(
                define(f"{letter}_{call.name}", value, f"{meaning} of the delay {call.name}")
            )
        rewritten[node] = _derivatives(named, variable)[call.orders[0] - 1]
    if not rewritten:
        return formula
    positive = {sd: sympy.Dummy(positive=True) for named in moments.values() for sd in named[1:2]}
    short = shorten(formula.xreplace(rewritten)).xreplace(positive)  # the root of σ² is then σ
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
    # For each function, the sums at whose variable it is read. None stands for any other use.
    uses: dict[str, set[Summation | None]] = {}

    def visit(root: Expr, around: list[Summation]) -> None:
        for node in postorder(root, operands=lambda n: () if as_summation(n) else n.args):
            if (total := as_summation(node)) is not None:
                ages = total._replace(term=sympy.S.One)  # only its variable and its limits matter
                visit(total.term, [*around, ages])
                visit(sympy.Tuple(total.low, total.high), [ages, ages])  # as if nested: no age
            elif node.is_Function and (call := as_call(node)) and not call.defined:
                at_age = len(around) == 1 and call.arguments == (around[0].variable,)
                uses.setdefault(call.name, set()).add(around[0] if at_age else None)

    for weight in weights:
        visit(weight, [])
    taken, functions = symbol_names(*weights), []
    for name, (ages, *others) in sorted(uses.items()):
        # The age will be a free symbol, so no parameter may have its name.
        if ages is not None and not others and ages.variable.name not in taken:
            functions.append(applied(name, Symbol(ages.variable.name)))
    return functions
