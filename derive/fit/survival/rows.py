"""Survival data in the one form that the fitter works on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from derive.fit.arrays import Array


class Rows(NamedTuple):
    """Checked, complete rows. A column that the user did not give is None.

    Where `exact` is 1 the event is at `time`. Elsewhere it lies in (time, upper]: `time` is -inf
    for left censoring, and `upper` is inf for right censoring and on exact rows.
    """

    time: Array
    exact: Array
    upper: Array | None
    entry: Array | None  # 0 where the row is followed from the origin.
    weights: Array | None
    offset: Array | None
    cluster: NDArray[np.intp] | None
    covariates: tuple[Array | None, ...]  # For each parameter, of shape (rows, slopes).

    @property
    def size(self) -> int:
        return len(self.time)

    def take(self, chosen: Any) -> "Rows":
        """Some of the rows. A slice copies nothing."""
        *columns, covariates = self
        return Rows._make([*_take(columns, chosen), tuple(_take(covariates, chosen))])

    def events(self) -> Array:
        """1 where the event is known to have happened, at a time or in an interval."""
        return self.exact if self.upper is None else self.exact + (self.upper < np.inf)

    def rough_times(self) -> Array:
        """One time for each row, with an interval at its middle."""
        if self.upper is None:
            return self.time
        lower = np.where(self.time > -np.inf, self.time, np.minimum(self.upper, 0))
        return np.where(self.upper < np.inf, (lower + self.upper) / 2, self.time)


class Tally(NamedTuple):
    """Counts of rows, and the same under the case weights."""

    rows: int
    events: int
    weight: float
    event_weight: float


def tally(rows: Rows) -> Tally:
    events = rows.events()
    count = int(np.add.reduce(events))
    if rows.weights is None:
        return Tally(rows.size, count, rows.size, count)
    return Tally(rows.size, count, float(rows.weights.sum()), float(rows.weights @ events))


def join(pieces: Sequence[Rows]) -> Rows:
    if len(pieces) == 1:
        return pieces[0]
    *columns, covariates = zip(*pieces, strict=True)
    return Rows._make([*_join(columns), tuple(_join(zip(*covariates, strict=True)))])


def _take(columns: Any, chosen: Any) -> list[Any]:
    return [None if column is None else column[chosen] for column in columns]


def _join(columns: Any) -> list[Any]:
    return [None if parts[0] is None else np.concatenate(parts) for parts in columns]
