"""The growth rate as a symbol: the part of the graph that sets it, and the equation it solves.

A formula may be shortened by that equation, Δ = 0. The shorter form can be 0/0 at special values,
though, so each candidate is evaluated in balls at the model's own values, and dropped if it is not
finite there.
"""

from collections.abc import Hashable, Iterable
from functools import cached_property

import flint
import sympy
from sympy import Expr

from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import BALL, evaluate, evaluate_all, mp_to_ball
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.aliases import Ball
from lewisnet.errors import Kind, LewisnetError, UndefinedError
from lewisnet.flowgraph.components import ends, looped_nodes
from lewisnet.flowgraph.formulas import characteristic_function
from lewisnet.model.network import Edge, Network
from lewisnet.notes import Note, listed, or_none
from lewisnet.spectrum.dominant import DominantMode, dominant_mode
from lewisnet.symbols import LAMBDA, R, fresh_symbol

MOST_EDGES = 30
"""In a larger part of a graph, formulas are left as its structure gives them."""

_BITS = 128
_RATE_ERROR = 1e-14
"""The relative error of a growth rate in floats. A divisor that is 0 at the root then holds 0."""
_ARBITRARY = 1.2345678
"""Stands for a symbol whose value is not known, such as R0. It is no special number."""


def new_symbol(net: Network, name: str) -> sympy.Symbol:
    """Return a symbol that the model does not use."""
    return fresh_symbol(sympy.Symbol(name), net.definitions.names.union(net.parameters))


def rewired(net: Network, edges: Iterable[Edge]) -> Network:
    """Return the network with these edges for its own."""
    copy = net.with_parameters()
    copy.graph.clear_edges()
    for edge in edges:
        copy.graph.add_edge(*edge[1:3], weight=edge.weight, birth=edge.birth, _edge=edge)
    return copy


class GrowthRoot:
    """What formulas may assume of ``lambda`` or ``r``, which is their `symbol`.

    The determinant is a product over strong components, so only the one that sets the growth rate
    bears on it. Values tell which that is. Without them it is the one that holds `reference`, or
    else any that has births. If the weights hold names, `valued` has them written out.
    """

    def __init__(
        self, net: Network, reference: Hashable = None, valued: "GrowthRoot | None" = None
    ) -> None:
        self.net, self.edges, self.discrete = net, net.edges, net.time == "discrete"
        self.symbol = new_symbol(net, (LAMBDA if self.discrete else R).name)
        self._reference, self._valued = reference, valued or self
        self.valued_net: Network = net if valued is None else valued.valued_net

    @cached_property
    def _looped(self) -> list[list[Hashable]]:
        return looped_nodes(self.net.nodes, ends(self.edges))

    def _within(self, parts: list[list[Hashable]]) -> list[Edge]:
        """Return the edges that have both ends in one part."""
        label = {node: i for i, part in enumerate(parts) for node in part}
        return [e for e in self.edges if label.get(e.source, -1) == label.get(e.target)]

    def breeding_parts(self) -> list[list[Hashable]]:
        """Return the strong components that hold a birth."""
        mothers = {edge.source for edge in self._within(self._looped) if edge.birth}
        return [part for part in self._looped if not mothers.isdisjoint(part)]

    @cached_property
    def mode(self) -> DominantMode | None:
        """The dominant mode, if there are values. A caller that has found it may set it."""
        if self._valued is not self:
            return self._valued.mode
        return or_none(lambda: dominant_mode(self.net))

    @cached_property
    def parts(self) -> list[list[Hashable]]:
        """The strong components that may set the growth rate."""
        parts = self._looped
        if len(parts) < 2:
            return parts
        if self.mode is not None and self.mode.nodes:
            return [part for part in parts if not set(part).isdisjoint(self.mode.nodes)]
        chosen = [part for part in parts if self._reference in part]
        longer_than_a_self_loop = [part for part in parts if len(part) > 1]
        return chosen or self.breeding_parts() or longer_than_a_self_loop or parts

    @cached_property
    def nodes(self) -> set[Hashable]:
        """The nodes of `parts`."""
        return {node for part in self.parts for node in part}

    @cached_property
    def inner_edges(self) -> list[Edge]:
        """The edges that bear on the root."""
        return self._within(self.parts)

    @property
    def is_small(self) -> bool:
        """Is it worth looking for the shortest form of a formula?"""
        return len(self.inner_edges) <= MOST_EDGES

    def at(self, expression: Expr) -> Expr:
        """Put the root in for z or s."""
        return substitute(expression, {self.net.variable: self.symbol})

    def written_out(self, expression: Expr) -> Expr:
        """Replace the names that the model defines."""
        return self.net.definitions.expand(expression) if self.net.definitions else expression

    @cached_property
    def core(self) -> Network:
        """The network of `inner_edges`."""
        whole = len(self.inner_edges) == len(self.edges)
        return self.net if whole else rewired(self.net, self.inner_edges)

    @cached_property
    def reference(self) -> Hashable:
        """The node at which stable flows and reproductive values are 1."""
        if self._reference is not None:
            return self._reference
        inside = self.nodes if self.mode is None or not self.mode.nodes else set(self.mode.nodes)
        for node in (*self.net.newborn_nodes, *self.net.nodes):
            if node in inside:
                return node
        raise UndefinedError(
            "the graph has no loops, so it has no stable population.", place=self.net.label
        )

    def assumptions(self) -> list[Note]:
        """Say which loops the formulas leave out, unless values show that they can."""
        others = [str(node) for part in self._looped for node in part if node not in self.nodes]
        if not others or self.mode is not None:
            return []
        text = (
            f"The formulas assume that the growth rate is not set by the loops at {listed(others)}"
            ", which lie apart from the rest of the life cycle."
        )
        return [Note(text, Kind.CAUTION)]

    @cached_property
    def equation(self) -> Expr:
        """The determinant of `core`, at the growth rate."""
        return self.at(characteristic_function(self.core))

    def shorten(self, *routes: Expr) -> Expr:
        """Return the shortest form of a quantity, given formulas in the growth rate."""
        general = self.net.parameters or self.net.definitions.names
        equation = self.equation if self.is_small and general else None
        return shorten(*routes, equation=equation, root=self.symbol, finite=self.finite)

    @cached_property
    def _balls(self) -> dict[sympy.Symbol, Ball] | None:
        values = or_none(self.valued_net.values)
        if values is None:
            return None
        with flint.ctx.workprec(_BITS):
            balls = dict(zip(values, evaluate_all(values.values(), {}, BALL), strict=True))
            if self.mode is not None:
                rate = mp_to_ball(self.mode.rate)
                rate += flint.arb(0, _RATE_ERROR) * (abs(rate) or 1)
                balls[self.symbol] = rate.exp() if self.discrete else rate
        return balls

    def finite(self, expression: Expr, name: sympy.Symbol | None = None) -> bool:
        """Is a formula finite at the model's values, if it has any? `name` then stands for it."""
        if self._balls is None:
            return True
        try:
            with flint.ctx.workprec(_BITS):
                full, arbitrary = self.written_out(expression), flint.arb(_ARBITRARY)
                balls = {symbol: self._balls.get(symbol, arbitrary) for symbol in symbols_of(full)}
                value = evaluate(full, balls, BALL)
        except LewisnetError:  # a function that is not evaluated in balls
            return True
        if name is not None:
            self._balls[name] = value
        return bool(value.is_finite())
