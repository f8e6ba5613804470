"""Fit one stretch of a recording: its steps, and the hazard's integral over its segments."""

import numpy as np

from derive.fit.arrays import Array, Index
from derive.fit.beats.censoring import censored_maxima
from derive.fit.beats.distribution import arguments, onset
from derive.fit.beats.maxima import Failure, WindowFits, fit_windows
from derive.fit.beats.schedule import Settings, Stretch
from derive.fit.beats.series import Series, least_beats
from derive.fit.beats.steps import Fits, Steps
from derive.fit.beats.windows import Likelihoods, Windows
from derive.fit.kernel import Kernel


def fit_stretch(
    kernel: Kernel, series: Series, stretch: Stretch, settings: Settings
) -> tuple[Steps, Array]:
    """The integral is the fall in log S, or NaN where a segment has no fit.

    With censoring the parameters move along a segment. By the envelope theorem the integral is
    then the fall in the maximum itself, so it takes a fit at each end and no quadrature.
    """
    segments = np.arange(len(stretch.steps))
    at_steps, at_ends = segments.repeat(stretch.steps), segments.repeat(2)
    fits = Fits.failed(stretch.last_beat, settings.order, Failure.TOO_FEW_BEATS)
    full = np.flatnonzero(stretch.newest - stretch.oldest + 1 >= least_beats(settings.order))
    if not full.size:
        return Steps(stretch.time, at_steps, fits), np.full(len(segments), np.nan)

    first, stop = stretch.oldest[full], stretch.newest[full] - settings.order
    windows = Windows(kernel, series, first, stop, settings.alpha)
    fitted = fit_windows(windows)
    _record(fits, full, windows, fitted)
    ends = np.maximum(stretch.edges.repeat(2)[1:-1] - stretch.last_beat[at_ends], 0)
    if settings.censoring:
        elapsed = np.append(stretch.time - stretch.last_beat[at_steps], ends)
        fits, at = _censor(fits, full, windows, fitted, np.append(at_steps, at_ends), elapsed)
        at_steps, at_ends = np.split(at, [len(at_steps)])
        level = fits.loglik[at_ends]
    else:
        level = _logsf(kernel, fits.take(at_ends), ends)
    _blank_failures(kernel, fits)
    level[fits.failure[at_ends] != Failure.NONE] = np.nan
    return Steps(stretch.time, at_steps, fits), np.maximum(level[::2] - level[1::2], 0)


def _record(fits: Fits, full: Index, windows: Windows, fitted: WindowFits) -> None:
    """Enter the windows' fits under the segments that they belong to."""
    point, mu = fitted.maxima.point, windows.predict(fitted.maxima.point)
    fits.point[full], fits.loglik[full], fits.mu[full] = point, fitted.maxima.value, mu
    fits.mean_interval[full], fits.failure[full] = windows.mean_interval, fitted.failure
    fits.onset[full] = np.where(fitted.failure, np.nan, onset(windows.kernel, mu, point[:, 0]))


def _censor(
    fits: Fits, full: Index, windows: Windows, fitted: WindowFits, segment: Index, elapsed: Array
) -> tuple[Fits, Index]:
    """Add a censored fit for each moment past its onset, and say which fit each moment has."""
    due = np.flatnonzero(elapsed > fits.onset[segment])
    due = due[np.lexsort([elapsed[due], segment[due]])]
    window = full.searchsorted(segment[due])
    point, loglik = censored_maxima(Likelihoods(windows, window, elapsed[due]), fitted)
    censored = fits.take(segment[due])
    censored = censored._replace(point=point, loglik=loglik, mu=windows.predict(point, window))
    censored.failure[np.isinf(loglik)] = Failure.NO_MAXIMUM
    fit = segment.copy()
    fit[due] = len(fits.mu) + np.arange(len(due))
    return Fits.join([fits, censored]), fit


def _logsf(kernel: Kernel, fits: Fits, elapsed: Array) -> Array:
    due = elapsed > fits.onset
    logsf = np.zeros(len(elapsed))
    row = arguments(kernel, elapsed[due], fits.mu[due], fits.point[due, 0])
    logsf[due] = kernel.natural["logsf"].value(*row)
    return logsf


def _blank_failures(kernel: Kernel, fits: Fits) -> None:
    if kernel.support == "positive":
        fits.failure[fits.mu <= 0] = Failure.NO_PREDICTION
    failed = fits.failure != Failure.NONE
    fits.point[failed] = fits.loglik[failed] = fits.mu[failed] = np.nan
