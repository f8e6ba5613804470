"""Logistic regression. With the link "probit" or "cloglog", it is that model."""

from sympy import symbols

from derive import Family

y = symbols("y", integer=True)
p = symbols("p", positive=True)

logit = Family(
    "logit",
    variable=y,
    support=(0, 1),
    parameters=(p,),
    links={p: "logit"},
    density=p**y * (1 - p) ** (1 - y),
)
