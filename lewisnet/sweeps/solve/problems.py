"""A target for one quantity, and the two ways to find the values of a parameter that meet it.

A wanted rate of growth fixes the transform variable, and a wanted R0 divides the births, so that
the characteristic equation becomes one in the parameter alone. All its roots can be found, to any
number of digits, and each is then put back into the model. Other quantities are scanned, in floats.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import mpmath
import sympy

from lewisnet.algebra.expressions import symbol_names, symbols_of
from lewisnet.algebra.numeric.evaluate import MP, evaluate, is_zero
from lewisnet.algebra.solve.equation import linear_solution, nonlinear_solution
from lewisnet.algebra.writing.compact import Compact
from lewisnet.aliases import Real, Value
from lewisnet.catalogue.entry import Case, Entry
from lewisnet.catalogue.table import find
from lewisnet.demography.growth import growth
from lewisnet.demography.implicit.next_generation import require_births
from lewisnet.demography.quantity import reported
from lewisnet.demography.renewal import net_reproductive_rate as reproductive_rate
from lewisnet.demography.routes.slopes import threshold
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.errors import Kind, LewisnetError, LimitError, ModelError, UndefinedError
from lewisnet.model.network import Edge
from lewisnet.model.values import by_symbol, number_or_symbol
from lewisnet.nonlinear.infection import infection_free
from lewisnet.notes import Note, or_none
from lewisnet.spectrum.dominant import TO_STABILITY
from lewisnet.spectrum.equation.gains import gains_of, singularities, with_pools_folded
from lewisnet.sweeps.points import network_name
from lewisnet.sweeps.solve.admissible import read_range, reversed_edge
from lewisnet.sweeps.solve.candidates import candidates
from lewisnet.sweeps.solve.closed_form import closed_form
from lewisnet.sweeps.solve.scan import Scan
from lewisnet.sweeps.solve.search import SEARCHED
from lewisnet.symbols import z

_R0 = "net_reproductive_rate"
RATES = {
    "finite_rate": ("a finite rate", "lambda"),
    "intrinsic_rate": ("an intrinsic rate", "r"),
    "doubling_time": ("a doubling time", "T_double"),
    _R0: ("an R0", "R0"),
}
"""The targets of the characteristic equation, each with its phrase and its letter."""

_TYPED, _SMALL_VALUE = 1e-10, 1e-3
"""A target typed as a float moves a solution by at most this share of it, or of a small value."""

_ON_TARGET = 1e-13
_THIRTY_DIGITS = 1e-28
"""How near a solution that is put back must come to the target; and the check's own rounding."""

_WAVES = Note(
    "Only modes that do not oscillate were sought, but an edge subtracts, so a wave may lead.",
    Kind.SCOPE,
    TO_STABILITY,
)

Rejected: TypeAlias = tuple[tuple[Real, str], ...]
Answer: TypeAlias = tuple[tuple[Real, ...], Rejected, bool, list[Note]]
"""The solutions, those set aside, whether there can be no others, and notes."""


def posed(case: Case, name: str, of: str, target: Value, within: Any, digits: int) -> "Problem":
    """Return the problem, of the kind that suits the model and the quantity."""
    entry = find(case, of)
    if of in RATES and not case.model.crowded:
        return RateProblem(case, name, entry, target, within, digits)
    if of in RATES and case.infected:
        # The infection's life cycle will do if the parameter leaves the infection-free state alone.
        state = infection_free(case.model)
        if name in state.apart & symbol_names(*(edge.weight for edge in state.network.edges)):
            return RateProblem(Case(state.network), name, entry, target, within, digits)
    if digits > 15:
        raise ModelError(f"A scan for {entry.phrase} is in double precision: digits is at most 15.")
    entry.applies(case)
    return Problem(case, name, entry, target, within, digits)


class Problem:
    """A target for any quantity of the table. `missing` names what has no value, and needs one."""

    def __init__(
        self, case: Case, name: str, entry: Entry, target: Value, within: Any, digits: int
    ) -> None:
        self.case, self.entry, self.within, self.digits = case, entry, within, digits
        self.model, self.name, self.letter = case.model, name, "target"
        self.net = case.model if case.model.crowded else case.net  # it names the formulas' symbols
        self.symbol = sympy.Symbol(network_name(self.model, name))
        self.target = number_or_symbol(entry.name, target, self.net.parameters)
        self.wanted = f"{entry.phrase} equal to {_shown(self.target)}"
        self.missing = sorted(set(self.model.unvalued) - {name})
        self.missing += [str(self.target)] if self.target.is_Symbol else []
        self.values = by_symbol(self.net.parameters)
        self.values.pop(self.symbol, None)

    def formula(self, target: sympy.Expr, fits: Callable[[sympy.Expr], bool]) -> sympy.Expr | None:
        """Return the parameter in terms of the others and of `target`, if one formula `fits`."""
        if self.entry.formula is None:
            return None
        # Without the parameter's value, the formula cannot rest on which case holds there.
        formula = or_none(partial(self.entry.formula, self.case.at({self.name: None})))
        if formula is None or not set(symbol_names(formula)) <= set(self.net.parameters):
            return None  # it holds a root, such as λ, which moves with the parameter too
        if (root := linear_solution(formula - target, self.symbol)) is None:
            return nonlinear_solution(formula - target, self.symbol, fits)
        return root if fits(root) else None

    def by_routes(self, solution: sympy.Expr) -> Compact | None:
        """Return a solution for R0 in the names of its routes, if they give that same solution."""
        return None

    def solve(self) -> Answer:
        """Return the numbers. Nothing may be `missing`."""
        scan = Scan(self.case, self.entry, self.name, self.within)
        notes = [scan.scope("solutions that lie close together"), *self.entry.notes]
        return tuple(scan.crossings(float(self.target))), (), False, notes


class RateProblem(Problem):
    """A target for the growth rate or R0 of a linear model."""

    def __init__(
        self, case: Case, name: str, entry: Entry, target: Value, within: Any, digits: int
    ) -> None:
        super().__init__(case, name, entry, target, within, digits)
        phrase, self.letter = RATES[entry.name]
        self.wanted, self._of_r0 = f"{phrase} of {_shown(self.target)}", entry.name == _R0
        if self._of_r0:
            require_births(self.net)
        if self.target.is_number:
            if entry.name != "intrinsic_rate" and not self.target > 0:
                raise ModelError(f"{entry.name} must be above 0, not {float(self.target):g}.")
            if abs(self._rate(self.target)) > 700:
                raise LimitError("The target is beyond the limit of 700 on the size of r.")
        self._low, self._high = read_range((None, None) if within is None else within)
        if self.symbol not in symbols_of(*(edge.weight for edge in self.net.edges)):
            raise UndefinedError(f"no edge uses {name}, so it has no effect.", place=self.net.label)

    def _rate(self, target: sympy.Expr) -> sympy.Expr:
        if self.entry.name == "doubling_time":
            return sympy.log(2) / target
        if self.entry.name == "finite_rate":
            return sympy.log(target)
        return sympy.S.Zero if self._of_r0 else target

    def _edges(self, target: sympy.Expr) -> list[Edge]:
        """Dividing births by R0 makes the population stationary."""
        divisor = target if self._of_r0 else 1
        return [e._replace(weight=e.weight / divisor) if e.birth else e for e in self.net.edges]

    def formula(self, target: sympy.Expr, fits: Callable[[sympy.Expr], bool]) -> sympy.Expr | None:
        point = self._rate(target)
        if self.net.variable == z:
            point = 2 ** (1 / target) if self.entry.name == "doubling_time" else sympy.exp(point)
        return closed_form(self._edges(target), self.symbol, self.net.variable, point, fits)

    def by_routes(self, solution: sympy.Expr) -> Compact | None:
        if not self._of_r0:
            return None
        recipes = recipes_of(self.model, self.net)
        named = or_none(lambda: threshold(recipes.names.routes, self.symbol, self.target))
        if named is None or not is_zero(recipes.names.glossary.expand(named) - solution):
            return None
        return recipes.names.glossary.compact(named, recipes.latex_names)

    def solve(self) -> Answer:
        edges, span = self._edges(self.target), (float(self._low), float(self._high))
        rate, digits = self._rate(self.target), max(self.digits, 15)
        roots, complete = candidates(
            edges, self.symbol, self.values, self.net.variable, rate, span, digits
        )
        accepted, rejected = [], []
        for value in roots:
            reason = self._objection(value)
            # A target typed as a float may just miss a whole delay, or a probability of 1.
            simple = value.limit_denominator(1000)
            close = simple != value and abs(simple - value) < _TYPED * max(abs(value), _SMALL_VALUE)
            if reason and close and not self._objection(simple):
                value, reason = simple, None
            with mpmath.workdps(max(self.digits, 16) + 10):
                number = reported(evaluate(value, {}, MP), self.digits)
            if reason:
                rejected.append((number, reason))
            else:
                accepted.append(number)
        self._refuse_a_range(roots)
        notes = []
        if not complete:
            text = (
                f"{self.name} was sought by a scan between -{SEARCHED:g} and {SEARCHED:g}, which "
                "could miss solutions that lie very close together. A range makes it finer."
            )
            notes.append(Note(text, Kind.SCOPE))
        if not accepted and self._subtracts():
            notes.append(_WAVES)
        return tuple(dict.fromkeys(accepted)), tuple(rejected), complete, notes

    @property
    def _usual(self) -> sympy.Expr:
        return self.net.parameters[self.symbol.name] or sympy.S.One

    def _subtracts(self) -> bool:
        """Does an edge subtract? Only then can a wave outgrow every steady mode."""
        try:
            gains = gains_of(self.net.with_parameters({self.symbol.name: self._usual}))
        except LewisnetError:
            return False
        return singularities(with_pools_folded(gains)) is None

    def _refuse_a_range(self, roots: list[sympy.Rational]) -> None:
        """Refuse if the target is met between the roots too: then another part sets the rate."""
        probes = [(a + b) / 2 for a, b in zip([0, *roots], roots, strict=False) if a != b]
        probes.append(2 * roots[-1] + 1 if roots else self._usual)
        if (middle := (self._low + self._high) / 2).is_finite:
            probes.append(middle)
        for probe in probes:
            distant = all(abs(probe - root) > abs(probe) / 10**6 for root in roots)
            if distant and not self._objection(probe, tolerance=0):
                raise UndefinedError(
                    f"a whole range of values of {self.name} gives {self.wanted}, "
                    f"{short(float(probe))} among them, because it has no effect on growth there.",
                    place=self.net.label,
                )

    def _objection(self, value: sympy.Expr, tolerance: float = _ON_TARGET) -> str | None:
        """Return why a solution of the equation is not an answer, or None if it is one."""
        if not self._low <= value <= self._high:
            return "solves the equation, but is outside the range asked for."
        try:
            # Whoever gives a range has said which values make sense.
            if self.within is None and (
                edge := reversed_edge(self.net, self.symbol, value, self.values, self.digits)
            ):
                return (
                    f"solves the equation, but reverses the sign of edge {edge.number} "
                    f"({edge.source} -> {edge.target}); to try it anyway, give a range with it."
                )
            changed = self.model.with_parameters({self.name: value})
            if self._of_r0:
                actual, goal = reproductive_rate(changed, 30).value, self.target
            else:
                actual, goal = growth(changed, 30).intrinsic_rate, self._rate(self.target)
        except LewisnetError as error:
            return f"solves the equation, but is refused: {error.reason}"
        with mpmath.workdps(40):
            goal = evaluate(goal, {}, MP)
            scale = 100 * abs(goal) + (0 if self._of_r0 else 1)  # r may be 0, and R0 may not
            if abs(actual - goal) <= tolerance * scale + _THIRTY_DIGITS * abs(goal):
                return None
            if self._of_r0:
                return f"solves the equation, but R0 is then {short(actual)}."
            return (
                "makes it a root, but not the one that sets growth: then λ = "
                f"{short(mpmath.exp(actual))} and r = {short(actual)}."
            )


def _shown(target: sympy.Expr) -> str:
    return str(target) if target.is_Symbol else f"{float(target):.12g}"


def short(number: Real) -> str:
    """Return a number in nine digits, for a message."""
    return str(mpmath.nstr(mpmath.mpf(number), 9)).removesuffix(".0")
