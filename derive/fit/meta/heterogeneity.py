"""The variances between and within studies, by each method."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from derive.fit.kernel import Kernel
from derive.fit.meta.covariance import independent_rows
from derive.fit.meta.groups import Group
from derive.fit.meta.peaks import Peaks, all_peaks, best_peak
from derive.fit.meta.profile import LeastSquares, RegressionProfile

METHODS = {
    "reml": "Random-effects meta-analysis by REML",
    "ml": "Random-effects meta-analysis by ML",
    "dl": "Random-effects meta-analysis by DerSimonian and Laird's method",
    "pm": "Random-effects meta-analysis by Paule and Mandel's method",
    "common": "Common-effect meta-analysis",
}
LIKELIHOODS = ("reml", "ml")
_GRID = 24
_FARTHEST = 480  # on the scale of log(1 + τ²)


def by_moments(profile: RegressionProfile, method: str) -> float:
    """τ² in the profile's units: where Q, or its generalisation, meets its expectation."""
    df = profile.rows - profile.columns
    if method == "common" or not df:
        return 0.0
    if method == "pm":
        return _where_misfit_is(profile, df)
    fixed = profile.least_squares(np.zeros(1))
    return max((profile.misfit(fixed) - df) / residual_weight(fixed), 0.0)


def moment_interval(profile: RegressionProfile, level: float) -> tuple[float, float]:
    """The Q-profile interval of Viechtbauer (2007)."""
    df, tail = profile.rows - profile.columns, (1 - level) / 2
    lower, upper = (_where_misfit_is(profile, chdtri(df, p)) for p in (tail, 1 - tail))
    return lower, upper


def profile_interval(profile: RegressionProfile, peaks: Peaks, level: float) -> tuple[float, float]:
    """The least and the greatest τ² that a likelihood-ratio test does not reject."""
    floor = peaks.value.max() - 0.5 * chdtri(1, 1 - level)
    # Outside the peaks that clear the floor, the profile crosses it only once on each side.
    inside = peaks.tau2[peaks.value >= floor]
    return _zeros_around(
        lambda tau2: profile.at(np.array([tau2])).value[0] - floor, inside.min(), inside.max()
    )


def residual_weight(fit: LeastSquares) -> float:
    """Σ w (1 - leverage), from which metafor takes the typical within-study variance."""
    orthonormal = fit.basis[0] * np.sqrt(fit.weight)
    leverage = (orthonormal**2).sum(axis=0)
    rest = 1 - leverage
    # Near 1 that difference is rounding, but a projection has h (1 - h) = Σ of its other entries².
    for row in np.flatnonzero(leverage > 0.99):
        entries = np.delete(orthonormal[:, row] @ orthonormal, row)
        rest[row] = entries @ entries / leverage[row]
    return float(fit.weight[0] @ rest)


class TwoLevels:
    """The likelihood of rows within studies. Its variances are in units of the smallest v.

    For each variance between studies, that within them has its global maximum.
    """

    def __init__(self, kernel: Kernel, group: Group, restricted: bool) -> None:
        self._kernel, self._group, self._restricted = kernel, group, restricted
        self.unit = float(group.v.min())
        self._end = math.log1p(10 * (np.ptp(group.y) ** 2 + np.median(group.v)) / self.unit)

    def between(self) -> float:
        return self._best(self._top)[0]

    def intervals(self, between: float, within: float, level: float) -> list[tuple[float, float]]:
        floor = self._top(between) - 0.5 * chdtri(1, 1 - level)

        def at_within(held: float) -> float:
            return self._best(lambda other: self._at(other, held), _GRID // 4)[1] - floor

        return [
            _zeros_around(lambda b: self._top(b) - floor, between, between),
            _zeros_around(at_within, within, within),
        ]

    def _profile(self, between: float) -> RegressionProfile:
        rows = independent_rows(self._group, between * self.unit)
        return RegressionProfile(self._kernel, rows.y, rows.v, rows.design, self._restricted)

    def _top(self, between: float) -> float:
        profile = self._profile(between)
        return profile.loglik(float(best_peak(profile, all_peaks(profile))[1][0]))

    def _at(self, between: float, within: float) -> float:
        profile = self._profile(between)
        return profile.loglik(float(profile.at(within * self.unit / profile.unit).value[0]))

    def _best(self, function: Callable[[float], float], points: int = _GRID) -> tuple[float, float]:
        """The highest of a grid, refined between its neighbours. The boundary wins a tie."""
        from scipy.optimize import minimize_scalar

        grid = np.linspace(0, self._end, points)
        values = np.array([function(math.expm1(place)) for place in grid])
        best = int(np.nan_to_num(values, nan=-np.inf).argmax())
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, points - 1)]
        found = minimize_scalar(
            lambda place: -function(math.expm1(place)), bounds=bounds, options={"xatol": 1e-9}
        )
        return (
            (0.0, values[0])
            if values[0] >= -found.fun - 1e-11
            else (math.expm1(found.x), -found.fun)
        )


def _where_misfit_is(profile: RegressionProfile, target: float) -> float:
    def excess(tau2: float) -> float:
        return profile.misfit(profile.least_squares(np.array([tau2]))) - target

    return _zeros_around(excess, 0.0, 0.0)[1]


def _zeros_around(
    excess: Callable[[float], float], first: float, last: float
) -> tuple[float, float]:
    """Where a function that is positive from `first` to `last` reaches 0 on either side."""
    from scipy.optimize import brentq

    def at(place: float) -> float:
        return excess(math.expm1(place))

    low, high = math.log1p(first), math.log1p(last)
    if min(at(low), at(high)) <= 0:
        return first, last
    lower = 0.0 if at(0.0) >= 0 else brentq(at, 0.0, low, xtol=1e-12)
    reach = 1.0
    while at(high + reach) > 0:
        if (reach := 2 * reach) > _FARTHEST:
            return math.expm1(lower), math.inf
    return math.expm1(lower), math.expm1(brentq(at, high, high + reach, xtol=1e-12))
