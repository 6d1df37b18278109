"""Epidemics in a population whose births balance its deaths, against the textbook's formulas."""

import json
import math

import pytest

import lewisnet as ln
from lewisnet.cli.main import main

VALUES = {"b": 0.5, "g": 0.2, "mu": 0.02, "v": 0.03}
VACCINATED = """
    S' = mu*N - b*S*I/N - (mu + v)*S
    I' = b*S*I/N - (g + mu)*I
    R' = g*I + v*S - mu*R
    N = S + I + R
"""
R0 = 0.5 / 0.22


def equations(text=VACCINATED, initial=None, infected="I", **values):
    initial = initial or {"S": 99, "I": 1}
    return ln.from_equations(text, parameters=VALUES | values, initial=initial, infected=infected)


def stages(time):
    net = ln.Network(time, parameters=VALUES, infected=["I"], initial={"S": 99, "I": 1})
    for name in "SIR":
        net.add_stage(name, mortality="mu")
        net.add_birth(name, "S", "mu")
    net.add_flow("S", "I", rate="b*size(I)/(size(S) + size(I) + size(R))")
    net.add_flow("S", "R", rate="v")
    net.add_flow("I", "R", rate="g")
    return net


@pytest.mark.parametrize("form", ["equations", "continuous", "discrete"])
def test_vaccination_lowers_r0_although_the_total_is_constant(form):
    net = equations() if form == "equations" else stages(form)
    assert ln.net_reproductive_rate(net).value == pytest.approx(R0 * 0.02 / 0.05)


def test_births_replace_those_who_were_immune_at_the_start():
    net = equations(VACCINATED.replace("v", "0"), {"S": 10, "R": 89, "I": 1})
    assert ln.net_reproductive_rate(net).value == pytest.approx(R0)
    now = ln.when_rare(net, at={"S": 10, "R": 90})
    assert ln.net_reproductive_rate(now).value == pytest.approx(R0 / 10)


def test_a_reservoir_that_was_left_out_is_named_and_not_its_hosts():
    text = "S' = mu - b*S*W - mu*S \n I' = b*S*W - g*I \n W' = v*I - mu*W"
    with pytest.raises(ln.UndefinedError, match=r'infected=\["I", "W"\]'):
        ln.net_reproductive_rate(equations(text))


def test_a_threshold_of_the_infection_alone_is_solved_exactly():
    found = ln.parameter_solutions(equations(), "b", net_reproductive_rate=1)
    assert found.complete
    assert found.values == pytest.approx([0.22 * 0.05 / 0.02])


def test_the_command_line_gives_a_type_reproduction_number(capsys):
    arguments = ["demography", "vector-borne", "--json", "--type"]
    net = ln.example("vector-borne")
    with pytest.raises(SystemExit):
        main([*arguments, net.infected[0]])
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(
        ln.net_reproductive_rate(net).value ** 2
    )


def test_vertical_transmission_that_is_not_counted_is_pointed_out():
    text = "S' = mu - v*I - b*S*I - mu*S \n I' = b*S*I + v*I - g*I"
    assert "vertical transmission" in str(ln.net_reproductive_rate(equations(text)))
    both = ln.from_equations(text, parameters=VALUES, infected="I", births=["b*S*I", "v*I"])
    found = ln.net_reproductive_rate(both)
    assert found.value == pytest.approx((0.5 + 0.03) / 0.2)
    assert "vertical transmission" not in str(found)


@pytest.mark.parametrize(
    ("text", "initial", "slope"),
    [
        ("S' = mu - b*S*I - (mu + v)*S \n V' = v*S - b*V*I/4 - mu*V", None, -0.75 / 0.02),
        ("S' = -b*S*I \n V' = -b*V*I/4", {"S": "1 - v", "V": "v", "I": 0.01}, -0.75),
    ],
)
def test_a_leaky_vaccine_counts_although_nobody_has_had_it_yet(text, initial, slope):
    net = equations(f"{text} \n I' = b*(S + V/4)*I - g*I", initial, v=0)
    found = ln.sensitivities(net, of="net_reproductive_rate")
    assert found["v"].value == pytest.approx(2.5 * slope)
    some = net.with_parameters(v=0.1)
    formula = ln.net_reproductive_rate(net).formula
    assert float(formula.subs(some.parameters)) == pytest.approx(
        ln.net_reproductive_rate(some).value
    )


def test_new_infections_that_go_elsewhere_are_subtracted_from_the_births():
    text = "S' = mu - b*S*I - mu*S \n E' = b*S*I - b*S*I*v - 2*mu*E \n I' = v*b*S*I + mu*E - g*I"
    net = equations(text, infected="E,I")
    assert ln.net_reproductive_rate(net).value == pytest.approx(2.5 * (0.03 + 0.97 / 2))


def test_a_count_of_those_in_a_lag_does_not_set_the_decline():
    text = "S' = -b*S*I \n E' = b*S*I - b*S(t-3)*I(t-3) \n I' = b*S(t-3)*I(t-3) - g*I"
    r = ln.growth(equations(text, infected="E,I", b=0.001)).intrinsic_rate
    assert r + 0.2 == pytest.approx(0.099 * math.exp(-3 * r))


def test_births_may_be_given_twice_on_the_command_line(tmp_path, capsys):
    path = tmp_path / "model.txt"
    path.write_text("N' = a*N + b*N - d*N \n a = 1 \n b = 2 \n d = 4", encoding="utf-8")
    with pytest.raises(SystemExit):
        main(["analyze", str(path), "--births", "a*N", "--births", "b*N", "--json"])
    assert json.loads(capsys.readouterr().out)["net_reproductive_rate"] == pytest.approx(0.75)


def test_an_initial_size_without_a_value_stays_in_the_formula():
    net = equations("S' = g*I - b*S*I \n I' = b*S*I - g*I", {"S": "N", "I": 1})
    assert str(ln.net_reproductive_rate(net).formula) == "N*b/g"
    with pytest.raises(ln.ModelError, match='"N"'):
        ln.equilibrium(net)
