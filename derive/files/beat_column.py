"""One column of a monitor's export: its values, and what its name says of them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from derive.errors import InputError
from derive.files.clocks import STAMP, clock_seconds
from derive.files.gaps import Floats
from derive.files.spelling import fold, is_number, quote

_INTERVALS = {"rr", "rri", "rrs", "rrms", "ibi", "bbi", "nn", "nni", "ppi", "interval", "intervals"}
_KINDS = {
    "intervals": _INTERVALS,
    "times": {"t", "time", "times", "timestamp", "peak", "peaks", "rpeak", "rpeaks", "onset"},
}
_UNITS = {
    "samples": {"sample", "samples"},
    "ms": {"ms", "msec", "msecs", "millis", "millisecond", "milliseconds", "rrms"},
    "us": {"us", "μs", "usec", "microseconds"},
    "ns": {"ns", "nanoseconds"},
    "s": {"s", "sec", "secs", "second", "seconds"},
    "min": {"minutes"},
    "bpm": {"bpm", "hr", "pulse", "heartrate", "puls", "herzfrequenz"},
}


@dataclass(frozen=True)
class BeatColumn:
    """A column's values, NaN where missing, with the kind and unit that it declares, if any."""

    name: str
    values: Floats
    kind: str | None
    unit: str | None


def kind_of(name: str) -> str | None:
    return _word(name, _KINDS)


def unit_of(name: str) -> str | None:
    return "min" if re.search(r"[(\[]min[)\]]", fold(name)) else _word(name, _UNITS)


def _word(name: str, meanings: dict[str, set[str]]) -> str | None:
    spaced = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    spaced = re.sub(r"\br[-_ ]r\b", "rr", spaced.replace("_", " ")).replace("heart rate", "hr")
    words = set(re.findall(r"[^\W\d]+", spaced))
    return next((meaning for meaning, spellings in meanings.items() if words & spellings), None)


def could_be_beats(column: pd.Series) -> bool:
    """Not labels, a constant or a row counter."""
    known = column.dropna()
    if column.dtype.kind in "iuf":
        with np.errstate(all="ignore"):
            steps = np.diff(known.to_numpy(dtype=float))
        return bool(steps.any() and (steps != 1).any())
    cells = [str(cell) for cell in known[:100]]
    numeric = [is_number(cell.replace(",", "")) or re.fullmatch(STAMP, cell) for cell in cells]
    return 2 * sum(map(bool, numeric)) > len(cells)


def read_column(table: pd.DataFrame, position: int) -> BeatColumn:
    column, name = table.iloc[:, position], table.columns[position]
    kind, unit = kind_of(name), unit_of(name)
    if column.dtype.kind in "iuf":
        return BeatColumn(name, column.to_numpy(dtype=float), kind, unit)
    if column.dtype.kind == "M":
        column, kind = column - column.min(), "times"
    if column.dtype.kind == "m":
        return BeatColumn(name, column.dt.total_seconds().to_numpy(), kind, "s")
    cells = column.dropna().astype(str)
    if cells.str.fullmatch(STAMP).mean() > 0.5:
        values, kind, unit = clock_seconds(cells), kind or "times", "s"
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
