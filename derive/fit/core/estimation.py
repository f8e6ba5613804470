"""Find the maximum of a dataset's likelihood, whatever its size and wherever the search starts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from derive.fit.arrays import Array
from derive.fit.core.basis import Basis, learn_basis
from derive.fit.core.blocks import BLOCK_ROWS
from derive.fit.core.climb import SLACK, Climb, Maximum, climb
from derive.fit.core.coefficients import Coefficients
from derive.fit.core.inputs import Dataset
from derive.fit.core.likelihood import Likelihood
from derive.fit.core.rows import Rows
from derive.fit.core.runaway import no_maximum, only_local
from derive.fit.core.sampling import thinned
from derive.fit.core.search import may_have_several_maxima, search
from derive.fit.core.starts import Starts
from derive.fit.core.task import RowLikelihood
from derive.fit.newton import maximise
from derive.fit.parallel import Partitions

# Many rows are first fitted on a sample: one row in so many, within these sizes.
_THINNING = 16
_SAMPLE_ROWS = (2048, 65536)
_ROWS_PER_COEFFICIENT = 100
# On many rows a pass is dear. This leaves standard errors right to 5e-7, and estimates to 1e-12.
_LARGE_TOLERANCE = 2e-13


class _Pilot(NamedTuple):
    """The fit of a sample."""

    point: Array
    hessian: Array  # Scaled up to all the rows.
    events: int


def estimate(
    task: RowLikelihood,
    dataset: Dataset,
    coefficients: Coefficients,
    given: Callable[[Array], Array] | None,
) -> tuple[Likelihood, Maximum]:
    """The maximum, or a `FitError`. `given` turns automatic coefficients into the user's start."""
    labels = coefficients.labels
    basis, starts, pilot = _study_sample(task, dataset, len(labels))
    likelihood = Likelihood(task, basis, dataset)
    own = None
    if given is not None:
        transform = basis.to_coefficients
        start = np.linalg.inv(transform) @ given(transform @ next(iter(starts)))
        own = climb(likelihood, start)
        if own.maximum is not None and not may_have_several_maxima(likelihood):
            return likelihood, own.maximum
    best, higher = _best_climb(likelihood, starts, pilot)
    if own is not None and own.maximum is not None:
        if best.maximum is None:
            best, higher = own, best
        best = max(best, own, key=lambda each: each.value)
    if best.maximum is None:
        raise no_maximum(likelihood, best, coefficients)
    if higher is not None and higher.value > best.value:
        return likelihood, best.maximum._replace(notes=(only_local(likelihood, higher, labels),))
    return likelihood, best.maximum


def _study_sample(
    task: RowLikelihood, dataset: Dataset, coefficients: int
) -> tuple[Basis, Starts, _Pilot | None]:
    """All that is learnt from a sample. A large one is let go before the full passes begin."""
    sample = _sample(dataset, coefficients)
    basis, sufficient = learn_basis(task.kernel, dataset, sample)
    stride = sample.size // BLOCK_ROWS
    few = sample.take(np.arange(0, sample.size, stride)) if stride > 1 else sample
    starts = Starts(task, basis, few, dataset.tally)
    return basis, starts, _pilot(task, basis, dataset, sample, starts) if sufficient else None


def _sample(dataset: Dataset, coefficients: int) -> Rows:
    """All the rows if they fit one block, and else at most half of them."""
    rows = dataset.tally.rows
    if rows <= BLOCK_ROWS:
        return thinned(dataset, 1)
    wanted = min(max(rows // _THINNING, _SAMPLE_ROWS[0]), _SAMPLE_ROWS[1])
    stride = max(rows // max(wanted, _ROWS_PER_COEFFICIENT * coefficients), 2)
    return thinned(dataset, stride)


def _best_climb(
    likelihood: Likelihood, starts: Starts, pilot: _Pilot | None
) -> tuple[Climb, Climb | None]:
    if pilot is not None:
        near = _approach(likelihood, *pilot)
        found = climb(likelihood, near, trusted=True, tolerance=_LARGE_TOLERANCE)
        if found.maximum is not None:
            return found, None
    return search(likelihood, starts)


def _pilot(
    task: RowLikelihood, basis: Basis, dataset: Dataset, sample: Rows, starts: Starts
) -> _Pilot | None:
    """None where the sample is all the rows, or has no maximum."""
    if sample.size == dataset.tally.rows or not (counts := task.tally(sample)).events:
        return None
    small = Dataset(Partitions([sample]), [sample.size], counts, dataset.codings)
    inner = _pilot(task, basis, small, _sample(small, basis.layout.size), starts)
    found, _ = _best_climb(Likelihood(task, basis, small), starts, inner)
    if found.maximum is None:
        return None
    scale = dataset.tally.event_weight / counts.event_weight
    return _Pilot(found.maximum.point, found.end.hessian * scale, counts.events)


def _approach(likelihood: Likelihood, start: Array, hessian: Array, events: float) -> Array:
    """Come near the maximum with the gradient of all rows and the Hessian of the sample."""

    def derivatives(points: Array, _: Any) -> tuple[Array, Array, Array]:
        return *likelihood.slope(points), hessian.copy()

    # A step shrinks the squared error by about coefficients/events of the sample. From 1e-7,
    # a single exact step reaches the tolerance.
    near = min(1e-7 * events / len(start), 1e-3)
    end = maximise(
        derivatives,
        start[None],
        value=likelihood.value,
        tolerance=near * likelihood.events,
        max_steps=4,
        slack=SLACK * likelihood.events,
    )
    return end.point[0] + end.step[0]
