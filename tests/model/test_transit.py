"""When the deaths on an edge occur."""

import pytest
import sympy

import lewisnet as ln
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.model.edges.elements import pool_transform
from lewisnet.model.language.parser import parse_weight
from lewisnet.model.transit import in_transit, routes


def network(time, *weights):
    net = ln.Network(time)
    for number, weight in enumerate(weights):
        net.add_edge("a", f"b{number}", weight)
    return net


@pytest.mark.parametrize(
    ("time", "weight", "alive"),
    [
        ("discrete", "g", "0"),
        ("discrete", "p/z", "p"),
        ("discrete", "z^-3", "1 + 1/z + z^-2"),
        ("discrete", "p^3*z^-3", "1 + p/z + p^2*z^-2"),
        ("discrete", "exp(-2*m)*z^-2", "1 + exp(-m)/z"),
        ("discrete", "with_mortality(delay(3), 0.1)", "1 + 0.9/z + 0.81*z^-2"),
        ("discrete", "g*pool(m)", "g/(1 - (1 - m)/z)"),
        ("discrete", "1/(1 - p/z)", "1/(1 - p/z)"),
        ("discrete", "geometric_delay(b)", "b/(1 - b/z)"),
        ("continuous", "exp(-m*T)*delay(T)", "(1 - exp(-(s + m)*T))/(s + m)"),
        ("continuous", "exp(-(s + m)*T)", "(1 - exp(-(s + m)*T))/(s + m)"),
        ("continuous", "with_mortality(delay(5), 0.1)", "(1 - exp(-5*s - 0.5))/(s + 0.1)"),
        ("continuous", "with_mortality(exponential_delay(2), 1)", "1/(s + 3)"),
        ("continuous", "with_mortality(with_mortality(exponential_delay(a), m), n)", "1/(s+a+m+n)"),
        ("continuous", "a/(s + a + m)", "1/(s + a + m)"),
        ("continuous", "(a/(s + a))^2", "1/(s + a) + a/(s + a)^2"),
        ("continuous", "pool(2)", "1/(s + 2)"),
        ("continuous", "delay(T)*pool(d)", "(1 - exp(-s*T))/s + exp(-s*T)/(s + d)"),
        (
            "continuous",
            "mixture([0.5, 0.5], [exponential_delay(1), with_mortality(exponential_delay(1), 2)])",
            "0.5/(s + 1) + 0.5/(s + 3)",
        ),
    ],
)
def test_the_number_in_transit(time, weight, alive):
    net = network(time, weight)
    (edge,) = net.edges
    assert is_zero(in_transit(net, edge) - parse_weight(alive, time).expression)
    pools = [1 if r.pool is None else pool_transform(r.pool, time) for r in routes(net, edge)]
    total = sum(r.share * r.passage * x for r, x in zip(routes(net, edge), pools, strict=True))
    assert is_zero(total - edge.weight)


@pytest.mark.parametrize(
    ("time", "weight", "cure"),
    [
        ("discrete", "g*z^-3", "with_mortality"),
        ("discrete", "0.25*z^-2", "with_mortality"),
        ("discrete", "exp(a*(1/z - 1))", "delay elements"),
        ("continuous", "0.25*delay(1)", "with_mortality"),
        ("continuous", "exp(-a)*delay(T)", "with_mortality"),
        ("continuous", "0.5*exponential_delay(2)", "with_mortality"),
        ("continuous", "g*with_mortality(delay(T), m)", "with_mortality"),
        ("continuous", "delay(T)*with_mortality(gamma_delay(k, a), m)", "edge of its own"),
        ("continuous", "0.3/(s + 0.5)", "delay elements"),
        ("continuous", "1/(12*s + 1)", "delay elements"),
        ("discrete", "0.02*(1 + 1/z)/(1 - 0.9/z)", "delay elements"),
        ("continuous", "pool(a)*pool(b)", "at most one pool"),
    ],
)
def test_deaths_without_a_time_are_refused(time, weight, cure):
    net = network(time, weight)
    with pytest.raises(ln.UndefinedError, match=f"edge 1 .*{cure}"):
        in_transit(net, net.edges[0])


def test_shares_that_add_up_to_one_hide_no_deaths():
    net = network("discrete", "c*z^-2", "(1 - c)*z^-5")
    assert is_zero(in_transit(net, net.edges[0]) - sympy.Symbol("c") * (1 + 1 / ln.z))


def test_a_delay_object_is_read_like_its_text():
    net = network("continuous", ln.delays.exponential(2).with_mortality(1))
    assert is_zero(in_transit(net, net.edges[0]) - 1 / (ln.s + 3))
