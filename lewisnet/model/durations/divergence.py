"""Telling when the sum or integral behind a numerical transform diverges at s = 0 or z = 1.

The formula of a loop, 1/(1 - gain), goes on giving finite numbers when the gain is above 1.
For a response that is never negative, the rightmost singularity lies on the real axis
(Pringsheim's theorem), so it is enough to look for a pole at a real growth rate above 0.
"""

from collections.abc import Callable, Iterator
from typing import Any

import flint
import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from lewisnet.algebra.expressions import function_names, postorder, substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import BALL, evaluate
from lewisnet.algebra.numeric.zeros import crossing
from lewisnet.errors import Kind, ModelError, UndefinedError
from lewisnet.model.edges.elements import Condition
from lewisnet.notes import Note
from lewisnet.symbols import s, z

_PRECISION = 400
_GAPS = (1e-14, 1e-11, -1e-11)
"""Relative distances from a zero of a denominator: a pole is larger at the first than at the
second, and beyond a branch point, at the third, the transform is complex."""

FIRST_ARRIVAL = (
    "For the time to the first arrival at a node, divide the transfer function to it by that "
    "from the node to itself."
)
_UNCHECKED = Note(
    "The formulas hold only if the loops die out. Give values to have it checked.", Kind.CAUTION
)

_BITS = 260
"""The bits to which a zero is found: all of a float's, even at the least rate tried, 2^-200."""
_NUDGE = 1e-20
"""The relative step of a difference that stands for a slope."""


def is_numerical(formula: Expr, *variables: sympy.Symbol) -> bool:
    """Does it hold no unspecified function, and no symbol but these?"""
    return not (symbols_of(formula) - {*variables} or function_names(formula))


def convergence_notes(
    transform: Expr, conditions: tuple[Condition, ...], variable: sympy.Symbol
) -> list[Note]:
    """Refuse a transform whose response grows, and caution where that cannot be told."""
    # Factors with parameters cannot be judged; they could cancel a pole only for special values.
    factors = sympy.Mul.make_args(transform)
    numerical = sympy.Mul(*(f for f in factors if is_numerical(f, variable)))
    symbolic = [f for f in factors if not is_numerical(f, variable)]
    if (rate := growing_pole(numerical)) is not None:
        free = symbols_of(*symbolic) - {variable}
        point = {x: sympy.Rational(1, 3 + i) for i, x in enumerate(free)}
        unknown = any(f.has(sympy.Sum, AppliedUndef) for f in symbolic)
        if not symbolic or unknown or growing_pole(substitute(transform, point)) is not None:
            raise UndefinedError(
                f"The moments do not exist: the response grows without end, at the rate "
                f"{rate:.6g}, because a loop has a gain above 1. {FIRST_ARRIVAL}"
            )
    guarded = symbols_of(*(condition.relation for condition in conditions)) | {variable}
    for denominator in denominators(transform):
        subtracts = any(term.as_coeff_Mul()[0] < 0 for term in denominator.args)
        if subtracts and (symbols_of(denominator) - guarded or function_names(denominator)):
            return [_UNCHECKED]
    return []


def singular_bases(*formulas: Expr) -> list[Expr]:
    """Return what holds s or z under a logarithm, or a negative, fractional or symbolic power.

    Elementary formulas, flows or not, are singular only where one of these is 0 or infinite.
    """
    bases = (
        node.args[0]
        for node in postorder(*formulas)
        if isinstance(node, sympy.log) or node.is_Pow and not (node.exp.is_Integer and node.exp > 0)
    )
    return [base for base in dict.fromkeys(bases) if symbols_of(base) & {s, z}]


def denominators(transform: Expr) -> list[Expr]:
    """Return the sums in s or z that are factors of the `singular_bases`."""
    sums = (f for base in singular_bases(transform) for f in sympy.Mul.make_args(base) if f.is_Add)
    return [factor for factor in dict.fromkeys(sums) if symbols_of(factor) & {s, z}]


def growing_pole(transform: Expr) -> float | None:
    """Return a growth rate above 0 at which a transform without parameters is singular."""
    whole = _along_real_axis(transform)
    with flint.ctx.workprec(_PRECISION):
        for denominator in denominators(transform):
            for rate in _dips(denominator):
                # A zero that the numerator shares, as in a fertile window, is no pole.
                near, far, below = (whole(rate * (1 + flint.arb(gap))) for gap in _GAPS)
                if abs(near) > 2 * abs(far) or not below.imag.contains(0):
                    return float(rate)
    return None


def _along_real_axis(expression: Expr) -> Callable[[Any], Any]:
    def value(rate: Any) -> Any:
        x = flint.acb(rate)
        try:
            return flint.acb(evaluate(expression, {s: x, z: x.exp()}, BALL))
        except ModelError:  # a function that only sympy knows
            at = sympy.Float(rate.mid().str(60, radius=False), 60)
            real, imag = expression.evalf(40, subs={s: at, z: sympy.exp(at)}).as_real_imag()
            return flint.acb(str(real), str(imag))

    return value


def _dips(denominator: Expr) -> Iterator[Any]:
    """Yield the rates at which a denominator changes sign or comes closest to zero."""
    along = _along_real_axis(denominator)

    def value(rate: Any) -> Any:
        return along(rate).real

    def slope(rate: Any) -> Any:
        return value(rate + rate * _NUDGE) - value(rate - rate * _NUDGE)

    def zero(function: Callable[[Any], Any], low: Any, high: Any) -> Any:
        return crossing(function, (low, function(low)), (high, function(high)), _BITS)

    rates = [flint.arb(2) ** -200, *(flint.arb(2 ** (n / 3 + 0.01)) for n in range(-90, 91))]
    values = list(map(value, rates))
    for i in range(1, len(rates)):
        before, here, after = values[i - 1], values[i], values[min(i + 1, len(rates) - 1)]
        if before * here < 0:
            yield zero(value, rates[i - 1], rates[i])
        elif here * after > 0 and abs(before) > abs(here) < abs(after):
            dip = zero(slope, rates[i - 1], rates[i + 1])
            if value(dip) * here < 0:  # two zeros between neighbouring rates
                yield from (zero(value, rates[i - 1], dip), zero(value, dip, rates[i + 1]))
            else:
                yield dip
