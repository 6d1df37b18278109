"""R0 by route, against formulas written by hand and against matrices inverted in numpy."""

import pickle

import numpy as np
import pytest
import sympy
from demography_oracle import formula_value, network
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_models import MODELS, operations
from pytest import approx

import lewisnet as ln
from lewisnet.model.language.parser import parse_weight

R0 = "net_reproductive_rate"


def written(text):
    return parse_weight(text, "continuous").expression


def staged(deaths, flows, births, **values):
    net = ln.Network("continuous")
    for stage, mortality in deaths.items():
        net.add_stage(stage, mortality=mortality)
    for source, target, rate in flows:
        net.add_flow(source, target, rate=rate)
    for birth in births:
        net.add_birth(*birth)
    return net.with_parameters(values)


def west_nile(q=0.2):
    births = ("V", "V", "q*m"), ("V", "B", "a*c"), ("B", "V", "a*b*M"), ("B", "B", "beta")
    values = {"q": q, "m": 0.1, "a": 0.3, "b": 0.2, "c": 0.5, "M": 4, "beta": 0.1, "g": 0.2}
    return staged({"V": "m", "B": "g + d"}, [], births, d=0.05, **values)


def ages(contacts, per_head=lambda i, j: ""):
    groups = range(len(contacts))
    net = ln.Network("continuous")
    for i in groups:
        net.add_edge(f"new{i}", f"I{i}", "k*pool(k + mu)*pool(g + mu)")
        for j in groups:
            net.add_edge(f"I{j}", f"new{i}", f"beta*{contacts[i][j]}{per_head(i, j)}", birth=True)
    sizes = {name: int(name[1:]) + 1 for name in net.parameters if name[0] == "N"}
    return net.with_parameters(sizes, beta=0.1, k=0.3, mu=0.01, g=0.2)


@pytest.mark.parametrize("name", MODELS)
def test_a_papers_r0_is_about_as_short_as_by_hand(name):
    model = MODELS[name]
    r0 = ln.net_reproductive_rate(model.build())
    assert r0.value == approx(model.r0_by_hand())
    printed = operations(r0.compact.expression, *r0.compact.where.values())
    assert printed <= 1.25 * operations(*model.definitions().values())


def test_ebola_by_route():
    net = ln.when_rare(MODELS["Ebola"].build())
    found, by_hand = ln.next_generation(net), MODELS["Ebola"].definitions()
    compact = found.net_reproductive_rate.compact
    assert compact.expression == written("R_I + R_H + R_F")
    for name in sympy.symbols("r_I r_H R_I R_H"):
        assert compact.where[name] == by_hand[name]
    assert sum(map(float, found.routes.values())) == approx(found.values.max())
    assert found.shares["R_I"] == approx(found.routes["R_I"].value / found.values.max())
    assert ln.sensitivities(net, R0)["bF"].compact.expression == written("R_F/bF")
    threshold = ln.parameter_solutions(net, "bF", net_reproductive_rate=1)
    assert threshold.compact.expression.has(written("1 - R_I - R_H"))
    assert formula_value(threshold.compact.expand(), net) == approx(threshold.values[0])


def test_the_sexes_are_written_alike():
    compact = ln.net_reproductive_rate(MODELS["two sexes"].build()).compact
    female, male = sorted(compact.expression.free_symbols, key=str)
    assert compact.expression == sympy.sqrt(female * male)
    female, male = (compact.glossary.expand(x) for x in (female, male))
    other = str.maketrans("FM", "MF")
    assert (
        female.xreplace({x: sympy.Symbol(x.name.translate(other)) for x in female.free_symbols})
        == male
    )


def test_a_death_rate_in_every_stage_lowers_r_by_itself():
    slope = ln.sensitivities(MODELS["SEPIAR"].build(), "intrinsic_rate", parameters=["mu"])["mu"]
    assert (slope.value, slope.formula, slope.compact.expression) == (approx(-1), -1, -1)


def test_r0_says_that_the_hosts_must_exist():
    text = "S' = r*S*(1 - S/K) - d*S - b*S*I; I' = b*S*I - g*I"
    values = {"r": 1, "K": 10, "d": 0.2, "b": 0.1, "g": 0.5}
    r0 = ln.net_reproductive_rate(ln.from_equations(text, parameters=values, infected=["I"]))
    holds = [all(x.subs(values | {"d": d}) for x in r0.conditions) for d in (0.2, 2)]
    assert holds == [True, False]


def test_several_kinds_have_named_entries():
    net = west_nile()
    found = ln.next_generation(net)
    assert found.newborns == ("V", "B")
    assert found.values == approx(np.array([[0.2, 0.96], [1.5, 0.4]]))
    assert found.matrix[1, 0] == written("a*c/m")
    slopes = ln.sensitivities(net, R0)
    assert slopes["a"].compact.expression == written("2*R_V_B*R_B_V/(a*(2*R0 - R_V - R_B))")
    assert found.shares["R_V_B"] == approx(slopes["c"].elasticity)
    assert found.shares["R_B"] == approx(slopes["beta"].elasticity)
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_type_reproduction_numbers():
    birds = ln.net_reproductive_rate(west_nile(), newborn="B")
    assert birds.value == approx(0.4 + 0.96 * 1.5 / 0.8)
    assert birds.compact.expression == written("R_B + R_V_B*R_B_V/(1 - R_V)")
    assert birds.conditions == (sympy.Symbol("q") < 1,)
    with pytest.raises(ln.UndefinedError, match="persist without it"):
        ln.net_reproductive_rate(west_nile(q=1.2), newborn="B")
    with pytest.raises(ln.ModelError, match="V and B"):
        ln.net_reproductive_rate(west_nile(), newborn="birds")


def test_independent_parts_give_a_maximum():
    strains = [(f"I{i}", f"I{i}", f"b{i}") for i in (1, 2, 3)]
    net = staged({f"I{i}": f"g{i}" for i in (1, 2, 3)}, [], strains)
    assert ln.net_reproductive_rate(net).compact.expression == written("max(b1/g1, b2/g2, b3/g3)")
    net = net.with_parameters(b1=1, b2=3, b3=2, g1=1, g2=1, g3=1)
    assert ln.next_generation(net).shares == {"R_I1": 0, "R_I2": 1, "R_I3": 0}
    slope = ln.sensitivities(net, R0)["b2"]
    assert slope.compact.expression == written("1/g2")
    assert not all(x.subs(net.values() | {sympy.Symbol("b1"): 4}) for x in slope.conditions)


@pytest.mark.parametrize(
    ("per_head", "held"),
    [(lambda i, j: "", 0), (lambda i, j: f"*N{i}/N{j}", 0), (lambda i, j: f"*N{i}", 6)],
)
def test_a_contact_matrix_is_factored_out(per_head, held):
    contacts = np.random.default_rng(1).integers(1, 40, (6, 6)) / 8
    r0 = ln.net_reproductive_rate(ages(contacts, per_head))
    assert r0.compact.expression == written("beta*k*rho_C/((k + mu)*(g + mu))")
    scaled = contacts * np.arange(1, 7)[:, None] if held else contacts
    assert float(r0.compact.where[sympy.Symbol("rho_C")]) == approx(
        max(abs(np.linalg.eigvals(scaled)))
    )
    assert len(r0.conditions) == held and len(str(r0)) < 3000


def test_a_formula_of_pages_is_not_printed():
    net = ln.MatrixModel(U=np.zeros((6, 6)), F=[[f"f{i}{j}" for j in range(6)] for i in range(6)])
    assert "too long" in str(ln.net_reproductive_rate(net))
    assert len(str(ln.next_generation(net))) < 3000


def test_an_integrator_has_routes_too():
    edges = (1, 2, "1/s"), (2, 1, "-d"), (2, 1, "b", "birth")
    found = ln.next_generation(network("continuous", *edges, b=3, d=2))
    assert (found.matrix[0, 0], found.values[0, 0]) == (written("b/d"), approx(1.5))


@settings(max_examples=8, deadline=None)
@given(st.integers(0, 10_000))
def test_random_stages_against_f_times_the_inverse_of_v(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 6)
    deaths = rng.integers(1, 9, size) / 8
    moves, births = (
        rng.integers(1, 9, (size, size)) / 4 * (rng.random((size, size)) < 0.35) for _ in "UF"
    )
    np.fill_diagonal(moves, 0)
    births[0, 0] = 1
    values = {f"m{i}": x for i, x in enumerate(deaths)}
    links = {"u": [], "f": []}
    for letter, array in ("u", moves), ("f", births):
        for i, j in np.argwhere(array):
            links[letter].append((f"X{j}", f"X{i}", f"{letter}{i}{j}"))
            values[f"{letter}{i}{j}"] = array[i, j]
    net = staged({f"X{i}": f"m{i}" for i in range(size)}, links["u"], links["f"], **values)
    whole = births @ np.linalg.inv(np.diag(deaths + moves.sum(0)) - moves)
    found = ln.next_generation(net)
    kinds = [int(name[1:]) for name in found.newborns]
    assert found.values == approx(whole[np.ix_(kinds, kinds)])
    assert np.array(found.matrix.xreplace(net.values()), float) == approx(found.values)
    r0 = max(abs(np.linalg.eigvals(whole)))
    point = net.values() | {sympy.Symbol("R0"): r0}
    assert float(found.net_reproductive_rate.compact.expand().xreplace(point)) == approx(r0)
    if found.shares is not None:
        assert sum(found.shares.values()) == approx(1)
        slope = ln.sensitivities(net, R0, parameters=["m0"])["m0"]
        assert float(slope.compact.expand().xreplace(point)) == approx(slope.value)


def test_an_edge_of_weight_zero_adds_nothing_to_the_generation_time():
    def printed(*more):
        net = ln.Network("discrete")
        living = ("a", "b", "p/z"), ("b", "c", "q/z"), ("c", "c", "q/z"), ("c", "b", "p/z")
        for edge in *living, *more:
            net.add_edge(*edge)
        for parent in "bc":
            net.add_edge(parent, "a", "f/z", birth=True)
        return str(ln.generation_time(net))

    assert printed(("a", "c", "0")) == printed()
