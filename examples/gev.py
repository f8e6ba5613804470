"""The generalized extreme value law. Its support depends on the parameters; xi = 0 is Gumbel's."""

from sympy import log, symbols

from derive import Family

y, mu, xi, z = symbols("y mu xi z", real=True)
sigma = symbols("sigma", positive=True)

gev = Family(
    "gev",
    variable=y,
    parameters=(mu, sigma, xi),
    where={z: (y - mu) / sigma},
    support=1 + xi * z > 0,
    log_density=-log(sigma) - (1 + 1 / xi) * log(1 + xi * z) - (1 + xi * z) ** (-1 / xi),
)
