"""The equations and Table 3 of Lewis (1977), Ecology 58:738-749."""

import math

import pytest
import sympy
from scipy import optimize
from sympy import Rational, Symbol, pi

import lewisnet as ln
from lewisnet.algebra.numeric.evaluate import evaluate
from lewisnet.model import delays

# k, then Tb/Tm and sd/Tm for each column. The paper's first two headings are swapped.
COLUMNS = [(f, x) for f in (delays.negative_binomial, delays.binomial) for x in (0.1, 0.5, 0.9)]
COLUMNS.append((delays.gamma, 1))
TABLE_3 = """
  1    -     -     -     -   0.654 1.054   -     -     -     -   0.950 0.333 0.693 1.000
  2    -     -   0.648 1.000 0.817 0.745   -     -   0.786 0.707 0.978 0.236 0.837 0.707
  4    -     -   0.826 0.707 0.906 0.527   -     -   0.905 0.500 0.990 0.167 0.916 0.500
  8  0.463 1.118 0.913 0.500 0.953 0.373 0.489 1.061 0.955 0.354 0.995 0.118 0.957 0.354
 16  0.767 0.791 0.957 0.354 0.976 0.264 0.785 0.750 0.978 0.250 0.998 0.083 0.979 0.250
 32  0.888 0.559 0.978 0.250 0.988 0.186 0.898 0.530 0.989 0.177 0.999 0.059 0.989 0.177
 64  0.945 0.395 0.989 0.177 0.994 0.132 0.950 0.375 0.995 0.125 0.999 0.042 0.995 0.125
128  0.973 0.280 0.995 0.125 0.997 0.093 0.975 0.265 0.997 0.088 1.000 0.029 0.997 0.088
256  0.986 0.198 0.997 0.088 0.998 0.066 0.988 0.188 0.999 0.063 1.000 0.021 0.999 0.063
512  0.993 0.140 0.999 0.063 0.999 0.047 0.994 0.133 0.999 0.044 1.000 0.015 0.999 0.044
"""


def cycle(delay):
    net = ln.Network(delay.time)
    net.add_edge("born", "mature", delay)
    net.add_edge("mature", "born", 2, birth=True)
    return net


@pytest.mark.parametrize("row", TABLE_3.strip().splitlines(), ids=lambda row: row.split()[0])
def test_table_3(row):
    k, *cells = row.split()
    for (family, value), doubling, spread in zip(COLUMNS, cells[::2], cells[1::2], strict=True):
        delay = family(int(k), value)
        if doubling == "-":
            with pytest.raises(ln.ModelError, match="instantaneous"):
                ln.growth(cycle(delay))
            continue
        found = [ln.growth(cycle(delay)).doubling_time / delay.mean, delay.sd / delay.mean]
        printed = [float(doubling), float(spread)]
        assert [float(x) for x in found] == pytest.approx(printed, abs=0.001)


def test_kendall():
    net = ln.example("kendall")
    assert ln.growth(net).intrinsic_rate == pytest.approx(0.705298476828, abs=1e-12)
    exact = ln.closed_form_roots(net, count=20).roots
    numerical = [root for root in ln.roots(net) if complex(root.value).imag >= 0]
    assert len(exact) == 11
    for name in ("value", "damping"):
        expected = [getattr(root, name) for root in exact]
        assert [getattr(root, name) for root in numerical] == pytest.approx(expected)


MIXES = {
    "continuous": [
        ("gamma_delay(6.5, 0.5)", "uniform_delay(1, 2)", "beta_delay(2, 3, 3, 5)"),
        ("delay(10)", "exponential_delay(0.7)", "histogram_delay([3, 4, 6], [5, 2])"),
        ("with_latency(gamma_delay(mean=3, sd=1.3), 8)", "delay(1.5)", "uniform_delay(3, 5)"),
    ],
    "discrete": [
        ("negative_binomial_delay(6.5, 0.6)", "uniform_delay(1, 3)", "binomial_delay(6, 0.8)"),
        ("delay(10)", "geometric_delay(0.5)", "mixture([0.3, 0.7], [delay(3), delay(5)])"),
    ],
}


@pytest.mark.parametrize(("time", "mix"), [(t, mix) for t in MIXES for mix in MIXES[t]])
def test_equation_18_with_any_delays(time, mix):
    net = ln.Network(time, parameters={"g1": 0.6, "g2": 0.95, "g3": 0.9, "b1": 0.4, "n": 2})
    net.add_edge("B", "O", f"g1 * {mix[0]}")
    net.add_edge("O", "O", f"b1 * g2 * {mix[1]}")
    net.add_edge("O", "G", f"(1 - b1) * g3 * {mix[2]}")
    net.add_edge("G", "O", 1)
    net.add_edge("G", "B", "n", birth=True)
    transforms = [ln.moments(text, time=time).transform for text in mix]

    def at(rate):
        return {net.variable: math.exp(rate) if time == "discrete" else rate}

    def printed(rate):
        p1, p2, p3 = (evaluate(transform, at(rate)) for transform in transforms)
        return 1 - 0.4 * 0.95 * p2 - 0.6 * 0.9 * p3 - 2 * 0.6 * 0.9 * 0.6 * p1 * p3

    delta = ln.characteristic_function(net)
    for rate in (0.02, 0.3, 1.1):
        assert evaluate(delta, net.values() | at(rate)) == pytest.approx(printed(rate))
    expected = optimize.brentq(printed, 0.001, 1, xtol=1e-14)
    assert ln.growth(net).intrinsic_rate == pytest.approx(expected, rel=1e-9)


def test_the_mammal_example_is_equation_18():
    def printed(r):
        p1, p2 = (1 + r / 0.12) ** -36, (1 + r / 0.8) ** -16
        p3 = (math.exp(-35 * r) - math.exp(-41 * r)) / (6 * r)
        return 1 - 0.5 * 0.96 * p2 - 0.5 * 0.9 * p3 - 3.7 * 0.3 * 0.9 * 0.5 * p1 * p3

    rate = ln.growth(ln.example("random-delay-mammal")).intrinsic_rate
    assert rate == pytest.approx(optimize.brentq(printed, 1e-4, 0.1, xtol=1e-15), rel=1e-9)


def test_corrected_equations_30_and_33():
    for net, period in (
        (ln.example("natality-cycle"), 20.5860022017),
        (cycle(delays.binomial(20, 0.5)), 10.1443852979),
    ):
        wave = ln.closed_form_roots(net).roots[1]
        assert (wave.period, wave.damping) == pytest.approx((period, 1.10352438984), rel=1e-10)


@pytest.mark.parametrize("family", [delays.gamma, delays.binomial, delays.negative_binomial])
def test_equations_34_to_38_are_the_limits_for_many_stages(family):
    undamped = 0 if family is delays.gamma else 1
    _, *waves = ln.closed_form_roots(cycle(family(4000, 0.5)), count=3).roots
    assert waves
    for wave in waves:
        assert wave.approximate_period == pytest.approx(wave.period, rel=1e-3)
        assert wave.approximate_damping - undamped == pytest.approx(
            wave.damping - undamped, rel=2e-3
        )


mean, sd = Symbol("T"), Symbol("sigma")


@pytest.mark.parametrize(
    ("family", "varied", "formula", "value"),
    [
        (delays.negative_binomial, sd, 4 * sd**3 / (mean**2 * (mean + 2 * sd**2)), 0.0220225),
        (delays.negative_binomial, mean, 3 * sd / mean**2, 0.0445956),
        (delays.binomial, sd, 4 * sd**3 / (mean**2 * (mean + 2 * sd**2)), 0.0207285),
        (delays.binomial, mean, 3 * sd / mean**2, 0.0533020),
    ],
)
def test_corrected_equations_40_to_44(family, varied, formula, value):
    """The slope of damping against skewness, with the other of the mean and sd held fixed."""
    delay = family(mean=mean, sd=sd)
    forms = ln.closed_form_roots(cycle(delay))
    excess = 1 - 1 / forms.approximate_damping  # r - 1, to first order
    slope = excess.diff(varied) / delay.skewness.diff(varied)
    assert sympy.cancel(slope - pi**2 * forms.j**2 * formula) == 0
    example = family(200, Rational(3, 10))
    found = slope.subs({mean: example.mean, sd: example.sd, forms.j: 1})
    assert float(found) == pytest.approx(value, abs=5e-8)
