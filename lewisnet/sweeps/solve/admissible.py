"""Which values of a parameter a user could have meant."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import mpmath
import sympy

from lewisnet.algebra.expressions import symbols_of
from lewisnet.algebra.numeric.evaluate import MP, evaluate
from lewisnet.aliases import Array, Real, Value
from lewisnet.errors import Kind, ModelError, Option
from lewisnet.model.network import Edge, Network
from lewisnet.model.values import exact_value
from lewisnet.notes import Note

Range: TypeAlias = Sequence[Value | None] | Array

WITHIN = Option("within", "LOW HIGH", python="within=(low, high)")


def no_numbers(missing: Sequence[str], about: str) -> Note:
    """Return the note of a result that is only a formula, as other parameters have no value."""
    text = f'There are no numbers, because "{missing[0]}" has no value.'
    return Note(text, Kind.MISSING_VALUE, about=(about,))


def read_range(within: object) -> tuple[sympy.Expr, sympy.Expr]:
    """Return the exact ends of a range. None stands for infinity."""
    within = within.tolist() if hasattr(within, "tolist") else within
    if not isinstance(within, tuple | list) or len(within) != 2:
        raise ModelError("within must be a pair (low, high).")
    ends: list[sympy.Expr] = [
        side * sympy.oo if end is None or end == side * math.inf else exact_value("within", end)
        for side, end in zip((-1, 1), within, strict=True)
    ]
    low, high = ends
    if not low < high:
        raise ModelError("within must be (low, high), with low below high.")
    return low, high


def reversed_edge(
    net: Network,
    symbol: sympy.Symbol,
    value: sympy.Expr,
    others: Mapping[sympy.Symbol, sympy.Expr],
    digits: int = 15,
) -> Edge | None:
    """Find a flow that the value turns negative, or a subtraction that it turns positive."""
    usual = net.parameters[symbol.name]
    with mpmath.workdps(max(digits, 15) + 25):
        # Far to the right a transform has the sign with which its flow begins.
        place = {**others, net.variable: mpmath.mpf(10) ** 9}
        for edge in net.edges:
            if symbol in symbols_of(edge.weight):
                now, before, typical = (
                    _sign(edge.weight, place | {symbol: tried})
                    for tried in (value, usual or sympy.S.Half, sympy.S.Half)
                )
                if now * (before or typical) < 0 and (usual or now < 0 or value < 0):
                    return edge
    return None


def _sign(weight: sympy.Expr, place: Mapping[sympy.Symbol, Real | sympy.Expr]) -> int:
    try:
        number = evaluate(weight, place, MP)
    except (ArithmeticError, ValueError):
        return 0
    return 0 if number.imag else (number.real > 0) - (number.real < 0)
