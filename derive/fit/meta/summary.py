"""The printed report of a meta-analysis."""

from collections.abc import Sequence

import numpy as np

from derive.fit.confidence import check_level
from derive.fit.meta.groups import joined_name, versus
from derive.fit.meta.heterogeneity import LIKELIHOODS, METHODS
from derive.fit.meta.inference import Errors, Estimate
from derive.fit.meta.notes import on_errors
from derive.fit.meta.omissions import Omission
from derive.fit.meta.quantities import MetaQuantities
from derive.fit.meta.subgroups import Subgroups
from derive.fit.report import Cell, Summary, Table, format_number, format_p

_SOURCES = {
    "model": "model errors, z",
    "t": "model errors, t",
    "knapp-hartung": "Knapp-Hartung errors, t",
    "sandwich": "sandwich errors, t",
    "cr2": "cluster-robust errors, CR2, t",
}


def summarise(fit: MetaQuantities, level: float, errors: Errors, is_ratio: bool) -> Summary:
    check_level(level)
    studies = f"{len(fit.studies):,} {'study' if len(fit.studies) == 1 else 'studies'}"
    rows = f" in {fit.rows:,} rows" if fit.rows != len(fit.studies) else ""
    is_nested = fit._joint.fits[0].group.is_nested
    heading = [f"{METHODS[fit.method]}{', with two levels' * is_nested}: {studies}{rows}"]
    if fit.measure:
        order = "" if fit.reference else ", of the first arm against the second"
        heading.append(fit._label(is_ratio) + order)
    heading.append(
        f"{'Restricted log' if fit.method == 'reml' else 'Log'}-likelihood {fit.loglik:z.4f}"
    )
    title = f"Effects against {fit.reference}" if fit.reference else "Coefficients"
    tables = [(title, fit.coefficients(level=level, errors=errors), errors)]
    if len(pairs := fit.pairs(level=level, errors=errors)) > len(fit.names):
        tables.append(("All pairs", pairs, errors))
    tables.append(
        ("Differences between outcomes", fit.differences(level=level), fit._errors_across_groups)
    )
    parts: list[str | Table] = ["\n".join(heading)]
    for name, estimates, source in tables:
        if estimates:
            parts.append(estimate_table(f"{name} ({_SOURCES[source]})", estimates, level, is_ratio))
    parts.append(_heterogeneity(fit, level))
    if not fit.moderators and any(each.is_random for each in fit._joint.fits):
        found = fit.predict(level=level, errors=errors)
        predictions: list[list[Cell]] = [
            [each.name, *_shown(each[-2:], is_ratio)] for each in found
        ]
        title = (
            f"Prediction interval for the true {'ratio' if is_ratio else 'effect'} in a new study"
        )
        parts.append(Table(["", *_bounds(level)], predictions, title))
    if fit._subgroups:
        parts += _subgroup_parts(fit.subgroups(level=level, errors=errors), level, is_ratio)
    notes = [*fit.notes, *on_errors(fit._joint, errors)]
    return Summary(*parts, "\n".join(f"Note: {note}" for note in notes))


def estimate_table(
    title: str, estimates: Sequence[Estimate], level: float, is_ratio: bool
) -> Table:
    """A ratio stands beside its interval, and before its logarithm."""
    if not is_ratio:
        rows: list[list[Cell]] = [[*each[:5], format_p(each.p)] for each in estimates]
        return Table(["", "estimate", "se", *_bounds(level), "p"], rows, title)
    rows = [
        [name, *_shown((value, lower, upper), True), format_p(p), value, se]
        for name, value, se, lower, upper, p in estimates
    ]
    return Table(["", "ratio", *_bounds(level), "p", "log ratio", "se"], rows, title)


def _shown(values: Sequence[float], is_ratio: bool) -> list[float]:
    with np.errstate(over="ignore"):
        return list(np.exp(values) if is_ratio else values)


def _subgroup_parts(found: Subgroups, level: float, is_ratio: bool) -> list[str | Table]:
    table = estimate_table("Subgroups", found.estimates, level, is_ratio)
    rows = [
        [*row, studies, tau2, _percent(i2)]
        for row, studies, tau2, i2 in zip(
            table.rows, found.studies, found.tau2, found.I2, strict=True
        )
    ]
    test = f"Test of equal effects: Q = {found.Q:.4f} on {found.df} df, p = {format_p(found.p)}"
    return [
        Table([*table.header, "studies", "tau2", "I2 %"], rows, table.title),
        test * bool(found.df),
    ]


def _percent(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.2f}"


def weight_table(fit: MetaQuantities) -> Summary:
    rows: list[list[Cell]] = []
    for each in fit._joint.fits:
        group = each.group
        for row, study in enumerate(group.study):
            arms = () if group.arms is None else [group.treatments[i] for i in group.arms[row]]
            label = joined_name(group.name, versus(*arms) if arms else "")
            numbers = group.y[row], np.sqrt(group.v[row]), f"{each.weights[row]:.2f}"
            rows.append([fit.studies[study], label, *numbers])
    return Summary(Table(["study", "", "effect", "se", "weight %"], rows, "Weights", labels=2))


def omission_table(fit: MetaQuantities, omissions: Sequence[Omission]) -> Summary:
    header = ["without", *(cell for name in fit.names for cell in (name, "se"))]
    header += [f"{kind} {group}".strip() for kind in ("tau2", "I2 %") for group in fit.groups]
    rows = [
        [each.study, *np.ravel([each.estimates, each.se], "F"), *np.ravel([each.tau2, each.I2])]
        for each in omissions
    ]
    notes = "\n".join(f"Without {each.study}: {each.note}" for each in omissions if each.note)
    return Summary(Table(header, rows, "Leaving one study out"), notes)


def _heterogeneity(fit: MetaQuantities, level: float) -> Table:
    names = [name or "all" for name in fit.groups]
    tests: list[list[Cell]] = [
        [_percent(i2), format_number(q), df, format_p(p)]
        for i2, q, df, p in zip(
            *map(np.atleast_1d, (fit.I2, fit.Q, fit.Q_df, fit.Q_p)), strict=True
        )
    ]
    title = "Residual heterogeneity" if fit.moderators else "Heterogeneity"
    if fit.method == "common":
        rows = [[name, *test] for name, test in zip(names, tests, strict=True)]
        return Table(["", "I2 %", "Q", "df", "p"], rows, title)
    if fit._joint.fits[0].group.is_nested:
        names, tests = ["between studies", "within studies"], [*tests, [None] * 4]
    intervals = np.atleast_2d(fit.tau2_interval(level=level))
    rows = [
        [name, tau2, *interval, *test]
        for name, tau2, interval, test in zip(
            names, np.atleast_1d(fit.tau2), intervals, tests, strict=True
        )
    ]
    title += " (profile interval)" if fit.method in LIKELIHOODS else " (Q-profile interval)"
    return Table(["", "tau2", *_bounds(level), "I2 %", "Q", "df", "p"], rows, title)


def _bounds(level: float) -> tuple[str, str]:
    return f"lower {100 * level:g}%", f"upper {100 * level:g}%"
