"""Nicholson's blowfly equation over 1,000 days, against jitcdde with its compilation.

Both must agree with a far finer solution to a relative 1e-6 on every day. jitcdde gets the loosest
tolerance that does so; lewisnet runs with its default, which includes its own check of the error.
"""

import contextlib
import tempfile
import warnings
from functools import partial

import numpy as np
from harness import Row, best_times

import lewisnet as ln

DAYS = np.arange(1.0, 1001)
P, N0, DELTA, START = 8, 100, 0.2, 50


def ours(delay, tolerance=1e-6):
    model = ln.example("nicholson").with_parameters(tau=delay)
    return ln.simulate(model, {"adults": START}, DAYS, tolerance=tolerance).sizes["adults"]


def peer(delay, tolerance):
    from jitcdde import jitcdde, t, y
    from symengine import exp

    earlier = y(0, t - delay)
    slope = P * earlier * exp(-earlier / N0) - DELTA * y(0)
    equation = jitcdde([slope], max_delay=delay, verbose=False)
    with contextlib.chdir(tempfile.gettempdir()):  # its setuptools would read our pyproject.toml
        equation.compile_C(simplify=False)
    equation.constant_past([START])
    equation.set_integration_parameters(rtol=tolerance, atol=0, first_step=1e-4, min_step=1e-14)
    equation.adjust_diff(1e-9)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that one step may pass several days
        return np.array([equation.integrate(day)[0] for day in DAYS])


def run() -> list[Row]:
    rows = []
    for delay in 3, 6, 10:
        exact = ours(delay, 1e-10)
        np.testing.assert_allclose(ours(delay), exact, rtol=1e-6)
        tolerance = next(
            x for x in 10.0 ** -np.arange(6, 14) if np.abs(peer(delay, x) / exact - 1).max() <= 1e-6
        )
        times = best_times(partial(ours, delay), partial(peer, delay, tolerance))
        name = f"1,000 days of Nicholson's model to 1e-6, delay {delay}, against jitcdde"
        rows.append(Row(name, *times, 1))
    return rows
