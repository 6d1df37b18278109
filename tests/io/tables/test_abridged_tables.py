"""Demographers' tables of a made-up population, against Lotka's equation at mid-interval."""

import numpy as np
import pytest
from following_advice import assert_safe_advice, finite_rate
from scipy.optimize import brentq

import lewisnet as ln

X = np.arange(0, 60, 5)
DEATH = np.array([15, 2, 1, 2, 3, 3, 4, 4, 5, 7, 9, 13]) / 1000
BIRTH = np.array([0, 0, 0, 40, 110, 120, 80, 40, 10, 2, 0, 0]) / 1000
Q = 5 * DEATH / (1 + 2.5 * DEATH)
ALIVE = np.cumprod([1, *(1 - Q)])
LX, LIVED = ALIVE[:-1], 2.5 * (ALIVE[:-1] + ALIVE[1:])
PEOPLE = np.arange(60_000, 0, -5000)
GROUPS = [f"{x}-{x + 4}" for x in X]


def lotka(net_births, ages=X + 2.5):
    return np.exp(brentq(lambda r: net_births @ np.exp(-r * ages) - 1, -1, 1, xtol=1e-14))


RIGHT = lotka(LIVED * BIRTH)
COUNTS = {
    "age": X,
    "population": PEOPLE,
    "deaths": PEOPLE * DEATH,
    "births": (2 * PEOPLE * BIRTH).round(),
}


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"age": X, "Lx": LIVED, "mx": BIRTH}, {}),
        ({"age": GROUPS, "nLx": 1e5 * LIVED, "nFx": BIRTH}, {}),
        ({"age": X + 2.5, "5Lx": 1000 * LIVED, "fx": BIRTH}, {}),
        ({"age": X[3:10], "Lx": 1e5 * LIVED[3:10], "fx": BIRTH[3:10]}, {}),
        ({"age": X[3:], "lx": 1e5 * LX[3:], "nFx": BIRTH[3:]}, {}),
        ({"age": X, "mx": DEATH, "lx": 1e5 * LX, "Lx": 1e5 * LIVED, "fx": BIRTH}, {}),
        ({"age": X, "mx": DEATH, "lx": LX, "fx": BIRTH}, {"columns": "fx=mx"}),
        ({"age": X, "mx": DEATH, "bx": BIRTH}, {}),
        (
            {"x": X, "n": [5] * 12, "nqx": Q, "ax": [2.5] * 12, "nfx": [x or None for x in BIRTH]},
            {},
        ),
        ({"Age": GROUPS, "Survivors (lx)": LX, "Years lived (Lx)": LIVED, "fertility": BIRTH}, {}),
        (
            {"age": X, "Deaths per 1000 (nMx)": 1000 * DEATH, "ASFR": 2000 * BIRTH},
            {"daughters": 0.5},
        ),
        (COUNTS, {"daughters": 0.5}),
        (dict(zip(["x", "Nx", "Dx", "Bx"], COUNTS.values(), strict=True)), {"daughters": 0.5}),
        ({"age": X, "nLx": LIVED, "women": PEOPLE, "daughters": (PEOPLE * BIRTH).round()}, {}),
    ],
    ids=lambda x: " ".join(x),
)
def test_one_population_as_demographers_write_it(columns, options):
    net = ln.load(columns, **options)
    assert finite_rate(net) == pytest.approx(RIGHT, rel=1e-9)
    assert ln.net_reproductive_rate(net).value == pytest.approx(LIVED @ BIRTH)
    assert "middle of each age group" in " ".join(net.remarks)


def test_the_leslie_matrix_joins_the_infants_and_keeps_the_oldest():
    lived = [0.95, LIVED[0] - 0.95, *LIVED[1:-1], 40]
    columns = {"age": ["<1", "1-4", *GROUPS[1:-1], "55+"], "nLx": lived, "fx": [0, *BIRTH]}
    model = ln.load(columns, census="flow")
    survival = LIVED[1:] / LIVED[:-1]
    survival[-1] = 40 / (40 + LIVED[-2])
    leslie = np.diag(survival, -1)
    leslie[0, :-1] = LIVED[0] / 2 * (BIRTH[:-1] + survival * BIRTH[1:])
    leslie[-1, -1] = survival[-1]
    assert pytest.approx(leslie) == model.A
    assert (model.stages[0], model.stages[-1], model.time_unit) == ("age 0-4", "age 55+", "5 years")
    assert finite_rate(ln.load(columns)) == pytest.approx(RIGHT)
    late = ln.load({"age": X[3:], "nLx": LIVED[3:], "fx": BIRTH[3:]}, census="flow")
    assert finite_rate(late) == pytest.approx(max(abs(np.linalg.eigvals(leslie[:-1, :-1]))))


def test_the_last_group_is_as_wide_as_it_says():
    lived, births = np.array([*LIVED[3:8], LIVED[8:10].sum()]), BIRTH[3:9]
    net = ln.load({"age": [*GROUPS[3:8], "40-49"], "nLx": lived, "fx": births})
    assert finite_rate(net) == pytest.approx(lotka(lived * births, np.append(X[3:8] + 2.5, 45)))


def test_infants_die_early_in_their_year():
    net = ln.load({"x": [0, 1, *X[1:]], "nMx": [0.1, 0, *DEATH[1:]], "fx": [0, *BIRTH]})
    reach_five = 1 - 0.1 / (1 + (1 - 0.24) * 0.1)
    assert finite_rate(net) == pytest.approx(lotka(LIVED * BIRTH * reach_five / LX[1]))


def test_what_the_values_leave_open_is_asked():
    pulse = lotka(LX * BIRTH, X)
    assert_safe_advice({"age": X, "lx": LX, "fx": BIRTH}, RIGHT, pulse)
    assert_safe_advice({"age": X, "lx": LX, "mx": BIRTH}, RIGHT, pulse)
    assert_safe_advice(COUNTS, *(lotka(2 * share * LIVED * BIRTH) for share in (0.488, 1)))
    assert_safe_advice(
        {"age": X, "Lx": LIVED, "mx": BIRTH, "fx": BIRTH / 2}, RIGHT, lotka(LIVED * BIRTH / 2)
    )
    # An ecologist's births for five years are read as they stand.
    by_interval = ln.load({"age": X, "lx": LX, "mx": 5 * BIRTH})
    assert finite_rate(by_interval) == pytest.approx(lotka(5 * LX * BIRTH, X))


@pytest.mark.parametrize(
    "columns",
    [
        {"age": X, "mx": DEATH, "lx": LX},
        {"age": X, "mx": DEATH, "Lx": LIVED},
        {"age": X[3:], "mx": DEATH[3:], "qx": Q[3:], "ex": 60 - X[3:]},
        {"age": X, "nMx": DEATH, "lx": LX, "dx": LX * Q, "Tx": LIVED},
        {"age": X, "nLx": 20 * LIVED[::-1], "fx": BIRTH},
        {"age": X, "lx": LX, "nLx": 3 * LIVED, "fx": BIRTH},
        {"age": X, "nLx": LIVED, "fx": 20 * BIRTH},
        {"age": [*X[:8], "40+"], "nLx": LIVED[:9], "fx": BIRTH[:9]},
    ],
    ids=lambda x: " ".join(x),
)
def test_no_advice_makes_a_model_of_a_table_that_holds_none(columns):
    assert_safe_advice(columns)


def test_advice_names_the_files_own_heading():
    with pytest.raises(ln.ModelError, match='{"nLx": "nlx"}'):
        ln.load({"age": X, "nLx": LIVED, "fx": BIRTH}, columns="nLx=lx")


def test_daughters_in_an_ecologists_table():
    columns = {"age": [0, 1], "lx": [1, 0.5], "mx": [0, 8]}
    assert finite_rate(ln.from_life_table(columns, daughters=0.5)) == pytest.approx(2)
    with pytest.raises(ln.ModelError, match="share"):
        ln.load(columns, daughters=48.8)


def test_published_tables(shared_data):
    field = shared_data / "field"
    report = ln.analyze(ln.load(field / "goodman.rda", where={"group": "ven"}, daughters=0.488))
    assert report.net_reproductive_rate == pytest.approx(2.82, abs=0.01)
    assert report.intrinsic_rate == pytest.approx(0.037, abs=0.001)
    for level in 1, 13, 25:
        assert_safe_advice(field / "west_lifetab.rda", where={"level": level, "sex": "Female"})
