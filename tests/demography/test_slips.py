"""Cautions on what a model is unlikely to mean: in every report, and on no model that is right."""

import json

import pytest

import lewisnet as ln
from lewisnet.demography.slips import slips
from lewisnet.io.examples import example_names
from lewisnet.reports.summary import summarize

VALUES = {"b": 3, "k": 0.25, "g": 0.2, "mu": 0.05, "p": 0.7, "q": 0.6, "c": 0.01, "T": 4, "d": 0.3}


def network(text, time="continuous", valued=True):
    """Read edges such as "a b weight; b a weight *", where a star marks a birth."""
    net = ln.Network(time)
    for edge in text.split(";"):
        source, target, weight, *birth = edge.split()
        net.add_edge(source, target, weight, birth=bool(birth))
    return net.with_parameters({x: VALUES[x] for x in net.parameters} if valued else {})


def seir(loss, birth="b"):
    return f"n E pool({loss}); E o k; o I pool(g+mu); I n {birth} *"


WRONG = [
    (seir("mu"), "continuous", 'the pool "E"'),
    (seir("mu"), "discrete", 'the pool "E"'),
    (seir("k/2"), "continuous", "loses only"),
    (seir("mu", "b*exp(-c*size(I))"), "continuous", 'the pool "E"'),
    ("I E b*pool(mu) *; E I k*pool(g)", "continuous", 'the pool "E"'),
    ("n E pool(mu) *; E I k*pool(g); I n b", "continuous", 'the pool "E"'),
    ("n I pool(mu); I R g; I n b *", "continuous", 'the pool "I"'),
    ("n E 1/s; E n -mu; E I k*pool(g); I n b *", "continuous", 'the pool "E"'),
    ("n a 0.7/z; n x 0.6/z; a a p/z; x a q/z; a n b *", "discrete", "add up to 1.3"),
    ("n a (1+p)/z; a a q/z; a n b *", "discrete", 'leave "n"'),
    ("n a p/z; n x (1-p)/z; n n q/z; a a p/z; x a q/z; a n b *", "discrete", 'leave "n"'),
    ("n a 1.2/z; a n 3 *", "discrete", "add up to 1.2"),
    ("n a (1+p)^T*z^-T; a a p/z; a n b *", "discrete", "is above 1"),
]
RIGHT = [
    (seir("k+mu"), "continuous"),
    (seir("k+mu+c*size(E)"), "continuous"),
    ("n E pool(d); E I p*d*pool(g); I n b *", "continuous"),
    ("n E pool(1/T); E I p/T*pool(g); I n b *", "continuous"),
    ("n E 1/s; E n -k-mu; E I k*pool(g); I n b *", "continuous"),
    ("E E -(k+mu)/s; E I k/s; I I -g/s; I E b/s *", "continuous"),
    ("n A pool(mu); A eggs b; eggs n p*delay(T) *", "continuous"),  # fecundity before the birth
    ("egg A p*delay(T); A egg b*pool(mu) *", "continuous"),  # the pool is the parents'
    ("n A pool(mu); A total 1; A n b *", "continuous"),
    ("n A pool(mu); A n b", "continuous"),  # no births are marked
    ("n A T*uniform_delay(0,T); A n b *", "continuous"),  # those in a window
    ("n A (1-delay(T))/s; A n b *", "continuous"),
    ("n x 1; n m p*delay(T); m x -1; m A pool(mu); x J 1/s; A n b *", "continuous"),
    ("n a p/z; n x q*z^-2; a n b *; x n b *", "discrete"),  # lx at two ages
    ("n a p/z; a a p/z; a nests q; nests n b *", "discrete"),
    ("n a p*q/z; n x (1-p)/z; n n p*(1-q)/z; a a p/z; x a q/z; a n b *", "discrete"),
]


@pytest.mark.parametrize("valued", [True, False])
@pytest.mark.parametrize(("edges", "time", "words"), WRONG)
def test_slips(edges, time, words, valued):
    (note,) = slips(network(edges, time, valued))
    assert note.kind == "caution" and words in note


@pytest.mark.parametrize("valued", [True, False])
@pytest.mark.parametrize(("edges", "time"), RIGHT)
def test_models_that_are_right(edges, time, valued):
    assert slips(network(edges, time, valued)) == ()


def test_no_example_has_a_slip():
    for name in set(example_names()) - {"age-and-pregnancy"}:  # that one is slow to build
        model = ln.example(name)
        assert slips(model) == slips(model.with_parameters(dict.fromkeys(model.parameters))) == ()


@pytest.mark.parametrize("scale", ["7", "1/7"])
def test_a_pool_on_another_scale_is_judged_per_head(scale):
    for loss, count in ("mu", 1), ("k+mu", 0):
        assert len(slips(network(seir(f"({loss})*{scale},scale={scale}")))) == count


@pytest.mark.parametrize("factor", [7, "1/7"])
def test_another_unit_of_time_changes_nothing(factor):
    for loss, count in ("mu", 1), ("k+mu", 0):
        assert len(slips(ln.change_time_unit(network(seir(loss)), "tick", factor))) == count


def test_matrices():
    births = [[0, "b"], [0, 0]]
    (rates,) = slips(ln.MatrixModel(U=[["-k-mu", 0], ["k", "-g"]], F=births))
    assert "U[1, 1] = -k - mu and U[2, 2] = -g" in rates
    (survival,) = slips(ln.MatrixModel(U=[["1-g", 0], ["g+k", "p"]], F=births))
    assert 'stage "1" is above 1' in survival
    assert slips(ln.MatrixModel(U=[["p*(1-g)", 0], ["p*g", "1-mu"]], F=births)) == ()
    assert slips(ln.MatrixModel([["1-k-mu", "b"], ["k", "2*p"]])) == ()


MODELS = {
    "network": lambda: network(seir("mu")),
    "no values": lambda: network(seir("mu"), valued=False),
    "crowded": lambda: network(seir("mu", "b*exp(-c*size(I))")),
    "matrix": lambda: ln.MatrixModel(U=[[0.6, 0], [0.6, 0.5]], F=[[0, 2], [0, 0]]),
    "rates": lambda: ln.MatrixModel(U=[["-k", 0], ["k", "-g"]], F=[[0, "b"], [0, 0]]),
}


@pytest.mark.parametrize("kind", MODELS)
def test_every_report_shows_a_slip_once(kind):
    model = MODELS[kind]()
    (note,) = slips(model)
    results = [ln.analyze(model)]
    if not model.crowded:
        results += [ln.net_reproductive_rate(model), ln.life_history(model), summarize(model)]
        results += [] if model.unvalued else [ln.growth(model)]
    for result in results:
        assert " ".join(str(result).split()).count(note) == 1
        assert json.loads(json.dumps(result.to_dict()))["notes"].count(note) == 1
    assert " ".join(note.split()[:4]) in " ".join(ln.appendix(model).split())


def test_a_result_keeps_the_slips_of_the_model_as_it_was():
    net = network(seir("mu"))
    before = ln.growth(net)
    net.parameters["mu"] = 0.3
    assert len(before.notes) == 1 and slips(net) == ()


def test_an_equilibrium_may_stand_in_for_a_model():
    state = ln.equilibrium(ln.DensityModel([["R * exp(-total)"]], parameters={"R": 2}))
    assert "caution" not in {note.kind for note in ln.growth(state).notes}


def test_a_pool_earns_only_a_remark():
    assert {note.kind for note in ln.analyze(network(seir("k+mu"))).notes} == {"remark"}
