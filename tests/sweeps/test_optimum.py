"""The best strategy under a trade-off, and formulas for a target that is a name."""

import math

import pytest
import sympy

import lewisnet as ln

m, r, R1, R2, sigma = sympy.symbols("m r R1 R2 sigma")


def maturity(**values):
    net = ln.Network("continuous", parameters=values)
    net.add_edge("egg", "mature", "exp(-m*alpha) * delay(alpha)")
    net.add_edge("mature", "adult", "pool(d)")
    net.add_edge("adult", "egg", "c*alpha", birth=True)
    return net


def cases(**values):
    net = ln.Network("continuous", parameters=values)
    net.add_edge("case", "case", "R * gamma_delay(mean=m, sd=sigma)", birth=True)
    return net


def test_the_age_at_maturity():
    best = ln.maximize_growth(maturity(m=0.2, d=0.1, c=1), "alpha")
    assert (best.value, best.intrinsic_rate) == pytest.approx((1.51839980524, 0.458588071828))
    assert best.interior and best.formula == 1 / (r + m)
    bare = ln.maximize_growth(maturity(), "alpha")
    assert bare.value is None and bare.formula == 1 / (r + m)


def test_reproductive_effort():  # λ = b e + p (1 - e²) is greatest at e = b / 2p
    model = ln.MatrixModel(U=[["p*(1 - e^2)"]], F=[["b*e"]], parameters={"b": 0.9, "p": 0.8})
    best = ln.maximize_growth(model, "e")
    assert best.value == pytest.approx(0.5625, rel=1e-10) and str(best.formula) == "b/(2*p)"
    semelparous = model.with_parameters(b=3)
    with pytest.raises(ln.UndefinedError, match="end of the values"):
        ln.maximize_growth(semelparous, "e")
    edge = ln.maximize_growth(semelparous, "e", within=(0, 1))
    assert (edge.value, edge.interior, edge.finite_rate) == (1, False, 3)


def test_the_higher_of_two_peaks():
    model = ln.MatrixModel([["exp(-(x - 1)^2) + 1.01*exp(-9*(x - 7)^2)"]])
    assert ln.maximize_growth(model, "x", within=(0, 10)).value == pytest.approx(7)


def test_a_whole_delay():  # λ = (a²/4)^(1/a)
    net = ln.Network("discrete")
    net.add_edge("x", "x", "a^2/4 * z^-a")
    best = max(range(1, 30), key=lambda a: math.log(a * a / 4) / a)
    assert ln.maximize_growth(net, "a").value == best


def test_a_target_may_be_a_name():
    found = ln.parameter_solutions(cases(), "R", intrinsic_rate="r")
    assert found.values is None and found.formula == (1 + r * sigma**2 / m) ** (m**2 / sigma**2)
    assert "intrinsic rate of r" in str(found)
    with pytest.raises(ln.ModelError, match="is a parameter"):
        ln.parameter_solutions(cases(), "R", intrinsic_rate="m")


def test_squares_that_cancel_leave_a_linear_equation():
    patches = ln.MatrixModel([["R1*(1-m)", "R2*m"], ["R1*m", "R2*(1-m)"]])
    found = ln.parameter_solutions(patches, "m", finite_rate=1).at_target
    wanted = (R1 - 1) * (1 - R2) / (R1 + R2 - 2 * R1 * R2)
    assert sympy.cancel(found - wanted) == 0
    assert sympy.count_ops(found) <= 1.5 * sympy.count_ops(wanted)


def test_the_r0_that_a_rate_implies():
    implied = ln.net_reproductive_rate(cases(m=5, sigma=2), intrinsic_rate=0.2)
    assert implied.value == pytest.approx(1.16**6.25, rel=1e-13)
    assert ln.net_reproductive_rate(cases(), intrinsic_rate="r").formula == implied.formula
    assert ln.net_reproductive_rate(cases(m=5, sigma=2), intrinsic_rate=0).value == pytest.approx(1)
    with pytest.raises(ln.UndefinedError):
        ln.net_reproductive_rate(cases(m=5, sigma=2), intrinsic_rate=-2)


@pytest.mark.parametrize("name", ["herring-gull", "insect"])
def test_its_own_rate_implies_its_own_r0(name):
    net = ln.example(name)
    implied = ln.net_reproductive_rate(net, intrinsic_rate=ln.growth(net).intrinsic_rate)
    assert implied.value == pytest.approx(ln.net_reproductive_rate(net).value, rel=1e-12)


def test_an_unspecified_trade_off():
    net = ln.Network("continuous", functions=["b"])
    net.add_edge("egg", "adult", "exp(-m*alpha) * delay(alpha) * pool(d)")
    net.add_edge("adult", "egg", "b(alpha)", birth=True)
    alpha = sympy.Symbol("alpha")
    b = sympy.Function("b")(alpha)
    best = ln.maximize_growth(net, "alpha")
    assert best.value is None and best.condition == b.diff(alpha) / b - m - r


def test_the_size_of_offspring_does_not_depend_on_the_growth_rate():
    net = ln.Network("discrete", functions=["f"])
    net.add_edge("adult", "adult", "E/x * f(x) / z", birth=True)
    net.add_edge("adult", "adult", "p / z")
    x = sympy.Symbol("x")
    f = sympy.Function("f")(x)
    assert ln.maximize_growth(net, "x").condition == f.diff(x) - f / x


def test_an_optimum_at_zero_and_none_at_all():
    net = ln.Network("discrete", parameters={"c": 2})
    net.add_edge("adult", "adult", "c * exp(-x^2) / z")
    best = ln.maximize_growth(net, "x", within=(-1, 2))
    assert best.value == pytest.approx(0, abs=1e-9) and best.formula == 0
    assert "has no zero" in str(ln.maximize_growth(maturity(), "c"))


def test_an_optimum_that_needs_a_logarithm():
    # Fecundity follows von Bertalanffy's growth, cubed.
    net = ln.Network("continuous", parameters={"c": 9, "k": 0.5, "m": 0.2})
    net.add_edge("egg", "adult", "exp(-m*alpha) * delay(alpha)")
    net.add_edge("adult", "egg", "c * (1 - exp(-k*alpha))^3", birth=True)
    best = ln.maximize_growth(net, "alpha", within=(0.5, 9))
    expected = math.log(1 + 1.5 / (0.2 + best.intrinsic_rate)) / 0.5
    assert best.value == pytest.approx(expected, rel=1e-11)
    at = net.with_parameters(alpha=1).values() | {r: best.intrinsic_rate}
    assert float(best.formula.subs(at)) == pytest.approx(expected, rel=1e-12)


def test_a_kink_is_placed_to_every_digit():
    model = ln.MatrixModel([["min(3*x, 2 - x/7)"]])
    best = ln.maximize_growth(model, "x", within=(0.1, 2))
    assert best.value == pytest.approx(7 / 11, rel=1e-13) and not best.interior
