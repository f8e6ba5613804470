"""The incomplete gamma function, in the form of Prentice (1974) that passes through the normal.

With a = 1/q², the variable w = log(Gamma(a)/a)/q has the density
    g(w, q) = exp(-w² exprel2(qw) - stirling_error(q²)) / √(2π),
which is the standard normal's at q = 0. Its tail is g times a ratio R, and R comes from a series
or a continued fraction that is differentiated term by term.
"""

from typing import Any

import numpy as np
from scipy import special

from derive.symbolic.numerics.exponential import exprel2_jet, log1mexp_jet, series_jet, series_of
from derive.symbolic.numerics.jet import Jet
from derive.symbolic.numerics.normal import mills_jet
from derive.symbolic.numerics.rows import Array, Formula, by_rows

# Stirling's series: Σ Bₙ sⁿ⁻¹ / (n (n - 1)).
STIRLING_SERIES = series_of(
    np.r_[0, special.bernoulli(18)[2:] / np.arange(2, 19) / np.arange(1, 18)]
)


def stirling_error(s: Array) -> Array:
    """log Γ(a) less Stirling's approximation to it, at a = 1/s."""
    return stirling_error_jet(s)[0]


def stirling_error_jet(s: Array) -> tuple[Array, ...]:
    def exact(s: Array) -> tuple[Array, ...]:
        a = 1 / s
        value = special.gammaln(a) - (a - 0.5) * np.log(a) + a - 0.5 * np.log(2 * np.pi)
        slope = special.digamma(a) - np.log(a) + 0.5 * s
        curvature = special.zeta(2, a) - s - 0.5 * s * s
        return value, -a * a * slope, a**3 * (a * curvature + 2 * slope)

    return by_rows(s < 0.1, lambda s: series_jet(STIRLING_SERIES, s), exact, s)


def log_gamma_tail(w: Array, q: Array) -> Array:
    """The log of the integral of g(·, q) from w to infinity."""
    return log_gamma_tail_jet(w, q)[0]


def log_gamma_tail_jet(w: Array, q: Array) -> tuple[Array, ...]:
    def nearly_normal(w: Array, q: Array) -> tuple[Array, ...]:
        return tail_by(ratio_by_temme, w >= 0, w, q)

    def upper_gamma(w: Array, q: Array) -> tuple[Array, ...]:
        return tail_by(ratio_by_fraction, q > 0, w, q)

    def lower_gamma(w: Array, q: Array) -> tuple[Array, ...]:
        return tail_by(ratio_by_series, q < 0, w, q)

    def skewed(w: Array, q: Array) -> tuple[Array, ...]:
        # The fraction is quick from two standard deviations above the gamma's mean.
        far = q * w > np.log1p(2 * np.abs(q) + 2 * q * q)
        return by_rows(far, upper_gamma, lower_gamma, w, q)

    return by_rows((np.abs(q) < 0.25) & (np.abs(q * w) < 0.5), nearly_normal, skewed, w, q)


def tail_by(log_ratio: Formula, direct: Any, w: Array, q: Array) -> tuple[Array, ...]:
    """The tail itself where `direct`, and elsewhere 1 less the opposite tail, that of (-w, -q)."""

    def tail(sign: int, w: Array, q: Array) -> Jet:
        x, y = Jet(sign * w, sign, 0, 0, 0, 0), Jet(sign * q, 0, sign, 0, 0, 0)
        exponent = x * x * (x * y).apply(exprel2_jet) + (y * y).apply(stirling_error_jet)
        return log_ratio(x, y) + exponent * -1 + -0.5 * np.log(2 * np.pi)

    def opposite(w: Array, q: Array) -> tuple[Array, ...]:
        return tail(-1, w, q).apply(log1mexp_jet).parts

    # Past qw = 300 the opposite tail is far below the smallest float, and its jet would overflow.
    return by_rows(
        direct,
        lambda w, q: tail(1, w, q).parts,
        lambda w, q: by_rows(q * w > 300, lambda w, q: (0 * w * q,) * 6, opposite, w, q),
        w,
        q,
    )


def ratio_by_series(w: Jet, q: Jet) -> Jet:
    """log R for q < 0, from R = |q| Σ λⁿ / ((1 + s)(1 + 2s)…(1 + ns)), λ = exp(qw), s = q²."""
    u, s = q * w, q * q
    growth = np.exp(u.parts[0])
    term = np.ones_like(growth)
    by_s = by_ss = 0.0  # the derivatives of the log of the term by s
    total, f_u, f_s, f_uu, f_us, f_ss = term.copy(), *(0 * term for _ in range(5))
    for n in range(1, 200):
        shrink = 1 / (1 + n * s.parts[0])
        term = term * growth * shrink
        by_s, by_ss = by_s - n * shrink, by_ss + (n * shrink) ** 2
        term_s = term * by_s
        total += term
        f_u += n * term
        f_s += term_s
        f_uu += n * n * term
        f_us += n * term_s
        f_ss += term * (by_s * by_s + by_ss)
        if n % 4 == 0 and not np.any(term > 1e-18):
            break
    # The sum's Taylor polynomial in (u, s) has its derivatives, and jets carry it to (w, q).
    du, ds = Jet(0, *u.parts[1:]), Jet(0, *s.parts[1:])
    series = du * (du * (f_uu / 2) + ds * f_us + f_u) + ds * (ds * (f_ss / 2) + f_s) + total
    return (series * q * -1).log()


def ratio_by_fraction(w: Jet, q: Jet) -> Jet:
    """log R for q > 0, from Legendre's continued fraction with y = (exp(qw) - 1)/q:

    1/R = y + q + 1(1 - q²)/(y + 3q + 2(1 - 2q²)/(y + 5q + ...)).
    """
    u, s = q * w, q * q
    y = w * (u * u.apply(exprel2_jet) + 1)
    depth = 60 if np.max(s.parts[0]) > 1 else 24
    fraction = y + q * (2 * depth + 1)
    for n in range(depth, 0, -1):
        fraction = y + q * (2 * n - 1) + (s * -(n * n) + n) / fraction
    return fraction.log() * -1


def temme_coefficients(count: int) -> list[float]:
    """The power series of η/(λ - 1) in η, where η²/2 = λ - 1 - log λ."""
    rise = [0.0, 1.0]  # that of λ - 1, from (λ - 1)λ′ = ηλ
    for n in range(2, count + 1):
        products = sum(rise[i] * rise[n + 1 - i] for i in range(2, n))
        rise.append(rise[n - 1] / (n + 1) - products / 2)
    series = [1.0]
    for n in range(1, count):
        series.append(-sum(rise[i + 1] * series[n - i] for i in range(1, n + 1)))
    return series


TEMME_SERIES = temme_coefficients(31)


def ratio_by_temme(w: Jet, q: Jet) -> Jet:
    """log R for small q and qw, from Temme's uniform expansion about the normal tail:

    R = M(ζ) exp(stirling_error(q²)) + q Σ bₘ (qζ)ᵐ, where ζ²/2 = w² exprel2(qw).
    """
    s = q * q
    zeta = w * (((q * w).apply(exprel2_jet) * 2).log() * 0.5).exp()
    eta = q * zeta
    series = following = next_but_one = s * 0
    for m in reversed(range(len(TEMME_SERIES) - 1)):
        coefficient = s * next_but_one * (m + 2) + TEMME_SERIES[m + 1]
        following, next_but_one = coefficient, following
        series = series * eta + coefficient
    return (zeta.apply(mills_jet) * s.apply(stirling_error_jet).exp() + q * series).log()
