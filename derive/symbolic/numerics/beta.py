"""The incomplete beta function, with its derivatives by both shapes.

Its argument is a logit, so that both tails keep their digits. The continued fraction is 8.17.22 of
the NIST Digital Library of Mathematical Functions.
"""

import numpy as np
from scipy import special

from derive.symbolic.numerics.exponential import log1mexp_jet, softplus
from derive.symbolic.numerics.jet import Jet
from derive.symbolic.numerics.rows import Array, by_rows


def log_beta_cdf(z: Array, a: Array, b: Array) -> Array:
    """log I(x; a, b), where z is the logit of x."""
    return log_beta_cdf_jet(z, a, b)[0]


def log_beta_cdf_jet(z: Array, a: Array, b: Array) -> tuple[Array, ...]:
    def direct(z: Array, a: Array, b: Array) -> tuple[Array, ...]:
        return beta_lower_tail(z, Jet(a, 1, 0, 0, 0, 0), Jet(b, 0, 1, 0, 0, 0)).parts

    def opposite(z: Array, a: Array, b: Array) -> tuple[Array, ...]:
        tail = beta_lower_tail(-z, Jet(b, 0, 1, 0, 0, 0), Jet(a, 1, 0, 0, 0, 0))
        return tail.apply(log1mexp_jet).parts

    quick = z < np.log((a + 1) / (b + 1))
    value, by_a, by_b, *by_shapes = by_rows(quick, direct, opposite, z, a, b)
    # The derivative by z is the density over the value, and its own follow from their logs.
    density = beta_log_density(z, Jet(a, 1, 0, 0, 0, 0), Jet(b, 0, 1, 0, 0, 0)).parts
    by_z = np.exp(density[0] - value)
    curvature = by_z * (a * special.expit(-z) - b * special.expit(z) - by_z)
    mixed = by_z * (density[1] - by_a), by_z * (density[2] - by_b)
    return value, by_z, by_a, by_b, curvature, *mixed, *by_shapes


def beta_log_density(z: Array, a: Jet, b: Jet) -> Jet:
    """That of the logit, as a jet in the shapes."""

    def log_gamma(x: Array) -> tuple[Array, ...]:
        return special.gammaln(x), special.digamma(x), special.zeta(2, x)

    constant = (a + b).apply(log_gamma) + (a.apply(log_gamma) + b.apply(log_gamma)) * -1
    return constant + a * -softplus(-z) + b * -softplus(z)


def beta_lower_tail(z: Array, a: Jet, b: Jet) -> Jet:
    x, total = special.expit(z), a + b
    largest = np.max(np.nan_to_num(total.parts[0]), initial=0)
    fraction = a * 0 + 1
    for m in range(int(30 + 2 * np.sqrt(min(largest, 1e6))), -1, -1):
        even = (b + -(m + 1)) * ((m + 1) * x) / ((a + (2 * m + 1)) * (a + (2 * m + 2)))
        odd = (a + m) * (total + m) * -x / ((a + 2 * m) * (a + (2 * m + 1)))
        fraction = odd / (even / fraction + 1) + 1
    return beta_log_density(z, a, b) + (a * fraction).log() * -1
