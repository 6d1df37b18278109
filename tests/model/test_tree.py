"""The tree of an edge: how it is read, written, rescaled and carried."""

import pickle

import networkx as nx
import pytest
import sympy

import lewisnet as ln
from lewisnet.algebra.numeric.evaluate import is_zero
from lewisnet.io.model_file import dumps, loads
from lewisnet.model.edges.elements import stretch
from lewisnet.model.edges.tree import Dying, Family, Gain, Lag, Opaque, Pool, Unsure, series
from lewisnet.model.transit import routes

C, D = "continuous", "discrete"
HALF = sympy.S.Half
T, a, d, m = sympy.symbols("T a d m")


def network(weight, time=C, **options):
    net = ln.Network(time, **options)
    net.add_edge("x", "y", weight)
    return net


def edge(weight, time=C, **options):
    return network(weight, time, **options).edges[0]


WRITTEN_OUT = [
    (C, "1/(s + d)", "pool(d)"),
    (C, "0.5/(s + d)", "0.5*pool(d)"),
    (C, "a/(s + a)", "exponential_delay(a)"),
    (C, "g*a/(s + a + m)", "g*with_mortality(exponential_delay(a), m)"),
    (C, "(a/(s + a))^k", "gamma_delay(k, a)"),
    (C, "(2/(s + 2))^2.5", "gamma_delay(2.5, 2)"),
    (C, "g*(1 + s*T)^-k", "g*gamma_delay(k, 1/T)"),
    (C, "a^2/(s^2 + 2*a*s + a^2)", "gamma_delay(2, a)"),
    (C, "a^2/((s+m)^2 + 2*a*(s+m) + a^2)", "with_mortality(gamma_delay(2, a), m)"),
    (C, "4/(s^2*exp(s) + 4*s*exp(s) + 4*exp(s))", "delay(1)*gamma_delay(2, 2)"),
    (C, "exp(-m*T - s*T)/(s + d)", "with_mortality(delay(T), m)*pool(d)"),
    (C, "(delay(2) - delay(5))/(3*s)", "uniform_delay(2, 5)"),
    (C, "2^-s", "delay(log(2))"),
    (C, "(1 - with_mortality(delay(L), m))/(s + m)", "(1 - exp(-L*(s + m)))/(s + m)"),
    (C, "g*exp(-s)", "g*delay(1)"),
    (D, "p/z", "p*delay(1)"),
    (D, "p^3*z^-3", "with_mortality(delay(3), 1 - p)"),
    (D, "z/(z - p)", "pool(1 - p)"),
    (D, "g/(z - p)", "g*delay(1)*pool(1 - p)"),
    (D, "(1 - b)/(1 - b/z)", "geometric_delay(b)"),
    (D, "(1 - b)*(1 - m)/(z - b*(1 - m))", "with_mortality(delay(1)*geometric_delay(b), m)"),
    (D, "(b*m - b - m + 1)/(z - b + b*m)", "with_mortality(delay(1)*geometric_delay(b), m)"),
    (D, "1/(1 - b*p/z) - b/(1 - b*p/z)", "with_mortality(geometric_delay(b), 1 - p)"),
    (D, "((1 - b)/(1 - b*p/z))^2", "with_mortality(negative_binomial_delay(2, b), 1 - p)"),
    (D, "((1 - b)*z/(z - b))^k", "negative_binomial_delay(k, b)"),
    (D, "(z^-2 - z^-6)/(4*(1 - 1/z))", "uniform_delay(2, 5)"),
]
OTHERS = [
    (C, "2*beta_delay(2, 3)"),
    (C, "beta_delay(mean=3, sd=1, low=1, high=6)"),
    (C, "weibull_delay(2, c) + lognormal_delay(mu, 0.5)"),
    (C, "(1 - g)*mixture([p, 1 - p], [with_latency(gamma_delay(mean=u, sd=2), 3), delay(4)])"),
    (C, "with_mortality(histogram_delay([0, 2, 6], [3, 1])*pool(d), m)"),
    (C, "sum(x*gamma_delay(x, a), x, 1, 3)"),
    (C, "0.3/(s + 0.5)"),
    (C, "(1 - exp(-(s + m)*L))/(s + m)"),
    (C, "1/(s^2 + s + 1) - gamma_delay(2, a)/(2 - delay(1))"),
    (D, "s*binomial_delay(3, b)*with_mortality(geometric_delay(mean=2), m)"),
    (D, "(z + 1)/(z - 0.5)"),
    (D, "(z^T - p^T)/(T*z*z^T - T*p*z^T)"),
    (D, "g/(1 - (exp(-0.123456789) - 0.1)*p/z)"),
    (D, "(1 - p^5*z^-5)/(1 - p/z)"),
]


@pytest.mark.parametrize(("time", "formula", "elements"), WRITTEN_OUT)
def test_a_formula_is_read_like_its_elements(time, formula, elements):
    assert edge(edge(formula, time).weight, time).tree == edge(elements, time).tree


@pytest.mark.parametrize(("time", "weight"), [x[:2] for x in WRITTEN_OUT] + OTHERS)
def test_a_tree_has_the_transform_of_its_weight_in_any_unit(time, weight):
    found = edge(weight, time)
    tree, three = found.tree, sympy.Integer(3)
    assert is_zero(tree.transform(time) - found.weight)
    assert edge(tree.text(time), time).tree == tree
    assert {pickle.loads(pickle.dumps(found)).tree, tree} == {tree}
    slower = tree.rescaled(three, time)
    assert is_zero(slower.transform(time) - stretch(found.weight, three, time))
    assert is_zero(edge(slower.text(time), time).weight - slower.transform(time))


def test_one_formula_may_have_two_meanings():
    pool, delay = edge("0.5*pool(0.5)"), edge("exponential_delay(0.5)")
    assert pool.weight == delay.weight
    assert pool.tree == series([Gain(HALF), Pool(HALF)])
    assert delay.tree == Family("exponential_delay", (HALF,))
    assert edge("g*pool(d)").tree.substituted({sympy.Symbol("g"): HALF, d: HALF}) == pool.tree


@pytest.mark.parametrize(
    "weight", ["0.3/(s + 0.5)", "0.5/(7*s + 0.5)", "(1 - delay(L))/s", "1/s - exp(-s*L)/s"]
)
def test_a_guess_says_so_and_is_refused(weight):
    net = network(weight)
    assert isinstance(net.edges[0].tree, Unsure)
    with pytest.raises(ln.UndefinedError, match="fate of one individual"):
        routes(net, net.edges[0])
    (route,) = routes(net, net.edges[0], guess=True)
    assert (route.pool is None) == ("L" in weight)


def test_a_size_beside_s_is_neither_a_gain_nor_a_mortality():
    assert isinstance(edge("exp(-(s + m*size(y))*T)").tree, Opaque)


def test_the_tree_passes_through_names_and_delay_objects():
    names = {"tau": "2*T", "P": "with_mortality(delay(tau), 0.5)", "Q(x)": "0.5*pool(x)"}
    dying = Dying(Lag(2 * T), HALF)
    assert edge("P*Q(0.5)", definitions=names).tree == series([Gain(HALF), dying, Pool(HALF)])
    assert edge(sympy.Symbol("P"), definitions=names).tree == dying
    assert edge("P(s + m)", definitions=names).tree == Dying(dying, m)
    delay = ln.delays.fixed("tau").with_mortality(0.5)
    assert edge(delay, definitions=names).tree == dying
    assert delay.tree == edge(delay.text).tree


def test_a_named_delay_in_longer_steps_keeps_its_mortality_per_step():
    found = edge("P(z^2)", D, definitions={"P": "with_mortality(geometric_delay(b), m)"})
    assert is_zero(found.tree.transform(D) - found.weight)


def test_another_weight_never_keeps_the_old_tree():
    net = network("0.5*pool(0.5)")
    assert net.edges[0]._replace(weight=a).tree == Gain(a)
    net.graph["x"]["y"][0]["weight"] = "pool(d)"
    assert net.edges[0].tree == ln.Network.from_networkx(net.graph, C).edges[0].tree == Pool(d)


@pytest.mark.parametrize(
    "weight", ["0.5*pool(0.5)", "with_mortality(weibull_delay(mean=4, sd=2), 0.1)", "0.5*P"]
)
def test_copies_graphs_and_files_carry_the_tree(weight):
    net = network(weight, definitions={"P": "pool(0.5)"})
    graph = ln.Network.from_networkx(nx.relabel_nodes(net.graph, {"x": "w"}))
    for other in net.with_parameters(), net.in_names(), graph, loads(dumps(graph)):
        assert other.edges[0].tree == net.edges[0].tree


def test_the_limit_on_sums_is_on_all_their_terms():
    weight = "sum(sum(sum(1/(x + y + w)/z, x, 1, N), y, 1, N), w, 1, N)"
    with pytest.raises(ln.LimitError, match="in all"):
        network(weight.replace("N", "9000"), D)
    with pytest.raises(ln.LimitError, match="in all"):
        network(weight, D, parameters={"N": 9000}).values()


def test_sums_side_by_side_may_each_be_long():
    n = 7000
    net = network(f"sum(x/z, x, 1, {n}) + sum(x^2/z, x, 1, {n}) + sum(x^3/z, x, 1, {n})", D)
    assert net.edges[0].weight * ln.z == sum(x + x**2 + x**3 for x in range(1, n + 1))


@pytest.mark.parametrize(
    ("time", "over_one_denominator", "plain"),
    [
        (D, "(a*z^2 + b*z + c)/z^3", "(a + b/z + c/z^2)/z"),
        (D, "(z + a)*(z^2 + b)/z^4", "(1 + a/z)*(1 + b/z^2)/z"),
        (C, "(exp(T*s) - 1)/(T*s*exp(T*s))", "(1 - exp(-T*s))/(T*s)"),
    ],
)
def test_a_common_denominator_hides_no_lag(time, over_one_denominator, plain):
    assert network(over_one_denominator, time).edges[0].tree == network(plain, time).edges[0].tree


@pytest.mark.parametrize(
    ("time", "weight"), [(C, "(delay(L) - 1)/s"), (D, "((p/z)^L - 1)/(1 - p/z)")]
)
def test_a_window_may_be_subtracted(time, weight):
    edge = network(weight, time).edges[0]
    values = {"L": 3, "p": sympy.S.Half}
    assert sympy.simplify((edge.tree.transform(time) - edge.weight).subs(values)) == 0
    assert all(x.relation.subs(values) for x in edge.tree.conditions(time))


def test_an_edge_name_is_free_again_once_its_edge_is_gone():
    net = ln.Network(D)
    net.add_edge("a", "b", "1/z", name="stage")
    copy = net.with_parameters()
    net.graph.remove_edge("a", "b")
    net.add_edge("a", "c", "1/z", name="stage")
    with pytest.raises(ln.ModelError, match="already names"):
        copy.add_edge("a", "c", "1/z", name="stage")


def test_a_result_looks_for_changes_in_its_model_once(monkeypatch):
    net, walks = network("pool(d)", C), []
    structure = ln.Network._structure
    monkeypatch.setattr(ln.Network, "_structure", lambda x: walks.append(x) or structure(x))
    net.cached("result", lambda: [net.edges for _ in range(5)])
    assert len(walks) == 1
    net.add_edge("x", "y", 1)
    assert len(net.edges) == 2


def test_births_throughout_a_random_stay_are_counted():
    net = ln.Network(C)
    net.add_edge("x", "x", "3*(1 - gamma_delay(2, 1))/s", birth=True)
    assert ln.life_history(net).lifetime_offspring.value == pytest.approx(3 * 2)


def test_a_brood_that_looks_like_a_survival_is_no_slip():
    net = ln.Network(D, parameters={"length": 4})
    net.add_edge("born", "born", "length^3 * z^-3", birth=True)
    assert not any("above 1" in note for note in ln.net_reproductive_rate(net).notes)


def test_stages_that_are_all_empty_have_no_shares():
    net = ln.Network(D, parameters={"p": 0})
    net.add_edge("born", "adult", "p/z * pool(0.5)")
    net.add_edge("adult", "born", "2/z", birth=True)
    net.add_edge("born", "born", "1.2/z", birth=True)
    assert ln.stable_population(net).shares is None


@pytest.mark.parametrize(
    ("weight", "is_whole"),
    [
        ("(0.9/z)^n", True),
        ("binomial_delay(n, 0.5)", True),
        ("uniform_delay(1, n)", True),
        ("negative_binomial_delay(n, 0.5)", False),
    ],
)
def test_a_slope_by_a_number_of_steps_has_a_caution(weight, is_whole):
    net = ln.Network(D, parameters={"n": 3})
    net.add_edge("x", "x", f"2 * {weight} / z", birth=True)
    assert any("whole numbers" in note for note in ln.sensitivities(net).notes) == is_whole
