"""Timing and reporting shared by the benchmarks."""

import gc
import os
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Row:
    """One target: `ours` divided by `peer` must be at most `limit`."""

    name: str
    ours: float
    peer: float
    limit: float
    unit: str = "s"

    @property
    def met(self) -> bool:
        return self.ours <= self.limit * self.peer

    def __str__(self) -> str:
        return (
            f"| {self.name} | {self.ours:.3g} {self.unit} | {self.peer:.3g} {self.unit} "
            f"| {self.ours / self.peer:.3g} | {self.limit:.3g} | {'yes' if self.met else 'NO'} |"
        )


def reference_file(name: str) -> Path | None:
    """Return a file of the reference data, or say that its benchmark is skipped."""
    default = Path(__file__).parent.parent.parent / "shared" / "data"
    path = Path(os.environ.get("LEWISNET_REFERENCE_DATA", default)) / name
    if path.is_file():
        return path
    print(f"Skipped, as there is no {name} in the reference data (set LEWISNET_REFERENCE_DATA).")
    return None


def peak_megabytes(task: Callable[[], Any]) -> float:
    """Return the most that Python and numpy hold for `task` at once. FLINT's digits are unseen."""
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def best_time(
    task: Callable[..., Any], setup: Callable[[], Any] | None = None, repeat: int = 5
) -> float:
    """Return the least wall time of `task`, which is given a fresh `setup()` if there is one.

    sympy's cache is emptied before every run, and lewisnet keeps results on the model that they
    belong to. Only its small caches of symbols and recognised weights stay warm.
    """
    from sympy.core.cache import clear_cache

    times = []
    for _ in range(repeat):
        arguments = () if setup is None else (setup(),)
        clear_cache()
        gc.collect()
        start = time.perf_counter()
        task(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def best_times(
    *tasks: Callable[..., Any], setup: Callable[[], Any] | None = None, repeat: int = 5
) -> list[float]:
    """Return `best_time` of each task. They take turns, so that a slow spell slows them all."""
    rounds = [[best_time(task, setup, repeat=1) for task in tasks] for _ in range(repeat)]
    return [min(times) for times in zip(*rounds, strict=True)]
