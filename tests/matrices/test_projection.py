"""Projection, against De Wreede's chapter, matrix powers and closed forms."""

import csv
import json
import pickle

import numpy as np
import pytest
from click.testing import CliRunner

import lewisnet as ln
from lewisnet.cli.main import main

START = [500, 45, 27, 18, 10]


@pytest.fixture(scope="module")
def seaweed():
    return ln.example("seaweed")


def run(*arguments):
    return CliRunner().invoke(main, ["project", *map(str, arguments)], catch_exceptions=False)


def test_the_chapter(seaweed):
    result = ln.project(seaweed, START, 3)
    printed = [[5365, 50, 27, 20, 9], [5545, 537, 30, 20, 10], [15612, 555, 321, 23, 10]]
    assert result.populations[1:] == pytest.approx(np.array(printed), abs=1)
    assert result.totals[1:] == pytest.approx([5471.25, 6141.875, 16521.525], rel=1e-14)
    assert result.finite_rate == pytest.approx(2.225523557728, rel=1e-12)
    assert result.intrinsic_rate == pytest.approx(0.799992194782, rel=1e-11)
    assert result.sustainable_harvest == pytest.approx(55.0667528759, rel=1e-11)
    assert [row.observed for row in result.comparison] == [600, 332, 825, 1612]
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_models_counts_are_not_compared_with_another_start(seaweed):
    result = ln.project(seaweed, {"0-1": 10}, 2)
    assert (result.populations[0].tolist(), result.comparison) == ([10, 0, 0, 0, 0], ())


def test_only_counted_stages_are_compared():
    model = ln.MatrixModel([[0, 2], [0.5, 0]])
    result = ln.project(model, steps=2, observed=[[4, 4], [None, 1], [None, None]])
    assert [(row.step, row.projected, row.ratio) for row in result.comparison[1:]] == [(1, 2, 2)]


@pytest.mark.parametrize("tolerance", [0.05, 1e-3, 1e-8])
def test_stable_step_is_the_last_entry_into_the_tolerance(tolerance):
    model = ln.MatrixModel.leslie([0, 0, 0, 5, 4], [0.6] * 4)
    start = [1, 0, 0, 0, 0]
    path = np.array([np.linalg.matrix_power(model.A, k) @ start for k in range(1500)])
    path /= path.sum(axis=1, keepdims=True)
    outside = np.flatnonzero(np.abs(path - path[-1]).sum(axis=1) / 2 > tolerance)
    assert ln.project(model, start, 3, tolerance=tolerance).stable_step == outside[-1] + 1


def test_a_periodic_matrix_never_settles():
    result = ln.project(ln.MatrixModel([[0, 8], [0.5, 0]]), [1, 0], 4)
    assert result.stable_step is None
    assert "period 2" in result.notes[0]


def test_the_long_run_is_that_of_the_stages_reached():
    result = ln.project(ln.MatrixModel([[2, 0], [0.1, 0.5]]), [0, 8], 3)
    assert (result.finite_rate, result.totals[-1], result.sustainable_harvest) == (0.5, 1, None)


def test_extinction_underflow_and_overflow():
    gone = ln.project(ln.MatrixModel([[0, 0], [0.5, 0]]), [4, 0], 3)
    assert gone.growth_factors == (0.5, 0, None)
    assert not np.isnan(gone.structure).any()
    fading = ln.project(ln.MatrixModel([[0.001]]), [1], 200)
    assert (fading.structure[-1, 0], fading.growth_factors[-1]) == (1, pytest.approx(0.001))
    with pytest.raises(ln.LimitError, match="at step 103"):
        ln.project(ln.MatrixModel([[1000]]), [1], 200)


def test_sequence_and_mean(seaweed):
    a, b, c = (year.A for year in seaweed.environments.values())
    assert (b[0, 1], b[1, 0], c[4, 4]) == (15, 0.15, 0.01)
    cycle = ln.project(list(seaweed.environments.values()), START, 4)
    assert cycle.populations[4] == pytest.approx(a @ c @ b @ a @ START)
    assert cycle.finite_rate**3 == pytest.approx(max(abs(np.linalg.eigvals(c @ b @ a))))
    mean = ln.project(seaweed, START, 1, mode="mean", probabilities=[2, 1, 1])
    assert mean.populations[1] == pytest.approx((2 * a + b + c) / 4 @ START)


def test_random_draws_are_repeatable_and_recorded(seaweed):
    first = ln.project(seaweed, START, 12, mode="random")
    again = ln.project(seaweed, START, 12, mode="random", seed=first.seed)
    assert first.to_dict() == again.to_dict()
    population, years = np.array(START), seaweed.environments
    for label in first.sequence:
        population = years[label].A @ population
    assert first.populations[-1] == pytest.approx(population)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial": [1, 2]}, "needs 5 numbers"),
        ({"initial": [-1, 1, 1, 1, 1]}, "none negative"),
        ({"initial": {"egg": 1}}, 'no stage "egg"'),
        ({"steps": 2.5}, "whole number"),
        ({"steps": 10**9}, "limit"),
        ({"seed": 1}, "A seed is for"),
        ({"mode": "randon"}, 'Did you mean "random"'),
        ({"mode": "random", "probabilities": [1]}, "needs 3 numbers"),
        ({"observed": [[1]]}, "rows of 5"),
    ],
)
def test_bad_requests(seaweed, options, message):
    with pytest.raises(ln.LewisnetError, match=message):
        ln.project(seaweed, **options)


def test_matrices_must_share_their_stages():
    with pytest.raises(ln.ModelError, match="same order"):
        ln.project([ln.MatrixModel(np.eye(2), list(names)) for names in ("ab", "ba")], [1, 1])


def test_command_line_formats():
    assert "2.22552356" in run("seaweed").stdout
    values = json.loads(run("[2]", "[3]", "[2]", "--initial", 1, "--steps", 4, "--json").stdout)
    assert values["totals"] == [1, 2, 6, 12, 24]
    rows = list(csv.DictReader(run("seaweed", "--steps", 1, "--csv").stdout.splitlines()))
    assert float(rows[1]["total"]) == 5471.25
    assert run("[2]").exit_code == run("[2]", "--initial", "x").exit_code == 2


def test_command_line_takes_a_density_model(tmp_path):
    ln.save(ln.DensityModel([["3 / (1 + total)"]], ["a"], {}), tmp_path / "d.toml")
    result = run(tmp_path / "d.toml", "--initial", "a=1", "--steps", 1, "--json")
    assert json.loads(result.stdout)["populations"] == [[1], [1.5]]


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ("Census\nyear;b;a\n2001;2;1,5\n2002;NA;4\n", [[1.5, 2], [4, None]]),
        ("1.5,2\n4,\n", [[1.5, 2], [4, None]]),
        ('"a" "b"\n"1" 1.5 2\n"2" 4 NA\n', [[1.5, 2], [4, None]]),
        ("year,a,b\n2001,1,2\n2003,3,4\n", "2003 does not follow 2001"),
        ("a,c\n1,2\n", 'headed "b"'),
        ("a,b\n1,x\n", 'B2 (column "b"): "x" is not a number'),
    ],
)
def test_observed_counts_from_a_file(text, outcome, tmp_path):
    (tmp_path / "m.csv").write_text("a,b\n0,2\n0.5,0\n", encoding="utf-8")
    (tmp_path / "counts.csv").write_text(text, encoding="utf-8")
    result = run(tmp_path / "m.csv", "--observed", tmp_path / "counts.csv", "--json")
    if isinstance(outcome, str):
        assert result.exit_code == 2 and outcome in result.stderr
    else:
        assert json.loads(result.stdout)["observed"] == outcome
