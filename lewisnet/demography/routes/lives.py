"""One individual's life at s = 0: what passes each node, and what each node leads to.

Without its births the graph is U, and the flows from a start b solve x = U x + b. Nodes are
eliminated in the order in which they are lived through. A life without loops then gives the sum
over its paths, nested as the graph is, and like parts of a graph give like formulas.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import networkx as nx
import sympy
from sympy import Expr

from lewisnet.algebra.calls import Index
from lewisnet.algebra.expressions import postorder, substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.simplify.cost import cost, small_cost
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.demography.routes.forms import Namer, plainer, subscript, total
from lewisnet.demography.symbolic.renewal import at_zero
from lewisnet.errors import UndefinedError
from lewisnet.flowgraph.components import ends, reached, reaching
from lewisnet.model.edges.tree import Pool, Series
from lewisnet.model.network import Edge, Network

Amounts = Mapping[Hashable, Expr]
Gains = Mapping[tuple[Hashable, Hashable], Expr]
"""By source and target."""

# Lengths in operations. Stages' rates of leaving get names if one is long, or two are fairly so.
_LONG_RATE, _FAIRLY_LONG_RATE = 3, 2
_LONGEST_REPEATED_SUM, _LONGEST_REPEATED_PRODUCT = 4, 8
_LONGEST_UNNAMED = 30

# No letter is one of those in symbolic/stable.py, whose names share the glossary.
_FLOW = "MPJ", "{} is what passes through a stage in one life, or the time spent in it."
_VALUE = "LDE", "{} is the births or cases that are still to come from a stage."


class Passage(NamedTuple):
    """The solution of x = U x + b. It converges where all the `pivots` are positive."""

    amounts: dict[Hashable, Expr]
    pivots: list[Expr]


def spread(
    gains: Gains,
    start: Amounts,
    shortened: Callable[[Hashable, Expr, int], Expr] = lambda node, formula, uses: formula,
) -> Passage:
    """Solve for the nodes that `start` leads to.

    `shortened` may name a node's formula, given how many edges will carry it on.
    """
    met = reached(gains, start)
    out: dict[Hashable, dict[Hashable, Expr]] = {node: {} for node in met}
    for (a, b), gain in gains.items():
        if a in out:
            out[a][b] = gain
    arriving = defaultdict(list, {node: [amount] for node, amount in start.items()})
    steps, pivots = [], []
    for part in _in_order_of_life(out):
        for i, node in enumerate(part, 1):
            # A loop of gain L is gone round 1 + L + L² + ... = 1/(1 - L) times.
            pivot = _one_minus(out[node].pop(node, sympy.S.Zero))
            inputs = {a: out[a].pop(node) / pivot for a in part[i:] if node in out[a]}
            own = shortened(node, total(arriving[node]) / pivot, len(out[node]))
            for b, gain in out[node].items():
                arriving[b].append(own * gain)
                for a, into in inputs.items():
                    out[a][b] = shortened(None, total([out[a].get(b, 0), into * gain]), 1)
            steps.append((node, own, inputs))
            pivots.append(pivot)
    amounts: dict[Hashable, Expr] = {}
    for node, own, inputs in reversed(steps):
        amount = total([own, *(gain * amounts[a] for a, gain in inputs.items())])
        amounts[node] = shortened(node, amount, 1) if inputs else own
    return Passage(amounts, [pivot for pivot in pivots if pivot != 1])


def _in_order_of_life(out: Mapping[Hashable, Amounts]) -> list[list[Hashable]]:
    """Return the strong components in order. In each, the node that is met first comes last."""
    place = {node: i for i, node in enumerate(out)}
    if all(place[a] <= place[b] for a in out for b in out[a]):  # nobody ever goes back
        return [[node] for node in out]
    parts = nx.condensation(nx.DiGraph({node: list(out[node]) for node in out}))
    members = {i: sorted(x, key=place.__getitem__) for i, x in parts.nodes(data="members")}
    order = nx.lexicographical_topological_sort(parts, key=lambda i: place[members[i][0]])
    return [members[i][::-1] for i in order]


def _one_minus(loop: Expr) -> Expr:
    divisors = [x for x in sympy.Mul.make_args(loop) if x.is_Pow and x.exp == -1]
    pivot = 1 - loop
    if len(divisors) == 1:  # 1 - q/r as (r - q)/r, whose r then cancels
        pivot = plainer(divisors[0].base - loop / divisors[0]) * divisors[0]
    if is_zero(pivot):
        raise UndefinedError("a loop has a gain of 1.")
    return pivot


def gain_of(net: Network, weight: Expr) -> Expr:
    """Return a weight at s = 0, as it was typed unless that is 0/0."""
    (gain,) = at_zero(net, weight)
    return gain if gain == substitute(weight, _origin(net)) else shorten(gain)


def _origin(net: Network) -> dict[sympy.Symbol, Expr]:
    return {net.variable: sympy.Integer(net.time == "discrete")}


def fertile_edges(net: Network) -> list[Edge]:
    """Return the births, and the edges that lie between one birth and another."""
    edges = [edge for edge in net.edges if edge.weight != 0]
    births = [edge for edge in edges if edge.birth]
    living = ends(edge for edge in edges if not edge.birth)
    after = reached(living, (edge.target for edge in births))
    between = set(after).intersection(reaching(living, (edge.source for edge in births)))
    return [edge for edge in edges if edge.birth or between.issuperset(edge[1:3])]


def named_rates(net: Network, edges: Sequence[Edge], namer: Namer) -> dict[Expr, Expr]:
    """Return names for the stages' total rates of leaving: for all that are sums, or for none."""
    rates: dict[Expr, Hashable] = {}
    for edge in edges:
        for node in postorder(edge.named):
            # A stay that ends at the rate L is 1/(s + L), or 1/(z - 1 + L).
            if node.is_Pow and node.exp == -1 and net.variable in sympy.Add.make_args(node.base):
                rest = node.base - net.variable
                if net.variable not in symbols_of(rest) and not rest.has(Index):
                    rates.setdefault(substitute(node.base, _origin(net)), edge.target)
    sums = {rate: node for rate, node in rates.items() if rate.is_Add and not rate.is_number}
    lengths = [0, 0, *sorted(map(cost, sums))]
    if lengths[-1] < _LONG_RATE and lengths[-2] < _FAIRLY_LONG_RATE:
        return {}
    measure = "chance" if net.time == "discrete" else "rate"
    meaning = f"{{}} is a stage's total {measure} of leaving."
    return {rate: namer.shared("rkq", subscript(x), rate, meaning) for rate, x in sums.items()}


def one_individual(net: Network, entering: Iterable[Edge]) -> Expr:
    """Return what one who enters by these edges adds to their node: 1, or the stay in its pool."""
    stays = set()
    for edge in entering:
        parts = edge.tree.parts if isinstance(edge.tree, Series) else [edge.tree]
        pools = [x for x in parts if isinstance(x, Pool)]
        stay = gain_of(net, pools[-1].transform(net.time)) if pools else sympy.S.One
        named = sympy.Mul.make_args(gain_of(net, edge.named)) if net.definitions else ()
        stays.add(next((x for x in named if net.definitions.expand(x) == stay), stay))
    return stays.pop() if len(stays) == 1 else sympy.S.One


class Lives:
    """The `survival` edges of a graph at s = 0, and its `births`."""

    def __init__(self, survival: Gains, births: Gains, namer: Namer) -> None:
        self.survival, self.births, self._namer = survival, births, namer
        self.kinds = list(dict.fromkeys(kind for _, kind in births))
        self.parents = list(dict.fromkeys(parent for parent, _ in births))

    def within(self, nodes: Iterable[Hashable]) -> "Lives":
        """Return the part of the graph that some nodes span."""
        inside = set(nodes)
        survival, births = (
            {pair: gain for pair, gain in gains.items() if inside.issuperset(pair)}
            for gains in (self.survival, self.births)
        )
        return Lives(survival, births, self._namer)

    def flows(self, start: Amounts) -> Amounts:
        """Return what passes each node, over the lives of those who `start`."""
        return self._spread(self.survival, start, self.parents, *_FLOW)

    def worth(self, counted: Amounts) -> Amounts:
        """Return what a unit at each node will yield, if one at some nodes yields `counted`."""
        backwards = {(b, a): gain for (a, b), gain in self.survival.items()}
        return self._spread(backwards, counted, self.kinds, *_VALUE)

    def _spread(
        self, gains: Gains, start: Amounts, read: list[Hashable], letters: str, meaning: str
    ) -> Amounts:
        def shortened(node: Hashable, formula: Expr, uses: int) -> Expr:
            is_sum = any(factor.is_Add for factor in sympy.Mul.make_args(formula))
            longest = _LONGEST_REPEATED_SUM if is_sum else _LONGEST_REPEATED_PRODUCT
            if small_cost(formula) <= (longest if uses + (node in read) > 1 else _LONGEST_UNNAMED):
                return formula
            if node is None:
                return self._namer.glossary.define(None, formula)
            return self._namer.shared(letters, subscript(node), formula, meaning)

        return defaultdict(lambda: sympy.S.Zero, spread(gains, start, shortened).amounts)
