"""Beta regression for a share between 0 and 1, with the mean mu and the precision phi."""

from sympy import beta, symbols

from derive import Family

y, mu, phi, a, b = symbols("y mu phi a b", positive=True)

beta_regression = Family(
    "beta_regression",
    variable=y,
    support=(0, 1),
    parameters=(mu, phi),
    links={mu: "logit"},
    where={a: mu * phi, b: (1 - mu) * phi},
    density=y ** (a - 1) * (1 - y) ** (b - 1) / beta(a, b),
)
