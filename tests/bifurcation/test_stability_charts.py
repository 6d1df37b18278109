"""Stability charts, against the roots that other algorithms give at points of them."""

import csv
import json
import math
import pickle

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from scipy.special import lambertw

import lewisnet as ln
from lewisnet.bifurcation import chart_grid
from lewisnet.cli.main import main

a, omega = sympy.symbols("a omega")


def loop(weight, time="continuous", **values):
    net = ln.Network(time, parameters=values)
    net.add_edge("x", "x", weight)
    return net


def by_lambert(a, b, tau=1):
    """Count the unstable roots of s + a + b exp(-s tau)."""
    roots = lambertw(-b * tau * math.exp(a * tau), np.arange(-30, 30)) / tau - a
    return (roots.real > 0).sum()


def agreement(chart, count, pixels=31):
    """Return the share of the chart's pixels that have the oracle's count."""
    middles = (np.arange(pixels) + 0.5) / pixels
    xs, ys = (low + middles * (high - low) for low, high in chart.ranges.values())
    expected = np.array([[count(x, y) for y in ys] for x in xs], float)
    return np.isclose(chart.raster(pixels), expected, equal_nan=True).mean()


@pytest.fixture(scope="module")
def hayes():
    return ln.stability_chart(loop("-(a + b*delay(1)) / s"), {"a": (-2, 2), "b": (-3, 3.1)})


def test_hayes_s_chart_has_his_curves(hayes):
    wave, line = hayes.curves[:2]
    assert wave.formulas == {"a": -omega / sympy.tan(omega), "b": omega / sympy.sin(omega)}
    assert (wave.kind, line.kind, line.formulas) == ("hopf", "transcritical", {"b": -a})
    assert wave.bounds_stability and line.bounds_stability and not hayes.curves[2].bounds_stability
    np.testing.assert_allclose(wave.points["b"], wave.frequencies / np.sin(wave.frequencies), 1e-9)
    assert [region.unstable_roots for region in hayes.regions] == [0, 1, 2]
    assert all(x.unstable_roots == by_lambert(**x.point) and x.certified for x in hayes.regions)


def test_a_point_is_counted_afresh_however_close_to_a_curve(hayes):
    assert hayes.unstable_roots(a=0, b=math.pi / 2 - 1e-12) == 0
    assert pickle.loads(pickle.dumps(hayes)).unstable_roots({"a": 0, "b": math.pi / 2 + 1e-12}) == 2
    with pytest.raises(ln.ModelError, match="for a and for b"):
        hayes.unstable_roots(a=1)


def test_a_pole_that_the_loop_cancels_draws_no_curve():
    chart = ln.stability_chart(loop("-b*delay(1) / (s + a)"), {"a": (-9, 9), "b": (-14, 13)})
    assert all(np.ptp(curve.points["a"]) > 0.1 for curve in chart.curves)
    assert agreement(chart, by_lambert) > 0.995
    assert [region.unstable_roots for region in chart.regions] == [0, 1, 2, 3, 4, 5]


def test_the_blowflies_chart_shows_cycles_and_extinction():
    net = ln.Network("continuous", parameters={"P": 8, "d": 0.2, "m": 0.05, "tau": 3})
    net.add_edge(
        "N", "N", "P * exp(-size(N)) * with_mortality(delay(tau), m) * pool(d)", birth=True
    )
    chart = ln.stability_chart(net, {"tau": (0, 70), "P": (0, 12)})

    def count(tau, P):
        size = math.log(P / 0.2) - 0.05 * tau
        return by_lambert(0.2, 0.2 * (size - 1), tau) if size > 0 else math.nan

    assert agreement(chart, count) > 0.995
    assert [curve.kind for curve in chart.curves] == ["extinction", "hopf"]
    assert all(curve.formulas for curve in chart.curves)
    assert [chart.unstable_roots(tau=tau, P=8) for tau in (4.40, 4.41, 32.02, 32.03)] == [
        0,
        2,
        2,
        0,
    ]
    with pytest.raises(ln.UndefinedError, match="does not exist"):
        chart.unstable_roots(tau=70, P=1)


def test_a_discrete_chart_agrees_with_the_polynomial_s_roots():
    chart = ln.stability_chart(loop("a/z + b*z^-4", "discrete"), {"a": (-2, 2.1), "b": (-2, 2)})
    assert {curve.kind for curve in chart.curves} == {"flip", "neimark-sacker", "transcritical"}
    assert agreement(chart, lambda a, b: (abs(np.roots([1, -a, 0, 0, -b])) > 1).sum()) > 0.995


def test_a_matrix_s_chart_leaves_out_negative_rates():
    chart = ln.stability_chart(
        ln.MatrixModel([[0, "f"], [0.5, "s"]]), {"s": (-0.5, 1), "f": (0, 3.3)}
    )

    def count(s, f):
        return (abs(np.linalg.eigvals([[0, f], [0.5, s]])) > 1).sum() if s > 0 else math.nan

    assert agreement(chart, count) > 0.995
    assert "limit" in {curve.kind for curve in chart.curves}


def test_an_equilibrium_with_no_formula_is_carried_across_the_chart():
    model = ln.DensityModel([["f * exp(-total) + p/(1 + total)"]], parameters={"f": 3, "p": 0.5})
    chart = ln.stability_chart(model, {"f": (0, 30), "p": (0, 1.5)}, resolution=20)
    flip = next(curve for curve in chart.curves if curve.kind == "flip")
    for f, p in np.column_stack(list(flip.points.values()))[::8]:
        assert ln.equilibrium(model.with_parameters(f=f, p=p)).eigenvalues[0] == pytest.approx(-1)
    end = next(curve for curve in chart.curves if curve.kind == "extinction")
    np.testing.assert_allclose(end.points["f"] + end.points["p"], 1, atol=1e-4)


def test_a_quota_s_chart_has_its_fold():
    model = ln.DensityModel([["1 + r*(1 - total/100) - H/total"]], parameters={"r": 0.5, "H": 8})
    chart = ln.stability_chart(model, {"r": (0, 3), "H": (0, 80)})
    assert {x.kind: str(x.formulas["H"]) for x in chart.curves}["fold"] == "25*r"


@pytest.mark.parametrize("kept", [0, 999])
def test_a_chart_whose_curves_do_not_explain_its_counts_is_refused(kept, monkeypatch):
    find = chart_grid.find_crossings

    def one_way(*arguments):
        found, searched = find(*arguments)
        return [x._replace(speed=-x.speed) for x in found[:kept]], searched

    monkeypatch.setattr(chart_grid, "find_crossings", one_way)
    with pytest.raises(ln.UndefinedError, match="do not explain"):
        ln.stability_chart(loop("-b*delay(1)*pool(a)"), {"a": (0, 1), "b": (0, 3)}, 10)


@pytest.mark.parametrize(
    ("weight", "ranges", "message"),
    [
        ("a/z", {"a": (0, 1)}, "two parameters"),
        ("a*b/z", {"a": (0, 1), "c": (0, 1)}, 'no parameter "c"'),
        ("a*b/z", {"a": (1, 0), "b": (0, 1)}, "range of a must be"),
        ("a*delay(b)", {"a": (0, 1), "b": (1, 5)}, "whole values"),
    ],
)
def test_bad_ranges_are_refused(weight, ranges, message):
    with pytest.raises(ln.ModelError, match=message):
        ln.stability_chart(loop(weight, "discrete"), ranges)


def test_a_chart_is_drawn_typeset_and_saved(hayes, tmp_path):
    assert r"\frac{\omega}{\sin" in ln.latex(hayes)
    assert json.loads(json.dumps(hayes.to_dict()))["curves"][1]["formulas"] == {"b": "-a"}
    ln.save(hayes, tmp_path / "chart.csv")
    with open(tmp_path / "chart.csv", encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    wave = next(row for row in rows if row["kind"] == "hopf")
    turn = 2 * math.pi / float(wave["period"])
    assert float(wave["a"]) == pytest.approx(-turn / math.tan(turn))
    assert [row["unstable_roots"] for row in rows if row["kind"] == "region"] == ["0", "1", "2"]
    assert sorted(text.get_text() for text in ln.plots.stability(hayes).texts) == [
        "1",
        "2",
        "stable",
    ]


def test_the_command_answers_each_question(tmp_path):
    ln.save(loop("-a * delay(tau) / s", a=0.9, tau=1), path := tmp_path / "lag.toml")

    def run(words, command=("stability",)):
        return CliRunner().invoke(main, [*command, str(path), *words.split()])

    assert json.loads(run("--json").stdout)["stable"] is True
    assert json.loads(run("tau --json").stdout)["formula"] == "pi/(2*a)"
    assert len(json.loads(run("tau --between 0 10 --all --json").stdout)["crossings"]) == 2
    assert run("tau=0:3 a=0.1:1 --csv").stdout.startswith("curve,kind,tau,a,period")
    assert run(f"tau=0:3 a=0.1:1 -o {tmp_path}/c.svg", ("plot", "stability")).exit_code == 0
    for wrong in "tau --all", "tau=0:3", "tau a", "tau --csv", "tau=0:3:9 a=0:1", "--between 0 1":
        assert run(wrong).exit_code == 2
    for other in run("", ("sensitivities",)), run("tau --intrinsic-rate 0", ("solve",)):
        assert "lewisnet stability" in other.output


def test_growth_and_solving_point_to_the_boundary_when_a_wave_may_lead():
    net = loop("-0.9 * delay(tau) / s", tau=1)
    for ask in lambda: ln.growth(net), lambda: ln.solve_parameter(net, "tau", intrinsic_rate=0):
        with pytest.raises(ln.UndefinedError, match="stability_boundary"):
            ask()
    with pytest.raises(ln.UndefinedError) as caught:
        ln.solve_parameter(loop("p/z + 0.9*z^-2", "discrete"), "p", finite_rate=0.5)
    assert caught.value.advice is None
