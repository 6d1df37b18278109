"""Entropies, shapes and the life table, against closed forms and a cohort stepped by hand."""

import math

import numpy as np
import pytest
from pytest import approx

import lewisnet as ln

U = np.array([[0.1, 0, 0, 0], [0.4, 0.3, 0.1, 0], [0, 0.3, 0.4, 0.2], [0, 0.05, 0.3, 0.7]])
F = np.outer([1, 0, 0, 0], [0, 0, 0.8, 2.5])


def pool(births):
    net = ln.Network("continuous", parameters={"b": births, "d": 0.2})
    net.add_edge("born", "alive", "pool(d)")
    net.add_edge("alive", "born", "b", birth=True)
    return net


@pytest.mark.parametrize("p", [0.2, 0.5, 0.8])
def test_constant_rates_in_steps(p):
    life = ln.life_history(ln.MatrixModel(U=[[p]], F=[[1]]))
    assert life.keyfitz_entropy.value == approx(-p * math.log(p) / (1 - p))
    assert "keyfitz_entropy_discrete" in life.keyfitz_entropy.notes[0]
    assert life.keyfitz_entropy.notes[0] in life.notes
    assert life.keyfitz_entropy_discrete.value == approx(1)
    assert life.survival_shape.value == 0
    assert life.reproduction_shape.value == approx(0, abs=1e-12)


@pytest.mark.parametrize("births", [0.1, 0.5])
def test_constant_rates_in_continuous_time(births):
    life = ln.life_history(pool(births))
    assert life.keyfitz_entropy_discrete.value == approx(1)
    assert not life.keyfitz_entropy.notes
    assert life.survival_shape.value == approx(0, abs=1e-8)
    # The parents' ages are exponential, at the rate d + r = b.
    assert life.demetrius_entropy_discounted.value == approx(1 - math.log(births))
    table = life.table([4, 0, 1])
    assert table.hazard.tolist() == approx([0.2] * 3)
    assert table.ex.tolist() == approx([5] * 3)
    assert table.px.tolist() == approx(np.exp(-0.2 * np.array([3, 1, 3])))


@pytest.mark.parametrize("as_network", [False, True])
@pytest.mark.parametrize("fertility", [1, 0.02])
def test_against_a_stepped_cohort(as_network, fertility):
    model = ln.MatrixModel(U=U, F=fertility * F)
    life = ln.life_history(model.to_network() if as_network else model)
    stages = np.array([np.linalg.matrix_power(U, x)[:, 0] for x in range(2000)])
    lx, births = stages.sum(axis=1), stages @ model.F[0]
    p = (births / max(abs(np.linalg.eigvals(model.A))) ** np.arange(1, 2001))[births > 0]
    assert life.demetrius_entropy_discounted.value == approx(-p @ np.log(p))
    assert life.keyfitz_entropy_discrete.value == approx(1.37207416)  # Rage's entropy_k_stage
    end = int((lx <= 0.01).argmax())
    scaled = np.log(lx[: end + 1]) / np.log(lx[end])
    assert life.survival_shape.value == approx(0.5 - np.trapezoid(scaled) / end)
    mx = (births / lx)[2:end]  # nobody breeds before age 2
    mean_age = np.average(np.arange(len(mx)) + 0.5, weights=mx)
    assert life.reproduction_shape.value == approx(0.5 - mean_age / len(mx))
    table = life.table(9)
    assert table.dx == approx(-np.diff(lx)[:10])
    assert table.ex.tolist() == approx([lx[x:].sum() / lx[x] for x in range(10)])


def test_a_life_that_ends():
    life = ln.life_history(ln.MatrixModel.leslie([0, 4, 16], [0.5, 0.5]))
    assert life.demetrius_entropy_discounted.value == approx(math.log(2))
    table = life.table(3)
    assert table["qx"].tolist() == [0.5, 0.5, 1, None]
    assert table.to_dict()["hazard"] == [approx(math.log(2))] * 2 + [None] * 2


def test_what_is_undefined():
    # λ is the survival of the second stage, whose offspring never breed.
    model = ln.MatrixModel(
        U=[[0, 0, 0], [0.5, 0.8, 0], [0, 0, 0]], F=[[0, 0, 0], [0, 0, 0], [0, 1, 0]]
    )
    assert "no finite sum" in ln.life_history(model, 1).demetrius_entropy_discounted.problem
    annual = ln.life_history(ln.MatrixModel.leslie([0, 0, 2], [1, 1]))
    assert "one age" in annual.survival_shape.problem
    assert "two ages" in annual.reproduction_shape.problem
    assert ln.life_history(ln.MatrixModel(U=[[1]], F=[[1]])).table(2).ex is None


def test_a_rounded_column_can_be_rescaled():
    rounded = [[0.3334, 0, 0], ["g", 0.5, 0], [0.3333, 0.2, 0.8]]
    model = ln.MatrixModel(U=rounded, F=[[0, 0, 1], [0] * 3, [0] * 3], parameters={"g": 0.3334})
    assert "rescale=True" in ln.life_history(model).life_expectancy.problem
    life = ln.life_history(model, rescale=True)
    expected = np.linalg.inv(np.eye(3) - model.U / [1.0001, 1, 1])[:, 0].sum()
    assert life.life_expectancy.value == approx(expected, rel=1e-12)
    assert float(life.life_expectancy.formula.subs("g", 0.3334)) == approx(expected, rel=1e-12)
    assert 'scaled down to 1 in "1" (1.0001)' in " ".join(life.notes)
    with pytest.raises(ln.ModelError, match="Only a matrix"):
        ln.life_history(pool(1), rescale=True)
