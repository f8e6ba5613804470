"""A file's cells as text, before anything is known of header or types."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from derive.files.limits import MAX_CELLS, check_table_size

# Spaces of all kinds, the padding of fixed-width exports, and the marks of joined files.
PADDING = " \t\n\x0b\x0c\x00\xa0\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
_CHUNK_CELLS = 500_000

Row = tuple[int, Sequence[str]]  # A line's number, and its cells.


@dataclass(frozen=True)
class Grid:
    """Trimmed cells by column. A row that is short is filled up with empty cells."""

    columns: list[pa.ChunkedArray]
    lines: NDArray[np.int64]
    widths: NDArray[np.int64]  # How many cells each row had in the file.

    def __len__(self) -> int:
        return len(self.lines)

    def rows(self, start: int, stop: int) -> list[list[str]]:
        cells = [column[start:stop].to_pylist() for column in self.columns]
        return [list(row) for row in zip(*cells, strict=True)]

    def __getitem__(self, rows: slice) -> "Grid":
        return Grid([column[rows] for column in self.columns], self.lines[rows], self.widths[rows])

    def keep(self, mask: NDArray[np.bool_]) -> "Grid":
        if mask.all():
            return self
        chosen = pa.array(mask)
        columns = [column.filter(chosen) for column in self.columns]
        return Grid(columns, self.lines[mask], self.widths[mask])

    def extents(self) -> NDArray[np.int64]:
        """For each row, the number of cells up to the last that is filled."""
        extents = np.zeros(len(self), dtype=np.int64)
        for i, column in enumerate(self.columns):
            extents[pc.binary_length(column).to_numpy() > 0] = i + 1
        return extents


def from_columns(columns: Iterable[pa.ChunkedArray], lines: Iterable[int], widths: object) -> Grid:
    numbers = np.asarray(lines, dtype=np.int64)
    trimmed = [pc.utf8_trim(column, PADDING) for column in columns]
    return Grid(trimmed, numbers, np.full(len(numbers), widths, dtype=np.int64))


def from_rows(rows: Iterable[Row], source: str, *, max_cells: int = MAX_CELLS) -> Grid:
    """Gather rows in chunks, since a cell takes far less room in Arrow than as a Python string."""
    grids: list[Grid] = []
    chunk: list[Row] = []
    count = width = 0
    for count, row in enumerate(rows, start=1):
        chunk.append(row)
        if len(row[1]) > width or len(chunk) * width >= _CHUNK_CELLS:
            width = max(width, len(row[1]))
            check_table_size(source, count, width, cells=max_cells)
            if len(chunk) * width >= _CHUNK_CELLS:
                grids.append(_transpose(chunk))
                chunk = []
    check_table_size(source, count, width, cells=max_cells)
    return stack([*grids, _transpose(chunk)])


def stack(grids: Sequence[Grid]) -> Grid:
    if len(grids) == 1:
        return grids[0]
    blanks = [pa.repeat("", len(grid)) for grid in grids]
    columns = []
    for i in range(max(len(grid.columns) for grid in grids)):
        chunks: list[pa.Array] = []
        for grid, blank in zip(grids, blanks, strict=True):
            chunks += grid.columns[i].chunks if i < len(grid.columns) else [blank]
        columns.append(pa.chunked_array(chunks, pa.string()))
    lines = np.concatenate([grid.lines for grid in grids])
    return Grid(columns, lines, np.concatenate([grid.widths for grid in grids]))


def _transpose(rows: Sequence[Row]) -> Grid:
    cells = itertools.zip_longest(*(row for _, row in rows), fillvalue="")
    columns = (pa.chunked_array([pa.array(column, pa.string())]) for column in cells)
    return from_columns(columns, [line for line, _ in rows], [len(row) for _, row in rows])
