"""Life histories: printed values, closed forms, the two routes, derivatives and refusals."""

import json
import math
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lewisnet as ln
from lewisnet.algebra.expressions import substitute
from lewisnet.individuals.fates import LABELS

LATENT = "e I with_mortality(gamma_delay(k, 2), m)*pool(gamma); I e beta*delay(k) birth"


def network(time, edges, **parameters):
    net = ln.Network(time, parameters=parameters)
    for edge in edges.split(";"):
        source, target, weight = edge.split(maxsplit=2)
        net.add_edge(source, target, weight.removesuffix("birth"), weight.endswith("birth"))
    return net


def gull(first="g*z^-3", **values):
    edges = f"fledged nesting {first}; nesting nesting p/z; nesting fledged n birth"
    return network("discrete", edges, **({"g": 0.4, "p": 0.94, "n": 0.5} | values))


def epidemic(stages="i I pool(gamma); I i beta birth", **values):
    return network("continuous", stages, **({"beta": 0.5, "gamma": 0.2} | values))


def two_newborns():
    return ln.MatrixModel(
        U=[["a", 0, 0], ["b", 0.3, 0], [0.1, "c", "d"]],
        F=[[0, "f", 2], [0, 0, "h"], [0, 0, 0]],
        parameters={"a": 0.2, "b": 0.3, "c": 0.4, "d": 0.6, "f": 0.5, "h": 0.7},
    )


def three_newborns():
    return ln.MatrixModel(
        U=[["a", 0, 0], [0.3, 0.3, 0], [0, 0.4, 0.5]],
        F=[[0.2, "f", 1], [0, 0.1, 0.3], [0.1, 0, 0.2]],
        parameters={"a": 0.2, "f": 0.5},
    )


def at_values(quantity, life, model):
    values = model.to_network().values() | life.extinction_equation.values
    values[sympy.Symbol("R0")] = model.cached("R0", lambda: ln.net_reproductive_rate(model).value)
    return float(substitute(quantity.formula, {k: sympy.Float(v, 30) for k, v in values.items()}))


def test_lifespans_from_each_stage():
    model = ln.MatrixModel(U=[[0.3, 0], [0.2, 0.7]], F=[[0, 0], [0, 0]])
    lives = [ln.life_history(model, stage) for stage in (None, "1", 2)]
    assert [x.life_expectancy.value for x in lives] == approx([50 / 21, 50 / 21, 10 / 3])
    assert [x.lifespan_variance.value for x in lives] == approx([250 / 49, 250 / 49, 70 / 9])
    mix = ln.life_history(model, {"1": 1, "2": 3})
    between = 3 / 16 * (10 / 3 - 50 / 21) ** 2
    assert mix.lifespan_variance.value == approx(250 / 49 / 4 + 70 / 12 + between)
    assert mix.life_expectancy.formula == sympy.Rational(50, 84) + sympy.Rational(10, 4)
    assert mix.maturity_probability.value == 0 and mix.extinction_probability.value == 1
    assert "ever breeds" in mix.age_at_maturity.problem


def test_the_values_of_rage():
    survival = "[.1 0 0 0 0; .05 .12 .1 0 0; 0 .35 .12 .23 .12; 0 .03 .28 .52 .1; 0 0 .16 .11 .17]"
    model = ln.MatrixModel(U=survival, F=[[0, 0, 17.9, 45.6, 0]] + [[0] * 5] * 4)
    for each in model, model.to_network():
        life = ln.life_history(each, "2")
        names = "life_expectancy lifespan_variance maturity_probability age_at_maturity"
        found = [getattr(life, name).value for name in names.split()]
        assert found == approx([2.509115602, 5.901059059, 0.4318181818, 2.136363636], rel=1e-9)
        assert life.table(3).lx == approx([1, 0.5, 0.3168, 0.208613])
        assert life.table([2, 0, 1]).mx == approx([22.00577652, 0, 15.266])
        assert life.table([500]).offspring == approx([life.lifetime_offspring.value])


def test_the_gull():
    life = ln.life_history(gull())
    assert life.lifetime_offspring_variance.value == approx(46.11111111)
    assert life.no_offspring_probability.value == approx(0.6338638065, rel=1e-9)
    assert life.extinction_probability.value == approx(0.7115545669, rel=1e-9)
    assert (life.age_at_maturity.formula, life.age_at_maturity_variance.value) == (3, 0)
    single = ln.life_history(gull(), offspring="bernoulli").extinction_probability
    assert single.value == approx(0.7021276596, rel=1e-9)
    assert single.formula.subs(gull().values()) == sympy.Rational(33, 47)
    assert single.formula.subs(gull(n=0.1).values()) == 1


def test_a_lifespan_needs_the_time_of_the_deaths():
    life = ln.life_history(gull())
    for quantity in life.life_expectancy, life.keyfitz_entropy, life.time_in_stage["fledged"]:
        with pytest.raises(ln.UndefinedError, match=r"edge 1 .* with_mortality"):
            _ = quantity.value
    with pytest.raises(ln.UndefinedError, match="when its deaths occur"):
        life.table(5)
    assert life.time_in_stage["nesting"].value == approx(0.4 / 0.06)
    assert ln.life_history(gull(), "nesting").life_expectancy.value == approx(1 / 0.06)
    told = {
        "with_mortality(delay(3), 0.5)": 1.75 + 0.125 / 0.06,
        "g^3*z^-3": 1.56 + 0.064 / 0.06,
        "g; nesting x 0": 0.6 + 0.4 / 0.06,
    }
    for first, expected in told.items():
        assert ln.life_history(gull(first)).life_expectancy.value == approx(expected)


@pytest.mark.parametrize(
    ("model", "offspring", "expected"),
    [
        (epidemic(), "poisson", 0.4),
        (epidemic(beta=0.1), "poisson", 1),
        (epidemic(beta=0.2), "bernoulli", 1),
        (epidemic(beta="0.2 * (1 + 1e-7)"), "poisson", 1 / (1 + 1e-7)),
        (epidemic(beta=2e11), "poisson", 1e-12),
        (epidemic("i I pool(gamma); I i beta birth; I R gamma*pool(0)"), "poisson", 0.4),
        # Two stages in series: q (1 + R0 (1 - q)/2)^2 = 1, with R0 = 2.5.
        (
            epidemic(
                "i I pool(2*gamma); I J 2*gamma*pool(2*gamma); I i beta birth; J i beta birth"
            ),
            "poisson",
            (2.5 + 4 - math.sqrt(2.5**2 + 8 * 2.5)) / 5,
        ),
        # Hosts and vectors: q = r (b + mu)/(b (a + r)) for a host.
        (epidemic("h H pool(1); H v 2 birth; v V pool(3); V h 4 birth"), "poisson", 7 / 12),
        (network("discrete", "a b p/z; b a 2 birth", p=0.8), "fixed", 0.25),
        (network("discrete", "a b p/z; b a 2 birth", p=1), "fixed", 0),
        (network("discrete", "a b 1/z; b a 1 birth"), "fixed", 0),
        (network("discrete", "a b p/z; b a n birth", p=1, n=2), "poisson", 0.2031878699799799),
        (network("discrete", "a b p/z; b a n birth", p=0.4, n=2), "poisson", 1),
        (network("discrete", "a a 1/z; a a 0.1/z birth"), "poisson", 0),
    ],
)
def test_extinction_in_closed_form(model, offspring, expected):
    found = ln.life_history(model, model.nodes[0], offspring).extinction_probability
    assert found.value == approx(expected, rel=1e-11, abs=0)
    if expected:
        assert float(found.formula.subs(model.values())) == approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (gull("g^3*z^-3", g=0.8), {}),
        (gull("g^3*z^-3", g=0.8), {"offspring": "bernoulli", "start": [1, 2]}),
        (gull("g/z"), {"offspring": "negative binomial", "dispersion": 0.5}),
        (epidemic(LATENT, k=3, m=0.1), {}),
        (two_newborns(), {}),
        (three_newborns(), {}),
    ],
)
def test_formulas_values_and_differences_agree(model, options):
    life, step = ln.life_history(model, **options), sympy.Rational(1, 10**6)
    moved = {
        name: [
            ln.life_history(model.with_parameters({name: value + h}), **options)
            for h in (step, -step)
        ]
        for name, value in model.parameters.items()
    }
    last = model.nodes[-1]
    picks = [lambda x, name=name: getattr(x, name) for name in LABELS]
    for pick in [*picks, lambda x: x.time_in_stage[last], lambda x: x.stage_at_death[last]]:
        quantity = pick(life)
        assert at_values(quantity, life, model) == approx(quantity.value, rel=1e-10, abs=1e-12)
        for name, (up, down) in moved.items():
            difference = (pick(up).value - pick(down).value) / 2e-6
            assert quantity.sensitivities[name].value == approx(difference, rel=1e-5, abs=1e-6)
        slope = next(iter(quantity.sensitivities.values()))
        assert at_values(slope, life, model) == approx(slope.value, rel=1e-9, abs=1e-11)


def test_the_newborns_mix_gives_r0():
    life = ln.life_history(two_newborns())
    values = {k: v.evalf() for k, v in two_newborns().to_network().values().items()}
    lifespan = life.life_expectancy
    assert sympy.Symbol("pi_1") in lifespan.compact.where
    assert float(substitute(lifespan.compact.expand(), values)) == approx(lifespan.value)
    slope = lifespan.sensitivities["f"]
    assert float(substitute(slope.elasticity_formula, values)) == approx(slope.elasticity)
    assert life.lifetime_offspring.value == approx(ln.analyze(two_newborns()).net_reproductive_rate)
    assert set(life.start) == {"1", "2"} and len(life.extinction_equation.right_sides) == 2


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 5))
def test_a_matrix_and_its_graph_agree(seed, size):
    random = np.random.default_rng(seed)
    survival, births = random.random((2, size, size)) * (random.random((2, size, size)) < 0.5)
    model = ln.MatrixModel(U=(survival / size).round(3), F=(3 * births).round(2))
    start = random.random(size)
    ours, graph = ln.life_history(model, start), ln.life_history(model.to_network(), start)
    for name in (*LABELS, "longevity", "keyfitz_entropy", "demetrius_entropy"):
        assert ours.quantity(name).number() == approx(graph.quantity(name).number(), abs=1e-9)


def test_entropies_and_longevity():
    p = 0.999
    life = ln.life_history(ln.MatrixModel(U=[["p"]], F=[[2]], parameters={"p": p}))
    assert life.keyfitz_entropy.value == approx(-p * math.log(p) / (1 - p), rel=1e-9)
    assert life.demetrius_entropy.value == approx(-math.log(1 - p) - p * math.log(p) / (1 - p))
    assert life.longevity(0.5).value == math.ceil(math.log(0.5) / math.log(p))
    slope = -(1 - p + math.log(p)) / (1 - p) ** 2
    assert life.keyfitz_entropy.sensitivities["p"].value == approx(slope, rel=1e-4)
    assert "whole number" in life.longevity().sensitivities["p"].problem

    life = ln.life_history(epidemic())
    assert life.keyfitz_entropy.value == approx(1)
    assert life.demetrius_entropy.value == approx(1 - math.log(0.2))
    assert life.longevity(0.5).value == approx(math.log(2) / 0.2)
    assert life.longevity(0.5).sensitivities["gamma"].elasticity == approx(-1, rel=1e-5)
    assert life.survivorship.expression == sympy.exp(-sympy.Symbol("gamma") * ln.t)


def test_survivorship_with_jumps():
    life = ln.life_history(
        network("continuous", "a b delay(1); b c 0.5; c d delay(2); d a 3 birth")
    )
    assert life.keyfitz_entropy.value == approx(math.log(2) / 2)
    assert (life.longevity(0.7).value, life.longevity().value) == (1, 3)
    table = life.table([0.5, 2, 4])
    assert (table.lx.tolist(), table.mx, table.offspring.tolist()) == (
        [1, 0.5, 0],
        None,
        [0, 0, 1.5],
    )
    assert "exact ages" in life.demetrius_entropy.problem


def test_a_rate_of_zero():
    net = epidemic("e I with_mortality(delay(3), m)*pool(gamma); I e beta birth", m=0)
    expectancy = ln.life_history(net).life_expectancy
    assert expectancy.value == approx(8) and expectancy.sensitivities["m"].value == approx(-19.5)
    early = ln.life_history(two_newborns().with_parameters(f=0), 1)
    assert at_values(early.age_at_maturity, early, two_newborns()) == approx(
        early.age_at_maturity.value
    )
    assert "jumps" in early.age_at_maturity.sensitivities["f"].problem
    assert early.lifetime_offspring.sensitivities["f"].value == approx(0.3 / 0.8 / 0.7)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (ln.MatrixModel(U=[[0.5, 0], [0.6, 0.5]], F=[[0, 1], [0, 0]]), "add up to 1.1"),
        (gull("g/z", g=1.5), "add up to 1.5"),
        (gull("g^2*z^-2", g=1.5), "add up to 2.25"),
        (gull("(1 - g)/z + 2/z", g=1.5), "add up to 1.5"),
        (epidemic("i I pool(0.1); I J 0.3*pool(1); J i 1 birth"), "loses only 0.1"),
        (ln.example("gull-longevity"), "subtracts"),
        (ln.example("insect"), "subtracts"),
        (ln.example("fertile-window-deathless"), "subtracts"),
        (network("discrete", "a a 0.5/z birth; a a 2*z^-2 birth"), "life table"),
    ],
)
def test_what_is_not_a_probability_is_refused(model, reason):
    life = ln.life_history(model)
    for name in LABELS.keys() - {"lifetime_offspring"}:
        with pytest.raises(ln.UndefinedError):
            _ = getattr(life, name).formula
    assert reason in life.extinction_probability.problem
    assert life.lifetime_offspring.value == approx(ln.net_reproductive_rate(model).value)


def test_an_immortal_stage_spoils_only_what_depends_on_it():
    life = ln.life_history(ln.MatrixModel(U=[[0.2, 0], [0.5, 1]], F=[[1, 0], [0, 0]]))
    assert 'stage "2" never die' in life.life_expectancy.problem
    assert life.lifetime_offspring.value == life.time_in_stage["1"].value == approx(1.25)
    assert life.longevity(0.7).value == 1 and life.longevity(0.5).problem
    assert life.table([100]).lx == approx([0.625])


def test_broods_must_be_possible():
    assert (
        "cannot be one"
        in ln.life_history(gull(n=2), None, "bernoulli").extinction_probability.problem
    )
    fixed = ln.life_history(gull(), offspring="fixed")
    assert "whole number" in fixed.no_offspring_probability.problem
    assert fixed.lifetime_offspring_variance.value == approx(46.11111111 - 10 / 3)
    assert "pool" in ln.life_history(epidemic(), offspring="fixed").extinction_probability.problem


def test_formulas_need_no_values():
    life = ln.life_history(gull(g=None))
    g, n, p = sympy.symbols("g n p")
    assert life.lifetime_offspring.formula == g * n / (1 - p)
    assert life.lifetime_offspring.sensitivities["g"].formula == n / (1 - p)
    assert life.lifetime_offspring.problem.kind == "missing_value"
    assert life.life_expectancy.problem.kind == "undefined"
    assert "g*n/(1 - p)" in str(life)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "nestng"}, 'Did you mean "nesting"'),
        ({"start": {"egg": 1}}, 'no node "egg"'),
        ({"start": [1, -1]}, "none negative"),
        ({"start": [1, 2, 3]}, "needs 2 numbers"),
        ({"offspring": "poison"}, 'Did you mean "poisson"'),
        ({"offspring": "negative_binomial"}, "positive dispersion"),
        ({"dispersion": 2}, "Only negative binomial"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ln.ModelError, match=message):
        ln.life_history(gull(), **options)


def test_a_matrix_must_be_split():
    with pytest.raises(ln.UndefinedError, match="which entries are births"):
        ln.life_history(ln.MatrixModel([[0, 2], [0.5, 0]]))


def test_the_result_is_frozen_and_can_be_stored():
    model = gull("g/z")
    life = ln.life_history(model)
    model.parameters["p"] = 0.5
    found = json.loads(json.dumps(life.to_dict(), allow_nan=False))
    assert found["life_expectancy"]["value"] == approx(1 + 0.4 / 0.06)
    assert any("Poisson" in note for note in found["notes"])
    assert pickle.loads(pickle.dumps(life)).to_dict() == found
    assert pickle.loads(pickle.dumps(life.life_expectancy)).formula == life.life_expectancy.formula
