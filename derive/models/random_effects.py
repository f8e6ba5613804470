"""A study's effect y: normal about μ, with its own variance v and the between-study τ²."""

from sympy import exp, pi, sqrt, symbols

from derive.symbolic.family import EffectFamily

y, mu, residual = symbols("y mu residual", real=True)
v, variance = symbols("v variance", positive=True)
tau2 = symbols("tau2", nonnegative=True)

random_effects = EffectFamily(
    "random_effects",
    variable=y,
    variance=v,
    parameters=(mu, tau2),
    where={residual: y - mu, variance: v + tau2},
    density=exp(-(residual**2) / (2 * variance)) / sqrt(2 * pi * variance),
)
