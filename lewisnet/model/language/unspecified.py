"""What formulas say about unspecified functions: a delay's moments, and a schedule at one age."""

from collections.abc import Callable, Iterable
from math import comb

import sympy
from sympy import Expr, Symbol
from sympy.functions.combinatorial.numbers import stirling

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
            value = _central(call, order, variable)
            named.append(
                define(f"{letter}_{call.name}", value, f"{meaning} of the delay {call.name}")
            )
        found[node] = _derivative(named, call.orders[0], variable)
    if not found:
        return formula
    positive = {x: sympy.Dummy(positive=True) for named in moments.values() for x in named[1:2]}
    short = shorten(formula.xreplace(found)).xreplace(positive)  # the root of σ² is then σ
    return short.xreplace({dummy: sd for sd, dummy in positive.items()})


def _central(call: Call, order: int, variable: Symbol) -> Expr:
    """Return the mean, the sd or the third central moment, from the transform's derivatives."""
    slopes = [call._replace(orders=(n,)).expression() for n in range(1, order + 1)]
    raw = [sympy.S.One]
    for n in range(1, order + 1):  # in z, the derivatives give factorial moments
        terms = (stirling(n, k) * slopes[k - 1] for k in range(1, n + 1))
        raw.append((-1) ** n * (sympy.Add(*terms) if variable == z else slopes[n - 1]))
    central = sympy.expand(
        sum(comb(order, k) * raw[k] * (-raw[1]) ** (order - k) for k in range(order + 1))
    )
    return raw[1] if order == 1 else sympy.sqrt(central) if order == 2 else central


def _derivative(moments: list[Expr], order: int, variable: Symbol) -> Expr:
    """Return a transform's derivative at r = 0, from the mean, the sd and the third moment."""
    mean, sd, third = [*moments, 0, 0][:3]
    raw = [mean, mean**2 + sd**2, mean**3 + 3 * mean * sd**2 + third]
    terms = (stirling(order, k, kind=1) * raw[k - 1] for k in range(1, order + 1))
    return (-1) ** order * (sympy.Add(*terms) if variable == z else raw[order - 1])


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
