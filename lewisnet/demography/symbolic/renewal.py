"""A graph cut at its births: the renewal function, its slopes, R0 and the cohort's mean age.

Cutting every birth edge (Lewis 1976) leaves the life of one individual. K[i, j] is then the
transform, over the parent's age, of the newborn of kind j that a newborn of kind i will have.

    The growth rate solves   φ = 1 - det(I - K) = 1, the Euler-Lotka equation;
    R0 is the largest root of det(I - K/R0) = 0, at s = 0;
    a mean age is -d ln/ds of K's largest eigenvalue: at the growth rate for the parents of a
    stable population, and at s = 0 for a cohort.

K has rank 1 if all births enter one node or leave one. φ and that eigenvalue are then its trace.
"""

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.algebra.series import taylor
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.generators import base_and_exponent, distributed
from lewisnet.algebra.simplify.shorten import Finite, shorten
from lewisnet.algebra.solve.radicals import larger_eigenvalue, largest_roots
from lewisnet.algebra.writing.notation import is_negative
from lewisnet.demography.implicit.next_generation import require_births
from lewisnet.demography.symbolic.root import rewired
from lewisnet.errors import UndefinedError
from lewisnet.flowgraph.components import looped_edges
from lewisnet.flowgraph.formulas import determinant_formula, transfer_function
from lewisnet.model.network import Network


class _Born(NamedTuple):
    """The node at which a cut edge ends. It cannot be mistaken for one of the user's."""

    kind: Hashable
    mark: object = object()


def at_zero(net: Network, expression: Expr, count: int = 1) -> list[Expr]:
    """Return the first coefficients of a transform in s. Named delays are written out."""
    if any(entry.is_delay for entry in net.definitions.entries.values()):
        expression = net.definitions.expand(expression, constants=False)
    try:
        return taylor(expression, count, net.variable)
    except UndefinedError as error:
        raise UndefinedError(f"R0 has no formula. {error}", place=net.label) from None


class Renewal:
    """The next-generation matrix K as a function of z or s, and what follows from it."""

    def __init__(self, net: Network, r0: Symbol, finite: Finite) -> None:
        require_births(net)
        self._net, self._r0, self._finite = net, r0, finite
        self._by = net.definitions.differentiate
        bridges = {edge.number for edge in looped_edges(net.edges)[1]}
        births = [edge for edge in net.edges if edge.birth and edge.number not in bridges]
        # The kinds of newborn that can have descendants of their kind.
        self._kinds = list(dict.fromkeys(edge.target for edge in births))
        self.has_rank_one = len(self._kinds) <= 1 or len({edge.source for edge in births}) == 1

    @cached_property
    def _opened(self) -> Network:
        edges = (e._replace(target=_Born(e.target)) if e.birth else e for e in self._net.edges)
        return rewired(self._net, edges)

    def entry(self, parent: Hashable, child: Hashable) -> Expr:
        """Return the transform of the births of one kind to a newborn of another."""
        opened, ends = self._opened, (parent, _Born(child))
        return opened.cached(ends, lambda: transfer_function(opened, *ends))

    def lifetime_entry(self, parent: Hashable, child: Hashable) -> Expr:
        """Return `entry` at s = 0."""
        return shorten(at_zero(self._net, self.entry(parent, child))[0])

    def _determinant(self, divisor: Expr) -> Expr:
        """Return det(I - K / divisor)."""
        entries = {(a, b): self.entry(a, b) for a in self._kinds for b in self._kinds}
        weights = {pair: [k / divisor] for pair, k in entries.items() if k != 0}
        return determinant_formula(self._kinds, weights)

    @cached_property
    def _function(self) -> Expr:
        if self.has_rank_one:
            return sympy.Add(*(self.entry(kind, kind) for kind in self._kinds))
        return 1 - self._determinant(sympy.S.One)

    @cached_property
    def is_plain_sum(self) -> bool:
        """Is it the Euler-Lotka sum, a term for each age, which no one would write otherwise?"""
        factors = (f for term in self._function.args for f in sympy.Mul.make_args(term))
        sums = (base for base, _ in map(base_and_exponent, factors) if base.is_Add)
        plain = self._function.is_Add and self.has_rank_one
        plain = plain and not any(map(is_negative, self._function.args))
        return plain and self._net.variable not in symbols_of(*sums)

    @cached_property
    def function(self) -> Expr:
        """The function that is 1 at the growth rate: 1 - det(I - K), the trace if K has rank 1."""
        return self._function if self.is_plain_sum else self._short(self._function)

    def _short(self, transform: Expr) -> Expr:
        return shorten(transform, root=self._net.variable)

    def require_descendants(self) -> None:
        """Refuse a graph in which no birth lies on a loop."""
        if self._function == 0:
            raise UndefinedError("no newborn has descendants: R0 is 0.", place=self._net.label)

    # At the growth rate, where the function is 1.

    def _log_slopes(self, symbol: Symbol) -> list[Expr]:
        """Return what each factor of the function adds to the derivative of its logarithm."""
        terms = []
        for factor in sympy.Mul.make_args(self.function):
            base, power = base_and_exponent(factor)
            # d ln(b^e) = e db / b + ln(b) de
            terms.append(power * self._by(base, symbol) / base)
            if (slope := self._by(power, symbol)) != 0:
                terms.append(slope * sympy.log(base))
        return terms

    def slopes(self, symbol: Symbol) -> list[Expr]:
        """Return two routes to the function's derivative: by its logarithm, and directly."""
        direct = self._by(self.function, symbol)
        return [direct] if self.function.is_Add else [sympy.Add(*self._log_slopes(symbol)), direct]

    def _by_s(self, slope: Expr) -> Expr:
        """Turn a derivative by z or s into minus the derivative by s."""
        return distributed(-self._net.variable if self._net.time == "discrete" else -1, slope)

    @cached_property
    def _mean_delays(self) -> Expr:
        """-d ln(function)/ds, as the sum of the mean delays that its factors add."""
        self.require_descendants()
        slopes = self._log_slopes(self._net.variable)
        return sympy.Add(*(self._short(self._by_s(slope)) for slope in slopes))

    def mean_ages(self) -> list[Expr]:
        """Return routes to the mean age of parents, times `birth_weight`."""
        direct = self._by_s(self._by(self.function, self._net.variable))
        return [direct] if self.function.is_Add else [self._mean_delays, direct]

    @cached_property
    def birth_weight(self) -> Expr:
        """The derivative of the function by the logarithm of all births."""
        if self.has_rank_one:
            return sympy.S.One
        return substitute(self._by(self._determinant(self._r0), self._r0), {self._r0: sympy.S.One})

    # At s = 0.

    @cached_property
    def r0_equation(self) -> Expr:
        """det(I - K/R0), whose largest root is R0."""
        return at_zero(self._net, self._determinant(self._r0))[0]

    def shorten(self, *routes: Expr) -> Expr:
        """Return the shortest form of a quantity, by R0's equation if it holds that symbol."""
        equation = self.r0_equation if self._r0 in symbols_of(*routes) else None
        return shorten(*routes, equation=equation, root=self._r0, finite=self._finite)

    @cached_property
    def r0(self) -> Expr:
        """R0, or else the right side of an equation for it."""
        kinds = self._kinds
        if self.has_rank_one:
            return self.shorten(at_zero(self._net, self._function)[0])
        if len(kinds) == 2:
            # The larger eigenvalue of [[a, b], [c, d]], in its simplest form.
            a, b, c, d = (self.lifetime_entry(i, j) for i in kinds for j in kinds)
            if shorten(a * d - b * c) == 0:
                return shorten(a + d)
            if a == d == 0:
                return sympy.sqrt(shorten(b * c))
            return larger_eigenvalue(a, b, c, d)
        roots = largest_roots(self.r0_equation, self._r0, True)
        if len(roots) == 1 and roots[0] is not None:
            return roots[0].root
        # F(R0) = 0, written as R0 = R0 (1 - F).
        return shorten(self._r0 * (1 - self.r0_equation))

    @cached_property
    def cohort_time(self) -> Expr:
        """The mean age at which a cohort bears its offspring."""
        if not self.has_rank_one:
            # With F = det(I - K/R0), -d ln R0/ds = (∂F/∂s) / (R0 ∂F/∂R0).
            value, slope = at_zero(self._net, self._determinant(self._r0), 2)
            return self.shorten(slope / (self._r0 * self._by(value, self._r0)))
        if self.is_plain_sum:
            ages, births = (at_zero(self._net, x)[0] for x in (self.mean_ages()[0], self._function))
            mean = ages / births
            short = self.shorten(mean)
            # Σ x lx mx / Σ lx mx is familiar, and is kept unless a third of it can be saved.
            return short if 3 * cost(short) < 2 * cost(mean) else mean
        mean = at_zero(self._net, self._mean_delays)[0]
        return self.shorten(sympy.Add(*map(self.shorten, sympy.Add.make_args(mean))))
