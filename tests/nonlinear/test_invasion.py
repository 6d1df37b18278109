"""Growth when rare, against closed forms and against a simulation from almost nothing."""

import math

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from crowded import network, without_values

import lewisnet as ln
from lewisnet.cli.main import main


def simulated_rate(model, history, name, start, end):
    run = ln.simulate(model, history, [start, end], tolerance=1e-5)
    return math.log(run.sizes[name][1] / run.sizes[name][0]) / (end - start)


def rate(net):
    return ln.growth(net).intrinsic_rate


def number(net):
    return ln.net_reproductive_rate(net).value


def epidemic(time, stay, *, joined=False, **values):
    """Hosts infect during the named stage P, and then from the pool I. There is one susceptible."""
    force = "(bp*size(P) + bi*size(I))"
    net = ln.Network(time, parameters={"bp": 0.1, "bi": 0.1, "g": 0.2, "mu": 0.05} | values)
    net.add_edge("born", "S", f"pool(mu + {force})")
    net.add_inflow("born", "mu")
    if joined:
        net.add_edge("S", "onset", f"{force} * {stay}", birth=True, name="P")
    else:
        net.add_edge("S", "infected", force, birth=True)
        net.add_edge("infected", "onset", stay, name="P")
    net.add_edge("onset", "I", "pool(g + mu)")
    net.add_edge("I", "R", "g * pool(mu/10)")
    return net


@pytest.mark.parametrize("joined", [False, True])
@pytest.mark.parametrize(
    ("time", "stay", "survival"),
    [
        ("continuous", "with_mortality(delay(4), mu)", math.exp(-0.2)),
        ("continuous", "with_mortality(gamma_delay(3, 1), mu)", 1.05**-3),
        ("continuous", "with_mortality(delay(4), mu*size(S) + size(P))", math.exp(-0.2)),
        ("discrete", "with_mortality(delay(4), mu)", 0.95**4),
    ],
)
def test_transmission_during_a_named_stage(time, stay, survival, joined):
    model = epidemic(time, stay, joined=joined)
    expected = 0.1 * (1 - survival) / 0.05 + 0.1 * survival / 0.25
    rare = ln.when_rare(model, "I")
    assert number(rare) == pytest.approx(expected)
    assert number(ln.when_rare(model, "P")) == pytest.approx(expected)
    assert number(ln.when_rare(model, at={"S": 1})) == pytest.approx(expected)
    general = ln.when_rare(without_values(model), "I")
    assert number(general.with_parameters(model.parameters)) == pytest.approx(expected)
    # It declines faster than the recovered do, whose own rate must not stand in for it.
    found = simulated_rate(model, {"S": 1, "I": 1e-9}, "I", 40, 60)
    assert rate(rare) == pytest.approx(found, rel=2e-3) and found < -0.01


def test_a_named_pool_is_the_pool_itself():
    model = network(
        "continuous",
        ("born", "S", "pool(mu + beta*size(sick))"),
        ("S", "infected", "beta*size(sick)", "birth"),
        inflows={"born": "mu"},
        beta=0.5,
        mu=0.05,
    )
    model.add_edge("infected", "I", "pool(0.2)", name="sick")
    rare = ln.when_rare(model, "I")
    assert number(rare) == pytest.approx(2.5) and rate(rare) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("inflow", "expected"),
    [("q*size(J)", 2.2), ("q*size(J)/(1 + size(A)) - 0.5*size(born)", 2.2 / 1.5)],
)
def test_an_inflow_in_proportion_to_a_size_is_births(inflow, expected):
    model = network("continuous", ("A", "born", "0.1", "birth"), inflows={"born": inflow}, q=1)
    model.add_edge("born", "old", "with_mortality(delay(2), 0.01*size(J))", name="J")
    model.add_edge("old", "A", "pool(0.5)")
    rare = ln.when_rare(model)
    assert number(rare) == pytest.approx(expected)
    assert rate(ln.when_rare(model, "A")) == pytest.approx(rate(rare))
    r, taken = rate(rare), 2.2 / expected - 1
    assert -math.expm1(-2 * r) / r + 0.1 * math.exp(-2 * r) / (r + 0.5) == pytest.approx(1 + taken)


def test_an_invader_that_is_fed_by_an_inflow():
    model = network(
        "continuous",
        ("born", "S", "pool(mu + beta*size(I))"),
        ("new", "I", "pool(g)"),
        inflows={"born": "mu", "new": "beta*size(S)*size(I)"},
        mu=0.1,
        beta=0.5,
        g=0.2,
    )
    assert rate(ln.when_rare(model, "I")) == pytest.approx(0.3)
    general = ln.when_rare(without_values(model), "I")
    assert rate(general.with_parameters(model.parameters)) == pytest.approx(0.3)
    with pytest.raises(ln.UndefinedError, match="no growth rate per head"):
        ln.when_rare(model, "S")


def test_residents_are_judged_with_the_crowding_on_their_named_edges():
    def model(laying):
        net = network("continuous", ("A", "eggs", laying, "birth"))
        net.add_edge("eggs", "grown", "with_mortality(delay(28), 5e-5*size(L) + size(Y))", name="L")
        net.add_edge("grown", "A", "pool(0.2)")
        net.add_edge("Y", "young", "1e-4*size(L)", birth=True)
        net.add_edge("young", "Y", "pool(0.1)")
        return net

    larvae = math.log(9.4 / 0.2) / (28 * 5e-5)
    assert number(ln.when_rare(model("9.4"), "Y")) == pytest.approx(1e-3 * larvae)
    with pytest.raises(ln.UndefinedError, match="known to be stable"):
        ln.when_rare(model("100*exp(-0.002*size(A))"), "Y")


def vectors():
    """Hosts recover, and every stage keeps some of its own from step to step."""
    rows = [
        ["0.9 + 0.2*exp(-Sh) - a*Iv", 0.1, 0, 0],
        ["a*Iv", 0.8, 0, 0],
        [0, 0, "0.5 - b*Ih", 0],
        [0, 0, "b*Ih", 0.5],
    ]
    return ln.DensityModel(rows, ["Sh", "Ih", "Sv", "Iv"], {"a": 0.3, "b": 0.4}, inflows={"Sv": 1})


def test_an_infection_in_a_matrix_is_told_from_its_hosts():
    rare = ln.when_rare(vectors(), "Ih")
    expected = max(np.linalg.eigvals([[0.8, 0.3 * math.log(2)], [0.8, 0.5]]))
    assert set(rare.nodes) == {"Ih", "Iv"} and rate(rare) == pytest.approx(math.log(expected))
    with pytest.raises(ln.LewisnetError, match="value"):
        ln.when_rare(without_values(vectors()), "Ih")
    with pytest.raises(ln.UndefinedError, match="depends also on Sv"):
        ln.when_rare(vectors(), "Ih", at={"Sh": 1})


FORCE = "beta*size(I)/(size(S) + size(I) + size(R))"


def closed(time="continuous", waning="0", births=None):
    net = network(
        time,
        ("entering", "S", f"pool({FORCE} + {births or 0})"),
        ("S", "new", FORCE, "birth"),
        ("new", "I", "pool(g)"),
        ("I", "R", f"g * pool({waning})"),
        ("R", "entering", waning),
        beta=0.5,
        g=0.2,
    )
    if births:
        net.add_inflow("entering", f"{births}*(size(S) + size(I) + size(R))")
    return net


@pytest.mark.parametrize(
    "model", [closed(), closed("discrete"), closed(waning="0.01"), closed(births="0.01")]
)
def test_a_closed_epidemic_asks_for_its_state(model):
    for invader in None, "I":
        with pytest.raises(ln.UndefinedError, match=r'rest at any size.*at=\{"S": '):
            ln.when_rare(model, invader)
        assert number(ln.when_rare(model, invader, at={"S": 1000})) == pytest.approx(2.5)
        vaccinated = ln.when_rare(model, invader, at={"S": 200, "I": 0, "R": 800})
        assert number(vaccinated) == pytest.approx(0.5)
    assert ln.analyze(model).net_reproductive_rate is None


def test_a_closed_epidemic_declines_as_its_simulation_does():
    model = closed().with_parameters(beta=0.1)
    found = simulated_rate(model, {"S": 1000, "I": 1e-6}, "I", 5, 10)
    assert rate(ln.when_rare(model, at={"S": 1000})) == pytest.approx(found, rel=1e-3)


def test_hosts_that_die_out_leave_a_caution():
    model = network(
        "continuous",
        ("recovering", "S", "pool(0.01 + size(I))"),
        ("S", "new", "size(I)", "birth"),
        ("new", "I", "pool(0.2)"),
        ("I", "recovering", "0.1"),
    )
    assert any("never meet" in note for note in ln.when_rare(model, "I").remarks)


def test_a_closed_matrix():
    rows = [["exp(-b*I/total)", 0, 0], ["1 - exp(-b*I/total)", "1 - g", 0], [0, "g", 1]]
    model = ln.DensityModel(rows, ["S", "I", "R"], {"b": 0.1, "g": 0.2})
    with pytest.raises(ln.UndefinedError, match="rest at any size"):
        ln.when_rare(model, "I")
    report = ln.analyze(model)
    assert report.finite_rate is None and any("rest at any size" in x for x in report.notes)
    for state, expected in ({"S": 50}, 0.9), ([50, 0, 50], 0.85):
        assert ln.growth(ln.when_rare(model, at=state)).finite_rate == pytest.approx(expected)


def test_the_given_sizes_stay_in_the_formula():
    rare = ln.when_rare(without_values(closed()), at={"S": 600, "R": 400})
    beta, g, S, R = sympy.symbols("beta g S_star R_star")
    assert sympy.simplify(ln.net_reproductive_rate(rare).formula - beta * S / (S + R) / g) == 0
    assert number(rare.with_parameters(beta=1, g=0.5, R_star=0)) == pytest.approx(2)


def test_a_state_that_cannot_be_meant():
    with pytest.raises(ln.UndefinedError, match="not rare"):
        ln.when_rare(closed(), "I", at={"S": 999, "I": 1})
    with pytest.raises(ln.UndefinedError, match="not rare"):
        ln.when_rare(closed(), at={"S": 999, "I": 1})
    with pytest.raises(ln.ModelError, match="no node"):
        ln.when_rare(closed(), at={"Q": 1})


def test_the_state_on_the_command_line(tmp_path):
    ln.save(closed(), path := str(tmp_path / "sir.toml"))
    refused = CliRunner().invoke(main, ["analyze", path, "--state", "I"])
    assert refused.exit_code == 2 and "--state S=NUMBER" in refused.output
    for state in "S=600,R=400", "I,S=600,R=400":
        answered = CliRunner().invoke(main, ["analyze", path, "--state", state, "--json"])
        assert '"net_reproductive_rate": 1.5' in answered.output


def predators(time, stay, adults, prey):
    """The predators' life cycle, with `prey` for the number of their prey."""
    net = ln.Network(time)
    net.add_edge("Y", "eggs", f"0.3 * {prey}", birth=True)
    net.add_edge("eggs", "grown", stay.replace("PREY", prey), name="young")
    net.add_edge("grown", "Y", adults)
    return net


@pytest.mark.parametrize(
    ("time", "stay", "adults"),
    [
        ("continuous", "with_mortality(delay(2), 0.2/PREY)", "pool(0.5)"),
        ("continuous", "with_mortality(exponential_delay(2), 0.5)", "pool(2)"),
        ("continuous", "mixture([0.25, 0.75], [delay(2), gamma_delay(2, 3)])", "pool(0.5)"),
        ("continuous", "with_mortality(uniform_delay(1, 2), PREY)", "pool(1)/4 + 3*pool(2)/4"),
        ("discrete", "with_mortality(delay(2), 1/PREY)", "pool(0.5)"),
    ],
)
def test_an_invader_keeps_the_meaning_of_its_edges(time, stay, adults):
    plain, model = predators(time, stay, adults, "2"), predators(time, stay, adults, "size(X)")
    model.add_edge("arriving", "X", "pool(0.5 + size(Y))")
    model.add_inflow("arriving", 1)
    for rare in ln.when_rare(model, "Y"), ln.when_rare(model, at={"X": 2}):
        assert number(rare) == pytest.approx(number(plain))
        life, expected = ln.life_history(rare), ln.life_history(plain)
        assert float(life.life_expectancy) == pytest.approx(float(expected.life_expectancy))
        young = ln.stable_population(plain).shares["young"]
        assert ln.stable_population(rare).shares["young"] == pytest.approx(young)


def test_zero_density_needs_no_typed_text():
    model = ln.Network("continuous")
    model.add_edge("A", "eggs", "3", birth=True)
    model.add_edge("eggs", "grown", "with_mortality(exponential_delay(2), 0.5 + size(A))")
    model.add_edge("grown", "A", "pool(2)")
    copy = ln.Network("continuous")
    for edge in model.edges:
        copy.add_edge(edge.source, edge.target, edge.tree, edge.birth)
    life = ln.life_history(ln.when_rare(copy))
    assert float(life.life_expectancy) == pytest.approx(1 / 2.5 + 0.8 / 2)


def test_a_stage_that_is_left_out_is_named_though_a_flow_lies_between():
    sir = network(
        "continuous",
        ("born", "S", "pool(0.1 + b*size(I))"),
        ("S", "infected", "b*size(I)", "birth"),
        ("infected", "I", "pool(0.3)"),
        ("I", "recovering", 0.2),
        ("recovering", "R", "pool(0.1)"),
        b=1,
    )
    sir.add_inflow("S", 0.1)
    assert any("ends on entering R" in note for note in ln.when_rare(sir, "I").remarks)
