"""The chain rule, from derivatives of row terms to derivatives by the coefficients.

Each parameter is a linear predictor. Its design has shape (..., columns, rows), or is None where
the parameter is one number for all rows. Leading axes are a batch of independent problems.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, combinations_with_replacement, pairwise
from typing import Any

import numpy as np

from derive.fit.arrays import Array, Index
from derive.fit.kernel import RowDerivatives

Designs = Sequence[Array | None]
_ZERO: Any = np.float64(0)  # A predictor without coefficients.


class CoefficientLayout:
    """Where each coefficient lies, and the sums Xᵀg and Xᵀ diag(h) X over rows.

    Each parameter has an intercept or none, and then its slopes. A design holds the slopes'
    columns alone, so a caller's matrix serves as it is, without a copy that adds the ones.

    A row's terms are its value, its gradient and its upper Hessian, in the predictors. Each sum
    adds up one term times two columns, where column 0 is all ones. The sums are the value, the
    gradient and the upper Hessian in the coefficients, on the first axis. They add up over blocks.
    """

    def __init__(self, intercepts: tuple[bool, ...], widths: tuple[int, ...]) -> None:
        count = len(widths)
        ends = list(accumulate(map(sum, zip(intercepts, widths, strict=True))))
        self.intercepts, self.widths, self.size = intercepts, widths, ends[-1]
        self.spans = [slice(*span) for span in pairwise([0, *ends])]
        self.slopes = [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]
        self._pairs = list(combinations_with_replacement(range(count), 2))
        # How many terms, and how many sums, the derivatives up to each order take.
        self.heights = (1, 1 + count, 1 + count + len(self._pairs))
        self.lengths = (1, 1 + self.size, 1 + self.size + self.size * (self.size + 1) // 2)
        self._varying = [i for i in range(count) if widths[i]]
        self._columns = [np.arange(*span) for span in pairwise(accumulate(widths, initial=1))]
        self._term, self._left, self._right, self._hessian_at = self._list_sums()

    def _list_sums(self) -> tuple[Index, Index, Index, Index]:
        """Each sum's term and two columns, by term; and the sum of each entry of the Hessian."""
        owner = np.repeat(range(len(self.spans)), [span.stop - span.start for span in self.spans])
        column = np.zeros(self.size, dtype=np.intp)
        for slopes, own in zip(self.slopes, self._columns, strict=True):
            column[slopes] = own
        pair = np.zeros((len(self.spans), len(self.spans)), dtype=np.intp)
        pair[np.triu_indices(len(pair))] = range(*self.heights[1:])
        upper = np.array(np.triu_indices(self.size))
        first, second = upper[:, pair[tuple(owner[upper])].argsort(kind="stable")]
        places = np.empty((self.size, self.size), dtype=np.intp)
        places[first, second] = places[second, first] = np.arange(*self.lengths[1:])
        term = np.r_[0, 1 + owner, pair[owner[first], owner[second]]]
        left = np.r_[0, np.zeros_like(column), np.minimum(column[first], column[second])]
        right = np.r_[0, column, np.maximum(column[first], column[second])]
        return term, left, right, places

    def predictors(self, coefficients: Array, designs: Sequence[Any]) -> list[Any]:
        """Each parameter on each row, or as a scalar where it has no slopes."""
        result = [coefficients[s.start] if s.stop > s.start else _ZERO for s in self.spans]
        for i in self._varying:
            rows = coefficients[self.slopes[i]] @ designs[i]
            if self.intercepts[i]:
                rows += result[i]
            result[i] = rows
        return result

    def gradient(self, sums: Array) -> Array:
        return sums[1 : self.lengths[1]].T

    def hessian(self, sums: Array) -> Array:
        """Each entry is read from the upper triangle, so it is symmetric to the last bit."""
        return sums.take(self._hessian_at, axis=0).T

    def scores(self, gradient: Sequence[Any], designs: Sequence[Any], rows: int) -> Array:
        """Each row's gradient by the coefficients, of shape (size, rows)."""
        result = np.empty((self.size, rows))
        for span, entry in zip(self.spans, gradient, strict=True):
            result[span] = entry
        for i in self._varying:
            result[self.slopes[i]] *= designs[i]
        return result

    def reduce(self, terms: Array, designs: Sequence[Any]) -> Array:
        """The sums of stacked terms, up to the order of the derivatives that they hold."""
        projected, crossed, places = self._plans[len(terms)]
        parts = [np.add.reduce(terms, axis=-1).T]
        # BLAS does a few products with vectors faster than one with so thin a matrix.
        parts += [(designs[i] @ terms[term][..., None])[..., 0] for term, i in projected]
        for term, i, j in crossed:
            square = _weighted(designs[i], terms[term]) @ designs[j].mT
            parts.append(square.reshape(*terms.shape[1:-1], -1))
        return np.concatenate(parts, axis=-1).T.take(places, axis=0)

    @cached_property
    def _plans(self) -> dict[int, tuple[list[tuple[int, int]], list[tuple[int, int, int]], Index]]:
        """For each height: the terms that meet one design, those that meet two, and the order."""
        seconds = list(enumerate(self._pairs, start=self.heights[1]))
        projected = [(1 + i, i) for i in self._varying] + [
            (term, i)
            for term, pair in seconds
            for i, other in sorted({pair, pair[::-1]})
            if self.widths[i] and self.intercepts[other]
        ]
        crossed = [(term, i, j) for term, (i, j) in seconds if self.widths[i] and self.widths[j]]
        plans, columns = {}, self._columns
        for height, length in zip(self.heights, self.lengths, strict=True):
            once = [each for each in projected if each[0] < height]
            twice = [each for each in crossed if each[0] < height]
            made = np.concatenate(
                [self._key(np.arange(height), 0, 0)]
                + [self._key(term, 0, columns[i]) for term, i in once]
                + [self._key(term, columns[i][:, None], columns[j]) for term, i, j in twice],
                axis=None,
            )
            order, wanted = made.argsort(), self._key(self._term, self._left, self._right)
            plans[height] = once, twice, order[made.searchsorted(wanted[:length], sorter=order)]
        return plans

    def _key(self, term: Any, left: Any, right: Any) -> Any:
        columns = 1 + sum(self.widths)
        return (term * columns + left) * columns + right

    def products(self, designs: Sequence[Any]) -> Array:
        """For each sum, the product of its columns on each row. They serve many evaluations."""
        columns = np.ones((1 + sum(self.widths), designs[self._varying[0]].shape[1]))
        np.concatenate([designs[i] for i in self._varying], out=columns[1:])
        return columns.take(self._left, axis=0) * columns.take(self._right, axis=0)

    def reduce_by(self, terms: Array, products: Array) -> Array:
        """`reduce` from `products`. On few rows, more arithmetic in fewer calls is faster."""
        return products.dot(terms.T).take(self._own_terms[len(terms)])

    @cached_property
    def _own_terms(self) -> dict[int, Index]:
        sizes = zip(self.heights, self.lengths, strict=True)
        return {
            height: np.arange(length) * height + self._term[:length] for height, length in sizes
        }

    def reduce_each(
        self, terms: Sequence[Any], weights: Array, products: Array, out: Array
    ) -> None:
        """Write the sums of problems that share `products`, with a row of `weights` for each."""
        for entry, (span, is_plain) in zip(terms, self._sums_of_terms, strict=True):
            if is_plain:
                np.einsum("br,br->b", entry, weights, out=out[span.start])
            else:
                np.matmul(products[span], (entry * weights).T, out=out[span])

    @cached_property
    def _sums_of_terms(self) -> list[tuple[slice, bool]]:
        """Each term's sums, and whether that is one sum which takes no column."""
        bounds = self._term.searchsorted(range(self.heights[2] + 1)).tolist()
        spans = [slice(*span) for span in pairwise(bounds)]
        return [(span, self._right[span].tolist() == [0]) for span in spans]

    def row_by_row(self, terms: Array, products: Array) -> Array:
        """The sums of problems with one row each."""
        return terms.take(self._term, axis=0) * products


layout_of = lru_cache(maxsize=32)(CoefficientLayout)


def layout_for(designs: Designs) -> CoefficientLayout:
    """That of designs which hold all their columns, an intercept's among them."""
    widths = tuple([0 if design is None else design.shape[-2] for design in designs])
    return layout_of(tuple([design is None for design in designs]), widths)


def in_order(terms: RowDerivatives) -> tuple[Any, ...]:
    value, gradient, hessian = terms
    return value, *gradient, *hessian


def assemble(
    terms: RowDerivatives, designs: Designs, weights: Array | None = None
) -> tuple[Array, Array, Array]:
    """The weighted sum of a kernel's row terms, with its gradient and Hessian."""
    value, layout = terms[0], layout_for(designs)
    shape = value.shape if weights is None else np.broadcast_shapes(value.shape, weights.shape)
    stack = np.empty((layout.heights[2], *shape))
    for row, entry in enumerate(in_order(terms)):
        stack[row] = entry
    if weights is not None:
        stack *= weights
    sums = layout.reduce(stack, designs)
    return sums[0], layout.gradient(sums), layout.hessian(sums)


def _weighted(design: Array, rows: Array) -> Array:
    if design.ndim > 2 or rows.ndim > 1 or not design.flags.f_contiguous:
        return design * rows[..., None, :]
    # On a caller's matrix NumPy would loop over each short row. One long loop is faster.
    weighted = rows.repeat(len(design)).reshape(design.T.shape)
    weighted *= design.T
    return weighted.T
