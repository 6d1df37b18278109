"""The exact sensitivities of growth, R0, generation times and waves.

The numbers come from `implicit/`, which differentiates the characteristic equation at its root.
The formulas come from `symbolic/`, and each is only a recipe until somebody reads it. The
elasticity of q to p is (p/q) dq/dp (Caswell 2001, chapter 9).
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Integral

import mpmath
import sympy

from lewisnet.algebra.expressions import sum_limits, symbols_of
from lewisnet.algebra.numeric.evaluate import MP, evaluate_all
from lewisnet.aliases import Node, Real
from lewisnet.demography.from_recipes import fields_from
from lewisnet.demography.implicit.measures import OF_R0_ALONE, Key, derivatives
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.quantity import (
    Quantity,
    missing_value,
    printable,
    printable_in_names,
    problems,
    reported,
)
from lewisnet.demography.sensitivity.result import Name, Sensitivities, Sensitivity
from lewisnet.demography.sensitivity.whole_steps import delay_notes
from lewisnet.demography.stable import require_reference
from lewisnet.demography.symbolic.in_full import RATE_MEASURES, WAVE_MEASURES
from lewisnet.demography.symbolic.recipes import recipes_of
from lewisnet.errors import Kind, LewisnetError, ModelError
from lewisnet.model.base import renaming_notes
from lewisnet.model.language.unspecified import schedules
from lewisnet.model.network import Network, NetworkLike, as_network, network_names, own_names
from lewisnet.notes import Note, Outcome
from lewisnet.symbols import symbol_named
from lewisnet.titles import phrase

Slopes = dict[Key, tuple[Outcome[Real], Real | None]]
"""Each derivative, or why there is none, with its elasticity."""

_MOST_FORMULAS = 60
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉", "_")


def linear_sensitivities(
    model: NetworkLike,
    of: str = "finite_rate",
    parameters: Iterable[str] | None = None,
    order: int = 1,
    wave: int = 1,
    digits: int = 15,
    reference: Node | None = None,
) -> Sensitivities:
    """Return `lewisnet.sensitivities` for a network or a matrix."""
    if not isinstance(order, Integral) or order not in (1, 2):
        raise ModelError(f"order is 1 or 2, not {order!r}.")
    net = as_network(model)
    if reference is not None:
        require_reference(net, reference)
    recipes = recipes_of(model, net, reference, wave)
    renamed, own = network_names(model), own_names(model)
    # A schedule that is left unspecified, such as m(a), can be differentiated at each age.
    by_age = schedules(edge.weight for edge in net.edges) if net.functions and order == 1 else []
    symbols = _chosen(net, parameters, renamed, by_age)
    # For the parameters a and b, the keys are (a,), (b,) or else (a, a), (a, b), (b, b).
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
            text = f"There are no elasticities, because {phrase(of)} is 0."
            notes.append(Note(text, Kind.UNDEFINED))

    # The formulas. Those of a growth rate grow only as the graph does, and so are always printed.
    small = printable(net) and len(keys) <= _MOST_FORMULAS
    always_printed = of in RATE_MEASURES and order == 1 and printable_in_names(net)
    symbol, fields = recipes.symbol(of), fields_from(recipes, digits)
    letter = "λ" if of == "finite_rate" else symbol.name
    # An elasticity is printed as e(p), or with another letter if the model has an e.
    e = recipes.names.glossary.free_symbol("e", "E", "elasticity") if small else None

    def sensitivity(key: Key, outcome: Outcome[Real], elasticity: Real | None) -> Sensitivity:
        """Join a derivative's numbers to the recipes of its formula and its elasticity's."""
        shown = [recipes.printed(p) for p in key]
        names = tuple(own.get(name, name) for name in map(_text, key))
        name = f"d{'²' if order == 2 else ''}{letter}/{' '.join(f'd{_text(p)}' for p in shown)}"
        proportional = Quantity(
            f"Elasticity, from {name}",
            outcome if elasticity is None else elasticity,
            partial(recipes.derivative, of, key, True),
            left=None if e is None else sympy.Function(e.name)(*shown),
            _compact_recipe=partial(recipes.compact_derivative, of, key, True),
            **fields | {"_printable": small and order == 1},
        )
        return Sensitivity(
            name,
            outcome,
            partial(recipes.derivative, of, key, False),
            left=_derivative(symbol, shown),
            _elasticity=elasticity,
            relative=None if value == 0 else proportional,
            _compact_recipe=partial(recipes.compact_derivative, of, key, False),
            _always_printed=always_printed,
            parameter=names if order == 2 else names[0],
            **fields | {"_printable": small},
        )

    items = (sensitivity(key, *slope) for key, slope in numbers.items())
    entries: dict[Name, Sensitivity] = {item.parameter: item for item in items}

    # What the reader must know besides.
    notes += problems(entries.values())
    notes += delay_notes(net, symbols)
    if missing and of not in OF_R0_ALONE:
        notes += recipes.root.assumptions()
    of_wave = of in WAVE_MEASURES
    title = f"{phrase(of)} of wave {wave}" if of_wave else phrase(of)
    root = recipes.formulas.wave.name.translate(_SUBSCRIPTS)
    legend = f"{root} is the wave's root, with Im {root} ≥ 0." if of_wave else ""
    return Sensitivities(of, title, value, entries, tuple(notes), recipes.latex_names, legend)


_NO_PARAMETERS = Note(
    "The model has no named parameters. Write a rate as a name with a value to get its "
    "sensitivity; analyze gives a numeric matrix's sensitivity to every entry.",
    Kind.REMARK,
)


def _derivative(symbol: sympy.Symbol, by: list[sympy.Expr]) -> sympy.Expr:
    """Return an unevaluated derivative. There may be hundreds, and sympy's constructor is slow."""
    counts = (sympy.Tuple(p, by.count(p)) for p in dict.fromkeys(by))
    return sympy.Expr.__new__(sympy.Derivative, symbol, *counts)


def _text(parameter: sympy.Expr) -> str:
    # sympy's printer is slow, and only a schedule such as m(a) needs it.
    return parameter.name if parameter.is_Symbol else str(parameter)


def require_wave(wave: int) -> None:
    """Refuse what cannot be the number of a wave."""
    if not isinstance(wave, Integral) or wave < 1:
        raise ModelError(f"Waves are numbered 1, 2, ..., not {wave!r}.")


def as_names(given: object) -> list[str]:
    """Return the names of one parameter or of several, each once."""
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return list(dict.fromkeys(map(str, several)))


def _chosen(
    net: Network, names: object, renamed: Mapping[str, str], schedule: Iterable[sympy.Expr] = ()
) -> list[sympy.Symbol]:
    """Return the parameters to differentiate by, and then the chosen ages of a schedule."""
    by_age = {str(x): x for x in schedule}
    if names is None:
        chosen = [*net.parameters, *by_age]
    else:
        chosen = [renamed.get(name, name) for name in as_names(names)]
    ages = [by_age[name] for name in chosen if name in by_age]
    chosen = [name for name in chosen if name not in by_age]
    for name in chosen:
        net.require_parameter(name)
    symbols = [symbol_named(name) for name in chosen]
    if all(net.parameters[name] is not None for name in chosen):
        return symbols + ages
    # A parameter without a value is left out if no edge uses it.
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
            if (slope := found[key]) is None:
                numbers[key] = _no_derivative(solver, key), None
            elif found[()] == 0:
                numbers[key] = reported(slope, digits), None
            else:
                relative = math.prod(values[p] for p in key) * slope / found[()]
                numbers[key] = reported(slope, digits), reported(relative, digits)
    return reported(found[()], digits), numbers


def _no_derivative(solver: Solver, key: Key) -> LewisnetError:
    weights, reason = [edge.weight for edge in solver.edges], "it is infinite at these values"
    if sum_limits(*weights).intersection(key):
        reason = "the terms of a sum are counted in whole numbers"
    elif any(weight.has(sympy.Min, sympy.Max) for weight in weights):
        reason += ", or a min or a max changes sides there"
    names = " and ".join(p.name for p in key)
    return solver.undefined(f"the derivative with respect to {names} does not exist: {reason}.")
