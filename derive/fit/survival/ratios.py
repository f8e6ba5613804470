"""Hazard ratios and time ratios, wherever a family has them.

The kernel tells: hazards are proportional if the location moves log(-log S) alike at all times, and
times are accelerated if it moves the log of every quantile alike.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from derive.fit.arrays import Array
from derive.fit.core.fitted import Fitted
from derive.fit.core.sampling import thinned
from derive.fit.formula import INTERCEPT
from derive.fit.survival.prediction import curves_of

_ROWS = 12
_ALIKE = 1e-7


class Ratio(NamedTuple):
    """For a step of 1 in a term. `kind` is "hazard" or "time"."""

    term: str
    kind: str
    estimate: float
    lower: float
    upper: float


class LogRatio(NamedTuple):
    """The log ratio for a step of 1 in the location, and its gradient by the parameters."""

    size: float
    gradient: Array


def log_ratios(fitted: Fitted) -> tuple[dict[str, LogRatio], int]:
    """By kind; and whether a higher location means longer times (1), shorter (-1), or either."""
    kernel, dataset = fitted.kernel, fitted.dataset
    if "logsf" not in kernel.linked or kernel.discrete:
        return {}, 0
    rows = thinned(dataset, max(dataset.tally.rows // _ROWS, 1))
    curves = curves_of(fitted, rows)
    # Rows may be few or alike, so the times are spread too.
    times = rows.outcome.rough_times()[:, None] * [0.5, 1.0, 1.5]
    count, location = len(kernel.parameters), kernel.location_index
    first, second = np.triu_indices(count)
    mixed = 1 + count + np.flatnonzero((first == location) | (second == location))
    with np.errstate(all="ignore"):
        tail, density = curves.terms("logsf", times, 2), curves.terms("logpdf", times)
        usable = (tail[0] < -1e-8) & (tail[0] > -30) & np.isfinite(density[0])
        tail, density, times = tail[:, usable], density[:, usable], times[usable]
        slope, own = tail[1 + location], tail[mixed] / tail[1 + location]
        by_kind = {
            "hazard": (slope / tail[0], own - tail[1 : 1 + count] / tail[0]),
            "time": (
                slope / times * np.exp(tail[0] - density[0]),
                own + tail[1 : 1 + count] - density[1:],
            ),
        }
    if len(times) < 3:
        return {}, 0
    found = {
        kind: LogRatio(float(sizes[0]), sizes[0] * relative[:, 0])
        for kind, (sizes, relative) in by_kind.items()
        if np.ptp(sizes) < _ALIKE * abs(sizes[0])
    }
    return found, int((slope > 0).all()) - int((slope < 0).all())


def ratios(fitted: Fitted, found: dict[str, LogRatio], critical: float) -> Iterator[Ratio]:
    """With the delta method on the log scale, for the terms that act on the location alone."""
    kernel, names, layout = fitted.kernel, fitted.coefficients, fitted.basis.layout
    transform = fitted.basis.to_coefficients
    estimates, root = transform @ fitted.maximum.point, transform @ fitted.root
    codings = dict(zip(kernel.parameters, fitted.dataset.codings, strict=True))
    own = codings.pop(kernel.location)
    elsewhere = {factor for coding in codings.values() for factor in coding.factors}
    shared = {
        own.names[k] for term, places in own.places.items() if elsewhere & set(term) for k in places
    }
    for kind, (size, gradient) in found.items():
        others = sum(
            (
                gradient[i] * root[span.start]
                for i, span in enumerate(layout.spans)
                if layout.intercepts[i]
            ),
            np.zeros(root.shape[1]),
        )
        for i, term in enumerate(names.terms):
            if names.parameters[i] == kernel.location and term != INTERCEPT and term not in shared:
                error = np.linalg.norm(size * root[i] + estimates[i] * others)
                with np.errstate(over="ignore"):
                    bounds = np.exp(size * estimates[i] + critical * error * np.array([0, -1, 1]))
                yield Ratio(term, kind, *bounds.tolist())
