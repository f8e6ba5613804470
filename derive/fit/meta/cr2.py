"""Cluster-robust errors with the small-sample correction CR2, and Satterthwaite's freedom.

The formulas are those of Bell and McCaffrey (2002), for inverse-variance weights as in
Pustejovsky and Tipton (2018). Rows are standardised by their model errors throughout.
"""

from typing import Any, NamedTuple

import numpy as np

from derive.fit.arrays import Array, Index
from derive.fit.meta.covariance import by_size
from derive.fit.meta.estimate import GroupFit

_EXACT = 1e-10
_MOST_WEIGHED_ROWS = 300


class Corrected(NamedTuple):
    """One group's rows, in its profile's order."""

    studies: Index
    cluster: Index
    basis: Array  # (rows, coefficients), orthonormal
    adjusted: Array  # the same, inflated by what fitting takes from each study's residuals
    residuals: Array

    def parts(self, direction: Array) -> tuple[Any, float]:
        """Each study's part in the error along a direction of the basis, and the freedom."""
        loadings = self.adjusted @ direction
        own = np.bincount(self.cluster, loadings**2)
        shared = np.array([np.bincount(self.cluster, loadings * column) for column in self.basis.T])
        # The parts have the covariance diag(own) - sharedᵀ shared, which is never formed.
        lengths = (shared**2).sum(axis=0)
        squares = own @ own - 2 * own @ lengths + ((shared @ shared.T) ** 2).sum()
        df = (own.sum() - lengths.sum()) ** 2 / squares if squares > 0 else np.inf
        return np.bincount(self.cluster, loadings * self.residuals), max(float(df), 1.0)


def corrected(fit: GroupFit) -> Corrected:
    profile, solved = fit.profile, fit.solved
    studies, cluster = np.unique(fit.rows.study[profile.order], return_inverse=True)
    weight = solved.weight[0]
    basis = (solved.basis[0] * np.sqrt(weight)).T
    adjusted = np.empty_like(basis)
    for rows in by_size(cluster):
        adjusted[rows] = _adjusted(basis[rows], 1 / weight[rows])
    return Corrected(
        studies, cluster, basis, adjusted, (profile.y - solved.fitted[0]) * np.sqrt(weight)
    )


def _adjusted(basis: Array, variance: Array) -> Array:
    """Φ B^(-1/2) Q for each study, with B = Φ (I - QQᵀ) Φ."""
    vectors, sizes, _ = np.linalg.svd(basis, full_matrices=False)
    rest = 1 - sizes**2
    seen = rest > _EXACT
    # With Φ = I the correction is as unbiased, and needs no matrix of the study's size.
    if not 1 < basis.shape[1] <= _MOST_WEIGHED_ROWS or not seen.all():
        inflation = np.where(seen, np.maximum(rest, _EXACT) ** -0.5, 0.0)
        return vectors * inflation[:, None] @ (vectors.swapaxes(1, 2) @ basis)
    scale = (variance / variance.max(axis=1, keepdims=True))[:, :, None]
    root = np.eye(basis.shape[1]) - vectors * (1 - np.sqrt(rest))[:, None] @ vectors.swapaxes(1, 2)
    axes, lengths, _ = np.linalg.svd(scale * root)
    return scale * (axes / lengths[:, None] @ (axes.swapaxes(1, 2) @ basis))
