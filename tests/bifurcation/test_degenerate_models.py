"""Stages in which nobody dies, and cycles that neither grow nor decay."""

import math

import pytest
from crowded import network
from scipy.optimize import brentq

import lewisnet as ln


def test_a_named_stage_without_deaths():
    flies = ln.example("blowflies").with_parameters(d_E=0)
    # Hayes: with x' = -a x - b x(t - T), a wave of frequency w has a = -b cos wT and w = b sin wT.
    a, delay, survival = 0.27, 15.6, math.exp(-0.004 * 5 - 0.003 * 5.9 - 0.0025 * 4.1)
    w = brentq(lambda w: w + a * math.tan(w * delay), 1.6 / delay, 3.1 / delay)
    expected = a / survival * math.exp(1 + math.hypot(a, w) / a)
    boundary = ln.stability_boundary(flies, "q")
    assert boundary.value == pytest.approx(expected)
    laid = a * boundary.sizes["adults"] / survival
    assert boundary.sizes["eggs"] == pytest.approx(0.6 * laid)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize(("mortality", "value"), [("d", 0), ("1 - d", 1)])
def test_crowding_by_a_stage_without_deaths(time, mortality, value):
    model = network(time, ("A", "eggs", "q/(1 + size(L))", "birth"), q=6, d=value)
    model.add_edge("eggs", "grown", f"with_mortality(delay(4), {mortality})", name="L")
    model.add_edge("grown", "A", "pool(0.3)")
    assert ln.stability(model).sizes["L"] == pytest.approx(19)
    (switch,) = ln.stability_switches(model, "q", (0.1, 10))
    assert (switch.kind, switch.value) == ("extinction", pytest.approx(0.3))


def volterra(attack="size(y)"):
    return network(
        "continuous",
        ("x", "young x", "r", "birth"),
        ("young x", "x", f"pool({attack})"),
        ("y", "young y", "10*size(x)", "birth"),
        ("young y", "y", "pool(d)"),
        r=1,
        d=0.5,
    )


def test_volterras_cycles_are_neutral():
    with pytest.raises(ln.UndefinedError, match="neutral at every value"):
        ln.stability_boundary(volterra(), "r", (0.5, 2))
    assert "is neutral from" in str(ln.stability_switches(volterra(), "r", (0.5, 2)))
    with pytest.raises(ln.UndefinedError, match="is neutral"):
        ln.stability_chart(volterra(), {"r": (0.5, 2), "d": (0.1, 1)})


def test_rounding_does_not_decide_a_neutral_equilibrium_that_has_no_formula():
    model = volterra("size(y) * exp(size(y)) + size(y)^2")
    assert ln.stability(model).stable is None
    for search in ln.stability_boundary, ln.stability_switches:
        with pytest.raises(ln.UndefinedError, match="is neutral"):
            search(model, "r", (0.5, 2))


@pytest.mark.parametrize("stay", ["* pool(m)", "/ (s + m)"])
def test_a_capped_pool_on_one_edge_has_no_mode_at_its_mortality(stay):
    model = network("continuous", ("A", "young", "0.7*delay(2)*exp(-size(A))", "birth"), m=0.1)
    model.add_edge("young", "A", f"(1 - exp(-3*m)*delay(3)) {stay}")
    # With R0 = 7 (1 - e^-0.3), a departure obeys 1 = (1 - ln R0) Φ(s)/R0.
    r0 = 7 * -math.expm1(-0.3)

    def renewal(s):
        return 0.7 * math.exp(-2 * s) * -math.expm1(-3 * (s + 0.1)) / (s + 0.1)

    rate = brentq(lambda s: (1 - math.log(r0)) * renewal(s) / r0 - 1, -1, -0.11)
    steady = ln.equilibrium(model)
    assert ln.roots(steady.to_network(), count=1)[0].value == pytest.approx(rate)
    assert steady.return_time == pytest.approx(-1 / rate)
