"""Do survival fits reach the optimum that SciPy finds from the truth, and do intervals cover?

Run: python -m benchmarks.validation.survival_maximum [RUNS]
"""

import itertools
import sys
from collections import Counter

import numpy as np

from tests.fit.survival.oracle import DESIGNS, FAMILIES
from tests.fit.survival.simulation import trial

SIZES = (30, 100, 500)
OUTCOMES = ("reached", "no maximum", "local", "raised", "fell short")


def main(runs=10):
    print("family", *OUTCOMES, *(f"coverage at {rows}" for rows in SIZES), sep=" | ")
    for family in FAMILIES:
        counts, covered = Counter(), {rows: [] for rows in SIZES}
        for rows, design, seed in itertools.product(SIZES, DESIGNS, range(runs)):
            result = trial(family, rows, design, seed)
            counts[result.outcome] += 1
            if result.outcome in ("raised", "fell short"):
                print(result.outcome, family, rows, design, seed, file=sys.stderr)
            if result.covered is not None:
                covered[rows].extend(result.covered)
        shares = (f"{np.mean(covered[rows]):.1%}" for rows in SIZES)
        print(family, *(counts[each] for each in OUTCOMES), *shares, sep=" | ", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
