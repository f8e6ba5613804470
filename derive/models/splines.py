"""The spline models of Royston and Parmar (2002), with flexsurv's signs.

A spline s in log t is the log cumulative hazard, the log odds or the probit of the event. At any
one time, S and f are those of the spline's tangent, level + slope log t. Both are linear in the
spline's coefficients, with columns that the basis gives, so these three serve any number of knots.
"""

from sympy import exp, log, pi, sqrt, symbols

from derive.symbolic.family import Family
from derive.symbolic.primitives import normal_cdf

t, slope = symbols("t slope", positive=True)
level, s = symbols("level s", real=True)

_SCALES = {
    "hazard": (exp(s - exp(s)), exp(-exp(s)), -0.5772, pi / sqrt(6)),
    "odds": (exp(s) / (1 + exp(s)) ** 2, 1 / (1 + exp(s)), 0, pi / sqrt(3)),
    "normal": (exp(-(s**2) / 2) / sqrt(2 * pi), normal_cdf(-s), 0, 1),
}

SPLINES = [
    Family(
        f"spline_{scale}",
        variable=t,
        parameters=(level, slope),
        links={slope: "identity"},
        where={s: level + slope * log(t)},
        density=slope / t * density,
        survival=survival,
        start=lambda times, mean=mean, sd=sd: {  # type: ignore[misc]
            level: mean - sd * times.log_mean / times.log_sd,
            slope: sd / times.log_sd,
        },
    )
    for scale, (density, survival, mean, sd) in _SCALES.items()
]
