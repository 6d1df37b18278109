"""What one factor of a written-out transform is: a power, a lag or a simple pole."""

import sympy
from sympy import Expr

from lewisnet.algebra.expressions import (
    differentiate,
    postorder,
    substitute,
    symbols_of,
    written_size,
)
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO, variable_of
from lewisnet.model.edges.marks import Mark
from lewisnet.model.edges.sizes import sizes_in
from lewisnet.symbols import s, z

# The time that sympy takes to factor has no bound, so only small denominators are tried.
_MOST_PARTS, _HIGHEST_POWER, _MOST_SYMBOLS = 400, 12, 8

_Power = tuple[Expr, Expr]


def varies(formula: Expr, time: str) -> bool:
    """Does it hold the transform variable?"""
    return variable_of(time) in symbols_of(formula)


def is_advance(duration: Expr) -> bool:
    """Is it negative, if the durations in it are positive?"""
    terms = sympy.Add.make_args(duration)
    return bool(duration.is_negative) or all(term.could_extract_minus_sign() for term in terms)


def as_powers(factor: Expr, time: str) -> list[_Power]:
    """Split a factor into powers: (a/(s + a))^k into two, and a polynomial into its factors."""
    if not (factor.is_Pow and varies(factor.base, time)) or varies(factor.exp, time):
        return [(factor, ONE)]
    base, exponent = factor.args
    if base.is_Mul or base.is_Pow:
        inner = (power for part in sympy.Mul.make_args(base) for power in as_powers(part, time))
        return [(x, power * exponent) for x, power in inner]
    if base.is_Add and exponent.is_Integer and exponent < 0 and not as_pole(base, time):
        return [(x, power * exponent) for x, power in _factored(base, time)]
    return [(base, exponent)]


def in_factors(formula: Expr) -> Expr:
    """Factor a rational function if it is small."""
    if formula.is_number or written_size(formula) > _MOST_PARTS or formula.has(Mark):
        return formula
    # sympy would take exp(0.123456789) for a power of exp(1e-9), so such numbers are masked.
    parts = postorder(formula, operands=lambda x: () if x.is_number else x.args)
    masks = {x: sympy.Dummy() for x in parts if x.is_number and not x.is_Rational}
    if masks:
        return in_factors(formula.xreplace(masks)).xreplace({y: x for x, y in masks.items()})
    powers = [x for x in formula.atoms(sympy.Pow) if x.exp.is_Number]
    degrees = [sum(abs(x.exp) for x in powers if x.base.is_Add), *(abs(x.exp) for x in powers)]
    small = max(degrees) <= _HIGHEST_POWER and len(symbols_of(formula)) <= _MOST_SYMBOLS
    return sympy.factor(formula) if small and formula.is_rational_function() else formula


def _factored(base: Expr, time: str) -> list[_Power]:
    """Return a polynomial as a constant, a lag and monic linear factors, or else as it is."""
    variable, whole = variable_of(time), [(base, ONE)]
    shared = set.intersection(*(set(sympy.Mul.make_args(term)) for term in base.args))
    found: list[_Power] = [(x, ONE) for x in shared if isinstance(x, sympy.exp)]
    lag = sympy.Mul(*(x for x, _ in found))
    for factor in sympy.Mul.make_args(in_factors(sympy.Add(*(x / lag for x in base.args)))):
        line, power = factor.as_base_exp()
        if varies(slope := differentiate(line, variable), time) or varies(power, time):
            return whole
        if slope == 0:
            found.append((line, power))
        else:
            found += [
                (slope, power),
                (variable + substitute(line, {variable: ZERO}) / slope, power),
            ]
    return found


def as_lag(factor: Expr, time: str) -> tuple[Expr, Expr] | None:
    """Return the gain and the duration of z^-T or of exp(c - s T)."""
    base, exponent = factor.as_base_exp()
    if time == DISCRETE:
        return (ONE, -exponent) if base == z and not varies(exponent, time) else None
    if not (base.is_number and base.is_positive) or exponent.has(Mark):
        return None
    exponent *= sympy.log(base)
    slope = differentiate(exponent, s)
    if varies(slope, time) or slope == 0 or (sizes_in(exponent) and not sizes_in(slope)):
        return None  # a size beside s may be a gain, or a mortality
    return sympy.exp(substitute(exponent, {s: ZERO})), -slope


def as_pole(base: Expr, time: str) -> tuple[Expr, Expr, Expr] | None:
    """Write a s + b, or a z - b or a - b/z, as c z^n times a s + b or times 1 - p/z."""
    if base.has(Mark) or not (base.is_Add or base == s):
        return None
    if time != DISCRETE:
        slope = differentiate(base, s)
        return None if slope == 0 or varies(slope, time) else (ONE, ZERO, base)
    terms: dict[Expr, Expr] = {}
    for term in base.args:
        coefficient, power = term.as_independent(z, as_Add=False)
        terms[power] = terms.get(power, ZERO) + coefficient
    for lead in ZERO, ONE:
        if terms.keys() == {z**lead, z ** (lead - 1)}:
            scale = terms[z**lead]
            return scale, lead, 1 + terms[z ** (lead - 1)] / scale / z
    return None
