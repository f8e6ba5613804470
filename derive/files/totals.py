"""Find the rows of totals in a table by their arithmetic, since their labels vary or are absent."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from derive.files.spelling import fold

# Longer tables are not made by hand, and reading each label would slow them.
_MOST_ROWS_WITH_SUBTOTALS = 100_000
_LABEL = re.compile(
    r"\b((sub)?tota+l[esi]?|(zwischen)?summe|sum|overall|(ins)?gesamt)\b|^all\b|^σ$"
)
# With fewer terms, a number is the sum of the others by chance too often: 1, 1, 2.
_LEAST_TERMS = 3
_LEAST_TERMS_OF_ONE_COLUMN = 8


class Totals(NamedTuple):
    """Positions of rows."""

    certain: list[int]
    possible: list[int]


def find_totals(table: pd.DataFrame) -> Totals:
    columns = [column for _, column in table.items()]
    numbers = [column.to_numpy() for column in columns if column.dtype == np.float64]
    if len(table) <= _LEAST_TERMS or not numbers:
        return Totals([], [])
    with np.errstate(all="ignore"):
        if len(table) <= _MOST_ROWS_WITH_SUBTOTALS:
            for column in [each for each in columns[:2] if each.dtype.kind == "O"]:
                rows = _labelled(column)
                if rows and any(_are_totals(rows, values) for values in numbers):
                    return Totals(rows, [])
        return _closing_total(numbers)


def _labelled(column: pd.Series) -> list[int]:
    codes, labels = column.factorize()
    chosen = [i for i, label in enumerate(labels.tolist()) if _LABEL.search(fold(label))]
    return np.flatnonzero(np.isin(codes, chosen)).tolist()


def _are_totals(rows: list[int], values: NDArray[np.float64]) -> bool:
    """Whether each sums its section or the whole. One that does not makes the word a category."""
    terms = np.nan_to_num(values)
    terms[rows] = 0
    if np.count_nonzero(terms) < max(_LEAST_TERMS, len(rows) + 1):
        return False
    running, given = np.cumsum(terms), values[rows]
    sections = np.diff(running[rows], prepend=0)
    return bool(((_equal(given, sections) | _equal(given, running[-1])) & (given != 0)).all())


def _closing_total(numbers: list[NDArray[np.float64]]) -> Totals:
    """With no known label, it takes two different sums to tell a total from a large value."""
    filled = [values for values in numbers if not np.isnan(values[-1])]
    terms = {
        float(values[-1]): np.count_nonzero(values[:-1] > 0)
        for values in filled
        if values[-1] > 0 and _equal(values[-1], np.nansum(values[:-1]))
    }
    last = [len(numbers[0]) - 1]
    if sum(count >= _LEAST_TERMS for count in terms.values()) >= max(2, len(filled) / 3):
        return Totals(last, [])
    return Totals([], last if max(terms.values(), default=0) >= _LEAST_TERMS_OF_ONE_COLUMN else [])


def _equal(given: ArrayLike, total: ArrayLike) -> NDArray[np.bool_]:
    return np.abs(np.subtract(given, total)) < 1e-9 * np.abs(total)
