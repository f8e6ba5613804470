"""The steps of a track, stored compactly, and the quantities that follow from them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from derive.fit.arrays import Array, Index
from derive.fit.beats import distribution
from derive.fit.beats.distribution import positive
from derive.fit.beats.maxima import Failure
from derive.fit.beats.series import checked_positive
from derive.fit.beats.spectrum import band_powers
from derive.fit.kernel import Kernel

_STEPS_AT_ONCE = 2**15


class FailedSpan(NamedTuple):
    """Consecutive steps without a fit: the times of the first and last, their number, and why."""

    start: float
    end: float
    steps: int
    reason: str


class Fits(NamedTuple):
    """Distinct fits. Most steps share theirs with their neighbours."""

    point: Array  # (dispersion, θ)
    loglik: Array  # with weight one on the last closed interval
    mu: Array
    mean_interval: Array
    last_beat: Array
    onset: Array  # the time since that beat, up to which S is one
    failure: NDArray[np.int8]

    @classmethod
    def failed(cls, last_beat: Array, order: int, failure: Failure) -> "Fits":
        count = len(last_beat)
        loglik, mu, mean_interval, onset = np.full((4, count), np.nan)
        point, cause = np.full((count, order + 2), np.nan), np.full(count, failure, np.int8)
        return cls(point, loglik, mu, mean_interval, last_beat, onset, cause)

    @classmethod
    def join(cls, parts: Sequence["Fits"]) -> "Fits":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, which: Index | slice) -> "Fits":
        return Fits._make(array[which] for array in self)


class Steps(NamedTuple):
    """Each step's time, and which of `fits` holds at it."""

    time: Array
    fit: Index
    fits: Fits

    @classmethod
    def join(cls, parts: Sequence["Steps"]) -> "Steps":
        if len(parts) == 1:
            return parts[0]
        offsets = np.cumsum([0, *(len(part.fits.mu) for part in parts[:-1])])
        return cls(
            np.concatenate([part.time for part in parts]),
            np.concatenate([part.fit + by for part, by in zip(parts, offsets, strict=True)]),
            Fits.join([part.fits for part in parts]),
        )

    def take(self, which: Index | slice) -> "Steps":
        """Some of the steps, with only the fits that they use."""
        used, fit = np.unique(self.fit[which], return_inverse=True)
        return Steps(self.time[which].copy(), fit, self.fits.take(used))


def stride(step: float | None, delta: float) -> int:
    """The number of steps between the rows of a table with about one row per `step` seconds."""
    if step is None:
        return 1
    return max(1, round(min(checked_positive(step, "the table's step") / delta, 2.0**62)))


def hazard(kernel: Kernel, steps: Steps) -> Array:
    fits, result = steps.fits, np.empty(len(steps.time))
    columns = fits.last_beat, fits.mu, fits.point[:, 0].copy(), fits.onset
    with np.errstate(all="ignore"):
        for first in range(0, len(result), _STEPS_AT_ONCE):
            part = slice(first, first + _STEPS_AT_ONCE)
            last_beat, *parameters = (column[steps.fit[part]] for column in columns)
            elapsed = np.maximum(steps.time[part] - last_beat, 0)
            result[part] = distribution.hazard(kernel, elapsed, *parameters)
    return result


def moments(kernel: Kernel, fits: Fits) -> dict[str, Array]:
    """Mean and standard deviation of the interval in seconds, and of the heart rate per minute."""
    with np.errstate(all="ignore"):
        mean, variance = kernel.moments(fits.mu, fits.point[:, 0])
        rate, rate_variance = kernel.reciprocal_moments(positive(fits.mu), fits.point[:, 0])
        return {
            "rr_mean": mean,
            "rr_sd": np.sqrt(variance),
            "hr_mean": 60 * rate,
            "hr_sd": 60 * np.sqrt(rate_variance),
        }


def variance_ms2(kernel: Kernel, fits: Fits) -> Array:
    return (1000 * moments(kernel, fits)["rr_sd"]) ** 2


def powers(kernel: Kernel, fits: Fits) -> dict[str, Array]:
    """The power of the intervals in each band, in ms², and the ratio LF/HF."""
    vlf, lf, hf = variance_ms2(kernel, fits) * band_powers(fits.point[:, 2:], fits.mean_interval)
    return {"vlf": vlf, "lf": lf, "hf": hf, "lf_hf": lf / positive(hf)}


def table(kernel: Kernel, steps: Steps) -> dict[str, NDArray[Any]]:
    """The columns of a track's table."""
    fits = steps.fits
    measures = moments(kernel, fits) | powers(kernel, fits)
    theta = {f"theta{j}": column for j, column in enumerate(fits.point.T[1:])}
    return {
        "time": steps.time,
        "converged": fits.failure[steps.fit] == Failure.NONE,
        "mu": fits.mu[steps.fit],
        "dispersion": fits.point[steps.fit, 0],
        "hazard": hazard(kernel, steps),
        **{name: column[steps.fit] for name, column in (measures | theta).items()},
    }
