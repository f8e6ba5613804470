"""What the forest plot says, line by line."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from derive.errors import InputError
from derive.fit.arrays import Index
from derive.fit.confidence import critical_value
from derive.fit.meta.estimate import GroupFit
from derive.fit.meta.groups import joined_name, versus
from derive.fit.meta.inference import Errors, JointFit, pair_weights
from derive.fit.meta.subgroups import compare
from derive.fit.report import format_p

MAX_FOREST_ROWS = 500

Interval = tuple[float, float, float]  # The estimate, then its bounds.


@dataclass(frozen=True)
class ForestLine:
    kind: Literal["heading", "study", "pooled", "prediction", "remark"]
    label: str = ""
    interval: Interval | None = None
    weight: float = math.nan
    fitted: Interval | None = None


def forest_lines(
    joint: JointFit,
    subgroups: list[tuple[str, JointFit]],
    studies: Sequence[str],
    level: float,
    errors: Errors,
) -> list[ForestLine]:
    rows = sum(len(fit.weights) for fit in joint.fits)
    if rows > MAX_FOREST_ROWS:
        raise InputError(
            f"a forest plot holds at most {MAX_FOREST_ROWS} rows, but the fit has {rows:,}. "
            "Fit and plot a part of them."
        )
    lines = [
        line
        for position in range(len(joint.fits))
        for line in _group_lines(joint, position, studies, level, errors)
    ][:-1]
    return [*_subgroup_lines(subgroups, lines, joint, level, errors)] if subgroups else lines


def _group_lines(
    joint: JointFit, position: int, studies: Sequence[str], level: float, errors: Errors
) -> Iterator[ForestLine]:
    fit = joint.fits[position]
    group = fit.group
    for heading, rows, sign, weights in _sections(fit):
        if heading:
            yield ForestLine("heading", heading)
        for row in rows:
            name, y = studies[group.study[row]], sign[row] * group.y[row]
            margin = critical_value(level) * math.sqrt(group.v[row])
            fitted = None
            if group.has_moderators:
                mean = joint.estimate("", {position: sign[row] * group.design[row]}, level, errors)
                fitted = (mean.estimate, mean.lower, mean.upper)
            name = f"Study {name}" if name.isdigit() else name
            yield ForestLine("study", name, (y, y - margin, y + margin), fit.weights[row], fitted)
        if not group.has_moderators:
            _, mu, _, lower, upper, first, last = joint.predict(
                "", position, weights, level, errors
            )
            source = "Random-effects mean" if fit.is_random else "Common effect"
            source = "Network estimate" if len(group.treatments) > 2 else source
            yield ForestLine("pooled", source, (mu, lower, upper))
            if fit.is_random:
                yield ForestLine("prediction", "Prediction interval", (mu, first, last))
        if group.treatments:
            yield ForestLine("remark")
    spread = f"τ² = {fit.tau2 + fit.between:.3g}, " * fit.is_random
    spread += f"I² = {fit.I2:.0f}%, Q = {fit.Q:.4g} on {fit.df} df" * bool(fit.df)
    yield ForestLine("remark", f"Residual {spread}" if group.has_moderators else spread)
    if group.has_moderators:
        yield ForestLine("remark", "Diamonds: the means fitted from the moderators")
    yield ForestLine("remark")


def _subgroup_lines(
    subgroups: list[tuple[str, JointFit]],
    whole: list[ForestLine],
    joint: JointFit,
    level: float,
    errors: Errors,
) -> Iterator[ForestLine]:
    """The lines of the whole, with its studies sorted under their subgroups."""
    own = (line for line in whole if line.kind == "study")
    studies = dict(zip(joint.fits[0].group.rows.tolist(), own, strict=True))
    found = compare(subgroups, level, errors)
    for (name, part), each in zip(subgroups, found.estimates, strict=True):
        yield ForestLine("heading", name)
        yield from (studies.pop(row) for row in part.fits[0].group.rows.tolist())
        yield ForestLine("pooled", "Subgroup", (each.estimate, each.lower, each.upper))
        yield ForestLine("remark")
    if studies:
        yield from (
            ForestLine("heading", "In no subgroup"),
            *studies.values(),
            ForestLine("remark"),
        )
    yield from (
        line
        for line in whole
        if line.kind in ("pooled", "prediction") or (line.kind == "remark" and line.label)
    )
    yield ForestLine(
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
        heading = joined_name(
            group.name, versus(group.treatments[treatment], group.treatments[baseline])
        )
        yield heading, rows, sign, pair_weights(group, treatment, baseline)
