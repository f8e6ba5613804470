"""The observed Hessian of a group, its studies' scores, and their influence on its estimates."""

import math
from dataclasses import dataclass

import numpy as np

from derive.fit.arrays import Array, Index
from derive.fit.assemble import assemble, layout_for
from derive.fit.meta.estimate import GroupFit

# A leverage this close to 1 is 1: the study is fitted exactly.
_EXACT = 1e-12
# A curvature below this share of the expected one is none.
_FLAT = 1e-8


@dataclass(frozen=True)
class Sandwich:
    """One group's part in the joint covariance. Arrays of studies have a row for each."""

    hessian: Array
    studies: Index
    scores: Array
    influence: Array  # (-H)⁻¹ times each study's score; NaN for a τ² that is held fixed.
    blind: Array  # Columns: moves of β, one model error long, that a single study decides.


def sandwich(fit: GroupFit) -> Sandwich:
    """H and the scores as defined, and the influences from a basis where H is well conditioned."""
    profile, kernel = fit.profile, fit.kernel
    unit = float(profile.unit[0])
    studies, cluster = np.unique(fit.rows.study[profile.order], return_inverse=True)
    solved = fit.solved
    basis, residual = solved.basis[0], profile.y - solved.fitted[0]

    data = kernel.prepare(residual, profile.v)
    rows = kernel.natural["logpdf"].derivatives(*data, 0.0, np.float64(fit.tau2 / unit))

    def parts(design: Array) -> tuple[Array, Array]:
        scores = layout_for([design, None]).scores(rows[1], [design, None], profile.rows)
        by_study = [np.bincount(cluster, score) for score in scores]
        return assemble(rows, [design, None])[2], np.column_stack(by_study)

    hessian, scores = parts(basis)
    curvature = hessian[-1, -1] + hessian[-1, :-1] @ hessian[-1, :-1]
    free = fit.is_maximum and fit.tau2 > 0 and curvature < -_FLAT * (solved.weight**2).sum()
    size = profile.columns + free
    steps = np.linalg.solve(-hessian[:size, :size], scores[:, :size].T).T
    influence = np.full(scores.shape, np.nan)
    influence[:, :-1] = steps[:, : profile.columns] @ fit.root.T
    if free and len(studies) > 1:
        influence[:, -1] = steps[:, -1] * unit

    hessian, scores = parts(fit.rows.design[profile.order].T)
    units = np.append(np.full(profile.columns, math.sqrt(unit)), unit)
    blind = fit.root @ _decided_by_one_study(basis * np.sqrt(solved.weight), cluster)
    return Sandwich(hessian / units / units[:, None], studies, scores / units, influence, blind)


def _decided_by_one_study(orthonormal: Array, cluster: Index) -> Array:
    """Directions that no other study informs. Their scores are 0 whatever the noise."""
    leverage = np.bincount(cluster, (orthonormal**2).sum(axis=0))
    directions = [np.empty((len(orthonormal), 0))]
    for study in np.flatnonzero(leverage > 1 - _EXACT):
        vectors, sizes, _ = np.linalg.svd(orthonormal[:, cluster == study], full_matrices=False)
        directions.append(vectors[:, sizes**2 > 1 - _EXACT])
    return np.hstack(directions)
