"""The risk of quasi-extinction, against a numpy loop over runs and years."""

import numpy as np
from harness import Row, best_times, peak_megabytes, reference_file

import lewisnet as ln

RUNS, YEARS = 10_000, 50


def loop(matrices, start, threshold):
    rng, fallen = np.random.default_rng(1), np.zeros(YEARS + 1)
    for _ in range(RUNS):
        population = start
        for year, chosen in enumerate(rng.integers(len(matrices), size=YEARS), 1):
            population = matrices[chosen] @ population
            if population[1:].sum() < threshold:
                fallen[year] += 1
                break
    return fallen.cumsum() / RUNS


def cases():
    if path := reference_file("field/hudsonia.rda"):
        import rdata

        years = [np.array(year) for year in rdata.read_rda(path)["hudsonia"].values()]
        yield "Hudsonia", years, np.array([4264.0, 3, 30, 16, 25, 5]), 10
    for size in 3, 10:
        years = np.random.default_rng(size).uniform(0, 2 / size, (5, size, size))
        years /= abs(np.linalg.eigvals(years.mean(axis=0))).max()
        yield f"{size} made-up stages", list(years), np.full(size, 20.0), 8 * (size - 1)


def compare(name, matrices, start, threshold):
    models = [ln.MatrixModel(matrix) for matrix in matrices]

    def ours(runs=RUNS, years=YEARS):
        return ln.viability(models, start, threshold, years, runs=runs, ignore=[1], seed=1)

    assert abs(ours().probability - loop(matrices, start, threshold)).max() < 0.03
    times = best_times(ours, lambda: loop(matrices, start, threshold), repeat=3)
    yield Row(
        f"Viability, 10,000 runs of 50 years: {name}", *times, 0.025 if len(start) < 10 else 0.05
    )
    if name == "Hudsonia":
        more = peak_megabytes(lambda: ours(10 * RUNS, 4 * YEARS))
        yield Row("Its memory for 40 times the runs × years", more, peak_megabytes(ours), 1.5, "MB")


def run() -> list[Row]:
    return [row for case in cases() for row in compare(*case)]
