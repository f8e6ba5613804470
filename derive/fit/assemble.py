"""The chain rule, from derivatives of row terms to derivatives by the coefficients.

Each parameter is a linear predictor. Its design has shape (..., columns, rows), or is None where
the parameter is one number for all rows. Leading axes are a batch of independent problems.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, combinations_with_replacement, pairwise
from typing import Any

import numpy as np

from derive.fit.arrays import Array, Index
from derive.fit.kernel import RowDerivatives

Designs = Sequence[Array | None]
_ZERO: Any = np.float64(0)  # A predictor without coefficients.


def _spans(designs: Designs) -> list[slice]:
    """Where each parameter's coefficients lie in the vector of all coefficients."""
    result, first = [], 0
    for design in designs:
        result.append(slice(first, first := first + (1 if design is None else design.shape[-2])))
    return result


def assemble(
    terms: RowDerivatives, designs: Designs, weights: Array | None = None
) -> tuple[Array, Array, Array]:
    """The weighted sum of the rows, its gradient Xᵀg and its Hessian Xᵀ diag(h) X."""
    value, row_gradient, row_hessian = terms
    shape = value.shape if weights is None else np.broadcast_shapes(value.shape, weights.shape)
    where = _spans(designs)
    size = where[-1].stop
    gradient = np.empty((*shape[:-1], size))
    hessian = np.empty((*shape[:-1], size, size))

    def weighted(entry: Any) -> Array:
        entry = entry if weights is None else entry * weights
        return entry if np.shape(entry) == shape else np.broadcast_to(entry, shape)

    for design, span, entry in zip(designs, where, row_gradient, strict=True):
        gradient[..., span] = _project(design, weighted(entry))
    pairs = combinations_with_replacement(range(len(designs)), 2)
    for (i, j), entry in zip(pairs, row_hessian, strict=True):
        block = _curvature(designs[i], weighted(entry), designs[j])
        hessian[..., where[i], where[j]] = block
        if i != j:
            hessian[..., where[j], where[i]] = block.swapaxes(-1, -2)
    return weighted(value).sum(axis=-1), gradient, hessian


def row_scores(terms: RowDerivatives, designs: Designs) -> Array:
    """Each row's unweighted gradient by the coefficients, of shape (..., P, rows)."""
    value, row_gradient, _ = terms
    entries = (np.broadcast_to(entry, value.shape)[..., None, :] for entry in row_gradient)
    return np.concatenate(
        [e if design is None else design * e for design, e in zip(designs, entries, strict=True)],
        axis=-2,
    )


def _project(design: Array | None, rows: Array) -> Array:
    if design is None:
        return rows.sum(axis=-1, keepdims=True)
    if design.ndim == 2:
        return rows @ design.T
    return (design @ rows[..., None])[..., 0]


def _curvature(left: Array | None, rows: Array, right: Array | None) -> Array:
    if left is None:
        return _project(right, rows)[..., None, :]
    if right is None:
        return _project(left, rows)[..., None]
    if left.ndim == right.ndim == rows.ndim == 2 and len(rows) > len(left):
        # A batch that shares its design is one matrix product with the pairs of columns.
        products = (left[:, None] * right).reshape(-1, rows.shape[-1])
        return (rows @ products.T).reshape(-1, len(left), len(right))
    return (left * rows[..., None, :]) @ right.swapaxes(-1, -2)


class Layout:
    """The same chain rule for one problem whose rows come in blocks.

    Each parameter has an intercept or none, and then its slopes. A design holds the slopes'
    columns alone, so a caller's matrix serves as it is, without a copy that adds the ones.
    A block's row terms are stacked as (value, gradient entries, upper Hessian entries) by rows.
    They reduce to one flat vector of sums, and the blocks' vectors add up.
    """

    def __init__(self, intercepts: tuple[bool, ...], widths: tuple[int, ...]) -> None:
        count = len(widths)
        ends = list(accumulate(map(sum, zip(intercepts, widths, strict=True))))
        self.intercepts, self.widths, self.size = intercepts, widths, ends[-1]
        self.spans = [slice(*span) for span in pairwise([0, *ends])]
        self.slopes = [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]
        pairs = list(combinations_with_replacement(range(count), 2))
        # How many stacked terms the derivatives up to each order take.
        self.heights = (1, 1 + count, 1 + count + len(pairs))
        entry = np.empty((count, count), dtype=np.intp)
        for place, (i, j) in enumerate(pairs, start=1 + count):
            entry[i, j] = entry[j, i] = place
        self._entry = entry
        self._varying = [i for i in range(count) if widths[i]]
        self._projected = [(i, np.array([1 + i, *entry[i]])) for i in self._varying]
        self._crossed = [(i, int(entry[i, j]), j) for i, j in pairs if widths[i] and widths[j]]
        self._gradient_at = {order: self._gradient_places(order) for order in (1, 2)}
        self._hessian_at = self._hessian_places()

    def predictors(self, coefficients: Array, designs: Sequence[Any]) -> list[Any]:
        """Each parameter on each row, or as a scalar where it has no slopes."""
        result = [coefficients[s.start] if s.stop > s.start else _ZERO for s in self.spans]
        for i in self._varying:
            rows = coefficients[self.slopes[i]] @ designs[i]
            if self.intercepts[i]:
                rows += result[i]
            result[i] = rows
        return result

    def reduce(self, terms: Array, designs: Sequence[Any]) -> Array:
        """A block's sums, up to the order of the derivatives that `terms` holds."""
        sums = [np.add.reduce(terms, axis=1)]
        if len(terms) == self.heights[1]:
            sums += [designs[i] @ terms[1 + i] for i in self._varying]
        elif len(terms) == self.heights[2]:
            # BLAS does a few products with vectors faster than one with so thin a matrix.
            sums += [designs[i] @ terms[row] for i, rows in self._projected for row in rows]
            sums += [(designs[i] * terms[row]) @ designs[j].T for i, row, j in self._crossed]
        return np.concatenate(sums, axis=None)

    def products(self, designs: Sequence[Any]) -> Array:
        """For each row, the products of all pairs among a 1 and the designs' columns."""
        columns = np.ones((1 + sum(self.widths), designs[self._varying[0]].shape[1]))
        np.concatenate([designs[i] for i in self._varying], out=columns[1:])
        return (columns[:, None] * columns).reshape(len(columns) ** 2, -1).T

    def reduce_by(self, terms: Array, products: Array) -> Array:
        """The same sums from `products`. On few rows, more arithmetic in fewer calls is faster."""
        return terms.dot(products).take(self._among_products[len(terms)])

    @cached_property
    def _among_products(self) -> dict[int, Index]:
        count = 1 + sum(self.widths)
        place = np.arange(self.heights[2] * count**2).reshape(-1, count, count)
        ends = accumulate(self.widths, initial=1)
        own = [slice(*span) for span in pairwise(ends)]
        parts: list[list[Any]] = [
            [],
            [place[1 + i, 0, own[i]] for i in self._varying],
            [place[rows, 0, own[i]] for i, rows in self._projected]
            + [place[row, own[i], own[j]] for i, row, j in self._crossed],
        ]
        return {
            height: np.concatenate([place[:height, 0, 0], *rest], axis=None)
            for height, rest in zip(self.heights, parts, strict=True)
        }

    def gradient(self, sums: Array, order: int) -> Array:
        """The gradient, as a batch of one, from sums of derivatives up to `order`."""
        return sums.take(self._gradient_at[order])

    def hessian(self, sums: Array) -> Array:
        """The Hessian, as a batch of one."""
        return sums.take(self._hessian_at)

    def scores(self, gradient: Sequence[Any], designs: Sequence[Any], rows: int) -> Array:
        """Each row's gradient by the coefficients, of shape (size, rows)."""
        result = np.empty((self.size, rows))
        for span, entry in zip(self.spans, gradient, strict=True):
            result[span] = entry
        for i in self._varying:
            result[self.slopes[i]] *= designs[i]
        return result

    def _gradient_places(self, order: int) -> Index:
        places = np.empty(self.size, dtype=np.intp)
        for i, span in enumerate(self.spans):
            places[span] = 1 + i
        first = self.heights[order]
        for i, rows in self._projected:
            places[self.slopes[i]] = first + np.arange(self.widths[i])
            first += self.widths[i] * (len(rows) if order == 2 else 1)
        return places[None]

    def _hessian_places(self) -> Index:
        owner = np.repeat(range(len(self.spans)), [span.stop - span.start for span in self.spans])
        places = self._entry[np.ix_(owner, owner)]
        first = self.heights[2]
        for i, rows in self._projected:
            block = first + self.widths[i] * (1 + owner[:, None]) + np.arange(self.widths[i])
            places[:, self.slopes[i]], places[self.slopes[i]] = block, block.T
            first += self.widths[i] * len(rows)
        for i, _, j in self._crossed:
            block = first + np.arange(self.widths[i] * self.widths[j]).reshape(self.widths[i], -1)
            places[self.slopes[i], self.slopes[j]] = block
            first += block.size
        # Reading the upper triangle twice makes the Hessian symmetric to the last bit.
        return (np.triu(places) + np.triu(places, 1).T)[None]
