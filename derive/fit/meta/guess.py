"""A quick guess at τ² for many sets. It decides how fast a set is fitted, and never the result."""

import numpy as np

from derive.fit.meta.profile import Array, MeanProfile, inner, total

_SECANT_STEPS = 5


def guess_tau2(profile: MeanProfile) -> Array:
    y, v = profile.y.astype(np.float32), profile.v.astype(np.float32)

    def excess(tau2):
        weight = np.reciprocal(v + tau2)
        expected = total(weight)
        residual = y - inner(weight, y) / expected
        residual *= weight
        if profile.restricted:
            expected = expected - inner(weight, weight) / expected
        return (inner(residual, residual) / expected - 1) / expected

    tau2 = np.maximum(profile.squares - total(v), 0).astype(np.float32) / profile.terms
    gap = excess(tau2)
    scale = np.float32(profile.terms)
    step = gap * scale
    for _ in range(_SECANT_STEPS):
        new = np.maximum(tau2 + step, 0)
        new_gap = excess(new)
        ratio = (new - tau2) / (gap - new_gap)
        scale = np.where((ratio > 0) & (ratio < np.inf), ratio, scale)
        tau2, gap, step = new, new_gap, new_gap * scale
    return np.maximum(tau2 + step, 0).astype(float)
