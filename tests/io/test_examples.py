"""The shipped models against the formulas and values of Lewis (1972, 1976)."""

import pytest
import sympy
from click.testing import CliRunner

import lewisnet as ln
from lewisnet.cli.main import main
from lewisnet.io.examples import example_names
from lewisnet.model.language.parser import parse_weight

GULL = {
    "a": "K1*z^-3",
    "b": "K4*(1 - K2)/z",
    "c": "K2",
    "d": "K3",
    "e": "K4*(1 - K3)/z",
    "f": "K4/z",
    "h": "-K4^8*z^-8",
}
MAMMAL = {
    "a": "K2*z^-300",
    "b": "(1 - K1)*exp(-20*m)*z^-20",
    "c": "K1",
    "d": "exp(-38*m)*z^-38",
    "e": "exp(-15*m)*z^-15",
    "f": "3.7",
}
INSECT = {"a": "K1*exp(-120*s)", "b": "1/s", "c": "-delta", "d": "beta"}
INDUCED = {
    "a": "K6*z^-300",
    "b": "(1 - K1)*K7/z",
    "c": "(1 - K2)*K8*z^-25",
    "d": "K1",
    "e": "K2*K4*K5*z^-55",
}
DAILY = {"a": "K1*z^-120", "b": "K3/z", "c": "K2"}
WHALE = {
    "a": "gamma1*gamma0_prime*beta_prime*gammaG/2*exp(-s*(T1 + TG))",
    "b": "(1 - beta_prime)*gamma0_prime*exp(-s*T0_prime)",
    "c": "beta*gammaG*gammaL*exp(-s*(TG + TL))",
    "d": "(1 - beta)*gamma0*exp(-s*T0)",
}
GULL_DELTA = "1 - a*c*g - a*b*d*g - a*b*e*g - f"


def formula(text, letters):
    values = {sympy.Symbol(k): parse_weight(v, None).expression for k, v in letters.items()}
    return parse_weight(text, None).expression.xreplace(values)


def same(left, right):
    (a, b), (c, d) = left.as_numer_denom(), right.as_numer_denom()
    return sympy.expand(a * d - b * c) == 0


def test_the_gull_is_eq_8_term_for_term():
    gull = ln.example("herring-gull")
    delta = ln.characteristic_function(gull)
    assert delta == formula(GULL_DELTA, GULL)
    assert ln.transfer_function(gull, "J0", "J1") == formula(f"a*(1 - f)/({GULL_DELTA})", GULL)
    polynomial = formula("z^5 - 0.94*z^4 - 0.07*z^2 - 0.07332*z - 0.0459472", {})
    assert sympy.expand(delta.subs(gull.values()) * ln.z**5) == polynomial


@pytest.mark.parametrize(
    ("name", "source", "target", "text", "letters"),
    [
        ("fission", "J0", "J1", "x/(1 - 2*x)", {"x": "exp(-m*T)*z^-T"}),
        ("mammal", "J2", "J0", "c*d*f/(1 - b - c*e*d - a*c*d*f)", MAMMAL),
        ("herring-gull", "J0", "J0", f"(1 - f)/({GULL_DELTA})", GULL),
        ("insect", "J0", "N", "a*b/(1 - b*c - a*b*d)", INSECT),
        ("gull-longevity", "J0", "J0", f"(1 - f)/({GULL_DELTA} - a*h*g)", GULL),
        (
            "induced-ovulation",
            "J0",
            "J0",
            "(1 - b - d*c - d*e)/(1 - b - d*c - d*e - a*d*e*f)",
            INDUCED,
        ),
        ("insect-daily", "N", "J0", "c/(1 - a*c - b)", DAILY),
    ],
)
def test_table_2_of_1976(name, source, target, text, letters):
    net, expected = ln.example(name), formula(text, letters)
    assert same(ln.transfer_function(net, source, target), expected)
    assert same(ln.mason(net, source, target).transfer_function, expected)


@pytest.mark.parametrize(
    ("name", "text", "letters"),
    [
        ("fission-continuous", "1 - 2*exp(-s*T)", {}),
        ("fertile-window-deathless", "(s - k*exp(-s*T1)*(1 - exp(-s*T2)))/s", {}),
        ("fertile-window", "(x - k*exp(-x*T1) + k*exp(-x*(T1 + T2)))/s", {"x": "s + delta"}),
        (
            "fin-whale",
            "1 - gamma1*gammaG/2*exp(-s*(TG + T1)) - gammaG*gammaL*exp(-s*(TG + TL))",
            {},
        ),
        (
            "fin-whale-ovulation",
            "1 - gamma1*gamma0*gammaG*beta/2*exp(-s*(TG + T1)) - d - c",
            WHALE,
        ),
        ("fin-whale-nulliparous", "(1 - b)*(1 - d) - a*(1 - d) - c*(1 - b)", WHALE),
        ("simple-gull", "(z^3 - exp(-delta)*z^2 - n*gamma)/z^3", {}),
    ],
)
def test_characteristic_equations_of_1972(name, text, letters):
    assert same(ln.characteristic_function(ln.example(name)), formula(text, letters))


def test_the_three_branches_of_fig_6_equal_the_leslie_form_of_fig_7():
    net = ln.Network("discrete")
    net.add_edge("J0", "J1", "K1*z^-3")
    net.add_edge("J1", 1, "K2")
    net.add_edge("J1", "waited once", "(1 - K2)*p2/z")
    net.add_edge("waited once", 2, "K3")
    net.add_edge("waited once", 3, "(1 - K3)*p3/z")
    for season in range(1, 9):
        net.add_edge(season, "J0", f"f{season}")
        if season > 1:
            net.add_edge(season - 1, season, f"p{season}/z")
    leslie = ln.characteristic_function(ln.example("gull-by-age"))
    assert same(ln.characteristic_function(net), leslie)


@pytest.mark.parametrize(
    ("name", "quantity", "value"),
    [
        ("fission", "finite_rate", 2**0.1 * 2.718281828459045**-0.02),
        ("mammal", "intrinsic_rate", 0.00325225593648),
        ("herring-gull", "finite_rate", 1.0886161493018171),
        ("insect", "intrinsic_rate", 0.0146165464748),
        ("insect-two-pools", "intrinsic_rate", 0.0146117005649),
        ("gull-longevity", "finite_rate", 1.01766971149),
        ("gull-by-age", "finite_rate", 1.01766971149),  # the same life cycle, drawn by age
        ("fission-continuous", "doubling_time", 10),
        ("fertile-window", "intrinsic_rate", 0.171328666972),
        ("fin-whale", "intrinsic_rate", 0.0622624797747),
        ("fin-whale-ovulation", "intrinsic_rate", 0.0573950583942),
        ("fin-whale-nulliparous", "intrinsic_rate", 0.0523968913757),
    ],
)
def test_growth_rates(name, quantity, value):
    assert getattr(ln.growth(ln.example(name)), quantity) == pytest.approx(value, rel=1e-11)


def test_the_command_lists_every_example():
    lines = CliRunner().invoke(main, ["examples"]).stdout.splitlines()
    assert [line.split()[0] for line in lines] == example_names()
    assert any(line.endswith("Herring gull (Lewis 1976)") for line in lines)


def test_a_printed_example_is_a_model_file(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_bytes(CliRunner().invoke(main, ["examples", "insect"]).stdout_bytes)
    assert ln.load(path).edges == ln.example("insect").edges


@pytest.mark.parametrize("name", ["hering-gull", "../examples/herring-gull"])
def test_an_unknown_example_gets_a_suggestion(name):
    with pytest.raises(ln.ModelError, match='Did you mean "herring-gull"'):
        ln.example(name)
