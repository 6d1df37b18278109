"""Networks from cohort records, and the spread of their delays. The tables are made up."""

import itertools
import math
from pathlib import Path

import made_up_records as made_up
import numpy as np
import pytest
from pytest import approx

import lewisnet as ln

N = None
TABLE = {
    "id": [1, 2, 3, 4, 5, 6],
    "egg": [2, 3, 2, 2, 3, N],
    "larva": [5, 6, 10, 4, N, N],
    "sex": ["F", "F", "F", "M", "dead", "dead"],
    "day1": [6, 0, 3, N, N, N],
    "day2": [9, 12, N, N, N, N],
}


def rate(eggs=(2, 3, 2), larvae=(5, 6, 10)):
    """r for 9 and 21 eggs among six, with every pair of the females' times equally likely."""
    pairs = list(itertools.product(eggs, larvae))
    return made_up.lotka(
        [(a + b + day, n / 6 / len(pairs)) for a, b in pairs for day, n in ((1, 9), (2, 21))]
    )


def r_of(table, **options):
    return ln.growth(ln.from_cohort(table, **options)).intrinsic_rate


def test_growth_and_r0():
    net = ln.from_cohort(TABLE)
    assert ln.growth(net).intrinsic_rate == approx(rate())
    assert ln.net_reproductive_rate(net).value == approx(30 / 6)
    assert [float(net.parameters[p]) for p in ("s_egg", "s_larva", "female")] == [5 / 6, 0.8, 0.75]
    own = made_up.lotka([(8, 1), (9, 1.5), (11, 2), (13, 0.5)])
    assert f"r = {own:.6g}." in " ".join(net.remarks)


def test_the_error_of_r0_is_that_of_the_mean_number_of_eggs():
    found = ln.uncertainty(ln.from_cohort(TABLE), "net_reproductive_rate")
    assert found.standard_error == approx(np.std([15, 12, 3, 0, 0, 0]) / math.sqrt(6))


@pytest.mark.parametrize(
    "changes",
    [
        {"egg": [2, 3, 2, 2, 3, -1], "larva": [5, 6, 10, 4, -2, N], "sex": [*"FFFMNN"]},
        {"egg": [2, 3, 2, 2, 3, 1], "larva": [5, 6, 10, 4, 2, N]},
        {"egg": [2, 3, 2, 2, 3, 0], "larva": [5, 6, 10, 4, 0, 0], "day2": [9, 12, 0, 0, 0, 0]},
        {"sex": ["female", "♀", "f", "Male", N, N], "total eggs": [15, 12, 3, N, N, N]},
    ],
)
def test_ways_to_write_the_same_lives(changes):
    assert ln.from_cohort(TABLE | changes).parameters == ln.from_cohort(TABLE).parameters


def test_a_row_for_each_day_and_days_by_age():
    long = {name: [column[i] for i in (0, 0, 1, 2, 3, 4, 5)] for name, column in TABLE.items()}
    del long["day1"], long["day2"]
    long |= {"day": [1, 2, 2, 1, N, N, N], "eggs": [6, 9, 12, 3, N, N, N]}
    assert r_of(long) == approx(rate())
    long["day"] = [8, 9, 11, 13, N, N, N]
    with pytest.raises(ln.ModelError, match="Are the days her age"):
        ln.from_cohort(long)
    assert r_of(long, days="age") == approx(rate())


def test_the_order_of_columns():
    assert r_of(dict(reversed(TABLE.items()))) == approx(rate())


def test_half_days():
    assert r_of(TABLE | {"egg": [2.5, 3, 2, 2, 3, N]}) == approx(rate(eggs=(2.5, 3, 2)))


def test_a_column_of_numbers_is_neither_a_stage_nor_ignored_by_guess():
    table = TABLE | {"weight": [7, 8, 9, 7, N, N]}
    with pytest.raises(ln.ModelError, match='is "weight" the time'):
        ln.from_cohort(table)
    assert r_of(table, stages="egg,larva") == approx(rate())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sex": [*"FFMMNN"]}, "has eggs, but is male"),
        ({"sex": [*"FFF?NN"]}, "Write F, M"),
        ({"sex": [*"FFFMMN"]}, "needs a time"),
        ({"egg": [N, 3, 2, 2, 3, N]}, "later one has a time"),
        ({"day2": [N, 1, N, N, N, N], "day3": [1, 1, N, N, N, N]}, "no count of eggs"),
        ({"day1": [0] * 6, "day2": [0] * 6}, "no female laid"),
        ({"id": [1, 2, 3, 4, 5, N], "sex": [*"FFFMN", N]}, "Name the individual"),
        ({"temp": [20, 20, 25, 25, 20, 25]}, "several tables"),
        ({"L1": [2, 2, 5, 1, N, N], "L2": [3, 4, 5, 3, N, N]}, 'is "larva" the time'),
        ({"larva": [5, 6, 1e9, 4, N, N]}, "limit"),
        ({"longevity": [1, 2, 1, 3, N, N], "day3": [4, N, N, N, N, N]}, "eggs on day 3"),
    ],
)
def test_what_is_refused(changes, message):
    with pytest.raises(ln.LewisnetError, match=message):
        ln.from_cohort(TABLE | changes)


def test_the_spread_of_development_times():
    found = ln.analyze(ln.load(TABLE)).development_spread
    assert found.without_spread == approx(rate([7 / 3], [7]))
    assert found.share == approx(1 - rate([7 / 3], [7]) / rate())
    larva = found.stages["larva -> adult"]
    assert (larva.mean, larva.sd) == approx((7, np.std([5, 6, 10])))
    assert larva.gain == approx(rate() - rate(larvae=[7]))


def test_the_spread_of_a_gamma_delay():
    net = ln.Network("continuous")
    net.add_edge("egg", "adult", "gamma_delay(4, 2)")
    net.add_edge("adult", "egg", 16, birth=True)
    found = ln.development_spread(net)
    assert (found.intrinsic_rate, found.without_spread) == approx((2, math.log(16) / 2))


def test_a_cohort_saved_earlier_still_opens():
    saved = ln.load(Path(__file__).with_name("saved-cohort.toml"))
    assert ln.growth(saved).intrinsic_rate == approx(rate())
    assert saved.covariances == approx(ln.from_cohort(TABLE).covariances)


def test_a_saved_cohort_gives_the_same_interval(tmp_path):
    net = ln.from_cohort(made_up.cohort(np.random.default_rng(1)))
    ln.save(net, tmp_path / "cohort.toml")
    first, second = (
        ln.uncertainty(x, method="bootstrap", seed=1)
        for x in (net, ln.load(tmp_path / "cohort.toml"))
    )
    assert first == second


@pytest.mark.parametrize(
    ("more", "message"),
    [({"pupa (weeks)": [1, 2]}, "in days"), ({"APOP": [3, 3]}, "waited 3 days")],
)
def test_times_that_would_be_too_short_are_refused(more, message):
    lives = {"egg": [2, 3], "larva": [5, 7], "sex": ["F", "F"], "day1": [6, 2], "day2": [4, 8]}
    with pytest.raises(ln.ModelError, match=message):
        ln.from_cohort(lives | more)


def test_times_that_may_be_ages_get_a_caution():
    def cautions(pupa):
        table = {"egg": [2, 3, 2], "larva": [7, 9, 8], "pupa": pupa, "day1": [5, 6, 7]}
        return [note for note in ln.from_cohort(table).remarks if "are ages" in note]

    assert cautions([11, 14, 12]) and not cautions([4, 5, 4])
