"""Textbook results: each formula has the value of the printed one, and is about as short."""

import pickle

import classic_models as models
import pytest
import sympy
from demography_oracle import formula_value, network
from pytest import approx

import lewisnet as ln
from lewisnet.model.language.parser import parse_weight


def written(text):
    return parse_weight(text.replace("λ", "lambda"), "discrete").expression


def slope(name, of="finite_rate"):
    return lambda model: ln.sensitivities(model, of, parameters=[name])[name]


def flow(node):
    return lambda model: ln.stable_flow(model)[node]


def value(node):
    return lambda model: ln.reproductive_value(model)[node]


def parent_age(model):
    return ln.generation_time(model).mean_parent_age


def cohort(model):
    return ln.generation_time(model).cohort


def gull():
    return ln.example("herring-gull")


def two_stages():
    return ln.MatrixModel([[0, "f"], ["g", "p"]], parameters={"f": 2, "g": 0.3, "p": 0.6})


def two_pools():
    edges = (1, 2, "k*pool(k + u)"), (2, 3, "pool(g)"), (3, 1, "b", "birth")
    return network("continuous", *edges, k=0.4, u=0.01, g=0.2, b=0.5)


R = "intrinsic_rate"
EULER_LOTKA = "l1*m1/λ + 2*l2*m2/λ^2 + 3*l3*m3/λ^3 + 4*l4*m4/λ^4"
FORMULAS = [
    (models.owl, parent_age, "alpha + p/(λ - p)"),
    (models.owl, slope("p"), "λ/(alpha*(λ - p) + p)"),
    (models.owl, slope("b"), "λ/(b*(alpha + p/(λ - p)))"),
    (models.cole, slope("p"), "1"),
    (models.cole, slope("B"), "c"),
    (models.killer_whale, slope("P4"), "0"),
    (models.killer_whale, value("2"), "λ/G1"),
    (models.killer_whale, value("3"), "F3/(λ - P3)"),
    (models.killer_whale, flow("3"), "G1*G2/((λ - P2)*(λ - P3))"),
    (models.teasel, flow("6"), "λ/f1"),
    (gull, value("J1"), "λ^3/K1"),
    (models.insect, slope("b", R), "(r + d)/(b*(1 + tau*(r + d)))"),
    (models.insect, slope("tau", R), "-r*(r + d)/(1 + tau*(r + d))"),
    (models.gamma_loop, parent_age, "m^2/(m + r*sigma^2)"),
    (models.fixed_durations, ln.net_reproductive_rate, "F*p1^d1*p2^d2*(1 - p3^d3)/(1 - p3)"),
    (models.life_table, parent_age, EULER_LOTKA),
    (models.life_table, slope("m3", R), f"l3/λ^3/({EULER_LOTKA})"),
    (models.ross_macdonald, cohort, "(n + 1/g + 1/r)/2"),
    (two_stages, slope("p"), "λ/(2*λ - p)"),
    (two_stages, slope("f"), "g/(2*λ - p)"),
    (two_pools, slope("b", R), "k/(2*r + k + u + g)"),
    (two_pools, parent_age, "1/(r + k + u) + 1/(r + g)"),
]


@pytest.mark.parametrize(("build", "get", "text"), FORMULAS, ids=[row[2] for row in FORMULAS])
def test_a_formula_is_about_as_short_as_by_hand(build, get, text):
    model, by_hand = build(), written(text)
    number = get(model).value
    assert formula_value(by_hand, model.to_network()) == approx(number, abs=1e-12)
    formula = get(models.without_values(model)).formula
    assert formula_value(formula, model.to_network()) == approx(number, abs=1e-12)
    assert sympy.count_ops(formula) <= 1.5 * sympy.count_ops(by_hand)


@pytest.mark.parametrize(
    ("build", "get", "text"),
    [
        (models.owl, slope("p"), "λ/((λ - p)*T)"),
        (models.owl, slope("b"), "λ/(b*T)"),
        (models.owl, slope("alpha"), "-λ*log(λ)/T"),
        (models.cole, slope("p"), "1"),
        (models.killer_whale, slope("P3"), "v_3*w_3/T"),
        (models.teasel, flow("3"), "(a31 + a32*w_2 + f3*w_6)/(λ - a33)"),
        (models.teasel, ln.net_reproductive_rate, "R_1 + R_3 + R_4 + R_5"),
        (models.life_table, slope("m3", R), "l3/(λ^3*T)"),
        (models.life_table, parent_age, EULER_LOTKA),
        (models.degree_days, slope("m", R), "-tau/T"),
        (models.survivals_called_s, slope("s"), "λ/((λ - s)*T)"),
    ],
)
def test_compact_forms(build, get, text):
    assert get(build()).compact.expression == written(text)


def test_elasticities_have_formulas():
    found = ln.sensitivities(models.owl())["b"]
    assert found.elasticity_compact.expression == written("1/T")
    assert found.elasticity_compact.where == {written("T"): written("alpha + p/(λ - p)")}
    assert sympy.cancel(found.elasticity_formula - found.elasticity_compact.expand()) == 0
    assert pickle.loads(pickle.dumps(found)).compact.where == found.compact.where
    assert pickle.loads(pickle.dumps(found.compact)).expand() == found.compact.expand()


def test_a_stage_that_does_not_breed_is_left_out_unless_it_sets_the_growth_rate():
    general = ln.sensitivities(models.without_values(models.killer_whale()))
    assert not any(item.formula.has(sympy.Symbol("P4")) for item in general.values())
    assert any(note.kind == "caution" and "loops at 4" in note for note in general.notes)
    lingering = ln.sensitivities(models.killer_whale(G1=0.001, P4=0.99))
    assert (lingering["P4"].formula, lingering["G1"].formula) == (1, 0)
    assert not any(note.kind == "caution" for note in lingering.notes)


def test_a_formula_does_not_divide_by_a_rate_of_zero():
    model = models.life_table().with_parameters(m1=0, m4=0)
    for item in ln.sensitivities(model).values():
        for formula in item.formula, item.compact.expand():
            assert formula_value(formula, model) == approx(item.value, abs=1e-12)


def test_the_reference_can_be_chosen():
    model = models.teasel()
    usual, chosen = ln.stable_flow(model), ln.stable_flow(model, reference="6")
    assert chosen.reference == "6" and chosen["1"].formula == written("f1/λ")
    assert chosen["3"].value == approx(usual["3"].value / usual["6"].value)
    compact = ln.sensitivities(model, reference="6")["a43"].compact
    assert compact.expression == written("v_4*w_3/T")
    with pytest.raises(ln.UndefinedError, match="cannot be the reference"):
        ln.reproductive_value(models.killer_whale(), reference="4")
    with pytest.raises(ln.ModelError, match="no node"):
        ln.stable_flow(model, reference="7")


def test_names_avoid_the_parameters():
    edges = (1, 2, "w2/z^T"), (2, 2, "v_2/z"), (2, 3, "e/z"), (3, 3, "p/z"), (3, 1, "B", "birth")
    net = network(
        "discrete", *edges, (2, 1, "f", "birth"), w2=0.5, T=2, v_2=0.3, e=0.5, p=0.4, B=3, f=1
    )
    for item in ln.sensitivities(net).values():
        assert not {str(name) for name in item.compact.where} & {*net.parameters, "w_2", "v2"}
        assert formula_value(item.compact.expand(), net) == approx(item.value)


def test_named_delays_stay_named():
    model = models.named_mammal()
    found = ln.sensitivities(model, R)
    for item in found.values():
        assert sympy.count_ops(item.compact.expression) <= 12
        assert formula_value(item.compact.expand(), model) == approx(item.value)
    text = str(found)
    assert "dr/dgamma2 = beta1*v_O*w_O*P2(r)/T" in text
    assert text.count("P1(s) = (1 + sigma1^2*s/T1)^-(T1^2/sigma1^2)") == 1


def test_hamiltons_and_lotkas_forms():
    assert "T = c*sum(x*l(x)*m(x)*lambda^-x, x, 1, omega)" in str(
        ln.generation_time(models.hamilton())
    )
    text = str(ln.sensitivities(models.trade_off(), R))
    assert "dr/dalpha = (b′(alpha)/b(alpha) - m - r)/T" in text


def test_a_matrix_s_prints_as_s():
    model = models.survivals_called_s()
    for page in str(ln.mason(model)), str(ln.analyze(model)), ln.appendix(model):
        assert "s_0" not in page and "texttt" not in page
    assert "1 - s z^{-1}" in ln.latex(ln.mason(model))


def test_the_size_grows_with_the_stages():
    def size(count):
        net = ln.Network("discrete")
        for i in range(count):
            for letter, target in {"P": i, "F": 0, "G": i + 1, "H": i - 1}.items():
                if 0 <= target < count:
                    net.add_edge(i, target, sympy.Symbol(f"{letter}{i}") / ln.z)
        return len(str(ln.sensitivities(net)))

    assert size(60) < 3.5 * size(20)
