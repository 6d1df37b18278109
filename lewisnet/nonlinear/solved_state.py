"""An equilibrium's sizes as numbers and as formulas, each formula checked against its number."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import sympy

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.numeric.agreement import FLOAT_NOISE, FormulaCheck
from lewisnet.algebra.solve.isolate import short_size
from lewisnet.algebra.writing.conditions import Relations, positive, real_parts, signed_in
from lewisnet.aliases import Array
from lewisnet.model.base import Model
from lewisnet.nonlinear.closed_form import AuxiliarySymbol, closed_form, general_closed_form
from lewisnet.nonlinear.continuation import MARGIN
from lewisnet.nonlinear.linearisation import starred
from lewisnet.nonlinear.steady_state import SteadyState

F = TypeVar("F", bound=sympy.Expr | None)


@dataclass(frozen=True, eq=False, repr=False)
class SolvedState:
    """The base of `Equilibrium`."""

    state: SteadyState = field(repr=False)  # for lewisnet's own use
    unique: bool | None

    @property
    def model(self) -> Model:
        """The model whose equilibrium this is."""
        return self.state.model

    @property
    def stages(self) -> tuple[str, ...]:
        """The names of the stages; in a network, of the nodes and then of the named edges."""
        return tuple(map(str, self.state.system.names))

    @property
    def population(self) -> Array:
        """The size of each of the `stages`."""
        return self.state.solution.population[: len(self.stages)].copy()

    @property
    def sizes(self) -> dict[Hashable, float]:
        """The value at each node or stage, and the number in transit on each named edge."""
        return dict(zip(self.state.system.names, self.population.tolist(), strict=True))

    @property
    def counted(self) -> tuple[str, ...]:
        """The `stages` that are numbers of individuals and not flows, and make up the total."""
        return tuple(x for x, on in zip(self.stages, self.state.system.counted, strict=False) if on)

    @property
    def total(self) -> float:
        """The number of individuals."""
        return self.state.total

    @property
    def structure(self) -> Array:
        """Each stage's share of the total; 0 for a flow."""
        return self.population * self.state.system.counted[: len(self.stages)] / (self.total or 1)

    def checked(
        self,
        name: str,
        formula: F,
        number: float | None,
        per: float = 1,
        implicit: Mapping[str, float] | None = None,
    ) -> F:
        """Return a formula, unless it does not give the number. For lewisnet's own use.

        The number is a size, or a size divided by `per`. `implicit` is as `formula_values`.
        """
        if formula is not None and number is not None:
            named = {**self.model.parameters, **(implicit or {})}
            check = FormulaCheck({sympy.Symbol(k): x for k, x in named.items()}, self.model.label)
            error = FLOAT_NOISE + MARGIN * self.state.solution.error
            check.require(name, formula, number, error * float(abs(self.population).max()) / per)
        return formula

    @property
    def formulas(self) -> dict[Hashable, sympy.Expr | None]:
        """The `sizes` in terms of the parameters; None for one that could not be solved for."""
        return dict(self._formulas)

    @cached_property
    def _formulas(self) -> dict[Hashable, sympy.Expr | None]:
        sizes = self.sizes if self.state.has_values else {}
        return {
            name: self.checked(f"The equilibrium of {name}", formula, sizes.get(name))
            for name, formula in self.state.formulas.items()
        }

    @cached_property
    def _closed_form(self) -> tuple[sympy.Expr | None, list[AuxiliarySymbol]]:
        formula, symbols = self._total_formula()
        total = self.total if self.state.has_values else None
        implicit = {x.symbol.name: x.value for x in symbols if x.value is not None}
        return self.checked("The equilibrium total", formula, total, 1, implicit), symbols

    def _total_formula(self) -> tuple[sympy.Expr | None, list[AuxiliarySymbol]]:
        system = self.state.system
        parts = [x for name, x in self.formulas.items() if str(name) in self.counted]
        formula, symbols = closed_form(system, self.state.solution) if self.unique else (None, [])
        # One in the parameters alone is worth more than one that holds lambda.
        if formula is not None and (None in parts or not symbols):
            return formula, symbols
        if None not in parts:
            return short_size(sympy.Add(*parts)), []
        return general_closed_form(system)

    @property
    def auxiliaries(self) -> list[AuxiliarySymbol]:
        """The symbols in `formula` that are not parameters. For lewisnet's own use."""
        return self._closed_form[1]

    @property
    def formula(self) -> sympy.Expr | None:
        """The total in closed form, or None if none is known."""
        return self._closed_form[0]

    @cached_property
    def conditions(self) -> Relations:
        """The sympy relations under which the formulas are an equilibrium, such as P > delta."""
        if not any(self.formulas.values()):
            return positive([] if self.formula is None else [self.formula])
        solved = self.state.state.solved or {}
        total = [] if self.state.state.is_solved or self.formula is None else [self.formula]
        return _existence(self.state, [*solved.values(), *total])

    @property
    def formula_values(self) -> dict[str, float]:
        """The values of the symbols in `formula` that are not parameters, such as lambda."""
        return {x.symbol.name: x.value for x in self.auxiliaries if x.value is not None}


def _existence(found: SteadyState, formulas: Iterable[sympy.Expr]) -> Relations:
    """Return when some sizes are real and positive, and each min or max is on the same side."""
    state, stars, back = found.state, starred(found.model, found.flows), found.flows.own_names
    sizes = [substitute(x, back) for x in formulas if x != 0]
    known, signed = state.formulas(), signed_in(found.model.parameters)
    sides = [short_size(substitute(substitute(x, known), stars | back)) for x in state.conditions]
    return (
        *(sympy.Eq(back.get(x, x), 0, evaluate=False) for x in state.vanishing),
        *positive([*real_parts(*sizes), *sizes], signed),
        *positive(sides, signed, strict=False),
    )
