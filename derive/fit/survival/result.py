"""The result of a survival fit."""

from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from derive.files.spelling import counted
from derive.fit.core.prediction import Prediction
from derive.fit.core.result import Fit
from derive.fit.survival.plot import plot_fit
from derive.fit.survival.prediction import Predictor


class SurvivalFit(Fit):
    """A `Fit` of times that may be censored. Its `loglik` is on the time scale."""

    @property
    def events(self) -> int:
        """How many of the rows are not right-censored."""
        return self._fitted.dataset.tally.events

    def survival(
        self, times: ArrayLike, new: Any = None, *, offset: Any = None, level: float = 0.95
    ) -> Prediction:
        """S(t) with its interval, of shape (new rows, times).

        `new` is a DataFrame, a dict or an array, as the covariates were given. Without covariates
        it may be left out, and the result has the shape of `times`.
        """
        return Predictor(self._fitted, new, offset).with_columns().survival(times, level)

    def hazard(
        self, times: ArrayLike, new: Any = None, *, offset: Any = None, level: float = 0.95
    ) -> Prediction:
        """f(t)/S(t) with its interval. The arguments are those of `survival`."""
        return Predictor(self._fitted, new, offset).with_columns().hazard(times, level)

    def cumulative_hazard(
        self, times: ArrayLike, new: Any = None, *, offset: Any = None, level: float = 0.95
    ) -> Prediction:
        """-log S(t) with its interval. The arguments are those of `survival`."""
        return Predictor(self._fitted, new, offset).with_columns().cumulative_hazard(times, level)

    def quantile(
        self, probabilities: ArrayLike, new: Any = None, *, offset: Any = None, level: float = 0.95
    ) -> Prediction:
        """The time by which the event has happened with each probability: 0.5 gives the median.

        It is infinite where so many never have the event that the probability is not reached.
        """
        return Predictor(self._fitted, new, offset).with_columns().quantile(probabilities, level)

    def plot(
        self, path: str | PathLike[str] | None = None, *, ax: Any = None, level: float = 0.95
    ) -> Any:
        """Draw the fitted survival over the Kaplan-Meier curve, and return the Matplotlib axes.

        With `path` the figure is saved, as .png, .pdf or .svg. It needs the extra `plot`.
        """
        return plot_fit(self._fitted, path, ax, level)

    def _counts(self) -> str:
        return f"{super()._counts()}, {counted(self.events, 'event')}"
