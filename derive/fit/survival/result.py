"""The result of a survival fit."""

import math
from collections.abc import Iterator
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from derive.files.spelling import counted
from derive.fit.arrays import Array
from derive.fit.confidence import critical_value
from derive.fit.core.prediction import INVERSE_LINKS, Prediction
from derive.fit.core.result import Fit
from derive.fit.formula import INTERCEPT
from derive.fit.report import Cell, Table
from derive.fit.survival.plot import plot_fit
from derive.fit.survival.prediction import SurvivalPredictor
from derive.fit.survival.ratios import LogRatio, Ratio, log_ratios, ratios
from derive.fit.survival.spline import SplineKernel

_RATIOS = {
    "hazard": "Hazard ratios (above 1, a higher risk)",
    "time": "Time ratios (above 1, a longer time to the event)",
}
# The shipped parameters that are the logarithm of a familiar one, or minus that.
_LOGARITHMS = {
    ("exponential", "alpha"): ("mean", 1),
    ("weibull", "alpha"): ("scale", 1),
    ("weibull", "rho"): ("shape", -1),
    ("loglogistic", "alpha"): ("scale", 1),
    ("loglogistic", "rho"): ("shape", -1),
}


class SurvivalFit(Fit):
    """A `Fit` of times that may be censored. Its `loglik` is on the time scale."""

    @property
    def events(self) -> int:
        """How many of the rows are not right-censored."""
        return self._fitted.dataset.tally.events

    @property
    def knots(self) -> Array | None:
        """A spline's knots as log times, with the two at the boundary."""
        kernel = self._fitted.kernel
        return kernel.knots if isinstance(kernel, SplineKernel) else None

    def survival(
        self, times: ArrayLike, new: Any = None, *, offset: Any = None, level: float = 0.95
    ) -> Prediction:
        """S(t) with its interval, of shape (new rows, times).

        `new` is a DataFrame, a dict or an array, as the covariates were given. Without covariates
        it may be left out, and the result has the shape of `times`.
        """
        return self._predictor(new, offset).survival(times, level)

    def hazard(
        self, times: ArrayLike, new: Any = None, *, offset: Any = None, level: float = 0.95
    ) -> Prediction:
        """f(t)/S(t) with its interval. The arguments are those of `survival`."""
        return self._predictor(new, offset).hazard(times, level)

    def cumulative_hazard(
        self, times: ArrayLike, new: Any = None, *, offset: Any = None, level: float = 0.95
    ) -> Prediction:
        """-log S(t) with its interval. The arguments are those of `survival`."""
        return self._predictor(new, offset).cumulative_hazard(times, level)

    def quantile(
        self, probabilities: ArrayLike, new: Any = None, *, offset: Any = None, level: float = 0.95
    ) -> Prediction:
        """The time by which the event has happened with each probability: 0.5 gives the median.

        It is infinite where so many never have the event that the probability is not reached.
        """
        return self._predictor(new, offset).quantile(probabilities, level)

    def restricted_mean(
        self, times: ArrayLike, new: Any = None, *, offset: Any = None, level: float = 0.95
    ) -> Prediction:
        """The mean time without the event up to each horizon. The arguments are `survival`'s."""
        return self._predictor(new, offset).restricted_mean(times, level)

    def ratios(self, *, level: float = 0.95) -> list[Ratio]:
        """Each term's hazard ratio and time ratio, as far as the family has them."""
        return list(ratios(self._fitted, self._log_ratios[0], critical_value(level)))

    def plot(
        self, path: str | PathLike[str] | None = None, *, ax: Any = None, level: float = 0.95
    ) -> Any:
        """Draw the fitted survival over the Kaplan-Meier curve, and return the Matplotlib axes.

        With `path` the figure is saved, as .png, .pdf or .svg. It needs the extra `plot`.
        """
        return plot_fit(self._fitted, path, ax, level)

    def _predictor(self, new: Any, offset: Any) -> SurvivalPredictor:
        return SurvivalPredictor(self._fitted, new, offset).with_columns()

    def _counts(self) -> str:
        return f"{super()._counts()}, {counted(self.events, 'event')}"

    @cached_property
    def _log_ratios(self) -> tuple[dict[str, LogRatio], int]:
        return log_ratios(self._fitted)

    def _meaning(self, location: str) -> str:
        kernel, (found, direction) = self._fitted.kernel, self._log_ratios
        lines = []
        if isinstance(kernel, SplineKernel):
            times = ", ".join(f"{time:.4g}" for time in np.exp(kernel.knots))
            lines.append(f"On the {kernel.scale} scale, with knots at the times {times}.")
        if not self._fitted.basis.layout.widths[kernel.location_index]:
            return "\n".join([*lines, f"The Intercept is {location}."])
        kinds = [kind for kind, each in found.items() if math.isclose(each.size, 1)]
        meaning = f"is a log {kinds[0]} ratio" if kinds else f"acts on {location}"
        sign = ("", ": above 0, the event comes later", ": above 0, the event comes sooner")
        return "\n".join([*lines, f"A covariate's estimate {meaning}{sign[direction]}."])

    def _tables(self, level: float) -> list[Table]:
        header = ("", "estimate", f"lower {100 * level:g}%", f"upper {100 * level:g}%")
        found = self.ratios(level=level)
        parts: dict[str, list[tuple[Cell, ...]]] = {
            title: [(each.term, *each[2:]) for each in found if each.kind == kind]
            for kind, title in _RATIOS.items()
        }
        parts["Parameters on their natural scale"] = list(self._natural(level))
        tables = [Table(header, rows, title) for title, rows in parts.items() if rows]
        return [*tables, *super()._tables(level)]

    def _natural(self, level: float) -> Iterator[tuple[Cell, ...]]:
        """The parameters that have no covariates, and whose coefficient is not the same thing."""
        kernel, bounds = self._fitted.kernel, self.confint(level=level)
        for name, link in zip(kernel.parameters, kernel.links, strict=True):
            places = [i for i, parameter in enumerate(self.parameters) if parameter == name]
            if [self.terms[i] for i in places] != [INTERCEPT]:
                continue
            familiar = _LOGARITHMS.get((kernel.name, name)) if kernel.is_shipped else None
            if familiar or link != "identity":
                label, sign = familiar or (name, 1)
                inverse = INVERSE_LINKS["log" if familiar else link]
                with np.errstate(over="ignore"):
                    values = inverse(sign * np.append(self.estimates[places], bounds[places]))
                yield label, values[0], *sorted(values[1:])
