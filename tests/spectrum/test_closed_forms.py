"""Closed forms against the equations that they solve, numpy's roots and scipy's Lambert W."""

import cmath
import json
import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from scipy.special import lambertw

import lewisnet as ln
from lewisnet.algebra.numeric.evaluate import MP, evaluate


def cycle(time, delay, gain="b", **parameters):
    net = ln.Network(time, parameters=parameters)
    net.add_edge("born", "mature", delay)
    net.add_edge("mature", "born", gain, birth=True)
    return net


CASES = [
    ("discrete", "delay(7)", "fixed", 4),
    ("discrete", "0.5*z^-6 + x*z^-6", "fixed", 4),
    ("discrete", "with_mortality(delay(n), x)", "fixed", 4),
    ("continuous", "exp(-(s + x)*n) * delay(x)", "fixed", 8),
    ("continuous", "gamma_delay(n, x)", "gamma", 4),
    ("continuous", "gamma_delay(2.5, 0.5)", "gamma", 2),
    ("continuous", "gamma_delay(mean=12.3, sd=2.71)", "gamma", 8),
    ("continuous", "with_mortality(gamma_delay(n, 2), x)", "gamma", 4),
    ("continuous", "exponential_delay(x) * gamma_delay(4, x)", "gamma", 3),
    ("continuous", "gamma_delay(n, 2) * delay(n - 6)", "gamma", 4),
    ("continuous", "pool(x)", "gamma", 1),
    ("discrete", "negative_binomial_delay(n, x)", "negative binomial", 4),
    ("discrete", "negative_binomial_delay(5.37, 0.5)", "negative binomial", 3),
    ("discrete", "with_mortality(negative_binomial_delay(n, 0.5), x)", "negative binomial", 4),
    ("discrete", "geometric_delay(0.9)", "negative binomial", 1),
    ("discrete", "binomial_delay(n, x)", "binomial", 4),
    ("discrete", "binomial_delay(1, 0.9)", "binomial", 1),
    ("discrete", "with_mortality(binomial_delay(5, 0.5), x)", "binomial", 3),
    ("continuous", "delay(n) * pool(x)", "delay and pool", 8),
    ("continuous", "delay(n) * delay(x) * exponential_delay(x)", "delay and pool", 8),
    ("continuous", "exp(-(s + x)*n) / s", "delay and pool", 8),
]


@pytest.mark.parametrize(("time", "delay", "family", "number"), CASES)
def test_values_and_formulas_solve_the_equation(time, delay, family, number):
    net = cycle(time, delay, b=2, n=6, x=0.3)
    found = ln.closed_form_roots(net, count=8)
    assert (found.family, len(found.roots)) == (family, number)
    assert len({root.value for root in found.roots}) == number
    delta, values, first = ln.characteristic_function(net), net.values(), found.roots[0].value
    assert float(found.growth.subs(values)) == pytest.approx(first)
    for root in found.roots:
        assert abs(evaluate(delta, values | {net.variable: complex(root.value)})) < 1e-11
        rate, top = (cmath.log(x) if time == "discrete" else x for x in (root.value, first))
        assert root.period == (pytest.approx(2 * math.pi / rate.imag) if rate.imag else None)
        lag = (top - rate).real
        assert root.damping == pytest.approx(math.exp(lag) if time == "discrete" else lag)
    last = found.roots[-1]
    assert complex(found.root.subs(values | {found.j: last.j})) == pytest.approx(last.value)
    assert json.loads(json.dumps(pickle.loads(pickle.dumps(found)).to_dict()))["family"] == family


@pytest.mark.parametrize("k", [7, 8])
@pytest.mark.parametrize("family", ["binomial", "negative_binomial"])
def test_no_root_of_the_polynomial_is_missing(family, k):
    x = np.polynomial.Polynomial([0, 1])
    above, below = (0.4 + 0.6 * x, x) if family == "binomial" else (0.6 * x, x - 0.4)
    expected = [root for root in (below**k - 2 * above**k).roots() if root.imag >= 0]
    found = ln.closed_form_roots(cycle("discrete", f"{family}_delay({k}, 0.4)", 2))
    values = [root.value for root in found.roots]
    assert values == pytest.approx(sorted(expected, key=abs, reverse=True))


def test_the_insect_by_lambert_w():
    found = ln.closed_form_roots(ln.example("insect"), count=30)
    expected = [lambertw(24 * math.exp(2.4), j) / 120 - 0.02 for j in range(30)]
    assert [root.value for root in found.roots] == pytest.approx(expected, rel=1e-12)
    assert found.roots[1].value == pytest.approx(0.0109036058498 + 0.0443421276321j)
    assert found.approximate_period is None
    assert ln.closed_form_roots(ln.example("insect").with_parameters(beta=0.2)).roots[0].value == 0


def test_negative_feedback_has_two_real_roots_or_none():
    waves = ln.closed_form_roots(cycle("continuous", "exp(-s)/s", -1.8)).roots
    assert waves[0].value == pytest.approx(0.0972149375488 + 1.63035392643j)
    calm = ln.closed_form_roots(cycle("continuous", "exp(-s)/s", -0.2), count=3).roots
    assert [root.value for root in calm] == pytest.approx([lambertw(-0.2, j) for j in (0, -1, 1)])
    double = ln.closed_form_roots(cycle("continuous", "exp(-s)/s", "-exp(-1)"), count=2).roots
    assert [(root.value, root.period) for root in double] == [(-1, None)] * 2


def test_any_precision():
    net = cycle("continuous", "gamma_delay(2.5, 0.5)", 3)
    wave = ln.closed_form_roots(net, digits=60).roots[1].value
    assert complex(wave) == pytest.approx(-1.12773472097 + 0.456075971091j)
    with mpmath.workdps(70):
        assert abs(evaluate(ln.characteristic_function(net), {ln.s: wave}, MP)) < 1e-58


def test_formulas_need_no_values_and_avoid_the_name_j():
    found = ln.closed_form_roots(cycle("continuous", "gamma_delay(k, j)"))
    b, k, j = map(sympy.Symbol, "bkj")
    assert found.growth == j * (b ** (1 / k) - 1)
    assert found.j != j and found.roots == ()
    assert "b has no value" in str(found)


@pytest.mark.parametrize(
    ("time", "delay", "reason"),
    [
        ("discrete", "binomial_delay(1, 0.5)", "instantaneous explosion"),
        ("discrete", "binomial_delay(2, 0.1)", "instantaneous explosion"),
        ("discrete", "negative_binomial_delay(3, 0.1)", "instantaneous explosion"),
        ("discrete", "-z^-3", "b is out of range"),
        ("discrete", "binomial_delay(4, 0.5)/z", "no closed form"),
        ("discrete", "z^-2 + z^-3", "no closed form"),
        ("discrete", "0.1", "no closed form"),
        ("continuous", "beta_delay(2, 3)", "no closed form"),
        ("continuous", "uniform_delay(1, 2)", "no closed form"),
        ("continuous", "pool(1) * pool(2) * pool(5)", "no closed form"),
        ("continuous", "delay(1) * pool(1) * pool(2)", "no closed form"),
        ("continuous", "delay(1) * pool(1) * (s + 3)", "no closed form"),
        ("continuous", "delay(1) + delay(3)", "no closed form"),
    ],
)
def test_refusals(time, delay, reason):
    with pytest.raises(ln.LewisnetError, match=reason):
        ln.closed_form_roots(cycle(time, delay, 2))


def test_a_second_loop_that_adds_a_root_is_not_overlooked():
    net = cycle("continuous", "delay(1) * pool(1)", 2)
    net.add_edge("mature", "old", 1)
    net.add_edge("old", "old", "-0.5/s")
    found = ln.closed_form_roots(net)
    assert found.root is None  # the formula for root j would leave out -0.5
    assert float(found.growth) == pytest.approx(ln.growth(net).intrinsic_rate)


def test_a_missing_value_is_the_kind_of_the_note_on_absent_numbers():
    found = ln.closed_form_roots(ln.example("kendall").with_parameters(alpha=None))
    assert found.roots == ()
    assert [note.kind for note in found.notes] == ["remark", "missing_value"]
