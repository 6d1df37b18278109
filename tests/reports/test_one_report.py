"""One life cycle gives the same report as a matrix and as a network."""

import gc
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet.display import Table
from lewisnet.reports.collector import collector_paused

TIMES = ["mean_parent_age", "cohort_first_stage", "cohort_newborn_mix", "replacement"]
# `cohort` is another name for one of the two cohorts, and the scale of reproductive values and the
# form of the function are each kind's own. They are compared apart.
APART = {"generation_time", "reproductive_value", "reference", "characteristic_function", "roots"}


@st.composite
def matrices(draw):
    """Sparse or dense, reducible or periodic, with newborns in any stages."""
    size = draw(st.integers(1, 5))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))

    def part(top, share):
        return random.integers(1, top, (size, size)) * (random.random((size, size)) < share) / 100

    survival, births = part(100 // size, random.uniform(0.2, 1)), part(300, random.uniform(0, 0.6))
    births[random.integers(size), random.integers(size)] = 1.5
    model = ln.MatrixModel(U=survival, F=births).with_symbols()
    model.standard_errors = dict.fromkeys(list(model.parameters)[:2], 0.05)
    return model


def close(value):
    if isinstance(value, dict):
        return {key: close(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [close(item) for item in value]
    return pytest.approx(value, rel=1e-7, abs=1e-9) if isinstance(value, float | complex) else value


@settings(max_examples=60)
@given(matrices())
def test_the_same_numbers_under_the_same_names(model):
    matrix, network = ln.analyze(model), ln.analyze(model.to_network())
    first, second = matrix.to_dict(), network.to_dict()
    assert type(matrix) is type(network)
    assert second.keys() - first.keys() == {"stable_flow", "stable_population", "stage_shares"}
    assert first.keys() <= second.keys()
    if matrix.finite_rate == 0:  # a graph without a loop has no mode
        assert network.finite_rate is None
        return
    hidden = {"damping_ratio"} if any(root.hidden for root in network.roots) else set()
    for key in first.keys() - APART - hidden - {"notes"}:
        assert second[key] == close(first[key]), key
    for kind in TIMES:
        if kind == "replacement" and not matrix.irreducible and not network.generation_time[kind]:
            continue  # the next test
        assert network.generation_time[kind] == close(matrix.generation_time[kind]), kind
    assert matrix.generation_time.cohort == matrix.generation_time.cohort_first_stage
    assert network.generation_time.cohort == network.generation_time.cohort_newborn_mix
    assert sympy.expand(matrix.characteristic_function - network.characteristic_function) == 0
    assert polynomial(network.roots) == close(polynomial(matrix.roots))
    if matrix.reproductive_value is not None:
        values = np.array(list(network.reproductive_value.values()))
        assert list(values / values[0]) == close(matrix.reproductive_value)


@pytest.mark.parametrize(
    "survival, births, time",
    [
        ([0.9, 0], [0.4, 2], np.log(4) / np.log(2)),  # R0 is the first's, and λ the second's
        ([0.9, 0], [0, 0.5], np.log(0.5) / np.log(0.9)),  # λ is that of a barren stage
    ],
)
def test_a_replacement_time_across_separate_parts_is_never_given_bare(survival, births, time):
    model = ln.MatrixModel(U=np.diag(survival), F=np.diag(births))
    report = ln.analyze(model)
    assert report.generation_time.replacement == close(time)
    assert any(note.kind == "caution" and "replacement time" in note for note in report.notes)
    assert ln.analyze(model.to_network()).generation_time.replacement is None


def test_a_reducible_matrix_with_one_leading_part_has_its_replacement_time():
    model = ln.MatrixModel(U=np.diag([0.5, 0.1]), F=np.diag([0.1, 2]))
    for report in ln.analyze(model), ln.analyze(model.to_network()):
        assert report.generation_time.replacement == close(np.log(2 / 0.9) / np.log(2.1))
        assert not any("replacement time" in note for note in report.notes)


def polynomial(roots):
    values = [root.value for root in roots if root.value for _ in range(root.multiplicity)]
    return list(np.poly(values))


U = np.array([[0.2, 0, 0], [0.3, 0.4, 0], [0, 0.3, 0.8]])
F = np.array([[0, 0.5, 4], [0, 0.2, 1], [0, 0, 0]])


def stepped(start, worth):
    """The mean age at childbearing, by following a cohort until it has died."""
    born = [worth @ F @ np.linalg.matrix_power(U, age) @ start for age in range(400)]
    return np.average(np.arange(1, 401), weights=born)


def dominant(matrix):
    values, vectors = np.linalg.eig(matrix)
    return abs(vectors[:, values.real.argmax()])


@pytest.mark.parametrize("as_network", [False, True])
def test_either_cohort_can_be_asked_for_everywhere(as_network):
    offspring = F @ np.linalg.inv(np.eye(3) - U)
    expected = {
        "cohort_first_stage": stepped(np.eye(3)[0], np.ones(3)),
        "cohort_newborn_mix": stepped(dominant(offspring), dominant(offspring.T)),
    }
    assert len({round(time, 2) for time in expected.values()}) == 2
    model = ln.MatrixModel(U=U, F=F).with_symbols()
    model = model.to_network() if as_network else model
    at = {sympy.Symbol(name): value for name, value in model.parameters.items()}
    at[sympy.Symbol("R0")] = ln.net_reproductive_rate(model).value
    for kind, time in expected.items():
        found = ln.generation_time(model)[kind]
        assert [ln.analyze(model).generation_time[kind], found.value] == close([time, time])
        assert float(found.formula.subs(at)) == close(time)
        low, middle, high = ln.sweep(model, u3_3=[0.79999, 0.8, 0.80001], of=kind)[kind]
        assert middle == close(time)
        slope = ln.sensitivities(model, kind)["u3_3"].value
        assert slope == pytest.approx((high - low) / 2e-5, rel=1e-6)


@pytest.mark.parametrize("newborn", [0, 1])
def test_a_sweep_of_one_newborn_stage_gives_both_cohorts(newborn):
    births = [[0, 0, "f" if row == newborn else 0] for row in range(3)]
    model = ln.MatrixModel(U=U, F=births, parameters={"f": 3})
    swept = ln.sweep(model, f=[3], of=TIMES)
    assert [swept[k][0] for k in TIMES] == close(
        [ln.analyze(model).generation_time[k] for k in TIMES]
    )


EXAMPLES = ["herring-gull", "seaweed", "smouse-weiss-survival"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_report_is_lazy_frozen_and_can_be_sent(name):
    report = ln.analyze(ln.example(name))
    assert report.finite_rate > 0
    assert not {"net_reproductive_rate", "roots", "equilibrium", "notes"} & vars(report).keys()
    with pytest.raises(AttributeError, match="cannot be changed"):
        report.finite_rate = 1
    assert pickle.loads(pickle.dumps(report)).to_dict() == report.to_dict()
    assert report.to_dict().keys() <= set(dir(report))
    with pytest.raises(ln.ModelError, match="digits"):
        ln.analyze(ln.example(name), digits=-3)


@pytest.mark.parametrize("name", ["fission", "teasel", "nicholson"])
def test_an_edit_of_the_blocks_does_not_reach_the_report(name):
    report = ln.analyze(ln.example(name))
    printed = str(report)
    for table in (block for block in report.blocks() if isinstance(block, Table)):
        for part in (table.header, *table.rows, table.rows):
            if isinstance(part, list):
                part.clear()
    assert str(report) == printed


@pytest.mark.parametrize("name, figures", [("teasel", "1.315"), ("nicholson", "2.056")])
def test_fewer_digits_shorten_the_main_figures(name, figures):
    model = ln.example(name)
    assert f" {figures}\n" not in str(ln.analyze(model))
    assert f" {figures}\n" in str(ln.analyze(model, digits=4))


def test_a_pause_that_ends_while_another_begins_leaves_the_collector_on(monkeypatch):
    other_thread = collector_paused()
    other_thread.__enter__()

    def off_but_about_to_be_on():
        other_thread.__exit__(None, None, None)
        return False

    with monkeypatch.context() as patch:
        patch.setattr(gc, "isenabled", off_but_about_to_be_on)
        with collector_paused():
            pass
    left_on = gc.isenabled()
    gc.enable()
    assert left_on
