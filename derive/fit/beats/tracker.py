"""Fit a recording stretch by stretch, in bounded memory."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from derive.errors import FitError
from derive.fit.beats.censoring import censored_maxima
from derive.fit.beats.distribution import arguments, onset
from derive.fit.beats.goodness import Goodness
from derive.fit.beats.maxima import REASONS, Failure, WindowFits, fit_windows
from derive.fit.beats.schedule import Schedule, Settings, Stretch
from derive.fit.beats.series import Array, Series, checked_times, least_beats
from derive.fit.beats.steps import FailedSpan, Fits, Steps
from derive.fit.beats.windows import Index, Likelihoods, Windows
from derive.fit.kernel import Kernel
from derive.fit.parallel import one_blas_thread


class Tracker:
    """Iterate once to get the steps. The counts, failures and goodness of fit build up too."""

    def __init__(self, kernel: Kernel, times: ArrayLike, settings: Settings) -> None:
        self.kernel, self.settings = kernel, settings
        self.times = checked_times(times, settings.order, least_beats(settings.order))
        self._series = Series.of(self.times, settings.order)
        self._schedule = Schedule(self.times, settings)
        self.steps = self._schedule.steps
        self.converged = 0
        self.failures: list[FailedSpan] = []
        self._last_failure = Failure.NONE
        # The hazard's integral over the interval that each beat starts.
        self._rescaled = np.zeros(len(self.times))

    def __iter__(self) -> Iterator[Steps]:
        for stretch in self._schedule:
            with np.errstate(all="ignore"), one_blas_thread():
                steps = self._fit(stretch)
            self._note_failures(steps)
            yield steps
        if not self.converged:
            reason = max(self.failures, key=lambda span: span.steps).reason
            raise FitError(
                f"No step could be fitted: {reason}. Try a lower order or a longer window."
            )

    def goodness(self) -> Goodness:
        """Time rescaling of the intervals that the track covers from end to end."""
        first = self.times.searchsorted(self.times[0] + self.settings.window - 1e-8)
        return Goodness(self._rescaled[first:-1])

    def _fit(self, stretch: Stretch) -> Steps:
        segments = np.arange(len(stretch.steps))
        segment = segments.repeat(stretch.steps)
        own = Fits.failed(len(segments), self.settings.order, Failure.TOO_FEW_BEATS)
        own.last_beat[:] = self.times[stretch.newest]
        held = stretch.newest - stretch.oldest + 1
        full = np.flatnonzero(held >= least_beats(self.settings.order))
        if not full.size:
            self._rescaled[stretch.newest] = np.nan
            return Steps(stretch.time, segment, own)

        first, stop = stretch.oldest[full], stretch.newest[full] - self.settings.order
        windows = Windows(self.kernel, self._series, first, stop, self.settings.alpha)
        fitted = fit_windows(windows)
        own.point[full], own.loglik[full] = fitted.maxima
        own.mu[full] = windows.predict(fitted.maxima.point)
        own.mean_interval[full], own.failure[full] = windows.mean_interval, fitted.failure
        own.onset[:] = np.where(own.failure, np.inf, onset(self.kernel, own.mu, own.point[:, 0]))

        # The time since the last beat at the start and at the end of each segment.
        ends = np.column_stack([stretch.edges[:-1], stretch.edges[1:]]) - own.last_beat[:, None]
        ends = np.maximum(ends, 0).ravel()
        if self.settings.censoring:
            elapsed = np.append(stretch.time - own.last_beat[segment], ends)
            fit = np.append(segment, segments.repeat(2))
            fits = _censor(own, fit, elapsed, windows, fitted, full)
            segment, at_ends = np.split(fit, [len(segment)])
            level = fits.loglik[at_ends]
        else:
            fits, level = own, _logsf(self.kernel, own.take(segments.repeat(2)), ends)
            at_ends = segments.repeat(2)
        fits.blank_failures(self.kernel)
        level[fits.failure[at_ends] != Failure.NONE] = np.nan
        # The integral of the hazard is the fall in log S. With censoring the parameters move
        # meanwhile, but by the envelope theorem it is then the fall in the maximum itself.
        np.add.at(self._rescaled, stretch.newest, level[::2] - level[1::2])
        return Steps(stretch.time, segment, fits)

    def _note_failures(self, steps: Steps) -> None:
        failure: NDArray[np.int8] = steps.fits.failure[steps.fit]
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


def with_progress(tracker: Tracker) -> Iterator[Steps]:
    """The tracker's steps, with a bar on standard error that goes when they are done."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Fitting", total=tracker.steps)
        for steps in tracker:
            yield steps
            bar.advance(task, len(steps.time))


def _censor(
    own: Fits, fit: Index, elapsed: Array, windows: Windows, fitted: WindowFits, full: Index
) -> Fits:
    """Add a censored fit for each moment past its onset, and point `fit` at it."""
    due = np.flatnonzero(elapsed > own.onset[fit])
    due = due[np.lexsort([elapsed[due], fit[due]])]
    window = full.searchsorted(fit[due])
    maxima = censored_maxima(Likelihoods(windows, window, elapsed[due]), fitted)
    censored = own.take(fit[due])._replace(
        point=maxima.point, loglik=maxima.value, mu=windows.predict(maxima.point, window)
    )
    censored.failure[np.isinf(maxima.value)] = Failure.NO_MAXIMUM
    fit[due] = len(own.mu) + np.arange(len(due))
    return Fits.join([own, censored])


def _logsf(kernel: Kernel, fits: Fits, elapsed: Array) -> Array:
    due = elapsed > fits.onset
    logsf = np.zeros(len(elapsed))
    row = arguments(kernel, elapsed[due], fits.mu[due], fits.point[due, 0])
    logsf[due] = kernel.natural["logsf"].value(*row)
    return logsf
