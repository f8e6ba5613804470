"""Holding a freshly generated kernel against mpmath, from one tail to the other."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from mpmath import mp

from derive.symbolic.clock import OutOfTime, time_limit
from derive.symbolic.likelihood import RowFormulas
from derive.symbolic.precise import Point, describe, parameter_points, values_in_support
from derive.symbolic.reference import deep_log, log_derivatives
from derive.symbolic.support import support_of

TOLERANCE = 1e-8
_TIMES = (1e-12, 1e-6, 1e-3, 0.03, 0.41, 1.13, 2.9, 11.0, 43.0, 1e3, 1e6)
_LEAST_LOG = -1e6  # no data lie this deep in a tail
_STABLE_FORMS = {"logpdf": "log_density", "logsf": "log_survival", "logcdf": "log_cdf"}


def accuracy_warnings(
    likelihood: RowFormulas, source: str, deadline: float = math.inf
) -> Iterator[str]:
    """One warning for each term whose value, gradient or Hessian is off by more than 1e-8."""
    family = likelihood.family
    kernel: dict[str, Any] = {}
    exec(compile(source, f"{family.name}.py", "exec"), kernel)
    # Next to a bound that moves, the rounding of the bound itself decides the digits.
    moving = any(end.has(*family.parameters) for end in support_of(family).ends)
    points = [
        {s: mp.mpf(float(x)) for s, x in {family.variable: value, **point}.items()}
        for point in parameter_points(family, count=3)
        for value in values_in_support(family, point, _TIMES[2:] if moving else _TIMES)
    ]
    for term in likelihood.terms:
        try:
            with time_limit(max(min(deadline - time.process_time(), 1e6), 0.01)):
                function = kernel[f"{term}_derivatives"]
                errors = [_error(likelihood, term, function, point) for point in points]
        except OutOfTime:
            yield f"family {family.name!r}: {term} was not held against mpmath, which is too slow."
            continue
        poor = [(e, point) for e, point in zip(errors, points, strict=True) if e > TOLERANCE]
        if poor:
            # The point nearest the centre shows where the trouble begins.
            error, point = min(
                poor, key=lambda item: abs(mp.log(abs(item[1][family.variable]) or 1))
            )
            extent = "is not finite" if np.isinf(error) else f"is off by {error:.0e}"
            yield (
                f"family {family.name!r}: {term} or a derivative of it loses accuracy at "
                f"{len(poor)} of {len(points)} test points; it {extent} at {describe(point)}. "
                f"If data lie that far out, give a stable `{_STABLE_FORMS[term]}`."
            )


def _error(likelihood: RowFormulas, term: str, function: Any, point: Point) -> float:
    family = likelihood.family
    form = family._inline(likelihood.textbook[term])
    reference = log_derivatives(form, family.parameters, point)
    with np.errstate(all="ignore"):
        results = function(*(float(point[s]) for s in (*family._data, *family.parameters)))
        if reference is None:
            finite = all(np.isfinite(result).all() for result in results)
            return 0.0 if finite or not deep_log(form, point) > _LEAST_LOG else math.inf
        if reference[0] < _LEAST_LOG:
            return 0.0
        pairs = zip(results, reference, strict=True)
        error = np.max([np.max(np.abs(a - b) / np.maximum(1, np.abs(b))) for a, b in pairs])
    return float(np.nan_to_num(error, nan=np.inf, posinf=np.inf))
