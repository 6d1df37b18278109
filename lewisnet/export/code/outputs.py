"""Which formulas a result gives to code, and what they are called."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import sympy

from lewisnet.algebra.expressions import substitute, symbol_names
from lewisnet.algebra.writing.compact import Compact
from lewisnet.algebra.writing.conditions import Relations
from lewisnet.bifurcation.boundary_results import StabilityBoundary, StabilitySwitches
from lewisnet.demography.quantity import Quantity
from lewisnet.demography.results import GenerationTimes
from lewisnet.demography.sensitivity.loops import LoopElasticities
from lewisnet.demography.sensitivity.result import Sensitivities, Sensitivity
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.errors import Kind, LewisnetError, ModelError, UndefinedError
from lewisnet.flowgraph.derivation import Derivation
from lewisnet.flowgraph.transfer import TransferFunction
from lewisnet.individuals.history import TITLES, LifeHistory
from lewisnet.model.base import Model
from lewisnet.model.durations.moments import Moments
from lewisnet.model.network import as_network
from lewisnet.nonlinear.equilibrium import Equilibrium, equilibrium
from lewisnet.nonlinear.sensitivity import EquilibriumSensitivities
from lewisnet.notes import Outcome, attempt
from lewisnet.reports.model_formulas import ModelFormulas
from lewisnet.reports.report import Report
from lewisnet.reports.summary import Summary
from lewisnet.spectrum.closed_forms.roots import ClosedForms
from lewisnet.sweeps.solve.optimum import Optimum
from lewisnet.sweeps.solve.solutions import Solutions
from lewisnet.symbols import fresh_symbol

Found = dict[str, Any]
"""Quantities or formulas by name. One that is missing is None, or the error that says why."""

_EXTINCTION = "extinction_probability"
_BISECTED = sympy.Float(1e-9)  # more than the error of a growth rate that code has sought


class Outputs(NamedTuple):
    """What a function is called, what it returns, and the model that it is of, if that is known."""

    name: str
    formulas: dict[str, Outcome[Compact | sympy.Expr | None]]
    model: Model | None = None
    remarks: tuple[str, ...] = ()
    conditions: Relations = ()  # beside those that compact formulas carry


def outputs(item: object) -> Outputs:
    """Return the formulas of a model, a result, an expression, or a dictionary of these."""
    if isinstance(item, Report):
        item = item.model
    if isinstance(item, Model):
        if item.crowded:
            return outputs(equilibrium(item))  # type: ignore[arg-type]
        return Outputs("life_cycle", _formulas(_linear(item)), item)
    if isinstance(item, Equilibrium):
        sizes = {f"size_{name}": formula for name, formula in item.formulas.items()}
        return _at_equilibrium("equilibrium", {"total": item.formula, **sizes}, item)
    if isinstance(item, EquilibriumSensitivities | Sensitivity) and item.equilibrium is not None:
        slopes = item.values() if isinstance(item, Mapping) else [item]
        found = {x.name.replace("/d", "_d"): x.formula for x in slopes}
        found |= {f"elasticity_{x.parameter}": x.elasticity_formula for x in slopes}
        return _at_equilibrium("sensitivities", found, item.equilibrium)
    if isinstance(item, ClosedForms):
        return Outputs("growth", {"growth": item.growth}, item.network, (), _leads(item))
    if isinstance(item, Optimum) and item.formula is not None:
        known = {*item.model.parameters, *item.model.network_names.values()}
        if item.interior is False or not symbol_names(item.formula) <= known:
            raise UndefinedError(
                "This optimum is no formula in the other parameters: it is not level, or it rests "
                "on the growth rate that it gives."
            )
    if isinstance(item, StabilityBoundary | Optimum):
        name = "optimum" if isinstance(item, Optimum) else "stability_boundary"
        return Outputs(name, {item.parameter: item.formula}, item.model, (), item.conditions)
    if isinstance(item, StabilitySwitches) and item:
        found = {f"{x.parameter}_{n}": x.formula for n, x in enumerate(item, 1)}
        conditions = tuple(relation for x in item for relation in x.conditions)
        return Outputs("stability_switches", found, item[0].model, (), conditions)
    life = getattr(item, "_life", None)
    for kinds, name, read in _READERS:
        if isinstance(item, kinds):
            return Outputs(name, _formulas(read(item)), life and life.model)
    raise ModelError(
        f"This {type(item).__name__} has no formula to write as code. Formulas come from a model, "
        "from results such as its sensitivities or R0, or as sympy expressions."
    )


def _at_equilibrium(name: str, formulas: dict[str, Any], found: Equilibrium) -> Outputs:
    symbols = found.auxiliaries if found.model.kind == "density" else []
    remarks = tuple(
        f"{symbol} is {meaning}: {value!r} at the model's values."
        for symbol, value, meaning in symbols
    )
    return Outputs(name, formulas, found.model, remarks, found.conditions)


def _leads(found: ClosedForms) -> Relations:
    """A rival factor may have no formula, so the growth rate is also sought as a number."""
    if not any(note.kind is Kind.CAUTION for note in found.notes):
        return found.conditions
    rate = recipes_of(found.network, found.network).root.symbol
    return (*found.conditions, sympy.Lt(rate, found.growth + _BISECTED, evaluate=False))


def _formulas(items: Mapping[Any, Any]) -> dict[str, Outcome[Compact | sympy.Expr | None]]:
    """Put in the place of each quantity its formula."""
    found = {}
    for name, item in items.items():
        formula = attempt(getattr, item, "compact") if isinstance(item, Quantity) else item
        if not isinstance(formula, Compact | sympy.Expr | LewisnetError | None):
            raise ModelError(f'"{name}" is a {type(item).__name__}, not a formula.')
        found[str(name)] = formula
    return found


def _named(*items: Quantity | None) -> Found:
    """Name quantities by their left sides: R0, or dlambda_dK4."""

    def name(item: Quantity) -> str:
        left = item.left
        if not isinstance(left, sympy.Derivative):
            return left.name if isinstance(left, sympy.Symbol) else item.name
        order = "2" if len(left.variables) == 2 else ""
        return f"d{order}{left.expr}" + "".join(f"_d{x}" for x in left.variables)

    return {name(item): item for item in items if item is not None}


def _sensitivities(items: Mapping[Any, Sensitivity]) -> Found:
    found = _named(*items.values())
    for key, item in items.items():
        if item.relative is not None and not isinstance(key, tuple):
            found[f"elasticity_{key}"] = attempt(getattr, item, "elasticity_compact")
    return found


def _generation_times(times: GenerationTimes[Any]) -> Found:
    return {f"T_{kind}": times[kind] for kind in times.shown if isinstance(times[kind], Quantity)}


def _demography(item: Summary | ModelFormulas) -> Found:
    found = _named(item.net_reproductive_rate)
    if item.generation_time is not None:
        found |= _generation_times(item.generation_time)
    for name in ("stable_flow", "reproductive_value"):
        found |= {f"{name}_{k}": x for k, x in (getattr(item, name, None) or {}).items()}
    return found


def _linear(model: Any) -> Found:
    formulas, found = recipes_of(model, as_network(model)).formulas, ModelFormulas(model)
    formulas.require_delay()
    rates = {"lambda": formulas.quantity("finite_rate"), "r": formulas.quantity("intrinsic_rate")}
    return rates | _demography(found) | _sensitivities(found.sensitivities or {})


def _loops(loops: LoopElasticities) -> Found:
    return {
        f"{name}_{number} {loop.itinerary}": getattr(loop, name)
        for number, loop in enumerate(loops, 1)
        for name in ("elasticity", "share")
    }


def _life(life: LifeHistory) -> Found:
    found = _formulas(
        {x: life.quantity(x) for x in TITLES if hasattr(life, x) and x != "longevity"}
    )
    # One that is only the right side of an equation would make the user give its answer.
    if isinstance(found.get(_EXTINCTION), Compact) and not life.extinction_in_closed_form:
        found[_EXTINCTION] = None
    return found


def _derivation(item: Derivation) -> Found:
    found = {"determinant": item.determinant, "transfer_function": item.transfer_function}
    return {name: formula for name, formula in found.items() if formula is not None}


def _solutions(found: Solutions) -> Found:
    if found.formula is None:
        return {}
    # The symbol is the rate that is wanted, and must not be taken for the model's own.
    target = fresh_symbol(sympy.Symbol(f"target_{found.symbol}"), symbol_names(found.formula))
    return {found.parameter: substitute(found.formula, {found.symbol: target})}


def _matrix(matrix: sympy.MatrixBase) -> Found:
    rows = enumerate(matrix.tolist(), 1)
    return {f"entry_{i}_{j}": entry for i, row in rows for j, entry in enumerate(row, 1)}


_READERS: tuple[tuple[Any, str, Callable[[Any], Found]], ...] = (
    (sympy.MatrixBase, "entries", _matrix),
    (sympy.Expr | Compact, "formula", lambda item: {"value": item}),
    (Sensitivities, "sensitivities", _sensitivities),
    (Sensitivity, "sensitivity", _named),
    (Quantity, "quantity", _named),
    (GenerationTimes, "generation_time", _generation_times),
    (Summary | ModelFormulas, "demography", _demography),
    (LoopElasticities, "loop_elasticities", _loops),
    (LifeHistory, "life_history", _life),
    (TransferFunction, "transfer", lambda item: {"transfer_function": item.transfer_function}),
    (Derivation, "mason", _derivation),
    (Moments, "moments", lambda item: item.formulas_by_name()),
    (Solutions, "solve_parameter", _solutions),
    (Mapping, "formulas", dict),
)
