"""The log-likelihoods of many overlapping windows of one recording, evaluated together.

Neighbouring windows share nearly all their rows. So a tile of them takes one design, with weight
zero on the rows outside each window, and the chain rule becomes a few large matrix products.
A point is (dispersion, θ).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from derive.fit.arrays import Array, Index
from derive.fit.assemble import in_order, layout_for
from derive.fit.beats.distribution import arguments, dispersion_first, positive
from derive.fit.beats.series import Series
from derive.fit.kernel import Kernel
from derive.fit.newton import Problems

# Row terms in a tile: enough to outweigh NumPy's cost per call, and few enough to stay in cache.
_TILE = 8_000


class Windows:
    """Window w holds the rows `first[w]` up to `stop[w]`, and row `stop[w]` is its open interval.

    Neither bound may fall from one window to the next. Weights are relative to the window's last
    closed interval: the passing of time scales them all alike, which moves no maximum.
    """

    def __init__(
        self, kernel: Kernel, series: Series, first: Index, stop: Index, alpha: float
    ) -> None:
        rows = slice(first[0], stop[-1] + 1)
        self.kernel = kernel
        self.first, self.stop = first - rows.start, stop - rows.start
        self.design = series.design(rows)
        self.layout = layout_for([None, self.design])
        self.products = self.layout.products([None, self.design])
        self.intervals = series.intervals[rows]
        self.prepared = kernel.prepare(self.intervals)
        self.weights = _weights(series.beats[rows], self.first, self.stop, alpha)
        if not series.usable[rows].all():
            self.weights *= series.usable[rows]
        self.total_weight = self.weights.sum(axis=1)
        self.mean_interval = self.weights @ self.intervals / self.total_weight
        self.history = self.design.T[self.stop]
        # The extremes of each window's intervals, those of its history among them.
        every = np.concatenate([self.design[:0:-1, 0], self.intervals])
        bounds = np.column_stack([self.first, self.stop + len(series.lags)]).ravel()
        self.shortest = np.minimum.reduceat(every, bounds)[::2]
        self.longest = np.maximum.reduceat(every, bounds)[::2]

    def __len__(self) -> int:
        return len(self.first)

    def predict(self, point: Array, window: Index | slice = slice(None)) -> Array:
        """The μ of the open interval."""
        return np.einsum("bi,bi->b", point[:, 1:], self.history[window])

    def tiles(self, window: Index) -> Iterator[tuple[slice, slice]]:
        """Split a sorted batch of windows into parts, each with the rows that it covers."""
        first, stop = self.first[window], self.stop[window] + 1
        counts = np.arange(1, len(window) + 1)
        start = 0
        while start < len(window):
            spans = stop[start : start + _TILE // (stop[start] - first[start])] - first[start]
            end = start + max(int((spans * counts[: len(spans)]).searchsorted(_TILE)), 1)
            yield slice(start, end), slice(first[start], stop[end - 1])
            start = end


def _weights(beats: Array, first: Index, stop: Index, alpha: float) -> Array:
    # The beat that ends each row; short windows repeat their first, which does no harm.
    ends = np.maximum(stop[:, None] - np.arange((stop - first).max()), first[:, None] + 1)
    weights = np.zeros((len(first), len(beats)))
    place = ends + (np.arange(len(first)) * len(beats) - 1)[:, None]
    weights.ravel()[place] = np.exp(alpha * (beats[ends] - beats[stop, None]))
    return weights


@dataclass(frozen=True)
class Likelihoods:
    """A batch of problems for the solver: windows in order, each censored at a time if given."""

    windows: Windows
    window: Index
    elapsed: Array | None = None

    def __len__(self) -> int:
        return len(self.window)

    def __getitem__(self, problems: Problems) -> "Likelihoods":
        elapsed = None if self.elapsed is None else self.elapsed[problems]
        return replace(self, window=self.window[problems], elapsed=elapsed)

    def value(self, point: Array, problems: Problems) -> Array:
        batch, logpdf = self[problems], self.windows.kernel.natural["logpdf"]
        value = np.zeros(len(point))
        if batch.elapsed is not None:
            value += self.windows.kernel.natural["logsf"].value(*batch._open_rows(point))
        for part, _, weights, inputs in batch._closed_rows(point):
            value[part] += np.einsum("br,br->b", logpdf.value(*inputs), weights)
        return value

    def derivatives(self, point: Array, problems: Problems) -> tuple[Array, Array, Array]:
        batch, windows, terms = self[problems], self.windows, self.windows.kernel.natural
        layout = windows.layout
        sums = np.empty((layout.lengths[2], len(point)))
        for part, rows, weights, inputs in batch._closed_rows(point):
            closed = in_order(dispersion_first(terms["logpdf"].derivatives(*inputs)))
            layout.reduce_each(closed, weights, windows.products[:, rows], sums[:, part])
        if batch.elapsed is not None:
            # The open interval is the design's next row, and its weight is one.
            last = in_order(dispersion_first(terms["logsf"].derivatives(*batch._open_rows(point))))
            products = windows.products.take(windows.stop[batch.window], axis=1)
            sums += layout.row_by_row(np.array(last), products)
        return sums[0], layout.gradient(sums), layout.hessian(sums)

    def _closed_rows(self, point: Array) -> Iterator[tuple[slice, slice, Array, tuple[Any, ...]]]:
        """For each tile: its problems, its rows, their weights and the kernel's arguments."""
        windows = self.windows
        dispersion = positive(point[:, :1])
        for part, rows in windows.tiles(self.window):
            weights = windows.weights[self.window[part], rows]
            mu = point[part, 1:] @ windows.design[:, rows]
            if windows.kernel.support == "positive" and not mu.min() > 0:
                mu = np.where(weights > 0, positive(mu), windows.intervals[rows])
            data = (array[rows] for array in windows.prepared)
            yield part, rows, weights, (*data, mu, dispersion[part])

    def _open_rows(self, point: Array) -> tuple[Any, ...]:
        assert self.elapsed is not None
        mu = self.windows.predict(point, self.window)
        return arguments(self.windows.kernel, self.elapsed, mu, point[:, 0])
