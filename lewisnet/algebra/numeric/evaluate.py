"""Numerical evaluation of formulas in floats, arrays, mpmath numbers or balls.

One walk serves every type of number: an `Arithmetic` supplies what Python's operators do not. A
function or an integral that a type lacks is worked out in balls, and converted back. `is_zero`
tests an identity by evaluating it at an arbitrary point, where a formula that is not 0 is all but
sure to show it.
"""

import cmath
import itertools
import math
import operator
import random
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import flint
import mpmath
import numpy as np
import sympy

from lewisnet.algebra.calls import Index, as_call
from lewisnet.algebra.expressions import (
    MAX_TERMS,
    fold,
    postorder,
    symbols_of,
    with_parts,
)
from lewisnet.algebra.numeric.quadrature import Integrand, add_up, integrate, integrate_floats
from lewisnet.algebra.special import ON_ARRAYS, ON_BALLS, ON_MP, Heaviside
from lewisnet.algebra.sums import SUMMATIONS, Summation, as_summation
from lewisnet.errors import Kind, LimitError, ModelError, UndefinedError


@dataclass(frozen=True)
class Arithmetic:
    """The functions of one number type. Sums and products use its operators."""

    rational: Callable[[int, int], Any]
    exp: Callable[[Any], Any]
    log: Callable[[Any], Any]
    hyper: Callable[[list[Any], list[Any], Any], Any]
    power: Callable[[Any, Any], Any] = operator.pow


def _float_hyper(upper: list[Any], lower: list[Any], x: Any) -> Any:
    # The series cancels up to e^|x| before the asymptotic expansion takes over.
    with flint.ctx.workprec(80 + 3 * int(min(abs(x), 300)) if cmath.isfinite(x) else 53):
        value = complex(_ball_hyper(upper, lower, flint.acb(x)))
    return value if isinstance(x, complex) else value.real


_LARGEST_KUMMER = 3000
"""Up to here scipy's 1F1 of a beta delay is good to some 12 digits. Far beyond, it may not end."""


def _array_hyper(upper: list[Any], lower: list[Any], x: Any) -> Any:
    if len(upper) != 1 or len(lower) != 1 or any(map(np.iscomplexobj, (x, *upper, *lower))):
        return _hyper_one_by_one(upper, lower, x)
    from scipy.special import exprel, hyp1f1

    if np.array_equal(upper, [1]) and np.array_equal(lower, [2]):  # a uniform delay
        return exprel(x)
    a, c, x = np.broadcast_arrays(*upper, *lower, x)
    plain = (a > 0) & (a < c) & (np.maximum(c, abs(x)) <= _LARGEST_KUMMER)
    if plain.all():
        return hyp1f1(a, c, x)
    values = np.empty(x.shape)
    values[plain] = hyp1f1(a[plain], c[plain], x[plain])
    values[~plain] = _hyper_one_by_one([a[~plain]], [c[~plain]], x[~plain])
    return values


def _hyper_one_by_one(upper: list[Any], lower: list[Any], x: Any) -> Any:
    def one(x: Any, *rest: Any) -> Any:
        return _float_hyper([*rest[: len(upper)]], [*rest[len(upper) :]], x)

    return np.vectorize(one, otypes=[complex if np.iscomplexobj(x) else float])(x, *upper, *lower)


def _ball_hyper(upper: list[Any], lower: list[Any], x: Any) -> Any:
    if len(upper) == len(lower) == 1:
        return x.hypgeom_1f1(upper[0], lower[0])
    return x.hypgeom(upper, lower)


def _ball_power(x: Any, y: Any) -> Any:
    """flint has no power of a real ball about 0, not even (0.2 - 0.2)². A complex ball has one."""
    about_zero = isinstance(x, flint.arb) and x.contains(0)
    if about_zero and isinstance(y, int | flint.arb) and flint.arb(y).is_integer():
        return (flint.acb(x) ** y).real
    return x**y


FLOAT = Arithmetic(
    operator.truediv,
    lambda x: cmath.exp(x) if isinstance(x, complex) else math.exp(x),
    lambda x: cmath.log(x) if isinstance(x, complex) else math.log(x),
    _float_hyper,
)
"""Python floats and complex numbers. Overflow and division by zero raise, as in Python."""

ARRAY = Arithmetic(operator.truediv, np.exp, np.log, _array_hyper)
"""numpy arrays, which broadcast."""

MP = Arithmetic(lambda p, q: mpmath.mpf(p) / q, mpmath.exp, mpmath.log, mpmath.hyper)
"""mpmath numbers, at mpmath's working precision."""

BALL = Arithmetic(
    lambda p, q: flint.arb(p) / q, lambda x: x.exp(), lambda x: x.log(), _ball_hyper, _ball_power
)
"""flint's arb and acb balls, at flint's working precision."""

_COMPLEX_BALL = replace(BALL, rational=lambda p, q: flint.acb(p) / q)

_MANY_BALLS = Arithmetic(
    BALL.rational,
    np.frompyfunc(BALL.exp, 1, 1),
    np.frompyfunc(BALL.log, 1, 1),
    lambda upper, lower, x: np.frompyfunc(lambda y: _ball_hyper(upper, lower, y), 1, 1)(x),
)
"""numpy arrays of balls: the terms of a sum, or an integrand at the points of a rule."""


_LARGEST_LOG = 700  # floats overflow at e^709

FAR_BITS = 4000
"""2 to this power is further out than any scale in a model."""


def _outside_sums(node: sympy.Basic) -> tuple[sympy.Basic, ...]:
    return () if type(node) in SUMMATIONS else node.args


def evaluate_all(
    expressions: Iterable[sympy.Basic], values: Mapping[sympy.Basic, Any], arithmetic: Arithmetic
) -> list[Any]:
    """Evaluate expressions, sharing their common parts.

    `values` maps each symbol to a number of the arithmetic's type, or to an exact sympy number.
    A formula that holds the imaginary unit is refused, unless `values` has that too.
    """
    expressions = list(expressions)
    done: dict[int, Any] = {}
    for node in postorder(*expressions, operands=_outside_sums):
        if node.is_Rational:
            result = arithmetic.rational(node.p, node.q)
        elif node.is_Symbol or (node is sympy.I and node in values):
            if node not in values:
                raise ModelError(f'The parameter "{node}" has no value.', kind=Kind.MISSING_VALUE)
            result = values[node]
            if isinstance(result, sympy.Basic):
                result = evaluate(result, {}, arithmetic)
        elif node.is_Mul:
            result = done[id(node.args[0])]
            for argument in node.args[1:]:
                result = result * done[id(argument)]
        elif node.is_Add:
            result = done[id(node.args[0])]
            for argument in node.args[1:]:
                result = result + done[id(argument)]
        elif node.is_Pow:
            base, exponent = node.args
            # A whole exponent stays an int, so that a negative base gives a real number.
            whole = values.get(exponent, exponent) if exponent.is_Symbol else exponent
            power = int(whole) if isinstance(whole, sympy.Integer) else done[id(exponent)]
            result = arithmetic.power(done[id(base)], power)
        elif (total := as_summation(node)) is not None:  # its parts were not walked
            result = _summation(total, values, arithmetic)
        elif type(node) in SUMMATIONS:  # one of another form, which is refused
            result = _function(node, [], arithmetic)
        else:
            result = _function(node, [done[id(argument)] for argument in node.args], arithmetic)
        done[id(node)] = result
    return [done[id(expression)] for expression in expressions]


def evaluate(
    expression: sympy.Basic, values: Mapping[sympy.Basic, Any], arithmetic: Arithmetic = FLOAT
) -> Any:
    """Evaluate one expression. See `evaluate_all`."""
    return evaluate_all([expression], values, arithmetic)[0]


def _function(node: sympy.Basic, arguments: list[Any], arithmetic: Arithmetic) -> Any:
    """Evaluate what is not arithmetic, or say why that cannot be done."""
    if isinstance(node, sympy.exp):
        return arithmetic.exp(arguments[0])
    if isinstance(node, sympy.log):
        return arithmetic.log(arguments[0])
    if isinstance(node, sympy.Tuple):  # the parameters of a hypergeometric function
        return arguments
    if isinstance(node, sympy.hyper):
        return arithmetic.hyper(*arguments)
    if node is sympy.E:
        return arithmetic.exp(arithmetic.rational(1, 1))
    if node is sympy.pi:
        if arithmetic in _BALLS:
            return arithmetic.rational(1, 1) * flint.arb.pi()
        return +mpmath.pi if arithmetic is MP else math.pi
    if node.is_Float:
        exactly = sympy.Rational(node)
        return arithmetic.rational(exactly.p, exactly.q)
    # Use the number type's own function if it has one, and otherwise that of balls.
    if type(node) in ON_ARRAYS and arithmetic is ARRAY:
        return ON_ARRAYS[type(node)](*arguments)
    if type(node) in ON_MP and arithmetic is MP:
        return ON_MP[type(node)](*arguments)
    if type(node) in ON_BALLS:
        function = ON_BALLS[type(node)]
        return _through_balls(lambda *xs: function(*map(_real, xs)), arguments, arithmetic)
    if (call := as_call(node)) is not None:
        raise ModelError(f'The function "{call.name}" is unspecified.', kind=Kind.MISSING_VALUE)
    if node.is_Atom:  # sympy's infinity, NaN or imaginary unit
        raise ModelError("With these values a formula divides by zero, or is not real.")
    raise ModelError(
        f"{node.func.__name__} cannot be evaluated. Formulas may use + - * / ^, exp, log, sqrt, "
        "min, max, sum, integral and the delay elements."
    )


_BALLS = (BALL, _COMPLEX_BALL, _MANY_BALLS)


def _real(ball: Any) -> flint.arb:
    if isinstance(ball, flint.acb):
        return ball.real if ball.imag.is_zero() else flint.arb.nan()
    return flint.arb(ball)


def _through_balls(function: Callable[..., Any], arguments: list[Any], kind: Arithmetic) -> Any:
    """Apply a function of balls to numbers of any type."""
    if kind in _BALLS:
        result = np.frompyfunc(function, len(arguments), 1)(*arguments) if arguments else function()
        return flint.acb(result) if kind is _COMPLEX_BALL else result

    def one(*numbers: Any) -> Any:
        with flint.ctx.workprec(2 * mpmath.mp.prec + 20 if kind is MP else 128):
            ball = function(*(mp_to_ball(mpmath.mpmathify(x)) for x in numbers))
        if kind is MP:
            return +ball_to_mp(ball) if ball.is_finite() else mpmath.nan
        number = complex(ball) if ball.is_finite() else complex(math.nan)
        return number if isinstance(ball, flint.acb) else number.real

    if kind is not ARRAY or not arguments:
        return one(*arguments)
    wide = any(map(np.iscomplexobj, arguments))
    return np.vectorize(one, otypes=[complex if wide else float])(*arguments)


def _summation(total: Summation, values: Mapping[sympy.Basic, Any], arithmetic: Arithmetic) -> Any:
    """Evaluate a sum or an integral: in floats if it is smooth and settles, else in balls."""
    if total.kind is sympy.Integral and any(type(x) is Index for x in values):
        raise LimitError(
            "An integral inside a sum or another integral is too slow to evaluate. Write the "
            "inner one in closed form."
        )
    # Only the values that it uses are passed on, since each may have to become a ball.
    parts = postorder(total.term, total.low, total.high)
    symbols = [x for x in dict.fromkeys(parts) if x.is_Symbol and x in values]

    given = [values[x] for x in symbols]
    numbers = [evaluate(x, {}, arithmetic) if isinstance(x, sympy.Basic) else x for x in given]

    def on_balls(*balls: Any) -> Any:
        return _total_in_balls(total, dict(zip(symbols, balls, strict=True)))

    if arithmetic in _BALLS and not any(isinstance(x, np.ndarray) for x in numbers):
        return on_balls(*numbers)
    if arithmetic is ARRAY and total.kind is sympy.Integral and not _switches(total):
        settled = _integral_in_floats(total, dict(zip(symbols, numbers, strict=True)))
        if settled is not None:
            return settled
    return _through_balls(on_balls, numbers, arithmetic)


def _total_in_balls(total: Summation, point: Mapping[sympy.Basic, Any]) -> Any:
    """Add up or integrate at one point. An infinite limit is None."""
    low, high = (None if x.is_infinite else _real(evaluate(x, point, BALL)) for x in total[3:])
    terms = integrand(total.term, total.variable, point)
    if high is None:
        _require_vanishing(total, point)
    if total.kind is sympy.Integral:
        switches = [integrand(x, total.variable, point) for x in _switches(total)]
        return integrate(terms, low, high, switches)
    # A sum's limits must be whole numbers, and in order. One from 1 to 0 is empty.
    first, last = (None if x is None else x.unique_fmpz() for x in (low, high))
    if first is None or (high is not None and (last is None or last < first - 1)):
        return flint.arb.nan()
    if last is None:
        return add_up(terms, int(first))
    if last - first > MAX_TERMS:
        raise LimitError(f"A sum is past the limit of {MAX_TERMS:,} terms.")
    return sum(terms([flint.arb(k) for k in range(int(first), int(last) + 1)]), flint.arb(0))


def _integral_in_floats(total: Summation, arrays: Mapping[sympy.Basic, Any]) -> Any:
    """Integrate at many values at once, or return None if floats will not do."""
    wide = {x: np.asarray(array)[..., None] for x, array in arrays.items()}  # an axis for the rule
    low, high = (None if x.is_infinite else evaluate(x, wide, ARRAY) for x in total[3:])

    def terms(xs: np.ndarray) -> np.ndarray | None:
        point = wide | {total.variable: xs}
        logarithms = np.real(evaluate(total.logarithm, point, ARRAY)) if high is None else 0
        return None if np.any(logarithms > _LARGEST_LOG) else evaluate(total.term, point, ARRAY)

    return integrate_floats(terms, low, high)


def _require_vanishing(total: Summation, point: Mapping[sympy.Basic, Any]) -> None:
    """Refuse a term that falls to almost nothing and then grows without end, as a rule may miss."""
    centre = {symbol: ball.mid() for symbol, ball in point.items()}
    logarithm = integrand(total.logarithm, total.variable, centre)
    with flint.ctx.workprec(FAR_BITS + 200):
        (far,) = logarithm([flint.arb((1, FAR_BITS))])
        if far.real > 0:
            raise UndefinedError(
                f"The {total.word} diverges: its terms grow without end. The transform of a "
                "heavy-tailed delay, such as a lognormal one, does so at any negative rate."
            )


def integrand(term: sympy.Expr, x: sympy.Symbol, values: Mapping[sympy.Basic, Any]) -> Integrand:
    """Return the function that evaluates `term` in balls, at many values of `x` at once."""
    term, constants = _without_special_constants(term)
    found = evaluate_all(constants.values(), values, BALL)
    values = {**values, **dict(zip(constants, found, strict=True))}

    def at(points: Any) -> Any:
        with np.errstate(all="ignore"):
            found = evaluate(term, {**values, x: np.array(points, dtype=object)}, _MANY_BALLS)
        return list(found) if isinstance(found, np.ndarray) else [found] * len(points)

    return at


@lru_cache(maxsize=256)
def _without_special_constants(term: sympy.Expr) -> tuple[sympy.Expr, dict[Any, sympy.Expr]]:
    """Name the dear functions that are the same at every point, so that each is evaluated once."""
    names = {node: sympy.Dummy() for node in term.atoms(*ON_BALLS) if not node.has(Index)}
    return term.xreplace(names), {name: node for node, name in names.items()}


def _switches(total: Summation) -> set[sympy.Expr]:
    """Return the formulas at whose zeros a min or a max in the integrand changes sides."""
    found = set()
    for node in postorder(total.term):
        if isinstance(node, sympy.Min | sympy.Max):
            found |= {a - b for a, b in itertools.combinations(node.args, 2)}
        elif isinstance(node, Heaviside):
            found.add(node.args[0])
    varying = {formula for formula in found if formula.has(total.variable)}
    return {-formula if formula.could_extract_minus_sign() else formula for formula in varying}


def is_zero(expression: sympy.Expr) -> bool:
    """Tell whether a formula vanishes identically, by its value at an arbitrary point."""
    factors = sympy.Mul.make_args(expression)
    if all(factor.is_Atom for factor in factors):
        return 0 in factors  # a product may have been left unevaluated
    masked = _masked(expression)
    try:
        for precision in (128, 4096):
            if not (value := _at_arbitrary_point(masked, {}, precision)).contains(0):
                return False
        return bool(value.is_finite())
    except ModelError:  # a function that only sympy knows
        return bool(expression.equals(0))


def is_finite_at(expression: sympy.Expr, values: Mapping[sympy.Symbol, sympy.Expr]) -> bool:
    """Tell whether every part is surely finite with these values, and arbitrary other ones."""
    if any(map(_is_opaque, postorder(expression))):
        return False
    try:
        return bool(_at_arbitrary_point(expression, values, 600).is_finite())
    except ModelError:
        return False


def _is_opaque(node: sympy.Basic) -> bool:
    if node.is_Atom or node.is_Add or node.is_Mul or node.is_Pow:
        return False
    return type(node) in SUMMATIONS or type(node) in ON_ARRAYS or as_call(node) is not None


def _masked(expression: sympy.Expr) -> sympy.Expr:
    """Put a symbol in the place of each part whose value at one point would tell nothing."""
    masks: dict[sympy.Basic, sympy.Dummy] = {}

    def mask(node: sympy.Basic, parts: list[sympy.Basic]) -> sympy.Basic:
        if _is_opaque(node):
            return masks.setdefault(node, sympy.Dummy(f"mask{len(masks)}"))
        return with_parts(node, parts)

    return fold([expression], mask, lambda node: () if _is_opaque(node) else node.args)[0]


def _at_arbitrary_point(
    expression: sympy.Expr, values: Mapping[sympy.Symbol, sympy.Expr], precision: int
) -> flint.acb:
    source = random.Random(0)
    symbols = sorted(symbols_of(expression), key=lambda symbol: symbol.name)
    with flint.ctx.workprec(precision):
        point = {x: flint.acb(source.getrandbits(60) + 1) / 2**61 for x in symbols}
        return flint.acb(evaluate(expression, {**point, **values}, _COMPLEX_BALL))


def ball_to_mp(ball: Any) -> Any:
    """Return the exact midpoint of an arb or acb as an mpmath number."""
    if isinstance(ball, flint.acb):
        parts = (ball_to_mp(ball.real)._mpf_, ball_to_mp(ball.imag)._mpf_)
        return mpmath.mp.make_mpc(parts)
    mantissa, exponent = ball.mid().man_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


def mp_to_ball(number: Any) -> Any:
    """Return an mpmath number as an arb or acb."""
    if isinstance(number, mpmath.mpc):
        return flint.acb(mp_to_ball(number.real), mp_to_ball(number.imag))
    sign, mantissa, exponent, _ = number._mpf_
    return flint.arb((-int(mantissa) if sign else int(mantissa), int(exponent)))


def rounded(number: Any, digits: int) -> Any:
    """Return what users get: a float or complex up to 15 digits, else an mpmath number."""
    if digits <= 15:
        return complex(number) if isinstance(number, mpmath.mpc | complex) else float(number)
    with mpmath.workdps(digits + 3):
        return +mpmath.mpmathify(number)


MAX_DIGITS = 10_000


def require_digits(digits: int) -> None:
    """Refuse a precision that is not a whole number within the limit."""
    if not isinstance(digits, int | np.integer) or not 1 <= digits <= MAX_DIGITS:
        raise ModelError(f"digits must be a whole number from 1 to {MAX_DIGITS:,}, not {digits}.")
