"""Density-dependent projection and equilibria, against plain numpy loops."""

import numpy as np
from harness import Row, best_time

import lewisnet as ln

STEPS = 10_000


def numpy_loop(fertility, survival, fertility_damping, survival_damping, initial):
    """Smouse and Weiss's recurrence as one would write it by hand, keeping every population."""
    populations = np.empty((STEPS + 1, len(initial)))
    populations[0] = n = initial
    for time in range(1, STEPS + 1):
        p = survival * np.exp(-(survival_damping @ n))
        f = fertility * np.exp(-(fertility_damping @ n))
        populations[time, 0] = p[0] * (f @ n)
        populations[time, 1:] = p[1:] * n[:-1]
        n = populations[time]
    return populations


def run() -> list[Row]:
    rng = np.random.default_rng(1975)
    six = (
        np.full(6, 0.99),
        np.array([1, *[0.99] * 5]),
        np.array([[0.013] * 6, [0] * 6] * 3),
        np.full((6, 6), 0.001),
    )
    hundred = (
        rng.uniform(0, 0.3, 100),
        rng.uniform(0.9, 1, 100),
        rng.uniform(0, 1e-3, (100, 100)),
        rng.uniform(0, 1e-4, (100, 100)),
    )
    start, ones = np.array([1000.0, 0, 0, 0, 0, 0]), np.ones(100)

    def small():
        return ln.example("smouse-weiss-periodic")

    def large():
        return ln.DensityModel.exponential(*hundred)

    ours = ln.project(small(), start, STEPS).populations
    np.testing.assert_allclose(ours, numpy_loop(*six, start), rtol=1e-9)
    ours = ln.equilibrium(large()).population
    np.testing.assert_allclose(ours, numpy_loop(*hundred, ones)[-1], rtol=1e-9)
    steps = min(
        best_time(lambda: numpy_loop(*hundred, ones)),
        best_time(lambda model: ln.project(model, ones, STEPS), large, repeat=3),
    )
    return [
        Row(
            "10,000 density-dependent steps of 6 classes, against a numpy loop",
            best_time(lambda model: ln.project(model, start, STEPS), small),
            best_time(lambda: numpy_loop(*six, start)),
            2,
        ),
        Row(
            "Equilibrium of 100 classes with full damping arrays, against 10,000 steps",
            best_time(ln.equilibrium, large, repeat=3),
            steps,
            1,
        ),
    ]
