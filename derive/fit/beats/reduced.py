"""A window's closed rows as a function of two numbers: the dispersion, and the open interval's μ.

Each family of beats is a dispersion model. So at a precision ψ times that of its maximum, a window
of weight W has exactly the log-likelihood ℓ₀ + W (log ψ - ψ + 1) / 2 - ψ Q(θ). Among the θ that
shift μ by s, the best one does not depend on ψ. It runs along a curve, which is interpolated
between the maximum and one more point.
"""

from typing import NamedTuple

import numpy as np

from derive.fit.arrays import Array, Index
from derive.fit.beats.distribution import precision_power
from derive.fit.beats.maxima import WindowFits
from derive.fit.beats.windows import Likelihoods, Windows
from derive.fit.direction import ascent_direction

# The error of a straight line after one standard error is well below this, in standard errors.
_BEND = 0.7


class ReducedWindows(NamedTuple):
    """One for each of some windows, as polynomials in τ = s / reach, from the constant up."""

    window: Index
    dispersion: Array  # at the maximum
    mu: Array
    reach: Array
    cost: Array  # Q, of shape (5, windows)
    path: Array  # θ, of shape (windows, 4, order + 1)
    error: Array  # about that of θ at τ = 1, in standard errors

    @classmethod
    def straight(cls, windows: Windows, fits: WindowFits, window: Index) -> "ReducedWindows":
        """From the expansion at the maximum, with one standard error of μ as the reach."""
        history, point = windows.history[window], fits.maxima.point[window]
        response, _ = ascent_direction(history, fits.curvature[window])
        reach = np.sqrt(np.vecdot(response, history))
        cost, path = np.zeros((5, len(window))), np.zeros((len(window), 4, history.shape[1]))
        cost[2], path[:, 0], path[:, 1] = 0.5, point[:, 1:], response / reach[:, None]
        mu = windows.predict(point, window)
        return cls(window, point[:, 0], mu, reach, cost, path, np.full(len(window), _BEND))

    def bend(self, windows: Windows, curve: Index, distance: Array) -> None:
        """Make straight curves follow the likelihood that far, by Hermite's interpolation."""
        window, reach = self.window[curve].repeat(2), self.reach[curve] * distance
        point = np.column_stack([self.dispersion[curve], self.path[curve, 0]]).repeat(2, axis=0)
        point[1::2, 1:] += self.path[curve, 1] * distance[:, None]
        value, gradient, hessian = Likelihoods(windows, window).derivatives(point, slice(None))
        # At both ends, one Newton step with μ held leads onto the curve.
        history, by_theta, hessian = windows.history[window], gradient[:, 1:], hessian[:, 1:, 1:]
        step, response = (ascent_direction(side, hessian)[0] for side in (by_theta, history))
        variance = np.vecdot(response, history)
        pull = np.vecdot(step, history) / variance
        step -= pull[:, None] * response
        value = value + np.vecdot(by_theta, step) / 2
        theta, tangent = point[:, 1:] + step, response * (reach.repeat(2) / variance)[:, None]

        slope, square = -pull[::2] * reach, reach**2 / variance[::2] / 2
        height = value[::2] - value[1::2] - slope - square
        rise = -pull[1::2] * reach - slope - 2 * square
        higher = np.array([4 * height - rise, rise - 3 * height])
        # Q is 0 at the maximum, but for what the solver left of the dispersion's gradient.
        excess = gradient[::2, 0] * point[::2, 0] / precision_power(windows.kernel)
        self.reach[curve], self.cost[:, curve] = reach, [excess, slope, square, *higher]
        away, turn = theta[1::2] - theta[::2] - tangent[::2], tangent[1::2] - tangent[::2]
        bends = np.stack([3 * away - turn, turn - 2 * away], axis=1)
        self.path[curve, 0], self.path[curve, 1] = theta[::2], tangent[::2]
        self.path[curve, 2:] = bends

        # The terms of the series shrink by a common ratio, which gives the first missing one.
        sizes = np.sqrt(np.abs(np.vecdot(bends @ hessian[::2], bends))).T / np.abs(distance)
        sizes += np.abs(higher) * [[1.5], [2]] / square
        ratio = np.maximum(sizes[0], np.sqrt(sizes[1]))
        self.error[curve] = 8 * np.abs(distance) * (1 + np.abs(distance)) * ratio**3

    def theta(self, curve: Index, tau: Array) -> Array:
        return np.einsum("bk,bki->bi", np.vander(tau, 4, increasing=True), self.path[curve])


def closed_rows(
    dispersion: Array, tau: Array, own: Array, weight: Array, cost: list[Array], power: int
) -> tuple[Array, ...]:
    """ℓ - ℓ₀, its gradient and its upper Hessian. `own` is the dispersion at the maximum."""
    excess, first, second, third, fourth = cost
    height = excess + tau * (first + tau * (second + tau * (third + tau * fourth)))
    slope = first + tau * (2 * second + tau * (3 * third + 4 * tau * fourth))
    bend = 2 * second + tau * (6 * third + 12 * tau * fourth)
    precision, half, rate = (own / dispersion) ** power, weight / 2, power / dispersion
    misfit, pull = precision * (half + height), precision * slope
    return (
        half * (np.log(precision) + 1) + excess - misfit,
        rate * (misfit - half),
        -pull,
        rate / dispersion * (half - (power + 1) * misfit),
        rate * pull,
        -precision * bend,
    )
