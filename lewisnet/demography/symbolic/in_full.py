"""Demographic quantities and their derivatives as formulas, by implicit differentiation.

Three quantities may have no closed form, and stand in formulas as symbols: the growth rate
(``lambda`` or ``r``), a wave's root (``z_1`` or ``s_1``), and ``R0``. Where a quantity can be
reached by several routes, each is shortened and the shortest is kept.

Each such root x solves an equation F(x, p) = 0, and so dx/dp = -(∂F/∂p) / (∂F/∂x). For the growth
rate and the waves F is Mason's determinant Δ (Lewis 1976), and for R0 it is det(I - K/R0). A second
route to the growth rate goes through the renewal function φ, which is 1 there: dr/dp = (∂φ/∂p) / T,
where T = -∂φ/∂r is the mean age of parents. All else follows by the chain rule.

The formulas here hold only parameters and roots. `names` writes them in flows and values.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import differentiate, substitute, symbols_of
from lewisnet.algebra.numeric.complex_parts import im, re
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.generators import merged
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.demography.implicit.next_generation import born_into_first_node
from lewisnet.demography.results import FIRST_STAGE, NEWBORN_MIX
from lewisnet.demography.symbolic.renewal import Renewal
from lewisnet.demography.symbolic.root import GrowthRoot, new_symbol, rewired
from lewisnet.errors import UndefinedError
from lewisnet.flowgraph.formulas import (
    characteristic_function,
    determinant_formula,
    parallel_weights,
    transfer_function,
)
from lewisnet.notes import or_none

RATE_MEASURES = ("finite_rate", "intrinsic_rate", "doubling_time")
WAVE_MEASURES = ("period", "damping")

_MAY_CANCEL = 60
"""The cost of the longest formula that is searched as a whole, after its parts have been."""


class Formulas:
    """Builds a network's formulas on demand, and shares the work among them."""

    def __init__(self, root: GrowthRoot, wave: int = 1) -> None:
        self.root, self.net, self._by = root, root.net, root.net.definitions.differentiate
        self.discrete, self.variable, self.rate = root.discrete, root.net.variable, root.symbol
        self.wave = self.symbol(f"{self.variable}_{wave}")
        self.r0 = self.symbol("R0")
        self._found: dict[Hashable, Expr] = {}

    def symbol(self, name: str) -> Symbol:
        """Return a symbol that no parameter has."""
        return new_symbol(self.net, name)

    def _once(self, key: Hashable, build: Callable[[], Expr]) -> Expr:
        if key not in self._found:
            self._found[key] = build()
        return self._found[key]

    @cached_property
    def renewal(self) -> Renewal:
        """The whole graph, cut at its births."""
        return Renewal(self.net, self.r0, self.root.finite)

    # The growth rate.

    @cached_property
    def cycle(self) -> Renewal:
        """The part that sets the growth rate, cut at its births, or else before the reference."""
        root, core = self.root, self.root.core
        if core is self.net and core.newborn_nodes:
            return self.renewal
        if not core.newborn_nodes:
            core = rewired(core, (x._replace(birth=x.target == root.reference) for x in core.edges))
        return Renewal(core, self.r0, root.finite)

    @cached_property
    def _birth_weight(self) -> Expr:
        return self.root.shorten(self.root.at(self.cycle.birth_weight))

    @cached_property
    def cycle_times(self) -> list[Expr]:
        """Routes to T: the mean age of parents, or without births the mean time of return."""
        return [self.root.at(age) / self._birth_weight for age in self.cycle.mean_ages()]

    @cached_property
    def cycle_time(self) -> Expr:
        """T in its shortest form."""
        routes = self.cycle_times
        return routes[0] if self.cycle.is_plain_sum else self.root.shorten(*routes)

    def effects(self, parameter: Symbol) -> list[Expr]:
        """Return routes to T times the derivative of r."""
        return [self.root.at(x) / self._birth_weight for x in self.cycle.slopes(parameter)]

    def effect(self, parameter: Symbol) -> Expr:
        """Return T times the derivative of r, in its shortest form."""
        key = "effect", parameter
        return self._once(key, lambda: self.root.shorten(*self.effects(parameter)))

    @cached_property
    def _weights(self) -> list[tuple[Expr, set[Symbol]]]:
        """Each weight that bears on the growth rate, written out, and its symbols."""
        weights = (self.root.written_out(edge.weight) for edge in self.root.inner_edges)
        return [(weight, symbols_of(weight)) for weight in weights]

    def require_delay(self) -> None:
        """Refuse a graph whose determinant is a constant."""
        if not any(self.variable in symbols for _, symbols in self._weights):
            raise UndefinedError(
                "no loop has a delay: there is no growth rate.", place=self.net.label
            )

    def _equation_slope(self, equation: Expr, unknown: Symbol) -> Expr:
        return self._once((id(equation), unknown), lambda: self._by(equation, unknown))

    def _implicit(self, equation: Expr, unknown: Symbol, parameter: Symbol) -> Expr:
        """Return dx/dp = -(∂F/∂p) / (∂F/∂x), where F is `equation` and x is `unknown`."""
        slope = self._equation_slope(equation, unknown)
        return -self._by(equation, parameter) / slope

    def shift(self, parameter: Symbol) -> Expr | None:
        """Return the slope of λ or r by a death rate or a survival that is the same at all ages.

        Every weight is then a function of s + μ, or of z/p, whatever else it holds.
        """
        self.require_delay()
        x, p = self.variable, parameter
        if not p.is_Symbol or any((x in held) != (p in held) for _, held in self._weights):
            return None
        weights = [weight for weight, held in self._weights if x in held]
        if len(weights) < 2:  # a single delay's own formula is as short
            return None
        for slope in (x / p, -x / (1 - p), -x) if self.discrete else (-sympy.S.One,):
            changes = (differentiate(w, p) + slope * differentiate(w, x) for w in weights)
            at_root = self.root.at(slope)
            if or_none(partial(all, map(is_zero, changes))) and self.root.finite(at_root):
                return at_root
        return None

    def _rate_slope(self, parameter: Symbol) -> Expr:
        if (shift := self.shift(parameter)) is not None:
            return shift
        root = self.root
        top = -self._by(root.equation, parameter)
        if top == 0 or not root.is_small:
            return self._implicit(root.equation, self.rate, parameter)
        # The denominators are the long part, and all parameters share them.
        slope = self._equation_slope(root.equation, self.rate)
        bottom = self._once("divisor", lambda: root.shorten(slope))
        routes = [merged(shorten(top, finite=root.finite) / bottom)]
        if len(root.parts) == 1:
            # dr/dp = effect / T, and dλ/dp = λ dr/dp.
            scale = self.rate if self.discrete else 1
            routes.insert(0, merged(scale * self.effect(parameter) / self.cycle_time))
        shortest = min(filter(root.finite, routes), key=cost, default=None)
        if shortest is None or cost(shortest) <= _MAY_CANCEL:
            return root.shorten(*routes, self._implicit(root.equation, self.rate, parameter))
        return shortest

    def rate_slope(self, parameter: Symbol) -> Expr:
        """Return the derivative of λ in discrete time, or of r in continuous time."""
        return self._once(parameter, lambda: self._rate_slope(parameter))

    # What results ask for.

    @cached_property
    def _from_first_node(self) -> "Formulas":
        return Formulas(GrowthRoot(born_into_first_node(self.net), valued=self.root))

    @property
    def has_one_cohort(self) -> bool:
        """Do all newborns enter the first node?"""
        return self.net.newborn_nodes == self.net.nodes[:1]

    def quantity(self, of: str) -> Expr:
        """Return the formula of any quantity."""
        r = sympy.log(self.rate) if self.discrete else self.rate
        if of == "net_reproductive_rate":
            return self.renewal.r0
        if of == "mean_parent_age":
            self.require_parents()
            return self.cycle_time
        if of in ("cohort", NEWBORN_MIX):
            return self.renewal.cohort_time
        if of == FIRST_STAGE:
            return self._from_first_node.quantity("cohort")
        if of == "replacement":
            # R0 = e^(r T)
            return sympy.log(self._r0_or_symbol) / r
        if of == "finite_rate":
            return self.rate if self.discrete else sympy.exp(r)
        if of == "period":
            return 2 * sympy.pi / (sympy.arg(self.wave) if self.discrete else im(self.wave))
        if of == "damping":
            return self.rate / sympy.Abs(self.wave) if self.discrete else r - re(self.wave)
        return {"intrinsic_rate": r, "doubling_time": sympy.log(2) / r}[of]

    def require_parents(self) -> None:
        """Refuse a generation time where no births bear on the growth rate."""
        self.renewal.require_descendants()
        if not any(edge.birth for edge in self.root.inner_edges):
            raise UndefinedError(
                "the part of the life cycle that sets the growth rate has no births.",
                place=self.net.label,
            )

    @property
    def _r0_or_symbol(self) -> Expr:
        return self.renewal.r0 if self.renewal.has_rank_one else self.r0

    def as_divisor(self, of: str) -> Expr:
        """Return a quantity as its derivatives hold it: R0 may be a symbol."""
        return self._r0_or_symbol if of == "net_reproductive_rate" else self.quantity(of)

    def shorten(self, *routes: Expr) -> Expr:
        """Shorten a quantity by the equation of the root that it holds."""
        present = symbols_of(*routes)
        if len(routes) == 1 and cost(routes[0]) > 3 * _MAY_CANCEL:
            return routes[0]
        if self.rate in present:
            return self.root.shorten(*routes)
        if self.r0 in present:
            return self.renewal.shorten(*routes)
        return shorten(*routes, root=self.rate, finite=self.root.finite)

    def derivative(self, of: str, by: Sequence[Symbol]) -> Expr:
        """Return the first or second derivative of a quantity."""
        if of in WAVE_MEASURES:
            return self._wave_derivative(of, by)
        if of == FIRST_STAGE:
            return self._from_first_node.derivative("cohort", by)
        if not by:
            return self.as_divisor(of)
        if len(by) == 1 and self.derivative(of, ()) == self.rate:
            return self.rate_slope(by[0])
        if len(by) == 1 and of in RATE_MEASURES:
            slope = merged(self.along_roots(self.quantity(of), by[0]))
            return slope if cost(slope) > _MAY_CANCEL else self.shorten(slope)

        def build() -> Expr:
            return self.shorten(self.along_roots(self.derivative(of, by[:-1]), by[-1]))

        return self._once((of, *by), build)

    def along_roots(
        self, expression: Expr, parameter: Symbol, rate_slope: Expr | None = None
    ) -> Expr:
        """Differentiate a formula whose growth rate and R0 move with the parameter."""
        # df/dp = ∂f/∂p + ∂f/∂rate × d rate/dp + ∂f/∂R0 × dR0/dp
        present, total = symbols_of(expression), self._by(expression, parameter)
        if self.rate in present:
            slope = self.rate_slope(parameter) if rate_slope is None else rate_slope
            total += self._by(expression, self.rate) * slope
        if self.r0 in present:
            slope = self._implicit(self.renewal.r0_equation, self.r0, parameter)
            total += self._by(expression, self.r0) * slope
        return total

    def elasticity(self, of: str, by: Sequence[Symbol]) -> Expr:
        """Return a derivative times the parameters, over the quantity."""
        if of == FIRST_STAGE:
            return self._from_first_node.elasticity("cohort", by)
        relative = merged(sympy.Mul(*by) * self.derivative(of, by) / self.as_divisor(of))
        long = of in WAVE_MEASURES or cost(relative) > _MAY_CANCEL
        return relative if long else self.shorten(relative)

    @cached_property
    def _wave_equation(self) -> Expr:
        self.require_delay()
        return substitute(characteristic_function(self.net), {self.variable: self.wave})

    def _wave_slope(self, by: Sequence[Symbol]) -> Expr:
        """Return a first or second derivative of the wave's root in the s plane."""
        equation, wave = self._wave_equation, self.wave
        # In discrete time s = ln z, so ds = dz / z.
        slope = self._implicit(equation, wave, by[0]) / (wave if self.discrete else 1)
        slope = shorten(slope, equation=equation, root=wave, finite=self.root.finite)
        if len(by) == 2:
            moves = self._wave_slope(by[1:]) * (wave if self.discrete else 1)
            slope = self._by(slope, by[1]) + self._by(slope, wave) * moves
        return slope

    def _wave_derivative(self, of: str, by: Sequence[Symbol]) -> Expr:
        def frequency_slope(*by: Symbol) -> Expr:
            return im(self._wave_slope(by))

        def decay_slope(*by: Symbol) -> Expr:
            return self.derivative("intrinsic_rate", by) - re(self._wave_slope(by))

        if of == "period":
            # The period is 2π/ω. Its derivatives are -2π ω_p / ω² and
            # 2π (2 ω_p ω_q / ω - ω_pq) / ω².
            frequency = 2 * sympy.pi / self.quantity(of)
            slope = -frequency_slope(*by)
            if len(by) == 2:
                slope += 2 * frequency_slope(by[0]) * frequency_slope(by[1]) / frequency
            return 2 * sympy.pi * slope / frequency**2
        # The damping is d = r - Re s. In discrete time it is e^d, whose derivatives are
        # e^d d_p and e^d (d_pq + d_p d_q).
        slope = decay_slope(*by)
        if not self.discrete:
            return slope
        if len(by) == 2:
            slope += decay_slope(by[0]) * decay_slope(by[1])
        return self.quantity(of) * slope

    def relative(self, side: str, node: Hashable) -> Expr:
        """Return a stable "flow" or a reproductive "value", as Mason's rule gives it.

        It is the gain, at the growth rate, of the routes that meet the reference at one end only.
        """
        reference = self.root.reference
        if node == reference:
            return sympy.S.One
        if side == "flow":
            net = rewired(self.net, (x for x in self.root.edges if x.target != reference))
            return self.root.at(transfer_function(net, reference, node))
        net = rewired(self.net, (x for x in self.root.edges if x.source != reference))
        return self.root.at(transfer_function(net, node, reference))

    def loop(self, nodes: Sequence[Hashable], gain: Expr, of: str) -> Expr:
        """Return a loop's "elasticity" or its "share", from its cofactor in Mason's rule."""
        root = self.root
        if nodes[0] not in root.nodes:
            return sympy.S.Zero
        # Δ = (terms without the loop) - gain × cofactor, where the cofactor is the determinant of
        # the nodes that the loop does not touch. So dr/d ln(gain) = gain × cofactor / (∂Δ/∂r), and
        # the share is the loop's own part of ∂Δ/∂r.
        rest = [node for node in self.net.nodes if node not in nodes]
        cofactor = root.at(determinant_formula(rest, parallel_weights(root.core)))
        slope = self._equation_slope(root.equation, self.rate)
        gain = root.at(gain)
        if of == "share":
            return root.shorten(-self._by(gain, self.rate) * cofactor / slope)
        return root.shorten(gain * cofactor / (slope * (self.rate if self.discrete else 1)))
