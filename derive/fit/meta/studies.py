"""Read and check the rows of a meta-analysis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.files.spelling import quote
from derive.fit import columns
from derive.fit.arrays import Array, Mask
from derive.fit.columns import Labels
from derive.fit.formula import Covariates, read_covariates


@dataclass(frozen=True)
class Studies:
    """All rows as given. Only those marked in `kept` are complete."""

    y: Array
    v: Array
    kept: Mask
    covariates: Covariates
    study: Labels | None
    outcome: Labels | None
    treatment: Labels | None  # It has the same levels as `baseline`.
    baseline: Labels | None

    def notes(self) -> list[str]:
        notes = list(self.covariates.notes)
        if dropped := int((~self.kept).sum()):
            were = (
                "rows with missing values were" if dropped > 1 else "row with a missing value was"
            )
            notes.append(f"{dropped:,} {were} dropped.")
        for role in ("study", "outcome", "treatment"):
            if labels := getattr(self, role):
                notes += labels.notes(role)
        return notes


def read_studies(y: Any, v: Any, se: Any, x: Any, data: Any, labels: dict[str, Any]) -> Studies:
    """`labels` holds the sources of study, outcome, treatment and baseline, or None for each."""
    if labels["outcome"] is not None and labels["study"] is None:
        raise InputError(
            "outcome needs study as well, to tell which rows come from the same patients."
        )
    if (labels["treatment"] is None) != (labels["baseline"] is None):
        raise InputError("a network needs both treatment and baseline: what each row compares.")
    columns.require_same_order((y, v, se, x, data, labels))
    effects = columns.numbers(y, data, role="y")
    rows = len(effects)
    owner = data if hasattr(data, "iloc") and len(data) == rows else y
    variances = _variances(v, se, data, owner, rows)
    covariates = read_covariates(x, data, rows=rows)
    kept = ~(np.isnan(effects) | np.isnan(variances) | covariates.missing)
    found: dict[str, Labels | None] = dict.fromkeys(labels)
    for role, source in labels.items():
        if source is not None:
            found[role] = column = columns.labels(source, data, role=role, rows=rows)
            kept &= ~column.missing
    if not kept.any():
        cause = f"each of the {rows:,} rows has a missing value" if rows else "there are no rows"
        raise InputError(f"{cause}. A meta-analysis needs at least 2 complete studies.")
    if found["treatment"] and found["baseline"]:
        found["treatment"], found["baseline"] = _arms(
            found["treatment"], found["baseline"], kept, owner
        )
    return Studies(effects, variances, kept, covariates, **found)


def _variances(v: Any, se: Any, data: Any, owner: Any, rows: int) -> Array:
    if (v is None) == (se is None):
        raise InputError("give either the variances, v, or the standard errors, se.")
    source, role, kind = (v, "v", "variance") if se is None else (se, "se", "standard error")
    given = columns.numbers(source, data, role=role, rows=rows)
    name = columns.describe(source, role)
    columns.reject_rows(
        given <= 0,
        owner,
        lambda row: (
            f"{name} is {given[row]:g}, but a {kind} must be positive. "
            "Correct it, or leave it empty to drop the row."
        ),
    )
    with np.errstate(all="ignore"):
        variances = given if se is None else given**2
    columns.reject_rows(
        (variances == 0) | np.isinf(variances),
        owner,
        lambda row: f"{name} is {given[row]:g}, whose square is out of range. Change the unit.",
    )
    return variances


def _arms(treatment: Labels, baseline: Labels, kept: Mask, owner: Any) -> tuple[Labels, Labels]:
    """Both columns, coded over the treatments that occur in either."""
    levels = columns.sort_levels({*treatment.take(kept).levels, *baseline.take(kept).levels})
    position = {level: i for i, level in enumerate(levels)}
    first, second = (
        np.array([*(position.get(level, -1) for level in arm.levels), -1])[arm.codes]
        for arm in (treatment, baseline)
    )
    columns.reject_rows(
        kept & (first == second),
        owner,
        lambda row: (
            f"treatment and baseline are both {quote(levels[first[row]])}. "
            "Each row must compare two different treatments."
        ),
    )
    return Labels(first, levels), Labels(second, levels)
