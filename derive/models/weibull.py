"""The Weibull distribution, with scale exp(α) and shape exp(-ρ)."""

from sympy import EulerGamma, exp, log, pi, sqrt, symbols

from derive.symbolic.family import Family

t = symbols("t", positive=True)
alpha, rho, z = symbols("alpha rho z", real=True)

weibull = Family(
    "weibull",
    variable=t,
    parameters=(alpha, rho),
    where={z: (log(t) - alpha) / exp(rho)},
    density=exp(z - exp(z)) / (t * exp(rho)),
    survival=exp(-exp(z)),
    start=lambda times: {
        alpha: times.log_mean + EulerGamma * times.log_sd * sqrt(6) / pi,
        rho: log(times.log_sd * sqrt(6) / pi),
    },
)
