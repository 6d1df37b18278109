"""Equations solved as formulas, and zeros found in balls."""

import flint
import pytest
import sympy
from flint import arb
from sympy import exp

import lewisnet as ln
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.algebra.numeric.zeros import crossing, newton
from lewisnet.algebra.solve.equation import nonlinear_solution
from lewisnet.algebra.solve.isolate import isolate
from lewisnet.algebra.solve.radicals import larger_eigenvalue

x, a, b, k = sympy.symbols("x a b k")
VALUES = {a: sympy.Rational(1, 5), b: sympy.Rational(3, 2), k: sympy.Rational(2, 3)}


@pytest.mark.parametrize(
    ("equation", "count"),
    [
        (x * exp(-k * x) - a, 2),
        ((b * x + 1) * exp(-k * x - a) - a, 2),
        (x - a - (1 - a) * exp(b * (x - 1)), 2),
        (x * b**-x - a, 2),
        (b**-x * exp(-k * x) - a, 1),
        (exp(2 * k * x) - b * exp(k * x) + a, 2),
        (a * exp(k * x) + a * exp(-k * x) - b, 2),
        (a * x**2 - b * x + k, 2),
        ((a + b) / (x + k) - a * x / (x + k) ** 2 - 1, 2),
        ((x**2 - 1) / (x - 1) - b, 1),  # x = 1 is no root
    ],
)
def test_each_root_solves_its_equation(equation, count):
    roots = [root.subs(VALUES).evalf(30) for root in isolate(equation, x, lambert=True)]
    assert len(set(roots)) == count and all(root.is_real for root in roots)
    assert all(abs(equation.subs(VALUES).subs(x, root).evalf(30)) < 1e-25 for root in roots)


def test_lambert_is_given_only_on_request():
    assert isolate(x * exp(-k * x) - a, x) == []


def test_a_number_chooses_the_branch():
    equation = x * exp(-k * x) - a
    assert nonlinear_solution(equation, x) is None
    late = nonlinear_solution(equation, x, lambda root: root.subs(VALUES).evalf() > 1)
    assert late == -sympy.LambertW(-a * k, -1) / k


@pytest.mark.parametrize(
    ("function", "zero"),
    [
        (lambda y: y.exp() - 2, lambda: arb(2).log()),
        (lambda y: (3 * y - 1) ** 9, lambda: arb(1) / 3),
        (lambda y: arb(1 if 3 * y > 1 else -1), lambda: arb(1) / 3),
        (lambda y: y.sinh(), lambda: arb(0)),
    ],
)
def test_a_crossing_is_found_to_every_bit(function, zero):
    with flint.ctx.workprec(300):
        left, right = ((arb(y), function(arb(y))) for y in (-1, 2))
        assert abs(crossing(function, left, right, 200) - zero()) < arb((1, -197))


def test_newton_settles_or_says_that_it_does_not():
    with flint.ctx.workprec(200):
        root = newton(lambda y: (y * y - 2) / (2 * y), arb(1), arb((1, -150)), 20)
        assert abs(root - arb(2).sqrt()) < arb((1, -150))
        assert newton(lambda y: (y * y + 2) / (2 * y), arb(1), arb((1, -150)), 20) is None


@pytest.mark.parametrize("power", [1, 2, 3])
def test_a_parameter_is_found_where_the_curve_crosses_touches_or_levels_out(power):
    net = ln.Network("discrete")
    net.add_edge("adult", "adult", f"(1 + (exp(x) - 2)^{power}) / z")
    found = ln.solve_parameter(net, "x", finite_rate=1, within=(0.1, 2))
    assert found == pytest.approx(float(sympy.log(2)), rel=1e-15)


def test_a_product_that_was_left_unevaluated_may_be_zero():
    assert is_zero(larger_eigenvalue(*[sympy.S.Zero] * 4))
