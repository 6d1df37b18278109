"""A quantity of a life history, with its sensitivities."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import sympy

from lewisnet.demography.quantity import Quantity
from lewisnet.demography.sensitivity.parameters import as_names
from lewisnet.demography.sensitivity.result import Sensitivities, Sensitivity, elasticity_of
from lewisnet.demography.sensitivity.whole_steps import delay_notes
from lewisnet.display import Block
from lewisnet.errors import Kind
from lewisnet.individuals.ages import BY_AGE
from lewisnet.individuals.exact_fates import ExtinctionEquation
from lewisnet.individuals.life import Life
from lewisnet.model.base import Model, renaming_notes
from lewisnet.notes import Note, Notes, attempt, unwrap

ONLY_ABOVE_ONE = "The formulas hold where R0 is above 1. Below, all are 0."
"""The caution that goes with the derivatives of the chance of extinction."""

NOT_ONE = Note(
    "In whole steps, Keyfitz's entropy is below 1 even if mortality is constant. To tell whether "
    "mortality rises with age, compare its discrete form, keyfitz_entropy_discrete, with 1.",
    Kind.CAUTION,
)


@dataclass(frozen=True, eq=False, repr=False)
class LifeQuantity(Quantity):
    """A quantity of a life history: its ``.value``, ``.formula`` and ``.sensitivities``."""

    _life: Life = field(kw_only=True)
    _key: tuple[str, tuple[Any, ...]] = field(kw_only=True)

    @property
    def model(self) -> Model:
        """A copy of the model, as it was when the life history was made."""
        return self._life.model.with_parameters()

    @property
    def notes(self) -> tuple[Note, ...]:
        """What a reader of this quantity must know."""
        in_steps = self._life.model.time == "discrete" and not self.problem
        return (NOT_ONE,) if in_steps and self._key[0] == "keyfitz_entropy" else ()

    @cached_property
    def sensitivities(self) -> Sensitivities:
        """Its derivative and elasticity by each parameter, as from `lewisnet.sensitivities`."""
        return self.sensitivities_to(None)

    def sensitivities_to(self, parameters: Iterable[str] | None) -> Sensitivities:
        """Return the sensitivities to some parameters only."""
        self.require_defined()
        life, of, value = self._life, self._key[0], self.number()
        if not life.missing:
            unwrap(self.outcome)  # a quantity that is undefined has no derivative either

        # The parameters in the model's order, as the network's symbols: a matrix's s is s_0 there.
        renamed = life.model.network_names
        names = as_names(life.model.used_parameters if parameters is None else parameters)
        for name in names:
            life.model.require_parameter(name)
        order = [name for name in life.model.parameters if name in names]
        symbols = [sympy.Symbol(renamed.get(name, name)) for name in order]
        slopes, notes = list(map(self._sensitivity, symbols)), Notes()
        entries = {slope.parameter: slope for slope in slopes}

        # What was assumed, and why any derivative is missing.
        notes.add(*self.notes, *renaming_notes(renamed), *delay_notes(life.net, symbols))
        start = "newborns" if life.mix is None else "start given"
        notes.add(Note(f"This is of the {start}. Broods are {life.broods}.", Kind.REMARK))
        if of in BY_AGE and symbols:
            notes.add(Note("The values are by finite differences.", Kind.REMARK))
        for symbol, slope in zip(symbols, slopes, strict=True):
            notes.value(f"The derivative by {symbol}", slope.outcome)
        if not symbols:
            text = "The model has no named parameters. with_symbols() names a matrix's entries."
            notes.add(Note(text, Kind.REMARK))
        if of == "extinction_probability" and life.missing:
            notes.add(Note(ONLY_ABOVE_ONE, Kind.CAUTION))
        # "Keyfitz's entropy" keeps its capital within a sentence.
        title = self.name if "entropy" in of else f"the {self.name[0].lower()}{self.name[1:]}"
        legend = equation.legend() if (equation := self._equation()) else ""
        return Sensitivities(of, title, value, entries, notes.gathered(), self.latex_names, legend)

    def _sensitivity(self, parameter: sympy.Symbol) -> Sensitivity:
        life, value, key = self._life, self.number(), (*self._key, parameter.name)
        slope, size = attempt(life.slope, *key), life.net.parameters[parameter.name]
        elasticity = elasticity_of(value, slope, size)

        def described(formula: Callable[..., sympy.Expr], relative: bool) -> dict[str, Any]:
            recipe = partial(formula, *key)
            found = {"_recipe": recipe, "_compact_recipe": partial(life.compact, recipe)}
            return found | {
                "latex_names": self.latex_names,
                "_conditions": partial(life.conditions_of_slopes, key[0]),
                "_check": partial(life.check, (*key, relative)),
            }

        outcome = slope if elasticity is None else elasticity
        relative = Quantity(
            "Elasticity", outcome, _printable=False, **described(life.elasticity_formula, True)
        )
        return Sensitivity(
            f"d{self.left}/d{parameter}",
            slope,
            **described(life.slope_formula, False),
            _printable=self._printable,
            left=sympy.Derivative(self.left, life.glossary.shown(parameter), evaluate=False),
            _elasticity=elasticity,
            relative=None if value == 0 else relative,
            parameter=life.model.own_name(parameter.name),
        )

    def _equation(self) -> ExtinctionEquation | None:
        """Return the equations that define the symbols of a printed formula, if it has any."""
        if self._key[0] != "extinction_probability" or self.printed() is None:
            return None
        formulas = self._life.formulas
        return formulas.equation if formulas.closed_form is None else None

    def body(self) -> list[Block]:
        """Return the value, the formula, and any equation on which that rests."""
        equation = self._equation()
        return super().body() + (equation.blocks() if equation else [])
