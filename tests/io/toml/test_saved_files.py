"""Saved files of every kind of model: those of release 0.1.0, and those of edited models."""

import subprocess
import sys
import tomllib
from fractions import Fraction
from pathlib import Path

import pytest

import lewisnet as ln

# Written by `save` in release 0.1.0. Users hold such files, so never write them anew.
FORMAT_1 = sorted(Path(__file__).with_name("format_1").glob("*.toml"))
FORMAT_3 = sorted(Path(__file__).with_name("format_3").glob("*.toml"))
KINDS = [("herring-gull", "K4"), ("seaweed", "P2"), ("smouse-weiss-survival", "c")]


def read(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def content(model):
    if model.kind == "network":
        rates = [(edge.source, edge.target, edge.weight, edge.birth) for edge in model.edges]
    elif model.kind == "matrix":
        rates = [*map(model.symbolic, "UFC"), model.environment_values, model.counts.tolist()]
    else:
        rates = model.matrix
    header = model.kind, model.time, model.time_unit, model.name, model.citation, model.description
    about = model.standard_errors, model.latex_names, model.descriptions
    return header, model.nodes, rates, model.parameters, about


def test_format_1_has_a_file_of_each_kind():
    assert {ln.load(path).kind for path in FORMAT_1} == {"network", "matrix", "density"}


@pytest.mark.parametrize("path", FORMAT_1 + FORMAT_3, ids=lambda path: path.stem)
def test_a_saved_file_loads_whole(path, tmp_path):
    ln.save(ln.load(path), tmp_path / "again.toml")
    assert read(tmp_path / "again.toml") == read(path)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("smouse-weiss-survival", 665.9244), ("smouse-weiss-fertility-as-matrix", 1579.3879)],
)
def test_density_files_of_format_1_give_the_published_totals(name, expected):
    model = ln.load(FORMAT_1[0].with_stem(name))
    assert ln.equilibrium(model).total == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("name", "parameter"), KINDS)
def test_an_edit_in_place_is_saved(name, parameter, tmp_path):
    model, path = ln.example(name), tmp_path / "model.toml"
    ln.save(model, path)  # fills whatever is cached
    model.parameters[parameter] = "5/6"
    model.standard_errors[parameter] = 0.02
    model.latex_names[parameter] = r"\phi"
    model.descriptions[parameter] = "survival"
    model.name = "Edited"
    ln.save(model, path)
    entry = {"value": "5/6", "se": 0.02, "latex": r"\phi", "description": "survival"}
    assert read(path)["parameters"][parameter] == entry
    copy = ln.load(path)
    assert copy.standard_errors == {parameter: Fraction(1, 50)}
    assert content(copy) == content(model)


@pytest.mark.parametrize(
    ("build", "parameter"),
    [
        (lambda **more: ln.DensityModel([["R * exp(-N)"]], ["N"], {"R": 3}, **more), "R"),
        (lambda **more: ln.DensityModel.exponential([0, 3], [1, 0.5], 0.01, **more), "F2"),
        (lambda **more: ln.DensityModel.damped("survival", [0, 3], [1, 0.5], 0.01, **more), "b"),
    ],
)
def test_each_form_of_density_model_keeps_standard_errors(build, parameter, tmp_path):
    model = build(standard_errors={parameter: 0.125})
    ln.save(model, path := tmp_path / "model.toml")
    assert read(path)["parameters"][parameter]["se"] == 0.125
    assert content(ln.load(path)) == content(model)


@pytest.mark.parametrize(("name", "parameter"), KINDS)
def test_a_standard_error_of_no_parameter_is_not_dropped_in_silence(name, parameter, tmp_path):
    model = ln.example(name)
    model.standard_errors[parameter + "x"] = 0.1
    with pytest.raises(ln.ModelError, match=f'Did you mean "{parameter}"'):
        ln.save(model, tmp_path / "model.toml")


def test_a_matrix_that_could_not_be_loaded_is_not_saved(tmp_path):
    model = ln.example("seaweed")
    model.parameters["P2"] = -1
    with pytest.raises(ln.ModelError, match="cannot be negative"):
        ln.save(model, tmp_path / "model.toml")
    assert not (tmp_path / "model.toml").exists()


def test_a_numeric_matrix_loads_without_sympy():
    code = "import sys, lewisnet; lewisnet.load('[0 2; 0.5 0]'); assert 'sympy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
