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
    kernel: Kernel, series: Series, stretch: Stretch, settings: Settings, wanted: Index | slice
) -> tuple[Steps, Array]:
    """The integral is the fall in log S, or NaN where a segment has no fit.

    With censoring the parameters move along a segment. By the envelope theorem the integral is
    then the fall in the maximum itself, so it takes a fit at each end and no quadrature.

    Only the `wanted` steps get a censored fit of their own. The others share that at the end of
    their segment, which serves to count them.
    """
    segments = np.arange(len(stretch.steps))
    at_steps, at_ends = segments.repeat(stretch.steps), segments.repeat(2)
    fits = Fits.failed(stretch.last_beat, settings.order, Failure.TOO_FEW_BEATS)
    fits.failure[:] = _lack_of_beats(series, stretch, settings)
    full = np.flatnonzero(fits.failure == Failure.NONE)
    if not full.size:
        return Steps(stretch.time, at_steps, fits), np.full(len(segments), np.nan)

    first, stop = stretch.oldest[full], stretch.newest[full] - settings.order
    windows = Windows(kernel, series, first, stop, settings.alpha)
    fitted = fit_windows(windows)
    _record(fits, full, windows, fitted)
    ends = np.maximum(stretch.edges.repeat(2)[1:-1] - stretch.last_beat[at_ends], 0)
    if settings.censoring:
        waited = stretch.time - stretch.last_beat[at_steps]
        segment, elapsed = np.append(at_steps[wanted], at_ends), np.append(waited[wanted], ends)
        fits, at = _censor(fits, full, windows, fitted, segment, elapsed)
        at_wanted, at_ends = np.split(at, [len(at) - len(ends)])
        if len(at_wanted) < len(at_steps):
            at_steps = np.where(waited > fits.onset[at_steps], at_ends[1::2][at_steps], at_steps)
        at_steps[wanted] = at_wanted
        level = fits.loglik[at_ends]
    else:
        level = _logsf(kernel, fits.take(at_ends), ends)
    _blank_failures(kernel, fits)
    level[fits.failure[at_ends] != Failure.NONE] = np.nan
    return Steps(stretch.time, at_steps, fits), np.maximum(level[::2] - level[1::2], 0)


def _lack_of_beats(series: Series, stretch: Stretch, settings: Settings) -> Index:
    """Why each segment cannot be fitted, if that is so whatever its intervals are."""
    stop = np.maximum(stretch.newest - settings.order, 0)
    first = np.minimum(stretch.oldest, stop)
    least = least_beats(settings.order) - settings.order - 1
    # A fit that has only just enough rows is mostly noise, so after a gap it waits for more.
    half = (settings.window / series.intervals[stop] - settings.order) / 2
    usable = series.usable_rows(first, stop)
    is_cut = series.usable_rows(np.maximum(first - 1, 0), stop) < stop - np.maximum(first - 1, 0)
    is_gap = ~series.usable[stop] | (is_cut & (usable < half.clip(least, 3 * least)))
    return np.select([is_gap, usable < least], [Failure.GAP, Failure.TOO_FEW_BEATS], Failure.NONE)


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
    if not due.size:
        return fits, segment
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
