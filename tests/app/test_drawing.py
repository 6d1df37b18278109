"""The page never changes a model unless it is asked to."""

import base64
import copy
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lewisnet as ln
from lewisnet.app.drawing import Mistake, arrow_indices, drawing_of, network
from lewisnet.app.editing import edit
from lewisnet.app.files import open_equations, open_file, save
from lewisnet.io.examples import example_titles
from lewisnet.io.model_file import dumps, loads

SEIR = """S' = -beta*S*I/N; E' = beta*S*I/N - k*E; I' = k*E - g*I; R' = g*I; N = S + E + I + R
beta = 0.5; k = 0.25; g = 0.2; S(0) = 999; I(0) = 1"""
NETWORKS = [x for x in example_titles() if x != "age-and-pregnancy" and "smouse-weiss" not in x]


def drawn(model):
    return json.loads(json.dumps(drawing_of(model)))


def saved(drawing):
    return loads(base64.b64decode(save(drawing)["content"]).decode())


def facts(net):
    """All that a model says, but for where its nodes lie."""
    edges = {(*x[1:5], x.name, x.named, x.tree, type(x.role)) for x in net.edges}
    names = "time name citation description time_unit parameters standard_errors covariances "
    names += "latex_names descriptions sample_sizes inflows initial infected signed events places"
    return {x: getattr(net, x) for x in names.split()} | {
        "edges": (edges, len(net.edges)),
        "definitions": dict(net.definitions),
    }


def annotated(time, weight, duration=None):
    net = ln.Network(
        time,
        name="Annotated",
        description="A test.",
        parameters={"b": 2, "p": 0.5, "T": 3, "m": 0.1, "spare": 7},
        standard_errors={"b": 0.2, "p": 0.05, "spare": 1},
        descriptions={"b": "eggs"},
        latex_names={"b": r"\beta"},
        definitions={"q": "p/2"},
    )
    net.covariances = {("b", "p"): 0.001}
    net.add_stage("adult", mortality="m", duration=duration)
    net.add_edge(0, "adult", weight)
    net.add_birth("adult", 0, "b*p")
    return net


def opened(name, text, *answers):
    return open_file(name, base64.b64encode(text.encode()).decode(), answers)


@pytest.mark.parametrize("name", NETWORKS)
def test_an_example_is_saved_as_it_was_opened(name):
    if (model := ln.example(name)).kind == "network":
        assert facts(saved(drawn(model))) == facts(model)
    else:
        assert ln.growth(saved(drawn(model))).finite_rate == pytest.approx(
            ln.growth(model).finite_rate
        )


SHARED = ["q", "q*delay(T)", "(1 - p)*uniform_delay(1, T)", "q*pool(m)", "p^3*delay(3)"]
SHARED += ["with_mortality(delay(2), 0.5)", "p*delay(1) + q*delay(T)", "exp(-size(adult))*delay(T)"]
OWN = {
    "discrete": ["q/z^2", "geometric_delay(mean=T)", "negative_binomial_delay(2, p)"],
    "continuous": ["q*exp(-s*T)", "gamma_delay(mean=T, sd=1)", "0.3/(s + 0.5)", "1/s"],
}


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.data(), st.sampled_from(list(OWN)))
def test_going_between_fields_and_text_changes_nothing(data, time):
    weight = data.draw(st.sampled_from(SHARED + OWN[time]))
    net = annotated(time, weight, data.draw(st.sampled_from([None, "T", "uniform_delay(1, T)"])))
    drawing = drawn(net)
    steps = st.tuples(st.sampled_from(["nodes", "edges"]), st.booleans())
    for part, typed in data.draw(st.lists(steps, max_size=4)):
        before = copy.deepcopy(drawing)
        try:
            drawing = edit(drawing, "type", part=part, index=0, typed=typed)["drawing"]
        except ln.ModelError:
            assert drawing == before and drawing[part][0]["typed"]
        if not (item := drawing[part][0])["typed"] and data.draw(st.booleans()):
            item["weight"] = None  # as when a field is edited, and put back
    assert facts(network(drawing)) == facts(saved(drawing)) == facts(net)


def test_s_in_a_field_is_refused_in_continuous_time_and_a_parameter_in_steps():
    for time in OWN:
        drawing = drawn(annotated(time, "q*delay(T)"))
        drawing["edges"][0] |= {"gain": "1-s", "weight": None}
        if time == "discrete":
            assert "s" in network(drawing).parameters
            with pytest.raises(ln.ModelError, match="Rename"):
                edit(drawing, "time", time="continuous")
            continue
        with pytest.raises(Mistake) as refusal:
            network(drawing)
        assert refusal.value.place == {"edge": 0}


def test_switching_time_keeps_what_is_known_of_the_parameters():
    net = annotated("continuous", "q*gamma_delay(mean=T, sd=2)*exp(-s)", "T")
    stepped = edit(drawn(net), "time", time="discrete")
    wanted = annotated("discrete", "q*negative_binomial_delay(mean=T, sd=2)/z", "T")
    assert facts(saved(stepped["drawing"])) == facts(wanted) and stepped["notes"]
    assert facts(network(edit(stepped["drawing"], "time", time="continuous")["drawing"])) == facts(
        net
    )


def test_fixed_delays_switch_exactly_and_a_bare_transform_is_refused():
    gull = ln.example("herring-gull")
    switched = network(edit(drawn(gull), "time", time="continuous")["drawing"])
    assert ln.growth(switched).finite_rate == pytest.approx(ln.growth(gull).finite_rate)
    with pytest.raises(Mistake):
        edit(drawn(annotated("continuous", "0.3/(s + 0.5)")), "time", time="discrete")


def test_a_parameter_that_is_edited_away_takes_its_error_along():
    drawing = drawn(annotated("discrete", "q/z"))
    drawing["edges"][1]["rate"] = "p"
    net = saved(drawing)
    assert net.standard_errors.keys() == {"p", "spare"} and not net.covariances
    assert arrow_indices(drawing) == [None, 0, 1]


def test_ticking_the_infected_of_equations_gives_r0():
    drawing = open_equations(SEIR)["drawing"]
    for name in "EI":
        drawing = edit(drawing, "infect", name=name, infected=True)["drawing"]
    assert ln.net_reproductive_rate(network(drawing)).value == pytest.approx(0.5 / 0.2)
    assert drawing["edges"][-1]["kind"] == "infection" and not drawing["nodes"][0]["mortality"]
    # A second route, drawn as a flow, is a new infection too: each E makes 0.25 a day for 4 days.
    route = {"from": "S", "to": "E", "kind": "flow", "rate": "0.25*size(E)/N"}
    drawing["edges"].append(drawing["edges"][0] | route)
    assert ln.net_reproductive_rate(network(drawing)).value == pytest.approx(2.5 + 1)


def test_a_model_too_large_to_draw_keeps_its_results():
    net = ln.Network("discrete", parameters={"b": 2})
    for age in range(120):
        net.add_edge(age, age + 1, "1/z")
    net.add_edge(120, 0, "b", birth=True)
    drawing = drawn(net)
    assert drawing["undrawn"] and dumps(saved(drawing)) == dumps(net)
    drawing["parameters"]["b"] = "3"
    assert ln.growth(network(drawing)).finite_rate == pytest.approx(3 ** (1 / 120))


def test_a_readers_question_is_a_menu_whose_values_open_the_file():
    table = "site,age,lx,mx\nn,1,1,0\nn,2,.5,8\ns,1,1,0\ns,2,.5,18\n"
    ((option, values),) = opened("sites.csv", table)["error"]["questions"]
    rates = [
        ln.growth(network(opened("sites.csv", table, (option, x))["drawing"])).finite_rate
        for x in values
    ]
    assert rates == pytest.approx([2, 3])
