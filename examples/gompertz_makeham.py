"""Gompertz-Makeham mortality, from its hazard: a constant risk plus one that grows with age."""

from sympy import exp, symbols

from derive import Family

t, rate, growth, background = symbols("t rate growth background", positive=True)

gompertz_makeham = Family(
    "gompertz_makeham",
    variable=t,
    parameters=(rate, growth, background),
    hazard=background + rate * exp(growth * t),
)
