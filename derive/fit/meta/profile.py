"""The log-likelihood as a function of τ² alone, with the coefficients at their best.

A profile works in standard units, where the smallest variance is 1 and the fit at τ² = 0 has been
taken out of the effects. Nothing that follows can then depend on the data's scale or offset.

With m = rows (ML) or rows - coefficients (REML), every profile has the form

    -½ Σ log(λ + τ²) - ½ Σ z² / (λ' + τ²) + constant,

where the first sum has m terms, and all λ and λ' lie between the least and the greatest variance
(by an orthogonal change of variables). The search for the maximum rests on this form alone.
"""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from derive.fit.arrays import Array, Index, Mask
from derive.fit.assemble import assemble
from derive.fit.kernel import Kernel

Sets = slice | Index

# Cubes of the weights must not underflow: the largest variance or squared effect in standard units.
MAX_SPREAD = 1e80
# Arrays of this many numbers stay in cache, yet are long enough to hide the cost of a NumPy call.
BLOCK_NUMBERS = 60_000


class ProfilePoint(NamedTuple):
    """The profile at a batch of values of τ²."""

    tau2: Array
    value: Array
    slope: Array
    curvature: Array
    trace: Array  # Σ 1 / (λ + τ²)
    trace2: Array  # Σ 1 / (λ + τ²)², twice the expected information on τ²
    misfit: Array  # Σ z² / (λ' + τ²), the weighted sum of squared residuals

    def take(self, which: Index | Mask) -> "ProfilePoint":
        return ProfilePoint(*(field[which] for field in self))

    @staticmethod
    def join(*points: "ProfilePoint") -> "ProfilePoint":
        return ProfilePoint(*map(np.concatenate, zip(*points, strict=True)))


class Profile(ABC):
    """The profiles of one or more independent data sets."""

    unit: Array  # each set's smallest variance, in the data's units
    squares: Array  # each set's sum of squared effects
    v: Array  # the variances, with rows on the first axis

    def __init__(self, kernel: Kernel, rows: int, columns: int, restricted: bool) -> None:
        self.kernel = kernel
        self.rows = rows
        self.columns = columns
        self.restricted = restricted
        self.terms = rows - columns if restricted else rows

    def at(self, tau2: Array, sets: Sets = slice(None), *, valued: bool = True) -> ProfilePoint:
        """Evaluate the profile of each of `sets` at its entry of `tau2`.

        Unless `valued`, the value may be NaN, which saves a logarithm for each row.
        """
        size = max(1, BLOCK_NUMBERS // (self.rows * self.columns))
        if len(tau2) <= size:
            return self._evaluate(tau2, sets, valued)
        sets = np.arange(len(self.unit))[sets]
        blocks = (slice(first, first + size) for first in range(0, len(tau2), size))
        return ProfilePoint.join(
            *(self._evaluate(tau2[each], sets[each], valued) for each in blocks)
        )

    @property
    def widest(self) -> Array:
        return self.v.max(axis=0)

    def in_range(self) -> Mask:
        return (self.squares < MAX_SPREAD) & (self.widest < MAX_SPREAD)

    def resolves(self, point: ProfilePoint) -> Mask:
        """Where `trace2` exceeds rounding. REML's is a difference that one study can swamp."""
        return point.trace2 * np.square(1 + point.tau2) > 1e-12

    @abstractmethod
    def _evaluate(self, tau2: Array, sets: Sets, valued: bool) -> ProfilePoint: ...

    def _restrict(
        self, point: ProfilePoint, log_det: Array, first: Array, second: Array
    ) -> ProfilePoint:
        """Add REML's -½ log det M, given M⁻¹M′ and M⁻¹M″ for M = XᵀWX, of shape (P, P, sets)."""
        slope, curvature = _log_det_derivatives(first, second)
        return point._replace(
            value=point.value - 0.5 * (log_det - self.columns * math.log(2 * math.pi)),
            slope=point.slope - 0.5 * slope,
            curvature=point.curvature - 0.5 * curvature,
            trace=point.trace + slope,
            trace2=point.trace2 - curvature,
        )


class MeanProfile(Profile):
    """Sets with a mean and no moderators. The arrays have shape (studies, sets)."""

    def __init__(self, kernel: Kernel, y: Array, v: Array, restricted: bool) -> None:
        super().__init__(kernel, len(y), 1, restricted)
        # In this layout a sum over studies adds long rows, which NumPy does fastest.
        self.y, self.v = np.array(y, order="C"), np.array(v, order="C")
        self.unit = self.v.min(axis=0)
        self.v /= self.unit
        self._origin, _ = self._pool(0.0, self.y, self.v)
        self.y -= self._origin
        self._scale = np.sqrt(self.unit)
        self.y /= self._scale
        self.squares = inner(self.y, self.y)

    def mean(self, tau2: Array) -> tuple[Array, Array]:
        """The pooled effect and its standard error, in the data's units."""
        mu, information = self._pool(tau2, self.y, self.v)
        return self._origin + mu * self._scale, self._scale / np.sqrt(information)

    def _pool(self, tau2: Array | float, y: Array, v: Array) -> tuple[Array, Array]:
        weight = self.kernel.information.value(*self.kernel.prepare(y, v), 0.0, tau2)
        information = total(weight)
        return inner(weight, y) / information, information

    def _evaluate(self, tau2: Array, sets: Sets, valued: bool) -> ProfilePoint:
        y, v = _columns(self.y, sets), _columns(self.v, sets)
        mu, information = self._pool(tau2, y, v)
        data = self.kernel.prepare(y, v)
        if valued:
            value, gradient, hessian = self.kernel.natural["logpdf"].derivatives(*data, mu, tau2)
            value, slopes = total(value), (*gradient, *hessian)
        else:
            value, slopes = np.full(len(tau2), np.nan), self.kernel.slopes(*data, mu, tau2)
        by_mu, by_tau2, by_mu_mu, by_mu_tau2, by_tau2_tau2 = slopes
        point = ProfilePoint(
            tau2,
            value,
            total(by_tau2),
            total(by_tau2_tau2) + total(by_mu_tau2) ** 2 / information,
            information,
            inner(by_mu_mu, by_mu_mu),
            inner(by_mu, y),
        )
        if not self.restricted:
            return point
        _, gradient, hessian = self.kernel.information.derivatives(*data, mu, tau2)
        first, second = (
            total(rows)[None, None] / information for rows in (gradient[1], hessian[2])
        )
        return self._restrict(point, np.log(information), first, second)


class LeastSquares(NamedTuple):
    """Weighted least squares at a batch of values of τ²."""

    weight: Array  # (batch, rows)
    basis: Array  # (batch, columns, rows): spans the design, and is orthonormal under the weights
    triangle: Array  # (batch, columns, columns): design = basisᵀ triangle
    coordinates: Array  # (batch, columns), of the fitted values in the basis
    fitted: Array  # (batch, rows)


class RegressionProfile(Profile):
    """One data set with a design of shape (rows, columns). Its rows are kept in `order`."""

    def __init__(self, kernel: Kernel, y: Array, v: Array, design: Array, restricted: bool) -> None:
        super().__init__(kernel, len(y), design.shape[1], restricted)
        # Householder's QR stays accurate under very unequal weights if the heavy rows come first.
        self.order = np.argsort(v, kind="stable")
        y, v, design = y[self.order], v[self.order], design[self.order]
        self.unit = v[:1]
        self.v = v / v[0]
        self._uncentre = np.eye(self.columns)
        self._origin = np.zeros(self.columns)
        if (design[:, 0] == 1).all():
            # Differences from one row are exact where it matters: under a large common offset.
            self._uncentre[0, 1:] = -design[0, 1:]
            self._origin[0] = y[0]
            y, design = y - y[0], design @ self._uncentre
        self.design = design
        self.y = y / math.sqrt(v[0])
        start = self.least_squares(np.zeros(1))
        self._origin = self.coefficients(start)[0]
        self.y = self.y - start.fitted[0]
        self.squares = np.array([self.y @ self.y])

    def least_squares(self, tau2: Array) -> LeastSquares:
        data = self.kernel.prepare(self.y, self.v)
        weight = self.kernel.information.value(*data, 0.0, tau2[:, None])
        root = np.sqrt(weight)[:, :, None]
        orthonormal, triangle = np.linalg.qr(root * self.design)
        basis = (orthonormal / root).swapaxes(1, 2)
        coordinates = np.einsum("bpn,bn->bp", basis, weight * self.y)
        fitted = np.einsum("bpn,bp->bn", basis, coordinates)
        return LeastSquares(weight, basis, triangle, coordinates, fitted)

    def misfit(self, fit: LeastSquares) -> float:
        """The first fit's weighted sum of squared residuals, which at τ² = 0 is Q."""
        return float(fit.weight[0] @ (self.y - fit.fitted[0]) ** 2)

    def loglik(self, value: float) -> float:
        """A value of the profile, in the data's units."""
        return value - 0.5 * self.terms * math.log(self.unit[0])

    def coefficients(self, fit: LeastSquares) -> tuple[Array, Array]:
        """β of the first fit in the data's units, and the matrix from its coordinates to β."""
        root = self._uncentre @ np.linalg.inv(fit.triangle[0]) * math.sqrt(self.unit[0])
        return self._origin + root @ fit.coordinates[0], root

    def _evaluate(self, tau2: Array, sets: Sets, valued: bool) -> ProfilePoint:
        fit = self.least_squares(tau2)
        arguments = (*self.kernel.prepare(self.y, self.v), fit.fitted, tau2[:, None])
        rows = self.kernel.natural["logpdf"].derivatives(*arguments)
        value, gradient, hessian = assemble(rows, [fit.basis, None])
        point = ProfilePoint(
            tau2,
            value,
            gradient[:, -1],
            # The Schur complement. In this basis the block of the coefficients is -I.
            hessian[:, -1, -1] + (hessian[:, -1, :-1] ** 2).sum(axis=1),
            fit.weight.sum(axis=1),
            (fit.weight**2).sum(axis=1),
            (fit.weight * (self.y - fit.fitted) ** 2).sum(axis=1),
        )
        if not self.restricted:
            return point
        _, row_gradient, row_hessian = self.kernel.information.derivatives(*arguments)
        first, second = (
            ((fit.basis * entry[:, None]) @ fit.basis.swapaxes(1, 2)).transpose(1, 2, 0)
            for entry in (row_gradient[1], row_hessian[2])
        )
        log_det = 2 * np.log(np.abs(np.diagonal(fit.triangle, axis1=1, axis2=2))).sum(axis=1)
        return self._restrict(point, log_det, first, second)


def total(rows: Any) -> Any:
    """Sums over the first axis. BLAS is twice as fast as `sum` here."""
    return _ones(len(rows), rows.dtype) @ rows


@lru_cache(maxsize=16)
def _ones(size: int, kind: Any) -> Any:
    return np.ones(size, kind)


def inner(left: Any, right: Any) -> Any:
    """Sums of products over the first axis."""
    return np.einsum("nb,nb->b", left, right)


def _columns(array: Array, sets: Sets) -> Array:
    return array[:, sets] if isinstance(sets, slice) else array.take(sets, axis=1)


def _log_det_derivatives(first: Array, second: Array) -> tuple[Array, Array]:
    """The rule of the primitive log det M (Jacobi's formula), given M⁻¹M′ and M⁻¹M″."""
    return np.trace(first), np.trace(second) - np.einsum("ijb,jib->b", first, first)
