"""Which weights are flows, against their own series; and the three readers against each other."""

import numpy as np
import pytest
import sympy

import lewisnet as ln
from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate
from lewisnet.analyses.intervals.sampling import choose_families
from lewisnet.catalogue.vectorised import vectorise
from lewisnet.demography.symbolic.leading import poles_of
from lewisnet.flowgraph.formulas import parallel_weights
from lewisnet.spectrum.equation.gains import gains_of, singularities

VALUES = {"b": 2.5, "p": 0.3, "n": 3, "T": 4.25}


def loop(time, weight):
    net = ln.Network(time)
    net.add_edge("a", "a", f"b * delay(1) * ({weight})", birth=True)
    return net.with_parameters({name: x for name, x in VALUES.items() if name in net.parameters})


def in_balls_and_in_code(net):
    answers = singularities(gains_of(net)), poles_of(net, parallel_weights(net))
    return [x if x is None else sorted({float(y.subs(net.values())) for y in x}) for x in answers]


def on_arrays(net):
    route = vectorise(net, ["b"])
    found = route and route.compute({"b": np.array([2.5])}, ["intrinsic_rate"])
    return found["intrinsic_rate"][0] if found else np.nan


@pytest.mark.parametrize(
    ("time", "weight", "points"),
    [
        ("continuous", "pool(p) + 1/(2*s + 3)", [-1.5, -0.3]),
        ("continuous", "1/(s - 0.1)^2", [0.1]),
        ("continuous", "1/(s^2 + 3*s + 2)", [-2, -1]),
        ("continuous", "with_mortality(gamma_delay(mean=100, sd=0.3), 0.01)", [-1111.1211111]),
        ("continuous", "uniform_delay(1, T)^2 * pool(0)", [0]),
        ("continuous", "uniform_delay(1, T) * uniform_delay(0, 2)", []),
        ("continuous", "with_mortality(beta_delay(0.5, T, 1, 4), p) * 2^(-s)", []),
        ("continuous", "(1 - exp(-(s + p)*T))/(s + p)", []),
        ("continuous", "sum(p^x/(s + 1)^x, x, 1, n) + sum(p^x*delay(x), x, 1, n)", [-1]),
        ("discrete", "with_mortality(negative_binomial_delay(1.5, 0.5), p)", [0.35]),
        ("discrete", "binomial_delay(n, p) * binomial_delay(20, p)", []),
        ("discrete", "with_mortality(uniform_delay(1, n), p)", []),
        ("discrete", "(1 - (p/z)^n)/(z - p)", []),
    ],
)
def test_a_flow_has_the_same_poles_and_growth_for_every_reader(time, weight, points):
    net = loop(time, weight)
    assert in_balls_and_in_code(net) == [pytest.approx(points)] * 2
    assert on_arrays(net) == pytest.approx(ln.growth(net).intrinsic_rate, rel=1e-10)


@pytest.mark.parametrize(
    ("time", "weight"),
    [
        ("continuous", "(1 - delay(T))/(s + p)"),
        ("continuous", "(delay(T) - 1)/s"),
        ("continuous", "(1 - (1 + 1e-900*1e-900)*delay(1))/s"),
        ("continuous", "(1 - delay(1))^2/s"),
        ("continuous", "1/(s^2 + s + 1)"),
        ("continuous", "s/(s + 1)"),
        ("continuous", "(p - 1)^n * delay(n)"),
        ("continuous", "(1 + delay(1))^0.5"),
        ("continuous", "hyp1f1(3, 2, -s)"),
        ("discrete", "(z/(z + p))^1.5"),
        ("discrete", "(p - 1 + 1/z)^n"),
        ("discrete", "(1 - z^-3)/(z - p)"),
    ],
)
def test_no_reader_passes_a_weight_that_subtracts(time, weight):
    net = loop(time, weight)
    assert in_balls_and_in_code(net) == [None, None]
    assert np.isnan(on_arrays(net))


def test_what_passes_has_no_negative_term_in_its_series():
    parts = ["1 - p/z", "1/(1 - p/z)", "1/(1 + p/z)", "1 - (p/z)^2", "1/(1 - 1/z)", "1 - z^-3"]
    x, passed = sympy.Symbol("x"), 0
    for first in parts:
        for second in parts:
            net = loop("discrete", f"({first}) * ({second})")
            if singularities(gains_of(net)) is not None:
                weight = net.edges[0].weight.subs(net.values()).subs(net.variable, 1 / x)
                terms = sympy.Poly(sympy.cancel(weight).series(x, 0, 8).removeO(), x).coeffs()
                assert min(terms) > 0
                passed += 1
    assert passed >= 8


@pytest.mark.parametrize(
    ("time", "mean", "variance"), [("continuous", 4, 16 / 12), ("discrete", 4, 24 / 12)]
)
def test_a_swept_uniform_delay_keeps_its_digits_near_no_growth(time, mean, variance):
    net, broods = loop(time, "uniform_delay(1, 5)"), np.array([1 - 1e-5, 1 + 1e-5])
    found = vectorise(net, ["b"]).compute({"b": broods}, ["intrinsic_rate", "cohort"])
    first = np.log(broods) / mean  # log b = mean r - variance r^2/2 + ...
    assert found["intrinsic_rate"] == pytest.approx(first + variance * first**2 / (2 * mean), 1e-9)
    assert found["cohort"] == pytest.approx(mean, 1e-12)


def test_a_beta_delay_on_arrays_far_from_the_origin():
    # 1F1(2; 3; -x) = 2 (1 - (1 + x) exp(-x))/x^2
    x, points = sympy.Symbol("x"), np.array([-20, 0.5, 2000, 1e5, 1e18])
    found = evaluate(sympy.hyper([2], [3], -x), {x: points}, ARRAY)
    assert found == pytest.approx(2 * (1 - (1 + points) * np.exp(-points)) / points**2, 1e-12, 0)


def test_a_pool_drawn_as_a_subtraction_has_an_r0_beside_a_weibull_delay():
    net = ln.Network("continuous")
    net.add_edge("egg", "recruit", "weibull_delay(2, 1)")
    net.add_edge("recruit", "adult", "1/s")
    net.add_edge("adult", "recruit", -0.2)
    net.add_edge("adult", "egg", 0.5, birth=True)
    assert ln.net_reproductive_rate(net).value == pytest.approx(0.5 / 0.2)


@pytest.mark.parametrize(
    ("time", "weight", "family"),
    [
        ("continuous", "b * exponential_delay(p)", "gamma"),
        ("continuous", "b * gamma_delay(2, p)", "gamma"),
        ("discrete", "b * p^3 * z^-3", "beta"),
        ("discrete", "b * with_mortality(delay(3), p)", "beta"),
    ],
)
def test_the_rate_of_a_delay_is_not_drawn_as_a_probability(time, weight, family):
    net = ln.Network(time, parameters={"b": 0.9, "p": 0.3})
    net.add_edge("a", "a", weight, birth=True)
    families, cautions = choose_families(net, {"b": 0.1, "p": 0.1}, {})
    assert (families, cautions) == ({"b": "gamma", "p": family}, [])
