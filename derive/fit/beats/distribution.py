"""What the heartbeat model asks of a family's distribution, built on its kernel."""

import math
from functools import cache
from typing import Any

import numpy as np

from derive.fit.arrays import Array
from derive.fit.kernel import Kernel, RowDerivatives

# While a beat so early has less than this probability, S is taken as one. The censored term is
# never positive, so a window's own maximum is then at most this far from the censored one.
_NEGLIGIBLE = 1e-8
_NORMAL_QUANTILE = 5.6  # roughly that of _NEGLIGIBLE


def arguments(kernel: Kernel, t: Array, mu: Array, dispersion: Array) -> tuple[Any, ...]:
    """What a row term takes, with NaN for a parameter outside its domain."""
    mu = positive(mu) if kernel.support == "positive" else mu
    return *kernel.prepare(t), mu, positive(dispersion)


def positive(values: Array) -> Array:
    """A kernel's formula can be finite where it means nothing, so the domain is marked here."""
    return np.where(values > 0, values, np.nan)


def dispersion_first(terms: RowDerivatives) -> RowDerivatives:
    """Kernels are in (μ, dispersion), and the heartbeat model is in (dispersion, θ)."""
    value, gradient, hessian = terms
    return value, gradient[::-1], hessian[::-1]


@cache
def precision_power(kernel: Kernel) -> int:
    """The power of the dispersion that divides the information on μ: -1 for k, and 2 for σ."""
    one = np.ones(2)
    curvature = kernel.natural["logpdf"].derivatives(*kernel.prepare(one), one, one * [1, 2])[2][0]
    return round(math.log2(curvature[0] / curvature[1]))


def towards_quantile(
    kernel: Kernel, t: Array, log_probability: Array | float, mu: Array, dispersion: Array
) -> Array:
    """One Newton step on log F, in log t or, where t may be negative, in t.

    log F is concave there, so the step never ends above the quantile.
    """
    row = arguments(kernel, t, mu, dispersion)
    logcdf = kernel.natural["logcdf"].value(*row)
    step = (log_probability - logcdf) * np.exp(logcdf - kernel.natural["logpdf"].value(*row))
    return t * np.exp(step / t) if kernel.support == "positive" else t + step


def onset(kernel: Kernel, mu: Array, dispersion: Array) -> Array:
    """A time since the last beat, up to which the next one is all but impossible."""
    reach = _NORMAL_QUANTILE * np.sqrt(kernel.moments(mu, dispersion)[1])
    bounded = kernel.support == "positive"
    # Not too far into the tail, where log F - log f would be lost in rounding.
    guess = mu / (1 + reach / mu) if bounded else mu - reach
    time = towards_quantile(kernel, guess, math.log(_NEGLIGIBLE), mu, dispersion)
    return np.fmax(time, 0 if bounded else -np.inf)


def hazard(kernel: Kernel, elapsed: Array, mu: Array, dispersion: Array, due: Array) -> Array:
    """f/S, where S is one until the time `due`."""
    row = *kernel.prepare(elapsed), mu, dispersion
    log_hazard = kernel.natural["logpdf"].value(*row)
    late = np.flatnonzero(elapsed > due)
    log_hazard[late] -= kernel.natural["logsf"].value(*(array[late] for array in row))
    if kernel.support == "positive":
        log_hazard[(elapsed == 0) & (mu > 0)] = -np.inf
    return np.exp(log_hazard)
