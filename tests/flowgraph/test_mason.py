"""Mason's rule: the listing, the structural route and det(I - W) must agree."""

import json
import pickle
import random
from itertools import islice, pairwise

import flint
import networkx as nx
import pytest
import sympy
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet import z
from lewisnet.algebra.expressions import substitute, symbols_of
from lewisnet.algebra.writing.abbreviate import distinct_parts
from lewisnet.cli.main import main
from lewisnet.flowgraph.formulas import transfer_parts
from lewisnet.model.language.parser import parse_weight


def network(*edges, time="discrete", **parameters):
    net = ln.Network(time, parameters=parameters)
    for edge in edges:
        net.add_edge(*edge)
    return net


def lettered(pairs):
    return network(*((a, b, sympy.Symbol(f"w{i}") / z) for i, (a, b) in enumerate(pairs)))


def complete(n):
    return lettered((i, j) for i in range(n) for j in range(n))


def stages(n):
    return lettered((i, j) for i in range(n) for j in (0, i - 1, i, i + 1) if 0 <= j < n)


def at_a_random_point(net):
    """Return exact values, and I - W there. Different polynomials would differ at it."""
    rng = random.Random(len(net.edges))
    symbols = sorted(symbols_of(*(edge.weight for edge in net.edges)), key=str)
    values = {symbol: sympy.Integer(rng.randrange(2, 10**6)) for symbol in symbols}
    index = {node: i for i, node in enumerate(net.nodes)}
    rows = [[flint.fmpq(int(i == j)) for j in index] for i in index]
    for edge in net.edges:
        rows[index[edge.source]][index[edge.target]] -= at(edge.weight, values)
    return values, flint.fmpq_mat(rows), index


def at(formula, values):
    number = substitute(formula, values)
    return flint.fmpq(number.p, number.q)


multigraphs = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=15)


@settings(max_examples=50)
@given(multigraphs, st.data())
def test_three_routes_to_one_answer(pairs, data):
    net = lettered(pairs)
    source, target = (data.draw(st.sampled_from(net.nodes)) for _ in range(2))
    values, matrix, index = at_a_random_point(net)
    steps = ln.mason(net, source, target, limit=5000)
    assert at(steps.determinant, values) == matrix.det()
    assert at(ln.characteristic_function(net), values) == matrix.det()
    response = matrix.inv()[index[source], index[target]]
    assert at(steps.transfer_function, values) == response
    assert at(ln.transfer_function(net, source, target), values) == response


def test_listing_agrees_with_networkx():
    for seed in range(0, 60, 2):
        graph = nx.gnp_random_graph(8, 0.2 + seed / 300, seed=seed, directed=True)
        nx.set_edge_attributes(graph, 1, "weight")
        net = ln.Network.from_networkx(graph, "discrete")
        cycles = (c[c.index(min(c)) :] + c[: c.index(min(c))] for c in nx.simple_cycles(graph))
        assert sorted(list(loop.nodes) for loop in ln.loops(net)) == sorted(cycles)
        found = sorted(list(path.nodes) for path in ln.paths(net, 0, 7))
        assert found == sorted(nx.all_simple_paths(graph, 0, 7))


@pytest.mark.parametrize("net", [stages(60), complete(6), complete(12)], ids=repr)
def test_large_formulas_are_right_and_compact(net):
    values, matrix, _ = at_a_random_point(net)
    formula = ln.characteristic_function(net)
    assert at(formula, values) == matrix.det()
    assert len(distinct_parts(formula)[0]) < len(net.edges) * (10 if len(net.nodes) == 60 else 200)
    if len(net.nodes) != 12:
        assert at(ln.transfer_function(net, 1, 4), values) == matrix.inv()[1, 4]


def test_a_nested_formula_asked_for_twice_is_one_object():
    # Two equal copies would take sympy about 2^60 steps to compare.
    net = stages(60)
    first = ln.characteristic_function(net)
    assert id(transfer_parts(net, 5, 40)[1]) == id(first)


def test_a_long_age_structure_stays_flat():
    net = network(*((a, b, "p/z") for a, b in pairwise(range(1500))), (1499, 0, "f"))
    assert ln.characteristic_function(net) == parse_weight("1 - f*p^1499/z^1499", None).expression


def test_too_many_loops_are_refused_but_can_be_sampled():
    net = complete(25)
    assert len({loop.edges for loop in islice(ln.loops(net), 50)}) == 50
    assert next(ln.paths(net, 0, 24)).nodes[-1] == 24
    with pytest.raises(ln.LimitError, match="more than 500 loops.*characteristic_function"):
        ln.mason(net)
    with pytest.raises(ln.LimitError, match="sets of non-touching loops"):
        ln.mason(lettered((i, i) for i in range(60)))


def test_paths_do_not_wander_in_a_dense_dead_end():
    net = complete(20)
    net.add_edge(0, "out", 1)
    assert [path.nodes for path in ln.paths(net, 0, "out")] == [(0, "out")]


def test_two_self_loops_add_up():
    net = network(("a", "a", "0.5/z"), ("a", "a", "1.5/z"))
    assert sympy.cancel(ln.transfer_function(net, "a", "a") - z / (z - 2)) == 0
    assert [loop.gain for loop in ln.loops(net)] == [1 / (2 * z), 3 / (2 * z)]


@pytest.mark.parametrize("weight", ["beta*S", "gamma*N", "lambda*2", "E*I"])
def test_names_of_functions_and_constants_are_parameters(weight):
    a, b = (2 if name == "2" else sympy.Symbol(name) for name in weight.split("*"))
    assert ln.characteristic_function(network((0, 0, f"{weight}/z"))) == 1 - a * b / z


def test_e_times_i_is_six():
    assert ln.growth(network((0, 0, "E*I/z"), E=2, I=3)).finite_rate == pytest.approx(6)


def test_no_path_and_no_loop():
    net = network(("a", "b", "p/z"), p=0.5)
    assert ln.transfer_function(net, "b", "a") == ln.mason(net, "b", "a").transfer_function == 0
    assert ln.characteristic_function(net) == ln.mason(net).determinant == 1
    assert "no loops" in str(ln.mason(net, "b", "a"))
    with pytest.raises(ln.UndefinedError, match="loop"):
        ln.growth(net)


def test_loops_off_the_route_cancel():
    net = network(("a", "b", "p/z"), ("b", "c", 1), ("c", "c", "q/z"), ("b", "b", "u/z"))
    assert ln.transfer_function(net, "a", "b") == parse_weight("p/z/(1 - u/z)", None).expression


@pytest.mark.parametrize("function", [ln.transfer_function, ln.mason, ln.paths])
def test_an_unknown_node_gets_a_suggestion(function):
    with pytest.raises(ln.ModelError, match='no node "j6". Did you mean "J6"'):
        function(ln.example("herring-gull"), "J0", "j6")


@pytest.mark.parametrize("function", [ln.transfer_function, ln.mason])
def test_a_zero_determinant_is_refused(function):
    with pytest.raises(ln.UndefinedError, match="determinant is 0"):
        function(network(("a", "b", 2), ("b", "a", 0.5)), "a", "b")


def test_source_without_target():
    with pytest.raises(ln.ModelError, match="both"):
        ln.mason(ln.example("herring-gull"), "J0")


def test_the_whale_has_three_non_touching_pairs():
    steps = pickle.loads(pickle.dumps(ln.mason(ln.example("fin-whale-nulliparous"), "B", "O")))
    assert steps.non_touching == ((0, 1), (0, 2), (1, 3))
    assert "Δ = 1 - L1 - L2 - L3 - L4 + L1*L2 + L1*L3 + L2*L4" in str(steps)


def test_labels_avoid_the_names_of_parameters():
    text = str(ln.mason(network((0, 1, "P1/z"), (1, 0, "L1")), 0, 1))
    assert "Δ = 1 - LL1" in text and "PP1*Δ1/Δ" in text


def run(*arguments):
    return CliRunner().invoke(main, arguments)


def test_transfer_command():
    expected = ln.transfer_function(ln.example("insect-daily"), "N", "J0")
    for flags in [], ["--steps"]:
        printed = json.loads(run("transfer", "insect-daily", "N", "J0", "--json", *flags).stdout)
        assert parse_weight(printed["transfer_function"], None).expression == expected
    assert printed["paths"] == [{"nodes": ["N", "J0"], "gain": "K2", "edges": [3]}]
    assert r"\Delta" in run("transfer", "insect-daily", "N", "J0", "--steps", "--latex").stdout
    changed = run("transfer", "insect-daily", "N", "J0", "--values", "--set", "K3=0.5")
    assert "2/(1 - 0.5/z - 0.2*z^-120)" in changed.stdout
    failed = run("transfer", "insect-daily", "N", "J00")
    assert failed.exit_code == 2 and 'Did you mean "J0"' in failed.stderr


def test_transfer_command_finds_numbered_nodes(tmp_path):
    ln.save(network((1, 2, "p/z")), tmp_path / "m.toml")
    assert "= p/z" in run("transfer", str(tmp_path / "m.toml"), "1", "2").stdout


def test_the_advice_on_too_many_loops_is_in_pythons_words():
    with pytest.raises(ln.LimitError, match="transfer_function, or raise the limit") as caught:
        ln.mason(ln.example("herring-gull"), limit=1)
    assert "--" not in str(caught.value)
    assert [option.name for option in caught.value.advice.options] == ["steps", "limit"]
