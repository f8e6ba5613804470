"""The random-effects model: each effect is normal about its mean, with variance v + τ²."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.special import chdtrc

from derive.errors import InputError
from derive.files.spelling import fold, quote
from derive.fit.columns import Labels
from derive.fit.kernel import Kernel
from derive.fit.meta.estimate import GroupFit, fit_group, sandwich
from derive.fit.meta.groups import join, split
from derive.fit.meta.inference import Joint
from derive.fit.meta.many import MetaFits, fit_sets
from derive.fit.meta.result import MetaFit, per_group
from derive.fit.meta.studies import Studies, read_studies


class MetaModel:
    """Binds the random-effects kernel to the fitters."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def fit(
        self,
        y: ArrayLike | str,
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
    ) -> MetaFit:
        """Fit a meta-analysis at the global maximum over τ² >= 0.

        Each column is an array, or a name in `data`. Rows with a missing value are dropped.

        Args:
            y: The effects.
            v: Their variances. Give these or `se`.
            se: Their standard errors.
            x: Moderators: a formula over `data`, a table or an array. The intercept is added.
            data: A DataFrame, or a dict of columns.
            method: "reml" or "ml".
            study: Each row's study, within which scores are summed. By default, the row itself.
            outcome: Each row's outcome. Each outcome has coefficients and a τ² of its own.
            treatment: With `baseline`, makes a network: y is treatment minus baseline.
            baseline: What each row's treatment is compared with.
            reference: The treatment against which effects are given; by default the first.
            separate: Fit each comparison of a network alone, with its own mean and τ².
        """
        restricted = _is_restricted(method)
        labels = {"study": study, "outcome": outcome, "treatment": treatment, "baseline": baseline}
        studies = read_studies(y, v, se, x, data, labels)
        clusters = _clusters(studies)
        groups = split(studies, clusters.codes, reference, separate)
        with np.errstate(all="ignore"):
            fits = [fit_group(self._kernel, group, restricted) for group in groups]
            return _result(fits, studies, clusters)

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
        return fit_sets(self._kernel, y, v, se, _is_restricted(method))


def _is_restricted(method: str) -> bool:
    if fold(method) not in ("ml", "reml"):
        raise InputError(f"method is {quote(method)}, but must be 'ml' or 'reml'.")
    return fold(method) == "reml"


def _clusters(studies: Studies) -> Labels:
    """The study of each kept row. Unnamed studies are numbered as their rows are, from 1."""
    if studies.study is not None:
        return studies.study.take(studies.kept)
    rows = np.flatnonzero(studies.kept)
    return Labels(np.arange(len(rows)), tuple(map(str, (rows + 1).tolist())))


def _result(fits: list[GroupFit], studies: Studies, clusters: Labels) -> MetaFit:
    joint = Joint(fits, [sandwich(fit) for fit in fits], len(clusters.levels))
    hessian, outer, covariance = joint.matrices()
    errors = [np.hypot.reduce(fit.root, axis=1, initial=0.0) for fit in fits]
    weights = np.empty(len(clusters.codes))
    for fit in fits:
        weights[fit.group.rows] = fit.weights
    return MetaFit(
        method="reml" if fits[0].profile.restricted else "ml",
        loglik=sum(fit.loglik for fit in fits),
        moderators=tuple(factor.text for factor in fits[0].group.coding.factors),
        reference=next(iter(fits[0].group.treatments), None),
        names=tuple(name for fit in fits for name in fit.group.names),
        estimates=np.concatenate([fit.estimates for fit in fits]),
        se=np.concatenate(errors),
        knapp_hartung_se=np.concatenate(
            [se * fit.knapp_hartung_scale for se, fit in zip(errors, fits, strict=True)]
        ),
        cov=block_diag(*(fit.root @ fit.root.T for fit in fits)),
        groups=tuple(fit.group.name for fit in fits),
        tau2=per_group([fit.tau2 for fit in fits]),
        tau2_se=per_group([fit.tau2_se for fit in fits]),
        Q=per_group([fit.Q for fit in fits]),
        Q_df=per_group([fit.df for fit in fits]),
        Q_p=per_group([chdtrc(fit.df, fit.Q) for fit in fits]),
        I2=per_group([fit.I2 for fit in fits]),
        parameters=tuple(
            name for fit in fits for name in (*fit.group.names, join(fit.group.name, "tau2"))
        ),
        H=hessian,
        J=outer,
        sandwich_cov=covariance,
        sandwich_se=joint.sandwich_errors(),
        kept=studies.kept,
        weights=weights,
        studies=clusters.levels,
        notes=(*studies.notes(), *(note for fit in fits for note in _other_peaks(fit))),
        _joint=joint,
    )


def _other_peaks(fit: GroupFit) -> Iterator[str]:
    """Another program may stop at a lower peak, and a reader should know of a close rival."""
    if len(fit.peaks.tau2) == 1:
        return
    drops = fit.peaks.value.max() - fit.peaks.value
    # Where one study swamps REML's slope, a turn of the profile may be rounding.
    real = fit.profile.at(fit.peaks.tau2).trace * (1 + fit.peaks.tau2) > 1e-10
    for tau2, drop in zip(fit.peaks.tau2[real] * fit.profile.unit, drops[real], strict=True):
        if drop > 1e-9:
            whose = f" of {quote(fit.group.name)}" if fit.group.name else ""
            yield (
                f"The log-likelihood{whose} has another peak at tau2 = {tau2:.5g}, "
                f"lower by {drop:.3g}."
            )
