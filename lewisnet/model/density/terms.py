"""A density-dependent matrix as a sum of terms, each a coefficient times a factor.

Coefficients hold only parameters, and factors hold the abundances. Many terms share few
factors, and exponential factors are one matrix product, so this form is quick to evaluate.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from lewisnet.algebra.expressions import postorder, substitute, symbols_of
from lewisnet.algebra.numeric.precise import joined
from lewisnet.algebra.numeric.tape import Tape

TOTAL = "total"

Damping = tuple[tuple[int, sympy.Expr], ...]
"""The factor exp(-sum of weight * abundance), as (stage, weight) pairs. Stage K is the total."""


class RateTerm(NamedTuple):
    """What the stage `column` gives to the stage `row`."""

    row: int
    column: int
    coefficient: sympy.Expr
    factor: Damping | sympy.Expr


class Terms:
    """The structure of the step M(n) n + b(n), without the values of its parameters.

    `inflows` is b by row. `total` is what the formulas call the sum of the stages.
    """

    def __init__(
        self,
        terms: Iterable[RateTerm],
        stages: Sequence[str],
        parameters: Sequence[str],
        inflows: Mapping[int, sympy.Expr] | None = None,
        total: str = TOTAL,
    ) -> None:
        self.terms = list(terms)
        self.size, self.parameters = len(stages), list(parameters)
        self.variables = [sympy.Symbol(name) for name in (*stages, total)]
        self.inflows = {row: amount for row, amount in (inflows or {}).items() if amount != 0}
        self.inflow_varies = not symbols_of(*self.inflows.values()).isdisjoint(self.variables)
        amounts = [self.inflows.get(row, sympy.S.Zero) for row in range(self.size)]
        self.inflow = Tape(amounts, [*stages, total, *parameters]) if self.inflows else None
        self.rows = np.array([term.row for term in self.terms], dtype=np.intp)
        self.columns = np.array([term.column for term in self.terms], dtype=np.intp)
        # Terms share their factors, so that each is evaluated once. `which` is a term's factor.
        index: dict[Damping | sympy.Expr, int] = {}
        which = [index.setdefault(term.factor, len(index)) for term in self.terms]
        self.which, self.factors = np.array(which, dtype=np.intp), list(index)
        self.exponential = all(isinstance(factor, tuple) for factor in self.factors)
        # The weights in the exponents, as a sparse table of (factor, stage, weight).
        dampings = enumerate(self.factors if self.exponential else ())
        weights = [(number, *pair) for number, damping in dampings for pair in damping]
        places = np.array([weight[:2] for weight in weights], dtype=np.intp)
        self.weight_factors, self.weight_stages = places.reshape(-1, 2).T
        self._constants = [*(term.coefficient for term in self.terms), *(x for *_, x in weights)]

    @cached_property
    def formulas(self) -> Tape | None:
        """The factors, to be evaluated; None if all are exponential."""
        inputs = [*(variable.name for variable in self.variables), *self.parameters]
        return None if self.exponential else Tape([*map(self.formula, self.factors)], inputs)

    @cached_property
    def constants(self) -> Tape:
        """The coefficients, and then the weights of exponential factors."""
        return Tape(self._constants, self.parameters)

    def formula(self, factor: Damping | sympy.Expr) -> sympy.Expr:
        """Write a factor as a sympy expression."""
        if not isinstance(factor, tuple):
            return factor
        return sympy.exp(-sympy.Add(*(weight * self.variables[j] for j, weight in factor)))

    def crowding(self) -> set[sympy.Symbol]:
        """Return the abundances, the total among them, on which any factor depends."""
        return symbols_of(*map(self.formula, self.factors)) & set(self.variables)

    def has_corners(self) -> bool:
        """Does a factor or an inflow hold a min or a max?"""
        parts = [factor for factor in self.factors if not isinstance(factor, tuple)]
        nodes = postorder(*parts, *self.inflows.values())
        return any(isinstance(node, sympy.Min | sympy.Max) for node in nodes)

    def entries(self) -> dict[tuple[int, int], sympy.Expr]:
        """Add the terms up again, by row and column."""
        formulas = [self.formula(factor) for factor in self.factors]
        entries: dict[tuple[int, int], sympy.Expr] = {}
        for term, which in zip(self.terms, self.which, strict=True):
            place = term.row, term.column
            entries[place] = entries.get(place, 0) + term.coefficient * formulas[which]
        return entries


def split_inflow(rate: sympy.Expr, source: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
    """Write ``rate * source`` as (a rate) * source + an amount that lasts when the source is 0.

    A quota or immigration is often typed as a rate: 0.6 + 10/a is the rate 0.6 and the amount 10.
    """
    zero = sympy.S.Zero
    if source**-1 not in set(postorder(rate)):
        return rate, zero
    if rate.is_Add:
        rates, amounts = zip(*(split_inflow(term, source) for term in rate.args), strict=True)
        return sympy.Add(*rates), sympy.Add(*amounts)
    factors = sympy.Mul.make_args(rate)
    if source**-1 in factors:
        amount = rate * source
        # Symbols count as positive here, so that min(R*n, K) is seen to vanish with n.
        signs = {x: sympy.Dummy(positive=True) for x in symbols_of(amount)} | {source: zero}
        lasting = substitute(amount, signs)
        if lasting == 0 or lasting.has(sympy.zoo, sympy.nan):
            return rate, zero
        return zero, amount
    for factor in factors:
        if factor.is_Add and (parts := split_inflow(factor, source))[1] != 0:
            return rate / factor * parts[0], rate / factor * parts[1]
    return rate, zero


def split_inflows(
    entries: Mapping[tuple[int, int], sympy.Expr],
    inflows: Mapping[str, sympy.Expr],
    stages: Sequence[str],
) -> tuple[dict[tuple[int, int], sympy.Expr], dict[int, sympy.Expr]]:
    """Move to the inflows whatever part of an entry is one. Return both, by position."""
    rates, amounts = {}, {stages.index(name): amount for name, amount in inflows.items()}
    for (row, column), entry in entries.items():
        source = sympy.Symbol(stages[column])
        alone = substitute(entry, {sympy.Symbol(TOTAL): source}) if len(stages) == 1 else entry
        rate, amount = split_inflow(alone, source)
        if amount != 0:
            amounts[row] = amounts.get(row, 0) + amount
        if rate != 0:
            rates[row, column] = entry if amount == 0 else rate
    return rates, amounts


def split_entries(
    entries: Mapping[tuple[int, int], sympy.Expr], stages: Sequence[str], total: str = TOTAL
) -> list[RateTerm]:
    """Split formulas into terms, and recognise the factors that are exponential."""
    position = {sympy.Symbol(name): index for index, name in enumerate((*stages, total))}
    # From the leaves up, find the parts that vary with the abundances, and those linear in them.
    varying: set[sympy.Basic] = set()
    linear: dict[sympy.Basic, dict[int, sympy.Expr]] = {}  # the key -1 holds the constant part
    for node in postorder(*entries.values()):
        moving = [argument for argument in node.args if argument in varying]
        if node in position:
            linear[node] = {position[node]: sympy.S.One}
        elif not moving:
            linear[node] = {-1: node}
            continue
        elif node.is_Add and all(argument in linear for argument in node.args):
            linear[node] = _sum(linear[argument] for argument in node.args)
        elif node.is_Mul and len(moving) == 1 and moving[0] in linear:
            scale = sympy.Mul(*(argument for argument in node.args if argument not in varying))
            linear[node] = {j: scale * weight for j, weight in linear[moving[0]].items()}
        varying.add(node)

    # Then c exp(a linear form) is a `Damping`, and any other factor stays a formula.
    terms = []
    for (row, column), entry in entries.items():
        # 1 - exp(-a n) stays whole, since its two terms would cancel in floating point.
        divisible = entry in varying and joined(entry) is entry
        for part in sympy.Add.make_args(entry) if divisible else [entry]:
            pieces = sympy.Mul.make_args(part)
            coefficient = sympy.Mul(*(piece for piece in pieces if piece not in varying))
            pieces = [piece for piece in pieces if piece in varying]
            factor: Damping | sympy.Expr
            if all(isinstance(piece, sympy.exp) and piece.args[0] in linear for piece in pieces):
                exponent = _sum(linear[piece.args[0]] for piece in pieces)
                coefficient *= sympy.exp(exponent.pop(-1, 0))
                factor = tuple((j, -exponent[j]) for j in sorted(exponent))
            else:
                factor = sympy.Mul(*pieces)
            terms.append(RateTerm(row, column, coefficient, factor))
    return terms


def _sum(forms: Iterable[Mapping[int, sympy.Expr]]) -> dict[int, sympy.Expr]:
    parts: dict[int, list[sympy.Expr]] = {}
    for form in forms:
        for stage, weight in form.items():
            parts.setdefault(stage, []).append(weight)
    return {stage: sympy.Add(*weights) for stage, weights in parts.items()}
