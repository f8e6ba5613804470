"""The fitted survival, drawn over the curve that assumes no family."""

from os import PathLike
from typing import Any

import numpy as np

from derive.files.text import printable
from derive.fit.arrays import Array
from derive.fit.confidence import critical_value
from derive.fit.core.fitted import Fitted
from derive.fit.core.rows import Rows
from derive.fit.core.sampling import thinned
from derive.fit.figures import new_figure, save_figure
from derive.fit.survival.nonparametric import product_limit
from derive.fit.survival.prediction import curves_of

_MOST_ROWS = 200_000
_MOST_GROUPS = 6
_AVERAGED_ROWS = 500
_POINTS = 150


def plot_fit(fitted: Fitted, path: str | PathLike[str] | None, ax: Any, level: float) -> Any:
    """One pair of curves for each pattern of covariates if there are few, or else one for all."""
    critical = critical_value(level)
    if ax is None:
        ax = new_figure(path).subplots()
    rows = thinned(fitted.dataset, -(-fitted.dataset.tally.rows // _MOST_ROWS))
    groups = _groups(fitted, rows)
    with np.errstate(all="ignore"):
        for number, (label, group) in enumerate(groups):
            _draw(ax, fitted, group, label, f"C{number}", critical)
    intervals = rows.outcome.upper is not None and (rows.outcome.upper < np.inf).any()
    ax.plot([], [], color="0.3", linewidth=0.9, label="Turnbull" if intervals else "Kaplan-Meier")
    ax.plot([], [], color="0.3", linewidth=2, label=f"{fitted.kernel.name}, {100 * level:g}% band")
    late = rows.outcome.entry is not None and rows.outcome.entry.min() > 0
    ax.set(xlabel="time", ylabel="survival from the first entry" if late else "survival")
    ax.set_ylim(0, 1.02)
    ax.margins(x=0)
    _numbers_at_risk(ax, groups, fitted.dataset.tally.rows / rows.size)
    for text in ax.legend(frameon=False).get_texts():
        text.set_parse_math(False)
    if path is not None:
        save_figure(ax.figure, path)
    return ax


def _numbers_at_risk(ax: Any, groups: list[tuple[str, Rows]], thinning: float) -> None:
    """A line under the axis for each group, in its colour. An interval ends at its lower bound."""
    low, high = ax.get_xlim()
    ticks = [tick for tick in ax.get_xticks() if low - 1e-9 * (high - low) <= tick <= high]
    style = {"textcoords": "offset points", "va": "top", "annotation_clip": False, "size": "small"}
    title = "Number at risk" + ", estimated from a sample" * (thinning > 1)
    ax.annotate(title, (0, 0), (0, -36), xycoords="axes fraction", **style)
    for number, (_, rows) in enumerate(groups):
        weights = rows.weights_or_ones
        exits, entry = rows.outcome.time, rows.outcome.entry
        for tick in ticks:
            present = (exits >= tick) | (tick <= 0) & np.isinf(exits)
            present &= True if entry is None else (entry < tick) | (entry == 0)
            count, place = f"{weights[present].sum() * thinning:,.0f}", (0, -50 - 12 * number)
            own = {"xycoords": ("data", "axes fraction"), "ha": "center", "color": f"C{number}"}
            ax.annotate(count, (tick, 0), place, **own, **style)


def _groups(fitted: Fitted, rows: Rows) -> list[tuple[str, Rows]]:
    columns = {
        name: column
        for coding, matrix in zip(fitted.dataset.codings, rows.covariates, strict=True)
        if matrix is not None
        for name, column in zip(coding.names, matrix.T, strict=True)
    }
    if not columns or any(len(np.unique(each)) > _MOST_GROUPS for each in columns.values()):
        return [("", rows)]
    # Sorted by the last column first, a category's levels come in their own order.
    table = np.column_stack(list(columns.values()))
    patterns, members = np.unique(table[:, ::-1], axis=0, return_inverse=True)
    if len(patterns) > _MOST_GROUPS:
        return [("", rows)]
    return [
        (
            _label(fitted, dict(zip(reversed(columns), pattern, strict=True))),
            rows.take(members.ravel() == i),
        )
        for i, pattern in enumerate(patterns)
    ]


def _label(fitted: Fitted, pattern: dict[str, float]) -> str:
    """A pattern in the user's terms: a category by its level, and a number by its value."""
    parts = {}
    for coding in fitted.dataset.codings:
        for factor in coding.factors:
            name = factor.text
            if factor in coding.levels:
                # The level whose column is 1, or else the one that has no column.
                shown = {
                    level: pattern.get(f"{name}[T.{level}]", pattern.get(f"{name}[{level}]", 0.5))
                    for level in coding.levels[factor]
                }
                parts[name] = max(shown, key=shown.__getitem__)
            elif name in pattern:
                parts[name] = f"{pattern[name]:g}"
    label = printable(", ".join(f"{name} = {value}" for name, value in parts.items()))
    # Matplotlib would hide a label that begins with an underscore.
    return f" {label}" if label.startswith("_") else label


def _draw(ax: Any, fitted: Fitted, rows: Rows, label: str, colour: str, critical: float) -> None:
    times, levels = product_limit(rows)
    entry = 0.0 if rows.outcome.entry is None else rows.outcome.entry.min()
    first = entry if entry or fitted.kernel.support == "positive" else min(times[0], 0.0)
    ax.plot([first, *times], [1.0, *levels], color=colour, linewidth=0.9)
    grid = first + (times[-1] - first) * np.linspace(1e-3, 1, _POINTS) ** 1.5
    survival, error = _mean_survival(fitted, rows, grid, entry)
    stretch = np.exp(critical * error / (survival * abs(np.log(survival))))
    ax.plot(grid, survival, color=colour, linewidth=2, label=label)
    band = survival**stretch, survival ** (1 / stretch)
    ax.fill_between(grid, *band, color=colour, alpha=0.15, linewidth=0)


def _mean_survival(fitted: Fitted, rows: Rows, grid: Array, entry: float) -> tuple[Array, Array]:
    """The mean of the rows' curves given survival to `entry`, and its standard error."""
    if rows.size > _AVERAGED_ROWS:
        rows = rows.take(np.random.default_rng(0).choice(rows.size, _AVERAGED_ROWS, replace=False))
    shares = rows.weights_or_ones
    curves = curves_of(fitted, rows)
    terms = curves.terms("logsf", grid[None])
    if entry:
        terms -= curves.terms("logsf", np.array([[entry]]))
    parts = np.exp(terms[0]) * (shares / shares.sum())[:, None]
    gradient = np.where(parts > 0, terms[1:] * parts, 0.0)
    error = [np.linalg.norm(curves.scores(at).sum(axis=1)) for at in np.moveaxis(gradient, 2, 0)]
    return parts.sum(axis=0), np.array(error)
