"""The chain rule for a batch of small problems that share one design, on their first parameter.

Their second parameter is one number. The problems lie on the last axis of every sum, where the
products of matrices write them fastest, and the solver reads them so.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from derive.fit.arrays import Array, Index
from derive.fit.kernel import RowDerivatives


class BatchSums:
    """In the order (second parameter, coefficients of the first)."""

    def __init__(self, design: Array, pairs: Array, problems: int) -> None:
        self._design, self._pairs = design, pairs
        self._plain, self._mixed = np.empty((3, problems)), np.empty((2, len(design), problems))
        self._products = np.empty((len(pairs), problems))

    def add(
        self,
        part: slice,
        rows: slice,
        terms: RowDerivatives,
        weights: Array,
        extra: tuple[Index, Array] | None = None,
    ) -> None:
        """Sum some problems' rows. `extra` is one more row for each, and its `stacked` terms."""
        entries = _ordered(terms)
        for out, entry in zip(self._plain, entries[:3], strict=True):
            out[part] = np.einsum("br,br->b", entry, weights)
        weighted = np.empty((3, *weights.shape))
        for entry, out in zip(entries[3:], weighted, strict=True):
            np.multiply(entry, weights, out=out)
        if extra is not None:
            row, own = extra
            self._plain[:, part] += own[:3]
            weighted[:, np.arange(len(weights)), row - rows.start] = own[3:]
        np.matmul(self._design[:, rows], weighted[:2].mT, out=self._mixed[:, :, part])
        np.matmul(self._pairs[:, rows], weighted[2].T, out=self._products[:, part])

    def totals(self) -> tuple[Array, Array, Array]:
        (value, slope, curvature), (gradient, mixed) = self._plain, self._mixed
        hessian = np.empty((len(mixed) + 1, len(mixed) + 1, len(value)))
        hessian[0, 0], hessian[0, 1:], hessian[1:, 0] = curvature, mixed, mixed
        hessian[1:, 1:] = self._products[pair_of(len(mixed))]
        return value, np.vstack([slope, gradient]).T, hessian.transpose(2, 0, 1)


def stacked(terms: RowDerivatives) -> Array:
    return np.array(_ordered(terms))


def _ordered(terms: RowDerivatives) -> tuple[Any, ...]:
    """First the entries that are summed as they are, and then those that meet the design."""
    value, (by_first, by_second), (by_first_twice, by_both, by_second_twice) = terms
    return value, by_second, by_second_twice, by_first, by_both, by_first_twice


def pair_products(design: Array) -> Array:
    """For each row, the product of each pair of columns, once. Xᵀ diag(h) X is then one dot."""
    return np.concatenate([design[i] * design[i:] for i in range(len(design))])


@lru_cache(maxsize=32)
def pair_of(columns: int) -> Index:
    """Which of the `pair_products` belongs to each entry of the square matrix."""
    places, upper = np.empty((columns, columns), dtype=np.intp), np.triu_indices(columns)
    places[upper] = places.T[upper] = np.arange(len(upper[0]))
    return places
