"""The forest plot: first its lines, then their drawing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from derive.errors import InputError, import_extra
from derive.files.text import printable
from derive.fit.arrays import Index
from derive.fit.confidence import critical_value
from derive.fit.figures import save_figure
from derive.fit.meta.estimate import GroupFit
from derive.fit.meta.groups import join, versus
from derive.fit.meta.inference import Errors, Joint, comparison
from derive.fit.meta.subgroups import compare
from derive.fit.report import format_p

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_FOREST_ROWS = 500

_LONGEST_LABEL = 48
_INK, _POOLED, _FITTED, _FAINT = "#1f2933", "#1f5fa8", "#a9c7e8", "#69727d"
# In inches.
_LINE, _PLOT_WIDTH, _GAP, _BOTTOM = 0.22, 3.6, 0.2, 0.6
_FONT = 9

Interval = tuple[float, float, float]  # The estimate, then its bounds.


@dataclass(frozen=True)
class _Line:
    kind: Literal["heading", "study", "pooled", "prediction", "remark"]
    label: str = ""
    interval: Interval | None = None
    weight: float = math.nan
    fitted: Interval | None = None


def forest(
    joint: Joint,
    subgroups: list[tuple[str, Joint]],
    studies: Sequence[str],
    path: str | PathLike[str] | None,
    level: float,
    errors: Errors,
    exponentiate: bool,
    label: str,
) -> "Figure":
    rows = sum(len(fit.weights) for fit in joint.fits)
    if rows > MAX_FOREST_ROWS:
        raise InputError(
            f"a forest plot holds at most {MAX_FOREST_ROWS} rows, but the fit has {rows:,}. "
            "Fit and plot a part of them."
        )
    matplotlib = import_extra("matplotlib", "plot")
    lines = [
        line
        for position in range(len(joint.fits))
        for line in _group_lines(joint, position, studies, level, errors)
    ][:-1]
    if subgroups:
        lines = [*_subgroup_lines(subgroups, lines, joint, level, errors)]
    # Labels are the user's text, never TeX, and stay text in an SVG file.
    style = {"text.usetex": False, "text.parse_math": False, "svg.fonttype": "none"}
    with matplotlib.rc_context(style | {"font.size": _FONT}):
        figure = _draw(lines, level, exponentiate, label)
        if path is not None:
            save_figure(figure, path)
    return figure


def _group_lines(
    joint: Joint, position: int, studies: Sequence[str], level: float, errors: Errors
) -> Iterator[_Line]:
    fit = joint.fits[position]
    group = fit.group
    for heading, rows, sign, weights in _sections(fit):
        if heading:
            yield _Line("heading", heading)
        for row in rows:
            name, y = studies[group.study[row]], sign[row] * group.y[row]
            margin = critical_value(level) * math.sqrt(group.v[row])
            fitted = None
            if group.has_moderators:
                mean = joint.estimate("", {position: sign[row] * group.design[row]}, level, errors)
                fitted = (mean.estimate, mean.lower, mean.upper)
            name = f"Study {name}" if name.isdigit() else name
            yield _Line("study", name, (y, y - margin, y + margin), fit.weights[row], fitted)
        if not group.has_moderators:
            _, mu, _, lower, upper, first, last = joint.predict(
                "", position, weights, level, errors
            )
            source = "Random-effects mean" if fit.is_random else "Common effect"
            source = "Network estimate" if len(group.treatments) > 2 else source
            yield _Line("pooled", source, (mu, lower, upper))
            if fit.is_random:
                yield _Line("prediction", "Prediction interval", (mu, first, last))
        if group.treatments:
            yield _Line("remark")
    spread = f"τ² = {fit.tau2 + fit.between:.3g}, " * fit.is_random
    spread += f"I² = {fit.I2:.0f}%, Q = {fit.Q:.4g} on {fit.df} df" * bool(fit.df)
    yield _Line("remark", f"Residual {spread}" if group.has_moderators else spread)
    if group.has_moderators:
        yield _Line("remark", "Diamonds: the means fitted from the moderators")
    yield _Line("remark")


def _subgroup_lines(
    subgroups: list[tuple[str, Joint]],
    whole: list[_Line],
    joint: Joint,
    level: float,
    errors: Errors,
) -> Iterator[_Line]:
    """The lines of the whole, with its studies sorted under their subgroups."""
    own = (line for line in whole if line.kind == "study")
    studies = dict(zip(joint.fits[0].group.rows.tolist(), own, strict=True))
    found = compare(subgroups, level, errors)
    for (name, part), each in zip(subgroups, found.estimates, strict=True):
        yield _Line("heading", name)
        yield from (studies.pop(row) for row in part.fits[0].group.rows.tolist())
        yield _Line("pooled", "Subgroup", (each.estimate, each.lower, each.upper))
        yield _Line("remark")
    if studies:
        yield from (_Line("heading", "In no subgroup"), *studies.values(), _Line("remark"))
    yield from (
        line
        for line in whole
        if line.kind in ("pooled", "prediction") or (line.kind == "remark" and line.label)
    )
    yield _Line(
        "remark", f"Between subgroups: Q = {found.Q:.3g} on {found.df} df, p = {format_p(found.p)}"
    )


def _sections(fit: GroupFit) -> Iterator[tuple[str, Index, Any, Any]]:
    """The heading, the rows, each row's sign, and the weights that give the pooled effect."""
    group = fit.group
    if group.arms is None:
        yield group.name, np.arange(len(group.y)), np.ones(len(group.y)), np.ones(1)
        return
    pairs, sign = np.sort(group.arms), np.sign(group.arms[:, 0] - group.arms[:, 1])
    for baseline, treatment in np.unique(pairs, axis=0):
        rows = np.flatnonzero((pairs == (baseline, treatment)).all(axis=1))
        heading = join(group.name, versus(group.treatments[treatment], group.treatments[baseline]))
        yield heading, rows, sign, comparison(group, treatment, baseline)


def _draw(lines: list[_Line], level: float, exponentiate: bool, label: str) -> "Figure":
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    height = _LINE * (len(lines) + 1.8) + _BOTTOM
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
    left, span = names + 2 * _GAP, _LINE * (len(lines) + 0.4)
    axes.set_position((left / width, _BOTTOM / height, _PLOT_WIDTH / width, span / height))
    levels = [_BOTTOM + span + _LINE * offset for offset in (0.5, *-np.arange(0.7, len(lines)))]
    for column, x in zip(columns, (_GAP, width - weights - 2 * _GAP, width - _GAP), strict=True):
        for text, y in zip(column, levels, strict=True):
            text.set_position((x / width, y / height))
    rule = [(_BOTTOM + span) / height] * 2
    axes.plot(
        [_GAP / width, 1 - _GAP / width],
        rule,
        transform=figure.transFigure,
        color=_INK,
        linewidth=0.8,
        clip_on=False,
    )
    return figure


def _draw_line(axes: Any, row: int, line: _Line, heaviest: float) -> None:
    def diamond(interval: Interval, colour: str) -> None:
        centre, lower, upper = interval
        corners = [row, row - 0.36, row, row + 0.36]
        axes.fill([lower, centre, upper, centre], corners, color=colour, linewidth=0.5, zorder=2)

    if line.interval is None:
        return
    centre, *bounds = line.interval
    if line.fitted:
        diamond(line.fitted, _FITTED)
    if line.kind == "pooled":
        diamond(line.interval, _POOLED)
    elif line.kind == "prediction":
        axes.plot(bounds, [row, row], color=_POOLED, linewidth=2.5, solid_capstyle="butt")
    else:
        axes.plot(bounds, [row, row], color=_INK, linewidth=0.9, zorder=3)
        # The square's area follows the study's weight.
        side = max(7.5 * math.sqrt(line.weight / heaviest), 1.5)
        axes.plot(centre, row, "s", color=_INK, markersize=side, markeredgewidth=0, zorder=4)


def _style_axis(axes: Any, lines: list[_Line], exponentiate: bool, label: str) -> None:
    ends = [end for line in lines for part in (line.interval, line.fitted) for end in part or ()]
    low, high = np.nanmin(ends), np.nanmax(ends)
    # The line of no effect is shown unless it would squeeze the studies into a corner.
    if -(high - low) < high and low < high - low:
        low, high = min(low, 0), max(high, 0)
    low, high = low - 0.04 * (high - low), high + 0.04 * (high - low)
    axes.axvline(0, color=_FAINT, linewidth=0.7, linestyle=(0, (3, 3)), zorder=1)
    axes.set_xlim(low, high)
    axes.set_yticks([])
    axes.set_xlabel(label)
    axes.spines[["left", "right", "top"]].set_visible(False)
    if exponentiate:
        ratios = round_ratios(low, high)
        axes.set_xticks(np.log(ratios), [f"{ratio:g}" for ratio in ratios])
    else:
        axes.locator_params(axis="x", nbins=6)


def round_ratios(low: float, high: float) -> list[float]:
    """Ticks for an axis of logarithms."""
    from matplotlib.ticker import MaxNLocator

    if max(-low, high) > 700:
        raise InputError("the effects are too large to be log ratios. Do not exponentiate them.")
    decades = (high - low) / math.log(10)
    if decades < 1:
        ticks = list(MaxNLocator(5).tick_values(math.exp(low), math.exp(high)))
    else:
        stride = math.ceil(decades / 6)
        powers = range(-(300 // stride) * stride, 301, stride)
        ticks = [m * 10.0**power for power in powers for m in ((1, 2, 5) if decades < 3 else (1,))]
    return [tick for tick in ticks if math.exp(low) <= tick <= math.exp(high)]


def _texts(lines: list[_Line], level: float, exponentiate: bool) -> list[list[tuple[str, Any]]]:
    """The three columns of text, each with its header and the style of each entry."""
    shown = {
        row: np.exp(line.interval) if exponentiate else np.array(line.interval)
        for row, line in enumerate(lines)
        if line.interval
    }
    # Two digits of a typical interval's width, and the customary two decimals where they suffice.
    typical = float(np.nanmedian([upper - lower for _, lower, upper in shown.values()]))
    decimals = max(1 - math.floor(math.log10(typical)), 2 * (typical < 10)) if typical > 0 else 2
    bold = {"fontweight": "bold", "color": _INK}
    styles = {"heading": bold, "pooled": bold, "remark": {"color": _FAINT, "fontsize": "small"}}
    columns = [[(text, bold)] for text in ("Study", f"Estimate [{100 * level:g}% CI]", "Weight")]
    for row, line in enumerate(lines):
        value = ""
        if row in shown:
            centre, lower, upper = (_number(number, decimals) for number in shown[row])
            value = f"{'' if line.kind == 'prediction' else centre} [{lower}, {upper}]"
        weight = f"{line.weight:.1f}%" if line.kind == "study" else ""
        label = _plain(line.label, _LONGEST_LABEL * (1 if line.kind == "study" else 2))
        for column, text in zip(columns, (label, value, weight), strict=True):
            column.append((text, styles.get(line.kind, {"color": _INK})))
    return columns


def _number(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "n/a"
    plain = decimals <= 6 and abs(value) < 1e12
    return (f"{value:z.{decimals}f}" if plain else f"{value:.2e}").replace("-", "−")


def _plain(text: str, longest: int = 2 * _LONGEST_LABEL) -> str:
    text = " ".join(printable(text).split())
    return text if len(text) <= longest else text[: longest - 1] + "…"
