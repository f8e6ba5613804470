"""Write a CSV file block by block, so that a long result is never whole in memory."""

import csv
import io
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from derive.files.atomic import replacing
from derive.files.spelling import is_number

Block = Mapping[str, Any]


@contextmanager
def csv_writer(path: Path) -> Iterator[Callable[[Block], None]]:
    """Yield a function that appends a block of columns. The file appears only once it is whole.

    Numbers keep every digit, NaN is an empty cell, and a truth value is true or false.
    """
    with replacing(path) as scratch, scratch.open("wb") as file:
        started = False

        def append(block: Block) -> None:
            nonlocal started
            if not started:
                _write_header(file, block)
                started = True
            _write_rows(file, block)

        yield append


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from running a text as a formula, by the apostrophe that OWASP advises."""
    risky = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if risky and not is_number(cell) else cell


def _write_header(file: BinaryIO, block: Block) -> None:
    line = io.StringIO()
    csv.writer(line).writerow(map(_as_text, block))
    file.write(line.getvalue().removesuffix("\r\n").encode() + b"\n")


def _write_rows(file: BinaryIO, block: Block) -> None:
    # Arrow prints floats many times faster than Python does.
    import pyarrow as pa
    import pyarrow.csv

    arrays = []
    for column in map(np.asarray, block.values()):
        if column.dtype.kind in "biuf":
            arrays.append(pa.array(column, mask=column != column))
        else:
            cells = [None if cell is None else _as_text(str(cell)) for cell in column]
            arrays.append(pa.array(cells, pa.string()))
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(pa.table(arrays, names=list(block)), file, options)
