"""Goodness of fit by time rescaling (Brown and others, 2002).

Under the true model, the hazard's integrals over the intervals are independent unit exponentials.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri_exp

from derive.fit.arrays import Array
from derive.fit.beats.series import checked_count

LAGS = 5  # of the autocorrelation, that the verdict tests
_LEVEL_OF_LAGS = 0.01
_NORMAL_95 = 1.96
# A very early beat has an integral that is lost in rounding, and would get an infinite score.
_LEAST_INTEGRAL = 1e-9


class Reference(NamedTuple):
    """What the true model gives. `simulated` counts the intervals that showed it."""

    ks_band: float
    autocorrelation: Array | float = 0.0
    simulated: float = math.inf


def of_known_parameters(intervals: int) -> Reference:
    return Reference(1.36 / math.sqrt(intervals))


def of_one_fit(intervals: int) -> Reference:
    """Lilliefors' band for a fitted centre and spread, in the form of Stephens (1974)."""
    root = math.sqrt(intervals)
    return Reference(0.895 / (root - 0.01 + 0.85 / root))


@dataclass(frozen=True, eq=False)
class Goodness:
    """The rescaled intervals, NaN where a part of one has no fit, and the checks on them."""

    rescaled: Array
    _calibrate: Callable[[int], Reference] = field(default=of_known_parameters, repr=False)

    @cached_property
    def _reference(self) -> Reference:
        return self._calibrate(self.intervals) if self.intervals else Reference(math.nan)

    @property
    def rejected(self) -> bool:
        """Whether the KS distance or the autocorrelation is too large for the true model."""
        return self.ks > self.ks_band or self._is_correlated

    @property
    def _is_correlated(self) -> bool:
        _, expected, simulated = self._reference
        distance = np.nansum((self.autocorrelation(LAGS) - expected) ** 2)
        variance = 1 / (self.intervals or math.nan) + 1 / (simulated or math.nan)
        return bool(distance > variance * chdtri(LAGS, _LEVEL_OF_LAGS))

    def _verdict(self) -> str:
        if not self.intervals:
            return "No KS distance: no interval was fitted from end to end"
        if math.isnan(self.ks_band):
            return f"KS distance {self.ks:.4f}; no verdict, since simulated beats gave no band"
        is_outside = self.ks > self.ks_band
        causes = ["the intervals' distribution differs from the family's"] * is_outside
        causes += ["the rescaled intervals are correlated"] * self._is_correlated
        return (
            f"KS distance {self.ks:.4f}, {'outside' if is_outside else 'inside'} its 95% band of "
            f"{self.ks_band:.4f}, over {self.intervals:,} intervals\n"
            + (
                f"The model is rejected: {', and '.join(causes)}"
                if causes
                else "The model is not rejected"
            )
        )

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
        return self._reference.ks_band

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
