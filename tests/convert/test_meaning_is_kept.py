"""A conversion changes the clock, and not the life of an individual."""

import tomllib
from pathlib import Path

import pytest

import lewisnet as ln
from lewisnet.app.drawing import drawing_of, network
from lewisnet.io.model_file import dumps, loads

C, D = "continuous", "discrete"
POWERS_OF_TIME = {
    "extinction_probability": 0,
    "lifetime_offspring_variance": 0,
    "life_expectancy": 1,
    "lifespan_variance": 2,
    "age_at_maturity": 1,
}
LIVES = [
    (C, "0.5*pool(0.5)", None, "1.5"),
    (C, "with_mortality(gamma_delay(mean=3, sd=1.3), 0.1)", "pool(0.4)", "b"),
    (C, "with_mortality(uniform_delay(1, 2.5), m)*pool(d)", None, "b"),
    (C, "P", "0.8*Q", "b"),
    (C, "pool(0.5)", "0.3*pool(0.25)", "b"),
    (D, "0.5/z", "pool(0.25)", "b"),
    (D, "with_mortality(negative_binomial_delay(2.5, 0.4), m)", "0.9/z*pool(d)", "b/z"),
    (D, "P", "0.8*Q", "b"),
]


def life_cycle(time, first, second, birth):
    names = {"tau": "2*T", "P": "with_mortality(delay(tau), m)", "Q": "pool(d)"}
    values = {"b": 1.5, "m": 0.1, "d": 0.3, "T": 1}
    net = ln.Network(time, parameters=values, definitions=names if first == "P" else None)
    net.add_edge("egg", "young" if second else "adult", first)
    if second:
        net.add_edge("young", "adult", second)
    net.add_edge("adult", "egg", birth, birth=True)
    return net


def numbers(net, per_unit=1):
    life = ln.life_history(net)
    return {x: life.quantity(x).value / per_unit**n for x, n in POWERS_OF_TIME.items()}


def stages(net):
    return ln.stable_population(net).shares


def test_the_chance_of_extinction_in_days():
    # q = 1/2 + (1/2) 0.5/(0.5 + 1.5 (1 - q)), and half live for 2 weeks.
    path = Path(__file__).parents[1] / "io/toml/format_3/pool-in-days.toml"
    for days in ln.change_time_unit(life_cycle(*LIVES[0]), "day", 7), ln.load(path):
        life = ln.life_history(days)
        assert life.extinction_probability.value == pytest.approx(5 / 6)
        assert life.life_expectancy.value == pytest.approx(7)


@pytest.mark.parametrize("life", LIVES)
def test_a_life_is_the_same_in_another_unit(life):
    net = life_cycle(*life)
    short = ln.change_time_unit(net, "third", 3)
    saved = loads(dumps(short))
    assert numbers(saved, 3) == pytest.approx(numbers(net))
    assert stages(saved) == pytest.approx(stages(net))
    back = ln.change_time_unit(saved, "whole", "1/3")
    for before, after in (short, saved), (net, back):
        assert [edge.tree for edge in after.edges] == [edge.tree for edge in before.edges]


@pytest.mark.parametrize("life", [life for life in LIVES if life[0] == C])
def test_a_life_is_kept_to_about_a_step(life):
    net = life_cycle(*life)
    steps = ln.discretize(net, "1/20", tolerance=None)
    saved, wanted = loads(dumps(steps)), numbers(net)
    assert numbers(saved, 20) == pytest.approx(wanted, rel=0.06, abs=0.03)
    exact = ln.net_reproductive_rate(net).value
    for model in steps, saved:
        assert ln.net_reproductive_rate(model).value == pytest.approx(exact, rel=1e-12)


def test_names_positions_and_functions_are_kept():
    net = ln.Network(C, functions=["P", "f"])
    net.add_edge("a", "a", "f(x)*with_mortality(P(s), m)", birth=True, name="larvae")
    net.positions["a"] = (1.0, 2.0)
    new = loads(dumps(ln.change_time_unit(net, "day", 7)))
    assert (new.edges[0].name, new.positions, new.functions) == (
        "larvae",
        net.positions,
        ("P", "f"),
    )


@pytest.mark.parametrize("convert", [lambda x: ln.change_time_unit(x, "day", 7), ln.discretize])
def test_crowding_and_inflows_are_refused(convert):
    fed, crowded = life_cycle(*LIVES[0]), life_cycle(C, "pool(1)", None, "2 - size(adult)")
    fed.add_inflow("adult", 1)
    for net in fed, crowded:
        with pytest.raises(ln.ModelError, match="size.* or there is an inflow"):
            convert(net)


@pytest.mark.parametrize(
    ("time", "weight", "needed"),
    [(C, "2*gamma_delay(2, a)", 1), (C, "2*pool(1)", 3), (D, "2/z", 3), (D, "2", 1)],
)
def test_a_converted_model_is_saved_in_the_lowest_format(time, weight, needed):
    net = ln.Network(time)
    net.add_edge("a", "b", weight, birth=True)
    assert tomllib.loads(dumps(ln.change_time_unit(net, "half", 2)))["format"] == needed


def test_the_roots_of_a_fractional_delay_in_a_shorter_unit():
    net = ln.Network(D)
    net.add_edge("a", "a", "2*negative_binomial_delay(2.5, 0.4)/z", birth=True)
    thirds = ln.change_time_unit(net, "third", 3)
    found = ln.roots(thirds)
    assert found.certified and len({root.value for root in found}) == 3 * len(ln.roots(net))
    for root in found:
        w = root.value**3
        assert 2 * (0.6 / (1 - 0.4 / w)) ** 2.5 / w == pytest.approx(1)
    assert found[0].value == pytest.approx(ln.growth(thirds).finite_rate)
    assert [root.period for root in ln.roots(thirds, 1)] == [None, 3, 3]
    assert list(ln.roots(thirds, region=(1, 2, 0, 1))) == [found[0]]


@pytest.mark.parametrize(
    ("time", "form"),
    [
        (C, {"gain": "0.5", "wait": "pool", "a": "0.5", "b": ""}),
        (C, {"gain": "1 - p", "wait": "gamma", "a": "T", "b": "2"}),
        (C, {"gain": "2", "wait": "uniform", "a": "1", "b": "3"}),
        (C, {"gain": "exp(-size(egg))", "wait": "fixed", "a": "T", "b": ""}),
        (D, {"gain": "p^3", "wait": "fixed", "a": "3", "b": ""}),
        (D, {"gain": "1", "wait": "negative binomial", "a": "3", "b": "2"}),
    ],
)
def test_an_arrow_comes_back_from_a_file_with_its_menus(time, form):
    drawing = drawing_of(life_cycle(time, "1", None, "1"))
    drawing["edges"][0] |= form | {"weight": None}
    arrow = drawing_of(loads(dumps(network(drawing))))["edges"][0]
    assert not arrow["typed"] and {key: arrow[key] for key in form} == form
