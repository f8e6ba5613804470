"""The highest maximum of each window's likelihood: starting points, and the search among them."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derive.fit.assemble import assemble
from derive.fit.beats.series import Array
from derive.fit.beats.windows import Index, Likelihoods, Windows
from derive.fit.direction import ascent_direction
from derive.fit.newton import Status, maximise

Mask = NDArray[np.bool_]

# The solver stops this near to the maximum, in squared standard errors. Its last step is then
# taken unchecked, which squares the distance once more.
TOLERANCE = 4e-6
_BATCH = 600_000  # entries of the Hessians that are held at once
_LEAST_VARIATION = 1e-6  # residuals below this share of the mean interval are rounding
# A gross outlier can give a likelihood several maxima. In damaged recordings that took intervals
# which differ sixfold, so the search begins at half of that.
_ROUGH = 3.0
_SCATTERED_STARTS = 24
_ANCHOR_STRIDE = 16


class Failure(IntEnum):
    """Why a step has no fit."""

    NONE = 0
    TOO_FEW_BEATS = 1
    NO_VARIATION = 2
    NO_PREDICTION = 3
    NO_MAXIMUM = 4


REASONS = {
    Failure.TOO_FEW_BEATS: "the window holds too few beats for the order",
    Failure.NO_VARIATION: "the intervals vary too little to determine the parameters",
    Failure.NO_PREDICTION: "the fit predicts a negative interval, as it can after an outlier",
    Failure.NO_MAXIMUM: "no maximum of the likelihood was found",
}


class Maxima(NamedTuple):
    """A point and its log-likelihood for each problem; NaN and -∞ where none was found."""

    point: Array
    value: Array

    def improve(self, problems: Index, other: "Maxima") -> Mask:
        """Take over the other's maxima where they are higher, and say where that was."""
        higher = other.value > self.value[problems] + TOLERANCE / 10
        self.point[problems[higher]] = other.point[higher]
        self.value[problems[higher]] = other.value[higher]
        return higher


class WindowFits(NamedTuple):
    """Each window's fit without censoring."""

    maxima: Maxima
    hessian: Array
    failure: NDArray[np.int8]


def fit_windows(windows: Windows) -> WindowFits:
    likelihoods = Likelihoods(windows, np.arange(len(windows)))
    start, variation = gaussian_start(windows)
    varies = variation > _LEAST_VARIATION
    start[~varies] = np.nan
    maxima, hessian = climb(likelihoods, start)
    rough = np.flatnonzero(varies & (is_rough(likelihoods) | np.isinf(maxima.value)))
    if rough.size:
        maxima.improve(rough, search(likelihoods[rough], maxima.point[rough]))
        hessian[rough] = likelihoods.derivatives(maxima.point[rough], rough)[2]
    failure = np.select(
        [~varies, np.isinf(maxima.value)], [Failure.NO_VARIATION, Failure.NO_MAXIMUM], Failure.NONE
    )
    return WindowFits(maxima, hessian, failure.astype(np.int8))


def is_rough(likelihoods: Likelihoods) -> Mask:
    """Where the intervals differ so much that a maximum may not be the only one."""
    windows, window = likelihoods.windows, likelihoods.window
    longest = windows.longest[window]
    if likelihoods.elapsed is not None:
        longest = np.maximum(longest, likelihoods.elapsed)
    return longest > _ROUGH * windows.shortest[window]


def gaussian_start(windows: Windows) -> tuple[Array, Array]:
    """Least squares with the dispersion that matches its residuals, and their relative size.

    The size is zero where the lags are collinear. Rows are weighted as the family's variance at a
    rough μ asks, which saves a Newton step.
    """
    kernel, (count, size) = windows.kernel, windows.history.shape
    pilot = np.linalg.lstsq(windows.design.T, windows.intervals)[0] @ windows.design
    pilot = pilot.clip(windows.shortest.min(), windows.longest.max())
    columns = np.vstack([windows.design, windows.intervals]) / np.sqrt(kernel.moments(pilot, 1)[1])
    products = np.empty((count, size + 1, size + 1))
    for part, rows in windows.tiles(np.arange(count)):
        weights = windows.weights[part, rows]
        products[part] = assemble((weights, (weights,), (weights,)), (columns[:, rows],))[2]
    cross = products[:, size, :size]
    theta, determined = ascent_direction(cross, -products[:, :size, :size])
    residual = products[:, size, size] - np.einsum("bi,bi->b", cross, theta)
    variance = np.where(determined, np.maximum(residual, 0), 0) / windows.total_weight
    variance *= kernel.moments(windows.mean_interval, 1)[1]
    _, dispersion = kernel.from_moments(windows.mean_interval, variance)
    return np.column_stack([dispersion, theta]), np.sqrt(variance) / windows.mean_interval


def climb(likelihoods: Likelihoods, start: Array) -> tuple[Maxima, Array]:
    """The maximum that Newton's method reaches from each start, and the Hessian beside it."""
    solution = maximise(
        likelihoods.derivatives, start, value=likelihoods.value, tolerance=TOLERANCE
    )
    step = solution.step
    point = solution.point + step
    value = solution.value + np.einsum("bi,bi->b", solution.gradient, step) / 2
    failed = solution.status != Status.CONVERGED
    point[failed], value[failed] = np.nan, -np.inf
    return Maxima(point, value), solution.hessian


def climb_each(likelihoods: Likelihoods, start: Array) -> Maxima:
    """As `climb`, for any number of problems in bounded memory."""
    maxima = Maxima(np.empty_like(start), np.empty(len(start)))
    batch = _BATCH // start.shape[1] ** 2
    for first in range(0, len(start), batch):
        part = slice(first, first + batch)
        maxima.point[part], maxima.value[part] = climb(likelihoods[part], start[part])[0]
    return maxima


def search(likelihoods: Likelihoods, start: Array) -> Maxima:
    """The highest maximum found for problems that may have several, or that start far from it.

    Anchors along each window climb from several starts and from each other's maxima. The
    problems between two anchors then climb from both.
    """
    position = np.arange(len(likelihoods))
    edge = np.diff(likelihoods.window, prepend=-1, append=-1) != 0
    is_anchor = edge[:-1] | edge[1:] | (position % _ANCHOR_STRIDE == 0)
    anchors, between = position[is_anchor], position[~is_anchor]

    maxima = Maxima(np.full_like(start, np.nan), np.full(len(start), -np.inf))
    for points in start[anchors], _constant_start(likelihoods[anchors]):
        maxima.improve(anchors, climb_each(likelihoods[anchors], points))
    last = position[edge[1:] & is_rough(likelihoods)]
    maxima.improve(last, _scatter(likelihoods[last]))
    _pass_along(likelihoods, maxima, anchors)
    after = np.searchsorted(anchors, between)
    for nearest in anchors[after - 1], anchors[after]:
        maxima.improve(between, climb_each(likelihoods[between], maxima.point[nearest]))
    return maxima


def _scatter(likelihoods: Likelihoods) -> Maxima:
    """The best of the climbs from a fixed scatter of autoregressions."""
    windows, problems = likelihoods.windows, np.arange(len(likelihoods))
    shape = _SCATTERED_STARTS, len(windows.design) - 1
    random = np.random.default_rng(0)
    sizes = np.geomspace(0.05, 0.8, _SCATTERED_STARTS)[:, None]
    lags = sizes * random.laplace(0.3, size=shape) * (random.random(shape) < 0.5)
    starts = np.repeat(_constant_start(likelihoods)[:, None], _SCATTERED_STARTS, axis=1)
    starts[..., 1] *= 1 - lags.sum(axis=1)
    starts[..., 2:] = lags
    found = climb_each(
        likelihoods[problems.repeat(_SCATTERED_STARTS)], starts.reshape(-1, starts.shape[2])
    )
    best = problems * _SCATTERED_STARTS + found.value.reshape(-1, _SCATTERED_STARTS).argmax(axis=1)
    return Maxima(found.point[best], found.value[best])


def _pass_along(likelihoods: Likelihoods, maxima: Maxima, anchors: Index) -> None:
    """Let each anchor climb from its neighbours' maxima, until none gains."""
    changed = np.arange(len(anchors))
    while changed.size:
        gained = []
        for shift in 1, -1:
            source = changed[(changed + shift >= 0) & (changed + shift < len(anchors))]
            target = anchors[source + shift]
            found = climb_each(likelihoods[target], maxima.point[anchors[source]])
            gained.append(source[maxima.improve(target, found)] + shift)
        changed = np.union1d(*gained)


def _constant_start(likelihoods: Likelihoods) -> Array:
    """The model without history, which lies inside the domain whatever the data."""
    windows, window = likelihoods.windows, likelihoods.window
    mean = windows.mean_interval[window]
    spread = (windows.weights @ windows.intervals**2 / windows.total_weight)[window] - mean**2
    if likelihoods.elapsed is not None:
        spread += np.maximum(likelihoods.elapsed - mean, 0) ** 2 / windows.total_weight[window]
    start = np.zeros((len(window), 1 + len(windows.design)))
    start[:, 1], start[:, 0] = windows.kernel.from_moments(mean, spread)
    return start
