"""Bring some of a dataset's rows to this process, the same ones however it is partitioned."""

import itertools

import numpy as np

from derive.fit.core.inputs import Dataset
from derive.fit.core.rows import Rows, join


def thinned(dataset: Dataset, stride: int) -> Rows:
    """One row of every `stride`."""
    if stride == 1:
        return join(dataset.partitions.gather(_whole))
    firsts = itertools.accumulate(dataset.sizes[:-1], initial=0)
    return join(dataset.partitions.paired(firsts).gather(_thin, stride))


def _whole(rows: Rows) -> Rows:
    return rows


def _thin(piece: tuple[Rows, int], stride: int) -> Rows:
    rows, first = piece
    runs = np.arange(first // stride, (first + rows.size) // stride + 1, dtype=np.int64)
    # A hash picks the row of each run: a fixed place would meet one arm of an alternating trial.
    chosen = runs * stride + (runs * 2654435761 >> 16) % stride - first
    return rows.take(chosen[(chosen >= 0) & (chosen < rows.size)])
