"""The normal distribution, with mean μ and standard deviation σ."""

from sympy import exp, pi, sqrt, symbols

from derive.symbolic.family import BeatFamily
from derive.symbolic.primitives import normal_cdf

t, mu, z = symbols("t mu z", real=True)
sigma = symbols("sigma", positive=True)

gaussian = BeatFamily(
    "gaussian",
    variable=t,
    parameters=(mu, sigma),
    where={z: (t - mu) / sigma},
    density=exp(-(z**2) / 2) / (sigma * sqrt(2 * pi)),
    cdf=normal_cdf(z),
    start=lambda times: {mu: times.mean, sigma: times.sd},
    moments=(mu, sigma**2),
    # 1/T has no moments, so these are their expansions to second order in σ/μ.
    reciprocal_moments=(1 / mu + sigma**2 / mu**3, sigma**2 / mu**4),
    from_moments=lambda mean, variance: (mean, sqrt(variance)),
)
