"""The log-logistic distribution, with median exp(α) and shape exp(-ρ)."""

from sympy import exp, log, pi, sqrt, symbols

from derive.symbolic.family import Family

t = symbols("t", positive=True)
alpha, rho, z = symbols("alpha rho z", real=True)

loglogistic = Family(
    "loglogistic",
    variable=t,
    parameters=(alpha, rho),
    where={z: (log(t) - alpha) / exp(rho)},
    density=exp(z) / (t * exp(rho) * (1 + exp(z)) ** 2),
    survival=1 / (1 + exp(z)),
    start=lambda times: {alpha: times.log_mean, rho: log(times.log_sd * sqrt(3) / pi)},
)
