"""The fitter that a generated module binds to the kernel of any row likelihood."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from derive.errors import FitError, InputError
from derive.files.spelling import listing
from derive.fit.arrays import Array
from derive.fit.columns import events
from derive.fit.core import driver
from derive.fit.core.inputs import by_parameter
from derive.fit.core.known import known_sources
from derive.fit.core.responses import Uncensored
from derive.fit.core.result import Fit
from derive.fit.core.task import Request
from derive.fit.core.terms import stacked
from derive.fit.kernel import Kernel


class Model:
    """A regression on one family's log density."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def fit(
        self,
        response: Any,
        event: Any = None,
        *,
        x: Any = None,
        columns: Mapping[str, Any] | None = None,
        data: Any = None,
        weights: Any = None,
        offset: Any = None,
        cluster: Any = None,
        robust: bool = False,
        start: Sequence[float] | Mapping[str, float] | None = None,
        entry: Any = None,
        upper: Any = None,
    ) -> Fit:
        """Fit by maximum likelihood. Rows with a missing value are dropped and counted.

        Each column is an array, or a name in `data`. Dask arrays and DataFrames serve too.

        Args:
            response: The values of the family's variable.
            x: Covariates of the location: a formula, column names, a table or an array. The
                intercept is added. A dict gives them by parameter: {"mu": "age", "phi": "sex"}.
            columns: The family's known values, as {"n": "total"}. A number serves for all rows.
                By default, each is the column of `data` that has its name.
            data: A DataFrame, or a dict of columns.
            weights: Case weights: a row of weight 2 counts as two rows.
            offset: Added to the location's linear predictor.
            cluster: Labels of the independent groups. `se` and `cov` are then robust.
            robust: Give robust errors with each row as its own cluster.
            start: Starting coefficients in the order of the result, or some of them by name.
            event, entry, upper: Censoring is refused, since it needs a survival function.

        Raises:
            InputError: The data cannot be used. The message names the column or the row.
            FitError: The likelihood has no finite maximum. The message names the cause.
        """
        kernel = self._kernel
        censored = event is not None and not (events(event, data)[0] == 1).all()
        if censored or entry is not None or upper is not None:
            raise InputError(kernel.without_tails("censored rows and delayed entry need"))
        outcome = (response, *known_sources(kernel, columns, data))
        request = Request(outcome, weights, offset, cluster, data, by_parameter(x, kernel))
        task = Uncensored(kernel, outcome[1:])
        try:
            return Fit(driver.fit(task, driver.load(task, request), start, robust))
        except FitError:
            # A support that was not declared shows only in the formula, and is dear to probe.
            driver.load(Uncensored(kernel, probing=True), request)
            raise

    def row_loss(
        self, response: ArrayLike, *predictors: ArrayLike, columns: Mapping[str, Any] | None = None
    ) -> tuple[Array, Array, Array]:
        """Each row's negative log-likelihood (n), its gradient (P, n) and its Hessian (P, P, n).

        There is one predictor for each parameter, on its link scale: a number, or one for each
        row. The derivatives are by those.
        """
        kernel, count = self._kernel, len(self._kernel.parameters)
        if len(predictors) != count:
            raise InputError(
                f"{kernel.name} needs a predictor for each of {listing(kernel.parameters)}, but "
                f"got {len(predictors)}."
            )
        outcome = (response, *known_sources(kernel, columns, None))
        with np.errstate(all="ignore"):
            rows, _, _ = Uncensored(kernel).read(Request(outcome, None, None, None, None, ()))
            parameters = [np.asarray(each, dtype=float) for each in predictors]
            for name, each in zip(kernel.parameters, parameters, strict=True):
                if each.shape not in ((), (1,), rows.response.shape):
                    raise InputError(
                        f"the predictor of {name} has shape {each.shape}, but there are "
                        f"{len(rows.response):,} rows."
                    )
            i, j = np.triu_indices(count)
            data = kernel.prepare(*rows.data())
            terms = -stacked(kernel.linked["logpdf"], data, parameters, 1 + count + len(i))
        hessian = np.empty((count, count, len(rows.response)))
        hessian[i, j] = hessian[j, i] = terms[1 + count :]
        return terms[0], terms[1 : 1 + count], hessian
