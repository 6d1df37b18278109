"""Cohorts and censuses as they are kept, and where the advice on them leads."""

import json
import math

import made_up_records as made_up
import numpy as np
import pytest
from click.testing import CliRunner
from following_advice import assert_safe_advice
from pytest import approx

import lewisnet as ln
from lewisnet.cli.main import main

UNHEADED = """\
ID,Egg,Larva,Adult,Sex{}
a,2,5,3,F,6,9,0
b,3,9,2,F,0,12
c,2,6,4,M
d,3,,,N
"""
EGGS_BY_AGE = [(8, 6), (9, 9), (14, 12)]
BY_DAY = "female,age,eggs\nA,1,0\nA,2,8\nA,3,4\nB,1,2\nB,2,6\n"
WIDE = """\
tree,size.98,size.99,size.00,pods.98,pods.99,pods.00
a,1,2,5,0,0,1
b,4,7,9,0,2,4
c,6,dead,,4,,
d,10,8,3,2,4,0
e,,1,dead,,0,
f,,3,4,,0,0
g,,,2,,,0
"""
# Of 5 small, 2 stay and 2 grow. Of 4 large, 2 stay and 1 shrinks. They have all 3 recruits.
BY_SIZE = np.array([[2 / 5, 1 / 4 + 3 / 4], [2 / 5, 2 / 4]])


@pytest.fixture
def file(tmp_path):
    def written(text):
        (path := tmp_path / "records.csv").write_text(text, encoding="utf-8")
        return path

    return written


def rate(model):
    return ln.growth(model).intrinsic_rate


def dominant(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


@pytest.mark.parametrize("rest", ["", ",,,", ",X,X.1,X.2", ",Unnamed: 5,Unnamed: 6,Unnamed: 7"])
def test_days_of_laying_without_headings(file, rest):
    net = ln.load(file(UNHEADED.format(rest)), joint=True)
    assert ln.net_reproductive_rate(net).value == approx(27 / 4)
    assert rate(net) == approx(made_up.lotka([(age, n / 4) for age, n in EGGS_BY_AGE]))


def test_days_of_laying_between_spaces(file):
    net = ln.load(file(UNHEADED.format("").replace(",,,", ",NA,NA,").replace(",", " ")))
    assert ln.net_reproductive_rate(net).value == approx(27 / 4)


def test_each_females_own_time_with_the_shares_in_columns(file):
    text = "id,day,eggs,larva,survival,sex ratio\nA,1,8,9,.5,.6\nA,2,4,9,.5,.6\nB,1,2,12,.5,.6\n"
    net = ln.load(file(text), joint=True)
    assert rate(net) == approx(made_up.lotka([(10, 1.2), (11, 0.6), (13, 0.3)]))


@pytest.mark.parametrize("heading", ["offspring", "offspring_2001", "offspring_2002"])
def test_the_offspring_of_a_single_step(file, heading):
    text = f"plant,status_2001,status_2002,{heading}\na,j,a,0\nb,j,dead,0\nc,a,a,2\nd,a,dead,1\n"
    assert ln.load(file(text)).A.tolist() == [[0, 1.5], [0.5, 0.5]]


def test_a_full_stop_after_dead(file):
    net = ln.load(file(UNHEADED.format("").replace(",N", ",dead.")))
    assert ln.net_reproductive_rate(net).value == approx(27 / 4)


def test_a_joint_bootstrap_is_that_of_the_individuals():
    random = np.random.default_rng(1)
    larva = random.integers(5, 15, 40)
    eggs = random.poisson(200 / larva) * (female := np.arange(40) % 2)
    table = {"larva": larva, "sex": np.where(female, "F", "M"), "day1": eggs, "day2": 0 * eggs}
    net = ln.from_cohort(table, joint=True)
    draws = random.integers(40, size=(1000, 40))
    rates = np.array(
        [made_up.lotka([*zip(larva[i] + 1, eggs[i] / 40, strict=True)]) for i in draws]
    )
    times = np.log(eggs[draws].mean(axis=1)) / rates
    intervals = ln.analyze(net).intervals
    for name, values in ("intrinsic_rate", rates), ("replacement", times):
        expected = np.quantile(values, [0.025, 0.975])
        assert intervals[name] == approx(expected, abs=0.4 * values.std())


def test_a_joint_model_survives_saving(tmp_path):
    net = ln.from_cohort(made_up.cohort(np.random.default_rng(1)), joint=True)
    ln.save(net, path := tmp_path / "joint.toml")
    assert "format = 3" in path.read_text(encoding="utf-8")
    first, second = (ln.uncertainty(x, method="bootstrap", seed=1) for x in (net, ln.load(path)))
    assert first == second
    assert set(ln.analyze(ln.load(path)).stable_population.values()) == {None}
    with pytest.raises(ln.UndefinedError, match="joint model"):
        ln.development_spread(ln.load(path))


@pytest.mark.parametrize(
    "text",
    [
        BY_DAY,
        "female,day1,day2,day3\nA,0,8,4\nB,2,6,\n",
        "Day,F1,F2,Total\n1,0,2,2\n2,8,6,14\n3,4,,4\n",
        "Day,Female 1,Female 2\n1,0,2\n2,8,6\n3,4,dead\n",
        "X1,X2,X3\n1,0,2\n2,8,6\n3,4,NA\n",
    ],
)
def test_records_of_adults(file, tmp_path, text):
    assert_safe_advice(file(text))
    assert_safe_advice(file(text), preadult_days=10)
    net = ln.load(file(text), preadult_days=10.5, preadult_survival=0.8, daughters=0.5)
    assert rate(net) == approx(made_up.lotka([(11.5, 0.4), (12.5, 2.8), (13.5, 0.8)]))
    found = ln.uncertainty(net, "net_reproductive_rate")
    assert found.standard_error == approx(0.4 * np.std([12, 8]) / math.sqrt(2))
    ln.save(net, tmp_path / "adults.toml")
    assert ln.load(tmp_path / "adults.toml").parameters == net.parameters


def test_females_that_are_only_numbered(file):
    net = ln.load(file("age,1,2,3\n4,0,3,0\n5,6,0,3\n6,3,3,\n7,0,,\n"), preadult_days=0)
    assert rate(net) == approx(made_up.lotka([(4, 1), (5, 3), (6, 2)]))


def test_the_flags(file):
    flags = ["--preadult-days", "10", "--preadult-survival", "0.8", "--daughters", "0.5", "--joint"]
    result = CliRunner().invoke(main, ["analyze", str(file(BY_DAY)), *flags, "--json"])
    expected = made_up.lotka([(11, 0.4), (12, 2.8), (13, 0.8)])
    assert json.loads(result.stdout)["intrinsic_rate"] == approx(expected)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (UNHEADED.format(""), {"daughters": 0.5}, "count them twice"),
        (UNHEADED.format(""), {"preadult_survival": 0.5}, "count them twice"),
        (UNHEADED.format(""), {"preadult_days": 5}, "times the stages itself"),
        (BY_DAY, {"preadult_days": -1}, "0 or more"),
        (BY_DAY, {"preadult_days": 5, "preadult_survival": 80}, "at most 1"),
        (BY_DAY.replace("age", "age (weeks)"), {"preadult_days": 0}, "in days"),
        (BY_DAY.replace("B,1", "B,0"), {"preadult_days": 0}, "age 0"),
        ("age,female,eggs\n1,20,0\n2,15,60\n3,5,10\n", {"preadult_days": 0}, "number of females"),
        ("day,F1,F2\n1,1,2\n2,,6\n3,4,\n", {"preadult_days": 0}, "no count of eggs"),
        ("age,lx,mx\n0,1,0\n1,1,2\n", {"kind": "cohort", "preadult_days": 0}, "each female"),
        ("day,F1,F2\n1,1,\n2,3,\n", {"preadult_days": 0}, '"F2" is empty'),
        ("egg,sex,,,\n2,F,5,2,3\n3,F,4,0,4\n", {}, "the sum of the rest"),
        ("egg,sex,fecundity,,\n2,F,5,2,9\n3,F,4,0,4\n", {}, "is not the sum"),
        (WIDE.replace("a,1,", "a,about 1,"), {"breaks": [0, 5, 10]}, "not a size"),
        ("id,2001,2002,2003,offspring\na,j,j,j,1\n", {}, "a column for each year"),
        (WIDE, {}, "group them"),
        (WIDE, {"breaks": [0, 5, 9]}, 'cell B5 \\(column "size.98"\\): the size 10'),
        (WIDE, {"breaks": [0, 5, 20, 30]}, 'nobody of the sizes "20-30"'),
        (WIDE, {"breaks": [5, 0]}, "rising"),
        (WIDE.replace("dead", "0"), {"breaks": [0, 5, 10]}, "size of 0"),
        ("dbh,height_next,young\n1,2,0\n", {"breaks": [0, 5]}, "sizes at the next"),
    ],
)
def test_what_is_refused(file, text, options, message):
    with pytest.raises(ln.ModelError, match=message):
        ln.load(file(text), **options)


def test_sizes_with_a_column_for_each_year(file):
    model = ln.from_census(file(WIDE), breaks=[0, 5, 10])
    assert model.stages == ("0-5", "5-10") and approx(BY_SIZE) == model.A
    assert ln.load(file(WIDE), breaks="0,5,inf", year=1999).sample_sizes["s_5"] == 2
    assert_safe_advice(file(WIDE.replace("dead", "0")), dominant(BY_SIZE), breaks="0,5,10")
    assert_safe_advice(file(WIDE.replace("size", "stems")), dominant(BY_SIZE), breaks="0,5,10")
    assert (
        approx(BY_SIZE)
        == ln.load(file(WIDE.replace("dead", "")), breaks="0,5,10", missing="dead").A
    )


def test_stages_under_bare_years(file):
    text = "plant,2001,2002,2003\na,small,big,big\nb,small,dead,\nc,big,big,dead\n"
    assert ln.load(file(text), recruits=0).A.tolist() == [[0, 0], [0.5, 2 / 3]]


def test_a_size_and_the_next(file):
    rows = "size,size_next,survival,fruits\n1,2,1,0\n2,6,1,0\n3,,0,0\n7,8,1,3\n9,,0,1\n,1,,\n,6,,\n"
    model = ln.load(file(rows), breaks=[0, 5, 10])
    assert approx(np.array([[1 / 3, 0.5], [1 / 3, 1]])) == model.A


def test_status_is_the_stage_unless_it_only_tells_of_death(file):
    rows = "id,year,status,dbh,young\na,1,alive,1,0\nb,1,alive,7,2\nc,1,alive,8,1\n"
    rows += "a,2,alive,6,0\nb,2,dead,,\nc,2,alive,9,0\n"
    assert_safe_advice(file(rows))
    assert ln.load(file(rows), breaks="0,5,10").A.tolist() == [[0, 1.5], [1, 0.5]]
    staged = rows.replace("alive,1", "young,1").replace("alive", "adult")
    assert ln.load(file(staged)).A.tolist() == [[0, 1.5], [1, 0.5]]


def test_a_plots_total_is_never_each_ones_offspring(file):
    rows = ["j,a,{},0", "j,dead,{},0", "a,a,{},{}", "a,dead,{},{}"]
    text = "patch,stage,fate,recruits,fertility\n" + "".join(
        f"{plot},{row.format(total, total / 2)}\n"
        for plot, total in (("A", 4), ("B", 2))
        for row in rows
    )
    assert_safe_advice(file(text), dominant([[0, 1.5], [0.5, 0.5]]))
    assert_safe_advice(file(text.replace("fertility", "share")), dominant([[0, 1.5], [0.5, 0.5]]))


def test_stacked_records_name_their_groups(file):
    lines = BY_DAY.splitlines()
    text = f"diet,{lines[0]}\n" + "".join(f"{d},{x}\n" for d in "pq" for x in lines[1:])
    assert_safe_advice(
        file(text), made_up.lotka([(1, 1), (2, 7), (3, 2)]), measure=rate, preadult_days=0
    )


def test_published_cohorts(shared_data):
    net = ln.load(shared_data / "field/twosex_ptw_example.csv", joint=True)
    assert (rate(net), ln.net_reproductive_rate(net).value) == approx((0.135995, 69.7), rel=5e-6)
    net = ln.load(shared_data / "field/Insects.rda", where={"Group": "Group1"}, preadult_days=12)
    assert ln.net_reproductive_rate(net).value == approx(0.9 * 0.7 * 1306 / 12)


def test_published_censuses(shared_data):
    field = shared_data / "field"
    columbine = ln.load(field / "aq.census.rda", newborn="recruit0,recruit1")
    orchid = ln.load(field / "L_elto.rda", columns="fertility=offspring", dead="m", newborn="p")
    assert [dominant(x.A) for x in (columbine, orchid)] == approx([0.773651, 0.855334], abs=1e-6)
    assert_safe_advice(field / "L_elto.rda", dominant(orchid.A), dead="m", newborn="p")
    assert ln.load(field / "iceplant_ex.rda", breaks=[0, 30]).U[0, 0] == approx(233 / 276)
