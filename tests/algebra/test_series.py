"""Series at s = 0, and the moments and generation times that come from them."""

import mpmath
import pytest
import sympy
from sympy import Rational, cosh, exp, log, sinh, sqrt, tanh

import lewisnet as ln
from lewisnet import s, z
from lewisnet.algebra.expressions import substitute, written_size
from lewisnet.algebra.series import log_series, taylor
from lewisnet.algebra.writing.abbreviate import distinct_parts

a, b, m, r, R0 = sympy.symbols("a b m r R0")
root = sqrt(a * s)

# A transform, its mean and its variance. All of the delay's individuals come out.
FIRST_PASSAGES = [
    (1 / cosh(root), a / 2, a**2 / 6),
    (2 / (exp(root) + exp(-root)), a / 2, a**2 / 6),
    (root / sinh(root), a / 6, a**2 / 90),
    (2 * root / (exp(root) - exp(-root)), a / 6, a**2 / 90),
    (tanh(root) / root, a / 3, 7 * a**2 / 45),
    (exp(-3 * s) / cosh(root) ** 2, 3 + a, a**2 / 3),
    (1 / cosh(sqrt(s + a * s)), (1 + a) / 2, (1 + a) ** 2 / 6),
    (1 / sympy.cos(sqrt(-a * s)), a / 2, a**2 / 6),
    (exp(1 - sqrt(1 + a * s)), a / 2, a**2 / 4),
]


def breeding(delay, time="continuous", **values):
    net = ln.Network(time, parameters=values)
    net.add_edge("young", "adult", delay)
    net.add_edge("adult", "young", "b", birth=True)
    return net


def expected(delay, mean):
    """Return r, R0 and the three generation times at a = 2 and b = 3, by mpmath alone."""
    transform = sympy.lambdify(s, delay.subs(a, 2), "mpmath")
    rate = mpmath.findroot(lambda x: 3 * transform(x).real - 1, (1e-3, 30), solver="illinois")
    age = -3 * mpmath.diff(transform, rate).real
    return float(rate), [3, float(age), float(mean.subs(a, 2)), float(mpmath.log(3) / rate)]


def quantities(net):
    times = ln.generation_time(net)
    return [ln.net_reproductive_rate(net), times.mean_parent_age, times.cohort, times.replacement]


@pytest.mark.parametrize(("delay", "mean", "variance"), FIRST_PASSAGES, ids=str)
def test_moments_and_formulas_agree_on_first_passage_times(delay, mean, variance):
    found = ln.moments(delay)
    assert found.survival == 1
    assert sympy.cancel(found.mean - mean) == sympy.cancel(found.variance - variance) == 0
    formulas = [quantity.formula for quantity in quantities(breeding(delay))]
    assert formulas[0] == b and sympy.cancel(formulas[2] - mean) == 0
    rate, numbers = expected(delay, mean)
    point = {a: 2, b: 3, r: rate}
    assert [complex(f.evalf(subs=point)) for f in formulas] == pytest.approx(numbers, rel=1e-9)


@pytest.mark.parametrize(
    ("delay", "mean"),
    [
        ((1 + s / a) ** Rational(-1, 2), 1 / (2 * a)),
        (((1 - exp(-a * s)) / (a * s)) ** 2, a),
        (sympy.hyper([a], [a + 3], -4 * s), 4 * a / (a + 3)),
    ],
    ids=str,
)
def test_values_agree_with_formulas_and_moments(delay, mean):
    rate, numbers = expected(delay, mean)
    found = quantities(breeding(delay, a=2, b=3))
    assert [q.value for q in found] == pytest.approx(numbers, rel=1e-9)
    point = {a: 2, b: 3, r: rate}
    assert [float(q.formula.subs(point)) for q in found] == pytest.approx(numbers, rel=1e-9)
    assert sympy.cancel(ln.moments(delay).mean - mean) == 0


def test_a_first_passage_time_with_two_kinds_of_newborn():
    net = ln.Network("continuous")
    for source, target, gain in (0, 0, 1), (0, 1, 2), (1, 0, 3), (1, 1, 2):
        net.add_edge(source, target, gain * b / cosh(root), birth=True)
    assert sympy.cancel(ln.generation_time(net).cohort.formula.subs(R0, 4 * b)) == a / 2


def test_a_symbolic_beta_delay_with_a_numerical_mortality():
    net = breeding("with_mortality(beta_delay(a, m), 0.1)")
    formula = ln.generation_time(net).cohort.formula
    assert float(formula.subs({a: 1, m: 1})) == pytest.approx(10 - 1 / float(mpmath.expm1(0.1)))


def test_a_heavy_tail_has_an_r0_but_no_mean():
    net = breeding(exp(-root))
    assert ln.net_reproductive_rate(net).formula == b
    with pytest.raises(ln.UndefinedError, match="heavy-tailed"):
        _ = ln.generation_time(net).cohort.formula


@pytest.mark.parametrize(
    "formula", [exp(-root), s ** Rational(1, 3), s**a, s * log(s), exp(-1 / s), 1 / root], ids=str
)
def test_branch_points_and_essential_singularities_are_refused(formula):
    for expand in taylor, log_series:
        with pytest.raises(ln.UndefinedError, match="no Taylor series"):
            expand(1 + formula, 2)


def test_a_root_is_taken_where_the_transform_converges():
    assert log_series(exp(-sqrt(s**2)), 1).cumulants == [1]
    assert taylor(1 / cosh(sqrt(1 - 1 / z)), 2) == [1, Rational(-1, 2)]


def test_poles_and_jumps():
    assert log_series(a / s**2, 1).order == log_series(1 / (cosh(root) - 1) ** 2, 1).order == -2
    with pytest.raises(ln.UndefinedError, match="infinite"):
        taylor(1 / (cosh(root) - 1), 1)
    with pytest.raises(ln.UndefinedError, match="cannot be expanded"):
        taylor(sympy.Heaviside(s), 1)


def test_shared_parts_stay_shared():
    before, last = sympy.S.One, 1 - a * (1 - 1 / z) / log(z)
    for index in range(1, 40):
        before, last = last, (1 - sympy.Symbol(f"p{index}") / z) * last - b * before / z**2
    value, slope = taylor(last, 2)
    assert written_size(slope) > 10**8 and len(distinct_parts(slope)[0]) < 3 * len(
        distinct_parts(last)[0]
    )
    point = {sympy.Symbol(f"p{index}"): sympy.S.Zero for index in range(40)}
    point |= {a: Rational(1, 3), b: sympy.S.Zero}
    assert [substitute(x, point) for x in (value, slope)] == [Rational(2, 3), Rational(1, 6)]
