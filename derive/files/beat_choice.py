"""Find the beats among the columns of a monitor's export."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from derive.errors import InputError
from derive.files.beat_column import BeatColumn, could_be_beats, kind_of, read_column, unit_of
from derive.files.beat_labels import as_codes
from derive.files.clocks import agreement
from derive.files.gaps import Floats
from derive.files.spelling import find_name, listing, quote

HEART_RATES = (25, 250)


class BeatColumns(NamedTuple):
    """With times, `beside` holds the intervals if there are any. With intervals, it is a clock."""

    main: BeatColumn
    beside: BeatColumn | None = None


def without_idle_rows(table: pd.DataFrame) -> pd.DataFrame:
    """A table with a row for each sample or tick has intervals only in the rows of beats."""
    named = [name for name in table.columns if kind_of(name) == "intervals"]
    if table.shape[1] > 1 and named and 1 / 3 < table[named[0]].isna().mean() < 1:
        return table[table[named[0]].notna()]
    return table


def beat_columns(
    table: pd.DataFrame, wanted: str | None, kind: str | None, has_rate: bool
) -> BeatColumns:
    """The column that the user names or numbers, or else the one that plainly holds the beats."""
    names = list(table.columns)
    if len(names) == 1 and wanted is None:
        return BeatColumns(read_column(table, 0))
    usable = [i for i in range(len(names)) if could_be_beats(table.iloc[:, i])]
    intervals = [i for i in usable if kind_of(names[i]) == "intervals"]
    samples = [i for i in usable if has_rate and unit_of(names[i]) == "samples"]
    clock, stamps = _clock(table, [i for i in usable if i not in intervals])
    if wanted is not None:
        numbered = {str(i + 1): i for i in range(len(names)) if wanted not in names}
        place = numbered.get(wanted)
        source = table.attrs["source"]
        chosen = [names.index(find_name(names, wanted, place=source)) if place is None else place]
    elif len(samples) == 1:
        chosen = samples
    else:
        others = [i for i in usable if i != clock]
        if stamps and not intervals:
            _refuse_log(table, stamps, others)
            intervals = others if len(others) == 1 and _follows(table, stamps, others[0]) else []
        times = [i for i in usable if kind_of(names[i]) == "times"]
        times = times or ([clock] if intervals and clock is not None else [])
        first, second = (times, []) if kind == "times" else (intervals, [] if kind else times)
        chosen = first or second or usable
    if len(chosen) != 1:
        raise InputError(
            f"{table.attrs['source']}: cannot tell which column holds the beats. Choose one of "
            f"{listing(names)} with --column."
        )
    if stamps and chosen[0] == clock:
        return BeatColumns(
            stamps, read_column(table, intervals[0]) if len(intervals) == 1 else None
        )
    main = read_column(table, chosen[0])
    # A monitor's clock may stamp packets rather than beats; then only the intervals are true.
    found = agreement(stamps.values, main.values) if stamps and not (kind or wanted) else None
    if stamps and found and np.isclose(found.scale, [1e-3, 1, 1e3], rtol=0.01).any():
        return BeatColumns(stamps, main)
    return BeatColumns(main, stamps)


def mark_codes(table: pd.DataFrame) -> list[str] | None:
    """What each row marks, in PhysioNet's codes, if a column says so."""
    texts = (column for _, column in table.select_dtypes(exclude="number").items())
    return next(filter(None, (as_codes(column.fillna("").tolist()) for column in texts)), None)


def _clock(table: pd.DataFrame, places: list[int]) -> tuple[int | None, BeatColumn | None]:
    """The column that is named as times, or else one that never falls."""
    for place in sorted(places, key=lambda place: kind_of(table.columns[place]) != "times"):
        with suppress(InputError):
            column = read_column(table, place)
            steps = np.diff(column.values[~np.isnan(column.values)])
            if column.kind == "times" or ((steps >= 0).all() and np.count_nonzero(steps) > 1):
                return place, column
    return None, None


def _follows(table: pd.DataFrame, stamps: BeatColumn, other: int) -> bool:
    """Whether a column with no telling name holds the intervals between a clock's stamps."""
    times, values = stamps.values, read_column(table, other).values
    ratio = np.log10(np.nanmedian(np.diff(times) / values[1:]))
    is_near = abs(ratio - 3 * np.round(ratio / 3)) < 0.02
    return bool(
        agreement(times, values) or (is_near and _drifts_little(np.diff(times), values[1:]))
    )


def _drifts_little(steps: Floats, values: Floats) -> bool:
    """Whether a clock with these steps keeps near the sum of the values, as deliveries do."""
    errors = steps / np.nanmedian(steps) - values / np.nanmedian(values)
    return bool(
        np.nanmedian(np.abs(errors[1:] + errors[:-1])) < 1.25 * np.nanmedian(np.abs(errors))
    )


def _refuse_log(table: pd.DataFrame, stamps: BeatColumn, others: list[int]) -> None:
    """Beside heart rates, times are beats only if they follow those rates, and no clock's ticks."""
    times = stamps.values[~np.isnan(stamps.values)]
    if stamps.unit == "samples" or not (step := np.median(np.diff(times))) > 0:
        return
    per_second = 1000 if step > 100 else 1
    times, step = (times - times[0]) / per_second, step / per_second
    # A heart wanders off any grid, and a clock's ticks only jitter about theirs.
    off_grid = (times * 2 + 0.5) % 1 - 0.5
    is_ticking = np.mean(np.abs(off_grid - np.median(off_grid)) < 0.25) > 0.95
    for other in (read_column(table, i) for i in others if table.iloc[:, i].dtype.kind in "iuf"):
        rate = np.nanmedian(other.values)
        is_rate = other.unit == "bpm" or HEART_RATES[0] < rate < HEART_RATES[1]
        if (is_rate and is_ticking) or (other.unit == "bpm" and abs(rate * step / 60 - 1) > 0.15):
            raise InputError(
                f"{table.attrs['source']} is a heart-rate log, which has no beats: "
                f"{quote(other.name)} holds heart rates, and {quote(stamps.name)} when they were "
                "noted. Export the RR intervals. If those times are beats, give --column."
            )
