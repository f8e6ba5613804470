"""The point-process model of heartbeats (Barbieri and others, 2005), for one family."""

import numpy as np
from numpy.typing import ArrayLike

from derive.errors import InputError
from derive.fit.arrays import Array
from derive.fit.beats.goodness import Goodness
from derive.fit.beats.objective import objective
from derive.fit.beats.schedule import Settings
from derive.fit.beats.series import (
    MAX_ORDER,
    Series,
    as_vector,
    checked_count,
    checked_positive,
    checked_times,
    least_beats,
)
from derive.fit.beats.simulate import MAX_SIMULATED_BEATS, simulate
from derive.fit.beats.steps import Steps
from derive.fit.beats.track import Track
from derive.fit.beats.tracker import Tracker, with_progress
from derive.fit.beats.whole import BeatFit, fit_whole, rescale
from derive.fit.kernel import Kernel


class BeatModel:
    """Each interval between beats follows the family, with μ linear in the intervals before it."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def objective(
        self,
        u: ArrayLike,
        x: ArrayLike,
        k: float,
        theta: ArrayLike,
        eta: ArrayLike,
        *,
        censored: tuple[float, ArrayLike] | None = None,
        wrt_weights: bool = False,
    ) -> tuple[float, Array, Array]:
        """L = -Σ ηᵢ log f(uᵢ), with its gradient and Hessian in (k, θ).

        `k` is the dispersion, which is σ in the Gaussian and log-normal families. `x` holds its
        column of ones, and μ = x θ. `censored=(t, row)` adds -ηₙ log S(t) for the open interval,
        with the last weight. `wrt_weights` differentiates in (k, η, θ). Outside the parameters'
        domain L is infinite and its derivatives are NaN.
        """
        return objective(self._kernel, u, x, k, theta, eta, censored, wrt_weights)

    def fit_beats(self, times: ArrayLike, order: int = 9, *, history: int | None = None) -> BeatFit:
        """Fit one model to all the beats, given their times in seconds.

        The first `history` intervals, by default `order`, only serve as lags. To compare orders by
        AIC, give every fit the largest of them, so that all explain the same intervals.
        """
        order = checked_count(order, "order", 0, MAX_ORDER)
        skipped = 0 if history is None else checked_count(history, "history", order) - order
        beats = checked_times(times, order, least_beats(order) + skipped)
        return fit_whole(self._kernel, Series.of(beats[skipped:], order))

    def track_beats(
        self,
        times: ArrayLike,
        order: int = 9,
        *,
        window: float = 60.0,
        delta: float = 0.005,
        alpha: float = 0.02,
        censoring: bool = True,
        progress: bool = False,
    ) -> Track:
        """Fit the model every `delta` seconds, to the beats of the last `window` seconds.

        An interval that ended s seconds ago has the weight exp(-alpha s). With `censoring`, the fit
        also uses the fact that the next beat has not come yet. `progress` shows a bar.
        """
        tracker = Tracker(self._kernel, times, Settings(order, window, delta, alpha, censoring))
        return Track(tracker, Steps.join(list(with_progress(tracker) if progress else tracker)))

    def simulate_beats(
        self,
        theta: ArrayLike,
        dispersion: float,
        beats: int,
        *,
        seed: int | np.random.Generator | None = None,
    ) -> Array:
        """The times of `beats` beats from the model in its steady state, the first at zero."""
        try:
            random = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise InputError(f"seed must be a whole number of 0 or more, not {seed!r}.") from None
        return simulate(
            self._kernel,
            as_vector(theta, "theta"),
            checked_positive(dispersion, "dispersion"),
            checked_count(beats, "beats", 1, MAX_SIMULATED_BEATS),
            random,
        )

    def rescale_beats(self, times: ArrayLike, theta: ArrayLike, dispersion: float) -> Goodness:
        """The goodness of fit of given parameters, such as those fitted to other beats."""
        theta = as_vector(theta, "theta")
        order = len(theta) - 1
        series = Series.of(checked_times(times, order, order + 2), order)
        return rescale(self._kernel, series, theta, checked_positive(dispersion, "dispersion"))
