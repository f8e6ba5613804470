"""Stretches of a recording that have no data. A mask has one entry for each interval."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from derive.files.spelling import counted

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

LONGEST_INTERVAL = 10  # seconds
_PACKET = 5  # beats that a monitor may hold back, and then deliver together


def silences(times: Floats) -> Mask:
    """The intervals that no beating heart has."""
    intervals = np.diff(times)
    return intervals > max(LONGEST_INTERVAL, 5 * float(np.median(intervals)))


def spans(times: Floats, is_gap: Mask) -> Floats:
    """The start and the end of each gap, of shape (gaps, 2). Gaps that touch are one."""
    return times[np.flatnonzero(np.diff(is_gap, prepend=False, append=False))].reshape(-1, 2)


def covered(times: Floats, gaps: Floats) -> Mask:
    """The intervals that overlap any of the spans."""
    started, ended = np.sort(gaps, axis=0).T
    return started.searchsorted(times[1:]) > ended.searchsorted(times[:-1], "right")


def lost_time(clock: Floats, intervals: Floats) -> Floats:
    """The time before each interval that a clock of their deliveries shows to be missing.

    Such a clock runs late by a little that varies. Only a loss makes it stay later for good.
    """
    delay = clock - np.cumsum(intervals)
    ahead = sliding_window_view(np.append(delay, [np.inf] * (_PACKET - 1)), _PACKET).min(axis=1)
    behind = sliding_window_view(np.append([-np.inf] * (_PACKET - 1), delay), _PACKET).max(axis=1)
    jitter = float(np.quantile(np.abs(np.diff(delay)), 0.7))
    is_loss = ahead[1:] - behind[:-1] > max(0.5 * float(np.median(intervals)), jitter)
    return np.append(0, np.where(is_loss, np.diff(ahead), 0).clip(0))


def in_words(gaps: Floats) -> str:
    return f"{counted(len(gaps), 'gap')} of {np.diff(gaps).sum():,.1f} s in all"
