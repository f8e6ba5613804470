"""The direction of a Newton step, for a batch of problems."""

import numpy as np
from scipy.linalg.lapack import dposv

from derive.fit.arrays import Array, Mask

# Below this many problems, one LAPACK call each beats a factorisation vectorised over the batch.
_SMALL_BATCH = 32
_LEAST_EIGENVALUE = 1e-10


def ascent_direction(gradient: Array, hessian: Array) -> tuple[Array, Mask]:
    """Steps that lead uphill, shape (B, P), and where the Hessian is negative definite.

    There the step is Newton's. Elsewhere each eigenvalue is replaced by its size, which turns
    the step away from a saddle or a minimum (Nocedal and Wright 2006, section 3.4).
    """
    if len(gradient) < _SMALL_BATCH:
        step, definite = _solve_each(gradient, hessian)
    else:
        step, definite = _solve_together(gradient, hessian)
    if not definite.all():
        step[~definite] = _reflected(gradient[~definite], hessian[~definite])
    return step, definite


def _solve_each(gradient: Array, hessian: Array) -> tuple[Array, Mask]:
    step = np.empty_like(gradient)
    definite = np.empty(len(gradient), dtype=bool)
    for problem in range(len(gradient)):
        _, step[problem], failed = dposv(-hessian[problem], gradient[problem])
        definite[problem] = not failed
    return step, definite


def _solve_together(gradient: Array, hessian: Array) -> tuple[Array, Mask]:
    """H = UᵀDU with the batch as the last axis, so that a failed problem spoils no other."""
    count, size = gradient.shape
    # The gradient rides along as a last column, so the factorisation does the forward solve too.
    scaled, unit = np.empty((2, size, size + 1, count))
    scaled[:, :size], scaled[:, size] = hessian.transpose(1, 2, 0), gradient.T
    for j in range(size):
        row = scaled[j, j:]
        if j:
            row -= np.einsum("kib,kb->ib", scaled[:j, j:], unit[:j, j])
        np.divide(row[1:], row[0], out=unit[j, j + 1 :])
    descent = unit[:, size]
    for j in reversed(range(size - 1)):
        descent[j] -= np.einsum("kb,kb->b", unit[j, j + 1 : size], descent[j + 1 :])
    pivots = scaled[range(size), range(size)]
    return np.negative(descent.T, order="C"), ((pivots < 0) & np.isfinite(descent)).all(axis=0)


def _reflected(gradient: Array, hessian: Array) -> Array:
    # Scaling to a unit diagonal keeps the step independent of the parameters' units.
    scale = np.sqrt(np.abs(np.diagonal(hessian, axis1=1, axis2=2)))
    scale = np.where(scale > 0, scale, 1.0)
    scaled = hessian / scale[:, :, None] / scale[:, None, :]
    usable = np.isfinite(scaled).all(axis=(1, 2))
    scaled[~usable] = np.eye(gradient.shape[1])
    values, vectors = np.linalg.eigh(scaled)
    along = np.einsum("bij,bi->bj", vectors, gradient / scale)
    along /= np.maximum(np.abs(values), _LEAST_EIGENVALUE)
    return np.einsum("bij,bj->bi", vectors, along) / scale
