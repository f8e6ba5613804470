"""Successes out of n trials, where n is known in each row."""

from sympy import binomial as choose
from sympy import symbols

from derive import Family

y, n = symbols("y n", integer=True, nonnegative=True)
p = symbols("p", positive=True)

binomial = Family(
    "binomial",
    variable=y,
    columns=(n,),
    support=(0, n),
    parameters=(p,),
    links={p: "logit"},
    density=choose(n, y) * p**y * (1 - p) ** (n - y),
)
