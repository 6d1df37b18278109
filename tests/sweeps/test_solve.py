"""Solving for a parameter: printed values, closed forms, and the way back through `growth`."""

import json
import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet.cli.main import main

GULL = ln.example("herring-gull")


def network(*edges, time="discrete", **parameters):
    net = ln.Network(time, parameters=parameters)
    for edge in edges:
        net.add_edge(*edge)
    return net


def test_the_survival_for_a_doubling_time_of_20_years():
    assert ln.solve_parameter(GULL, "K4", doubling_time=20) == pytest.approx(0.87394166509, 1e-11)
    precise = ln.solve_parameter(GULL, "K4", doubling_time=20, digits=50)
    with mpmath.workdps(60):
        back = ln.growth(GULL.with_parameters(K4=str(precise)), digits=50).doubling_time
        assert abs(back - 20) < mpmath.mpf(10) ** -46


@pytest.mark.parametrize(
    ("name", "parameter", "target", "expected"),
    [
        ("herring-gull", "K2", {"finite_rate": 1.0886161493018171}, 0.35),
        ("herring-gull", "K4", {"net_reproductive_rate": 3.15445333333333}, 0.94),
        ("mammal", "m", {"intrinsic_rate": 0.00325225593648}, 0.002),
        ("insect", "beta", {"intrinsic_rate": 0}, 0.2),  # the determinant has a pole there
        ("insect", "delta", {"net_reproductive_rate": 4}, 0.05),
        ("fertile-window", "k", {"intrinsic_rate": -0.193819575839}, 0.05),
        ("fertile-window", "delta", {"intrinsic_rate": -0.1}, 0.371328666972),
        ("fertile-window", "k", {"intrinsic_rate": -0.1}, 0.1),  # also the hidden root
        ("fertile-window-deathless", "T2", {"net_reproductive_rate": 2}, 4),
        ("gull-longevity", "g", {"finite_rate": 0.810227631873}, 0.1),
        ("fin-whale", "T1", {"intrinsic_rate": 0.0622624797747}, 5.3),
        ("fission-continuous", "T", {"doubling_time": 7}, 7),
        ("fission", "m", {"doubling_time": 10}, 0),
        ("fission", "T", {"finite_rate": 2 ** (1 / 7) * math.exp(-0.02)}, 7),
        ("kendall", "alpha", {"intrinsic_rate": 0.705298476828}, 20),
        ("kendall", "k", {"intrinsic_rate": 0.705298476828}, 20),
    ],
)
def test_known_values(name, parameter, target, expected):
    net = ln.example(name).with_parameters({parameter: None})
    assert ln.solve_parameter(net, parameter, **target) == pytest.approx(expected, 1e-9, 0)


@settings(max_examples=12)
@given(st.sampled_from(["K1", "K2", "K4", "K7", "f"]), st.integers(5, 100))
def test_there_and_back(name, percent):
    net = ln.example("induced-ovulation")
    rate = ln.growth(net.with_parameters({name: percent / 100})).intrinsic_rate
    assert ln.solve_parameter(net, name, intrinsic_rate=rate) == pytest.approx(percent / 100, 1e-7)


@pytest.mark.parametrize(("name", "parameter"), [("herring-gull", "K3"), ("insect", "beta")])
@pytest.mark.parametrize(
    "quantity", ["finite_rate", "intrinsic_rate", "doubling_time", "net_reproductive_rate"]
)
def test_the_formula_gives_the_value(name, parameter, quantity):
    net = ln.example(name)
    changed = net.with_parameters({parameter: 0.75})
    if quantity == "net_reproductive_rate":
        target = ln.net_reproductive_rate(changed).value
    else:
        target = getattr(ln.growth(changed), quantity)
    found = ln.parameter_solutions(net, parameter, **{quantity: target})
    assert found.values == (pytest.approx(0.75),) and found.complete
    assert not found.formula.has(sympy.Symbol(parameter))
    assert float(found.formula.subs(net.values() | {found.symbol: target})) == pytest.approx(0.75)


def test_a_formula_needs_no_values():
    net = network((0, 1, "pool(mu)"), (1, 0, "b", True), time="continuous")
    found = pickle.loads(pickle.dumps(ln.parameter_solutions(net, "mu", intrinsic_rate=0.1)))
    assert found.values is None and found.formula == sympy.Symbol("b") - sympy.Symbol("r")
    with pytest.raises(ln.ModelError, match='"b" needs a value'):
        ln.solve_parameter(net, "mu", intrinsic_rate=0.1)


def test_several_solutions():
    net = network((0, 0, "8*p*(1 - p)/z"))
    assert ln.parameter_solutions(net, "p", finite_rate=1.5).values == (0.25, 0.75)
    with pytest.raises(ln.UndefinedError, match="several values of p.*0.25, 0.75"):
        ln.solve_parameter(net, "p", finite_rate=1.5)
    assert ln.solve_parameter(net, "p", finite_rate=1.5, within=(0.5, None)) == 0.75
    assert ln.solve_parameter(net, "p", finite_rate=2) == 0.5  # the peak, a double root
    with pytest.raises(ln.UndefinedError, match="no value of p"):
        ln.solve_parameter(net, "p", finite_rate=2.001)


def test_a_scan_finds_a_close_pair_and_a_peak():
    net = network((0, 0, "p*exp(1 - p/3)/z"))
    found = ln.parameter_solutions(net, "p", finite_rate=2.9999)
    expected = [float(-3 * mpmath.lambertw(-2.9999 / 3 / math.e, k).real) for k in (0, -1)]
    assert found.values == pytest.approx(expected) and not found.complete
    assert ln.solve_parameter(net, "p", finite_rate=3) == pytest.approx(3, rel=1e-14)


def test_a_root_that_is_not_dominant_is_no_answer():
    net = network((0, 0, "p/z"), (0, 1, "1/z"), (1, 1, "0.9/z"))
    with pytest.raises(ln.UndefinedError, match="p = 0.5 makes it a root, but not.*λ = 0.9 "):
        ln.solve_parameter(net, "p", finite_rate=0.5)
    with pytest.raises(ln.UndefinedError, match="whole range"):
        ln.solve_parameter(net, "p", finite_rate=0.9)
    assert ln.solve_parameter(net, "p", finite_rate=1.1) == 1.1


def test_a_hidden_root_is_no_answer():
    found = ln.parameter_solutions(ln.example("gull-longevity"), "K4", finite_rate=1.01766971149)
    assert found.values == (pytest.approx(0.94),)
    assert found.rejected[0][0] == pytest.approx(1.01766971149)


def test_a_pool_on_no_loop_can_set_the_rate():
    net = network((0, 0, "0.5/z", True), (0, 1, "pool(m)"))
    assert ln.solve_parameter(net, "m", finite_rate=0.8) == 0.2


def test_a_negative_flow_must_be_asked_for():
    with pytest.raises(ln.UndefinedError, match=r"reverses the sign of edge 3 \(J1 -> W\)"):
        ln.solve_parameter(GULL, "K2", finite_rate=1.12)
    value = ln.solve_parameter(GULL, "K2", finite_rate=1.12, within=(0, 5))
    assert value > 1 and ln.growth(GULL.with_parameters(K2=value)).finite_rate == pytest.approx(
        1.12
    )


def test_a_discrete_delay_must_come_out_whole():
    with pytest.raises(ln.UndefinedError, match="T = 7.7.*whole"):
        ln.solve_parameter(ln.example("fission"), "T", doubling_time=10)


def test_a_limit_that_is_never_reached():
    with pytest.raises(ln.UndefinedError, match="no value of p"):
        ln.solve_parameter(network((0, 0, "2*p/(1 + p)/z")), "p", finite_rate=2)
    with pytest.raises(ln.UndefinedError, match="no value of T"):
        ln.solve_parameter(ln.example("fission-continuous"), "T", intrinsic_rate=0)


def test_very_large_and_very_small_solutions():
    net = network((0, 0, "p*z^-300"))
    assert ln.solve_parameter(net, "p", finite_rate=2) == 2.0**300
    assert ln.solve_parameter(net, "p", finite_rate=0.5) == 2.0**-300


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("K4", {}, "exactly one"),
        ("K4", {"finite_rate": 1, "doubling_time": 2}, "exactly one"),
        ("k4", {"finite_rate": 1}, 'Did you mean "K4"'),
        ("K4", {"doubling_time": -5}, "above 0"),
        ("K4", {"finite_rate": math.nan}, "finite"),
        ("K4", {"finite_rate": 1, "within": (1, 0)}, "low below high"),
        ("K4", {"finite_rate": 1.5, "within": (0, 1)}, "outside the range"),
    ],
)
def test_bad_arguments(name, arguments, message):
    with pytest.raises(ln.LewisnetError, match=message):
        ln.solve_parameter(GULL, name, **arguments)


def test_the_command():
    def run(*arguments):
        return CliRunner().invoke(main, ["solve", "herring-gull", *arguments])

    assert "0.87394166509" in run("K4", "--doubling-time", "20").stdout
    printed = json.loads(run("g", "--net-reproductive-rate", "1", "--json").stdout)
    assert printed["values"] == [pytest.approx(0.5 / 3.15445333333)] and "R0" in printed["formula"]
    assert r"\lambda" in run("g", "--finite-rate", "1", "--latex").stdout
    for failed in run("g", "--finite-rate", "0.5"), run("g"):
        assert failed.exit_code == 2 and not failed.stdout


def test_a_range_may_be_an_array():
    gull, ends = ln.example("herring-gull"), np.array([0, 1])
    found = ln.solve_parameter(gull, "K4", doubling_time=20, within=ends)
    assert found == pytest.approx(0.87394166509)


@pytest.mark.parametrize(
    "target, expected",
    [(6 / 7, [3 / 7]), (6 / 7 - 1e-4, [3 / 7 - 1e-4, 3 / 7 + 1e-4]), (6 / 7 + 1e-4, [])],
)
def test_a_scan_finds_a_kink_that_touches_or_barely_crosses_the_target(target, expected):
    # λ is 1, and the columns add up to 1, 3/7 + x and 9/7 - x. Their least is greatest at a kink.
    model = ln.MatrixModel([[1, "3/7 + x", "9/7 - x"], [0, 0, 0], [0, 0, 0]], parameters={"x": 0.2})
    found = ln.parameter_solutions(model, "x", first_step_attenuation=target, within=(0, 1))
    assert found.values == pytest.approx(expected, abs=1e-12)
