"""Survival, hazards and quantiles of new rows, with intervals by the delta method.

Each interval is symmetric on a scale without bounds: log(-log S), log hazard or log time.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from derive.errors import InputError
from derive.fit.arrays import Array
from derive.fit.confidence import critical_value
from derive.fit.core.fitted import Fitted
from derive.fit.core.prediction import Curves, NewRows, Prediction, as_grid
from derive.fit.core.rows import Rows

# A quantile is sought by doubling steps on the log scale, out to the range of a float.
_DOUBLINGS = 10
_BISECTIONS = 64
_DEPTH = 60
_MOST_STEPS = 100_000


def curves_of(fitted: Fitted, rows: Rows) -> Curves:
    """The distributions of rows that were fitted."""
    curves = Curves(fitted, fitted.basis.designs(rows.covariates), rows.offset, rows.size)
    curves.known = [column[:, None] for column in rows.outcome.columns()]
    return curves


class SurvivalPredictor(NewRows):
    """The predictions that need a survival function."""

    @property
    def _positive(self) -> bool:
        return self._kernel.support == "positive"

    def survival(self, times: ArrayLike, level: float) -> Prediction:
        estimate, lower, upper = self.cumulative_hazard(times, level)
        return Prediction(np.exp(-estimate), np.exp(-upper), np.exp(-lower))

    def cumulative_hazard(self, times: ArrayLike, level: float) -> Prediction:
        grid = as_grid(times, "times")
        grid = np.floor(grid) if self._kernel.discrete else grid
        with np.errstate(all="ignore"):
            terms = self._curves.terms("logsf", grid)
            if self._positive:
                terms = np.where(grid <= 0, 0.0, terms)
            estimate = 0.0 - terms[0]
            settled = (estimate == 0) | (estimate == np.inf)
            error = np.where(settled, 0.0, self._curves.standard_error(terms[1:] / estimate))
            return self._on_log_scale(estimate, error, level, times)

    def hazard(self, times: ArrayLike, level: float) -> Prediction:
        grid = as_grid(times, "times")
        if self._positive:
            # At 0 itself the hazard is a limit, which the kernels do not take.
            grid = np.where(grid > 0, grid, np.nan)
        with np.errstate(all="ignore"):
            terms = self._curves.terms("logpdf", grid) - self._curves.terms("logsf", grid)
            if self._kernel.discrete:
                # Those at risk include those who fail, so the hazard is f/(f + S).
                terms[1:] *= expit(-terms[0])
                terms[0] = -np.logaddexp(0, -terms[0])
            error = self._curves.standard_error(terms[1:])
            return self._on_log_scale(np.exp(terms[0]), error, level, times)

    def quantile(self, probabilities: ArrayLike, level: float) -> Prediction:
        grid = as_grid(probabilities, "probabilities")
        if not ((grid > 0) & (grid < 1)).all():
            raise InputError("probabilities must lie between 0 and 1, such as 0.5 for the median.")
        if self._kernel.discrete:
            raise InputError("a discrete time has no smooth quantile. Read it off `survival`.")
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

    def restricted_mean(self, times: ArrayLike, level: float) -> Prediction:
        grid = as_grid(times, "times")
        if not ((grid > 0) & (grid < np.inf)).all():
            raise InputError("a restricted mean needs a horizon that is positive and finite.")
        with np.errstate(all="ignore"):
            areas = np.stack([self._area(horizon) for horizon in grid[0]], axis=-1)
            error = self._curves.standard_error(areas[1:] / areas[0])
            estimate, lower, upper = self._on_log_scale(areas[0], error, level, times)
        return Prediction(estimate, lower, np.minimum(upper, grid.reshape(np.shape(times))))

    def _area(self, horizon: float) -> Array:
        """The integral of S up to the horizon, and of its gradient, for each row."""
        from scipy.integrate import quad_vec

        def at(times: Array) -> Array:
            terms = self._curves.terms("logsf", times[None])
            survival = np.exp(terms[0])
            terms[0] = 1
            return np.where(survival > 0, terms * survival, 0.0)

        missing = np.isnan(sum(self._curves.parameters) + sum(self._curves.known))[:, 0]
        if self._kernel.discrete:
            steps = np.arange(min(np.ceil(horizon), _MOST_STEPS + 1), dtype=float)
            if len(steps) > _MOST_STEPS:
                raise InputError(f"a discrete time's horizon must be at most {_MOST_STEPS:,}.")
            area = at(steps) @ np.minimum(horizon - steps, 1)
        else:
            # On the log scale, a horizon far past all events still has nodes where S falls.
            area = (
                quad_vec(
                    lambda u: at(np.array([horizon * np.exp(u)]))[..., 0] * np.exp(u),
                    -_DEPTH,
                    0,
                    epsrel=1e-10,
                    norm="max",
                    points=[-20, -10, -5, -2],
                )[0]
                * horizon
            )
        return np.where(missing, np.nan, area)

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
