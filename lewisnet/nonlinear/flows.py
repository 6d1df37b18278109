"""Any crowded model as sums of flows: the one form that is solved, linearised and simulated.

Each size is the sum of the flows into it, or is a pool that gathers them. A named edge is one more
size, into which flow those who are still in transit. In a matrix every flow takes one step.

reading.py makes the flows of each kind of model, and system.py gives them their numbers.
"""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import is_finite_at
from lewisnet.algebra.series import taylor
from lewisnet.errors import ModelError, suggest
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO
from lewisnet.model.edges.roles import Inner
from lewisnet.model.edges.tree import Tree
from lewisnet.notes import Note, listed
from lewisnet.symbols import s, z


class Flow(NamedTuple):
    """``rate * source + amount`` enter, and come out at `target` with the transform `passage`.

    If crowding kills on the way, it does so at `mortality`. `passage` then holds while that is
    constant, and `delay` is the transform without any deaths. `edge` is the size of the named
    edge that they enter. `tree` is that of `uncrowded`, unless it is just a step or nothing.
    """

    source: Symbol
    target: Symbol
    rate: Expr
    amount: Expr = ZERO
    passage: Expr = ONE
    mortality: Expr = ZERO
    delay: Expr = ONE
    birth: bool = False
    edge: Symbol | None = None
    tree: Tree | None = None

    @property
    def entering(self) -> Expr:
        """The number who enter, multiplied out only where that cancels a division by the source."""
        terms = sympy.Add.make_args(self.rate)
        if any(self.source**-1 in sympy.Mul.make_args(term) for term in terms):
            return sympy.Add(*(term * self.source for term in terms), self.amount)
        return self.rate * self.source + self.amount

    @property
    def uncrowded(self) -> Expr:
        """The transform without the deaths by crowding, which a simulation applies as it goes."""
        return self.passage if self.mortality == 0 else self.delay


@dataclass
class Flows:
    """The sizes of a model, by their symbols, and what flows between them.

    Attributes
    ----------
    names : the node, stage or edge that each size is, or a name for a pool that is none of them.
    pools : the mortality of each size that is a pool.
    shown : the sizes that results list: all but those pools, and the nodes inside stages.
    counted : the sizes that are numbers of individuals, and add up to the total.
    edges : the sizes that are numbers in transit.
    tallies : those and their pools. They count individuals whom other flows carry as well.
    sums : symbols that stand for a sum of sizes, such as a matrix's total.
    renamed : the other names that parameters have here, because z or s was taken.
    """

    time: str
    names: dict[Symbol, Hashable]
    flows: list[Flow] = field(default_factory=list)
    pools: dict[Symbol, Expr] = field(default_factory=dict)
    shown: list[Symbol] = field(default_factory=list)
    counted: list[Symbol] = field(default_factory=list)
    edges: list[Symbol] = field(default_factory=list)
    tallies: set[Symbol] = field(default_factory=set)
    sums: dict[Symbol, Expr] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    @property
    def variable(self) -> Symbol:
        """z or s."""
        return z if self.time == DISCRETE else s

    @cached_property
    def into(self) -> dict[Symbol, list[Flow]]:
        """The flows by their target."""
        found: dict[Symbol, list[Flow]] = {size: [] for size in self.names}
        for flow in self.flows:
            found[flow.target].append(flow)
        return found

    @cached_property
    def parts(self) -> set[Symbol]:
        """The pools that are parts of a node or of an edge."""
        inner = {size for size, name in self.names.items() if isinstance(name, Inner)}
        return self.names.keys() - {*self.shown, *inner}

    @cached_property
    def helpers(self) -> set[Symbol]:
        """The sizes that are no nodes of the model: numbers in transit, and those parts."""
        return self.tallies | self.parts

    def parts_of(self, size: Symbol) -> list[Symbol]:
        """Return the pools of which one size is the sum."""
        return [flow.source for flow in self.into[size] if flow.source in self.parts]

    @cached_property
    def compartments(self) -> list[Symbol]:
        """The numbers of individuals: no flow, and no node that only helps to compute."""
        return [size for size in self.shown if size in self.pools or size in self.counted]

    def reads(self, sizes: Collection[Symbol]) -> set[Symbol]:
        """Return the symbols in what enters and leaves some sizes."""
        entries = (x for size in sizes for x in self.into[size])
        formulas = (formula for x in entries for formula in (x.entering, x.mortality))
        return symbols_of(*formulas, *(self.pools.get(size, ZERO) for size in sizes))

    def formulas(self) -> list[Expr]:
        """Return every rate, amount and mortality."""
        parts = [x for flow in self.flows for x in (flow.rate, flow.amount, flow.mortality)]
        return parts + list(self.pools.values())

    @cached_property
    def read(self) -> set[Symbol]:
        """The sizes on which crowding depends."""
        return symbols_of(*self.formulas()) & {*self.names, *self.sums}

    @cached_property
    def essential(self) -> set[Symbol]:
        """The sizes that crowding reads, that are pools or that are counted."""
        return {*self.read, *self.pools, *self.counted}

    def survival(self, passage: Expr) -> Expr:
        """Return the share of a steady flow that comes out: the transform at s = 0 or z = 1."""
        rest = {self.variable: ONE if self.time == DISCRETE else ZERO}
        if passage in (ONE, 1 / z) or is_finite_at(passage, rest):
            return substitute(passage, rest)
        # It is 0/0 there, as a uniform delay is: take the first term of its series.
        if self.time == DISCRETE:
            mask = sympy.Dummy()  # s may be a parameter
            series = taylor(substitute(passage, {z: sympy.exp(s), s: mask}), 1)
            return substitute(series[0], {mask: s})
        return taylor(passage, 1)[0]

    def balance(self, size: Symbol) -> Expr:
        """Return what comes in less what goes out, which is 0 at an equilibrium."""
        gains = (flow.entering * self.survival(flow.passage) for flow in self.into[size])
        return sympy.Add(*gains) - self.pools.get(size, ONE) * size

    def mapped(self, new: Callable[[Expr], Expr]) -> "Flows":
        """Return the flows with a function applied to each of their formulas, but not trees."""
        formulas = ("rate", "amount", "passage", "mortality", "delay")
        flows = [x._replace(**{k: new(getattr(x, k)) for k in formulas}) for x in self.flows]
        return replace(self, flows=flows, pools={k: new(x) for k, x in self.pools.items()})

    def replaced(self, changes: Mapping[Expr, Expr]) -> "Flows":
        """Return the flows with some parts of their formulas replaced."""
        return self.mapped(lambda formula: formula.xreplace(changes))

    @property
    def own_names(self) -> dict[Symbol, Symbol]:
        """What the model calls each parameter that is `renamed`."""
        return {Symbol(new): Symbol(old) for old, new in self.renamed.items()}

    def listed(self, sizes: Collection[Symbol]) -> str:
        """Name some sizes in words, in the model's order."""
        return listed([str(name) for size, name in self.names.items() if size in sizes])

    def find(self, name: Hashable, label: str) -> Symbol:
        """Return the size of this name, or suggest the nearest."""
        known = {self.names[size]: size for size in self.shown}
        known |= {str(key): size for key, size in known.items()}
        if name not in known:
            cure = suggest(name, (self.names[size] for size in self.shown))
            raise ModelError(f'there is no node, stage or edge "{name}". {cure}', place=label)
        return known[name]
