"""The result classes of sensitivities, and the exact ones of growth, R0, generations and waves.

The numbers come from `implicit/`, which differentiates the characteristic equation at its root.
The formulas come from `symbolic/`, and each is only a recipe until somebody reads it. The
elasticity of q to p is (p/q) dq/dp (Caswell 2001, chapter 9).
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any

import mpmath
import sympy

from lewisnet.algebra.expressions import postorder, sum_limits, symbol_names, symbols_of
from lewisnet.algebra.numeric.evaluate import MP, evaluate_all
from lewisnet.algebra.numeric.limits import require_modest_digits
from lewisnet.algebra.writing.compact import Compact, Glossary
from lewisnet.algebra.writing.conditions import Relations
from lewisnet.aliases import Node, Real
from lewisnet.demography.implicit.measures import derivatives, require_measure
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.quantity import (
    Quantity,
    conditions_of,
    formula_blocks,
    missing_value,
    omissions,
    printable,
    printable_in_names,
    problems,
    reported,
    shown_digits,
)
from lewisnet.demography.results import FIRST_STAGE, NEWBORN_MIX
from lewisnet.demography.stable import require_reference
from lewisnet.demography.symbolic.in_full import RATE_MEASURES, WAVE_MEASURES
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.display import (
    Block,
    Heading,
    Paragraph,
    Result,
    Table,
    facts,
    note_blocks,
    plain,
)
from lewisnet.errors import Kind, LewisnetError, ModelError, suggest
from lewisnet.model.base import Model, renaming_notes
from lewisnet.model.edges.tree import Family, Lag, Opaque, Stretched, Tree
from lewisnet.model.language.unspecified import schedules
from lewisnet.model.network import Network, NetworkLike, as_network, network_names, own_names
from lewisnet.notes import Note, Outcome, or_none, unwrap
from lewisnet.symbols import z

Key = tuple[sympy.Symbol, ...]
Slopes = dict[Key, tuple[Outcome[Real], Real | None]]
"""Each derivative, or why there is none, with its elasticity."""
Name = str | tuple[str, ...]

_MOST_FORMULAS = 60
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉", "_")


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Quantity):
    """A derivative dq/dp: its ``.value``, ``.formula`` and ``.compact``, and its elasticity's.

    Attributes
    ----------
    parameter : str, or a pair of them
    error : float or None
        The estimated error of a derivative by finite differences. None if it is exact.
    equilibrium : Equilibrium or None
        The state of which q is an abundance. For these, a value or a formula that does not exist
        is None. For any other, it raises with the reason.
    """

    _elasticity: Real | None = None
    relative: Quantity | None = None  # the elasticity, unless q is 0
    parameter: Name = field(default="", kw_only=True)
    error: float | None = field(default=None, kw_only=True)
    equilibrium: Any = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls,
        quantity: str,
        value: float | None,
        model: Model,
        parameter: str,
        slope: Outcome[float],
        recipe: Callable[[], sympy.Expr],
        relative: Callable[[], sympy.Expr] | None = None,
        **fields: Any,
    ) -> "Sensitivity":
        """Make one from a quantity's value and slope, and recipes that check their own formulas."""
        elasticity = None
        if value and not isinstance(slope, LewisnetError):
            elasticity = slope * float(model.parameters[parameter] or 0) / value + 0.0  # not -0.0
        name, names = f"d{quantity}/d{parameter}", dict(model.latex_names)
        left = sympy.Derivative(sympy.Symbol(quantity), sympy.Symbol(parameter), evaluate=False)
        shared: dict[str, Any] = {"latex_names": names, "_check": _checked_already}
        shared["_conditions"] = fields.pop("conditions", tuple)
        proportional = None
        if relative and value != 0:
            outcome = slope if elasticity is None else elasticity
            proportional = Quantity(f"Elasticity, from {name}", outcome, relative, False, **shared)
        return cls(
            name,
            slope,
            recipe,
            fields.get("error") is None,
            left=left,
            _elasticity=elasticity,
            relative=proportional,
            _compact_recipe=partial(_compact, recipe, names),
            parameter=parameter,
            **shared | fields,
        )

    def _offered(self, read: Callable[[], Any]) -> Any:
        return read() if self.equilibrium is None else or_none(read)

    @property
    def value(self) -> Real:
        """A float, or an mpmath number if more than 15 digits were asked for."""
        return self._offered(partial(unwrap, self.outcome))

    @property
    def formula(self) -> sympy.Expr:  # type: ignore[override]
        """The exact expression. It may hold the symbol ``lambda``, ``r`` or ``R0``."""
        return self._offered(partial(getattr, super(), "formula"))

    @property
    def elasticity(self) -> Real | None:
        """(p/q) dq/dp, or (p1 p2/q) times a second derivative. None if q is 0."""
        return None if self.value is None else self._elasticity

    @property
    def elasticity_formula(self) -> sympy.Expr | None:
        """The elasticity as an exact expression, in the same symbols as `formula`."""
        if self.relative is None:
            return None
        return self._offered(partial(getattr, self.relative, "formula"))

    def __float__(self) -> float:
        return float(unwrap(self.outcome))

    @property
    def elasticity_compact(self) -> Compact | None:
        """The elasticity as it is printed, in the same names as `compact`."""
        return None if self.relative is None else self.relative.compact

    def omission(self) -> Note | None:
        """Say why no formula is printed. One by differences has none, as its result says."""
        return super().omission() if self.error is None else None

    def to_dict(self) -> dict[str, Any]:
        """Return the value, the elasticity, and the formula if it is short enough to print."""
        elasticity = {"elasticity": plain(self._elasticity)}
        if self.equilibrium is None:
            error = {} if self.error is None else {"error": self.error}
            return super().to_dict() | elasticity | error
        # An equilibrium's closed form is dear, so it is sought only in place of a number.
        formula = {"formula": plain(self.formula)} if self.lacks_values else {}
        return {"parameter": self.parameter, "value": plain(self.value)} | elasticity | formula


def _checked_already(name: str, formula: object, number: Real) -> None:
    """Stand in for the check of a formula against its number."""


def _compact(recipe: Callable[[], sympy.Expr], latex_names: Mapping[str, str]) -> Compact:
    formula = recipe()
    return Glossary(symbol_names(formula)).compact(formula, latex_names)


@dataclass(frozen=True, eq=False)
class Sensitivities(Result, Mapping[Name, Sensitivity]):
    """A mapping from a parameter's name, or a pair of names, to its `Sensitivity`.

    `value` is the quantity itself, or None if a parameter has no value.
    """

    of: str
    title: str
    value: Real | None
    sensitivities: Mapping[Name, Sensitivity]
    notes: tuple[Note, ...] = ()
    latex_names: Mapping[str, str] = field(default_factory=dict, repr=False)
    _legend: str = field(default="", repr=False)

    def __getitem__(self, key: object) -> Sensitivity:
        names = tuple(map(str, key)) if isinstance(key, tuple) else str(key)
        # A parameter that equations called s or z is s_0 or z_0.
        other = f"{names}_0" if names in ("s", "z") else names
        for candidate in names, names[::-1] if isinstance(names, tuple) else other:
            if candidate in self.sensitivities:
                return self.sensitivities[candidate]
        raise KeyError(f'No sensitivity to "{key}". {suggest(key, self.sensitivities)}')

    def __iter__(self) -> Iterator[Name]:
        return iter(self.sensitivities)

    def __len__(self) -> int:
        return len(self.sensitivities)

    @property
    def conditions(self) -> Relations:
        """The sympy relations under which the formulas hold."""
        return conditions_of(self.values())

    def to_dict(self) -> dict[str, Any]:
        """Return JSON-ready values. A pair of names becomes the key "a,b"."""
        entries = {",".join(_names(key)): item.to_dict() for key, item in self.items()}
        head = {"of": self.of, "value": plain(self.value)}
        return {**head, "sensitivities": entries, "notes": list(self.notes)}

    def blocks(self) -> list[Block]:
        """Show the numbers as a table, then the formulas."""
        by = {key: [sympy.Symbol(name) for name in _names(key)] for key in self}
        second = any(len(symbols) == 2 for symbols in by.values())
        blocks: list[Block] = [
            Heading(f"{'Second derivatives' if second else 'Sensitivities'} of {self.title}")
        ]
        if self.value is not None and self:
            digits = shown_digits(next(iter(self.values())).digits)
            header = ("Parameter", "Parameter", "Derivative", "Relative")
            rows = [
                (*by[key], x.number(), None if x.problem else x.elasticity)
                for key, x in self.items()
            ]
            blocks.append(facts({self.title[0].upper() + self.title[1:]: self.value}, digits))
            blocks.append(
                Table(
                    header if second else ("Parameter", "Sensitivity", "Elasticity"), rows, digits
                )
            )
        return (
            blocks + self.formula_blocks() + note_blocks([*self.notes, *omissions(self.values())])
        )

    def formula_blocks(self, elasticities: "Sensitivities | None" = None) -> list[Block]:
        """Return the formulas that are short enough to print, and the names that they use.

        The `elasticities` may be those of another quantity.
        """
        other = elasticities or self
        relative = [x.relative for x in other.values() if x.relative and x.printed() is not None]
        relative = [item for item in relative if item.printed() is not None]
        blocks = formula_blocks([*self.values(), *relative])
        legend = self._legend
        if relative and (left := relative[0].left) is not None:
            legend += f" {left.func}(x) is the elasticity of {other.title} to x."
        return [*blocks, Paragraph(legend.strip())] if blocks and legend else blocks


def _names(key: Name) -> tuple[str, ...]:
    return key if isinstance(key, tuple) else (key,)


def _key(names: list[str]) -> Name:
    return tuple(names) if len(names) > 1 else names[0]


def linear_sensitivities(
    model: NetworkLike,
    of: str | None = None,
    parameters: Iterable[str] | None = None,
    order: int = 1,
    wave: int = 1,
    digits: int = 15,
    reference: Node | None = None,
) -> Sensitivities:
    """Return `lewisnet.sensitivities` for a network or a matrix."""
    of = "finite_rate" if of is None else of
    measure = require_measure(of)
    require_modest_digits(digits)
    if not isinstance(order, Integral) or order not in (1, 2):
        raise ModelError(f"order is 1 or 2, not {order!r}.")
    require_wave(wave)
    net = as_network(model)
    if reference is not None:
        require_reference(net, reference)
    recipes = recipes_of(model, net, reference, wave)
    renamed = network_names(model)
    own = own_names(model)
    by_age = schedules(edge.weight for edge in net.edges) if net.functions and order == 1 else []
    symbols = _chosen(net, parameters, renamed, by_age)
    keys: list[Key] = list(itertools.combinations_with_replacement(symbols, order))
    notes = renaming_notes(renamed) if symbols else [_NO_PARAMETERS]
    # The numbers, which also tell the formulas which root they are of.
    numbers: Slopes
    if missing := missing_value(net):
        value, numbers = None, dict.fromkeys(keys, (missing, None))
    else:
        solver = Solver(net, digits, wave)
        value, numbers = sensitivity_numbers(solver, of, keys)
        if of in RATE_MEASURES:
            recipes.root.mode = solver.mode()
        if of in WAVE_MEASURES:
            recipes.wave = solver.wave
        if value == 0:
            notes.append(
                Note(f"There are no elasticities, because {measure.title} is 0.", Kind.UNDEFINED)
            )
    # The formulas. Those of a growth rate grow only as the graph does, and so are always printed.
    formulas, small = recipes.formulas, printable(net) and len(keys) <= _MOST_FORMULAS
    linear = of in RATE_MEASURES and order == 1 and printable_in_names(net)
    symbol = recipes.symbol(of)
    letter = "λ" if of == "finite_rate" else symbol.name
    relative = sympy.Function(recipes.names.glossary.free_symbol("e", "E", "elasticity").name)

    def sensitivity(key: Key, outcome: Outcome[Real], elasticity: Real | None) -> Sensitivity:
        shown = [recipes.printed(p) for p in key]
        name = f"d{'²' if order == 2 else ''}{letter}/{' '.join(f'd{p}' for p in shown)}"
        proportional = Quantity(
            f"Elasticity, from {name}",
            outcome if elasticity is None else elasticity,
            partial(recipes.derivative, of, key, True),
            small and order == 1,
            recipes.latex_names,
            digits,
            relative(*shown) if small else None,
            _compact_recipe=partial(recipes.compact_derivative, of, key, True),
            _check=recipes.check,
        )
        return Sensitivity(
            name,
            outcome,
            partial(recipes.derivative, of, key, False),
            small,
            recipes.latex_names,
            digits,
            sympy.Derivative(symbol, *shown, evaluate=False),
            elasticity,
            None if value == 0 else proportional,
            _compact_recipe=partial(recipes.compact_derivative, of, key, False),
            _always_printed=linear,
            parameter=_key([own.get(str(p), str(p)) for p in key]),
            _check=recipes.check,
        )

    items = (sensitivity(key, *slope) for key, slope in numbers.items())
    entries = {item.parameter: item for item in items}
    notes += problems(entries.values())
    notes += delay_notes(net, symbols)
    if missing and of not in ("net_reproductive_rate", "cohort", FIRST_STAGE, NEWBORN_MIX):
        notes += recipes.root.assumptions()
    of_wave = of in WAVE_MEASURES
    title = f"{measure.title} of wave {wave}" if of_wave else measure.title
    root = formulas.wave.name.translate(_SUBSCRIPTS)
    legend = f"{root} is the wave's root, with Im {root} ≥ 0." if of_wave else ""
    return Sensitivities(of, title, value, entries, tuple(notes), recipes.latex_names, legend)


_NO_PARAMETERS = Note(
    "The model has no named parameters. Write a rate as a name with a value to get its "
    "sensitivity; analyze gives a numeric matrix's sensitivity to every entry.",
    Kind.REMARK,
)


def require_wave(wave: int) -> None:
    """Refuse what cannot be the number of a wave."""
    if not isinstance(wave, Integral) or wave < 1:
        raise ModelError(f"Waves are numbered 1, 2, ..., not {wave!r}.")


def _chosen(
    net: Network, names: object, renamed: Mapping[str, str], schedule: Iterable[sympy.Expr] = ()
) -> list[sympy.Symbol]:
    by_age = {str(x): x for x in schedule}
    if names is None:
        chosen = [*net.parameters, *by_age]
    else:
        listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
        chosen = list(dict.fromkeys(renamed.get(name, name) for name in map(str, listed)))
    ages = [by_age[name] for name in chosen if name in by_age]
    chosen = [name for name in chosen if name not in by_age]
    for name in chosen:
        net.require_parameter(name)
    symbols = [sympy.Symbol(name) for name in chosen]
    if all(net.parameters[name] is not None for name in chosen):
        return symbols + ages
    used = symbols_of(*(edge.weight for edge in net.edges))
    return [p for p in symbols if p in used or net.parameters[p.name] is not None] + ages


def sensitivity_numbers(solver: Solver, of: str, keys: list[Key]) -> tuple[Real, Slopes]:
    """Return the quantity, and each derivative (or why there is none) with its elasticity."""
    found, digits = derivatives(solver, of, keys), solver.digits
    numbers: Slopes = {}
    with mpmath.workdps(digits + 10):
        sizes = evaluate_all(solver.values.values(), {}, MP)
        values = dict(zip(solver.values, sizes, strict=True))
        for key in keys:
            if found[key] is None:
                numbers[key] = _no_derivative(solver, key), None
            elif found[()] == 0:
                numbers[key] = reported(found[key], digits), None
            else:
                relative = found[key] / found[()]
                for symbol in key:
                    relative *= values[symbol]
                numbers[key] = reported(found[key], digits), reported(relative, digits)
    return reported(found[()], digits), numbers


def _no_derivative(solver: Solver, key: Key) -> LewisnetError:
    weights, reason = [edge.weight for edge in solver.edges], "it is infinite at these values"
    if sum_limits(*weights).intersection(key):
        reason = "the terms of a sum are counted in whole numbers"
    elif any(weight.has(sympy.Min, sympy.Max) for weight in weights):
        reason += ", or a min or a max changes sides there"
    names = " and ".join(p.name for p in key)
    return solver.undefined(f"the derivative with respect to {names} does not exist: {reason}.")


def _whole_numbers(node: Tree) -> list[sympy.Expr]:
    """Return the numbers of steps that a node of a tree in discrete time counts."""
    match node:
        case Lag(steps) | Stretched(_, steps) | Family("binomial_delay", (steps, *_)):
            return [steps]
        case Family("uniform_delay"):
            return list(node.given.values())
        case Family("histogram_delay"):
            return list(node.given["times"])
        case Opaque(formula):
            return [x.exp for x in postorder(formula) if x.is_Pow and x.base.has(z)]
    return []


def delay_notes(net: Network, symbols: Iterable[sympy.Symbol]) -> list[Note]:
    """Say that a whole number of steps has been treated as continuous, if one has."""
    if net.time != "discrete":
        return []
    nodes = (node for edge in net.edges for node in edge.tree.walk())
    delays = symbols_of(*(count for node in nodes for count in _whole_numbers(node)))
    names = [symbol.name for symbol in symbols if symbol in delays]
    if not names:
        return []
    return [
        Note(
            f"Delays in discrete time ({', '.join(names)}) are whole numbers of steps. Their "
            "derivatives treat z^-T as smooth in T, so they only approximate a change of one step.",
            Kind.CAUTION,
        )
    ]
