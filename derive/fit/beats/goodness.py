"""Goodness of fit by time rescaling (Brown and others, 2002).

Under the true model, the hazard's integrals over the intervals are independent unit exponentials.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri_exp

from derive.fit.arrays import Array
from derive.fit.beats.series import checked_count

_KOLMOGOROV_95 = 1.36
_NORMAL_95 = 1.96
# A very early beat has an integral that is lost in rounding, and would get an infinite score.
_LEAST_INTEGRAL = 1e-9


@dataclass(frozen=True, eq=False)
class Goodness:
    """The rescaled intervals, NaN where a part of one has no fit, and the checks on them."""

    rescaled: Array

    @property
    def intervals(self) -> int:
        """The number of intervals that the checks use."""
        return int(np.isfinite(self.rescaled).sum())

    @property
    def quantiles(self) -> Array:
        """The sorted values of 1 - exp(-rescaled), which are uniform under the model."""
        return np.sort(-np.expm1(-self.rescaled[np.isfinite(self.rescaled)]))

    @property
    def ks(self) -> float:
        """The Kolmogorov-Smirnov distance from the uniform distribution."""
        count = self.intervals
        if not count:
            return math.nan
        excess = self.quantiles - np.arange(count) / count
        return float(max(excess.max(), 1 / count - excess.min()))

    @property
    def ks_band(self) -> float:
        """The distance that the true model stays within in 95% of recordings."""
        return _KOLMOGOROV_95 / math.sqrt(self.intervals or math.nan)

    @property
    def autocorrelation_band(self) -> float:
        """The size that each autocorrelation of the true model stays within in 95% of cases."""
        return _NORMAL_95 / math.sqrt(self.intervals or math.nan)

    def autocorrelation(self, lags: int = 60) -> Array:
        """The autocorrelation of the rescaled intervals' normal scores, at lags 1 to `lags`."""
        checked_count(lags, "lags", 1)
        result = np.full(lags, np.nan)
        if self.intervals < 2:
            return result
        scores = ndtri_exp(-np.maximum(self.rescaled, _LEAST_INTEGRAL))
        scores = np.nan_to_num(scores - np.nanmean(scores))
        with np.errstate(invalid="ignore"):
            for lag in range(1, min(lags + 1, len(scores))):
                result[lag - 1] = scores[lag:] @ scores[:-lag] / (scores @ scores)
        return result
