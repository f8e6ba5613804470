"""The global maximum of a profile over τ² >= 0.

The slope of a profile is ½ (pull - trace), where pull = Σ z² / (λ' + τ²)² and
trace = Σ 1 / (λ + τ²). Both fall as τ² grows. Moreover 1 / √pull and 1 / trace are power means of
linear functions, so they are concave, and their values and tangents at the two ends of an interval
bound them inside it. The search splits each interval until these bounds show that the slope
changes sign there at most once. No peak can be missed, however narrow, and each one is climbed.
"""

from typing import NamedTuple

import numpy as np

from derive.fit.arrays import Array, Index, Mask
from derive.fit.maxima import climb_from, highest
from derive.fit.meta.profile import Profile, ProfilePoint, Sets

# The first intervals multiply 1 + τ² by at most this. It affects the cost and not the answer.
_FIRST_RATIO = 4.0
# An evaluation of fewer numbers than this takes little longer than one of none.
_CHEAP = 8000
# Differences of log-likelihood below this, for each row, are rounding.
_ROUNDING = 16 * np.finfo(float).eps
# A Newton step squares the relative error, so one whose own square is below this is the last.
_NEAR = 1e-10


class Peaks(NamedTuple):
    """Local maxima. The value is NaN where a peak exists but was not reached."""

    owner: Index  # the set
    tau2: Array
    value: Array


class _Cells(NamedTuple):
    owner: Index
    left: ProfilePoint
    right: ProfilePoint

    def take(self, which: Mask) -> "_Cells":
        index = np.flatnonzero(which)
        return _Cells(self.owner[index], self.left.take(index), self.right.take(index))


def all_peaks(profile: Profile, guess: Array | None = None) -> Peaks:
    """Every local maximum of each set, τ² = 0 included where the profile falls from there.

    A `guess` for each set shortens the climb in the interval where it lies.
    """
    cells, origin = _first_cells(profile)
    brackets = []
    while True:
        simple = _at_most_one_turn(cells, profile.rows)
        brackets.append(cells.take(simple & (cells.left.slope > 0) & (cells.right.slope <= 0)))
        if simple.all():
            break
        cells = _split(profile, cells.take(~simple))
    owners, lefts, rights = zip(*brackets, strict=True)
    cells = _Cells(np.concatenate(owners), ProfilePoint.join(*lefts), ProfilePoint.join(*rights))
    start = _crossing(cells)
    if guess is not None:
        guess = guess[cells.owner]
        # Next to 0 the interpolation has more correct digits than a guess.
        usable = (np.maximum(cells.left.tau2, 0.01) < guess) & (guess < cells.right.tau2)
        start = np.where(usable, guess, start)
    inside = _climb(profile, cells, start)
    edge = np.flatnonzero((origin.slope <= _ROUNDING * profile.rows) & profile.in_range())
    zeros = np.zeros(len(edge))
    boundary = Peaks(edge, zeros, profile.at(zeros, edge).value if len(edge) else zeros)
    return Peaks._make(map(np.concatenate, zip(boundary, inside, strict=True)))


def best_peak(profile: Profile, peaks: Peaks) -> tuple[Array, Array]:
    """Each set's best τ² and its value: NaN unless all of its peaks were reached."""
    tau2, value = np.full((2, len(profile.unit)), np.nan)
    # The boundary comes first, and so wins a tie.
    best = highest(peaks.owner, peaks.value, _ROUNDING * (np.abs(peaks.value) + profile.rows))
    value[peaks.owner[best]] = peaks.value[best]
    tau2[peaks.owner[best]] = peaks.tau2[best]
    return np.where(np.isnan(value), np.nan, tau2), value


def confirm(profile: Profile, guess: Array) -> Array:
    """The best τ² of each set whose guess proves to lie at the global maximum; NaN elsewhere.

    Jensen's inequality and its Gauss-Radau kin bound the whole profile from above by what is
    known at one point. Most sets pass, and are spared the search.
    """
    point = profile.at(guess, valued=False)
    tau2, _, slope, curvature, trace, trace2, misfit = point
    on_edge = (tau2 == 0) & (slope <= 0)
    step = -slope / curvature
    step[on_edge] = 0
    peak = tau2 + step
    pull = trace + 2 * slope
    # Above τ²: 1 / misfit is concave, and Σ log(λ + τ²) grows at least as if all λ were equal.
    room = 1 + np.sqrt(np.abs(1 - pull / trace)) * on_edge
    above = misfit * trace2 <= 2 * room * trace * trace
    # Below τ², the worst case puts each λ at 1. The condition compares a linear function with a
    # concave one, so it holds all the way if it does at both ends: at 0, and as concavity at τ².
    decay = 0.5 * trace2 - curvature
    reach = tau2 / (1 + tau2)
    gain = trace2 * (np.log1p(tau2) - reach)
    below = (curvature < 0) & (gain * (1 - tau2 * decay / pull) <= decay * reach * reach)
    near = step * step <= _NEAR * peak * (1 + tau2)
    peak[~(near & above & (below | on_edge) & profile.resolves(point))] = np.nan
    return peak


def _first_cells(profile: Profile) -> tuple[_Cells, ProfilePoint]:
    """Intervals that cover all peaks, and the profile at τ² = 0."""
    # With s = 1 + τ², pull <= squares / s² and trace >= terms / (s + widest - 1). Beyond the s
    # where these bounds meet, the profile only falls. The margin keeps the last slope negative.
    half = 0.5 * profile.squares / profile.terms
    end = 1.01 * (half + np.sqrt(half * (half + 2 * (profile.widest - 1))))
    span = np.where(profile.in_range(), np.log(np.maximum(end, 1)), 0.0)
    counts = np.ceil(span / np.log(_FIRST_RATIO)).astype(np.intp)
    owner = np.repeat(np.arange(len(counts)), counts + 1)
    first = np.cumsum(counts + 1) - (counts + 1)
    position = np.arange(len(owner)) - first[owner]
    tau2 = np.expm1(position * (span / np.maximum(counts, 1))[owner])
    points = profile.at(tau2, owner, valued=False)
    right = np.flatnonzero(position)
    return _Cells(owner[right], points.take(right - 1), points.take(right)), points.take(first)


def _split(profile: Profile, cells: _Cells) -> _Cells:
    """Cut each interval evenly in log(1 + τ²): in two, or in more while that costs no more."""
    count = len(cells.owner)
    parts = min(max(_CHEAP // (count * profile.rows * profile.columns), 2), 8)
    first, last = np.log1p(cells.left.tau2), np.log1p(cells.right.tau2)
    cuts = np.expm1(first + np.arange(1, parts)[:, None] / parts * (last - first))
    owner = np.tile(cells.owner, parts)
    inner = profile.at(cuts.ravel(), owner[count:], valued=False)
    return _Cells(
        owner, ProfilePoint.join(cells.left, inner), ProfilePoint.join(inner, cells.right)
    )


class _Balance(NamedTuple):
    """The gap 1 / pull - 1 / trace, which is negative where the profile rises."""

    pull: Array
    gap: Array
    root: Array  # 1 / √pull, which grows
    root_rate: Array  # its rate of growth, which shrinks
    trace_rate: Array  # that of 1 / trace, which shrinks too

    @staticmethod
    def of(point: ProfilePoint) -> "_Balance":
        pull = point.trace + 2 * point.slope
        root = 1 / np.sqrt(pull)
        root_rate = (0.5 * point.trace2 - point.curvature) * root / pull
        gap = -2 * point.slope / (pull * point.trace)
        return _Balance(pull, gap, root, root_rate, point.trace2 / point.trace**2)


def _at_most_one_turn(cells: _Cells, rows: int) -> Mask:
    left, right = _Balance.of(cells.left), _Balance.of(cells.right)
    width = cells.right.tau2 - cells.left.tau2
    least_rate = 2 * left.root * right.root_rate - left.trace_rate
    most_rate = 2 * right.root * left.root_rate - right.trace_rate
    monotone = (least_rate > 0) | (most_rate < 0)
    # The least width in which the gap could go from one end to zero, and on to the other end.
    detour = np.where(
        left.gap > 0,
        right.gap / most_rate - left.gap / least_rate,
        right.gap / least_rate - left.gap / most_rate,
    )
    clear = (left.gap * right.gap > 0) & (detour > width)
    # These cruder bounds hold up where pull or trace is lost in rounding, and they end the search.
    most_slope = 0.5 * (left.pull - cells.right.trace)
    least_slope = 0.5 * (right.pull - cells.left.trace)
    undecided = np.minimum(most_slope, -least_slope) * width > _ROUNDING * rows
    return monotone | clear | ~undecided


def _climb(profile: Profile, cells: _Cells, start: Array) -> Peaks:
    """The one peak of each interval."""
    low, high = cells.left.tau2, cells.right.tau2
    if not len(low):
        return Peaks(cells.owner, low, low)

    def derivatives(points: Array, problems: Sets) -> tuple[Array, Array, Array]:
        tau2 = points[:, 0]
        point = profile.at(tau2, cells.owner[problems])
        value = np.where((low[problems] <= tau2) & (tau2 <= high[problems]), point.value, np.nan)
        return value, point.slope[:, None], point.curvature[:, None, None]

    maxima, end = climb_from(start[:, None], derivatives, 0.01 * _NEAR)
    # On a top that is flat to rounding the solver cannot tell that it has arrived.
    flat = np.abs(end.gradient[:, 0]) * (high - low) < 1e3 * _NEAR
    reached = np.isfinite(maxima.value)
    tau2 = np.where(reached, np.clip(maxima.point[:, 0], low, high), end.point[:, 0])
    value = np.where(reached, maxima.value, np.where(flat, end.value, np.nan))
    return Peaks(cells.owner, tau2, value)


def _crossing(cells: _Cells) -> Array:
    """Where the gap crosses zero, by cubic interpolation of its inverse."""
    left, right = _Balance.of(cells.left), _Balance.of(cells.right)
    width = cells.right.tau2 - cells.left.tau2
    rise = right.gap - left.gap
    share = -left.gap / rise
    first, last = (
        rise / (width * (2 * end.root * end.root_rate - end.trace_rate)) - 1
        for end in (left, right)
    )
    cubic = share + share * (1 - share) * (first * (1 - share) - last * share)
    linear = np.where((share >= 0) & (share <= 1), share, 0.5)
    share = np.where((cubic >= 0) & (cubic <= 1), cubic, linear)
    return np.minimum(cells.left.tau2 + share * width, cells.right.tau2)
