"""The tobit model: a normal variable that is recorded as 0 when it is negative."""

from sympy import exp, oo, pi, sqrt, symbols

from derive import Family
from derive.symbolic import normal_cdf

y, mu, z = symbols("y mu z", real=True)
sigma = symbols("sigma", positive=True)

tobit = Family(
    "tobit",
    variable=y,
    support=(0, oo),
    parameters=(mu, sigma),
    where={z: (y - mu) / sigma},
    density=exp(-(z**2) / 2) / (sigma * sqrt(2 * pi)),
    point_masses={0: normal_cdf(-mu / sigma)},
)
