"""Large inputs: comparing two kernels, and loading a whole database again."""

import os
import tempfile
from unittest import mock

import numpy as np
from harness import Row, best_time, best_times, reference_file

import lewisnet as ln


def kernel(size, seed):
    """Return U and F of a made-up integral projection model, with rates that vary by the seed."""
    jitter = np.random.default_rng(seed).uniform(0.9, 1.1, 4)
    x = np.linspace(0, 10, size)
    growth = np.exp(-((x[:, None] - 1.2 * jitter[0] - 0.8 * x) ** 2) / (2 * jitter[1]))
    survival = growth / growth.sum(axis=0) * 0.95 / (1 + np.exp(1 - 0.6 * jitter[2] * x))
    recruits = np.exp(-((x - 1.5) ** 2))
    return survival, np.outer(recruits / recruits.sum(), 0.3 * jitter[3] * np.exp(0.35 * x))


def comparison(size, split, of, limit):
    parts = [kernel(size, seed) for seed in (1, 2)]

    def models():
        return [ln.MatrixModel(U=u, F=f) if split else ln.MatrixModel(u + f) for u, f in parts]

    rates = [np.linalg.eigvals(u + f).real.max() for u, f in parts]
    assert np.isclose(ln.compare(*models()).difference, rates[1] - rates[0])
    return Row(
        f"compare {of} of {size} × {size} kernels{' with U and F' * split}, against two eig",
        *best_times(
            lambda pair: ln.compare(*pair, of),
            lambda _: [np.linalg.eig(u + f) for u, f in parts],
            setup=models,
        ),
        limit,
    )


def reloading(path):
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, LEWISNET_CACHE=folder),
    ):
        first = best_time(lambda: ln.load_compadre(path), repeat=1)
        again = best_time(lambda: ln.load_compadre(path))
    return Row(f"{path.name} loaded again, against its first load", again, first, limit=0.1)


def run() -> list[Row]:
    rows = [
        comparison(100, False, "finite_rate", 5),
        comparison(100, True, "finite_rate", 6),
        comparison(100, True, "net_reproductive_rate", 7),
        comparison(300, True, "finite_rate", 6),
    ]
    paths = map(reference_file, ["rdata/COMADRE_v.3.0.1.RData", "rdata/Compadre.rda"])
    return rows + [reloading(path) for path in paths if path]
