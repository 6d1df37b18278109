"""The reverse question: which value of a parameter gives a wanted growth rate, or other quantity?

A wanted rate of growth fixes the transform variable, and a wanted R0 divides the births, so that
the characteristic equation becomes one in the parameter alone, of which all roots can be found.
Any other quantity is scanned.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import mpmath
import sympy

from lewisnet.algebra.expressions import symbol_names, symbols_of
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck
from lewisnet.algebra.numeric.evaluate import MP, evaluate, is_zero
from lewisnet.algebra.numeric.limits import require_modest_digits
from lewisnet.algebra.solve.equation import linear_solution, nonlinear_solution
from lewisnet.algebra.writing.compact import Compact, Glossary, equations
from lewisnet.aliases import Real, Value
from lewisnet.catalogue.entry import Case, Entry
from lewisnet.catalogue.table import find
from lewisnet.demography.growth import growth
from lewisnet.demography.implicit.next_generation import require_births
from lewisnet.demography.quantity import reported
from lewisnet.demography.renewal import net_reproductive_rate as reproductive_rate
from lewisnet.demography.routes.slopes import threshold
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.display import Block, Formula, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.errors import (
    Advice,
    Kind,
    LewisnetError,
    LimitError,
    ModelError,
    UndefinedError,
)
from lewisnet.model.base import Model, set_option
from lewisnet.model.network import Edge, NetworkLike
from lewisnet.model.values import by_symbol, number_or_symbol
from lewisnet.nonlinear.infection import infection_free
from lewisnet.notes import Note, or_none
from lewisnet.sweeps.points import network_name, own_name, with_network
from lewisnet.sweeps.solve.admissible import WITHIN, Range, read_range, reversed_edge
from lewisnet.sweeps.solve.candidates import SEARCHED, candidates
from lewisnet.sweeps.solve.closed_form import closed_form
from lewisnet.sweeps.solve.scan import Scan
from lewisnet.sweeps.solve.waves import wave_notes
from lewisnet.symbols import fresh_symbol, z

_R0 = "net_reproductive_rate"
_TARGETS = {
    "finite_rate": ("a finite rate", "lambda"),
    "intrinsic_rate": ("an intrinsic rate", "r"),
    "doubling_time": ("a doubling time", "T_double"),
    _R0: ("an R0", "R0"),
}

_TYPED, _SMALL_VALUE = 1e-10, 1e-3
"""A target typed as a float moves a solution by at most this share of it, or of a small value."""

_ON_TARGET = 1e-13
_THIRTY_DIGITS = 1e-28
"""How near a solution that is put back must come to the target; and the check's own rounding."""

_Rejected: TypeAlias = tuple[tuple[Real, str], ...]


@dataclass(frozen=True)
class Solutions(Result):
    """The values of a parameter that give a target.

    Attributes
    ----------
    values : tuple of numbers, or None
        In increasing order. None if another parameter has no value.
    formula : sympy.Expr or None
        The parameter in terms of the others and of `symbol`, which stands for the target. None
        unless the characteristic equation can be solved, and one formula gives all the `values`.
    at_target : sympy.Expr or None
        The same with the target put in.
    rejected : tuple of (number, str)
        Other real solutions of the equation, each with the reason why it is not an answer.
    complete : bool
        Whether all solutions were found. If not, they come from a search, which `notes` describes.
    """

    parameter: str
    quantity: str
    target: float | None
    values: tuple[Real, ...] | None
    formula: sympy.Expr | None
    at_target: sympy.Expr | None
    symbol: sympy.Symbol
    rejected: _Rejected
    complete: bool
    notes: tuple[Note, ...]
    latex_names: Mapping[str, str]
    _digits: int = 15
    _wanted: str = ""
    _compact: Compact | None = None

    @property
    def compact(self) -> Compact | None:
        """`at_target` as it is printed: for an R0 that has routes, in their names."""
        if self._compact is not None or self.at_target is None:
            return self._compact
        return Glossary(symbol_names(self.at_target)).compact(self.at_target, self.latex_names)

    def blocks(self) -> list[Block]:
        """Show the values, the formula and what was set aside."""
        name, digits = sympy.Symbol(self.parameter), self._digits if self._digits > 15 else 12
        wanted = self._wanted
        blocks: list[Block] = [Heading(f"{self.parameter} for {wanted}")]
        if self.values is not None and len(self.values) != 1:
            blocks.append(Paragraph(f"There are {len(self.values) or 'no'} solutions."))
        if self.values:
            blocks.append(Table((), [(name, value) for value in self.values], digits))
        if self._compact is not None:
            blocks += [Heading("Formula"), *equations([(name, self._compact)])]
        elif self.formula is not None:
            blocks += [Heading("Formula"), Formula(name, self.formula)]
        if (
            self.values is None
            and self._compact is None
            and self.at_target not in (None, self.formula)
        ):
            blocks += [Paragraph(f"For {wanted}:"), Formula(name, self.at_target)]
        return blocks + note_blocks([*_set_aside(self.parameter, self.rejected), *self.notes])


def solve_parameter(
    model: Model | NetworkLike,
    name: str,
    *,
    of: str | None = None,
    target: Value | None = None,
    finite_rate: Value | None = None,
    intrinsic_rate: Value | None = None,
    net_reproductive_rate: Value | None = None,
    doubling_time: Value | None = None,
    within: Range | None = None,
    digits: int = 15,
    **named: Value,
) -> Real:
    """Return the one value of a parameter that gives the wanted growth, or other quantity.

    For example, the adult survival at which a population just holds its own. Each solution of the
    characteristic equation is put back into the model, and counts only if the target is then the
    dominant rate. `parameter_solutions` gives all solutions, and the formula.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
    name : str
        The parameter. It need not have a value.
    of, target : str and number
        Any of the model's `quantities`, and the value that it should have.
    finite_rate, intrinsic_rate, net_reproductive_rate, doubling_time, **named : number
        The same, with the quantity as the keyword. Give exactly one target. For these four in a
        linear model the equation is solved; for any other, the parameter's range is scanned.
    within : (low, high), optional
        Accept only values in this range. Without it, any value is accepted that reverses the sign
        of no edge; so give (0, 1) for a probability.
    digits : int
        Above 15, the result is an mpmath number.

    Returns
    -------
    float or mpmath.mpf
        The value. The other parameters keep theirs.

    Raises
    ------
    UndefinedError
        If there is no solution, or more than one.
    ModelError
        If another parameter has no value.

    Examples
    --------
    >>> round(ln.solve_parameter(ln.example("herring-gull"), "K4", doubling_time=20), 9)
    0.873941665
    """
    rates = (finite_rate, intrinsic_rate, doubling_time, net_reproductive_rate)
    targets = [(of, target), *zip(_TARGETS, rates, strict=True), *named.items()]
    problem = _posed(Case(model), str(name), targets, within, digits)
    values, rejected, _, notes = problem.solve()
    if len(values) == 1:
        return values[0]
    if values:
        raise UndefinedError(
            f"several values of {problem.name} give {problem.wanted}: "
            f"{', '.join(map(_short, values))}.",
            place=problem.model.label,
            advice=Advice("Choose one with {}, or get all from parameter_solutions.", WITHIN),
        )
    reasons = [f"no value of {problem.name} gives {problem.wanted}."]
    reasons += [note.reason for note in (*_set_aside(problem.name, rejected), *notes)]
    advice = next((note.advice for note in notes if note.advice), None)
    raise UndefinedError(" ".join(reasons), place=problem.model.label, advice=advice)


def parameter_solutions(
    model: Model | NetworkLike,
    name: str,
    *,
    of: str | None = None,
    target: Value | None = None,
    finite_rate: Value | None = None,
    intrinsic_rate: Value | None = None,
    net_reproductive_rate: Value | None = None,
    doubling_time: Value | None = None,
    within: Range | None = None,
    digits: int = 15,
    **named: Value,
) -> Solutions:
    """Return every value of a parameter that gives the wanted growth, and a formula for it.

    The arguments are those of `solve_parameter`. Having no solution, or several, is not an error.
    The target may be a name, such as ``intrinsic_rate="r"``, for the formula alone.

    Returns
    -------
    Solutions
        The `values`, the `formula`, and the solutions that were `rejected`, each with its reason.
        If another parameter has no value there is only the formula.

    Raises
    ------
    UndefinedError
        If the parameter has no effect on growth, so that a whole range of values would do.

    Examples
    --------
    >>> found = ln.parameter_solutions(ln.example("insect-daily"), "K2", net_reproductive_rate=1)
    >>> found.values, found.formula
    ((0.2,), R0*(1 - K3)/K1)
    """
    rates = (finite_rate, intrinsic_rate, doubling_time, net_reproductive_rate)
    targets = [(of, target), *zip(_TARGETS, rates, strict=True), *named.items()]
    problem = _posed(Case(model), str(name), targets, within, digits)
    values: tuple[Real, ...] | None
    rejected: _Rejected
    if problem.missing:
        values, rejected, complete = None, (), False
        text = f'There are no numbers, because "{problem.missing[0]}" has no value.'
        notes = [Note(text, Kind.MISSING_VALUE, about=("values",))]
    else:
        values, rejected, complete, notes = problem.solve()
    symbol = fresh_symbol(sympy.Symbol(problem.letter), set(problem.net.parameters))
    if problem.target.is_Symbol:
        symbol = problem.target
    check = FormulaCheck({**problem.values, symbol: problem.target}, problem.net.label)

    def gives_all(root: sympy.Expr) -> bool:
        return all(check.gives(root, value) for value in values or ())

    at_target = None
    try:
        if (formula := problem.formula(symbol, gives_all)) is None:
            text = f"No closed form is given, as no single formula for {problem.name} was found."
            notes.append(Note(text, Kind.UNDEFINED, about=("formula",)))
        else:
            at_target = (
                formula if symbol == problem.target else problem.formula(problem.target, gives_all)
            )
    except LimitError as error:
        formula = None
        notes.append(Note.of(error))
    if formula is not None and at_target is not None:
        for shown, value in itertools.product((formula, at_target), values or ()):
            check.require(f"The solution for {problem.name}", shown, value, FLOAT_NOISE)
    return Solutions(
        parameter=problem.name,
        quantity=problem.quantity,
        target=float(problem.target) if problem.target.is_number else None,
        values=values,
        formula=formula,
        at_target=at_target,
        symbol=symbol,
        rejected=rejected,
        complete=complete,
        notes=tuple(notes),
        latex_names=dict(problem.net.latex_names),
        _digits=digits,
        _wanted=problem.wanted,
        _compact=_by_routes(problem, at_target),
    )


def _by_routes(
    problem: "_Problem | _ScannedProblem", solution: sympy.Expr | None
) -> Compact | None:
    """Return a solution for R0 in the names of its routes, if they give that same solution."""
    if solution is None or not isinstance(problem, _Problem) or problem.quantity != _R0:
        return None
    recipes = recipes_of(problem.model, problem.net)
    named = or_none(lambda: threshold(recipes.names.routes, problem.symbol, problem.target))
    if named is None or not is_zero(recipes.names.glossary.expand(named) - solution):
        return None
    return recipes.names.glossary.compact(named, recipes.latex_names)


def _posed(
    case: Case, name: str, targets: Sequence[tuple[str | None, Any]], within: Any, digits: int
) -> "_Problem | _ScannedProblem":
    require_modest_digits(digits)
    case.model.require_parameter(name)
    given = [(of, target) for of, target in targets if of is not None and target is not None]
    if len(given) != 1 or (targets[0][0] is None) != (targets[0][1] is None):
        raise ModelError(
            f"Give exactly one target: {', '.join(_TARGETS)}, or any quantity with of and target."
        )
    ((of, target),) = given
    entry = find(case, of)
    if of in _TARGETS and not case.model.crowded:
        return _Problem(case.model, name, of, target, within, digits)
    if of in _TARGETS and case.infected:
        state = infection_free(case.model)
        if name in state.apart & symbol_names(*(edge.weight for edge in state.network.edges)):
            return _Problem(state.network, name, of, target, within, digits)
    if digits > 15:
        raise ModelError(f"A scan for {entry.phrase} is in double precision: digits is at most 15.")
    return _ScannedProblem(case, name, entry, target, within)


def _needs_value(model: Model, missing: str, name: str) -> ModelError:
    return ModelError(
        f'"{missing}" needs a value before {name} can be found as a number. parameter_solutions '
        "gives the formula without.",
        place=model.label,
        kind=Kind.MISSING_VALUE,
        advice=Advice("Give it one with {}.", set_option(missing)),
    )


class _ScannedProblem:
    """A target for any quantity of the table."""

    def __init__(self, case: Case, name: str, entry: Entry, target: Value, within: Any) -> None:
        entry.applies(case)
        self.case, self.entry, self.within = case, entry, within
        self.model, self.name, self.quantity, self.letter = case.model, name, entry.name, "target"
        self.net = case.model if case.model.crowded else case.net  # it names the formulas' symbols
        self.symbol = sympy.Symbol(network_name(self.model, name))
        self.target = number_or_symbol(entry.name, target, self.net.parameters)
        self.wanted = f"{entry.phrase} equal to {_shown(self.target)}"
        self.missing = [other for other in self.model.unvalued if other != name]
        self.missing += [str(self.target)] * self.target.is_Symbol
        self.values = by_symbol(self.net.parameters)
        self.values.pop(self.symbol, None)

    def formula(self, target: sympy.Expr, fits: Callable[[sympy.Expr], bool]) -> sympy.Expr | None:
        if self.entry.formula is None:
            return None
        # Without the parameter's value, the formula cannot rest on which case holds there.
        formula = or_none(partial(self.entry.formula, self.case.at({self.name: None})))
        if formula is None or not set(symbol_names(formula)) <= set(self.net.parameters):
            return None  # it holds a root, such as λ, which moves with the parameter too
        if (root := linear_solution(formula - target, self.symbol)) is None:
            return nonlinear_solution(formula - target, self.symbol, fits)
        return root if fits(root) else None

    def solve(self) -> tuple[tuple[Real, ...], _Rejected, bool, list[Note]]:
        if self.missing:
            raise _needs_value(self.model, self.missing[0], self.name)
        scan = Scan(self.case, self.entry, self.name, self.within)
        notes = [scan.scope("solutions that lie close together"), *self.entry.notes]
        return tuple(scan.crossings(float(self.target))), (), False, notes


class _Problem:
    """A target for the growth rate or R0 of a linear model."""

    def __init__(
        self, model: NetworkLike, name: str, of: str, target: Value, within: object, digits: int
    ) -> None:
        self.model, self.net = with_network(model)
        self.name, self.quantity, self.digits = name, of, digits
        self.symbol = sympy.Symbol(network_name(self.model, self.name))
        self.usual = self.net.parameters[self.symbol.name]
        phrase, self.letter = _TARGETS[of]
        self.target = number_or_symbol(of, target, self.net.parameters)
        self.wanted = f"{phrase} of {_shown(self.target)}"
        if self.quantity == _R0:
            require_births(self.net)
        if self.target.is_number:
            if self.quantity != "intrinsic_rate" and not self.target > 0:
                raise ModelError(f"{self.quantity} must be above 0, not {float(self.target):g}.")
            if abs(self._rate(self.target)) > 700:
                raise LimitError("The target is beyond the limit of 700 on the size of r.")
        self.within = None if within is None else read_range(within)

        used = symbols_of(*(edge.weight for edge in self.net.edges)) - {self.net.variable}
        if self.symbol not in used:
            raise UndefinedError(
                f"no edge uses {self.name}, so it has no effect.", place=self.net.label
            )
        known = {symbol: self.net.parameters.get(symbol.name) for symbol in used - {self.symbol}}
        self.missing = sorted(own_name(self.model, x.name) for x, v in known.items() if v is None)
        self.missing += [str(self.target)] * self.target.is_Symbol
        self.values = {symbol: value for symbol, value in known.items() if value is not None}

    def _rate(self, target: sympy.Expr) -> sympy.Expr:
        if self.quantity == "doubling_time":
            return sympy.log(2) / target
        if self.quantity == "finite_rate":
            return sympy.log(target)
        return sympy.S.Zero if self.quantity == _R0 else target

    def _edges(self, target: sympy.Expr) -> list[Edge]:
        """Dividing births by R0 makes the population stationary."""
        divisor = target if self.quantity == _R0 else 1
        return [e._replace(weight=e.weight / divisor) if e.birth else e for e in self.net.edges]

    def formula(self, target: sympy.Expr, fits: Callable[[sympy.Expr], bool]) -> sympy.Expr | None:
        point = self._rate(target)
        if self.net.variable == z:
            point = 2 ** (1 / target) if self.quantity == "doubling_time" else sympy.exp(point)
        return closed_form(self._edges(target), self.symbol, self.net.variable, point, fits)

    def solve(self) -> tuple[tuple[Real, ...], _Rejected, bool, list[Note]]:
        if self.missing:
            raise _needs_value(self.model, self.missing[0], self.name)
        low, high = self.within or (-sympy.oo, sympy.oo)
        found = candidates(
            self._edges(self.target),
            self.symbol,
            self.values,
            self.net.variable,
            self._rate(self.target),
            (float(low), float(high)),
            max(self.digits, 15),
        )
        accepted, rejected = [], []
        for value in found.values:
            reason = self._objection(value)
            # A target typed as a float may just miss a whole delay, or a probability of 1.
            simple = value.limit_denominator(1000)
            close = simple != value and abs(simple - value) < _TYPED * max(abs(value), _SMALL_VALUE)
            if reason and close and not self._objection(simple):
                value, reason = simple, None
            if reason:
                rejected.append((self._number(value), reason))
            else:
                accepted.append(self._number(value))
        self._refuse_a_range(found.values)
        notes = []
        if not found.complete:
            text = (
                f"{self.name} was sought by a scan between -{SEARCHED:g} and {SEARCHED:g}, which "
                "could miss solutions that lie very close together. A range makes it finer."
            )
            notes.append(Note(text, Kind.SCOPE))
        if not accepted:
            notes += wave_notes(self.net, self.symbol.name)
        return tuple(dict.fromkeys(accepted)), tuple(rejected), found.complete, notes

    def _refuse_a_range(self, roots: list[sympy.Rational]) -> None:
        """Refuse if the target is met between the roots too: then another part sets the rate."""
        probes = [(a + b) / 2 for a, b in zip([0, *roots], roots, strict=False) if a != b]
        probes += [2 * roots[-1] + 1] if roots else [self.usual or sympy.S.One]
        if self.within and (middle := (self.within[0] + self.within[1]) / 2).is_finite:
            probes.append(middle)
        for probe in probes:
            distant = all(abs(probe - root) > abs(probe) / 10**6 for root in roots)
            if distant and not self._objection(probe, tolerance=0):
                raise UndefinedError(
                    f"a whole range of values of {self.name} gives {self.wanted}, "
                    f"{_short(float(probe))} among them, because it has no effect on growth there.",
                    place=self.net.label,
                )

    def _number(self, value: sympy.Expr) -> Real:
        with mpmath.workdps(max(self.digits, 16) + 10):
            return reported(evaluate(value, {}, MP), self.digits)

    def _objection(self, value: sympy.Expr, tolerance: float = _ON_TARGET) -> str | None:
        """Return why a solution of the equation is not an answer, or None if it is one."""
        if self.within and not self.within[0] <= value <= self.within[1]:
            return "solves the equation, but is outside the range asked for."
        try:
            if not self.within and (
                edge := reversed_edge(self.net, self.symbol, value, self.values, self.digits)
            ):
                return (
                    f"solves the equation, but reverses the sign of edge {edge.number} "
                    f"({edge.source} -> {edge.target}); to try it anyway, give a range with it."
                )
            changed = self.model.with_parameters({self.name: value})
            if self.quantity == _R0:
                actual, goal = reproductive_rate(changed, 30).value, self.target
            else:
                actual, goal = growth(changed, 30).intrinsic_rate, self._rate(self.target)
        except LewisnetError as error:
            return f"solves the equation, but is refused: {error.reason}"
        with mpmath.workdps(40):
            goal = evaluate(goal, {}, MP)
            slack = tolerance * (100 * abs(goal) + (self.quantity != _R0)) + _THIRTY_DIGITS * abs(
                goal
            )
            if abs(actual - goal) <= slack:
                return None
            if self.quantity == _R0:
                return f"solves the equation, but R0 is then {_short(actual)}."
            return (
                "makes it a root, but not the one that sets growth: then λ = "
                f"{_short(mpmath.exp(actual))} and r = {_short(actual)}."
            )


def _shown(target: sympy.Expr) -> str:
    return str(target) if target.is_Symbol else f"{float(target):.12g}"


def _set_aside(name: str, rejected: _Rejected) -> list[Note]:
    return [Note(f"{name} = {_short(value)} {reason}", Kind.REMARK) for value, reason in rejected]


def _short(number: Real) -> str:
    return str(mpmath.nstr(mpmath.mpf(number), 9)).removesuffix(".0")
