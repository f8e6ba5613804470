"""A quick guess at τ² for many sets. It decides how fast a set is fitted, and never the result."""

from typing import Any

import numpy as np

from derive.fit.arrays import Array
from derive.fit.meta.profile import MeanProfile, inner, total

_MOST_STEPS = 8
# After a secant step this small, relative to 1 + τ², the guess is as good as single precision.
_SMALL_STEP = 1e-3
# It is cheaper to leave this share of the sets to the search than to take another step in all.
_STRAGGLERS = 0.05


def guess_tau2(profile: MeanProfile) -> Array:
    """The method of moments: match the weighted residuals' sum of squares to its expectation.

    The ratio of the two is nearly linear in τ², so the secant method needs few steps, and those
    run in single precision. A set that this cannot hold gets a poor guess or NaN.
    """
    y, v = profile.y.astype(np.float32), profile.v.astype(np.float32)
    weight, residual = np.empty_like(v), np.empty_like(y)

    def surplus(tau2: Any) -> tuple[Any, Any]:
        """Expected over observed, less 1; and the expected sum."""
        np.divide(1, np.add(v, tau2, out=weight), out=weight)
        expected = total(weight)
        np.subtract(y, inner(weight, y) / expected, out=residual)
        np.multiply(residual, weight, out=residual)
        if profile.restricted:
            expected -= inner(weight, weight) / expected
        return expected / inner(residual, residual) - 1, expected

    tau2 = (profile.squares * (0.5 / profile.terms)).astype(np.float32)
    gap, expected = surplus(tau2)
    run = profile.terms / (expected * (gap + 1))  # Of τ² for each unit of gap, if all v were equal.
    new = np.maximum(tau2 - gap * run, 0)
    for _ in range(_MOST_STEPS):
        new_gap, _ = surplus(new)
        secant = (new - tau2) / (new_gap - gap)
        np.copyto(run, secant, where=(secant > 0) & (secant < np.inf))
        tau2, gap, new = new, new_gap, np.maximum(new - new_gap * run, 0)
        if np.count_nonzero(np.abs(new - tau2) > _SMALL_STEP * (1 + new)) <= _STRAGGLERS * len(new):
            break
    return new.astype(float)
