"""How often does the verdict reject the true model, and how often a wrong one?

Run: python -m benchmarks.validation.beats_verdict [RUNS]
"""

import sys
from functools import partial
from multiprocessing import Pool

import numpy as np

from derive.generated import inverse_gaussian

THETA = [0.45, 0.7, -0.2]


def true_beats(beats, seed):
    return inverse_gaussian.simulate_beats(THETA, 1500, beats, seed=seed)


def two_kinds_of_beat(beats, seed):
    random = np.random.default_rng(seed)
    return np.cumsum(random.normal(0.8, 0.01, beats) + 0.15 * (random.random(beats) < 0.3))


CASES = {
    "True model, 300 beats": (partial(true_beats, 300), {}),
    "True model, 1,000 beats": (partial(true_beats, 1_000), {}),
    "True model, 5,000 beats": (partial(true_beats, 5_000), {}),
    "True model, 600 beats, order 2, uncensored": (
        partial(true_beats, 600),
        {"order": 2, "censoring": False},
    ),
    "Intervals of two lengths, 300 beats": (partial(two_kinds_of_beat, 300), {}),
    "Order 0 for correlated intervals, 300 beats": (partial(true_beats, 300), {"order": 0}),
}


def is_rejected(case, seed):
    simulate, settings = CASES[case]
    return inverse_gaussian.track_beats(simulate(seed), delta=30, **settings).goodness.rejected


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    with Pool() as pool:
        for case in CASES:
            rejected = pool.map(partial(is_rejected, case), range(runs))
            print(f"| {case} | {np.mean(rejected):.1%} |", flush=True)
