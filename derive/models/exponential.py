"""The exponential distribution, with mean exp(α)."""

from sympy import exp, log, symbols

from derive.symbolic.family import Family

t = symbols("t", positive=True)
alpha, z = symbols("alpha z", real=True)

exponential = Family(
    "exponential",
    variable=t,
    parameters=(alpha,),
    where={z: log(t) - alpha},
    density=exp(-alpha - exp(z)),
    survival=exp(-exp(z)),
    start=lambda times: {alpha: log(times.mean)},
)
