"""R0's derivatives and thresholds, in the names of its routes."""

from collections import Counter, defaultdict
from collections.abc import Callable

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import differentiate, has_infinity, substitute, symbols_of
from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.generators import base_and_exponent
from lewisnet.algebra.simplify.shorten import cheapest
from lewisnet.algebra.solve.equation import linear_solution
from lewisnet.demography.routes.forms import plainer, total
from lewisnet.demography.routes.structure import Routes

_LONGEST_DIVISOR = 2
"""Operations in a sum that is divided out of a name, rather than differentiated in its place."""
_MOST_NAMES = 60
"""Through more names than this, the chain rule is longer than a sum over the edges."""


class RouteSlopes:
    """Differentiates by one parameter. `finite` rules out R/p where p is 0."""

    def __init__(self, routes: Routes, parameter: Symbol, finite: Callable[[Expr], bool]) -> None:
        self._routes, self._parameter, self._finite = routes, parameter, finite
        self._definitions = routes.glossary.definitions
        self._slopes: dict[Symbol, Expr] = {}

    def of_r0(self, r0: Expr, relative: bool) -> Expr | None:
        """Return the derivative or the elasticity, unless routes do not serve. `r0` names R0."""
        routes, leader = self._routes, self._routes.leader
        if routes.is_long or any(self._parameter in x.held for x in routes.lineages):
            return None
        if len(routes.glossary.needed(routes.r0)) > _MOST_NAMES:
            return None
        if leader is None:  # a maximum, whose slope is that of whichever is greatest
            implicit = routes.symbol in symbols_of(routes.r0)
            slope = None if implicit else self._slope(routes.r0)
        elif leader.radius.equation is None:
            slope = self._of_name(r0, routes.as_printed(leader.radius.formula))
        else:
            # dR0/dp = -(∂F/∂p) / (∂F/∂R0)
            equation = routes.as_printed(leader.radius.equation)
            above = total(sympy.Add.make_args(self._slope(equation)))
            slope = above / -differentiate(equation, routes.symbol)
        if slope is not None and relative:
            each = sympy.Add(*(self._parameter * x for x in sympy.Add.make_args(slope)))
            forms = [self._parameter * slope / r0, each / r0]
            if routes.is_plain and routes.symbol not in symbols_of(slope, routes.r0):
                forms.append(plainer(self._parameter * slope / routes.r0))
            slope = cheapest(forms, self._is_finite, cost)
        return slope if slope is not None and self._is_finite(slope) else None

    def _is_finite(self, formula: Expr) -> bool:
        full = self._routes.glossary.written_out(formula)
        return not has_infinity(formula) and self._finite(full)

    def _slope(self, formula: Expr) -> Expr:
        """Apply the chain rule through the names."""
        terms = [self._routes.net.definitions.differentiate(formula, self._parameter)]
        for name in symbols_of(formula) & self._definitions.keys() - {self._routes.symbol}:
            if name not in self._slopes:
                self._slopes[name] = self._of_name(name, self._definitions[name])
            if self._slopes[name] != 0:
                terms.append(differentiate(formula, name) * self._slopes[name])
        return sympy.Add(*terms)

    def _by_factor(self, formula: Expr) -> tuple[list[Expr], Expr]:
        """Return terms t and a rest, such that the slope is formula × Σ t + rest."""
        terms, rest = [], sympy.S.Zero
        for factor in sympy.Mul.make_args(formula):
            base, power = base_and_exponent(factor)
            if not power.is_number:
                terms.append(self._slope(factor) / factor)
            elif factor.is_Add and cost(factor) > _LONGEST_DIVISOR:
                rest += formula / factor * self._slope(factor)
            elif base.is_Mul:  # under a root
                inner, beside = self._by_factor(base)
                terms += [power * term for term in inner]
                rest += sympy.Mul(power, formula, beside, 1 / base)
            else:
                terms.append(sympy.Mul(power, self._slope(base), 1 / base))
        return [term for term in terms if term != 0], rest

    def _of_name(self, name: Expr, definition: Expr) -> Expr:
        """Return the slope as multiples of the name, or of the routes of which it is the sum."""
        if (direct := self._slope(definition)).is_number:
            return direct
        parts = {name: definition}
        if definition.is_Add:
            if not self._definitions.keys() >= set(definition.args):
                return plainer(direct) if self._routes.is_plain else direct
            parts = {route: self._definitions[route] for route in definition.args}
        sharing, rests = defaultdict(list), []
        for route, formula in parts.items():
            terms, rest = ([], self._slope(route)) if formula.is_Add else self._by_factor(formula)
            rests.append(rest)
            for term, count in Counter(terms).items():
                sharing[count * term].append(route)
        # Routes that share a factor change alike: -(R_I + R_H)/r_I.
        multiples = defaultdict(list)
        for term, group in sharing.items():
            multiples[name if len(group) == len(parts) else sympy.Add(*group)].append(term)
        named = sympy.Add(*(x * _added(terms) for x, terms in multiples.items()), *rests)
        if self._routes.is_plain:
            return cheapest([plainer(direct), named], self._is_finite, cost)
        return named if self._is_finite(named) else direct


def _added(terms: list[Expr]) -> Expr:
    return plainer(sympy.Add(*terms)) if len(terms) > 1 else terms[0]


def threshold(routes: Routes, parameter: Symbol, target: Expr) -> Expr | None:
    """Return the value that makes R0 the target, in the names of the routes that stay put."""
    glossary = routes.glossary
    if routes.is_long or routes.is_plain or any(parameter in x.held for x in routes.lineages):
        return None

    def moves(formula: Expr) -> bool:
        return parameter in symbols_of(glossary.expand(formula))

    moved = [x.radius for x in routes.lineages if moves(x.radius.formula)]
    if len(moved) != 1:
        return None
    formula, equation = moved[0]
    if equation is None:
        inside, power = formula.as_base_exp() if formula.is_Pow else (formula, 1)
        equation = routes.symbol ** (1 / sympy.S(power)) - inside
    written = {routes.symbol: target}
    for name, definition in glossary.needed(equation).items():
        if name not in written and moves(name):
            written[name] = substitute(definition, written)
    equation = routes.net.definitions.exposing(substitute(equation, written), parameter)
    for degree in 1, 2:  # a biting rate acts twice
        unknown = sympy.Dummy(positive=True)
        linear = substitute(equation, {parameter: unknown ** sympy.Rational(1, degree)})
        slope = total(sympy.Add.make_args(-differentiate(linear, unknown)))
        if slope != 0 and unknown not in symbols_of(slope):
            rest = substitute(linear, {unknown: sympy.S.Zero})
            return (rest / slope) ** sympy.Rational(1, degree)
    return linear_solution(equation, parameter)
