"""Sensitivities of an equilibrium to the parameters.

From n = F(n, p), with F a matrix's step or a network's steady flows,
dn/dp = (I - J)^-1 ∂F/∂p. One adjoint solve gives them for every parameter.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import cast

import numpy as np
import sympy

from lewisnet.algebra.expressions import differentiate, symbols_of
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE
from lewisnet.algebra.numeric.evaluate import evaluate
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.writing.conditions import condition_blocks
from lewisnet.demography.sensitivity.result import Name, Sensitivities, Sensitivity
from lewisnet.display import Block, Formula, Heading, Table, note_blocks
from lewisnet.errors import Kind, LewisnetError, ModelError, UndefinedError, suggest
from lewisnet.model.base import Model
from lewisnet.model.density.terms import TOTAL
from lewisnet.model.network import Network
from lewisnet.nonlinear.equilibrium import Equilibrium, equilibrium
from lewisnet.nonlinear.modes import gap_from_one
from lewisnet.notes import Note, Outcome, attempt, listed, or_none

_MOST_ROWS = 100
_NO_FORMULA = UndefinedError("No closed form shows the whole effect of this parameter.")
_UNSTABLE = Note(
    "These sensitivities are of an unstable equilibrium, which the population does not "
    "approach. Its long-run mean may respond differently.",
    Kind.CAUTION,
)


_SAME_SLOPE = 1e-8
"""A closed form's derivative shows a parameter's whole effect if it is this near the number."""

_NEAR_ONE = 1e-4
"""An eigenvalue of J this near 1 leaves I - J too nearly singular to trust."""


def size_formula(state: Equilibrium, of: str) -> sympy.Expr | None:
    """Return the closed form of the total, or of one stage."""
    return state.formula if of == TOTAL else list(state.formulas.values())[state.stages.index(of)]


def size_at(state: Equilibrium, of: str) -> float:
    """Return the total, or the size of one stage."""
    return state.total if of == TOTAL else float(state.population[state.stages.index(of)])


def _slope_formula(state: Equilibrium, of: str, parameter: str, slope: float | None) -> sympy.Expr:
    """Return the derivative of the closed form, if that shows the parameter's whole effect."""
    symbol, size = sympy.Symbol(parameter), size_formula(state, of)
    if size is None or (slope is None and not state.model.unvalued):
        raise _NO_FORMULA.prefixed()
    formula = differentiate(size, symbol)
    if of != TOTAL or not state.auxiliaries:
        per = abs(float(state.model.parameters[parameter] or 1))
        special = any(state.formulas.values()) and symbol in state.state.state.vanishing
        if not special and (slope is None or not _fills_a_stage(state, parameter, per)):
            return state.checked(f"∂({of})/∂{parameter}", shorten(formula), slope, per)
    elif slope is not None and symbol in symbols_of(size):
        # The parameter may act through lambda as well, which the closed form does not show.
        values = {**state.model.parameters, **state.formula_values}
        number = evaluate(formula, {sympy.Symbol(name): x for name, x in values.items()})
        if abs(number - slope) <= _SAME_SLOPE * abs(slope):
            return formula
    raise _NO_FORMULA.prefixed()


def _fills_a_stage(state: Equilibrium, parameter: str, per: float) -> bool:
    """Is a stage empty only at this value, as for a duration of 0? Its formula is just 0."""
    empty = (x for x, size in zip(state.stages, state.population, strict=True) if size == 0)
    slopes = (equilibrium_sensitivities(state, x)[parameter].value for x in empty)
    return any(x is None or abs(x) * per > FLOAT_NOISE * state.total for x in slopes)


def _relative_formula(
    state: Equilibrium, of: str, parameter: str, slope: float | None
) -> sympy.Expr:
    """Return the elasticity (p/N) dN/dp as a formula."""
    if not (size := size_formula(state, of)):
        raise _NO_FORMULA.prefixed()
    formula = shorten(_slope_formula(state, of, parameter, slope) * sympy.Symbol(parameter) / size)
    if slope is None:
        return formula
    number = size_at(state, of)
    elasticity = slope * float(state.model.parameters[parameter] or 0) / number
    name = f"The elasticity of {of} to {parameter}"
    return state.checked(name, formula, elasticity, abs(number), state.formula_values)


@dataclass(frozen=True, eq=False)
class EquilibriumSensitivities(Sensitivities):
    """Sensitivities by parameter name. `of` is "total" or a stage, and `value` its abundance."""

    equilibrium: Equilibrium = field(repr=False, kw_only=True)

    def of_stage(self, stage: str) -> "EquilibriumSensitivities":
        """Return the sensitivities of one stage, node or named edge."""
        return equilibrium_sensitivities(self.equilibrium, stage)

    def summary(self) -> list[Block]:
        """Return the blocks without the notes. A long table keeps its largest elasticities."""
        title = "the equilibrium total" if self.of == TOTAL else f'"{self.of}" at equilibrium'
        items = list(self.values())
        if self.value is None:
            known = [x for x in items if x.formula is not None]
            formulas = [Formula(f"∂({self.of})/∂{x.parameter}", x.formula) for x in known]
            conditions = condition_blocks(self.equilibrium.conditions)
            return [Heading(f"Sensitivities of {title}"), *formulas, *conditions]
        if len(items) > _MOST_ROWS:
            items = sorted(items, key=lambda item: -abs(item.elasticity or 0))[:_MOST_ROWS]
            title += f" (the {_MOST_ROWS} largest elasticities of {len(self):,})"
        rows = [(sympy.Symbol(item.parameter), item.value, item.elasticity) for item in items]
        header = ("Parameter", "Sensitivity", "Elasticity")
        return [Heading(f"Sensitivities of {title}"), Table(header, rows)] if rows else []

    def blocks(self) -> list[Block]:
        """Tabulate the sensitivities and elasticities."""
        return self.summary() + note_blocks(self.notes)


def _gathered(
    state: Equilibrium,
    of: str,
    size: float | None,
    slopes: Mapping[str, Outcome[float]],
    notes: Iterable[Note],
) -> EquilibriumSensitivities:
    items: dict[Name, Sensitivity] = {}
    conditions = partial(getattr, state, "conditions")
    for name, slope in slopes.items():
        key = state, of, name, None if isinstance(slope, LewisnetError) else slope
        recipes = partial(_slope_formula, *key), partial(_relative_formula, *key)
        items[name] = Sensitivity.of(
            of, size, state.model, name, slope, *recipes, equilibrium=state, conditions=conditions
        )
    title = "the equilibrium total" if of == TOTAL else f"{of} at equilibrium"
    names = state.model.latex_names
    return EquilibriumSensitivities(of, title, size, items, tuple(notes), names, equilibrium=state)


def equilibrium_sensitivities(
    model: Model | Equilibrium, of: str = TOTAL
) -> EquilibriumSensitivities:
    """Differentiate the equilibrium's total, or one stage of it, by every parameter.

    Examples
    --------
    >>> damping = ln.sensitivities(ln.example("smouse-weiss-survival"))["b"]
    >>> round(damping.elasticity, 9), damping.formula
    (-1.0, -log(lambda)/b**2)
    """
    found = model if isinstance(model, Equilibrium) else equilibrium(cast(Network, model))
    model, choices = found.model, [TOTAL, *found.stages]
    if of not in choices:
        raise ModelError(f'there is no stage "{of}". {suggest(of, choices)}', place=model.label)
    state = found.state
    # Without values, there are only the derivatives of a closed form.
    if missing := attempt(model.require_values):
        formulas = _gathered(found, of, None, dict.fromkeys(model.parameters, missing), found.notes)
        if all(item.formula is None for item in formulas.values()):
            raise missing
        return formulas
    state.require_smooth()
    stable = found.stable if state.system.is_step else or_none(lambda: found.stable)
    gradient = _gradient(found, of, stable is None)
    # A parameter has no sensitivity if its slope is infinite, or if it upsets a conserved total.
    reasons = {
        name: f'The equilibrium has no finite derivative with respect to "{name}".'
        for name, slope in gradient.items()
        if not math.isfinite(slope)
    }
    for name in sorted(state.system.held):
        reason = f'A change in "{name}" would change a total that is conserved at this value.'
        reasons[name] = reason
    # One that no rate uses has a slope of 0.
    slopes: dict[str, Outcome[float]] = {**dict.fromkeys(model.parameters, 0.0), **gradient}
    slopes |= {name: UndefinedError(reason) for name, reason in reasons.items()}
    notes = [Note(reason, Kind.UNDEFINED, about=(name,)) for name, reason in reasons.items()]
    if not slopes:
        reason = "There are no parameters. Write a rate as a name to get its sensitivity."
        notes.append(Note(reason, Kind.REMARK))
    if not (size := size_at(found, of)):
        reason = f'There are no elasticities, because "{of}" is empty at equilibrium.'
        notes.append(Note(reason, Kind.UNDEFINED, about=("elasticity",)))
    if stable is False:
        notes.append(_UNSTABLE)
    if not state.system.is_step and of == TOTAL:
        notes.append(Note(f"The total counts {listed(found.counted)}.", Kind.REMARK))
    if found.others:
        notes.append(Note(f"The sensitivities are of {state.place}.", Kind.REMARK))
    return _gathered(found, of, size, slopes, notes)


@np.errstate(all="ignore")
def _gradient(found: Equilibrium, of: str, may_be_neutral: bool) -> dict[str, float]:
    """Return the derivatives of a size c'n. If (I - J)'a = c, they are a' ∂F/∂p."""
    system, sizes = found.state.system, found.state.solution.population
    kernel, identity = system.kernel, np.eye(len(sizes))
    jacobian = kernel.jacobian(sizes)
    if may_be_neutral and not (np.isfinite(jacobian).all() and gap_from_one(jacobian) >= _NEAR_ONE):
        raise UndefinedError(
            "the Jacobian has the eigenvalue 1, so the equilibrium may split or "
            "vanish here and has no sensitivities. Move a parameter off this boundary.",
            place=found.model.label,
        )
    chosen = system.counted if of == TOTAL else identity[found.stages.index(of)]
    try:
        adjoint = np.linalg.solve(identity - jacobian.T, chosen)
    except np.linalg.LinAlgError:
        adjoint = chosen * np.nan
    gradient = kernel.parameter_gradient(sizes, adjoint) + 0.0  # never -0.0
    return dict(zip(kernel.terms.parameters, gradient.tolist(), strict=True))
