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


@pytest.mark.parametrize("births", ["mu*N - mu*S", "mu*(I + R)"])
@pytest.mark.parametrize("form", ["{0}' =", "{0}(t+1) = {0} +"])
def test_balanced_births_are_seen_however_they_are_written(form, births):
    rates = f"{births} - b*S*I/N - v*S + w*R", "b*S*I/N - (g + mu)*I", "g*I + v*S - (mu + w)*R"
    text = "\n".join(f"{form.format(x)} {rate}" for x, rate in zip("SIR", rates, strict=True))
    net = equations(f"{text} \n N = S + I + R", w=0.01)
    assert ln.net_reproductive_rate(net).value == pytest.approx(R0 * 0.03 / 0.06)
    closed = equations(f"{text} \n N = S + I + R".replace("mu", "0"), w=0.01)
    assert ln.net_reproductive_rate(closed).value == pytest.approx(2.5)


@pytest.mark.parametrize(
    "text",
    [
        "I' = b*N*I - b*V*I - g*I \n N = 2",
        "I(t+1) = I + b*N*I - b*V*I - g*I \n N = 2",
        "E' = b*N*I - b*V*I - v*E \n I' = v*E - g*I \n N = 2",
        "I' = b*N*I - b*V*I - g*I \n N = V + W \n W' = mu - mu*W",
        "I' = b*N*I - b*V*I - g*I \n N = 2 \n S' = mu - mu*S - b*N*I + b*V*I",
    ],
)
def test_contacts_with_the_immune_are_taken_off_the_new_infections(text):
    text += "\n V(t+1) = V + mu - mu*V" if "t+1" in text else "\n V' = mu - mu*V"
    infected = "E,I" if "E" in text else "I"
    for births in None, ["b*N*I - b*V*I"]:
        net = ln.from_equations(text, parameters=VALUES, infected=infected, births=births)
        found = ln.net_reproductive_rate(net)
        assert found.value == pytest.approx(2.5)
        assert "births=" not in str(found)


def test_a_loss_that_may_offset_infections_is_pointed_out_and_predation_is_not():
    text = "V' = mu - mu*V \n I' = b*I - v*b*V*I - g*I"
    assert "births=" in str(ln.net_reproductive_rate(equations(text, {"I": 1})))
    net = ln.from_equations(text, parameters=VALUES, infected="I", births=["b*I - v*b*V*I"])
    assert ln.net_reproductive_rate(net).value == pytest.approx(2.5 * 0.97)
    eaten = ln.net_reproductive_rate(equations(text.replace("v*b", "v"), {"I": 1}))
    assert eaten.value == pytest.approx(0.5 / 0.23)
    assert "births=" not in str(eaten)


def test_production_that_is_taken_as_a_new_infection_is_pointed_out():
    text = "T' = mu - mu*T - b*T*V \n F' = mu - mu*F \n I' = b*T*V - g*I \n V' = v*I/(1 + F) - g*V"
    found = str(ln.net_reproductive_rate(equations(text, {"V": 1}, "I,V")))
    assert "production" in found
    assert "births=" in found


def test_an_epidemic_speaks_of_compartments_and_not_of_the_nodes_inside_them():
    assert "Compartment" in str(ln.equilibrium(equations(b=2)))
    text = "S' = mu - b*S*W - mu*S \n I' = b*S*W - g*I \n W' = v*sqrt(I) - mu*W"
    with pytest.raises(ln.UndefinedError, match='the flow into "W"'):
        ln.net_reproductive_rate(equations(text, infected="I,W"))
