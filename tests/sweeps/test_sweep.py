"""Sweeps and curves against polynomial roots, closed forms and the one-point analyses."""

import csv
import io
import json
import math
import multiprocessing
import pickle
import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import sympy
from click.testing import CliRunner

import lewisnet as ln
from lewisnet.catalogue.table import LINEAR
from lewisnet.catalogue.vectorised import vectorise
from lewisnet.cli.main import main
from lewisnet.demography.results import GENERATION_LABELS

GULL = ln.example("herring-gull")

QUANTITIES = [name for name, entry in LINEAR.items() if entry.arrays]


def network(*edges, time="discrete", **parameters):
    net = ln.Network(time, parameters=parameters)
    for edge in edges:
        net.add_edge(*edge)
    return net


def one_point(model, quantity):
    try:
        if quantity == "net_reproductive_rate":
            return ln.net_reproductive_rate(model).value
        if quantity in GENERATION_LABELS:
            return getattr(ln.generation_time(model), quantity).value
        return getattr(ln.growth(model), quantity)
    except ln.LewisnetError:
        return None


def check(model, name, values, of=tuple(QUANTITIES)):
    """Compare with the one-point analyses, and return at how many points the arrays sufficed."""
    result = ln.sweep(model, {name: values}, of=of)
    for i, value in enumerate(values):
        changed = model.with_parameters({name: value})
        for quantity in of:
            expected = one_point(changed, quantity)
            assert result[quantity].tolist()[i] == (expected and pytest.approx(expected, 1e-9, 0))
            assert bool(result.reasons[quantity][i]) == (expected is None)
    route = vectorise(model, [name])
    of = [
        quantity
        for quantity in of
        if quantity != "cohort_first_stage" or route and route.born_first
    ]
    found = route.compute({name: np.array(values, float)}, of) if route else {"": np.nan}
    return int(np.isfinite(sum(found.values())).sum())


def test_a_grid_against_numpy_roots():
    survivals, broods = np.linspace(0.05, 0.99, 12), np.geomspace(1e-3, 1e3, 9)
    result = ln.sweep(GULL, K4=survivals, g=broods)
    assert result.shape == (12, 9)
    for (i, j), rate in np.ndenumerate(result.finite_rate):
        p, n = survivals[i], 0.4 * broods[j]
        roots = np.roots([1, -p, 0, -0.35 * n, -0.39 * n * p, -0.26 * n * p * p])
        assert rate == pytest.approx(max(abs(roots)), rel=1e-12)
    assert (result.doubling_time.mask == (result.finite_rate < 1)).all()
    assert np.isnan(result.doubling_time.data[0, 0]) and "does not grow" in result.notes[0]


def test_the_gulls_demography():
    result = ln.sweep(GULL, K4=0.94, of=["net_reproductive_rate", "generation_time"])
    expected = [3.15445333333, 10.1477066875, 19.5395828402, 13.5302286871]
    assert [array[0] for array in result.quantities.values()] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("name", "parameter", "values", "fast"),
    [
        ("herring-gull", "K4", [0, 0.3, 0.999, 1, 1.2], 2),
        ("herring-gull", "K2", [0.5, 1, 1.5, -0.5], 1),
        ("mammal", "m", [0.001, 0.05], 2),
        ("fission", "T", [1, 7, 2.5, -3, 0], 2),
        ("fin-whale-nulliparous", "T1", [0.5, 40, -1], 2),
        ("kendall", "k", [0.5, 20, -2], 2),
        ("gull-longevity", "g", [0.1, 0.5], 0),
        ("fertile-window", "k", [0.05, 0.5], 0),
        ("insect", "beta", [0.2, 2], 0),
    ],
)
def test_examples_agree_point_by_point(name, parameter, values, fast):
    assert check(ln.example(name), parameter, values) == fast


def test_a_hidden_root_is_never_the_answer():
    assert ln.sweep(ln.example("gull-longevity"), g=[0.1]).finite_rate[0] == pytest.approx(
        0.810227631873, rel=1e-11
    )


ELEMENTS = {
    "discrete": [
        "z^-2",
        "1/z",
        "pool(0.3)/z",
        "geometric_delay(p/3)/z",
        "negative_binomial_delay(1.5, 0.4)",
        "binomial_delay(2, 0.7)",
        "(1/z + p*z^-3)",
    ],
    "continuous": ["delay(p)", "delay(2)", "pool(p)", "gamma_delay(2.5, p)", "1/(2*s + 3)", "1"],
}


@pytest.mark.parametrize("time", ELEMENTS)
def test_random_networks_agree_point_by_point(time):
    rng, fast = random.Random(time), 0
    for _ in range(8):
        pairs = [(0, 1), (1, 0), *((rng.randrange(4), rng.randrange(4)) for _ in range(3))]
        net = ln.Network(time, parameters={"p": 1})
        for i, (a, b) in enumerate(pairs):
            gain = rng.choice(["0.2", "0.5", "p/2", "(1 - p/2)"])
            net.add_edge(
                a, b, f"{gain} * {rng.choice(ELEMENTS[time])}", i == 1 or rng.random() < 0.1
            )
        fast += check(net, "p", [0.3, 1.7])
    assert fast >= 5


def test_the_faster_of_two_parts_and_a_pool_on_no_loop():
    two = network(("a", "a", "p/z"), ("a", "b", 1), ("b", "b", "0.8/z"))
    assert ln.sweep(two, p=[0.5, 0.9]).finite_rate.tolist() == pytest.approx([0.8, 0.9])
    pooled = network(("a", "a", "p/z"), ("a", "b", "pool(0.2)"))
    assert ln.sweep(pooled, p=[0.5, 0.9]).finite_rate.tolist() == pytest.approx([0.8, 0.9])


def test_an_instantaneous_explosion_is_masked():
    result = ln.sweep(network((0, 0, "b * binomial_delay(1, 0.5)")), b=[1.5, 2, 3])
    assert result.finite_rate.tolist() == [pytest.approx(3), None, None]
    assert "instantaneous explosion" in result.reasons["finite_rate"][2]


def test_a_stationary_point_has_no_doubling_time():
    net = network((0, 1, "p/z"), (1, 0, "3/z", True))
    result = ln.sweep(net, p=["1/3"], of=["intrinsic_rate", "doubling_time", "replacement"])
    assert next(result.rows())[1:4] == (0, None, pytest.approx(2))


def test_a_matrix_whose_parameter_is_called_s():
    model = ln.MatrixModel([[0, 8], ["s", 0]])
    assert ln.sweep(model, s=[0.5, 2, -1]).finite_rate.tolist() == pytest.approx([2, 4, None])
    assert ln.solve_parameter(model, "s", finite_rate=2) == 0.5
    assert ln.growth_curve(model, "s", [0.5]).inverse == sympy.Symbol("lambda") ** 2 / 8


def test_sets_as_rows_or_columns():
    diagonal = np.diag(ln.sweep(GULL, K4=[0.8, 0.9], g=[1, 2]).finite_rate)
    for sets in [{"K4": 0.8, "g": 1}, {"g": 2, "K4": 0.9}], {"K4": [0.8, 0.9], "g": [1, 2]}:
        assert ln.sweep(GULL, sets=sets).finite_rate.tolist() == diagonal.tolist()


def test_executors_give_the_same_result():
    axes = {"K2": [0.3, 1.0], "g": np.linspace(0.1, 2, 18)}  # K2 = 1 takes the general route
    expected = list(ln.sweep(GULL, axes).rows())
    fresh_interpreters = multiprocessing.get_context("spawn")
    for pool in ThreadPoolExecutor(2), ProcessPoolExecutor(1, fresh_interpreters):
        with pool:
            result = ln.sweep(GULL, axes, executor=pool)
        assert list(pickle.loads(pickle.dumps(result)).rows()) == expected


def test_the_progress_bar_counts_each_point_once(capsys):
    ln.sweep(GULL, K2=[0.5, 1, 0.7])
    assert capsys.readouterr().err == ""
    ln.sweep(GULL, K2=[0.5, 1, 0.7], progress=True)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Name a parameter"),
        ({"k4": [1]}, 'Did you mean "K4"'),
        ({"K4": []}, "no values"),
        ({"K4": [0.5, math.nan]}, "Value 2"),
        ({"K4": [0.5, None]}, "Value 2"),
        ({"K4": ["high"]}, "real number"),
        ({"K4": np.ones((2, 2))}, "1-D"),
        ({"K4": [1], "of": "lambda"}, "finite_rate"),
        ({"K4": [1], "sets": [{"g": 1}]}, "not both"),
        ({"sets": [{"g": 1}, {"K4": 1}]}, "Set 2"),
        ({"sets": {"g": [1], "K4": [1, 2]}}, "equally long"),
        ({"K4": np.ones(4000), "g": np.ones(4000)}, "16,000,000 points"),
        ({"K4": [1], "executor": 4}, "submit"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ln.LewisnetError, match=message):
        ln.sweep(GULL, **arguments)


def test_what_would_mask_every_point_is_an_error():
    with pytest.raises(ln.ModelError, match='"g" has no value'):
        ln.sweep(GULL.with_parameters(g=None), K4=[0.9])
    with pytest.raises(ln.UndefinedError, match="birth"):
        ln.sweep(network((0, 0, "p/z")), p=[1], of="net_reproductive_rate")
    with pytest.raises(ln.ModelError, match="Ask for it"):
        ln.sweep(GULL, K4=[0.9])["cohort"]


def test_the_curve_satisfies_its_equation_and_its_inverse():
    curve = pickle.loads(pickle.dumps(ln.growth_curve(GULL, "g")))
    others = {symbol: value for symbol, value in GULL.values().items() if symbol.name != "g"}
    assert (curve.values[0], curve.values[-1]) == (0.25, 0.75)
    for value, rate in zip(curve.values[::5], curve.finite_rate[::5], strict=True):
        point = others | {curve.symbol: rate}
        assert curve.inverse.subs(point) == pytest.approx(value, rel=1e-12)
        assert abs(curve.equation.subs(point).subs("g", value)) < 1e-13
    assert curve(0.5) == pytest.approx(1.0886161493018171) == curve([0.5])[0]
    assert "g = " in str(curve) and json.dumps(curve.to_dict(), allow_nan=False)


def test_default_points_suit_the_parameter():
    assert ln.growth_curve(ln.example("fission"), "T").values.tolist() == list(range(5, 16))
    survival = ln.growth_curve(GULL, "K4")
    assert survival.values[-1] == 1 and survival.inverse is None


def run(*arguments):
    return CliRunner().invoke(main, ["sweep", "herring-gull", *map(str, arguments)])


def test_the_command_prints_or_writes_csv(tmp_path):
    printed = run("K4=0.74:0.94:3", "g=0.1,1/2", "--of", "finite_rate,doubling_time").stdout
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert [row["K4"] for row in rows[::2]] == ["0.74", "0.84", "0.94"]
    assert float(rows[-1]["finite_rate"]) == pytest.approx(1.0886161493018171, rel=1e-14)
    assert rows[0]["doubling_time"] == "" and "does not grow" in rows[0]["notes"]
    path = tmp_path / "out.csv"
    run("K4=0.74:0.94:3", "g=0.1,1/2", "--of", "finite_rate", "--of", "doubling_time", "-o", path)
    assert path.read_text(encoding="utf-8") == printed
    assert json.loads(run("g=0.1", "--json").stdout)["doubling_time"] == [None]


@pytest.mark.parametrize(
    "table",
    ["K4,g\n0.94,0.5\n", "Colonies\n\nK4;g\r\n0,94;0,5\r\n", '"","K4"\n"1",0.94\n', "K4\n0.94\n"],
)
def test_the_command_reads_sets(tmp_path, table):
    (path := tmp_path / "sets.csv").write_bytes(table.encode("utf-8-sig"))
    rates = json.loads(run("--sets", path, "--json").stdout)["finite_rate"]
    assert rates == [pytest.approx(1.0886161493018171)]
    assert "one of the inputs" in run("--sets", path, "-o", path).stderr


@pytest.mark.parametrize(
    ("table", "message"),
    [("K4,G\n1,2\n", 'Did you mean "g"'), ("K4,g\n1,\n", "B2"), ("K4,g\n0,9,0,5\n", "no name")],
)
def test_a_bad_table_of_sets(tmp_path, table, message):
    (path := tmp_path / "sets.csv").write_text(table, encoding="utf-8")
    assert message in run("--sets", path).stderr


@pytest.mark.parametrize("axis", ["K4", "K4=0.8:0.9", "K4=0.8:0.9:0.01", "K4=a,b", "K4=0:1:1e9"])
def test_a_bad_range(axis):
    result = run(axis)
    assert result.exit_code == 2 and result.stderr.startswith("Error")


def test_an_instantaneous_explosion_has_no_r0():
    with pytest.raises(ln.ModelError, match="instantaneous explosion"):
        ln.net_reproductive_rate(ln.example("fission").with_parameters(T=0))


def test_the_command_says_what_its_table_cannot():
    result = CliRunner().invoke(main, ["sweep", "herring-gull", "g=0.3", "--of", "cohort"])
    assert "cohort_newborn_mix" in result.stderr and "cohort_newborn_mix" not in result.stdout
