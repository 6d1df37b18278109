"""Life tables, against the Euler-Lotka equation solved by bisection. The tables are made up."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from following_advice import assert_safe_advice
from hypothesis import given, settings
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet.cli.main import main

X, LX, MX = [0, 1, 2, 3], [1, 0.5, 0.2, 0.05], [0, 1.5, 3, 2]


def euler_lotka(ages, lx, mx):
    low, high = -8.0, 8.0
    for _ in range(70):
        r = (low + high) / 2
        above = sum(a * m * math.exp(-r * x) for x, a, m in zip(ages, lx, mx, strict=True)) > 1
        low, high = (r, high) if above else (low, r)
    return pytest.approx(math.exp(low), rel=1e-9)


def rate(model):
    return ln.growth(model).finite_rate


@pytest.fixture
def load(tmp_path):
    def from_text(text, **options):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return ln.load(tmp_path / "t.csv", **options)

    return from_text


def table(header, *columns, mark=","):
    return "\n".join([header, *(mark.join(map(str, row)) for row in zip(*columns, strict=True))])


PLAIN = table("x,lx,mx", X, LX, MX)

# By the refusal, what else its table can honestly mean: the ages of births, lx and mx.
OTHER_READINGS = {
    "Sx.* could be": [(X[1:], [1, 0.5, 0.1], MX[1:])],
    "births to all": [(X, LX, [0, 150, 120, 20])],
    "is 1, not": [(X, [1, 0.8, 0.32, 0.0512], MX)],
    "at age 0": [(np.add(X[:3], lag), LX[:3], [0.75, 1.2, 0.5]) for lag in (0, 0.5)],
    "Leslie": [(np.add(X, 1), LX, MX)],
    "could be survivorship": [(X, LX, MX), (X, [1, 1, 0.5, 0.1], MX)],
    "no column of surv": [(X[1:], LX[1:], MX[1:])],
}


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        table('"","x","lx","mx"', [1, 2, 3, 4], X, LX, MX),
        table('"x" "lx" "mx"', [1, 2, 3, 4], X, LX, MX, mark=" "),
        table("Age (years);l(x);b(x)", X, LX, MX, mark=";").replace(".", ","),
        table("Age class\tSurvivorship (lₓ)\tFecundity, m_x", X, LX, MX, mark="\t"),
        table("Age..x.,l.x.,m.x.", X, LX, MX),
        table("age,alive,mx,lxmx", X, [200, 100, 40, 10], MX, [0, 0.75, 0.6, 0.1]),
        table("age,lx,mx", X, [1000, 500, 200, 50], MX),
        table("age,lx,Lx,log(lx),mx", X, LX, [0.75, 0.35, 0.1, 0], [0, -0.3, -0.7, -1.3], MX),
        table("age,px,mx", X, [0.5, 0.4, 0.25, "NA"], MX),
        table("age,qx (%),mx", X, [50, 60, 75, 100], MX),
        table("x,Sx,mx", X, [500, 250, 100, 25], MX),
        table("x,Sx,mx", X, LX, MX),
        table("x,Sx,mx", X, [0.5, 0.4, 0.25, 0], MX),
        table("x,lx,fx", X, LX, MX),
        table("Day,lx,mx", X, LX, ["–", 1.5, 3, 2]),
        table("X,Age (years),lx,mx", [1, 2, 3, 4], X, LX, MX),
        table("Age class,x,lx,mx", "abcd", X, LX, MX),
        table("x,lx,lx*mx", X, LX, [0, 0.75, 0.6, 0.1]),
        table("x,ax,total eggs", X, [200, 100, 40, 10], [0, 150, 120, 20]),
        table("x,lx,mx", X[1:], LX[1:], MX[1:]),
        table("x,lx,mx", X[::-1], LX[::-1], MX[::-1]),
        table("age,lx,mx", ["0-1", "1–2", "2-3", "3-4"], LX, MX),
        f"Table 2. Voles, 1998\n\n{PLAIN}\n4,0,-\nTotal,1.75,6.5\n,R0 =,1.45\nFrom our plots",
        "Voles\nage,0,1,2,3\nlx,1,0.5,0.2,0.05\nmx,0,1.5,3,2",
        "|x|lx|mx|\n|--|--|--|\n|0|1|0|\n|1|1/2|1.5|\n|2|20%|3|\n|3|.05|2|",
    ],
    ids=lambda text: text.partition("\n")[0],
)
def test_one_table_as_people_write_it(load, text):
    net = load(text)
    assert rate(net) == euler_lotka(X, LX, MX)
    assert "life table" in net.remarks[0]


def test_a_square_table_is_no_matrix_unless_the_user_says_so(load):
    text = table("x,lx,mx", X[:3], LX[:3], MX[:3])
    assert rate(load(text)) == euler_lotka(X[:3], LX[:3], MX[:3])
    assert load(text, kind="matrix").stages == ("x", "lx", "mx")
    assert "as a matrix" in load("young,old\n0,2\n0.5,0").remarks[0]
    assert load(",x,lx\nx,0,2\nlx,0.5,0").kind == load("age,a1,a2\n1,0,2\n2,0.5,0").kind == "matrix"


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (table("x,Sx,mx", X[1:], LX[1:], MX[1:]), "Sx.* could be", {"columns": {"Sx": "lx"}}),
        (table("x,px,Fx", X, [0.5, 0.4, 0.25, 0], MX), "Leslie", {"columns": "Fx=mx"}),
        (
            table("x,ax,Fx", X, [200, 100, 40, 10], [0, 150, 120, 20]),
            "births to all",
            {"columns": {"Fx": "brood"}},
        ),
        (table("age,vivos,crias", X, LX, MX), "no column", {"columns": "vivos=lx, crias=mx"}),
        (table("x,lx,mx", X, LX, ["NA", 1.5, 3, 2]), "C2", {"na": "zero"}),
        (table(",lx,mx", X, LX, MX), 'columns={"": "age"}', {"columns": "=age"}),
        (table("x,lx,mx", X, [0.8, 0.4, 0.16, 0.04], MX), "is 1, not", {"columns": "lx=nx"}),
        (table("x,lx,mx", X[:3], LX[:3], [0.75, 1.2, 0.5]), "at age 0", {"births": "end"}),
    ],
)
def test_a_flag_settles_what_the_values_do_not(load, file, text, message, options):
    with pytest.raises(ln.ModelError, match=message):
        load(text)
    assert rate(load(text, **options)) == euler_lotka(X, LX, MX)
    readings = [(X, LX, MX), *OTHER_READINGS.get(message, ())]
    assert_safe_advice(file(text), *(euler_lotka(*reading).expected for reading in readings))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("vek,zivi,mladi", X[:3], LX[:3], MX[:3]), "as ages or years do"),
        (table("", X[:3], LX[:3], MX[:3]), "as ages or years do"),
        (table("vek,zivi,mladi", [0, 5, 10], LX[:3], MX[:3]), "as ages or years do"),
        (table("rok,juv,adult", [2001, 2002, 2005], [9, 8, 7], [3, 4, 5]), "as ages or years do"),
        (table("row,col,value", [1, 2, 2], [2, 1, 2], [3, 0.5, 0.8]), "list the entries"),
        (table("age,survival rate,fecundity", X, LX, MX), "could be survivorship"),
        (table("x,Proportion surviving to age x+1,mx", X[1:], LX[1:], MX[1:]), "no column of surv"),
        (table("x,lx,Births per 1000 (mx)", X, LX, MX), "has a scale"),
        ("x,lx,mx\n0,1,0\n1,0.5,1\n...,...,...\n9,0.2,3", "rows that are not shown"),
        (table("", X, LX, MX), "as in a life table"),
        (table("", X[:3], LX[:3], MX[:3], MX[:3]), "as in a life table"),
        ("stage,survival,growth,fecundity\na,.5,.2,0\nb,.6,.3,1\nc,.9,0,4", "rates by stage"),
        ("stage,lx,dx,qx\negg,100,50,.5\nlarva,50,30,.6\nadult,20,20,1", "rates by stage"),
        (table("lx,mx", LX, MX), "no column of ages"),
        (table("x,lx,mx", X, [1, 0.5, 0.6, 0.1], MX), "B4.* cannot rise"),
        (table("x,lx,mx", X[1:], [500, 200, 50], MX[1:]), "of how many"),
        (table("x,lx,mx", [0, 1, 0, 1], LX, MX), "comes twice"),
        (table("x,lx,mx", [0, 1, "", 3], LX, MX), "A4.* not an age"),
        (table("x,lx,mx", [0, 1, 2, "3+"], LX, MX), "open-ended"),
        (table("x,lx,mx", X, LX, [0, 1, -3, 2]), "negative"),
        (table("x,px,mx", X, [0.5, 1.4, 0.2, 0], MX), "above 1"),
        (table("x,lx,mx", X, LX, [0, "1,5", 3, 2]), "decimal comma"),
        (table("x,lx,bx,fecundity", X, LX, MX, MX), "could each be mx"),
        (table("x,qx,mx", range(5), [0.1] * 5, [0.105] * 5), "death rate"),
    ],
)
def test_what_cannot_be_read_is_refused(load, file, text, message):
    with pytest.raises(ln.ModelError, match=message):
        load(text)
    readings = [(X, LX, MX)] if message == "could each be mx" else OTHER_READINGS.get(message, ())
    assert_safe_advice(file(text), *(euler_lotka(*reading).expected for reading in readings))


def test_survival_from_the_age_before(load, file):
    text = table("x,px,mx", X, [1, 0.5, 0.4, 0.25], MX)
    (advice,) = (note.advice for note in load(text).remarks if "is 1 at age 0" in note)
    assert rate(load(text, columns=advice.options[0].values)) == euler_lotka(X, LX, MX)
    assert_safe_advice(file(text.replace("0,1,0", "0,,0")), euler_lotka(X, LX, MX).expected)


def test_thousands_among_whole_counts(load):
    for mark in ",", "\t":
        text = table(f"x{mark}nx{mark}mx", X, ['"1,200"', 600, 240, 60], [0, 2, 3, 2], mark=mark)
        assert rate(load(text)) == euler_lotka(X, LX, [0, 2, 3, 2])


@pytest.mark.parametrize("census", [None, "pre", "post"])
def test_our_own_life_table_gives_back_the_growth_rate(file, tmp_path, census):
    model = ln.load(file(PLAIN), census=census)
    ln.save(model, saved := tmp_path / "model.toml")

    def written(ages):
        arguments = ["life-history", str(saved), "--ages", ages, "--csv"]
        return file(CliRunner().invoke(main, arguments).stdout)

    assert rate(ln.load(written("6"))) == euler_lotka(X, LX, MX)
    assert_safe_advice(written("0,1,3"))


def test_the_layout_of_rage_gets_a_caution(load):
    text = table("x,lx,hx,px,ex,mx", X, LX, [1] * 4, [0.5, 0.4, 0.25, 0], [1] * 4, MX)
    assert any("mpm_to_table" in note and note.kind == "caution" for note in load(text).remarks)


def test_assumptions_are_cautions(load):
    def cautions(*arguments):
        return " ".join(n for n in ln.analyze(load(table(*arguments))).notes if n.kind == "caution")

    assert "taken as 1" in cautions("x,nx,mx", X[1:], [90, 40, 10], MX[1:])
    assert "disagrees" in cautions("x,lx,px,mx", X, LX, [0.5, 0.9, 0.25, 0], MX)
    assert "3+" in cautions("x,px,mx", X, [0.5, 0.4, 0.25, 0.2], MX)
    assert not cautions("x,lx,px,mx", X, LX, [0.5, 0.4, 0.25, 0], MX)


@pytest.mark.parametrize("census", [None, "pre", "post"])
def test_an_open_last_age(census):
    columns = {"x": [0, 1, "2+"], "px": [0.5, 0.6, 0.8], "mx": [0, 1, 2]}
    report = ln.analyze(ln.from_life_table(columns, census=census))
    lx = [0.5, *(0.3 * 0.8**k for k in range(80))]
    assert report.finite_rate == euler_lotka(range(1, 82), lx, [1] + [2] * 80)
    assert report.net_reproductive_rate == pytest.approx(3.5)


@settings(max_examples=15, deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(1, 3), st.integers(3, 10), st.integers(1, 6)), min_size=2, max_size=4
    ),
    st.sampled_from([1, 0.5]),
)
def test_the_network_and_both_matrices_agree(rows, unit):
    gaps, tenths, mx = zip(*rows, strict=True)
    ages, lx = np.cumsum(gaps) * unit, np.cumprod(tenths) / 10.0 ** np.arange(1, len(rows) + 1)
    columns = {"age": ages, "lx": lx, "mx": mx}
    step = math.gcd(*gaps) * unit
    for census in None, "pre", "post":
        model = ln.from_life_table(columns, census=census)
        assert rate(model) ** (1 / step if census else 1) == euler_lotka(ages, lx, mx)
        assert ln.analyze(model).net_reproductive_rate == pytest.approx(lx @ mx)


def test_births_in_the_middle_of_each_interval():
    net = ln.from_life_table({"x": [0, 2, 6], "lx": LX[:3], "mx": [1, 2, 3]}, births="middle")
    assert rate(net) == euler_lotka([1, 4, 8], LX[:3], [1, 2, 3])


def test_the_rates_have_names_and_survive_a_file(tmp_path):
    net = ln.from_life_table({"Age (days)": [4.5, 5.5], "lx": [0.8, 0.6], "mx": [20, 10]})
    ln.save(net, tmp_path / "saved.toml")
    again = ln.load(tmp_path / "saved.toml").with_parameters(p4_5=0.5)
    assert (again.time, again.time_unit) == ("continuous", "day")
    assert rate(again) == euler_lotka([4.5, 5.5], [0.8, 0.4], [20, 10])


def test_data_frames_and_workbooks(tmp_path):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"age": X, "lx": LX, "mx": MX})
    frame.to_excel(tmp_path / "t.xlsx")
    indexed = frame.set_index("age")
    shuffled = {"lx": indexed.lx, "mx": indexed.mx[::-1]}
    for source in frame, frame[1:], indexed, shuffled, tmp_path / "t.xlsx":
        assert rate(ln.load(source)) == euler_lotka(X, LX, MX)


def test_every_command_says_what_it_read(tmp_path):
    (path := tmp_path / "t.csv").write_text(PLAIN, encoding="utf-8")
    report = CliRunner().invoke(main, ["analyze", str(path), "--census", "pre", "--json"])
    assert "life table" in json.loads(report.output)["notes"][0]
    assert "life table" in CliRunner().invoke(main, ["roots", str(path)]).stderr


def test_headings_and_ages_in_words(load):
    header = "AgeClass,Number alive at start of year,Mean number of daughters per female"
    assert rate(load(table(header, ["<1", 1, 2, 3], [200, 100, 40, 10], MX))) == euler_lotka(
        X, LX, MX
    )
    older = load(table("x,px,mx", [0, "1 and older"], [0.5, 0.8], [0, 2]))
    assert rate(older) == pytest.approx(1.8)


def test_births_that_may_need_a_factor_get_a_caution(load):
    def cautions(text):
        return " ".join(note for note in load(text).remarks if note.kind.name == "CAUTION")

    assert not cautions(PLAIN)
    assert "has no age" in cautions(f"{PLAIN}\nadult,,3")
    assert "daughters only" in cautions(table("x,lx,mx,sex ratio", X, LX, MX, [0.5] * 4))
    assert "whole interval" in cautions(table("x,lx,mx", [0, 5, 10, 15], LX, MX))


@pytest.mark.parametrize("step", [0.1, 1 / 12])
def test_ages_that_floats_have_rounded_still_have_a_common_step(step):
    model = ln.from_life_table({"x": step * np.array(X), "lx": LX, "mx": MX}, census="pre")
    assert rate(model) == euler_lotka(X, LX, MX)
