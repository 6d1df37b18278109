"""The part of `Network` that keeps its edges in a networkx graph, and checks them.

Users may edit that graph. So each of its edges has a plain ``weight`` and ``birth``, which decide,
and under ``_edge`` the `Edge` that was read, which is kept while it agrees with them.
"""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import networkx as nx
import sympy

from lewisnet.algebra.expressions import function_names, require_few_terms, substitute, symbols_of
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import LewisnetError, ModelError
from lewisnet.model.base import Model
from lewisnet.model.edges.causality import require_causal
from lewisnet.model.edges.edge import Edge
from lewisnet.model.edges.roles import Role, Stage, stage_of
from lewisnet.model.edges.sizes import is_size
from lewisnet.model.edges.tree import Tree
from lewisnet.model.edges.weights import (
    is_plain,
    read_edge,
    require_condition,
    require_domain,
    require_finite,
)
from lewisnet.model.values import by_symbol
from lewisnet.symbols import s, z


class EdgeStore(Model):
    """A base of `Network`."""

    graph: nx.MultiDiGraph
    _added = 0  # the highest number that an edge has had
    _sized = False  # has any weight held a size?

    @property
    def variable(self) -> sympy.Symbol:
        """``z`` in discrete time, ``s`` in continuous time."""
        return z if self.time == "discrete" else s

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The nodes, in the order in which they were first named."""
        return tuple(self.graph)

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The edges of `graph`, in the order in which they were added."""
        return self.cached("edges", self._read_edges)

    @property
    def trees(self) -> tuple[Tree, ...]:
        """The tree of each of the `edges`, read only once. For lewisnet's own use."""
        return self.cached("trees", lambda: tuple(edge.tree for edge in self.edges))

    def _read_edges(self) -> tuple[Edge, ...]:
        edges = []
        for number, (source, target, data) in enumerate(edges_in_order(self.graph), 1):
            edge, weight, birth = data.get("_edge"), data.get("weight"), bool(data.get("birth"))
            if edge is None or edge.weight != weight:  # set through the graph itself
                edge = self._read(weight)._replace(name=edge and edge.name)
            if edge[:3] != (number, source, target) or edge.birth != birth:
                edge = edge._replace(number=number, source=source, target=target, birth=birth)
            edges.append(edge)
        return tuple(edges)

    def _read(self, weight: object) -> Edge:
        return read_edge(weight, self.time, self.definitions)

    def _put(self, edge: Edge) -> None:
        """Check an edge and add it to the graph: as the last, unless it has a number."""
        edge = edge._replace(number=edge.number or self._added + 1)
        expression, symbols = edge.weight, symbols_of(edge.weight)
        with self._quoting(edge):
            require_domain(expression, symbols, self.time, self.parameters)
            require_causal(expression, self.variable, {})
        self._declare(self._parameters_among(symbols))
        self.graph.add_edge(*edge[1:3], weight=expression, birth=edge.birth, _edge=edge)
        self._added = max(self._added, edge.number)
        self._sized = self._sized or any(map(is_size, symbols))

    def _parameters_among(self, symbols: set[sympy.Symbol]) -> list[str]:
        return sorted(x.name for x in symbols - {self.variable} if not is_size(x))

    def checked_values(self) -> dict[sympy.Symbol, sympy.Expr]:
        """Return the parameters' values, having checked each edge with them, crowded or not."""
        values = by_symbol(self.parameters)
        for edge in self.edges:
            if not edge.conditions and is_plain(edge.weight, values, self.variable):
                continue
            symbols = symbols_of(edge.weight)
            with self._quoting(edge):
                require_domain(edge.weight, symbols, self.time, self.parameters)
                missing = self._parameters_among(symbols - values.keys())
                if missing := missing + sorted(function_names(edge.weight)):
                    raise self.missing_values(missing)
                for condition in edge.conditions:
                    require_condition(condition, values)
                require_causal(edge.weight, self.variable, values)
                require_few_terms(edge.weight, values)
                try:
                    valued = substitute(edge.weight, values)
                except ModelError as error:
                    raise error.prefixed("is invalid with the parameters' values. ") from None
                require_finite(valued)
                if edge.weight.has(sympy.Sum):  # now written out, so each delay can be checked
                    require_causal(valued, self.variable, {})
        return values

    def where(self, edge: Edge) -> str:
        """Name an edge as messages do: ``gull.toml, edge 4 (waiting -> nesting)``."""
        if edge.role is not None:
            return self._role_place(edge.role)
        return self._place(edge.number, edge.source, stage_of(edge.target))

    def _place(self, number: int, source: Hashable, target: Hashable) -> str:
        return f"{f'{self.origin}, ' if self.origin else ''}edge {number} ({source} -> {target})"

    def _role_place(self, role: Role) -> str:
        what = f'stage "{role.name}"' if isinstance(role, Stage) else str(role)
        return f"{self.origin}, {what}" if self.origin else what

    @contextmanager
    def _quoting(self, edge: Edge) -> Iterator[None]:
        try:
            yield
        except LewisnetError as error:
            if edge.role is not None:
                raise error.prefixed(f"{self.where(edge)} ") from None
            weight = edge.text or format_expression(edge.weight)
            raise error.prefixed(f'{self.where(edge)}: "{weight:.200}" ') from None


def edges_in_order(graph: nx.DiGraph) -> list[tuple[Hashable, Hashable, dict[str, Any]]]:
    """Return the edges that a network added, in that order, and then any others."""
    edges = graph.edges(data=True)
    return sorted(
        edges, key=lambda edge: edge[2]["_edge"].number if "_edge" in edge[2] else math.inf
    )
