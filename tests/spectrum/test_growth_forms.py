"""λ and r as formulas, against those of textbooks and against eigenvalues."""

import random
from functools import partial

import numpy as np
import pytest
import sympy

import lewisnet as ln

a, b, f, g, k, p, q, T = sympy.symbols("a b f g k p q T")


def loops(time, *weights, **values):
    net = ln.Network(time, parameters=values)
    for weight in weights:
        net.add_edge("x", "x", weight)
    return net


def growth(model):
    return ln.closed_form_roots(model).growth


def seir():
    net = ln.Network("continuous")
    net.add_edge("new", "onset", "k*pool(k)")
    net.add_edge("onset", "ill", "pool(g)")
    net.add_edge("ill", "new", "b", birth=True)
    return net


ROOT = (p + sympy.sqrt(p**2 + 4 * f * g)) / 2


@pytest.mark.parametrize(
    ("model", "wanted"),
    [
        (ln.MatrixModel([[0, "f"], ["g", "p"]]), ROOT),
        (seir(), (sympy.sqrt((k - g) ** 2 + 4 * k * b) - k - g) / 2),
        (
            ln.MatrixModel([["a", "f"], ["g", "p"]]),
            (a + p + sympy.sqrt((a - p) ** 2 + 4 * f * g)) / 2,
        ),
        (loops("discrete", "p*z^-3", "f*g*z^-6"), ROOT ** sympy.Rational(1, 3)),
        (loops("discrete", "p*z^-T", "f*g*z^(-2*T)"), ROOT ** (1 / T)),
        (loops("continuous", "p*delay(T)", "f*g*delay(2*T)"), sympy.log(ROOT) / T),
        (ln.MatrixModel([[0, "f", 0], ["g", "p", 0], [0, "a", "q"]]), sympy.Max(ROOT, q)),
        (ln.MatrixModel([["a", "b"], ["b", "a"]]), a + b),
    ],
)
def test_textbook_forms(model, wanted):
    found = growth(model)
    for row in np.random.default_rng(0).uniform(0.1, 3, (5, 8)):
        at = dict(zip((a, b, f, g, k, p, q, T), row, strict=True))
        assert float(found.subs(at)) == pytest.approx(float(wanted.subs(at)))
    assert sympy.count_ops(found) <= 1.5 * sympy.count_ops(wanted) + 2


def test_values_choose_the_factor():
    model = ln.MatrixModel([[0, "f", 0], ["g", "p", 0], [0, 0.1, "q"]])
    old = ln.closed_form_roots(model.with_parameters(f=0.1, g=0.2, p=0.3, q=0.9))
    assert old.growth == q and old.roots[0].value == 0.9 and old.notes[0].kind == "caution"
    assert sympy.simplify(growth(model.with_parameters(f=3, g=0.2, p=0.3, q=0.9)) - ROOT) == 0


def test_a_delay_with_a_value_can_make_it_quadratic():
    found = ln.closed_form_roots(loops("discrete", "p/z", "f*z^-T", p=0.5, f=2, T=2))
    assert "T = 2" in found.notes[0] and found.growth.free_symbols == {p, f}
    with pytest.raises(ln.UndefinedError, match="no closed form"):
        growth(loops("discrete", "p/z", "f*z^-T"))


def test_a_hidden_mode_is_not_offered():
    """Survival p for two steps only: z = p is a root of Δ, but not a mode."""
    net = ln.Network("discrete")
    net.add_edge("egg", "adult", "1 - p^2/z^2")
    net.add_edge("adult", "adult", "p/z")
    net.add_edge("adult", "egg", "f/z", birth=True)
    with pytest.raises(ln.UndefinedError):
        growth(net)
    at = {"p": 0.9, "f": 0.1}
    found = growth(net.with_parameters(at)).subs(at)
    assert float(found) == pytest.approx(max(np.roots([1, -0.1, -0.09])))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("pattern", ["xx xx", "0xx x00 x00", "xxx x00 x00", "0x0 00x x00"])
def test_the_formula_is_the_largest_eigenvalue(pattern, seed):
    """These patterns leave a quadratic or a single loop, so there is always a formula."""
    choose = partial(random.Random(seed).choice, ["a", "b", "a*b", "1 - a", 0.5])
    model = ln.MatrixModel([[choose() if x == "x" else 0 for x in row] for row in pattern.split()])
    formula = growth(model)
    for at in {"a": 0.2, "b": 3}, {"a": 0.9, "b": 0.1}:
        matrix = model.with_parameters({n: at[n] for n in model.used_parameters}).A
        assert float(formula.subs(at)) == pytest.approx(abs(np.linalg.eigvals(matrix)).max())


def test_a_general_cubic_is_refused():
    with pytest.raises(ln.UndefinedError, match="no closed form"):
        growth(ln.MatrixModel.leslie(["a", "b", "f"], ["p", "q"]))


@pytest.mark.parametrize("values", [{}, {"R": 2, "D": 100, "heat": 10, "sd": 2}])
def test_closed_forms_are_printed_in_the_names_of_the_model(values):
    definitions = {"tau": "D/heat", "P1": "gamma_delay(mean=tau, sd=sd)"}
    net = ln.Network("continuous", parameters=values, definitions=definitions)
    net.add_edge("egg", "egg", "R * P1", birth=True)
    found = ln.closed_form_roots(net)
    assert "s_0 = tau*(R^(sd^2/tau^2) - 1)/sd^2" in str(found) and "tau = D/heat" in str(found)
    at = {"R": 2, "D": 100, "heat": 10, "sd": 2}
    assert float(found.growth.subs(at)) == pytest.approx(2.5 * (2**0.04 - 1))


def test_the_report_gives_growth_in_the_names_of_the_model():
    net = ln.Network("continuous", definitions={"beta": "c*q"})
    net.add_edge("new", "ill", "k*pool(k)*pool(g)")
    net.add_edge("ill", "new", "beta", birth=True)
    text = str(ln.analyze(net))
    assert "r = (sqrt((k - g)^2 + 4*beta*k) - g - k)/2" in text
    assert text.count("beta = c*q") == 1 and "e(c) = 1/T" in text


@pytest.mark.parametrize(("births", "warned"), [(0.5, True), (2, False)])
def test_a_pool_that_outlasts_the_loop_is_noted(births, warned):
    net = loops("continuous", "R*delay(1)", R=births)
    net.add_edge("x", "old", "pool(0.01)")
    notes = ln.closed_form_roots(net).notes
    assert any(note.kind == "caution" and "-0.01" in note for note in notes) == warned
