"""Sensitivities of an equilibrium to the parameters.

From n = F(n, p), with F a matrix's step or a network's steady flows,
dn/dp = (I - J)^-1 ∂F/∂p. One adjoint solve gives them for every parameter.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np
import sympy

from lewisnet.algebra.expressions import differentiate, symbols_of
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE
from lewisnet.algebra.numeric.evaluate import evaluate
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.display import Block, Formula, Heading, Result, Table, facts, note_blocks, plain
from lewisnet.errors import Kind, ModelError, UndefinedError, suggest
from lewisnet.model.base import Model
from lewisnet.model.density.terms import TOTAL
from lewisnet.model.network import Network
from lewisnet.nonlinear.equilibrium import Equilibrium, equilibrium
from lewisnet.notes import Note, listed, or_none

_MOST_ROWS = 100
_UNSTABLE = Note(
    "These sensitivities are of an unstable equilibrium, which the population does not "
    "approach. Its long-run mean may respond differently.",
    Kind.CAUTION,
)


@dataclass(frozen=True, eq=False)
class EquilibriumSensitivity(Result):
    """The derivative dN/dp of an abundance, and the elasticity (p/N) dN/dp.

    The elasticity is None if N is zero, and both are None if there is no derivative, or if a
    parameter has no value.
    """

    parameter: str
    value: float | None
    elasticity: float | None
    _equilibrium: Equilibrium = field(repr=False)
    _of: str = field(repr=False)

    @property
    def _size(self) -> sympy.Expr | None:
        found = self._equilibrium
        if self._of == TOTAL:
            return found.formula
        return list(found.formulas.values())[found.stages.index(self._of)]

    @cached_property
    def formula(self) -> sympy.Expr | None:
        """The derivative of the closed form, if that shows the parameter's whole effect."""
        found, symbol, size = self._equilibrium, sympy.Symbol(self.parameter), self._size
        if size is None or (self.value is None and found._state.has_values):
            return None
        slope = differentiate(size, symbol)
        if self._of != TOTAL or not found._closed_form[1]:
            general = not any(found.formulas.values()) or symbol not in found._state.state.vanishing
            per = abs(float(found.model.parameters[self.parameter] or 1))
            general = general and not self._fills_a_stage(per)
            name = f"∂({self._of})/∂{self.parameter}"
            return found.checked(name, shorten(slope), self.value, per) if general else None
        if self.value is None or symbol not in symbols_of(size):
            return None
        values = {**found.model.parameters, **found.formula_values}
        number = evaluate(slope, {sympy.Symbol(name): x for name, x in values.items()})
        # The parameter may act through lambda as well, which the closed form does not show.
        return slope if abs(number - self.value) <= 1e-8 * abs(self.value) else None

    def _fills_a_stage(self, per: float) -> bool:
        """Is a stage empty only at this value, as for a duration of 0? Its formula is just 0."""
        found = self._equilibrium
        if self.value is None:
            return False
        empty = (x for x, size in zip(found.stages, found.population, strict=True) if size == 0)
        slopes = (equilibrium_sensitivities(found, x)[self.parameter].value for x in empty)
        return any(x is None or abs(x) * per > FLOAT_NOISE * found.total for x in slopes)

    @property
    def elasticity_formula(self) -> sympy.Expr | None:
        """The same for the elasticity."""
        if self.formula is None or not self._size:
            return None
        found, name = self._equilibrium, f"The elasticity of {self._of} to {self.parameter}"
        formula = shorten(self.formula * sympy.Symbol(self.parameter) / self._size)
        if self.elasticity is None:
            return formula
        size = found.total if self._of == TOTAL else found.population[found.stages.index(self._of)]
        return found.checked(name, formula, self.elasticity, abs(size), found.formula_values)

    def to_dict(self) -> dict[str, object]:
        """Return the numbers, and without values the formula."""
        known = self._equilibrium._state.has_values
        return super().to_dict() | ({} if known else {"formula": plain(self.formula)})

    def formula_blocks(self) -> list[Block]:
        """Return the formula as an equation, if there is one."""
        left = f"∂({self._of})/∂{self.parameter}"
        return [] if self.formula is None else [Formula(left, self.formula)]

    def blocks(self) -> list[Block]:
        """Give the two numbers, and the formula."""
        values = {"Sensitivity": self.value, "Elasticity": self.elasticity}
        return [
            Heading(f"Sensitivity to {self.parameter}"),
            facts(values, 6),
            *self.formula_blocks(),
        ]


@dataclass(frozen=True, eq=False)
class EquilibriumSensitivities(Result, Mapping[str, EquilibriumSensitivity]):
    """Sensitivities by parameter name. `of` is "total" or a stage, and `value` its abundance."""

    of: str
    value: float | None
    sensitivities: dict[str, EquilibriumSensitivity]
    notes: tuple[Note, ...]
    latex_names: dict[str, str]
    _equilibrium: Equilibrium = field(repr=False)

    def __getitem__(self, name: str | sympy.Symbol) -> EquilibriumSensitivity:
        if str(name) not in self.sensitivities:
            raise KeyError(f'No sensitivity to "{name}". {suggest(name, self.sensitivities)}')
        return self.sensitivities[str(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.sensitivities)

    def __len__(self) -> int:
        return len(self.sensitivities)

    def of_stage(self, stage: str) -> "EquilibriumSensitivities":
        """Return the sensitivities of one stage, node or named edge."""
        return equilibrium_sensitivities(self._equilibrium, stage)

    def summary(self) -> list[Block]:
        """Return the blocks without the notes. A long table keeps its largest elasticities."""
        title = "the equilibrium total" if self.of == TOTAL else f'"{self.of}" at equilibrium'
        items = list(self.values())
        if self.value is None:
            formulas = [block for item in items for block in item.formula_blocks()]
            return [Heading(f"Sensitivities of {title}"), *formulas]
        if len(items) > _MOST_ROWS:
            items = sorted(items, key=lambda item: -abs(item.elasticity or 0))[:_MOST_ROWS]
            title += f" (the {_MOST_ROWS} largest elasticities of {len(self):,})"
        rows = [(sympy.Symbol(item.parameter), item.value, item.elasticity) for item in items]
        header = ("Parameter", "Sensitivity", "Elasticity")
        return [Heading(f"Sensitivities of {title}"), Table(header, rows)] if rows else []

    def blocks(self) -> list[Block]:
        """Tabulate the sensitivities and elasticities."""
        return self.summary() + note_blocks(self.notes)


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
    state = found._state
    if not state.has_values:
        entries = {x: EquilibriumSensitivity(x, None, None, found, of) for x in model.parameters}
        if all(item.formula is None for item in entries.values()):
            model.require_values()
        return EquilibriumSensitivities(of, None, entries, found.notes, model.latex_names, found)
    if model.kind == "network":
        _ = state.unsolved  # refuses an equilibrium on the corner of a min or a max
    stable = found.stable if model.kind == "density" else or_none(lambda: found.stable)
    kernel, sizes = state.kernel, state.solution.population
    with np.errstate(all="ignore"):
        jacobian = kernel.jacobian(sizes)
    if stable is None and not (
        np.isfinite(jacobian).all() and np.abs(np.linalg.eigvals(jacobian) - 1).min() >= 1e-4
    ):
        raise UndefinedError(
            "the Jacobian has the eigenvalue 1, so the equilibrium may split or "
            "vanish here and has no sensitivities. Move a parameter off this boundary.",
            place=model.label,
        )
    chosen = state.counted if of == TOTAL else np.eye(kernel.size)[found.stages.index(of)]
    size = float(chosen @ sizes)
    with np.errstate(all="ignore"):
        try:
            adjoint = np.linalg.solve(np.eye(kernel.size) - jacobian.T, chosen)
        except np.linalg.LinAlgError:
            adjoint = np.full(kernel.size, np.nan)
        gradient = kernel.parameter_gradient(sizes, adjoint) + 0.0  # never -0.0
    slopes = dict(zip(model.used_parameters, gradient.tolist(), strict=True))
    values = dict(zip(model.used_parameters, kernel.values, strict=True))
    entries, notes = {}, []
    for name in model.parameters:
        slope = slopes.get(name, 0.0)
        if math.isfinite(slope):
            elasticity = slope * values.get(name, 0.0) / size + 0.0 if size else None
            entries[name] = EquilibriumSensitivity(name, slope, elasticity, found, of)
        else:
            entries[name] = EquilibriumSensitivity(name, None, None, found, of)
            reason = f'The equilibrium has no finite derivative with respect to "{name}".'
            notes.append(Note(reason, Kind.UNDEFINED, about=(name,)))
    if not entries:
        reason = "There are no parameters. Write a rate as a name to get its sensitivity."
        notes.append(Note(reason, Kind.REMARK))
    if not size:
        reason = f'There are no elasticities, because "{of}" is empty at equilibrium.'
        notes.append(Note(reason, Kind.UNDEFINED, about=("elasticity",)))
    if stable is False:
        notes.append(_UNSTABLE)
    if model.kind == "network" and of == TOTAL:
        notes.append(Note(f"The total counts {listed(found.counted)}.", Kind.REMARK))
    if found.others:
        reason = f"The sensitivities are of {state.place}."
        notes.append(Note(reason, Kind.REMARK))
    return EquilibriumSensitivities(of, size, entries, tuple(notes), model.latex_names, found)
