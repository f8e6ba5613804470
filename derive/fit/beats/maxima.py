"""The highest maximum of each window's likelihood: where its climbs start."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derive.fit.arrays import Array, Index, Mask
from derive.fit.assemble import layout_for
from derive.fit.beats.distribution import precision_power
from derive.fit.beats.windows import Likelihoods, Windows
from derive.fit.direction import ascent_direction
from derive.fit.maxima import LEAST_GAIN, Maxima, climb_from, highest

# The solver stops this near to the maximum, in squared standard errors. Its last step is then
# taken unchecked, which squares the distance once more.
LOOSE = 4e-6
STRICT = 1e-12  # where the likelihood can be far from quadratic
_BATCH = 600_000  # entries of the Hessians that are held at once
_LEAST_VARIATION = 1e-6  # residuals below this share of the mean interval are rounding
# A gross outlier can give a likelihood several maxima. In damaged recordings that took intervals
# which differ sixfold, so the search begins at half of that.
_ROUGH = 3.0
_ANCHOR_STRIDE = 16
_SAME_RIDGE = 0.05  # in log-likelihood


class Failure(IntEnum):
    """Why a step has no fit."""

    NONE = 0
    TOO_FEW_BEATS = 1
    NO_VARIATION = 2
    NO_PREDICTION = 3
    NO_MAXIMUM = 4
    GAP = 5


REASONS = {
    Failure.TOO_FEW_BEATS: "the window holds too few beats for the order",
    Failure.NO_VARIATION: "the weighted intervals vary too little to determine the parameters",
    Failure.NO_PREDICTION: "the fit predicts a negative interval, as it can after an outlier",
    Failure.NO_MAXIMUM: "no maximum of the likelihood was found",
    Failure.GAP: "a gap is too near, or leaves the window too few beats",
}


class WindowFits(NamedTuple):
    """Each window's fit without censoring."""

    maxima: Maxima
    curvature: Array  # the Hessian in θ alone
    failure: NDArray[np.int8]


def fit_windows(windows: Windows) -> WindowFits:
    likelihoods = Likelihoods(windows, np.arange(len(windows)))
    start, variation = _gaussian_start(windows)
    varies = variation > _LEAST_VARIATION
    start[~varies] = np.nan
    maxima, solution = climb_from(start, likelihoods.derivatives, LOOSE, likelihoods.value)
    # The solver's last step changed the dispersion, and so scaled the Hessian.
    scale = (solution.point[:, 0] / maxima.point[:, 0]) ** precision_power(windows.kernel)
    curvature = solution.hessian[:, 1:, 1:] * scale[:, None, None]
    rough = np.flatnonzero(varies & (is_rough(likelihoods) | np.isinf(maxima.value)))
    if rough.size:
        maxima.improve(rough, from_many_starts(likelihoods[rough], maxima.point[rough]))
        curvature[rough] = likelihoods.derivatives(maxima.point[rough], rough)[2][:, 1:, 1:]
    failure = np.select(
        [~varies, np.isinf(maxima.value)], [Failure.NO_VARIATION, Failure.NO_MAXIMUM], Failure.NONE
    )
    return WindowFits(maxima, curvature, failure.astype(np.int8))


def is_rough(likelihoods: Likelihoods) -> Mask:
    """Where the intervals differ so much that a maximum may not be the only one."""
    windows, window = likelihoods.windows, likelihoods.window
    longest = windows.longest[window]
    if likelihoods.elapsed is not None:
        longest = np.maximum(longest, likelihoods.elapsed)
    return longest > _ROUGH * windows.shortest[window]


def _gaussian_start(windows: Windows) -> tuple[Array, Array]:
    """Least squares with the dispersion that matches its residuals, and their relative size.

    The size is zero where the lags are collinear. Rows are weighted as the family's variance at a
    rough μ asks, which saves a Newton step.
    """
    kernel, (count, size) = windows.kernel, windows.history.shape
    pilot = np.linalg.lstsq(windows.design.T, windows.intervals)[0] @ windows.design
    pilot = pilot.clip(windows.shortest.min(), windows.longest.max())
    columns = np.vstack([windows.design, windows.intervals]) / np.sqrt(kernel.moments(pilot, 1)[1])
    layout = layout_for([columns])
    pairs = layout.products([columns])
    sums = np.empty((len(pairs), count))
    for part, rows in windows.tiles(np.arange(count)):
        np.matmul(pairs[:, rows], windows.weights[part, rows].T, out=sums[:, part])
    products = layout.hessian(sums)
    cross = products[:, size, :size]
    # With its diagonal lowered by more than rounding, a singular matrix cannot pass as definite.
    lowered = products[:, :size, :size] * (_LEAST_VARIATION**2 * np.eye(size) - 1)
    theta, determined = ascent_direction(cross, lowered)
    residual = products[:, size, size] - np.einsum("bi,bi->b", cross, theta)
    variance = np.where(determined, np.maximum(residual, 0), 0) / windows.total_weight
    variance *= kernel.moments(windows.mean_interval, 1)[1]
    _, dispersion = kernel.from_moments(windows.mean_interval, variance)
    return np.column_stack([dispersion, theta]), np.sqrt(variance) / windows.mean_interval


def climb_each(likelihoods: Likelihoods, start: Array, tolerance: float = STRICT) -> Maxima:
    """The maximum from each start, for any number of problems in bounded memory."""
    maxima = Maxima(np.empty_like(start), np.empty(len(start)))
    batch = _BATCH // start.shape[1] ** 2
    for first in range(0, len(start), batch):
        part = slice(first, first + batch)
        some = likelihoods[part]
        found, _ = climb_from(start[part], some.derivatives, tolerance, some.value)
        maxima.point[part], maxima.value[part] = found
    return maxima


def from_many_starts(likelihoods: Likelihoods, start: Array) -> Maxima:
    """The highest maximum found for problems that may have several, or that start far from it.

    Anchors along each window climb from several starts and from each other's maxima. The
    problems between the anchors then start from theirs.
    """
    position = np.arange(len(likelihoods))
    edge = np.diff(likelihoods.window, prepend=-1, append=-1) != 0
    is_anchor = edge[:-1] | edge[1:] | (position % _ANCHOR_STRIDE == 0)
    anchors, between = position[is_anchor], position[~is_anchor]

    maxima = Maxima(np.full_like(start, np.nan), np.full(len(start), -np.inf))
    for points in start[anchors], _constant_start(likelihoods[anchors]):
        maxima.improve(anchors, climb_each(likelihoods[anchors], points))
    last = position[edge[1:] & is_rough(likelihoods)]
    maxima.improve(last, _from_each_lag(likelihoods[last]))
    _pass_along(likelihoods, maxima, anchors)
    _fill_in(likelihoods, maxima, anchors, between)
    return maxima


def _from_each_lag(likelihoods: Likelihoods) -> Maxima:
    """The best of the climbs from μ = one past interval, and from μ = a constant.

    The rival maxima differ in which of the later rows an outlier drives to a huge μ.
    """
    problems, size = np.arange(len(likelihoods)), len(likelihoods.windows.design)
    starts = _constant_start(likelihoods)[:, None].repeat(size, axis=1)
    starts[:, 1:, 1:] = np.eye(size)[1:]
    found = climb_each(likelihoods[problems.repeat(size)], starts.reshape(-1, size + 1))
    best = highest(problems.repeat(size), found.value, LEAST_GAIN)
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


def _fill_in(likelihoods: Likelihoods, maxima: Maxima, anchors: Index, between: Index) -> None:
    """Climb from the line between two anchors, and from both where it strays from the maxima."""
    gap = np.searchsorted(anchors, between)
    before, after = anchors[gap - 1], anchors[gap]
    share = ((between - before) / (after - before))[:, None]
    line = (1 - share) * maxima.point[before] + share * maxima.point[after]
    maxima.improve(between, climb_each(likelihoods[between], line))
    close = maxima.value[between] - likelihoods.value(line, between) < _SAME_RIDGE
    strays = np.isin(gap, gap[~close])
    for anchor in before[strays], after[strays]:
        found = climb_each(likelihoods[between[strays]], maxima.point[anchor])
        maxima.improve(between[strays], found)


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
