"""Critical delays and switches of linear models, against closed forms and a second algorithm."""

import json
import math
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import lambertw

import lewisnet as ln
from lewisnet.bifurcation import families, path_search
from lewisnet.errors import Kind

a, b, d, m, P, tau = sympy.symbols("a b d m P tau")


def loop(weight, time="continuous", **values):
    net = ln.Network(time, parameters=values)
    net.add_edge("x", "x", weight)
    return net


def blowflies(delay="delay(tau)", feedback="1 - log(P/d)", **values):
    """Nicholson's equation, linearised by hand."""
    return loop(f"d * ({feedback}) * {delay} * pool(d)", **{"P": 8, "d": 0.2, "tau": 3, **values})


def by_lambert(d, b, tau):
    """The roots of s + d + b exp(-s tau)."""
    return lambertw(-b * tau * math.exp(d * tau), np.arange(-60, 60)) / tau - d


@pytest.mark.parametrize("start", [0.01, 1, math.pi / 1.8, 3])
def test_a_delayed_negative_feedback_is_stable_up_to_a_quarter_turn(start):
    found = ln.stability_boundary(loop("-a * delay(tau) / s", a=0.9, tau=start), "tau")
    assert found.value == pytest.approx(1.745329252, abs=5e-10)
    assert (found.kind, found.stable_side) == ("hopf", "below")
    assert found.period == pytest.approx(4 * found.value)
    assert found.formula == sympy.pi / (2 * a)
    assert (found.unstable_below, found.unstable_above) == (0, 2)
    assert found.certified and found.complete


def test_the_critical_delay_with_mortality_has_its_formula_and_speed():
    net = loop("-b * delay(tau) * pool(d)", b=0.5, d=0.2, tau=1)
    found = ln.stability_boundary(net, "tau")
    assert found.formula == sympy.acos(-d / b) / sympy.sqrt(b**2 - d**2)
    rates = [by_lambert(0.2, 0.5, found.value + h).real.max() for h in (-1e-5, 1e-5)]
    assert found.speed == pytest.approx((rates[1] - rates[0]) / 2e-5, rel=1e-6)
    gain = ln.stability_boundary(net, "b")
    assert gain.formula is None
    assert gain.equation == sympy.Eq(tau, found.formula)
    assert pickle.loads(pickle.dumps(found)).formula == found.formula
    assert json.loads(json.dumps(found.to_dict()))["formula"] == "acos(-d/b)/sqrt(b^2 - d^2)"


@pytest.mark.parametrize(
    ("delay", "value", "period"),
    [
        ("delay(tau)", 3.90994537995, 12.5864517347),
        ("gamma_delay(8, 8/tau)", 5.973078506, 17.61804664),
    ],
)
def test_blowflies_begin_to_cycle(delay, value, period):
    found = ln.stability_switches(blowflies(delay), "tau", (0, 20))
    assert (found[0].value, found[0].period) == pytest.approx((value, period), rel=3e-10)
    assert len(found) == 1 and found.complete and found.certified


def test_a_broad_delay_is_proved_stable_at_every_length():
    net = blowflies("gamma_delay(4, 4/tau)")
    found = ln.stability_switches(net, "tau", (0, 500))
    assert not found and found.complete and found.unstable_roots == 0
    with pytest.raises(ln.UndefinedError, match="stable at every value.*It is proved"):
        ln.stability_boundary(net, "tau")


def test_stability_is_lost_and_regained_when_fewer_survive_a_longer_delay():
    net = blowflies(feedback="1 - log(P/d) + m*tau", m=0.05)
    found = ln.stability_switches(net, "tau", (0, 74))
    expected = [4.403561723, 32.02747473, 73.77758908]
    assert [x.value for x in found] == pytest.approx(expected, rel=2e-10)
    assert [x.stable_side for x in found] == ["below", "above", "below"]
    assert found[0].speed > 0 > found[1].speed and found.complete
    assert found[2].formula == sympy.log(P / d) / m


def test_later_crossings_are_listed_apart_with_their_own_formulas():
    found = ln.stability_switches(loop("-a * delay(tau) / s", a=0.9), "tau", (0, 20))
    assert len(found) == 1
    assert [x.formula for x in found.crossings] == [k * sympy.pi / (2 * a) for k in (1, 5, 9)]
    assert [x.unstable_above for x in found.crossings] == [2, 4, 6]
    assert [x.stable_side for x in found.crossings] == ["below", None, None]


def test_the_proof_finds_a_window_far_narrower_than_a_step():
    net = loop("-(pi/2 + 1e-8 - (p - 0.3)^2) * delay(1) / s".replace("pi", repr(math.pi)), p=0)
    found = ln.stability_switches(net, "p", (-0.5, 1))
    assert [x.value for x in found] == pytest.approx([0.2999, 0.3001], abs=1e-9)
    assert found.complete


def test_a_root_that_only_touches_the_boundary_leaves_the_search_unproved():
    found = ln.stability_switches(loop("(1 - (p - 0.3)^2) / z", "discrete", p=0), "p", (-0.5, 1))
    assert not found and not found.complete
    assert "not proved complete" in str(found)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(d=st.floats(0.05, 1), delay=st.floats(0.2, 5), scale=st.sampled_from([1e-6, 1, 1e7]))
def test_counts_agree_with_lambert_s_function_on_any_time_scale(d, delay, scale):
    net = loop("-b * delay(tau) * pool(d)", d=d * scale, tau=delay / scale)
    found = ln.stability_switches(net, "b", (-2 * scale, 3 * scale))
    assert found.complete
    for x in found.crossings:
        sides = [by_lambert(d, x.value / scale + h, delay).real for h in (-1e-6, 1e-6)]
        assert [x.unstable_below, x.unstable_above] == [(side > 0).sum() for side in sides]
    assert found.crossings[0].unstable_below == (by_lambert(d, -2, delay).real > 0).sum()
    assert found.crossings[-1].unstable_above == (by_lambert(d, 3, delay).real > 0).sum()


@pytest.mark.parametrize(
    ("weight", "time"),
    [
        ("-p * uniform_delay(1, 2) / s", "continuous"),
        ("-9 * beta_delay(2, 3, 1, 1 + p) * pool(p)", "continuous"),
        ("-4 * gamma_delay(p + 1.5, 2) * pool(0.3)", "continuous"),
        ("-(delay(p) + 0.7*delay(1)) * pool(0.4)", "continuous"),
        ("0.9/z - 0.3*p*z^-4 + 0.1*z^-7", "discrete"),
    ],
)
def test_floats_alone_and_counts_alone_find_what_the_proof_does(weight, time, monkeypatch):
    def crossings():
        found = ln.stability_switches(loop(weight, time), "p", (0, 6))
        return [(x.value, x.period or 0, x.unstable_above) for x in found.crossings], found.complete

    proved, complete = crossings()
    assert proved and complete
    monkeypatch.setattr(path_search, "_MOST_FAILED_PROOFS", 0)
    in_floats, complete = crossings()
    assert not complete
    np.testing.assert_allclose(in_floats, proved, rtol=1e-9)
    if time == "discrete":
        monkeypatch.setattr(path_search, "find_crossings", lambda *_: ([], True))
        np.testing.assert_allclose(crossings()[0], proved, rtol=1e-8)
        monkeypatch.setattr(path_search.Links, "wave_crossings", lambda *_: [])
        np.testing.assert_allclose(crossings()[0], proved, rtol=1e-8)


def test_a_root_that_crosses_slowly_still_has_its_speed(monkeypatch):
    monkeypatch.setattr(path_search, "_MOST_FAILED_PROOFS", 0)
    net = loop("0.27 * (1 - log(q)) * delay(15.6) * pool(0.27)", q=30)
    switches = ln.stability_switches(net, "q", (3, 3e5))
    assert [x.unstable_above for x in switches.crossings] == list(range(2, 18, 2))
    for x in switches.crossings:
        # With b = d (ln q - 1), s + d + b exp(-sT) = 0 has ds/db = (s + d) / (b (1 + T (s + d))).
        gain, shifted = 0.27 * (math.log(x.value) - 1), x.eigenvalue + 0.27
        by_gain = shifted / (gain * (1 + 15.6 * shifted))
        assert x.speed == pytest.approx(by_gain.real * 0.27 / x.value, rel=1e-3)


@pytest.mark.parametrize("start", [1, None])
def test_the_number_of_terms_is_whole_in_continuous_time_too(start):
    net = loop("-0.45 * sum(delay(k), k, 1, n) * pool(0.1)", n=start)
    (switch,) = ln.stability_switches(net, "n", (1, 4.5))
    written = ["delay(1) + delay(2)", "delay(1) + delay(2) + delay(3)"]
    before, after = (ln.stability(loop(f"-0.45 * ({x}) * pool(0.1)")) for x in written)
    assert before.stable and not after.stable
    assert (switch.value, switch.kind) == (3, "hopf")
    assert switch.period == pytest.approx(after.period)


def test_a_pole_that_the_loop_cancels_is_no_switch_but_one_on_no_loop_is():
    net = loop("-delay(0.5) / (s - a)")
    (found,) = ln.stability_switches(net, "a", (-1, 1.5))
    assert found.value == pytest.approx(1)
    net.add_edge("u", "y", "1 / (s - a)")
    assert ln.stability_switches(net, "a", (-1, 1.5))[0].value == 0


@pytest.mark.parametrize("steps", [1, 2, 5])
def test_levin_and_may_s_boundary_in_discrete_time(steps):
    found = ln.stability_boundary(loop(f"1/z - a*z^-{steps + 1}", "discrete", a=0.1), "a")
    expected = 2 * math.cos(steps * math.pi / (2 * steps + 1))
    assert (found.value, found.period) == pytest.approx((expected, 4 * steps + 2))
    assert found.kind == "neimark-sacker" and found.complete
    assert steps > 2 or float(found.formula) == pytest.approx(expected)


def test_a_delay_in_steps_is_tried_at_each_whole_value():
    net = loop("1/z - 0.3*delay(T)/z", "discrete", T=1)
    first = next(n for n in range(1, 99) if 2 * math.cos(n * math.pi / (2 * n + 1)) < 0.3)
    assert ln.stability_boundary(net, "T").value == first
    found = ln.stability_switches(net.with_parameters(T=None), "T", (0.5, 12.2))
    assert [x.value for x in found] == [first] and found.complete


def test_a_polynomial_has_routh_s_formula():
    found = ln.stability_boundary(loop("-b * gamma_delay(2, a) * pool(d)", a=1, b=1, d=0.1), "b")
    assert sympy.cancel(found.formula - 2 * (a + d) ** 2 / a) == 0


@pytest.mark.parametrize("size", [2, 15])
def test_a_matrix_begins_to_grow_where_its_eigenvalue_is_1(size):
    model = ln.MatrixModel.leslie([0] + [0.8] * (size - 1), ["s"] * (size - 1))
    found = ln.stability_boundary(model.with_parameters(s=0.3), "s")
    expected = brentq(lambda x: sum(0.8 * x**k for k in range(1, size)) - 1, 0, 2, xtol=1e-14)
    assert found.value == pytest.approx(expected, rel=1e-10)
    assert (found.kind, found.stable_side, found.period) == ("transcritical", "below", None)


def test_values_that_the_model_refuses_are_left_out_and_said_to_be():
    found = ln.stability_switches(loop("-0.9 * exp(-s*tau) / s", tau=1), "tau", (-5, 5))
    assert len(found) == 1 and found.between == pytest.approx((0, 5), abs=1e-7)
    assert [note.kind for note in found.notes] == [Kind.SCOPE]
    with pytest.raises(ln.ModelError, match='needs a value for "a"'):
        ln.stability_switches(loop("-a * delay(tau) / s"), "tau", (0, 5))
    with pytest.raises(ln.ModelError, match="Network or a MatrixModel"):
        ln.stability_switches([[1]], "tau", (0, 5))


@pytest.mark.parametrize("delay", [1, 3, 40])
def test_the_verdict_counts_as_lambert_s_function_does(delay):
    found, exact = (
        ln.stability(blowflies(tau=delay)),
        by_lambert(0.2, 0.2 * math.log(40) - 0.2, delay),
    )
    assert found.unstable_roots == (exact.real > 0).sum() and found.certified
    assert found.stable == (exact.real < 0).all()
    assert found.rate == pytest.approx(exact.real.max())


def test_a_root_on_the_boundary_is_neither_stable_nor_unstable():
    found = ln.stability(loop("0.5/z + 0.5*z^-2", "discrete"))
    assert (found.stable, found.unstable_roots) == (None, 0)


def test_pure_delays_are_unstable_without_a_count():
    net = loop("a*delay(1) + 0.2*delay(2.5)", a=0.9)
    found = ln.stability(net)
    assert (found.stable, found.unstable_roots) == (False, None)
    assert ("unstable_roots",) in [note.about for note in found.notes]
    assert ln.stability_boundary(net, "a").value == pytest.approx(0.8)


def test_a_narrow_gamma_delay_is_nearly_a_fixed_one():
    net = loop("-0.5 * gamma_delay(400, 400/tau) * pool(0.2)", tau=1)
    fixed = math.acos(-0.4) / math.sqrt(0.21)
    assert fixed < ln.stability_boundary(net, "tau", (0.01, 20)).value < 1.01 * fixed


def test_a_switch_is_kept_when_the_model_explodes_further_on():
    found = ln.stability_switches(loop("a/2 + 0.3/z", "discrete", a=0.5), "a", (0, 3))
    assert [x.value for x in found] == [1.4] and found.between[1] < 2 and not found.complete
    assert [note.kind for note in found.notes] == [Kind.CAUTION]


def test_a_dense_matrix_counts_its_eigenvalues():
    matrix = np.random.default_rng(0).random((14, 14)).round(2)
    found = ln.stability(ln.MatrixModel(matrix))
    assert found.unstable_roots == (abs(np.linalg.eigvals(matrix)) > 1).sum() > 1


def test_a_hidden_mode_on_the_boundary_is_not_counted():
    found = ln.stability(ln.example("fertile-window-deathless"))
    assert found.certified and Kind.CAUTION in [note.kind for note in found.notes]


def test_whole_values_prove_nothing_where_a_count_has_no_certificate(monkeypatch):
    count = families.count_unstable
    monkeypatch.setattr(families, "count_unstable", lambda x: count(x)._replace(certified=False))
    switches = ln.stability_switches(loop("1/z - 0.3*delay(T)/z", "discrete", T=1), "T", (1, 3))
    assert not switches.complete and switches.unproved == ((1, 3),)
