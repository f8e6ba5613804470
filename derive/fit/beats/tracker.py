"""Fit a recording stretch by stretch, in bounded memory."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from derive.errors import FitError, InputError
from derive.fit.arrays import Array, Index
from derive.fit.beats.maxima import REASONS, Failure
from derive.fit.beats.schedule import Schedule, Settings
from derive.fit.beats.series import Series, checked_gaps, checked_times, least_beats
from derive.fit.beats.steps import FailedSpan, Steps
from derive.fit.beats.stretch import fit_stretch
from derive.fit.kernel import Kernel
from derive.fit.parallel import one_blas_thread

_WORKING_MEMORY = 24 * 2**20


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

    def run(self, strides: Sequence[int] = (1,)) -> Iterator[Steps]:
        """All steps. Those whose number is a multiple of none of `strides` can only be counted."""
        # Once glibc has seen a block this large freed, it keeps as much for reuse. Otherwise it
        # hands the temporaries back again and again, and a third of the time goes to page faults.
        np.empty(_WORKING_MEMORY, dtype=np.uint8)
        series = Series.of(self.times, self.settings.order, self.is_gap)
        done = 0
        for stretch in self._schedule:
            wanted = _multiples(strides, done, len(stretch.time))
            done += len(stretch.time)
            with np.errstate(all="ignore"), one_blas_thread():
                steps, integrals = fit_stretch(self.kernel, series, stretch, self.settings, wanted)
            np.add.at(self._rescaled, stretch.newest, integrals)
            self._count(steps)
            yield steps
        if not self.converged:
            reason = max(self.failures, key=lambda span: span.steps).reason
            remedy = "a lower order, a longer window or a smaller alpha"
            if reason == REASONS[Failure.GAP]:
                remedy = "a lower order: after each gap, that many intervals serve only as history"
            raise FitError(f"No step could be fitted: {reason}. Try {remedy}.")

    def rescaled(self) -> Array:
        """The hazard's integral over each interval that the track covers from end to end."""
        return self._rescaled[self._schedule.first_covered : -1]

    def _count(self, steps: Steps) -> None:
        failure = steps.fits.failure[steps.fit]
        self.converged += len(failure) - int(np.count_nonzero(failure))
        if not failure.size:
            return
        starts = np.append(0, np.flatnonzero(failure[1:] != failure[:-1]) + 1)
        for start, stop in zip(starts, [*starts[1:], len(failure)], strict=True):
            cause = Failure(failure[start])
            if cause:
                begin, count = float(steps.time[start]), int(stop - start)
                if cause == self._last_failure:
                    begun = self.failures.pop()
                    begin, count = begun.start, begun.steps + count
                end = float(steps.time[stop - 1])
                self.failures.append(FailedSpan(begin, end, count, REASONS[cause]))
            self._last_failure = cause


def _multiples(strides: Sequence[int], first: int, count: int) -> Index | slice:
    if 1 in strides:
        return slice(None)
    return np.unique(np.concatenate([np.arange(-first % each, count, each) for each in strides]))


def with_progress(parts: Iterator[Steps], total: int) -> Iterator[Steps]:
    """The same steps, with a bar on standard error that goes when they are done."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Fitting", total=total)
        for steps in parts:
            yield steps
            bar.advance(task, len(steps.time))
