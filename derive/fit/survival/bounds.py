"""From a user's times, events, upper bounds and entries to what is known of each event."""

from typing import Any, NamedTuple

import numpy as np

from derive.fit.arrays import Array
from derive.fit.columns import describe, reject_rows


class Times(NamedTuple):
    """What is known of each event. A column that the user did not give is None.

    Where `exact` is 1 the event is at `time`. Elsewhere it lies in (time, upper]: `time` is -inf
    for left censoring, and `upper` is inf for right censoring and on exact rows.
    """

    time: Array
    exact: Array
    upper: Array | None
    entry: Array | None  # 0 where the row is followed from the origin.
    known: Array | None = None  # The family's columns, of shape (rows, columns).

    def columns(self, chosen: Any = slice(None)) -> Any:
        return () if self.known is None else self.known[chosen].T

    def events(self) -> Array:
        """1 where the event is known to have happened, at a time or in an interval."""
        return self.exact if self.upper is None else self.exact + (self.upper < np.inf)

    def rough_times(self) -> Array:
        """One time for each row, with an interval at its middle."""
        if self.upper is None:
            return self.time
        lower = np.where(self.time > -np.inf, self.time, np.minimum(self.upper, 0))
        return np.where(self.upper < np.inf, (lower + self.upper) / 2, self.time)


class Sources(NamedTuple):
    """Where the columns came from, for messages."""

    table: Any
    time: Any
    upper: Any
    entry: Any


def check_times(time: Array, sources: Sources, *, positive: bool) -> None:
    """For exact and right-censored times."""
    if positive and not np.minimum.reduce(time, initial=np.inf) > 0:
        reject_rows(
            time <= 0,
            sources.table,
            lambda row: (
                f"{describe(sources.time, 'time')} is {time[row]:g}, but a time must be positive. "
                "Correct or remove the row; an event before a known time needs an upper bound."
            ),
        )


def read_bounds(
    lower: Array, upper: Array, event: Array | None, sources: Sources, *, positive: bool
) -> tuple[Array, Array, Array]:
    """The columns `time`, `exact` and `upper` of `Times`. `time` is NaN if nothing is known."""
    lower_name, upper_name = describe(sources.time, "time"), describe(sources.upper, "upper")
    upper = np.where(np.isnan(upper), np.inf, upper)
    reject_rows(
        (upper < lower) | (lower == np.inf) | (upper == -np.inf),
        sources.table,
        lambda row: (
            f"({lower[row]:g}, {upper[row]:g}] is not an interval. {lower_name} must be the lower "
            f"bound and {upper_name} the upper."
        ),
    )
    exact = upper == lower
    if event is not None:
        reject_rows(
            (event == 0) & ~exact & (upper < np.inf),
            sources.table,
            lambda row: (
                f"the row has no event, yet {upper_name} says that it happened by {upper[row]:g}. "
                "Leave the upper bound empty, or give no event column."
            ),
        )
        upper = np.where(event == 0, np.inf, upper)
        exact = (event == 1) & (exact | (upper == np.inf))
    unbounded = ~(lower > -np.inf)
    zero = (lower == 0) & ~exact
    if not positive and ((upper < 0) | ((lower < 0) & ~unbounded)).any():
        reject_rows(
            zero,
            sources.table,
            lambda _: (
                f"{lower_name} is 0, which means left-censored, but among negative times it may "
                "be a true bound. Add a constant to all the times, so that no bound is 0."
            ),
        )
    left = unbounded | zero
    check_times(np.where(left, np.nan, lower), sources, positive=positive)
    check_times(upper, sources._replace(time=sources.upper), positive=positive)
    time = np.where(left, np.where(upper < np.inf, -np.inf, np.nan), lower)
    return time, exact.astype(float), np.where(exact, np.inf, upper)


def apply_entry(time: Array, upper: Array | None, entry: Array, sources: Sources) -> Array:
    """Check the entries. A left-censored event after a delayed entry is an interval from there."""
    name = describe(sources.entry, "entry")
    reject_rows(
        entry < 0,
        sources.table,
        lambda row: f"{name} is {entry[row]:g}. Give 0 for a row that is followed from the start.",
    )
    late = entry > 0
    if upper is None:
        exit_, too_late = time, entry >= time
    else:
        exit_ = np.where(time == -np.inf, upper, time)
        is_interval = (time > -np.inf) & (upper < np.inf)
        too_late = np.where(is_interval, entry > exit_, entry >= exit_)
        time = np.where(late & (time == -np.inf), entry, time)
    reject_rows(
        late & too_late,
        sources.table,
        lambda row: (
            f"{name} is {entry[row]:g}, which is not before the exit at {exit_[row]:g}. "
            "Correct or remove the row."
        ),
    )
    return time
