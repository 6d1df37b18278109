"""The cohort's mean age and R0's derivatives in names, for life cycles in which they are long.

At s = 0, with births divided by R0, the graph is stationary. Its flows n and values u then stand
to R0 as w and v stand to the growth rate, and the sums of `edge_sums` give

    d ln R0/dp = Σ u (d gain/dp) n / B,    cohort's mean age = Σ u (mean delay × gain) n / B.
"""

from functools import cached_property

from sympy import Expr, Symbol

from lewisnet.algebra.expressions import has_infinity
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.writing.compact import Glossary
from lewisnet.demography.symbolic.edge_sums import EdgeSums
from lewisnet.demography.symbolic.renewal import at_zero
from lewisnet.demography.symbolic.root import GrowthRoot, SymbolicRoot, rewired
from lewisnet.demography.symbolic.stable import LIFETIME, StableNames
from lewisnet.errors import UndefinedError


class _Generation(SymbolicRoot):
    """The stationary graph, whose root is R0."""

    def __init__(self, growth: GrowthRoot, r0: Symbol) -> None:
        net = growth.net
        gains = (at_zero(net, e.weight)[0] / (r0 if e.birth else 1) for e in growth.edges)
        edges = (e._replace(weight=g, in_names=None) for e, g in zip(net.edges, gains, strict=True))
        super().__init__(rewired(net, edges), r0)
        self._growth = growth
        self.parts = self.breeding_parts()
        # A node that all births enter, or else leave, lies on every loop that holds R0.
        births = [edge for edge in self.inner_edges if edge.birth]
        sources, targets = [e.source for e in births], [e.target for e in births]
        by_source = len(set(sources)) == 1 and len(set(targets)) > 1
        self.reference = next(iter(sources if by_source else targets), None)

    def finite(self, expression: Expr, name: Symbol | None = None) -> bool:
        return self._growth.finite(expression, name) and not has_infinity(expression)


class Lifetime:
    """Raises `UndefinedError` if an edge is infinite at s = 0, or if several parts breed."""

    def __init__(self, growth: GrowthRoot, r0: Symbol, glossary: Glossary) -> None:
        self._growth, self._root, self._glossary = growth, _Generation(growth, r0), glossary
        if len(self._root.parts) != 1:
            raise UndefinedError("no one part of the life cycle sets R0.")
        stable = StableNames(self._root, glossary, LIFETIME)
        self._sums = EdgeSums(self._root, glossary, stable)

    def _checked(self, expression: Expr) -> Expr | None:
        parts = expression, *self._glossary.needed(expression).values()
        regular = self._root.finite(expression) and not any(map(has_infinity, parts))
        return expression if regular else None

    @cached_property
    def cohort_time(self) -> Expr | None:
        """The mean age at childbearing: each edge's mean delay, times what it carries."""
        delays = {}
        for edge in self._root.inner_edges:
            net = self._growth.net
            gain, slope = at_zero(net, self._growth.edges[edge.number - 1].weight, 2)
            # mean delay = -d ln(gain)/ds at s = 0
            delays[edge.number] = shorten(-slope / gain)
        return self._checked(self._sums.total(delays) / self._sums.births)

    def r0_slope(self, parameter: Symbol, factor: Expr) -> Expr | None:
        """Return a factor times the derivative of ln R0."""
        return self._checked(self._sums.effect(parameter, factor))
