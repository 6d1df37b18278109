"""Numbers and formulas as callers give them, in exact form."""

from collections.abc import Container, Mapping

import sympy

from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.errors import ModelError, located
from lewisnet.model.language.definitions import NO_DEFINITIONS, Definitions
from lewisnet.model.language.parser import parse_with
from lewisnet.model.language.vocabulary import understood
from lewisnet.symbols import symbol_named

_PI = {sympy.Symbol("pi"): sympy.pi, sympy.Symbol("π"): sympy.pi}


def exact_formula(value: object, definitions: Definitions = NO_DEFINITIONS) -> sympy.Expr:
    """Return a number, a formula in text or a sympy expression exactly, with names written out."""
    if isinstance(value, str):
        return parse_with(value, None, definitions)
    formula = understood(value, definitions)
    return formula if formula.is_Number else definitions.expand(formula)


def named_formula(value: object, definitions: Definitions) -> sympy.Expr:
    """Return what `exact_formula` does, but with the model's names left in it."""
    if isinstance(value, str):
        return parse_with(value, None, definitions, keep_names=True)
    return understood(value, definitions, warn=False)


def exact_value(name: str, value: object) -> sympy.Expr | None:
    """Return a parameter's value, given as a number or as text like "1/12", in exact form."""
    if value is None or isinstance(value, sympy.Rational):
        return value
    with located(f'The value of "{name}"'):
        number = exact_formula(value)
    if isinstance(value, str) and not number.is_Rational:
        number = substitute(number, _PI)  # a value holds no parameter, so pi can mean only this
    if not number.is_Rational and (symbols_of(number) or not number.is_real):
        cure = " A formula in other parameters goes under [definitions], or in definitions=."
        message = f'The value of "{name}" must be a real number, not "{value}".'
        raise ModelError(message + cure if symbols_of(number) else message)
    return number


def exact_values(values: object) -> dict[str, sympy.Expr | None]:
    """Return parameters' values in exact form, by name."""
    if not isinstance(values, Mapping):
        raise ModelError(f'Give values by name, as in {{"f": 2.5}}, not {values!r:.60}.')
    return {str(name): exact_value(str(name), value) for name, value in values.items()}


def exact_errors(errors: object) -> dict[str, sympy.Expr]:
    """Return standard errors in exact form, by name."""
    found = exact_values(errors)
    for name, error in found.items():
        if error is None or error < 0:
            raise ModelError(f'The standard error of "{name}" must be 0 or more.')
    return found


def by_symbol(parameters: Mapping[str, sympy.Expr | None]) -> dict[sympy.Symbol, sympy.Expr]:
    """Return the values that are known, keyed for substitution."""
    return {symbol_named(name): value for name, value in parameters.items() if value is not None}


def number_or_symbol(name: str, value: object, taken: Container[str]) -> sympy.Expr:
    """Return a target as an exact number, or as a symbol if it is a name that is not `taken`."""
    text = value.name if isinstance(value, sympy.Symbol) else value
    if not (isinstance(text, str) and text.isidentifier() and text != "pi"):
        return exact_value(name, value)
    if text in taken:
        raise ModelError(f'"{text}" is a parameter, so it cannot stand for {name} too.')
    return sympy.Symbol(text)
