"""Certified roots against qpmr (no proof) and python-flint, and on 200 random networks."""

import itertools
import logging
import math
import sys
import warnings
from pathlib import Path

import flint
import numpy as np
import qpmr
import sympy
from harness import Row, best_time, best_times

import lewisnet as ln
from lewisnet.errors import LimitError
from lewisnet.notes import attempt

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
from random_networks import life_cycle

GAINS = 0.15, 0.2, 0.25
DELAYS = {120: 1}, {120: 0.6, 75: 0.4}  # each with its share
POOLS = [0.02], [0.02, 0.5]
SIZES = 50, 170, 600


def mammal_polynomial():
    """The 1976 paper's example 2, its coefficients rounded to doubles: flint takes no exp."""
    net = ln.example("mammal")
    x = sympy.Symbol("x")
    delta = ln.characteristic_function(net).subs(net.values()).subs(ln.z, 1 / x)
    ratios = [float(c).as_integer_ratio() for c in sympy.Poly(delta.evalf(20), x).all_coeffs()]
    return flint.fmpq_poly([flint.fmpq(*ratio) for ratio in ratios])


def beside_qpmr(gain, delays, pools, size):
    """Return both times for the roots of prod (s + pool) - gain x sum share e^(-s delay)."""
    region = (-0.1, 0.1, 0, 2 * math.pi * size / 120)
    coefficients = np.zeros((1 + len(delays), 1 + len(pools)))
    coefficients[0] = np.poly([-pool for pool in pools])[::-1]
    coefficients[1:, 0] = [-gain * share for share in delays.values()]
    lags = np.array([0.0, *delays])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        repeat = 1 if size > 200 else 3  # it can take 20 s
        peer = best_time(lambda: qpmr.qpmr(coefficients, lags, region=region), repeat=repeat)

    def network():
        net = ln.Network("continuous")
        for delay, share in delays.items():
            net.add_edge("egg", 0, f"{gain} * {share} * delay({delay})")
        for i, pool in enumerate(pools):
            net.add_edge(i, i + 1, f"pool({pool})")
        net.add_edge(len(pools), "egg", 1, birth=True)
        return net

    def task(net):
        found = ln.roots(net, region=region)
        assert found.certified and size <= len(found) <= size + 2, len(found)

    return best_time(task, network, repeat=3), peer


def random_networks():
    """Return each network's time for its growth rate and six roots, and the number of refusals."""
    limited = set()

    def seconds(seed):
        def task(net):
            outcomes = attempt(ln.growth, net), attempt(ln.roots, net, count=6)
            if any(isinstance(outcome, LimitError) for outcome in outcomes):
                limited.add(seed)
            else:
                assert outcomes[1].certified, seed

        return best_time(task, life_cycle(seed).network, repeat=1)

    seconds(0)  # the first call loads modules
    return sorted(map(seconds, range(200))), len(limited)


def run() -> list[Row]:
    logging.getLogger("qpmr").setLevel(logging.ERROR)
    family = itertools.product(GAINS, DELAYS, POOLS, SIZES)
    pairs = sorted(itertools.starmap(beside_qpmr, family), key=lambda pair: pair[0] / pair[1])
    times, limited = random_networks()

    def all_roots(net):
        found = ln.roots(net)
        assert found.certified and len(found) == 338

    def example_8():
        return ln.example("age-and-pregnancy")

    flint_time = best_time(mammal_polynomial().complex_roots)
    return [
        Row("50 to 600 roots, against qpmr: the median of 36", *pairs[len(pairs) // 2], 1 / 3),
        Row("The same: our best", *pairs[0], 0.005),
        Row("The same: our worst", *pairs[-1], 1),
        Row("200 random networks: the slowest, against the median", times[-1], times[100], 25),
        Row("200 random networks: those that reach a limit", limited, 200, 0, "networks"),
        Row(
            "Example 8's full report, against its growth rate",
            *best_times(lambda net: str(ln.analyze(net)), ln.growth, setup=example_8, repeat=3),
            5,
        ),
        Row(
            "338 roots of the mammal, against flint's complex_roots",
            best_time(all_roots, lambda: ln.example("mammal")),
            flint_time,
            0.2,
        ),
        Row(
            "The mammal's growth rate, against the same",
            best_time(ln.growth, lambda: ln.example("mammal")),
            flint_time,
            0.012,
        ),
    ]
