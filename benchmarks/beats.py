"""The heartbeat track beside `pointprocess`, correction beside NeuroKit2, and a whole day."""

import importlib.util
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.commands import command, unpack
from benchmarks.harness import Contestant, Figure, Job
from benchmarks.validation.beats_correction import labelled_records, score
from derive.generated import inverse_gaussian

_DATA = Path(__file__).parents[2] / "shared" / "data" / "beats"
_ORDER, _WINDOW, _DELTA, _ALPHA = 9, 60.0, 0.005, 0.02
# A child's peak counts the memory of the process that forked it, so a small one does that.
_PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def jobs(quick: bool) -> Iterator[Job | Figure]:
    name, times = _recording("clean-5min.csv", 314)
    for censoring in True, False:
        yield _track(name, times, censoring, arrays=False)
        yield _track(name, times, censoring, arrays=True)
    yield from _ectopic_beats()
    if not quick:
        yield from _correction(*_recording("holter-24h.csv", 100_000))
        yield from _whole_day(*_recording("holter-24h.csv", 100_000))


def _recording(name: str, beats: int) -> tuple[str, Any]:
    if (_DATA / name).exists():
        return name, np.loadtxt(_DATA / name)
    times = inverse_gaussian.simulate_beats([0.45, 0.7, -0.2], 1500, beats, seed=0)
    return f"{beats:,} simulated beats", times


def _track(name: str, times: Any, censoring: bool, arrays: bool) -> Job:
    """With `arrays`, both sides also hand over their results at every step as NumPy arrays."""
    comparable = _comparable_steps(times)

    def ours() -> Any:
        track = inverse_gaussian.track_beats(times, censoring=censoring)
        each_step = ("theta", "dispersion", "mu", "hazard", "objective", "converged") * arrays
        return track, track.ks, [getattr(track, name) for name in each_step]

    def theirs() -> Any:
        import pointprocess

        family = pointprocess.Distributions.InverseGaussian
        result = pointprocess.compute_full_regression(
            times, _WINDOW, _DELTA, _ORDER, True, censoring, _ALPHA, family, 1000
        )
        return result, result.stats.ks_distance, result.to_dict() if arrays else None

    return Job(
        f"Track of {name} with its KS distance, {'censored' if censoring else 'uncensored'}"
        + ", all arrays read" * arrays,
        [
            Contestant("derive", ours, lambda run: run[0].mu[comparable]),
            Contestant(
                "pointprocess",
                theirs,
                lambda run: run[0].to_dict()["Mu"][comparable],
                needs="pointprocess",
            ),
        ],
        # The peer gives the censored term weight 1, not that of the last closed interval.
        tolerance=1e-3 if censoring else 1e-6,
    )


def _comparable_steps(times: Any) -> Any:
    """The steps at which the peer solves the same problem.

    It lets rounding decide whether a beat on the window's edge is inside, and its μ never rises
    above the window's longest interval.
    """
    track = inverse_gaussian.track_beats(times)
    margins = [[-1e-6], [1e-6]]
    first = times.searchsorted(track.time - _WINDOW + margins)
    stop = times.searchsorted(track.time + margins)
    rows = np.column_stack([first[0] + _ORDER, stop[0] - 1]).ravel()
    longest = np.maximum.reduceat(np.diff(times, append=0), rows)[::2]
    return np.flatnonzero((first[0] == first[1]) & (stop[0] == stop[1]) & (track.mu < longest))


def _ectopic_beats() -> Iterator[Figure]:
    def kubios(times: Any) -> Any:
        import neurokit2

        with warnings.catch_warnings(action="ignore"):
            found, _ = neurokit2.signal_fixpeaks(np.round(times * 360).astype(int), 360, False)
        kinds = ("ectopic", "missed", "extra", "longshort")
        return np.isin(np.arange(len(times)), np.concatenate([found[kind] for kind in kinds]))

    methods = {"derive": lambda times: inverse_gaussian.correct_beats(times).flagged}
    if importlib.util.find_spec("neurokit2"):
        methods["NeuroKit2's Kubios method"] = kubios
    for name, flag in methods.items() if (records := labelled_records()) else ():
        yield Figure(
            f"Ectopic beats of {len(records)} MIT-BIH records, from the times alone: {name}",
            "{} of {} flagged, and {} of {:,} normal ones".format(*score(flag, records)),
        )


def _correction(name: str, times: Any) -> Iterator[Figure]:
    seconds, peaks = [], []
    for task in inverse_gaussian.correct_beats, partial(inverse_gaussian.track_beats, delta=1):
        start = time.perf_counter()
        task(times)
        seconds.append(time.perf_counter() - start)
    for part in times[: len(times) // 4], times:
        tracemalloc.start()
        inverse_gaussian.correct_beats(part)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    yield Figure(
        f"Correction of {name}, and its track at one step a second",
        "{:.1f} s and {:.1f} s".format(*seconds),
    )
    yield Figure(
        "Peak memory of the correction, for a quarter of it and for all",
        "{:.0f} MB and {:.0f} MB".format(*peaks),
    )


def _whole_day(name: str, times: Any) -> Iterator[Job | Figure]:
    title = f"`derive beats` on {name}, with `--out` and `--out-step 1`"
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(day := Path(folder, "day.csv"), times, fmt="%.7f")
        words = ["beats", str(day), "--out", str(Path(folder, "track.csv")), "--out-step", "1"]
        earlier = [command(*words, tree=Path(folder))] if unpack(folder) else []
        yield Job(title, [command(*words), *earlier])
        program = Path(sys.executable).with_name("derive")
        peak = int(subprocess.check_output([sys.executable, "-c", _PEAK, program, *words]))
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    yield Figure(f"{title}: peak memory of its largest process", f"{megabytes:.0f} MB")
