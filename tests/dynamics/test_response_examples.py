"""Every shipped network against the time stepper, and the papers' response values."""

import networkx as nx
import numpy as np
import pytest
import sympy
from scipy.signal import lfilter
from time_stepper import follow

import lewisnet as ln
from lewisnet.io.examples import example_names

# The step divides every delay. The horizon holds several generations.
CONTINUOUS = {
    "insect": (0.25, 500),
    "insect-two-pools": (0.25, 500),
    "fertile-window": (0.02, 30),
    "fertile-window-deathless": (0.02, 30),
    "fission-continuous": (1, 55),
    "fin-whale": (0.01, 20),
    "fin-whale-ovulation": (1 / 300, 15),
    "fin-whale-nulliparous": (1 / 300, 15),
    "kendall": (0.002, 4),
    "seir": (0.01, 20),
    "insect-stages": (0.05, 90),
    "two-hosts": (0.01, 20),
    "random-delay-mammal": (0.25, 2100),
}


CROWDED = [name for name in example_names() if ln.example(name).kind == "density"]


@pytest.mark.parametrize("name", CROWDED)
def test_a_crowded_example_answers_a_small_disturbance_as_its_linearised_network_does(name):
    model = ln.example(name)
    rest = ln.equilibrium(model)
    nudge = 1e-5 * rest.population[0] * np.eye(len(model.stages))[0]
    above, below = (ln.project(model, rest.population + x, 30).populations for x in (nudge, -nudge))
    for stage, expected in zip(model.stages, (above - below).T / (2 * nudge[0]), strict=True):
        values = ln.response(rest, model.stages[0], stage)(np.arange(31))
        assert values == pytest.approx(expected, abs=1e-7 * np.abs(expected).max())
    with pytest.raises(ln.ModelError, match="linearise"):
        ln.response(model, model.stages[0], model.stages[0])


@pytest.mark.parametrize("name", [name for name in example_names() if not ln.example(name).crowded])
def test_example_agrees_with_the_time_stepper(name):
    net = ln.example(name).to_network()
    source = net.newborn_nodes[0]
    if net.time == "discrete":
        steps = np.arange(800)
        expected = follow(net, source, steps == 0)
        for node in net.nodes if len(net.nodes) < 20 else [source]:
            # The stepper's own subtractions leave rounding errors beside the earlier flows.
            noise = 1e-12 * np.maximum.accumulate(np.abs(expected[node]))
            values = ln.response(net, source, node)(steps)
            assert (np.abs(values - expected[node]) <= 1e-9 * np.abs(values) + noise).all()
        return
    step, until = CONTINUOUS[name]
    times = np.arange(round(until / step) + 1) * step
    expected = follow(net, source, times, step)  # a ramp is smooth enough for the stepper
    some = slice(None, None, len(times) // 6)
    for node in dict.fromkeys([source, net.nodes[-1]]):
        values = ln.response(net, source, node, "ramp")(times[some])
        assert values[-1] > 0
        assert values == pytest.approx(expected[node][some], rel=2e-4, abs=1e-6 * values[-1])


def test_insect_pool_of_1976_example_4():
    adults = ln.response(ln.example("insect"), "J0", "N")
    assert adults([300, 1000]) == pytest.approx([0.364165426539, 7852.5314049], rel=1e-11)
    assert float(adults.piecewise(400).subs(ln.t, 300)) == pytest.approx(0.364165426539, rel=1e-11)
    assert float(adults.expression.subs(ln.t, 1000).doit()) == pytest.approx(7852.5314049)
    growth, wave = adults.modes(2)
    assert growth.rate == pytest.approx(0.0146165464748)
    assert (wave.rate, wave.frequency) == pytest.approx((0.0109036058498, 0.0443421276321))


def test_gull_waves_of_1976_example_3():
    growth, slow, quick = ln.response(ln.example("herring-gull"), "J0", "J0").modes()
    assert np.exp([growth.rate, slow.rate, quick.rate]) == pytest.approx(
        [1.0886161493, 0.535840, 0.383404], abs=1e-6
    )
    assert (slow.period, quick.period) == pytest.approx((5.537977, 2.541316), abs=1e-6)
    assert growth.amplitude == pytest.approx(1 / 10.1477066875)  # 1 / the mean age of parents


def test_mammal_of_1976_example_2_for_100_000_steps():
    net = ln.example("mammal")
    births = ln.response(net, "J2", "J0")
    values = births(np.arange(100_000))
    b, cd, e = 0.5 * np.exp(-0.04), 0.5 * np.exp(-0.076), np.exp(-0.03)
    top, bottom = np.zeros((2, 339))
    top[38], bottom[[0, 20, 53, 338]] = 3.7 * cd, [1, -b, -cd * e, -0.3 * 3.7 * cd]
    assert np.allclose(values, lfilter(top, bottom, np.arange(100_000) == 0), rtol=1e-11, atol=0)
    assert values[:38].tolist() == [0] * 38
    assert values[5000] == pytest.approx(float(births(5000, digits=30)), rel=1e-13)
    with pytest.raises(ln.LimitError, match="digits=20"):
        births(300_000)


def test_a_hidden_mode_larger_than_lambda_does_not_grow_out_of_rounding():
    births = ln.response(ln.example("gull-longevity").with_parameters(g=0.1), "J0", "J0")
    assert births(2001) / births(2000) == pytest.approx(0.810227631873, rel=1e-11)
    window = ln.example("fertile-window").with_parameters(k=0.05)
    females = ln.response(window, "B", "N")
    assert np.log(females(301) / females(300)) == pytest.approx(-0.193819575839, rel=1e-11)
    assert females.modes(1)[0].rate == pytest.approx(-0.193819575839, rel=1e-11)


def test_fission_lies_between_two_exponentials_as_in_1972_fig_5():
    cells = ln.response(ln.example("fission-continuous"), "B", "B")
    train = cells.impulses(30)
    assert (train.times, train.sizes) == ((0, 10, 20, 30), (1, 2, 4, 8))
    assert train.cumulative == (1, 3, 7, 15)
    assert cells.cumulative([9.99, 10, 25]).tolist() == [1, 3, 7]
    bounds = cells.bounds()
    assert (bounds.offset, bounds.lower_size, bounds.upper_size) == pytest.approx((-1, 1, 2))
    assert bounds.rate == pytest.approx(np.log(2) / 10)
    assert cells.piecewise(10) == sympy.DiracDelta(ln.t) + 2 * sympy.DiracDelta(ln.t - 10)
    assert "never fade" in " ".join(cells.modes(2).notes)
    with pytest.raises(ln.UndefinedError, match="train of impulses"):
        cells(5)


@pytest.mark.parametrize(
    "name, rate", [("fin-whale", 0.0622624797747), ("fin-whale-nulliparous", 0.0523968913757)]
)
@pytest.mark.parametrize("start", [0, 12])
def test_whale_bounds_hold_long_after_the_window_that_sets_them(name, rate, start):
    births = ln.response(ln.example(name), "B", "B")
    bounds, train = births.bounds(start), births.impulses(40)
    assert bounds.rate == pytest.approx(rate, rel=1e-10)
    times, after = np.array(train.times), np.array(train.cumulative)
    late = times > start
    assert (after[late] <= bounds.upper(times[late]) + 1e-12).all()
    assert ((after - train.sizes)[late] >= bounds.lower(times[late]) - 1e-12).all()
    assert bounds.upper_size < 4 * bounds.lower_size


def test_a_large_graph_is_stepped_without_a_formula():
    net = ln.Network("discrete")
    for edge in nx.path_graph(161).edges:
        net.add_edge(*edge, "0.99 / z" if edge[0] % 2 else "1")
    net.add_edge(160, 0, "3 / z^20", birth=True)
    births = ln.response(net, 0, 0, "step")
    gain = 3 * 0.99**80
    assert births([99, 100, 250]) == pytest.approx([1, 1 + gain, 1 + gain + gain**2], rel=1e-13)
    leslie = ln.leslie_equivalent(net)
    assert not leslie.truncated
    assert leslie.fertilities == pytest.approx([0] * 99 + [gain])


def test_a_curve_with_poles_of_high_order_is_within_its_stated_error():
    births = ln.response(ln.example("random-delay-mammal"), "B", "B")
    times = np.linspace(0, 2000, 41)
    values, errors = births(times), births.error(times)
    assert (errors <= 1e-6 * values).all()
    assert abs(values[5] - float(births(times[5], digits=17))) <= errors[5]


def test_a_wave_as_text_is_pointed_to_sinusoid():
    with pytest.raises(ln.ModelError, match=r"sinusoid\(period\)"):
        ln.response(ln.example("insect"), "J0", "N", "1 + cos(2*t)")
