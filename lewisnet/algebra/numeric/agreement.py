"""The check that a formula gives the number that is shown beside it.

The two come by separate routes, so a disagreement is a fault of lewisnet's own. The formula is
evaluated in balls, which hold the error of every approximate input and of every cancellation. It
is refused only if its whole ball misses the number: what cannot be evaluated proves nothing.
"""

import math
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import flint
import mpmath
import sympy

from lewisnet.algebra.expressions import postorder, symbols_of
from lewisnet.algebra.numeric import complex_parts
from lewisnet.algebra.numeric.evaluate import BALL, ball_to_mp, evaluate, mp_to_ball
from lewisnet.algebra.special import ON_BALLS
from lewisnet.algebra.writing.compact import Compact
from lewisnet.aliases import Ball, Real
from lewisnet.errors import Kind, LewisnetError, UndefinedError

TOLERANCE = 1e-6
"""The relative difference that is allowed: the last of the six figures that a report prints."""

FLOAT_NOISE = 1e-9
"""What a calculation in floats may leave of a true 0, relative to the terms that cancelled."""

_INPUT_ERROR = 1e-13  # relative, of a value that is not exact, such as the growth rate
_BITS = 96
_LIMIT_BITS = 400  # enough for a 0/0 of the fourth order
_NUDGE = 2.0**-70

_FUNCTIONS: dict[type, Callable[..., Ball]] = {
    sympy.exp: lambda x: x.exp(),
    sympy.log: lambda x: _off_the_axis(x).log(),
    sympy.sin: lambda x: x.sin(),
    sympy.cos: lambda x: x.cos(),
    sympy.acos: lambda x: x.acos(),
    sympy.atan: lambda x: x.atan(),
    sympy.atan2: lambda y, x: flint.arb.atan2(y.real, x.real),
    sympy.Abs: abs,
    sympy.arg: lambda x: flint.acb(x).arg(),
    sympy.re: lambda x: x.real,
    sympy.im: lambda x: x.imag,
    complex_parts.re: lambda x: x.real,
    complex_parts.im: lambda x: x.imag,
    sympy.LambertW: lambda x, k=0: flint.acb(x).lambertw(round(float(k))),
    sympy.Min: lambda *xs: ON_BALLS[sympy.Min](*(x.real for x in xs)),
    sympy.Max: lambda *xs: ON_BALLS[sympy.Max](*(x.real for x in xs)),
}


class FormulaCheck:
    """Checks the formulas of one model, evaluating each part that they share only once.

    A value is an exact sympy number, an approximate number, or a function that returns one if a
    formula needs it. None leaves the formulas that hold the symbol unchecked.
    """

    def __init__(self, values: Mapping[sympy.Symbol, Any], place: str | None = None) -> None:
        self._values, self._place = values, place
        self._point = _Point(values)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return FormulaCheck, (self._values, self._place)  # balls do not pickle

    def require(
        self, name: str, formula: sympy.Expr | Compact, number: Real | complex, noise: float = 0
    ) -> None:
        """Refuse a formula that does not give the number, whose absolute error may be `noise`.

        The error is of the kind "fault", which `notes.attempt` never turns into a note.
        """
        found, wanted = self._point.ball(formula), _ball(number)
        if not found.is_finite():
            found = self._limit(formula)
        # A comparison of balls is true only if it is so for all their points, and never with NaN.
        if abs(found - wanted) > abs(wanted) * TOLERANCE + noise:
            number_is = f"{name}: the number is {_text(wanted)}"
            raise _fault(f"{number_is}, but its formula gives {_text(found)}", self._place)

    def gives(self, formula: sympy.Expr, number: Real) -> bool:
        """Does the formula surely give the number? This chooses among the roots of an equation."""
        wanted = _ball(number)
        return bool(abs(self._point.ball(formula) - wanted) < abs(wanted) * TOLERANCE)

    def _limit(self, formula: sympy.Expr | Compact) -> Ball:
        """Return the value of a 0/0, or NaN unless it is the same from three directions."""
        sides = [(0, _NUDGE), (0, -_NUDGE), (1, _NUDGE)]
        balls = (_Point(self._values, *side).ball(formula) for side in sides)
        first = next(balls)
        agreeing = (abs(first - x) < abs(first) * FLOAT_NOISE for x in balls)
        return first if first.is_finite() and all(agreeing) else flint.arb.nan()


class _Point:
    """Evaluates formulas at the values, each moved by about `nudge` in a seeded direction."""

    def __init__(self, values: Mapping[sympy.Symbol, Any], seed: int = 0, nudge: float = 0) -> None:
        self._values, self._seed, self._nudge = values, seed, nudge
        self._symbols: dict[sympy.Basic, Ball] = {}
        self._known: dict[int, Ball] = {}
        self._kept: list[sympy.Basic] = []  # an id is unique only while its object lives

    def ball(self, formula: sympy.Expr | Compact) -> Ball:
        """Return the formula's value, or NaN if a symbol or a function in it has none."""
        try:
            with flint.ctx.workprec(_LIMIT_BITS if self._nudge else _BITS):
                return self._walk(formula if isinstance(formula, Compact) else Compact(formula))
        except LewisnetError as error:
            if error.kind is Kind.FAULT:
                raise
            return flint.arb.nan()

    def _walk(self, compact: Compact) -> Ball:
        """Evaluate from the leaves up. A name has one operand, its definition."""
        root, glossary = compact.stored, compact.glossary
        known, definitions = self._known, dict[sympy.Basic, sympy.Expr | None]()

        def operands(node: sympy.Basic) -> Sequence[sympy.Basic]:
            if id(node) in known:
                return ()
            if node.is_Add or node.is_Mul or node.is_Pow or type(node) in _FUNCTIONS:
                return node.args
            if node.is_Rational or node in self._values or node in self._symbols:
                return ()
            if node not in definitions:
                definitions[node] = glossary.definition(node)
            if (definition := definitions[node]) is not None:
                return (definition,)
            # What is left, such as an integral, is evaluated whole once its symbols are known.
            return () if node.is_Atom else tuple(symbols_of(node))

        for node in postorder(root, operands=operands):
            if id(node) not in known:
                definition = definitions.get(node) if definitions else None
                known[id(node)] = self._node(node) if definition is None else known[id(definition)]
                self._kept.append(node)  # alive, so that its id stays its own
                if node.is_Symbol:
                    self._symbols[node] = known[id(node)]
        return known[id(root)]

    def _node(self, node: sympy.Basic) -> Ball:
        """Evaluate a node whose operands are known."""
        if node.is_Symbol:
            return self._symbols[node] if node in self._symbols else self._given(node)
        if node.is_Rational:
            return flint.arb(node.p) / node.q
        if not (node.is_Add or node.is_Mul or node.is_Pow or type(node) in _FUNCTIONS):
            return flint.acb(0, 1) if node is sympy.I else evaluate(node, self._symbols, BALL)
        first, *rest = [self._known[id(argument)] for argument in node.args]
        if node.is_Mul:
            return math.prod(rest, start=first)
        if node.is_Add:
            return sum(rest, first)
        if node.is_Pow:
            return first**node.exp.p if node.exp.is_Integer else _off_the_axis(first) ** rest[0]
        return _FUNCTIONS[type(node)](first, *rest)

    def _given(self, symbol: sympy.Symbol) -> Ball:
        value = self._values.get(symbol)
        if callable(value) and not isinstance(value, sympy.Basic):
            value = value()
        if value is None:
            raise UndefinedError(f"{symbol} has no value.")
        if isinstance(value, sympy.Basic):
            ball = self._node(value) if value.is_Rational else evaluate(value, {}, BALL)
        else:
            ball = _ball(value)
            error = flint.arb(0, _INPUT_ERROR) * abs(ball)
            ball += flint.acb(error, error) if isinstance(ball, flint.acb) else error
        if self._nudge:
            direction = random.Random(f"{self._seed} {symbol}").uniform(0.5, 1.5)
            ball += (abs(ball) if ball != 0 else 1) * flint.arb(self._nudge * direction)
        return ball


def require_root(
    name: str,
    function: sympy.Expr,
    variable: sympy.Symbol,
    root: Real,
    values: Mapping[sympy.Symbol, Any],
    parts: Iterable[sympy.Expr] = (),
) -> None:
    """Refuse a function that has no zero within the `TOLERANCE` of a supposed root.

    Nothing is asked where one of the function's `parts` has a pole, which may cancel the zero.
    """
    near = _ball(root) * flint.arb(1, TOLERANCE) + flint.arb(0, _INPUT_ERROR)
    point = _Point({**values, variable: near})
    if abs(found := point.ball(function)) > 0 and all(point.ball(x).is_finite() for x in parts):
        raise _fault(f"{name} should be 0 at {_text(near)}, but is {_text(found)}")


def _fault(disagreement: str, place: str | None = None) -> LewisnetError:
    return LewisnetError(
        f"{disagreement}, so neither can be trusted. This is a fault in lewisnet, and not in the "
        "model. Please report it, with the model and this message.",
        place=place,
        kind=Kind.FAULT,
    )


def _ball(number: Any) -> Ball:
    if isinstance(number, flint.arb):
        return number
    if isinstance(number, mpmath.mpf | mpmath.mpc):
        return mp_to_ball(number)
    return flint.acb(number) if isinstance(number, complex) else flint.arb(float(number))


def _off_the_axis(ball: Ball) -> Ball:
    """A negative number has a principal root and a logarithm only as a complex ball."""
    return flint.acb(ball) if isinstance(ball, flint.arb) and ball < 0 else ball


def _text(ball: Ball) -> str:
    return str(mpmath.nstr(ball_to_mp(ball), 9))
