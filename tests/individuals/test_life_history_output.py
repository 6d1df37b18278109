"""Life histories from the command line, in a batch, as a plot, and on published matrices."""

import csv
import io
import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

import lewisnet as ln
from lewisnet.cli.main import main

PLANT = ["[0 3; 0.5 0.6]", "--fecundity", "1:2"]


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.stdout


def test_the_command():
    found = json.loads(run("life-history", *PLANT, "--start", "1=1,2=1", "--json"))
    assert found["start"] == {"1": 0.5, "2": 0.5}
    assert found["life_expectancy"]["value"] == approx((2.25 + 2.5) / 2)
    lines = run("life-history", *PLANT, "--start", 2, "--ages", "0,1", "--csv").splitlines()
    assert lines[0] == "age,lx,mx,offspring_so_far,dx,qx,px,ex,hazard"
    assert [list(map(float, line.split(","))) for line in lines[1:]] == [
        approx([0, 1.0, 3, 3.0, 0.40, 0.4, 0.6, 2.5, -math.log(0.6)]),
        approx([1, 0.6, 3, 4.8, 0.24, 0.4, 0.6, 2.5, -math.log(0.6)]),
    ]
    slopes = json.loads(run("life-history", "herring-gull", "--of", "age_at_maturity", "--json"))
    direct = ln.sensitivities(ln.example("herring-gull"), of="age_at_maturity")
    assert slopes["sensitivities"]["K2"]["value"] == direct["K2"].value < 0
    assert "with_mortality" in run("life-history", "herring-gull")
    assert json.loads(run("transients", *PLANT, "--start", "2", "--json"))["momentum"] > 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["herring-gull", "--table"], "when its deaths occur"),
        (["herring-gull", "--offspring", "negative-binomial"], "--dispersion"),
        (["herring-gull", "--of", "life_expectency"], 'Did you mean "life_expectancy"'),
        ([*PLANT, "--ages", "0.5,1"], "whole steps"),
        (PLANT[:1], "--fecundity"),
        (["smouse-weiss-survival"], "density"),
    ],
)
def test_the_command_refuses(arguments, message):
    result = CliRunner().invoke(main, ["life-history", *arguments])
    assert result.exit_code == 2 and message in result.stderr


def test_batch_columns(tmp_path):
    (tmp_path / "db.csv").write_text(
        "SpeciesAccepted,matA,matU,matF,matC\n"
        "made up,[0 3 0.5 0.6],[0 0 0.5 0.6],[0 3 0 0],[0 0 0 0]\n"
        "excess,[0.6 3 0.5 0.6],[0.6 0 0.5 0.6],[0 3 0 0],[0 0 0 0]\n"
        "missing,[NA 3 0.5 0.6],[NA 0 0.5 0.6],[0 3 0 0],[0 0 0 0]\n",
        encoding="utf-8",
    )
    assert "kreiss_upper" not in run("batch", tmp_path / "db.csv")
    table = run("batch", tmp_path / "db.csv", "--life-history", "--transients")
    good, excess, missing = csv.DictReader(io.StringIO(table))
    model = ln.MatrixModel([[0, 3], [0.5, 0.6]], fecundity="1:2")
    life = ln.life_history(model)
    for name in "extinction_probability", "longevity", "keyfitz_entropy":
        assert float(good[name]) == life.quantity(name).value
    assert float(good["newborn_life_expectancy"]) == approx(2.25)
    assert float(good["kreiss_upper"]) == approx(ln.transients(model).kreiss_upper)
    assert excess["lifespan_variance"] == "" and "add up to 1.1" in excess["life_history_notes"]
    assert missing["problem"] and missing["transient_notes"] == ""


def test_the_plot(tmp_path):
    ax = ln.plots.life_history(ln.MatrixModel([[0, 3], [0.5, 0.6]], fecundity="1:2"), 3)
    assert ax.lines[0].get_ydata() == approx([1, 0.5, 0.3, 0.18])
    assert ax.figure.axes[1].lines[0].get_ydata() == approx([0, 3, 3, 3])
    run("plot", "life-history", "fission-continuous", "--log", "-o", tmp_path / "ages.png")
    assert (tmp_path / "ages.png").stat().st_size > 1000


def test_published_matrices(shared_data):
    count = 0
    for record in json.loads((shared_data / "matrices.json").read_text("utf-8")):
        known = record["expected"] | record.get("independent", {})
        if known.get("life_expectancy") and np.sum(record["U"], axis=0).max() <= 1 + 1e-9:
            life = ln.life_history(ln.MatrixModel(U=record["U"], F=record["F"]), 1)
            assert life.life_expectancy.value == approx(known["life_expectancy"], rel=1e-9)
            assert sum(x.value for x in life.stage_at_death.values()) == approx(1)
            count += 1
    assert count > 200


def test_a_published_cactus_with_a_long_life(shared_data):
    report = ln.analyze(ln.load(shared_data / "field" / "long-lived-stage.toml"))
    assert report.net_reproductive_rate == approx(112193.46, abs=0.01)
    assert report.life_expectancy == approx(2.542056, abs=1e-6)
