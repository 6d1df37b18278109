"""Formulas as they are printed: in the generation time T, stable flows w and reproductive values v.

With these, T dr/dp is the sum of v(target) × d(weight)/dp × w(source) over the edges that hold p,
divided by the births' reproductive value B. All the sensitivities are then as large as the graph.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import cache, cached_property

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import (
    differentiate,
    substitute,
    symbols_of,
    written_size,
)
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.writing.compact import Glossary
from lewisnet.demography.results import FIRST_STAGE, NEWBORN_MIX
from lewisnet.demography.routes.slopes import RouteSlopes
from lewisnet.demography.routes.structure import Routes
from lewisnet.demography.symbolic.edge_sums import EdgeSums
from lewisnet.demography.symbolic.in_full import RATE_MEASURES, WAVE_MEASURES, Formulas
from lewisnet.demography.symbolic.lifetime import Lifetime
from lewisnet.demography.symbolic.root import MOST_EDGES
from lewisnet.demography.symbolic.stable import STABLE, Side, StableNames
from lewisnet.notes import or_none

_R0 = "net_reproductive_rate"
_PLAIN = 8
"""A formula that the characteristic equation has shortened hides its meaning if it is longer."""
_ONE_LINE = 32
"""The operations that fit on a printed line."""
_SIMPLE_SIZE = 220
"""With a larger characteristic equation, formulas without names are not even tried."""


class NamedFormulas:
    """Writes the quantities of `formulas` in names, which it adds to `glossary` when first used."""

    def __init__(self, formulas: Formulas, glossary: Glossary) -> None:
        self.formulas, self.root, self.glossary = formulas, formulas.root, glossary
        self.stable = StableNames(self.root, glossary, STABLE, self._explicit)
        self._effects: dict[Symbol, Expr] = {}
        self._step = self.root.symbol if self.root.discrete else sympy.S.One  # dλ/dr, or dr/dr

    @cached_property
    def _sums(self) -> EdgeSums:
        return EdgeSums(self.root, self.glossary, self.stable)

    @cached_property
    def _is_simple(self) -> bool:
        """Might a formula in the parameters alone be as short as one in names?"""
        return self.root.is_small and written_size(self.root.equation) <= _SIMPLE_SIZE

    def _explicit(self, side: Side, node: Hashable, needed: bool) -> Expr | None:
        worthwhile = self._is_simple or needed
        return self.root.shorten(self.formulas.relative(side, node)) if worthwhile else None

    # The generation time.

    def _mean_delays(self) -> dict[int, Expr]:
        """Return each edge's -d ln(gain)/ds, as the sum of what the gain's factors add."""
        rate, by = self.root.symbol, self.root.net.definitions.differentiate

        @cache  # most edges have the same few delays
        def delay(factor: Expr) -> Expr:
            if rate not in symbols_of(factor):  # a weight of 0 would give 0/0
                return sympy.S.Zero
            return shorten(by(factor, rate) * -self._step / factor)

        gains = self._sums.gains.items()
        return {n: sympy.Add(*map(delay, sympy.Mul.make_args(gain))) for n, gain in gains}

    @cached_property
    def time_definition(self) -> Expr:
        """T, in flows and values unless it is about as short without them."""
        formulas = self.formulas
        if len(self.root.parts) != 1 or (self._is_simple and formulas.cycle.is_plain_sum):
            return formulas.cycle_time
        # T = Σ v (mean delay × gain) w / B
        named = self._sums.total(self._mean_delays()) / self._sums.births
        if not (self.root.finite(named) and self.root.finite(1 / named)):
            return formulas.cycle_time
        if not self._is_simple:
            return named
        needs_name = self._sums.births in self.glossary.definitions
        forms = [*formulas.cycle_times, named]
        if needs_name or cost(formulas.cycle_time) <= _PLAIN:
            forms.insert(0, formulas.cycle_time)
        return self._sums.plainest(*forms)

    @cached_property
    def time_name(self) -> str:
        """What the mean age of parents is called."""
        return self.glossary.free_symbol("T", "T_parent").name

    @cached_property
    def _time(self) -> Expr:
        """The symbol T. The first use defines it in the glossary."""
        if self.time_definition.is_Atom:
            return self.time_definition
        if self._sums.has_births:
            meaning = "the generation time: the mean age of parents in the stable population"
            if getattr(self.root.net, "setting", ()):  # it is an infection's life cycle
                meaning = "the mean generation interval, looking back from new cases"
            return self._sums.define([self.time_name], self.time_definition, meaning)
        meaning = (
            f"the mean time between two passages of a lineage through {self.root.reference}, "
            "which is the generation time if only newborns pass there"
        )
        return self._sums.define(("T", "T_return"), self.time_definition, meaning)

    # Derivatives of the growth rate.

    def _effect(self, parameter: Symbol) -> Expr:
        """Return T times the derivative of λ in discrete time, or of r in continuous time."""
        if parameter not in self._effects:
            others = (self._step * x for x in self._explicit_effects(parameter))
            self._effects[parameter] = self._sums.effect(parameter, self._step, others)
        return self._effects[parameter]

    def _explicit_effects(self, parameter: Symbol) -> list[Expr]:
        if not self._is_simple:
            return []
        direct = self._sums.short(self.formulas.effects(parameter)[0])
        if cost(direct) <= _ONE_LINE and cost(least := self.formulas.effect(parameter)) <= _PLAIN:
            return [least, direct]
        return [direct]

    @cached_property
    def is_regular(self) -> bool:
        """Can the growth rate's derivatives be written in names? Special values may forbid it."""
        self.formulas.require_delay()
        root = self.root
        return len(root.parts) == 1 and root.finite(1 / (self._time * self._sums.births))

    def rate_slope(self, parameter: Symbol, factor: Expr) -> Expr | None:
        """Return a factor times dr/dp, or None if names cannot express it."""
        if (shift := self.formulas.shift(parameter)) is not None:
            return factor / self._step * shift
        if not self.is_regular:
            return None
        slope = sympy.Mul(factor / self._step, self._effect(parameter), 1 / self._time)
        slope = self._cancelled(self._sums.short(slope))
        return slope if self.root.finite(slope) else None

    def _cancelled(self, expression: Expr) -> Expr:
        """Write out the model's constants if they then cancel: c q/beta is 1 if beta is c q."""
        entries = self.root.net.definitions.entries.values()
        constants = {x.symbol: x.full for x in entries if not x.arguments}
        if not (constants and self.root.is_small and symbols_of(expression) & constants.keys()):
            return expression
        full = self._sums.short(substitute(expression, constants))
        return full if cost(full) <= cost(expression) - 1 else expression

    # R0 and the cohort.

    @cached_property
    def _lifetime(self) -> Lifetime | None:
        return or_none(lambda: Lifetime(self.root, self.formulas.r0, self.glossary))

    def _in_lifetimes(
        self, full: Callable[[], Expr], named: Callable[[Lifetime], Expr | None]
    ) -> Expr:
        """Return a formula in full if it fits on a line, and otherwise in names."""
        if len(self.root.edges) <= MOST_EDGES and cost(full()) <= _ONE_LINE:
            return full()
        lifetime = self._lifetime
        found = None if lifetime is None else or_none(lambda: named(lifetime))
        return full() if found is None else found

    @cached_property
    def routes(self) -> Routes:
        """The routes from one birth to the next, in whose names R0 is written."""
        formulas = self.formulas
        return Routes(self.root.valued_net, formulas.renewal, formulas.r0, self.glossary)

    @cached_property
    def _r0(self) -> Expr:
        """The symbol R0. The first use defines it in the glossary, if it has a closed form."""
        symbol, definition = self.formulas.r0, self.routes.r0
        if symbol in symbols_of(definition):
            return symbol
        self.root.finite(self.glossary.written_out(definition), symbol)
        return self.glossary.define(symbol, definition)

    def _r0_slope(self, parameter: Symbol, relative: bool) -> Expr:
        """Return it by the chain rule through the routes, if they serve."""
        slope = RouteSlopes(self.routes, parameter, self.root.finite).of_r0(self._r0, relative)
        if slope is not None:
            return slope
        full = self.formulas.elasticity if relative else self.formulas.derivative
        factor = parameter if relative else self._r0
        in_full = cache(lambda: full(_R0, [parameter]))
        return self._in_lifetimes(in_full, lambda life: life.r0_slope(parameter, factor))

    def _with_r0(self, expression: Expr) -> Expr:
        """See that R0 is defined, if a formula holds it and it has a closed form."""
        if self.formulas.r0 in symbols_of(expression, *self.glossary.needed(expression).values()):
            self._r0  # noqa: B018
        return expression

    # What results ask for.

    def quantity(self, of: str) -> Expr:
        """Return any quantity."""
        formulas = self.formulas
        if of == "mean_parent_age":
            formulas.require_parents()
            self._time  # noqa: B018 (so that its meaning is printed with it)
            return self.time_definition
        if of == _R0:
            return self.routes.r0
        if of == "replacement":
            r0 = self.routes.r0 if self.routes.r0.is_Atom else self._r0
            return sympy.log(r0) / formulas.quantity("intrinsic_rate")
        if of in ("cohort", NEWBORN_MIX) or (of == FIRST_STAGE and formulas.has_one_cohort):
            self._r0  # noqa: B018 (its value is needed to check the names)
            return self._in_lifetimes(lambda: formulas.quantity(of), lambda x: x.cohort_time)
        return self._with_r0(formulas.quantity(of))

    def first_order(self, of: str, parameter: Symbol, relative: bool) -> Expr | None:
        """Return a sensitivity or an elasticity of λ, r or the doubling time, if names serve."""
        quantity = self.formulas.quantity(of)
        factor = differentiate(quantity, self.root.symbol) * self._step  # d quantity/dr
        return self.rate_slope(parameter, factor / quantity * parameter if relative else factor)

    def derivative(self, of: str, by: Sequence[Symbol], relative: bool) -> Expr:
        """Return a derivative, or if `relative` an elasticity."""
        formulas = self.formulas
        full = formulas.elasticity if relative else formulas.derivative
        if of in RATE_MEASURES and len(by) == 1:
            named = self.first_order(of, by[0], relative)
            if named is None:
                return full(of, by)
            may_cancel = self._is_simple and cost(self.time_definition) <= _PLAIN
            return self._sums.plainest(named, full(of, by)) if may_cancel else named
        if of == _R0 and len(by) == 1:
            return self._r0_slope(by[0], relative)
        forms = [full(of, by)]
        if of in WAVE_MEASURES:
            return forms[0]
        # The chain rule once more, with the growth rate's derivative in names.
        before = formulas.derivative(of, by[:-1])
        scale = sympy.Mul(*by) if relative else 1
        if formulas.rate in symbols_of(before):
            slope = self.rate_slope(by[-1], self._step)
            if slope is not None:
                divisor = self._time if of == "mean_parent_age" else self.quantity(of)
                total = formulas.along_roots(before, by[-1], slope)
                forms.append(self._sums.short(total * scale / divisor if relative else total))
        return self._with_r0(self._sums.plainest(*forms))

    def loop(self, full: Expr) -> Expr:
        """Return a loop's elasticity or share over T, if that is plainer."""
        if self.root.net.definitions or not (self._is_simple and self.is_regular):
            return full
        over_time = self.root.shorten(full * self.formulas.cycle_time) / self._time
        return self._sums.plainest(over_time, full)
