"""The result of a fit."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from derive.errors import InputError
from derive.files.spelling import counted, find_name
from derive.fit.arrays import Array
from derive.fit.confidence import critical_value
from derive.fit.core.fitted import Fitted
from derive.fit.core.prediction import NewRows, Prediction
from derive.fit.core.profile import profile_intervals
from derive.fit.core.wald import TermTest, term_tests
from derive.fit.report import Summary, Table, format_p


class Fit:
    """A maximum of the likelihood. It refers to its data, for profiles, and pickles.

    Attributes:
        family: The family's name.
        names: The coefficients: the location's terms, then the other parameters'.
        parameters: For each coefficient, the parameter that it belongs to.
        terms: For each coefficient, its term in that parameter's formula.
        estimates: The coefficients, on the link scale.
        cov: Their covariance: the inverse information, or the sandwich if `robust`.
        se: Their standard errors.
        robust: Whether `cov` and all Wald intervals are robust.
        loglik: The maximised log-likelihood, with every constant that the family has.
        rows: The number of rows used.
        dropped: The number of rows dropped for a missing value.
        notes: How ambiguous input was read, and whether the maximum is only a local one.
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted
        coefficients, dataset = fitted.coefficients, fitted.dataset
        transform = fitted.basis.to_coefficients.take(coefficients.order, axis=0)
        root = transform.dot(fitted.root)
        self.family: str = fitted.kernel.name
        self.names = coefficients.shown(coefficients.names)
        self.parameters = coefficients.shown(coefficients.parameters)
        self.terms = coefficients.shown(coefficients.terms)
        self.estimates: Array = transform.dot(fitted.maximum.point)
        self.cov: Array = root.dot(root.T)
        self.se: Array = np.sqrt(self.cov.diagonal())
        self.robust = fitted.robust
        self.loglik = fitted.maximum.value
        self.rows = dataset.tally.rows
        self.dropped = dataset.dropped
        self.notes = dataset.notes + fitted.maximum.notes + fitted.kernel.notes

    @property
    def aic(self) -> float:
        return 2 * len(self.names) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The sample size is the number of rows, or the sum of their weights."""
        return math.log(self._fitted.dataset.tally.weight) * len(self.names) - 2 * self.loglik

    def confint(
        self,
        names: str | Sequence[str] | None = None,
        *,
        level: float = 0.95,
        method: Literal["wald", "profile"] = "wald",
    ) -> Array:
        """A row (lower, upper) for each coefficient, or for those named.

        A profile bound is infinite where the likelihood never falls far enough on that side.
        """
        critical = critical_value(level)
        chosen = list(range(len(self.names)))
        if names is not None:
            wanted = names if np.iterable(names) and not isinstance(names, str) else [names]
            chosen = [
                self.names.index(find_name(self.names, str(n), kind="coefficient")) for n in wanted
            ]
        if method == "wald":
            return self.estimates[chosen, None] + self.se[chosen, None] * [-critical, critical]
        if method != "profile":
            raise InputError(f"method is {method!r}, but must be 'wald' or 'profile'.")
        if self.robust:
            raise InputError(
                "a profile interval trusts the likelihood, which robust errors do not. "
                "Use Wald intervals, or fit without a cluster and without robust errors."
            )
        order = self._fitted.coefficients.order
        return profile_intervals(self._fitted, [order[i] for i in chosen], critical)

    def tests(self) -> list[TermTest]:
        """A Wald test of each term with all its columns, and last of all terms together."""
        return list(term_tests(self._fitted))

    def predict(
        self,
        new: Any = None,
        *,
        parameter: str | None = None,
        offset: Any = None,
        level: float = 0.95,
    ) -> Prediction:
        """A parameter on its natural scale, with its interval, for each new row.

        It is the location, unless named. `new` is a DataFrame, a dict or an array, as the
        covariates were given. Without covariates it may be left out.
        """
        kernel = self._fitted.kernel
        name = find_name(kernel.parameters, parameter or kernel.location, kind="parameter")
        return NewRows(self._fitted, new, offset).parameter(kernel.parameters.index(name), level)

    def density(
        self,
        values: ArrayLike,
        new: Any = None,
        *,
        columns: Mapping[str, Any] | None = None,
        offset: Any = None,
        level: float = 0.95,
    ) -> Prediction:
        """The density or the probability of each value, of shape (new rows, values)."""
        return NewRows(self._fitted, new, offset).with_columns(columns).density(values, level)

    def summary(
        self, *, level: float = 0.95, method: Literal["wald", "profile"] = "wald"
    ) -> Summary:
        """The fit as text, which a notebook shows as a table."""
        with np.errstate(all="ignore"):
            z = self.estimates / self.se
        p = [format_p(each) for each in 2 * ndtr(-abs(z))]
        bounds = self.confint(level=level, method=method).T
        columns = (self.names, self.estimates, self.se, *bounds, [f"{each:.2f}" for each in z], p)
        percent = f"{100 * level:g}%"
        error = "robust se" if self.robust else "se"
        header = ("", "estimate", error, f"lower {percent}", f"upper {percent}", "z", "p")
        return Summary(
            "\n".join(self._heading()),
            Table(header, list(zip(*columns, strict=True))),
            "The intervals are from the profile likelihood." if method == "profile" else "",
            *self._tables(level),
            f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}",
            *(f"Note: {note}" for note in self.notes),
        )

    def _counts(self) -> str:
        return counted(self.rows, "row")

    def _heading(self) -> list[str]:
        kernel, dataset = self._fitted.kernel, self._fitted.dataset
        counts = f"{self.family} fit: {self._counts()}"
        if dataset.clusters:
            counts += f", {dataset.clusters:,} clusters"
        lines = [counts]
        if self.dropped:
            lines.append(f"Dropped for a missing value: {counted(self.dropped, 'row')}.")
        link = kernel.links[kernel.location_index]
        location = kernel.location if link == "identity" else f"{link}({kernel.location})"
        return [*lines, self._meaning(location)]

    def _meaning(self, location: str) -> str:
        return f"The covariates act on {location}."

    def _tables(self, level: float) -> list[Table]:
        """What follows the coefficients."""
        rows = [(t.term, f"{t.statistic:.2f}", t.df, format_p(t.p_value)) for t in self.tests()]
        title = "Robust Wald tests" if self.robust else "Wald tests"
        return [Table(("", "chi-squared", "df", "p"), rows, title)] if rows else []

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
