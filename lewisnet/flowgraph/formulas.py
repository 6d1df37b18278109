"""The characteristic function and transfer functions, as compact formulas.

Mason's rule (Lewis 1976, eqs. 7-9) is Cramer's rule for x = W x + input: a transfer function is a
cofactor of I - W over its determinant. `determinant` finds both in any ring. It is first run on
polynomials in the edges, which gives a term for each loop as a textbook does. If those grow too
long, it is run on the formulas themselves, which then stay nested.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import sympy
from sympy.core.cache import clear_cache

from lewisnet.aliases import Node
from lewisnet.errors import LimitError, UndefinedError
from lewisnet.flowgraph.components import nodes_between
from lewisnet.flowgraph.determinant import cofactor, determinant
from lewisnet.flowgraph.sharing import Interned, InternTable
from lewisnet.model.network import Edge, Network, NetworkLike, as_network
from lewisnet.symbols import fresh_symbol

MOST_WRITTEN_TERMS = 16
"""Up to this many terms a formula is written out loop by loop; beyond, it is nested."""

MOST_PRODUCTS = 300_000
"""The largest formula that is attempted: a complete graph of about 32 nodes."""

_FEW_EDGES = 40

Weights = Mapping[tuple[Node, Node], list[sympy.Expr]]


def characteristic_function(model: NetworkLike) -> sympy.Expr:
    """Return the function whose zeros are the population's growth rate and its waves.

    It is Mason's determinant, 1 - (loops) + (non-touching pairs) - ... = det(I - W). Setting it to
    zero gives the Euler-Lotka equation of the life cycle. Parameters stay symbols.

    A small formula has a term for each loop, and a factor ``1 - gain`` for each self-loop that
    the term does not touch. A large one is nested and shares its parts, so do not `expand` or
    `simplify` it.

    Parameters
    ----------
    model : Network or MatrixModel

    Returns
    -------
    sympy.Expr
        A function of ``ln.z`` or ``ln.s``; 1 if the graph has no loops.

    Raises
    ------
    LimitError
        If the formula is too large, as with more than about 32 nodes that are all joined.

    References
    ----------
    Mason, S. J. 1956. Feedback theory: further properties of signal flow graphs. Proceedings of
    the Institute of Radio Engineers 44:920-926.

    Lewis, E. R. 1976. Applications of discrete and continuous network theory to linear population
    models. Ecology 57:33-47, eq. 7.

    Examples
    --------
    >>> net = ln.Network("discrete")
    >>> net.add_edge("fledged", "nesting", "g * z^-3")
    >>> net.add_edge("nesting", "nesting", "p / z")
    >>> net.add_edge("nesting", "fledged", "n", birth=True)
    >>> ln.characteristic_function(net)
    -g*n/z**3 - p/z + 1
    """
    net = as_network(model)
    build = partial(determinant_formula, net.nodes, parallel_weights(net), _intern_table(net))
    return net.cached("characteristic function", build)


def transfer_function(model: NetworkLike, source: Node, target: Node) -> sympy.Expr:
    """Return the transform of the flow at `target` after a unit cohort enters at `source`.

    It holds the whole future of that flow, the cohort's descendants included. In discrete time
    the coefficient of z^-t is the number that arrive t steps later. `response` gives the numbers.

    Parameters
    ----------
    model : Network or MatrixModel
    source, target : node
        If the two are the same, the cohort itself is counted.

    Returns
    -------
    sympy.Expr
        A function of ``ln.z`` or ``ln.s`` and the parameters; 0 if no path joins the two nodes.

    Raises
    ------
    UndefinedError
        If the determinant is 0, as when a loop without delay has a gain of 1.
    LimitError
        If the formula is too large.

    References
    ----------
    Lewis, E. R. 1976. Applications of discrete and continuous network theory to linear population
    models. Ecology 57:33-47, eqs. 7 and 9.

    Examples
    --------
    >>> net = ln.Network("discrete")
    >>> net.add_edge("fledged", "nesting", "g * z^-3")
    >>> net.add_edge("nesting", "fledged", "n", birth=True)
    >>> ln.transfer_function(net, "fledged", "fledged")
    1/(-g*n/z**3 + 1)
    """
    return quotient(*transfer_parts(model, source, target))


def transfer_parts(model: NetworkLike, source: Node, target: Node) -> tuple[sympy.Expr, sympy.Expr]:
    """Return the numerator and denominator of a transfer function.

    Loops that lie on no route from `source` to `target` would be a factor of both, and are left
    out. So the denominator is the characteristic function if every node can reach every other.
    """
    net = as_network(model)
    net.require_node(source)
    source = net.entry(source)
    net.require_node(target)
    weights = parallel_weights(net)
    between = nodes_between(weights, source, target)
    if not between:
        return sympy.S.Zero, sympy.S.One
    nodes = [node for node in net.nodes if node in between]
    denominator = determinant_formula(nodes, weights, _intern_table(net))
    require_solvable(net, denominator)
    rule = partial(cofactor, nodes, source=source, target=target, limit=MOST_PRODUCTS)
    return _formula(rule, weights, _intern_table(net)), denominator


def _intern_table(net: Network) -> InternTable:
    """Formulas of one network share their parts, so they can be compared and combined."""
    return net.cached("formula parts", InternTable)


def require_solvable(net: Network, denominator: sympy.Expr) -> None:
    """Refuse a determinant that is plainly zero."""
    if denominator == 0:
        raise UndefinedError(
            "the determinant is 0, so there is no "
            "transfer function. A loop without delay has a gain of 1: give it its delay.",
            place=net.label,
        )


def quotient(numerator: sympy.Expr, denominator: sympy.Expr) -> sympy.Expr:
    """Return the ratio of two formulas, however large."""
    try:
        return numerator / denominator
    except RecursionError:
        raise _too_deep() from None


def taken_looks(net: Network) -> frozenset[str]:
    """Return the model's names as they look in print, where Delta_1 is Δ1."""
    names = [*net.parameters, *net.definitions.names, *net.latex_names.values()]
    return frozenset(re.sub(r"[_{}$\\ ]", "", name).replace("Delta", "Δ") for name in names)


def determinant_symbol(net: Network) -> sympy.Symbol:
    """Return Δ, or another letter if a parameter looks like it."""
    taken = taken_looks(net)
    return fresh_symbol(sympy.Symbol(next((x for x in "ΔD" if x not in taken), "det")), taken)


def parallel_weights(net: Network) -> dict[tuple[Node, Node], list[sympy.Expr]]:
    """Return the weights of the edges from each node to each other."""
    return weights_by_ends(edge for edge in net.edges if edge.weight != 0)


def weights_by_ends(edges: Iterable[Edge]) -> dict[tuple[Node, Node], list[sympy.Expr]]:
    """Group the weights of some edges by source and target. Weights of 0 are kept."""
    weights: dict[tuple[Node, Node], list[sympy.Expr]] = {}
    for edge in edges:
        weights.setdefault((edge.source, edge.target), []).append(edge.weight)
    return weights


def determinant_formula(
    nodes: Iterable[Node], weights: Weights, table: InternTable | None = None
) -> sympy.Expr:
    """Return det(I - W) for the part of a graph that `nodes` span."""
    rule = partial(determinant, list(nodes), limit=MOST_PRODUCTS)
    return _formula(rule, weights, table or InternTable())


def _formula(rule: Callable[..., Any], weights: Weights, table: InternTable) -> sympy.Expr:
    with suppress(_TooLong):
        return _written_out(rule, weights)
    if len(weights) > _FEW_EDGES:
        clear_cache()  # it may hold equal parts from another table, and would compare with them
    try:
        gains = {pair: Interned(sympy.Add(*parts), table) for pair, parts in weights.items()}
        found = rule(gains, Interned(sympy.S.One, table))
        return table.representative(found.size if found.sign > 0 else -found.size)
    except RecursionError:
        raise _too_deep() from None


def _too_deep() -> LimitError:
    return LimitError(
        "The formula is nested more deeply than sympy can follow. Growth rates and "
        "sensitivities are still available as numbers."
    )


class _TooLong(Exception):
    """A formula has too many terms to be read when written out."""


class _Polynomial:
    """A polynomial in numbered factors: sorted tuple of factors -> whole coefficient."""

    def __init__(self, terms: Mapping[tuple[int, ...], int]) -> None:
        self.terms = {factors: count for factors, count in terms.items() if count}
        if len(self.terms) > MOST_WRITTEN_TERMS:
            raise _TooLong

    def __add__(self, other: "_Polynomial") -> "_Polynomial":
        terms = Counter(self.terms)
        terms.update(other.terms)
        return _Polynomial(terms)

    def __neg__(self) -> "_Polynomial":
        return _Polynomial({factors: -count for factors, count in self.terms.items()})

    def __sub__(self, other: "_Polynomial") -> "_Polynomial":
        return self + -other

    def __mul__(self, other: "_Polynomial") -> "_Polynomial":
        terms: Counter[tuple[int, ...]] = Counter()
        for left, a in self.terms.items():
            for right, b in other.terms.items():
                terms[tuple(sorted(left + right))] += a * b
        return _Polynomial(terms)


def _written_out(rule: Callable[..., Any], weights: Weights) -> sympy.Expr:
    """Multiply out over the edges, but never inside a weight or a node's ``1 - self-loops``."""
    one = _Polynomial({(): 1})
    factors: list[tuple[bool, list[sympy.Expr]]] = []
    gains = {}
    for (source, target), parts in weights.items():
        first = len(factors)
        if source == target:
            factors.append((True, parts))
            gains[source, target] = one - _Polynomial({(first,): 1})
        else:
            factors.extend((False, [part]) for part in parts)
            gains[source, target] = _Polynomial({(i,): 1 for i in range(first, len(factors))})

    def factor(number: int) -> sympy.Expr:
        is_self_loop, parts = factors[number]
        return 1 - sympy.Add(*parts) if is_self_loop else parts[0]

    terms = rule(gains, one).terms
    return sympy.Add(*(sympy.Mul(count, *map(factor, term)) for term, count in terms.items()))
