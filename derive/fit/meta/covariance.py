"""Turn the correlated rows of a study into independent ones, each with a variance v + τ².

A study's rows have the covariance V + τ²K. One change of variables makes K the identity and V
diagonal, so the search for the global maximum serves unchanged.
"""

from collections.abc import Iterator
from math import log
from typing import NamedTuple

import numpy as np

from derive.errors import InputError
from derive.fit.arrays import Array, Index
from derive.fit.meta.groups import Group

MAX_NESTED_ROWS = 500
# Pairs that disagree by more than this many standard errors do not come from the same patients.
_INCONSISTENT = 0.3
_SINGULAR = 1e-9


class StudyBatch(NamedTuple):
    """Studies of one size. The first axis of each array runs over them."""

    rows: Index
    transform: Array
    v: Array
    log_det: float = 0.0  # of the transforms together


class IndependentRows(NamedTuple):
    y: Array
    v: Array
    design: Array
    study: Index
    batches: tuple[StudyBatch, ...] = ()
    plain: Index | slice = slice(None)  # the group's rows that stay as they are, and come first

    @property
    def log_det(self) -> float:
        return sum(batch.log_det for batch in self.batches)

    @property
    def is_clustered(self) -> bool:
        """Whether some study has rows whose covariance is not known."""
        alone = self.study[: len(self.y) - sum(batch.v.size for batch in self.batches)]
        return bool(alone.size) and np.bincount(alone).max() > 1

    def weights_of_rows(self, weights: Array, rows: int) -> Array:
        """The diagonal of the weight matrix of the group's own rows."""
        own = np.empty(rows)
        first = len(own[self.plain])
        own[self.plain] = weights[:first]
        for batch in self.batches:
            theirs = weights[first : first + batch.v.size].reshape(batch.v.shape)
            own[batch.rows] = np.einsum("sr,srn->sn", theirs, batch.transform**2)
            first += batch.v.size
        return own


def independent_rows(group: Group, between: float = 0.0) -> IndependentRows:
    """`between` is the variance of an effect that all rows of a study share."""
    batches: tuple[StudyBatch, ...] = ()
    if group.is_nested:
        batches = tuple(_nested(group, rows, between) for rows in by_size(group.study, 2))
    elif group.uses_covariance:
        batches = tuple(all_pairs(group))
    if not batches:
        return IndependentRows(group.y, group.v, group.design, group.study)
    plain = np.setdiff1d(np.arange(len(group.y)), np.concatenate([b.rows.ravel() for b in batches]))
    parts = [(group.y[plain], group.v[plain] + between, group.design[plain], group.study[plain])]
    for rows, transform, v, _ in batches:
        design = (transform @ group.design[rows]).reshape(v.size, -1)
        y = np.einsum("srn,sn->sr", transform, group.y[rows])
        parts.append((y.ravel(), v.ravel(), design, group.study[rows[:, 0]].repeat(v.shape[1])))
    y, v, design, study = map(np.concatenate, zip(*parts, strict=True))
    return IndependentRows(y, v, design, study, batches, plain)


def by_size(study: Index, least: int = 1) -> Iterator[Index]:
    """For each number of rows that studies have, their rows, of shape (studies, that number)."""
    order = np.argsort(study, kind="stable")
    sizes = np.bincount(study)[study[order]]
    for size in np.unique(sizes[sizes >= least]):
        yield order[sizes == size].reshape(-1, size)


def all_pairs(group: Group) -> Iterator[StudyBatch]:
    """The multi-arm studies that give every pair of their arms."""
    for studies in by_size(group.study, 3) if group.arms is not None else ():
        yield from filter(None, (_pairs(group, rows) for rows in studies))


def _pairs(group: Group, rows: Index) -> StudyBatch | None:
    assert group.arms is not None
    treatments, arms = np.unique(group.arms[rows], return_inverse=True)
    count, (first, second) = len(treatments), arms.reshape(-1, 2).T
    variances = np.zeros((count, count))
    variances[first, second] = variances[second, first] = group.v[rows]
    if not 2 * len(rows) == count * (count - 1) == np.count_nonzero(variances):
        return None
    signs = np.eye(count)[first] - np.eye(count)[second]
    # With correlation ½, K is signs signsᵀ / 2, and these are its eigenvectors of value count / 2.
    basis = np.linalg.svd(signs, full_matrices=False)[0][:, : count - 1]
    whitening = basis.T / np.sqrt(count / 2)
    v, rotation = np.linalg.eigh(whitening @ signs @ (variances / -2) @ signs.T @ whitening.T)
    disagreement = group.y[rows] - basis @ (basis.T @ group.y[rows])
    if v[0] <= _SINGULAR * v[-1] or (disagreement**2 > _INCONSISTENT**2 * group.v[rows]).any():
        return None
    # The density is that of the contrasts with one baseline, whose K has this determinant.
    log_det = -0.5 * (log(count) - (count - 1) * log(2))
    return StudyBatch(rows[None], (rotation.T @ whitening)[None], v[None], log_det)


def _nested(group: Group, rows: Index, between: float) -> StudyBatch:
    if rows.shape[1] > MAX_NESTED_ROWS:
        raise InputError(
            f"a study has {rows.shape[1]:,} rows, and the multilevel model takes at most "
            f"{MAX_NESTED_ROWS}. Check the column of studies."
        )
    v, rotation = np.linalg.eigh(group.v[rows][:, None] * np.eye(rows.shape[1]) + between)
    # Adding a constant matrix lowers no eigenvalue, though rounding may.
    return StudyBatch(rows, rotation.swapaxes(1, 2), np.maximum(v, np.sort(group.v[rows])))
