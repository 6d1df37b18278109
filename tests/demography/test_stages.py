"""The stable population by stage, against populations that were let grow."""

import pytest
import sympy
from crowded import network

import lewisnet as ln


@pytest.mark.parametrize(
    ("time", "delay", "births"),
    [
        ("continuous", "with_mortality(gamma_delay(3, 1), m)", 2),
        ("continuous", "with_mortality(uniform_delay(1, 4), m)", 0.25),
        ("continuous", "delay(2)", 0.3),  # it neither grows nor declines
        ("discrete", "with_mortality(uniform_delay(1, 3), m)", 2),
    ],
)
def test_shares_are_those_that_a_population_reaches(time, delay, births):
    edges = ("A", "E", "b", "birth"), ("E", "R", delay, "young"), ("R", "A", "pool(0.3)")
    net = network(time, *edges, b=births, m=0.1)
    sizes = {k: x[0] for k, x in ln.simulate(net, {"A": 1}, [70]).sizes.items()}
    found, report = ln.stable_population(net), ln.analyze(net)
    for stage in "young", "A":
        assert found[stage].value == pytest.approx(sizes[stage] / sizes["E"], rel=1e-5)
    assert report.stage_shares == found.shares and "young" in str(report)
    if report.intrinsic_rate:
        values = {"b": births, "m": 0.1, "r": report.intrinsic_rate, "lambda": report.finite_rate}
        formula = found["young"].formula.subs({sympy.Symbol(k): x for k, x in values.items()})
        assert float(formula) == pytest.approx(found["young"].value)


def test_a_matrix_has_its_stable_structure():
    matrix = ln.example("seaweed")
    shares = ln.stable_population(matrix).shares
    assert [shares[x] for x in matrix.stages] == pytest.approx(ln.analyze(matrix).stable_structure)


def test_deaths_without_a_time_leave_a_stage_undefined():
    edges = ("A", "E", 2, "birth"), ("E", "R", "0.5 * delay(2)", "young"), ("R", "A", "pool(0.3)")
    report = ln.analyze(network("continuous", *edges))
    assert report.stable_population == {"young": None, "A": pytest.approx(0.5)}
    assert report.stage_shares is None and "when its deaths occur" in " ".join(report.notes)
    with pytest.raises(ln.UndefinedError, match="subtracts"):
        ln.stable_population(ln.example("gull-longevity"))


def test_a_share_that_is_one_less_another_does_not_subtract():
    plant = ln.MatrixModel([["1 - g - m", 3], ["g", "1 - m"]], parameters={"g": 0.3, "m": 0.2})
    shares = ln.stable_population(plant).shares
    assert list(shares.values()) == pytest.approx(ln.analyze(plant).stable_structure)


@pytest.mark.parametrize("births", [0.1, 0.3, 2])
def test_a_pool_that_subtracts_its_losses_is_counted(births):
    young = ("A", "E", births, "birth"), ("E", "R", "delay(2)", "young")
    pooled = network("continuous", *young, ("R", "A", "pool(0.3)"))
    summed = network("continuous", *young, ("R", "A", "1/s"), ("A", "R", -0.3))
    assert ln.stable_population(summed).shares == pytest.approx(ln.stable_population(pooled).shares)


def test_a_subtraction_from_elsewhere_is_not_a_pools_loss():
    edges = ("A", "E", 2, "birth"), ("E", "R", "delay(2)"), ("R", "A", "1/s")
    for culled in ("A", "E", -0.1), ("A", "R", "-0.1 * delay(1)"):
        with pytest.raises(ln.UndefinedError, match="subtracts"):
            ln.stable_population(network("continuous", *edges, ("A", "R", -0.3), culled))
