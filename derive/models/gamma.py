"""The gamma distribution, as in flexsurv."""

from sympy import exp, log, pi, sqrt, symbols, uppergamma
from sympy import gamma as Gamma
from sympy.codegen.cfunctions import expm1

from derive.symbolic.family import Family
from derive.symbolic.primitives import log_gamma_tail, stirling_error

t, shape, rate = symbols("t shape rate", positive=True)
u = symbols("u", real=True)

gamma = Family(
    "gamma",
    variable=t,
    parameters=(shape, rate),
    location=rate,
    density=rate**shape * t ** (shape - 1) * exp(-rate * t) / Gamma(shape),
    survival=uppergamma(shape, rate * t) / Gamma(shape),
    # Centred on the mean, so that no large terms cancel when the shape is large.
    where={u: log(t) + log(rate) - log(shape)},
    log_density=(log(shape) - log(2 * pi)) / 2
    - stirling_error(1 / shape)
    - shape * (expm1(u) - u)
    - log(t),
    log_survival=log_gamma_tail(u * sqrt(shape), 1 / sqrt(shape)),
    start=lambda times: {shape: (times.mean / times.sd) ** 2, rate: times.mean / times.sd**2},
)
