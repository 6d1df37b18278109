"""Equilibria, their stability, their sensitivities and their boundaries."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import lewisnet as ln

Model = ln.DensityModel


def scalar(formula, **values):
    return Model([[formula]], parameters=values)


def step(model, population):
    return ln.project(model, population, 1).populations[1]


def random_model(seed, size):
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(0, 0.01, (2, size, size)) * (rng.random((2, size, size)) < 0.7)
    b[0] += 0.001
    return Model.exponential(rng.uniform(2.5, 30, size), rng.uniform(0.5, 0.95, size), a, b)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_an_equilibrium_is_fixed_and_has_the_right_jacobian(seed, size):
    found = ln.equilibrium(model := random_model(seed, size))
    n = found.population
    assert step(model, n) == pytest.approx(n, rel=1e-11)
    for column, shift in enumerate(np.diag(1e-5 * n)):
        relative = (step(model, n + shift) - step(model, n - shift)) / 2e-5 / n
        assert found.jacobian[:, column] * n[column] / n == pytest.approx(relative, abs=1e-6)


def require_finite_differences(model, names):
    total, stage = ln.sensitivities(model), model.stages[-1]
    last, near = total.of_stage(stage), ln.equilibrium(model).population
    for name in names:
        value = float(model.parameters[name])
        up, down = (
            ln.equilibrium(model.with_parameters({name: value * k}), near).population
            for k in (1 + 1e-5, 1 - 1e-5)
        )
        change = (up - down) / 2e-5
        assert total[name].value * value == pytest.approx(change.sum(), rel=1e-6, abs=1e-6)
        assert last[name].elasticity == pytest.approx(change[-1] / near[-1], rel=1e-6, abs=1e-8)


@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_sensitivities_to_every_coefficient(seed):
    model = random_model(seed, 3)
    require_finite_differences(model, model.parameters)


@pytest.mark.parametrize(
    "entry", ["f / (1 + (total/k)^c)", "exp(f/4 * (1 - (s + c*z)/k))", "f * c^(-sqrt(z)/k)"]
)
def test_sensitivities_of_formulas(entry):
    values = {"f": 9, "k": 50, "c": 1.5, "t": 0.6}
    model = Model([[0, entry], ["t", "t^2"]], ["s", "z"], values)
    require_finite_differences(model, values)


def test_sensitivities_of_the_equilibrium_are_not_passed_off_as_those_of_lambda():
    found = ln.sensitivities(scalar("R*exp(-b*n1)", R=3, b=2), of="finite_rate")
    assert found.title == "the finite rate λ when rare"
    assert [found.value, found["R"].value, found["b"].value] == pytest.approx([3, 1, 0])


def test_a_sensitivity_has_a_formula_only_if_it_is_the_whole_effect():
    model = Model.damped("survival", ["100*b", 3, 2], [1, 0.5, 0.5], "b", parameters={"b": 0.01})
    assert ln.sensitivities(model)["b"].formula is None
    assert str(ln.sensitivities(scalar("R*exp(-b*n1)", R=3, b=2))["R"].formula) == "1/(R*b)"


@pytest.mark.parametrize(
    ("formula", "total", "closed"),
    [
        ("R * exp(-b*total)", math.log(9) / 0.1, "log(R)/b"),
        ("R / (1 + b*total)", 80, "(R - 1)/b"),
        ("R / (1 + b*n1)^2", 20, "(sqrt(R) - 1)/b"),
        ("exp(R * (1 - total/b))", 0.1, "b"),
        ("1 + b * (1 - total/R)", 9, "R"),
        ("R / total", 9, "R"),
        ("R / (1 + 1e40*total)", 8e-40, ...),
        ("R * exp(-total/1e40)", math.log(9) * 1e40, ...),
        ("exp(-total) + exp(-2*total)", math.log((1 + 5**0.5) / 2), "log(2/(-1 + sqrt(5)))"),
        ("exp(-total) + exp(-3*total)", -math.log(0.6823278038280193), "None"),
    ],
)
def test_closed_forms(formula, total, closed):
    found = ln.equilibrium(scalar(formula, R=9, b=0.1))
    assert found.total == pytest.approx(total, rel=1e-12, abs=0)
    assert found.unique
    assert closed is ... or str(found.formula) == closed


@pytest.mark.parametrize(
    ("r", "stable", "period"), [(0.5, True, None), (1.5, True, 2), (2, None, 2), (60, False, 2)]
)
def test_ricker_stability(r, stable, period):
    found = ln.equilibrium(scalar("exp(r - total)", r=r))
    assert (found.stable, found.period) == (stable, period)
    assert found.eigenvalues == pytest.approx([1 - r])
    assert found.return_time == (pytest.approx(1 / math.log(2)) if stable else None)


def test_a_very_slow_approach_is_solved_and_flagged():
    found = ln.equilibrium(scalar("exp(r - total)", r=1e-9))
    assert found.total == pytest.approx(1e-9, rel=1e-5, abs=0) and found.stable
    assert any("ill-conditioned" in note for note in found.notes)


def test_rare_stages_keep_their_digits():
    found = ln.equilibrium(Model.damped("post-infant", [0.99] * 100, [1] + [0.99] * 99, 0.001))
    assert found.structure == pytest.approx(0.99 * 0.01 ** np.arange(100), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: scalar("0.9 * exp(-total)"), "no positive equilibrium: R0 ≤ 1"),
        (lambda: scalar("1 / (1 + total)"), "R0 ≤ 1"),
        (lambda: Model([[0, 0], ["exp(-total)", 0]]), "R0 ≤ 1"),
        (lambda: scalar("1"), "any size"),
        (lambda: scalar("2"), "too little is damped"),
        (lambda: scalar("1 + exp(-total)"), "too little is damped"),
        (lambda: Model.damped("post-infant", [1.2, 1], [1, 0.5], 0.1), "alone give λ = 1.2"),
        (lambda: scalar("(3 + 2*total) / (1 + total)"), "seems that too little.*not prove"),
        (lambda: scalar("total / (1 + total)"), "not prove"),
    ],
)
def test_no_equilibrium(model, message):
    with pytest.raises(ln.UndefinedError, match=message):
        ln.equilibrium(model())


@pytest.mark.parametrize("rate", [3, 2.000001])
def test_an_allee_effect_has_two_equilibria(rate):
    model = scalar("R * total / (1 + total^2)", R=rate)
    found, root = ln.equilibrium(model), math.sqrt(rate**2 - 4)
    (threshold,) = found.others
    assert (found.total, threshold.total) == pytest.approx([(rate + root) / 2, (rate - root) / 2])
    assert (found.stable, threshold.stable, found.unique) == (True, False, False)
    guessed = ln.equilibrium(model, near=[0.3])
    assert guessed.total == pytest.approx(threshold.total) and guessed.unique is None


def test_damping_alone_can_give_several_equilibria():
    # Juveniles crowd each other so hard that more of them leave fewer adults to damp births.
    model = Model([[0, "3000 * exp(-40*n2)"], ["exp(-n1)", 0.01]])

    def excess(n1):
        n2 = n1 * math.exp(-n1) / 0.99
        return 3000 * math.exp(-40 * n2) * n2 - n1

    expected = [brentq(excess, *ends) for ends in [(0.01, 1), (1, 6), (6, 20)]]
    found = ln.equilibrium(model)
    assert sorted(x.population[0] for x in (found, *found.others)) == pytest.approx(expected)


def test_uniqueness_is_not_claimed_without_proof():
    assert ln.equilibrium(ln.example("smouse-weiss-seasonal")).unique is None


def competitors(a):
    return Model([["exp(1 - n1 - a*n2)", 0], [0, "exp(1 - n2 - n1/2)"]], parameters={"a": a})


def test_reducible_models():
    found = ln.equilibrium(competitors(0.5))
    assert found.population == pytest.approx([2 / 3, 2 / 3]) and len(found.others) == 2
    assert ln.equilibrium(competitors(2)).population == pytest.approx([0, 1])
    model = Model([["2 * exp(-n1)", 0, 1], [0.1, 0.9, 0], [0, 0, 0.5]])
    found = ln.equilibrium(model)
    assert found.population == pytest.approx([math.log(2), math.log(2), 0]) and found.unique
    assert all(x.elasticity is None for x in ln.sensitivities(model).of_stage("n3").values())


def test_a_stage_that_only_its_own_presence_can_fill():
    found = ln.equilibrium(Model([["2 * exp(-total)", 1], ["n2 / (9 + total)", 0.1]]))
    assert found.population == pytest.approx([math.log(2), 0]) and found.stable


def test_the_linearised_network_with_names_that_clash():
    values = {"t": 0.5, "lambda": 6}
    model = Model([[0, "lambda * exp(-z)"], ["t", "t"]], ["s", "z"], values)
    found = ln.equilibrium(model)
    net = found.to_network()
    assert net.nodes == ("s", "z") and set(net.parameters) == set(values)
    assert [root.value for root in ln.roots(net)] == pytest.approx(list(found.eigenvalues))
    nudged = ln.project(model, found.population + [1e-7, 0], 6).populations - found.population
    assert ln.response(net, "s", "z")(np.arange(7)) == pytest.approx(nudged[:, 1] / 1e-7, abs=1e-6)


@pytest.mark.parametrize("start", [1.2, 5, 30])
def test_ricker_loses_stability_at_log_r_of_2(start):
    boundary = ln.stability_boundary(scalar("R * exp(-total/100)", R=start), "R")
    assert math.log(boundary.value) == pytest.approx(2, abs=1e-11)
    assert (boundary.kind, boundary.stable_side, boundary.period) == ("flip", "below", 2)
    assert boundary.total == pytest.approx(200)


def test_delayed_ricker_has_a_neimark_sacker_boundary():
    model = Model([["exp(r - n2)", 0], [1, 0]], parameters={"r": 0.5})
    boundary = ln.stability_boundary(model, "r", (0.1, 3))
    assert boundary.kind == "neimark-sacker"
    assert (boundary.value, boundary.period) == pytest.approx((1, 6))


@pytest.mark.parametrize(
    ("model", "between", "kind", "side", "value", "total"),
    [
        (lambda: scalar("a * total / (1 + total^2)", a=3), (1, 4), "fold", "above", 2, 1),
        (lambda: scalar("a / (1 + total)", a=3), (0, 4), "extinction", "above", 1, 0),
        (lambda: scalar("exp(a - total)"), (-1, 1), "extinction", "above", 0, 0),
        (lambda: competitors(0.5), (0.4, 2), "transcritical", "below", 1, 1),
        (lambda: competitors(1.5), (0.4, 2), "transcritical", "above", 1, 1),
    ],
)
def test_boundaries_with_an_eigenvalue_of_1(model, between, kind, side, value, total):
    boundary = ln.stability_boundary(model(), "a", between)
    assert (boundary.kind, boundary.stable_side, boundary.period) == (kind, side, None)
    assert (boundary.value, boundary.total) == pytest.approx((value, total), abs=1e-7)


@pytest.mark.parametrize("formula", ["a + exp(-total)", "a + 1/(1 + total)"])
def test_escape_to_infinity_is_no_boundary(formula):
    with pytest.raises(ln.UndefinedError, match="from 0.4 to 1. It could not be followed"):
        ln.stability_boundary(scalar(formula, a=0.5), "a", (0.4, 2))


def test_boundary_refusals():
    model = scalar("R * exp(-b*total)", R=3, b=1)
    with pytest.raises(ln.UndefinedError, match="stable at every value of b tried from 1 to 2"):
        ln.stability_boundary(model, "b", (1, 2))
    with pytest.raises(ln.UndefinedError, match="no equilibrium to follow.*R0 ≤ 1"):
        ln.stability_boundary(model, "R", (0.1, 0.9))
    with pytest.raises(ln.ModelError, match="the lower first"):
        ln.stability_boundary(model, "R", (3, 1))
    with pytest.raises(ln.ModelError, match="Give a range"):
        ln.stability_boundary(model.with_parameters(b=0), "b")
    with pytest.raises(ln.ModelError, match="DensityModel"):
        ln.equilibrium([[2]])


def test_reduction_of_formulas():
    model = Model([[0, "f / (1 + n2)"], ["0.5 * exp(-n1/9)", 0.3]], parameters={"f": 5})
    found = ln.equilibrium(model)
    assert {x.name for x in found.reduced().matrix.free_symbols} == {"total"}
    assert ln.equilibrium(found.reduced()).population == pytest.approx(found.population)
    assert ln.equilibrium(found.logistic()).total == pytest.approx(found.total)
    with pytest.raises(ln.UndefinedError, match="vanishes"):
        found.approximations([0, 0], 5)
