"""Stable flows w and reproductive values v as names, each defined from earlier ones.

At the growth rate w = W w and v = v W, with one equation to spare. Any equation that has a single
unknown defines it. Where none has, nodes are eliminated, and the gains that arise get names.
"""

import heapq
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Literal, NamedTuple

import sympy
from sympy import Expr

from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.writing.compact import Glossary
from lewisnet.demography.symbolic.root import MOST_EDGES, GrowthRoot
from lewisnet.flowgraph.components import reached
from lewisnet.flowgraph.cuts import cut_nodes
from lewisnet.flowgraph.elimination import Elimination
from lewisnet.flowgraph.formulas import weights_by_ends
from lewisnet.model.edges.roles import stage_of

Side = Literal["flow", "value"]
Gains = dict[Hashable, Expr]
Explicit = Callable[[Side, Hashable, bool], Expr | None]
"""Gives a flow or value in full. It may decline, unless told that no equation serves."""


class Vocabulary(NamedTuple):
    """What flows and values are called: the letters in order of choice, and the words."""

    letters: Mapping[Side, str]
    titles: Mapping[Side, str]


STABLE = Vocabulary(
    {"flow": "wWx", "value": "vVy"},
    {"flow": "stable flow through", "value": "reproductive value of"},
)

_LONGEST_UNNAMED_GAIN = 8
"""A gain that elimination makes gets a name if it takes more operations than this."""
_LONGEST_EXPLICIT = 48
"""A formula in the parameters of up to this many operations is plainer than an elimination."""


class _Equation(NamedTuple):
    """pivot × the node's own = the sum of gain × each other's."""

    pivot: Expr
    others: Gains


_Equations = dict[Hashable, _Equation]


class _ReadyEquations:
    """The equations that have one unknown left, as more and more nodes become `known`.

    An equation gives its own node once all the others in it are known. If it is `reversible` and
    has only one other, it can also be solved backwards, for that one. With more it would subtract,
    and lose digits.
    """

    def __init__(self, equations: _Equations, known: Gains, reversible: bool) -> None:
        self._rows, self._known, self._reversible = list(equations.items()), known, reversible
        self._heap: list[tuple[int, bool, int]] = []  # the number of terms, if backwards, the row
        self._rows_with = defaultdict(list)
        for row, (node, equation) in enumerate(self._rows):
            for held in node, *equation.others:
                self._rows_with[held].append(row)

    def learn(self, learnt: Hashable) -> None:
        """Take in the equations that are ready now that a node is known."""
        for row in self._rows_with[learnt]:
            node, (pivot, others) = self._rows[row]
            unknown = sum(other not in self._known for other in others)
            backwards = node in self._known
            reverses = self._reversible and unknown == len(others) == 1
            if reverses if backwards else unknown == 0:
                terms = len(others) + (1 if pivot.is_Add else 0)
                heapq.heappush(self._heap, (terms, backwards, row))

    def shortest(self, finite: Callable[[Expr], bool]) -> tuple[Hashable, _Equation] | None:
        """Return an unknown node, and the equation that gives it."""
        while self._heap:
            _, backwards, row = heapq.heappop(self._heap)
            node, (pivot, others) = self._rows[row]
            if backwards:  # pivot × own = gain × other's, with its sides changed over
                ((other, gain),) = others.items()
                node, pivot, others = other, gain, {node: pivot}
            if node not in self._known and (not backwards or finite(1 / pivot)):
                return node, _Equation(pivot, others)
        return None


class StableNames:
    """Defines flows and values in a glossary."""

    def __init__(
        self, root: GrowthRoot, glossary: Glossary, words: Vocabulary, explicit: Explicit
    ) -> None:
        self._root, self._glossary, self._explicit = root, glossary, explicit
        self.words = words
        self._nodes = root.net.nodes
        self._small = len(root.edges) <= len(root.inner_edges) + MOST_EDGES and root.is_small
        self._letters = {side: self._letter(side) for side in words.letters}
        self._names: dict[Side, Gains] = {}
        self.definitions: dict[Side, Gains] = {"flow": {}, "value": {}}
        self.defined: set[sympy.Symbol] = set()

    def names(self, side: Side) -> Gains:
        """Return what stands for each node's flow or value: its name, or something as short."""
        if side not in self._names:
            self._names[side] = self._solved(side)
        return self._names[side]

    # The names.

    @cached_property
    def _labels(self) -> dict[Hashable, str]:
        """Each stage's subscript: its name if all are short and distinct, and else its number."""
        labels = {node: str(node).replace("′", "'") for node in self._root.net.places}
        words = {n: "_".join(re.findall(r"[^\W_]+|'", x)) for n, x in labels.items()}
        words = {node: word.replace("_'", "_prime") for node, word in words.items()}
        longest = 24 if len(words) < 5 else 8  # many long subscripts hide a sum's pattern
        usable = all(0 < len(word) <= longest and "'" not in word for word in words.values())
        if usable and len(set(words.values())) == len(words):
            return words
        return {node: str(number) for number, node in enumerate(labels, 1)}

    def _letter(self, side: Side) -> str:
        """Return the first of w, W, x, ww, WW, ... that is free with every subscript."""
        choices, labels = self.words.letters[side], self._labels.values()
        letters = (letter * length for length in range(1, 99) for letter in choices)
        return next(x for x in letters if all(self._glossary.is_free(f"{x}_{n}") for n in labels))

    def symbol(self, side: Side, node: Hashable) -> sympy.Symbol:
        """Return the name of a node's flow or value."""
        return sympy.Symbol(f"{self._letters[side]}_{self._labels[stage_of(node)]}")

    def _meaning(self, side: Side) -> str:
        """Return the sentence that explains the names."""
        text = f"{self._letters[side]} is the {self.words.titles[side]} each node, relative to "
        reference = str(stage_of(self._root.reference))
        text += f"node {reference}." if reference.isdigit() else f"{reference}."
        if any(label.isdigit() and label != str(node) for node, label in self._labels.items()):
            places = list(map(str, self._labels))
            text += f" Its subscript counts the nodes: {', '.join(places[:30])}"
            text += ", and so on." if len(places) > 30 else "."
        return text

    # The equations.

    @cached_property
    def _scale(self) -> Expr:
        """λ if every delay is one step, as in a matrix: a - p/λ is then written λ a - p."""
        root = self._root
        rests = (edge.weight * root.net.variable for edge in root.edges)
        one_step = root.discrete and not any(rest.has(root.net.variable) for rest in rests)
        return root.symbol if one_step else sympy.S.One

    @cached_property
    def _gains(self) -> dict[tuple[Hashable, Hashable], Expr]:
        root, gains = self._root, dict[tuple[Hashable, Hashable], Expr]()
        for pair, weights in weights_by_ends(root.edges).items():
            scaled = (root.at(x) if self._scale == 1 else x * root.net.variable for x in weights)
            gains[pair] = sympy.Add(*scaled)
        return {pair: gain for pair, gain in gains.items() if gain != 0}

    def _equations(self, side: Side) -> dict[Hashable, _Equation]:
        """Return the equation of each node whose flow or value is not plainly 0."""
        pairs = self._gains
        if side == "value":  # values are the flows of the reversed graph
            pairs = {(target, source): gain for (source, target), gain in pairs.items()}
        filled = set(reached(pairs, [self._root.reference]))
        nodes = filter(filled.__contains__, self._nodes)
        equations = {x: _Equation(self._scale - pairs.get((x, x), 0), {}) for x in nodes}
        for (other, node), gain in pairs.items():
            if other in filled and other != node:
                equations[node].others[other] = gain
        return equations

    def _solved(self, side: Side) -> Gains:
        """Define the nodes one by one from the reference, each by the shortest ready equation."""
        equations, reference = self._equations(side), self._root.reference
        known: Gains = {node: sympy.S.Zero for node in self._nodes if node not in equations}
        known[reference] = sympy.S.One
        self.definitions[side] = dict(known)
        # R0 is defined by the flows or values of a generation, so they may not be defined by it.
        queue = _ReadyEquations(equations, known, reversible=self.words is STABLE)
        node, meaning = reference, self._meaning(side)
        while len(known) < len(self._nodes):
            queue.learn(node)
            if ready := queue.shortest(self._root.finite):
                node, equation = ready
                definition = self._right_side(equation, known)
                explicit = self._in_full(side, node, definition)
            else:  # every equation has two unknowns, so take the last node to be eliminated
                node = next(x for x in reversed(self._order) if x not in known)
                if (explicit := self._in_full(side, node, None)) is None:
                    definition = self._right_side(self._eliminated[node][side], known)
            definition = definition if explicit is None else explicit
            known[node] = self._named(side, node, definition, meaning)
        return known

    def _in_full(self, side: Side, node: Hashable, rival: Expr | None) -> Expr | None:
        """Return a formula in the parameters alone, if it is as short as its rival in names."""
        explicit = self._explicit(side, node, rival is None) if self._small else None
        if explicit is None:
            return None
        longest = _LONGEST_EXPLICIT if rival is None else cost(rival)
        return explicit if cost(explicit) <= longest else None

    def _right_side(self, equation: _Equation, known: Gains) -> Expr:
        terms = (gain * known[other] for other, gain in equation.others.items())
        return self._short(sympy.Add(*terms) / equation.pivot)

    def _short(self, expression: Expr) -> Expr:
        if not self._small:
            return expression
        return shorten(expression, root=self._root.symbol, finite=self._root.finite)

    def _named(self, side: Side, node: Hashable, definition: Expr, meaning: str) -> Expr:
        self.definitions[side][node] = definition
        if definition.is_Atom:
            return definition
        if node != self._root.net.entry(stage_of(node)):  # a stage's name is its entrance's
            return self._gain([definition])
        return self._define(self.symbol(side, node), definition, meaning)

    def _define(self, name: sympy.Symbol | None, definition: Expr, meaning: str = "") -> Expr:
        name = self._glossary.define(name, definition, meaning)
        self._root.finite(definition, name)
        self.defined.add(name)
        return name

    # Elimination.

    @cached_property
    def _order(self) -> list[Hashable]:
        """The order in which the nodes other than the reference are eliminated."""
        reference, last = self._root.reference, []
        if self._small:  # once the nodes that cut all loops are known, the others follow
            others = [node for node in self._nodes if node != reference]
            index = {node: i for i, node in enumerate(others)}
            links: dict[int, dict[int, None]] = {i: {} for i in index.values()}
            for source, target in self._gains:
                if source != target and reference not in (source, target):
                    links[index[source]][index[target]] = None
            last = [others[i] for i in cut_nodes(links, ())]
        return Elimination(self._nodes, self._gains, [*last, reference]).order[:-1]

    @cached_property
    def _eliminated(self) -> dict[Hashable, dict[Side, _Equation]]:
        """Each node's equations of flow and of value, in the nodes that are removed after it."""
        into: dict[Hashable, dict[Hashable, list[Expr]]] = {node: {} for node in self._nodes}
        out: dict[Hashable, dict[Hashable, list[Expr]]] = {node: {} for node in self._nodes}
        for (source, target), gain in self._gains.items():
            out[source][target] = into[target][source] = [gain]
        equations: dict[Hashable, dict[Side, _Equation]] = {}
        for node in self._order:
            into[node].pop(node, None)
            pivot = self._gain([self._scale, *(-x for x in out[node].pop(node, ()))])
            inputs = {other: self._gain(out[other].pop(node)) for other in into[node]}
            outputs = {other: self._gain(into[other].pop(node)) for other in out[node]}
            equations[node] = {"flow": _Equation(pivot, inputs), "value": _Equation(pivot, outputs)}
            # Removing the node adds arriving × leaving / (1 - its self-loop) to each way past it.
            inverse = 1 / pivot
            for source, arriving in inputs.items():
                for target, leaving in outputs.items():
                    terms = into[target][source] = out[source].setdefault(target, [])
                    terms.append(sympy.Mul(arriving, leaving, inverse))
        return equations

    def _gain(self, terms: list[Expr]) -> Expr:
        gain = self._short(sympy.Add(*terms))
        longest = _LONGEST_UNNAMED_GAIN if self._small else 1
        return gain if cost(gain) <= longest else self._define(None, gain)
