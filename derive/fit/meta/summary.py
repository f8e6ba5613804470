"""The printed report of a meta-analysis."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from derive.fit.confidence import check_level
from derive.fit.meta.groups import join, versus
from derive.fit.meta.inference import Errors, Estimate, check_errors
from derive.fit.report import Cell, Summary, Table, format_number, format_p

if TYPE_CHECKING:
    from derive.fit.meta.result import MetaFit, Omission

_SOURCES = {
    "model": "model errors, z",
    "knapp-hartung": "Knapp-Hartung errors, t",
    "sandwich": "sandwich errors, t",
}
# Below this many studies the sandwich's errors are clearly too small: see the manual.
_FEW_STUDIES = 20


def summarise(fit: "MetaFit", level: float, errors: Errors) -> Summary:
    check_level(level)
    check_errors(errors)
    rows = f" in {fit.rows:,} rows" if fit.rows != len(fit.studies) else ""
    heading = (
        f"Random-effects meta-analysis by {fit.method.upper()}: {len(fit.studies):,} studies{rows}"
        f"\n{'Restricted log' if fit.method == 'reml' else 'Log'}-likelihood {fit.loglik:.4f}"
    )
    # Rows of one study are correlated, and only the sandwich allows for that.
    beside = bool(rows) and errors != "sandwich"
    title = f"Effects against {fit.reference}" if fit.reference else "Coefficients"
    parts: list[str | Table] = [heading]
    for name, table in ((title, fit.coefficients), ("All pairs", fit.pairs)):
        if estimates := table(level=level, errors=errors):
            robust = table(errors="sandwich") if beside else ()
            parts.append(_estimate_table(name, estimates, level, errors, robust))
    if differences := fit.differences(level=level):
        parts.append(
            _estimate_table("Differences between outcomes", differences, level, "sandwich")
        )
    parts.append(_heterogeneity(fit, level))
    if not fit.moderators:
        predictions = [(each.name, *each[-2:]) for each in fit.predict(level=level, errors=errors)]
        title = "Prediction interval for the true effect in a new study"
        parts.append(Table(["", *_bounds(level)], predictions, title))
    notes = [*fit.notes, *(sandwich_notes(fit) if rows or errors == "sandwich" else ())]
    return Summary(*parts, "\n".join(f"Note: {note}" for note in notes))


def sandwich_notes(fit: "MetaFit") -> list[str]:
    notes = []
    fewest = min(len(part.studies) for part in fit._joint.parts)
    if fewest < _FEW_STUDIES:
        notes.append(
            f"With as few as {fewest} {'study' if fewest == 1 else 'studies'}, sandwich errors "
            "are noisy and tend to be too small. Use them with t, as their intervals here do."
        )
    if len(fit.studies) <= np.isfinite(fit.sandwich_se).sum():
        notes.append("The sandwich covariance is singular: there are too few studies for its size.")
    if any(np.isnan(each.se) for each in fit.coefficients(errors="sandwich")):
        notes.append(
            "A sandwich error is left out where the studies cannot show it, as when one study "
            "alone decides an estimate."
        )
    return notes


def _estimate_table(
    title: str,
    estimates: Sequence[Estimate],
    level: float,
    errors: Errors,
    robust: Sequence[Estimate] = (),
) -> Table:
    header = ["", "estimate", "se", *_bounds(level), "p"]
    rows: list[list[Cell]] = [[*each[:5], format_p(each.p)] for each in estimates]
    if robust:
        header.append("sandwich se")
        rows = [[*row, each.se] for row, each in zip(rows, robust, strict=True)]
    return Table(header, rows, f"{title} ({_SOURCES[errors]})")


def weight_table(fit: "MetaFit") -> Summary:
    rows: list[list[Cell]] = []
    for each in fit._joint.fits:
        group = each.group
        for row, study in enumerate(group.study):
            arms = () if group.arms is None else [group.treatments[i] for i in group.arms[row]]
            label = join(group.name, versus(*arms) if arms else "")
            numbers = group.y[row], np.sqrt(group.v[row]), f"{each.weights[row]:.2f}"
            rows.append([fit.studies[study], label, *numbers])
    return Summary(Table(["study", "", "effect", "se", "weight %"], rows, "Weights", labels=2))


def omission_table(fit: "MetaFit", omissions: Sequence["Omission"]) -> Summary:
    header = ["without", *(cell for name in fit.names for cell in (name, "se"))]
    header += [f"{kind} {group}".strip() for kind in ("tau2", "I2 %") for group in fit.groups]
    rows = [
        [each.study, *np.ravel([each.estimates, each.se], "F"), *np.ravel([each.tau2, each.I2])]
        for each in omissions
    ]
    notes = "\n".join(f"Without {each.study}: {each.note}" for each in omissions if each.note)
    return Summary(Table(header, rows, "Leaving one study out"), notes)


def _heterogeneity(fit: "MetaFit", level: float) -> Table:
    columns = (fit.tau2, fit.I2, fit.Q, fit.Q_df, fit.Q_p)
    intervals = np.atleast_2d(fit.tau2_interval(level=level))
    rows = [
        [name or "all", tau2, *interval, f"{i2:.2f}", format_number(q), df, format_p(p)]
        for name, interval, tau2, i2, q, df, p in zip(
            fit.groups, intervals, *map(np.atleast_1d, columns), strict=True
        )
    ]
    title = f"{'Residual heterogeneity' if fit.moderators else 'Heterogeneity'} (profile interval)"
    return Table(["", "tau2", *_bounds(level), "I2 %", "Q", "df", "p"], rows, title)


def _bounds(level: float) -> tuple[str, str]:
    return f"lower {100 * level:g}%", f"upper {100 * level:g}%"
