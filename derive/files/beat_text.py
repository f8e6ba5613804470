"""Text files of beats that are no tables: Polar's .hrm, and what WFDB's `rdann` prints."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from derive.errors import InputError
from derive.files.clocks import clock_seconds
from derive.files.spelling import quote
from derive.files.text import decode

_POLAR_INTERVALS = "238"  # as Polar's `Interval`; any other is the seconds between heart rates
_SECTION = re.compile(r"\[(\w+)\]")
_MARK = re.compile(
    r"\s*(?:\[?(?P<clock>(?:\d+:)+\d\d\.\d+)(?: [\d/]+)?\]?\s+(?P<sample>\d+)"
    r"|(?P<seconds>\d+\.\d+)\s+\d+\.\d+\s+\d+\.\d+)\s+(?P<code>\S)(?:\s+-?\d+){3}(?:\s.*)?"
)
_OPENING = 2_000  # bytes, which tell the format


def device_table(raw: bytes, source: str, encoding: str | None) -> pd.DataFrame | None:
    """The file as a table of beats, if it has one of these formats."""
    opening = raw[:_OPENING].replace(b"\x00", b"").decode("ascii", "ignore").strip().splitlines()
    if opening and opening[0].strip().lower() == "[params]":
        read = _polar
    elif len(opening) > 3 and all(map(_MARK.fullmatch, opening[1:3])):
        read = _rdann
    else:
        return None
    lines = enumerate(decode(raw, source, encoding)[0].splitlines(), 1)
    table = read(((number, line) for number, line in lines if line.strip()), source)
    table.attrs = {"source": source, "notes": (), "doubts": {}}
    return table.rename_axis("line")


def _polar(lines: Iterator[tuple[int, str]], source: str) -> pd.DataFrame:
    section, interval, cells = "", None, {}
    for number, line in lines:
        if heading := _SECTION.fullmatch(line.strip()):
            section = heading[1].lower()
        elif section == "params" and line.lower().startswith("interval="):
            interval = line.partition("=")[2].strip()
        elif section == "hrdata":
            cells[number] = line.split()[0]
    if interval != _POLAR_INTERVALS:
        raise InputError(
            f"{source} is a heart-rate log, which has no beats: its Interval is not "
            f"{_POLAR_INTERVALS}. Record again with the monitor set to R-R."
        )
    return pd.DataFrame({"RR (ms)": pd.Series(cells, dtype=object)})


def _rdann(lines: Iterator[tuple[int, str]], source: str) -> pd.DataFrame:
    marks = {}
    for number, line in lines:
        if mark := _MARK.fullmatch(line):
            time = mark["clock"] or mark["seconds"]
            marks[number] = time, float(mark["sample"] or "nan"), mark["code"]
        elif marks:
            raise InputError(
                f"{source}, line {number}: {quote(line.strip())} is not a line of rdann's. "
                "Correct it or remove it."
            )
    times, samples, codes = map(np.array, zip(*marks.values(), strict=True))
    seconds = clock_seconds(pd.Series(times)).to_numpy() if ":" in times[0] else times.astype(float)
    # The times are rounded to a millisecond, and the sample numbers are exact.
    rate = np.round(np.ptp(samples) / np.ptp(seconds))
    if np.ptp(samples / rate - seconds) < 0.002:
        seconds = samples / rate + np.round(np.median(seconds - samples / rate), 2)
    return pd.DataFrame({"time (s)": seconds, "type": codes}, index=list(marks))
