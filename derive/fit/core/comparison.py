"""Compare fits of the same data: by information criteria, or by a likelihood-ratio test."""

import math
from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

from scipy.special import chdtrc

from derive.errors import InputError
from derive.fit.core.result import Fit
from derive.fit.report import Cell, Summary, Table

_Fit = TypeVar("_Fit", bound=Fit)


class LikelihoodRatio(NamedTuple):
    """Twice the gain in log-likelihood, its degrees of freedom, and the chi-squared p-value."""

    statistic: float
    df: int
    p_value: float


class Comparison(Generic[_Fit]):
    """Fits from the best AIC to the worst, in `fits`."""

    def __init__(self, fits: Iterable[_Fit]) -> None:
        self.fits = tuple(sorted(fits, key=lambda fit: fit.aic))

    def summary(self) -> Summary:
        least = self.fits[0].aic
        rows: list[tuple[Cell, ...]] = [
            (
                fit.family,
                len(fit.names),
                *(f"{each:.2f}" for each in (fit.loglik, fit.aic, fit.aic - least, fit.bic)),
            )
            for fit in self.fits
        ]
        header = ("family", "coefficients", "log-likelihood", "AIC", "above best", "BIC")
        return Summary(Table(header, rows))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def compare_fits(fits: Iterable[_Fit]) -> Comparison[_Fit]:
    """Rank fits of the same rows by AIC. Their families and covariates may differ."""
    fits = list(fits)
    if not fits:
        raise InputError("there are no fits to compare.")
    _require_same_rows(fits)
    return Comparison(fits)


def likelihood_ratio_test(first: Fit, second: Fit) -> LikelihoodRatio:
    """Test the fit with fewer coefficients against the other, of which it is a special case."""
    _require_same_rows([first, second])
    if first.robust or second.robust:
        raise InputError(
            "the likelihood-ratio test trusts the likelihood, which robust errors do not. "
            "Use the Wald tests of the summary."
        )
    small, large = sorted((first, second), key=lambda fit: len(fit.names))
    df, statistic = len(large.names) - len(small.names), 2 * (large.loglik - small.loglik)
    if df == 0 or statistic < -1e-9 * (1 + abs(large.loglik)):
        cause = "the larger fits worse" if df else "they have as many coefficients as each other"
        raise InputError(f"the models are not nested: {cause}. Compare them with compare_fits.")
    statistic = max(statistic, 0.0)
    return LikelihoodRatio(statistic, df, float(chdtrc(df, statistic)))


def _require_same_rows(fits: Sequence[Fit]) -> None:
    first, *others = map(_fingerprint, fits)
    for fit, other in zip(fits[1:], others, strict=True):
        if not all(math.isclose(a, b, rel_tol=1e-9) for a, b in zip(first, other, strict=True)):
            raise InputError(
                f"the fits are of different data: {fits[0].rows:,} and {fit.rows:,} rows, or other "
                "responses, events or weights. Where a covariate has gaps, drop those rows first."
            )


def _fingerprint(fit: Fit) -> list[float]:
    dataset = fit._fitted.dataset
    rows, events, weight, event_weight, _ = dataset.tally
    # Large counts raise the events' weight past the rows', and depend on the family.
    return [
        rows,
        events,
        weight,
        min(event_weight, weight),
        dataset.partitions.total(fit._fitted.task.fingerprint),
    ]
