"""Checks that a weight only delays: by no negative time, and by whole steps in z."""

from collections.abc import Mapping

import sympy

from lewisnet.algebra.expressions import differentiate, postorder, substitute, symbols_of
from lewisnet.algebra.special import JUMPS
from lewisnet.algebra.sums import SUMMATIONS, as_summation
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import LimitError, ModelError
from lewisnet.symbols import s, z

MAX_DELAY_STEPS = 1_000_000
_WAVES = (sympy.sin, sympy.cos, sympy.tan)

_Values = Mapping[sympy.Symbol, sympy.Expr]
_NONE = frozenset([sympy.S.Zero])


def require_causal(weight: sympy.Expr, variable: sympy.Symbol, values: _Values) -> None:
    """Raise an error, to follow the weight's text, if it is not a delay.

    Parameters without a value are taken to be positive.
    """
    for node in postorder(weight):
        if node.is_Pow and node.base == z:
            _require_whole_steps(substitute(node.exp, values))
        elif isinstance(node, (sympy.Min, sympy.Max, *SUMMATIONS, *JUMPS, *_WAVES)):
            _require_transform(node, variable)
    for advance in _advances(weight, variable, values):
        if variable == z:
            _require_whole_steps(advance)
        if _is_positive(advance):
            lead = format_expression(advance)
            wrapped = lead if advance.is_Atom else f"({lead})"
            unit, cure = ("steps", f"z^-{wrapped}")
            if variable == s:
                unit, cure = "time units", f"exp(-s*{wrapped})"
            raise ModelError(
                f"looks {lead} {unit} into the future, which is a negative delay. "
                f"A delay of {lead} is {cure}."
            )


def _require_transform(node: sympy.Expr, variable: sympy.Symbol) -> None:
    if isinstance(node, sympy.Min | sympy.Max) and node.has(variable):
        raise ModelError(f"has {variable} inside min or max, which is no transform of a delay.")
    # sin(s) is a slip for a season, but 1/cos(sqrt(-s)) is the transform of a first passage.
    season = isinstance(node, _WAVES) and node.args[0].is_polynomial(variable)
    if (season or isinstance(node, JUMPS)) and node.has(variable):
        raise ModelError(f"has {variable} inside {node.func}. For time itself, write time().")
    if (total := as_summation(node)) is None:
        return
    if total.low.has(variable) or total.high.has(variable):
        raise ModelError(f"has {variable} in the limits of its {total.word}.")
    if variable == z and total.kind is sympy.Integral and total.term.has(z):
        raise ModelError("has z inside an integral, but discrete time counts whole steps. Use sum.")


def _require_whole_steps(power: sympy.Expr) -> None:
    if not power.is_number:
        return
    if not power.is_Integer:
        raise ModelError(
            f"delays by {float(abs(power)):g} steps, but discrete time counts whole steps. "
            "Choose a smaller time unit, or continuous time with exp(-s*T)."
        )
    if abs(power.p) > MAX_DELAY_STEPS:
        raise LimitError(
            f"delays by more than the limit of {MAX_DELAY_STEPS:,} steps. "
            "Choose a larger time unit."
        )


def _is_positive(advance: sympy.Expr) -> bool:
    if advance.is_Rational:
        return bool(advance.p > 0)
    positive = {symbol: sympy.Dummy(positive=True) for symbol in symbols_of(advance)}
    return bool(substitute(advance, positive).is_positive)


def _advances(node: sympy.Expr, variable: sympy.Symbol, values: _Values) -> frozenset[sympy.Expr]:
    """Return candidates for the time by which the earliest part of `node` leads its input.

    z leads by 1, z^-3 by -3 and exp(s*T) by T. There are several candidates if formulas cannot be
    compared, as in z^-a + z^-b, and none if the lead cannot be told yet.
    """
    if node == z:
        return frozenset([sympy.S.One])
    if node.is_Atom:
        return _NONE
    if node.is_Add:  # a sum leads as its earliest term does
        return _latest(frozenset().union(*(_advances(a, variable, values) for a in node.args)))
    if node.is_Mul:  # the leads of factors add up
        sums = _NONE
        for factor in node.args:
            if (leads := _advances(factor, variable, values)) is not _NONE:
                sums = _latest(frozenset(a + b for a in sums for b in leads))
        return sums
    if (total := as_summation(node)) is not None:
        # The earliest part is taken to be at an end. Without an end, a far point stands for it.
        ends = [x if x.is_finite is not False else sympy.sign(x) * 1000 for x in total[3:]]
        leads = _advances(total.term, variable, values)
        points = [{total.variable: substitute(end, values)} for end in ends]
        return _latest(frozenset(substitute(lead, at) for lead in leads for at in points))
    base, exponent = node.as_base_exp()
    if exponent.has(variable):  # b^(c s) = exp(c ln(b) s) leads by c ln(b)
        slope = differentiate(exponent * sympy.log(base), variable)
        if variable == s and not slope.has(s):
            return frozenset([substitute(slope, values)])
        return _NONE
    # A power multiplies its base's lead: 1/(z - p) leads by -1.
    if node.is_Pow and (leads := _advances(base, variable, values)) != _NONE:
        if len(leads) > 1:
            return frozenset()  # which part is earliest depends on values not yet given
        return frozenset(lead * substitute(exponent, values) for lead in leads)
    return _NONE


def _latest(candidates: frozenset[sympy.Expr]) -> frozenset[sympy.Expr]:
    """Keep the largest number, and the formulas, which cannot be compared yet."""
    numbers = [c for c in candidates if c.is_number and c.is_comparable]
    formulas = [c for c in candidates if not c.is_number]
    if len(formulas) > 100:
        return frozenset()  # checked again once the values are in
    return frozenset([max(numbers), *formulas] if numbers else formulas)
