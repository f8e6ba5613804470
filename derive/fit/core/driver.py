"""From a request to a maximum: read the rows, search, and find the covariance."""

from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.fit.columns import require_same_order
from derive.fit.core.coefficients import given_start, name_coefficients
from derive.fit.core.estimation import estimate
from derive.fit.core.fitted import Fitted
from derive.fit.core.inputs import Dataset, read_dataset
from derive.fit.core.partitioned import read_partitioned
from derive.fit.core.task import Request, RowLikelihood
from derive.fit.parallel import is_dask, one_blas_thread

# BLAS starts no threads on fewer cells, and its threads pay on more coefficients.
_THREADED_CELLS = 8192
_WIDE = 64
_FEW_CLUSTERS = 20


def load(task: RowLikelihood, request: Request) -> Dataset:
    """The checked rows, in memory or on the partitions of Dask."""
    sources = request.sources()
    require_same_order(sources)
    with np.errstate(all="ignore"):
        dataset = (read_partitioned if any(map(is_dask, sources)) else read_dataset)(request, task)
    if request.cluster is not None and dataset.clusters < 2:
        raise InputError("all rows are in one cluster. Robust errors need at least two.")
    return dataset


def fit(task: RowLikelihood, dataset: Dataset, start: Any, robust: bool) -> Fitted:
    """The maximum, or a `FitError`. With clusters the errors are robust."""
    coefficients = name_coefficients(task.kernel, dataset.codings)
    given = None if start is None else partial(given_start, start, coefficients)
    size, robust = len(coefficients.names), robust or dataset.clusters > 0
    narrow = size < _WIDE and size * dataset.tally.rows > _THREADED_CELLS
    with np.errstate(all="ignore"), one_blas_thread() if narrow else nullcontext():
        likelihood, maximum = estimate(task, dataset, coefficients, given)
        root = maximum.root
        if robust:
            products = likelihood.score_products(maximum.point, dataset.clusters)
            values, vectors = np.linalg.eigh(root.T @ products @ root)
            root = root @ vectors * np.sqrt(np.maximum(values, 0))
    dataset = dataset._replace(notes=(*dataset.notes, *_on_errors(dataset, robust)))
    return Fitted(task, likelihood.basis, dataset, coefficients, maximum, root, robust)


def _on_errors(dataset: Dataset, robust: bool) -> Iterator[str]:
    if 0 < dataset.clusters < _FEW_CLUSTERS:
        yield (
            f"there are too few clusters, {dataset.clusters}, for robust errors. With fewer than "
            f"about {_FEW_CLUSTERS}, the errors and p-values can be far too small."
        )
    if dataset.tally.fractions and not robust:
        yield (
            f"the weights count as {dataset.tally.weight:,.6g} subjects, but are not whole "
            "numbers. For sampling or propensity weights, give --robust (in Python, robust=True)."
        )
