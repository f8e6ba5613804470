"""Fit one group. What only its report needs is worked out when it is asked for."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derive.errors import FitError, InputError
from derive.files.spelling import quote
from derive.fit.arrays import Array
from derive.fit.kernel import Kernel
from derive.fit.meta import heterogeneity
from derive.fit.meta.covariance import IndependentRows, independent_rows
from derive.fit.meta.groups import Group
from derive.fit.meta.guess import guess_tau2
from derive.fit.meta.heterogeneity import LIKELIHOODS, TwoLevels
from derive.fit.meta.peaks import Peaks, all_peaks, best_peak, confirm
from derive.fit.meta.profile import (
    MAX_SPREAD,
    LeastSquares,
    MeanProfile,
    ProfilePoint,
    RegressionProfile,
)


@dataclass(frozen=True)
class GroupFit:
    """In the data's units. `tau2` is each row's own, and `between` is shared within a study."""

    kernel: Kernel
    group: Group
    method: str
    rows: IndependentRows
    estimates: Array
    root: Array  # root @ root.T = (XᵀWX)⁻¹
    tau2: float
    between: float = 0.0

    @property
    def df(self) -> int:
        return len(self.rows.y) - len(self.estimates)

    @property
    def is_maximum(self) -> bool:
        """Whether τ² maximises a likelihood."""
        return self.method in LIKELIHOODS and self.df > 0

    @property
    def is_random(self) -> bool:
        return self.method != "common" and self.df > 0

    @property
    def t_df(self) -> int:
        """For errors with t: rows, or in the multilevel model studies, less what is fitted."""
        if not self.group.is_nested:
            return max(self.df, 1)
        studies, first, study = np.unique(self.group.study, return_index=True, return_inverse=True)
        constant = (self.group.design == self.group.design[first][study]).all(axis=0)
        return max(len(studies) - int(constant.sum()), 1)

    @cached_property
    def profile(self) -> RegressionProfile:
        return _profile(self.kernel, self.rows, self.method)

    @cached_property
    def peaks(self) -> Peaks:
        return all_peaks(self.profile)

    @cached_property
    def solved(self) -> LeastSquares:
        return self.profile.least_squares(self.tau2 / self.profile.unit)

    @cached_property
    def _point(self) -> ProfilePoint:
        return self.profile.at(self.tau2 / self.profile.unit)

    @property
    def loglik(self) -> float:
        return self.profile.loglik(float(self._point.value[0])) + self.rows.log_det

    @property
    def tau2_se(self) -> float:
        if not self.is_maximum or self.group.is_nested or not self.profile.resolves(self._point):
            return math.nan
        return float(np.sqrt(2 / self._point.trace2[0]) * self.profile.unit[0])

    @property
    def knapp_hartung_scale(self) -> float:
        return math.sqrt(self._point.misfit[0] / self.df) if self.df else math.nan

    @cached_property
    def _q_and_typical(self) -> tuple[float, float]:
        """Q, and the typical variance of a row."""
        if not self.df:
            return 0.0, math.nan
        profile = self.profile
        if self.between:
            profile = _profile(self.kernel, independent_rows(self.group), self.method)
        fixed = profile.least_squares(np.zeros(1))
        typical = self.df / heterogeneity.residual_weight(fixed) * float(profile.unit[0])
        return profile.misfit(fixed), typical

    @property
    def Q(self) -> float:
        return self._q_and_typical[0]

    @property
    def I2(self) -> float:
        if self.method == "common" and self.df:
            return 100 * (1 - self.df / max(self.Q, self.df))
        total = self.tau2 + self.between
        return 100 * total / (total + self._q_and_typical[1])

    @cached_property
    def weights(self) -> Array:
        weights = np.empty(self.profile.rows)
        weights[self.profile.order] = self.solved.weight[0]
        weights = self.rows.weights_of_rows(weights, len(self.group.y))
        return 100 * weights / weights.sum()

    def tau2_interval(self, level: float) -> Array:
        if not self.is_random:
            return np.full(2, np.nan)
        if self.group.is_nested:
            levels = TwoLevels(self.kernel, self.group, self.method == "reml")
            variances = self.between / levels.unit, self.tau2 / levels.unit
            return np.array(levels.intervals(*variances, level)) * levels.unit
        if self.is_maximum:
            return (
                heterogeneity.profile_interval(self.profile, self.peaks, level) * self.profile.unit
            )
        return heterogeneity.moment_interval(self.profile, level) * self.profile.unit


def fit_group(kernel: Kernel, group: Group, method: str) -> GroupFit:
    place = f"{quote(group.name)}: " if group.name else ""
    rows, between = independent_rows(group), 0.0
    group.check(len(rows.y))
    if (
        method in LIKELIHOODS
        and not group.is_nested
        and (quick := _proven_mean(kernel, rows, method))
    ):
        return GroupFit(kernel, group, method, rows, *quick)
    profile = _profile(kernel, rows, method)
    if not profile.in_range()[0]:
        raise InputError(
            f"{place}the variances and squared effects span more than {MAX_SPREAD:g} times the "
            f"smallest variance, {group.v.min():g}. Look for a mistyped number."
        )
    if group.is_nested and 1 < len(np.unique(group.study)) < len(group.y):
        levels = TwoLevels(kernel, group, method == "reml")
        rows = independent_rows(group, between := levels.between() * levels.unit)
        profile = _profile(kernel, rows, method)
    if method in LIKELIHOODS and profile.rows > profile.columns:
        tau2 = best_peak(profile, all_peaks(profile))[0]
    else:
        tau2 = np.array([heterogeneity.by_moments(profile, method)])
    if np.isnan(tau2[0]):
        raise FitError(
            f"{place}rounding hides the maximum over tau2. Centre the moderators, and look for a "
            "variance that is far smaller than the rest."
        )
    estimates, root = profile.coefficients(profile.least_squares(tau2))
    return GroupFit(
        kernel, group, method, rows, estimates, root, float(tau2[0] * profile.unit[0]), between
    )


def _proven_mean(
    kernel: Kernel, rows: IndependentRows, method: str
) -> tuple[Array, Array, float] | None:
    """The estimate, its error and τ², if there is only a mean and a guess proves to be the best."""
    if rows.design.shape[1] > 1 or len(rows.y) < 2 or not (rows.design == 1).all():
        return None
    profile = MeanProfile(kernel, rows.y[:, None], rows.v[:, None], method == "reml")
    tau2 = confirm(profile, guess_tau2(profile))
    if math.isnan(tau2[0]) or not profile.in_range()[0]:
        return None
    mu, error = profile.mean(tau2)
    return mu, error[None], float(tau2[0] * profile.unit[0])


def _profile(kernel: Kernel, rows: IndependentRows, method: str) -> RegressionProfile:
    return RegressionProfile(kernel, rows.y, rows.v, rows.design, method == "reml")
