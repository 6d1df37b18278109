import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from demography_oracle import DELAYS, formula_value, network, random_network
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lewisnet as ln
from lewisnet.algebra.series import taylor

TIMES = "mean_parent_age", "cohort", "replacement"


@pytest.fixture(scope="module")
def gull():
    return ln.example("herring-gull")


def times_of(model):
    found = ln.generation_time(model)
    return [getattr(found, kind).value for kind in TIMES]


def test_the_gull(gull):
    r0, times = ln.net_reproductive_rate(gull), ln.generation_time(gull)
    items = [r0, *(getattr(times, kind) for kind in TIMES)]
    expected = [3.15445333333, 10.1477066875, 19.5395828402, 13.5302286871]
    assert [item.value for item in items] == approx(expected, rel=1e-11)
    assert [formula_value(item.formula, gull) for item in items] == approx(expected, rel=1e-11)
    assert formula_value(ln.renewal_function(gull), gull, z=1.0886161493018171) == approx(1)
    assert r0.formula.subs(gull.values()) == sympy.Rational(236584, 75000)


def test_more_digits(gull):
    with mpmath.workdps(60):
        assert abs(ln.net_reproductive_rate(gull, 50).value - mpmath.mpf(236584) / 75000) < 1e-50


def test_example_8():
    net = ln.example("age-and-pregnancy")
    assert sum(node.startswith("O") for node in net.nodes) == 1207
    assert all(edge.weight == edge.weight.doit() for edge in net.edges[:12])
    # The same life cycle, stepped through day by day.
    ovulating, births = np.zeros(2100), np.zeros(2100)
    ovulating[300] = 0.3
    for age in range(300, 2001):
        hazard = 0.001 * (1 + age / 1000)
        ovulating[age + 20] += ovulating[age] * 0.5 * math.exp(-20 * hazard)
        births[age + 38] = ovulating[age] * 0.5 * math.exp(-57 * hazard) * 3.7
        ovulating[age + 53] += births[age + 38] / 3.7 * math.exp(-15 * hazard)
    births, ages = births[:2001], np.arange(2001)
    r, r0 = 0.00329534140749, 6.83154175604
    assert ln.growth(net).intrinsic_rate == approx(r, rel=1e-11)
    assert ln.net_reproductive_rate(net).value == approx(r0, rel=1e-11) == births.sum()
    expected = [ages @ (births * np.exp(-r * ages)), ages @ births / r0, math.log(r0) / r]
    assert times_of(net) == approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "fecundity, expected",
    [([1, 4], [1.5, 5 / 3, math.log2(3)]), ([0.5, 1], [1.5, 1.5, 1.5])],
)
def test_the_three_generation_times(fecundity, expected):
    assert times_of(ln.MatrixModel.leslie(fecundity, [0.5])) == approx(expected, rel=1e-14)


def test_two_kinds_of_newborn_from_one_parent():
    model = ln.MatrixModel(
        U=[[0, 0, 0], [0, 0, 0], [0.2, 0.5, 0]], F=[[0, 0, 2], [0, 0, 2], [0, 0, 0]]
    )
    r0 = ln.net_reproductive_rate(model)
    assert (r0.value, r0.formula) == (1.4, sympy.Rational(7, 5))
    offspring = ln.renewal_function(model, matrix=True).subs(ln.z, 1)
    assert offspring * 5 == sympy.Matrix([[2, 5], [2, 5]])


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(1, 4))
def test_matrices_against_linear_algebra(seed, kinds):
    rng = np.random.default_rng(seed)
    survival, births = rng.integers(1, 24, (4, 4)) / 100, rng.integers(1, 90, (4, 4)) / 100
    births[kinds:] = 0
    model = ln.MatrixModel(U=survival, F=births)
    r0 = max(np.linalg.eigvals(births @ np.linalg.inv(np.eye(4) - survival)).real)
    eigenvalues, right = np.linalg.eig(survival + births)
    top = eigenvalues.real.argmax()
    w, v = right[:, top].real, np.linalg.inv(right)[top].real
    assert ln.net_reproductive_rate(model).value == approx(r0, rel=1e-12)
    assert times_of(model)[0] == approx(eigenvalues[top].real * (v @ w) / (v @ births @ w))
    assert [x.value for x in ln.stable_flow(model).values()] == approx(w / w[0])
    assert [x.value for x in ln.reproductive_value(model).values()] == approx(v / v[0])


@pytest.mark.parametrize("kind, kinds_of_newborn", list(zip(DELAYS, [3, 2, 2, 1, 1], strict=True)))
def test_formulas_give_the_values(kind, kinds_of_newborn):
    net = random_network(kind, 5, kinds_of_newborn)
    r0, times = ln.net_reproductive_rate(net), ln.generation_time(net)
    items = [r0, times.cohort, times.replacement]
    if kind != "beta":  # the test's evaluator has no hypergeometric function
        items += [times.mean_parent_age, *ln.stable_flow(net).values()]
        items += [
            *ln.reproductive_value(net).values(),
            *(x.share for x in ln.loop_elasticities(net)),
        ]
    for item in items:
        assert formula_value(item.formula, net, R0=r0.value) == approx(item.value, rel=1e-12)


def test_formulas_take_the_limit_at_zero():
    k, first, second, low, high = map(sympy.Symbol, ("k", "T1", "T2", "low", "high"))
    window = ln.example("fertile-window-deathless")
    assert ln.net_reproductive_rate(window).formula == k * second
    assert ln.generation_time(window).cohort.formula == first + second / 2
    for time in "discrete", "continuous":
        net = network(time, (0, 0, "k * uniform_delay(low, high)", "birth"))
        assert sympy.cancel(ln.net_reproductive_rate(net).formula) == k
        assert sympy.cancel(ln.generation_time(net).cohort.formula) == (low + high) / 2


def test_series_against_sympy():
    s, a = ln.s, sympy.Symbol("a")
    formula = (1 - sympy.exp(-a * s)) ** 2 / s**2 * sympy.sqrt(a + s) + sympy.log(1 + s) / s
    expected = sympy.series(formula.subs(a, 4), s, 0, 3)
    assert [x.subs(a, 4) for x in taylor(formula, 3)] == [expected.coeff(s, n) for n in range(3)]
    with pytest.raises(ln.UndefinedError, match="infinite"):
        taylor(a / (1 - 1 / ln.z), 1)


def test_a_birth_edge_may_carry_a_delay():
    net = network("continuous", (0, 1, "0.5 * delay(2)"), (1, 0, "6 * gamma_delay(3, 2)", "birth"))
    assert ln.net_reproductive_rate(net).value == 3
    assert ln.generation_time(net).cohort.value == 3.5


@pytest.mark.parametrize(
    "time, edges",
    [
        ("discrete", [(0, 1, "1/z"), (1, 1, "1/z"), (1, 0, 2, "birth")]),
        ("discrete", [(0, 1, "1/z"), (1, 1, "1.2/z"), (1, 0, 2, "birth")]),
        # Two divergent sums in a row have a finite, positive transform.
        ("discrete", [(0, 1, "1/z"), (1, 1, "2/z"), (1, 2, 1), (2, 2, "3/z"), (2, 0, 2, "birth")]),
        ("continuous", [(0, 1, "delay(1)/s"), (1, 0, 2, "birth")]),
        ("continuous", [(0, 1, "1/(s - 1)"), (1, 0, "1/(s - 2)", "birth")]),
    ],
)
def test_infinite_lifetime_offspring_are_refused(time, edges):
    net = network(time, *edges)
    with pytest.raises(ln.UndefinedError, match="R0 does not exist"):
        ln.net_reproductive_rate(net)
    times = ln.generation_time(net)
    assert times.mean_parent_age.value > 0
    with pytest.raises(ln.UndefinedError, match="R0 does not exist"):
        _ = times.cohort.value
    assert "T_cohort" not in str(times)


@pytest.mark.parametrize("survival", [0.94, 1, 1.1])
def test_a_hidden_mode_does_not_make_r0_diverge(survival):
    net = ln.example("gull-longevity").with_parameters(K4=survival)
    nesting = [0.35, 0.74 * survival, *(survival**age for age in range(2, 8))]
    assert ln.net_reproductive_rate(net).value == approx(0.2 * sum(nesting), rel=1e-13)


def test_a_stage_that_outlives_the_breeders():
    net = network(
        "discrete", (0, 0, "0.5/z^2", "birth"), (0, 1, "0.5/z"), (1, 1, "survival/z"), survival=1
    )
    assert ln.net_reproductive_rate(net).value == 0.5
    times = ln.generation_time(net)
    assert times.cohort.value == 2
    assert "without births" in times.mean_parent_age.problem
    assert "without births" in times.replacement.problem
    assert {node: x.value for node, x in ln.stable_flow(net).items()} == {0: 0, 1: 1}


def test_separate_lineages():
    net = network("discrete", (0, 0, "a/z", "birth"), (1, 1, "b/z^9", "birth"), a=2, b=3)
    assert ln.net_reproductive_rate(net).value == 3
    assert "separate parts" in ln.generation_time(net).replacement.problem
    tied = net.with_parameters(b=2)
    assert ln.net_reproductive_rate(tied).value == 2
    with pytest.raises(ln.UndefinedError, match="same R0"):
        ln.sensitivities(tied, "net_reproductive_rate")


def test_a_rate_of_zero_may_shut_off_a_divergent_stage():
    edges = (0, 0, "3/z", "birth"), (0, 1, "a/z"), (1, 1, "b/z"), (1, 0, "1/z", "birth")
    net = network("discrete", *edges, a=0, b=0.5)
    assert ln.sensitivities(net, "net_reproductive_rate")["a"].value == 2
    assert ln.net_reproductive_rate(net.with_parameters(b=2)).value == 3
    with pytest.raises(ln.UndefinedError, match="shuts off"):
        ln.sensitivities(net.with_parameters(b=2), "net_reproductive_rate")


def test_no_births(gull):
    assert ln.net_reproductive_rate(gull.with_parameters(g=0)).value == 0
    with pytest.raises(ln.UndefinedError, match="R0 is 0"):
        ln.generation_time(gull.with_parameters(g=0))
    for function in ln.net_reproductive_rate, ln.generation_time, ln.renewal_function:
        with pytest.raises(ln.UndefinedError, match="birth = true"):
            function(network("discrete", (0, 0, "2/z")))


def test_stable_flows_at_an_integrator():
    flows = ln.stable_flow(ln.example("insect").with_parameters(beta=0.2))
    assert {node: x.value for node, x in flows.items()} == {"J0": 1, "J3": 0, "N": 5}
    assert "pool" in ln.reproductive_value(ln.example("insect")).notes[0]


def test_a_divergent_reproductive_value_is_refused():
    values = ln.reproductive_value(ln.example("gull-longevity").with_parameters(g=0.1))
    assert values["J1"].value == approx(0.810227631873**3 / 0.4)
    with pytest.raises(ln.UndefinedError, match="diverges"):
        _ = values["J6"].value


def test_everything_has_a_formula_without_values(gull):
    blank = gull.with_parameters(dict.fromkeys(gull.parameters))
    for get in (
        ln.net_reproductive_rate,
        lambda net: ln.generation_time(net).cohort,
        lambda net: ln.stable_flow(net)["J6"],
        lambda net: ln.reproductive_value(net)["W"],
        lambda net: next(x for x in ln.loop_elasticities(net) if len(x.nodes) == 1).share,
    ):
        item = pickle.loads(pickle.dumps(get(blank)))
        assert formula_value(item.formula, gull) == approx(get(gull).value)
        with pytest.raises(ln.ModelError, match="needs a value"):
            _ = item.value


@settings(max_examples=10)
@given(st.sampled_from(list(DELAYS)[:4]), st.integers(0, 10**6), st.integers(1, 3))
def test_loops_add_up_to_one_and_to_their_edges(kind, seed, kinds_of_newborn):
    net = random_network(kind, seed, kinds_of_newborn)
    loops, slopes = ln.loop_elasticities(net), ln.sensitivities(net)
    assert math.fsum(loop.share.value for loop in loops) == approx(1, rel=1e-13)
    assert all(loop.share.value > 0 for loop in loops)
    for name in (name for name in net.parameters if name.startswith("a")):
        through = [x.elasticity.value for x in loops if x.gain.has(sympy.Symbol(name))]
        assert math.fsum(through) == approx(slopes[name].elasticity, rel=1e-12)


def test_loops_where_an_integrator_masks_the_root():
    loops = ln.loop_elasticities(ln.example("insect").with_parameters(beta=0.2))
    assert sorted(x.elasticity.value for x in loops) == approx([-0.02 / 3.4, 0.02 / 3.4])
    assert all("infinite" in loop.share.problem for loop in loops)


def test_too_many_loops(gull):
    with pytest.raises(ln.LimitError, match="more than 3 loops"):
        ln.loop_elasticities(gull, limit=3)


def test_uncertainty(gull):
    found = ln.uncertainty(gull, standard_errors={"K1": 0.05, "K4": 0.01})
    parts = (0.2681926525 * 0.05) ** 2, (0.8157286876 * 0.01) ** 2
    assert found.standard_error == approx(math.sqrt(sum(parts)))
    assert found.shares == approx({"K1": parts[0] / sum(parts), "K4": parts[1] / sum(parts)})
    assert formula_value(found.formula, gull) == approx(found.standard_error)
    assert ln.uncertainty(gull, standard_errors={"K1": 0}).shares == {"K1": None}
    for errors, message in [({}, "no parameter has"), ({"k1": 1}, "K1"), ({"g": -1}, "0 or more")]:
        with pytest.raises(ln.ModelError, match=message):
            ln.uncertainty(gull, standard_errors=errors)


def test_comparison(gull):
    other = gull.with_parameters(K4=0.9, g=0.6)
    found = ln.compare(gull, other)
    assert found.difference == approx(ln.growth(other).finite_rate - 1.0886161493018171)
    assert set(found.contributions) == {"K4", "g"}
    assert sum(found.contributions.values()) == approx(found.difference, abs=1e-5)
    assert ln.compare(other, gull).contributions == {n: -x for n, x in found.contributions.items()}
    assert ln.compare(gull, {"g": 0.6}, "net_reproductive_rate").residual == 0
    assert "more than 5%" in ln.compare(gull, {"g": 50}).notes[0]
    assert ln.compare(gull, gull).contributions == {}


def test_comparison_of_plain_matrices():
    first, second = np.array([[0, 3.0], [0.4, 0.5]]), np.array([[0.1, 3.0], [0.3, 0.5]])
    eigenvalues, right = np.linalg.eig((first + second) / 2)
    top = eigenvalues.argmax()
    parts = np.outer(np.linalg.inv(right)[top], right[:, top]) * (second - first)
    found = ln.compare(ln.MatrixModel(first), ln.MatrixModel(second))
    assert found.contributions == approx({"1 -> 1": parts[0, 0], "1 -> 2": parts[1, 0]})


def test_comparison_across_one_step_of_delay():
    net = network("discrete", (0, 0, "2 * z^-T"), T=20)
    found = ln.compare(net, {"T": 21}, "intrinsic_rate")
    assert found.contributions["T"] == approx(-math.log(2) * (1 / 400 + 1 / 441) / 2)
    assert any("two ends" in note for note in found.notes)


def test_comparison_needs_one_life_cycle(gull):
    with pytest.raises(ln.ModelError, match="J1 -> J6"):
        ln.compare(gull, ln.example("gull-longevity"))


@pytest.mark.parametrize("weight", ["3 * exp(-s) / sqrt(s - 1)", "3 * exp(-sqrt(s - 1))"])
def test_a_weight_that_is_not_real_at_zero_has_no_r0(weight):
    net = ln.Network("continuous")
    net.add_edge("adults", "adults", weight, birth=True)
    with pytest.raises(ln.UndefinedError):
        _ = ln.net_reproductive_rate(net).value


def test_a_trait_may_be_exactly_at_its_optimum():
    """In balls, 0.2 - 0.2 is not exactly 0, and flint has no square for it."""
    net = ln.Network("discrete", parameters={"x": 0.2})
    net.add_edge("a", "a", "2 * exp(-(x - 0.2)^2) / z", birth=True)
    net.add_edge("a", "a", "0.5 / z")
    assert ln.net_reproductive_rate(net).value == pytest.approx(4)
    assert ln.sensitivities(net)["x"].value == 0
    assert ln.sensitivities(net, order=2)["x", "x"].value == pytest.approx(-4)
    best = ln.maximize_growth(net, "x", within=(0, 1))
    assert best.interior and best.value == pytest.approx(0.2, rel=1e-13)
