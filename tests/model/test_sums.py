"""Sums, integrals, min and max, Weibull and lognormal delays, and s as a parameter."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from sympy import Function, Lambda, Symbol, exp, symbols

import lewisnet as ln
from lewisnet.algebra.numeric.evaluate import evaluate
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.model.language.parser import parse_weight

s, z = ln.s, ln.z
x, m, p, n, a, b = symbols("x m p n a b")
GOMPERTZ = {"l(x)": "exp(-(A/B)*(exp(B*x) - 1))"}


def loop(weight, time="continuous", definitions=None, functions=None, **values):
    net = ln.Network(time, parameters=values, definitions=definitions, functions=functions)
    net.add_edge("a", "a", weight, birth=True)
    return net


def rate(net):
    return ln.growth(net).intrinsic_rate


def lotka_root(births, low, high, bracket=(-0.5, 3)):
    def excess(r):
        return integrate.quad(lambda t: births(t) * np.exp(-r * t), low, high, limit=200)[0] - 1

    return optimize.brentq(excess, *bracket, xtol=1e-14)


def assert_formulas_give_the_values(net):
    growth = ln.growth(net)
    point = net.values() | {
        Symbol("r"): growth.intrinsic_rate,
        Symbol("lambda"): growth.finite_rate,
    }
    times = ln.generation_time(net)
    slopes = [q for name, q in ln.sensitivities(net).items() if name != "n"]
    for item in ln.net_reproductive_rate(net), times.cohort, times.mean_parent_age, *slopes:
        for formula in item.formula, item.compact.expand():
            assert evaluate(formula, point) == pytest.approx(item.value, rel=1e-9), item.name


@pytest.mark.parametrize(
    "weight",
    [
        "sum(m * p^x * z^-x, x, 1, 5)",
        "sum(m * p^x * delay(x), x, 1, n)",
        sympy.Sum(m * p**x * z**-x, (x, 1, 5)),
        sympy.Sum(m * p**x * z**-x, (x, 1, n)),
    ],
)
def test_a_sum_over_ages_is_a_leslie_matrix(weight):
    net = loop(weight, "discrete", m=1, p=0.8, n=5)
    leslie = ln.analyze(ln.MatrixModel.leslie([0.8] * 5, [0.8] * 4))
    assert ln.growth(net).finite_rate == pytest.approx(leslie.finite_rate, rel=1e-13)
    assert ln.generation_time(net).mean_parent_age.value == pytest.approx(1.85899, abs=1e-5)
    assert ln.sensitivities(net)["m"].value == pytest.approx(0.84603, abs=1e-5)
    assert net.parameters.keys() == {"m", "p", "n"}
    assert_formulas_give_the_values(net)


def test_hamiltons_equation_is_stated_for_any_schedule():
    net = loop("sum(l(x) * m(x) * z^-x, x, 1, n)", "discrete", functions=["l", "m"])
    r0, cohort = ln.net_reproductive_rate(net).formula, ln.generation_time(net).cohort.formula
    assert format_expression(r0) == "sum(l(x)*m(x), x, 1, n)"
    schedule = {Function("l"): Lambda(x, 2**-x), Function("m"): Lambda(x, x), n: 3}
    assert cohort.subs(schedule).doit() == sympy.Rational(4 + 8 + 9, 4 + 4 + 3)


def test_a_schedule_has_a_sensitivity_at_each_age():
    general = loop("sum(l(x) * m(x) * z^-x, x, 1, n)", "discrete", functions=["l", "m"])
    slope = ln.sensitivities(general, of="intrinsic_rate")["m(x)"]
    assert format_expression(slope.compact.expression) == "l(x)*lambda^-x/T"
    ages = loop("1/(2*z) + m2/(4*z^2) + 3/(8*z^3)", "discrete", m2=2)
    schedule = {Function("l"): Lambda(x, 2**-x), Function("m"): Lambda(x, x), n: 3}
    point = {x: 2, Symbol("lambda"): ln.growth(ages).finite_rate}
    expected = ln.sensitivities(ages, of="intrinsic_rate")["m2"].value
    assert float(slope.formula.subs(schedule).doit().subs(point)) == pytest.approx(expected)
    # Where m is also read at another age, a change at one age is more than one term's.
    shifted = loop("sum(l(x) * m(x) * m(x + 1) * z^-x, x, 1, n)", "discrete", functions=["l", "m"])
    assert set(ln.sensitivities(shifted)) == {"n", "l(x)"}


def test_the_limit_of_a_sum_is_whole_and_has_no_derivative():
    net = loop("sum(p^x * z^-x, x, 2, n)", "discrete", p=0.8, n=5)
    for wrong, reason in (2.5, "whole"), (0, "below"), (10**6, "limit"):
        with pytest.raises(ln.LewisnetError, match=reason):
            ln.growth(net.with_parameters(n=wrong))
    for part in "value", "formula":
        with pytest.raises(ln.UndefinedError, match="derivative"):
            getattr(ln.sensitivities(net)["n"], part)


def test_sums_without_end():
    geometric = loop("sum(m * p^x * z^-x, x, 1, inf)", "discrete", m=1, p=0.4)
    assert ln.growth(geometric).finite_rate == pytest.approx(0.8)
    rising = loop("sum(m * x * p^x * z^-x, x, 1, inf)", "discrete", m=0.5, p=0.4)
    assert ln.growth(rising).finite_rate == pytest.approx(0.8)  # m y = (1 - y)² at y = p/λ = ½
    assert ln.net_reproductive_rate(rising).value == pytest.approx(0.5 * 0.4 / 0.6**2)
    with pytest.raises(ln.UndefinedError):
        _ = ln.net_reproductive_rate(rising.with_parameters(p=1.5)).value


def test_the_variable_of_a_sum_is_its_own():
    outer = loop("x * sum(x * sum(x, x, 1, x) * z^-x, x, 1, n)", "discrete", x=2, n=2)
    assert ln.net_reproductive_rate(outer).value == 2 * (1 + 2 * 3)
    names = {"H(a)": "sum(a*x, x, 1, a)", "l": "p^x"}
    for weight in (
        "sum(H(x) * l / z, x, 1, n)",
        sympy.Sum(Function("H")(x) * Symbol("l") / z, (x, 1, n)),
    ):
        net = loop(weight, "discrete", names, n=2, p=3)
        assert ln.net_reproductive_rate(net).value == 1 * 3 + 6 * 9
        named = net.definitions.expand(net.edges[0].named)
        assert evaluate(named, net.values() | {z: 1.0}) == 57


def test_lotkas_equation():
    net = loop(
        "integral(0.5*l(x)*exp(-s*x), x, 1, last)", "continuous", GOMPERTZ, A=0.05, B=0.3, last=10
    )

    def root(A=0.05, last=10):
        return lotka_root(lambda t: 0.5 * np.exp(-A / 0.3 * np.expm1(0.3 * t)), 1, last)

    assert rate(net) == pytest.approx(root(), rel=1e-11)
    slopes = ln.sensitivities(net, of="intrinsic_rate")
    assert slopes["A"].value == pytest.approx((root(0.05001) - root(0.04999)) / 2e-5, rel=1e-6)
    assert slopes["last"].value == pytest.approx(
        (root(last=10.001) - root(last=9.999)) / 2e-3, 1e-5
    )
    assert_formulas_give_the_values(net)


@pytest.mark.parametrize(
    ("term", "births", "low", "high"),
    [
        ("0.2*exp(-0.1*x)", lambda t: 0.2 * np.exp(-0.1 * t), 2, 9),
        ("exp(-x)/sqrt(x)", lambda t: np.exp(-t) / np.sqrt(t), 0, "inf"),
        ("0.3*exp(-x)*x^2", lambda t: 0.3 * np.exp(-t) * t**2, 1, "inf"),
        ("0.05*exp(1 - exp(x/9))", lambda t: 0.05 * np.exp(1 - np.exp(t / 9)), 1, "inf"),
        ("max(0, 1 - (x - 4)^2/5)", lambda t: max(0, 1 - (t - 4) ** 2 / 5), 0, 12),
        ("exp(-integral(0.1 + 0.02*y, y, 0, x))", lambda t: np.exp(-0.1 * t - 0.01 * t**2), 1, 8),
    ],
)
def test_integrals_agree_with_quadpack(term, births, low, high):
    net = loop(f"integral({term} * exp(-s*x), x, {low}, {high})")
    assert rate(net) == pytest.approx(lotka_root(births, low, min(float(high), 90)), rel=1e-6)


def test_many_digits_of_an_integral():
    found = ln.growth(loop("2.5 * weibull_delay(2, 6)"), digits=50).intrinsic_rate
    with mpmath.workdps(60):  # the transform of a Rayleigh delay is in erfc
        y = 3 * found
        assert (
            abs(
                1
                - mpmath.sqrt(mpmath.pi) * y * mpmath.exp(y**2) * mpmath.erfc(y)
                - mpmath.mpf("0.4")
            )
            < 1e-49
        )


def frozen(family, first, second):
    if family == "weibull":
        return stats.weibull_min(first, scale=second)
    return stats.lognorm(first / 3, scale=second)


@settings(max_examples=6, deadline=None)
@given(
    st.sampled_from(["weibull", "lognormal"]), st.integers(6, 40), st.integers(1, 20), st.booleans()
)
def test_weibull_and_lognormal_agree_with_scipy(family, tenths, scale, by_moments):
    law = frozen(family, tenths / 10, scale)
    own = (tenths / 10, scale) if family == "weibull" else (float(np.log(scale)), tenths / 30)
    make = getattr(ln.delays, family)
    delay = make(mean=law.mean(), sd=law.std()) if by_moments else make(*own)
    found = [float(delay.mean), float(delay.variance), float(delay.skewness)]
    assert found == pytest.approx(law.stats("mvs"), rel=1e-8)
    r = rate(loop(2.5 * delay))
    assert integrate.quad(lambda q: np.exp(-r * law.ppf(q)), 0, 1)[0] == pytest.approx(0.4, 1e-6)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
@pytest.mark.parametrize("arguments", ["a, b", "mean=a, sd=b"])
def test_their_sensitivities_are_differences_of_growth(family, arguments):
    net = loop(f"R * {family}_delay({arguments})", R=2.5, a=1.5, b=0.5)
    for name, slope in ln.sensitivities(net, of="intrinsic_rate").items():
        near = [rate(net.with_parameters({name: net.parameters[name] + h})) for h in (1e-5, -1e-5)]
        assert slope.value == pytest.approx((near[0] - near[1]) / 2e-5, rel=1e-6, abs=1e-9)
    point = net.values() | {Symbol("r"): rate(net)}
    assert evaluate(slope.formula, point) == pytest.approx(slope.value, rel=1e-9)


@pytest.mark.parametrize("delay", ["lognormal_delay(1, 0.05)", "weibull_delay(0.999, 4)"])
def test_a_heavy_tail_leaves_a_decline_without_a_rate(delay):
    net = loop(f"0.8 * {delay}")
    with pytest.raises(ln.UndefinedError, match="more slowly than any exponential"):
        ln.growth(net)
    assert ln.net_reproductive_rate(net).value == pytest.approx(0.8)
    with pytest.raises(ln.UndefinedError, match="diverges"):
        evaluate(net.edges[0].weight, {s: -0.1})


def test_deaths_make_room_only_for_a_decline_that_is_slower_than_they_are():
    net = loop("R * with_mortality(lognormal_delay(1, 0.5), 0.1)", R=1.2)
    assert rate(net) == pytest.approx(rate(loop("1.2 * lognormal_delay(1, 0.5)")) - 0.1)
    with pytest.raises(ln.UndefinedError, match="more slowly than any exponential"):
        ln.growth(net.with_parameters(R=0.8))


def test_a_light_tail_declines_and_has_no_certified_roots():
    net = loop("0.5 * weibull_delay(2, 6)")
    assert rate(net) == pytest.approx(
        lotka_root(lambda t: frozen("weibull", 2, 6).pdf(t) / 2, 0, 90)
    )
    assert rate(loop("0.5 * weibull_delay(k, 4)", k=1)) == pytest.approx(-1 / 8)
    with pytest.raises(ln.UndefinedError):
        ln.roots(net)


def test_sweeps_solutions_and_steps_of_a_weibull_delay():
    net = loop("2.5 * weibull_delay(k, c)", k=2, c=6)
    swept = ln.sweep(net, {"k": [0.7, 3]}).intrinsic_rate.tolist()
    assert swept == pytest.approx([rate(net.with_parameters(k=k)) for k in (0.7, 3)], rel=1e-12)
    # Durations scale with c, and so r with 1/c.
    assert ln.solve_parameter(net, "c", intrinsic_rate=rate(net) / 2) == pytest.approx(12)
    weekly = ln.discretize(net, "1/2")
    assert rate(weekly) * 2 == pytest.approx(rate(net), rel=2e-3)
    assert ln.net_reproductive_rate(weekly).value == pytest.approx(2.5, rel=1e-13)
    with pytest.raises(ln.UndefinedError, match="discretize"):
        ln.response(net, "a", "a")([1.0])


def test_min_and_max():
    net = loop("min(a, b, 9) * max(1, c) / z", "discrete", a=2, b=3, c=0.5)
    assert [q.value for q in ln.sensitivities(net).values()] == pytest.approx([1, 0, 0])
    assert_formulas_give_the_values(net)
    assert ln.sweep(net, {"a": [1, 2.5, 4]}).finite_rate.tolist() == pytest.approx([1, 2.5, 3])
    assert ln.sensitivities(net.with_parameters(a=3))["a"].problem is not None
    matrix = ln.MatrixModel([["min(a, b)"]], parameters={"a": 2, "b": 3})
    assert ln.sensitivities(matrix)["a"].value == pytest.approx(1)


@pytest.mark.parametrize(
    ("weight", "time", "reason"),
    [
        ("min(1, 1/z)", "discrete", "inside min or max"),
        ("min(a)", "discrete", r"Write min\(a, b"),
        ("integral(z^-x, x, 1, 2)", "discrete", "Use sum"),
        ("integral(exp(s*x)/x, x, 1, 2)", "continuous", "future"),
        ("sum(z^x, x, 1, n)", "discrete", "future"),
        ("sum(z^-x, x, 1)", "discrete", r"Write sum\(term"),
        ("sum(z^-x, 2, 1, 3)", "discrete", r"Write sum\(term"),
        ("sum(z^-x, x, 0.5, 3)", "discrete", "whole"),
        ("sum(1/z, z, 1, 3)", "discrete", "cannot run over"),
        ("weibull_delay(2, 6)", "discrete", "continuous time"),
        (sympy.Product(1 + x / z, (x, 1, n)), "discrete", "not understand sympy's Product"),
        (sympy.Piecewise((1 / z, a > 1), (0, True)), "discrete", "understand sympy.s Piecewise"),
        (sympy.ceiling(a) / z, "discrete", "not understand"),
        (sympy.Abs(a) / z, "discrete", "not understand"),
        (sympy.IndexedBase("m")[x] / z, "discrete", "not understand"),
        (sympy.Limit(exp(-s * x), x, 1), "continuous", "not understand"),
        (sympy.Derivative(exp(-s * a), a), "continuous", "not understand"),
        (sympy.Integral(exp(-s * x), x), "continuous", "upper limit"),
        (Function("P")(s), "continuous", "declare it"),
    ],
)
def test_what_is_not_understood_is_refused(weight, time, reason):
    with pytest.raises(ln.ModelError, match=reason):
        loop(weight, time)


def test_every_kind_of_model_refuses_it():
    for kind in ln.MatrixModel, ln.DensityModel:
        with pytest.raises(ln.ModelError, match="not understand"):
            kind([[sympy.Product(x, (x, 1, n))]])


def test_sums_are_printed_as_they_are_read():
    text = "a*integral(x*exp(-s*x)*exp(-x^2), x, b, inf) + sum(min(a, x), x, 1, n)"
    weight = parse_weight(text, "continuous").expression
    assert parse_weight(format_expression(weight, strict=True)).expression == weight
    assert r"\sum_{x=1}^{n} \min(" in ln.latex(weight)


def test_s_is_a_parameter_in_discrete_time():
    def build(name):
        net = ln.Network("discrete", parameters={name: 0.6, "f": 3})
        net.add_edge("j", "a", f"{name} * geometric_delay({name}/2) / z")
        net.add_edge("a", "b", f"pool(1 - {name})")
        net.add_edge("b", "j", f"f * {name}", birth=True)
        return net

    with_s, with_p = build("s"), build("p")
    assert_formulas_give_the_values(with_s)
    for of in "finite_rate", "net_reproductive_rate", "cohort", "mean_parent_age":
        one, other = ln.sensitivities(with_s, of)["s"], ln.sensitivities(with_p, of)["p"]
        assert one.value == pytest.approx(other.value, rel=1e-12)
    assert ln.net_reproductive_rate(with_s).formula.free_symbols == {s, Symbol("f")}
    assert ln.moments(ln.delays.geometric("s")).mean == s / (1 - s)
    assert ln.growth(ln.change_time_unit(with_s, "half", 2)).intrinsic_rate == pytest.approx(
        rate(with_s) / 2
    )
    with pytest.raises(ln.ModelError, match='"s" is a transform variable'):
        ln.Network("continuous", parameters={"s": 1})
