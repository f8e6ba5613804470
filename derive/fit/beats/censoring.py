"""From a window's own maximum to the maxima with its open interval censored.

The censored term sees a point only through two numbers, the dispersion and the open interval's
μ. With the closed rows replaced by their quadratic expansion, the maximum is thus a problem in
two unknowns. That gives the start, and the solver finishes on the exact likelihood.
"""

import numpy as np

from derive.fit.beats.distribution import arguments, dispersion_first
from derive.fit.beats.maxima import TOLERANCE, Maxima, WindowFits, climb_each, is_rough, search
from derive.fit.beats.series import Array
from derive.fit.beats.windows import Likelihoods, Windows
from derive.fit.direction import ascent_direction
from derive.fit.newton import Problems, Status, maximise

# In squared standard errors. Nearer than this, the expansion's own error is the larger one.
_GOOD_START = 0.05


def censored_maxima(likelihoods: Likelihoods, fits: WindowFits) -> Maxima:
    """The maximum of each censored likelihood, given the fits of their windows."""
    maxima, distance = _expanded_maxima(likelihoods, fits)
    rough = is_rough(likelihoods)
    # Within the tolerance, the expansion's maximum is the solver's own last step.
    moved = np.flatnonzero(~rough & ~(distance <= TOLERANCE))
    maxima.point[moved], maxima.value[moved] = climb_each(likelihoods[moved], maxima.point[moved])
    rest = np.flatnonzero(rough | np.isinf(maxima.value))
    if rest.size:
        maxima.point[rest], maxima.value[rest] = search(likelihoods[rest], maxima.point[rest])
    return maxima


def _expanded_maxima(likelihoods: Likelihoods, fits: WindowFits) -> tuple[Maxima, Array]:
    """The maxima under the expansion, and their squared distance from the windows' own."""
    windows, window, elapsed = likelihoods.windows, likelihoods.window, likelihoods.elapsed
    assert elapsed is not None
    kernel, own = windows.kernel, fits.maxima
    precision, response = _profile(windows, fits.hessian)
    precision = precision[window]
    centre = np.column_stack([own.point[:, 0], windows.predict(own.point)])[window]

    def derivatives(shift: Array, problems: Problems) -> tuple[Array, Array, Array]:
        dispersion, mu = (centre[problems] + shift).T.copy()
        row = arguments(kernel, elapsed[problems], mu, dispersion)
        value, slopes, (a, b, d) = dispersion_first(kernel.natural["logsf"].derivatives(*row))
        gradient, hessian = np.column_stack(slopes), np.column_stack([a, b, b, d]).reshape(-1, 2, 2)
        stiffness = precision[problems]
        pull = np.einsum("bij,bj->bi", stiffness, shift)
        return value - np.einsum("bi,bi->b", pull, shift) / 2, gradient - pull, hessian - stiffness

    solution = maximise(derivatives, np.zeros_like(centre), tolerance=_GOOD_START, max_steps=8)
    step = solution.step
    shift = solution.point + step
    rise = solution.value + np.einsum("bi,bi->b", solution.gradient, step) / 2
    distance = np.einsum("bi,bi->b", np.einsum("bij,bj->bi", precision, shift), shift)
    distance[solution.status != Status.CONVERGED] = np.inf
    point = own.point[window] + np.einsum("bi,bij->bj", shift, response[window])
    return Maxima(point, own.value[window] + rise), distance


def _profile(windows: Windows, hessian: Array) -> tuple[Array, Array]:
    """The precision of (dispersion, μ) in each window, and how the whole point follows the two."""
    picks = np.zeros((len(windows), 2, hessian.shape[1]))
    picks[:, 0, 0], picks[:, 1, 1:] = 1, windows.history
    columns, _ = ascent_direction(picks.reshape(2 * len(picks), -1), hessian.repeat(2, axis=0))
    covariance = columns.reshape(picks.shape)
    (a, b), (_, d) = np.einsum("bik,bjk->ijb", covariance, picks)
    precision = (np.array([[d, -b], [-b, a]]) / (a * d - b * b)).transpose(2, 0, 1)
    return precision, precision @ covariance
