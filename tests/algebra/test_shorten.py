"""Shortening keeps a formula's value, and finds the forms that a person would."""

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from lewisnet.algebra.simplify.cost import cost
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.model.language.parser import parse_weight
from lewisnet.render.tex.formula import formula_latex

a, b, k, x = sympy.symbols("a b k lambda")
POINT = {a: sympy.Rational(3, 7), b: sympy.Rational(5, 11), k: sympy.Rational(13, 9)}
POINT[x] = POINT[a] + POINT[b] * 2


def read(text):
    return parse_weight(text, "discrete").expression


@pytest.mark.parametrize(
    ("long", "short"),
    [
        ("z*z^(-1 - a)", "z^-a"),
        ("z*(1 - p/z)", "z - p"),
        ("1/(z*(1 - 0.94/z))", "1/(z - 0.94)"),
        ("p^d*(1 - p)/(1 - p^d)/(1 - p*(1 - p^(d - 1))/(1 - p^d))", "p^d"),
        ("a*c + a*d + b*c + b*d + e", "e + (a + b)*(c + d)"),
        ("(n*g*u + u + g)/(2*g*u)", "(n + 1/g + 1/u)/2"),
        ("(m/(v*(r + m/v)))^(-m^2/v)", "(1 + r*v/m)^(m^2/v)"),
        ("a*(1 - z^-10)", "a*(1 - z^-10)"),
    ],
)
def test_forms(long, short):
    assert format_expression(shorten(read(long))) == short


def test_an_equation_with_two_factors_is_used_only_if_values_choose_one():
    equation = (x - a - b) * (x - k)
    assert shorten(x - a, equation=equation, root=x) == x - a
    at = {a: 1, b: 2, k: 5, x: 3}
    assert shorten(x - a, equation=equation, root=x, finite=lambda f: f.subs(at).is_finite) == b


def positive_or_not(parts):
    pairs = st.tuples(parts, parts)
    return st.one_of(
        pairs.map(lambda p: p[0] + p[1]),
        pairs.map(lambda p: p[0] - p[1] / 2),
        pairs.map(lambda p: p[0] * p[1]),
        pairs.map(lambda p: p[0] / (1 + p[1] ** 2)),
        parts.map(lambda p: (a / (1 + p**2)) ** (1 - k)),
    )


LEAVES = st.sampled_from([a, b, x, 1 / x, x**-k, a ** (k - 1), sympy.exp(-x * (a - b)), 1 - b / x])


@given(st.recursive(LEAVES, positive_or_not, max_leaves=8))
def test_the_value_is_kept(formula):
    short = shorten(formula, equation=1 - a / x - 2 * b / x, root=x)
    assert float(short.evalf(30, POINT)) == pytest.approx(
        float(formula.evalf(30, POINT)), abs=1e-20
    )
    assert cost(short) <= cost(formula) + 2


def test_a_large_formula_is_left_alone():
    formula = a
    for _ in range(60):
        formula = formula * (1 - formula)
    assert shorten(formula, equation=1 - a / x, root=x) is formula


@pytest.mark.parametrize(
    ("text", "tex"),
    [
        ("(a + b)/2", r"\frac{a + b}{2}"),
        ("1/2 + a", r"\frac{1}{2} + a"),
        ("a/(2*z)", r"\frac{a z^{-1}}{2}"),
        ("0.5/z", r"0.5 z^{-1}"),
        ("n*p - a - b", "n p - a - b"),
        ("1/128", r"\frac{1}{128}"),
    ],
)
def test_text_and_latex_agree_on_halves_and_order(text, tex):
    assert (format_expression(read(text)), formula_latex(read(text))) == (text, tex)
