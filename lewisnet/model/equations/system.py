"""A system of equations as plain data: what a reader gives, and what a report shows."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field

import sympy
from sympy import Expr

from lewisnet.algebra.calls import applied, as_call
from lewisnet.algebra.expressions import fold, with_parts
from lewisnet.aliases import Time, Value
from lewisnet.model.language.declarations import dependency_order, names_used
from lewisnet.symbols import TIME


@dataclass
class EquationSystem:
    """Variables, parameters and definitions are plain symbols, and time is `TIME`.

    Attributes
    ----------
    rates : for each variable X, the right-hand side of dX/dt, or in discrete time of X(t+1).
        From a reader it may hold `like_terms.APART`.
    definitions : formulas by name, in any order. They may hold variables and time.
    values : the parameters' values.
    initial : the variables at time 0, as numbers or as formulas.
    places : where each equation or definition stands, for messages.
    """

    rates: dict[str, Expr]
    definitions: dict[str, Expr] = field(default_factory=dict)
    values: dict[str, Value | None] = field(default_factory=dict)
    initial: dict[str, Value] = field(default_factory=dict)
    time: Time = "continuous"
    places: dict[str, str] = field(default_factory=dict)


def lagged(name: str, lag: Expr) -> Expr:
    """Return a variable or a definition as it was a time `lag` ago."""
    return sympy.Symbol(name) if lag == 0 else applied(name, TIME - lag)


def as_lagged(node: sympy.Basic) -> tuple[str, Expr] | None:
    """Return the name and the lag of what `lagged` made, and None for anything else."""
    call = as_call(node) if node.is_Function else None
    return None if call is None else (call.name, TIME - call.arguments[0])


def earlier(formula: Expr, lag: Expr, changing: Container[str]) -> Expr:
    """Return a formula as it was a time `lag` ago. Only the names that are `changing` move."""

    def combine(node: Expr, parts: list[Expr]) -> Expr:
        if (found := as_lagged(node)) is not None:
            return lagged(found[0], found[1] + lag)
        if node.is_Symbol and node.name in changing:
            return lagged(node.name, lag)
        return TIME - lag if node == TIME else with_parts(node, parts)

    if lag == 0:
        return formula
    return fold([formula], combine, lambda node: () if as_lagged(node) else node.args)[0]


def in_order(formulas: Mapping[str, Expr], places: Mapping[str, str]) -> list[str]:
    """Return the names, each after those that its formula uses."""
    return dependency_order({name: names_used(x) for name, x in formulas.items()}, places)
