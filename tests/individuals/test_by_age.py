"""Entropies, shapes and the life table, against closed forms and a cohort stepped by hand."""

import math

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

import lewisnet as ln
from lewisnet.cli.main import main
from lewisnet.io.databases.compadre import Record
from lewisnet.reports.batch import batch_table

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


ENTROPIES = "keyfitz_entropy", "keyfitz_entropy_discrete", "demetrius_entropy"


@pytest.mark.parametrize("survivals", [["p", 0.7], ["p", 0.7, "q"]])
@pytest.mark.parametrize("name", ENTROPIES)
def test_classes_of_age_have_formulas_for_their_entropies(name, survivals):
    values = {"p": 0.4, "q": 0.85, "f": 3}
    model = ln.MatrixModel.leslie([0, 0.5, "f"], survivals)
    formula = ln.life_history(model).quantity(name).formula
    model = model.with_parameters({x: values[x] for x in model.parameters})
    stages = np.array([np.linalg.matrix_power(model.U, x)[:, 0] for x in range(300)])
    lx, births = np.trim_zeros(stages.sum(axis=1)), np.trim_zeros(stages @ model.F[0])
    dx, ex, shares = -np.diff(lx, append=0), lx[::-1].cumsum()[::-1] / lx, births / births.sum()
    sums = -lx @ np.log(lx) / lx.sum(), dx @ ex / lx.sum(), -shares @ np.log(shares)
    assert float(formula.subs(values)) == approx(sums[ENTROPIES.index(name)], rel=1e-10)
    exact, stepped = ln.sensitivities(model, name), ln.life_history(model).quantity(name)
    assert exact["f"].error is None and "differences" in " ".join(stepped.sensitivities.notes)
    assert exact["f"].value == approx(stepped.sensitivities["f"].value, rel=1e-5)
    assert float(stepped.sensitivities["f"].formula.subs(values)) == approx(exact["f"].value)


@pytest.mark.parametrize(
    "model",
    [
        ln.MatrixModel(U=U, F=F).with_symbols(),
        ln.MatrixModel.leslie([1, "f"], ["p", "q"], parameters={"f": 2, "p": 0.5, "q": 0}),
    ],
)
def test_stages_and_rates_of_zero_have_no_such_formula(model):
    with pytest.raises(ln.UndefinedError, match="classes of age|logarithm"):
        _ = ln.life_history(model).keyfitz_entropy.formula
    first = model.used_parameters[0]
    assert ln.sensitivities(model, "keyfitz_entropy", parameters=[first])[first].error is not None


def test_a_rounded_column_can_be_rescaled_for_every_analysis(tmp_path):
    rounded = [[0.3334, 0, 0], ["g", 0.5, 0], [0.3333, 0.2, 0.8]]
    births, errors = [[0, 0, 1], [0] * 3, [0] * 3], {"g": 0.01}
    model = ln.MatrixModel(U=rounded, F=births, parameters={"g": 0.3334}, standard_errors=errors)
    assert "model.rescaled()" in ln.life_history(model).life_expectancy.problem
    with pytest.raises(ln.UndefinedError, match=r"model.rescaled\(\)"):
        ln.sensitivities(model, "life_expectancy")

    def expected(g):
        survival = model.with_parameters(g=g).U / [1.0001, 1, 1]
        return np.linalg.inv(np.eye(3) - survival)[:, 0].sum()

    scaled = model.rescaled()
    life = ln.life_history(scaled)
    assert life.life_expectancy.value == approx(expected(0.3334), rel=1e-12)
    assert 'scaled down to 1 in "1" (1.0001)' in " ".join(life.notes)
    assert ln.sweep(scaled, g=[0.1], of="life_expectancy").life_expectancy == approx(expected(0.1))
    assert ln.uncertainty(scaled, "lifespan_variance").standard_error > 0

    ln.save(model, path := tmp_path / "rounded.toml")
    by_chance = "viability --demographic --initial 5,5,5 --threshold 1 --steps 2 --runs 5"
    for command in "sensitivities --of life_expectancy", by_chance:
        typed = [*command.split(), str(path)]
        assert "with --rescale." in CliRunner().invoke(main, typed).output
        assert CliRunner().invoke(main, [*typed, "--rescale"]).exit_code == 0
    header, (row,) = batch_table([Record({}, model, None)], life_history=True, rescale=True)
    assert row[header.index("newborn_life_expectancy")] == approx(expected(0.3334))
