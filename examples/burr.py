"""The Burr XII distribution, from its density alone."""

from sympy import symbols

from derive import Family

t, scale, c, k = symbols("t scale c k", positive=True)

burr = Family(
    "burr",
    variable=t,
    parameters=(scale, c, k),
    density=c * k / scale * (t / scale) ** (c - 1) / (1 + (t / scale) ** c) ** (k + 1),
)
