"""Ratios of polynomials against sympy's own cancellation."""

import flint
import pytest
import sympy

import lewisnet as ln
from lewisnet.algebra.simplify.ratios import ExactRatio, Ratio, as_expression, as_ratios

x, y = sympy.symbols("x y")
RING = flint.fmpq_mpoly_ctx.get(("x", 2), "lex")


def ratios(kind, *expressions):
    def leaf(node):
        top = RING.gen((x, y).index(node)) if node.is_Symbol else flint.fmpq(node.p, node.q)
        return kind(RING.constant(1) * top, RING.constant(1))

    return as_ratios(expressions, leaf)


@pytest.mark.parametrize("kind", [Ratio, ExactRatio])
def test_expressions_that_are_parts_of_each_other(kind):
    inner = x / (1 - y) + y / (1 - y) ** 2
    expressions = [inner, (1 + inner) ** -3 * inner, (x**2 - y**2) / (x + y) + x / 3, inner]
    for expression, ratio in zip(expressions, ratios(kind, *expressions), strict=True):
        lowest = ratio.reduced()
        top, bottom = (as_expression(part, (x, y)) for part in (lowest.top, lowest.bottom))
        assert sympy.cancel(top / bottom - expression) == 0
        assert sympy.gcd(top, bottom).is_number


def test_a_power_too_large_to_multiply_out_is_refused():
    with pytest.raises(ln.LimitError, match="200,000 terms"):
        ratios(ExactRatio, (1 + x + y) ** 50_000)


def test_an_exponent_that_is_a_parameter_may_be_zero_or_negative():
    net = ln.Network("discrete", parameters={"k": 0})
    net.add_edge(0, 0, "p * (1 + p)^k / z")
    assert ln.solve_parameter(net, "p", finite_rate=0.75) == 0.75
    found = ln.parameter_solutions(net.with_parameters(k=-1), "p", finite_rate=0.75)
    assert found.values == (3,) and found.complete
