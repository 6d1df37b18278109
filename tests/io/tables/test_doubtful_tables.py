"""Tables that invite a plausible wrong reading, against Lotka's equation solved here."""

import numpy as np
import pytest
from following_advice import assert_safe_advice, finite_rate
from scipy.optimize import brentq

import lewisnet as ln

X = np.arange(0, 60, 5)
DEATH = np.array([30, 4, 2, 3, 4, 5, 6, 7, 9, 12, 16, 22]) / 1000
BIRTH = np.array([0, 0, 0, 45, 115, 125, 85, 45, 12, 2, 0, 0]) / 1000
GROUPS = [f"{x}-{x + 4}" for x in X]
PEOPLE = np.arange(60_000, 0, -5000)
AGES = np.arange(10, 16)
EGGS = {"A": [0, 3, 5, 6, 4, 2], "B": [0, 0, 0, 4, 7, 5], "C": [0, 0, 0, 0, 5, 6]}
SHARES = {"preadult_survival": 0.8, "daughters": 0.5}


def lotka(net_births, ages):
    return np.exp(brentq(lambda r: net_births @ np.exp(-r * ages) - 1, -1, 2, xtol=1e-14))


def survivors(deaths, n):
    alive = np.cumprod([1, *(1 - n * deaths / (1 + n / 2 * deaths))])
    return alive[:-1], n / 2 * (alive[:-1] + alive[1:])


def cautions(model):
    return " ".join(note for note in model.remarks if note.kind.name == "CAUTION")


LX, LIVED = survivors(DEATH, 5)
LAID = np.mean(list(EGGS.values()), axis=0) * 0.4


@pytest.mark.parametrize(
    "columns",
    [
        {"age": X, "nMx": DEATH, "ax": [0.5] * 12, "nFx": BIRTH},
        {"age": X, "population": PEOPLE, "nLx": LIVED, "fertility": (1000 * BIRTH).round()},
    ],
    ids=["ax as a share", "rates beside a population"],
)
def test_yearly_rates(columns):
    assert finite_rate(ln.load(columns)) == pytest.approx(lotka(LIVED * BIRTH, X + 2.5))


def test_single_years_have_births_at_mid_year_too():
    ages, deaths, births = np.arange(60), np.repeat(DEATH, 5), np.repeat(BIRTH, 5)
    alive, lived = survivors(deaths, 1)
    right = pytest.approx(lotka(lived * births, ages + 0.5))
    whole = {"age": ages, "mx": deaths, "lx": alive, "Lx": lived, "fx": births}
    assert finite_rate(ln.load(whole)) == right
    mothers = {"age": ages[15:], "Lx": lived[15:], "ASFR": births[15:]}
    assert finite_rate(ln.load(mothers, daughters=1)) == right


@pytest.mark.parametrize(
    "columns",
    [
        {"age": X, "lx": LX, "Lx": LIVED, "mx": 4 * BIRTH},
        {"age": X, "lx": LX, "fertility": 4 * BIRTH},
        {"age": [0, 1, *X[1:]], "lx": [1, 0.9, *LX[1:]], "mx": [0, *4 * BIRTH]},
    ],
    ids=" ".join,
)
def test_births_too_many_for_a_year_are_for_five(columns):
    assert finite_rate(ln.load(columns)) == pytest.approx(lotka(4 * LX * BIRTH, X))


def test_sons_and_men_are_not_counted_in_silence():
    table = {"age": X, "nLx": LIVED, "Age-specific fertility rate": BIRTH}
    assert_safe_advice(table, *(lotka(x * LIVED * BIRTH, X + 2.5) for x in (0.488, 1)))
    counts = {"age": X, "nLx": LIVED, "daughters": (PEOPLE * BIRTH).round()}
    assert "both sexes" in cautions(ln.load(counts | {"population": PEOPLE}))
    assert not cautions(ln.load(counts | {"women": PEOPLE}))


def test_life_expectancy_is_the_tables_own():
    net = ln.load({"age": [*GROUPS[:-1], "55+"], "nLx": [*LIVED[:-1], 12], "nFx": BIRTH})
    assert f"Σ nLx = {LIVED[:-1].sum() + 12:.4g}." in " ".join(net.remarks)


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"age": np.delete(GROUPS, 5), "nMx": DEATH[1:], "nFx": BIRTH[1:]}, 'after "20-24"'),
        ({"age": X, "Lx": LIVED, "mx": 4 * BIRTH}, "divide it by 5"),
        ({"age (months)": [0, 6], "annual survival": [0.5, 0.7], "mx": [0, 3]}, "one unit"),
        ({"duration (days)": [4, 9], "mortality": [0.5, 0.2], "mx": [0, 3]}, "for the stage"),
        ({"duration (days)": [4, 9], "px": [0.5, 0.2], "fecundity": [0, 90]}, "whole stage"),
    ],
    ids=range(5),
)
def test_what_cannot_be_told_is_refused(columns, reason):
    with pytest.raises(ln.ModelError, match=reason):
        ln.load(columns)


def test_an_insects_survival_may_be_for_a_day_or_a_stage():
    table = {"duration (days)": [4, 1], "survival": [0.8, 0.5], "mx": [0, 20]}
    assert_safe_advice(table, (0.8**4 * 20) ** 0.25, (0.8 * 20) ** 0.25)


def test_the_quickest_lay_before_the_mean_age_of_emergence():
    table = {"age": AGES} | {f"F{i}": eggs for i, eggs in enumerate(EGGS.values(), 1)}
    assert_safe_advice(table, lotka(LAID, AGES), lotka(LAID, AGES + 12), preadult_days=12, **SHARES)


@pytest.mark.parametrize("other", ["n", "temp"])
def test_not_every_column_is_a_female(other):
    net = ln.from_cohort({"day": AGES, **EGGS, other: [3] * 6}, preadult_days=0, **SHARES)
    assert finite_rate(net) == pytest.approx(lotka(LAID, AGES))


@pytest.mark.parametrize("first", [0, 1])
def test_three_numbered_stages_are_three_censuses(first):
    stages = ["s", "s", "a", "a"], ["a", "dead", "a", "a"], ["a", None, "dead", "a"]
    born = [0, 0, 2, 1], [3, None, 0, 4]
    table = {"id": list("wxyz")} | {f"stage{i}": x for i, x in enumerate(stages, first)}
    table |= {f"offspring{i}": x for i, x in enumerate(born, first)}
    assert pytest.approx(np.array([[0, 2], [0.5, 0.8]])) == ln.load(table, newborn="s").A


@pytest.mark.parametrize(
    "text",
    [
        "stage,habit,a,b\na,small rosette,0,2\nb,in flower,0.5,0.8",
        "stage,a,habit,b\na,0,small rosette,2\nb,0.5,in flower,0.8",
        "notes,a,b\nsmall ones,0,2\nbig ones,0.5,0.8",
        ",a,b,\na,0,2,from an old survey\nb,0.5,0.8,",
    ],
    ids=range(4),
)
def test_remarks_anywhere_beside_a_matrix(file, text):
    model = ln.load(file(text))
    assert (model.stages, model.A.tolist()) == (("a", "b"), [[0, 2], [0.5, 0.8]])


def test_a_life_history_of_four_columns_is_taken_at_its_word():
    table = {"age": [0, 1, 2], "lx": [1, 0.5, 0.25], "mx": [0, 2, 8], "offspring_so_far": [0, 1, 3]}
    net = ln.load(table)
    assert finite_rate(net) == pytest.approx(2)
    assert 'births="end"' in cautions(net)


def test_edges_that_fail_alike_share_a_note():
    notes = ln.analyze(ln.load({"age": X, "nLx": LIVED, "nFx": BIRTH})).notes
    assert sum("when its deaths occur" in note for note in notes) == 1


def test_a_code_is_no_size_however_wide_the_breaks():
    table = {"tag": list("wxyz"), "offspring": [0, 0, 3, 1]}
    table |= {"height 2019 (cm)": [2, 3, 12, 15], "height 2020 (cm)": [11, -9, 14, -9]}
    right = max(np.linalg.eigvals([[0, 2], [0.5, 0.5]]))
    assert_safe_advice(table, right, breaks=[-np.inf, 10, np.inf], newborn="<10")
