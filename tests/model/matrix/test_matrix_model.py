"""Building matrix models, and their networks and model files."""

import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy

import lewisnet as ln


@pytest.mark.parametrize(
    "matrix",
    [
        ((0, 2), (0.25, 0.5)),
        np.array([[0, 2], [0.25, 0.5]]),
        sympy.Matrix([[0, 2], [sympy.Rational(1, 4), 0.5]]),
        [["0", 2], [Fraction(1, 4), "1/2"]],
        "[0 2; 0.25 1/2]",
        "[[0, 2], [0.25, 0.5]]",
        "[0 2 0.25 0.5]",
    ],
)
def test_every_form_gives_the_same_matrix(matrix):
    assert ln.MatrixModel(matrix).A.tolist() == [[0, 2], [0.25, 0.5]]


def test_the_model_owns_its_numbers():
    array = np.eye(2)
    model = ln.MatrixModel(array)
    array[0, 0] = 5
    assert model.A[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        model.A[0, 0] = 5


def test_data_frames_bring_their_names():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame([[0, 2], [0.5, 0]], index=["a", "b"], columns=["a", "b"])
    assert ln.MatrixModel(frame).stages == ("a", "b")
    with pytest.raises(ln.ModelError, match="different orders"):
        ln.MatrixModel(frame.iloc[::-1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A": [[0, -1], [1, 0]]}, "A, row 1, column 2 is -1"),
        ({"A": [[0, 1], [np.nan, 0]]}, "row 2, column 1 is missing"),
        ({"A": [[0, 1], ["NA", 0]]}, "row 2, column 1 is missing"),
        ({"A": np.ma.masked_equal([[0, 9], [1, 0]], 9)}, "row 1, column 2 is missing"),
        ({"A": [[0, 1], [1]]}, "not square"),
        ({"A": [1, 2]}, "list of rows"),
        ({"A": []}, "empty"),
        ({"A": 3}, "square matrix"),
        ({"A": [[1j]]}, "not a real number"),
        ({"A": [["1 - p"]], "parameters": {"p": 2}}, "cannot be negative"),
        ({"A": [["1/p"]], "parameters": {"p": 0}}, "divides by zero"),
        ({"A": [["sqrt(p)"]], "parameters": {"p": -2}}, "real"),
        ({"A": [[1]], "stages": ["a", "b"]}, "2 stage names"),
        ({"U": [[1]]}, "U and F"),
        ({"U": [[1]], "F": np.eye(2)}, "same stages"),
        ({"A": [[1]], "F": [[2]]}, "A - F, row 1, column 1 is -1"),
        ({"A": np.eye(2), "fecundity": [(0, 1)]}, "count from 1"),
        ({"A": np.eye(2), "fecundity": "1:2"}, "is 0"),
        ({"A": np.eye(2), "stages": [0, 1], "fecundity": "1:1"}, "#1 or #2"),
        ({"A": [["f"]], "environments": {"dry": {"g": 1}}}, 'environment "dry"'),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ln.ModelError, match=message):
        ln.MatrixModel(**arguments)


@pytest.mark.parametrize("matrix", [[[np.inf]], [[10**400]], [["1e-400"]], [[0]] * 2001])
def test_limits(matrix):
    with pytest.raises(ln.LimitError):
        ln.MatrixModel(matrix)


def test_a_missing_part_is_the_exact_remainder():
    assert ln.MatrixModel([[0.3]], F=[[0.1]]).U.tolist() == [[0.2]]
    assert ln.MatrixModel([[0.3]], U=[[0.1]]).F.tolist() == [[0.2]]
    assert ln.MatrixModel([["p + f"]], F=[["f"]]).symbolic("U")[0] == sympy.Symbol("p")


def test_formulas_that_cancel_leave_no_entry():
    model = ln.MatrixModel([["1 - a - b"]], parameters={"a": 0.7, "b": 0.3})
    assert model.A[0, 0] == 0


@pytest.mark.parametrize("entries", ["first-row", "seed:*", "1:adult", [("seed", 2)], "#1:#2"])
def test_fecundity_entries(entries):
    model = ln.MatrixModel([[0, 3], [0.5, 0.8]], ["seed", "adult"], fecundity=entries)
    assert (model.U.tolist(), model.F.tolist()) == ([[0, 0], [0.5, 0.8]], [[0, 3], [0, 0]])


@pytest.mark.parametrize("census", ["pre", "post"])
def test_life_table_solves_euler_lotka(census):
    lx, mx, ages = np.array([1, 0.6, 0.45, 0.2, 0]), np.array([0, 0.5, 2, 3, 0]), np.arange(5)
    report = ln.analyze(ln.MatrixModel.from_life_table(1000 * lx, mx, census))
    assert (lx * mx * report.finite_rate**-ages).sum() == pytest.approx(1, rel=1e-12)
    assert report.net_reproductive_rate == pytest.approx(lx @ mx)
    assert report.generation_time.cohort == pytest.approx(ages * lx @ mx / (lx @ mx))


@pytest.mark.parametrize(
    ("lx", "mx", "message"),
    [([1, 0.5, 0.6], [0, 1, 1], "rises at age 2"), ([1, 0.5], [1, 1], "0 at age 0")],
)
def test_bad_life_tables(lx, mx, message):
    with pytest.raises(ln.ModelError, match=message):
        ln.MatrixModel.from_life_table(lx, mx)


def test_network_has_births_for_f_and_c_and_keeps_repeated_names_apart():
    model = ln.MatrixModel(
        U=[[0, 0], [0.5, 0.25]], F=[[0, 2], [0, 0]], C=[[0, 0], [0, 0.1]], stages=["a", "a"]
    )
    edges = [(e.source, e.target, e.weight * ln.z, e.birth) for e in model.to_network().edges]
    assert edges == [
        ("a (1)", "a (2)", sympy.Rational(1, 2), False),
        ("a (2)", "a (2)", sympy.Rational(1, 4), False),
        ("a (2)", "a (1)", 2, True),
        ("a (2)", "a (2)", sympy.Rational(1, 10), True),
    ]


def test_parameters_may_be_called_s_z_and_t():
    values = {"s": 0.5, "z": 2, "t": 3, "s_0": 0.25}
    model = ln.MatrixModel([[0, "z * t"], ["s", "s_0"]], parameters=values)
    assert set(model.to_network().parameters) == {"s_1", "z_0", "t_0", "s_0"}
    report = ln.analyze(model)
    assert ln.growth(model).finite_rate == pytest.approx(report.finite_rate)
    assert set(report.sensitivities) == set(values)
    assert any("s is written s_1" in note for note in report.notes)


def test_symbols_give_sensitivities_as_formulas():
    model = ln.MatrixModel([[0, 3], [0.5, 0.8]]).with_symbols()
    found = ln.sensitivities(model)["a2_1"]
    assert found.value == pytest.approx(ln.analyze(model).sensitivity_matrix[1, 0])
    assert sympy.Symbol("a1_2") in found.formula.free_symbols


def test_a_value_that_is_set_holds_in_every_environment():
    years = ln.example("seaweed").with_parameters(P1=0.2).environments
    assert [year.A[1, 0] for year in years.values()] == [0.2] * 3
    assert [year.A[0, 1] for year in years.values()] == [20, 15, 10]


@pytest.mark.parametrize(
    "build",
    [
        lambda: ln.example("seaweed"),
        lambda: ln.MatrixModel([[1e-30, "1/3"], ["(l) * s", "(NA)"]], parameters={"s": 0.1}),
        lambda: ln.MatrixModel([[2]], U=[[0.5]], F=[[1]], C=[[0.1]], counts=[[1], [None]]),
    ],
)
def test_saving_and_pickling_keep_the_model(build, tmp_path):
    model = build()
    ln.save(model, tmp_path / "m.toml")
    for copy in ln.load(tmp_path / "m.toml"), pickle.loads(pickle.dumps(model)):
        assert copy.symbolic() == model.symbolic()
        assert str(copy) == str(model)
        assert copy.environment_values == model.environment_values


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "rates",
    [
        "fecundities = [0.5, 2, 0]\nsurvivals = [0.5, '1/2']",
        "lx = [1, 0.5, 0.25]\nmx = [0, 1, 4]",
        "A = [[0.5, 2, 0], [0.5, 0, 0], [0, 0.5, 0]]\nfecundity = ['Sämling:*']",
    ],
)
def test_model_file_forms(rates, encoding, tmp_path):
    text = f'kind = "matrix"\nstages = ["Sämling", "b", "c"]\n{rates}\n'
    (tmp_path / "m.toml").write_text(text, encoding, newline="\r\n")
    model = ln.load(tmp_path / "m.toml")
    assert (model.stages[0], model.F[0].tolist(), model.U[2, 1]) == ("Sämling", [0.5, 2, 0], 0.5)


@pytest.mark.parametrize(("census", "first"), [("post", "age 0"), ("pre", "age 1")])
def test_a_file_s_life_table_names_its_stages_by_age(census, first, tmp_path):
    text = f'kind = "matrix"\nlx = [1, 0.5, 0.25]\nmx = [0, 1, 4]\ncensus = "{census}"'
    (tmp_path / "m.toml").write_text(text, "utf-8")
    assert ln.load(tmp_path / "m.toml").stages[0] == first


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A = [['O']]", "mistyped"),
        ("A = [[true]]", "not true"),
        ("A = [[nan]]", "missing"),
        ("A = [[1]]\nlx = [1]", "exactly one way"),
        ("lx = [1]", "mx must be given"),
        ("A = [[1]]\nstage = ['a']", 'Did you mean "stages"'),
        ("[parameters]\nf = 1\nA = [['f']]", "must come before"),
        ("A = [['fec']]\n[parameters]\nfecc = 1", "spell them alike"),
    ],
)
def test_bad_model_files(text, message, tmp_path):
    (tmp_path / "m.toml").write_text(f'kind = "matrix"\n{text}\n', encoding="utf-8")
    with pytest.raises(ln.ModelError, match=f"m.toml.*{message}"):
        ln.load(tmp_path / "m.toml")


def test_numbers_do_not_load_sympy():
    code = (
        "import sys, lewisnet as ln; m = ln.MatrixModel.leslie([0, 2, 1], [0.5, 0.5]);"
        "ln.analyze_many([m])[0].notes; ln.project(m, [1, 1, 1], 5);"
        "sys.exit('sympy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_rates_and_entries_may_come_as_arrays():
    leslie = ln.MatrixModel.leslie(sympy.Matrix([0, 2]), np.array([[0.5]]))
    named = ln.MatrixModel([[0, 2], [0.5, 0]], fecundity=np.array([[1, 2]]))
    assert leslie.F.tolist() == named.F.tolist() == [[0, 2], [0, 0]]
