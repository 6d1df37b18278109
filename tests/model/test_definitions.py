"""Definitions, named delays and unspecified functions, in every kind of model."""

import pickle

import numpy as np
import pytest
import sympy
from sympy import Function, Lambda, Symbol, exp, symbols

import lewisnet as ln
from lewisnet.algebra.expressions import function_names
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.writing.printing import format_expression

s, z = ln.s, ln.z
r, D, temp, T0, sd, alpha, c, k = symbols("r D temp T0 sd alpha c k")
HEAT = {"D": 100, "temp": 20, "T0": 10, "sd": 2, "R": 2, "m": 0.01}
NAMES = {"P1": "gamma_delay(mean=tau, sd=sd)", "tau": "D/(temp - T0)"}


def loop(weight, time="continuous", **options):
    net = ln.Network(time, **options)
    net.add_edge("a", "a", weight, birth=True)
    return net


def test_a_model_with_names_is_the_model_typed_out():
    named = loop("R * with_mortality(P1, m)", parameters=HEAT, definitions=NAMES)
    typed = loop("R*with_mortality(gamma_delay(mean=D/(temp - T0), sd=sd), m)", parameters=HEAT)
    assert named.edges[0].weight == typed.edges[0].weight
    assert format_expression(named.edges[0].named) == "R*P1(s + m)"
    assert list(named.definitions) == ["tau", "P1"]
    assert set(ln.sensitivities(named)) == set(HEAT)


def test_sensitivities_follow_the_chain_rule():
    net = loop("R * delay(tau)", parameters=HEAT, definitions=NAMES)
    found = ln.sensitivities(net, of="intrinsic_rate")["temp"]
    assert found.value == pytest.approx(np.log(2) / 100)  # r = ln R (temp - T0)/D


def test_derivatives_in_names_are_those_of_the_full_formula():
    net = loop("R * P1 * exp(-m*tau)", definitions=NAMES)
    edge, definitions = net.edges[0], net.definitions
    slope = definitions.differentiate(definitions.differentiate(edge.named, temp), s)
    assert "dP1′(s)/dtemp" in format_expression(slope)
    assert is_zero(definitions.expand(slope) - edge.weight.diff(temp, s))
    for name, value in reversed(definitions.where(slope).items()):
        slope = slope.subs(name, value)
    assert is_zero(slope - edge.weight.diff(temp, s))


def test_definitions_may_be_numbers_expressions_delays_or_functions():
    definitions = {
        "half": 0.5,
        "rate": 1 / Symbol("T"),
        "wait": ln.delays.exponential("rate"),
        "G(a, b)": "half * delay(a + b)",
    }
    net = loop("wait * G(1, x) + G(2, 3, 2*s)", definitions=definitions)
    T, x = symbols("T x")
    assert is_zero(net.edges[0].weight - exp(-s * (1 + x)) / (2 + 2 * s * T) - exp(-10 * s) / 2)
    assert loop(Symbol("wait"), definitions=definitions).used_parameters == ["T"]


def test_a_named_delay_keeps_its_conditions():
    for weight in "R * P1", Symbol("R") * Symbol("P1"):
        net = loop(weight, parameters=HEAT | {"temp": 5}, definitions=NAMES)
        with pytest.raises(ln.ModelError, match="temp = 5.*must be positive"):
            ln.growth(net)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"definitions": {"a": "b + 1", "b": "2*a"}}, "circle"),
        ({"definitions": {"a": "a"}}, "circle"),
        ({"definitions": {"a": "b"}, "parameters": {"a": 1}}, "beneath it: b"),
        ({"functions": ["b"], "parameters": {"b": 1}}, "unspecified function"),
        ({"functions": ["b"], "definitions": {"b(x)": "x"}}, "both defined and unspecified"),
        ({"functions": "b"}, "list of names"),
        ({"functions": ["exp"]}, "cannot name"),
        ({"definitions": {"s": "2"}}, "cannot name"),
        ({"definitions": {"f(x": "x"}}, "cannot be defined"),
        ({"definitions": {"a": "1 +"}}, 'definition of "a"'),
        ({"definitions": {"a0": 9} | {f"a{i + 1}": f"a{i}*a{i}" for i in range(40)}}, "limit"),
        ({"definitions": {f"a{i + 1}": f"a{i}/(b + a{i})" for i in range(40)}}, "more than"),
    ],
)
def test_bad_declarations_are_refused(options, reason):
    with pytest.raises(ln.ModelError, match=reason):
        ln.Network("continuous", **options)


@pytest.mark.parametrize(
    ("weight", "reason"),
    [("b * z", "Give its argument"), ("q(a)", "declare"), ("f(a, b(a))", r"defined as f\(x\)")],
)
def test_bad_calls_are_refused(weight, reason):
    with pytest.raises(ln.ModelError, match=reason):
        loop(weight, "discrete", functions=["b"], definitions={"f(x)": "2*x"})


def test_a_defined_name_takes_no_value():
    net = loop("R * P1", parameters=HEAT, definitions=NAMES)
    for use in (
        lambda: net.with_parameters(tau=3),
        lambda: ln.sensitivities(net, parameters=["tau"]),
    ):
        with pytest.raises(ln.ModelError, match="beneath it: D, T0 and temp"):
            use()


def specified(formula):
    """Put b(x) = c x² and a gamma delay in the place of the unspecified functions."""
    x = Symbol("x")
    formula = formula.subs(Function("b"), Lambda(x, c * x**2))
    return formula.subs(Function("P"), Lambda(x, (k / (x + k)) ** 3)).doit()


def test_formulas_in_unspecified_functions_hold_for_particular_ones():
    weight = "b(alpha) * delay(alpha) * with_mortality(P(s), m) * P(s)"
    general = loop(weight, functions=["b", "P"])
    known = {"b(x)": "c*x^2", "P": "gamma_delay(3, k)"}
    values = {"alpha": 2, "m": 0.1, "c": 3, "k": 1.5}
    particular = loop(weight, definitions=known, parameters=values)
    point = particular.values() | {r: ln.growth(particular).intrinsic_rate}
    for ask in (
        ln.net_reproductive_rate,
        lambda net: ln.generation_time(net).cohort,
        lambda net: ln.generation_time(net).mean_parent_age,
        lambda net: ln.sensitivities(net)["alpha"],
        lambda net: ln.sensitivities(net)["m"],
        lambda net: ln.sensitivities(net, order=2)["alpha", "m"],
    ):
        found = specified(ask(general).formula).subs(point)
        assert float(found) == pytest.approx(ask(particular).value, rel=1e-10)


def test_an_unspecified_delay_has_moments_and_loses_nobody():
    net = loop("R * P(s)", functions=["P"], parameters={"R": 2})
    assert ln.net_reproductive_rate(net).formula == Symbol("R")
    assert ln.generation_time(net).cohort.compact.expression == Symbol("T_P")
    found = ln.moments("P(s) * delay(2)", functions=["P"])
    assert found.survival == 1
    assert is_zero(specified(found.mean) - 2 - 3 / k)
    assert is_zero(specified(found.variance) - 3 / k**2)


@pytest.mark.parametrize("variable", [s, z])
def test_the_moments_of_unspecified_delays_are_printed_by_name(variable):
    found = ln.moments(f"P({variable}) * Q({variable})", functions=["P", "Q"])
    assert "variance = sigma_P^2 + sigma_Q^2" in str(found)
    assert "(mu3_P + mu3_Q)/" in str(found)
    # A delay of 1 or 4, with chances 3:1, has the mean 7/4, and central moments 27/16 and 81/32.
    x = Symbol("x")
    shift = 1 / x if variable == z else exp(-x)
    where = {str(getattr(block, "left", "")): block for block in found.blocks()}
    mean, sd, third = (
        where[name].right.subs(Function("P"), Lambda(x, (3 * shift + shift**4) / 4)).doit()
        for name in ("T_P", "sigma_P", "mu3_P")
    )
    assert (4 * mean, 16 * sd**2, 32 * third) == (7, 27, 81)


def test_equations_and_drawings_show_the_names():
    mammal = ln.example("random-delay-mammal")
    for shown in ln.mason(mammal, "B", "G"), ln.analyze(mammal):
        assert "1 - beta1*gamma2*P2(s) - " in str(shown)
        assert str(shown).count("P2(s) = ") == 1
    assert r"\gamma_{1} P_{1}(s)" in ln.tikz(mammal)
    assert not function_names(ln.characteristic_function(mammal), ln.mason(mammal).determinant)


def test_an_unspecified_function_gives_no_number():
    net = loop("R * P(s)", functions=["P", "unused"], parameters={"R": 2})
    assert net.unvalued == ("P",)
    with pytest.raises(ln.ModelError, match='"P" unspecified') as caught:
        ln.growth(net)
    assert caught.value.kind == "missing_value"
    again = pickle.loads(pickle.dumps(loop("P1 * b(tau)", functions=["b"], definitions=NAMES)))
    assert again.definitions.expand(again.edges[0].named) == again.edges[0].weight


def test_a_matrix_takes_definitions():
    options = {
        "definitions": {"G": "s*g", "f(x)": "c*x"},
        "parameters": {"s": 0.5, "g": 0.4, "c": 9},
    }
    model = ln.MatrixModel([["s - G", "f(g)"], ["G", "s"]], fecundity=[(1, 2)], **options)
    assert pytest.approx(np.array([[0.3, 3.6], [0.2, 0.5]])) == model.A
    step = [ln.analyze(model.with_parameters(g=0.4 + h)).finite_rate for h in (1e-6, -1e-6)]
    assert ln.sensitivities(model)["g"].value == pytest.approx((step[0] - step[1]) / 2e-6)
    assert Symbol("G") / z in [edge.named for edge in model.to_network().edges]
    assert "G = g*s" in str(model)


def test_a_matrix_takes_functions():
    model = ln.MatrixModel.leslie([0, "b(alpha)"], ["p"], functions=["b"], parameters={"p": 0.5})
    assert ln.net_reproductive_rate(model).formula == Symbol("p") * Function("b")(alpha)
    with pytest.raises(ln.ModelError, match="unspecified"):
        _ = model.with_parameters(alpha=1).A


def test_a_density_model_takes_both():
    options = {"definitions": {"crowding": "exp(-N/K)"}, "parameters": {"R": 3, "K": 50}}
    ricker = ln.DensityModel([["R * crowding"]], ["N"], **options)
    assert ln.equilibrium(ricker).total == pytest.approx(50 * np.log(3))
    damped = ln.DensityModel.damped(
        "fertility", ["R"], [1], "b", **options | {"definitions": {"b": "1/K"}}
    )
    assert ln.equilibrium(damped).total == pytest.approx(50 * np.log(3))
    general, N = ln.DensityModel([["f(N)"]], ["N"], functions=["f"]), Symbol("N")
    assert general.jacobian()[0] == sympy.diff(N * Function("f")(N), N)
    with pytest.raises(ln.ModelError, match="unspecified"):
        general.matrix_at([1])
