"""Does correction find the ectopic beats that cardiologists labelled, and undo planted faults?

Run: python -m benchmarks.validation.beats_correction
"""

from pathlib import Path

import numpy as np

from derive.files import read_beats
from derive.generated import inverse_gaussian

DATA = Path(__file__).parents[3] / "shared" / "data" / "beats"
FAULTS = ("removed", "added", "moved")
MEASURES = ("rr_sd", "lf", "hf")


def labelled_records():
    return [read_beats(path) for path in sorted(DATA.rglob("*.atr"))]


def score(flag, recordings):
    """Ectopic beats that are flagged, or whose next beat is; all of them; false flags; normals."""
    counts = np.zeros(4, dtype=int)
    for recording in recordings:
        flagged, ectopic = flag(recording.times), recording.ectopic
        found = ectopic & (flagged | np.append(flagged[1:], False))
        normal = ~ectopic & ~np.append(False, ectopic[:-1])
        counts += found.sum(), ectopic.sum(), (flagged & normal).sum(), normal.sum()
    return counts


def damaged(times, fault, seed):
    """With 1% of the beats removed, added, or moved by 15% to 40% of an interval."""
    random = np.random.default_rng(seed)
    at = random.choice(np.arange(1, len(times) - 1), round(len(times) / 100), replace=False)
    interval = times[at + 1] - times[at]
    if fault == "removed":
        return np.delete(times, at)
    if fault == "added":
        return np.sort(np.append(times, times[at] + interval * random.uniform(0.1, 0.9, len(at))))
    moved = times.copy()
    moved[at] += interval * random.uniform(0.15, 0.4, len(at)) * random.choice([-1, 1], len(at))
    return np.sort(moved)


def changes_of_medians(times, fault, seeds):
    """The corrected track's medians over the clean track's, less 1, of shape (seeds, measures)."""

    def medians(beats):
        found = inverse_gaussian.track_beats(beats, delta=0.5).medians
        return np.array([found[name] for name in MEASURES])

    reviews = (inverse_gaussian.correct_beats(damaged(times, fault, seed)) for seed in seeds)
    return np.array([medians(review) for review in reviews]) / medians(times) - 1


if __name__ == "__main__":
    counts = score(lambda times: inverse_gaussian.correct_beats(times).flagged, labelled_records())
    print("{} of {} ectopic beats found; {} of {:,} normal ones flagged".format(*counts))
    tilt = np.loadtxt(DATA / "tilt-54min.csv")
    clean = {
        "clean-5min.csv": np.loadtxt(DATA / "clean-5min.csv"),
        "tilt-54min.csv, to 1,500 s": tilt[tilt < 1500],
    }
    for name, times in clean.items():
        for fault in FAULTS:
            changes = np.abs(changes_of_medians(times, fault, range(20)))
            worst = " | ".join(f"{change:.1%}" for change in changes.max(axis=0))
            print(f"| {name} | {fault} | {worst} | {(changes < 0.1).all(axis=1).sum()} of 20 |")
