"""The Gompertz distribution, as in flexsurv. With a negative shape, some never have the event."""

from sympy import exp, log, symbols

from derive.symbolic.family import Family
from derive.symbolic.primitives import log1mexp_exp, log_exprel

t, rate = symbols("t rate", positive=True)
shape, log_cumulative = symbols("shape log_cumulative", real=True)

gompertz = Family(
    "gompertz",
    variable=t,
    parameters=(shape, rate),
    location=rate,
    hazard=rate * exp(shape * t),
    cumulative_hazard=rate * (exp(shape * t) - 1) / shape,
    # In this form, shape 0 is an ordinary point.
    where={log_cumulative: log(rate) + log(t) + log_exprel(shape * t)},
    log_density=log(rate) + shape * t - exp(log_cumulative),
    log_survival=-exp(log_cumulative),
    log_cdf=log1mexp_exp(log_cumulative),
    start=lambda times: {shape: 0, rate: 1 / times.mean},
)
