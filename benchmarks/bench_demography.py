"""The growth rate of a very large life cycle, and the cost of all sensitivities."""

import numpy as np
from harness import Row, best_times, peak_megabytes

import lewisnet as ln


def stages(count: int) -> ln.Network:
    """Return a life cycle in which every stage has stasis, growth and fecundity."""
    net = ln.Network("discrete")
    values = {}
    for i in range(count):
        net.add_edge(i, i, f"P{i}/z")
        net.add_edge(i, 0, f"F{i}/z", birth=True)
        values |= {f"P{i}": (30 + i % 7) / 100, f"F{i}": (1 + i) / 20}
        if i:
            net.add_edge(i - 1, i, f"G{i}/z")
            values[f"G{i}"] = (60 - i % 5) / 100
    return net.with_parameters(values)


def run() -> list[Row]:
    matrix = np.random.default_rng(0).random((1000, 1000))
    huge, eigenvalues = best_times(
        ln.growth,
        lambda _: np.linalg.eigvals(matrix),
        setup=lambda: ln.example("age-and-pregnancy"),
        repeat=3,
    )
    memory = peak_megabytes(lambda: ln.growth(ln.example("age-and-pregnancy")))
    growth, slopes = best_times(
        ln.growth,
        lambda net: [(x.value, x.elasticity) for x in ln.sensitivities(net).values()],
        setup=lambda: stages(100),
    )
    return [
        Row("Example 8's growth rate, against eigvals of 1,000 x 1,000", huge, eigenvalues, 1),
        Row("Example 8's growth rate, peak memory", memory, 40, 1, "MB"),
        Row("299 sensitivities of 100 stages, against the growth rate", slopes, growth, 5),
    ]
