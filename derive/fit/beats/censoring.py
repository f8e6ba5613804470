"""From a window's own maximum to the maxima with its open interval censored.

The censored term sees a point only through two numbers, the dispersion and the open interval's
μ. With the closed rows replaced by their quadratic expansion, the maximum is thus a problem in
two unknowns. That gives the start, and the solver finishes on the exact likelihood.
"""

from typing import NamedTuple

import numpy as np

from derive.fit.arrays import Array
from derive.fit.beats.distribution import arguments, dispersion_first
from derive.fit.beats.maxima import (
    LOOSE,
    STRICT,
    WindowFits,
    climb_each,
    from_many_starts,
    is_rough,
)
from derive.fit.beats.windows import Likelihoods, Windows
from derive.fit.direction import ascent_direction
from derive.fit.maxima import Maxima
from derive.fit.newton import Problems, Status, maximise

# In squared standard errors. Nearer than this, the expansion's own error is the larger one.
_GOOD_START = 0.05
_HIGH_LEVERAGE = 3.0


class _Profile(NamedTuple):
    """Each window's expansion, maximised over all but the pair (dispersion, μ)."""

    centre: Array
    precision: Array
    response: Array  # how the whole point follows the pair
    leverage: Array  # the variance of the estimated μ, over that of the interval


def censored_maxima(likelihoods: Likelihoods, fits: WindowFits) -> Maxima:
    """The maximum of each censored likelihood, given the fits of their windows."""
    profile = _profile(likelihoods.windows, fits)
    maxima, distance = _expanded_maxima(likelihoods, fits.maxima, profile)
    rough = is_rough(likelihoods)
    # After an ectopic beat, μ can be so uncertain that log S bends within a standard error.
    uncertain = ~(profile.leverage < _HIGH_LEVERAGE)[likelihoods.window]
    for group, tolerance in (~uncertain, LOOSE), (uncertain, STRICT):
        # Within the tolerance, the expansion's maximum is the solver's own last step.
        moved = np.flatnonzero(group & ~rough & ~(distance <= tolerance))
        found = climb_each(likelihoods[moved], maxima.point[moved], tolerance)
        maxima.point[moved], maxima.value[moved] = found
    rest = np.flatnonzero(rough | ~np.isfinite(maxima.value))
    if rest.size:
        maxima.point[rest], maxima.value[rest] = from_many_starts(
            likelihoods[rest], maxima.point[rest]
        )
    return maxima


def _profile(windows: Windows, fits: WindowFits) -> _Profile:
    dispersion, mu = fits.maxima.point[:, 0], windows.predict(fits.maxima.point)
    picks = np.zeros((len(windows), 2, fits.hessian.shape[1]))
    picks[:, 0, 0], picks[:, 1, 1:] = 1, windows.history
    columns, _ = ascent_direction(picks.reshape(2 * len(picks), -1), fits.hessian.repeat(2, axis=0))
    covariance = columns.reshape(picks.shape)
    (a, b), (_, d) = np.einsum("bik,bjk->ijb", covariance, picks)
    precision = (np.array([[d, -b], [-b, a]]) / (a * d - b * b)).transpose(2, 0, 1).copy()
    leverage = d / np.abs(windows.kernel.moments(mu, dispersion)[1])
    return _Profile(np.column_stack([dispersion, mu]), precision, precision @ covariance, leverage)


def _expanded_maxima(
    likelihoods: Likelihoods, own: Maxima, profile: _Profile
) -> tuple[Maxima, Array]:
    """The maxima under the expansion, and their squared distance from the windows' own if small."""
    kernel, window, elapsed = likelihoods.windows.kernel, likelihoods.window, likelihoods.elapsed
    assert elapsed is not None
    centre, precision = profile.centre.take(window, 0), profile.precision.take(window, 0)

    def derivatives(shift: Array, problems: Problems) -> tuple[Array, Array, Array]:
        dispersion, mu = (centre[problems] + shift).T.copy()
        row = arguments(kernel, elapsed[problems], mu, dispersion)
        value, slopes, (a, b, d) = dispersion_first(kernel.natural["logsf"].derivatives(*row))
        gradient, hessian = np.column_stack(slopes), np.column_stack([a, b, b, d]).reshape(-1, 2, 2)
        stiffness = precision[problems]
        pull = np.einsum("bij,bj->bi", stiffness, shift)
        return value - np.einsum("bi,bi->b", pull, shift) / 2, gradient - pull, hessian - stiffness

    solution = maximise(derivatives, np.zeros_like(centre), tolerance=_GOOD_START, max_steps=8)
    shift, rise = Maxima.after_last_step(solution)
    # At the window's own maximum the expansion's derivatives are exact, and so is this distance.
    unmoved = (solution.status == Status.CONVERGED) & ~solution.point.any(axis=1)
    distance = np.where(unmoved, 2 * (rise - solution.value), np.inf)
    point = own.point.take(window, 0) + np.einsum("bi,bij->bj", shift, profile.response[window])
    return Maxima(point, own.value[window] + rise), distance
