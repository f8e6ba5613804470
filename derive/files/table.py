"""Read a table as people save it."""

import sys
from pathlib import Path

import pandas as pd

from derive.errors import InputError


def read_table(
    path: Path | str,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_line: int | None = None,
) -> pd.DataFrame:
    """The table in a file, or on standard input for "-". Its index holds each row's line."""
    try:
        table = pd.read_csv(sys.stdin if str(path) == "-" else path, float_precision="round_trip")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from error
    table.index = pd.RangeIndex(2, len(table) + 2, name="line")
    table.attrs.update(source=str(path), notes=())
    return table
