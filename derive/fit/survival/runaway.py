"""Say why a climb found no maximum, and name the coefficients that ran away."""

from collections.abc import Sequence

import numpy as np

from derive.errors import FitError
from derive.fit.arrays import Array
from derive.fit.newton import EXPLANATIONS, Status
from derive.fit.survival.climb import Climb, climb
from derive.fit.survival.likelihood import Likelihood

# A direction is flat once it keeps less than this share of the curvature that it started with.
_FLAT = 1e-6
_SPIKE = 1e9
_SETBACK = 0.1
_RETURNING_STEPS = 20
# A coefficient is named if it takes this share of the part that the foremost one takes.
_NAMED = 0.25
_MOST_NAMED = 6


def no_maximum(likelihood: Likelihood, failed: Climb, labels: Sequence[str]) -> FitError:
    """The error for a failed climb. `labels` describe the coefficients."""
    family, status = likelihood.kernel.name, Status(failed.end.status[0])
    if status == Status.BAD_START:
        return FitError(f"The {family} fit failed: {EXPLANATIONS[status]}.")
    loadings, flat, travel = _trace(likelihood, failed)
    if flat.size and not _is_drawn_along(likelihood, failed, flat):
        names = _join([labels[i] for i in _foremost(np.linalg.norm(loadings @ flat, axis=1))])
        return FitError(
            f"The {family} likelihood has no single finite maximum: it is flat in {names}, which "
            "these data do not determine. Try fewer covariates, or a family with fewer parameters."
        )
    return FitError(
        f"The {family} likelihood has no finite maximum: it keeps rising as {_runs(travel, labels)}"
        ". This happens when a group has no events, when there are too few events, or when the "
        "data favour a limit of the family. Merge or drop such a group, or try a simpler family."
    )


def only_local(likelihood: Likelihood, higher: Climb, labels: Sequence[str]) -> str:
    """The note for a maximum that a failed climb has passed in height."""
    runs = _runs(_trace(likelihood, higher)[2], labels)
    return (
        f"this {likelihood.kernel.name} maximum is a local one: the log-likelihood passes "
        f"{higher.value:.4f} as {runs}. The data say little about that; consider a simpler family."
    )


def no_events(family: str, parameter: str) -> FitError:
    return FitError(
        f"The {family} likelihood has no finite maximum: there are no events, so {parameter} runs "
        "away towards ever longer times. Check the event column, and which value marks an event."
    )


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
