"""Equilibria of crowded networks, their formulas, their linearisations and growth when rare."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from crowded import hutchinson, larvae, network, nicholson, predation, without_values
from hypothesis import given, settings
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet.cli.main import main
from lewisnet.io.model_file import dumps, loads


def at(formula, model):
    return float(formula.subs({sympy.Symbol(k): x for k, x in model.parameters.items()}))


@pytest.mark.parametrize(
    ("name", "sizes", "leading"),
    [
        ("nicholson", {"adults": 368.887945411}, [-0.04928736706 + 0.6049819503j]),
        (
            "blowflies",
            {"adults": 2015.66969009, "larvae": 2826.45351721},
            [0.03811553452 + 0.16919372j, 0.003843011817 + 0.5338428116j],
        ),
        (
            "larval-competition",
            {"adults": 41.1036949727, "larvae": 2750.10542979},
            [-0.007474208496 + 0.1877685106j],
        ),
    ],
)
def test_published_models(name, sizes, leading):
    model = ln.example(name)
    found, general = ln.equilibrium(model), ln.equilibrium(without_values(model))
    for stage, size in sizes.items():
        assert found.sizes[stage] == pytest.approx(size, rel=1e-11)
        assert at(general.formulas[stage], model) == pytest.approx(size, rel=1e-11)
    assert found.stable is (leading[0].real < 0)
    assert list(found.eigenvalues[::2][: len(leading)]) == pytest.approx(leading, abs=1e-10)
    # The linearisation that was made without values takes them later.
    roots = ln.roots(general.to_network().with_parameters(model.parameters), 4)
    assert roots.certified
    assert [x.value for x in roots[::2]][: len(leading)] == pytest.approx(leading, abs=1e-10)


def test_masons_rule_gives_the_textbook_equation():
    P, delta, tau = sympy.symbols("P delta tau")
    function = ln.characteristic_function(ln.equilibrium(without_values(nicholson())).to_network())
    expected = ln.s + delta - delta * (1 - sympy.log(P / delta)) * sympy.exp(-ln.s * tau)
    assert sympy.simplify(function * (ln.s + delta) - expected) == 0


def test_a_linearisation_refuses_values_at_which_it_would_be_wrong():
    with pytest.raises(ln.ModelError, match="does not exist there"):
        ln.roots(ln.equilibrium(nicholson()).to_network().with_parameters(P=0.1))
    model = nicholson()
    model.add_inflow("adults", 5)  # now there is no formula
    held = ln.equilibrium(model).to_network()
    assert "adults_star" in held.parameters and ln.equilibrium(model).formulas["adults"] is None
    with pytest.raises(ln.ModelError, match="would move the equilibrium"):
        held.with_parameters(P=9)
    moved = ln.equilibrium(model.with_parameters(tau=2)).eigenvalues[0]
    assert ln.roots(held.with_parameters(tau=2), 1)[0].value == pytest.approx(moved)


@pytest.mark.parametrize("analysis", [ln.growth, ln.roots, ln.mason, ln.net_reproductive_rate])
def test_a_linear_analysis_refuses_and_says_how(analysis):
    with pytest.raises(ln.ModelError, match="depends on the state.*when_rare"):
        analysis(nicholson())


HARVESTED = {
    "rate": lambda **x: network(
        "discrete", ("N", "N", "(1 + r*(1 - size(N)/K) - H/size(N))/z"), **x
    ),
    "inflow": lambda **x: network(
        "discrete", ("N", "N", "(1 + r*(1 - size(N)/K))/z"), inflows={"N": "-H"}, **x
    ),
    "matrix": lambda **x: ln.DensityModel([["1 + r*(1 - total/K)"]], ["N"], x, inflows={"N": "-H"}),
    "entry": lambda **x: ln.DensityModel([["1 + r*(1 - total/K) - H/total"]], ["N"], x),
}


@pytest.mark.parametrize("form", HARVESTED)
def test_a_quota_gives_two_equilibria_until_they_fold(form):
    model = HARVESTED[form](r=0.5, K=100, H=8)
    for quota, gap in (8, 30), (12.4999, 0.02**0.5):
        found = ln.equilibrium(model.with_parameters(H=quota))
        assert [(x.total, x.stable) for x in (found, *found.others)] == [
            (pytest.approx(50 + gap), True),
            (pytest.approx(50 - gap), False),
        ]
    general = ln.equilibrium(without_values(model))
    assert [at(x.formulas["N"], model) for x in (general, *general.others)] == [80, 20]
    with pytest.raises(ln.UndefinedError, match="quota may be more"):
        ln.equilibrium(model.with_parameters(H=12.6))
    with pytest.raises(ln.ModelError, match='"N" turns negative at time 3'):
        ln.simulate(model, {"N": 10}, 9)
    assert ln.equilibrium(loads(dumps(model))).total == pytest.approx(80)


@settings(max_examples=4)
@given(st.lists(st.floats(-3, 3), min_size=3, max_size=3))
def test_predator_and_prey_on_any_scale(logs):
    r, prey, predators = 10 ** np.array(logs) * [1, 1e3, 1]
    a, c = 0.7 * r / predators, 0.3 * r / prey
    model = predation(r=r, c=c, a=a, e=r / (a * prey), m=r, tau=0.1 / r)
    found = ln.equilibrium(model)
    assert (found.sizes["prey"], found.sizes["predators"]) == pytest.approx((prey, predators))
    alone = ln.equilibrium(model, without="predators")
    assert alone.total == pytest.approx(r / c) and alone.stable is False
    invader = ln.when_rare(model, "predators")
    assert ln.net_reproductive_rate(invader).value == pytest.approx(1 / 0.3)
    assert ln.growth(invader).intrinsic_rate == pytest.approx(alone.eigenvalues[0].real)


def test_an_infection_invades_with_the_textbook_r0():
    model = network(
        "continuous",
        ("born", "S", "pool(mu + beta*size(I))"),
        ("S", "infected", "beta*size(I)", "birth"),
        ("infected", "I", "pool(mu + g)"),
        inflows={"born": "B"},
    )
    B, beta, mu, g = sympy.symbols("B beta mu g")
    number = ln.net_reproductive_rate(ln.when_rare(model, "I")).formula
    assert sympy.simplify(number - B * beta / (mu * (mu + g))) == 0
    assert ln.equilibrium(model).formulas["S"] == (mu + g) / beta
    with pytest.raises(ln.UndefinedError, match="no growth rate per head"):
        ln.when_rare(model)


def test_no_invader_is_judged_at_an_unstable_equilibrium():
    model = ln.DensityModel([["exp(r - x)", 0], [0, "exp(1 - y - x/2)"]], ["x", "y"], {"r": 1})
    assert ln.growth(ln.when_rare(model, "y")).intrinsic_rate == pytest.approx(0.5)
    with pytest.raises(ln.UndefinedError, match="known to be stable"):
        ln.when_rare(model.with_parameters(r=2.5), "y")


@pytest.mark.parametrize(("tau", "stable"), [(1.57, True), (1.572, False)])
def test_an_integrator_with_a_net_flow(tau, stable):
    found = ln.equilibrium(hutchinson(r=1, K=1e5, tau=tau))
    assert found.sizes == {"N": pytest.approx(1e5), "earlier": pytest.approx(1e5), "change": 0}
    assert found.stable is stable and found.period == pytest.approx(4 * tau, rel=1e-3)


def test_a_ceiling():
    model = ln.DensityModel([[0, "min(f*a, K)/a"], ["g", "p"]], ["y", "a"])
    assert str(ln.equilibrium(model).formulas["a"]) == "K*g/(1 - p)"
    found = ln.equilibrium(model := model.with_parameters(f=3, K=40, g=0.5, p=0.6))
    assert found.sizes == pytest.approx(
        {"y": 40, "a": 50}
    ) and found.spectral_radius == pytest.approx(0.6)
    assert ln.growth(ln.when_rare(model)).finite_rate == pytest.approx(0.3 + 1.59**0.5)
    net = network("discrete", ("N", "N", "min(R, K/size(N)) * delay(2)"), R=2, K=50)
    assert ln.equilibrium(net).stable and ln.equilibrium(net).total == pytest.approx(50)
    assert ln.simulate(net, {"N": 10}, 6).sizes["N"].tolist() == [10, 20, 20, 40, 40, 50, 50]
    assert ln.simulate(net, {"N": 0}, 2).sizes["N"].tolist() == [0, 0, 0]


def test_a_corner_has_no_stability():
    found = ln.equilibrium(
        network("continuous", ("in", "N", "pool(max(1, size(N)))"), inflows={"in": 1})
    )
    assert found.total == pytest.approx(1) and found.to_dict()["stable"] is None
    with pytest.raises(ln.UndefinedError, match="no derivative"):
        found.to_network()


@pytest.mark.parametrize(
    ("model", "of"),
    [
        (lambda: ln.example("larval-competition"), "adults"),
        (lambda: larvae("continuous", "beta_delay(2, 3, 1, T)", "a*size(larvae)", T=6), "larvae"),
        (
            lambda: larvae("discrete", "geometric_delay(b)/z", "a*size(adults)", b=0.7, f=0.5),
            "eggs",
        ),
        (lambda: HARVESTED["matrix"](r=0.5, K=100, H=8), "N"),
    ],
)
def test_sensitivities_against_differences(model, of):
    slopes, found = ln.sensitivities(model := model(), of), ln.equilibrium(model)
    for name, value in model.parameters.items():
        up, down = (
            ln.equilibrium(model.with_parameters({name: value * k}), found.sizes).sizes[of]
            for k in (1 + 1e-6, 1 - 1e-6)
        )
        assert slopes[name].elasticity == pytest.approx((up - down) / 2e-6 / slopes.value, abs=1e-7)
        if slopes[name].formula is not None:
            assert at(slopes[name].formula, model) == pytest.approx(slopes[name].value)


def test_formulas_of_matrices_without_values():
    ricker = ln.equilibrium(ln.DensityModel([["R * exp(-b*total)"]]))
    assert str(ricker.formula) == "log(R)/b" and ricker.to_dict()["total"] is None
    with pytest.raises(ln.ModelError, match="needs a value"):
        _ = ricker.sizes
    rows = [[0, 0, "b*exp(-c_el*L - c_ea*A)"], ["1 - mu_l", 0, 0], [0, "exp(-c_pa*A)", "1 - mu_a"]]
    beetle = ln.DensityModel(rows, ["L", "P", "A"], {"c_pa": 0})
    b, c_el, c_ea, mu_l, mu_a = sympy.symbols("b c_el c_ea mu_l mu_a")
    expected = sympy.log(b * (1 - mu_l) / mu_a) / (c_ea + c_el * mu_a / (1 - mu_l))
    found = ln.equilibrium(beetle)
    assert sympy.cancel(found.formulas["A"] - expected) == 0
    assert (
        "only with c_pa = 0" in found.notes[0] and ln.sensitivities(beetle)["c_pa"].formula is None
    )
    assert "No formula was found" in str(ln.equilibrium(beetle.with_parameters(c_pa=None)))
    damped = without_values(ln.example("smouse-weiss-survival"))
    assert str(ln.equilibrium(damped).formula) == "log(lambda)/b"


def test_pure_delays_are_stable_if_no_root_can_grow():
    model = network("continuous", ("x", "x", "R * exp(-size(x)) * delay(1)"), R=3)
    assert (
        ln.equilibrium(model).stable and ln.equilibrium(model.with_parameters(R=9)).stable is False
    )


def test_two_sexes_grow_at_one_rate_at_every_density():
    model = ln.DensityModel(
        [[0, 0, "3*m/(m + f)"], [0.25, 0.6, 0], [0.25, 0, 0.8]], ["j", "m", "f"]
    )
    rate = ln.project(model, [1, 1, 1], 300).growth_factors[-1]
    assert ln.analyze(model).finite_rate == pytest.approx(rate) == 1.055337
    with pytest.raises(ln.UndefinedError, match="λ = 1.0553368 at every density"):
        ln.equilibrium(model)


def test_immigrants_reach_an_empty_population():
    typed = ln.DensityModel([[0, 0.5], [0.4, "0.6 + 10/a"]], ["y", "a"])
    named = ln.DensityModel([[0, 0.5], [0.4, 0.6]], ["y", "a"], inflows={"a": 10})
    for model in typed, named:
        assert ln.project(model, [0, 0], 3).totals == pytest.approx([0, 10, 21, 29.6])
        assert ln.equilibrium(model).sizes == pytest.approx({"y": 25, "a": 50})
        assert ln.viability(model, [0, 1], threshold=0.9, steps=5, seed=1).probability[-1] == 0
    run = ln.project(typed, [1, 1], 1)
    assert run.matrices[0] @ run.populations[0] == pytest.approx(run.populations[1])
    with pytest.raises(ln.UndefinedError, match="divides by zero"):
        ln.project(ln.DensityModel([[0, 0.5], [0.4, "10/total"]]), [0, 0], 3)


def test_a_sweep_of_equilibria():
    ricker = ln.DensityModel([["R * exp(-b*total)"]], parameters={"b": 0.01})
    found = ln.sweep(ricker, R=[0.5, 5, 9])
    assert found.total[1:].tolist() == pytest.approx([100 * math.log(5), 100 * math.log(9)])
    assert found.stable.tolist() == [None, 1, 0] and "R0 ≤ 1" in found.reasons["total"][0]
    flies = ln.sweep(nicholson(), tau=[3, 6], of=["adults", "return_time", "net_reproductive_rate"])
    assert flies.return_time.tolist() == [pytest.approx(1 / 0.04928736706), None]
    assert flies.net_reproductive_rate.tolist() == pytest.approx([40, 40])


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        ("delay(size(a))", "length of a delay cannot depend on size"),
        ("gamma_delay(2, 1 + size(a))", "length of a delay cannot depend"),
        ("exp(-s*size(a))", "length of a delay cannot depend"),
        ("exp(-2*(s + size(a)))", "when its sizes are read"),
        ("with_mortality(delay(1), size(a)) * gamma_delay(2, 1)", "which comes first"),
        ("size(aa) * pool(1)", 'Did you mean "a"'),
        ("size(a + b)", "name of one node or edge"),
        ("0.5 * delay(2)", "does not say when its deaths"),
    ],
)
def test_weights_that_are_refused(weight, message):
    with pytest.raises(ln.LewisnetError, match=message):
        edges = ("a", "b", weight, "way"), ("b", "c", "pool(1 + size(way))"), ("c", "a", 9)
        ln.equilibrium(network("continuous", *edges))


def test_a_gain_that_looks_like_a_survival_is_still_read_on_entry():
    def rate(delay):
        edges = ("N", "in", f"8 * exp(-size(N)) * {delay}"), ("in", "N", "pool(1)")
        return ln.equilibrium(network("continuous", *edges, T=1)).eigenvalues[0]

    assert rate("delay(1)") == pytest.approx(rate("delay(T)"))
    assert rate("delay(1)") != pytest.approx(
        rate("exp(size(N)) * with_mortality(delay(1), size(N))")
    )


def test_definitions_may_hold_sizes():
    model = ln.Network(
        "continuous",
        parameters=ln.example("larval-competition").parameters,
        definitions={"m": "a*size(larvae)"},
    )
    model.add_edge("adults", "eggs", "q", birth=True)
    model.add_edge("eggs", "recruits", "with_mortality(delay(T), m)", name="larvae")
    model.add_edge("recruits", "adults", "pool(delta)")
    assert ln.equilibrium(model).eigenvalues[0] == pytest.approx(-0.007474208496 + 0.1877685106j)
    assert ln.analyze(model).net_reproductive_rate == pytest.approx(47)


def test_reports_and_the_command_line():
    def run(*words):
        return CliRunner().invoke(main, words)

    report = json.loads(run("analyze", "nicholson", "--json").stdout)
    assert report["equilibrium"]["formulas"]["adults"] == "N0*log(P/delta)"
    assert report["net_reproductive_rate"] == pytest.approx(40)
    assert "--state equilibrium" in run("roots", "nicholson").stderr
    roots = run("roots", "nicholson", "--state", "equilibrium", "--count", "1")
    assert "-0.0492873671" in roots.stdout and "equilibrium with adults 368.888" in roots.stderr
    rows = run("project", "nicholson", "--set", "tau=6", "--initial", "adults=50", "--csv").stdout
    assert float(rows.splitlines()[11].split(",")[1]) == pytest.approx(587.74971)
    found = ln.equilibrium(nicholson())
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_saved_files_keep_their_meaning():
    folder = Path(__file__).parents[1] / "io" / "toml" / "format_2"
    assert ln.equilibrium(ln.load(folder / "density-quota.toml")).total == pytest.approx(92)
    sizes = ln.equilibrium(ln.load(folder / "crowded.toml")).sizes
    assert 0.3 * sizes["adults"] == pytest.approx(
        2 + sizes["eggs"] * math.exp(-sizes["larvae"] / 200)
    )


def test_a_pool_without_losses_is_not_said_to_decline():
    net = ln.Network("continuous")
    net.add_edge("adults", "adults", "3 * exp(-size(adults)) * (delay(1) - delay(6)) * pool(0)")
    assert ln.equilibrium(net).sizes["adults"] == pytest.approx(math.log(15))
    weight = "3 * exp(-size(adults)) * (delay(1) - delay(6)) * pool(m)"
    with pytest.raises(ln.UndefinedError, match="neither grows nor declines"):
        ln.equilibrium(network("continuous", ("adults", "adults", weight), m=0))


@pytest.mark.parametrize("window", ["(1 - delay(2))/s", "1/s - exp(-2*s)/s"])
def test_a_window_is_a_stay_that_ends(window):
    def model(stay):
        return network("continuous", ("A", "b", "4*exp(-size(A))", "birth"), ("b", "A", stay))

    found, expected = (ln.equilibrium(model(x)) for x in (window, "2*uniform_delay(0, 2)"))
    assert found.sizes["A"] == pytest.approx(math.log(8))
    assert found.eigenvalues == pytest.approx(expected.eigenvalues)


@pytest.mark.parametrize("delay", ["1", "delay(0.1)"])
def test_a_difference_between_two_like_pools_decays_at_their_loss(delay):
    net = ln.Network("continuous")
    for sex in "F", "M":
        net.add_edge("born", sex, f"0.5 * {delay} * pool(0.1)")
        net.add_edge(sex, "born", "exp(-size(F) - size(M))", birth=True)
    # The total returns faster, at about 0.1 ln(10). F - M obeys x' = -0.1 x.
    assert ln.equilibrium(net).return_time == pytest.approx(10)


def test_a_pole_that_cancels_does_not_set_the_return_time():
    def return_time(end):
        births = "A", "b", "0.7*delay(2)*exp(-size(A))", "birth"
        stay = "b", "A", f"(1 - exp(-3*m)*delay(3)){end}"
        return ln.equilibrium(network("continuous", births, stay, m=0.1)).return_time

    assert return_time("*pool(m)") == pytest.approx(return_time("/(s + m)"))


def test_the_linearisation_keeps_a_pool_apart_from_a_delay_with_the_same_transform():
    model = network(
        "continuous",
        ("A", "b", "8*exp(-size(A))", "birth"),
        ("b", "c", "0.5*exponential_delay(2)"),
        ("c", "A", "pool(2)"),
    )
    edges = ln.equilibrium(model).to_network().edges
    assert [edge.tree for edge in edges if edge.source != "A"] == [x.tree for x in model.edges[1:]]
