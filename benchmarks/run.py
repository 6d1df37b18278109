"""Run the benchmarks, or those named: ``python benchmarks/run.py roots mason``."""

import importlib
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path


def run_topic(topic):
    """Print a topic's rows, and tell whether all of its targets are met."""
    met = True
    for row in importlib.import_module(f"bench_{topic}").run():
        print(row, flush=True)
        met &= row.met
    return met


def main(topics):
    everything = sorted(
        p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*")
    )
    print("| Task | lewisnet | Peer | Ratio | Target | Met |")
    print("| --- | --- | --- | --- | --- | --- |", flush=True)
    met = True
    for topic in topics or everything:
        # Each has a process of its own, so that it does not inherit another's heap and caches.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            met &= process.submit(run_topic, topic).result()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
