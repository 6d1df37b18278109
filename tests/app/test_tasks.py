"""A drawing gives the library's own results."""

import base64
import json

import pytest

import lewisnet as ln
from lewisnet.app.drawing import drawing_of, network
from lewisnet.app.tasks import perform
from lewisnet.io.model_file import loads


def drawn(name):
    return json.loads(json.dumps(drawing_of(ln.example(name))))


def opened(name, text, **options):
    content = base64.b64encode(text.encode()).decode()
    return perform("open", {"name": name, "content": content, "answers": list(options.items())})


@pytest.mark.parametrize("name", ["spotted-owl", "teasel", "insect", "random-delay-mammal"])
def test_an_example_keeps_its_growth_also_when_rebuilt_from_the_form(name):
    drawing, wanted = drawn(name), ln.growth(ln.example(name)).finite_rate
    for edge in drawing["edges"]:
        edge["weight"] = edge["weight"] if edge["typed"] else None
    assert perform("numbers", {"drawing": drawing})["finite_rate"] == pytest.approx(wanted)
    saved = loads(base64.b64decode(perform("save", {"drawing": drawing})["content"]).decode())
    assert ln.growth(saved).finite_rate == pytest.approx(wanted)
    assert saved.citation == ln.example(name).citation
    assert drawing_of(saved)["nodes"] == drawing["nodes"]


def test_a_sum_in_how_many_multiplies_the_whole_wait():
    drawing = drawn("spotted-owl")
    drawing["edges"][1] |= {"weight": None, "gain": "1 - p"}
    assert str(network(drawing).edges[1].weight) == "(1 - p)/z"


def test_the_terms_know_their_arrows():
    terms = perform("formulas", {"drawing": drawn("spotted-owl")})["terms"]
    assert sorted((x["sign"], sorted(x["edges"])) for x in terms) == [("−", [0, 2]), ("−", [1])]


def test_the_equation_of_an_epidemic_can_be_copied_as_r():
    answer = perform("copy", {"drawing": drawn("closed-seir"), "row": 0, "form": "r"})
    assert "<- function(" in answer["text"]


def test_widths_are_the_elasticities_of_the_arrows():
    widths = perform("dynamics", {"drawing": drawn("spotted-owl")})["widths"]
    slopes = ln.sensitivities(ln.example("spotted-owl"))
    assert widths == pytest.approx([slopes[name].elasticity for name in "lpb"])


@pytest.mark.parametrize("name", ["spotted-owl", "seir", "nicholson"])
def test_every_formula_can_be_copied(name):
    drawing = drawn(name)
    rows = perform("formulas", {"drawing": drawing})["rows"]
    row = max(index for index, each in enumerate(rows) if each.get("copy"))
    for form, sign in ("latex", "="), ("word", "<math"), ("r", "function("):
        for index in 0, row:
            assert sign in perform("copy", {"drawing": drawing, "row": index, "form": form})["text"]


def test_a_crowded_network_shows_its_equilibrium():
    assert "368.88" in str(perform("numbers", {"drawing": drawn("nicholson")})["equilibrium"])
    assert perform("dynamics", {"drawing": drawn("nicholson")})["course"]["lines"]


@pytest.mark.parametrize(
    ("edge", "values", "place"),
    [
        ({"weight": "p * z^2"}, {}, {"edge": 1}),
        ({"weight": None, "a": ""}, {}, {"edge": 1}),
        ({}, {"alpha": "2.5"}, {"edge": 0}),
        ({}, {"p": "0,9"}, {"parameter": "p"}),
    ],
)
def test_a_mistake_has_its_place(edge, values, place):
    drawing = drawn("spotted-owl")
    drawing["edges"][1] |= edge
    drawing["parameters"] |= values
    assert perform("numbers", {"drawing": drawing})["error"].items() >= place.items()


def test_tables_open():
    table = opened("life.csv", "age,lx,mx\n1,.6,0\n2,.45,2\n3,.3,3\n4,.1,2\n")["drawing"]
    assert perform("numbers", {"drawing": table})["finite_rate"] == pytest.approx(1.306225775)
    refused = opened("m.csv", "0,2\n0.5,\n")["error"]
    assert ("blank", ["zero"]) in refused["questions"]
    matrix = opened("m.csv", "0,2\n0.5,\n", blank="zero")["drawing"]
    assert perform("numbers", {"drawing": matrix})["finite_rate"] == 1
