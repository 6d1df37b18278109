"""A linear epidemic in many groups: its report, against the numbers that lead it."""

import itertools

import numpy as np
from harness import Row, best_times

import lewisnet as ln

SIZES = 12, 24, 48
PATTERNS = "random", "assortative", "proportionate"


def contacts(size: int, pattern: str) -> np.ndarray:
    """Return a dense matrix of daily contacts between groups."""
    rng = np.random.default_rng(size)
    if pattern == "random":
        weights = 0.1 + rng.random((size, size))
    elif pattern == "assortative":  # most contacts are with groups of a similar age
        gaps = np.subtract.outer(np.arange(size), np.arange(size))
        weights = (0.05 + np.exp(-abs(gaps) / 2)) * rng.uniform(0.8, 1.2, (size, size))
    else:  # of rank 1, so that all but two roots are repeated
        activity = rng.integers(1, 10, size)
        return np.outer(activity, activity) / 100
    return (10 * weights / weights.sum(axis=1).mean()).round(4)


def epidemic(size: int, pattern: str) -> ln.Network:
    """Return the infected part of an SEIR model: new cases C, the exposed E, the infectious I."""
    net = ln.Network("continuous")
    for i in range(size):
        net.add_edge(f"C{i}", f"E{i}", "pool(k)")
        net.add_edge(f"E{i}", f"I{i}", "k * pool(g)")
    for (i, j), rate in np.ndenumerate(contacts(size, pattern)):
        net.add_edge(f"I{j}", f"C{i}", f"b * {rate}", birth=True)
    return net.with_parameters(b=0.05, k="1/3", g=0.2)


def leading_numbers(net: ln.Network) -> None:
    _ = ln.net_reproductive_rate(net).value, ln.growth(net).intrinsic_rate
    _ = [slope.value for slope in ln.sensitivities(net).values()]


def row(size: int, pattern: str) -> Row:
    def report(net: ln.Network) -> None:
        found = ln.analyze(net)
        assert str(found) and found.roots.certified

    ours, peer = best_times(
        report, leading_numbers, setup=lambda: epidemic(size, pattern), repeat=2
    )
    name = f"Report on {size} groups, {pattern}, against R0, growth and sensitivities"
    # In a few groups the numbers take hundredths of a second, and fixed costs weigh more.
    return Row(name, ours, peer, 3 if size == max(SIZES) else 5)


def run() -> list[Row]:
    return list(itertools.starmap(row, itertools.product(SIZES, PATTERNS)))
