"""Every formula, in full and in compact form, has the value that the numerical route finds."""

import sympy
from demography_oracle import formula_value
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lewisnet as ln

DELAYS = {
    "discrete": ["1/z", "1/z", "z^-2", "z^-k", "geometric_delay(q)/z"],
    "continuous": ["delay(k)", "pool(1 + q)", "exp(-q*k)*delay(k)", "gamma_delay(mean=k, sd=q)"],
}


@st.composite
def life_cycles(draw, most=4):
    """A ring with more edges, some of which share a rate or have a rate of 0, and a dead end."""
    time, count = draw(st.sampled_from(sorted(DELAYS))), draw(st.integers(1, most))
    node = st.integers(0, count - 1)
    marked = draw(st.sampled_from([True, True, False]))
    ring = [(i, (i + 1) % count, i == count - 1) for i in range(count)]
    extra = draw(st.lists(st.tuples(node, node, st.booleans()), max_size=most))
    dead_end = [(0, count, False), (count, count, False)] * draw(st.booleans())
    net, values = ln.Network(time), {"k": 2, "q": 0.4}
    for number, (source, target, birth) in enumerate(ring + extra + dead_end):
        name = f"a{number}" if birth else draw(st.sampled_from([f"a{number}"] * 3 + ["p"]))
        size = draw(st.integers(0 if number >= count and name != "p" else 1, 5))
        values[name] = sympy.Rational(size * (19 if birth else 1) * 10 + size * number, 310)
        delay = draw(st.sampled_from(DELAYS[time]))
        net.add_edge(source, target, f"{name}*{delay}", birth=birth and marked)
    return net.with_parameters({name: values[name] for name in net.parameters})


def check(net, number, formula, compact, **symbols):
    assert formula_value(formula, net, **symbols) == approx(number, rel=1e-9, abs=1e-12)
    assert formula_value(compact.expand(), net, **symbols) == approx(number, rel=1e-9, abs=1e-12)
    known = {*net.parameters, "lambda", "r", *symbols} - set(map(str, compact.where))
    for name, definition in compact.where.items():  # each from earlier ones
        assert set(map(str, definition.free_symbols)) <= known
        known.add(str(name))
    assert set(map(str, compact.expression.free_symbols)) <= known


def check_everything(net, reference=None, measures=("finite_rate", "net_reproductive_rate")):
    items, symbols = [], {}
    if net.newborn_nodes:
        items.append(ln.net_reproductive_rate(net))
        symbols["R0"] = items[0].value
        items += ln.generation_time(net, reference=reference).values()
    items += ln.stable_flow(net, reference=reference).values()
    items += ln.reproductive_value(net, reference=reference).values()
    for item in items:
        if not item.problem:
            check(net, item.value, item.formula, item.compact, **symbols)
    for of in measures if symbols else measures[:1]:
        for item in ln.sensitivities(net, of, reference=reference).values():
            check(net, item.value, item.formula, item.compact, **symbols)
            check(net, item.elasticity, item.elasticity_formula, item.elasticity_compact, **symbols)


@settings(max_examples=10)
@given(life_cycles(3))
def test_random_life_cycles(net):
    check_everything(net)


def test_a_graph_that_is_too_large_to_search():
    size = 6
    rates = [[f"a{i}{j}" for j in range(size)] for i in range(size)]
    values = {f"a{i}{j}": (1 + (3 * i + j * j) % 7) / 64 for i in range(size) for j in range(size)}
    values |= {f"f{j}": 1 + j for j in range(size)}
    births = [[f"f{j}" for j in range(size)]] + [[0] * size] * (size - 1)
    net = ln.MatrixModel(U=rates, F=births, parameters=values).to_network()
    r0 = ln.net_reproductive_rate(net)
    items = [ln.stable_flow(net)["4"], ln.reproductive_value(net)["2"], r0]
    items += [ln.generation_time(net).mean_parent_age, ln.sensitivities(net)["a23"]]
    items += [ln.generation_time(net).cohort, ln.sensitivities(net, "net_reproductive_rate")["a31"]]
    for item in items:
        check(net, item.value, item.formula, item.compact, R0=r0.value)
