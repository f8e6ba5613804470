"""Find the beats among the columns of a monitor's export, and read what its name says."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from derive.errors import InputError
from derive.files.spelling import find_name, fold, is_number, listing, quote

Floats = NDArray[np.float64]

_KINDS = {
    "intervals": {"rr", "rri", "rrs", "rrms", "ibi", "nn", "nni", "ppi", "interval", "intervals"},
    "times": {"t", "time", "times", "timestamp", "peak", "peaks", "rpeak", "rpeaks", "onset"},
}
_UNITS = {
    "samples": {"sample", "samples"},
    "ms": {"ms", "msec", "msecs", "millis", "millisecond", "milliseconds", "rrms"},
    "us": {"us", "μs", "usec", "microseconds"},
    "s": {"s", "sec", "secs", "second", "seconds"},
    "min": {"minutes"},
    "bpm": {"bpm", "hr", "pulse", "heartrate"},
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


def beat_column(table: pd.DataFrame, wanted: str | None, kind: str | None) -> BeatColumn:
    """The column that the user names or numbers, or else the one that plainly holds the beats."""
    source, names = table.attrs["source"], list(table.columns)
    if wanted is not None:
        numbered = {str(i + 1): i for i in range(len(names)) if wanted not in names}
        if wanted in numbered:
            return _read(table, numbered[wanted])
        return _read(table, names.index(find_name(names, wanted, place=source)))
    if len(names) == 1:
        return _read(table, 0)
    usable = [i for i in range(len(names)) if _could_be_beats(table.iloc[:, i])]
    intervals, times = ([i for i in usable if _word(names[i], _KINDS) == k] for k in _KINDS)
    if len(times) == 1 and kind != "intervals":
        # A monitor's clock may stamp packets rather than beats; then only the intervals are true.
        clock = _read(table, times[0])
        if kind or not intervals or _agree(clock.values, _read(table, intervals[0]).values):
            return clock
    if not intervals and not times and len(usable) == 2:
        first, second = (_read(table, i) for i in usable)
        if _agree(first.values, second.values):
            return second if kind == "intervals" else first
    for choice in (intervals if kind != "times" else [], usable):
        if len(choice) == 1:
            return _read(table, choice[0])
    raise InputError(
        f"{source}: cannot tell which column holds the beats. Choose one of {listing(names)} "
        "with --column."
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
    """Whether the steps of the times are the intervals, in whatever units."""
    with np.errstate(all="ignore"):
        for ratios in (np.diff(times) / intervals[1:], np.diff(times) / intervals[:-1]):
            ratios = ratios[np.isfinite(ratios)]
            if len(ratios) and np.mean(np.abs(ratios / np.median(ratios) - 1) < 0.003) > 0.95:
                return True
    return False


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
