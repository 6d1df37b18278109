"""Pools that are written as an integrator and a subtraction, against closed forms."""

import math

import pytest

import lewisnet as ln

approx = pytest.approx


def network(time, edges, **values):
    net = ln.Network(time, parameters=values)
    for source, target, weight, *birth in edges:
        net.add_edge(source, target, weight, birth=bool(birth))
    return net


SPELLINGS = {
    "net flow": [("n", "I", "1/{s}"), ("I", "n", "-g"), ("I", "n", "b", True)],
    "self loops": [("I", "I", "-g/{s}"), ("I", "I", "b/{s}", True)],
    "no deaths": [("n", "I", "1/({s} + m)"), ("I", "n", "-g"), ("I", "n", "b", True)],
}


@pytest.mark.parametrize("b", [0.1, 0.2, 0.6])
@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_one_pool(time, spelling, b):
    variable = "s" if time == "continuous" else "(z - 1)"
    edges = [(x, y, w.format(s=variable), *rest) for x, y, w, *rest in SPELLINGS[spelling]]
    net = network(time, edges, g=0.2, b=b, m=0)
    times = ln.generation_time(net)
    assert times.cohort.value == approx(5)
    if (spelling, b) != ("self loops", 0.2):  # those two add up to no edge, and so to no mode
        rate = b - 0.2 if time == "continuous" else math.log(1 + b - 0.2)
        assert times.mean_parent_age.value == approx((1 if time == "continuous" else 0.8 + b) / b)
        assert times.replacement.value == approx(5 if b == 0.2 else math.log(b / 0.2) / rate)
    slopes = ln.sensitivities(net, of="cohort")
    assert (slopes["g"].value, slopes["b"].value) == (approx(-25), 0)
    assert ln.sensitivities(net, of="cohort", order=2)["g", "g"].value == approx(250)
    if spelling == "no deaths":
        assert slopes["m"].value == approx(-25)
        assert ln.sensitivities(net, of="net_reproductive_rate")["m"].value == approx(-25 * b)


def test_two_kinds_of_which_one_is_a_flow_and_one_a_number():
    edges = [
        *[("n", "host", "1/s"), ("host", "n", "-g"), ("host", "vector", "a/s", True)],
        *[("vector", "vector", "-m/s"), ("vector", "n", "b", True)],
    ]
    net = network("continuous", edges, g=0.2, m=0.5, a=1, b=0.9)
    assert ln.net_reproductive_rate(net).value == approx(3)
    assert ln.generation_time(net).cohort.value == approx((5 + 2) / 2)
    assert ln.sensitivities(net, of="cohort")["m"].value == approx(-2)


def test_a_stationary_population_whose_root_meets_a_hidden_mode():
    # A pool, and then a window of length L whose integrator hides a mode at s = 0.
    edges = [
        *[("n", "young", "1/s"), ("young", "n", "-k"), ("young", "mature", "k")],
        *[("mature", "change", "1 - delay(L)"), ("change", "adult", "1/s")],
        ("adult", "n", "b", True),
    ]
    net = network("continuous", edges, k=0.5, L=4, b=0.25)
    times = ln.generation_time(net)
    assert [time.value for time in times.labelled().values()] == approx([2 + 4 / 2] * 3)
    assert ln.sensitivities(net, of="intrinsic_rate")["b"].value == approx(1)
