"""Negative binomial regression (NB2): counts with the mean mu and the variance mu + alpha mu²."""

from sympy import log, loggamma, symbols

from derive import Family

y = symbols("y", integer=True, nonnegative=True)
mu, alpha = symbols("mu alpha", positive=True)

negative_binomial = Family(
    "negative_binomial",
    variable=y,
    parameters=(mu, alpha),
    log_density=loggamma(y + 1 / alpha)
    - loggamma(1 / alpha)
    - loggamma(y + 1)
    + y * log(alpha * mu)
    - (y + 1 / alpha) * log(1 + alpha * mu),
)
