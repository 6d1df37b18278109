"""10,000 bootstrap values of λ for the columbine records, against a loop in numpy."""

import csv

import numpy as np
from harness import Row, best_time, reference_file

import lewisnet as ln

SAMPLES = 10_000


def read_rows(path, stages):
    """Return each row's cell of the table of fates, and what it adds to the fecundity."""
    with path.open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    number = {name: i for i, name in enumerate([*stages, "dead"])}
    cells = np.array([number[row["fate"]] * len(stages) + number[row["stage"]] for row in rows])
    first = min(row["year"] for row in rows)
    return cells, np.array([row["stage"] == "recruit" and row["year"] > first for row in rows])


def peer(cells, recruits, stages):
    """Resample the rows, count them without pandas or a Python loop, and call eigvals."""
    random, size, flower = np.random.default_rng(1), len(stages), stages.index("flower")
    rates = np.empty(SAMPLES)
    for k in range(SAMPLES):
        rows = random.integers(len(cells), size=len(cells))
        counts = np.bincount(cells[rows], minlength=size * (size + 1)).reshape(size + 1, size)
        at_risk = counts.sum(axis=0)
        matrix = counts[:size] / at_risk
        # Only one stage bears fruit, so sharing by fruits gives it all the recruits.
        matrix[0, flower] += np.count_nonzero(recruits[rows]) / at_risk[flower]
        rates[k] = np.linalg.eigvals(matrix).real.max()
    return rates


def ours(model):
    return ln.uncertainty(model, method="bootstrap", samples=SAMPLES, seed=1, progress=False)


def run() -> list[Row]:
    if (path := reference_file("field/columbine-transitions.csv")) is None:
        return []
    with path.open(encoding="utf-8") as stream:
        records = list(csv.DictReader(stream))
    columns = {name: [row[name] for row in records] for name in records[0]}
    rows_alone = {name: column for name, column in columns.items() if name != "plant"}
    stages = list(ln.from_census(path).stages)
    arrays = read_rows(path, stages)
    theirs, found = peer(*arrays, stages), ours(ln.from_census(rows_alone))
    assert np.allclose(np.quantile(theirs, [0.025, 0.975]), found.interval, atol=0.005)
    loop = best_time(lambda: peer(*arrays, stages), repeat=3)
    return [
        Row(
            f"10,000 bootstrap values of λ, resampling {unit}, against a numpy loop over rows",
            best_time(ours, lambda table=table: ln.from_census(table)),
            loop,
            limit=0.5,
        )
        for unit, table in (("plants", columns), ("rows", rows_alone))
    ]
