"""The log-probability of an interval, with derivatives, in both tails and when it is narrow.

The kernels give log f, log S and log F. The one rule typed here is that of the numerical
primitive log Σ ±exp(aₖ), which covers both a difference of tails and a quadrature.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from derive.fit.arrays import Array
from derive.fit.core.terms import on_rows, stacked
from derive.fit.kernel import Kernel

_EARLY = math.log(0.98)
# A difference of tails that is this small a share of the larger one has lost three digits.
_NARROW = 1e-3
_LOST = 1e-9
# Eight nodes integrate a log-density that spans this much to about 1e-15.
_SMOOTH = 2.0
_NODES, _NODE_WEIGHTS = leggauss(8)


def interval_terms(
    kernel: Kernel,
    lower: Array,
    upper: Array,
    parameters: Sequence[Any],
    height: int,
    known: Sequence[Array] = (),
) -> Array:
    """The first `height` stacked terms of log P(lower < T ≤ upper)."""
    ends = np.stack([lower, upper])
    tails = stacked(kernel.linked["logsf"], kernel.prepare(ends, *known), parameters, height)
    # Where S is near 1, F(upper) - F(lower) keeps the digits that S(lower) - S(upper) loses.
    (early,) = (tails[0, 1] > _EARLY).nonzero()
    if early.size:
        data, chosen = (
            kernel.prepare(ends[::-1, early], *on_rows(known, early)),
            on_rows(parameters, early),
        )
        tails[:, :, early] = stacked(kernel.linked["logcdf"], data, chosen, height)
    larger, smaller = tails[0]
    share = -np.expm1(smaller - larger)
    value = larger + np.log(share)
    shares = np.stack([1 / share, -np.exp(smaller - value)])
    terms = _log_of_sum(value, shares, tails, len(parameters))

    narrow = np.flatnonzero(share < _NARROW)
    if narrow.size and not kernel.discrete:
        integral, span = _quadrature(
            kernel,
            lower[narrow],
            upper[narrow],
            on_rows(parameters, narrow),
            height,
            on_rows(known, narrow),
        )
        # On the plateau of a cure model an interval can be wide and still hold little.
        better = (span < _SMOOTH) | (share[narrow] < _LOST)
        terms[:, narrow[better]] = integral[:, better]
    return terms


def _quadrature(
    kernel: Kernel,
    lower: Array,
    upper: Array,
    parameters: Sequence[Any],
    height: int,
    known: Sequence[Array],
) -> tuple[Array, Array]:
    """The terms from the density at Gauss-Legendre nodes, and how far log f spans over them."""
    half = (upper - lower) / 2
    nodes = kernel.prepare(lower + half * (1 + _NODES[:, None]), *known)
    density = stacked(kernel.linked["logpdf"], nodes, parameters, height)
    peak = density[0].max(axis=0)
    masses = _NODE_WEIGHTS[:, None] * np.exp(density[0] - peak)
    total = masses.sum(axis=0)
    value = peak + np.log(total) + np.log(half)
    terms = _log_of_sum(value, masses / total, density, len(parameters))
    return terms, peak - density[0].min(axis=0)


def _log_of_sum(value: Array, shares: Array, summands: Array, count: int) -> Array:
    """Stacked terms of `value` = log Σ ±exp(aₖ), from each summand's signed share of the sum.

    The gradient is the mean of the summands' gradients under those shares. The Hessian is the
    mean of their Hessians plus the covariance of their gradients.
    """
    # A summand that has underflowed adds nothing, though its own derivatives may overflow.
    summands = np.where(shares == 0, 0.0, summands)
    terms = (summands * shares).sum(axis=1)
    terms[0] = value
    if len(terms) > 1 + count:
        spread = summands[1 : 1 + count] - terms[1 : 1 + count, None]
        i, j = np.triu_indices(count)
        terms[1 + count :] += (shares * spread[i] * spread[j]).sum(axis=1)
    return terms
