"""The reverse question: which value of a parameter gives a wanted growth, or other quantity?"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from lewisnet.algebra.expressions import symbol_names
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck
from lewisnet.algebra.numeric.limits import require_modest_digits
from lewisnet.algebra.writing.compact import Compact, Glossary, equations
from lewisnet.aliases import Real, Value
from lewisnet.catalogue.entry import Case
from lewisnet.display import Block, Formula, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.errors import Advice, Kind, LimitError, ModelError, UndefinedError
from lewisnet.model.base import Model, set_option
from lewisnet.model.network import NetworkLike
from lewisnet.notes import Note
from lewisnet.sweeps.solve.admissible import WITHIN, Range, no_numbers
from lewisnet.sweeps.solve.problems import RATES, Problem, Rejected, posed, short
from lewisnet.symbols import fresh_symbol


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
    rejected: Rejected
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
        blocks: list[Block] = [Heading(f"{self.parameter} for {self._wanted}")]
        if self.values is not None and len(self.values) != 1:
            blocks.append(Paragraph(f"There are {len(self.values) or 'no'} solutions."))
        if self.values:
            blocks.append(Table((), [(name, value) for value in self.values], digits))
        if self._compact is not None:
            blocks += [Heading("Formula"), *equations([(name, self._compact)])]
        elif self.formula is not None:
            blocks += [Heading("Formula"), Formula(name, self.formula)]
            if self.values is None and self.at_target not in (None, self.formula):
                blocks += [Paragraph(f"For {self._wanted}:"), Formula(name, self.at_target)]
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
    targets = [(of, target), *zip(RATES, rates, strict=True), *named.items()]
    problem = _posed(model, str(name), targets, within, digits)
    if problem.missing:
        raise ModelError(
            f'"{problem.missing[0]}" needs a value before {name} can be found as a number. '
            "parameter_solutions gives the formula without.",
            place=problem.model.label,
            kind=Kind.MISSING_VALUE,
            advice=Advice("Give it one with {}.", set_option(problem.missing[0])),
        )
    values, rejected, _, notes = problem.solve()
    if len(values) == 1:
        return values[0]
    if values:
        raise UndefinedError(
            f"several values of {problem.name} give {problem.wanted}: "
            f"{', '.join(map(short, values))}.",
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
    targets = [(of, target), *zip(RATES, rates, strict=True), *named.items()]
    problem = _posed(model, str(name), targets, within, digits)
    values: tuple[Real, ...] | None = None
    rejected: Rejected = ()
    if problem.missing:
        complete, notes = False, [no_numbers(problem.missing, "values")]
    else:
        values, rejected, complete, notes = problem.solve()
    symbol = fresh_symbol(sympy.Symbol(problem.letter), set(problem.net.parameters))
    if problem.target.is_Symbol:
        symbol = problem.target
    check = FormulaCheck({**problem.values, symbol: problem.target}, problem.net.label)

    def gives_all(root: sympy.Expr) -> bool:
        return all(check.gives(root, value) for value in values or ())

    try:
        formula = at_target = problem.formula(symbol, gives_all)
        if formula is None:
            text = f"No closed form is given, as no single formula for {problem.name} was found."
            notes.append(Note(text, Kind.UNDEFINED, about=("formula",)))
        elif symbol != problem.target:
            at_target = problem.formula(problem.target, gives_all)
    except LimitError as error:
        formula = at_target = None
        notes.append(Note.of(error))
    if formula is not None and at_target is not None:
        for shown, value in itertools.product((formula, at_target), values or ()):
            check.require(f"The solution for {problem.name}", shown, value, FLOAT_NOISE)
    return Solutions(
        parameter=problem.name,
        quantity=problem.entry.name,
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
        _compact=None if at_target is None else problem.by_routes(at_target),
    )


def _posed(
    model: Any, name: str, targets: list[tuple[Any, Any]], within: Any, digits: int
) -> Problem:
    """Return the problem for the one pair of quantity and target that is given."""
    case = Case(model)
    require_modest_digits(digits)
    case.model.require_parameter(name)
    given = [(of, target) for of, target in targets if of is not None and target is not None]
    if len(given) != 1 or (targets[0][0] is None) != (targets[0][1] is None):
        raise ModelError(
            f"Give exactly one target: {', '.join(RATES)}, or any quantity with of and target."
        )
    return posed(case, name, *given[0], within, digits)


def _set_aside(name: str, rejected: Rejected) -> list[Note]:
    return [Note(f"{name} = {short(value)} {reason}", Kind.REMARK) for value, reason in rejected]
