"""Find the beats among the columns of a monitor's export, and read what its name says."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from derive.errors import InputError
from derive.files.beat_labels import CODES
from derive.files.spelling import find_name, fold, is_number, listing, quote

Floats = NDArray[np.float64]

_KINDS = {
    "intervals": {
        "rr",
        "rri",
        "rrs",
        "rrms",
        "ibi",
        "bbi",
        "nn",
        "nni",
        "ppi",
        "interval",
        "intervals",
    },
    "times": {"t", "time", "times", "timestamp", "peak", "peaks", "rpeak", "rpeaks", "onset"},
}
_UNITS = {
    "samples": {"sample", "samples"},
    "ms": {"ms", "msec", "msecs", "millis", "millisecond", "milliseconds", "rrms"},
    "us": {"us", "μs", "usec", "microseconds"},
    "s": {"s", "sec", "secs", "second", "seconds"},
    "min": {"minutes"},
    "bpm": {"bpm", "hr", "pulse", "heartrate", "puls", "herzfrequenz"},
}
_CLOCK = r"(\d{4}-\d\d-\d\d[T ])?\d+:\d\d(:\d\d)?([.,]\d+)?(Z|[+-]\d\d:?\d\d)?"
_DAY = 86_400.0


@dataclass(frozen=True)
class BeatColumn:
    """A column's values, NaN where missing, with the kind and unit that it declares, if any."""

    name: str
    values: Floats
    kind: str | None
    unit: str | None


class BeatColumns(NamedTuple):
    """With times, `beside` holds the intervals if there are any. With intervals, it is a clock."""

    main: BeatColumn
    beside: BeatColumn | None = None


def beat_columns(table: pd.DataFrame, wanted: str | None, kind: str | None) -> BeatColumns:
    """The column that the user names or numbers, or else the one that plainly holds the beats."""
    source, names = table.attrs["source"], list(table.columns)
    if len(names) == 1 and wanted is None:
        return BeatColumns(_read(table, 0))
    usable = [i for i in range(len(names)) if _could_be_beats(table.iloc[:, i])]
    intervals, times = ([i for i in usable if _word(names[i], _KINDS) == k] for k in _KINDS)
    if wanted is not None:
        numbered = {str(i + 1): i for i in range(len(names)) if wanted not in names}
        place = numbered.get(wanted)
        chosen = [names.index(find_name(names, wanted, place=source)) if place is None else place]
    elif len(times) == 1 and kind != "intervals" and (kind or not intervals):
        _refuse_log(table, times[0], usable)
        others = [i for i in usable if i != times[0] and not kind]
        pair = _unnamed_pair(table, [*times, *others]) if len(others) == 1 else None
        intervals = pair[1] if pair and pair[0] == times else intervals
        chosen = intervals if intervals and not kind else times
    else:
        if not intervals and not times and len(usable) == 2:
            _refuse_log(table, usable[0], usable)
            times, intervals = _unnamed_pair(table, usable)
        chosen = times if kind == "times" and times else intervals if intervals else usable
    if len(chosen) != 1:
        raise InputError(
            f"{source}: cannot tell which column holds the beats. Choose one of {listing(names)} "
            "with --column."
        )
    main = _read(table, chosen[0])
    if chosen == times and len(intervals) == 1:
        lengths = _read(table, intervals[0])
        return BeatColumns(main, lengths if _agree(main.values, lengths.values) else None)
    clock = _clock(table, times) if chosen[0] in intervals else None
    # A monitor's clock may stamp packets rather than beats; then only the intervals are true.
    if clock and not (kind or wanted) and _agree(clock.values, main.values):
        return BeatColumns(clock, main)
    return BeatColumns(main, clock)


def mark_codes(table: pd.DataFrame) -> pd.Series | None:
    """The column that says of each row what it marks, in PhysioNet's codes."""
    for _, column in table.select_dtypes(exclude="number").items():
        known = column.dropna()[:10_000].astype(str)
        if known.isin(CODES).mean() > 0.9 and known.isin(list("NLR/")).any():
            return column
    return None


def _unnamed_pair(table: pd.DataFrame, usable: list[int]) -> tuple[list[int], list[int]]:
    """Times and intervals, if the steps of the one column are near the values of the other."""
    for clock, other in usable, usable[::-1]:
        steps, values = np.diff(_read(table, clock).values), _read(table, other).values[1:]
        ratio = np.log10(np.nanmedian(steps / values)) if (steps >= 0).mean() > 0.95 else np.nan
        # A constant, or a signal's amplitude, can be near the steps by chance, but is unlike them.
        is_alike = abs(ratio - 3 * np.round(ratio / 3)) < 0.02 and _drifts_little(steps, values)
        if _agree(steps.cumsum(), values) or is_alike:
            return [clock], [other]
    return [], []


def _drifts_little(steps: Floats, values: Floats) -> bool:
    """Whether a clock with these steps keeps near the sum of the values, as deliveries do."""
    errors = steps / np.nanmedian(steps) - values / np.nanmedian(values)
    return bool(
        np.nanmedian(np.abs(errors[1:] + errors[:-1])) < 1.25 * np.nanmedian(np.abs(errors))
    )


def _clock(table: pd.DataFrame, times: list[int]) -> BeatColumn | None:
    for place in times:
        with suppress(InputError):
            return _read(table, place)
    return None


def _refuse_log(table: pd.DataFrame, clock: int, usable: list[int]) -> None:
    """Beside heart rates, the times are beats only if their steps follow those rates."""
    if not (others := [i for i in usable if i != clock and table.iloc[:, i].dtype.kind in "iuf"]):
        return
    steps = np.diff(_read(table, clock).values)
    step = np.nanmedian(steps)
    seconds = step / 1000 if step > 100 else step
    is_regular = np.mean(np.abs(steps / step - 1) < 0.02) > 0.8
    is_tick = abs(seconds / max(np.round(seconds), 1) - 1) < 0.005 or seconds == 0.5
    for other in (_read(table, i) for i in others):
        rate = np.nanmedian(other.values)
        is_unlike = other.unit == "bpm" and abs(rate * seconds / 60 - 1) > 0.15 and seconds > 0
        is_paced = is_regular and is_tick and (other.unit == "bpm" or 25 < rate < 250)
        if is_paced or (is_unlike and _read(table, clock).unit != "samples"):
            raise InputError(
                f"{table.attrs['source']} is a heart-rate log, which has no beats: "
                f"{quote(other.name)} holds heart rates, and {quote(table.columns[clock])} when "
                "they were noted. Export the RR intervals. If those times are beats, give --column."
            )


def _word(name: str, meanings: dict[str, set[str]]) -> str | None:
    spaced = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    spaced = re.sub(r"\br[-_ ]r\b", "rr", spaced.replace("_", " ")).replace("heart rate", "hr")
    words = set(re.findall(r"[^\W\d]+", spaced))
    return next((meaning for meaning, spellings in meanings.items() if words & spellings), None)


def _could_be_beats(column: pd.Series) -> bool:
    """Not labels, a constant or a row counter."""
    known = column.dropna()
    if column.dtype.kind in "iuf":
        with np.errstate(all="ignore"):
            steps = np.diff(known.to_numpy(dtype=float))
        return bool(steps.any() and (steps != 1).any())
    cells = [str(cell) for cell in known[:100]]
    numeric = [is_number(cell.replace(",", "")) or re.fullmatch(_CLOCK, cell) for cell in cells]
    return 2 * sum(map(bool, numeric)) > len(cells)


def _agree(times: Floats, intervals: Floats) -> bool:
    return unexplained_steps(times, intervals) is not None


def unexplained_steps(times: Floats, intervals: Floats) -> NDArray[np.bool_] | None:
    """The steps of the times that are longer than their intervals, or have none.

    None unless nearly all other steps are the intervals, in whatever units.
    """
    with np.errstate(all="ignore"):
        for ratios in (np.diff(times) / intervals[1:], np.diff(times) / intervals[:-1]):
            known = ratios[np.isfinite(ratios)]
            ratios /= np.quantile(known, 0.3) if len(known) else np.nan
            is_same, is_longer = np.abs(ratios - 1) < 0.005, ~(ratios < 1.25)
            if is_same.mean() > 0.4 and is_same.sum() > 0.95 * (~is_longer).sum():
                return is_longer
    return None


def _read(table: pd.DataFrame, position: int) -> BeatColumn:
    column, name = table.iloc[:, position], table.columns[position]
    kind, unit = _word(name, _KINDS), _word(name, _UNITS)
    if column.dtype.kind in "iuf":
        return BeatColumn(name, column.to_numpy(dtype=float), kind, unit)
    if column.dtype.kind == "m":
        return BeatColumn(name, column.dt.total_seconds().to_numpy(), kind, "s")
    cells = column.dropna().astype(str)
    if cells.str.fullmatch(_CLOCK).mean() > 0.5:
        values, kind, unit = _clock_seconds(cells), kind or "times", "s"
    else:
        cells = _settled(cells) if name in table.attrs["doubts"] else cells
        values = cells.map(lambda cell: float(cell) if is_number(cell) else np.nan).astype(float)
    if values.isna().any():
        line = values.isna().idxmax()
        raise InputError(
            table.attrs["doubts"].get(name)
            or f"{table.attrs['source']}, {table.index.name} {line}: {quote(cells[line])} is not "
            "a number. Correct it or remove it."
        )
    return BeatColumn(name, values.reindex(table.index).to_numpy(dtype=float), kind, unit)


def _settled(cells: pd.Series) -> pd.Series:
    """Read cells such as 1,024, which are in doubt in other tables.

    If all have the mark, both readings give the same beats: one in seconds, one in milliseconds.
    Beside 998, it is a thousand.
    """
    marked = cells.str.contains("[.,]")
    if not cells.str.fullmatch(r"\d{1,3}([.,]\d{3})?").all():
        return pd.Series("", cells.index)
    if marked.all() or marked.mean() > 0.9:
        return cells.str.replace(",", ".")
    return cells.str.replace("[.,]", "", regex=True)


def _clock_seconds(cells: pd.Series) -> pd.Series:
    """Seconds from timestamps, or from [hours:]minutes:seconds. NaN where a cell is neither."""
    cells = cells.str.replace(",", ".")
    if "-" in cells.iloc[0][:5]:
        stamps = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        return (stamps - stamps.min()).dt.total_seconds()
    parts = cells.str.extract(r"^(?:([0-9]+):)?([0-9]+):([0-9.]+)$").fillna({0: "0"})
    seconds = parts.apply(pd.to_numeric, errors="coerce").astype(float) @ [3600.0, 60.0, 1.0]
    midnights = (seconds.diff() < -0.9 * _DAY).cumsum()
    return seconds + _DAY * midnights
