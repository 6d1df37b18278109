"""A right-hand side as gains and losses, with the author's groupings left as they are.

A product is multiplied out only where it hides something: which variable a term is per head of,
or a gain beside a loss. So (force + mu)*S is two terms, and beta*S*(I + e*A) and (1 - p)*k*E are
one each. To compare terms, they are multiplied out on the side, as a `Polynomial`.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import fold, substitute, symbols_of
from lewisnet.errors import LimitError
from lewisnet.model.language.definitions import Definitions

MAX_TERMS = 100_000
_MOST_MONOMIALS = 5_000  # a larger product is compared as a whole

Monomial: TypeAlias = frozenset[tuple[Expr, int]]
Polynomial: TypeAlias = dict[Monomial, Fraction]


class _Part(NamedTuple):
    """What one part of a sum is like, with every parameter taken as positive."""

    negative: bool
    varies: bool


_ROOM = {_Part(False, False), _Part(True, True)}
"""The parts of 1 - x or of N - I - R: what is left for a gain to fill."""


class Term(NamedTuple):
    """A term of the equation for `target`. It `holds` variables, and its `factors` multiply it."""

    target: Symbol
    value: Expr
    negative: bool
    factors: tuple[Symbol, ...]
    holds: frozenset[Symbol]

    @property
    def is_loss(self) -> bool:
        """Is it a loss per head of its own variable?"""
        return self.negative and self.target in self.factors


class Splitter:
    """Splits and compares formulas in the `variables` and the names that are `defined`."""

    def __init__(self, variables: Collection[Symbol], defined: Definitions) -> None:
        self.variables = variables
        self.definitions = {x.symbol: x.body for x in defined.entries.values()}
        self._held = {x: frozenset([x]) for x in variables}
        self._parts_of: dict[Expr, set[_Part]] = {}
        self._full = {x.symbol: x.full for x in defined.entries.values()}
        self._polynomials: dict[Expr, Polynomial] = {}
        self._count = 0
        for name, body in self.definitions.items():
            self._held[name], self._parts_of[name] = self.holds(body), self._parts(body)

    def holds(self, formula: Expr) -> frozenset[Symbol]:
        """Return the variables on which a formula depends, also through its names."""
        return frozenset[Symbol]().union(*(self._held.get(x, ()) for x in symbols_of(formula)))

    def written_out(self, formula: Expr) -> Expr:
        """Return a formula without its names."""
        return substitute(formula, self._full)

    def terms(self, target: Symbol, formula: Expr, infected: bool) -> Iterator[Term]:
        """Yield terms that add up to the right-hand side for `target`."""
        pending = [formula]
        while pending:
            self._count += 1
            if self._count > MAX_TERMS:
                raise LimitError(f"The equations are past the limit of {MAX_TERMS:,} terms.")
            if (value := pending.pop()).is_Add:
                pending += reversed(value.args)
                continue
            factors = sympy.Mul.make_args(value)
            powers = (factor.as_base_exp() for factor in factors)
            bare = [x for x, n in powers if x in self.variables and n.is_Number and n >= 1]
            negative = sum(map(self._is_negative, factors)) % 2 == 1
            term = Term(target, value, negative, tuple(bare), self.holds(value))
            if (hiding := self._hiding(term, infected)) is not None:
                rest = [x for x in factors if x is not hiding]
                parts = sympy.Add.make_args(self.definitions.get(hiding, hiding))
                pending += [sympy.Mul(*rest, part) for part in reversed(parts)]
            elif value != 0:
                yield term

    def _hiding(self, term: Term, infected: bool) -> Expr | None:
        """Return the factor over which a term must be multiplied out, if there is one."""
        sums = [x for x in sympy.Mul.make_args(term.value) if x.is_Add or x in self.definitions]
        varying = sorted(filter(self.holds, sums), key=lambda x: self._parts(x) == _ROOM)
        own = term.target in term.factors
        for factor in varying:
            parts = self._parts(factor)
            if not term.factors or (
                term.negative and not own and term.target in self.holds(factor)
            ):
                return factor
            # In r*N*(1 - N/K) are births and deaths, but beta*I*(N - I - R) is all infection.
            whole = parts == _ROOM and (infected or term.negative or not own)
            if len(parts) > 1 and not whole:
                return factor
        if own and not term.negative:  # (b - d)*N, but not b*(1 - p)*N
            for factor in (x for x in sums if x.is_Add and x not in varying):
                gains = [x for x in factor.args if not self._is_negative(x)]
                if 0 < len(gains) < len(factor.args) and gains != [1]:
                    return factor
        return None

    def _is_negative(self, formula: Expr) -> bool:
        return all(part.negative for part in self._parts(formula))

    def _parts(self, formula: Expr) -> set[_Part]:
        def combine(node: Expr, below: list[set[_Part]]) -> set[_Part]:
            if node in self._parts_of:
                return self._parts_of[node]
            parts = set[_Part]().union(*below)
            varies = node in self.variables or any(part.varies for part in parts)
            if node.is_Add:
                return parts if varies else {_Part(all(x.negative for x in parts), False)}
            if not node.is_Mul:
                return {_Part(bool(node.is_Number and node.is_negative), varies)}
            parts = {_Part(False, False)}
            for factor in below:
                parts = {_Part(a[0] != b[0], a[1] or b[1]) for a in parts for b in factor}
            return parts

        if formula not in self._parts_of:
            self._parts_of[formula] = fold([formula], combine)[0]
        return self._parts_of[formula]

    def polynomial(self, formula: Expr) -> Polynomial:
        """Return a formula multiplied out, with its names written out."""

        def operands(node: sympy.Basic) -> tuple[sympy.Basic, ...]:
            return node.args if node.is_Add or node.is_Mul else ()

        if formula not in self._polynomials:
            self._polynomials[formula] = fold([self.written_out(formula)], _expanded, operands)[0]
        return self._polynomials[formula]


def added(*polynomials: Polynomial, sign: int = 1) -> Polynomial:
    """Return the first polynomial plus the others, or with a `sign` of -1 minus them."""
    total = dict(polynomials[0])
    for polynomial in polynomials[1:]:
        for monomial, number in polynomial.items():
            total[monomial] = total.get(monomial, 0) + sign * number
    return {monomial: number for monomial, number in total.items() if number}


def _expanded(node: Expr, below: list[Polynomial]) -> Polynomial:
    if node.is_Rational:
        return {frozenset(): Fraction(node.p, node.q)}
    if node.is_Add:
        return added(*below)
    if not node.is_Mul or math.prod(map(len, below)) > _MOST_MONOMIALS:
        whole = node.is_Pow and node.exp.is_Integer
        return {frozenset([(node.base, int(node.exp)) if whole else (node, 1)]): Fraction(1)}
    product, *others = sorted(below, key=len)
    for other in others:
        pairs = ({_times(a, b): x * y} for a, x in product.items() for b, y in other.items())
        product = added({}, *pairs)
    return product


def _times(a: Monomial, b: Monomial) -> Monomial:
    powers = Counter(dict(a))
    powers.update(dict(b))
    return frozenset(item for item in powers.items() if item[1])
