"""Draw beats from the model, by inverting the family's distribution function."""

import numpy as np
from scipy.linalg import solve_banded

from derive.errors import InputError
from derive.fit.arrays import Array
from derive.fit.beats.distribution import towards_quantile
from derive.fit.kernel import Kernel

MAX_SIMULATED_BEATS = 10_000_000
_BURN_IN = 500
_BLOCK = 1024
_PRECISION = 1e-12
_MOST_NEWTON_STEPS = 100


def simulate(
    kernel: Kernel, theta: Array, dispersion: float, beats: int, random: np.random.Generator
) -> Array:
    order = len(theta) - 1
    if theta[0] <= 0 or np.abs(np.roots(np.append(1, -theta[1:]))).max(initial=0) >= 1:
        raise InputError(
            "theta gives no steady heart rate. θ₀ must be positive, and the roots of "
            "z^p - θ₁z^(p-1) - … - θ_p must lie inside the unit circle."
        )
    log_probability = -random.standard_exponential(_BURN_IN + beats - 1)
    intervals = np.full(order + len(log_probability), theta[0] / (1 - theta[1:].sum()))
    for first in range(0, len(log_probability), _BLOCK):
        with np.errstate(all="ignore"):
            intervals[order + first :][:_BLOCK] = _block(
                kernel,
                theta,
                dispersion,
                intervals[first:][:order],
                log_probability[first:][:_BLOCK],
            )
    return np.append(0, np.cumsum(intervals[order + _BURN_IN :]))


def _block(
    kernel: Kernel, theta: Array, dispersion: float, history: Array, log_probability: Array
) -> Array:
    """The intervals that follow `history`, each at the given probability under its own μ.

    An interval's departure from μ depends only weakly on μ, so filtering the departures and
    drawing them again settles in a few rounds. Every round makes at least one more exact.
    """
    order, count = len(history), len(log_probability)
    recursion = np.repeat(np.append(1, -theta[1:])[:, None], count, axis=1)
    drive = theta[0] + np.convolve(
        np.append(history, np.zeros(count)), np.append(0, theta[1:]), "valid"
    )
    departure = np.zeros(count)
    for _ in range(count + 1):
        mu = solve_banded((order, 0), recursion, drive + departure, check_finite=False) - departure
        intervals = _quantile(kernel, log_probability, mu, dispersion, mu + departure)
        previous, departure = departure, np.nan_to_num(intervals - mu)
        unsettled = ~(np.abs(departure - previous) <= _PRECISION * np.abs(mu))
        settled = int(unsettled.argmax()) if unsettled.any() else count
        if not (intervals[:settled] > 0).all():
            break
        if settled == count:
            return intervals
    raise InputError(
        "These parameters lead to an interval that is not positive. Use a dispersion that "
        "spreads the intervals less, or a larger θ₀."
    )


def _quantile(
    kernel: Kernel, log_probability: Array, mu: Array, dispersion: float, near: Array
) -> Array:
    t = np.where(np.abs(near - mu) < mu / 2, near, mu)
    for _ in range(_MOST_NEWTON_STEPS):
        previous, t = t, towards_quantile(kernel, t, log_probability, mu, np.array(dispersion))
        if kernel.support == "positive":
            t = np.clip(t, previous / 3, previous * 3)  # A skewed family would overshoot by far.
        if not (np.abs(t - previous) > _PRECISION * np.abs(t)).any():
            break
    return t
