"""A track's figure: the intervals, the band powers and the goodness of fit."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from derive.fit.arrays import Array
from derive.fit.beats.goodness import Goodness
from derive.fit.beats.review import Change
from derive.fit.beats.steps import FailedSpan

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Columns = Mapping[str, NDArray[Any]]

_POINTS = 6000
# From the palette of Okabe and Ito, which readers with any colour vision can tell apart.
_BLUE, _ORANGE, _GREEN, _RED, _GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#999999"
_LEGEND: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "ncols": 6,
    "frameon": False,
    "borderaxespad": 0,
}


def stride(steps: int) -> int:
    """Steps between plotted points, since a figure can show only so many."""
    return max(1, steps // _POINTS)


def overview(
    figure: "Figure",
    title: str,
    beats: Array,
    columns: Columns,
    goodness: Goodness,
    failures: Sequence[FailedSpan],
    changes: Sequence[Change],
) -> None:
    figure.suptitle(title)
    grid = figure.add_gridspec(4, 2, height_ratios=[3, 2.4, 1.2, 3])
    top = figure.add_subplot(grid[0, :])
    middle, bottom = (figure.add_subplot(grid[row, :], sharex=top) for row in (1, 2))
    length = beats[-1] - beats[0]
    unit, seconds = ("h", 3600) if length > 4 * 3600 else ("min", 60) if length > 900 else ("s", 1)
    time = columns["time"] / seconds

    spans = [(span.start / seconds, (span.end - span.start) / seconds) for span in failures]
    for axes in (top, middle, bottom) if spans else ():
        shading = axes.broken_barh(spans, (0, 1), color=_RED, alpha=0.25, linewidth=0.8)
        shading.set(transform=axes.get_xaxis_transform(), label="no fit" if axes is top else None)
    if changed := [change.old[0] / seconds for change in changes]:
        place, height = top.get_xaxis_transform(), [0.03] * len(changed)
        top.plot(changed, height, "|", color=_ORANGE, transform=place, label="corrected")
    _intervals(top, beats[1:] / seconds, np.diff(beats), time, columns)
    _powers(middle, bottom, time, columns)
    for axes in top, middle:
        axes.tick_params(labelbottom=False)
    bottom.set(xlabel=f"time ({unit})", xlim=(beats[0] / seconds, beats[-1] / seconds))
    _ks(figure.add_subplot(grid[3, 0]), goodness)
    _autocorrelation(figure.add_subplot(grid[3, 1]), goodness)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)


def _intervals(axes: "Axes", ends: Array, intervals: Array, time: Array, columns: Columns) -> None:
    mu, spread = columns["mu"], 2 * columns["rr_sd"]
    size = float(np.clip(60 / np.sqrt(len(ends)), 0.5, 3.5))
    axes.fill_between(
        time, mu - spread, mu + spread, color=_BLUE, alpha=0.2, linewidth=0, label="μ ± 2 sd"
    )
    axes.plot(ends, intervals, ".", color="0.15", markersize=size, label="beats", rasterized=True)
    axes.plot(time, mu, color=_BLUE, linewidth=min(size / 3, 1) + 0.2, label="μ")
    # One missed beat must not flatten all the others.
    low, high = np.quantile(intervals, [0.005, 0.995])
    margin = 0.35 * (high - low) + 0.005
    axes.set(ylabel="interval (s)", ylim=(low - margin, high + margin))
    beyond = intervals > high + margin
    if beyond.any():
        edge = np.full(beyond.sum(), high + margin)
        axes.plot(ends[beyond], edge, "^", color=_RED, markersize=4, clip_on=False, label="longer")
    axes.set_title("Intervals", loc="left")
    for handle in axes.legend(**_LEGEND).get_lines():
        handle.set(markersize=5, linewidth=1.5)


def _powers(powers: "Axes", ratio: "Axes", time: Array, columns: Columns) -> None:
    for band, colour in ("vlf", _GREY), ("lf", _ORANGE), ("hf", _GREEN):
        powers.plot(time, columns[band], color=colour, linewidth=0.9, label=band.upper())
    _log_scale(powers, "power (ms²)", np.concatenate([columns[b] for b in ("vlf", "lf", "hf")]))
    powers.set_title("Band powers", loc="left")
    powers.legend(**_LEGEND)
    ratio.axhline(1, color=_GREY, linewidth=0.6)
    ratio.plot(time, columns["lf_hf"], color="0.15", linewidth=0.9)
    _log_scale(ratio, "LF/HF", columns["lf_hf"])


def _log_scale(axes: "Axes", label: str, values: Array) -> None:
    """The limits leave out the brief spikes where a pole crosses the unit circle."""
    axes.set_ylabel(label)
    shown = values[values > 0]
    if shown.size:
        low, high = np.quantile(shown, [0.005, 0.995])
        axes.set(yscale="log", ylim=(low / 2.5, high * 2.5))
        axes.locator_params(axis="y", numticks=6)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)


def _ks(axes: "Axes", goodness: Goodness) -> None:
    count, band = goodness.intervals, goodness.ks_band
    axes.fill_between([0, 1], [-band, 1 - band], [band, 1 + band], color="0.88", label="95% band")
    axes.plot([0, 1], [0, 1], color=_GREY, linewidth=0.6)
    axes.plot((np.arange(count) + 0.5) / count, goodness.quantiles, color=_BLUE)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="model quantile", ylabel="empirical quantile")
    verdict = f"{goodness.ks:.3f} (band {band:.3f})" if count else "unknown: no interval was fitted"
    axes.set_title(f"KS distance {verdict}", loc="left")
    axes.legend(loc="lower right", frameon=False)


def _autocorrelation(axes: "Axes", goodness: Goodness) -> None:
    correlation, band = goodness.autocorrelation(), goodness.autocorrelation_band
    lags = np.arange(1, len(correlation) + 1)
    axes.fill_between([0, lags[-1] + 1], -band, band, color="0.88")
    axes.axhline(0, color=_GREY, linewidth=0.6)
    axes.vlines(lags, 0, correlation, color=_BLUE)
    axes.set(xlim=(0, lags[-1] + 1), xlabel="lag (beats)", ylabel="correlation")
    axes.set_title("Autocorrelation of the rescaled intervals", loc="left")
