"""The result of tracking a recording."""

from functools import cached_property, partial
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from derive.errors import InputError
from derive.files.gaps import covered, in_words, spans
from derive.files.spelling import counted
from derive.fit.arrays import Array, Mask
from derive.fit.beats import plots, spectrum, steps
from derive.fit.beats.calibration import simulated_reference
from derive.fit.beats.correction import review_beats
from derive.fit.beats.goodness import Goodness
from derive.fit.beats.maxima import Failure
from derive.fit.beats.review import Review
from derive.fit.beats.rhythm import ORDER
from derive.fit.beats.series import as_floats, least_beats
from derive.fit.beats.steps import FailedSpan, Steps
from derive.fit.beats.tracker import Tracker
from derive.fit.figures import new_figure, save_figure
from derive.fit.report import Summary, Table, format_number

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_SPANS_SHOWN = 10
_REPORTED = {
    "hr_mean": ("heart rate (1/min)", 1),
    "rr_sd": ("spread (ms)", 1000),
    "lf": ("LF (ms²)", 1),
    "hf": ("HF (ms²)", 1),
    "lf_hf": ("LF/HF", 1),
}


class Track:
    """The local fit at every step of a recording. A step without a fit holds NaN.

    Each array has one entry for each step, and most are computed when first used.
    """

    def __init__(
        self, finished: Tracker, kept: Steps, review: Review | None, *, warns: bool = True
    ) -> None:
        self._kernel, self._settings, self._steps = finished.kernel, finished.settings, kept
        self._counts = finished.steps, finished.converged
        self.family: str = finished.kernel.name
        self.beats: Array = finished.times
        self.time: Array = kept.time
        self.gaps: Array = spans(self.beats, finished.is_gap)
        self._review, self._warns = review, warns and review is None
        intervals = np.diff(self.beats)[~finished.is_gap]
        calibrate = partial(simulated_reference, self._kernel, intervals, self._settings)
        self.goodness: Goodness = Goodness(finished.rescaled(), calibrate)
        self.failures: tuple[FailedSpan, ...] = tuple(finished.failures)

    def __repr__(self) -> str:
        total, converged = self._counts
        return f"<Track: {self.family}, {converged:,} of {total:,} steps converged>"

    @property
    def ks(self) -> float:
        """The Kolmogorov-Smirnov distance of the rescaled intervals."""
        return self.goodness.ks

    @property
    def coverage(self) -> float:
        """The share of the time from the first beat to the last that has a fit."""
        total, converged = self._counts
        return float(converged / total * (1 - self._settings.window / np.ptp(self.beats)))

    @cached_property
    def medians(self) -> dict[str, float]:
        """Of `hr_mean`, `rr_sd`, `lf`, `hf` and `lf_hf`, over some 6,000 evenly spaced steps."""
        known = {name: self._sample[name][np.isfinite(self._sample[name])] for name in _REPORTED}
        return {name: float(np.median(v)) if v.size else np.nan for name, v in known.items()}

    @cached_property
    def converged(self) -> Mask:
        return (self._steps.fits.failure == Failure.NONE)[self._steps.fit]

    @cached_property
    def theta(self) -> Array:
        """θ₀ and the coefficients of the lags, of shape (steps, order + 1)."""
        return self._each_step(self._steps.fits.point[:, 1:])

    @cached_property
    def dispersion(self) -> Array:
        """k for the inverse Gaussian, and otherwise σ."""
        return self._each_step(self._steps.fits.point[:, 0])

    @cached_property
    def mu(self) -> Array:
        """The μ of the open interval, in seconds."""
        return self._each_step(self._steps.fits.mu)

    @cached_property
    def hazard(self) -> Array:
        """The rate of the next beat, per second, given that it has not come yet."""
        return steps.hazard(self._kernel, self._steps)

    @cached_property
    def objective(self) -> Array:
        """The minimum of the weighted negative log-likelihood, censored term included."""
        fits = self._steps.fits
        elapsed = self.time - self._each_step(fits.last_beat)
        return -self._each_step(fits.loglik) * np.exp(-self._settings.alpha * elapsed)

    @cached_property
    def rr_mean(self) -> Array:
        """The mean of the open interval, in seconds."""
        return self._moment("rr_mean")

    @cached_property
    def rr_sd(self) -> Array:
        """The standard deviation of the open interval, in seconds."""
        return self._moment("rr_sd")

    @cached_property
    def hr_mean(self) -> Array:
        """The mean of the heart rate, in beats per minute."""
        return self._moment("hr_mean")

    @cached_property
    def hr_sd(self) -> Array:
        """The standard deviation of the heart rate, in beats per minute."""
        return self._moment("hr_sd")

    @cached_property
    def vlf(self) -> Array:
        """The power from 0.003 to 0.04 Hz, in ms²."""
        return self._each_step(self._powers["vlf"])

    @cached_property
    def lf(self) -> Array:
        """The power from 0.04 to 0.15 Hz, in ms²."""
        return self._each_step(self._powers["lf"])

    @cached_property
    def hf(self) -> Array:
        """The power from 0.15 to 0.4 Hz, in ms²."""
        return self._each_step(self._powers["hf"])

    @cached_property
    def lf_hf(self) -> Array:
        return self._each_step(self._powers["lf_hf"])

    def spectrum(self, frequency: ArrayLike, *, step: float | None = None) -> Array:
        """The one-sided spectral density in ms²/Hz, of shape (steps, frequencies).

        With `step`, the rows are those of `to_frame(step=step)`.
        """
        frequency = as_floats(frequency, "frequency").ravel()
        if (frequency < 0).any():
            raise InputError("The spectrum is one-sided. Give frequencies of 0 Hz or more.")
        kept = self._every(step)
        density = spectrum.density(kept.fits.point[:, 2:], kept.fits.mean_interval, frequency)
        return (density * steps.variance_ms2(self._kernel, kept.fits)[:, None])[kept.fit]

    def to_frame(self, *, step: float | None = None) -> "pd.DataFrame":
        """A table with a row for each step, or for one step in every `step` seconds."""
        import pandas as pd

        return pd.DataFrame(steps.table(self._kernel, self._every(step)))

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """μ and its spread over the beats, the band powers, and the goodness of fit.

        With `path` the figure is saved, as .png, .pdf or .svg. It needs the extra `plot`.
        """
        figure = new_figure(path, (10, 9))
        changes = self._review.changes if self._review else ()
        plots.overview(
            figure, self._title(), self.beats, self._sample, self.goodness, self.failures, changes
        )
        if path is not None:
            save_figure(figure, path)
        return figure

    def summary(self) -> Summary:
        """The settings, the counts, the verdict, the medians, and when and why steps failed."""
        total, converged = self._counts
        # Rounded down, so that a track with failures never shows 100%.
        share = 10_000 * converged // total / 100
        lines = [
            self._title(),
            f"{len(self.beats):,} beats, {counted(total, 'step')}, "
            f"{converged:,} converged ({share:g}%)",
            f"The track covers {int(100 * self.coverage)}% of the recording"
            + f", which has {in_words(self.gaps)}" * bool(len(self.gaps)),
            self.goodness._verdict(),
        ]
        row = [format_number(self.medians[name] * by, 4) for name, (_, by) in _REPORTED.items()]
        medians = Table([title for title, _ in _REPORTED.values()], [row], "Medians", labels=0)
        corrections = self._review.summary()._parts if self._review else [self._suspects()]
        return Summary("\n".join(lines), medians, *corrections, *self._failure_table())

    def _suspects(self) -> str:
        if not self._warns or len(self.beats) < least_beats(ORDER):
            return ""
        unlabelled = np.zeros(len(self.beats), dtype=bool)
        found = review_beats(self._kernel, self.beats, covered(self.beats, self.gaps), unlabelled)
        if not found.changes:
            return ""
        return (
            f"Note: {found._count()} are suspect, and inflate the spread and the band powers. "
            "Track the result of correct_beats instead."
        )

    @cached_property
    def _sample(self) -> plots.Columns:
        kept = self._steps.take(slice(None, None, plots.stride(len(self.time))))
        return steps.table(self._kernel, kept)

    def _failure_table(self) -> list[Table]:
        if not self.failures:
            return []
        longest = sorted(sorted(self.failures, key=lambda span: -span.steps)[:_SPANS_SHOWN])
        rows = [(s.reason, f"{s.start:.3f}", f"{s.end:.3f}", s.steps) for s in longest]
        title = "Steps without a fit"
        if len(longest) < len(self.failures):
            title += f": the longest {len(longest)} of {len(self.failures):,} spans"
        return [Table(("why", "from (s)", "to (s)", "steps"), rows, title=title)]

    def _title(self) -> str:
        settings = self._settings
        return (
            f"{self.family}, order {settings.order}, window {settings.window:g} s, "
            f"delta {settings.delta:g} s, alpha {settings.alpha:g}, "
            f"{'censored' if settings.censoring else 'uncensored'}"
        )

    @cached_property
    def _powers(self) -> dict[str, Array]:
        return steps.powers(self._kernel, self._steps.fits)

    def _moment(self, name: str) -> Array:
        return self._each_step(steps.moments(self._kernel, self._steps.fits)[name])

    def _each_step(self, values: Array) -> Array:
        return values.take(self._steps.fit, axis=0)

    def _every(self, step: float | None) -> Steps:
        return self._steps.take(slice(None, None, steps.stride(step, self._settings.delta)))
