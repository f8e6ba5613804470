"""The tails of the normal distribution."""

import numpy as np
from scipy import special

from derive.symbolic.numerics.rows import Array, by_rows


def mills(x: Array) -> Array:
    """The Mills ratio M(x) = (1 - Φ(x)) / φ(x)."""
    return np.sqrt(np.pi / 2) * special.erfcx(x * np.sqrt(0.5))


def mills_jet(x: Array) -> tuple[Array, ...]:
    # M′ = xM - 1 and M″ = M + xM′ lose a factor x⁴ of accuracy, so they serve small x only.
    return by_rows(x < 8, mills_by_recurrence, mills_by_fraction, x)


def mills_by_recurrence(x: Array) -> tuple[Array, ...]:
    value = mills(x)
    slope = x * value - 1
    return value, slope, value + x * slope


def mills_by_fraction(x: Array) -> tuple[Array, ...]:
    """Laplace's M = 1/(x + 1/(x + 2/(x + ...))), whose tails are -M′/M and -M″/M′."""
    second = 0 * x
    for n in range(18 if np.min(x) < 40 else 8, 1, -1):
        second = n / (x + second)
    first = 1 / (x + second)
    value = 1 / (x + first)
    slope = -value * first
    return value, slope, -slope * second


def log_normal_cdf(x: Array) -> Array:
    """log Φ(x)."""
    return special.log_ndtr(x)


def log_normal_cdf_jet(x: Array) -> tuple[Array, ...]:
    def centre(x: Array) -> tuple[Array, ...]:
        value = log_normal_cdf(x)
        slope = np.exp(-0.5 * x * x - value) / np.sqrt(2 * np.pi)
        return value, slope, -slope * (x + slope)

    def lower_tail(x: Array) -> tuple[Array, ...]:
        ratio, slope, _ = mills_by_fraction(-x)
        return log_normal_cdf(x), 1 / ratio, slope / ratio / ratio

    return by_rows(x > -8, centre, lower_tail, x)
