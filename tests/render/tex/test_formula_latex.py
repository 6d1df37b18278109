"""Single formulas: their look, their meaning, and users' names in them."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sympy import Rational, Symbol, exp
from tex_tools import read_back

import lewisnet as ln
from lewisnet import s, t, z
from lewisnet.algebra.expressions import postorder, written_size
from lewisnet.algebra.writing.abbreviate import abbreviate
from lewisnet.render.tex.formula import FormulaPrinter, formula_latex
from lewisnet.render.tex.lines import break_lines
from lewisnet.render.tex.numbers import number_latex
from lewisnet.render.tex.text import escape

a, b, k, m, T, K1, K2, K10, delta = sympy.symbols("a b k m T K1 K2 K10 delta")

LOOKS = [
    (1 - K1 / z**3 - K2 / z, "1 - K_{2} z^{-1} - K_{1} z^{-3}"),
    (1 + a * b / z**2 - a / z, "1 - a z^{-1} + a b z^{-2}"),
    (1 - a - b + a * b, "1 - a - b + a b"),
    (z**5 - Rational(47, 50) * z**4 - 1, "z^{5} - 0.94 z^{4} - 1"),
    (exp(-s * T) * exp(-m * T) * K1, "K_{1} e^{-m T} e^{-s T}"),
    (z**-T * (1 - K2) * K10 * K2, "K_{2} K_{10} (1 - K_{2}) z^{-T}"),
    (1 / (s + delta), r"\frac{1}{s + \delta}"),
    (a / (1 + delta / s), r"\frac{a}{1 + \delta/s}"),
    (a / z / (1 - b / z), r"\frac{a z^{-1}}{1 - b z^{-1}}"),
    ((a / (s + a)) ** k, r"\left(\frac{a}{s + a}\right)^{k}"),
    (2 ** (1 / T) * 3, r"3 \cdot 2^{1/T}"),
    (a - 1, "a - 1"),
    (t - 2 * k - 2, "t - 2 - 2 k"),
    (-a / 3, r"-\frac{a}{3}"),
    (sympy.hyper([a], [a + b], -s), "{}_{1}F_{1}(a; a + b; -s)"),
    (Symbol("e") * exp(-s), r"e \, \mathrm{e}^{-s}"),
    (Symbol("clutch") * Symbol("survival"), r"\mathrm{clutch} \, \mathrm{survival}"),
    (sympy.Derivative(Symbol("lambda"), K1), r"\frac{\partial \lambda}{\partial K_{1}}"),
    (t * exp(-t) * sympy.Float(1.5e-12), r"1.5 \times 10^{-12} t e^{-t}"),
    (sympy.Integer(10) ** 5000, "10^{5000}"),
    (Rational(7, 3) ** 200, r"3.93873769058275\ldots \times 10^{73}"),
]


@pytest.mark.parametrize(("formula", "tex"), LOOKS, ids=[tex for _, tex in LOOKS])
def test_formulas_look_as_in_the_papers(formula, tex):
    assert ln.latex(formula) == formula_latex(formula) == tex


def test_matplotlib_can_set_them_too():
    parser = pytest.importorskip("matplotlib.mathtext").MathTextParser("path")
    for formula in [*(formula for formula, _ in LOOKS), Symbol("año_1"), Symbol("50%_#")]:
        parser.parse(f"${formula_latex(formula, unicode=True)}$")


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("K1", "K_{1}"),
        ("gamma_G", r"\gamma_{G}"),
        ("γ0", r"\gamma_{0}"),
        ("lambda", r"\lambda"),
        ("a_1_2", "a_{1,2}"),
        ("surv_adult", r"\mathrm{surv}_{\mathrm{adult}}"),
        ("T0_prime", "T_{0}'"),
        ("año", r"\text{a\~{n}o}"),
        ("_x", r"\_\text{x}"),
        (r"\input", r"{\backslash}\text{input}"),
        # sympy would read these endings as an accent and as a pair of bars.
        ("nbar", r"\mathrm{nbar}"),
        ("crabs", r"\mathrm{crabs}"),
    ],
)
def test_names(name, tex):
    assert formula_latex(Symbol(name)) == tex


@pytest.mark.parametrize("pair", [("K1", "K_1"), ("gamma", "γ"), ("mu", "µ")])
def test_two_parameters_never_look_alike(pair):
    first, second = formula_latex(Symbol(pair[0]) + Symbol(pair[1])).split(" + ")
    assert first != second


@pytest.mark.parametrize(
    ("given_name", "squared"),
    [
        (r"\hat\gamma_0", r"\hat{\gamma}_{0}^{2}"),
        (r"$\beta'$", r"{\beta'}^{2}"),
        (r"N^*", r"{N^{*}}^{2}"),
        (r"σ_{\text{1st year}}", r"\sigma_{\text{1st year}}^{2}"),
        (r"p_{\rm ad}", r"p_{\mathrm{ad}}^{2}"),
        (r"1-q", r"(1-q)^{2}"),
    ],
)
def test_a_users_own_latex(given_name, squared):
    assert ln.latex(a**2, names={"a": given_name}) == squared


@pytest.mark.parametrize(
    "given_name",
    [
        r"\input{other}",
        r"\immediate\write16{x}",
        r"\csname input\endcsname",
        r"^^5cinput{other}",
        r"\text{\input{other}}",
        r"\mathrm\def",
        r"x$ y $z",
        "x%",
        "x#",
        "x&y",
        r"x\\y",
        "}x{",
        "{x",
        "x_1_2",
        "x^",
        "\\",
        "{" * 5000,
    ],
    ids=lambda name: name[:20],
)
def test_a_latex_name_holds_notation_only(given_name):
    with pytest.raises(ln.ModelError, match='latex name of the parameter "a"'):
        ln.latex(a, names={"a": given_name})


@given(st.lists(st.integers(0, 127) | st.integers(128, 0x2300)).map(lambda c: "".join(map(chr, c))))
@settings(max_examples=100)
def test_escaped_text_is_printable_ascii_without_live_specials(text):
    tex = escape(text)
    assert tex.isascii() and (tex.isprintable() or not tex)
    for special in "%&#$":
        assert tex.count(special) == tex.count("\\" + special)


def test_escape():
    assert escape("a_b {c} 5% \\x") == r"a\_b \{c\} 5\% \textbackslash{}x"
    assert escape("e\u0301 ï ß") == r"\'{e} \"{\i} \ss{}"
    assert escape("1½") == r"1\ensuremath{\frac{1}{2}}"
    assert escape("a--b\n\n鷗") == "a-{}-b {[U+9DD7]}"


def test_numbers():
    assert number_latex(1.0886161493, 9) == "1.08861615"
    assert number_latex(-2.5e-9) == r"-2.5 \times 10^{-9}"
    assert number_latex(0.25 - 0.5j) == r"0.25 - 0.5\,i"
    assert number_latex(np.int64(-12345678)) == "-12345678"
    assert number_latex(-0.0) == "0"
    assert number_latex(float("inf")) == r"\infty"
    with mpmath.workdps(40):
        third = -mpmath.mpf(1) / 3
        wave = mpmath.mpc(1, third)
    assert number_latex(third, 30) == "-0." + "3" * 30
    assert number_latex(wave, 30) == "1 - 0." + "3" * 30 + r"\,i"


VALUES = {a: 0.7, K1: 1.3, delta: 0.45, z: 1.1, s: 0.6}
TYPESET = {"a": 0.7, "K_{1}": 1.3, r"\delta": 0.45, "z": 1.1, "s": 0.6}

formulas = st.recursive(
    st.sampled_from([*VALUES, *map(sympy.Number, ("1", "2", "-3", "47/50", "-2/7"))]),
    lambda inner: st.one_of(
        st.builds(lambda x, y: x + y, inner, inner),
        st.builds(lambda x, y, w: x - y * w, inner, inner, inner),
        st.builds(lambda x, y: x / y, inner, inner),
        st.builds(lambda x, n: x**n, inner, st.sampled_from([-2, -1, 3])),
        st.builds(lambda x, n: (1 + x**2) ** n, inner, st.sampled_from([-a, Rational(-1, 2)])),
        st.builds(lambda x: exp(-(x**2)), inner),
    ),
    max_leaves=25,
)


@given(formulas, st.sampled_from([90, 130, 1000]))
@settings(max_examples=150)
def test_what_is_written_has_the_formulas_value(formula, width):
    assume(not formula.has(sympy.zoo, sympy.nan))
    tex = " ".join(break_lines(FormulaPrinter([]), formula, width))
    expected = complex(formula.xreplace(VALUES))
    assert read_back(tex, TYPESET) == pytest.approx(expected, rel=1e-8, abs=1e-10)


def continuant(length):
    """Return a tridiagonal determinant, whose written size is a Fibonacci number."""
    before, last = sympy.S.One, 1 - a / z
    for index in range(1, length):
        before, last = last, (1 - Symbol(f"p{index}") / z) * last - K1 * before / z**2
    return last


def test_a_small_formula_is_not_abbreviated():
    formula = continuant(5)
    assert abbreviate(formula) == ([], formula)


def test_abbreviations_have_the_same_value_and_linear_size():
    formula = continuant(80)
    definitions, main = abbreviate(formula)
    assert written_size(formula, operations=False) > 10**16
    written = sum(written_size(part, operations=False) for _, part in definitions)
    assert written < 3 * len(list(postorder(formula)))

    values = {a: Rational(1, 2), K1: Rational(1, 3), z: sympy.Integer(2)}
    values |= {Symbol(f"p{index}"): Rational(1, index) for index in range(1, 80)}
    for name, part in definitions:
        values[name] = part.xreplace(values)
    before, last = 1, Rational(3, 4)
    for index in range(1, 80):
        before, last = last, (1 - Rational(1, 2 * index)) * last - before / Rational(12)
    assert main.xreplace(values) == last


def test_abbreviations_avoid_the_parameters_names():
    definitions, _ = abbreviate(continuant(20) + Symbol("Q_3") + Symbol("X1"))
    assert {name.name[0] for name, _ in definitions} == {"Y"}


def test_bound_variables_are_not_taken_out_of_their_sum():
    inner = (a + k) * (b + k) * (m + k)
    total = sympy.Sum(inner + exp(inner), (k, 0, T))
    definitions, _ = abbreviate(total * continuant(20))
    assert not any(k in part.free_symbols for _, part in definitions)


def test_one_line_refuses_a_huge_formula():
    with pytest.raises(ln.LimitError, match="ln.latex"):
        formula_latex(continuant(80))
    assert len(ln.latex(continuant(80))) < 20_000
