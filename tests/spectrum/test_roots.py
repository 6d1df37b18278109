"""The root finder, against closed forms, Lambert's W and numpy."""

import cmath
import json
import math
import pickle

import flint
import mpmath
import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet.cli.main import main
from lewisnet.spectrum import deadline
from lewisnet.spectrum.search import guesses, polynomial, subdivision


def loop(weight, time="continuous"):
    net = ln.Network(time)
    net.add_edge("a", "a", weight, birth=True)
    return net


def values(found):
    return [root.value for root in found]


def assert_same(found, expected, tolerance=1e-12):
    remaining = [root.value for root in found for _ in range(root.multiplicity)]
    assert len(remaining) == len(expected)
    for value in expected:
        nearest = min(remaining, key=lambda root: abs(root - value))
        assert abs(nearest - value) <= tolerance * max(1, abs(value))
        remaining.remove(nearest)


def lambert_roots(mortality, gain, delay, branches):
    """The roots of s + mortality - gain exp(-s delay)."""
    argument = gain * delay * mpmath.exp(mortality * delay)
    return [mpmath.lambertw(argument, k) / delay - mortality for k in branches]


def test_the_gulls_waves():
    found = ln.roots(ln.example("herring-gull"))
    assert found.certified
    assert_same(found, np.roots([1, -0.94, 0, -0.07, -0.07332, -0.0459472]))
    assert [root.period for root in found[1::2]] == pytest.approx([5.537977, 2.541316], abs=1e-6)
    assert found[1].damping == pytest.approx(1.0886161493 / 0.535840, rel=1e-6)
    assert (found[0].period, found[0].damping) == (None, 1)


def test_in_months_the_positive_root_leads_twelve_of_equal_modulus():
    found = ln.roots(loop("0.94*z^-12 + 0.07*z^-36 + 0.07332*z^-48 + 0.0459472*z^-60", "discrete"))
    assert len(found) == 60
    assert found[0].value == pytest.approx(1.0886161493018171 ** (1 / 12), rel=1e-14)
    assert [root.damping for root in found[:12]] == [1] * 12


def test_all_338_roots_of_the_mammal():
    coefficients = np.zeros(339)
    coefficients[[0, 20, 53, 338]] = [
        1,
        -0.5 * math.exp(-0.04),
        -0.5 * math.exp(-0.106),
        -0.3 * 0.5 * 3.7 * math.exp(-0.076),
    ]
    found = ln.roots(ln.example("mammal"))
    assert found.certified
    assert_same(found, np.roots(coefficients), 1e-10)


def test_every_branch_of_lambert_w_in_a_region():
    found = ln.roots(ln.example("insect"), region=(-0.03, 0.1, 0, 3), digits=40)
    assert found.certified and len(found) == 58
    with mpmath.workdps(60):
        exact = lambert_roots(mpmath.mpf("0.02"), mpmath.mpf("0.2"), 120, range(58))
        for root, value in zip(found, exact, strict=True):
            assert abs(root.value - value) <= root.error < 1e-40


@given(st.integers(0, 50), st.integers(-300, 300).filter(bool), st.integers(1, 40))
def test_leading_roots_of_a_delay_and_a_pool(mortality, gain, delay):
    mortality, gain, delay = mortality / 100, gain / 100, delay / 4
    found = ln.roots(loop(f"({gain}) * delay({delay}) * pool({mortality})"), count=5)
    left, right, _, top = found.region
    exact = [complex(w) for w in lambert_roots(mortality, gain, delay, range(-30, 31))]
    assert found.certified and len(found) in (5, 6)
    assert_same(found, [w for w in exact if w.real > left])
    assert all(w.real < right and abs(w.imag) < top for w in values(found))


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=45).filter(lambda c: c[-1]))
def test_polynomials_against_their_coefficients(weights):
    weight = sum(sympy.Rational(c, 7) * ln.z**-k for k, c in enumerate(weights, 1))
    found = ln.roots(loop(weight, "discrete"))
    assert found.certified and sum(root.multiplicity for root in found) == len(weights)
    with mpmath.workdps(40):
        for k in range(1, 4):  # three points at which prod (z - root) must be the polynomial
            point = mpmath.mpc(3, k)
            product = mpmath.fprod((point - r.value) ** r.multiplicity for r in found)
            direct = mpmath.polyval([1, *(-mpmath.mpf(c) / 7 for c in weights)], point)
            assert abs(product / direct - 1) < 1e-12


@pytest.mark.parametrize(("shape", "rate", "gain"), [(20, 20, 2), (2.5, 0.5, 3), (60.5, 7, 2)])
def test_gamma_delays_have_their_roots_on_a_circle(shape, rate, gain):
    found = ln.roots(loop(f"{gain} * gamma_delay({shape}, {rate})"))
    turns = [j for j in range(-40, 41) if -shape / 2 < j <= shape / 2]
    circle = [gain ** (1 / shape) * cmath.exp(2j * math.pi * j / shape) for j in turns]
    assert found.certified
    assert_same(found, [rate * (point - 1) for point in circle])
    assert any("branch cut" in note for note in found.notes) == (shape != 20)


def test_a_negative_binomial_of_fractional_shape():
    found = ln.roots(loop("2 * negative_binomial_delay(2.5, 0.5)", "discrete"))
    circle = [2**0.4 * cmath.exp(2j * math.pi * j / 2.5) for j in (-1, 0, 1)]
    assert found.certified
    assert_same(found, [0.5 / (1 - 0.5 * point) for point in circle])


def test_a_pole_does_not_cancel_the_count():
    assert values(ln.roots(loop("2/(1+s)"))) == [1]


def test_an_unstable_wave_without_a_real_root():
    found = ln.roots(loop("-1.8 * exp(-s) / s"))
    assert found[0].value == pytest.approx(0.0972149375488 + 1.63035392643j, abs=1e-11)
    assert found.certified and all(root.value.imag for root in found)
    assert found[0].damping is None and "oscillates" in " ".join(found.notes)


def winding(function, region, points=6_000):
    """Count zeros by sampling the phase: slow and unproved, but independent."""
    left, right, bottom, top = region
    corners = [complex(*c) for c in [(left, bottom), (right, bottom), (right, top), (left, top)]]
    path = np.concatenate([np.linspace(corners[i - 1], corners[i], points) for i in range(4)])
    phase = np.unwrap(np.angle(function(path)))
    return round((phase[-1] - phase[0]) / (2 * np.pi))


def beta_transform(s):
    t, weights = np.polynomial.legendre.leggauss(80)
    t = (t + 1) / 2
    return np.exp(-np.multiply.outer(s, t)) @ (6 * weights * t * (1 - t) ** 2)


@pytest.mark.parametrize(
    ("weight", "transform"),
    [
        ("2*beta_delay(2, 3)", lambda s: 2 * beta_transform(s)),
        ("2*uniform_delay(1, 3)", lambda s: (np.exp(-s) - np.exp(-3 * s)) / s),
        ("3*uniform_delay(1, 3)^2", lambda s: 0.75 * ((np.exp(-s) - np.exp(-3 * s)) / s) ** 2),
        ("2*gamma_delay(7.3, 2)*delay(1)", lambda s: 2 * (2 / (s + 2)) ** 7.3 * np.exp(-s)),
        ("2*gamma_delay(40, 8)*delay(1)", lambda s: 2 * (8 / (s + 8)) ** 40 * np.exp(-s)),
        ("delay(1) + delay(sqrt(2))", lambda s: np.exp(-s) + np.exp(-s * 2**0.5)),
    ],
)
def test_roots_solve_the_equation_and_fill_their_region(weight, transform):
    found = ln.roots(loop(weight), count=5)
    assert found.certified and not any(root.hidden for root in found)
    assert abs(1 - transform(np.array(values(found)))).max() < 1e-10
    assert winding(lambda s: 1 - transform(s), found.region) == len(found) == 5


def test_a_stationary_uniform_delay_has_one_root_at_zero():
    first = ln.roots(loop("uniform_delay(1, 3)"), count=1)[0]
    assert (first.value, first.multiplicity, first.hidden) == (0, 1, False)


def test_the_whales_waves_come_by_frequency():
    found = ln.roots(ln.example("fin-whale"), count=9)

    def delta(s):
        return 1 - 0.288 * np.exp(-6.24 * s) - 0.912 * np.exp(-2.01 * s)

    frequencies = [abs(value.imag) for value in values(found)]
    assert found.certified and frequencies == sorted(frequencies)
    assert found[0].value == pytest.approx(0.0622624797747, abs=1e-12)
    assert winding(delta, (-3, 3, *found.region[2:])) == len(found)


def test_every_root_of_fission_grows_alike():
    found = ln.roots(loop("2 * delay(10)"), count=7)
    assert_same(found, [(math.log(2) + 2j * math.pi * k) / 10 for k in range(-3, 4)])
    assert {root.damping for root in found} == {0}


@pytest.mark.parametrize(
    ("name", "mode"),
    [("gull-longevity", 0.94), ("fertile-window", -0.1), ("fertile-window-deathless", 0)],
)
def test_bookkeeping_makes_one_hidden_mode(name, mode):
    found = ln.roots(ln.example(name))
    assert [root.value for root in found if root.hidden] == [pytest.approx(mode, abs=1e-15)]


def test_the_difference_of_twin_branches_is_hidden():
    net = ln.Network("discrete")
    for twin in "AB":
        net.add_edge("born", twin, "0.3/z")
        net.add_edge(twin, twin, "0.5/z")
        net.add_edge(twin, "born", 1, birth=True)
    assert [(root.value, root.hidden) for root in ln.roots(net)] == [(1.1, False), (0.5, True)]


def test_repeated_rational_roots_are_proved():
    found = ln.roots(loop(1 - (1 - 2 / ln.z) ** 3 * (1 + ln.z**-2) ** 2, "discrete"))
    assert found.certified
    assert [(root.value, root.multiplicity) for root in found] == [(2, 3), (1j, 2), (-1j, 2)]


@pytest.mark.parametrize(
    ("weight", "time", "double"),
    [("-exp(-1-s)/s", "continuous", -1), ("2*exp(-1)/z - exp(-2)/z^2", "discrete", 1 / math.e)],
)
def test_other_repeated_roots_are_counted_but_not_certified(weight, time, double):
    found = ln.roots(loop(weight, time))
    assert (found[0].value, found[0].multiplicity) == (pytest.approx(double, rel=1e-15), 2)
    assert not found.certified and "not proved to be equal" in " ".join(found.notes)


def test_very_close_roots_are_told_apart():
    found = ln.roots(loop("-(1 - 1e-30) * exp(-1-s)/s"), count=2, digits=30)
    assert found.certified
    assert float(found[0].value.real - found[1].value.real) == pytest.approx(8**0.5 * 1e-15)


def test_a_root_on_the_edge_is_listed_and_not_certified():
    found = ln.roots(ln.example("fertile-window"), region=(-0.1, 1, -0.1, 0.1))
    assert values(found) == pytest.approx([0.171328666972, -0.1])
    assert not found.certified and "edge" in " ".join(found.notes)


def test_a_region_below_the_axis():
    found = ln.roots(ln.example("insect"), region=(-1, 1, -0.2, -0.05))
    assert_same(found, [complex(w) for w in lambert_roots(0.02, 0.2, 120, [-2, -3, -4])])


def test_withholding_a_root_loses_the_certificate(monkeypatch):
    keep = subdivision.Subdivision._add

    def withhold(self, disc):
        wanted = disc is not None and abs(complex(disc.center).imag - 0.0443421) < 1e-6
        return not wanted and keep(self, disc)

    monkeypatch.setattr(subdivision.Subdivision, "_add", withhold)
    found = ln.roots(ln.example("insect"), region=(0, 0.02, -0.05, 0.05))
    assert not found.certified and len(found) == 1
    assert "holds 3 roots, but 1 were enclosed" in " ".join(found.notes)


def test_a_polynomials_certificate_rejects_a_root_found_twice():
    poly = flint.arb_poly([-6, 11, -6, 1])
    with flint.ctx.workprec(300):
        each, twice = np.array([[1, 2, 3.001], [1, 2, 2.001]], dtype=complex)
        assert len(polynomial._all_roots(poly, each, flint.arb(0), 70)) == 3
        assert polynomial._all_roots(poly, twice, flint.arb(0), 70) is None


@pytest.mark.parametrize(
    "request_", [{"region": (-1, 1, 0, 1e6)}, {"count": 10**6}, {"region": (-1e9, 1, 0, 1)}]
)
def test_a_request_too_large_is_refused(request_):
    with pytest.raises(ln.LimitError, match="limit is"):
        ln.roots(ln.example("insect"), **request_)


@pytest.mark.parametrize(
    "request_", [{"region": (1, 0, 0, 1)}, {"region": (0, 1)}, {"count": 0}, {"digits": 0}]
)
def test_bad_arguments_are_named(request_):
    with pytest.raises(ln.ModelError, match=next(iter(request_))):
        ln.roots(ln.example("insect"), **request_)


def test_global_precision_is_left_alone_and_results_pickle():
    before = mpmath.mp.prec, flint.ctx.prec
    found = ln.roots(ln.example("insect"), count=3, digits=60)
    assert (mpmath.mp.prec, flint.ctx.prec) == before
    assert pickle.loads(pickle.dumps(found)) == found


def test_the_command():
    result = CliRunner().invoke(main, ["roots", "kendall", "--count", "3", "--json"])
    data = json.loads(result.output)
    assert data["certified"] and len(data["roots"]) == 3
    assert data["roots"][0]["value"]["real"] == pytest.approx(0.705298476828)
    text = CliRunner().invoke(main, ["roots", "insect", "--region", "0", "1", "-0.1", "0.1"]).output
    assert "0.0109036058 + 0.0443421276i" in text and "Certified" in text


def test_a_search_that_runs_out_of_time_is_refused(monkeypatch):
    monkeypatch.setattr(deadline, "MAX_SECONDS", -1)
    for name in "insect", "mammal":
        with pytest.raises(ln.LimitError, match="processor time"):
            ln.roots(ln.example(name))
    deadline.require_time()  # the clock has stopped


@pytest.mark.parametrize("weight", ["2*delay(1e-40)", "2*delay(1e70)", "1e-400/z"])
def test_scales_that_floats_cannot_hold_are_refused(weight):
    with pytest.raises(ln.LimitError, match="past the"):
        ln.roots(loop(weight, "discrete" if "z" in weight else "continuous"))


def test_a_growth_rate_on_the_brink_of_the_cut_is_not_certified_absent():
    found = ln.roots(loop("0.1 * gamma_delay(0.1, 1)"))
    assert not found.certified and "dominant mode lies in the strip" in found.notes[-1]
    assert not any("No root lies" in note for note in found.notes)
    assert values(found) == [pytest.approx(1e-10 - 1, rel=1e-15, abs=0)] and not found[0].hidden


@pytest.mark.parametrize("shape", [3, 30])
def test_the_repeated_mode_of_a_gamma_delay_on_no_loop_is_proved(shape):
    net = loop("2 * pool(1) * delay(1)")
    net.add_edge("a", "b", f"gamma_delay({shape}, 0.1)")
    found = ln.roots(net, count=2)
    assert found.certified and (found[1].value, found[1].multiplicity) == (-0.1, shape)


def test_a_pool_whose_mode_is_also_a_loops_is_one_double_root():
    net = loop("0.5 * pool(1)")
    net.add_edge("a", "b", "pool(0.5)")
    found = ln.roots(net)
    assert found.certified and [(r.value, r.multiplicity) for r in found] == [(-0.5, 2)]


def test_a_delay_that_is_all_but_fixed():
    found = ln.roots(loop("2 * delay(1) * exponential_delay(10000)"), count=5)
    assert found.certified
    assert_same(found, [complex(w) for w in lambert_roots(10000, 20000, 1, range(-2, 3))], 1e-10)


@pytest.mark.parametrize(("a", "b"), [(2, 3), (0.5, 0.5), (0.3, 0.7), (1, 1)])
def test_the_quadrature_that_guesses_roots_of_beta_delays(a, b):
    logarithm, _ = guesses._kummer(np.array([-3 + 20j]), a, a + b, 0, 1, 20)
    assert np.exp(logarithm[0]) == pytest.approx(complex(mpmath.hyp1f1(a, a + b, 3 - 20j)))


def test_loops_that_touch_leave_no_false_terms_with_irrational_survival():
    net = ln.Network("discrete")
    net.add_edge("a", "b", "0.344*z^-5")
    net.add_edge("b", "a", "0.846*geometric_delay(0.814)/z^2", birth=True)
    net.add_edge("a", "w", "z^-3 - exp(-0.379)^12*z^-15")
    net.add_edge("w", "w", "exp(-0.379)/z")
    net.add_edge("w", "a", 0.406)
    found = ln.roots(net)
    assert found.certified and len(found) == 16
    assert [root.value for root in found if root.hidden] == [pytest.approx(math.exp(-0.379))]


def test_a_shape_that_is_all_but_whole_has_a_growth_rate_and_honest_roots():
    net = loop("0.1 * negative_binomial_delay(0.9999, 0.5)/z", "discrete")
    rate = ln.growth(net).finite_rate
    assert 0.1 * (0.5 / (1 - 0.5 / rate)) ** 0.9999 / rate == pytest.approx(1, rel=1e-12)
    found = ln.roots(net)
    assert found[0].value == pytest.approx(rate)
    assert not found.certified and "were not sought" in found.notes[-1]


def test_a_mixture_with_a_long_gamma_delay():
    found = ln.roots(loop("uniform_delay(1, 3) + gamma_delay(40, 1)"), count=3)
    s = np.array(values(found))
    assert found.certified and not any(root.hidden for root in found)
    assert abs(1 - (np.exp(-s) - np.exp(-3 * s)) / (2 * s) - (1 + s) ** -40).max() < 1e-10


def test_crowded_roots_of_a_high_degree_are_refused_before_the_slow_search():
    with pytest.raises(ln.LimitError, match="crowded roots"):
        polynomial._slow_roots(flint.fmpq_poly([200, 1]) ** 500 - 1)


@pytest.mark.parametrize("steps", [2, 3])
def test_a_fractional_shape_in_long_steps_gives_a_circle_for_each_root(steps):
    def net(k):
        return loop(f"2 * (0.5/(1 - 0.5*z^-{k}))^2.5 * z^-{2 * k}", "discrete")

    found, coarse = ln.roots(net(steps)), ln.roots(net(1))
    expected = [np.roots([1, *[0] * (steps - 1), -w]) for w in values(coarse)]
    assert_same(found, np.concatenate(expected).tolist())
    assert found.certified and f"0 ≤ z^{steps} ≤ 0.5" in found.notes[-1]
    right = ln.roots(net(steps), region=(0.01, 2, -2, 2))
    assert right.certified and values(right) == [x for x in values(found) if x.real > 0.01]
    assert ln.stability(net(steps)).unstable_roots == steps


@pytest.mark.parametrize("steps", [1, 2, 3])
def test_a_growth_rate_in_the_strip_along_the_cut_is_listed_with_its_whole_circle(steps):
    # w = z^k lies within 1e-24 of the branch point 1/2.
    net = loop(f"0.00001 * (0.5/(1 - 0.5*z^-{steps}))^0.2 * z^-{steps}", "discrete")
    circle = np.roots([1, *[0] * (steps - 1), -0.5]).tolist()
    for found in ln.roots(net), ln.roots(net, count=1), ln.roots(net, region=(-1, 1, -1, 1)):
        assert_same(found, circle)
        assert not found.certified
    assert ln.roots(net, region=(0.9, 1, -1, 1)).certified


def test_the_part_that_was_not_searched_is_stated_in_the_users_steps():
    def least(k):
        found = ln.roots(loop(f"2 * (0.5/(1 - 0.5*z^-{k}))^2.0001 * z^-{2 * k}", "discrete"))
        return float(found.notes[-1].split("below ")[1].split()[0])

    assert least(2) == pytest.approx(least(1) ** 0.5, rel=0.01)
