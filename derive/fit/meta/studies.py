"""Read and check the rows of a meta-analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.files.spelling import counted, quote
from derive.fit import columns
from derive.fit.arrays import Array, Mask
from derive.fit.columns import Labels
from derive.fit.formula import Covariates, read_covariates
from derive.fit.meta.arms import Arms, arm_effects, pairs_of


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
    subgroup: Labels | None
    remarks: tuple[str, ...] = ()

    def notes(self) -> list[str]:
        notes = [*self.remarks, *self.covariates.notes]
        if dropped := int((~self.kept).sum()):
            were = (
                "rows with missing values were" if dropped > 1 else "row with a missing value was"
            )
            notes.append(f"{dropped:,} {were} dropped.")
        if self.subgroup and (alone := int((self.subgroup.missing & self.kept).sum())):
            notes.append(f"The subgroups leave out the rows that have none: {alone:,}.")
        for role in ("study", "outcome", "treatment", "subgroup"):
            if labels := getattr(self, role):
                notes += labels.notes(role)
        return notes


def read_studies(y: Any, v: Any, se: Any, x: Any, data: Any, labels: dict[str, Any]) -> Studies:
    """`labels` holds the source of each column of labels in `Studies`, or None."""
    columns.require_same_order((y, v, se, x, data, labels))
    effects = columns.numbers(y, data, role="y")
    rows = len(effects)
    owner = data if hasattr(data, "iloc") and len(data) == rows else y
    variances = _variances(v, se, data, owner, rows)
    covariates = read_covariates(x, data, rows=rows)
    return _complete(effects, variances, covariates, _labels(labels, data, rows), owner)


def studies_of_arms(arms: Arms, x: Any, data: Any, labels: dict[str, Any]) -> Studies:
    """With a row for each arm, the result has a row for each pair of them."""
    rows, found = arms.size, _labels(labels, data, arms.size)
    covariates = read_covariates(x, data, rows=rows)
    owner = data if hasattr(data, "iloc") else None
    if arms.is_paired:
        first = np.arange(rows)
        trial = np.tile(np.where(arms.missing, -1, first), 2)
        y, v, notes = arm_effects(arms, trial, first, first + rows)
        y[arms.missing] = np.nan
        return _complete(y, v, covariates, found, owner, notes)
    study, treatment, outcome = found["study"], found["treatment"], found["outcome"]
    if study is None or treatment is None or found["baseline"] is not None:
        raise InputError(
            "a row for each arm needs study and treatment, and no baseline. For a row with both "
            "arms, give each of its columns twice."
        )
    codes = study.codes if outcome is None else study.codes * len(outcome.levels) + outcome.codes
    missing = arms.missing | study.missing | treatment.missing | (outcome or study).missing
    trial = np.where(missing, -1, np.unique(codes, return_inverse=True)[1])
    first, second = pairs_of(trial, treatment, owner)
    y, v, notes = arm_effects(arms, trial, first, second)
    if unused := rows - len(np.union1d(first, second)):
        notes.append(
            f"Left out: {counted(unused, 'arm')} with a missing value, or with no other arm."
        )
    differs = np.zeros(rows, dtype=bool)
    differs[first[covariates.differ(first, second)]] = True
    columns.reject_rows(
        differs, owner, lambda _: "a moderator differs from that of another arm. Give the study's."
    )
    found = {role: each and Labels(each.codes[first], each.levels) for role, each in found.items()}
    found["baseline"] = Labels(treatment.codes[second], treatment.levels)
    return _complete(y, v, covariates.take(first), found, None, notes)


def _labels(sources: dict[str, Any], data: Any, rows: int) -> dict[str, Labels | None]:
    if sources["outcome"] is not None and sources["study"] is None:
        raise InputError(
            "outcome needs study as well, to tell which rows come from the same patients."
        )
    return {
        role: None if source is None else columns.labels(source, data, role=role, rows=rows)
        for role, source in sources.items()
    }


def _complete(
    y: Array,
    v: Array,
    covariates: Covariates,
    labels: dict[str, Labels | None],
    owner: Any,
    remarks: Sequence[str] = (),
) -> Studies:
    treatment, baseline = labels["treatment"], labels["baseline"]
    if (treatment is None) != (baseline is None):
        raise InputError("a network needs both treatment and baseline: what each row compares.")
    kept = ~(np.isnan(y + v) | covariates.missing)
    for role, column in labels.items():
        if column is not None and role != "subgroup":
            kept &= ~column.missing
    if not kept.any():
        cause = (
            f"each of the {len(y):,} rows has a missing value" if len(y) else "there are no rows"
        )
        raise InputError(f"{cause}. A meta-analysis needs a complete study.")
    if treatment and baseline:
        labels["treatment"], labels["baseline"] = _arms(treatment, baseline, kept, owner)
    return Studies(y, v, kept, covariates, **labels, remarks=tuple(remarks))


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
