"""Formulas say when they hold, need no values, and have the forms of the textbooks."""

import json
import math

import pytest
import sympy

import lewisnet as ln
from lewisnet.algebra.writing.conditions import positive

R0 = "net_reproductive_rate"


def network(time, *edges, **values):
    net = ln.Network(time)
    for source, target, weight, *birth in edges:
        net.add_edge(source, target, weight, birth=bool(birth))
    return net.with_parameters(values)


def at(formula, **values):
    return formula.subs({sympy.Symbol(name): x for name, x in values.items()})


def holds(result, **values):
    return all(at(x, **values) for x in result.conditions)


def blowflies():
    births = ("adults", "recruits", "P*exp(-size(adults)/N)*delay(tau)", True)
    return network("continuous", births, ("recruits", "adults", "pool(d)"))


def test_a_margin_that_follows_from_another_is_left_out():
    p, g, x = sympy.symbols("p g x")
    assert positive([1 + g - p, 1 - p, (1 - sympy.exp(-g)) * (g - p) ** 2]) == (p < 1,)
    assert positive([x + g, g * x], signed=[x]) == (x > 0,)


def test_the_leading_patch_is_printed_in_every_format():
    edges = [("a", "a", "b*pool(d)", True), ("a", "c", "m"), ("c", "c", "f*pool(e)", True)]
    slopes = ln.sensitivities(network("continuous", *edges, b=2, d=1, m=0.1, f=1, e=2))
    assert holds(slopes, r=1, f=2.9, e=2) and not holds(slopes, r=1, f=3.1, e=2)
    assert "r + e > f" in str(slopes) and "r + e > f" in ln.latex(slopes)
    assert "r + e > f" in json.dumps(slopes.to_dict())


def test_an_equilibrium_says_when_it_exists():
    assert ln.equilibrium(blowflies()).conditions == (sympy.Symbol("P") > sympy.Symbol("d"),)


def test_values_take_no_formula_from_an_equilibrium():
    row = [f"f{i}*exp(-b*(f1*n1 + f2*n2))" for i in (1, 2)]
    model = ln.DensityModel([row, ["p", 0]], ["n1", "n2"])
    slopes = ln.sensitivities(model.with_parameters(f1=1, f2=3, b=0.1, p=0.5))
    assert {k: x.formula for k, x in slopes.items()} == {
        k: x.formula for k, x in ln.sensitivities(model).items()
    }
    assert all(x.formula is not None for x in slopes.values())


def test_a_boundary_without_values_is_the_one_with_them():
    general, values = ln.stability_boundary(blowflies(), "tau"), {"P": 12, "d": 0.3, "N": 5}
    number = ln.stability_boundary(blowflies().with_parameters(values), "tau").value
    assert general.value is None and general.period is None and general.kind == "hopf"
    assert float(at(general.formula, **values)) == pytest.approx(number)
    assert holds(general, P=7.4, d=1) and not holds(general, P=7.3, d=1)  # P/d > e²
    assert "provided that" in str(general) and general.to_dict()["value"] is None


def test_the_lag_of_levin_and_may():
    edges = [("x", "x", "exp(r*(1 - size(y)))/z", True), ("x", "y", "z^-T")]
    formula = ln.stability_boundary(network("discrete", *edges), "r").formula
    for lag in (1, 2, 7):
        expected = 2 * math.cos(lag * math.pi / (2 * lag + 1))
        assert float(at(formula, T=lag)) == pytest.approx(expected)


def test_a_fold_is_where_the_discriminant_is_zero():
    model = ln.DensityModel([["p + R*total/(A + total^2)"]], parameters={"p": 0.5, "R": 3, "A": 1})
    p, a = sympy.symbols("p A")
    assert ln.stability_boundary(model, "R").formula == 2 * sympy.sqrt(a) * (1 - p)


def test_roffs_age_at_maturity():
    births = ("adult", "egg", "c*(1 - exp(-k*x))^3", True)
    net = network("continuous", ("egg", "adult", "exp(-M*x)*delay(x)"), births)
    best, values = ln.maximize_growth(net, "x", of=R0), {"M": 0.2, "k": 0.3, "c": 2}
    assert float(at(best.formula, **values)) == pytest.approx(math.log(5.5) / 0.3)
    assert best.conditions and holds(best, **values)


def test_the_best_virulence_needs_diminishing_returns():
    def infection(transmission):
        return network("continuous", ("c", "I", "pool(m + v)"), ("I", "c", transmission, True))

    best = ln.maximize_growth(infection("b*v^k"), "v", of=R0)
    k, m = sympy.symbols("k m")
    assert sympy.simplify(best.formula - k * m / (1 - k)) == 0
    assert holds(best, k=0.5, m=1, b=1) and not holds(best, k=2, m=1, b=1)
    least = network("continuous", ("c", "c", "(b + (v - m)^2)*delay(1)", True))
    assert ln.maximize_growth(least, "v", of=R0).formula is None


def test_gamma_delays_of_numbers_can_be_read():
    weight = "b*gamma_delay(mean=5, sd=1)*gamma_delay(mean=14, sd=3)*gamma_delay(mean=7, sd=2)"
    function = ln.characteristic_function(network("continuous", ("a", "a", weight, True)))
    assert max(max(abs(x.p), x.q) for x in function.atoms(sympy.Rational)) < 200


def test_the_determinant_is_not_a_parameter():
    net = network("continuous", ("c", "c", "b*pool(Delta)", True))
    assert "D = 1 - b/(s + Delta)" in str(ln.mason(net))


def test_extinction_from_either_host_or_vector():
    edges = [("h", "H", "pool(g)"), ("H", "v", "a", True), ("v", "V", "pool(m)")]
    net = network("continuous", *edges, ("V", "h", "b", True))
    a, b, g, m = sympy.symbols("a b g m")
    for start, root in [("h", g * (b + m) / (b * (a + g))), ("v", m * (a + g) / (a * (b + m)))]:
        chance = ln.life_history(net, start=start).extinction_probability
        assert chance.formula == sympy.Min(1, root)
        assert chance.sensitivities.conditions == (a * b > g * m,)


def test_variances_go_stage_by_stage():
    survival = [["a1", 0, 0, 0], ["g1", "a2", 0, 0], [0, "g2", "a3", 0], [0, 0, "g3", "a4"]]
    model = ln.MatrixModel(U=survival, F=[[0, 0, 0, "f"], *[[0] * 4] * 3])
    values = {name: 0.2 + i / 30 for i, name in enumerate(model.parameters)}
    life = ln.life_history(model.with_parameters(values))  # so each is checked against its number
    stays = sympy.symbols("a1:4")
    assert life.age_at_maturity_variance.formula == sum(a / (1 - a) ** 2 for a in stays)
    compact = life.lifespan_variance.compact
    assert sympy.count_ops([compact.expression, *compact.where.values()]) <= 36
