"""The fitted model on new rows, with intervals by the delta method."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from derive.errors import InputError
from derive.files.spelling import listing
from derive.fit import columns
from derive.fit.arrays import Array
from derive.fit.confidence import critical_value
from derive.fit.core.fitted import Fitted
from derive.fit.core.known import known_sources
from derive.fit.core.terms import stacked
from derive.fit.formula import Coding

INVERSE_LINKS: dict[str, Any] = {
    "identity": lambda x: x,
    "log": np.exp,
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda x: -np.expm1(-np.exp(x)),
}


class Prediction(NamedTuple):
    """Estimates and the bounds of their confidence intervals, all of one shape."""

    estimate: Array
    lower: Array
    upper: Array


class Curves:
    """The fitted distributions of some rows. Values have the shape (rows or 1, values)."""

    def __init__(self, fitted: Fitted, designs: list[Any], offset: Array | None, rows: int) -> None:
        self._fitted, self._designs, self._offset = fitted, designs, offset
        kernel = fitted.kernel
        parameters = fitted.basis.layout.predictors(fitted.maximum.point, designs)
        if offset is not None:
            location = kernel.location_index
            parameters[location] = parameters[location] + offset
        self.parameters = [np.broadcast_to(each, rows)[:, None] for each in parameters]
        self.rows = rows
        self.known: Sequence[Array] = ()  # The family's columns, each of shape (rows or 1, 1).

    def repeated(self, rows: int) -> "Curves":
        """A single row, so many times."""
        return Curves(self._fitted, self._designs, self._offset, rows)

    def terms(self, name: str, values: Array, order: int = 1) -> Array:
        """The value of "logpdf" or "logsf", and its derivatives by the parameters, stacked."""
        kernel, height = self._fitted.kernel, self._fitted.basis.layout.heights[order]
        if name not in kernel.linked:
            raise InputError(kernel.without_tails("this prediction needs"))
        data = kernel.prepare(values, *self.known)
        terms = stacked(kernel.linked[name], data, self.parameters, height)
        if kernel.restricted:
            # A kernel's formulas run on past the fixed bounds, where f is 0 and S is 1 or 0.
            lower, upper, *_ = kernel.bounds(*self.known)
            outside = ~kernel.supports(values, *self.known)
            below, above = outside & (values <= lower), outside & (values >= upper)
            terms = np.where(below | above, 0.0, terms)
            terms[0] = np.where(above if name == "logsf" else below | above, -np.inf, terms[0])
        return terms

    def scores(self, gradient: Array) -> Array:
        """A gradient by the parameters at one value, as one by coefficients of unit variance."""
        scores = self._fitted.basis.layout.scores(list(gradient), self._designs, self.rows)
        return self._fitted.root.T @ scores

    def standard_error(self, gradient: Array) -> Array:
        error = np.empty_like(gradient[0])
        for place in range(gradient.shape[2]):
            error[:, place] = np.linalg.norm(self.scores(gradient[:, :, place]), axis=0)
        return error


class NewRows:
    """The predictions for a user's new rows."""

    def __init__(self, fitted: Fitted, new: Any, offset: Any) -> None:
        self._kernel, self._new, self._columns = fitted.kernel, new, fitted.task.columns
        matrices = _matrices(fitted, new)
        offsets = _offsets(fitted, new, offset)
        sizes = {len(each) for each in (*matrices, offsets) if each is not None} - {1}
        if len(sizes) > 1:
            raise InputError(f"the new rows differ in length: {sorted(sizes)}.")
        self._has_rows = new is not None or np.ndim(offset) > 0
        covariates = [each if each.shape[1] else None for each in matrices]
        designs = fitted.basis.designs(covariates)
        self._curves = Curves(fitted, designs, offsets, sizes.pop() if sizes else 1)

    def parameter(self, index: int, level: float) -> Prediction:
        """Its interval is symmetric on the link scale."""
        curves = self._curves
        gradient = np.zeros((len(curves.parameters), curves.rows, 1))
        gradient[index] = 1
        centre, margin = curves.parameters[index], curves.standard_error(gradient)
        margin *= critical_value(level)
        inverse = INVERSE_LINKS[self._kernel.links[index]]
        return self._shaped(tuple(map(inverse, (centre, centre - margin, centre + margin))), 0.0)

    def with_columns(self, given: Mapping[str, Any] | None = None) -> Self:
        """Read the family's columns: as given, or else from the new rows as they were fitted."""
        table = self._new if hasattr(self._new, "keys") else None
        sources = known_sources(self._kernel, {**self._columns, **(given or {})}, table)
        known = [_column(source, self._new, "columns")[:, None] for source in sources]
        sizes = {self._curves.rows, *map(len, known)} - {1}
        if len(sizes) > 1:
            raise InputError(f"the new rows and their columns differ in length: {sorted(sizes)}.")
        if sizes and self._curves.rows == 1:
            self._curves, self._has_rows = self._curves.repeated(sizes.pop()), True
        self._curves.known = known
        return self

    def density(self, values: ArrayLike, level: float) -> Prediction:
        """Its interval is symmetric on the log scale, and a probability's on the logit scale."""
        kernel, curves, grid = self._kernel, self._curves, as_grid(values, "values")
        cuts = [curves.parameters[kernel.parameters.index(name)] for name in kernel.cutpoints]
        if any((first >= second).any() for first, second in itertools.pairwise(cuts)):
            raise InputError("the cutpoints cross on some new row, so it has no probabilities.")
        any_missing = sum(map(np.isnan, curves.known)) > 0
        with np.errstate(all="ignore"):
            terms = curves.terms("logpdf", grid)
            inside = kernel.supports(grid, *curves.known) & (terms[0] > -np.inf)
            missing = np.isnan(sum(curves.parameters) + grid) | any_missing
            estimate = np.where(missing, np.nan, np.where(inside, np.exp(terms[0]), 0.0))
            error = np.where(inside, curves.standard_error(terms[1:]), 0.0)
            if not kernel.discrete:
                return self._on_log_scale(estimate, error, level, values)
            margin = np.where(estimate < 1, critical_value(level) * error / (1 - estimate), 0.0)
            lower, upper = (special.expit(special.logit(estimate) + s * margin) for s in (-1, 1))
            return self._shaped((estimate, lower, upper), values)

    def _on_log_scale(self, estimate: Array, error: Array, level: float, like: Any) -> Prediction:
        factor = np.exp(critical_value(level) * error)
        return self._shaped((estimate, estimate / factor, estimate * factor), like)

    def _shaped(self, arrays: tuple[Array, ...], like: Any) -> Prediction:
        shape = (self._curves.rows,) * self._has_rows + np.shape(like)
        return Prediction._make(array.reshape(shape)[()] for array in arrays)


def as_grid(values: ArrayLike, name: str) -> Array:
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
    return _column(source, new, "offset")


def _column(source: Any, new: Any, role: str) -> Array:
    if isinstance(source, str):
        source = new[columns.find_column(new, source)]
    return columns.numbers(np.atleast_1d(source), role=role)
