"""Every way to write one transform gives one time course."""

import numpy as np
import pytest
from crowded import network
from scipy.integrate import solve_ivp
from scipy.signal import step

import lewisnet as ln

TIMES = np.array([0, 1, 2, 5, 10.0])


def insect(maturation):
    return network(
        "continuous",
        ("adult", "egg", "1.5*exp(-size(adult)/100)", "birth"),
        ("egg", "mature", maturation),
        ("mature", "adult", "pool(0.3)"),
        a=2,
        m=0.1,
    )


@pytest.mark.parametrize(
    "weight",
    [
        "with_mortality(gamma_delay(3, a), m)",
        "(a/(s + a + m))^3",
        "a^3/((s + m)^3 + 3*a*(s + m)^2 + 3*a^2*(s + m) + a^3)",
        "8/(s^3 + 6.3*s^2 + 13.23*s + 9.261)",
        "(8*s + 8)/(s^4 + 7.3*s^3 + 19.53*s^2 + 22.491*s + 9.261)",
    ],
)
def test_three_stages_against_their_equations(weight):
    def births(adults):
        return 1.5 * adults * np.exp(-adults / 100)

    def slopes(_, y):
        return np.array([births(y[3]), *2 * y[:3]]) - [2.1, 2.1, 2.1, 0.3] * y

    start = [*births(10) / 2.1 * (2 / 2.1) ** np.arange(3), 10]
    expected = solve_ivp(slopes, (0, 10), start, t_eval=TIMES, rtol=1e-10, atol=1e-10).y[3]
    run = ln.simulate(insect(weight), {"adult": 10}, TIMES)
    assert run.sizes["adult"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("top", "bottom"),
    [
        ([5], [1, 2, 5]),
        ([1, 0, 3], [1, 4, 14, 20, 25]),  # the same complex poles twice
        ([2, 4, 6], [1, 2, 5]),  # some come out at once
        ([1, 2], [1, 3, 4, 1]),
        ([2**14], np.poly([-2] * 14).astype(int)),
    ],
)
def test_a_ratio_of_polynomials_against_scipy(top, bottom):
    above, below = (" + ".join(f"{c}*s^{k}" for k, c in enumerate(x[::-1])) for x in (top, bottom))
    model = network("continuous", ("in", "out", f"({above})/({below})"), inflows={"in": 3})
    times = np.arange(9.0)
    expected = top[-1] / bottom[-1] + 2 * step((top, bottom), T=times)[1]
    assert ln.simulate(model, {"in": 1}, times).sizes["out"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "weights",
    [
        ("uniform_delay(1, 3)", "(delay(1) - delay(3))/(2*s)", "exp(-s)/s/2 - exp(-3*s)/s/2"),
        ("histogram_delay([1, 2, 4], [1, 1])", "(2*delay(1) - delay(2) - delay(4))/(4*s)"),
        ("with_mortality(gamma_delay(2.5, a), m)", "(2/(s + 2.1))^2.5", "(1.05 + s/2)^-2.5"),
        ("delay(1) * gamma_delay(2, 2)", "4/(s^2*exp(s) + 4*s*exp(s) + 4*exp(s))"),
        ("exponential_delay(1) * exponential_delay(2)", "2/(s^2 + 3*s + 2)", "2/(s + 1)/(s + 2)"),
        (
            "with_mortality(exponential_delay(2) * exponential_delay(3), m)",
            "6/(s + 2.1)/(s + 3.1)",
            "6/(s^2 + 5.2*s + 6.51)",
            "6/(s + 2.1) - 6/(s + 3.1)",
        ),
    ],
)
def test_spellings_agree(weights):
    first, *others = (ln.simulate(insect(x), {"adult": 10}, TIMES).sizes["adult"] for x in weights)
    assert np.array(others) == pytest.approx(np.tile(first, (len(others), 1)), rel=1e-6)


def test_a_stage_that_nobody_leaves_passes_nobody_on():
    run = ln.simulate(insect("a/(s + a + m)").with_parameters(a=0), {"adult": 10}, TIMES)
    assert run.sizes["adult"] == pytest.approx(10 * np.exp(-0.3 * TIMES))


def blowflies(time, stay):
    births = "A", "recruits", "8*exp(-size(A)/100) * delay(2)", "birth"
    return network(time, births, ("recruits", "A", stay), L=5, m=0.2)


@pytest.mark.parametrize(
    ("stay", "mortality"),
    [
        ("L*uniform_delay(0, L)", 0),
        ("(1 - delay(L))/s", 0),
        ("1/s - exp(-5*s)/s", 0),
        ("(1 - delay(L)) * pool(0)", 0),
        ("(1 - with_mortality(delay(L), m)) * pool(m)", 0.2),
        ("with_mortality(L*uniform_delay(0, L), m)", 0.2),
        ("(1 - exp(-L*(s + m)))/(s + m)", 0.2),
    ],
)
def test_a_life_of_fixed_length_starts_from_the_size_that_is_given(stay, mortality):
    def lived(age):
        return -np.expm1(-mortality * age) / mortality if mortality else age

    model, times = blowflies("continuous", stay), np.array([0, 1, 2.0])
    # The recruits of the first two days replace adults of a steady age distribution.
    expected = 800 / np.e * lived(times) + 100 * (1 - lived(times) / lived(5))
    assert ln.simulate(model, {"A": 100}, times).sizes["A"] == pytest.approx(expected)
    assert ln.equilibrium(model).sizes["A"] == pytest.approx(100 * np.log(8 * lived(5)))


@pytest.mark.parametrize(
    "stay",
    [
        "3*uniform_delay(0, 2)",
        "1 + 1/z + 1/z^2",
        "(1 - delay(3))/(1 - 1/z)",
        "(1 - delay(3))*pool(0)",
    ],
)
def test_a_life_of_three_steps_against_a_loop(stay):
    adults, recruits = [100.0] * 2, [100 / 3] * 2
    for _ in range(12):
        recruits.append(8 * adults[-2] * np.exp(-adults[-2] / 100))
        adults.append(sum(recruits[-3:]))
    run = ln.simulate(blowflies("discrete", stay), {"A": 100}, 12)
    assert run.sizes["A"] == pytest.approx(adults[1:])


@pytest.mark.parametrize(
    ("time", "stay"),
    [
        ("continuous", "(1 - gamma_delay(3, 3/L))/s"),
        ("continuous", "(1 - uniform_delay(4, 6))/s"),
        ("continuous", "1/s - 0.5*delay(4)/s - 0.5*delay(6)/s"),
        ("discrete", "(1 - uniform_delay(4, 6)) * pool(0)"),
    ],
)
def test_any_life_that_ends_holds_its_recruits_times_its_mean_length(time, stay):
    model = blowflies(time, stay)
    found = ln.equilibrium(model)
    assert found.sizes["A"] == pytest.approx(100 * np.log(8 * 5))
    start, later = ln.simulate(model, {"A": 100}, [0, 2]).sizes["A"]
    assert start == pytest.approx(100) and later > 500
    rest = ln.simulate(model, {"A": found.sizes["A"]}, TIMES)
    assert rest.sizes["A"] == pytest.approx(found.sizes["A"])


def test_a_life_of_fixed_length_whose_mortality_is_set_to_zero():
    model = blowflies("continuous", "(1 - exp(-m*L)*delay(L)) * pool(m)").with_parameters(m=0)
    expected = [100, 100 + 2 * (800 / np.e - 100 / 5)]
    assert ln.simulate(model, {"A": 100}, [0, 2]).sizes["A"] == pytest.approx(expected)


def test_an_exponential_stay_starts_as_a_pool_does():
    pool, delay = (
        ln.simulate(blowflies("continuous", x), {"A": 100}, TIMES).sizes["A"]
        for x in ("pool(m)", "exponential_delay(m)/m")
    )
    assert delay == pytest.approx(pool)
