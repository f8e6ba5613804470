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
    """Where each coefficient lies, and the sums Xᵀg and Xᵀ diag(h) X over blocks of rows.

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
        self._projected = [(i, np.r_[1 + i, entry[i, list(intercepts)]]) for i in self._varying]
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
        batch = terms.shape[1:-1]
        if batch:
            # BLAS adds up many short rows faster than NumPy does.
            plain = terms.reshape(-1, terms.shape[-1]) @ np.ones(terms.shape[-1])
            sums = [plain.reshape(len(terms), -1).T.reshape(*batch, len(terms))]
        else:
            sums = [np.add.reduce(terms, axis=1)]
        if len(terms) == self.heights[1]:
            sums += [_project(designs[i], terms[1 + i]) for i in self._varying]
        elif len(terms) == self.heights[2]:
            # BLAS does a few products with vectors faster than one with so thin a matrix.
            sums += [
                _project(designs[i], terms[row]) for i, rows in self._projected for row in rows
            ]
            sums += [
                weighted_products(designs[i], terms[row], designs[j]).reshape(
                    *batch, self.widths[i] * self.widths[j]
                )
                for i, row, j in self._crossed
            ]
        return np.concatenate(sums, axis=-1)

    def totals(self, terms: Array, designs: Sequence[Any]) -> tuple[Array, Array, Array]:
        """The value, gradient and Hessian of problems whose rows are all in one block."""
        sums = self.reduce(terms, designs)
        gradient = sums.take(self._gradient_at[2][0], axis=-1)
        return sums[..., 0], gradient, sums.take(self._hessian_at[0], axis=-1)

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
        # Each intercept has its projection. The entries of two slopes are then written over.
        projection = np.cumsum(self.intercepts)[owner, None]
        for i, rows in self._projected:
            block = first + self.widths[i] * projection + np.arange(self.widths[i])
            places[:, self.slopes[i]], places[self.slopes[i]] = block, block.T
            first += self.widths[i] * len(rows)
        for i, _, j in self._crossed:
            block = first + np.arange(self.widths[i] * self.widths[j]).reshape(self.widths[i], -1)
            places[self.slopes[i], self.slopes[j]] = block
            first += block.size
        # Reading the upper triangle twice makes the Hessian symmetric to the last bit.
        return (np.triu(places) + np.triu(places, 1).T)[None]


layout_of = lru_cache(maxsize=32)(CoefficientLayout)


def layout_for(designs: Designs) -> CoefficientLayout:
    """That of designs which hold all their columns, an intercept's among them."""
    widths = tuple([0 if design is None else design.shape[-2] for design in designs])
    return layout_of(tuple([design is None for design in designs]), widths)


def assemble(
    terms: RowDerivatives, designs: Designs, weights: Array | None = None
) -> tuple[Array, Array, Array]:
    """The weighted sum of a kernel's row terms, with its gradient and Hessian."""
    value, gradient, hessian = terms
    shape = value.shape if weights is None else np.broadcast_shapes(value.shape, weights.shape)
    layout = layout_for(designs)
    stack = np.empty((layout.heights[2], *shape))
    for row, entry in enumerate((value, *gradient, *hessian)):
        stack[row] = entry
    if weights is not None:
        stack *= weights
    return layout.totals(stack, designs)


def _project(design: Array, rows: Array) -> Array:
    if design.ndim == 2:
        return rows @ design.T
    return (design @ rows[..., None])[..., 0]


def weighted_products(left: Array, rows: Array, right: Array) -> Array:
    """Xᵀ diag(rows) Z, for designs X and Z."""
    return (left * rows[..., None, :]) @ right.swapaxes(-1, -2)
