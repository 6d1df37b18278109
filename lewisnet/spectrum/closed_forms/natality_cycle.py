"""Recognising the characteristic functions whose roots have closed forms, and those forms.

In a natality cycle each newborn leaves b offspring after a delay, so 1 = b P. If the transform P is
the k-th power of a simple function p, then the roots solve p = b^(-1/k) times a k-th root of unity
(Lewis 1977, eqs. 19-38). The family of P is told from where its zeros and poles lie.
"""

from collections import defaultdict
from typing import Literal, NamedTuple

import sympy
from sympy import Expr, I, cos, pi, sin

from lewisnet.algebra.arithmetic import exponential, power
from lewisnet.algebra.expressions import differentiate, substitute, written_size
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.simplify.tidy import tidy
from lewisnet.algebra.solve.isolate import lambert_w
from lewisnet.symbols import s, z

Family = Literal[
    "fixed", "gamma", "negative binomial", "binomial", "delay and pool", "linear", "quadratic"
]

_MAX_SIZE = 2000
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


class NatalityCycle(NamedTuple):
    """A family of equations, and its letters (b, k, alpha, ...) in the model's parameters."""

    family: Family
    letters: dict[str, Expr]


class RootFormulas(NamedTuple):
    """Root j, its period and its damping; and those of a narrow delay, if there are any."""

    root: Expr
    period: Expr
    damping: Expr
    approximate_period: Expr | None = None
    approximate_damping: Expr | None = None


def recognise(delta: Expr, variable: sympy.Symbol) -> NatalityCycle | None:
    """Return the family that the characteristic function `delta` belongs to, if any."""
    if written_size(delta) > _MAX_SIZE or not delta.has(variable):
        return None
    gain, factors = _loop(1 - delta, variable)
    if variable == z:
        return _discrete(gain, factors)
    return _continuous(gain, factors) or _delay_and_pool(delta)


def _loop(loops: Expr, variable: sympy.Symbol) -> tuple[Expr, list[tuple[Expr, Expr]]]:
    """Write a loop gain as a constant and the (base, exponent) pairs that hold the variable."""
    gains: dict[Expr, Expr] = defaultdict(lambda: _ZERO)
    for term in sympy.Add.make_args(loops):
        constant, varying = term.as_independent(variable, as_Add=False)
        gains[varying] += constant
    if len(gains) > 1:
        return _ONE, [(loops, _ONE)]
    [(varying, gain)] = gains.items()
    if varying.is_Add:  # parallel edges inside a product
        inner, factors = _loop(varying, variable)
        return gain * inner, factors
    return gain, [factor.as_base_exp() for factor in sympy.Mul.make_args(varying)]


def _linear(expression: Expr, variable: sympy.Symbol) -> tuple[Expr, Expr] | None:
    """Return (c0, c1) if the expression is ``c0 + c1*variable``."""
    slope = tidy(differentiate(expression, variable))
    constant = tidy(expression - slope * variable)
    return None if slope.has(variable) or constant.has(variable) else (constant, slope)


def _zeros(factors: list[tuple[Expr, Expr]], variable: sympy.Symbol) -> dict[Expr, Expr] | None:
    """Return the order of each zero or pole of a product of powers of linear fractions."""
    orders: dict[Expr, Expr] = defaultdict(lambda: _ZERO)
    for base, exponent in factors:
        if exponent.has(variable):
            return None
        for side, sign in zip(base.as_numer_denom(), (1, -1), strict=True):
            for part in sympy.Mul.make_args(side.as_independent(variable, as_Add=False)[1]):
                inner, count = part.as_base_exp()
                if not part.has(variable):
                    continue
                if count.has(variable) or (line := _linear(inner, variable)) is None:
                    return None
                orders[tidy(-line[0] / line[1])] += sign * count * exponent
    return {place: order for place, order in orders.items() if order != 0}


def _total(gain: Expr, factors: list[tuple[Expr, Expr]], at: dict[Expr, Expr]) -> Expr:
    return gain * sympy.Mul(*(power(tidy(substitute(base, at)), n) for base, n in factors))


def _discrete(gain: Expr, factors: list[tuple[Expr, Expr]]) -> NatalityCycle | None:
    if not (orders := _zeros(factors, z)):
        return None
    steps = orders.pop(_ZERO, _ZERO)
    if not orders:
        return NatalityCycle("fixed", {"b": _total(gain, factors, {z: _ONE}), "T": -steps})
    [(place, order), *others] = orders.items()
    if others or order + steps != 0 or place == 1:
        return None
    b = _total(gain, factors, {z: _ONE})
    if order.could_extract_minus_sign():
        return NatalityCycle("negative binomial", {"b": b, "k": -order, "beta": place})
    return NatalityCycle("binomial", {"b": b, "k": order, "beta": tidy(place / (place - 1))})


def _continuous(gain: Expr, factors: list[tuple[Expr, Expr]]) -> NatalityCycle | None:
    if all(base is sympy.E for base, _ in factors):
        if (line := _linear(sympy.Add(*(exponent for _, exponent in factors)), s)) is None:
            return None
        return NatalityCycle("fixed", {"b": gain * exponential(line[0]), "T": -line[1]})
    orders = _zeros(factors, s)
    if not orders or len(orders) > 1 or _ZERO in orders:
        return None
    [(place, order)] = orders.items()
    b = _total(gain, factors, {s: _ZERO})
    return NatalityCycle("gamma", {"b": b, "k": -order, "alpha": -place})


def _delay_and_pool(delta: Expr) -> NatalityCycle | None:
    """Match ``s + m - b*exp(-s*T)``, up to a rational factor that has poles but no zeros."""
    delay, marks, masked = _ZERO, [], delta
    for part in delta.atoms(sympy.exp):
        if part.has(s):
            if (line := _linear(part.args[0], s)) is None:
                return None
            marks.append(sympy.Dummy())
            masked = masked.xreplace({part: exponential(line[0]) * marks[-1]})
            delay -= line[1]
    prompt = substitute(masked, dict.fromkeys(marks, _ZERO))
    if not marks or prompt.has(sympy.zoo, sympy.nan):
        return None
    # The delays must all lie in series on one loop, so that they enter as their product.
    delayed = tidy(prompt - substitute(masked, dict.fromkeys(marks, _ONE)))
    if delayed == 0 or not is_zero(masked - prompt + delayed * sympy.Mul(*marks)):
        return None
    line = _linear(tidy(prompt / delayed), s)
    if line is None or line[1] == 0 or delayed.as_numer_denom()[0].has(s):
        return None
    letters = {"b": tidy(1 / line[1]), "m": tidy(line[0] / line[1]), "T": delay}
    return NatalityCycle("delay and pool", letters)


def forms(cycle: NatalityCycle, j: Expr, variable: sympy.Symbol) -> RootFormulas:
    """Return the formulas for root `j` (Lewis 1977, eqs. 24-33, corrected)."""
    letters = cycle.letters
    b = letters["b"]

    def narrow(mean: Expr, variance: Expr) -> tuple[Expr, Expr]:
        """Return the period T/j, and the damping from the decay 2π² j² V / T³ (eqs. 34-38)."""
        decay = 2 * pi**2 * j**2 * tidy(variance / mean**3)
        return mean / j, decay if variable == s else 1 / (1 - decay)

    if cycle.family == "delay and pool":
        # (s + m) T exp((s + m) T) = b T exp(m T), so (s + m) T is a branch of Lambert's W.
        m, delay = letters["m"], letters["T"]
        argument = b * delay * sympy.exp(m * delay)
        first, branch = lambert_w(argument, 0), lambert_w(argument, j)
        real, imag = (part(branch, evaluate=False) for part in (sympy.re, sympy.im))
        damping = (sympy.re(first, evaluate=False) - real) / delay
        return RootFormulas(branch / delay - m, 2 * pi * delay / imag, damping)
    if cycle.family == "fixed":
        # exp(s T) = b, or z^T = b.
        delay = letters["T"]
        if variable == s:
            root, damping = (sympy.log(b) + 2 * pi * I * j) / delay, _ZERO
        else:
            root, damping = power(b, 1 / delay) * sympy.exp(2 * pi * I * j / delay), _ONE
        return RootFormulas(root, delay / j, damping, delay / j, damping)
    k = letters["k"]
    angle, size = 2 * pi * j / k, power(b, 1 / k)
    turn = sympy.exp(I * angle)
    if cycle.family == "gamma":
        # ((s + alpha) / alpha)^k = b.
        rate = letters["alpha"]
        period, damping = 2 * pi / (rate * size * sin(angle)), rate * size * (1 - cos(angle))
        root = rate * (size * turn - 1)
        return RootFormulas(root, period, damping, *narrow(k / rate, k / rate**2))
    beta = letters["beta"]
    g = (1 - beta) * size
    damping = sympy.sqrt(1 - 2 * g * cos(angle) + g**2) / (1 - g)
    if cycle.family == "binomial":
        # b (1 - beta + beta / z)^k = 1.
        period = 2 * pi / sympy.atan2(sin(angle), cos(angle) - g, evaluate=False)
        root = beta * size / (sympy.exp(-I * angle) - g)
        return RootFormulas(root, period, damping, *narrow(k * beta, k * beta * (1 - beta)))
    # The negative binomial: b ((1 - beta) / (1 - beta / z))^k = 1.
    period = 2 * pi / sympy.atan2(g * sin(angle), 1 - g * cos(angle), evaluate=False)
    mean = k * beta / (1 - beta)
    return RootFormulas(beta / (1 - g * turn), period, damping, *narrow(mean, mean / (1 - beta)))
