"""Delays against Table 2 of Lewis (1977), and against scipy's densities."""

import math
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import integrate, stats
from sympy import Rational, Symbol, sqrt

import lewisnet as ln
from lewisnet import s, z
from lewisnet.algebra.numeric.evaluate import evaluate
from lewisnet.model import delays
from lewisnet.model.language.parser import parse_weight

a, b, k, m, T, T1, T2, sd = map(Symbol, ["a", "b", "k", "m", "T", "T1", "T2", "sd"])

TABLE_2 = {
    "fixed": (lambda: delays.fixed(T), T, 0),
    "fixed in z": (lambda: delays.fixed(T, "discrete"), T, 0),
    "uniform": (lambda: delays.uniform(T1, T2), (T1 + T2) / 2, (T2 - T1) / (2 * sqrt(3))),
    "discrete uniform": (
        lambda: delays.discrete_uniform(T1, T2),
        (T1 + T2) / 2,
        sqrt(((T2 - T1 + 1) ** 2 - 1) / 12),
    ),
    "geometric": (lambda: delays.geometric(b), b / (1 - b), sqrt(b) / (1 - b)),
    "negative binomial": (
        lambda: delays.negative_binomial(k, b),
        k * b / (1 - b),
        sqrt(k * b) / (1 - b),
    ),
    "exponential": (lambda: delays.exponential(a), 1 / a, 1 / a),
    "gamma": (lambda: delays.gamma(k, a), k / a, sqrt(k) / a),
    "beta": (lambda: delays.beta(a, b), a / (a + b), sqrt(a * b) / ((a + b) * sqrt(a + b + 1))),
    "binomial": (lambda: delays.binomial(k, b), k * b, sqrt(k * b * (1 - b))),
}


@pytest.mark.parametrize("row", TABLE_2)
def test_table_2(row):
    make, mean, deviation = TABLE_2[row]
    delay = make()
    assert delay.survival == 1
    assert sympy.cancel(delay.mean - mean) == 0
    assert sympy.cancel(delay.variance - deviation**2) == 0
    point = {a: 3, b: Rational(1, 3), k: 7, T1: 2, T2: 9}
    assert float((delay.sd - deviation).subs(point)) == pytest.approx(0, abs=1e-14)


def test_skewness_is_as_the_paper_writes_it():
    assert delays.gamma(k, a).skewness == 2 / sqrt(k)
    assert delays.negative_binomial(k, b).skewness == (1 + b) / sqrt(k * b)  # eq. 39
    assert delays.binomial(k, b).skewness == (1 - 2 * b) / sqrt(k * b * (1 - b))  # eq. 42
    assert delays.uniform(T1, T2).skewness == 0
    with pytest.raises(ln.UndefinedError, match="does not vary"):
        _ = delays.fixed(T).skewness


PEERS = {
    "uniform": (lambda: delays.uniform(2, 5), stats.uniform(2, 3)),
    "discrete uniform": (lambda: delays.discrete_uniform(2, 5), stats.randint(2, 6)),
    "geometric": (lambda: delays.geometric(0.3), stats.geom(0.7, loc=-1)),
    "negative binomial": (lambda: delays.negative_binomial(2.5, 0.4), stats.nbinom(2.5, 0.6)),
    "awkward k": (lambda: delays.negative_binomial(2.537, 0.4), stats.nbinom(2.537, 0.6)),
    "exponential": (lambda: delays.exponential(0.5), stats.expon(scale=2)),
    "gamma": (lambda: delays.gamma(2.5, 0.5), stats.gamma(2.5, scale=2)),
    "awkward shape": (lambda: delays.gamma(2.537, 0.5), stats.gamma(2.537, scale=2)),
    "beta": (lambda: delays.beta(2, 3.5), stats.beta(2, 3.5)),
    "scaled beta": (lambda: delays.beta(2, 3, 4, 10), stats.beta(2, 3, 4, 6)),
    "binomial": (lambda: delays.binomial(7, 0.3), stats.binom(7, 0.3)),
    "latency": (lambda: delays.gamma(3, 2).with_latency(4), stats.gamma(3, 4, 0.5)),
    "series": (lambda: delays.gamma(3, 2) * delays.exponential(2), stats.gamma(4, scale=0.5)),
    "points": (
        lambda: delays.histogram(np.array([1, 3, 4]), np.array([2, 5, 3]), "discrete"),
        stats.rv_discrete(values=([1, 3, 4], [0.2, 0.5, 0.3])),
    ),
    "bins": (
        lambda: delays.histogram([1, 2, 4], [3, 5]),
        stats.rv_histogram(([3, 5], [1, 2, 4]), density=False),
    ),
    "bins of steps": (
        lambda: delays.histogram([1, 2, 4], [1, 4], "discrete"),
        stats.rv_discrete(values=([1, 2, 3], [0.2, 0.4, 0.4])),
    ),
}


def expectation(peer, function):
    low, high = peer.support()
    if hasattr(peer, "pmf") and not hasattr(getattr(peer, "dist", peer), "pdf"):
        steps = np.arange(low, min(high, 300) + 1)
        return float(np.sum(peer.pmf(steps) * function(steps)))
    return integrate.quad(lambda t: peer.pdf(t) * function(t), low, min(high, 150), points=[2])[0]


@pytest.mark.parametrize("name", PEERS)
def test_transform_and_moments_against_the_density(name):
    make, peer = PEERS[name]
    delay = make()
    value = evaluate(delay.transform, {s: 0.3, z: math.exp(0.3)})
    assert value == pytest.approx(expectation(peer, lambda t: np.exp(-0.3 * t)), rel=1e-7)
    found = [delay.mean, delay.variance, delay.skewness]
    found.append(ln.moments(delay).central(4) / delay.variance**2 - 3)
    assert [float(x) for x in found] == pytest.approx(
        peer.stats(moments="mvsk"), rel=1e-7, abs=1e-9
    )


@pytest.mark.parametrize("name", PEERS)
def test_mortality_weights_each_duration_by_its_survival(name):
    make, peer = PEERS[name]
    delay = make().with_mortality(0.1)
    survives = 0.9 if delay.time == "discrete" else math.exp(-0.1)
    total = expectation(peer, lambda t: survives**t)
    assert float(delay.survival) == pytest.approx(total, rel=1e-7)
    assert float(delay.mean) == pytest.approx(expectation(peer, lambda t: t * survives**t) / total)


@pytest.mark.parametrize("name", PEERS)
def test_the_text_is_the_same_delay_in_a_model_file(name):
    delay = pickle.loads(pickle.dumps((1 - b) * PEERS[name][0]().with_mortality(m)))
    parsed = parse_weight(delay.text, delay.time)
    point = {s: 0.3, z: 1.2, b: 0.25, m: 0.1}
    assert evaluate(parsed.expression, point) == pytest.approx(evaluate(delay.transform, point))
    assert parsed.conditions == delay.conditions


@pytest.mark.parametrize("family", ["gamma", "negative_binomial", "binomial", "beta"])
def test_from_a_symbolic_mean_and_sd(family):
    delay = getattr(delays, family)(mean=T, sd=sd)
    assert (delay.mean, delay.sd) == (T, sd)


def test_from_a_mean():
    assert delays.exponential(mean=T).mean == delays.geometric(mean=T).mean == T


@given(st.integers(500, 20_000), st.integers(120, 3000))
def test_any_field_mean_and_sd_are_matched_exactly(mean, deviation):
    mean, deviation = Rational(mean, 100), Rational(deviation, 100)
    assume(deviation**2 != mean)
    discrete = delays.binomial if deviation**2 < mean else delays.negative_binomial
    for family in (delays.gamma, discrete):
        delay = family(mean=mean, sd=deviation)
        assert (delay.survival, delay.mean, delay.sd) == (1, mean, deviation)


def test_mixture_obeys_the_law_of_total_variance():
    delay = delays.mixture([b, 1 - b], [delays.fixed(T), delays.gamma(k, a)])
    assert delay.time == "continuous"
    expected = (1 - b) * k / a**2 + b * (1 - b) * (T - k / a) ** 2
    assert sympy.cancel(delay.variance - expected) == 0


def cycle(time, delay, **parameters):
    net = ln.Network(time, parameters=parameters)
    net.add_edge("born", "mature", delay)
    net.add_edge("mature", "born", 2, birth=True)
    return net


def test_a_fixed_delay_joins_a_network_of_either_kind():
    delay = delays.fixed(3).with_mortality(0.1)
    assert ln.growth(cycle("discrete", delay)).finite_rate == pytest.approx(0.9 * 2 ** (1 / 3))
    rate = ln.growth(cycle("continuous", delay)).intrinsic_rate
    assert rate == pytest.approx(math.log(2) / 3 - 0.1)
    with pytest.raises(ln.ModelError, match="Say which"):
        _ = delay.survival
    assert "0.729" in str(delay)


def test_a_network_checks_the_domain_and_the_conditions(tmp_path):
    with pytest.raises(ln.ModelError, match="edge 1.*Use negative_binomial"):
        cycle("discrete", delays.gamma(2, 1))
    ln.save(cycle("discrete", delays.binomial(k, 0.9), k=4), tmp_path / "cycle.toml")
    with pytest.raises(ln.ModelError, match="whole number"):
        ln.growth(ln.load(tmp_path / "cycle.toml").with_parameters(k=4.5))


@pytest.mark.parametrize("days", ["601", "300.771598758649353259352268926764"])
def test_a_long_shape_needs_no_factorisation(days):
    net = cycle("continuous", delays.gamma(mean=T, sd=50), T=days)
    expected = float(days) / 2500 * (2 ** (2500 / float(days) ** 2) - 1)
    assert ln.growth(net).intrinsic_rate == pytest.approx(expected, rel=1e-12)


def test_values_with_many_digits_go_into_a_gamma_delay():
    net = cycle("continuous", delays.gamma(mean=T, sd=sd), T=301.37, sd=47.13)
    expected = 301.37 / 47.13**2 * (2 ** ((47.13 / 301.37) ** 2) - 1)
    assert ln.growth(net).intrinsic_rate == pytest.approx(expected, rel=1e-12)
    assert ln.moments(net.edges[0].weight, net.parameters).sd == Rational(4713, 100)


@pytest.mark.parametrize(
    ("make", "cure"),
    [
        (lambda: delays.gamma(2), "mean=..."),
        (lambda: delays.gamma(2, 1, sd=3), "mean=..."),
        (lambda: delays.gamma(-1, 1), "positive"),
        (lambda: delays.gamma(2, float("nan")), "finite"),
        (lambda: delays.gamma(2, s), "cannot be a parameter"),
        (lambda: delays.fixed(2.5, "discrete"), "whole number"),
        (lambda: delays.fixed(2, "daily"), '"discrete" or "continuous"'),
        (lambda: delays.uniform(5, 2), "above the shortest"),
        (lambda: delays.uniform(2, 5).in_time("discrete"), "Use discrete_uniform"),
        (lambda: delays.negative_binomial(mean=10, sd=2), "binomial_delay"),
        (lambda: delays.binomial(mean=10, sd=4), "negative_binomial_delay"),
        (lambda: delays.binomial(mean=10.5, sd=0.1), "at least 0.69"),
        (lambda: delays.beta(mean=10, sd=2), "between low and high"),
        (lambda: delays.histogram([1, 2, 3], [1]), "3 times and 1 counts"),
        (lambda: delays.histogram([1, 3, 2], [1, 1]), "must increase"),
        (lambda: delays.histogram([1, 2], [0, 0]), "sum of the counts"),
        (lambda: delays.histogram([1, 2], [3, -1]), "cannot be negative"),
        (lambda: delays.histogram(1, 2), "must be a list"),
        (lambda: delays.mixture([0.5], [delays.fixed(1)]), "must be 1"),
        (lambda: delays.series(delays.gamma(2, 1), delays.geometric(0.5)), "Use exponential"),
        (lambda: delays.series(3), "one or more delays"),
        (lambda: delays.geometric(0.5).with_mortality(1.5), "probability"),
    ],
)
def test_invalid_delays(make, cure):
    with pytest.raises(ln.ModelError) as error:
        make()
    assert cure in str(error.value)


def test_shares_that_add_up_to_1_only_as_floats():
    mixed = delays.mixture(np.array([1, 2]) / 3, [delays.fixed(3), delays.fixed(6)])
    assert (mixed.survival, mixed.mean) == (1, 5)
    with pytest.raises(ln.ModelError, match="must be 1"):
        delays.mixture([0.333, 0.666], [delays.fixed(3), delays.fixed(6)])


def test_wrong_ways_to_combine_delays_name_the_right_ones():
    parts = [delays.fixed(3), delays.gamma(2, 1)]
    for combine in (sum, delays.series, lambda both: 0.3 * both[0] + 0.7 * both[1]):
        with pytest.raises(ln.ModelError, match=r"series\(a, b\)"):
            combine(parts)


def test_the_text_of_a_delay_with_a_latency_is_one_factor():
    delay = ln.delays.exponential(2).with_latency(3)
    assert ln.moments(f"{delay.text}^2").mean == 2 * delay.mean == 7
