"""The sensitivities of any entry: by its own gradient, or its formula, or else by differences."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NoReturn

import sympy

from lewisnet.algebra.expressions import differentiate, symbol_names
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck
from lewisnet.algebra.numeric.evaluate import evaluate
from lewisnet.catalogue.entry import Case, Derivatives, Entry
from lewisnet.demography.sensitivity.differences import TOLERANCE, derivative
from lewisnet.demography.sensitivity.parameters import as_names
from lewisnet.demography.sensitivity.result import Sensitivities, Sensitivity
from lewisnet.errors import Kind, LewisnetError, ModelError, UndefinedError
from lewisnet.notes import Note, Notes, attempt, listed, or_none


def slopes(case: Case, entry: Entry, wanted: Derivatives) -> Sensitivities:
    """Return the sensitivities by the best means that the entry has."""
    if not entry.precise and ((wanted.order, wanted.reference) != (1, None) or case.digits > 15):
        raise ModelError(
            f"There are only first-order sensitivities of {entry.phrase}, in double precision. "
            "Leave out order, digits and reference."
        )
    if entry.gradient:
        exact = entry.gradient(case, wanted)
    else:
        exact = _from_formula(case, entry, chosen(case, wanted))
    if exact is None:
        exact = by_differences(case, entry, chosen(case, wanted))
    return replace(exact, of=entry.name, title=entry.phrase, notes=(*exact.notes, *entry.notes))


def chosen(case: Case, wanted: Derivatives) -> list[str]:
    """Return the names of the parameters that are wanted: by default, all."""
    names = as_names(case.model.parameters if wanted.parameters is None else wanted.parameters)
    for name in names:
        case.model.require_parameter(name)
    return names


def _from_formula(case: Case, entry: Entry, names: Sequence[str]) -> Sensitivities | None:
    """Differentiate a formula that holds nothing but parameters."""
    model = case.model
    formula = or_none(partial(entry.formula, case)) if entry.formula else None
    if formula is None or not set(symbol_names(formula)) <= set(model.parameters):
        return None
    values = {sympy.Symbol(name): x for name, x in model.parameters.items() if x is not None}
    missing = attempt(model.require_values)
    value = None if missing else entry.number(case)
    if value is not None:
        FormulaCheck(values, model.label).require(entry.title, formula, value, FLOAT_NOISE)
    items = {}
    for name in names:
        recipe = partial(differentiate, formula, sympy.Symbol(name))
        slope = missing or attempt(_real, recipe(), values)
        items[name] = Sensitivity.of(entry.name, value, model, name, slope, recipe)
    return _gathered(case, entry, value, items)


def _real(formula: sympy.Expr, values: dict[sympy.Symbol, sympy.Expr]) -> float:
    try:
        return float(evaluate(formula, values))
    except (ArithmeticError, TypeError):
        raise UndefinedError("it is infinite at these values.") from None


def by_differences(case: Case, entry: Entry, names: Sequence[str]) -> Sensitivities:
    """Return sensitivities from small changes in each parameter, each with its `error`."""
    model = case.model
    model.require_values()
    value, items = entry.number(case), {}
    names = [name for name in names if model.parameters[name] is not None]
    for name in names:
        moved = partial(_moved, case, entry, name)
        outcome = attempt(derivative, moved, model.parameters[name], value)
        slope, error = (outcome, None) if isinstance(outcome, LewisnetError) else outcome
        items[name] = Sensitivity.of(
            entry.name, value, model, name, slope, _no_formula, error=error
        )
    if not names:
        text = "No parameter has a name. with_symbols() names a matrix's entries."
        return _gathered(case, entry, value, items, Note(text, Kind.REMARK))
    return _gathered(case, entry, value, items, *difference_notes(items.values()))


def difference_notes(items: Iterable[Sensitivity]) -> list[Note]:
    """Say which of these are by differences, if any is."""
    if not (names := [str(item.parameter) for item in items if item.error is not None]):
        return []
    text = f"The sensitivities to {listed(names)} are by finite differences, checked to 1 part in "
    return [Note(f"{text}{1 / TOLERANCE:,.0f}.", Kind.REMARK)]


def _moved(case: Case, entry: Entry, name: str, value: sympy.Expr) -> float:
    return entry.number(case.at({name: value}))


def _no_formula() -> NoReturn:
    raise UndefinedError("A derivative by finite differences has no formula.")


def _gathered(
    case: Case, entry: Entry, value: float | None, items: dict[str, Sensitivity], *remarks: Note
) -> Sensitivities:
    notes = Notes()
    notes.add(*remarks)
    for name, item in items.items():
        notes.value(f"The derivative by {name}", attempt(getattr, item, "value"))
    names = dict(case.model.latex_names)
    by_name = {item.parameter: item for item in items.values()}
    return Sensitivities(entry.name, entry.phrase, value, by_name, notes.gathered(), names)
