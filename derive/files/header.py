"""Find the row of column names, among titles, details of the export, and units."""

import re
from collections.abc import Sequence

import numpy as np

from derive.files.grid import Grid
from derive.files.numerals import looks_numeric
from derive.files.spelling import MISSING_NUMBER, fold

_TOP_ROWS = 300
_TOP_CELLS = 200_000
_UNIT = re.compile(
    r"[(\[].*[)\]]|%|-|[mµμ]?s|m?sec|seconds?|min|minutes?|h|hours?|d|days?|weeks?|months?|y|yrs?"
    r"|years?|bpm|hz|[kmµμ]?g|[cmk]?m|m?l|mmhg|\w+/\w+|units?|count|n|no\.?|text|number|°c"
)


def find_header(grid: Grid) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row of data.

    The header is the row above the data that has the most names over columns of numbers.
    """
    top = _Top(grid)
    if not top.numeric.any():
        first = int(top.wide.argmax())
        return first, first + 1
    best = None
    for row in range(len(top.cells)):
        if top.is_complete_data(row) and not top.is_export_detail(row, headed=best is not None):
            break
        if top.could_be_header(row) and (best is None or top.outranks(row, best)):
            best = row
    return (None, top.first_data()) if best is None else (best, best + 1)


def is_word(cell: str) -> bool:
    return cell.lower() not in MISSING_NUMBER and not looks_numeric(cell)


def is_units(cells: Sequence[str]) -> bool:
    filled = [fold(cell) for cell in cells if cell]
    named = any(cell not in MISSING_NUMBER for cell in filled)
    return named and all(len(cell) < 40 and _UNIT.fullmatch(cell) for cell in filled)


class _Top:
    """The first rows of a grid. Their lower half shows what a row of data looks like."""

    def __init__(self, grid: Grid) -> None:
        rows = grid.rows(0, min(_TOP_ROWS, max(_TOP_CELLS // len(grid.columns), 10)))
        self.cells = np.array(rows, dtype=object)
        self.words = np.array([[is_word(cell) for cell in row] for row in rows])
        self.numbers = np.array([[looks_numeric(cell) for cell in row] for row in rows])
        self.after_gap = np.diff(grid.lines[: len(rows)], prepend=0) > 1
        lower = slice(len(rows) // 2, len(rows))
        self.numeric = self.numbers[lower].sum(axis=0) >= self.words[lower].sum(axis=0).clip(1)
        filled = (self.cells != "").sum(axis=1)
        usual = np.sort(filled[lower])[len(filled[lower]) // 2]
        self.complete = filled >= usual
        # pandas leaves the name of the first column empty.
        self.wide = (2 * filled > usual) | ((filled == usual - 1) & (self.cells[:, 0] == ""))
        self.unbroken = grid.widths[: len(rows)] >= np.median(grid.widths[lower])

    def is_data(self, row: int) -> bool:
        return self.numbers[row, self.numeric].any() and not self.words[row, self.numeric].any()

    def is_complete_data(self, row: int) -> bool:
        return self.complete[row] and self.is_data(row)

    def is_export_detail(self, row: int, *, headed: bool) -> bool:
        """Whether the row is such as "Rate, 360", which passes for data above the true header."""
        if self.numeric[0]:
            return False
        for below in range(row + 1, len(self.cells) // 2 + 1):
            if self.words[below].sum() > 1 and not self.numbers[below].any():
                return (self.after_gap[below] or not headed) and not self._recurs(below)
        return False

    def could_be_header(self, row: int) -> bool:
        return self.wide[row] and self._names(row) > 0

    def outranks(self, row: int, earlier: int) -> bool:
        """A tie goes to the later row, unless that gives units or is data with a stray word."""
        if is_units(self.cells[row]) and row == earlier + 1:
            return False
        if self._names(row) != self._names(earlier):
            return self._names(row) > self._names(earlier)
        if row == 1 and self.words[:2].all() and 1 == self.numeric.sum() < len(self.numeric):
            return self.cells[0, 0].endswith(":")
        among_data = any(map(self.is_data, range(earlier, row))) and not self.after_gap[row]
        return not among_data and not self._recurs(row)

    def first_data(self) -> int:
        return int((self.numbers.any(axis=1) & (self.wide | self.unbroken)).argmax())

    def _names(self, row: int) -> int:
        return len(set(self.cells[row, self.numeric & self.words[row]]))

    def _recurs(self, row: int) -> bool:
        """Whether a word of the row comes again below it, as a category does and a name not."""
        return bool(((self.cells[row + 1 :] == self.cells[row]) & self.words[row]).any())
