"""One fit to a whole recording, with standard errors."""

from dataclasses import dataclass, field

import numpy as np

from derive.errors import FitError
from derive.fit.arrays import Array
from derive.fit.beats.distribution import arguments
from derive.fit.beats.goodness import Goodness, of_one_fit
from derive.fit.beats.maxima import REASONS, Failure, fit_windows
from derive.fit.beats.objective import objective
from derive.fit.beats.series import Series
from derive.fit.beats.windows import Windows
from derive.fit.kernel import Kernel
from derive.fit.report import Summary, Table


@dataclass(frozen=True, eq=False)
class BeatFit:
    """The maximum-likelihood fit of one model to all beats, in the order (dispersion, θ)."""

    family: str
    names: tuple[str, ...]
    estimates: Array
    cov: Array = field(repr=False)
    loglik: float
    rows: int
    goodness: Goodness = field(repr=False)

    @property
    def dispersion(self) -> float:
        """k for the inverse Gaussian, and otherwise σ."""
        return float(self.estimates[0])

    @property
    def theta(self) -> Array:
        return self.estimates[1:]

    @property
    def se(self) -> Array:
        """Standard errors from the observed information."""
        return np.sqrt(np.diag(self.cov))

    @property
    def aic(self) -> float:
        """Comparable between fits with the same `rows`."""
        return 2 * len(self.estimates) - 2 * self.loglik

    @property
    def ks(self) -> float:
        return self.goodness.ks

    def summary(self) -> Summary:
        rows = list(zip(self.names, self.estimates, self.se, strict=True))
        return Summary(
            f"{self.family}, order {len(self.theta) - 1}, {self.rows:,} intervals",
            Table(("parameter", "estimate", "se"), rows),
            f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.3f}\n{self.goodness._verdict()}",
        )


def fit_whole(kernel: Kernel, series: Series) -> BeatFit:
    rows = len(series.beats) - 1
    weights = series.usable[:rows].astype(float)
    if weights.sum() < len(series.lags) + 2:
        raise FitError("The gaps leave too few intervals with a whole history. Try a lower order.")
    with np.errstate(all="ignore"):
        fitted = fit_windows(Windows(kernel, series, np.array([0]), np.array([rows]), 0.0))
    if fitted.failure[0]:
        raise FitError(
            f"The fit failed: {REASONS[Failure(fitted.failure[0])]}. Try a lower order, and "
            "check the recording for pacing and for missed beats."
        )
    estimates = fitted.maxima.point[0]
    dispersion, theta = estimates[0], estimates[1:]
    x = series.design(slice(rows)).T
    value, _, information = objective(
        kernel, series.intervals[:rows], x, dispersion, theta, weights, None, False
    )
    scale = np.sqrt(np.outer(np.diag(information), np.diag(information)))
    return BeatFit(
        family=kernel.name,
        names=(kernel.parameters[1], *(f"theta{j}" for j in range(len(theta)))),
        estimates=estimates,
        cov=np.linalg.inv(information / scale) / scale,
        loglik=-value,
        rows=int(weights.sum()),
        goodness=Goodness(rescale(kernel, series, theta, dispersion), of_one_fit),
    )


def rescale(kernel: Kernel, series: Series, theta: Array, dispersion: float) -> Array:
    """With constant parameters, the hazard's integral over an interval is -log S."""
    mu = theta[0] + theta[1:] @ series.lags[:, :-1]
    with np.errstate(all="ignore"):
        row = arguments(kernel, series.intervals[:-1], mu, np.array(dispersion))
        return np.where(series.usable[:-1], -kernel.natural["logsf"].value(*row), np.nan)
