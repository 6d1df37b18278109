"""Every entry of the table, in every analysis, for every kind of model."""

import csv
import io
import json
import math
import pickle

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from pytest import approx

import lewisnet as ln
from lewisnet.catalogue.entry import Entry
from lewisnet.catalogue.table import LINEAR
from lewisnet.cli.main import main
from lewisnet.demography.sensitivity.differences import derivative
from lewisnet.io.databases.compadre import Record
from lewisnet.reports.batch import batch_table
from lewisnet.sweeps.solve import scan

VALUES = {"p": 0.5, "f": 12}


def network(crowding="", **values):
    net = ln.Network("discrete", parameters=VALUES | values)
    for source, target, weight in ("a", "b", "p/z"), ("b", "c", "0.6/z"), ("c", "c", "0.2/z"):
        net.add_edge(source, target, weight)
    net.add_edge("b", "a", "0.4/z", birth=True)
    net.add_edge("c", "a", f"f{crowding}/z", birth=True)
    return net


U, F = [[0, 0, 0], ["p", 0, 0], [0, 0.6, 0.2]], [[0, 0.4, "f"], [0, 0, 0], [0, 0, 0]]
MODELS = {
    "network": network(),
    "matrix": ln.MatrixModel(U=U, F=F, stages=list("abc"), parameters=VALUES),
    "crowded": network("*exp(-k*size(c))", k=0.01),
    "density": ln.DensityModel(
        [[0, 0.4, "f*exp(-k*c)"], *U[1:]], list("abc"), VALUES | {"k": 0.01}
    ),
}
PAIRS = [(kind, of) for kind, model in MODELS.items() for of in ln.quantities(model)]
BY_JUMPS = ("longevity", "stable")
STEP = 1e-4


@pytest.mark.parametrize(("kind", "of"), PAIRS)
def test_every_analysis_agrees_with_the_differences_of_a_sweep(kind, of, monkeypatch):
    model = MODELS[kind]
    low, middle, high = ln.sweep(model, p=[0.5 - STEP, 0.5, 0.5 + STEP], of=of)[of].tolist()
    if of in BY_JUMPS:
        assert low == middle == high is not None
        with pytest.raises(ln.UndefinedError):
            ln.uncertainty(model, of, standard_errors={"p": 0.01})
        return
    slope = (high - low) / (2 * STEP)
    near = {"rel": 1e-5, "abs": 1e-7}

    found = ln.sensitivities(model, of, parameters="p")
    assert (found.of, found.value, float(found["p"])) == (of, approx(middle), approx(slope, **near))
    assert type(found["p"]).__name__ == "Sensitivity"
    assert (found["p"].error is not None) == any("differences" in x for x in found.notes)

    error = ln.uncertainty(model, of, standard_errors={"p": 0.01})
    assert (error.value, 100 * error.standard_error) == (approx(middle), approx(abs(slope), **near))

    change = ln.compare(model.with_parameters(p=0.5 - STEP), {"p": 0.5 + STEP}, of)
    assert (change.reference, change.other) == approx((low, high))
    assert change.contributions["p"] / (2 * STEP) == approx(slope, **near)

    if abs(slope) > 1e-6:
        monkeypatch.setattr(scan.Scan, "_grid", lambda *_: np.array([0.499, 0.501]))
        within = (0.499, 0.501)
        solved = ln.solve_parameter(model, "p", of=of, target=high, within=within)
        assert solved == approx(0.5 + STEP)
        if kind != "crowded":  # the search is the same, and its formulas are dear
            assert ln.maximize_growth(model, "p", of=of, within=within).value == within[slope > 0]


@pytest.mark.parametrize(("one", "other"), [("network", "matrix"), ("crowded", "density")])
def test_one_life_cycle_has_the_same_numbers_in_either_form(one, other):
    names = list(ln.quantities(MODELS[other]))
    first, second = (ln.sweep(MODELS[x], p=[0.5], of=names) for x in (one, other))
    assert next(first.rows())[:-1] == approx(next(second.rows())[:-1])


def test_a_crowded_model_has_its_life_cycle_when_rare():
    found = ln.sensitivities(MODELS["crowded"], "net_reproductive_rate")
    assert found.value == approx(0.5 * (0.4 + 0.6 * 12 / 0.8)) and "when rare" in found.title
    assert {name: x.value for name, x in found.items()} == approx({"p": 9.4, "f": 0.375, "k": 0})
    assert found["f"].formula == 3 * sympy.Symbol("p") / 4


def test_a_model_lists_only_the_quantities_that_it_could_have():
    unsplit = ln.quantities(ln.MatrixModel([[0, 2], [0.5, 0.5]]))
    assert "reactivity" in unsplit and not {"cohort", "life_expectancy", "total"} & set(unsplit)
    gull = ln.quantities(ln.example("herring-gull"))
    assert "cohort" in gull and "reactivity" not in gull
    assert list(ln.quantities(MODELS["network"])) == list(LINEAR)


def test_each_result_says_which_life_expectancy_it_means():
    survival = np.array([[0.2, 0, 0], [0.05, 0.4, 0], [0, 0.3, 0.9]])
    seeds = ln.MatrixModel(
        U=[["q", 0, 0], *survival[1:].tolist()],
        F=[[0, 0, 3], [0, 0, 2], [0, 0, 0]],
        parameters={"q": 0.2},
        standard_errors={"q": 0.02},
    )
    lives = np.linalg.inv(np.eye(3) - survival).sum(axis=0)
    first, mix = lives[0], lives @ [0.6, 0.4, 0]
    for analysis, value, name in (
        (ln.sensitivities, mix, "life_expectancy_newborn_mix"),
        (ln.uncertainty, first, "life_expectancy_first_stage"),
    ):
        found = analysis(seeds, "life_expectancy")
        assert found.value == approx(value) and f"is {name}," in found.notes[-1]
        assert analysis(seeds, "life_expectancy_first_stage").value == approx(first)
        assert analysis(seeds, "life_expectancy_newborn_mix").value == approx(mix)


def test_a_new_entry_with_a_formula_needs_nothing_else(monkeypatch):
    p, f = sympy.symbols("p f")
    entry = Entry(
        "yield",
        "Yield",
        lambda case: (p * (1 - p) * f).subs(case.model.parameters),
        formula=lambda case: p * (1 - p) * f,
    )
    monkeypatch.setitem(LINEAR, "yield", entry)
    slope = ln.sensitivities(MODELS["matrix"], "yield")["f"]
    assert (slope.value, slope.error, slope.formula) == (0.25, None, p * (1 - p))
    best = ln.maximize_growth(MODELS["matrix"], "p", of="yield")
    assert (best.value, best.maximum, best.formula) == (approx(0.5), approx(3), sympy.S.Half)
    both = ln.parameter_solutions(MODELS["matrix"], "p", of="yield", target=1.92)
    assert both.values == approx((0.2, 0.8))


def test_the_largest_equilibrium_of_a_ricker_model_is_at_e():
    # The equilibrium is ln(R) / (b R), which peaks at R = e.
    ricker = ln.DensityModel([["R * exp(-b*R*total)"]], parameters={"R": 2, "b": 0.01})
    best = ln.maximize_growth(ricker, "R", of="total", within=(1.5, 5))
    assert (best.value, best.maximum) == approx((math.e, 100 / math.e)) and best.interior
    assert "largest equilibrium total" in str(best)


def test_a_target_near_the_edge_of_what_is_defined_is_found():
    model = ln.MatrixModel(U=[["p"]], F=[[1]], parameters={"p": 0.5})
    found = ln.parameter_solutions(model, "p", of="life_expectancy", target=1000)
    assert found.values == approx((0.999,)) and found.at_target == sympy.Rational(999, 1000)


def test_a_solution_of_zero_is_found():
    model = ln.MatrixModel(U=[["p"]], F=[[1]], parameters={"p": 0.5})
    assert ln.solve_parameter(model, "p", life_expectancy=1) == 0


def test_a_target_that_is_jumped_over_or_always_met_is_refused():
    model = ln.MatrixModel(U=[["p"]], F=[["f"]], parameters={"p": 0.5, "f": 1})
    with pytest.raises(ln.UndefinedError, match="no value of p"):
        ln.solve_parameter(model, "p", longevity=7.5, within=(0.4, 0.6))
    with pytest.raises(ln.UndefinedError, match="whole range"):
        ln.solve_parameter(model, "f", life_expectancy=2)


def test_models_that_differ_in_their_formulas_are_not_compared():
    with pytest.raises(ln.ModelError, match="not only in their values"):
        ln.compare(MODELS["crowded"], network("/(1 + k*size(c))", k=0.01))


def test_matrices_of_numbers_are_compared_in_a_life_history():
    old, new = (ln.MatrixModel(U=[[0, 0], [p, 0.5]], F=[[0, 2], [0, 0]]) for p in (0.3, 0.4))
    change = ln.compare(old, new, "life_expectancy_first_stage")
    assert [*change.contributions.values()] == approx([0.2]) and change.reference == approx(1.6)


def test_differences_take_one_side_at_a_bound_and_refuse_a_kink():
    def bounded(x):
        if x > 1:
            raise ln.ModelError("too large")
        return math.exp(x)

    slope, error = derivative(bounded, sympy.S.One, math.e)
    assert abs(slope - math.e) <= error < 1e-6
    with pytest.raises(ln.UndefinedError, match="smoothly"):
        derivative(lambda x: 1 + abs(float(x) - 1), sympy.S.One, 1)


@pytest.mark.parametrize(("kind", "of"), [("matrix", "reactivity"), ("density", "total")])
def test_sensitivities_print_and_pickle(kind, of):
    found = ln.sensitivities(MODELS[kind], of)
    assert pickle.loads(pickle.dumps(found)).to_dict() == json.loads(json.dumps(found.to_dict()))
    assert "too long" not in str(found) and f"{found['p'].value:.4f}"[:5] in str(found["p"])


def test_a_batch_adds_any_quantity_as_a_column():
    record = Record({}, MODELS["matrix"])
    header, rows = batch_table([record], of=["life_expectancy_newborn_mix", "period"])
    row = dict(zip(header, next(rows), strict=True))
    assert row["life_expectancy_newborn_mix"] == approx(1.875)
    assert row["period"] == 1 and row["of_period"] > 2


def test_the_commands_take_any_quantity():
    def run(line):
        result = CliRunner().invoke(main, line.split())
        assert result.exit_code == 0, result.output
        return result.stdout

    model = "smouse-weiss-survival"
    assert "return_time" in json.loads(run(f"quantities {model} --json"))
    line = f"solve {model} b --of total --target 500 --within 0.0001 0.1 --json"
    (b,) = json.loads(run(line))["values"]
    (row,) = csv.DictReader(io.StringIO(run(f"sweep {model} b={b} --of total")))
    assert float(row["total"]) == approx(500)


def test_a_report_labels_its_numbers_with_the_titles_of_the_table():
    printed = str(ln.analyze(MODELS["matrix"]))
    rates = "finite_rate", "intrinsic_rate", "doubling_time", "net_reproductive_rate"
    others = "life_expectancy", "sustainable_harvest", "damping_ratio", "reactivity"
    assert [x for x in (*rates, *others) if LINEAR[x].title not in printed] == []


def test_stages_in_continuous_time():
    net = ln.Network("continuous", parameters={"k": 0.3})
    net.add_stage("young", mortality=0.1)
    net.add_stage("adult", mortality=0.25)
    net.add_flow("young", "adult", rate="k")
    net.add_birth("adult", "young", 0.9)
    assert "reproduction_shape" not in ln.quantities(net)
    assert ln.sensitivities(net, "life_expectancy_first_stage").value == approx(2.5 + 0.75 * 4)
