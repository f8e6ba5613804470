"""Check that contestants agree, then time them in turns.

A benchmark module offers `jobs(quick)`, which yields `Job`s and `Figure`s. It builds each job's
data as it goes, so that one data set at a time is in memory.
"""

import functools
import importlib.util
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

# A turn repeats a fast call until it has lasted this long, so that the clock's grain is no matter.
_TURN_SECONDS = 0.2
# A contestant takes no further turn once it has used this much time on one job.
_BUDGET_SECONDS = 30.0


class DisagreementError(Exception):
    """Two contestants gave different answers, so their times cannot be compared."""


@dataclass(frozen=True)
class Contestant:
    """`run` is timed. `answer` turns what it returns into the numbers that must agree."""

    name: str
    run: Callable[[], Any]
    answer: Callable[[Any], Any] = lambda result: result
    needs: str | None = None  # A module; where it is absent, the contestant is left out.

    def is_installed(self) -> bool:
        return self.needs is None or importlib.util.find_spec(self.needs) is not None

    def turn(self) -> tuple[Any, float]:
        """The answer, and the seconds that one call takes."""
        calls, start = 0, time.perf_counter()
        with _silence():
            while (elapsed := time.perf_counter() - start) < _TURN_SECONDS or not calls:
                result = self.run()
                calls += 1
            return self.answer(result), elapsed / calls


@dataclass(frozen=True)
class RContestant:
    """A peer in R, timed inside R.

    `data` becomes the data frame `d`. The expression `run` is timed, and `answer` is an
    expression in its value, `fit`.
    """

    name: str
    package: str
    data: Mapping[str, Any]
    run: str
    answer: str

    def is_installed(self) -> bool:
        return _has_r_package(self.package)

    def turn(self) -> tuple[Any, float]:
        with tempfile.TemporaryDirectory() as folder:
            columns = np.array([np.asarray(column, float) for column in self.data.values()])
            columns.tofile(Path(folder, "data"))
            script = _R_TURN.format(
                package=self.package,
                cells=columns.size,
                names=", ".join(f'"{name}"' for name in self.data),
                run=self.run,
                answer=self.answer,
                seconds=_TURN_SECONDS,
            )
            Path(folder, "turn.R").write_text(script)
            subprocess.run(["Rscript", "turn.R"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
            seconds, *answer = np.fromfile(Path(folder, "result"))
        return answer, float(seconds)


_R_TURN = """
suppressPackageStartupMessages(library({package}))
columns <- c({names})
d <- as.data.frame(matrix(readBin("data", "double", {cells}), ncol = length(columns)))
names(d) <- columns
run <- function() {{ {run} }}
now <- function() as.numeric(Sys.time())
start <- now(); fit <- run(); calls <- 1
# The first call loads and compiles code, which matters unless the call is long.
if (now() - start < 5) {{
  start <- now(); calls <- 0
  while (calls == 0 || now() - start < {seconds}) {{ fit <- run(); calls <- calls + 1 }}
}}
seconds <- (now() - start) / calls
writeBin(c(seconds, as.numeric({answer})), "result")
"""


@dataclass(frozen=True)
class Job:
    """One task. The first contestant is ours, and the others must agree with it."""

    name: str
    contestants: Sequence[Contestant | RContestant]
    tolerance: float = 1e-4  # Relative, or absolute for numbers below 1.
    series: str | None = None  # Jobs of one series are drawn together, against their size.
    size: int | None = None


@dataclass(frozen=True)
class Figure:
    """A measurement that is not a race, such as peak memory or an operation count."""

    name: str
    value: str


@dataclass(frozen=True)
class Timing:
    """Median seconds for each contestant of a job, ours first."""

    name: str
    seconds: dict[str, float]
    absent: list[str] = field(default_factory=list)
    series: str | None = None
    size: int | None = None


def race(job: Job, *, turns: int) -> Timing:
    """Run the job once to warm up and to compare answers, then `turns` times each in turn."""
    present = [contestant for contestant in job.contestants if contestant.is_installed()]
    first = [contestant.turn() for contestant in present]
    for contestant, (answer, _) in zip(present[1:], first[1:], strict=True):
        _check_agreement(job, contestant.name, first[0][0], answer)
    times: dict[str, list[float]] = {contestant.name: [] for contestant in present}
    for _ in range(turns):
        for contestant in present:
            if sum(times[contestant.name]) < _BUDGET_SECONDS:
                times[contestant.name].append(contestant.turn()[1])
    seconds = {name: statistics.median(each) for name, each in times.items()}
    absent = [contestant.name for contestant in job.contestants if contestant.name not in seconds]
    return Timing(job.name, seconds, absent, job.series, job.size)


def _check_agreement(job: Job, peer: str, ours: Any, theirs: Any) -> None:
    ours, theirs = (np.asarray(answer, dtype=float).ravel() for answer in (ours, theirs))
    if ours.size == 0 or ours.size != theirs.size:
        raise DisagreementError(f"{job.name}: {peer} gave {theirs.size} numbers for {ours.size}")
    gap = np.max(np.abs(ours - theirs) / np.maximum(np.abs(ours), 1))
    if not gap <= job.tolerance:
        raise DisagreementError(f"{job.name}: {peer} differs by {gap:.2g}, over {job.tolerance:g}")


@functools.cache
def _has_r_package(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package})"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


@contextmanager
def _silence() -> Iterator[None]:
    """Drop warnings and standard output, also that of compiled code."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with Path(os.devnull).open("w") as sink, warnings.catch_warnings(action="ignore"):
            os.dup2(sink.fileno(), 1)
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
