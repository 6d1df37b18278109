"""Infections, against F and V in numpy, closed forms and time stepping."""

import json
import pickle

import numpy as np
import pytest
import sympy
from pytest import approx
from scipy.integrate import solve_ivp

import lewisnet as ln

SEIR = """
    S' = -beta*S*I/N + w*R
    E' = beta*S*I/N - k*E
    I' = k*E - g*I
    R' = g*I - w*R
    N = S + E + I + R
"""
VALUES = {"beta": 0.5, "k": 0.25, "g": 0.2, "w": 0}
VITAL = """
    S' = L - b*S*I - m*S
    E' = b*S*I - (k + m)*E
    I' = k*E - (g + m)*I
    R' = g*I - m*R
"""
OPEN = {"L": 10, "b": 0.001, "m": 0.02, "k": 0.25, "g": 0.2}


def seir(initial=None, **values):
    start = {"S": 999, "I": 1} if initial is None else initial
    return ln.from_equations(SEIR, parameters=VALUES | values, initial=start, infected=["E", "I"])


def vital(infected=("E", "I"), **values):
    return ln.from_equations(VITAL, parameters=OPEN | values, infected=infected)


def by_hand(F, V):
    """Return R0, r and the mean generation interval."""
    inverse = np.linalg.inv(V)
    values, right = np.linalg.eig(F @ inverse)
    first = values.real.argmax()
    left = np.linalg.inv(right)[first] if len(V) > 2 else np.linalg.pinv(right)[first]
    interval = (left @ F @ inverse @ inverse @ right[:, first] / values[first]).real
    return values[first].real, np.linalg.eigvals(F - V).real.max(), interval


def measures(net):
    r0, rate = ln.net_reproductive_rate(net).value, ln.growth(net).intrinsic_rate
    return r0, rate, ln.generation_time(net).cohort.value


def same(formula, text):
    symbols = {x.name: x for x in formula.free_symbols}
    return sympy.simplify(formula - sympy.sympify(text, symbols)) == 0


def test_a_closed_population_is_at_its_initial_state():
    net = seir({"S": 600, "R": 399, "I": 1})
    F, V = np.array([[0, 0.5 * 600 / 999], [0, 0]]), np.array([[0.25, 0], [-0.25, 0.2]])
    assert measures(net) == approx(by_hand(F, V))
    assert same(ln.net_reproductive_rate(net).formula, "beta*S_star/(g*(S_star + R_star))")
    for result in ln.net_reproductive_rate(net), ln.growth(net), ln.generation_time(net):
        assert "S = 600" in str(result)
    assert not any(word in str(ln.generation_time(net)) for word in ("childbearing", "parents"))


def test_an_open_population_is_at_its_equilibrium():
    F, V = np.array([[0, 0.5], [0, 0]]), np.array([[0.27, 0], [-0.25, 0.22]])
    assert measures(vital()) == approx(by_hand(F, V))
    slopes = ln.sensitivities(vital(), of="net_reproductive_rate")
    assert slopes["L"].elasticity == approx(1)
    assert slopes["m"].elasticity == approx(-1 - 0.02 / 0.27 - 0.02 / 0.22)


def test_formulas_need_no_values():
    net = ln.from_equations(VITAL, infected=["E", "I"])
    assert same(ln.net_reproductive_rate(net).formula, "L*b*k/(m*(k + m)*(g + m))")
    assert "Endemic equilibrium" in str(ln.analyze(net))
    closed = ln.from_equations("S' = -b*S*I\nI' = b*S*I - g*I\nR' = g*I", infected=["I"])
    assert same(ln.net_reproductive_rate(closed).formula, "b*S_star/g")
    assert "S_star" in str(ln.analyze(closed))


def test_closed_hosts_with_vectors_that_breed():
    net = ln.from_equations(
        """
        H' = -a*H*W/N
        I' = a*H*W/N - g*I
        R' = g*I
        M' = r*(M + W)*(1 - (M + W)/K) - c*M*I/N - d*M
        W' = c*M*I/N - d*W
        N = H + I + R
        """,
        parameters={"a": 0.3, "c": 0.2, "g": 0.1, "r": 0.5, "d": 0.1, "K": 5000},
        initial={"H": 1000, "I": 1, "M": 10},
        infected=["I", "W"],
    )
    report = ln.analyze(net)
    assert report.infection_free_state == approx({"H": 1000, "R": 0, "M": 4000})
    assert measures(net) == approx(by_hand(np.array([[0, 0.3], [0.8, 0]]), np.diag([0.1, 0.1])))
    assert set(report.new_infections) == {"I", "W"}
    assert report.infection_elasticities["net_reproductive_rate"]["K"] == approx(0.5)


def test_the_susceptible_may_be_left_implicit():
    text = "I' = b*(1 - I - R)*I - g*I\nR' = g*I - w*R"
    net = ln.from_equations(text, parameters={"b": 0.6, "g": 0.2, "w": 0.1}, infected=["I"])
    assert ln.growth(net).intrinsic_rate == approx(0.4)


def test_a_count_of_the_dead_need_not_rest():
    net = ln.from_equations(VITAL + "D' = m*(S + E + I + R)", parameters=OPEN, infected=["E", "I"])
    assert measures(net) == approx(measures(vital()))


def test_stages_get_their_new_infections_by_the_rule():
    net = ln.Network("continuous", initial={"S": 500, "I": 1}, infected=["E", "I"])
    net.add_stage("S")
    net.add_stage("E")
    net.add_stage("I", duration="gamma_delay(mean=5, sd=2)")
    net.add_stage("R")
    net.add_flow("S", "E", rate="0.001 * size(I)")
    net.add_flow("E", "I", rate=0.25)
    net.add_flow("I", "R")
    assert measures(net)[:2] == approx((2.5, 0.161663364105))
    assert list(ln.analyze(net).new_infections) == ["E"]


def test_difference_equations():
    text = "S(t+1) = S(t) - b*S(t)*I(t) + g*I(t)\nI(t+1) = I(t) + b*S(t)*I(t) - g*I(t)"
    values, start = {"b": 0.003, "g": 0.1}, {"S": 100, "I": 1}
    report = ln.analyze(ln.from_equations(text, parameters=values, initial=start, infected=["I"]))
    assert (report.net_reproductive_rate, report.finite_rate) == approx((3, 1.2))
    assert report.equilibrium.sizes == approx({"S": 100 / 3, "I": 101 - 100 / 3})
    assert report.equilibrium.spectral_radius == approx(1 - 0.003 * (101 - 100 / 3))


def test_cases_grow_at_r_in_a_simulation():
    net = seir({"S": 1e9, "I": 1})
    cases = ln.simulate(net, times=[0, 40, 41]).sizes["I"]
    assert np.log(cases[2] / cases[1]) == approx(ln.growth(net).intrinsic_rate, rel=1e-5)


def test_another_state():
    after = ln.when_rare(seir(), at={"S": 600, "R": 399})
    assert ln.net_reproductive_rate(after).value == approx(2.5 * 600 / 999)
    assert not [x for x in ln.growth(after).notes if x.kind == "caution"]
    assert "not 999" in str(ln.net_reproductive_rate(ln.when_rare(seir(), at={"S": 600})))


def test_an_initial_state_that_is_not_at_rest_gets_a_caution():
    assert "waning" in str(ln.growth(seir({"S": 600, "R": 399, "I": 1}, w=0.01)))
    assert "waning" not in str(ln.growth(seir(w=0.01)))


def test_the_table_of_quantities_is_at_that_state():
    net = ln.from_equations(
        "S' = -b*S*I\nI' = b*S*I - g*I",
        parameters={"b": 0.001, "g": 0.2},
        initial={"S": 500, "I": 1},
        infected=["I"],
    )
    assert "infection-free" in ln.quantities(net)["net_reproductive_rate"]
    swept = ln.sweep(net, {"g": [0.1, 0.5]}, of="net_reproductive_rate")
    assert list(swept.net_reproductive_rate) == approx([5, 1])
    assert ln.solve_parameter(net, "b", of="net_reproductive_rate", target=1) == approx(4e-4)
    assert ln.sensitivities(net, of="intrinsic_rate")["b"].value == approx(500)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: seir({}), "no initial sizes"),
        (lambda: seir({"I": 1}), "no initial sizes"),
        (lambda: vital(["I"]), r'infected=\["I", "E"\]'),
        (lambda: vital([]), r'infected=\["E", "I"\]'),
        (lambda: vital(L=0), "no infection-free state"),
        (
            lambda: ln.from_equations("S' = 1 - S*I - S\nI' = 0.1 + S*I - I", infected=["I"]),
            "imports",
        ),
    ],
)
def test_refusals(build, words):
    with pytest.raises(ln.LewisnetError, match=words):
        ln.net_reproductive_rate(build())


def test_a_report_without_infected_suggests_them():
    assert 'infected=["E", "I"]' in " ".join(ln.analyze(vital([])).notes)


def test_the_report():
    report = ln.analyze(vital())
    text = str(report)
    for words in "Infection-free state", "New infections", "generation interval", "Endemic":
        assert words in text
    assert not any(word in text for word in ("childbearing", "parents", "newborn"))
    assert report.equilibrium.sizes["S"] == approx(500 / report.net_reproductive_rate)
    assert report.equilibrium.stable
    assert json.loads(json.dumps(report.to_dict()))["new_infections"] == {"E": ["I*S*b"]}
    assert pickle.loads(pickle.dumps(report)).intrinsic_rate == report.intrinsic_rate


@pytest.mark.parametrize(("build", "words"), [(seir, "its course"), (lambda: vital(L=1), "R0 ≤ 1")])
def test_the_report_says_if_nothing_is_endemic(build, words):
    report = ln.analyze(build())
    assert report.equilibrium is None
    assert words in " ".join(report.notes)


def test_a_conserved_total_is_that_of_the_start():
    found = ln.equilibrium(seir(w=0.01))

    def slopes(_, x):
        new = 0.5 * x[0] * x[2] / x.sum()
        moves = np.array([0.01 * x[3], new, 0.25 * x[1], 0.2 * x[2]])
        return moves - np.roll(moves, -1)

    end = solve_ivp(slopes, (0, 5000), [999.0, 0, 1, 0], rtol=1e-10, atol=1e-10).y[:, -1]
    assert found.population == approx(end, rel=1e-6)
    steps = 1e-3 * np.eye(4)
    jacobian = np.array([slopes(0, end + x) - slopes(0, end - x) for x in steps]).T / 2e-3
    rates = np.sort(np.linalg.eigvals(jacobian).real)
    assert found.stable and found.return_time == approx(-1 / rates[-2], rel=1e-5)
    assert same(found.formulas["S"], "1000*g/beta")
    assert ln.sensitivities(seir(w=0.01), of="S")["g"].elasticity == approx(1)


def test_a_total_may_count_a_size_twice():
    text = "A' = -2*A^2 + 2*D\nD' = A^2 - D"  # singles and pairs: A + 2 D = 10, and D = A²
    assert ln.equilibrium(ln.from_equations(text, initial={"A": 10})).sizes == approx(
        {"A": 2, "D": 4}
    )


def test_a_total_needs_initial_sizes():
    with pytest.raises(ln.UndefinedError, match="initial sizes"):
        ln.equilibrium(seir({}, w=0.01))


def test_a_total_follows_a_parameter_of_the_initial_sizes():
    text, values = "S' = -b*S*I + g*I\nI' = b*S*I - g*I", {"b": 0.01, "g": 0.2, "N": 100}
    net = ln.from_equations(text, parameters=values, initial={"S": "N - 1", "I": 1}, infected="I")
    assert same(ln.net_reproductive_rate(net).formula, "b*(N - 1)/g")
    assert ln.sensitivities(net, of="I")["N"].value == approx(1)


def test_the_shedding_of_virus_is_no_slip():
    text = "T' = 10 - 0.1*T - k*T*V\nY' = k*T*V - 0.5*Y\nV' = 300*Y - 3*V"
    net = ln.from_equations(text, parameters={"k": 1e-4}, infected=["Y", "V"])
    r0 = ln.net_reproductive_rate(net)
    assert r0.value == approx(2) and "pool" not in str(r0)


def test_a_total_counts_those_who_are_in_a_delay():
    net = ln.Network("continuous", initial={"S": 90, "I": 10})
    net.add_stage("S")
    net.add_stage("I")
    net.add_stage("R", duration="gamma_delay(mean=8, sd=4)")
    net.add_flow("S", "I", rate="0.01 * size(I)")
    net.add_flow("I", "R", rate=0.25)
    net.add_flow("R", "S")
    found, run = ln.equilibrium(net), ln.simulate(net, times=[0, 300])
    assert found.sizes == approx({name: run.sizes[name][-1] for name in "SIR"}, rel=1e-5)
    assert found.stable


def test_a_parameter_that_would_upset_the_total_has_no_sensitivity():
    text = "S' = n*(S + I) - b*S*I - m*S\nI' = b*S*I - m*I"
    values = {"n": 0.1, "m": 0.1, "b": 0.01}
    slopes = ln.sensitivities(
        ln.from_equations(text, parameters=values, initial={"S": 99, "I": 1}), of="I"
    )
    assert slopes["b"].value == approx(0.1 / 0.01**2)
    assert slopes["n"].value is None


@pytest.mark.parametrize("births", ["10", "m*N{i}"])
def test_many_groups(births):
    count = 8
    contacts = np.random.default_rng(0).uniform(0.1, 1, (count, count)).round(3)
    lines = []
    for i, row in enumerate(contacts):
        force = " + ".join(f"{x}*I{j}/N{j}" for j, x in enumerate(row))
        lines += [
            f"S{i}' = {births.format(i=i)} - b*S{i}*({force}) - m*S{i}",
            f"E{i}' = b*S{i}*({force}) - (k + m)*E{i}",
            f"I{i}' = k*E{i} - (g + m)*I{i}",
            f"R{i}' = g*I{i} - m*R{i}",
            f"N{i} = S{i} + E{i} + I{i} + R{i}",
        ]
    net = ln.from_equations(
        "\n".join(lines),
        parameters={"b": 0.15, "k": 0.25, "g": 0.2, "m": 0.02},
        initial={f"S{i}": 500 for i in range(count)},
        infected=[f"{x}{i}" for x in "EI" for i in range(count)],
    )
    report = ln.analyze(net)
    F = np.kron([[0, 1], [0, 0]], 0.15 * contacts)
    V = np.kron([[0.27, 0], [-0.25, 0.22]], np.eye(count))
    assert report.net_reproductive_rate == approx(
        np.linalg.eigvals(F @ np.linalg.inv(V)).real.max()
    )
    assert report.intrinsic_rate == approx(np.linalg.eigvals(F - V).real.max())

    def slopes(_, x):
        S, E, I, R = x.reshape(4, -1)  # noqa: E741
        new = 0.15 * S * (contacts @ I) / 500
        return np.concatenate([10 - new, new - 0.25 * E, 0.25 * E - 0.2 * I, 0.2 * I]) - 0.02 * x

    start = np.repeat([499.0, 0, 1, 0], count)
    end = solve_ivp(slopes, (0, 2000), start, rtol=1e-9, atol=1e-9).y[:, -1]
    sizes = [report.equilibrium.sizes[f"{x}{i}"] for x in "SEIR" for i in range(count)]
    assert sizes == approx(end, rel=1e-6)
    assert report.equilibrium.stable
