"""Whether small studies find other effects than large ones: the funnel plot, and Egger's test."""

from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtr

from derive.errors import InputError
from derive.files.text import printable
from derive.fit.confidence import critical_value
from derive.fit.figures import new_figure, save_figure
from derive.fit.meta.estimate import GroupFit
from derive.fit.meta.inference import Estimate
from derive.fit.meta.style import INK, POOLED, label_as_ratios
from derive.fit.report import format_p

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def egger(fit: GroupFit, level: float) -> Estimate:
    """The intercept of y/se on 1/se (Egger and others, 1997), with t on two fewer than the rows."""
    y, se = fit.group.y, np.sqrt(fit.group.v)
    if len(y) < 3 or np.ptp(se) < 1e-9 * se.max():
        raise InputError("Egger's test needs three studies or more, whose errors differ.")
    if len(np.unique(fit.group.study)) < len(y):
        raise InputError("Egger's test needs independent rows. Give one row for each study.")
    deviate, precision, df = y / se, 1 / se, len(y) - 2
    centred = precision - precision.mean()
    slope = centred @ deviate / (centred @ centred)
    residuals = deviate - deviate.mean() - slope * centred
    bias = float(deviate.mean() - slope * precision.mean())
    leverage = 1 / len(y) + precision.mean() ** 2 / (centred @ centred)
    error = float(np.sqrt(residuals @ residuals / df * leverage))
    margin = critical_value(level, df) * error
    p = 2 * stdtr(df, -abs(bias) / error) if error else np.nan
    return Estimate("Egger's intercept", bias, error, bias - margin, bias + margin, float(p))


def funnel(
    fit: GroupFit, path: str | PathLike[str] | None, level: float, is_ratio: bool, label: str
) -> "Figure":
    """The triangle holds what sampling error alone would give around the pooled effect."""
    figure = new_figure(path, (6, 4.5))
    axes, se, centre = figure.subplots(), np.sqrt(fit.group.v), fit.estimates[0]
    depth = 1.08 * se.max()
    reach = critical_value(level) * depth
    axes.fill([centre - reach, centre, centre + reach], [depth, 0, depth], color="#e3ecf6")
    axes.axvline(centre, color=POOLED, linewidth=1)
    axes.plot(fit.group.y, se, "o", color=INK, markersize=4.5)
    axes.set(ylim=(depth, 0), ylabel="Standard error")
    axes.set_xlabel(printable(label), parse_math=False, usetex=False)
    axes.spines[["top", "right"]].set_visible(False)
    if is_ratio:
        label_as_ratios(axes)
    try:
        axes.set_title(f"Egger's test: p = {format_p(egger(fit, level).p)}", loc="left")
    except InputError:
        axes.set_title("Egger's test does not apply", loc="left")
    if path is not None:
        save_figure(figure, path)
    return figure
