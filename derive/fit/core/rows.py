"""Data in the one form that the fitter works on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from derive.fit.arrays import Array, Index


class Rows(NamedTuple):
    """Checked, complete rows. A column that the user did not give is None."""

    outcome: Any  # A named tuple of columns, which only the row likelihood understands.
    weights: Array | None
    offset: Array | None
    cluster: Index | None
    covariates: tuple[Array | None, ...]  # For each parameter, of shape (rows, slopes).

    @property
    def size(self) -> int:
        return len(self.outcome[0])

    @property
    def weights_or_ones(self) -> Array:
        return np.ones(self.size) if self.weights is None else self.weights

    @property
    def fractions(self) -> int:
        """How many weights are not whole numbers."""
        if self.weights is None:
            return 0
        return int(np.count_nonzero(self.weights != np.rint(self.weights)))

    def take(self, chosen: Any) -> "Rows":
        """Some of the rows. A slice copies nothing."""
        outcome, *columns, covariates = self
        taken: Any = self.outcome._make(_take(outcome, chosen))
        return Rows._make([taken, *_take(columns, chosen), tuple(_take(covariates, chosen))])


class Tally(NamedTuple):
    """Counts of the rows and of those that are not censored, and the same under the weights."""

    rows: int
    events: int
    weight: float
    event_weight: float  # The measure of every tolerance, since the information grows with it.
    fractions: int = 0  # How many weights are not whole numbers.


def join(pieces: Sequence[Rows]) -> Rows:
    if len(pieces) == 1:
        return pieces[0]
    outcomes, *columns, covariates = zip(*pieces, strict=True)
    outcome = pieces[0].outcome._make(_join(zip(*outcomes, strict=True)))
    return Rows._make([outcome, *_join(columns), tuple(_join(zip(*covariates, strict=True)))])


def _take(columns: Any, chosen: Any) -> list[Any]:
    return [None if column is None else column[chosen] for column in columns]


def _join(columns: Any) -> list[Any]:
    return [None if parts[0] is None else np.concatenate(parts) for parts in columns]
