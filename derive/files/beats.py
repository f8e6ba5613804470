"""Read heartbeats as monitors and databases export them. docs/files.md describes the forms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from derive.errors import InputError
from derive.files.annotations import is_annotation, read_annotation
from derive.files.beat_labels import is_beat, is_ectopic
from derive.files.gaps import Mask, in_words, lost_time, silences, spans
from derive.files.limits import MAX_TABLE_BYTES
from derive.files.spelling import find_name, quote
from derive.files.text import read_bytes, source_name

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "min": 1 / 60}
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "min": "minutes"}
# Median heart rates, in beats a minute, that are believed: of any mammal, from horse to mouse;
_ANY_HEART = (20, 800)
# and, where whole numbers could as well count samples, of a person at rest.
_RESTING_HEART = (40, 120)


@dataclass(frozen=True)
class Recording:
    """Beat times in seconds, which rise, and what was detected on the way.

    `gaps` has the start and the end of each stretch with no data. `ectopic` is True for each beat
    that the file labels so, and None if it has no labels.
    """

    times: Floats
    notes: tuple[str, ...]
    gaps: Floats = field(default_factory=lambda: np.empty((0, 2)))
    ectopic: Mask | None = None


def read_beats(
    path: Path | str,
    *,
    column: str | None = None,
    kind: str | None = None,
    unit: str | None = None,
    rate: float | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_line: int | None = None,
) -> Recording:
    """The beats in a table or a WFDB annotation file, or on standard input for "-".

    `kind` is "times" or "intervals", and `unit` is "s", "ms", "us" or "min"; both are detected by
    default. Sample numbers need the sampling `rate` in Hz. With intervals, the first beat is at 0.
    """
    from derive.files.beat_text import device_table
    from derive.files.table import parse_table

    kind = kind and find_name(("times", "intervals"), kind, kind="kind")
    unit = unit and find_name(_PER_SECOND, unit, kind="unit")
    if rate is not None and (unit or not 0 < rate < math.inf):
        raise InputError("--rate must be a positive number of samples a second, with no --unit.")
    file = Path(path)
    if file.suffix == ".hea" or (file.suffix == ".dat" and file.with_suffix(".hea").is_file()):
        raise InputError(
            f"{path}: this part of a WFDB record holds no beats. Name its annotation file, such "
            f"as {file.with_suffix('.atr').name}."
        )
    raw = read_bytes(path, max_bytes=MAX_TABLE_BYTES)
    if is_annotation(file, raw):
        return _from_annotation(file, raw, rate)
    with np.errstate(all="ignore"):
        if (stated := device_table(raw, source_name(path), encoding)) is not None:
            return _from_table(stated, None, None, None, None)
    table = parse_table(
        raw,
        source_name(path),
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_line=header_line,
    )
    with np.errstate(all="ignore"):
        return _from_table(_upright(table), column, kind, unit, rate)


def _from_annotation(path: Path, raw: bytes, rate: float | None) -> Recording:
    marks, stated, codes = read_annotation(path, raw)
    kept = is_beat(codes)
    samples = marks[kept]
    rate = rate or stated
    if rate is None:
        raise InputError(
            f"{path}: the sampling rate is not stated. Put {path.with_suffix('.hea').name} "
            "beside the file, or pass --rate."
        )
    _check_count(samples, str(path))
    _check_values(samples, "times", lambda beat: f"{path}, beat {beat + 1}")
    found = f"WFDB annotations at {rate:g} Hz{_left_out(kept)}"
    no_gaps = np.zeros(len(samples) - 1, dtype=bool)
    return _recording(str(path), found, samples / rate, no_gaps, is_ectopic(codes)[kept], [])


def _left_out(is_kept: Mask) -> str:
    return f", leaving out {(~is_kept).sum():,} that mark no beat" * (not is_kept.all())


def _recording(
    source: str, found: str, times: Floats, is_gap: Mask, ectopic: Mask | None, notes: list[str]
) -> Recording:
    is_gap = is_gap | silences(times)
    gaps = spans(times, is_gap)
    if len(gaps):
        notes.append(f"{source}: {in_words(gaps)}, the first at {gaps[0, 0]:.1f} s.")
    return Recording(times, (*notes, _summary(source, found, times)), gaps, ectopic)


def _upright(table: "pd.DataFrame") -> "pd.DataFrame":
    """Stand up beats that were saved as one long row."""
    if len(table) > 1 or table.shape[1] < 3:
        return table
    upright = table.T.set_axis(["V1"], axis=1).set_axis(range(1, table.shape[1] + 1))
    upright.attrs = {**table.attrs, "notes": (), "doubts": {}}
    return upright.rename_axis("value")


def _from_table(
    table: "pd.DataFrame",
    wanted: str | None,
    kind: str | None,
    unit: str | None,
    rate: float | None,
) -> Recording:
    from derive.files.beat_column import beat_columns, mark_codes, unexplained_steps

    source, notes = table.attrs["source"], list(table.attrs["notes"])
    column, beside = beat_columns(table, wanted, kind)
    values, codes = column.values, mark_codes(table)
    known = ~np.isnan(values)
    if not known.all():
        first = f"{table.index.name} {table.index[~known][0]}"
        notes.append(f"{source}: skipped {(~known).sum():,} missing, the first at {first}.")
    _check_count(values[known], source)
    kind = kind or _detect_kind(values[known], column.kind)
    kept = np.ones(len(values), dtype=bool) if codes is None else is_beat(codes)
    if kind == "intervals" and values[known][0] == 0:  # The first beat has no interval before it.
        known[known.argmax()] = False
    rows = np.flatnonzero(known & kept if kind == "times" else known)
    _check_count(values[rows], source)
    lines = table.index[rows]
    _check_values(values[rows], kind, lambda row: f"{source}, {lines.name} {lines[row]}")

    if kind == "times":
        ticks, is_gap = values[rows], np.diff(np.cumsum(~known & kept)[rows]) > 0
        if beside and (longer := unexplained_steps(ticks, beside.values[rows])) is not None:
            is_gap |= longer
    else:
        ticks, is_gap, rows = _added_up(values, rows, kept, beside.values if beside else None)
    is_bare = False
    if rate is None and not unit:
        unit = _detect_unit(ticks, column.unit, f"{source}: as {kind}")
        is_bare = not (column.unit or (values[known] % 1).any())
    times = ticks / (rate or _PER_SECOND[unit or "s"])
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise InputError(f"{source}: the values differ too much in size to be beats. Check them.")
    found = f"{kind} in {_UNIT_NAMES[unit] if unit else f'samples at {rate:g} Hz'}"
    if table.shape[1] > 1 or column.name != "V1":
        found = f"column {quote(column.name)} as {found}"
    found += " (whole numbers with no unit: if they count samples, give --rate)" * is_bare
    ectopic = None if codes is None else np.append(is_ectopic(codes), False)[rows]
    return _recording(source, found + _left_out(kept), times, is_gap, ectopic, notes)


def _added_up(
    values: Floats, rows: NDArray[np.intp], is_kept: Mask, clock: Floats | None
) -> tuple[Floats, Mask, NDArray[np.intp]]:
    """Beat times from intervals, their gaps, and the row that ends at each beat, or else -1."""
    intervals = values[rows]
    typical = np.median(intervals)
    # Without a clock, a missing interval is taken to be as long as the others.
    lost = (np.diff(rows, prepend=rows[0] - 1) - 1) * np.round(typical, 0 if typical > 20 else 9)
    if clock is not None and (steps := np.diff(clock[rows])).min() >= 0:
        pace = steps[steps <= np.quantile(steps, 0.75)].mean() or steps.mean()
        if 0 < pace < math.inf:
            scale = 1000 ** np.round(np.log10(pace / typical) / 3)
            shown = lost_time(clock[rows] / scale, intervals)
            lost = np.where(shown > 0, np.round(shown, 0 if typical > 20 else 9), lost)
    steps, ends = (
        np.column_stack([lost, intervals]),
        np.column_stack([np.full_like(rows, -1), rows]),
    )
    ticks, ends = np.cumsum(steps[steps > 0]), ends[steps > 0]
    kept = np.append(is_kept, True)[ends]
    _check_count(ticks[kept], "the intervals")
    return np.append(0, ticks[kept]), ends[kept] < 0, np.append(-1, ends[kept])


def _check_count(values: Floats, source: str) -> None:
    if len(values) < 3:
        raise InputError(f"{source}: found only {len(values)} beats. A recording needs many more.")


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


def _check_values(values: Floats, kind: str, place: Callable[[int], str]) -> None:
    if np.isinf(values).any():
        raise InputError(f"{place(int(np.isinf(values).argmax()))}: the value is infinite.")
    if kind == "intervals" and (values <= 0).any():
        row = int((values <= 0).argmax())
        raise InputError(
            f"{place(row)}: the interval {values[row]:g} is not positive. Remove it, or pass "
            "--kind times if these are the times of beats."
        )
    if kind == "times" and (np.diff(values) <= 0).any():
        row = int((np.diff(values) <= 0).argmax()) + 1
        raise InputError(
            f"{place(row)}: beat times must rise, but {values[row]:.12g} follows "
            f"{values[row - 1]:.12g}. Sort the beats and remove repeats, or pass --kind intervals "
            "if these are the intervals between beats."
        )


def _detect_unit(ticks: Floats, declared: str | None, reading: str) -> str:
    """The unit in which the heart rate is plausible."""
    steps = np.diff(ticks)
    typical, whole = float(np.median(steps)), bool((steps == np.round(steps)).all())
    if declared == "bpm":
        raise InputError(
            f"{reading}, the column cannot be used: its name says that it holds heart rates. "
            "Export the RR intervals, or choose another column with --column."
        )
    if declared in _PER_SECOND:
        believed = {declared: _ANY_HEART}
    elif declared == "samples" and whole:
        believed = {}
    elif whole:
        believed = {"ms": _RESTING_HEART}
    else:
        # Under 240 ms, the values could be heart rates.
        believed = {"s": _ANY_HEART, "ms": (_ANY_HEART[0], 250)}
    for unit, (slowest, fastest) in believed.items():
        if slowest * typical <= 60 * _PER_SECOND[unit] <= fastest * typical:
            return unit
    unit = declared if declared in _PER_SECOND else "ms" if typical > 10 else "s"
    raise InputError(
        f"{reading} in {_UNIT_NAMES[unit]}, the values give a heart rate of "
        f"{60 * _PER_SECOND[unit] / max(typical, 1e-300):.4g} a minute, which is in doubt. If they "
        "are sample numbers, give the sampling rate, as in --rate 360. Otherwise state the unit, "
        f"as in --unit {unit}, and if need be --kind."
    )


def _summary(source: str, found: str, times: Floats) -> str:
    heart_rate = 60 / np.median(np.diff(times))
    plausible = _ANY_HEART[0] <= heart_rate <= _ANY_HEART[1]
    return (
        f"{source}: read {found}: {len(times):,} beats in {(times[-1] - times[0]) / 60:.1f} min, "
        f"at a median {heart_rate:.0f} a minute."
        + ("" if plausible else " That is implausible: check --kind, --unit and --rate.")
    )
