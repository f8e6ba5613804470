"""Read heartbeats as monitors and databases export them. docs/files.md describes the forms."""

import math
from pathlib import Path

import numpy as np

from derive.errors import InputError
from derive.files.annotations import is_annotation, read_annotation
from derive.files.beat_labels import is_beat, is_ectopic
from derive.files.limits import MAX_TABLE_BYTES
from derive.files.recording import (
    PER_SECOND,
    Recording,
    check_count,
    check_values,
    left_out,
    recording_of,
)
from derive.files.spelling import find_name
from derive.files.text import read_bytes, source_name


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

    `kind` is "times" or "intervals", and `unit` is "s", "ms", "us", "ns" or "min". Both are
    detected by default. Sample numbers need the sampling `rate` in Hz. Intervals start at 0.
    """
    from derive.files.beat_table import from_table, upright
    from derive.files.beat_text import device_table
    from derive.files.table import parse_table

    kind = kind and find_name(("times", "intervals"), kind, kind="kind")
    unit = unit and find_name(PER_SECOND, unit, kind="unit")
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
            return from_table(stated, None, None, None, None)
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
        return from_table(upright(table), column, kind, unit, rate)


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
    check_count(samples, str(path))
    check_values(samples, "times", lambda beat: f"{path}, beat {beat + 1}")
    found = f"WFDB annotations at {rate:g} Hz{left_out(kept)}"
    no_gaps = np.zeros(len(samples) - 1, dtype=bool)
    return recording_of(str(path), found, samples / rate, no_gaps, is_ectopic(codes)[kept], [])
