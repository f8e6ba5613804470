"""What `derive meta` refuses before the work: rows that it would join wrongly, and slow sizes."""

from typing import TYPE_CHECKING

import numpy as np

from derive.errors import InputError
from derive.files.spelling import fold, quote
from derive.fit import columns

if TYPE_CHECKING:
    import pandas as pd

# Every pair of treatments is reported.
MAX_TREATMENTS = 300
MAX_MULTILEVEL_ROWS = 20_000
# Each trial value of the variance between studies decomposes a matrix for each study.
MAX_MULTILEVEL_CELLS = 500_000
MAX_MULTILEVEL_OMISSIONS = 500
MAX_OMISSION_CELLS = 20_000_000


def check_network(table: "pd.DataFrame", study: str, treatment: str) -> None:
    """For a table with a row for each arm."""
    check_studies(table, study)
    count = len(_spelled_alike(table, treatment).levels)
    if count > MAX_TREATMENTS:
        raise InputError(
            f"column {quote(treatment)} has {count:,} treatments, past the limit of "
            f"{MAX_TREATMENTS} for a network of arms. Check the column, or group the treatments."
        )


def check_multilevel(table: "pd.DataFrame", study: str, *, leave_one_out: bool) -> None:
    sizes = check_studies(table, study).counts()
    for count, limit, what in (
        (sizes.sum(), MAX_MULTILEVEL_ROWS, "rows"),
        (sizes @ sizes, MAX_MULTILEVEL_CELLS, "cells in the studies' covariance matrices"),
        (len(sizes) * leave_one_out, MAX_MULTILEVEL_OMISSIONS, "studies to leave out in turn"),
    ):
        if count > limit:
            raise InputError(
                f"--multilevel has {count:,} {what}, past the limit of {limit:,}. Without it, "
                "--study gives cluster-robust errors."
            )


def check_omissions(studies: int, rows: int, coefficients: int) -> None:
    if studies * rows * coefficients > MAX_OMISSION_CELLS:
        raise InputError(
            f"--leave-one-out would make {studies:,} fits of {rows:,} rows by {coefficients:,} "
            f"coefficients, past the limit of {MAX_OMISSION_CELLS:,} cells in all. Drop it, and "
            "fit again without each study that is in doubt."
        )


def check_studies(table: "pd.DataFrame", study: str) -> columns.Labels:
    """The studies of a model that rests on which rows belong together."""
    labels = _spelled_alike(table, study)
    if labels.counts().max(initial=0) == 1 and not labels.missing[0]:
        columns.reject_rows(
            labels.missing,
            table,
            lambda _: (
                f"column {quote(study)} is empty, and no study is named twice, as happens with "
                "merged cells. Name the study in each of its rows."
            ),
        )
    return labels


def _spelled_alike(table: "pd.DataFrame", name: str) -> columns.Labels:
    labels = columns.labels(name, table, role=name)
    usual: dict[str, str] = {}
    for code in np.argsort(-labels.counts(), kind="stable"):
        usual.setdefault(fold(labels.levels[code]), labels.levels[code])

    def complaint(row: int) -> str:
        label = labels.levels[labels.codes[row]]
        return (
            f"column {quote(name)} is {quote(label)} here and {quote(usual[fold(label)])} "
            "elsewhere. Spell them alike, or if they differ, by more than letter case."
        )

    is_unusual = [usual[fold(label)] != label for label in labels.levels]
    columns.reject_rows(labels.spread(is_unusual) == 1, table, complaint)
    return labels
