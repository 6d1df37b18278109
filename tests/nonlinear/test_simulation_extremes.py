"""Time courses that come very near to zero, or start from it."""

import math

import numpy as np
import pytest
from crowded import hutchinson, network
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import lewisnet as ln

FITTED = "gamma_delay(mean=6, sd=3.7)"


def lagged_mortality(tau):
    return network(
        "continuous",
        ("N", "born", "1", "birth"),
        ("N", "earlier", f"delay({tau})"),
        ("born", "N", "pool(size(earlier)/10)"),
    )


def recruitment(births, loss=1, inflow=0):
    edges = ("N", "R", births, "birth"), ("R", "N", f"pool({loss})")
    return network("continuous", *edges, inflows={"N": inflow} if inflow else None)


def in_logarithms(slope, tau, times):
    """The method of steps for x = ln N, from N = 1. The slope is of x and of x a lag earlier."""
    pieces = [lambda _: np.zeros(1)]
    for start in np.arange(0, max(times), tau):
        last = pieces[-1]
        found = solve_ivp(
            lambda t, x, last=last: slope(x, last(t - tau)), (start, start + tau), last(start),
            method="DOP853", rtol=1e-11, atol=1e-11, dense_output=True,
        )  # fmt: skip
        pieces.append(found.sol)
    return np.array([pieces[int(np.ceil(t / tau))](t)[0] for t in times])


@pytest.mark.parametrize("model", [lagged_mortality(5), hutchinson(r=1, K=10, tau=5)])
def test_a_population_recovers_from_a_trough_of_1e_minus_50_on_time(model):
    times = np.arange(10.0, 200, 10)
    expected = in_logarithms(lambda _, earlier: 1 - np.exp(earlier) / 10, 5, times)
    assert expected.min() < np.log(1e-50) and expected[5:].max() > -10
    run = ln.simulate(model, {"N": 1}, times, tolerance=1e-5)
    assert np.log(run.sizes["N"]) == pytest.approx(expected, abs=1e-4)


@np.errstate(all="ignore")  # in trial steps of the reference
def test_a_trough_in_the_recruits_is_followed_too():
    times = np.arange(4.0, 61, 4)
    expected = in_logarithms(lambda x, old: 1000 * np.exp(old - np.exp(old) - x) - 5, 10, times)
    assert expected.min() < np.log(1e-18)
    run = ln.simulate(
        recruitment("1000*exp(-size(N))*delay(10)", 5), {"N": 1}, times, tolerance=1e-4
    )
    assert np.log(run.sizes["N"]) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("tau", "end"), [(4, 14), (4, 20), (5, 14), (5, 60)])
def test_a_trough_is_not_rest(tau, end):
    run = ln.simulate(lagged_mortality(tau), {"N": 1}, end, tolerance=1e-3)
    assert run.sizes["N"][-1] < 1e-12 and not run.at_rest


@pytest.mark.parametrize(
    ("time", "weight"), [("continuous", "pool(size(A))"), ("discrete", "exp(1 - size(A))/z")]
)
def test_a_rare_invader_that_grows_is_not_at_rest(time, weight):
    model = network(time, ("A", "A", weight), ("B", "B", f"k*{weight}"), k=1.1)
    assert not ln.simulate(model, {"A": 1, "B": 1e-30}, 50).at_rest
    assert ln.simulate(model.with_parameters(k=0.9), {"A": 1, "B": 1e-30}, 50).at_rest


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lagged_mortality(7.5), "limit of floating point"),
        (
            recruitment("3000*exp(-size(N))*uniform_delay(20, 21)", 5),
            "lost in the error of a delay",
        ),
    ],
)
def test_a_trough_that_cannot_be_followed_is_refused(model, message):
    with pytest.raises(ln.LimitError, match=message):
        ln.simulate(model, {"N": 1}, 200)


def test_a_decline_with_a_fractional_power_ends_at_the_rate_of_the_linear_model():
    model = recruitment(f"0.1/(1 + (size(N)/100)^1.5) * {FITTED}")
    run = ln.simulate(model, {"N": 50}, [30, 40, 500], tolerance=1e-4)
    shape, rate = (6 / 3.7) ** 2, 6 / 3.7**2
    root = brentq(lambda r: 0.1 * (rate / (rate + r)) ** shape - 1 - r, -0.4, 0)
    assert np.diff(np.log(run.sizes["N"]))[0] / 10 == pytest.approx(root, rel=1e-2)
    assert run.at_rest and run.sizes["N"][-1] < 1e-30


def test_a_pool_that_empties_in_a_finite_time_stays_empty():
    times = np.array([1, 3, 4, 10, 900])  # N' = N/10 - √N
    run = ln.simulate(recruitment("0.1", "size(N)^-0.5"), {"N": 4}, times)
    expected = np.maximum(10 - 8 * np.exp(times / 20), 0) ** 2
    assert run.sizes["N"] == pytest.approx(expected, abs=1e-6) and run.at_rest


@pytest.mark.parametrize(("start", "unit"), [(0, 1), (1e-9, 1), (0, 1e10), (0, 1e-10)])
def test_a_fitted_delay_fills_from_nothing(start, unit):
    model = recruitment(f"2*exp(-size(N)/{100 * unit}) * {FITTED}", inflow=3 * unit)
    expected = brentq(lambda n: 2 * n * np.exp(-n / 100) + 3 - n, 1, 200)
    assert ln.simulate(model, {"N": start}, 300).sizes["N"][-1] / unit == pytest.approx(expected)


def test_a_delay_that_is_left_with_only_rounding_does_not_stall():
    model = recruitment("(1 - size(N)/100) * gamma_delay(2, 3)", 0)
    assert ln.simulate(model, {"N": 1}, 500).sizes["N"][-1] == pytest.approx(100)


def one_size_map(kind, rate):
    if kind == "matrix":
        return ln.DensityModel([[rate.replace("N", "n")]], ["n"])
    net = ln.Network("discrete")
    net.add_edge("n", "n", f"{rate.replace('N', 'size(n)')} / z")
    return net


@pytest.mark.parametrize("kind", ["matrix", "network"])
def test_steps_that_underflow_are_not_called_extinct(kind):
    # From the peak of e^7/8 = 137, the next size is 137 exp(-1089), which then grows again.
    with pytest.raises(ln.LimitError, match="would grow again"):
        ln.simulate(one_size_map(kind, "exp(8*(1 - N))"), {"n": 1 / 8}, 300)


@pytest.mark.parametrize("kind", ["matrix", "network"])
@pytest.mark.parametrize("rate", ["3*max(0, 1 - N)", "0.01*exp(-N)", "1000*N*exp(-N)"])
def test_steps_may_end_in_a_true_extinction(kind, rate):
    run = ln.simulate(one_size_map(kind, rate), {"n": 2}, 400)
    assert run.at_rest and run.sizes["n"][-1] == 0


def test_one_species_may_underflow_beside_another():
    pair = ln.DensityModel([["exp(8*(1 - x))", 0], [0, "exp(1 - y)"]], ["x", "y"])
    with pytest.raises(ln.LimitError, match='"x" falls below'):
        ln.simulate(pair, {"x": 1 / 8, "y": 0.5}, 300)


def test_a_capped_pool_has_an_equilibrium_when_nobody_dies():
    net = ln.Network("continuous", parameters={"m": 0, "L": 2, "b": 3})
    net.add_edge("B", "N", "(1 - exp(-m*L)*delay(L)) * pool(m)")
    net.add_edge("N", "B", "b*exp(-size(N))", birth=True)
    assert ln.equilibrium(net).total == pytest.approx(math.log(3 * 2))  # b L exp(-N) = 1
