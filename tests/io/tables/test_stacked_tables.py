"""Several tables in one file. In each, the north has λ = 2 and the south has λ = 1."""

import csv
import io

import pytest
from click.testing import CliRunner
from following_advice import assert_safe_advice, finite_rate

import lewisnet as ln
from lewisnet.cli.main import main

AGES = "site,age,lx,mx\nnorth,0,1,0\nnorth,1,0.5,4\nsouth,0,1,0\nsouth,1,0.5,2\n"
MATRICES = "site,stage,a,b\nnorth,a,0,8\nnorth,b,0.5,0\nsouth,a,0,2\nsouth,b,0.5,0\n"
STACKS = {
    "life tables": AGES,
    "merged cells": AGES.replace("north,1", ",1").replace("south,1", ",1"),
    "repeated headings": AGES.replace("south,0", "\nsite,age,lx,mx\nsouth,0"),
    "side by side": "age,north.lx,north.mx,south.lx,south.mx\n0,1,0,1,0\n1,0.5,4,0.5,2",
    "matrices": MATRICES,
    "matrices by year": MATRICES.replace("site", "Year")
    .replace("north", "2001")
    .replace("south", "2002"),
    "matrices from R": '"","site","a","b"\n1,north,0,8\n2,north,0.5,0\n3,south,0,2\n4,south,0.5,0',
    "edges": "from,to,weight,site\na,b,0.5,north\nb,a,8,north\na,b,0.5,south\nb,a,2,south",
    "durations": "site,stage,survival,fecundity,duration\n"
    "north,a,0.5,0,1\nnorth,b,0,4,1\nsouth,a,0.5,0,1\nsouth,b,0,2,1",
}
CENSUS = "site,stage,fate,offspring\n" + "".join(
    f"{site},a,a,{n}\n{site},a,dead,0\n" for site, n in (("north", 3), ("south", 1))
)


def batch(*arguments):
    result = CliRunner().invoke(main, ["batch", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    return list(csv.DictReader(io.StringIO(result.stdout)))


@pytest.mark.parametrize("name", STACKS)
def test_each_table_can_be_picked_and_batch_takes_them_all(file, name):
    path = file(STACKS[name])
    with pytest.raises(ln.ModelError, match="several tables.*where="):
        ln.load(path)
    assert_safe_advice(path, 2, 1)
    assert [float(row["finite_rate"]) for row in batch(path)] == pytest.approx([2, 1])


def test_records_are_pooled_unless_they_are_parted(file):
    path = file(CENSUS)
    assert finite_rate(ln.load(path, where={"site": "North"}, newborn="a")) == pytest.approx(2)
    assert finite_rate(
        ln.load(path, where={"site": ["north", "south"]}, newborn="a")
    ) == pytest.approx(1.5)
    for flags in (), ("--by", "site"):
        rates = {
            row["site"]: float(row["finite_rate"]) for row in batch(path, "--newborn", "a", *flags)
        }
        assert rates == pytest.approx({"north": 2, "south": 1})


def test_two_columns_and_a_bad_group(file):
    head, *rows = AGES.split()
    lines = [f"{year},{row}" for year in (1990, 1991) for row in rows]
    path = file("\n".join([f"year,{head}", *lines]).removesuffix("2") + "x")
    with pytest.raises(ln.ModelError, match='each "year" .* and "site"'):
        ln.load(path)
    found = batch(path, "--daughters", 0.5, "--life-history", "--of", "finite_rate")
    assert [bool(row["problem"]) for row in found] == [False, False, False, True]
    assert float(found[1]["finite_rate"]) == pytest.approx(0.5)
    flags = ["--where", "year=1991", "--where", "site=north"]
    assert '"site" is "north"' in CliRunner().invoke(main, ["analyze", str(path), *flags]).output
    for where, message in ({"site": "nord"}, 'mean "north"'), ({"sites": "north"}, 'mean "site"'):
        with pytest.raises(ln.ModelError, match=message):
            ln.load(path, where=where)
