"""Mason's rule worked step by step, as in Lewis (1976), eqs. 7-9."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import sympy

from lewisnet.aliases import Node
from lewisnet.display import Block, Formula, Heading, Paragraph, Result, Table
from lewisnet.errors import Advice, LimitError, ModelError, Option
from lewisnet.flowgraph.enumeration import (
    PathOrLoop,
    loop_edges,
    non_touching_sets,
    path_edges,
    route,
)
from lewisnet.flowgraph.formulas import determinant_symbol, require_solvable, taken_looks
from lewisnet.model.network import Network, NetworkLike, as_network

T = TypeVar("T")


@dataclass(frozen=True, repr=False)
class Derivation(Result):
    """The steps of Mason's rule.

    Attributes
    ----------
    loops, paths : tuple of Route
    non_touching : tuple of tuple of int
        Each set of two or more loops that share no node, as positions in `loops`.
    cofactors : tuple of sympy.Expr
        For each path, the determinant of the loops that do not touch it.
    determinant : sympy.Expr
    transfer_function : sympy.Expr or None
        None if no source and target were given.
    """

    source: Node
    target: Node
    loops: tuple[PathOrLoop, ...]
    non_touching: tuple[tuple[int, ...], ...]
    determinant: sympy.Expr
    paths: tuple[PathOrLoop, ...]
    cofactors: tuple[sympy.Expr, ...]
    transfer_function: sympy.Expr | None
    latex_names: Mapping[str, str]
    _taken: frozenset[str]
    _delta: sympy.Symbol
    _in_names: "Derivation | None" = None
    _legend: Sequence[Block] = ()

    def blocks(self) -> list[Block]:
        """Show the loops, the determinant, the paths with their cofactors, and the result."""
        if self._in_names is not None:
            return [*self._in_names.blocks(), *self._legend]
        labels = self._labels("L", len(self.loops))
        delta = self._delta
        blocks: list[Block] = [Heading("Loops")]
        if self.loops:
            blocks += _listing("Loop", labels, self.loops)
        else:
            blocks.append(Paragraph("The graph has no loops."))
        if self.non_touching:
            sets = [(len(s), sympy.Mul(*(labels[i] for i in s))) for s in self.non_touching]
            blocks += [Heading("Loops that do not touch"), Table(("Loops", "Product"), sets)]
        elif len(self.loops) > 1:
            blocks.append(Paragraph("All the loops touch one another."))
        blocks.append(Heading("Determinant"))
        if self.loops:
            blocks.append(Formula(delta, _alternating(labels, self.non_touching)))
        blocks.append(Formula(delta, self.determinant))
        if self.transfer_function is not None:
            blocks += self._path_blocks(labels, delta)
        return blocks

    def _path_blocks(self, loop_labels: list[sympy.Symbol], delta: sympy.Symbol) -> list[Block]:
        blocks: list[Block] = [Heading(f"Paths from {self.source} to {self.target}")]
        name = transfer_name(self.source, self.target)
        if not self.paths:
            return [*blocks, Paragraph("There is no path."), Formula(name, self.transfer_function)]
        gains, cofactors = (self._labels(letter, len(self.paths)) for letter in ("P", delta.name))
        if self.source == self.target:
            blocks.append(Paragraph("The node is split in two, joined by a path of gain 1."))
        blocks += _listing("Path", gains, self.paths)
        blocks += [Heading("Cofactors"), Paragraph("Each keeps the loops that its path avoids.")]
        for label, path in zip(cofactors, self.paths, strict=True):
            kept = _avoided(path, self.loops)
            blocks.append(Formula(label, _alternating(loop_labels, self.non_touching, kept)))
        return [
            *blocks,
            Heading("Transfer function"),
            Formula(name, _sum_of_products(gains, cofactors) / delta),
            Formula(name, self.transfer_function),
        ]

    def _labels(self, letter: str, count: int) -> list[sympy.Symbol]:
        """Return L1, L2, ..., or LL1, LL2, ... if a parameter has one of those names."""
        names = [f"{letter}{i}" for i in range(1, count + 1)]
        while not self._taken.isdisjoint(names):
            names = [letter + name for name in names]
        return [sympy.Symbol(name) for name in names]

    def __repr__(self) -> str:
        return f"<Derivation: {len(self.loops)} loops, {len(self.paths)} paths>"


def mason(
    model: NetworkLike, source: Node = None, target: Node = None, *, limit: int = 500
) -> Derivation:
    """Work Mason's rule step by step, as one would by hand, to show or to check a formula.

    The flow from one node to another is the sum over the paths of each path's gain times its
    cofactor, divided by the determinant 1 - (loops) + (non-touching pairs) - ...

    Parameters
    ----------
    model : Network or MatrixModel
    source, target : node, optional
        Leave both out to derive the determinant alone.
    limit : int
        The most loops, non-touching sets or paths to list.

    Returns
    -------
    Derivation
        The `loops`, their `non_touching` sets and the `determinant`; the `paths`, their
        `cofactors` and the `transfer_function`.

    Raises
    ------
    LimitError
        At once, past `limit`. `characteristic_function` and `transfer_function` do not list,
        and still work.
    UndefinedError
        If a transfer function is asked for and the determinant is 0.

    References
    ----------
    Mason, S. J. 1956. Feedback theory: further properties of signal flow graphs. Proceedings of
    the Institute of Radio Engineers 44:920-926.

    Lewis, E. R. 1976. Applications of discrete and continuous network theory to linear population
    models. Ecology 57:33-47, eqs. 7-9.

    Examples
    --------
    >>> steps = ln.mason(ln.example("herring-gull"), "J0", "J1")
    >>> len(steps.loops), steps.non_touching, steps.cofactors
    (4, (), (-K4/z + 1,))
    """
    net = as_network(model)
    if (source is None) != (target is None):
        raise ModelError("Give both a source and a target, or neither for the determinant alone.")
    if not isinstance(limit, int) or limit < 1:
        raise ModelError(f"limit must be a whole number of 1 or more, not {limit!r}.")
    # List everything as edges first, so that a graph with too much is refused before any algebra.
    start = net.entry(source)
    walked = [] if source is None else _few(path_edges(net, start, target), "paths", net, limit)
    circled = _few(loop_edges(net), "loops", net, limit)
    circled.sort(key=lambda edges: (len(edges), [edge.number for edge in edges]))
    members = [frozenset(edge.source for edge in edges) for edges in circled]
    sets = tuple(_few(non_touching_sets(members), "sets of non-touching loops", net, limit))

    loops = tuple(route(edges, edges[0].source) for edges in circled)
    paths = tuple(route(edges, start) for edges in walked)
    gains = [loop.gain for loop in loops]
    # Δ = 1 - Σ L_i + Σ L_i L_j - ... A path's cofactor Δ_k has only the loops that it avoids.
    determinant = _alternating(gains, sets)
    cofactors = tuple(_alternating(gains, sets, _avoided(path, loops)) for path in paths)
    transfer = None
    if source is not None:
        require_solvable(net, determinant)
        # The transfer function is Σ P_k Δ_k / Δ.
        transfer = _sum_of_products([path.gain for path in paths], cofactors) / determinant
    # For print, the same again with the names that the model defines.
    named = None if net.in_names() is net else mason(net.in_names(), source, target, limit=limit)
    routes = (*named.loops, *named.paths) if named else ()
    return Derivation(
        source=source,
        target=target,
        loops=loops,
        non_touching=sets,
        determinant=determinant,
        paths=paths,
        cofactors=cofactors,
        transfer_function=transfer,
        latex_names=dict(net.latex_names),
        _taken=taken_looks(net),
        _delta=determinant_symbol(net),
        _in_names=named,
        _legend=net.definitions.legend(sympy.S.One, *(each.gain for each in routes)),
    )


def transfer_name(source: Node, target: Node) -> str:
    """Name a transfer function as eq. 7 of Lewis (1976) does."""
    return f"P({source}, {target})"


def _few(items: Iterator[T], what: str, net: Network, limit: int) -> list[T]:
    found = list(islice(items, limit + 1))
    if len(found) > limit:
        raise LimitError(
            f"there are more than {limit:,} {what}, too many to list.",
            place=net.label,
            advice=Advice(
                "The formula does not need the list: leave out {}, or raise {}.",
                Option(
                    "steps", python="mason and use characteristic_function or transfer_function"
                ),
                Option("limit", python="the limit"),
            ),
        )
    return found


def _avoided(path: PathOrLoop, loops: Sequence[PathOrLoop]) -> set[int]:
    touched = set(path.nodes)
    return {i for i, loop in enumerate(loops) if touched.isdisjoint(loop.nodes)}


def _alternating(
    gains: Sequence[sympy.Expr], sets: Iterable[tuple[int, ...]], kept: set[int] | None = None
) -> sympy.Expr:
    """Return 1 - (loops) + (non-touching pairs) - ..., over the loops that are kept."""
    every = [*((i,) for i in range(len(gains))), *sets]
    chosen = (s for s in every if kept is None or kept.issuperset(s))
    return sympy.Add(1, *(sympy.Mul((-1) ** len(s), *(gains[i] for i in s)) for s in chosen))


def _sum_of_products(left: Sequence[sympy.Expr], right: Sequence[sympy.Expr]) -> sympy.Expr:
    return sympy.Add(*(a * b for a, b in zip(left, right, strict=True)))


def _listing(kind: str, labels: list[sympy.Symbol], routes: Sequence[PathOrLoop]) -> list[Block]:
    rows = [(label, r.itinerary, r.gain) for label, r in zip(labels, routes, strict=True)]
    return [Table((kind, "Nodes", "Gain"), rows)]
