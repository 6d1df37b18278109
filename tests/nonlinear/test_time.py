"""Rates that depend on time, and histories that varied, against closed forms and plain loops."""

import json
import math
import pickle

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import quad

import lewisnet as ln
from lewisnet.cli.main import main
from lewisnet.errors import LimitError, ModelError

SEASONAL = """
    S' = 0.02 - b*S*I - 0.02*S
    I' = b*S*I - 0.27*I
    b = 1 + 0.3*cos(2*pi*t/10)
    S(0) = 0.9; I(0) = 0.01
"""


def tank(inflow, delay="1"):
    """What flows in passes a delay, and then decays at the rate 0.01."""
    net = ln.Network("continuous")
    net.add_edge("door", "N", f"{delay} * pool(0.01)")
    net.add_inflow("door", inflow)
    return net


def last(run, name):
    return run.sizes[name][-1]


def test_a_seasonal_epidemic_from_its_initial_sizes():
    run = ln.simulate(ln.from_equations(SEASONAL), times=[50])
    assert [last(run, "S"), last(run, "I")] == pytest.approx([0.3280316, 0.04381023], rel=1e-6)


@pytest.mark.parametrize("lag", [0, 7])
@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("step(time() - 61.3) - step(time() - 61.3001)", 1e-4),
        ("exp(-((time() - 61.3)/0.0001)^2)", 1e-4 * math.sqrt(math.pi)),
        ("max(0, 1 - abs(time() - 61.3)/0.0001)", 1e-4),
        ("tanh(1e5*(time() - 61.3)) - tanh(1e5*(time() - 61.3001))", 2e-4),
        ("step(cos((time() - 61.3)/20) - cos(0.00001))", 4e-4),
    ],
)
def test_a_short_pulse_is_not_stepped_over(pulse, area, lag):
    run = ln.simulate(tank(f"1e4*({pulse})", f"delay({lag})"), {"N": 1}, [100])
    wanted = math.exp(-1) + 1e4 * area * math.exp(-0.01 * (100 - lag - 61.3))
    assert last(run, "N") == pytest.approx(wanted, rel=3e-6)


def test_every_one_of_many_releases_counts():
    run = ln.simulate(tank("1000*step(0.001 - mod(time() - 3, 7))"), {"N": 0}, [100])
    wanted = sum(math.exp(-0.01 * (100 - day - 0.0005)) for day in range(3, 100, 7))
    assert last(run, "N") == pytest.approx(wanted, rel=1e-6)


def test_a_pulse_too_short_to_follow_is_refused():
    with pytest.raises(LimitError, match="pulse"):
        ln.simulate(tank("1e9*(step(time() - 50) - step(time() - 50 - 1e-9))"), {"N": 1}, 100)


def test_those_in_a_delay_at_the_start_entered_at_the_rates_of_their_time():
    run = ln.simulate(tank("1 + sin(time())", "delay(2)"), {"N": 0}, [5])
    wanted = quad(lambda t: (1 + math.sin(t - 2)) * math.exp(-0.01 * (5 - t)), 0, 5)[0]
    assert last(run, "N") == pytest.approx(wanted, rel=1e-6)


def test_a_given_stage_holds_what_is_given_whatever_the_season():
    net = ln.Network("continuous")
    net.add_stage("larvae", duration="delay(4)")
    net.add_stage("adults")
    net.add_flow("larvae", "adults")
    net.add_inflow("larvae", "1 + sin(time())")
    run = ln.simulate(net, {"larvae": 8}, [0, 1])
    assert run.sizes["larvae"] == pytest.approx([8, 8 - 2 + 2 - math.cos(1)], rel=1e-6)
    assert run.sizes["adults"] == pytest.approx([0, 2], abs=1e-6)
    with pytest.raises(ModelError, match="when they entered"):
        ln.simulate(net, {"larvae": lambda t: 8}, 1)


@pytest.mark.parametrize("history", [math.cos, "cos(time())"])
def test_a_history_that_is_a_function(history):
    """cos t solves x' = -x(t - π/2), and goes negative."""
    net = ln.from_equations("x' = -x(t - tau)", parameters={"tau": "pi/2"})
    run = ln.simulate(net, {"x": history}, range(11))
    assert run.sizes["x"] == pytest.approx(np.cos(run.times), abs=2e-6)
    assert any("Below 0" in note for note in run.notes)


def test_a_function_is_remembered_by_a_random_delay():
    """exp(t) solves N' = 8 G * N - N, where the transform G is 1/4 at s = 1."""
    net = ln.Network("continuous")
    net.add_edge("N", "N", "8 * gamma_delay(2, 1) * pool(1)")
    assert last(ln.simulate(net, {"N": math.exp}, [2]), "N") == pytest.approx(math.exp(2), rel=1e-6)
    with pytest.raises(ModelError, match="not negative"):
        ln.simulate(net, {"N": math.sin}, 2)


def test_steps_with_time_and_a_varying_past():
    net = ln.from_equations("N(t+1) = (0.5 + 0.2*sin(t))*N(t) + 0.1*cos(t)*N(t-2) + 3*step(t - 4)")
    sizes = [5 - 2, 5 - 1, 5]
    for t in range(12):
        rates = 0.5 + 0.2 * math.sin(t), 0.1 * math.cos(t)
        sizes.append(rates[0] * sizes[-1] + rates[1] * sizes[-3] + 3 * (t >= 4))
    first = ln.simulate(net, {"N": lambda t: 5 + t}, 5)
    both = [*first.sizes["N"], *ln.simulate(net, first, 7).sizes["N"][1:]]
    assert both == pytest.approx(sizes[2:], rel=1e-12)


@pytest.mark.parametrize("lag", ["", "(t - 2)"])
def test_two_halves_make_the_whole(lag):
    net = ln.from_equations(f"N' = (2 + sin(t))*N{lag}*exp(-N) - N; N(0) = 0.3")
    first = pickle.loads(pickle.dumps(ln.simulate(net, times=1.5)))
    second = ln.simulate(net, ln.simulate(net, first, 2), [0, 4])
    assert second.sizes["N"] == pytest.approx(ln.simulate(net, times=[3.5, 7.5]).sizes["N"], 1e-5)


def test_after_an_earlier_run_equations_look_back_on_its_sizes():
    net = ln.from_equations("x' = a*x(t - tau); x(0) = 1", parameters={"a": 1, "tau": 3})
    first = ln.simulate(net, times=2)  # x = 1 + t
    second = ln.simulate(net.with_parameters(a=2, tau=1), first, [1])
    assert last(second, "x") == pytest.approx(3 + 2 * 2.5, rel=1e-6)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_after_an_earlier_run_those_in_a_stage_are_still_there(time):
    def epidemic(beta):
        net = ln.Network(time, parameters={"b": 0.5})
        net.add_stage("S")
        net.add_stage("I", duration="delay(4)")
        net.add_stage("R")
        net.add_flow("S", "I", rate=f"{beta}*size(I)/100")
        net.add_flow("I", "R")
        return net

    net, start = epidemic("b"), {"S": 99, "I": 1}
    second = ln.simulate(net.with_parameters(b=0.2), ln.simulate(net, start, 6), [0, 3, 9])
    whole = ln.simulate(epidemic("(b - 0.3*step(time() - 6))"), start, [6, 9, 15])
    for name in "SIR":
        assert second.sizes[name] == pytest.approx(whole.sizes[name], rel=1e-5)
    assert sum(second.sizes.values()) == pytest.approx([100] * 3, rel=1e-5)


def test_equations_may_start_below_zero_and_individuals_may_not():
    run = ln.simulate(ln.from_equations("x' = y; y' = -x; x(0) = -1"), times=[2])
    assert last(run, "x") == pytest.approx(-math.cos(2), rel=1e-5)
    with pytest.raises(ModelError, match="not negative"):
        ln.simulate(tank(1), {"N": -1}, 2)
    with pytest.raises(ModelError, match="no initial sizes"):
        ln.simulate(tank(1), times=2)


@pytest.mark.parametrize(
    "analysis",
    [
        ln.analyze,
        ln.growth,
        ln.net_reproductive_rate,
        ln.equilibrium,
        ln.when_rare,
        ln.sensitivities,
    ],
)
def test_other_analyses_refuse(analysis):
    with pytest.raises(ModelError, match="at_time"):
        analysis(ln.from_equations(SEASONAL))


def test_a_time_is_chosen():
    held = ln.at_time(ln.from_equations(SEASONAL), 5)
    assert ln.equilibrium(held).sizes["S"] == pytest.approx(0.27 / 0.7)
    net = ln.from_equations("N' = (b + sin(t))*N - d*N", parameters={"b": 2, "d": 1})
    assert ln.growth(ln.at_time(net, 1)).intrinsic_rate == pytest.approx(1 + math.sin(1))
    free = ln.at_time(net, "t0").with_parameters(t0=1)
    assert ln.sensitivities(free, of="intrinsic_rate")["t0"].value == pytest.approx(math.cos(1))


def test_time_is_saved_in_format_3(tmp_path):
    net = tank("2 + sin(2*pi()*time()) * step(time() - 1)")
    ln.save(net, path := tmp_path / "tank.toml")
    assert path.read_text(encoding="utf-8").startswith("format = 3")
    assert ln.load(path).inflows == net.inflows


def test_a_model_may_use_these_names_for_its_own(tmp_path):
    values = {"sin": 2, "time": 3, "pi": 0.5}
    net = ln.Network("discrete", parameters=values, definitions={"step(x)": "x + 1"})
    net.add_edge("N", "N", "sin * time * pi * step(1) / z")
    ln.save(net, path := tmp_path / "own.toml")
    assert path.read_text(encoding="utf-8").startswith("format = 2")
    assert ln.growth(ln.load(path)).finite_rate == pytest.approx(6)


@pytest.mark.parametrize("weight", ["delay(time())", "sin(s)", "time(3)"])
def test_what_time_cannot_be_in(weight):
    with pytest.raises(ModelError, match="time"):
        ln.Network("continuous").add_edge("a", "b", weight)


def test_a_time_is_chosen_on_the_command_line(tmp_path):
    (path := tmp_path / "model.txt").write_text("N' = (2 + t)*N - N; N(0) = 1", encoding="utf-8")

    def run(*words):
        return CliRunner().invoke(main, [words[0], str(path), *words[1:]])

    assert "--at-time" in run("analyze").stderr
    report = json.loads(run("analyze", "--at-time", "3", "--json").stdout)
    assert report["intrinsic_rate"] == pytest.approx(4)
    sizes = json.loads(run("project", "--steps", "2", "--json").stdout)["sizes"]
    assert sizes["N"][-1] == pytest.approx(math.exp(4), rel=1e-6)


def test_a_step_that_chatters_is_named():
    with pytest.raises(ln.UndefinedError, match="back and forth"):
        ln.simulate(ln.from_equations("x' = 2*step(1 - x) - 1; x(0) = 0"), times=3)
