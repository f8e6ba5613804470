"""From the chosen column of a table to beat times, with their gaps and labels."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from derive.errors import InputError
from derive.files.beat_choice import HEART_RATES, beat_columns, mark_codes, without_idle_rows
from derive.files.beat_column import BeatColumn
from derive.files.beat_labels import is_beat, is_ectopic
from derive.files.clocks import agreement, lost_time
from derive.files.gaps import Floats, Mask
from derive.files.recording import (
    ANY_HEART,
    PER_SECOND,
    Recording,
    check_count,
    check_values,
    left_out,
    recording_of,
)
from derive.files.spelling import quote

_UNIT_NAMES = {
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
    "min": "minutes",
}
# Where whole numbers could as well count samples, only a resting person's heart rate is believed.
_RESTING_HEART = (40, 120)
_UNEXPLAINED = 0.03


def upright(table: pd.DataFrame) -> pd.DataFrame:
    """Stand up beats that were saved as one long row."""
    if len(table) > 1 or table.shape[1] < 3:
        return table
    upright = table.T.set_axis(["V1"], axis=1).set_axis(range(1, table.shape[1] + 1))
    upright.attrs = {**table.attrs, "notes": (), "doubts": {}}
    return upright.rename_axis("value")


def from_table(
    table: pd.DataFrame,
    wanted: str | None,
    kind: str | None,
    unit: str | None,
    rate: float | None,
) -> Recording:
    table = without_idle_rows(table)
    source, notes = table.attrs["source"], list(table.attrs["notes"])
    column, beside = beat_columns(table, wanted, kind, rate is not None)
    values, codes = column.values, mark_codes(table)
    known = ~np.isnan(values)
    if not known.all():
        first = f"{table.index.name} {table.index[~known][0]}"
        notes.append(f"{source}: skipped {(~known).sum():,} missing, the first at {first}.")
    check_count(values[known], source)
    kind = kind or _detect_kind(values[known], column.kind)
    kept = np.ones(len(values), dtype=bool) if codes is None else is_beat(codes)
    if kind == "intervals":
        # Monitors write these for a beat that they lost, and for the first, which has no interval.
        known &= ~np.isin(values, (0, -1))
    rows = np.flatnonzero(known & kept if kind == "times" else known)
    check_count(values[rows], source)
    lines = table.index[rows]
    check_values(values[rows], kind, lambda row: f"{source}, {lines.name} {lines[row]}")

    if kind == "times":
        ticks, is_gap = values[rows], np.diff(np.cumsum(~known & kept)[rows]) > 0
        if beside and (shown := agreement(ticks, beside.values[rows])):
            is_gap |= shown.is_longer
    else:
        lost = _lost_before(table, column, rows, beside, notes)
        ticks, is_gap, rows = _added_up(values[rows], lost, rows, kept)
    is_bare = False
    if rate is None and not unit:
        unit = _detect_unit(ticks, column.unit, f"{source}: as {kind}")
        is_bare = not (column.unit or (values[known] % 1).any())
    times = ticks / (rate or PER_SECOND[unit or "s"])
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise InputError(f"{source}: the values differ too much in size to be beats. Check them.")
    found = f"{kind} in {_UNIT_NAMES[unit] if unit else f'samples at {rate:g} Hz'}"
    if table.shape[1] > 1 or column.name != "V1":
        found = f"column {quote(column.name)} as {found}"
    found += " (whole numbers with no unit: if they count samples, give --rate)" * is_bare
    ectopic = None if codes is None else np.append(is_ectopic(codes), False)[rows]
    return recording_of(source, found + left_out(kept), times, is_gap, ectopic, notes)


def _lost_before(
    table: pd.DataFrame,
    column: BeatColumn,
    rows: NDArray[np.intp],
    clock: BeatColumn | None,
    notes: list[str],
) -> Floats:
    """The time that is missing before each interval."""
    source, intervals = table.attrs["source"], column.values[rows]
    typical = np.median(intervals)
    if (is_huge := intervals > 300 * typical).mean() > 0.01:
        raise InputError(
            f"{source}, {table.index.name} {table.index[rows[is_huge.argmax()]]}: this and many "
            "other intervals are far too long. If a cell holds several, give each its own row."
        )
    # With one column, an empty cell is an empty line. Without a clock, it counts as the median.
    places = np.asarray(table.index[rows]) if table.shape[1] == 1 else rows
    steps = np.diff(places, prepend=places[0])
    lost = (steps // (np.median(steps[1:]) if table.shape[1] == 1 else 1) - 1).clip(0) * typical
    shown = lost_time(clock.values[rows], intervals) if clock else None
    if shown:
        is_missed = (lost > 0) & ~(shown.steps < 0.5 * typical + intervals) | (shown.steps == 0)
        lost = np.where(shown.before > 0, shown.before, lost * is_missed)
    if clock and (shown.unexplained > _UNEXPLAINED if shown else clock.kind == "times"):
        problem = f"{source}: the intervals do not add up to the times in {quote(clock.name)}"
        if np.mean(np.diff(intervals) == 0) > 0.5:
            raise InputError(f"{problem}: each is repeated. Export one row for each beat.")
        notes.append(f"{problem}. Beats may be missing where no gap is shown.")
    return np.round(lost, 0 if typical > 20 else 9)


def _added_up(
    intervals: Floats, lost: Floats, rows: NDArray[np.intp], is_kept: Mask
) -> tuple[Floats, Mask, NDArray[np.intp]]:
    """Beat times from intervals, their gaps, and the row that ends at each beat, or else -1."""
    steps, ends = (
        np.column_stack([lost, intervals]),
        np.column_stack([np.full_like(rows, -1), rows]),
    )
    ticks, ends = np.cumsum(steps[steps > 0]), ends[steps > 0]
    kept = np.append(is_kept, True)[ends]
    check_count(ticks[kept], "the intervals")
    return np.append(0, ticks[kept]), ends[kept] < 0, np.append(-1, ends[kept])


def _detect_kind(values: Floats, declared: str | None) -> str:
    # Intervals go up about as often as down. Times with a few slips, or in reverse, do not.
    steps = np.sign(np.diff(values))
    one_way = abs(steps.sum()) > 0.8 * np.abs(steps).sum() > 0.2 * len(steps)
    if declared == "intervals" and len(values) < 20:
        return declared
    # Shuffled times reach down to nothing, as no heart's intervals do.
    low, middle = np.percentile(values, [5, 50], method="higher")
    shuffled = len(values) >= 20 and 0 < low < 0.2 * middle
    return "times" if one_way or shuffled else "intervals"


def _detect_unit(ticks: Floats, declared: str | None, reading: str) -> str:
    """The unit in which the heart rate is plausible."""
    steps = np.diff(ticks)
    typical, whole = float(np.median(steps)), bool((steps == np.round(steps)).all())
    if declared == "bpm":
        raise InputError(
            f"{reading}, the column cannot be used: its name says that it holds heart rates. "
            "Export the RR intervals, or choose another column with --column."
        )
    if declared in PER_SECOND:
        believed = {declared: ANY_HEART}
    elif declared == "samples" and whole:
        believed = {}
    elif whole:
        believed = {"ms": _RESTING_HEART, "us": _RESTING_HEART, "ns": _RESTING_HEART}
    else:
        # Under 240 ms, the values could be heart rates.
        believed = {"s": ANY_HEART, "ms": (ANY_HEART[0], 250)}
    for unit, (slowest, fastest) in believed.items():
        if slowest * typical <= 60 * PER_SECOND[unit] <= fastest * typical:
            return unit
    unit = declared if declared in PER_SECOND else "ms" if typical > 10 else "s"
    raise InputError(
        f"{reading} in {_UNIT_NAMES[unit]}, the values give a heart rate of "
        f"{60 * PER_SECOND[unit] / max(typical, 1e-300):.4g} a minute, which is in doubt. If they "
        "are sample numbers, give the sampling rate, as in --rate 360. Otherwise state the unit, "
        f"as in --unit {unit}, and if need be --kind."
        + " A heart-rate log has no beats: export the RR intervals."
        * (HEART_RATES[0] < typical < HEART_RATES[1])
    )
