"""The coordinates in which the solver works: each design centred, with orthonormal columns.

A covariate's origin and unit then have no effect on the fit, be it a timestamp or a dose.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from derive.errors import InputError
from derive.fit.arrays import Array
from derive.fit.assemble import CoefficientLayout, layout_of
from derive.fit.core.coefficients import intercepts
from derive.fit.core.inputs import Dataset
from derive.fit.core.rows import Rows
from derive.fit.formula import check_gram
from derive.fit.kernel import Kernel

# Below this share of its sum of squares left by the columns before it, a column is looked into.
_SUSPECT = 1e-8
# Sums over raw columns lose the square of this to cancellation, so at most four digits.
_TAME = 100.0
_FAR = 1e3
_ROUNDING = 1e-12
_CHUNK_ROWS = 8192


class Whitening(NamedTuple):
    centre: Array
    matrix: Array

    def apply(self, covariates: Array) -> Array:
        """The design of some rows, of shape (slopes, rows)."""
        return self.matrix.dot((covariates - self.centre).T)


class Basis(NamedTuple):
    layout: CoefficientLayout
    whitenings: list[Whitening | None]
    to_coefficients: Array  # The matrix that takes a point of the solver to the coefficients.

    def designs(self, covariates: Sequence[Array | None]) -> list[Array | None]:
        return [
            None if whitening is None or matrix is None else whitening.apply(matrix)
            for whitening, matrix in zip(self.whitenings, covariates, strict=True)
        ]

    def is_tame(self) -> bool:
        """Whether sums over the raw columns can be whitened afterwards, which saves a copy."""
        for centre, matrix in filter(None, self.whitenings):
            spread = np.linalg.norm(np.linalg.inv(matrix), axis=1)
            if (abs(matrix) @ np.hypot(centre, spread)).max() > _TAME:
                return False
        return True


def learn_basis(kernel: Kernel, dataset: Dataset, sample: Rows) -> tuple[Basis, bool]:
    """A basis from a sample of the rows, and whether the sample alone determines every slope."""
    codings = dataset.codings
    layout = layout_of(
        intercepts(kernel, codings),
        tuple([len(coding.names) for coding in codings]),
    )
    whitenings: list[Whitening | None] = []
    transform, sufficient = np.zeros((layout.size, layout.size)), True
    for i, (coding, matrix) in enumerate(zip(codings, sample.covariates, strict=True)):
        whitening, intercept = None, layout.intercepts[i]
        first, slopes = layout.spans[i].start, layout.slopes[i]
        if matrix is not None:
            whitening = _from_sample(matrix, intercept)
            if whitening is None:
                whitening, sufficient = _from_all_rows(dataset, i, intercept, matrix[0]), False
            transform[slopes, slopes] = whitening.matrix.T
            if intercept:
                transform[first, slopes] = -whitening.matrix.dot(whitening.centre)
        elif kernel.intercept and not coding.intercept:
            raise InputError(
                f"the formula for {kernel.parameters[i]} has no term. Keep its intercept."
            )
        if intercept:
            transform[first, first] = 1.0
        whitenings.append(whitening)
    return Basis(layout, whitenings, transform), sufficient


def _from_sample(matrix: Array, intercept: bool) -> Whitening | None:
    """None where a column may be constant or collinear."""
    rows, width = matrix.shape
    centre = np.full(rows, 1 / rows).dot(matrix) if intercept else np.zeros(width)
    centred = matrix - centre
    gram = centred.T.dot(centred) / rows
    factor, failed = dpotrf(gram, lower=True)
    columns = zip(
        factor.diagonal().tolist(), gram.diagonal().tolist(), centre.tolist(), strict=True
    )
    for pivot, square, mean in columns:
        # The second bound is the rounding of the mean of a constant column.
        if failed or not math.inf > pivot * pivot > _SUSPECT * square + 1e-22 * mean * mean:
            return None
    return Whitening(centre, dtrtri(factor, lower=True)[0])


def _from_all_rows(dataset: Dataset, parameter: int, intercept: bool, row: Array) -> Whitening:
    """By QR, which resolves twice the digits that sums of squares do."""
    # Measured from one of the rows, a constant column is exactly zero.
    origin = row if intercept else np.zeros_like(row)
    parts = dataset.partitions.gather(_triangle, parameter, origin)
    triangle = _upper(np.vstack(parts)) / math.sqrt(dataset.tally.rows)
    centre, factor = origin, _upper(triangle[:, 1:])
    if intercept:
        centre, factor = origin + triangle[0, 1:] / triangle[0, 0], triangle[1:, 1:]
    if not _only_far_from_zero(centre, factor):
        check_gram(factor.T @ factor, dataset.codings[parameter].names, intercept=intercept)
    return Whitening(centre, dtrtri(factor)[0].T)


def _only_far_from_zero(centre: Array, factor: Array) -> bool:
    """Whether a column is like a timestamp, and the columns differ by far more than rounding.

    A timestamp times a dummy is then no copy of the dummy, though it is one to eight digits.
    """
    spread = np.linalg.norm(factor, axis=0)
    scaled = factor / np.hypot(centre, spread)
    if not (np.isfinite(scaled).all() and (abs(centre) > _FAR * spread).any()):
        return False
    return bool(np.linalg.svd(scaled, compute_uv=False)[-1] > _ROUNDING)


def _triangle(rows: Rows, parameter: int, origin: Array) -> Array:
    """The R of a QR decomposition of the columns, after a column of ones."""
    matrix = rows.covariates[parameter]
    assert matrix is not None
    triangle: Array = np.zeros((1 + len(origin), 1 + len(origin)))
    for first in range(0, rows.size, _CHUNK_ROWS):
        chunk = np.insert(matrix[first : first + _CHUNK_ROWS] - origin, 0, 1.0, axis=1)
        triangle = _upper(np.vstack([triangle, chunk]))
    return triangle


def _upper(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, mode="r"))
