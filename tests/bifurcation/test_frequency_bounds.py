"""The bound on the frequency of a crossing, against the function's own values above it."""

import numpy as np
import pytest
import sympy
from sympy.core.cache import clear_cache

from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate
from lewisnet.bifurcation.frequency_bounds import RATE as s
from lewisnet.bifurcation.frequency_bounds import AxisBounds

p = sympy.Symbol("p")
HALF = sympy.S.Half


def top(expression, low, high):
    def enclose(part):  # each part of these formulas is monotone in p
        ends = [float(part.subs(p, end)) for end in (low, high)]
        return np.array(min(ends)), np.array(max(ends))

    with np.errstate(all="ignore"):
        return AxisBounds(expression).top_frequency(enclose)[0]


@pytest.mark.parametrize(
    "loop",
    [
        p * sympy.exp(-3 * s) / (s + HALF),
        9 * (1 + s / 2) ** -p / s,
        p * (sympy.exp(-s) - sympy.exp(-p * s - s)) / s**2,
        p * (s + 5) / (s**2 + s / 50 + 40),
        p * 2**-s / (s + 1) ** (3 * HALF),
        p * sympy.hyper([2], [5], -s) / (s + 1),
    ],
)
def test_above_the_bound_a_loop_returns_less_than_it_takes(loop):
    bound = top(1 + loop, 2, 3)
    place = {s: 1j * np.geomspace(bound, 50 * bound, 60), p: np.array([[2.0], [2.5], [3.0]])}
    assert 0.01 < np.abs(evaluate(loop, place, ARRAY)).max() < 1


def test_pure_delays_have_a_bound_only_while_they_lose_individuals():
    function = 1 - p * sympy.exp(-s) + sympy.exp(-2 * s) / 2
    assert top(function, 0, 0.49) < 1e-9 and top(function, 0, 0.5) == np.inf


def test_a_delay_is_recognised_whatever_sympy_has_cached():
    delay = sympy.exp(-s * p)
    clear_cache()
    sympy.exp(-s * p).as_base_exp()
    assert AxisBounds(1 + delay / s).delays() == [p]
