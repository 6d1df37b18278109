"""Vital rates and collapsed stages, against Rage 1.9.0's numbers and against perturbed matrices."""

import json

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from pytest import approx

import lewisnet as ln
from lewisnet.cli.main import main

U = np.array([[0.1, 0, 0, 0], [0.4, 0.3, 0.1, 0], [0, 0.3, 0.4, 0.2], [0, 0.05, 0.3, 0.7]])
F = np.outer([1, 0, 0, 0], [0, 0, 0.8, 2.5])
PLANT = ln.MatrixModel(U=U, F=F, stages=["seed", "small", "medium", "large"])


def radius(matrix):
    return max(abs(np.linalg.eigvals(matrix)))


@pytest.mark.parametrize("model", [PLANT, PLANT.to_network()])
def test_the_numbers_of_rage(model):
    rates = ln.vital_rates(model)
    assert list(rates.survival.values()) == approx([0.5, 0.65, 0.8, 0.9])
    assert list(rates.growth.values()) == approx([0.8, 0.5384615, 0.375, None])
    assert list(rates.shrinkage.values()) == approx([None, None, 0.125, 0.2222222])
    assert list(rates.fecundity.values()) == approx([None, None, 1, 2.777778])
    assert rates.stasis["seed"] == approx(0.2)
    by_rate, by_entry = rates.elasticities, rates.transition_elasticities
    assert list(by_rate.values()) == approx([1, 0.211334, -0.040904, 0.136851, 0], abs=1e-6)
    assert list(by_entry.values()) == approx([0.411545, 0.053813, 0.397791, 0.136851, 0], abs=1e-6)


def test_elasticities_are_those_of_a_perturbed_matrix():
    clones, step = np.diag([0, 0.1, 0.2, 0]), 1e-7
    whole = U + F + clones
    found = ln.vital_rates(ln.MatrixModel(U=U, F=F, C=clones)).elasticities
    for name, part in {"growth": np.tril(U, -1), "shrinkage": np.triu(U, 1)}.items():
        change = part - np.diag(part.sum(axis=0))
        slope = (radius(whole + step * change) / radius(whole) - 1) / step
        assert found[name] == approx(slope, abs=1e-6)
    slope = (radius(whole + step * clones) / radius(whole) - 1) / step
    assert found["clonality"] == approx(slope, abs=1e-6)


def test_age_classes_do_not_grow_and_the_last_has_no_survival():
    rates = ln.vital_rates(ln.MatrixModel.leslie([0, 4, 16], [0.5, 0.5]))
    assert rates.elasticities["growth"] == 0
    assert rates.elasticities["survival"] == approx(0.8)
    assert rates.fecundity == {"1": None, "2": 8, "3": 16}
    assert 'None survive in "3"' in rates.notes[0]


def test_formulas_need_no_values():
    model = ln.MatrixModel(U=[["p*(1 - g)", 0], ["p*g", "q"]], F=[[0, "f*q"], [0, 0]])
    rates, (p, g, f) = ln.vital_rates(model), sympy.symbols("p g f")
    assert (rates.formulas["survival"]["1"], rates.formulas["growth"]["1"]) == (p, g)
    assert rates.formulas["fecundity"] == {"1": None, "2": f}
    assert rates.elasticities is None and "value" in rates.notes[0]
    assert "1 - g" in str(rates)


def test_each_elasticity_is_a_quantity():
    model = PLANT.with_symbols()
    swept = ln.sweep(model, {"f1_4": [2.5]}, of=["growth_elasticity", "stasis_elasticity"])
    assert swept.growth_elasticity[0] == approx(0.211334, abs=1e-6)
    assert swept.stasis_elasticity[0] == approx(0.411545, abs=1e-6)
    assert "growth_elasticity" not in ln.quantities(ln.MatrixModel(PLANT.A))


def test_collapse():
    merged = ln.collapse(PLANT, {"young": "seed", "middle": ["small", 3], "old": ["large"]})
    rage = [[0.1, 0.29550472, 2.5], [0.4, 0.56306191, 0.2], [0, 0.14234523, 0.7]]
    assert approx(np.array(rage), abs=1e-8) == merged.A
    assert merged.F[0].tolist() == approx([0, 0.29550472, 2.5])
    shuffled = ln.collapse(ln.MatrixModel(PLANT.A), [[4, 2], [1, 3]])
    assert shuffled.stages == ("2 + 4", "1 + 3")
    old, new = ln.analyze(PLANT), ln.analyze(shuffled)
    assert new.finite_rate == approx(old.finite_rate)
    assert new.stable_structure[0] == approx(old.stable_structure[[1, 3]].sum())


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([[1, 2], [3]], '"large" is in 0'),
        ([[1, 2], [2, 3, 4]], '"small" is in 2'),
        ([[], "*"], "at least one"),
        ([["smal"]], 'Did you mean "small"'),
        ("seed", "Give the groups"),
    ],
)
def test_bad_groups(groups, message):
    with pytest.raises(ln.ModelError, match=message):
        ln.collapse(PLANT, groups)


def test_stages_outside_the_stable_population():
    model = ln.MatrixModel([[0, 0, 0], [0.5, 0, 0], [0, 0.5, 1.1]])
    assert ln.analyze(ln.collapse(model, [1, [2, 3]])).finite_rate == approx(1.1)
    with pytest.raises(ln.UndefinedError, match="nobody in"):
        ln.collapse(model, [[1, 2], 3])


def test_the_commands(tmp_path):
    typed, saved = ["[0 4 16; .5 0 0; 0 .5 0]", "--fecundity", "first-row"], tmp_path / "two.toml"
    groups = ["--group", "young=1", "--group", "old=2,3", "--save", str(saved)]
    assert CliRunner().invoke(main, ["convert", "collapse", *typed, *groups]).exit_code == 0
    found = json.loads(CliRunner().invoke(main, ["vital-rates", str(saved), "--json"]).stdout)
    assert found["survival"] == approx({"young": 0.5, "old": 0.4})


@pytest.mark.parametrize("values", [{}, {"k": 0.3, "s": 0.5}])
def test_the_formulas_of_the_elasticities(values):
    parts = {"U": [[0.2, 0.1, 0], ["k", "s", 0], [0, 0.3, 0]], "F": [[0, 1, 4], [0] * 3, [0] * 3]}
    model = ln.MatrixModel(**parts, parameters={"k": 0.3, "s": 0.5})
    numbers = ln.vital_rates(model)
    rates = ln.vital_rates(ln.MatrixModel(**parts, parameters=values))
    at = {sympy.Symbol(x): v for x, v in {**model.parameters, "lambda": radius(model.A)}.items()}
    for kind, expected in {**numbers.elasticities, **numbers.transition_elasticities}.items():
        assert float(rates.elasticity_formula(kind).subs(at)) == approx(expected)
    with pytest.raises(ln.ModelError, match="growth"):
        rates.elasticity_formula("grwth")
