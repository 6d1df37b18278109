"""Sums over the edges of v(target) × gain × w(source), from which derivatives of a root follow.

Let W hold the edges' gains at the growth rate, with w = W w and v = v W. Differentiating w = W w
by a parameter p and multiplying by v leaves v (dW/dp + dW/dr dr/dp) w = 0, so that

    dr/dp = Σ v (d gain/dp) w / Σ v (mean delay × gain) w.

This is the eigenvalue's sensitivity (Caswell 2001, Matrix Population Models, chapter 9), for edges
with any delay. Both sums are divided by B, the sum of v × gain × w over the births, which makes
the lower one the generation time T. One identity shortens them: what the edges into a node carry
adds up to that node's v w, and so does what the edges out of it carry.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import symbols_of
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.generators import merged
from lewisnet.algebra.simplify.shorten import cheapest, shorten
from lewisnet.algebra.writing.compact import Glossary
from lewisnet.demography.symbolic.root import GrowthRoot
from lewisnet.demography.symbolic.stable import StableNames
from lewisnet.model.language.unspecified import schedules
from lewisnet.model.network import Edge

_LOOKING_UP = 1.5
"""The operations that it is worth writing to spare the reader a name."""
_LONGEST_UNNAMED_BIRTHS = 3
"""B gets a name if it takes more operations than this."""
_MOST_EXPANDED_NAMES = 6
"""A product v w that needs more names is not written out to see whether it cancels."""


class EdgeSums:
    """Writes such sums in the names of `stable`, as plainly as the graph allows."""

    def __init__(self, root: GrowthRoot, glossary: Glossary, stable: StableNames) -> None:
        self._root, self._glossary, self.stable = root, glossary, stable
        self._by = root.net.definitions.differentiate
        self.gains = {edge.number: root.at(edge.weight) for edge in root.inner_edges}
        self.has_births = any(edge.birth for edge in root.inner_edges)
        self._products: dict[Hashable, Expr] = {}
        self._births_name: Symbol | None = None
        self._births_cost = 0.0

    def short(self, expression: Expr) -> Expr:
        """Shorten a formula in names, unless the graph is large and time matters more."""
        if self._root.is_small:
            return shorten(expression, root=self._root.symbol, finite=self._root.finite)
        return merged(expression)

    def plainest(self, *forms: Expr) -> Expr:
        """Return the form that is quickest to read, counting the flows and values to look up."""

        def effort(form: Expr) -> float:
            names = symbols_of(form)
            extra = self._births_cost if self._births_name in names else 0
            return cost(form) + _LOOKING_UP * len(names & self.stable.defined) + extra

        return cheapest(forms, self._root.finite, effort)

    def define(self, names: Sequence[str], definition: Expr, meaning: str) -> Symbol:
        """Give a quantity the first of some names that is free."""
        name = self._glossary.free_symbol(*names)
        self._root.finite(definition, name)
        return self._glossary.define(name, definition, f"{name} is {meaning}.")

    def _through(self, edges: Iterable[Edge], gains: Iterable[Expr]) -> Expr:
        w, v = self.stable.names("flow"), self.stable.names("value")
        pairs = zip(edges, gains, strict=True)
        return sympy.Add(*(sympy.Mul(v[e.target], gain, w[e.source]) for e, gain in pairs))

    def _passing(self, node: Hashable) -> Expr:
        """Return v w, which is 1 at a node that every lineage passes as often as the reference."""
        if node not in self._products:
            product = self.stable.names("value")[node] * self.stable.names("flow")[node]
            if self._root.is_small and len(self._glossary.needed(product)) <= _MOST_EXPANDED_NAMES:
                full = self.short(self._glossary.written_out(product))
                product = full if cost(full) <= 1 else product
            self._products[node] = product
        return self._products[node]

    def _carried(self, edge: Edge) -> Expr:
        """Return v × gain × w, which is a node's own v w if the edge is its only way in or out."""
        forms = [self._through([edge], [self.gains[edge.number]])]
        if not self._root.is_small:
            return forms[0]
        for end in "target", "source":
            node = getattr(edge, end)
            if sum(getattr(other, end) == node for other in self._root.inner_edges) == 1:
                forms.append(self._passing(node))
        return self.plainest(*forms)

    def _grouped(self, weights: Mapping[int, Expr], end: str) -> Expr:
        """The edges that leave a node, or those that enter it, carry its v w between them."""
        groups: dict[Hashable, list[Edge]] = {}
        for edge in self._root.inner_edges:
            groups.setdefault(getattr(edge, end), []).append(edge)
        terms = []
        for node, edges in groups.items():
            own = [weights[edge.number] for edge in edges]
            # Σ weight × carried = shared × v w + Σ (weight - shared) × carried, for any `shared`.
            shared, count = Counter(own).most_common(1)[0]
            if count <= 3 * (len(own) - count):  # too many exceptions to subtract
                shared = min(own) if all(x.is_Number for x in own) else sympy.S.Zero
            terms.append(shared * self._passing(node) if shared else shared)
            for edge, weight in zip(edges, own, strict=True):
                if weight != shared:
                    terms.append((weight - shared) * self._carried(edge))
        return sympy.Add(*terms)

    def total(self, weights: Mapping[int, Expr]) -> Expr:
        """Return the sum of weight × v × gain × w, given a weight for each edge's number."""
        if not self._root.is_small:
            return self._grouped(weights, "target")
        forms = (sympy.Add.make_args(self._grouped(weights, end)) for end in ("target", "source"))
        return self.plainest(*(sympy.Add(*map(self.short, terms)) for terms in forms))

    @cached_property
    def births(self) -> Expr:
        """The sum over births, which is 1 if they, and they alone, enter the reference."""
        if not self.has_births:
            return sympy.S.One
        edges = self._root.inner_edges
        total = self.total({edge.number: sympy.Integer(edge.birth) for edge in edges})
        if self._root.is_small:
            births = [edge for edge in edges if edge.birth]
            direct = self._through(births, (self.gains[edge.number] for edge in births))
            total = self.plainest(self.short(total), self.short(direct))
        if cost(total) <= _LONGEST_UNNAMED_BIRTHS:
            return total if total == 0 else 1 / shorten(1 / total)  # it is a divisor
        meaning = f"the {self.stable.words.titles['value']} all births"
        self._births_name = self.define(("B", "C"), total, meaning)
        self._births_cost = _LOOKING_UP + cost(total)
        return self._births_name

    @cached_property
    def _holders(self) -> dict[Symbol, list[Edge]]:
        """The edges whose weights hold each parameter."""
        holders: dict[Symbol, list[Edge]] = {}
        for edge in self._root.inner_edges:
            weight = self._root.written_out(edge.weight)
            functions = schedules([weight] if self._root.net.functions else [])
            for symbol in *symbols_of(weight), *functions:
                holders.setdefault(symbol, []).append(edge)
        return holders

    def effect(self, parameter: Symbol, scale: Expr, others: Iterable[Expr] = ()) -> Expr:
        """Return `scale` × the sum of v × d(gain)/dp × w, over `births`, or another form of it."""
        edges = self._holders.get(parameter, [])
        slopes = {edge.number: self._by(self.gains[edge.number], parameter) for edge in edges}
        effect = self._through(edges, (merged(scale * x) for x in slopes.values())) / self.births
        if not (edges and self._root.is_small):
            return effect
        # d gain/dp = gain × d ln(gain)/dp, which makes it a `total` that may be grouped by node.
        logs = dict.fromkeys(self.gains, sympy.S.Zero)
        logs |= {n: shorten(slope / self.gains[n]) for n, slope in slopes.items()}
        forms = [*others, effect]
        if all(self.gains[number] != 0 for number in slopes):
            forms.append(scale * self.total(logs) / self.births)
        return self.plainest(*map(self.short, forms))
