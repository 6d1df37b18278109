"""Building, projecting, saving and printing density-dependent models."""

import json
import math
import pickle

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet.cli.main import main

Model = ln.DensityModel


def ricker(r):
    return Model([["exp(r * (1 - total))"]], parameters={"r": r})


def mixed():
    matrix = [["0.1", "f / (1 + (total/k)^c)"], ["g * exp(-b*young)", "p / (1 + log(1 + adult))"]]
    values = {"f": 9, "k": 50, "c": 1.5, "g": 0.6, "b": 0.01, "p": 0.8}
    return Model(matrix, ["young", "adult"], values, name="Mixed", latex_names={"c": r"\theta"})


@given(st.integers(0, 10**6), st.integers(1, 7))
def test_projection_follows_the_papers_equations(seed, size):
    rng = np.random.default_rng(seed)
    f, p = rng.uniform(0, 3, size), rng.uniform(0.3, 1, size)
    a, b = rng.uniform(0, 0.01, (2, size, size)) * (rng.random((2, size, size)) < 0.6)
    n = rng.uniform(0, 100, size)
    run = ln.project(Model.exponential(f, p, a, b), n, 8)
    for step in range(8):
        survival = p * np.exp(-b @ n)
        matrix = np.diag(survival[1:], -1)
        matrix[0] = survival[0] * f * np.exp(-a @ n)
        n, before = matrix @ n, n
        cosine = n @ before / np.linalg.norm(n) / np.linalg.norm(before)
        assert run.matrices[step] == pytest.approx(matrix, rel=1e-10)
        assert run.populations[step + 1] == pytest.approx(n, rel=1e-10)
        assert run.rho[step] == pytest.approx(n.sum() / before.sum() - 1, abs=1e-10)
        assert math.cos(run.phi[step]) == pytest.approx(cosine, abs=1e-12)


def test_formulas_that_are_not_exponential():
    run = ln.project(mixed(), {"adult": 20}, 10)
    young, adult = 0, 20
    for step in range(10):
        young, adult = (
            0.1 * young + 9 * adult / (1 + ((young + adult) / 50) ** 1.5),
            0.6 * math.exp(-0.01 * young) * young + 0.8 * adult / (1 + math.log(1 + adult)),
        )
        assert run.populations[step + 1] == pytest.approx([young, adult])
        assert run.matrices[step] @ run.populations[step] == pytest.approx([young, adult])


def test_a_large_model_steps_as_its_matrix_says():
    model = Model.damped("survival", [0.5] * 170, [0.9] * 170, 0.001)
    run = ln.project(model, [1] * 170, 2)
    assert run.populations[2] == pytest.approx(run.matrices[1] @ run.populations[1])


@pytest.mark.parametrize("strategy", ["fertility", "survival", "post-infant"])
def test_short_forms_equal_the_full_arrays(strategy):
    row, zero = [0.01, 0.02, 0], np.zeros((3, 3))
    a, b = {
        "fertility": ([row] * 3, zero),
        "survival": (zero, [row] * 3),
        "post-infant": (zero, [[0] * 3, row, row]),
    }[strategy]
    rates = [0, 2, 3], [0.9, 0.5, 0.4]
    short, full = Model.damped(strategy, *rates, row), Model.exponential(*rates, a, b)
    assert short.matrix_at([5, 6, 7]) == pytest.approx(full.matrix_at([5, 6, 7]))


def test_new_parameter_names_avoid_the_users():
    model = Model.damped("survival", [2, "F1 * b"], [1, 0.5], 0.1, parameters={"F1": 3, "b": 2})
    assert model.matrix_at([0, 0])[0].tolist() == [2, 6]
    assert model.matrix_at([1, 0])[1, 0] == pytest.approx(0.5 * math.exp(-0.1))


def test_the_exact_jacobian_equals_the_numerical_one():
    found = ln.equilibrium(model := mixed())
    values = dict(zip(model.stages, found.population, strict=True)) | model.parameters
    values = {sympy.Symbol(name): x for name, x in (values | {"total": found.total}).items()}
    assert np.array(model.jacobian().subs(values), dtype=float) == pytest.approx(found.jacobian)


@pytest.mark.parametrize(
    ("r", "period"), [(1.5, 1), (1.999, None), (2.3, 2), (2.6, 4), (2.67, 8), (3, None), (3.12, 3)]
)
def test_cycles_of_the_ricker_model(r, period):
    run = ln.project(ricker(r), [0.5], 3000)
    assert run.period == period
    assert (run.cycle is None) == (period in (1, None))
    if run.cycle:
        points = run.cycle.populations[:, 0]
        assert points.mean() == pytest.approx(1)  # the logarithm's changes sum to zero
        assert run.cycle.multiplier == pytest.approx(abs(np.prod(1 - r * points)))


def test_a_dying_oscillation_is_never_a_cycle():
    periods = {ln.project(ricker(1.99), [0.5], steps).period for steps in range(1000, 2500, 50)}
    assert periods == {None, 1}


def test_spans():
    run = ln.project(ln.example("smouse-weiss-periodic"), [1000, 0, 0, 0, 0, 0], 1000)
    time = run.numerical_span(0.01)
    assert abs(run.rho[time - 2]) >= 0.01 > np.abs(run.rho[time - 1 :]).max()
    time = run.angular_span(0.01)
    assert run.phi[time - 2] >= 0.01 > run.phi[time - 1 :].max()
    assert run.numerical_span(1e-12) is None
    with pytest.raises(ln.ModelError, match="positive"):
        run.angular_span(0)


@pytest.mark.parametrize("steps", [0, 1, 5000])
@pytest.mark.parametrize("start", [0, 1])
def test_a_vanishing_population_gives_no_nan(start, steps):
    run = ln.project(Model([["0.1 * n1 / total"]]), [start], steps)
    assert np.isfinite(run.populations).all()
    assert run.rho == pytest.approx([-0.9] * len(run.rho))
    json.dumps(run.to_dict(), allow_nan=False)
    assert "nan" not in str(run)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Model([[1, 2]]), "square"),
        (lambda: Model([1]), "not a list"),
        (lambda: Model("R"), "list of rows"),
        (lambda: Model([[-1]]), "cannot be negative"),
        (lambda: Model([[math.nan]]), "row 1, column 1"),
        (lambda: Model([["2 *"]]), "row 1, column 1"),
        (lambda: Model([[sympy.atan(ln.t)]]), "sympy's atan"),
        (lambda: Model([[1]], ["a", "b"]), "1 names"),
        (lambda: Model([[1]], ["total"]), "sum of the stages"),
        (lambda: Model(np.eye(2), ["a", "a"]), "Two stages"),
        (lambda: Model([["a"]], ["a"], {"a": 1}), "abundance"),
        (lambda: Model.exponential([1, 2], [1]), "survival needs 2 rates"),
        (lambda: Model.exponential([1, 2], [1, 1.2]), "above 1"),
        (lambda: Model.exponential([1, 2], [1, 1], [0.1, 0.1]), "2 × 2.*not a row"),
        (lambda: Model.exponential([1, 2], [1, 1], np.ones((1, 2))), "shape is 1 × 2"),
        (lambda: Model.exponential([1, 2], [1, 1], 0, np.ones((2, 3))), "survival_damping.*3"),
        (lambda: Model.exponential([1, 2], [1, 1], -0.1), "negative"),
        (lambda: Model.exponential(["total"], [1]), "constants"),
        (lambda: Model.damped("fertilty", [1], [1], 1), 'Did you mean "fertility"'),
        (lambda: Model.damped("survival", [1], [1], [1, 2]), "length is 2"),
        (lambda: ricker(1).with_parameters(rr=2), 'Did you mean "r"'),
        (lambda: Model([["exp(-totl)"]]).matrix_at([1]), 'Did you mean "total"'),
        (lambda: Model([["p"]], parameters={"p": -1}).matrix_at([1]), "negative"),
        (lambda: ln.analyze(ln.example("smouse-weiss-survival").with_parameters(b=-1)), "negative"),
        (lambda: ln.project(ricker(1), [-1], 3), "not negative"),
        (lambda: ln.project(ricker(1), [math.inf], 3), "finite"),
        (lambda: ln.project(ricker(1), [1, 2], 3), "not 2"),
        (lambda: ln.project(ricker(1), {"n2": 1}, 3), 'no stage "n2"'),
        (lambda: ln.project(ricker(1), [1], -1), "steps"),
        (lambda: ln.project(Model([["5 * (1 - total)"]]), [0.5], 9), "-1.25 at time 1"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ln.ModelError, match=message):
        build()


def test_overflow_and_undefined_rates():
    with pytest.raises(ln.LimitError, match="overflows at step 1024"):
        ln.project(Model([["2 + 0/(1 + total)"]]), [1], 5000)
    with pytest.raises(ln.LewisnetError, match="overflows"):
        ln.project(Model([["exp(total)"]]), [1], 50)
    with pytest.raises(ln.UndefinedError, match="divides by zero.*time 0"):
        ln.project(Model([["1 / (total - 1)"]]), [1], 5)
    with pytest.raises(ln.LimitError, match="limits"):
        ln.project(ricker(1), [1], 10**9)


def test_a_rate_survives_overflow_in_its_denominator():
    run = ln.project(Model([["0.5 + 1 / (1 + exp(total))"]]), [4000], 1)
    assert run.totals[1] == 2000


@pytest.mark.parametrize(
    "build",
    [
        mixed,
        lambda: ln.example("smouse-weiss-seasonal"),
        lambda: Model.damped("post-infant", ["1/3", 4], [1, 0.5], [0.01, 0.02]),
    ],
)
def test_saving_pickling_and_printing(build, tmp_path):
    model = build()
    ln.save(model, tmp_path / "model.toml")
    for copy in ln.load(tmp_path / "model.toml"), pickle.loads(pickle.dumps(model)):
        assert (copy.matrix, copy.stages, copy.name) == (model.matrix, model.stages, model.name)
        assert (copy.parameters, copy.latex_names) == (model.parameters, model.latex_names)
    run = ln.project(model, [1] * len(model.stages), 200)
    for result in ln.analyze(model), ln.equilibrium(model), ln.sensitivities(model), run:
        copy = pickle.loads(pickle.dumps(result))
        assert json.dumps(copy.to_dict(), allow_nan=False) == json.dumps(result.to_dict())
        assert str(copy) == str(result)
        assert "tabular" in ln.latex(result) or "longtable" in ln.latex(result)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rates"),
        ("matrx = [[1]]", 'Did you mean "matrix"'),
        ("matrix = [[1]]\nfertility = [1]", "does not go with"),
        ("fertility = [1]", '"survival" is missing'),
        ("fertility = [1]\nsurvival = [1]\ndamping = 1", "Add a strategy"),
        ("fertility = [1]\nsurvival = [1]\nfertility_damping = [1]", "1 × 1"),
        ("fertility = [[1]]\nsurvival = [1]", "F1"),
        ("matrix = [[true]]", "row 1, column 1"),
        ("[parameters]\nmatrix = [[1]]", "must come before"),
        ('matrix = [["rate"]]\n[parameters]\nrat = 1', "spell them alike"),
    ],
)
def test_bad_files(text, message, tmp_path):
    (path := tmp_path / "bad.toml").write_text(
        f'format = 1\nkind = "density"\n{text}\n', encoding="utf-8"
    )
    with pytest.raises(ln.ModelError, match=f"bad.toml.*{message}"):
        ln.load(path)


def test_command_line():
    def run(line):
        return CliRunner().invoke(main, line.split())

    report = json.loads(run("analyze smouse-weiss-fertility --set c=0.75 --json").stdout)
    assert report["equilibrium"]["total"] == pytest.approx(827.7156, abs=5e-5)
    assert report["equilibrium_elasticities"]["b"] == pytest.approx(-1)
    report = json.loads(run("analyze smouse-weiss-fertility --set c=0.4 --json").stdout)
    assert report["equilibrium"] is None and "R0 ≤ 1" in report["notes"][-1]
    boundary = json.loads(run("stability smouse-weiss-seasonal A --between 0 0.02 --json").stdout)
    assert boundary["kind"] == "flip" and boundary["period"] == 2
    for line in "stability herring-gull K9", "stability smouse-weiss-seasonal a":
        assert run(line).exit_code == 2
