"""The functions beyond exp and log that formulas may hold: corners, jumps, waves and Γ."""

import functools
import math
from collections.abc import Callable
from typing import Any

import flint
import mpmath
import numpy as np
import sympy
from flint import arb
from sympy import Expr

from lewisnet.algebra.numeric.zeros import newton
from lewisnet.errors import ModelError

ELEMENTARY = (sympy.sin, sympy.cos, sympy.tan, sympy.sinh, sympy.cosh, sympy.tanh)
"""The waves, and their hyperbolic kin. numpy and flint know each by the same name."""

_LARGEST_EXACT_GAMMA = 50


class Heaviside(sympy.Heaviside):
    """The step in the slope of a min or a max. It keeps sympy's name, but has no value at 0."""

    def __new__(cls, argument: Expr, H0: Expr = sympy.S.Half, **options: Any) -> Any:
        return sympy.Function.__new__(cls, argument, H0, **options)

    @classmethod
    def eval(cls, argument: Expr, H0: Expr | None = None) -> Expr | None:
        if argument.is_zero:
            return sympy.nan
        if argument.is_positive:
            return sympy.S.One
        return sympy.S.Zero if argument.is_negative else None


class step(sympy.Function):
    """0 below 0, and 1 from 0 on."""

    @classmethod
    def eval(cls, argument: Expr) -> Expr | None:
        if argument.is_nonnegative:
            return sympy.S.One
        return sympy.S.Zero if argument.is_negative else None


JUMPS = (step, sympy.floor)


def jump_slope(node: Expr) -> Expr:
    """Return the slope of a step or a floor: 0, and undefined where it jumps."""
    gap = node.args[0] - (node if isinstance(node, sympy.floor) else 0)
    return Heaviside(gap**2) - 1


class expm1(sympy.Function):
    """exp(x) - 1, for floating point only: it keeps its digits where x is small."""


class powm1(sympy.Function):
    """(1 + x)^k - 1, likewise."""


def _powm1(x: Any, k: Any) -> Any:
    return np.where(abs(x) < 0.5, np.expm1(k * np.log1p(x)), np.power(1 + x, k) - 1)[()]


class weibull_shape(sympy.Function):
    """The shape k of the Weibull distribution with a given ratio of sd to mean, v.

    It solves Γ(1 + 2/k) = (1 + v²) Γ(1 + 1/k)².
    """

    @classmethod
    def eval(cls, variation: Expr) -> Expr | None:
        return sympy.S.One if variation == 1 else None

    def fdiff(self, argindex: int = 1) -> Expr:
        (variation,) = self.args
        gap = sympy.polygamma(0, 1 + 1 / self) - sympy.polygamma(0, 1 + 2 / self)
        return self**2 * variation / ((1 + variation**2) * gap)

    def _eval_evalf(self, bits: int) -> Expr | None:
        digits = bits // 3 + 5
        if not (variation := self.args[0].evalf(digits)).is_Float:
            return None
        with flint.ctx.workprec(bits + 30):
            shape = _weibull_shape(arb(str(variation)))
            return sympy.Float(shape.mid().str(digits, radius=False), precision=bits)


def _weibull_shape(variation: arb) -> arb:
    if not variation > 0:
        return arb.nan()
    # Newton's method on 1/k, in which the equation is increasing and all but linear.
    bits = flint.ctx.prec
    with flint.ctx.workprec(bits + 60 + 2 * max(0, -int(float(variation.log()) / math.log(2)))):
        target = (1 + variation.mid() ** 2).log()

        def step(x: arb) -> arb:
            # ln Γ(1 + 2x) - 2 ln Γ(1 + x) = ln(1 + v²)
            excess = (1 + 2 * x).lgamma() - 2 * (1 + x).lgamma() - target
            return excess / (2 * ((1 + 2 * x).digamma() - (1 + x).digamma()))

        tolerance = arb((1, -bits))
        if (x := newton(step, (target.sqrt() + target).mid(), tolerance, most_steps=200)) is None:
            return arb.nan()
        # The shape's relative error is less than twice that of v.
        return (1 + arb(0, 2 * (variation.rad() / variation + tolerance).upper())) / x


def gamma(argument: Expr) -> Expr:
    """Return Γ(argument), without working out a huge factorial."""
    for shape in argument.atoms(weibull_shape):
        if argument == 1 + 2 / shape:
            return (1 + shape.args[0] ** 2) * sympy.gamma(1 + 1 / shape) ** 2
    large = argument.is_Rational and abs(argument) > _LARGEST_EXACT_GAMMA
    return sympy.gamma(argument, evaluate=not large)


def extreme(kind: type, *values: Expr) -> Expr:
    """Return the `sympy.Min` or `sympy.Max` of real formulas."""
    if not any(value.is_number for value in values):
        return kind(*values, evaluate=False)  # sympy would try to compare every pair
    try:
        return kind(*values)
    except ValueError:
        raise ModelError("min and max need real numbers, and one of these is not.") from None


def is_chosen(node: Expr, position: int) -> Expr:
    """Return the slope of a min or max by one argument: 1 or 0, and undefined at a tie."""
    others = extreme(type(node), *node.args[:position], *node.args[position + 1 :])
    lead = node.args[position] - others
    return Heaviside(lead if isinstance(node, sympy.Max) else -lead)


def _polygamma(order: arb, x: arb) -> arb:
    return flint.acb(x).polygamma(flint.acb(order)).real if x > 0 else arb.nan()


def _step(x: arb, *_: arb) -> arb:
    return arb(1) if x > 0 else arb(0) if x < 0 else arb.nan()


def _wave(function: Callable[[arb], arb], x: arb) -> arb:
    """flint takes the slope to be 1 even at a crest. A wave is within r²/2 of its chord."""
    chord = function(x.lower()).union(function(x.upper())) + arb(0, (x.rad() ** 2 / 2).upper())
    return min(function(x), chord, key=lambda ball: float(ball.rad()))


ON_BALLS: dict[type, Callable[..., arb]] = {
    sympy.Min: lambda *values: functools.reduce(arb.min, values),
    sympy.Max: lambda *values: functools.reduce(arb.max, values),
    Heaviside: _step,
    sympy.gamma: lambda x: x.gamma() if x > 0 else arb.nan(),
    sympy.polygamma: _polygamma,
    weibull_shape: _weibull_shape,
    step: lambda x: arb(1) if x >= 0 else arb(0) if x < 0 else arb(0.5, 0.5),
    **{kind: getattr(arb, kind.__name__) for kind in (*ELEMENTARY, sympy.floor)},
    sympy.sin: functools.partial(_wave, arb.sin),
    sympy.cos: functools.partial(_wave, arb.cos),
}
"""Each function on real balls. Γ stands for an integral, so it has no value at 0 or below."""

ON_ARRAYS: dict[type, Callable[..., Any]] = {
    sympy.Min: lambda *values: functools.reduce(np.minimum, values),
    sympy.Max: lambda *values: functools.reduce(np.maximum, values),
    Heaviside: lambda x, *_: np.heaviside(x, np.nan),
    expm1: np.expm1,
    powm1: _powm1,
    step: lambda x: np.heaviside(x, 1.0),
    **{kind: getattr(np, kind.__name__) for kind in (*ELEMENTARY, sympy.floor)},
}
"""Those that numpy has."""

_OF_ANGLES = (sympy.cot, sympy.acos, sympy.atan2, sympy.re, sympy.im, sympy.sign)

ON_MP: dict[type, Callable[..., Any]] = {
    **{kind: getattr(mpmath, kind.__name__) for kind in (*ELEMENTARY, *_OF_ANGLES)},
    sympy.Abs: abs,
    sympy.LambertW: lambda x, branch=0: mpmath.lambertw(x, int(branch)),
}
"""The functions of closed-form roots and boundaries, on mpmath numbers."""
