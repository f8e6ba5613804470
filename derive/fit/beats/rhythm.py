"""The model of the normal beats around each interval of a recording that also has faulty ones."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from derive.fit.arrays import Array, Index, Mask
from derive.fit.beats.maxima import fit_windows
from derive.fit.beats.series import Series
from derive.fit.beats.windows import Windows
from derive.fit.kernel import Kernel

ORDER = 4
_REACH = 80  # rows on each side of a window's centre
_STRIDE = 40
_LEAST_ROWS = 30
_WINDOWS_AT_ONCE = 64
_NEIGHBOURS = 11
_PLAINLY_ODD = 0.15  # of the median interval nearby; twice that is odd in any rhythm
_OUTLYING = 4.0  # standard deviations


class Rhythm(NamedTuple):
    """`theta` and `spread` are those of the windows, and `window` says which each interval has."""

    theta: Array
    spread: Array
    window: Index
    typical: Array  # the median of each interval's neighbours

    def surprise(self, intervals: Array) -> Array:
        """Each interval's distance from its μ, in standard deviations."""
        padded = np.append(np.full(ORDER, self.typical[0]), intervals)
        mu = self.theta[self.window, 0]
        for lag in range(1, ORDER + 1):
            mu += self.theta[self.window, lag] * padded[ORDER - lag : -lag]
        return (intervals - mu) / self.spread[self.window]


def normal_rhythm(kernel: Kernel, times: Array, is_odd: Mask) -> Rhythm:
    """Fit without the intervals that are known or plain to be odd, and again without outliers."""
    intervals = np.diff(times)
    before, own, after = intervals[:-2], intervals[1:-1], intervals[2:]
    # So many premature beats can be about that they would pass for the rhythm.
    is_early = (own < (1 - _PLAINLY_ODD) * before) & (after > (1 + 3 * _PLAINLY_ODD) * own)
    is_odd = is_odd | np.pad(is_early, 1) | np.pad(is_early, (2, 0))
    typical = _running_median(intervals, ~is_odd, _NEIGHBOURS)
    departure = np.abs(intervals / typical - 1)
    usual = 4 * _running_median(departure, ~is_odd, 3 * _NEIGHBOURS)
    is_odd = is_odd | (departure > np.clip(usual, _PLAINLY_ODD, 2 * _PLAINLY_ODD))
    first = _fitted(kernel, times, is_odd, typical)
    surprise = first.surprise(np.where(is_odd, typical, intervals))
    return _fitted(kernel, times, is_odd | (np.abs(surprise) > _OUTLYING), typical)


def _running_median(values: Array, is_used: Mask, width: int) -> Array:
    # scipy.ndimage has this filter, but importing it takes longer than a short recording does.
    is_used = is_used if is_used.any() else ~is_used
    near = sliding_window_view(np.pad(values[is_used], width // 2, "reflect"), width)
    parts = np.array_split(near, len(near) // 10_000 + 1)
    medians = np.concatenate([np.sort(part)[:, width // 2] for part in parts])
    return medians[np.maximum(np.cumsum(is_used) - 1, 0)]


def _fitted(kernel: Kernel, times: Array, is_odd: Mask, typical: Array) -> Rhythm:
    series = Series.of(times, ORDER, is_odd)
    rows = len(series.beats) - 1
    centres = np.arange(0, len(typical) + _STRIDE, _STRIDE)
    first = np.clip(centres - ORDER - _REACH, 0, max(rows - 2 * _REACH, 0))
    stop = np.minimum(first + 2 * _REACH, rows)
    level = typical[np.minimum(centres, len(typical) - 1)]

    # Where too few rows have a normal history, the model has none.
    theta = np.zeros((len(centres), ORDER + 1))
    theta[:, 0] = level
    change = 1.5 * _running_median(np.abs(np.diff(times) - typical), ~is_odd, 3 * _NEIGHBOURS)
    spread = change[np.minimum(centres, len(typical) - 1)]
    full = np.flatnonzero(series.usable_rows(first, stop) >= _LEAST_ROWS)
    for batch in np.unique(full // _WINDOWS_AT_ONCE):
        part = full[full // _WINDOWS_AT_ONCE == batch]
        windows = Windows(kernel, series, first[part], stop[part], 0.0)
        fits = fit_windows(windows)
        done = fits.failure == 0
        point = fits.maxima.point[done]
        theta[part[done]] = point[:, 1:]
        spread[part[done]] = np.sqrt(kernel.moments(windows.mean_interval[done], point[:, 0])[1])
    window = (np.arange(len(typical)) + _STRIDE // 2) // _STRIDE
    # Beats are timed to a few milliseconds at best, so a smaller departure says nothing.
    return Rhythm(theta, np.hypot(spread, 0.012 * level), window, typical)
