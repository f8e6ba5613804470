"""Fit a recording stretch by stretch, in bounded memory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from derive.errors import FitError
from derive.fit.beats.censoring import censored_maxima
from derive.fit.beats.goodness import Goodness
from derive.fit.beats.maxima import REASONS, Failure, Mask, fit_windows
from derive.fit.beats.schedule import Schedule, Settings, Stretch
from derive.fit.beats.series import Array, Series, checked_times, least_beats
from derive.fit.beats.steps import FailedSpan, Fits, Steps
from derive.fit.beats.windows import Index, Likelihoods, Windows, arguments
from derive.fit.kernel import Kernel
from derive.fit.parallel import one_blas_thread

# While a beat so early has less than this probability, S is taken as one. The censored term is
# never positive, so the window's own maximum is then at most this far below the censored one.
_NEGLIGIBLE = 1e-7


class _Moments(NamedTuple):
    """The results at some moments of a stretch."""

    fit: Index
    hazard: Array
    loglik: Array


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
        # Each segment is fitted at its start, at its steps and at its end, in that order.
        counts = stretch.steps + 2
        ends = np.cumsum(counts) - 1
        starts = ends - counts + 1
        is_step = np.ones(ends[-1] + 1, dtype=bool)
        is_step[starts] = is_step[ends] = False
        elapsed = np.empty(len(is_step))
        elapsed[is_step], elapsed[starts], elapsed[ends] = (
            stretch.time,
            stretch.edges[:-1],
            stretch.edges[1:],
        )
        elapsed -= np.repeat(self.times[stretch.newest], counts)
        np.maximum(elapsed, 0, out=elapsed)

        fits, moments = self._fit_moments(stretch, counts, elapsed)
        # The integral of the hazard is the fall in log S. With censoring the parameters move
        # meanwhile, but by the envelope theorem it is then the fall in the maximum itself.
        np.add.at(self._rescaled, stretch.newest, moments.loglik[starts] - moments.loglik[ends])
        return Steps(stretch.time, moments.hazard[is_step], moments.fit[is_step], fits)

    def _fit_moments(
        self, stretch: Stretch, counts: Index, elapsed: Array
    ) -> tuple[Fits, _Moments]:
        """The fits at given times since the last beat, `counts` of them in each segment."""
        order, kernel = self.settings.order, self.kernel
        segment = np.repeat(np.arange(len(counts)), counts)
        own = Fits.failed(len(counts), order, Failure.TOO_FEW_BEATS)
        own.last_beat[:] = self.times[stretch.newest]
        full = np.flatnonzero(stretch.newest - stretch.oldest + 1 >= least_beats(order))
        if not full.size:
            return own, _Moments(segment, elapsed + np.nan, elapsed + np.nan)

        first, stop = stretch.oldest[full], stretch.newest[full] - order
        windows = Windows(kernel, self._series, first, stop, self.settings.alpha)
        fitted = fit_windows(windows)
        own.point[full], own.loglik[full] = fitted.maxima
        own.mu[full] = windows.predict(fitted.maxima.point)
        own.mean_interval[full] = windows.mean_interval
        own.failure[full] = fitted.failure

        hazard, due = _early_hazard(kernel, own, counts, elapsed)
        moments = _Moments(segment, hazard, np.repeat(own.loglik, counts))
        fits = own
        if self.settings.censoring:
            window = full.searchsorted(segment[due])
            maxima = censored_maxima(Likelihoods(windows, window, elapsed[due]), fitted)
            failure = np.where(np.isinf(maxima.value), Failure.NO_MAXIMUM, Failure.NONE)
            censored = Fits(
                *maxima,
                windows.predict(maxima.point, window),
                windows.mean_interval[window],
                own.last_beat[segment[due]],
                failure.astype(np.int8),
            )
            fits = Fits.join([own, censored])
            moments.fit[due] = len(counts) + np.arange(len(due))
        if kernel.support == "positive":
            fits.failure[fits.mu <= 0] = Failure.NO_PREDICTION

        fit = moments.fit[due]
        row = arguments(kernel, elapsed[due], fits.mu[fit], fits.point[fit, 0])
        logsf = kernel.natural["logsf"].value(*row)
        hazard[due] = np.exp(kernel.natural["logpdf"].value(*row) - logsf)
        moments.loglik[due] = (
            fits.loglik[fit] if self.settings.censoring else fits.loglik[fit] + logsf
        )
        if fits.failure.any():
            failed = fits.failure[moments.fit] != Failure.NONE
            hazard[failed] = moments.loglik[failed] = np.nan
            fits.blank_failures()
        return fits, moments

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


def _early_hazard(kernel: Kernel, own: Fits, counts: Index, elapsed: Array) -> tuple[Array, Index]:
    """The hazard where S is one, which is the density, and the moments at which S is not one."""
    dispersion = own.point[:, 0]
    mu = np.repeat(own.mu, counts)
    logpdf = kernel.natural["logpdf"].value(
        *kernel.prepare(elapsed), mu, np.repeat(dispersion, counts)
    )
    density = np.exp(logpdf)
    # Far below μ the density rises, so its integral is at most its value times this length.
    length = own.mu + np.sqrt(kernel.moments(own.mu, dispersion)[1])
    early: Mask = (elapsed < mu) & (density < np.repeat(_NEGLIGIBLE / length, counts))
    if kernel.support == "positive":
        at_beat = elapsed == 0
        density[at_beat], early[at_beat] = 0, True
    return density, np.flatnonzero(~early & np.repeat(own.failure == Failure.NONE, counts))
