"""Stability charts of Nicholson's blowflies, against testing a 50 x 50 grid with qpmr."""

import itertools
import logging
import math
import time
import warnings

import numpy as np
import qpmr
from harness import Row, best_time

import lewisnet as ln

LINES = 50
VALUES = {"P": 8, "delta": 0.2, "N0": 100, "tau": 6}
CHARTS = [
    {"tau": (0.5, 30), "P": (0.5, 30)},
    {"delta": (0.02, 0.6), "P": (1, 30)},
    {"tau": (0.5, 20), "delta": (0.02, 1)},
]


def blowflies():
    net = ln.Network("continuous", parameters=VALUES)
    net.add_edge("adults", "recruits", "P * exp(-size(adults)/N0) * delay(tau)", birth=True)
    net.add_edge("recruits", "adults", "pool(delta)")
    return net


def by_qpmr(P, delta, tau, N0):
    """Count the unstable roots of s + delta + b e^(-s tau). None lies beyond |s| = |b|."""
    b = delta * (math.log(P / delta) - 1)
    reach = 1.05 * abs(b) + 0.01
    coefficients, delays = np.array([[delta, 1.0], [b, 0.0]]), np.array([0.0, tau])
    found, _ = qpmr.qpmr(coefficients, delays, region=(-0.01, reach, 0, reach))
    return 0 if found is None else 2 * int((found.real > 0).sum())


def grid_by_qpmr(ranges):
    """Test the middle of each of the pixels that `StabilityChart.raster` gives."""
    axes = [low + (np.arange(LINES) + 0.5) / LINES * (high - low) for low, high in ranges.values()]
    points = (dict(zip(ranges, point, strict=True)) for point in itertools.product(*axes))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.reshape([by_qpmr(**VALUES | point) for point in points], (LINES, LINES))


def run() -> list[Row]:
    logging.getLogger("qpmr").setLevel(logging.ERROR)
    rows = []
    for ranges in CHARTS:
        start = time.perf_counter()
        counts = grid_by_qpmr(ranges)
        theirs = time.perf_counter() - start
        agreement = (ln.stability_chart(blowflies(), ranges).raster(LINES) == counts).mean()
        assert agreement > 0.99, agreement
        # Our time includes the equilibrium, the linearisation and the certified counts.
        # The peer is handed the equation, and a tight region.
        ours = best_time(lambda net, ranges=ranges: ln.stability_chart(net, ranges), blowflies, 3)
        name = f"Chart of the blowflies in {' and '.join(ranges)}, against a grid by qpmr"
        rows.append(Row(name, ours, theirs, 1 / 50))
    return rows
