"""Boundaries of crowded models, against published values, closed forms and simulation."""

import math

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq

import lewisnet as ln
from lewisnet.bifurcation.network_family import NetworkFamily

K, P, R, delta, m, r = sympy.symbols("K P R delta m r")


def blowflies(delay="delay(tau)", **values):
    values = {"P": 8, "delta": 0.2, "N0": 100, "tau": 3, **values}
    net = ln.Network("continuous", parameters=values)
    net.add_edge("adults", "recruits", f"P * exp(-size(adults)/N0) * {delay}", birth=True)
    net.add_edge("recruits", "adults", "pool(delta)")
    return net


def larvae():
    net = ln.Network("continuous", parameters={"q": 9.4, "T": 28, "a": 5e-5, "d": 0.2})
    net.add_edge("adults", "eggs", "q", birth=True)
    net.add_edge("eggs", "recruits", "with_mortality(delay(T), a*size(larvae))", name="larvae")
    net.add_edge("recruits", "adults", "pool(d)")
    return net


def scalar(formula, **values):
    return ln.DensityModel([[formula]], ["adults"], values)


def test_nicholson_s_blowflies_cycle_past_a_critical_delay():
    found = ln.stability_boundary(blowflies(), "tau")
    assert (found.value, found.period) == pytest.approx((3.90994537995, 12.5864517347), rel=1e-11)
    assert found.sizes["adults"] == found.total == pytest.approx(368.887945411, rel=1e-11)
    assert found.kind == "hopf" and found.certified and found.complete
    b = 0.3 * (math.log(9 / 0.3) - 1)
    expected = math.acos(-0.3 / b) / math.sqrt(b * b - 0.09)
    assert float(found.formula.subs({P: 9, delta: 0.3})) == pytest.approx(expected)
    root = ln.stability(blowflies()).leading_root
    assert root == pytest.approx(-0.04928736706 + 0.6049819503j, abs=1e-10)


def test_a_gamma_delay_postpones_the_cycles_or_prevents_them():
    (found,) = ln.stability_switches(blowflies("gamma_delay(8, 8/tau)"), "tau", (0, 70))
    assert (found.value, found.period) == pytest.approx((5.973078506, 17.61804664), rel=3e-10)
    none = ln.stability_switches(blowflies("gamma_delay(4, 4/tau)"), "tau", (0, 500))
    assert not none and none.complete and none.unstable_roots == 0


@pytest.mark.parametrize(("start", "solved"), [(3, True), (79, True), (20, False)])
def test_with_survival_stability_is_lost_and_regained_before_extinction(start, solved, monkeypatch):
    if not solved:  # the same by Newton's method, which proves nothing
        monkeypatch.setattr("lewisnet.nonlinear.steady_state.solved_at", lambda state, *_: state)
    net = blowflies("with_mortality(delay(tau), m)", m=0.05, tau=start)
    found = ln.stability_switches(net, "tau", between=(0, 80))
    expected = [4.403561723, 32.02747473, 73.77758908]
    assert [x.value for x in found] == pytest.approx(expected, rel=2e-10)
    assert [x.kind for x in found] == ["hopf", "hopf", "extinction"]
    assert [(x.unstable_below, x.unstable_above) for x in found] == [(0, 2), (2, 0), (0, None)]
    assert found.complete is solved and found.between == (0, found[2].value)
    assert found[2].total == 0 and found[2].formula == (
        sympy.log(P / delta) / m if solved else None
    )


def test_larval_competition_is_stable_with_the_published_roots():
    found = ln.stability(larvae())
    assert found.stable and found.certified
    assert found.leading_root == pytest.approx(-0.007474208496 + 0.1877685106j, abs=1e-10)


def test_the_five_stages_of_blowflies_have_two_unstable_pairs():
    survival = math.exp(-0.6 * 0.07 - 5 * 0.004 - 5.9 * 0.003 - 4.1 * 0.0025)
    found = ln.stability(blowflies(P=8.5 * survival, delta=0.27, N0=600, tau=15.6))
    assert found.unstable_roots == 4
    assert found.leading_root == pytest.approx(0.03811553452 + 0.16919372j, abs=1e-8)


@pytest.mark.parametrize("kind", ["density", "network"])
def test_a_quota_ends_in_a_fold(kind):
    model = scalar("1 + r*(1 - total/K) - H/total", r=0.5, K=100, H=8)
    if kind == "network":
        model = ln.Network("discrete", parameters=model.parameters)
        model.add_edge("N", "N", "(1 + r*(1 - size(N)/K)) / z")
        model.add_inflow("N", "-H")
    found = ln.stability_boundary(model, "H")
    assert (found.value, found.kind, found.stable_side) == (12.5, "fold", "below")
    assert found.total == pytest.approx(50) and found.formula == K * r / 4


def test_both_folds_of_a_hysteresis_are_found():
    budworm = scalar("1 + r*(1 - total/10) - total/(1 + total^2)", r=0.3)
    found = ln.stability_switches(budworm, "r", (0.1, 1))
    sizes = sorted(np.roots([2, -10, 0, 10]))[:0:-1]  # where K = 2n³/(n² - 1)
    assert [x.value for x in found] == pytest.approx([2 * n**3 / (1 + n * n) ** 2 for n in sizes])
    assert [x.total for x in found] == pytest.approx(sizes)
    assert [(x.kind, x.stable_side) for x in found] == [("fold", "above"), ("fold", "below")]


def test_the_search_goes_on_with_the_equilibrium_that_invades():
    """Rosenzweig and MacArthur's predator can persist above K = 1, and cycles above K = 3."""
    net = ln.Network("continuous", parameters={"K": 0.5})
    net.add_edge("prey", "prey", "pool(size(prey)/K + size(foxes)/(1 + size(prey)))", birth=True)
    net.add_edge("foxes", "foxes", "size(prey)/(1 + size(prey)) * pool(0.5)", birth=True)
    found = ln.stability_switches(net, "K", (0.2, 5))
    assert [(x.kind, x.value) for x in found] == [("transcritical", 1), ("hopf", 3)]


def test_a_ceiling_that_begins_to_bind_is_a_border_collision():
    model = scalar("R * exp(-max(total, 4*total - 3))", R=2)
    found = ln.stability_boundary(model, "R")
    assert (found.kind, found.stable_side, found.eigenvalue) == ("border-collision", "below", None)
    assert found.value == pytest.approx(math.e)
    gentle = scalar("R * exp(-max(total, 1.2*total - 0.2))", R=2)
    assert [x.kind for x in ln.stability_switches(gentle, "R", (1.5, 9))] == ["flip"]
    assert ln.stability_boundary(gentle, "R").value == pytest.approx(math.exp(1.8))


def test_a_density_model_has_a_formula_and_a_proof():
    found = ln.stability_boundary(
        ln.DensityModel([["R * exp(-s*total)"]], None, {"R": 5, "s": 2}), "R"
    )
    assert found.formula == sympy.exp(2) and found.complete


def test_a_large_density_model_is_followed_by_its_eigenvalues(monkeypatch):
    monkeypatch.delattr(NetworkFamily, "__init__")
    matrix = np.diag(np.full(13, 0.9), -1).astype(object)
    matrix[0, 9:] = "f * exp(-n12)"
    model = ln.DensityModel(matrix.tolist(), parameters={"f": 1})
    found = ln.stability_boundary(model, "f", (0.7, 400))
    radius = lambda f: ln.equilibrium(model.with_parameters(f=f)).spectral_radius - 1  # noqa: E731
    assert found.value == pytest.approx(brentq(radius, 1, 400), rel=1e-9)
    assert found.kind == "neimark-sacker" and found.certified and not found.complete


def growth_of_a_disturbance(model, period, cycles):
    """Return the rate at which a small departure's swing changes, in a simulation."""
    sizes = ln.equilibrium(model).sizes
    history = {"adults": sizes["adults"] * (1 + 1e-4)}
    discrete = model.time == "discrete"
    times = np.arange(0, cycles * period, 1 if discrete else period / 24)
    swing = ln.simulate(model, history, times, tolerance=1e-8).sizes["adults"] - sizes["adults"]
    # Once one mode is left, x(t + h) = a x(t) + b x(t - h), and the roots of that give its rate.
    late = swing[len(swing) // 2 :]
    if discrete:
        return math.log(abs(late[-1] / late[-2]))
    fit = np.linalg.lstsq(np.column_stack([late[4:-4], late[:-8]]), late[8:])[0]
    return math.log(-fit[1]) / 2 / (times[4] - times[0])


@pytest.mark.parametrize(
    ("model", "name", "between"),
    [
        (blowflies, "tau", (1, 9)),
        (lambda: blowflies("gamma_delay(8, 8/tau)"), "tau", (1, 9)),
        (lambda: blowflies("with_mortality(delay(tau), 0.05)"), "tau", (1, 50)),
        (larvae, "q", (30, 99)),
        (lambda: scalar("R * exp(-total)", R=5), "R", (2, 9)),
    ],
)
def test_either_side_of_a_boundary_a_simulation_follows_the_leading_root(model, name, between):
    found = ln.stability_switches(model(), name, between)
    assert found
    for boundary in found:
        for side, factor in ("below", 0.98), ("above", 1.02):
            near = model().with_parameters({name: round(boundary.value * factor, 3)})
            rate = growth_of_a_disturbance(near, boundary.period, 16)
            assert rate == pytest.approx(ln.stability(near).rate, rel=0.02)
            assert (rate < 0) == (side == boundary.stable_side)


def parasitoids(escape, **values):
    rows = [[f"R * {escape} / (1 + H/K)", 0], [f"1 - {escape}", 0]]
    return ln.DensityModel(rows, ["H", "P"], {"R": 2, "K": 20, "a": 0.1, **values})


@pytest.mark.parametrize("escape", ["exp(-a*P)", "(1 + 2*a*P)^(-1/2)", "1/(1 + a*P)"])
def test_parasitoids_persist_just_where_they_can_invade(escape):
    """They do if a H > 1 at the hosts' own equilibrium, H = K."""
    for capacity in 8, 9, 9.999:
        found = ln.equilibrium(parasitoids(escape, K=capacity))
        assert [x.sizes["P"] for x in (found, *found.others)] == [0]
    near, nearer = (ln.equilibrium(parasitoids(escape, K=10 + x)).sizes["P"] for x in (1e-4, 1e-5))
    assert near / nearer == pytest.approx(10, rel=1e-3)
    (end,) = ln.stability_switches(parasitoids(escape), "K", (5, 21))
    assert (end.kind, end.value) == ("transcritical", pytest.approx(10))


def test_the_chart_of_hosts_and_parasitoids_holds_no_rounding_errors():
    rows = [["exp(r*(1 - H/K) - a*P)", 0], ["c*(1 - exp(-a*P))", 0]]
    model = ln.DensityModel(rows, ["H", "P"], {"r": 1, "K": 20, "a": 0.1, "c": 1})
    chart = ln.stability_chart(model, {"r": (0, 3), "K": (1, 60)})
    assert [region.unstable_roots for region in chart.regions] == [0, 1, 2]
    assert [curve.kind for curve in chart.curves] == ["flip", "neimark-sacker", "transcritical"]


def mackey_glass(crowding="1/(1 + size(x)^n)"):
    net = ln.Network("continuous", parameters={"P": 0.25, "delta": 0.1, "n": 10, "tau": 6})
    net.add_edge("x", "x", f"P * {crowding} * delay(tau) * pool(delta)", birth=True)
    return net


def test_mackey_and_glass_s_equation_has_short_formulas_and_dies_out():
    found = ln.stability_boundary(mackey_glass(), "tau")
    assert found.value == pytest.approx(math.acos(-0.2) / math.sqrt(0.24))
    assert not any(power.exp.free_symbols for power in found.formula.atoms(sympy.Pow))
    found = ln.stability_switches(mackey_glass(), "P", (0, 1))
    assert [x.kind for x in found] == ["extinction", "hopf"] and found.complete
    assert found[0].formula == delta


@pytest.mark.parametrize("crowding", ["1/(1 + size(x)^n)", "exp(-size(x)^n)"])
def test_a_size_that_leaves_floating_point_has_not_died_out(crowding):
    assert [x.kind for x in ln.stability_switches(mackey_glass(crowding), "n", (0, 20))] == ["hopf"]


def test_an_exponent_can_be_charted():
    chart = ln.stability_chart(scalar("R/(1 + total^m)", R=5, m=2), {"R": (2, 10), "m": (0.1, 5)})
    (curve,) = chart.curves
    assert curve.points["m"] == pytest.approx(2 * curve.points["R"] / (curve.points["R"] - 1))


def test_a_formula_that_stays_positive_past_extinction_is_no_equilibrium():
    model = scalar("R/(1 + (a*total)^m)", R=5, a=0.1, m=0.5)  # a N = (R - 1)^2
    (end,) = ln.stability_switches(model, "R", (0, 10))
    assert (end.kind, end.value) == ("extinction", pytest.approx(1))
    with pytest.raises(ln.UndefinedError, match="does not exist"):
        ln.stability_chart(model, {"R": (0, 10), "a": (0.1, 1)}).unstable_roots(R=0.5, a=0.5)
    with pytest.raises(ln.ModelError, match="does not exist"):
        ln.roots(
            ln.equilibrium(scalar("R/(1 + sqrt(total))", R=5)).to_network().with_parameters(R=0.5)
        )


@pytest.mark.parametrize(("most", "several"), [(4, False), (20, True)])
def test_a_chart_says_when_equilibria_coexist(most, several):
    """The budworm's equation has three only if K is above 3 √3."""
    net = ln.Network("continuous", parameters={"r": 0.5, "K": 3})
    net.add_edge("x", "x", "r * pool(r*size(x)/K + size(x)/(1 + size(x)^2))", birth=True)
    chart = ln.stability_chart(net, {"r": (0, 1), "K": (1, most)})
    assert any("coexist" in note for note in chart.notes) == several


def test_a_delay_in_steps_ends_in_extinction():
    net = ln.Network("discrete", parameters={"R": 20, "S": 0.8, "p": 0.9, "k": 35})
    net.add_edge("adults", "adults", "S/z")
    net.add_edge("adults", "adults", "R * p^k * exp(-size(adults)) * delay(k)", birth=True)
    (end,) = ln.stability_switches(net, "k", (30, 60))
    assert (end.kind, end.stable_side, end.total) == ("extinction", "below", 0)
    assert end.value == math.ceil(math.log(0.2 / 20) / math.log(0.9))


@pytest.mark.parametrize("start", [3, 15])
def test_a_delay_in_steps_is_searched_on_both_sides_of_an_invasion(start):
    net = ln.Network("discrete", parameters={"k": start})
    net.add_edge("prey", "prey", "exp(1 - size(prey) - size(predators))/z")
    net.add_edge("predators", "predators", "0.5/z + 2 * 0.8^k * size(prey) * delay(k)")
    found = ln.stability_switches(net, "k", (1, 20))  # predators persist while 4 * 0.8^k > 1
    assert [x.kind for x in found] == ["neimark-sacker", "transcritical"]
    assert found[1].value in (6, 7) and found.between == (1, 20)
