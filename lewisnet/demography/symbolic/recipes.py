"""Each quantity's formula, in full and in compact form, for the results to build when asked.

This is the way into the folder. A full formula holds only parameters and roots, and comes from
`Formulas`. A compact one is written in names such as T, w and v, and comes from `NamedFormulas`.
For a large graph the full formula is the compact one written out, which is far quicker to find.
"""

import cmath
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

import mpmath
from sympy import Expr, Symbol

from lewisnet.algebra.numeric.agreement import FormulaCheck
from lewisnet.algebra.writing.compact import Compact, Glossary
from lewisnet.algebra.writing.conditions import Relations
from lewisnet.aliases import Real
from lewisnet.demography.implicit.measures import MEASURES
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.results import FIRST_STAGE, NEWBORN_MIX
from lewisnet.demography.symbolic.in_full import RATE_MEASURES, Formulas
from lewisnet.demography.symbolic.leading import growth_leads
from lewisnet.demography.symbolic.names import NamedFormulas
from lewisnet.demography.symbolic.root import GrowthRoot
from lewisnet.demography.symbolic.stable import Side
from lewisnet.model.language.unspecified import in_moments
from lewisnet.model.network import Network, NetworkLike, own_names
from lewisnet.model.values import by_symbol

_OF_R0 = ("net_reproductive_rate", "cohort", NEWBORN_MIX)


class Recipes:
    """The formulas of one network, for one reference node and one wave.

    `own_names` gives a matrix's parameters back the names that its network had to change.
    """

    def __init__(
        self, net: Network, reference: Hashable, wave: int, own_names: Mapping[str, str]
    ) -> None:
        # A copy, so that an edge added later cannot make a formula disagree with its value.
        self.net = net.with_parameters()
        self._reference, self._wave, self._own_names = reference, wave, own_names
        renamed = {own: net.latex_names.get(name, own) for name, own in own_names.items()}
        self.latex_names = self.net.latex_names | renamed
        self.root = GrowthRoot(self.net, reference)
        self.formulas = Formulas(self.root, wave)
        self._own = {Symbol(name): Symbol(own) for name, own in own_names.items()}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Recipes, (self.net, self._reference, self._wave, self._own_names)

    def printed(self, parameter: Symbol) -> Symbol:
        """Return a parameter as compact formulas call it."""
        return self._own.get(parameter, parameter)

    @cached_property
    def names(self) -> NamedFormulas:
        """The formulas in names, which all the compact forms share."""
        net, formulas = self.net, self.formulas
        if (named := net.in_names()) is not net:
            root = GrowthRoot(named, self._reference, self.root)
            formulas = Formulas(root, self._wave)
        taken = [*net.parameters, *net.definitions.names, *self.latex_names.values()]
        return NamedFormulas(formulas, Glossary(taken, self._own, net.definitions, self))

    def check(self, name: str, formula: Expr | Compact, number: Real, noise: float = 0) -> None:
        """Refuse a formula of this network that does not give the number at its values."""
        self._check.require(name, formula, number, noise)

    @cached_property
    def _check(self) -> FormulaCheck:
        roots = {
            self.root.symbol: self._growth_root,
            self.formulas.r0: lambda: max((r0 for r0, _ in self._solver.lineages), default=None),
            self.formulas.wave: lambda: cmath.exp(self.wave) if self.root.discrete else self.wave,
        }
        return FormulaCheck({**by_symbol(self.net.parameters), **roots}, self.net.label)

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self.net, 15, self._wave)

    @cached_property
    def wave(self) -> complex:
        """The wave's root in the s plane. A caller that has found it may set it."""
        return self._solver.wave

    def _growth_root(self) -> mpmath.mpf | None:
        if (mode := self.root.mode) is None:
            return None
        return mpmath.exp(mode.rate, dps=20) if self.root.discrete else mode.rate

    def symbol(self, of: str) -> Symbol:
        """Return what a quantity is called in print."""
        if of == "mean_parent_age":
            return Symbol(self.names.time_name)
        return self.formulas.symbol(MEASURES[of].symbol)

    @cached_property
    def growth_leads(self) -> Relations:
        """The conditions of all that rests on the growth rate."""
        return growth_leads(self.root)

    def _conditions(self, of: str, differentiated: bool = False) -> Relations:
        """R0 itself is the greatest of its parts, but what follows from it is of the one part."""
        growth = () if of in (*_OF_R0, FIRST_STAGE, "period") else self.growth_leads
        of_r0 = of in ((*_OF_R0, "replacement") if differentiated else _OF_R0[1:])
        held = self.names.routes.held if of in (*_OF_R0, "replacement") else ()
        return growth + held + (self.names.routes.leads if of_r0 else ())

    def compact(self, expression: Expr) -> Compact:
        """Return a formula with its names, and the conditions under which the model exists."""
        if self.net.functions:
            expression = in_moments(expression, self.net.variable, self._moment)
        compact = self.names.glossary.compact(expression, self.latex_names)
        return compact.provided(*getattr(self.net, "state_exists", ()))

    def _moment(self, name: str, definition: Expr, meaning: str) -> Symbol:
        glossary = self.names.glossary
        known = (symbol for symbol, value in glossary.definitions.items() if value == definition)
        symbol = next(known, None) or glossary.free_symbol(name)
        return glossary.define(symbol, definition, f"{symbol} is {meaning}.")

    def _expanded(self, expression: Expr) -> Expr:
        return self.names.glossary.expand(expression)

    def quantity(self, of: str) -> Expr:
        """Return R0 or a generation time."""
        if of == "mean_parent_age" and not self.root.is_small:
            return self._expanded(self.names.quantity(of))
        return self.formulas.quantity(of)

    def compact_quantity(self, of: str) -> Compact:
        """Return R0 or a generation time, in names."""
        return self.compact(self.names.quantity(of)).provided(*self._conditions(of))

    def compact_renewal(self) -> Compact:
        """Return the renewal function, in the model's own names."""
        return self.compact(self.names.formulas.renewal.function)

    def derivative(self, of: str, by: Sequence[Symbol], relative: bool) -> Expr:
        """Return a derivative, or if `relative` an elasticity."""
        by_names = of in RATE_MEASURES and len(by) == 1 and not self.root.is_small
        if by_names and (named := self.names.first_order(of, by[0], relative)) is not None:
            return self._expanded(named)
        return (self.formulas.elasticity if relative else self.formulas.derivative)(of, by)

    def compact_derivative(self, of: str, by: Sequence[Symbol], relative: bool) -> Compact:
        """Return a derivative or an elasticity, in names."""
        compact = self.compact(self.names.derivative(of, by, relative))
        return compact.provided(*self._conditions(of, True))

    def _stable_definition(self, side: Side, node: Hashable) -> Expr | None:
        stable = self.names.stable
        name = stable.names(side)[node]
        return stable.definitions[side][node] if self.names.root.finite(name) else None

    def stable(self, side: Side, node: Hashable) -> Expr:
        """Return a stable flow or a reproductive value."""
        named = self._stable_definition(side, node)
        routes = [] if named is None else [self._expanded(named)]
        if routes and not self.root.is_small:
            return routes[0]
        return self.root.shorten(*routes, self.formulas.relative(side, node))

    def compact_stable(self, side: Side, node: Hashable) -> Compact:
        """Return a stable flow or a reproductive value, in those of other nodes."""
        named = self._stable_definition(side, node)
        compact = self.compact(self.stable(side, node) if named is None else named)
        return compact.provided(*self.growth_leads)

    def loop(self, nodes: Sequence[Hashable], gain: Expr, of: str) -> Expr:
        """Return a loop's "elasticity" or its "share"."""
        return self.formulas.loop(nodes, gain, of)

    def compact_loop(self, nodes: Sequence[Hashable], gain: Expr, of: str) -> Compact:
        """Return a loop's "elasticity" or its "share", in names."""
        compact = self.compact(self.names.loop(self.loop(nodes, gain, of)))
        return compact.provided(*self.growth_leads)


def recipes_of(
    model: NetworkLike, net: Network, reference: Hashable = None, wave: int = 1
) -> Recipes:
    """Return the recipes of a model's network. Its results share them, and so their names."""
    reserved = "z", net.variable.name
    own = {new: old for new, old in own_names(model).items() if old not in reserved}
    key = ("recipes", reference, wave, net.label, *net.latex_names.items())
    cached = getattr(model, "cached", net.cached)
    recipes: Recipes = cached(key, lambda: Recipes(net, reference, wave, own))
    return recipes
