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
from lewisnet.demography.symbolic.root import GrowthRoot, rewired
from lewisnet.demography.symbolic.stable import StableNames, Vocabulary
from lewisnet.errors import UndefinedError

_WORDS = Vocabulary(
    {"flow": "nNh", "value": "uUo"},
    {"flow": "flow in one generation through", "value": "value to the next generation of"},
)


class _Generation(GrowthRoot):
    """The stationary graph, which has no delays, and whose root is R0."""

    def __init__(self, growth: GrowthRoot, r0: Symbol) -> None:
        net = growth.net
        gains = (at_zero(net, e.weight)[0] / (r0 if e.birth else 1) for e in growth.edges)
        edges = (e._replace(weight=g, in_names=None) for e, g in zip(net.edges, gains, strict=True))
        super().__init__(rewired(net, edges))
        self._growth, self.symbol, self.discrete = growth, r0, False
        self.parts = self.breeding_parts()
        if len(self.parts) != 1:
            raise UndefinedError("no one part of the life cycle sets R0.")
        # A node that all births enter, or else leave, lies on every loop that holds R0.
        sources, targets = zip(*(e[1:3] for e in self.inner_edges if e.birth), strict=True)
        by_source = len(set(sources)) == 1 and len(set(targets)) > 1
        self.reference = sources[0] if by_source else targets[0]

    def finite(self, expression: Expr, name: Symbol | None = None) -> bool:
        return self._growth.finite(expression, name) and not has_infinity(expression)


class Lifetime:
    """Raises `UndefinedError` if an edge is infinite at s = 0, or if several parts breed."""

    def __init__(self, growth: GrowthRoot, r0: Symbol, glossary: Glossary) -> None:
        self._growth, self._root, self._glossary = growth, _Generation(growth, r0), glossary
        stable = StableNames(self._root, glossary, _WORDS, lambda *_: None)
        self._sums = EdgeSums(self._root, glossary, stable)

    def _checked(self, expression: Expr) -> Expr | None:
        parts = expression, *self._glossary.needed(expression).values()
        regular = self._root.finite(expression) and not any(map(has_infinity, parts))
        return expression if regular else None

    @cached_property
    def cohort_time(self) -> Expr | None:
        """The mean age at childbearing: each edge's mean delay, times what it carries."""
        net, delays = self._growth.net, {}
        for edge in self._root.inner_edges:
            gain, slope = at_zero(net, self._growth.edges[edge.number - 1].weight, 2)
            # mean delay = -d ln(gain)/ds at s = 0
            delays[edge.number] = shorten(-slope / gain)
        return self._checked(self._sums.total(delays) / self._sums.births)

    def r0_slope(self, parameter: Symbol, factor: Expr) -> Expr | None:
        """Return a factor times the derivative of ln R0."""
        return self._checked(self._sums.effect(parameter, factor))
