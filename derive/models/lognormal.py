"""The log-normal distribution, with median μ."""

from sympy import exp, log, pi, sqrt, symbols

from derive.symbolic.family import BeatFamily
from derive.symbolic.primitives import normal_cdf

t, mu, sigma = symbols("t mu sigma", positive=True)
z = symbols("z", real=True)
spread = exp(sigma**2) * (exp(sigma**2) - 1)

lognormal = BeatFamily(
    "lognormal",
    variable=t,
    parameters=(mu, sigma),
    where={z: (log(t) - log(mu)) / sigma},
    density=exp(-(z**2) / 2) / (t * sigma * sqrt(2 * pi)),
    cdf=normal_cdf(z),
    start=lambda times: {mu: exp(times.log_mean), sigma: times.log_sd},
    moments=(mu * exp(sigma**2 / 2), mu**2 * spread),
    reciprocal_moments=(exp(sigma**2 / 2) / mu, spread / mu**2),
    from_moments=lambda mean, variance: (
        mean / sqrt(1 + variance / mean**2),
        sqrt(log(1 + variance / mean**2)),
    ),
)
