"""Read a table as people save it. docs/files.md describes the forms."""

import gzip
import io
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from derive.errors import InputError
from derive.files.delimited import split_cells
from derive.files.grid import PADDING
from derive.files.layout import TableLayout, find_layout
from derive.files.limits import MAX_TABLE_BYTES, check_table_size
from derive.files.numerals import Cells, type_columns
from derive.files.text import decode, read_bytes, read_stream, source_name
from derive.files.totals import find_totals
from derive.files.workbook import XLS_MAGIC, XLSX_MAGIC, sheet_cells

_DECIMAL_MARKS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}
_TOTALS_NAMED = 5
_SKIPPED = "skipped as the total of other rows. If it is data, rename it and move it up."
_KEPT = "kept, though a number in it is the sum of those above. If it is a total, delete it."


def read_table(
    path: Path | str,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_line: int | None = None,
) -> pd.DataFrame:
    """The table in a CSV, TSV, Excel or Parquet file, or on standard input for "-".

    The index holds each row's line in the file, and `attrs["notes"]` says what was assumed.
    """
    return parse_table(
        read_bytes(path, max_bytes=MAX_TABLE_BYTES),
        source_name(path),
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_line=header_line,
    )


def parse_table(
    raw: bytes,
    source: str,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_line: int | None = None,
) -> pd.DataFrame:
    """The table in a file's bytes. They tell its format, whatever the file is called."""
    mark = _decimal_mark(decimal)
    raw = _unpacked(raw, source)
    if raw.startswith((XLSX_MAGIC, XLS_MAGIC)):
        grid, notes = sheet_cells(raw, source, sheet)
        delimiter = None
    elif sheet is not None:
        raise InputError(f"{source} is not an Excel workbook, so it has no sheets. Drop --sheet.")
    elif raw.startswith(b"PAR1") and b"\x00" in raw:
        return _parquet(raw, source, mark)
    else:
        text, guess = decode(raw, source, encoding)
        _reject_markup(text, source)
        notes = [f"{guess} If names look wrong, pass --encoding."] if guess else []
        grid, delimiter = split_cells(text, source, delimiter, mark)
    layout = find_layout(grid, source, delimiter=delimiter, header_line=header_line)
    table = _typed(layout, source, notes, mark, delimiter)
    totals = find_totals(table)
    remarks = [
        f"{source}, {table.index.name} {table.index[row]}: {text}"
        for rows, text in ((totals.certain[:_TOTALS_NAMED], _SKIPPED), (totals.possible, _KEPT))
        for row in rows
    ]
    if rest := len(totals.certain[_TOTALS_NAMED:]):
        remarks.append(f"{source}: skipped {rest:,} more such totals.")
    if totals.certain:
        # Their labels may have made text of a column of numbers.
        body = layout.body.keep(~np.isin(np.arange(len(table)), totals.certain))
        table = _typed(replace(layout, body=body), source, notes, mark, delimiter)
    table.attrs["notes"] += tuple(remarks)
    return table


def _typed(
    layout: TableLayout, source: str, notes: list[str], mark: str | None, delimiter: str | None
) -> pd.DataFrame:
    index = pd.Index(layout.body.lines, name="line" if delimiter else "row")
    named = [
        (name, cells)
        for name, cells in zip(layout.names, layout.body.columns, strict=True)
        if name or pc.max(pc.binary_length(cells)).as_py()
    ]
    return _frame(named, index, source, [*notes, *layout.notes], mark, delimiter)


def _decimal_mark(decimal: str | None) -> str | None:
    if decimal is not None and decimal.lower() not in _DECIMAL_MARKS:
        raise InputError(f"the decimal mark must be 'point' or 'comma', not {decimal!r}.")
    return None if decimal is None else _DECIMAL_MARKS[decimal.lower()]


def _unpacked(raw: bytes, source: str) -> bytes:
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    try:
        with gzip.open(io.BytesIO(raw)) as stream:
            return read_stream(cast(BinaryIO, stream), source, MAX_TABLE_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: the gzip file is damaged. Copy it again.") from error


def _reject_markup(text: str, source: str) -> None:
    start = text[:200].lstrip().lower()
    for kind, openings in (
        ("a web page or XML", ("<!doctype", "<html", "<?xml", "<table")),
        ("JSON", ('{"', "[{", "{\n", "[\n")),
        ("a PDF", ("%pdf",)),
    ):
        if start.startswith(openings):
            raise InputError(f"{source}: this is {kind}. Save the table as CSV, Excel or Parquet.")


def _parquet(raw: bytes, source: str, mark: str | None) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(raw))
        check_table_size(source, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read(use_threads=False)
        table.validate(full=True)
        if not len(table):
            raise InputError(f"{source} has no rows. Check the export that made it.")
        named = [
            (name.strip(), _as_in_text(column))
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]
        return _frame(named, pd.RangeIndex(1, len(table) + 1, name="row"), source, [], mark, None)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{source}: the Parquet file is damaged. Write it again.") from error


def _as_in_text(column: Cells) -> Cells:
    """A Parquet column with the type that the same values have in a CSV file."""
    if pa.types.is_dictionary(column.type) and not column.type.ordered:
        column = column.cast(column.type.value_type)
    if pa.types.is_decimal(column.type) or pa.types.is_null(column.type):
        return column.cast(pa.float64())
    if pa.types.is_boolean(column.type):
        return pc.utf8_upper(column.cast(pa.string()))
    if pa.types.is_integer(column.type) and column.null_count and column.type.bit_width == 64:
        return column.cast(pa.string())  # pandas would round long keys to floats.
    if column.type in (pa.string(), pa.large_string(), pa.string_view()):
        return pc.utf8_trim(column.cast(pa.string()), PADDING)
    return column


def _frame(
    named: Sequence[tuple[str, Cells]],
    index: pd.Index,
    source: str,
    notes: list[str],
    mark: str | None,
    delimiter: str | None,
) -> pd.DataFrame:
    names = [name or f"V{i + 1}" for i, (name, _) in enumerate(named)]
    columns = dict(enumerate(cells for _, cells in named))
    typed = type_columns(
        {i: cells for i, cells in columns.items() if cells.type == pa.string()},
        decimal=mark,
        delimiter=delimiter,
        name=names.__getitem__,
        place=lambda row: f"{source}, {index.name} {index[row]}",
    )
    columns |= typed.columns
    frame = pa.table(list(columns.values()), names=list(map(str, columns))).to_pandas()
    frame.columns, frame.index = names, index
    frame.attrs.update(
        source=source,
        notes=(*notes, *typed.notes),
        doubts={names[i]: doubt for i, doubt in typed.doubts.items()},
    )
    return frame
