"""The lines of a forest plot, drawn between their columns of text."""

import math
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.errors import import_extra
from derive.files.text import printable
from derive.fit.figures import save_figure
from derive.fit.meta.forest import ForestLine, Interval
from derive.fit.meta.style import FAINT, FITTED, INK, POOLED, label_as_ratios

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_LABEL = 48
# In inches.
_LINE_HEIGHT, _PLOT_WIDTH, _GAP, _BOTTOM = 0.22, 3.6, 0.2, 0.6
_FONT = 9


def draw_forest(
    lines: list[ForestLine],
    path: str | PathLike[str] | None,
    level: float,
    exponentiate: bool,
    label: str,
) -> "Figure":
    matplotlib = import_extra("matplotlib", "plot")
    # Labels are the user's text, never TeX, and stay text in an SVG file.
    style = {"text.usetex": False, "text.parse_math": False, "svg.fonttype": "none"}
    with matplotlib.rc_context(style | {"font.size": _FONT}):
        figure = _draw(lines, level, exponentiate, label)
        if path is not None:
            save_figure(figure, path)
    return figure


def _draw(lines: list[ForestLine], level: float, exponentiate: bool, label: str) -> "Figure":
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    height = _LINE_HEIGHT * (len(lines) + 1.8) + _BOTTOM
    figure = Figure(figsize=(_PLOT_WIDTH, height), facecolor="white")
    renderer = FigureCanvasAgg(figure).get_renderer()
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_ylim(len(lines) - 0.3, -0.7)
    heaviest = max(line.weight for line in lines if line.kind == "study")
    for row, line in enumerate(lines):
        _draw_line(axes, row, line, heaviest)
    _style_axis(axes, lines, exponentiate, _plain(label))

    columns = [
        [figure.text(0, 0, text, va="center", ha=side, **style) for text, style in column]
        for column, side in zip(
            _texts(lines, level, exponentiate), ("left", "right", "right"), strict=True
        )
    ]
    names, values, weights = (
        max(text.get_window_extent(renderer).width for text in column) / figure.dpi
        for column in columns
    )
    width = names + _PLOT_WIDTH + values + weights + 5 * _GAP
    figure.set_size_inches(width, height)
    left, span = names + 2 * _GAP, _LINE_HEIGHT * (len(lines) + 0.4)
    axes.set_position((left / width, _BOTTOM / height, _PLOT_WIDTH / width, span / height))
    levels = [
        _BOTTOM + span + _LINE_HEIGHT * offset for offset in (0.5, *-np.arange(0.7, len(lines)))
    ]
    for column, x in zip(columns, (_GAP, width - weights - 2 * _GAP, width - _GAP), strict=True):
        for text, y in zip(column, levels, strict=True):
            text.set_position((x / width, y / height))
    rule = [(_BOTTOM + span) / height] * 2
    axes.plot(
        [_GAP / width, 1 - _GAP / width],
        rule,
        transform=figure.transFigure,
        color=INK,
        linewidth=0.8,
        clip_on=False,
    )
    return figure


def _draw_line(axes: Any, row: int, line: ForestLine, heaviest: float) -> None:
    def diamond(interval: Interval, colour: str) -> None:
        centre, lower, upper = interval
        corners = [row, row - 0.36, row, row + 0.36]
        axes.fill([lower, centre, upper, centre], corners, color=colour, linewidth=0.5, zorder=2)

    if line.interval is None:
        return
    centre, *bounds = line.interval
    if line.fitted:
        diamond(line.fitted, FITTED)
    if line.kind == "pooled":
        diamond(line.interval, POOLED)
    elif line.kind == "prediction":
        axes.plot(bounds, [row, row], color=POOLED, linewidth=2.5, solid_capstyle="butt")
    else:
        axes.plot(bounds, [row, row], color=INK, linewidth=0.9, zorder=3)
        # The square's area follows the study's weight.
        side = max(7.5 * math.sqrt(line.weight / heaviest), 1.5)
        axes.plot(centre, row, "s", color=INK, markersize=side, markeredgewidth=0, zorder=4)


def _style_axis(axes: Any, lines: list[ForestLine], exponentiate: bool, label: str) -> None:
    ends = [end for line in lines for part in (line.interval, line.fitted) for end in part or ()]
    low, high = np.nanmin(ends), np.nanmax(ends)
    # The line of no effect is shown unless it would squeeze the studies into a corner.
    if -(high - low) < high and low < high - low:
        low, high = min(low, 0), max(high, 0)
    low, high = low - 0.04 * (high - low), high + 0.04 * (high - low)
    axes.axvline(0, color=FAINT, linewidth=0.7, linestyle=(0, (3, 3)), zorder=1)
    axes.set_xlim(low, high)
    axes.set_yticks([])
    axes.set_xlabel(label)
    axes.spines[["left", "right", "top"]].set_visible(False)
    if exponentiate:
        label_as_ratios(axes)
    else:
        axes.locator_params(axis="x", nbins=6)


def _texts(
    lines: list[ForestLine], level: float, exponentiate: bool
) -> list[list[tuple[str, Any]]]:
    """The three columns of text, each with its header and the style of each entry."""
    shown = {
        row: np.exp(line.interval) if exponentiate else np.array(line.interval)
        for row, line in enumerate(lines)
        if line.interval
    }
    # Two digits of a typical interval's width, and the customary two decimals where they suffice.
    typical = float(np.nanmedian([upper - lower for _, lower, upper in shown.values()]))
    decimals = max(1 - math.floor(math.log10(typical)), 2 * (typical < 10)) if typical > 0 else 2
    bold = {"fontweight": "bold", "color": INK}
    styles = {"heading": bold, "pooled": bold, "remark": {"color": FAINT, "fontsize": "small"}}
    columns = [[(text, bold)] for text in ("Study", f"Estimate [{100 * level:g}% CI]", "Weight")]
    for row, line in enumerate(lines):
        value = ""
        if row in shown:
            centre, lower, upper = (_number(number, decimals) for number in shown[row])
            value = f"{'' if line.kind == 'prediction' else centre} [{lower}, {upper}]"
        weight = f"{line.weight:.1f}%" if line.kind == "study" else ""
        label = _plain(line.label, _LONGEST_LABEL * (1 if line.kind == "study" else 2))
        for column, text in zip(columns, (label, value, weight), strict=True):
            column.append((text, styles.get(line.kind, {"color": INK})))
    return columns


def _number(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "n/a"
    plain = decimals <= 6 and abs(value) < 1e12
    return (f"{value:z.{decimals}f}" if plain else f"{value:.2e}").replace("-", "−")


def _plain(text: str, longest: int = 2 * _LONGEST_LABEL) -> str:
    text = " ".join(printable(text).split())
    return text if len(text) <= longest else text[: longest - 1] + "…"
