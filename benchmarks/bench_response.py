"""Floating-point steps of the 1976 paper's example 2, against scipy.signal.lfilter."""

import numpy as np
from harness import Row, best_time, peak_megabytes
from scipy.signal import lfilter

import lewisnet as ln

STEPS = 100_000


def mammal():
    return ln.example("mammal")


def ours(net, steps=STEPS):
    """Everything from the graph on: the transfer function, its coefficients and the steps."""
    return ln.response(net, "J2", "J0")(np.arange(steps))


def memory(steps):
    net = mammal()
    return peak_megabytes(lambda: ours(net, steps))


def run() -> list[Row]:
    top, bottom = ln.transfer_coefficients(mammal(), "J2", "J0")
    cohort = np.zeros(STEPS)
    cohort[0] = 1
    if not np.allclose(ours(mammal()), lfilter(top, bottom, cohort), rtol=1e-10, atol=0):
        raise AssertionError("the response and lfilter disagree")
    # Floats overflow after 220,000 steps, which bounds the test of linearity.
    short, long = (best_time(lambda net, n=n: ours(net, n), mammal) for n in (20_000, 200_000))
    return [
        Row(
            "100,000 steps of example 2, against scipy.signal.lfilter",
            best_time(ours, mammal),
            best_time(lambda: lfilter(top, bottom, cohort)),
            1.2,
        ),
        Row("Time for 200,000 steps, against 20,000", long, short, 6),
        Row(
            "Memory for 200,000 steps, against 20,000",
            memory(200_000),
            memory(20_000),
            11,
            "MB",
        ),
    ]
