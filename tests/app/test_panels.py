"""The page's results against closed forms and time stepping."""

import base64
import csv
import io
import math

import numpy as np
import pytest

import lewisnet as ln
from lewisnet.app.drawing import drawing_of
from lewisnet.app.tasks import perform


def ask(task, model, **request):
    model = ln.example(model) if isinstance(model, str) else model
    return perform(task, {"drawing": drawing_of(model), **request})


def tables(model, name, **answers):
    found = ask("panel", model, name=name, answers=answers)
    assert found["reason"] is None
    return [list(csv.reader(io.StringIO(x["csv"]))) for x in found["parts"] if x["csv"]]


def one_stage():
    net = ln.Network("discrete", parameters={"p": 0.5, "b": 0.75})
    net.add_edge("adult", "adult", "p / z")
    net.add_edge("adult", "adult", "b / z", birth=True)
    return net


def test_the_course_counts_those_in_a_stage_and_not_their_rate_of_entry():
    net = ln.Network("continuous", time_unit="day", parameters={"k": 0.25})
    net.add_edge("E", "I", "exponential_delay(k)", name="exposed")
    net.add_edge("I", "R", "exponential_delay(0.5)", name="infectious")
    course = ask("dynamics", net)["course"]
    assert course["labels"] == ["Time (day)", "Number in the stage"]
    lines = {x["name"]: np.transpose(x["points"]) for x in course["lines"]}
    t, exposed = lines["exposed"]
    assert exposed == pytest.approx(np.exp(-t / 4))
    t, infectious = lines["infectious"]
    assert infectious == pytest.approx(np.exp(-t / 4) - np.exp(-t / 2))


def test_a_long_course_keeps_its_peak():
    born, ovulating = np.zeros(2001), np.zeros(2001)
    born[0] = 1
    for t in range(300, 2001):
        again = 0.5 * (math.exp(-0.04) * ovulating[t - 20] + math.exp(-0.106) * ovulating[t - 53])
        ovulating[t] = 0.3 * born[t - 300] + again
        born[t] = 3.7 * 0.5 * math.exp(-0.076) * ovulating[t - 38]
    points = ask("dynamics", "mammal", until=2000)["course"]["lines"][0]["points"]
    assert max(y for _, y in points) == pytest.approx(born.max()) and len(points) < 700


def test_an_elasticity_is_that_of_lambda_in_continuous_time_too():
    net = ln.Network("continuous", parameters={"b": 0.15})
    net.add_edge("I", "I", "b * pool(0.2)", birth=True)
    # λ = exp(b - 0.2), whose elasticity is b. That of r would be -3.
    assert ask("numbers", net)["sensitivities"]["b"][1] == pytest.approx(0.15)


def test_an_epidemic_shows_r0_and_its_report():
    found = ask("numbers", "closed-seir")
    assert found["subject"] == "infection" and found["net_reproductive_rate"] == pytest.approx(2.5)
    rows = [row for table in tables("closed-seir", "report") for row in table]
    assert ["Basic reproduction number R0", "2.5"] in rows


def test_rates_that_depend_on_time_have_a_course():
    net = ln.Network("continuous", initial={"N": 2})
    net.add_stage("N")
    net.add_inflow("N", "time()")
    assert [name for name, _ in ask("numbers", net)["panels"]] == ["course"]
    (line,) = ask("dynamics", net, until=4)["course"]["lines"]
    assert line["points"][-1] == pytest.approx([4, 2 + 4**2 / 2], rel=1e-3)


def test_the_edges_inside_a_stage_have_no_width():
    net = ln.Network("discrete")
    net.add_stage("A", mortality=0.5)
    net.add_birth("A", "A", 0.75)
    assert ask("dynamics", net)["widths"] == pytest.approx([0.75 / 1.25])


def test_the_course_from_counts():
    rows = tables(one_stage(), "course", **{"adult at the start": "16", "Until": "2"})[0]
    assert np.array(rows[1:], float).tolist() == [[0, 16], [1, 20], [2, 25]]


def test_a_curve_has_all_its_points_and_a_picture():
    answers = {"Quantity": "net_reproductive_rate", "Parameter": "p", "p to": "0.9"}
    (chart,) = ask("panel", one_stage(), name="curve", answers=answers)["parts"]
    p, r0 = np.loadtxt(io.StringIO(chart["csv"]), delimiter=",", skiprows=1, usecols=(0, 1)).T
    assert len(p) == 41 and r0 == pytest.approx(0.75 / (1 - p))
    assert b"<svg" in base64.b64decode(chart["svg"])


def test_an_interval_from_typed_standard_errors():
    errors = {"Standard error of p": "0.03", "Standard error of b": "0.04"}
    numbers = dict(tables(one_stage(), "interval", **errors)[0])
    assert float(numbers["95% interval, to"]) == pytest.approx(1.25 + 1.959964 * 0.05)


@pytest.mark.parametrize(
    ("model", "name", "answers", "text"),
    [
        (one_stage(), "target", {"Parameter": "p", "Target": "1.125"}, "0.375"),
        (one_stage(), "life", {}, "lx"),
        ("teasel", "structure", {}, "Share"),
        ("nicholson", "critical", {"Parameter": "tau"}, "Hopf"),
    ],
)
def test_a_panel_shows_its_result(model, name, answers, text):
    found = ask("panel", model, name=name, answers=answers)
    assert found["reason"] is None and text.lower() in str(found["parts"]).lower()


@pytest.mark.parametrize("text", ["0,9", "nan", "__import__('os')", "0.1"])
def test_a_bad_answer_leaves_every_field_to_be_mended(text):
    found = ask("panel", one_stage(), name="curve", answers={"Parameter": "p", "p to": text})
    assert found["reason"] and not found["parts"] and len(found["fields"]) == 4
