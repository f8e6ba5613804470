"""Sums and differences of exponentials, without overflow or cancellation."""

import numpy as np
from scipy import special

from derive.symbolic.numerics.rows import Array, by_rows


def series_of(coefficients: Array) -> tuple[list[float], ...]:
    """A power series with its first two derivatives, each from the highest power down."""
    return tuple(np.polyder(coefficients[::-1], order).tolist() for order in range(3))


def horner(series: list[float], x: Array) -> Array:
    total = 0 * x + series[0]
    for coefficient in series[1:]:
        total *= x
        total += coefficient
    return total


def series_jet(series: tuple[list[float], ...], x: Array) -> tuple[Array, ...]:
    return tuple(horner(coefficients, x) for coefficients in series)


def softplus(x: Array) -> Array:
    """log(1 + exp(x))."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def softplus_jet(x: Array) -> tuple[Array, ...]:
    small = np.exp(-np.abs(x))
    share = 1 / (1 + small)
    slope = np.where(x > 0, 1, small) * share
    return np.maximum(x, 0) + np.log1p(small), slope, small * share * share


def logaddexp(x: Array, y: Array) -> Array:
    """log(exp(x) + exp(y))."""
    return np.logaddexp(x, y)


def logaddexp_jet(x: Array, y: Array) -> tuple[Array, ...]:
    by_x, by_y = special.expit(x - y), special.expit(y - x)
    curvature = by_x * by_y
    return logaddexp(x, y), by_x, by_y, curvature, -curvature, curvature


def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x < 0, with the two branches of Mächler (2012)."""
    return by_rows(
        x > -np.log(2), lambda x: np.log(-np.expm1(x)), lambda x: np.log1p(-np.exp(x)), x
    )


def log1mexp_jet(x: Array) -> tuple[Array, ...]:
    part, rest = np.exp(x), -np.expm1(x)
    # Where the part is small, 1 - rest is exact, and shows what rounding has taken from the rest.
    value = np.log(rest) + (part < 0.5) * ((1 - rest) - part) / np.maximum(rest, 0.5)
    slope = -part / rest
    return value, slope, slope * (1 - slope)


def log1mexp_exp(x: Array) -> Array:
    """log(1 - exp(-exp(x))): the log of F, from the log of the cumulative hazard."""
    return log1mexp_exp_jet(x)[0]


def log1mexp_exp_jet(x: Array) -> tuple[Array, ...]:
    def unlikely(x: Array) -> tuple[Array, ...]:
        hazard = np.exp(x)
        value, slope, curvature = log_exprel_jet(-hazard)
        return x + value, 1 - hazard * slope, hazard * (hazard * curvature - slope)

    def likely(x: Array) -> tuple[Array, ...]:
        # From x = 7 on, all three results round to zero.
        hazard = np.exp(np.minimum(x, 7))
        survival = np.exp(-hazard)
        slope = hazard * survival / (1 - survival)
        return np.log1p(-survival), slope, slope * (1 - hazard - slope)

    return by_rows(x < 0, unlikely, likely, x)


# log((eˣ - 1)/x) = Σ Bₙ xⁿ / (n n!), with the Bernoulli number B₁ = +1/2.
LOG_EXPREL_SERIES = series_of(
    np.r_[0, 0.5, special.bernoulli(12)[2:] / np.arange(2, 13) / special.factorial(range(2, 13))]
)


def log_exprel(x: Array) -> Array:
    """log((exp(x) - 1)/x), which is 0 at x = 0."""
    return np.maximum(x, 0) + np.log(special.exprel(-np.abs(x)))


def log_exprel_jet(x: Array) -> tuple[Array, ...]:
    def far(x: Array) -> tuple[Array, ...]:
        size = np.abs(x)
        small, rest, inverse = np.exp(-size), -np.expm1(-size), 1 / x
        value = np.maximum(x, 0) + np.log(rest / size)
        return value, np.where(x > 0, 1, -small) / rest - inverse, inverse**2 - small / rest**2

    return by_rows(np.abs(x) < 0.3, lambda x: series_jet(LOG_EXPREL_SERIES, x), far, x)


EXPREL2_SERIES = series_of(1 / special.factorial(range(2, 18)))


def exprel2(x: Array) -> Array:
    """(exp(x) - 1 - x)/x², which is 1/2 at x = 0."""
    return exprel2_jet(x)[0]


def exprel2_jet(x: Array) -> tuple[Array, ...]:
    def far(x: Array) -> tuple[Array, ...]:
        rise = np.expm1(x)
        value = (rise - x) / x / x
        slope = (rise / x - 2 * value) / x
        return value, slope, (np.exp(x) - 2 * value - 4 * x * slope) / x / x

    return by_rows(np.abs(x) < 0.5, lambda x: series_jet(EXPREL2_SERIES, x), far, x)


LOG1PREL_SERIES = series_of((-1.0) ** np.arange(13) / np.arange(1, 14))


def log1prel(x: Array) -> Array:
    """log(1 + x)/x, which is 1 at x = 0."""
    return by_rows(x == 0, lambda x: x + 1, lambda x: np.log1p(x) / x, x)


def log1prel_jet(x: Array) -> tuple[Array, ...]:
    def far(x: Array) -> tuple[Array, ...]:
        inverse, share = 1 / x, 1 / (1 + x)
        value = np.log1p(x) * inverse
        slope = (share - value) * inverse
        return value, slope, (share * share + 2 * slope) * -inverse

    return by_rows(np.abs(x) < 0.02, lambda x: series_jet(LOG1PREL_SERIES, x), far, x)


def cloglog_complement(x: Array) -> Array:
    """log(-log p), where x is log(-log(1 - p))."""
    return cloglog_complement_jet(x)[0]


def cloglog_complement_jet(x: Array) -> tuple[Array, ...]:
    def unlikely(x: Array) -> tuple[Array, ...]:
        value, slope, curvature = log1mexp_exp_jet(x)
        return np.log(-value), slope / value, curvature / value - (slope / value) ** 2

    def likely(x: Array) -> tuple[Array, ...]:
        hazard = np.exp(x)
        survival = np.exp(-hazard)
        ratio, slope, curvature = log1prel_jet(-survival)
        rise = survival * hazard
        first, second = rise * slope / ratio, rise * rise * curvature / ratio
        bend = second - first * first + first * (1 - hazard)
        return np.log(ratio) - hazard, first - hazard, bend - hazard

    return by_rows(x < 0, unlikely, likely, x)
