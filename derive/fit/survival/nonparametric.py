"""The survival curve that assumes no family: Kaplan and Meier's, or Turnbull's for intervals."""

import numpy as np

from derive.fit.arrays import Array, Index
from derive.fit.core.rows import Rows

_MOST_SWEEPS = 5000
_PRECISION = 1e-7


def product_limit(rows: Rows) -> tuple[Array, Array]:
    """The corners (times, survival) of the curve, which straight lines join."""
    weights = rows.weights_or_ones
    entry = np.full(rows.size, -np.inf)
    if rows.outcome.entry is not None:
        entry = np.where(rows.outcome.entry > 0, rows.outcome.entry, -np.inf)
    if rows.outcome.upper is not None and (rows.outcome.upper < np.inf).any():
        starts, ends, survival = _turnbull(rows, rows.outcome.upper, entry, weights)
    else:
        ends, survival = _kaplan_meier(rows, entry, weights)
        starts = ends
    before = np.concatenate([[1.0], survival])
    times = np.column_stack([starts, ends]).ravel()
    levels = np.column_stack([before[:-1], survival]).ravel()
    last = max(rows.outcome.time.max(), times.max(initial=-np.inf))
    return np.append(times, last), np.append(levels, before[-1])


def _kaplan_meier(rows: Rows, entry: Array, weights: Array) -> tuple[Array, Array]:
    times = np.unique(rows.outcome.time[rows.outcome.exact > 0])

    def reaching(bounds: Array) -> Array:
        """The weight of the rows whose bound is at or after each time."""
        passed = np.bincount(np.searchsorted(times, bounds, "right"), weights, len(times) + 1)
        return passed[::-1].cumsum()[::-1][1:]

    at = np.searchsorted(times, rows.outcome.time)
    deaths = np.bincount(at, weights * rows.outcome.exact, len(times) + 1)[:-1]
    return times, np.cumprod(
        1 - np.minimum(deaths / (reaching(rows.outcome.time) - reaching(entry)), 1)
    )


def _turnbull(rows: Rows, upper: Array, entry: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Self-consistency (Turnbull 1976), in terms of hazards so that it allows delayed entry."""
    exact = rows.outcome.exact > 0
    lower = np.where(exact, np.nextafter(rows.outcome.time, -np.inf), rows.outcome.time)
    upper = np.where(exact, rows.outcome.time, upper)
    # Mass lies only on cells that begin at a lower bound and end at an upper bound or an entry.
    cuts = np.unique(np.concatenate([lower, upper, entry, [np.inf]]))
    ends_cell = np.isin(cuts[1:], np.concatenate([upper, entry])) | (cuts[1:] == np.inf)
    kept = np.isin(cuts[:-1], lower) & ends_cell
    starts, ends = cuts[:-1][kept], cuts[1:][kept]
    cells = len(ends)
    first, entered = np.searchsorted(starts, lower), np.searchsorted(starts, entry)
    past = np.searchsorted(ends, upper, "right")

    def running(places: Index, amounts: Array) -> Array:
        return np.bincount(places, amounts, cells + 1).cumsum()[:-1]

    arrived = running(entered, weights)
    survival = np.linspace(1, 0, cells + 1)
    for _ in range(_MOST_SWEEPS):
        density = weights / (survival[first] - survival[past])
        deaths = -np.diff(survival) * (running(first, density) - running(past, density))
        at_risk = arrived - deaths.cumsum() + deaths
        hazard = np.clip(np.nan_to_num(deaths / at_risk), 1e-12, 1 - 1e-6)
        previous, survival = survival, np.concatenate([[1.0], np.cumprod(1 - hazard)])
        if abs(survival - previous).max() < _PRECISION:
            break
    finite = ends < np.inf
    starts = np.where(starts == -np.inf, np.minimum(ends, 0), starts)
    return starts[finite], ends[finite], survival[1:][finite]
