"""The generalized gamma distribution in the form of Prentice (1974), as in flexsurv.

Q = 0 is the log-normal, Q = 1 the Weibull, and Q = σ the gamma.
"""

from sympy import Abs, Piecewise, exp, gamma, log, lowergamma, pi, symbols, uppergamma

from derive.symbolic.family import Family
from derive.symbolic.primitives import exprel2, log_gamma_tail, stirling_error

t, sigma = symbols("t sigma", positive=True)
mu, Q, w = symbols("mu Q w", real=True)
a = Q**-2
x = a * exp(Q * w)

generalized_gamma = Family(
    "generalized_gamma",
    variable=t,
    parameters=(mu, sigma, Q),
    where={w: (log(t) - mu) / sigma},
    density=Abs(Q) * x**a * exp(-x) / (sigma * t * gamma(a)),
    survival=Piecewise((uppergamma(a, x) / gamma(a), Q > 0), (lowergamma(a, x) / gamma(a), True)),
    # In this form, Q = 0 is an ordinary point.
    log_density=-(w**2) * exprel2(Q * w)
    - stirling_error(Q**2)
    - log(2 * pi) / 2
    - log(sigma)
    - log(t),
    log_survival=log_gamma_tail(w, Q),
    start=lambda times: {mu: times.log_mean, sigma: times.log_sd, Q: 0},
)
