"""The point-process model of heartbeats (Barbieri and others, 2005), for one family."""

import numpy as np
from numpy.typing import ArrayLike

from derive.errors import InputError
from derive.fit.arrays import Array
from derive.fit.beats.correction import review_beats
from derive.fit.beats.goodness import Goodness
from derive.fit.beats.objective import objective
from derive.fit.beats.review import Review
from derive.fit.beats.rhythm import ORDER
from derive.fit.beats.schedule import Settings
from derive.fit.beats.series import (
    MAX_ORDER,
    Series,
    as_vector,
    checked_count,
    checked_gaps,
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

    def correct_beats(
        self, times: ArrayLike, *, gaps: ArrayLike | None = None, ectopic: ArrayLike | None = None
    ) -> Review:
        """Find extra, missed, misplaced and premature beats, and correct them.

        `ectopic` is True for each beat that is labelled so. If any is, the labels are trusted.
        """
        beats = checked_times(times, ORDER, least_beats(ORDER))
        labels = np.zeros(len(beats), dtype=bool) if ectopic is None else np.asarray(ectopic)
        if labels.dtype != bool or labels.shape != beats.shape:
            raise InputError(f"ectopic must hold True or False for each of {len(beats):,} beats.")
        return review_beats(self._kernel, beats, checked_gaps(gaps, beats), labels)

    def fit_beats(
        self,
        times: ArrayLike,
        order: int = 9,
        *,
        history: int | None = None,
        gaps: ArrayLike | None = None,
    ) -> BeatFit:
        """Fit one model to all the beats, given their times in seconds.

        The first `history` intervals, by default `order`, only serve as lags. To compare orders by
        AIC, give every fit the largest of them, so that all explain the same intervals.
        """
        order = checked_count(order, "order", 0, MAX_ORDER)
        skipped = 0 if history is None else checked_count(history, "history", order) - order
        beats = checked_times(times, order, least_beats(order) + skipped)
        series = Series.of(beats, order + skipped, checked_gaps(gaps, beats))
        return fit_whole(self._kernel, series._replace(lags=series.lags[:order]))

    def track_beats(
        self,
        times: ArrayLike | Review,
        order: int = 9,
        *,
        window: float = 60.0,
        delta: float = 0.005,
        alpha: float = 0.02,
        censoring: bool = True,
        gaps: ArrayLike | None = None,
        progress: bool = False,
    ) -> Track:
        """Fit the model every `delta` seconds, to the beats of the last `window` seconds.

        An interval that ended s seconds ago has the weight exp(-alpha s). With `censoring`, the fit
        also uses the fact that the next beat has not come yet. `progress` shows a bar.

        `gaps` are the (start, end) of stretches with no data; by default, the intervals of more
        than 10 s. The result of `correct_beats` can stand for both `times` and `gaps`.
        """
        review = None
        if isinstance(times, Review):
            review, times = times, times.times
            gaps = review.gaps if gaps is None else gaps
        settings = Settings(order, window, delta, alpha, censoring)
        tracker = Tracker(self._kernel, times, settings, gaps)
        parts = tracker.run(lambda steps, _: steps)
        steps = Steps.join(list(with_progress(parts, tracker) if progress else parts))
        return Track(tracker, steps, review)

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
        beats = checked_times(times, order, order + 2)
        series = Series.of(beats, order, checked_gaps(None, beats))
        dispersion = checked_positive(dispersion, "dispersion")
        return Goodness(rescale(self._kernel, series, theta, dispersion))
