"""Files of counts and of parameter sets: each column by its name, each row at its step."""

import json
from functools import partial

import numpy as np
import pytest
from click.testing import CliRunner
from following_advice import assert_safe_advice

import lewisnet as ln
from lewisnet.cli.main import main
from lewisnet.io.tables.counts import load_counts
from lewisnet.io.tables.sweep_points import read_sets

STAGES = ("seed", "small plant")
GAP = [[10, 5], [20, 8], [np.nan] * 2, [30, 9]]


@pytest.fixture
def saved(tmp_path):
    def path(text):
        (tmp_path / "c.csv").write_text(text, "utf-8")
        return tmp_path / "c.csv"

    return path


def dated(*times, heading="year"):
    rows = zip(times, ("10,5", "20,8", "30,9"), strict=True)
    return f"{heading},seed,small plant\n" + "\n".join(map(",".join, rows))


@pytest.mark.parametrize(
    "text",
    [
        dated("2001", "2002", "2004"),
        dated("2001.0", "2002.0", "2004.0"),
        dated("2001-06-01", "2002-05-20", "2004-06-15", heading="Date"),
        dated("1/6/2001", "3/6/2002", "2/6/2004", heading="date"),
        dated("01.06.2001", "08.06.2001", "22.06.2001", heading="date"),
        dated("2001/02", "2002/03", "2004/05"),
        dated("May 2001", "June 2001", "Aug 2001", heading="census"),
        dated("37057", "37421", "38158", heading="date"),
        dated("20010601", "20020601", "20040601", heading="date"),
        dated("Y1", "Y2", "Y4"),
        dated("2001", "2002", "2004") + "\nTotal,60,22\nMean,20,7.3",
        "Plot 7\nSmall.Plant;SEED;Total\n5;10;15\n8;20;28\nNA;NA;NA\n9;30;39",
        '"seed" "small plant"\n"1" 10 5\n"2" 20 8\n"3" NA NA\n"4" 30 9',
        "Plot 7\n0 10 5\n1 20 8\n3 30 9",
    ],
)
def test_a_missed_census_leaves_a_gap(saved, text):
    np.testing.assert_equal(load_counts(saved(text), STAGES)[0], GAP)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dated("2001", "2001", "2002"), "A3.* does not follow"),
        (dated("2003", "2002", "2001"), "does not follow"),
        (dated("2000", "2005", "2010"), "how long a step is"),
        (dated("2001-06-01", "2002-06-01", "2004-01-01"), "whole number of steps"),
        (dated("2001", "2002", ""), "no time"),
        (dated("2001", "2002", "SD"), "not a time"),
        ("seed,tree\n1,2", 'headed "small plant"'),
        ("seed,small plant\n1,-2", "B2.* not a count"),
        ("10,5,15\n11,8,19", "sum of the others"),
    ],
)
def test_counts_that_cannot_be_placed(saved, text, message):
    with pytest.raises(ln.ModelError, match=message):
        load_counts(saved(text), STAGES)
    assert_safe_advice(saved(text), load=partial(load_counts, stages=STAGES))


@pytest.mark.parametrize("head", ["step,2,1", ",2,1"])
def test_numbered_stages_are_matched_too(saved, head):
    assert load_counts(saved(f"{head}\n0,5,10\n1,8,20"), ("1", "2"))[0].tolist() == GAP[:2]


def test_headings_for_unnamed_stages_are_not_dropped_in_silence(saved):
    path = saved("juv,adult,total\n10,5,15\n11,8,19")
    arguments = ["project", "[0.5 3; 0.5 0.5]", "--observed", str(path)]
    result = json.loads(CliRunner().invoke(main, [*arguments, "--json"]).output)
    assert result["populations"][0] == [10, 5]
    assert '"juv" and "adult"' in result["notes"][0] and '"total"' in result["notes"][1]
    assert '"juv" and "adult"' in CliRunner().invoke(main, [*arguments, "--csv"]).stderr


def test_counts_are_no_matrix(saved):
    with pytest.raises(ln.ModelError, match="series of counts"):
        ln.load(saved(dated("2001", "2002", "2003")))
    assert_safe_advice(saved(dated("2001", "2002", "2003")))


def test_parameter_sets_as_r_writes_them(saved):
    sets = read_sets(saved('"p" "g"\n"1" 10 50\n"2" 20 40'), {"p": 0, "g": 0})
    assert sets == {"p": [10, 20], "g": [50, 40]}


def test_only_a_decimal_mark_that_would_work_is_advised(saved):
    arguments = ["sweep", "herring-gull", "--sets", str(saved("K4;g\n0.9;1,250"))]
    message = CliRunner().invoke(main, arguments).stderr
    assert "--decimal point" in message and "--decimal comma" not in message
    assert ",1250" in CliRunner().invoke(main, [*arguments, "--decimal", "point"]).stdout
