"""The growth rates of 10,000 sets of gull parameters, against a loop of numpy.roots.

Also sweeps with each kind of delay, against the same sweep with a gamma delay.
"""

import numpy as np
from harness import Row, best_time

import lewisnet as ln

COUNT = 10_000

DELAYS = {
    "uniform": ("continuous", "uniform_delay(1, T)", 2.5),
    "beta": ("continuous", "beta_delay(2, 3, 1, T)", 2.5),
    "three-bin histogram": ("continuous", "histogram_delay([1, 2, T, 9], [1, 3, 2])", 4),
    "window": ("continuous", "delay(1) * (1 - exp(-(s + m)*T))/(s + m)", 2.5),
    "mixed": ("continuous", "mixture([m, 1 - m], [uniform_delay(1, T), gamma_delay(3, 1)])", 2.5),
    "discrete uniform": ("discrete", "with_mortality(uniform_delay(1, 5), m/T)", 4),
}
"""The kind of time, the delay, and the most that its sweep may take beside a gamma delay's."""


def by_numpy_roots(sets: dict[str, np.ndarray]) -> list[float]:
    rates = []
    for k1, k2, k3, k4, g in zip(*(column.tolist() for column in sets.values()), strict=True):
        late = k1 * g * k4 * (1 - k2)
        roots = np.roots([1, -k4, 0, -k1 * g * k2, -late * k3, -late * k4 * (1 - k3)])
        rates.append(abs(roots).max())
    return rates


def sweep_time(time: str, delay: str) -> float:
    rng = np.random.default_rng(1977)
    ranges = {"b": (0.5, 3), "T": (3, 6), "m": (0.1, 0.6)}
    sets = {name: rng.uniform(*ends, COUNT) for name, ends in ranges.items()}

    def model() -> ln.Network:
        net = ln.Network(time)
        net.add_edge("young", "adult", delay)
        net.add_edge("adult", "young", "b * delay(1) * pool(m)", birth=True)
        return net

    return best_time(lambda net: ln.sweep(net, sets=sets), model)


def against_gamma() -> list[Row]:
    gamma = sweep_time("continuous", "gamma_delay(mean=T, sd=1)")
    return [
        Row(f"Sweep with a {name} delay, against a gamma delay", sweep_time(*delay), gamma, limit)
        for name, (*delay, limit) in DELAYS.items()
    ]


def run() -> list[Row]:
    rng = np.random.default_rng(1976)
    sets = {name: rng.uniform(0.05, 0.99, COUNT) for name in ("K1", "K2", "K3", "K4", "g")}
    rates = ln.sweep(ln.example("herring-gull"), sets=sets).finite_rate.filled()
    np.testing.assert_allclose(rates, by_numpy_roots(sets), rtol=1e-12)
    # Our time includes compiling the model; the peer is handed the polynomial.
    ours = best_time(lambda gull: ln.sweep(gull, sets=sets), lambda: ln.example("herring-gull"))
    theirs = best_time(lambda: by_numpy_roots(sets), repeat=3)
    gull = Row("Sweep of 10,000 gull parameter sets, against numpy.roots", ours, theirs, 0.12)
    return [gull, *against_gamma()]
