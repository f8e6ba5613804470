"""Split text into cells: find the delimiter, and keep each row's line."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.csv

from derive.errors import InputError
from derive.files import grid
from derive.files.grid import Grid, Row
from derive.files.limits import check_table_size
from derive.files.numerals import looks_numeric

SPACE = " "
SINGLE_COLUMN = "\x1f"  # A delimiter that no text has.

_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACE, "comma": ",", "semicolon": ";"}
_SAMPLE_LINES = 1000
_SAMPLE_CHARACTERS = 2_000_000
_QUOTED = re.compile(r'"[^"]*"')
_DECLARED = re.compile(r'"?sep=(.)"?[ \t;,]*\n', re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[-+−]?\d+(\.\d{3})*(,\d+)?([eE][-+]?\d+)?")


def split_cells(
    text: str, source: str, delimiter: str | None, decimal: str | None
) -> tuple[Grid, str]:
    """The cells, and the delimiter between them."""
    lines = text.count("\n")
    check_table_size(source, lines - 1, 1)
    delimiter = _named(delimiter)
    if declared := _DECLARED.match(text):  # Excel's way to name the delimiter.
        delimiter, text = delimiter or _named(declared[1]), text[declared.end() - 1 :]
    delimiter = delimiter or _detect(text[:_SAMPLE_CHARACTERS], source, decimal)
    stream = io.BytesIO(text.encode(errors="replace"))
    rows = _rows(stream, source, delimiter)
    top = list(itertools.islice(rows, _SAMPLE_LINES))
    if len(top) == _SAMPLE_LINES:
        check_table_size(source, lines - 1, max(len(cells) for _, cells in top))
        if rest := _regular_rest(stream, delimiter, width=len(top[-1][1])):
            return grid.stack([grid.from_rows(top, source), rest]), delimiter
    return grid.from_rows(itertools.chain(top, rows), source), delimiter


def _named(delimiter: str | None) -> str | None:
    if delimiter is None:
        return None
    character = _NAMES.get(delimiter.lower(), delimiter)
    if len(character) != 1 or character in '"\r\n\x00':
        raise InputError(f"the delimiter must be a character, 'tab' or 'space', not {delimiter!r}.")
    return character


def _detect(sample: str, source: str, decimal: str | None) -> str:
    """The first delimiter that splits most lines of data, and sets a number free in them."""
    sample = "\n".join(sample.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    unquoted = _QUOTED.sub(lambda cell: "0" if looks_numeric(cell[0][1:-1]) else "x", sample)
    lines = [line[:2000] for line in unquoted.split("\n") if line.strip()]
    lines = [line for line in lines if not line.startswith("# ")] or lines
    data = [line for line in lines if re.search(r"\d", line)] or lines
    data = data[len(data) // 3 :]  # Titles may outnumber the rows of a short table.
    tight = [re.sub(r"([,;])[ \t]+", r"\1", line) for line in data]
    for delimiter in "\t;|":
        if _splits(tight, delimiter):
            return delimiter
    spaced = [re.sub(r"[ \t]+", SPACE, line.strip()) for line in data]
    if _has_decimal_commas(spaced) and not _has_comma_header(lines, data):
        if _splits(spaced, SPACE):
            return SPACE
        if _is_one_column(lines, source, decimal):
            return SINGLE_COLUMN
    if _splits(data, ","):
        return ","
    if _splits(spaced, SPACE):
        return SPACE
    return next((each for each in "\t;," if _most(each in line for line in lines)), SINGLE_COLUMN)


def _most(truths: Iterable[bool]) -> bool:
    truths = list(truths)
    return 2 * sum(truths) > len(truths)


def _splits(lines: Sequence[str], delimiter: str) -> bool:
    split = [line.split(delimiter) for line in lines if delimiter in line]
    freed = sum(any(looks_numeric(cell.strip()) for cell in cells) for cells in split)
    return 2 * len(split) >= len(lines) and 2 * freed >= len(split) > 0


def _has_decimal_commas(lines: Sequence[str]) -> bool:
    words = [word for line in lines for word in line.split(SPACE) if "," in word]
    return sum(_COMMA_NUMBER.fullmatch(word) is not None for word in words) > 0.9 * len(words)


def _has_comma_header(lines: Sequence[str], data: Sequence[str]) -> bool:
    """Whether a line has words between as many commas as the data have."""
    headers = {line.count(",") for line in lines if re.search(r"[^\d\s],\S|,[^\d\s]", line)}
    return _most(line.count(",") in headers for line in data)


def _is_one_column(lines: Sequence[str], source: str, decimal: str | None) -> bool:
    """Whether lines such as 4,136 are one number each, rather than two."""
    lines = [line.strip() for line in lines]
    numeric = [line for line in lines if _COMMA_NUMBER.fullmatch(line)]
    above = lines[: lines.index(numeric[0])] if numeric else lines
    if decimal is None and not _most("," in line for line in numeric):
        return not (above and "," in above[-1])
    if above:
        return "," not in above[-1] or (decimal == "," and ", " in above[-1])
    whole = [line.partition(",")[0] for line in numeric]
    counts = all(map(str.isdecimal, whole)) and set(np.diff(np.array(whole, float))) == {1}
    if counts and decimal is None:
        raise InputError(
            f"{source}: {numeric[0]!r} could be a row number and a value, or one number with a "
            "decimal comma. Pass --delimiter comma or --decimal comma."
        )
    return decimal != "."


def _rows(stream: io.BytesIO, source: str, delimiter: str) -> Iterator[Row]:
    record: list[str] = []

    def lines() -> Iterator[str]:
        for raw in stream:
            line = raw.decode()
            if delimiter == SPACE:
                line = line.replace("\t", SPACE).strip() + "\n"
            if not record and line.startswith("# ") and line.count('"') % 2:
                line = line.replace('"', "'")  # A comment's lone quote opens no cell.
            record.append(line)
            yield line

    number = 1
    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if len(record) > 1 or (cells and cells[-1].endswith("\n")):
                _check_line_breaks(record, delimiter, len(cells))
            if cells:
                yield number, cells
            number += len(record)
            record.clear()
    except csv.Error:
        if len(record) == 1 and '"' not in record[0]:
            raise InputError(
                f"{source}, line {number}: a cell is past the limit of {csv.field_size_limit():,} "
                "characters. Check that this is a table, or pass --delimiter."
            ) from None
        raise InputError(
            f'{source}, line {number}: a quote (") opens here and takes in the lines below. '
            "Close it or remove it."
        ) from None


def _check_line_breaks(record: Sequence[str], delimiter: str, width: int) -> None:
    """A quoted cell may hold line breaks, but a stray quote must not swallow rows."""
    list(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))
    if all(line.count(delimiter) == width - 1 for line in record):
        raise csv.Error


def _regular_rest(stream: io.BytesIO, delimiter: str, width: int) -> Grid | None:
    """The remaining lines by Arrow's much faster parser, if each is a row of this width."""
    content = stream.getvalue()
    rest = content[stream.tell() :].rstrip(b"\n")
    if delimiter == SPACE or not delimiter.isascii() or delimiter.encode() + b' "' in rest:
        return None
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(rest),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 24, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowException:
        return None
    if len(table) != rest.count(b"\n") + 1:
        return None
    first = content.count(b"\n", 0, stream.tell()) + 1
    return grid.from_columns(table.columns, np.arange(first, first + len(table)), width)
