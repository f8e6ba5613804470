"""The inverse Gaussian distribution, with mean μ and variance μ³/k."""

from sympy import Piecewise, exp, log, pi, sqrt, symbols

from derive.symbolic.family import BeatFamily
from derive.symbolic.primitives import log1mexp, mills, normal_cdf

t, mu, k = symbols("t mu k", positive=True)
a, b, deviance = symbols("a b deviance", real=True)

# exp(2k/μ) φ(b) = φ(a), so each tail is φ(a) times Mills ratios, and nothing overflows.
log_phi = -deviance / 2 - log(2 * pi) / 2
upper_tail = log_phi + log(mills(a) - mills(b))
lower_tail = log_phi + log(mills(-a) + mills(b))

inverse_gaussian = BeatFamily(
    "inverse_gaussian",
    variable=t,
    parameters=(mu, k),
    where={
        a: sqrt(k / t) * (t / mu - 1),
        b: sqrt(k / t) * (t / mu + 1),
        deviance: k * (t - mu) ** 2 / (mu**2 * t),
    },
    density=sqrt(k / (2 * pi * t**3)) * exp(-deviance / 2),
    cdf=normal_cdf(a) + exp(2 * k / mu) * normal_cdf(-b),
    log_survival=Piecewise((upper_tail, t > mu), (log1mexp(lower_tail), True)),
    log_cdf=Piecewise((log1mexp(upper_tail), t > mu), (lower_tail, True)),
    start=lambda times: {mu: times.mean, k: times.mean**3 / times.sd**2},
    moments=(mu, mu**3 / k),
    reciprocal_moments=(1 / mu + 1 / k, 1 / (mu * k) + 2 / k**2),
    from_moments=lambda mean, variance: (mean, mean**3 / variance),
)
