"""Can SciPy's optimiser improve a step of a track, on a likelihood written apart from ours?

Run, with recordings of beat times in seconds:
python -m benchmarks.validation.beats_optimum FILE...
"""

import importlib
import sys

import numpy as np

from tests.fit.beats import oracle

SETTINGS = (
    {"order": 9, "window": 60, "alpha": 0.02},
    {"order": 2, "window": 30, "alpha": 0.1},
    {"order": 6, "window": 90, "alpha": 0.0},
)


def gains(family, times, settings, random):
    """Just before the three latest and the earliest beat, soon after those, and at random."""
    track = importlib.import_module(f"derive.generated.{family}").track_beats(times, **settings)
    before = oracle.steps_before_beats(track)
    extreme = before[np.argsort(np.diff(times)[-len(before) :])[[0, -3, -2, -1]]]
    later = before[np.minimum(before.searchsorted(extreme) + 2, len(before) - 1)]
    for step in *extreme, *later, *random.choice(before, 2), random.integers(len(track.time)):
        if track.converged[step]:
            rows = oracle.window_at(times, track.time[step], **settings)
            point = oracle.point_at(track, step)
            ours = oracle.negative_loglik(family, point, *rows)
            yield ours - oracle.least_objective(family, rows, point)


def main(paths):
    random = np.random.default_rng(0)
    for path in paths:
        times = np.loadtxt(path)
        for family in oracle.FAMILIES:
            found = [gain for each in SETTINGS for gain in gains(family, times, each, random)]
            print(f"{path}, {family}: {len(found)} steps, largest gain {max(found):.1e}")


if __name__ == "__main__":
    main(sys.argv[1:])
