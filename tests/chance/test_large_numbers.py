"""Demographic chance among more individuals than numpy can draw; and what repeats a run."""

import math

import numpy as np
import pytest

import lewisnet as ln


@pytest.mark.parametrize("eggs", [4e11, 4e12, 4e20])
def test_two_recruits_from_many_eggs(eggs):
    model = ln.MatrixModel(U=[[0, 0], [2 / eggs, 0]], F=[[0, eggs], [0, 0]])
    found = ln.viability(model, [eggs, 1], 1, 1, seed=1, ignore=[1], demographic=True)
    assert found.probability[1] == pytest.approx(math.exp(-2), abs=0.015)


def test_a_ceiling_far_below_the_total():
    model = ln.MatrixModel(U=[[0]], F=[[1e15]])
    found = ln.viability(model, [1], 1, 1, seed=1, ceiling=2, demographic=True)
    assert found.probability[1] == pytest.approx(math.exp(-2), abs=0.015)


def test_an_inflow_that_grows_without_bound():
    grows = ln.DensityModel([[0, 0], [0.5, 0.5]], ["a", "b"], inflows={"a": "10*b"})
    options = {"seed": 1, "runs": 20, "demographic": True, "fecundity": "first-row"}
    assert ln.viability(grows, [50, 50], 1, 50, **options).probability[-1] == 0
    with pytest.raises(ln.LimitError, match="1e250"):
        ln.viability(grows, [50, 50], 1, 700, **options)


def test_a_seeded_result_gives_the_version_of_numpy():
    years = [ln.MatrixModel([[0.5]]), ln.MatrixModel([[2]])]
    for result in (
        ln.viability(years, [10], 1, 3, seed=1, runs=10),
        ln.stochastic_growth(years, seed=1),
        ln.project(years, [10], 3, mode="random", seed=1),
    ):
        assert result.numpy_version == result.to_dict()["numpy_version"] == np.__version__
        assert f"(numpy {np.__version__})" in str(result)
