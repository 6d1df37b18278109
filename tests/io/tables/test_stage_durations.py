"""Stages with durations, against the Leslie matrix with a class for each year of age."""

import numpy as np
import pytest
from following_advice import assert_safe_advice, finite_rate

import lewisnet as ln

HEAD = "stage,survival,maternity,duration\n"
ROWS = "egg,0.5,0,1\nsmall young,0.8,0,3\nnovice,0.9,2,2\nadult,0.7,5,Inf\n"


def leslie(survivals, births):
    """Return λ of a census before breeding, for rates from age 0 whose last age is open."""
    matrix = np.diag(survivals[1:-1], -1)
    matrix[0], matrix[-1, -1] = survivals[0] * np.array(births[1:]), survivals[-1]
    return max(abs(np.linalg.eigvals(matrix)))


RIGHT = leslie([0.5, 0.8, 0.8, 0.8, 0.9, 0.9, 0.7], [0, 0, 0, 0, 2, 2, 5])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HEAD + ROWS, {}),
        (HEAD + ROWS, {"census": "pre"}),
        (HEAD + ROWS, {"census": "post"}),
        (HEAD + ROWS.replace(",2,2", ",4,2").replace(",5,Inf", ",10,>30"), {"daughters": 0.5}),
        (
            HEAD + ROWS.replace("0.8", "0.512").replace("0.9", "0.81"),
            {"columns": "survival=stagesurvival"},
        ),
        (
            "Class,Age,Annual survivorship,Fecundity\na,<1,.5,0\nb,1-3,.8,0\nc,4-5,.9,2\nd,6+,.7,5",
            {},
        ),
    ],
)
def test_stages_last_exactly_their_durations(file, text, options):
    assert finite_rate(ln.load(file(text), **options)) == pytest.approx(RIGHT)


def test_a_duration_is_a_parameter_and_deaths_have_their_times(file, tmp_path):
    ln.save(ln.load(file(HEAD + ROWS)), tmp_path / "saved.toml")
    net = ln.load(tmp_path / "saved.toml")
    sooner = leslie([0.5, 0.8, 0.8, 0.9, 0.9, 0.7], [0, 0, 0, 2, 2, 5])
    assert finite_rate(net.with_parameters(T_small_young=2)) == pytest.approx(sooner)
    assert ln.life_history(net).table(4).lx == pytest.approx([1, 0.5, 0.4, 0.32, 0.256])


def test_a_fractional_duration_and_a_last_stage_that_ends(file):
    net = ln.load(file(HEAD + "young,0.64,0,2.5\nadult,0.5,10,2"))
    rate = finite_rate(net)
    assert 0.64**2.5 * 10 * (rate**-2.5 + 0.5 * rate**-3.5) == pytest.approx(1)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (",3\n", ",Inf\n"),
        (",3\n", ",\n"),
        ("0.8", "8"),
        ("0.8", "NA"),
        ("5,0,1", "5,1,1"),
        (",2\n", ",2.5\n"),
    ],
)
def test_impossible_stages_stay_refused(file, old, new):
    assert_safe_advice(file(HEAD + ROWS.replace(old, new)))


def test_the_loggerhead(shared_data):
    net = ln.load(shared_data / "field" / "loggerhead.rda", object="1")
    survivals = [0.6747, *[0.7857] * 7, *[0.6758] * 8, *[0.7425] * 6, *[0.8091] * 3]
    assert finite_rate(net) == pytest.approx(leslie(survivals, [0] * 22 + [127, 4, 80]))
