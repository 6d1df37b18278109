"""The routes from one birth to the next, and R0 in their names.

Each strong component that holds a birth is a `Lineage`, and R0 is the greatest of theirs. If all
of a lineage's newborns start alike, its R0 is a sum with a route for each stage that breeds. If
not, it is the spectral radius of a matrix, whose entries are the routes (Diekmann, Heesterbeek
and Roberts 2010, J. R. Soc. Interface 7:873-885).

In an epidemic where both the exposed E and the ill I infect, every new case starts in E, and
R0 = R_E + R_I. If hosts H and vectors V infect each other, R0 = √(R_H R_V).

- A *kind* of newborn is a node that births enter, and a *parent* is one that they leave.
- A parent's *brood* is its births by kind. That is a size times a *mix*: see `_mix`.
- A matrix is a dict by (parent's kind, offspring's kind), with no entry for 0.
- A *name* is a symbol such as R_I, which the glossary defines. `lives.py` solves one life in names.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import exact, symbols_of
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.special import extreme
from lewisnet.algebra.writing.compact import Glossary
from lewisnet.algebra.writing.conditions import Relations
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.routes.forms import Namer, common_factor, over, subscript, total
from lewisnet.demography.routes.lives import (
    Amounts,
    Gains,
    Lives,
    fertile_edges,
    gain_of,
    named_rates,
    one_individual,
    spread,
)
from lewisnet.demography.routes.radius import (
    Radius,
    as_array,
    factored,
    kinds_of,
    radius,
    smallest_block,
)
from lewisnet.demography.symbolic.renewal import Renewal
from lewisnet.errors import UndefinedError
from lewisnet.flowgraph.components import looped_nodes
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.network import Network
from lewisnet.notes import or_none

TEXTBOOK = 12
"""An R0 of up to this many operations needs no names."""
MOST_ENTRIES = 16
"""With more entries, the equation for a spectral radius runs to pages."""

_FIGURES = 14  # of an eigenvalue in floats
# The operations that a shared factor's name must save. Like parts are written alike, so once the
# columns of a matrix have such names, less is asked of its rows.
_WORTH_A_NAME, _WORTH_ANOTHER_NAME = 6, 2
# The letters of names, in order of choice, and the sentences that explain them.
_ROUTE_LETTERS, _SHARED_LETTERS = "RKG", "CAS"
_SHARED = "{} is a factor that several routes share."
_ROUTE = "{} is the part of R0 that comes by way of one stage."
_ENTRY = (
    "{} is an entry of the next-generation matrix: the %s that come from one of the first kind in "
    "its subscript, and are of the second kind if one is named."
)

K = TypeVar("K")
_Mix = tuple[tuple[Hashable, Expr], ...]


class Breed(NamedTuple):
    """Those whom one row and column of a next-generation matrix stand for.

    One of them puts the amounts `starts` into nodes. A unit of flow through a node gives rise to
    the number of them in `counted`.
    """

    starts: Amounts
    counted: Amounts


class Lineage:
    """A strong component that holds a birth. Making one defines the names of its routes.

    Attributes
    ----------
    entries : the name of each entry of its next-generation matrix. Empty if R0 is a sum.
    names : the parents and the offspring of each route. A term of a sum has None for offspring.
    held : the parameters whose values went into a radius as a number; see `contact`.
    """

    def __init__(self, nodes: list[Hashable], routes: "Routes", lives: Lives) -> None:
        self.nodes, self._routes, self._lives = nodes, routes, lives.within(nodes)
        self._namer = routes.namer
        self.entries: dict[tuple[Hashable, Hashable], Symbol] = {}
        self.names: dict[Symbol, tuple[Hashable, Hashable | None]] = {}
        self.held: dict[Symbol, Expr] = {}
        births = self._lives.births
        self._broods = {
            parent: {kind: gain for (source, kind), gain in births.items() if source == parent}
            for parent in self._lives.parents
        }
        if len({_mix(brood)[1] for brood in self._broods.values()}) == 1:  # newborns start alike
            self._add_routes()
        else:
            self.entries = self._named(self._fewest_kinds())
            self.names = {name: ends for ends, name in self.entries.items()}

    def _add_routes(self) -> None:
        """K has rank 1, so R0 is its trace: a sum by parent, or else by kind of newborn."""
        terms = defaultdict(list)
        if len(self._broods) == 1 and len(self._lives.kinds) > 1:
            # R0 = Σ (the parent's births of a kind) × (the parents that one of those becomes)
            ((parent, brood),) = self._broods.items()
            worth = self._lives.worth({parent: sympy.S.One})
            for kind, gain in brood.items():
                terms[stage_of(kind)].append(gain * worth[kind])
        else:
            # R0 = Σ (the size of a parent's brood) × (what one mix of newborns sends through it)
            _, mix = _mix(next(iter(self._broods.values())))
            flows = self._lives.flows(dict(mix))
            for parent in (node for node in self.nodes if node in self._broods):
                terms[stage_of(parent)].append(_mix(self._broods[parent])[0] * flows[parent])
        routes = {stage: total(paths) for stage, paths in terms.items()}
        for stage, route in self._with_shared_factor(routes, next(iter(routes))).items():
            name = self._namer.define(_ROUTE_LETTERS, subscript(stage), route, _ROUTE)
            self.names[name] = stage, None

    def _with_shared_factor(
        self, routes: Mapping[K, Expr], first: Hashable, saving: int = _WORTH_A_NAME
    ) -> Mapping[K, Expr]:
        """Name the factor that all these routes have, if that is long or they are many.

        `first` gives the name its subscript. `saving` is the fewest operations that it must save.
        """
        shared = common_factor(list(routes.values())) if routes else sympy.S.One
        if cost(shared) * (len(routes) - 1) < saving:
            return routes
        name = self._namer.shared(_SHARED_LETTERS, subscript(first, ""), shared, _SHARED)
        return {key: name * over(route, shared) for key, route in routes.items()}

    def _fewest_kinds(self) -> Mapping[Hashable, Breed]:
        """Count by newborns, by their mixes or by parents. All three have the one radius."""
        unit, newborns = self._routes.unit, self._routes.kinds(self._lives)
        # For each mix of newborns, in individuals: the size of each parent's brood of it.
        broods: dict[_Mix, dict[Hashable, Expr]] = defaultdict(dict)
        for parent, brood in self._broods.items():
            size, mix = _mix({kind: gain / unit(kind) for kind, gain in brood.items()})
            broods[mix][parent] = size
        mixes: dict[Hashable, Breed] = {}
        for mix, sizes in broods.items():
            label = " or ".join(str(stage_of(kind)) for kind, _ in mix)
            mixes[label] = Breed({kind: share * unit(kind) for kind, share in mix}, sizes)
        # Mixes serve if their labels differ, and each is one individual: as p to E and 1 - p to I.
        are_single = (is_zero(sum(share for _, share in mix) - 1) for mix in broods)
        if len(mixes) == len(broods) < len(newborns) and all(are_single):
            return mixes
        if len(self._broods) >= len(newborns):
            return newborns
        return {
            x: Breed({kind: gain * unit(x) for kind, gain in brood.items()}, {x: 1 / unit(x)})
            for x, brood in self._broods.items()
        }

    def _named(self, kinds: Mapping[Hashable, Breed]) -> dict[tuple[Hashable, Hashable], Symbol]:
        """Name each entry. A column may share a parent's survival, and a row a host's exposure."""
        plain, names = matrix_of(self._lives, kinds), {}
        entries = dict(plain)
        for a in kinds:
            entries |= self._with_shared_factor({x: plain[x] for x in plain if x[0] == a}, a)
        saving = _WORTH_A_NAME if entries == plain else _WORTH_ANOTHER_NAME
        for b in kinds:
            row = {x: entries[x] for x in entries if x[1] == b}
            entries |= self._with_shared_factor(row, b, saving)
        meaning = _ENTRY % ("cases" if self._routes.of_cases else "offspring")
        # R_a_b comes from a and is of kind b. It is just R_a on the diagonal, or alone in a column.
        counts = Counter(parent for parent, _ in entries)
        for (a, b), entry in entries.items():
            ends = [a] if a == b or counts[a] == 1 else [a, b]
            label = "_".join(subscript(x, "") for x in ends)
            names[a, b] = self._namer.define(_ROUTE_LETTERS, label, entry, meaning)
        return names

    @cached_property
    def by_newborn(self) -> Gains:
        """The matrix with a row for each node that births enter."""
        kinds = self._lives.kinds
        if len(kinds) == 1:
            return {(kinds[0], kinds[0]): sympy.Add(*self.names)}
        same = set(kinds_of(self.entries)) == set(kinds)
        return self.entries if same else self._named(self._routes.kinds(self._lives))

    @cached_property
    def _block(self) -> tuple[int, Gains]:
        """The generations L after which kinds recur, and a matrix whose radius is R0^L."""
        return smallest_block(self.entries)

    @cached_property
    def contact(self) -> Expr | None:
        """R0 as one formula times ρ(C), if C is made of numbers or would take pages.

        With a table of contacts C between groups, K = (β/γ) C, and so R0 = (β/γ) ρ(C).
        """
        period, block = self._block if self.entries else (1, {})
        if len(block) < 2:
            return None
        glossary = self._namer.glossary
        formula, rest = factored({ends: glossary.written_out(x) for ends, x in block.items()})
        rest = {ends: glossary.expand(entry) for ends, entry in rest.items()}
        held, is_long = symbols_of(*rest.values()), len(block) > MOST_ENTRIES
        values = (or_none(self._routes.net.values) or {}) if held else {}
        # A small matrix of numbers is worth a name only if a formula comes out of it. Parameters
        # give way to their values only in a large one.
        if formula == 1 and (held or not is_long):
            return None
        if held and not (is_long and values):
            return None
        array = or_none(lambda: as_array(rest, values))
        if array is None or not (np.isfinite(array).all() and (array >= 0).all()):
            return None
        self.held = {symbol: values[symbol] for symbol in sorted(held, key=str)}
        number = exact(float(f"{max(abs(np.linalg.eigvals(array))):.{_FIGURES}g}"))
        name = glossary.free_symbol("rho_C")
        meaning = (
            f"{name} is the spectral radius of the {len(array)} × {len(array)} numbers that "
            "multiply the rest of the formula in the next-generation matrix."
        )
        product = self._routes.in_rates(formula) * glossary.define(name, number, meaning)
        return product ** sympy.Rational(1, period)

    @property
    def is_long(self) -> bool:
        """Would its R0 take pages?"""
        return bool(self.entries) and len(self._block[1]) > MOST_ENTRIES and self.contact is None

    @cached_property
    def radius(self) -> Radius:
        """Its R0, in names."""
        if not self.entries:
            return Radius(sympy.Add(*self.names))
        if self.contact is not None:
            return Radius(self.contact)
        return radius(*self._block, self._routes.symbol)


def _mix(brood: Amounts) -> tuple[Expr, _Mix]:
    """Split a parent's births into their common factor, and what is left for each kind.

    β p into E and β (1 - p) into I are the size β, and the mix (E, p), (I, 1 - p).
    """
    size = common_factor(list(brood.values()))
    return size, tuple((kind, over(brood[kind], size)) for kind in sorted(brood, key=str))


def matrix_of(lives: Lives, kinds: Mapping[Hashable, Breed]) -> Gains:
    """Return the entries that are not 0, by parent and offspring."""
    # K[a, b] = Σ (what one a puts into a node) × (the b that a unit there will give rise to)
    worth = {name: lives.worth(kind.counted) for name, kind in kinds.items()}
    entries = {
        (a, b): total(amount * worth[b][node] for node, amount in kind.starts.items())
        for a, kind in kinds.items()
        for b in kinds
    }
    return {ends: entry for ends, entry in entries.items() if entry != 0}


class Routes:
    """The routes of one network, whose names go into `glossary`. `symbol` stands for R0.

    Attributes
    ----------
    lives : the whole graph at s = 0, with the births set apart.
    lineages : its strong components that hold a birth.
    """

    def __init__(self, net: Network, renewal: Renewal, symbol: Symbol, glossary: Glossary) -> None:
        self.net, self.symbol, self.glossary, self.namer = net, symbol, glossary, Namer(glossary)
        self.of_cases = bool(getattr(net, "setting", ()))  # it is an infection's life cycle
        self._units: dict[Hashable, Expr] = {}
        self._edges = fertile_edges(net)
        self._rates = named_rates(net, self._edges, self.namer)
        try:
            gains = [(edge, gain_of(net, edge.named)) for edge in self._edges]
            self._build([(edge.source, edge.target, edge.birth, gain) for edge, gain in gains])
        except UndefinedError:
            # Parts are infinite, as an integrator 1/s is, so only whole lives have a limit.
            self._edges, kinds = [], net.newborn_nodes
            self._build([(a, b, True, renewal.lifetime_entry(a, b)) for a in kinds for b in kinds])

    def _build(self, links: list[tuple[Hashable, Hashable, bool, Expr]]) -> None:
        """Make the lives and lineages, from each edge's source, target, being a birth, and gain."""
        terms: dict[bool, dict[tuple[Hashable, Hashable], list[Expr]]] = {False: {}, True: {}}
        for source, target, birth, gain in links:
            if gain != 0:
                terms[birth].setdefault((source, target), []).append(self.in_rates(gain))
        survival, births = ({ends: total(x) for ends, x in terms[b].items()} for b in (False, True))
        self.lives = Lives(survival, births, self.namer)
        parts = looped_nodes(self.net.nodes, [*survival, *births])
        # A part breeds if both ends of some birth lie in it.
        breeding = (part for part in parts if any(map(set(part).issuperset, births)))
        self.lineages = [Lineage(part, self, self.lives) for part in breeding]

    def in_rates(self, gain: Expr) -> Expr:
        """Put in the names of the stages' rates of leaving."""
        return gain.xreplace(self._rates) if self._rates else gain

    def unit(self, node: Hashable) -> Expr:
        """Return what one individual who enters a node adds to it: 1, or its stay in a pool."""
        if node not in self._units:
            entering = [edge for edge in self._edges if edge.target == node]
            born = [edge for edge in entering if edge.birth]
            self._units[node] = self.in_rates(one_individual(self.net, born or entering))
        return self._units[node]

    def kinds(self, lives: Lives) -> dict[Hashable, Breed]:
        """Return a kind for each node that births enter."""
        births, unit = lives.births.items(), self.unit
        return {
            kind: Breed({kind: unit(kind)}, {a: x / unit(b) for (a, b), x in births if b == kind})
            for kind in self.net.newborn_nodes
            if kind in lives.kinds
        }

    @property
    def is_long(self) -> bool:
        """Would R0 take pages?"""
        return any(lineage.is_long for lineage in self.lineages)

    @cached_property
    def _in_names(self) -> Expr:
        """The greatest of the lineages' R0."""
        radii = [lineage.radius.formula for lineage in self.lineages]
        return extreme(sympy.Max, *radii) if radii else sympy.S.Zero

    @cached_property
    def is_plain(self) -> bool:
        """Is R0 so short that a textbook would write it without names?"""
        if self.is_long or any(lineage.contact is not None for lineage in self.lineages):
            return False
        return cost(self.glossary.written_out(self._in_names)) <= TEXTBOOK

    def as_printed(self, formula: Expr) -> Expr:
        """Write out the names that are not worth looking up."""
        if self.is_plain:
            return self.glossary.written_out(formula)
        is_all = formula == self._in_names  # a single route is R0 itself
        return self.glossary.definitions.get(formula, formula) if is_all else formula

    @cached_property
    def r0(self) -> Expr:
        """R0, or else the right side of an equation whose largest root it is."""
        return self.as_printed(self._in_names)

    @property
    def held(self) -> Relations:
        """That the parameters which went into a number keep their values."""
        held = {x: value for lineage in self.lineages for x, value in lineage.held.items()}
        return tuple(sympy.Eq(x, value, evaluate=False) for x, value in held.items())

    @cached_property
    def leader(self) -> Lineage | None:
        """The lineage that sets R0, if there is only one or the values tell."""
        if len(self.lineages) == 1:
            return self.lineages[0]
        leading = or_none(lambda: Solver(self.net, 15).leading_lineage().nodes) or ()
        return next((x for x in self.lineages if set(leading).intersection(x.nodes)), None)

    @cached_property
    def leads(self) -> Relations:
        """That the `leader` still has the greatest R0."""
        if len(self.lineages) < 2 or self.leader is None or self.is_long:
            return ()
        first = self.as_printed(self.leader.radius.formula)
        others = (self.as_printed(x.radius.formula) for x in self.lineages if x is not self.leader)
        return tuple(sympy.Ge(first, x, evaluate=False) for x in others if symbols_of(first - x))

    def type_number(self, kind: Hashable) -> tuple[Expr, list[Expr]]:
        """Return the offspring of one's own kind, by way of the others, and what must be positive.

        That is K_kk + K_kr (I - K_rr)^-1 K_rk, where r is the rest (Roberts and Heesterbeek 2003,
        Proc. R. Soc. B 270:1359-1364).
        """
        matrices = (x.by_newborn for x in self.lineages if kind in x.nodes)
        entries = next(matrices, {})
        rest = {ends: x for ends, x in entries.items() if kind not in ends}
        start = {b: x for (a, b), x in entries.items() if a == kind != b}
        amounts, pivots = spread(rest, start)  # (I - K_rr)^-1 K_rk
        back = (x * amounts[a] for (a, b), x in entries.items() if b == kind != a)
        return entries.get((kind, kind), sympy.S.Zero) + total(back), pivots
