"""A monitor's clock: its stamps as seconds, and what they show of the intervals beside them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from derive.files.gaps import Floats, Mask

STAMP = (
    r"(?:(?P<date>\d{1,4}[-./]\d\d?[-./]\d{1,4})(?:T|,? +))?"
    r"(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d\d(?:[.,]\d+)?)"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|[+-]\d\d:?\d\d)?"
)
_HOUR, _DAY = 3_600.0, 86_400.0
# A clock's units in an interval's, which are seconds or milliseconds.
_SCALES = np.outer([1, 1e-3], [1e9, 1e6, 1e3, 1, 1 / 60, 1 / _HOUR, 1 / _DAY]).ravel()
_LOOKAROUND = 4  # deliveries


def clock_seconds(cells: pd.Series) -> pd.Series:
    """From [date] [hours:]minutes:seconds, or date hours:minutes. NaN where a cell is neither."""
    if cells.str.match(r"\d{4}-\d\d-\d\d").all():
        text = cells.str.replace(",", ".").str.replace(r" (?=[+-])", "", regex=True)
        stamps = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
        if stamps.notna().all():
            return (stamps - stamps.min()).dt.total_seconds()
    parts = cells.str.extract(f"^{STAMP}$")
    hours, minutes, seconds = (
        parts[name].str.replace(",", ".").astype(float) for name in ("hours", "minutes", "seconds")
    )
    if hours.isna().all() and (parts["date"].notna().any() or parts["half"].notna().any()):
        hours, minutes, seconds = minutes, seconds, 0 * seconds
    hours = hours.where(parts["half"].isna(), hours % 12 + 12 * parts["half"].isin(["PM", "pm"]))
    time = _HOUR * hours.fillna(0) + 60 * minutes + seconds
    period = _HOUR if hours.isna().all() and minutes.max() < 60 else _DAY
    dates = parts["date"].fillna("")
    is_next = (time.diff() < -0.9 * period) | (dates != dates.shift(fill_value=dates.iloc[0]))
    return time + period * is_next.cumsum()


class Agreement(NamedTuple):
    scale: float  # the clock's units in one of the intervals'
    is_longer: Mask  # the clock's steps that exceed their interval, or have none


def agreement(times: Floats, intervals: Floats) -> Agreement | None:
    """None unless nearly all steps of the times are the intervals, or else much longer."""
    for ratios in (np.diff(times) / intervals[1:], np.diff(times) / intervals[:-1]):
        known = ratios[np.isfinite(ratios)]
        scale = float(np.quantile(known, 0.3)) if len(known) else np.nan
        is_same, is_longer = np.abs(ratios / scale - 1) < 0.005, ~(ratios / scale < 1.25)
        if scale > 0 and is_same.mean() > 0.4 and is_same.sum() > 0.95 * (~is_longer).sum():
            steps = np.diff(times)[is_same]
            return Agreement(float(steps.sum() / (steps / ratios[is_same]).sum()), is_longer)
    return None


class Losses(NamedTuple):
    """In the intervals' unit. `unexplained` is the share of the clock's span that stays open."""

    before: Floats  # each interval
    steps: Floats  # of the clock
    unexplained: float


def lost_time(clock: Floats, intervals: Floats) -> Losses | None:
    """What a clock shows to be missing. None if it does not keep the intervals' pace in any unit.

    A clock of deliveries runs late by a little that varies. Only a loss makes it stay later for
    good. Rows with one stamp came in one packet, or within one tick.
    """
    if not (np.diff(clock) >= 0).all():
        return None
    last = np.flatnonzero(np.diff(clock, append=np.inf))
    stamps, ends = clock[last] - clock[0], np.cumsum(intervals)[last]
    if len(last) < 3 or not (scale := _scale(clock, intervals, stamps, ends)):
        return None
    delay, typical = stamps / scale - ends, float(np.median(intervals))
    tick = float(np.median(np.diff(stamps))) / scale
    is_coarse = len(last) < 0.9 * len(clock)
    delay[-1] -= tick * is_coarse  # The last tick is only partly filled.
    padded = np.pad(delay, _LOOKAROUND - 1, "edge")
    windows = sliding_window_view(padded, _LOOKAROUND)
    ahead, behind = windows[_LOOKAROUND - 1 :].min(axis=1), windows[: len(delay)].max(axis=1)
    least = max(typical * (1.2 if is_coarse else 0.5), 1.5 * float(np.median(abs(np.diff(delay)))))
    before = np.zeros(len(clock))
    before[last[:-1] + 1] = np.where(ahead[1:] - behind[:-1] > least, np.diff(ahead), 0).clip(0)
    left = abs(delay[-1] - delay[0] - before.sum()) - 2 * tick - (before > 0).sum() * typical
    steps = np.diff(clock, prepend=clock[0]) / scale
    return Losses(before, steps, max(left, 0) * scale / stamps[-1])


def _scale(clock: Floats, intervals: Floats, stamps: Floats, ends: Floats) -> float | None:
    if exact := agreement(clock, intervals):
        return exact.scale
    lag = min(_LOOKAROUND, len(stamps) - 1)  # Over one step, a coarse clock's rounding would count.
    pace = np.median((stamps[lag:] - stamps[:-lag]) / (ends[lag:] - ends[:-lag]))
    scale = float(_SCALES[np.abs(np.log(pace / _SCALES)).argmin()])
    return scale if 0.75 < pace / scale < 2.5 else None
