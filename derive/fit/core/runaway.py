"""Say why a climb found no maximum, and name the coefficients that ran away."""

from collections.abc import Sequence

import numpy as np

from derive.errors import FitError
from derive.fit.arrays import Array
from derive.fit.core.climb import Climb, climb
from derive.fit.core.coefficients import Coefficients
from derive.fit.core.likelihood import Likelihood
from derive.fit.core.task import Runaway
from derive.fit.newton import EXPLANATIONS, SolverStatus

# A direction is flat once it keeps less than this share of the curvature that it started with.
_FLAT = 1e-6
_SPIKE = 1e9
_EDGE = 1e-6
_SETBACK = 0.1
_RETURNING_STEPS = 20
# A coefficient is named if it takes this share of the part that the foremost one takes.
_NAMED = 0.25
_MOST_NAMED = 6


def no_maximum(likelihood: Likelihood, failed: Climb, coefficients: Coefficients) -> FitError:
    """The error for a failed climb."""
    family, status = likelihood.kernel.name, SolverStatus(failed.end.status[0])
    labels, owners = coefficients.labels, coefficients.parameters
    if status == SolverStatus.BAD_START:
        return FitError(f"The {family} fit failed: {EXPLANATIONS[status]}.")
    if _is_at_an_edge(likelihood, failed):
        return FitError(
            f"The {family} likelihood has no smooth maximum: it rises until a response meets the "
            "edge of the support. Newton's method and its errors do not apply there. Fix the "
            "parameter that sets the edge, or choose another family."
        )
    straight = (failed.curvature == 0) & (failed.end.hessian[0].diagonal() == 0)
    location = likelihood.kernel.location
    if any(owners[i] == location for i in np.flatnonzero(straight)):
        return FitError(
            f"The {family} likelihood has no curvature in {location}: it is linear between kinks, "
            "so Newton's method and its errors do not apply. Use a smooth loss, such as Huber's."
        )
    loadings, flat, travel = _trace(likelihood, failed)
    if flat.size and not _is_drawn_along(likelihood, failed, flat):
        names = _join([labels[i] for i in _foremost(np.linalg.norm(loadings @ flat, axis=1))])
        return FitError(
            f"The {family} likelihood has no single finite maximum: it is flat in {names}, which "
            "these data do not determine. Try fewer covariates, or a family with fewer parameters."
        )
    runaways = [
        Runaway(owners[i], owners.count(owners[i]) == 1, bool(travel[i] > 0))
        for i in _foremost(travel)
    ]
    return FitError(
        f"The {family} likelihood has no finite maximum: it keeps rising as {_runs(travel, labels)}"
        f". {likelihood.task.cause(runaways, likelihood.partitions)}"
    )


def only_local(likelihood: Likelihood, higher: Climb, labels: Sequence[str]) -> str:
    """The note for a maximum that a failed climb has passed in height."""
    runs = _runs(_trace(likelihood, higher)[2], labels)
    return (
        f"this {likelihood.kernel.name} maximum is a local one: the log-likelihood passes "
        f"{higher.value:.4f} as {runs}. The data say little about that; consider a simpler family."
    )


def _is_at_an_edge(likelihood: Likelihood, failed: Climb) -> bool:
    """Whether the least step uphill gives some row the probability 0."""
    if likelihood.kernel.cutpoints or not likelihood.kernel.moving_edge:
        return False
    end, slope = failed.end.point[0], failed.end.gradient[0]
    step = _EDGE * np.maximum(abs(end), 1) * slope / abs(slope).max()
    return bool(likelihood.value((end + step)[None]) == -np.inf)


def _trace(likelihood: Likelihood, failed: Climb) -> tuple[Array, Array, Array]:
    """How the coefficients load on the coordinates, the flat directions, and each one's travel.

    All are measured in standard errors as they seemed at the start.
    """
    units = failed.units()
    loadings = likelihood.basis.to_coefficients * units
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    path = (failed.end.point[0] - failed.start) / units
    flat = _flat_directions(failed.end.hessian[0] * units * units[:, None])
    if flat.size:
        path = flat @ (flat.T @ path)
    return loadings, flat, loadings @ path


def _is_drawn_along(likelihood: Likelihood, failed: Climb, flat: Array) -> bool:
    """Set back a little in a flat direction, a runaway sets off again. On a ridge it stays."""
    units, end = failed.units(), failed.end.point[0]
    setback = _SETBACK * flat @ (flat.T @ ((end - failed.start) / units))
    start = end - setback * units
    again = climb(likelihood, start, steps=_RETURNING_STEPS).end.point[0]
    return bool(((again - start) / units) @ setback > setback @ setback / 3)


def _runs(travel: Array, labels: Sequence[str]) -> str:
    signs = np.where(travel > 0, "+", "-")
    return _join([f"{labels[i]} runs to {signs[i]}infinity" for i in _foremost(travel)])


def _flat_directions(hessian: Array) -> Array:
    """As columns. There are none where the likelihood has turned into a spike."""
    values, vectors = np.linalg.eigh(hessian)
    flat = abs(values) < _FLAT
    return vectors[:, flat & (abs(values).max() < _SPIKE)]


def _foremost(parts: Array) -> list[int]:
    sizes = np.nan_to_num(abs(parts))
    order = np.argsort(-sizes)[:_MOST_NAMED]
    return sorted(int(i) for i in order if sizes[i] >= _NAMED * sizes.max())


def _join(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
