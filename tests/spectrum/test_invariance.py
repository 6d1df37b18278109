"""Growth and roots of random networks: against an independent oracle, and after harmless edits."""

import math
import random

import pytest
from random_networks import Edge, growth_rate, life_cycle, modes_inside

import lewisnet as ln
from lewisnet.spectrum.search.regions import RootFinder

COUNT = 6
BEYOND_THE_ORACLE = {
    0,
    2,
    7,
    9,
    16,
    22,
    25,
}  # a branch cut enters the region, or floats overflow in it


def rate(net):
    """The growth rate, or None where edges that subtract leave none."""
    try:
        return ln.growth(net).intrinsic_rate
    except ln.LimitError:
        raise
    except ln.UndefinedError:
        return None


def close(expected):
    return expected if expected is None else pytest.approx(expected, rel=1e-12, abs=0)


def values(net):
    found = ln.roots(net, count=COUNT)
    assert found.certified
    return [root.value for root in found], [root.hidden for root in found]


@pytest.mark.parametrize("seed", range(30))
def test_growth_and_the_count_agree_with_the_oracle(seed):
    cycle = life_cycle(seed)
    net = cycle.network()
    r, found = rate(net), ln.roots(net, count=COUNT)
    if not cycle.subtracts:
        assert r == pytest.approx(growth_rate(cycle), rel=1e-8, abs=1e-12)
    listed = sum(root.multiplicity for root in found)
    counted = modes_inside(cycle, found)
    assert found.certified and counted in (None, listed)
    assert counted is not None or seed in BEYOND_THE_ORACLE
    if listed < COUNT:
        assert "No root lies outside the region." in found.notes
    if r is not None and not any("no loop" in note for note in ln.growth(net).notes):
        point = math.exp(r) if cycle.time == "discrete" else r
        assert close(point) in [root.value for root in found if not root.hidden]


@pytest.mark.parametrize("seed", range(100, 112))
def test_rescaling_time_rescales_every_rate(seed):
    cycle = life_cycle(seed, "continuous")
    unit = [1e-9, 1e12, float(f"{10 ** random.Random(seed).uniform(-9, 12):.3g}")][seed % 3]
    plain, scaled = cycle.network(), cycle.network(unit)
    r, (roots, hidden), (others, flags) = rate(plain), values(plain), values(scaled)
    assert r is not None or cycle.subtracts
    assert rate(scaled) == close(r and r / unit)
    assert [value * unit for value in others] == close(roots) and flags == hidden


@pytest.mark.parametrize("seed", range(200, 212))
def test_a_slower_component_and_a_node_on_no_loop_leave_growth_alone(seed):
    cycle = life_cycle(seed)
    r = ln.growth(cycle.network()).intrinsic_rate
    if cycle.time == "discrete":
        pole = float(f"{math.exp(r) / 4:.3g}") if r < 0 else 0.25
        slow = (("delay", 1), ("wait", 1.5, pole))
        gain = pole / 10
    else:
        slow, gain = (("gamma", 0.5, float(f"{3 * abs(r) + 1:.3g}")),), 0.1
    more = [Edge("a0", "d0", 0.5, ()), Edge("d0", "d0", gain * (-1) ** seed, slow)]
    more.append(Edge("a0", "e0", 2, (("delay", 7),)))
    assert rate(cycle._replace(edges=(*cycle.edges, *more)).network()) == close(r)


@pytest.mark.parametrize("seed", range(300, 308))
def test_numbers_inline_as_parameters_and_saved_give_one_answer(seed, tmp_path):
    cycle = life_cycle(seed)
    inline, named = cycle.network(), cycle.network(named=True)
    ln.save(named, tmp_path / "cycle.toml")
    assert rate(inline) is not None or cycle.subtracts
    assert rate(named) == close(rate(inline))
    assert rate(ln.load(tmp_path / "cycle.toml")) == close(rate(inline))
    assert values(named)[0] == close(values(inline)[0])


@pytest.mark.parametrize("seed", [*range(400, 406), 407, 408, 409])  # 406 has no growth rate
def test_growth_accepts_what_the_conversions_make(seed):
    cycle = life_cycle(seed)
    net = cycle.network(named=seed % 2)
    net.time_unit = "day"
    r = ln.growth(net).intrinsic_rate
    halved = ln.change_time_unit(net, "half-day", 2)
    assert rate(halved) == close(r / 2)
    if seed in (400, 401):  # continuous, and slow enough for steps of 1
        assert rate(ln.discretize(net, 1)) == pytest.approx(r, rel=0.02)


@pytest.mark.parametrize("excess", ["1e-12", "-1e-12", "1e-30", "0"])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_rates_next_to_zero_beside_a_hidden_mode_at_zero(excess, unit):
    net = ln.Network("continuous")  # births spread evenly over the ages 1 to 3, whose mean is 2
    net.add_edge("born", "net", f"delay({unit})")
    net.add_edge("born", "net", f"-delay(3 * {unit})")
    net.add_edge("net", "adult", "1/s")
    net.add_edge("adult", "born", f"(1 + {excess}) / (2 * {unit})", birth=True)
    expected = float(excess) / (2 * unit)
    assert ln.growth(net).intrinsic_rate == pytest.approx(expected, rel=1e-11, abs=0)
    visible = [root.value for root in ln.roots(net, count=3) if not root.hidden]
    assert visible[0] == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("count", range(1, 7))
@pytest.mark.parametrize(
    ("weights", "zeros"),
    [
        # Ties in rate: (s + 1)((s + 1)^2 + 1)((s + 1)^2 + 4).
        (["1 - ((s+1)^2 + 1)*((s+1)^2 + 4)*(s+1)/(s+3)^5"], [-1, -1 + 1j, -1 + 2j]),
        # Ties in frequency, from two components.
        (
            ["2*delay(1)", "3*delay(1)"],
            [math.log(g) + 2j * k * math.pi for g in (2, 3) for k in range(9)],
        ),
    ],
)
def test_the_region_holds_just_the_listed_roots_when_roots_tie(weights, zeros, count):
    net = ln.Network("continuous")
    for node, weight in enumerate(weights):
        net.add_edge(node, node, weight, birth=True)
    found = ln.roots(net, count=count)
    left, right, bottom, top = found.region
    mirrored = {complex(zero.real, sign * zero.imag) for zero in zeros for sign in (1, -1)}
    inside = [z for z in mirrored if left <= z.real <= right and bottom <= z.imag <= top]
    assert found.certified and len(found) == len(inside) >= min(count, len(mirrored))
    assert all(pytest.approx(root.value) in inside for root in found)


@pytest.mark.parametrize(("seed", "count"), [(5076, 3), (5145, 15), (5276, 15)])
def test_a_few_roots_take_few_contours_and_small_ones(seed, count, monkeypatch):
    """False guesses led the first round in circles. The others have a chain far to the left."""
    counts, real = [], RootFinder._count

    def counted(finder, box):
        counts.append(real(finder, box))
        assert len(counts) < 60 and counts[-1][1] < 300
        return counts[-1]

    monkeypatch.setattr(RootFinder, "_count", counted)
    found = ln.roots(life_cycle(seed).network(), count=count)
    assert found.certified and len(found) >= count
