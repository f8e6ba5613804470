"""The random-effects model: each effect is normal about its mean, with variance v + τ²."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from derive.errors import InputError
from derive.files.spelling import fold, listing, quote
from derive.fit.columns import Labels, require_same_order
from derive.fit.kernel import Kernel
from derive.fit.meta.arms import one_or_two, read_arms
from derive.fit.meta.covariance import all_pairs
from derive.fit.meta.estimate import fit_group
from derive.fit.meta.groups import Group, split_groups
from derive.fit.meta.heterogeneity import LIKELIHOODS, METHODS
from derive.fit.meta.many import MetaFits, fit_sets
from derive.fit.meta.notes import on_input
from derive.fit.meta.result import MetaFit
from derive.fit.meta.studies import Studies, read_studies, studies_of_arms

# Where trials that give all pairs have less than this share of the rows, a table of effects keeps
# the likelihood of independent rows, and with it its earlier estimates. Its intervals are robust.
_LEAST_SHARE = 0.25


class MetaModel:
    """Binds the random-effects kernel to the fitters."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def fit(
        self,
        y: ArrayLike | str | None = None,
        v: ArrayLike | str | None = None,
        *,
        se: ArrayLike | str | None = None,
        x: Any = None,
        data: Any = None,
        method: str = "reml",
        study: ArrayLike | str | None = None,
        outcome: ArrayLike | str | None = None,
        treatment: ArrayLike | str | None = None,
        baseline: ArrayLike | str | None = None,
        reference: str | float | None = None,
        separate: bool = False,
        covariance: bool | None = None,
        multilevel: bool = False,
        subgroup: ArrayLike | str | None = None,
        measure: str | None = None,
        events: Any = None,
        total: Any = None,
        mean: Any = None,
        sd: Any = None,
    ) -> MetaFit:
        """Fit a meta-analysis at the global maximum over τ² >= 0.

        Each column is an array, or a name in `data`. Rows with a missing value are dropped.

        Args:
            y: The effects.
            v: Their variances. Give these or `se`.
            se: Their standard errors.
            x: Moderators: a formula over `data`, a table or an array. The intercept is added.
            data: A DataFrame, or a dict of columns.
            method: "reml", "ml", "dl" (DerSimonian-Laird), "pm" (Paule-Mandel) or "common".
            study: Each row's study. Its rows may be correlated. By default, the row itself.
            outcome: Each row's outcome. Each outcome has coefficients and a τ² of its own.
            treatment: With `baseline`, makes a network: y is treatment minus baseline.
            baseline: What each row's treatment is compared with.
            reference: The treatment against which effects are given; by default the first.
            separate: Fit each comparison of a network alone, with its own mean and τ².
            covariance: Whether the likelihood has the covariance of trials that give all pairs.
            multilevel: Give each study a random effect, beside that of each of its rows.
            subgroup: Each row's subgroup, for `subgroups()`.
            measure: In place of y and v: "OR", "RR" or "RD" from `events` and `total`, or "MD",
                "SMD" or "ROM" from `mean`, `sd` and `total`. Each is a pair of columns, for the
                first arm and the second; or one, with a row for each `study` and `treatment`.
        """
        method = _method(method, METHODS)
        labels = {"study": study, "outcome": outcome, "treatment": treatment, "baseline": baseline}
        labels["subgroup"] = subgroup
        sources = {"events": events, "total": total, "mean": mean, "sd": sd}
        with np.errstate(all="ignore"):
            if measure is not None and y is v is se is None:
                given = (each for source in sources.values() for each in one_or_two(source))
                require_same_order((*given, x, data, labels))
                arms = read_arms(measure, sources, data)
                studies, measure = studies_of_arms(arms, x, data, labels), arms.measure
                covariance = covariance if arms.is_paired else covariance is not False
            elif y is not None and measure is events is total is mean is sd is None:
                studies = read_studies(y, v, se, x, data, labels)
            else:
                raise InputError("give either the effects, or a measure with the arms' columns.")
            clusters = _clusters(studies)
            groups = split_groups(studies, clusters.codes, reference, separate)
            groups = [_with_structure(group, covariance, multilevel) for group in groups]
            if multilevel:
                _check_levels(groups, method)
            fits = [fit_group(self._kernel, group, method) for group in groups]
        remarks = tuple(on_input(y, studies.y, study, data))
        return MetaFit(fits, studies, clusters, measure, remarks)

    def fit_many(
        self,
        y: ArrayLike,
        v: ArrayLike | None = None,
        *,
        se: ArrayLike | None = None,
        method: str = "reml",
    ) -> MetaFits:
        """Fit many meta-analyses without moderators, each at its global maximum.

        A set with fewer than two studies gets NaN, and `converged` is False for it. The blocks of
        Dask arrays are fitted by Dask's current scheduler.

        Args:
            y: The effects, of shape (sets, studies), with NaN for a missing study.
            v: Their variances, of that shape or one that broadcasts to it. Give these or `se`.
            se: Their standard errors.
            method: "reml" or "ml".
        """
        return fit_sets(self._kernel, y, v, se, _method(method, LIKELIHOODS) == "reml")


def _method(name: str, known: Collection[str]) -> str:
    if fold(name) not in known:
        raise InputError(f"method is {quote(name)}, but must be one of {listing(known)}.")
    return fold(name)


def _with_structure(group: Group, covariance: bool | None, multilevel: bool) -> Group:
    if group.arms is None and not multilevel:
        return group
    if covariance is None:
        covered = sum(batch.rows.size for batch in all_pairs(group))
        covariance = covered >= _LEAST_SHARE * len(group.y)
    return replace(group, uses_covariance=covariance, is_nested=multilevel)


def _check_levels(groups: list[Group], method: str) -> None:
    if len(groups) > 1 or groups[0].name or groups[0].arms is not None or method not in LIKELIHOODS:
        raise InputError(
            "the multilevel model takes REML or ML, and neither outcomes nor a network."
        )
    if not 1 < len(np.unique(groups[0].study)) < len(groups[0].y):
        raise InputError(
            "the multilevel model needs `study`, with two or more, and several rows in some."
        )


def _clusters(studies: Studies) -> Labels:
    """The study of each kept row. Unnamed studies are numbered as their rows are, from 1."""
    if studies.study is not None:
        return studies.study.take(studies.kept)
    rows = np.flatnonzero(studies.kept)
    return Labels(np.arange(len(rows)), tuple(map(str, (rows + 1).tolist())))
