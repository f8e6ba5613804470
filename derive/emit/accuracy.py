"""Holding a freshly generated kernel against mpmath, from one tail to the other."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from mpmath import mp

from derive.symbolic.likelihood import Likelihood
from derive.symbolic.precise import Point, describe, parameter_points
from derive.symbolic.reference import log_derivatives

TOLERANCE = 1e-8
_TIMES = (1e-12, 1e-6, 1e-3, 0.03, 0.41, 1.13, 2.9, 11.0, 43.0, 1e3, 1e6)
_LEAST_LOG = -1e6  # no data lie this deep in a tail
_STABLE_FORMS = {"logpdf": "log_density", "logsf": "log_survival", "logcdf": "log_cdf"}


def accuracy_warnings(likelihood: Likelihood, source: str) -> Iterator[str]:
    """One warning for each term whose value, gradient or Hessian is off by more than 1e-8."""
    family = likelihood.family
    kernel: dict[str, Any] = {}
    exec(compile(source, f"{family.name}.py", "exec"), kernel)
    times = _TIMES if family.variable.is_positive else (*(-t for t in _TIMES[::2]), *_TIMES[::2])
    points = [
        {family.variable: mp.mpf(time), **{p: mp.mpf(float(x)) for p, x in point.items()}}
        for point in parameter_points(family, count=3)
        for time in times
    ]
    for term in likelihood.terms:
        errors = [_error(likelihood, term, kernel[f"{term}_derivatives"], p) for p in points]
        poor = [(e, point) for e, point in zip(errors, points, strict=True) if e > TOLERANCE]
        if poor:
            # The point nearest the centre shows where the trouble begins.
            error, point = min(poor, key=lambda item: abs(mp.log(abs(item[1][family.variable]))))
            extent = "is not finite" if np.isinf(error) else f"is off by {error:.0e}"
            yield (
                f"family {family.name!r}: {term} or a derivative of it loses accuracy at "
                f"{len(poor)} of {len(points)} test points; it {extent} at {describe(point)}. "
                f"If data lie that far out, give a stable `{_STABLE_FORMS[term]}`."
            )


def _error(likelihood: Likelihood, term: str, function: Any, point: Point) -> float:
    family = likelihood.family
    reference = log_derivatives(family._inline(likelihood.textbook[term]), family.parameters, point)
    if reference is None or reference[0] < _LEAST_LOG:
        return 0.0
    with np.errstate(all="ignore"):
        results = function(*(float(point[s]) for s in (*family._data, *family.parameters)))
        pairs = zip(results, reference, strict=True)
        error = np.max([np.max(np.abs(a - b) / np.maximum(1, np.abs(b))) for a, b in pairs])
    return float(np.nan_to_num(error, nan=np.inf, posinf=np.inf))
