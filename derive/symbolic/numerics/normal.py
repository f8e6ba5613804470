"""The tails of the normal distribution."""

import numpy as np
from scipy import special

from derive.symbolic.numerics.rows import Array, by_rows

# A ratio of polynomials, fitted to mpmath's values by reweighted least squares, to a relative error
# of 1e-16. The rows are the even coefficients of its top and its bottom, and then the odd ones.
MILLS_RATIONAL = np.array(
    [
        [
            1.2533141373155003,
            1.0270504488745473,
            0.1342423672382259,
            0.0053516964615828696,
            6.469807888089461e-05,
            1.2223154008797467e-07,
        ],
        [
            1.0,
            1.2995716647951796,
            0.26100913181324215,
            0.016430779131216124,
            0.0003530487358428471,
            1.9743588467096185e-06,
        ],
        [
            1.586977022021932,
            0.4374441944254324,
            0.03082618888546732,
            0.0006942513186017216,
            3.948717693419211e-06,
            0.0,
        ],
        [
            1.6086794485104479,
            0.6861901579342822,
            0.07476713952098266,
            0.002772161959645486,
            3.253238675057136e-05,
            6.111577004398734e-08,
        ],
    ]
)


def mills(x: Array) -> Array:
    """The Mills ratio M(x) = (1 - Φ(x)) / φ(x)."""
    return np.sqrt(np.pi / 2) * special.erfcx(x * np.sqrt(0.5))


def mills_jet(x: Array) -> tuple[Array, ...]:
    # The fraction takes less time for each row than erfcx, but more for each call.
    turn = 8 if np.size(x) < 1000 else 0
    return by_rows(x < turn, mills_by_recurrence, mills_by_fraction, x)


def mills_by_recurrence(x: Array) -> tuple[Array, ...]:
    """M′ = xM - 1 and M″ = M + xM′. For a large x they would lose a factor x⁴ of accuracy."""
    value = mills(x)
    slope = x * value - 1
    return value, slope, value + x * slope


def mills_by_fraction(x: Array) -> tuple[Array, ...]:
    """Laplace's M = 1/(x + 1/(x + 2/(x + ...))), whose tails are -M′/M and -M″/M′."""
    second = by_rows(x < 1e20, mills_tail, lambda x: 2 / x, x)
    first = 1 / (x + second)
    value = 1 / (x + first)
    fall = value * first
    return value, -fall, fall * second


def mills_tail(x: Array) -> Array:
    """-M″/M′ for x ≥ 0. One product of matrices sums the even and the odd powers of both parts."""
    flat = np.ravel(x)
    powers = np.ones((6, flat.size))
    square = np.multiply(flat, flat, powers[1])
    for order in range(2, 6):
        np.multiply(powers[order - 1], square, powers[order])
    even_top, even_bottom, top, bottom = MILLS_RATIONAL.dot(powers)
    return ((top * flat + even_top) / (bottom * flat + even_bottom)).reshape(np.shape(x))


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
