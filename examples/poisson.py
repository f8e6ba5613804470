"""Poisson regression for counts, with the mean mu on the log scale."""

from sympy import exp, factorial, symbols

from derive import Family

y = symbols("y", integer=True, nonnegative=True)
mu = symbols("mu", positive=True)

poisson = Family("poisson", variable=y, parameters=(mu,), density=mu**y * exp(-mu) / factorial(y))
