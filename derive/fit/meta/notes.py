"""What the reader of a meta-analysis should know of its input, its maximum and its errors."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from derive.files.spelling import counted, fold, quote
from derive.fit import columns
from derive.fit.arrays import Array
from derive.fit.meta.covariance import all_pairs
from derive.fit.meta.estimate import GroupFit
from derive.fit.meta.inference import Errors, JointFit

_RATIO = re.compile(r"(\b|_)a?(or|rr|hr|irr|rom)(\b|_)|ratio|odds")
_NO_RATIO = re.compile(r"log|(\b|_)(ln|l[ohr]r|yi?|s?md|[dgz]|beta|te)(\b|_)|diff|mean|^ln")
_STUDIES = re.compile(r"(study|trial|paper)[ _.]?(id|lab|name)?")
# Below so many studies the plain sandwich is clearly too small, and below so many degrees of
# freedom so can CR2 be (Tipton, 2015).
_FEW_STUDIES = 20
_LEAST_FREEDOM = 4


def on_input(effect: Any, y: Array, study: Any, data: Any) -> Iterator[str]:
    if isinstance(effect, str) and not _NO_RATIO.search(fold(effect)) and np.nanmin(y) > 0:
        is_around_one = len(y) > 3 and np.nanmin(y) < 1 < np.nanmax(y) < 10
        if _RATIO.search(fold(effect)) or is_around_one:
            yield (
                f"{quote(effect)} looks like ratios, but is tested against 0. Ratios need their "
                "logarithm as the effect, with the standard error of that logarithm."
            )
    for name in columns.column_names(data) if study is None and data is not None else ():
        if _STUDIES.fullmatch(fold(name)):
            labels = columns.labels(data[name], role="study")
            if labels.counts().max(initial=0) > 1:
                yield (
                    f"{quote(name)} repeats a value, but each row counts as a study of its own. If "
                    f"rows share patients, name the studies: --study {name} (in Python, study=)."
                )


def on_fit(fit: GroupFit) -> Iterator[str]:
    whose = f" of {quote(fit.group.name)}" if fit.group.name else ""
    if not fit.df:
        yield (
            f"Each estimate{whose} is that of one study alone. Nothing is pooled, and tau2 is "
            "taken as 0 because it cannot be estimated."
        )
    pairs = 0 if fit.group.is_nested else len(list(all_pairs(fit.group)))
    if pairs and fit.group.uses_covariance:
        yield f"The likelihood{whose} has the covariance of {counted(pairs, 'multi-arm trial')}."
    elif pairs:
        yield (
            f"All pairs are given for {counted(pairs, 'multi-arm trial')}{whose}. With "
            "--covariance (in Python, covariance=True), the likelihood uses their covariance."
        )
    if fit.is_maximum and not fit.group.is_nested and len(fit.peaks.tau2) > 1:
        yield from _other_peaks(fit, whose)


def on_errors(joint: JointFit, errors: Errors) -> Iterator[str]:
    is_clustered = any(fit.rows.is_clustered for fit in joint.fits)
    fewest = min(len(np.unique(fit.rows.study)) for fit in joint.fits)
    if is_clustered and errors == "cr2":
        yield (
            "Rows of one study may be correlated, so intervals and tests are cluster-robust: CR2, "
            "with Satterthwaite's degrees of freedom."
        )
    elif is_clustered and errors != "sandwich":
        yield "These intervals take the rows of one study as independent, and so may be too narrow."
    if errors in ("cr2", "t"):
        combinations = [weights for _, weights in joint.coefficients()]
        least = min(joint.error(weights, errors)[1] for weights in combinations)
        if least < _LEAST_FREEDOM or (errors == "cr2" and any(map(joint.is_blind, combinations))):
            yield (
                "There are too few studies for reliable intervals: an estimate has fewer than "
                f"{_LEAST_FREEDOM} degrees of freedom, or rests in part on a single study."
            )
    if errors == "sandwich" or (len(joint.fits) > 1 and any(joint.differences())):
        if fewest < _FEW_STUDIES:
            yield (
                f"With as few as {fewest} {'study' if fewest == 1 else 'studies'}, sandwich errors "
                "are noisy and tend to be too small. Use them with t, as their intervals here do."
            )
        if joint.studies <= np.isfinite(joint.sandwich_errors()).sum():
            yield "The sandwich covariance is singular: there are too few studies for its size."
        if any(
            np.isnan(joint.error(weights, "sandwich")[0]) for _, weights in joint.coefficients()
        ):
            yield (
                "A sandwich error is left out where the studies cannot show it, as when one study "
                "alone decides an estimate."
            )


def _other_peaks(fit: GroupFit, whose: str) -> Iterator[str]:
    """Another program may stop at a lower peak, and a reader should know of a close rival."""
    drops = fit.peaks.value.max() - fit.peaks.value
    # Where one study swamps REML's slope, a turn of the profile may be rounding.
    real = fit.profile.at(fit.peaks.tau2).trace * (1 + fit.peaks.tau2) > 1e-10
    for tau2, drop in zip(fit.peaks.tau2[real] * fit.profile.unit, drops[real], strict=True):
        if drop > 1e-9:
            yield (
                f"The log-likelihood{whose} has another peak at tau2 = {tau2:.5g}, "
                f"lower by {drop:.3g}."
            )
