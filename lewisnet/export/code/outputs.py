"""Which formulas a result gives to code, and what they are called.

This is the first step of `ln.code`, and the only one that knows the kinds of result. It turns
any of them into formulas by name: sensitivities become "dlambda_dK4", "elasticity_K4" and so on.
program.py makes a calculation of those. A new kind of result needs only a line in `_READERS`.
"""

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
from lewisnet.individuals.quantity import LifeQuantity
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

Named = dict[str, Any]
"""Quantities or formulas by name. One that is missing is None, or the error that says why."""

_EXTINCTION = "extinction_probability"
_BISECTED = sympy.Float(1e-9)  # more than the error of a growth rate that code has sought


class Outputs(NamedTuple):
    """What a function is called, what it returns, and the model that it is of, if that is known.

    A `Compact` formula is one in named parts, such as R0 and T, with their definitions.
    """

    name: str
    formulas: dict[str, Outcome[Compact | sympy.Expr | None]]
    model: Model | None = None
    remarks: tuple[str, ...] = ()  # for the comment above the code
    conditions: Relations = ()  # beside those that compact formulas carry


def outputs(item: object) -> Outputs:
    """Return the formulas of a model, a result, an expression, or a dictionary of these."""
    if isinstance(item, Report):
        item = item.model
    if isinstance(item, Model):
        if item.crowded:
            return outputs(equilibrium(item))  # type: ignore[arg-type]
        return Outputs("life_cycle", _formulas(_linear(item)), item)
    # These results have plain formulas, so their model and their conditions go beside them.
    if isinstance(item, Equilibrium):
        sizes = {f"size_{name}": formula for name, formula in item.formulas.items()}
        return _at_equilibrium("equilibrium", {"total": item.formula, **sizes}, item)
    if isinstance(item, EquilibriumSensitivities | Sensitivity) and item.equilibrium is not None:
        return _at_equilibrium("sensitivities", _equilibrium_slopes(item), item.equilibrium)
    if isinstance(item, ClosedForms):
        return Outputs("growth", {"growth": item.growth}, item.network, conditions=_leads(item))
    if isinstance(item, Optimum) and item.formula is not None:
        _require_explicit(item)
    if isinstance(item, StabilityBoundary | Optimum):
        name = "optimum" if isinstance(item, Optimum) else "stability_boundary"
        return Outputs(name, {item.parameter: item.formula}, item.model, conditions=item.conditions)
    if isinstance(item, StabilitySwitches) and item:
        switches = {f"{x.parameter}_{n}": x.formula for n, x in enumerate(item, 1)}
        conditions = tuple(relation for x in item for relation in x.conditions)
        return Outputs("stability_switches", switches, item[0].model, conditions=conditions)
    # All others need only be read. A life history, and each of its quantities, keeps its model.
    model = item.model if isinstance(item, LifeHistory | LifeQuantity) else None
    for kinds, name, read in _READERS:
        if isinstance(item, kinds):
            return Outputs(name, _formulas(read(item)), model)
    raise ModelError(
        f"This {type(item).__name__} has no formula to write as code. Formulas come from a model, "
        "from results such as its sensitivities or R0, or as sympy expressions."
    )


def _at_equilibrium(name: str, formulas: Named, state: Equilibrium) -> Outputs:
    """Say what each symbol is that has no formula of its own, and so becomes an argument."""
    symbols = state.auxiliaries if state.model.kind == "density" else []
    remarks = tuple(
        f"{symbol} is {meaning}: {value!r} at the model's values."
        for symbol, value, meaning in symbols
    )
    return Outputs(name, formulas, state.model, remarks, state.conditions)


def _equilibrium_slopes(item: EquilibriumSensitivities | Sensitivity) -> Named:
    slopes = item.values() if isinstance(item, Mapping) else [item]
    derivatives = {x.name.replace("/d", "_d"): x.formula for x in slopes}
    return derivatives | {f"elasticity_{x.parameter}": x.elasticity_formula for x in slopes}


def _require_explicit(optimum: Optimum) -> None:
    known = {*optimum.model.parameters, *optimum.model.network_names.values()}
    if optimum.interior is False or not symbol_names(optimum.formula) <= known:
        raise UndefinedError(
            "This optimum is no formula in the other parameters: it is not level, or it rests "
            "on the growth rate that it gives."
        )


def _leads(forms: ClosedForms) -> Relations:
    """Return the conditions under which the root with a formula is the growth rate.

    A caution means that another factor of the characteristic equation, which has no formula, may
    lead at other values. Code then also seeks the growth rate as a number, and stops if it is more.
    """
    if not any(note.kind is Kind.CAUTION for note in forms.notes):
        return forms.conditions
    rate = recipes_of(forms.network, forms.network).root.symbol
    return (*forms.conditions, sympy.Lt(rate, forms.growth + _BISECTED, evaluate=False))


def _formulas(items: Mapping[Any, Any]) -> dict[str, Outcome[Compact | sympy.Expr | None]]:
    """Put in the place of each quantity its formula."""
    formulas = {}
    for name, item in items.items():
        formula = attempt(getattr, item, "compact") if isinstance(item, Quantity) else item
        if not isinstance(formula, Compact | sympy.Expr | LewisnetError | None):
            raise ModelError(f'"{name}" is a {type(item).__name__}, not a formula.')
        formulas[str(name)] = formula
    return formulas


def _named(*items: Quantity | None) -> Named:
    """Name quantities by their left sides: R0, or dlambda_dK4."""

    def name(item: Quantity) -> str:
        left = item.left
        if not isinstance(left, sympy.Derivative):
            return left.name if isinstance(left, sympy.Symbol) else item.name
        order = "2" if len(left.variables) == 2 else ""
        return f"d{order}{left.expr}" + "".join(f"_d{x}" for x in left.variables)

    return {name(item): item for item in items if item is not None}


def _sensitivities(items: Mapping[Any, Sensitivity]) -> Named:
    named = _named(*items.values())
    for key, item in items.items():
        # `relative` is the elasticity. A second derivative, whose key is a pair, has none.
        if item.relative is not None and not isinstance(key, tuple):
            named[f"elasticity_{key}"] = attempt(getattr, item, "elasticity_compact")
    return named


def _generation_times(times: GenerationTimes[Any]) -> Named:
    return {f"T_{kind}": times[kind] for kind in times.shown if isinstance(times[kind], Quantity)}


def _demography(item: Summary | ModelFormulas) -> Named:
    named = _named(item.net_reproductive_rate)
    if item.generation_time is not None:
        named |= _generation_times(item.generation_time)
    for name in ("stable_flow", "reproductive_value"):
        named |= {f"{name}_{k}": x for k, x in (getattr(item, name, None) or {}).items()}
    return named


def _linear(model: Any) -> Named:
    """Return all of a linear model: growth, R0, times, the stable population and sensitivities."""
    formulas, results = recipes_of(model, as_network(model)).formulas, ModelFormulas(model)
    formulas.require_delay()  # without one there is no growth rate
    rates = {"lambda": formulas.quantity("finite_rate"), "r": formulas.quantity("intrinsic_rate")}
    return rates | _demography(results) | _sensitivities(results.sensitivities or {})


def _loops(loops: LoopElasticities) -> Named:
    return {
        f"{name}_{number} {loop.itinerary}": getattr(loop, name)
        for number, loop in enumerate(loops, 1)
        for name in ("elasticity", "share")
    }


def _life(life: LifeHistory) -> Named:
    names = [name for name in TITLES if hasattr(life, name) and name != "longevity"]  # a method
    formulas = _formulas({name: life.quantity(name) for name in names})
    # The chance of extinction solves q = G(q). Unless that is solved, its formula is only G(q),
    # and code would ask the user for the answer q.
    if isinstance(formulas.get(_EXTINCTION), Compact) and not life.extinction_in_closed_form:
        formulas[_EXTINCTION] = None
    return formulas


def _derivation(item: Derivation) -> Named:
    formulas = {"determinant": item.determinant, "transfer_function": item.transfer_function}
    return {name: formula for name, formula in formulas.items() if formula is not None}


def _solutions(item: Solutions) -> Named:
    if item.formula is None:
        return {}
    # The symbol is the rate that is wanted, and must not be taken for the model's own.
    target = fresh_symbol(sympy.Symbol(f"target_{item.symbol}"), symbol_names(item.formula))
    return {item.parameter: substitute(item.formula, {item.symbol: target})}


def _matrix(matrix: sympy.MatrixBase) -> Named:
    rows = enumerate(matrix.tolist(), 1)
    return {f"entry_{i}_{j}": entry for i, row in rows for j, entry in enumerate(row, 1)}


# The kind of result, the name of its function, and its reader. The first kind that fits is taken.
_READERS: tuple[tuple[Any, str, Callable[[Any], Named]], ...] = (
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
