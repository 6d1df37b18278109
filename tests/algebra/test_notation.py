"""Text and LaTeX write a formula's parts in one order, and its numbers in one form."""

import re
from decimal import Decimal

import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sympy import Rational, exp

from lewisnet import s, t, z
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.model.language.parser import parse_weight
from lewisnet.render.tex.formula import formula_latex

a, b, m, n, p, K, T, lam = sympy.symbols("a b m n p K T lambda")


@pytest.mark.parametrize(
    ("formula", "text", "tex"),
    [
        (n * p - a - b, "n*p - a - b", "n p - a - b"),
        (Rational(1, 128), "1/128", r"\frac{1}{128}"),
        (Rational(1, 16), "0.0625", "0.0625"),
        (a / 2, "a/2", r"\frac{a}{2}"),
        (1 / (2 * z**2), "0.5*z^-2", "0.5 z^{-2}"),
        (K * exp(-m * T - s * T), "K*exp(-s*T - m*T)", "K e^{-s T - m T}"),
        (b + lam**2 - a * lam, "lambda^2 - a*lambda + b", r"\lambda^{2} - a \lambda + b"),
        (b + z * (z - a), "z*(z - a) + b", "z (z - a) + b"),
        (1 - a / z**3 - t / z**2, "1 - t*z^-2 - a*z^-3", "1 - t z^{-2} - a z^{-3}"),
        (exp(-t) + exp(2 * t), "exp(2*t) + exp(-t)", "e^{2 t} + e^{-t}"),
    ],
)
def test_both_printers(formula, text, tex):
    assert (format_expression(formula), formula_latex(formula)) == (text, tex)


fractions = st.builds(
    lambda top, twos, fives, rest: Rational(top, 2**twos * 5**fives * rest),
    st.integers(-999, 999),
    st.integers(0, 9),
    st.integers(0, 3),
    st.sampled_from([1, 1, 3]),
)
formulas = st.recursive(
    st.sampled_from([a, b, m, K, T, t, s, z**2, z**-3, sympy.S.Half]) | fractions,
    lambda inner: st.one_of(
        st.builds(lambda x, y: x + y, inner, inner),
        st.builds(lambda x, y, w: x * y - w, inner, inner, inner),
        st.builds(lambda x, y: x / y, inner, inner),
        st.builds(lambda x: (a + x) ** (m * T), inner),
        st.builds(lambda x: exp(-T * x), inner),
    ),
    max_leaves=8,
)


def reading(written):
    """Return the names, numbers and signs in the order in which they are read."""
    written = re.sub(r"10\^\{(-?\d+)\}", r"1e\1", written).replace(r" \times 1e", "e")
    written = re.sub(r"\\[a-z]+|exp", " ", written)
    words = re.findall(r"[0-9.]+(?:e-?[0-9]+)?|[abmKTtsz+-]", written)
    return [Decimal(word) if word[0].isdigit() else word for word in words]


@given(formulas)
@settings(max_examples=300, deadline=None)
def test_the_printers_agree_and_the_text_reads_back(formula):
    assume(not formula.has(sympy.zoo, sympy.nan, sympy.E))
    text, tex = format_expression(formula, strict=True), formula_latex(formula)
    # Only text writes z^-1 as a division, and only LaTeX cuts a very long number short.
    assume("z^{-1}" not in tex and r"\ldots" not in tex)
    assert reading(text) == reading(tex)
    assert parse_weight(text).expression == formula


@given(st.integers(1, 10**9), st.integers(0, 20), st.integers(0, 12))
def test_a_number_is_a_decimal_in_both_or_in_neither(top, twos, fives):
    number = Rational(top, 2**twos * 5**fives)
    assert reading(format_expression(number)) == reading(formula_latex(number))
    assert parse_weight(format_expression(number)).expression == number
