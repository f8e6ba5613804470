"""Beats from a WFDB annotation file, the format of PhysioNet."""

import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from derive.errors import InputError, import_extra
from derive.files.beat_labels import CODES
from derive.files.limits import MAX_ANNOTATION_BYTES

_SUFFIXES = frozenset({".atr", ".ann", ".ari", ".ecg", ".qrs", ".gqrs", ".sqrs", ".wqrs", ".xqrs"})
_DEFINITION = re.compile(rb"(?<=\xfc)## (time resolution: [1-9])?")


def is_annotation(path: Path, raw: bytes) -> bool:
    """The format has no signature, but it is binary and ends in a zero word."""
    if not raw.endswith(b"\x00\x00") or path.suffix.lower() in (".xlsx", ".xls", ".gz", ".dat"):
        return False
    return path.suffix.lower() in _SUFFIXES or (bool(path.suffix) and _header(path).is_file())


def read_annotation(path: Path, raw: bytes) -> tuple[NDArray[np.float64], float | None, list[str]]:
    """The marks' sample numbers, the sampling rate if it is stated, and their codes."""
    if len(raw) > MAX_ANNOTATION_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {MAX_ANNOTATION_BYTES:,} bytes. Split it."
        )
    wfdb = import_extra("wfdb", "wfdb")
    # wfdb takes a name for a pattern or an address, so it gets a copy under a plain one.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "record.atr").write_bytes(_without_definitions(raw))
        if _header(path).is_file():
            shutil.copyfile(_header(path), Path(folder, "record.hea"))
        try:
            annotation = wfdb.rdann(str(Path(folder, "record")), "atr")
        except Exception as error:  # It checks nothing, so damage surfaces as any error.
            raise InputError(f"{path}: the WFDB annotations are damaged. Copy it again.") from error
    # A code of the file's own, or none, marks no beat.
    codes = [code if code in CODES else "+" for code in annotation.symbol]
    return annotation.sample.astype(float), annotation.fs or None, codes


def _header(path: Path) -> Path:
    return path.with_suffix(".hea")


def _without_definitions(raw: bytes) -> bytes:
    """Blank each "## " note but the first rate: wfdb 4.3 loops for ever on one it cannot read."""
    rate = next((match.start() for match in _DEFINITION.finditer(raw) if match[1]), None)
    return _DEFINITION.sub(lambda m: m[0] if m.start() == rate else b"  " + m[0][2:], raw)
