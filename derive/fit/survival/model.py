"""The fitter that a generated module binds to its kernel."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.fit.columns import require_same_order
from derive.fit.kernel import Kernel
from derive.fit.parallel import is_dask, one_blas_thread
from derive.fit.survival.coefficients import given_start, name_coefficients
from derive.fit.survival.estimation import estimate
from derive.fit.survival.fitted import Fitted
from derive.fit.survival.inputs import Dataset, Request, by_parameter, read_dataset
from derive.fit.survival.partitioned import read_partitioned
from derive.fit.survival.result import SurvivalFit
from derive.fit.survival.runaway import no_events

# BLAS starts no threads on fewer cells, and its threads pay on more coefficients.
_THREADED_CELLS = 8192
_WIDE = 64


class SurvivalModel:
    """A parametric survival model of one family."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def fit(
        self,
        time: Any,
        event: Any = None,
        *,
        entry: Any = None,
        upper: Any = None,
        x: Any = None,
        data: Any = None,
        weights: Any = None,
        offset: Any = None,
        cluster: Any = None,
        robust: bool = False,
        event_value: object = None,
        start: Sequence[float] | Mapping[str, float] | None = None,
    ) -> SurvivalFit:
        """Fit by maximum likelihood. Rows with a missing value are dropped and counted.

        Each column is an array, or a name in `data`. Dask arrays and DataFrames serve too.

        Args:
            time: The time of the event or of censoring. With `upper`, the lower bound.
            event: 1 for an event and 0 for a censored row. By default, all are events.
            entry: The time of a delayed entry, or 0.
            upper: The event lies in (time, upper]. An empty upper bound is right-censored, a lower
                bound of 0 is left-censored, and equal bounds are an exact time.
            x: Covariates of the location: a formula, column names, a table or an array. The
                intercept is added. A dict gives them by parameter: {"alpha": "age", "rho": "sex"}.
            data: A DataFrame, or a dict of columns.
            weights: Case weights: a row of weight 2 counts as two rows.
            offset: Added to the location's linear predictor.
            cluster: Labels of the independent groups. `se` and `cov` are then robust.
            robust: Give robust errors with each row as its own cluster.
            event_value: The value of `event` that marks an event. All others are censored.
            start: Starting coefficients in the order of the result, or some of them by name.

        Raises:
            InputError: The data cannot be used. The message names the column or the row.
            FitError: The likelihood has no finite maximum. The message names the coefficient.
        """
        kernel = self._kernel
        columns = (time, event, upper, entry, weights, offset, cluster)
        request = Request(*columns, by_parameter(x, kernel), data, event_value)
        with np.errstate(all="ignore"):
            sources = (*columns, *request.x, data)
            require_same_order(sources)
            partitioned = any(map(is_dask, sources))
            dataset = (read_partitioned if partitioned else read_dataset)(request, kernel)
            if cluster is not None and dataset.clusters < 2:
                raise InputError("all rows are in one cluster. Robust errors need at least two.")
            return self._fit(dataset, start, robust or cluster is not None)

    def _fit(self, dataset: Dataset, start: Any, robust: bool) -> SurvivalFit:
        kernel = self._kernel
        if not dataset.tally.events:
            raise no_events(kernel.name, kernel.location)
        coefficients = name_coefficients(kernel, dataset.codings)
        given = None if start is None else partial(given_start, start, coefficients)
        size = len(coefficients.names)
        narrow = size < _WIDE and size * dataset.tally.rows > _THREADED_CELLS
        with one_blas_thread() if narrow else nullcontext():
            likelihood, maximum = estimate(kernel, dataset, coefficients.labels, given)
            root = maximum.root
            if robust:
                products = likelihood.score_products(maximum.point, dataset.clusters)
                values, vectors = np.linalg.eigh(root.T @ products @ root)
                root = root @ vectors * np.sqrt(np.maximum(values, 0))
        fitted = Fitted(kernel, likelihood.basis, dataset, coefficients, maximum, root, robust)
        return SurvivalFit(fitted)
