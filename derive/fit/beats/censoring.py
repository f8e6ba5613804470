"""From a window's own maximum to the maxima with its open interval censored.

The censored term sees a point only through the dispersion and the open interval's μ, so each
maximum is a problem in those two. Where the reduction is not accurate enough, it gives the start,
and the solver finishes on the exact likelihood.
"""

import numpy as np

from derive.fit.arrays import Array, Index, Mask
from derive.fit.beats.distribution import arguments, precision_power
from derive.fit.beats.maxima import (
    LOOSE,
    STRICT,
    WindowFits,
    climb_each,
    from_many_starts,
    is_rough,
)
from derive.fit.beats.reduced import ReducedWindows, closed_rows
from derive.fit.beats.windows import Likelihoods, Windows
from derive.fit.maxima import Maxima
from derive.fit.newton import Problems, SolverStatus, maximise

_ACCURATE = 2e-6  # standard errors, which is what the solver's last step leaves
_ROUGHLY = 0.01  # in squared standard errors
_MOST_STEPS = 6
_WORTH_A_CURVE = 6  # problems of one window
_STRAIGHT = 0.01  # standard errors
_HIGH_LEVERAGE = 3.0


def censored_maxima(likelihoods: Likelihoods, fits: WindowFits) -> Maxima:
    """The maximum of each censored likelihood. Within a window, they are in order of time."""
    windows, elapsed = likelihoods.windows, likelihoods.elapsed
    assert elapsed is not None
    last = np.flatnonzero(np.diff(likelihoods.window, append=-1))
    curve = last.searchsorted(np.arange(len(elapsed)))
    curves = ReducedWindows.straight(windows, fits, likelihoods.window[last])
    variance = np.abs(windows.kernel.moments(curves.mu, curves.dispersion)[1])
    # After an ectopic beat, μ can be so uncertain that log S bends within a standard error.
    uncertain = ~(curves.reach**2 < _HIGH_LEVERAGE * variance)[curve]
    busy = np.flatnonzero(np.diff(last, prepend=-1) >= _WORTH_A_CURVE)
    if busy.size:
        latest, _ = _reduced_maxima(windows, curves, busy, elapsed[last[busy]], _ROUGHLY)
        is_far = np.abs(latest.point[:, 1]) > _STRAIGHT
        curves.bend(windows, busy[is_far], latest.point[is_far, 1])
    reduced, reached = _reduced_maxima(windows, curves, curve, elapsed, LOOSE / 4)
    dispersion, tau = reduced.point.T
    point = np.column_stack([dispersion, curves.theta(curve, tau)])
    maxima = Maxima(point, fits.maxima.value[likelihoods.window] + reduced.value)

    rough = is_rough(likelihoods)
    is_done = reached & (curves.error[curve] * tau**2 * np.maximum(tau, 1) ** 2 < _ACCURATE)
    for group, tolerance in (~uncertain & ~is_done, LOOSE), (uncertain, STRICT):
        moved = np.flatnonzero(group & ~rough)
        found = climb_each(likelihoods[moved], maxima.point[moved], tolerance)
        maxima.point[moved], maxima.value[moved] = found
    rest = np.flatnonzero(rough | ~np.isfinite(maxima.value))
    if rest.size:
        maxima.point[rest], maxima.value[rest] = from_many_starts(
            likelihoods[rest], maxima.point[rest]
        )
    return maxima


def _reduced_maxima(
    windows: Windows, curves: ReducedWindows, curve: Index, elapsed: Array, tolerance: float
) -> tuple[Maxima, Mask]:
    """In (dispersion, τ), relative to the window's own maximum; and whether each was reached."""
    kernel, power = windows.kernel, precision_power(windows.kernel)
    own, weight = curves.dispersion, windows.total_weight[curves.window]
    table = np.vstack([own, weight, curves.mu, curves.reach, curves.cost])

    def derivatives(point: Array, problems: Problems) -> tuple[Array, Array, Array]:
        own, weight, mu, reach, *cost = table.take(curve[problems], axis=1)
        dispersion, tau = point.T
        row = arguments(kernel, elapsed[problems], mu + reach * tau, dispersion)
        value, (by_mu, first), (by_mu_mu, by_both, second) = kernel.natural["logsf"].derivatives(
            *row
        )
        closed = closed_rows(row[-1], tau, own, weight, cost, power)
        mixed = closed[4] + reach * by_both
        gradient = np.array([closed[1] + first, closed[2] + reach * by_mu])
        hessian = np.array([[closed[3] + second, mixed], [mixed, closed[5] + reach**2 * by_mu_mu]])
        return closed[0] + value, gradient.T, hessian.transpose(2, 0, 1)

    start = np.array([own[curve], np.zeros(len(curve))]).T
    solution = maximise(derivatives, start, tolerance=tolerance, max_steps=_MOST_STEPS)
    return Maxima.after_last_step(solution), solution.status == SolverStatus.CONVERGED
