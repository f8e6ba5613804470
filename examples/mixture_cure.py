"""A mixture cure model, from its survival function: a share is cured, the rest is Weibull."""

from sympy import exp, symbols

from derive import Family

t, scale, shape, cured = symbols("t scale shape cured", positive=True)

mixture_cure = Family(
    "mixture_cure",
    variable=t,
    parameters=(scale, shape, cured),
    links={cured: "logit"},
    survival=cured + (1 - cured) * exp(-((t / scale) ** shape)),
    start=lambda times: {scale: times.mean, shape: 1, cured: 0.3},
)
