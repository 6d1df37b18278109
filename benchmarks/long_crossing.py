"""The long run of tests/test_crossing.py: print each finding, and the number of combinations."""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))

from crossing.run import AGREED, EXEMPT, FAULTS, Crossing  # noqa: E402


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first life cycle")
    parser.add_argument("--cycles", type=int, default=56, help="how many life cycles to draw")
    parser.add_argument(
        "--share", type=float, default=0.012, help="of each one's combinations; 1 is all"
    )
    options = parser.parse_args()

    verdicts, exempt = Counter(), Counter()
    for seed in range(options.first, options.first + options.cycles):
        for outcome in Crossing(seed).outcomes(options.share):
            verdicts[outcome.verdict] += 1
            if outcome.verdict == EXEMPT:
                exempt[outcome.detail] += 1
            elif outcome.verdict != AGREED:
                print(outcome, flush=True)
        print(f"To cycle {seed}: {verdicts.total():,} combinations", file=sys.stderr, flush=True)

    print(
        f"{verdicts.total():,} combinations of {options.cycles} life cycles, "
        f"in {time.process_time():.0f} CPU seconds"
    )
    for text, count in [*verdicts.most_common(), *exempt.most_common()]:
        print(f"{count:8,}  {text}")
    return int(any(verdicts[fault] for fault in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
