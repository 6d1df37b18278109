"""Building networks, and the messages for bad ones."""

import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet.algebra.expressions import differentiate, substitute, symbols_of
from lewisnet.algebra.writing.abbreviate import distinct_parts
from lewisnet.flowgraph.elimination import Elimination


def one_edge(weight, time="discrete", **values):
    net = ln.Network(time, parameters=values, origin="gull.toml")
    net.add_edge("a", "a", weight)
    return net


@pytest.mark.parametrize(
    "value", [0.94, "0.94", np.float64(0.94), Fraction(47, 50), sympy.Float(0.94), "47/50"]
)
def test_values_are_exact(value):
    assert one_edge("p/z", p=value).parameters == {"p": sympy.Rational(47, 50)}


def test_symbols_match_by_name_and_floats_become_fractions():
    weight = 0.1 * sympy.Symbol("p", positive=True) / sympy.Symbol("z", complex=True)
    with pytest.warns(UserWarning, match="without assumptions"):
        assert one_edge(weight).edges[0].weight == sympy.Symbol("p") / (10 * ln.z)


@pytest.mark.parametrize(
    ("weight", "time", "cure"),
    [
        ("z^3", "discrete", "A delay of 3 is z\\^-3"),
        ("K4 * z^T", "discrete", "negative delay"),
        ("z^2/(z - 1)", "discrete", "future"),
        ("exp(s*T)", "continuous", r"A delay of T is exp\(-s\*T\)"),
        ("z^-2.5", "discrete", "whole steps"),
        ("1/z + z^-2.5", "discrete", "whole steps"),
        (1 / (ln.s + 1), "discrete", "cannot be mixed"),
        (ln.s / ln.z, "continuous", "cannot be mixed"),
        (float("nan"), "discrete", "finite"),
        ([1], "discrete", "not a real number"),
    ],
)
def test_a_bad_weight_names_the_file_the_edge_and_the_cure(weight, time, cure):
    with pytest.raises(ln.ModelError, match=rf"gull.toml, edge 1 \(a -> a\): .*{cure}"):
        one_edge(weight, time)


@pytest.mark.parametrize(
    ("weight", "time", "values", "cure"),
    [
        ("z^-T", "discrete", {"T": -2}, "negative delay"),
        ("z^-T", "discrete", {"T": 2.5}, "whole steps"),
        ("exp(-s*(A - B))", "continuous", {"A": 1, "B": 2}, "negative delay"),
        ("1/p/z", "discrete", {"p": 0}, "divides by zero"),
        ("sqrt(p)/z", "discrete", {"p": -2}, "real"),
        ("surv/z", "discrete", {"srv": 1}, 'value for "surv".*Did you mean "srv"'),
        ("geometric_delay(b)", "discrete", {"b": 2}, "b = 2"),
    ],
)
def test_a_bad_value_is_met_when_a_number_is_asked_for(weight, time, values, cure):
    net = one_edge(weight, time, **values)
    assert ln.characteristic_function(net).has(net.variable)
    with pytest.raises(ln.ModelError, match=rf"gull.toml, edge 1 \(a -> a\): .*{cure}"):
        ln.growth(net)


def test_with_parameters_copies_and_suggests():
    net = one_edge("K1/z", K1=2)
    assert ln.growth(net).finite_rate == 2
    assert ln.growth(net.with_parameters(K1=3)).finite_rate == 3
    assert ln.growth(net).finite_rate == 2
    with pytest.raises(ln.ModelError, match='Did you mean "K1"'):
        net.with_parameters(k1=3)


def test_results_follow_changes_to_the_network():
    net = one_edge("p/z", p=2)
    rates = [ln.growth(net).finite_rate]
    net.add_edge("a", "a", "1/z")
    rates.append(ln.growth(net).finite_rate)
    net.graph["a"]["a"][1]["weight"] = 2 / ln.z
    rates.append(ln.growth(net).finite_rate)
    net.parameters["p"] = 3
    rates.append(ln.growth(pickle.loads(pickle.dumps(net))).finite_rate)
    assert rates == [2, 3, 4, 5]


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
def test_from_networkx_reads_the_time_domain(kind):
    graph = kind()
    graph.add_edge(0, 1, weight=sympy.exp(-ln.s * sympy.Symbol("T")))
    graph.add_edge(1, 0, weight=2, birth=True)
    net = ln.Network.from_networkx(graph, parameters={"T": 1})
    assert (net.time, net.newborn_nodes) == ("continuous", (0,))
    assert ln.growth(net).finite_rate == pytest.approx(2)
    graph.add_edge(0, 0, weight=1 / ln.z)
    with pytest.raises(ln.ModelError, match="cannot be mixed"):
        ln.Network.from_networkx(graph)


@given(st.lists(st.tuples(*[st.integers(0, 6)] * 2, st.integers(-9, 9)), max_size=25))
def test_elimination_against_lapack(edges):
    matrix, inflow = np.eye(7), np.arange(7.0)
    for source, target, gain in edges:
        matrix[target, source] -= gain / 300
    factors = Elimination(range(7), [e[:2] for e in edges]).factor(e[2] / 300 for e in edges)
    assert np.prod(factors.pivots) == pytest.approx(np.linalg.det(matrix))
    for solve, system in (factors.solve, matrix), (factors.solve_transposed, matrix.T):
        flows = solve(dict(enumerate(inflow)))
        assert [flows[i] for i in range(7)] == pytest.approx(np.linalg.solve(system, inflow))


def test_shared_subexpressions_are_visited_once():
    x, y = sympy.Symbol("x"), sympy.Symbol("y")
    nested = x
    for _ in range(60):  # 2^60 leaves as a tree
        nested = sympy.Add(
            sympy.Mul(nested, y, evaluate=False),
            sympy.Mul(nested, x, evaluate=False),
            evaluate=False,
        )
    assert len(distinct_parts(nested)[0]) == 182 and symbols_of(nested) == {x, y}
    assert substitute(nested, {x: sympy.Integer(1), y: sympy.Integer(2)}) == 3**60


def test_differentiate_against_sympy():
    x = sympy.Symbol("x")
    formula = (x / (x + 2)) ** x * sympy.exp(-3 * x) + sympy.log(x) * sympy.hyper([1], [3], -x)
    assert abs((differentiate(formula, x) - formula.diff(x)).subs(x, 0.7).evalf()) < 1e-14
