"""Fit one group, and work out what its report needs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from derive.errors import FitError, InputError
from derive.files.spelling import quote
from derive.fit.arrays import Array, Index
from derive.fit.assemble import assemble, layout_for
from derive.fit.kernel import Kernel
from derive.fit.meta.groups import Group
from derive.fit.meta.peaks import Peaks, all_peaks, best_peak
from derive.fit.meta.profile import MAX_SPREAD, LeastSquares, RegressionProfile

# A leverage this close to 1 is 1: the study is fitted exactly.
_EXACT = 1e-12
# A curvature below this share of the expected one is none.
_FLAT = 1e-8


@dataclass(frozen=True)
class GroupFit:
    """The maximum of one group, in the data's units. Its parameters are β, then τ²."""

    group: Group
    profile: RegressionProfile
    peaks: Peaks  # In the profile's standard units.
    loglik: float
    estimates: Array
    root: Array  # root @ root.T = (XᵀWX)⁻¹
    tau2: float
    tau2_se: float
    misfit: float
    Q: float
    I2: float
    weights: Array

    @property
    def df(self) -> int:
        return self.profile.rows - self.profile.columns

    @property
    def knapp_hartung_scale(self) -> float:
        return math.sqrt(self.misfit / self.df)

    def tau2_interval(self, level: float) -> tuple[float, float]:
        """The least and the greatest τ² that a likelihood-ratio test does not reject."""
        from scipy.optimize import brentq

        floor = self.peaks.value.max() - 0.5 * chdtri(1, 1 - level)

        def excess(log_variance: float) -> float:
            return self.profile.at(np.expm1([log_variance])).value[0] - floor

        # Outside the peaks that clear the floor, the profile crosses it only once on each side.
        high_enough = np.log1p(self.peaks.tau2[self.peaks.value >= floor])
        first, last = high_enough.min(), high_enough.max()
        with np.errstate(all="ignore"):
            if min(excess(first), excess(last)) <= 0:  # A level so small that it is rounding.
                return self.tau2, self.tau2
            lower = 0.0 if excess(0.0) >= 0 else brentq(excess, 0.0, first, xtol=1e-14)
            reach = 1.0
            while excess(last + reach) > 0:
                reach *= 2
            upper = brentq(excess, last, last + reach, xtol=1e-14)
        unit = float(self.profile.unit[0])
        return math.expm1(lower) * unit, math.expm1(upper) * unit


@dataclass(frozen=True)
class Sandwich:
    """One group's part in the joint covariance. Arrays of studies have a row for each."""

    hessian: Array
    studies: Index
    scores: Array
    influence: Array  # (-H)⁻¹ times each study's score; NaN for a τ² that is held fixed.
    blind: Array  # Columns: moves of β, one model error long, that a single study decides.


def fit_group(kernel: Kernel, group: Group, restricted: bool) -> GroupFit:
    place = f"{quote(group.name)}: " if group.name else ""
    profile = RegressionProfile(kernel, group.y, group.v, group.design, restricted)
    if not profile.in_range()[0]:
        raise InputError(
            f"{place}the variances and squared effects span more than {MAX_SPREAD:g} times the "
            f"smallest variance, {group.v.min():g}. Look for a mistyped number."
        )
    peaks = all_peaks(profile)
    tau2, value = best_peak(profile, peaks)
    if np.isnan(tau2[0]):
        raise FitError(
            f"{place}rounding hides the maximum over tau2. Centre the moderators, and look for a "
            "variance that is far smaller than the rest."
        )
    point, fit = profile.at(tau2), profile.least_squares(tau2)
    estimates, root = profile.coefficients(fit)
    unit = float(profile.unit[0])
    weights = np.empty(profile.rows)
    weights[profile.order] = 100 * fit.weight[0] / fit.weight.sum()
    fixed = profile.least_squares(np.zeros(1))
    typical = (profile.rows - profile.columns) / _residual_weight(fixed)
    return GroupFit(
        group=group,
        profile=profile,
        peaks=peaks,
        loglik=profile.loglik(float(value[0])),
        estimates=estimates,
        root=root,
        tau2=float(tau2[0] * unit),
        tau2_se=float(np.sqrt(2 / point.trace2[0]) * unit) if profile.resolves(point) else np.nan,
        misfit=float(point.misfit[0]),
        Q=float(fixed.weight[0] @ (profile.y - fixed.fitted[0]) ** 2),
        I2=float(100 * tau2[0] / (tau2[0] + typical)),
        weights=weights,
    )


def sandwich(fit: GroupFit) -> Sandwich:
    """H and the scores as defined, and the influences from a basis where H is well conditioned."""
    profile, group, kernel = fit.profile, fit.group, fit.profile.kernel
    unit = float(profile.unit[0])
    studies, cluster = np.unique(group.study[profile.order], return_inverse=True)
    solved = profile.least_squares(np.array([fit.tau2 / unit]))
    basis, residual = solved.basis[0], profile.y - solved.fitted[0]

    data = kernel.prepare(residual, profile.v)
    rows = kernel.natural["logpdf"].derivatives(*data, 0.0, np.float64(fit.tau2 / unit))

    def parts(design: Array) -> tuple[Array, Array]:
        scores = layout_for([design, None]).scores(rows[1], [design, None], profile.rows)
        by_study = [np.bincount(cluster, score) for score in scores]
        return assemble(rows, [design, None])[2], np.column_stack(by_study)

    hessian, scores = parts(basis)
    curvature = hessian[-1, -1] + hessian[-1, :-1] @ hessian[-1, :-1]
    free = fit.tau2 > 0 and curvature < -_FLAT * (solved.weight**2).sum()
    size = profile.columns + free
    steps = np.linalg.solve(-hessian[:size, :size], scores[:, :size].T).T
    influence = np.full(scores.shape, np.nan)
    influence[:, :-1] = steps[:, : profile.columns] @ fit.root.T
    if free and len(studies) > 1:
        influence[:, -1] = steps[:, -1] * unit

    hessian, scores = parts(group.design[profile.order].T)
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


def _residual_weight(fit: LeastSquares) -> float:
    """Σ w (1 - leverage), from which metafor takes the typical within-study variance."""
    orthonormal = fit.basis[0] * np.sqrt(fit.weight)
    leverage = (orthonormal**2).sum(axis=0)
    rest = 1 - leverage
    # Near 1 that difference is rounding, but a projection has h (1 - h) = Σ of its other entries².
    for row in np.flatnonzero(leverage > 0.99):
        entries = np.delete(orthonormal[:, row] @ orthonormal, row)
        rest[row] = entries @ entries / leverage[row]
    return float(fit.weight[0] @ rest)
