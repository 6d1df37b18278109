"""How often 95% intervals miss the true growth rate, in studies simulated from known rates."""

import sys
from pathlib import Path

import numpy as np
from harness import Row

import lewisnet as ln

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
import made_up_records as made_up  # noqa: E402

STUDIES = 1000


def misses(title, estimate, truth):
    random, counts = np.random.default_rng(1), dict.fromkeys(("delta", "sampling", "bootstrap"), 0)
    for seed in range(STUDIES):
        model = estimate(random)
        for method in counts:
            options = {} if method == "delta" else {"samples": 999, "seed": seed}
            low, high = ln.uncertainty(model, method=method, progress=False, **options).interval
            counts[method] += not low <= truth <= high
    return [
        Row(f"Misses of λ by {method}, {title}", 100 * count / STUDIES, 5, limit=1.5, unit="%")
        for method, count in counts.items()
    ]


def run() -> list[Row]:
    return misses(
        "censuses of 180", lambda r: ln.from_census(made_up.census(r)), made_up.radius(made_up.A)
    ) + misses(
        "cohorts of 80", lambda r: ln.from_cohort(made_up.cohort(r)), np.exp(made_up.cohort_rate())
    )
