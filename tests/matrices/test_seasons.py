"""Cycles of seasons, against their products and against plain projection."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import sympy
from click.testing import CliRunner
from pytest import approx

import lewisnet as ln
from lewisnet.cli.main import main

SPRING, AUTUMN = [[0.3, 0], [0, 0.9], [0, 1.2]], [[0, 0, 0.5], [0.7, 0.8, 0]]
FILE = """\
format = 2
kind = "matrix"

[parameters]
s = 0.9
f = 1.2

[definitions]
w = "s - 0.1"

[[seasons]]
name = "spring"
stages = ["young", "adult"]
U = [[0.3, 0], [0, "s"], [0, 0]]
F = [[0, 0], [0, 0], [0, "f"]]

[[seasons]]
name = "autumn"
stages = ["yearling", "adult", "chick"]
U = [[0, 0, 0.5], [0.7, "w", 0]]
"""


def rate(matrices):
    product = np.linalg.multi_dot([np.eye(len(matrices[-1])), *map(np.array, matrices[::-1])])
    return abs(np.linalg.eigvals(product)).max()


def test_rectangular_seasons():
    model = ln.MatrixModel.seasonal([SPRING, AUTUMN])
    assert model.A.tolist() == [[0, 0.6], [0.21, 0.72]]
    found = ln.seasons(model)
    rates = ln.analyze(model), ln.growth(model), ln.growth(found)
    assert [x.finite_rate for x in rates] == approx([0.865568986] * 3, rel=1e-9)
    assert float(found.finite_rate.formula) == approx(found.finite_rate.value)
    assert ln.analyze(ln.MatrixModel.seasonal([AUTUMN, SPRING])).finite_rate == approx(0.865568986)
    assert json.dumps(pickle.loads(pickle.dumps(found)).to_dict(), allow_nan=False)


@pytest.mark.parametrize("sizes", [(2, 2), (3, 1, 2), (2,), (3, 3, 2, 3)])
def test_structure_and_sensitivities(sizes):
    random = np.random.default_rng(len(sizes))
    shapes = zip([*sizes[1:], sizes[0]], sizes, strict=True)
    matrices = [(random.random(shape) + 0.1).round(1) for shape in shapes]
    if len(sizes) != 3:
        matrices[0][0, 0] = 0
    model = ln.MatrixModel.seasonal(matrices).with_symbols()
    found, by_name = ln.seasons(model), ln.sensitivities(model)
    values = model.to_network().values() | {sympy.Symbol("lambda"): rate(matrices)}

    assert ln.analyze(model).sensitivities == approx({k: x.value for k, x in by_name.items()})

    def number(quantity):
        assert float(quantity.formula.xreplace(values)) == approx(quantity.value)
        return quantity.value

    assert number(found.finite_rate) == approx(rate(matrices))
    now = np.ones(sizes[0])
    for matrix in matrices * 200:
        now = matrix @ now / (matrix @ now).sum()
    for k, matrix in enumerate(matrices):
        name = str(k + 1)
        assert [x.value for x in found.structure[name].values()] == approx(now)
        assert found.growth[name].value == approx((matrix @ now).sum())
        now = matrix @ now / (matrix @ now).sum()
        assert found.elasticity_matrices[name].sum() == approx(1)
        moved = [x.copy() for x in matrices]
        moved[k][0, 0] += 1e-7
        slope = found.sensitivity(name, 1, 1)
        assert slope.value == approx((rate(moved) - rate(matrices)) / 1e-7, rel=1e-5)
        if matrix[0, 0]:
            assert by_name[f"a1_1_{name}"].elasticity == approx(slope.elasticity)
        if len(sizes) < 4:
            for quantity in slope, found.structure[name]["1"], found.growth[name]:
                number(quantity)


def test_a_file_with_births_and_definitions(tmp_path):
    (tmp_path / "bird.toml").write_text(FILE, encoding="utf-8")
    model = ln.load(tmp_path / "bird.toml")
    assert model.stages == ("young", "adult") and model.F.tolist() == [[0, 0.6], [0, 0]]
    assert ln.analyze(model).net_reproductive_rate == approx(0.21 * 0.6 / 0.28)
    assert ln.life_history(model).life_expectancy.value == approx(1 + 0.21 / 0.28)
    slope = ln.seasons(model).sensitivity("spring", "chick", "adult")
    assert slope.value == approx(ln.sensitivities(model)["f"].value)
    values = model.to_network().values() | {sympy.Symbol("lambda"): ln.growth(model).finite_rate}
    assert float(slope.elasticity_formula.subs(values)) == approx(slope.elasticity)
    ln.save(model, tmp_path / "again.toml")
    again = ln.load(tmp_path / "again.toml")
    assert str(ln.seasons(again)).split("\n", 2)[2] == str(ln.seasons(model)).split("\n", 2)[2]
    assert '"w"' in (tmp_path / "again.toml").read_text(
        encoding="utf-8"
    ) and "Season autumn" in str(again)
    result = CliRunner().invoke(main, ["seasons", str(tmp_path / "bird.toml"), "--set", "f=0"])
    assert result.exit_code == 0 and "0.72" in result.output


def test_named_births_are_saved(tmp_path):
    model = ln.MatrixModel.seasonal([SPRING, AUTUMN]).with_fecundity([(1, 2)])
    ln.save(model, tmp_path / "bird.toml")
    for each in ln.load(tmp_path / "bird.toml"), model.with_symbols():
        assert each.F.tolist() == [[0, 0.6], [0, 0]] and len(each.seasons) == 2


def test_labels_are_matched():
    spring = pd.DataFrame(SPRING, ["yearling", "adult", "chick"], ["young", "adult"])
    autumn = pd.DataFrame(AUTUMN, ["young", "adult"], ["yearling", "adult", "chick"])
    shuffled = ln.MatrixModel.seasonal([spring, autumn.iloc[::-1, [2, 0, 1]]])
    assert shuffled.A.tolist() == [[0, 0.6], [0.21, 0.72]]
    with pytest.raises(ln.ModelError, match="in place of"):
        ln.MatrixModel.seasonal([spring, autumn.rename(columns={"chick": "egg"})])


def test_models_as_seasons():
    wet = ln.MatrixModel(U=[[0, 0], ["g", 0.5]], F=[[0, 3], [0, 0]], parameters={"g": 0.4})
    dry = ln.MatrixModel([[0.5, 0], [0, 0.9]])
    model = ln.MatrixModel.seasonal({"wet": wet, "dry": dry})
    np.testing.assert_allclose(model.A, dry.A @ wet.A)
    assert not model.is_split
    with pytest.raises(ln.ModelError, match="another value"):
        ln.MatrixModel.seasonal([wet, wet.with_parameters(g=0.1)])


@pytest.mark.parametrize(
    ("seasons", "message"),
    [
        ([SPRING, SPRING], "ends with 3 stages"),
        ([SPRING], "ends with 3 stages"),
        ([], "at least one"),
        (SPRING, "rows of equal length"),
        ([SPRING, [[0, 0, -1], [1, 1, 1]]], 'Season "2": A, row 1, column 3'),
        ([[["1 - p"]], [["1 - p"]]], "cannot be negative"),
    ],
)
def test_refusals(seasons, message):
    with pytest.raises(ln.ModelError, match=message):
        ln.MatrixModel.seasonal(seasons, parameters={"p": 2})


def test_typed_seasons():
    typed = ["seasons", "[.3 0; 0 .9; 0 1.2]", "[0 0 .5; .7 .8 0]", "--json"]
    found = json.loads(CliRunner().invoke(main, typed).output)
    assert found["finite_rate"]["value"] == approx(0.865568986)
