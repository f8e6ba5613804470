"""The fitter that a generated module binds to its kernel."""

from collections.abc import Mapping, Sequence
from typing import Any

from derive.errors import FitError, InputError
from derive.files.spelling import fold
from derive.fit.core import driver
from derive.fit.core.inputs import by_parameter
from derive.fit.core.known import known_sources, own_column
from derive.fit.core.task import Request
from derive.fit.formula import INTERCEPT
from derive.fit.kernel import Kernel
from derive.fit.survival.censored import Censored
from derive.fit.survival.result import SurvivalFit
from derive.fit.survival.spline import SplineKernel, placed, unplaced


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
        columns: Mapping[str, Any] | None = None,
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
            columns: The family's known values. By default, the columns of `data` so named.

        Raises:
            InputError: The data cannot be used. The message names the column or the row.
            FitError: The likelihood has no finite maximum. The message names the coefficient.
        """
        kernel = self._kernel
        if kernel.cutpoints:
            raise InputError(
                f"{kernel.name} has cutpoints, and is no law of times. Use `derive fit`."
            )
        if kernel.event is not None:
            event, columns = _event_of_document(kernel, event, upper, columns, data)
        sources = known_sources(kernel, columns, data)
        task = Censored(kernel, sources)
        outcome, covariates = (time, event, upper, entry, *sources), by_parameter(x, kernel)
        request = Request(outcome, weights, offset, cluster, data, covariates, event_value)
        dataset = driver.load(task, request)
        if not dataset.tally.events:
            raise FitError(
                f"The {kernel.name} likelihood has no finite maximum: there are no events, so "
                f"{kernel.location} runs away towards ever longer times. Check the event column, "
                "and which value marks an event."
            )
        if not isinstance(kernel, SplineKernel):
            return SurvivalFit(driver.fit(task, dataset, start, robust))
        kernel = placed(kernel, dataset)
        fit = SurvivalFit(driver.fit(Censored(kernel), dataset, start, robust))
        gammas = fit.estimates[[term == INTERCEPT for term in fit.terms]]
        if len(gammas) == len(kernel.knots) and kernel.falls(gammas):
            fit.notes += ("the spline's hazard is negative at some times. Use fewer knots.",)
        return fit


def fit_spline(
    time: Any, event: Any = None, *, knots: int = 2, scale: str = "hazard", **options: Any
) -> SurvivalFit:
    """Fit Royston and Parmar's model. The other arguments are those of any family's `fit`.

    Args:
        knots: How many inner knots the spline in log time has.
        scale: What the spline is: the log cumulative "hazard", the log "odds" of the event, or
            its "normal" score. With no knots, these are the Weibull, log-logistic and log-normal.
    """
    return SurvivalModel(unplaced(scale, knots)).fit(time, event, **options)


def _event_of_document(
    kernel: Kernel, event: Any, upper: Any, columns: Mapping[str, Any] | None, data: Any
) -> tuple[Any, dict[str, Any]]:
    """A document's likelihood has the events as a symbol of its own, and cannot do without them."""
    name, rest = str(kernel.event), dict(columns or {})
    given = [rest.pop(key) for key in list(rest) if fold(key) == fold(name)]
    if given and event is not None:
        raise InputError(f"the events are given twice, also as the column {name}. Keep one.")
    if event is None and not given and upper is None:
        given = [own_column(kernel, name, data)]
    return given[0] if given else event, rest
