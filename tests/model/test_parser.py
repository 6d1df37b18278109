"""The weight parser and the printer that it must be able to read back."""

import contextlib
import pickle

import mpmath
import pytest
import sympy
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from sympy import Rational, Symbol, exp

from lewisnet import LewisnetError, LimitError, ModelError, s, z
from lewisnet.algebra.numeric.evaluate import MP, evaluate
from lewisnet.algebra.tokens import is_parameter_name
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.model.edges.elements import DOMAINS
from lewisnet.model.language.parser import (
    infer_time,
    parse_formula,
    parse_weight,
)

a, b, c, k, m, T = map(Symbol, "abckmT")


def weight(text, time=None):
    return parse_weight(text, time).expression


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.94", Rational(47, 50)),
        ("1e-3 + .5 + 2. + 1E+2", Rational(102501, 1000)),
        (
            "0.1234567890123456789012345678901234",
            Rational(1234567890123456789012345678901234, 10**34),
        ),
        ("a * z^-3 * b", a * b / z**3),
        ("a*z**-T", a * z**-T),
        ("-a^2", -(a**2)),
        ("2^3^2", 512),
        ("a / b / c", a / (b * c)),
        ("a / b * c", a * c / b),
        ("a - b - c", a - b - c),
        ("a - -b", a + b),
        ("a − b × c·z⁻¹²", a - b * c / z**12),
        ("\ta\n+ b ", a + b),
        ("γ0′ * β' * K₁", Symbol("γ0′") * Symbol("β'") * Symbol("K₁")),
        ("exp(-m*T) * sqrt(a) * log(b)", exp(-m * T) * sympy.sqrt(a) * sympy.log(b)),
        ("z^-delay", z ** -Symbol("delay")),
    ],
)
def test_grammar(text, expected):
    assert weight(text) == expected


@pytest.mark.parametrize(
    "name",
    ["gamma", "beta", "lambda", "E", "I", "N", "S", "pi", "oo", "O", "Q", "e", "γ", "__import__"],
)
def test_every_other_name_is_a_parameter(name):
    assert weight(f"2*{name}") == 2 * Symbol(name)
    assert is_parameter_name(name)


def test_names_that_cannot_be_parameters():
    assert not any(
        map(is_parameter_name, ["", "2a", "a b", "a.", "O.5", "exp", "gamma_delay", "x²"])
    )


@pytest.mark.parametrize(
    ("text", "time", "expected"),
    [
        ("delay(T)", "discrete", z**-T),
        ("delay(T)", "continuous", exp(-s * T)),
        ("pool(m)", "discrete", 1 / (1 - (1 - m) / z)),
        ("pool(m)", "continuous", 1 / (s + m)),
        ("delay(2) / z", None, z**-3),
        ("delay(2) * gamma_delay(rate=a, shape=k)", None, exp(-2 * s) * (a / (s + a)) ** k),
        ("beta_delay(a, b)", None, sympy.hyper([a], [a + b], -s)),
    ],
)
def test_elements_follow_the_time_domain(text, time, expected):
    assert weight(text, time) == expected


def test_time_is_inferred_from_the_text():
    found = [infer_time(x) for x in ("a/z", "geometric_delay(b)", "1/s", "delay(T)")]
    assert found == ["discrete", "discrete", "continuous", None]


def test_conditions_wait_for_values():
    conditions = pickle.loads(pickle.dumps(parse_weight("binomial_delay(k, b)").conditions))

    def broken(values):
        return [x.message for x in conditions if not x.relation.subs(values)]

    assert broken({k: 4, b: 1}) == []
    assert "whole number" in broken({k: Rational(5, 2), b: 1})[0]
    assert "probability" in broken({k: 4, b: 2})[0]


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("", "empty"),
        ("2x", "write 2*x"),
        ("2(a+b)", "write 2*("),
        ("a b", "write a*b"),
        ("K(1-p)", "write K*(...)"),
        ("gamma(2, 3)", "Did you mean gamma_delay?"),
        ("ln(2)", "Did you mean log?"),
        ("Exp(2)", "Did you mean exp?"),
        ("exp * 2", "exp is a function"),
        ("e^(-s*T)", "Write exp(-s*T)"),
        ("0,94", "with a point"),
        ("94%", "0.94"),
        ("z^{-3}", "round parentheses"),
        ("(a + b", 'closing ")"'),
        ("a + b)", "no opening"),
        ("a +", "ends too early"),
        ("a * / b", "character 5"),
        ("a\u200b", "U+200B"),
        ("a.__class__", "no meaning"),
        ("open('x')", "no meaning"),
        ("1/0", "divides by zero"),
        ("0/0", "divides by zero"),
        ("a/(b - b)", "divides by zero"),
        ("0^-1", "divides by zero"),
        ("log(0)", "positive"),
        ("sqrt(-2)", "not a real number"),
        ("(-8)^(1/3)", "not a real number"),
        ("delay(3)", "Say which"),
        ("delay(2.5)/z", "whole number of steps"),
        ("delay(-1)/s", "cannot be negative"),
        ("gamma_delay(2, 1)/1/geometric_delay(0.5)", "Use exponential_delay"),
        ("z * gamma_delay(2, 1)", "Use negative_binomial_delay"),
        ("gamma_delay(2)", "gamma_delay(shape, rate) or gamma_delay(mean=..., sd=...)"),
        ("gamma_delay(2, 3, 4)", "gamma_delay(shape, rate)"),
        ("gamma_delay(2, sd=3)", "gamma_delay(shape, rate)"),
        ("gamma_delay(mean=1, mean=2)", "twice"),
        ("gamma_delay(0, 1)", "must be positive"),
        ("gamma_delay(2, s)", "cannot contain s or z"),
        ("uniform_delay(3, 3)/s", "delay(T)"),
        ("geometric_delay(1)", "below 1"),
        ("mixture(1, 1/z)", "two lists"),
        ("mixture([0.5, 0.4], [1/z, 1])", "must be 1"),
    ],
)
def test_mistakes_get_a_cure(text, cure):
    with pytest.raises(ModelError) as error:
        parse_weight(text)
    assert cure in str(error.value)
    assert text.replace("\u200b", " ") in str(error.value)


def test_formulas_have_no_elements():
    assert parse_formula("s*z") == Symbol("s") * Symbol("z")
    with pytest.raises(ModelError, match="only in the weight"):
        parse_formula("delay(3)")


PAST_THE_LIMITS = {
    "tower": "9^9^9",
    "delay": "z^-1000000000000",
    "power of a power": "(z^-1000000)^1000000",
    "large number": "1e999999999",
    "small number": "1e-999999999",
    "long exponent": "1e" + "9" * 5000,
    "parentheses": "(" * 10_000 + "1" + ")" * 10_000,
    "carets": "a^" * 10_000 + "a",
    "functions": "exp(" * 40 + "a" + ")" * 40,
    "length": "1+" * 100_000 + "1",
    "digits": "9" * 90_000,
    "exponentials": "exp(exp(exp(exp(9))))",
    "logarithm": "exp(999999*log(999999))",
    "coefficient": "(999999*a)^999999",
    "cancelling exponent": "9^(a + 9^9) / 9^a",
    "product": "*".join(["9^50000"] * 1000),
    "sum": "+".join(f"1/{n}^9000" for n in range(2, 900)),
    "root": "sqrt(9^50000 + 1)",
    "tiny exponent": "sqrt(3^1e-300 - 1)",
    "compound exponent": "a^((0.123 + b)^999999)",
    "kummer": "hyp1f1(1e9, 2, 1e9)",
}


@pytest.mark.parametrize("case", PAST_THE_LIMITS)
def test_limits(case):
    with pytest.raises(LimitError, match="limit|between") as error:
        parse_weight(PAST_THE_LIMITS[case])
    assert isinstance(error.value, ModelError)
    assert len(str(error.value)) < 300


def test_large_but_reasonable_input_is_read():
    assert weight("-" * 5001 + "a") == -a
    assert weight("(" * 50 + "a" + ")" * 50) == a
    assert len(weight("+".join(f"0.5*z^-{n}" for n in range(300))).args) == 300
    survival = weight("0.999^2000")
    assert weight(format_expression(survival)) == survival == Rational(999, 1000) ** 2000


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.94^0.123456789", 0.94**0.123456789),
        ("exp(0.123456789*log(0.94))", 0.94**0.123456789),
        ("sqrt(12)^0.987654321", 12**0.4938271605),
        ("gamma_delay(mean=123.45, sd=27.13)", (1 + 27.13**2 / 123.45) ** -((123.45 / 27.13) ** 2)),
        ("gamma_delay(1e5, 12345.678)", (1 + 1 / 12345.678) ** -1e5),
    ],
)
def test_long_decimal_exponents_stay_exact_and_small(text, expected):
    with mpmath.workdps(30):
        assert evaluate(weight(text), {s: mpmath.mpf(1)}, MP) == pytest.approx(expected, rel=1e-9)
    assert len(format_expression(weight(text))) < 100


@pytest.mark.parametrize(
    "text",
    [
        "1 - K4/z - K1*K2*g*z^-3 - K1*K2*K10*z^-4",
        "z^5 - 0.94*z^4 - 0.07*z^2 - 0.07332*z - 0.0459472",
        "s + 0.02 - 0.2*exp(-120*s)",
        "1 - 2*(alpha/(s + alpha))^k",
        "K*exp(-s*T)",
        "K4*(1 - K2)*z^-(T1 + T2)",
        "T2 - T1",
        "2*c*(a + b)/(3*(x + y))",
        "-a/2",
        "1/3",
        "1e-9*a",
        "2/sqrt(k)",
        "2*beta_delay(2, 3)",
        "hyp1f1(a, a + b, -s - m)",
        "(-2)^k",
    ],
)
def test_printed_as_a_person_writes(text):
    assert format_expression(weight(text)) == text


def test_what_cannot_be_read_back_is_refused_when_strict():
    for expression in (sympy.EulerGamma * a, sympy.atan(a), Symbol("clutch size"), Symbol("exp")):
        assert format_expression(expression)
        with pytest.raises(ModelError, match="cannot be written"):
            format_expression(expression, strict=True)


def test_derivatives():
    found = [format_expression(sympy.Derivative(a, *by)) for by in ([b], [b, c], [b, b])]
    assert found == ["da/db", "d^2 a/(db dc)", "d^2 a/db^2"]


def test_deep_and_shared_formulas():
    deep = shared = a
    for n in range(1500):
        deep = 1 + Symbol(f"p{n}") * deep
    assert format_expression(deep).count("(") == 1499
    for _ in range(40):
        shared = sympy.Add(b * shared, c * shared, evaluate=False)
    with pytest.raises(LimitError, match="characters"):
        format_expression(shared)


LEAVES = st.sampled_from(
    ["a", "b", "K1", "s", "z", "0", "1", "2", "3", "0.5", "0.94", "1e-3", "12.345", "999999"]
)
PAIRED = [*(name for name in DOMAINS if name != "lognormal_delay"), "min"]  # that one holds pi


def grow(parts):
    return st.one_of(
        st.builds(
            "({}{}{})".format, parts, st.sampled_from(["+", "-", "*", "/", "^", "^-"]), parts
        ),
        st.builds("{}({})".format, st.sampled_from(["exp", "log", "sqrt", "-", "delay"]), parts),
        st.builds("{}({}, {})".format, st.sampled_from(PAIRED), parts, parts),
    )


@settings(max_examples=150)
@given(st.recursive(LEAVES, grow, max_leaves=8), st.sampled_from(["discrete", "continuous"]))
def test_printing_reads_back(text, time):
    try:
        expression = weight(text, time)
    except ModelError:
        reject()  # draws another, and fails if too few can be read
    assert weight(format_expression(expression, strict=True), time) == expression


@given(st.lists(st.tuples(st.sampled_from("+-*/"), st.integers(1, 99)), min_size=1, max_size=8))
def test_precedence_agrees_with_terms_summed_by_hand(steps):
    terms = [Rational(7)]
    for sign, number in steps:
        if sign in "+-":
            terms.append(Rational(number if sign == "+" else -number))
        else:
            terms[-1] *= Rational(number) if sign == "*" else Rational(1, number)
    assert weight("7" + "".join(f"{sign}{number}" for sign, number in steps)) == sum(terms)


WORDS = [*"+-*/^()[],=.' ", "**", "1e", "9", "0", "0.5", "a", "s", "z", "⁻", "²", "mean=", "sd="]
WORDS += [f"{name}(" for name in (*DOMAINS, "exp", "log", "sqrt", "hyp1f1")]


@settings(max_examples=200)
@given(st.text(max_size=20) | st.lists(st.sampled_from(WORDS), max_size=12).map("".join))
def test_only_our_errors_come_out(text):
    for time in (None, "discrete", "continuous"):
        with contextlib.suppress(LewisnetError):
            parse_weight(text, time)
