"""Equations against closed forms, and against scipy on the same right-hand sides."""

import math

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from scipy.integrate import solve_ivp

import lewisnet as ln
from lewisnet.cli.main import main
from lewisnet.model.edges.roles import stage_of
from lewisnet.nonlinear.as_equations import equation_blocks

SIR = {"b": 0.5, "g": 0.2}
SEIR = """
    S' = mu*N - force*S - mu*S
    E' = force*S - (k + mu)*E
    I' = p*k*E - (gd*d + gi*(1 - d))*I
    A' = (1 - p)*k*E - g*A
    D' = gd*d*I
    force = b*(I + q*A)/N
    N = S + E + I + A
    mu = 0.01, k = 0.25, p = 0.6, gd = 0.1, gi = 0.3, d = 0.2, g = 0.2, b = 0.9, q = 0.5
    S(0) = 1000 - I(0), I(0) = 10*q
"""


def course(net, times):
    return ln.simulate(net, net.initial_sizes(), times).sizes


def births(net):
    return {(x.source, stage_of(x.target)) for x in net.edges if x.birth}


@pytest.mark.parametrize(
    "text",
    [
        "S' = -b*S*I\nI' = b*S*I - g*I\nR' = g*I",
        "dS/dt = −b·S·I  # the susceptible\r\n\r\ndI / dt = (b*S – g)*I; d/dt R = g*I",
        "dS <- -new\ndI <- new -\n  g*I\ndR <- g*I\nnew <- b*S*I",
        "dS = -b*S*I, dI = b*S*I - g*I, dR = g*I",
        "S′(t) = -λ(t)*S(t)\nI’ = λ*S\n   - g*I\nR' = -S' - I'\nλ(t) = b*I(t)",
        "dSdt = -f(S, I)\ndI.dt <- f(S, I) - g*I\ndR(t)/dt = g*I(t)\nf(I, x) = b*I*x",
        "% MATLAB\nS'(t) = -b*S*I // C\nI' = b*S*I - g*I\ndR/dt = -dS/dt - dI/dt",
    ],
)
def test_every_spelling_has_the_course_that_scipy_gives(text):
    net = ln.from_equations(text, parameters=SIR, initial={"S": 0.9, "I": 0.1})
    expected = solve_ivp(
        lambda _, x: [-0.5 * x[0] * x[1], (0.5 * x[0] - 0.2) * x[1], 0.2 * x[1]],
        (0, 9),
        [0.9, 0.1, 0],
        rtol=1e-9,
        atol=1e-12,
    ).y[:, -1]
    sizes = course(net, [0, 9])
    assert list(sizes) == ["S", "I", "R"]
    assert [x[-1] for x in sizes.values()] == pytest.approx(expected, rel=1e-5)


def test_losses_that_others_gain_are_flows_and_groupings_are_kept():
    net = ln.from_equations(SEIR, infected=["E", "I", "A"])
    flows = {(x.source, x.target): str(x.rate) for x in net.transfers}
    assert (flows["E", "I"], flows["E", "A"], flows["S", "E"]) == ("k*p", "k*(1 - p)", "force")
    assert str(net.stages["I"].mortality) == "gi*(1 - d)"
    assert (
        sympy.expand(net.stages["E"].mortality) == 0
    )  # all that E loses, its dead too, another gains
    assert births(net) == {("S", "E")}
    assert net.initial_sizes() == {"S": 995, "I": 5}
    assert net.with_parameters(q=1).initial_sizes() == {"S": 990, "I": 10}


@pytest.mark.parametrize(
    ("text", "infected", "expected"),
    [
        ("T' = a - k*T*V - d*T; I' = k*T*V - c*I; V' = n*c*I - u*V - k*T*V", "I,V", {("T", "I")}),
        ("x' = a*y*(1 - x) - r*x; y' = b*x*(1 - y) - m*y", "x,y", {("y", "x"), ("x", "y")}),
        ("E' = b*I - k*E; I' = k*E - g*I", "E,I", {("I", "E")}),
        ("S' = -b*S*E; E' = b*S*E - k*E/(1 + S); I' = k*E/(1 + S)", "E,I", {("S", "E")}),
        ("J' = b*A - m*J; A' = g*J - d*A", None, set()),
        ("J(t+1) = f*A; A(t+1) = g*J + p*A", None, set()),
        ("J(t+1) = (1 - g)*J + f*A; A(t+1) = A + g*J - d*A", None, {("A", "J")}),
        ("N' = (b - d)*N", None, {("N", "N")}),
    ],
)
def test_which_gains_are_births(text, infected, expected):
    assert births(ln.from_equations(text, infected=infected)) == expected


def test_the_room_that_is_left_belongs_to_the_infection():
    text = "I' = b*I*(1 - I - V) - g*I; V' = v*(1 - V) - w*V; b = 3; g = 1; v = 1; w = 3"
    rare = ln.when_rare(ln.from_equations(text, infected="I"), "I")
    assert ln.net_reproductive_rate(rare).value == pytest.approx(3 * (1 - 1 / 4))


VACCINATED = "; V' = 2 - 0.01*V"  # 200 of 1000
BITTEN = "S' = 10 - 0.1*S - 0.001*S*V; I' = 0.001*S*V - 0.2*I; "
WARD = "S' = 1 - S - S*(I + H); k = 0.3; K = 9; I' = S*(I + H) - g*I - "
CROWDED = "S' = 2*S - 0.1*(S + E + I)*S - S*I; E' = S*I - (0.5 + 0.1*(S + E + I))*E; "


@pytest.mark.parametrize(
    ("text", "infected", "expected"),
    [
        ("I' = 0.5*I - 0.5*I^2 - 0.2*I", "I", 0.5 / 0.2),
        ("I' = 0.5*I - 0.5*I^2 - 0.1*I - g*I", "I", 0.5 / 0.3),
        ("I' = (0.5*(1 - I) - 0.1 - g)*I", "I", 0.5 / 0.3),
        ("I' = (0.5*(1 - 0.3) - 0.1 - g)*I", "I", 0.35 / 0.3),
        ("I' = b*I - 0.3*b*I - g*I", "I", 0.35 / 0.2),
        ("I' = 0.001*I*(1000 - 300 - I) - g*I", "I", 0.7 / 0.2),
        ("I' = b*(1 - v - I)*I - g*I; v = 0.3", "I", 0.35 / 0.2),
        ("I' = g*(R - 1)*I; R = 3", "I", 3),
        ("N' = 2*N - 1.5*N", None, 2 / 1.5),
        ("I' = 1000*b*I - b*V*I - 200*I" + VACCINATED, "I", 400 / 200),
        ("E' = 500*I - 0.5*V*I - E; I' = E - 200*I" + VACCINATED, "E,I", 400 / 200),
        ("I' = 0.9*V*(1 - I) - 0.2*I; V' = 0.1*I*(1 - V) - 0.5*V", "I,V", 0.9**0.5),
        ("I' = 0.1*V - 0.001*V*I - 0.2*I; V' = 500*I - 0.5*V*I - 50*V", "I,V", 5**0.5),
        ("R' = I/5 - R; I' = V*(1 - I - R)/10 - I/5; V' = 10*I*(1 - V) - V", "I,V", 5**0.5),
        (BITTEN + "V' = 0.5*I*(1000 - V) - 50*V", "I,V", 5**0.5),
        (BITTEN + "V' = 500*I - b*V*I - 50*V", "I,V", 5),  # virus, which cells absorb
        # A case makes 1/(k + g) = 2 at home, and then a share k/(k + g) make 1 in the ward.
        (WARD + "k*I*(1 - H/K); H' = k*I*(1 - H/K) - H", "I,H", 2.6),
        (WARD + "k*I + k*I*H/K; H' = k*I - k*I*H/K - H", "I,H", 2.6),
        (WARD + "k*I; H' = k*I*(1 - H/K) - H", "I,H", 2.6),
        (WARD + "k*I*(1 - H/K); H' = b*k*I*(1 - H/K) - H", "I,H", 2.3),
        # There are 20 hosts, whose crowding adds 2 to each mortality.
        (CROWDED + "I' = 0.5*E - (1 + 0.1*(S + E + I))*I", "E,I", 20 * 0.5 / 2.5 / 3),
        # The next-generation matrix is [[0, 0.1/4], [1/0.2, 1/4]].
        (BITTEN + "V' = (I + V)*(1 - V) - 4*V", "I,V", 0.5),
    ],
)
def test_r0_does_not_depend_on_how_the_terms_are_spelled(text, infected, expected):
    net = ln.from_equations(text, infected=infected, parameters=SIR)
    assert ln.net_reproductive_rate(net).value == pytest.approx(expected)
    assert [note for note in net.remarks if note.kind == "caution"] == []


@pytest.mark.parametrize(
    ("text", "infected", "caution"),
    [
        ("I' = 500*I - 0.5*V*I - 200*I" + VACCINATED, "I", "loss of cases: -I*V/2"),
        ("I' = b*(N - V)*I - g*I; N = 10; V = 4", "I", "loss of cases: -I*V*b"),
        (BITTEN + "V' = 500*I - 0.5*V*I - 50*V", "I,V", "not as a new infection: 500*I"),
        (BITTEN + "V' = b*I*(1 - V/K) - 50*V; K = 9", "I,V", "up to a capacity"),
        ("I' = 0.9*V - 0.2*I; V' = 0.1*I - 0.5*V", "I,V", "move between infected stages"),
    ],
)
def test_a_term_with_two_readings_has_a_caution_also_when_saved(text, infected, caution, tmp_path):
    net = ln.from_equations(text, infected=infected, parameters=SIR)
    for _ in range(2):
        assert [note.kind for note in net.remarks if caution in note] == ["caution"]
        ln.save(net, tmp_path / "m.toml")
        net = ln.load(tmp_path / "m.toml")
    assert any(caution in note for note in ln.analyze(net).notes)


def test_shedding_up_to_a_capacity_is_no_new_infection():
    net = ln.from_equations(BITTEN + "V' = 500*I*(1 - V/K) - 50*V; K = 9", infected="I,V")
    # A case sheds 500/0.2, and each of those infects 0.001*100/50.
    assert ln.net_reproductive_rate(net).value == pytest.approx(5)


def test_births_can_be_named():
    text = "J(t+1) = 2*A(t); A(t+1) = 0.3*J(t) + 0.5*A(t)"
    net = ln.from_equations(text, births=["2*A"])
    assert ln.net_reproductive_rate(net).value == pytest.approx(2 * 0.3 / 0.5)
    with pytest.raises(ln.ModelError, match=r'"3\*A" is not a gain.*0.3\*J'):
        ln.from_equations(text, births=["3*A"])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("fertile-window-deathless", "dN/dt = k*N(t - T1) - k*N(t - T1 - T2)"),
        (
            "fertile-window",
            "dN/dt = k*e^(-delta*T1)*(N(t - T1) - exp(-delta*T2)*N(t - T1 - T2)) - delta*N",
        ),
    ],
)
def test_the_equations_of_lewis_1972_grow_as_his_networks_do(name, text):
    network = ln.example(name)
    net = ln.from_equations(text, parameters=network.parameters)
    assert not net.crowded
    assert ln.growth(net).intrinsic_rate == pytest.approx(ln.growth(network).intrinsic_rate)


def test_those_who_mature_after_a_lag_are_counted_once():
    text = (
        "J' = b*A - M - m*J; A' = M - d*A; M = b*exp(-m*T)*A(t - T); b = 2; m = 0.1; T = 3; d = 1"
    )
    assert ln.net_reproductive_rate(ln.from_equations(text)).value == pytest.approx(
        2 * math.exp(-0.3)
    )


def test_hutchinson_loses_stability_at_half_of_pi():
    net = ln.from_equations("N' = r*N*(1 - N(t - tau)/K)", parameters={"r": 1, "K": 5, "tau": 1.55})
    assert ln.equilibrium(net).stable
    assert not ln.equilibrium(net.with_parameters(tau=1.59)).stable


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("N(t+1) = N(t)*exp(1 - N(t-2)/9)", lambda n, t: n[-1] * math.exp(1 - n[-3] / 9)),
        ("N[t+2] = N[t+1] + N[t]/2", lambda n, t: n[-1] + n[-2] / 2),
        ("N(t) = N(t-1)/2 + t", lambda n, t: n[-1] / 2 + t + 1),
        ("N_{t+1} = min(3*N_t, 20) - 1", lambda n, t: min(3 * n[-1], 20) - 1),
        ("N(n+1) = N(n-1)/(1 + N(n))", lambda n, t: n[-2] / (1 + n[-1])),
        ("N(t+1) = 1 - N", lambda n, t: 1 - n[-1]),
    ],
)
def test_difference_equations_step_as_a_loop_does(text, step):
    sizes = [2.0] * 3
    for now in range(6):
        sizes.append(step(sizes, now))
    assert course(ln.from_equations(text, initial={"N": 2}), range(7))["N"] == pytest.approx(
        sizes[2:]
    )


def test_time_and_variables_that_go_negative():
    net = ln.from_equations("x' = y; y' = -x; u' = cos(2*pi*t/8) - a*u; x(0) = 1; a = 0")
    sizes = course(net, [0, 3])
    expected = math.cos(3), -math.sin(3), math.sin(0.75 * math.pi) * 4 / math.pi
    assert [x[-1] for x in sizes.values()] == pytest.approx(expected, rel=1e-5)
    assert ln.growth(ln.from_equations("x' = -a*x; a = -2")).intrinsic_rate == pytest.approx(2)


@pytest.mark.parametrize("name", ["s", "z", "lambda", "I", "pi", "E", "e", "gamma", "beta", "size"])
def test_a_parameter_may_have_any_name(name):
    net = ln.from_equations(f"x' = {name} - d*x", parameters={name: 3, "d": 2})
    assert ln.equilibrium(net.with_parameters({name: 5})).sizes["x"] == pytest.approx(2.5)
    assert net.parameters[name] == 3
    assert ln.sensitivities(net)[name].value == pytest.approx(0.5)
    defined = ln.from_equations(f"x' = {name}*x(t - 1) - x; {name} = 2*c; c = 2")
    assert ln.net_reproductive_rate(defined).value == pytest.approx(4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S' = -b*S\n\nI' = b S", 'line 3: Cannot read "b S".*missing'),
        ("S' = -b*S\nS' = 1", 'line 2: "S" is given already, in line 1'),
        ("S' = S(1 - S/K)", r"line 1: .*To multiply, write S\*"),
        ("S' = a\na = b\nb = a", "line [23]: .*in terms of each other"),
        ("S' = -S(t + 1)", "line 1: .*later time"),
        ("S' = -S(t - S)", "cannot change"),
        ("S' = -S\nN(t+1) = N", "line 2: .*another kind of time"),
        ("S' = -b*S\nb = 0,5", "line 2: .*decimal point"),
        ("x'' = -x", "line 1: .*two equations"),
        ("S' = -S\nQ(0) = 1", 'line 2: "Q" has no equation'),
        ("b = 1", "no equation"),
        ("S' = __import__('os')", "line 1"),
    ],
)
def test_an_error_gives_the_line(text, message):
    with pytest.raises(ln.ModelError, match=message):
        ln.from_equations(text)


def test_a_name_that_is_used_once_and_has_no_value_is_pointed_out():
    net = ln.from_equations("I' = -gamma*I\nR' = gama*I - m*R", parameters={"gamma": 1, "m": 1})
    assert '"gama" is used only once, in line 2' in net.remarks[0]
    assert 'Did you mean "gamma"?' in net.remarks[0]
    assert "Is it β*S*I?" in ln.from_equations("S' = -βSI; I' = βSI; β = 1").remarks[0]


@pytest.mark.parametrize(
    "lines",
    [
        ["a0 = x + y", *(f"a{i + 1} = a{i}*(a{i} + 1)" for i in range(40))],
        ["a0 = x", *(f"a{i + 1} = a{i}(t - 1) + a{i}(t - c{i})" for i in range(40))],
        [
            "f0(u) = u + y",
            *(f"f{i + 1}(u) = f{i}(u)*f{i}(u + 1)" for i in range(40)),
            "a40 = f40(x)",
        ],
    ],
)
def test_names_cannot_blow_up_a_formula(lines):
    with pytest.raises(ln.LewisnetError, match="limit|parts"):
        ln.from_equations("\n".join(["x' = a40", *lines]))


@pytest.mark.parametrize(
    "text",
    [
        SEIR,
        "N(t+1) = z*N*exp(-N(t-1)) + s*N(t-2); N(0) = z; z = 2; s = 0.1",
        "x' = s*(1 + cos(2*pi*t)) - x*x(t - 1) + exp(-x(t - 2))*x(t - 2); s = 1; x(0) = 1",
    ],
)
def test_a_saved_model_is_whole(text, tmp_path):
    net = ln.from_equations(text)
    ln.save(net, tmp_path / "m.toml")
    assert (tmp_path / "m.toml").read_text(encoding="utf-8").startswith("format = 3")
    read = ln.load(tmp_path / "m.toml")
    for field in "initial", "signed", "renamed", "parameters", "places":
        assert getattr(read, field) == getattr(net, field)
    assert equation_blocks(read) == equation_blocks(net)
    for a, b in zip(course(read, [0, 4]).values(), course(net, [0, 4]).values(), strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-5, atol=1e-9)


def test_infected_sorts_the_terms_of_a_text_and_of_a_saved_model(tmp_path):
    (tmp_path / "m.txt").write_text(SEIR, encoding="utf-16")
    ln.save(ln.load(tmp_path / "m.txt"), tmp_path / "m.toml")
    for name in "m.txt", "m.toml":
        net = ln.load(tmp_path / name, infected=["E", "I", "A"])
        assert (net.infected, births(net)) == (("E", "I", "A"), {("S", "E")})
    with pytest.raises(ln.ModelError, match='"Q" has no equation'):
        ln.load(tmp_path / "m.txt", infected=["Q"])


def test_the_command_line_takes_infected_and_births(tmp_path):
    (path := tmp_path / "m.txt").write_text("J' = 3*A - J\nA' = 2*J - 4*A\n", encoding="utf-8")
    flags = ["--infected", "J,A", "--births", "3*A"]
    assert "1.5" in CliRunner().invoke(main, ["analyze", str(path), *flags]).output


def test_a_network_gives_its_equations():
    P, N0, delta, tau, t = sympy.symbols("P N0 delta tau t")
    adults, recruits = sympy.Function("adults"), sympy.Function("recruits")
    net = ln.Network("continuous")
    net.add_edge("adults", "recruits", "P * exp(-size(adults)/N0) * delay(tau)", birth=True)
    net.add_edge("recruits", "adults", "pool(delta)")
    assert {x.left: x.right for x in equation_blocks(net)} == {
        adults(t).diff(t): recruits(t) - delta * adults(t),
        recruits(t): P * adults(t - tau) * sympy.exp(-adults(t - tau) / N0),
    }
    net.add_edge("adults", "recruits", "gamma_delay(2.5, 1)")
    assert equation_blocks(net) == []
    assert r"\frac{dS}{dt}" in ln.appendix(ln.from_equations("S' = -d*S"))


@pytest.mark.parametrize(
    "name", ["herring-gull", "fertile-window", "fin-whale", "insect", "insect-daily"]
)
def test_the_stable_population_of_an_example_obeys_its_equations(name):
    net, t = ln.example(name), sympy.Symbol("t")
    rate, blocks = ln.growth(net).intrinsic_rate, equation_blocks(net)
    sizes = sympy.symbols([f"x{i}" for i in range(len(net.nodes))])
    rows = sympy.Matrix([x.left - x.right for x in blocks]).subs(net.parameters)
    for node, size in zip(net.nodes, sizes, strict=True):
        wave = sympy.Lambda(t, size * sympy.exp(rate * t))
        rows = rows.replace(sympy.Function(node), wave).subs(sympy.Symbol(node), wave(t))
    singular = np.linalg.svd(np.array(rows.doit().subs(t, 0).jacobian(sizes), float))[1]
    assert len(blocks) == len(sizes)
    assert singular[-1] < 1e-9 * singular[-2]
