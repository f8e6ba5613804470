"""A recording as a regression: each interval on the intervals before it."""

import math
from dataclasses import is_dataclass
from numbers import Integral, Real
from os import PathLike
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from derive.errors import InputError
from derive.files.gaps import covered, silences
from derive.fit.arrays import Array, Index, Mask

MAX_ORDER = 100


class Series(NamedTuple):
    """Row i is the interval from `beats[i]` to `beats[i + 1]`, with the history before it.

    The last row is the interval that is still open when the recording ends. Its length is a
    placeholder, as is that of a gap. No likelihood gives those any weight.
    """

    beats: Array
    intervals: Array
    lags: Array  # (order, rows), the most recent first
    usable: Mask  # where neither the interval nor its history is a gap
    usable_before: Index  # how many earlier rows are

    @classmethod
    def of(cls, times: Array, order: int, is_gap: Mask) -> "Series":
        intervals = np.diff(times)
        if is_gap.any() and not is_gap.all():
            nearest = np.maximum(np.cumsum(~is_gap) - 1, 0)
            intervals = intervals[~is_gap][nearest]
        lags = sliding_window_view(intervals, order)[:, ::-1].T
        usable = sliding_window_view(np.append(is_gap, False), order + 1).sum(axis=1) == 0
        own = np.append(intervals[order:], intervals[-1])
        return cls(times[order:], own, lags, usable, np.append(0, np.cumsum(usable)))

    def usable_rows(self, first: Index, stop: Index) -> Index:
        return self.usable_before[stop] - self.usable_before[first]

    def design(self, rows: slice) -> Array:
        """A column of ones and the lags, of shape (order + 1, rows)."""
        lags = self.lags[:, rows]
        return np.vstack([np.ones(lags.shape[1]), lags])


def least_beats(order: int) -> int:
    """The history, and one more row than θ has entries: any fewer are fitted exactly."""
    return 2 * order + 3


def checked_times(times: ArrayLike, order: int, least: int) -> Array:
    """Beat times as a vector that rises and holds at least `least` of them."""
    if isinstance(times, str | PathLike) or is_dataclass(times):
        raise InputError("times must be an array. For a file, pass read_beats(path).times.")
    array = as_floats(times, "times")
    if array.size < least:
        raise InputError(
            f"Too few beats: order {order} needs at least {least}, and there are {array.size}. "
            "Use a lower order or a longer recording."
        )
    array = as_vector(array, "times")
    stalls = np.flatnonzero(np.diff(array) <= 0)
    if stalls.size:
        at = stalls[0] + 1
        raise InputError(
            f"Beat times must rise, but times[{at}] = {array[at]:.10g} follows "
            f"{array[at - 1]:.10g}. Sort the beats and remove repeats; if these are intervals, "
            "pass their cumulative sum."
        )
    return array


def checked_gaps(gaps: ArrayLike | None, times: Array) -> Mask:
    """Which intervals the given spans touch. Without any, those that are too long for a heart."""
    if gaps is None:
        return silences(times)
    spans = as_floats(gaps, "gaps")
    if spans.size and (spans.shape[-1:] != (2,) or spans.ndim > 2 or (np.diff(spans) <= 0).any()):
        raise InputError("gaps must be pairs of a start and a later end, in seconds.")
    return covered(times, spans.reshape(-1, 2))


def as_floats(values: ArrayLike, name: str) -> Array:
    """A copy of `values` as finite numbers."""
    try:
        if np.asarray(values).dtype.kind in "mMc":
            raise TypeError
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold plain numbers, with times in seconds.") from None
    unusable = np.flatnonzero(~np.isfinite(array) | np.ma.getmask(values))
    if unusable.size:
        raise InputError(
            f"{name} is missing or not finite at position {unusable[0]}. Remove or correct it."
        )
    return array


def as_vector(values: ArrayLike, name: str) -> Array:
    array = as_floats(values, name)
    if not array.size or array.size != max(array.shape, default=1):
        raise InputError(f"{name} must be a vector of numbers, but has shape {array.shape}.")
    return array.ravel()


def checked_count(value: int, name: str, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= value <= most:
        bounds = f"from {least} to {most:,}" if math.isfinite(most) else f"of {least} or more"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r}.")
    return int(value)


def checked_positive(value: float, name: str, *, or_zero: bool = False) -> float:
    if not isinstance(value, Real) or not 0 <= value < math.inf or not (value or or_zero):
        kind = "zero or a positive number" if or_zero else "a positive number"
        raise InputError(f"{name} must be {kind}, not {value!r}.")
    return float(value)
