"""Fit a recording stretch by stretch, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from derive.errors import FitError, InputError
from derive.fit.arrays import Array, Index
from derive.fit.beats.maxima import REASONS, Failure
from derive.fit.beats.schedule import Schedule, Settings, Span
from derive.fit.beats.series import Series, checked_gaps, checked_times, least_beats
from derive.fit.beats.steps import FailedSpan, Steps
from derive.fit.beats.stretch import fit_stretch
from derive.fit.kernel import Kernel
from derive.fit.parallel import one_blas_thread

_WORKING_MEMORY = 24 * 2**20
Digest = TypeVar("Digest")


class _Run(NamedTuple):
    """Consecutive steps with one outcome."""

    cause: Failure
    begin: float
    end: float
    steps: int


class Tracker:
    """Run it once to get the steps. The counts, failures and rescaled intervals build up too."""

    def __init__(
        self, kernel: Kernel, times: ArrayLike, settings: Settings, gaps: ArrayLike | None = None
    ) -> None:
        self.kernel, self.settings = kernel, settings
        self.times = checked_times(times, settings.order, least_beats(settings.order))
        self.is_gap = checked_gaps(gaps, self.times)
        longest = np.diff(np.flatnonzero(np.r_[True, self.is_gap, True])).max()
        if self.is_gap.any() and longest < settings.order + 2:
            raise InputError(
                f"The recording has at most {longest} beats in a row between its gaps, and order "
                f"{settings.order} needs {settings.order + 2}. Use a lower order."
            )
        self._schedule = Schedule(self.times, settings)
        self.steps = self._schedule.steps
        self.converged = 0
        self.failures: list[FailedSpan] = []
        self._last_failure = Failure.NONE
        # The hazard's integral over the interval that each beat starts.
        self._rescaled = np.zeros(len(self.times))

    def run(
        self,
        digest: Callable[[Steps, int], Digest],
        strides: Sequence[int] = (1,),
        mapped: Callable[..., Iterable[Any]] = map,
    ) -> Iterator[Digest]:
        """What `digest` makes of each stretch's steps, given the number of the first.

        A step whose number is a multiple of none of `strides` is only counted.
        `mapped` may spread the stretches over processes.
        """
        # Once glibc has seen a block this large freed, it keeps as much for reuse. Otherwise it
        # hands the temporaries back again and again, and a third of the time goes to page faults.
        np.empty(_WORKING_MEMORY, dtype=np.uint8)
        series = Series.of(self.times, self.settings.order, self.is_gap)

        def fit(span: Span) -> tuple[Digest, list[_Run], Index, Array]:
            stretch, wanted = self._schedule.stretch(span), _multiples(strides, span.steps)
            with np.errstate(all="ignore"), one_blas_thread():
                steps, integrals = fit_stretch(self.kernel, series, stretch, self.settings, wanted)
                return digest(steps, span.steps.start), _runs(steps), stretch.newest, integrals

        for result, runs, beats, integrals in mapped(fit, self._schedule.spans()):
            np.add.at(self._rescaled, beats, integrals)
            self._count(runs)
            yield result
        if not self.converged:
            reason = max(self.failures, key=lambda span: span.steps).reason
            remedy = "a lower order, a longer window or a smaller alpha"
            if reason == REASONS[Failure.GAP]:
                remedy = "a lower order: after each gap, that many intervals serve only as history"
            raise FitError(f"No step could be fitted: {reason}. Try {remedy}.")

    def rescaled(self) -> Array:
        """The hazard's integral over each interval that the track covers from end to end."""
        return self._rescaled[self._schedule.first_covered : -1]

    def _count(self, runs: list[_Run]) -> None:
        for cause, begin, end, count in runs:
            if not cause:
                self.converged += count
            elif cause == self._last_failure:
                begun = self.failures.pop()
                self.failures.append(begun._replace(end=end, steps=begun.steps + count))
            else:
                self.failures.append(FailedSpan(begin, end, count, REASONS[cause]))
            self._last_failure = cause


def _runs(steps: Steps) -> list[_Run]:
    failure, time = steps.fits.failure[steps.fit], steps.time
    starts = np.flatnonzero(np.diff(failure, prepend=np.int8(-1))).tolist()
    return [
        _Run(Failure(failure[start]), float(time[start]), float(time[stop - 1]), stop - start)
        for start, stop in pairwise([*starts, len(failure)])
    ]


def _multiples(strides: Sequence[int], steps: range) -> Index | slice:
    if 1 in strides:
        return slice(None)
    each = (np.arange(-steps.start % stride, len(steps), stride) for stride in strides)
    return np.unique(np.concatenate(list(each)))


def with_progress(parts: Iterator[Digest], tracker: Tracker) -> Iterator[Digest]:
    """The same, with a bar on standard error that goes when they are done."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Fitting", total=tracker.steps)
        for part in parts:
            yield part
            failed = sum(span.steps for span in tracker.failures)
            bar.update(task, completed=tracker.converged + failed)
