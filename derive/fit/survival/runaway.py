"""Say why a climb found no maximum, and name the coefficients that ran away."""

from collections.abc import Sequence

import numpy as np

from derive.errors import FitError
from derive.fit.assemble import Array
from derive.fit.newton import EXPLANATIONS, Status
from derive.fit.survival.climb import Climb
from derive.fit.survival.likelihood import Likelihood

# A direction is flat once it keeps less than this share of the curvature that it started with.
_FLAT = 1e-9
# A coefficient is named if it takes this share of the part that the foremost one takes.
_NAMED = 0.25
_MOST_NAMED = 6


def no_maximum(likelihood: Likelihood, failed: Climb, labels: Sequence[str]) -> FitError:
    """The error for a failed climb. `labels` describe the coefficients."""
    family, status = likelihood.kernel.name, Status(failed.end.status[0])
    if status == Status.BAD_START:
        return FitError(f"The {family} fit failed: {EXPLANATIONS[status]}.")
    units = failed.units()
    # From steps measured in units to changes of the coefficients, each in a unit of its own.
    loadings = likelihood.basis.to_coefficients * units
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    path = (failed.end.point[0] - failed.start) / units
    flat = _flat_directions(failed.end.hessian[0] * units * units[:, None])
    if flat.size:
        path = flat @ (flat.T @ path)
    travel = loadings @ path / np.sqrt(likelihood.events)
    if abs(travel).max() < 1 and flat.size:
        names = _join([labels[i] for i in _foremost(np.linalg.norm(loadings @ flat, axis=1))])
        return FitError(
            f"The {family} likelihood has no single finite maximum: it is flat in {names}, which "
            "these data do not determine. Try fewer covariates, or a family with fewer parameters."
        )
    runs = _join(
        [f"{labels[i]} runs to {'+' if travel[i] > 0 else '-'}infinity" for i in _foremost(travel)]
    )
    return FitError(
        f"The {family} likelihood has no finite maximum: it keeps rising as {runs}. "
        "This happens when a group has no events, when there are too few events, or when the data "
        "favour a limit of the family. Merge or drop such a group, or try a simpler family."
    )


def no_events(family: str, parameter: str) -> FitError:
    return FitError(
        f"The {family} likelihood has no finite maximum: there are no events, so {parameter} runs "
        "away towards ever longer times. Check the event column, and which value marks an event."
    )


def _flat_directions(hessian: Array) -> Array:
    """As columns. There are none where the likelihood has turned into a spike."""
    values, vectors = np.linalg.eigh(hessian)
    flat = abs(values) < _FLAT
    return vectors[:, flat & (abs(values).max() < 1 / _FLAT)]


def _foremost(parts: Array) -> list[int]:
    sizes = np.nan_to_num(abs(parts))
    order = np.argsort(-sizes)[:_MOST_NAMED]
    return sorted(int(i) for i in order if sizes[i] >= _NAMED * sizes.max())


def _join(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
