"""Stages, flows and births, against closed forms, matrices and stepping by age."""

import math
import re

import numpy as np
import pytest

import lewisnet as ln
from lewisnet.io.model_file import dumps, loads


def insect(eggs="4"):
    net = ln.Network("continuous")
    net.add_flow("eggs", "larvae")  # before its stages
    net.add_stage("eggs", duration="gamma_delay(mean=5, sd=1)", mortality=0.02)
    net.add_stage("larvae", duration=ln.delays.gamma(mean=14, sd=3), mortality=0.05)
    net.add_flow("larvae", "adults", share=0.8)
    net.add_birth("adults", "eggs", eggs)
    net.add_stage("adults", mortality=0.1)
    return net


def outbreak():
    """E is left at a rate. I lasts 4 days, in which it infects, dies, and is isolated in Q."""
    net = ln.Network("continuous", parameters={"b": 0.9, "k": 0.5, "m": 0.1, "q": 0.15})
    net.add_stage("E")
    net.add_stage("I", duration=4, mortality="m")
    net.add_stage("Q", mortality=1)
    net.add_flow("E", "I", rate="k")
    net.add_flow("I", "Q", rate="q")
    net.add_birth("I", "E", "b")
    return net


def in_steps():
    net = ln.Network("discrete")
    net.add_stage("young", duration=3, mortality=0.1)
    net.add_stage("old", mortality=0.3)
    net.add_flow("young", "old", share=0.5)
    net.add_flow("young", "old", rate=0.05)
    net.add_birth("young", "young", 0.1)
    net.add_birth("old", "young", 2)
    return net


# The same by age: three classes of young, and the old.
U = np.array([[0, 0, 0, 0], [0.85, 0, 0, 0], [0, 0.85, 0, 0], [0.05, 0.05, 0.05 + 0.425, 0.7]])
F = np.outer([1, 0, 0, 0], [0.1, 0.1, 0.1, 2])


def test_the_insect_obeys_its_renewal_equation():
    def births(r):
        larvae = (1 + (r + 0.05) * 9 / 14) ** (-196 / 9)
        return (1 + (r + 0.02) / 5) ** -25 * larvae * 0.8 * 4 / (r + 0.1)

    assert births(ln.growth(insect()).intrinsic_rate) == pytest.approx(1)
    assert ln.net_reproductive_rate(insect()).value == pytest.approx(births(0))
    crowded = insect("4 * exp(-size(larvae)/100)")
    sizes = ln.equilibrium(crowded).sizes
    assert list(sizes) == ["eggs", "larvae", "adults"]
    assert sizes["larvae"] == pytest.approx(100 * math.log(births(0)))
    assert ln.when_rare(crowded).transfers == insect(4).transfers


def test_a_stage_is_its_members():
    net = outbreak()
    r, stay = ln.growth(net).intrinsic_rate, (1 - math.exp(-1)) / 0.25
    infectious = 0.5 * (1 - math.exp(-4 * (r + 0.25))) / (r + 0.25)  # for each one in E
    numbers = np.array([1, infectious, infectious * 0.15 / (r + 1)])
    assert list(ln.stable_population(net).shares.values()) == pytest.approx(numbers / sum(numbers))
    values = {stage: x.value for stage, x in ln.reproductive_value(net).items()}
    assert values == pytest.approx({"E": 1, "I": (r + 0.5) / 0.5, "Q": 0})
    life = ln.life_history(net, "I")
    times = {stage: x.value for stage, x in life.time_in_stage.items()}
    assert times == pytest.approx({"E": 0, "I": stay, "Q": 0.15 * stay})
    assert life.stage_at_death["Q"].value == pytest.approx(0.15 * stay)
    assert life.lifetime_offspring.value == pytest.approx(0.9 * stay)
    with pytest.raises(ln.UndefinedError, match="throughout a duration"):
        _ = life.no_offspring_probability.value
    cohort = ln.response(net.with_parameters(b=0), "I", "I")
    assert cohort([1, 3, 5]) == pytest.approx([math.exp(-0.25), math.exp(-0.75), 0])


def test_a_simulation_starts_with_steady_ages_and_empty_stages():
    run = ln.simulate(outbreak().with_parameters(b=0), {"I": 10}, [0, 1, 3, 5])
    left = [10 * max(math.exp(-t / 4) - math.exp(-1), 0) / (1 - math.exp(-1)) for t in run.times]
    assert run.sizes["I"] == pytest.approx(left, abs=1e-5)
    assert list(run.sizes) == ["E", "I", "Q"] and run.sizes["Q"][0] == pytest.approx(0)


def test_stages_in_steps_are_a_matrix_by_age():
    net, matrix = in_steps(), ln.MatrixModel(U=U, F=F)
    ours, theirs = ln.analyze(net), ln.analyze(matrix)
    assert ours.finite_rate == pytest.approx(theirs.finite_rate)
    assert ours.stage_shares["old"] == pytest.approx(theirs.stable_structure[3])
    assert ours.reproductive_value["old"] == pytest.approx(theirs.reproductive_value[3])
    for name in "life_expectancy", "lifespan_variance", "lifetime_offspring":
        found, wanted = (getattr(ln.life_history(x), name).value for x in (net, matrix))
        assert found == pytest.approx(wanted)
    course = np.array([np.linalg.matrix_power(U + F, t)[:, 3] * 10 for t in range(8)])
    sizes = ln.simulate(net, {"old": 10}, 7).sizes
    assert sizes["young"] == pytest.approx(course[:, :3].sum(axis=1))
    assert sizes["old"] == pytest.approx(course[:, 3])


def test_stages_without_durations_have_a_matrix():
    net = ln.Network("discrete")
    net.add_stage("young", mortality=0.5)
    net.add_stage("old", mortality=0.3)
    net.add_flow("young", "old", rate=0.2)
    net.add_birth("old", "young", 2)
    wanted = ln.analyze(ln.MatrixModel([[0.3, 2], [0.2, 0.7]])).stable_structure
    assert ln.analyze(net).stable_structure == pytest.approx(wanted)
    assert "into " not in str(ln.analyze(net))


def test_an_invader_keeps_a_stage_whose_number_nothing_reads():
    net = ln.Network("continuous")
    net.add_stage("S", mortality=0.02)
    net.add_stage("E", duration=3, mortality=0.02)
    net.add_stage("I", mortality=0.2)
    net.add_inflow("S", 0.02)
    net.add_birth("I", "E", "0.5 * size(S)")
    net.add_flow("E", "I")
    rare = ln.when_rare(net, "I")
    r = ln.growth(rare).intrinsic_rate
    assert ln.reproductive_value(rare)["I"].value == pytest.approx(math.exp(3 * (r + 0.02)))
    assert list(ln.stable_population(rare).shares) == ["E", "I"]
    stay = ln.life_history(rare, "E").time_in_stage["E"]
    assert stay.value == pytest.approx((1 - math.exp(-0.06)) / 0.02)
    assert "ends on entering" not in str(rare)


def test_an_inflow_may_come_before_its_stage_but_not_without_it():
    net = ln.Network("continuous")
    net.add_inflow("pond", 3)
    net.add_stage("pond", mortality=0.5)
    assert ln.equilibrium(net).sizes["pond"] == pytest.approx(6)
    with pytest.raises(ln.ModelError, match='no node "pnd".*pond'):
        loads(dumps(net).replace("pond = 3", "pnd = 3"))
    net.add_inflow("pnd", 1)
    for use in (
        ln.equilibrium,
        ln.analyze,
        dumps,
        lambda x: ln.simulate(x, {"pond": 1}, times=[0, 1]),
    ):
        with pytest.raises(ln.ModelError, match='no node "pnd".*pond'):
            use(net)


def test_edges_and_inflows_enter_a_stage():
    net = ln.Network("continuous")
    net.add_edge("shore", "pond", 0.5)  # before "pond" is a stage
    net.add_stage("pond", duration=2, mortality=0.5)
    net.add_inflow("shore", 4)
    net.add_inflow("pond", 1)
    assert ln.equilibrium(net).sizes["pond"] == pytest.approx(3 * (1 - math.exp(-1)) / 0.5)
    assert loads(dumps(net)).stages == net.stages


@pytest.mark.parametrize("build", [insect, outbreak, in_steps])
def test_stages_are_kept_as_given(build):
    net = build()
    graph = ln.Network.from_networkx(net.graph, parameters=net.parameters)
    for copy in net.with_parameters(), graph, loads(dumps(net)):
        assert (copy.stages, set(copy.transfers)) == (net.stages, set(net.transfers))
    assert dumps(net).startswith("format = 3")
    finer = loads(dumps(ln.change_time_unit(net, "tick", 3)))
    assert ln.stable_population(finer).shares == pytest.approx(ln.stable_population(net).shares)
    old, new = (ln.reproductive_value(x)[net.places[1]].value for x in (net, finer))
    assert new == pytest.approx(old)


def test_no_inner_node_is_shown():
    net = outbreak()
    results = ln.analyze(net), ln.life_history(net), ln.stable_flow(net), ln.mason(net, "E", "I")
    for text in (*map(str, (net, *results)), ln.dot(net), ln.tikz(net), ln.appendix(net)):
        assert not re.search(r"(into|end.of).[EIQ]\b", text)


def test_an_edge_list_of_stages(tmp_path):
    rows = [
        "from,to,rate,share,birth,mortality,duration",
        'eggs,larvae,,,,0.02,"gamma_delay(mean=5, sd=1)"',
        'larvae,adults,,0.8,,0.05,"gamma_delay(mean=14, sd=3)"',
        "adults,eggs,4,,yes,,",
        "adults,,,,,0.1,",
    ]
    (path := tmp_path / "insect.csv").write_text("\n".join(rows), encoding="utf-8")
    assert ln.growth(ln.load(path)).finite_rate == pytest.approx(ln.growth(insect()).finite_rate)
    path.write_text("\n".join([*rows, "adults,,,,,0.2,"]), encoding="utf-8")
    with pytest.raises(ln.ModelError, match="another mortality"):
        ln.load(path)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda x: x.add_stage("eggs"), "already"),
        (lambda x: x.add_flow("adults", "eggs"), "has no duration"),
        (lambda x: x.add_flow("larvae", "eggs", share=0.3), "more than 1"),
        (lambda x: x.add_flow("larvae", "eggs", rate=1, share=0.1), "a rate, .* or a share"),
        (lambda x: x.add_flow("larvae", "adult", rate=1), 'Did you mean "adults"'),
        (lambda x: x.add_birth("adult", "eggs", 1), '"adult" is not a stage'),
        (lambda x: x.add_birth("adults", "eggs", "delay(2)"), "cannot hold a delay"),
        (lambda x: x.add_stage("pupae", mortality=-1), "cannot be negative"),
        (lambda x: x.add_stage("pupae", duration="0.5 * delay(2)"), "everybody comes"),
        (lambda x: x.add_stage("pupae", duration="size(eggs)"), "cannot depend"),
    ],
)
def test_a_slip_is_refused(slip, message):
    net = insect()
    with pytest.raises(ln.ModelError, match=message):
        slip(net)
        ln.growth(net)


def test_chances_cannot_exceed_1():
    with pytest.raises(ln.ModelError, match="chances per step"):
        in_steps().add_flow("old", "young", rate=0.8)
    net = in_steps()
    net.add_flow("young", "old", share="p")
    with pytest.raises(ln.ModelError, match="more than 1"):
        ln.growth(net.with_parameters(p=0.6))
