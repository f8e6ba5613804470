"""The chain rule, from derivatives of row terms to derivatives by the coefficients.

Each parameter is a linear predictor. Its design has shape (..., columns, rows), or is None where
the parameter is one number for all rows. Leading axes are a batch of independent problems.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from derive.fit.kernel import RowDerivatives

Array = NDArray[np.float64]
Designs = Sequence[Array | None]


def spans(designs: Designs) -> list[slice]:
    """Where each parameter's coefficients lie in the vector of all coefficients."""
    result, first = [], 0
    for design in designs:
        result.append(slice(first, first := first + (1 if design is None else design.shape[-2])))
    return result


def predictors(coefficients: Array, designs: Designs) -> list[Any]:
    """Each parameter on each row, from coefficients of shape (..., P)."""
    return [
        coefficients[..., span]
        if design is None
        else (coefficients[..., None, span] @ design)[..., 0, :]
        for design, span in zip(designs, spans(designs), strict=True)
    ]


def assemble(
    terms: RowDerivatives, designs: Designs, weights: Array | None = None
) -> tuple[Array, Array, Array]:
    """The weighted sum of the rows, its gradient Xᵀg and its Hessian Xᵀ diag(h) X."""
    value, row_gradient, row_hessian = terms
    shape = value.shape if weights is None else np.broadcast_shapes(value.shape, weights.shape)
    where = spans(designs)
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
    return (design @ rows[..., None])[..., 0]


def _curvature(left: Array | None, rows: Array, right: Array | None) -> Array:
    if left is None:
        return _project(right, rows)[..., None, :]
    if right is None:
        return _project(left, rows)[..., None]
    return (left * rows[..., None, :]) @ right.swapaxes(-1, -2)
