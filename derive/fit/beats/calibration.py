"""What the checks of a track's fit give where its model is true.

A track estimates its parameters from a few dozen beats, and censoring lowers the hazard while a
beat is late. So its rescaled intervals are not quite exponential, by an amount that depends on its
settings. The same track of a simulated recording shows by how much.
"""

import zlib
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_toeplitz
from scipy.special import ndtri

from derive.errors import DeriveError
from derive.fit.arrays import Array
from derive.fit.beats.goodness import LAGS, Goodness, Reference
from derive.fit.beats.schedule import Settings
from derive.fit.beats.simulate import simulate
from derive.fit.beats.tracker import Tracker
from derive.fit.kernel import Kernel

_SIMULATED = (3_000, 8_000)  # intervals; between these, six times as many as are checked
_BLOCK = 8  # parts of the simulation, each half a window long, that are resampled together
_GRID = np.arange(1, 500) / 500
_DRAWS = 1_000
_TERMS = 4
_QUANTILE = 0.945  # for 95%, since the blocks' edges and the simulation's error widen the draws
_WIDEST = 0.1  # the intervals' standard deviation over their mean
_UNKNOWN = Reference(np.nan, np.full(LAGS, np.nan), 0)


def simulated_reference(
    kernel: Kernel, intervals: Array, settings: Settings, checked: int
) -> Reference:
    """For `checked` rescaled intervals. The recording is the seed, so a verdict can be repeated."""
    random = np.random.default_rng(zlib.crc32(np.round(intervals, 5).tobytes()))
    mean = float(np.median(intervals))
    window = round(settings.window / mean)
    try:
        count = max(int(np.clip(6 * checked, *_SIMULATED)), 12 * window)
        times = simulate(kernel, *_alike(kernel, intervals, settings.order), count + window, random)
        tracker = Tracker(kernel, times, replace(settings, delta=settings.window))
        for _ in tracker.run(lambda *_: None):
            pass
    except DeriveError:
        return _UNKNOWN
    true = Goodness(tracker.rescaled())
    values = -np.expm1(-true.rescaled[np.isfinite(true.rescaled)])
    part = max(window // 2, 10)
    if len(values) < 2 * _BLOCK * part:
        return _UNKNOWN
    return Reference(_band(values, part, checked, random), true.autocorrelation(LAGS), len(values))


def _alike(kernel: Kernel, intervals: Array, order: int) -> tuple[Array, float]:
    """θ and the dispersion of a steady heart like this one, by the equations of Yule and Walker."""
    mean = float(np.median(intervals))
    centred = np.clip(intervals, 0.7 * mean, 1.3 * mean)
    centred -= centred.mean()
    moments = np.array([centred[lag:] @ centred[: len(centred) - lag] for lag in range(order + 1)])
    moments *= min(1 / len(centred), (_WIDEST * mean) ** 2 / (moments[0] or 1))
    moments[0] += (1e-4 * mean) ** 2
    lags = solve_toeplitz(moments[:-1], moments[1:]) if order else moments[1:]
    _, dispersion = kernel.from_moments(mean, moments[0] - lags @ moments[1:])
    return np.append(mean * (1 - lags.sum()), lags), float(dispersion)


def _band(values: Array, part: int, checked: int, random: np.random.Generator) -> float:
    """A multiplier bootstrap of blocks (Bühlmann, 1993), with the simulation's own error added."""
    length = int(np.clip(round(checked / part), 1, _BLOCK))
    parts = values[: len(values) // part * part].reshape(-1, part)
    shares = (parts[:, :, None] <= _GRID).mean(axis=1)
    mean = shares.mean(axis=0)
    circle = np.concatenate([shares, shares[: length - 1]]) - mean
    blocks = sliding_window_view(circle, length, axis=0).mean(axis=2)
    draws = random.normal(size=(2, _DRAWS, len(blocks))) @ blocks
    own, simulations = draws * np.sqrt(length * part / (len(blocks) - length))
    # The distortion is smooth, so a few terms of its Edgeworth series keep it and little noise.
    score = ndtri(_GRID)
    basis = np.linalg.qr(np.vander(score, _TERMS) * np.exp(-(score[:, None] ** 2) / 2))[0]
    distortion = (mean - _GRID + simulations / np.sqrt(parts.size)) @ basis @ basis.T
    return float(np.quantile(np.abs(distortion + own / np.sqrt(checked)).max(axis=1), _QUANTILE))
