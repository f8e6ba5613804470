"""Survival, hazards and quantiles of new rows, with intervals by the delta method.

Each interval is symmetric on a scale without bounds: log(-log S), log hazard or log time.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from derive.errors import InputError
from derive.files.spelling import listing
from derive.fit import columns
from derive.fit.arrays import Array
from derive.fit.confidence import critical_value
from derive.fit.formula import Coding
from derive.fit.survival.fitted import Fitted
from derive.fit.survival.terms import stacked

# A quantile is sought by doubling steps on the log scale, out to the range of a float.
_DOUBLINGS = 10
_BISECTIONS = 64


class Prediction(NamedTuple):
    """Estimates and the bounds of their confidence intervals, all of one shape."""

    estimate: Array
    lower: Array
    upper: Array


class Curves:
    """The fitted distributions of some rows. Times have the shape (rows or 1, times)."""

    def __init__(self, fitted: Fitted, designs: list[Any], offset: Array | None, rows: int) -> None:
        self._fitted, self._designs = fitted, designs
        kernel = fitted.kernel
        parameters = fitted.basis.layout.predictors(fitted.maximum.point, designs)
        if offset is not None:
            location = kernel.parameters.index(kernel.location)
            parameters[location] = parameters[location] + offset
        self._parameters = [np.broadcast_to(each, rows)[:, None] for each in parameters]
        self.rows = rows

    def terms(self, name: str, times: Array, order: int = 1) -> Array:
        """A kernel's value, and its gradient by the parameters, stacked."""
        kernel, height = self._fitted.kernel, self._fitted.basis.layout.heights[order]
        return stacked(kernel.linked[name], kernel.prepare(times), self._parameters, height)

    def scores(self, gradient: Array) -> Array:
        """A gradient by the parameters at one time, as one by coefficients of unit variance."""
        scores = self._fitted.basis.layout.scores(list(gradient), self._designs, self.rows)
        return self._fitted.root.T @ scores

    def standard_error(self, gradient: Array) -> Array:
        error = np.empty_like(gradient[0])
        for time in range(gradient.shape[2]):
            error[:, time] = np.linalg.norm(self.scores(gradient[:, :, time]), axis=0)
        return error


class Predictor:
    """The predictions for a user's new rows."""

    def __init__(self, fitted: Fitted, new: Any, offset: Any) -> None:
        self._positive = fitted.kernel.support == "positive"
        matrices = _matrices(fitted, new)
        offsets = _offsets(fitted, new, offset)
        sizes = {len(each) for each in (*matrices, offsets) if each is not None} - {1}
        if len(sizes) > 1:
            raise InputError(f"the new rows differ in length: {sorted(sizes)}.")
        self._has_rows = new is not None or np.ndim(offset) > 0
        covariates = [each if each.shape[1] else None for each in matrices]
        designs = fitted.basis.designs(covariates)
        self._curves = Curves(fitted, designs, offsets, sizes.pop() if sizes else 1)

    def survival(self, times: ArrayLike, level: float) -> Prediction:
        estimate, lower, upper = self.cumulative_hazard(times, level)
        return Prediction(np.exp(-estimate), np.exp(-upper), np.exp(-lower))

    def cumulative_hazard(self, times: ArrayLike, level: float) -> Prediction:
        grid = _grid(times, "times")
        with np.errstate(all="ignore"):
            terms = self._curves.terms("logsf", grid)
            if self._positive:
                terms = np.where(grid <= 0, 0.0, terms)
            estimate = 0.0 - terms[0]
            settled = (estimate == 0) | (estimate == np.inf)
            error = np.where(settled, 0.0, self._curves.standard_error(terms[1:] / estimate))
            return self._on_log_scale(estimate, error, level, times)

    def hazard(self, times: ArrayLike, level: float) -> Prediction:
        grid = _grid(times, "times")
        if self._positive:
            # At 0 itself the hazard is a limit, which the kernels do not take.
            grid = np.where(grid > 0, grid, np.nan)
        with np.errstate(all="ignore"):
            terms = self._curves.terms("logpdf", grid) - self._curves.terms("logsf", grid)
            error = self._curves.standard_error(terms[1:])
            return self._on_log_scale(np.exp(terms[0]), error, level, times)

    def quantile(self, probabilities: ArrayLike, level: float) -> Prediction:
        grid = _grid(probabilities, "probabilities")
        if not ((grid > 0) & (grid < 1)).all():
            raise InputError("probabilities must lie between 0 and 1, such as 0.5 for the median.")
        with np.errstate(all="ignore"):
            times = self._solve(np.log1p(-grid))
            survival = self._curves.terms("logsf", times)
            hazard = np.exp(self._curves.terms("logpdf", times, 0)[0] - survival[0])
            # The implicit function theorem, for log S(time, coefficients) = log(1 - p).
            error = self._curves.standard_error(survival[1:] / hazard)
            if self._positive:
                return self._on_log_scale(times, error / times, level, probabilities)
            margin = critical_value(level) * error
            return self._shaped((times, times - margin, times + margin), probabilities)

    def _solve(self, target: Array) -> Array:
        """The times at which log S falls to `target`: bracketed, then bisected."""
        time_of = np.exp if self._positive else np.sinh

        def log_survival(place: Array) -> Array:
            return self._curves.terms("logsf", time_of(place), 0)[0]

        origin = log_survival(np.zeros(target.shape))
        direction = np.where(origin > target, 1.0, -1.0)
        near, far = np.zeros(origin.shape), direction
        for doubling in range(_DOUBLINGS + 1):
            # Far out a kernel may overflow to NaN, and that is past any probability.
            short = direction * (log_survival(far) - target) > 0
            if not short.any() or doubling == _DOUBLINGS:
                break
            near, far = (
                np.where(short, far, near),
                np.where(short, np.clip(2 * far, -700, 700), far),
            )
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            before = direction * (log_survival(middle) - target) > 0
            near, far = np.where(before, middle, near), np.where(before, far, middle)
        unreached = short | np.isnan(log_survival(far))
        return np.where(np.isnan(origin), np.nan, time_of(np.where(unreached, far * np.inf, far)))

    def _on_log_scale(self, estimate: Array, error: Array, level: float, like: Any) -> Prediction:
        factor = np.exp(critical_value(level) * error)
        return self._shaped((estimate, estimate / factor, estimate * factor), like)

    def _shaped(self, arrays: tuple[Array, ...], like: Any) -> Prediction:
        shape = (self._curves.rows,) * self._has_rows + np.shape(like)
        return Prediction._make(array.reshape(shape)[()] for array in arrays)


def _grid(values: ArrayLike, name: str) -> Array:
    try:
        return np.asarray(values, dtype=float).reshape(1, -1)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers. The new rows come after them.") from error


def _matrices(fitted: Fitted, new: Any) -> list[Array]:
    """Each parameter's covariates. Where these were arrays, `new` may give them by parameter."""
    kernel, codings = fitted.kernel, fitted.dataset.codings
    needed = [factor.text for coding in codings for factor in coding.factors]
    if needed and new is None:
        raise InputError(f"give the new rows: the model needs {listing(dict.fromkeys(needed))}.")
    if isinstance(new, Mapping) and new and set(new) <= set(kernel.parameters) - set(needed):
        sources = [new.get(parameter) for parameter in kernel.parameters]
        return list(map(Coding.matrix, codings, sources))
    if not hasattr(new, "keys") and sum(bool(coding.terms) for coding in codings) > 1:
        raise InputError(
            "several parameters have covariates: give a table, or arrays by parameter."
        )
    # A plain vector is one row or one column, so only covariates can say how many rows there are.
    return [coding.matrix(new if coding.terms or not needed else None) for coding in codings]


def _offsets(fitted: Fitted, new: Any, offset: Any) -> Array | None:
    source = fitted.dataset.offset if offset is None else offset
    if source is None:
        return None
    if source is True or (isinstance(source, str) and new is None):
        raise InputError("the model has an offset. Give that of the new rows, as offset=.")
    if isinstance(source, str):
        source = new[columns.find_column(new, source)]
    return columns.numbers(np.atleast_1d(source), role="offset")
