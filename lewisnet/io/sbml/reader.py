"""An SBML model as a system of equations, by the rules of the Level 3 specification.

Each name keeps the meaning that it has in the file's formulas: a species is a concentration, unless
it has only substance units. A kinetic law gives an amount in a unit of time. So for a species in a
compartment of size V, dX/dt = (Σ stoichiometry · law) · conversion factor / V - X V'/V.
"""

import math
import os
from collections import Counter
from collections.abc import Iterable
from typing import Any

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import differentiate, exact, substitute, symbol_names, symbols_of
from lewisnet.algebra.special import JUMPS
from lewisnet.errors import LimitError, ModelError, located
from lewisnet.io.sbml.document import read_model, unsupported
from lewisnet.io.sbml.mathml import MathReader
from lewisnet.io.text import PathLike, read_bytes
from lewisnet.model.edges.elements import ONE, ZERO
from lewisnet.model.equations.build import build_network
from lewisnet.model.equations.like_terms import sum_apart
from lewisnet.model.equations.system import EquationSystem, in_order
from lewisnet.model.language.declarations import require_modest
from lewisnet.model.network import Network
from lewisnet.symbols import TIME, fresh_symbol


def load_sbml(path: PathLike, **options: Any) -> Network:
    """Read an SBML file of Level 2 or 3. See `load`."""
    data, origin = read_bytes(path), os.fspath(path)
    for option in sorted(options.keys() - {"infected", "births", "encoding"}):
        raise ModelError(f'{origin} is SBML, which does not take the option "{option}".')
    try:
        with located(origin):
            model = read_model(data, options.pop("encoding", None))
            system = _SbmlReader(model).system()
        named = (x for x in model.getListOfParameters() if x.getName() not in ("", x.getId()))
        net = build_network(
            system,
            name=model.getName() or model.getId() or None,
            descriptions={x.getId(): x.getName() for x in named},
            origin=origin,
            **options,
        )
    except RecursionError:
        raise LimitError("its formulas are nested past the limit.", place=origin) from None
    events = enumerate(model.getListOfEvents(), 1)
    net.events = tuple(x.getId() or x.getName() or f"event {number}" for number, x in events)
    return net


def _value(number: float, is_set: bool) -> Expr | None:
    return exact(number) if is_set and math.isfinite(number) else None


class _SbmlReader:
    """`given` has each quantity's value at time 0, `rules` its formula at all times if it has one.

    `names` is what each name of the file stands for in a formula.
    """

    def __init__(self, model: Any) -> None:
        self.model, self.math, self.places = model, MathReader(model), dict[str, str]()
        self.reactions = list(model.getListOfReactions())
        parts = [x for reaction in self.reactions for x, _ in _participants(reaction)]
        compartments, species = model.getListOfCompartments(), model.getListOfSpecies()
        parameters = model.getListOfParameters()
        # Only in Level 3 does the name of a reactant or a product stand for its stoichiometry.
        named = [x for x in parts if x.isSetId() and model.getLevel() > 2]
        ids = [x.getId() for x in (*compartments, *species, *parameters, *self.reactions, *named)]
        for name in (name for name, count in Counter(ids).items() if count > 1):
            raise ModelError(f'"{name}" is declared twice.')
        self.names: dict[str, Expr] = {name: Symbol(name) for name in ids}
        # The values at time 0. Species come last, since theirs need the compartments' sizes.
        self.given = {x.getId(): _value(x.getSize(), x.isSetSize()) for x in compartments}
        self.given |= {x.getId(): _value(x.getValue(), x.isSetValue()) for x in parameters}
        self.given |= {x.getId(): _value(x.getStoichiometry(), True) for x in named}
        self._drop_plain_numbers([*(x for x in compartments if x.getSize() == 1), *named])
        self.given |= {x.getId(): self._initial(x) for x in species}
        # Then the formulas: X = f at all times, dX/dt = f, and X = f at time 0.
        self.rules = self._formulas((x for x in model.getListOfRules() if x.isAssignment()), "rule")
        self.rates = self._formulas((x for x in model.getListOfRules() if x.isRate()), "rate rule")
        assigned = self._formulas(model.getListOfInitialAssignments(), "initial assignment")
        for name in sorted(self.rules.keys() & {*self.rates, *assigned}):
            raise ModelError(f'"{name}" has an assignment rule, and is also set in another way.')
        self.given |= assigned
        # Older files keep time in a parameter whose rate is 1. As time, its switches are found.
        for name in [x for x, rate in self.rates.items() if rate == 1 and model.getParameter(x)]:
            if self.given[name] == 0 and len(self.rates) + len(self.reactions) > 1:
                self.rules[name] = TIME
                del self.rates[name]

    def _drop_plain_numbers(self, parts: list[Any]) -> None:
        """Write fixed compartments of size 1, and fixed stoichiometries, as numbers."""
        setters = [*self.model.getListOfRules(), *self.model.getListOfInitialAssignments()]
        targets = set(map(_target, setters))
        for name in (x.getId() for x in parts):
            if name not in targets and self.given[name] is not None:
                self.names[name] = self.given.pop(name)

    def _formulas(self, parts: Iterable[Any], kind: str) -> dict[str, Expr]:
        found: dict[str, Expr] = {}
        for part in parts:
            name = _target(part)
            self.places[name] = f'the {kind} for "{name}"'
            with located(self.places[name]):
                if name not in self.given or name in found:
                    raise ModelError("it is given twice, or the file declares no such quantity.")
                found[name] = self.math.read(part.getMath(), self.names)
        return found

    def _volume(self, species: Any) -> tuple[Expr, bool]:
        """Return the size of a species' compartment, and whether its name means an amount."""
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ModelError(f'"{species.getId()}" is in a compartment that is not declared.')
        if compartment.getSpatialDimensionsAsDouble() == 0 and not compartment.isSetSize():
            return ONE, True
        return self.names[compartment.getId()], species.getHasOnlySubstanceUnits()

    def _initial(self, species: Any) -> Expr | None:
        volume, is_amount = self._volume(species)
        if (amount := _value(species.getInitialAmount(), species.isSetInitialAmount())) is not None:
            return amount if is_amount else amount / volume
        density = _value(species.getInitialConcentration(), species.isSetInitialConcentration())
        return density * volume if is_amount and density is not None else density

    def _law(self, reaction: Any) -> Expr:
        """Return a reaction's rate. Its local parameters become the model's, as reaction_name."""
        if reaction.isSetFast() and reaction.getFast():
            raise unsupported("a fast reaction")
        if (law := reaction.getKineticLaw()) is None:
            raise ModelError("it has no kinetic law.")
        names, level = dict(self.names), self.model.getLevel()
        for local in law.getListOfLocalParameters() if level > 2 else law.getListOfParameters():
            names[local.getId()] = symbol = self._fresh(f"{reaction.getId()}_{local.getId()}")
            self.given[symbol.name] = _value(local.getValue(), local.isSetValue())
        return self.math.read(law.getMath(), names)

    def _fresh(self, name: str) -> Symbol:
        return fresh_symbol(Symbol(name), {*self.names, *self.given})

    def _stoichiometry(self, part: Any) -> Expr:
        if part.isSetStoichiometryMath():
            return self.math.read(part.getStoichiometryMath().getMath(), self.names)
        if part.isSetId() and self.model.getLevel() > 2:
            return self.names[part.getId()]
        if (number := _value(part.getStoichiometry(), True)) is None:
            raise ModelError(f'it does not give the stoichiometry of "{part.getSpecies()}".')
        return number

    def _reacted(self) -> tuple[dict[str, Expr], dict[str, Expr]]:
        """Return each reaction's law, and the rate of each species that reactions may change."""
        laws, changes = {}, dict[str, list[Expr]]()
        for reaction in self.reactions:
            with located(f'the reaction "{reaction.getId()}"'):
                law = laws[reaction.getId()] = self._law(reaction)
                counts: dict[str, Expr] = {}  # net stoichiometry: products less reactants
                for part, sign in _participants(reaction):
                    if self.model.getSpecies(name := part.getSpecies()) is None:
                        raise ModelError(f'there is no species "{name}".')
                    counts[name] = counts.get(name, ZERO) + sign * self._stoichiometry(part)
                for name, count in counts.items():
                    changes.setdefault(name, []).append(count * law)
        rates = {}
        for species in self.model.getListOfSpecies():
            name, (volume, is_amount) = species.getId(), self._volume(species)
            is_set = species.getConstant() or name in self.rules or name in self.rates
            if is_set and name in changes and not species.getBoundaryCondition():
                raise ModelError(f'reactions change "{name}", but it is constant or has a rule.')
            # Reactions leave a boundary species as it is, even if they name it.
            if not (is_set or species.getBoundaryCondition()):
                factor = species.getConversionFactor() or self.model.getConversionFactor()
                if factor and factor not in self.names:
                    raise ModelError(f'the conversion factor "{factor}" is not declared.')
                # dX/dt = (Σ stoichiometry · law) · conversion factor / V, with no V for an amount.
                scale = self.names.get(factor, ONE) / (ONE if is_amount else volume)
                rates[name] = sum_apart(scale * x for x in changes.get(name, ()))
        return laws, rates

    def system(self) -> EquationSystem:
        laws, rates = self._reacted()
        rates |= self.rates
        formulas = [*laws.values(), *rates.values(), *self.rules.values(), *self.given.values()]
        used = symbol_names(*(x for x in formulas if x is not None))
        self.rules |= {name: law for name, law in laws.items() if name in used}
        self._dilute(rates)
        if not rates:
            raise ModelError("nothing in it changes: it has no reaction and no rate rule.")
        system = EquationSystem(rates, dict(self.rules), places=self.places)
        for name in (name for name in rates if self.given[name] is None):
            self.given[name] = self._fresh(f"{name}_0")  # a parameter, whose value is asked for
        # What is assigned at time 0 keeps the value that its formula had then.
        starts = {k: x for k, x in self.given.items() if x is not None} | self.rules
        at_start = {TIME: ZERO}
        for name in in_order(starts, self.places):
            formula = substitute(starts[name], at_start)
            require_modest(formula)
            if name in rates:
                at_start[Symbol(name)] = system.initial[name] = formula
            elif name in self.rules:
                at_start |= {} if formula == starts[name] else {Symbol(name): formula}
            elif not formula.is_number:
                system.definitions[name] = formula
            else:
                self.given[name] = formula
        others = (x for x in self.given if x not in rates and x not in system.definitions)
        system.values = {name: self.given[name] for name in others}
        return system

    def _dilute(self, rates: dict[str, Expr]) -> None:
        """Add -X V'/V to each concentration whose compartment changes, and whose amount is kept."""
        full: dict[Expr, Expr] = {}
        for name in in_order(self.rules, self.places):
            full[Symbol(name)] = substitute(self.rules[name], full)
            require_modest(full[Symbol(name)])
        diluted = {}
        for species in self.model.getListOfSpecies():
            name, (volume, is_amount) = species.getId(), self._volume(species)
            is_set = species.getConstant() or name in self.rules or name in self.rates
            size = substitute(volume, full)
            if not (is_amount or is_set) and symbol_names(size) & {*rates, TIME.name}:
                diluted[name] = volume, size
        slopes = {Symbol(name): rate for name, rate in rates.items()} | {TIME: ONE}
        for name, (volume, size) in diluted.items():
            if size.has(*JUMPS) or symbol_names(size) & diluted.keys():
                raise unsupported(
                    f'a compartment, "{volume}", whose size jumps or follows from concentrations '
                    "that it changes"
                )
            causes = symbols_of(size) & slopes.keys()
            growth = sympy.Add(*(differentiate(size, x) * slopes[x] for x in causes))
            rates[name] = rates.get(name, ZERO) - Symbol(name) * growth / volume


def _target(part: Any) -> str:
    """Return the name that a rule or an initial assignment sets."""
    return str(part.getSymbol() if hasattr(part, "getSymbol") else part.getVariable())


def _participants(reaction: Any) -> list[tuple[Any, int]]:
    sides = (reaction.getListOfReactants(), -1), (reaction.getListOfProducts(), 1)
    return [(part, sign) for side, sign in sides for part in side]
