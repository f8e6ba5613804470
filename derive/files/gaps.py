"""Stretches of a recording that have no data. A mask has one entry for each interval."""

import numpy as np
from numpy.typing import NDArray

from derive.files.spelling import counted

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

LONGEST_INTERVAL = 10  # seconds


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


def in_words(gaps: Floats) -> str:
    return f"{counted(len(gaps), 'gap')} of {np.diff(gaps).sum():,.1f} s in all"
