"""The numbers of a fitted meta-analysis: estimates, errors, tests and predictions."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.special import chdtrc

from derive.errors import InputError
from derive.files.limits import MAX_CATEGORIES
from derive.files.spelling import listing
from derive.fit.arrays import Array
from derive.fit.columns import Labels
from derive.fit.confidence import check_level
from derive.fit.meta.arms import MEASURES
from derive.fit.meta.contrasts import contrast_name, read_contrast
from derive.fit.meta.estimate import GroupFit
from derive.fit.meta.groups import joined_name
from derive.fit.meta.inference import Errors, Estimate, JointFit, Prediction, effect_name, per_group
from derive.fit.meta.notes import on_fit
from derive.fit.meta.omissions import Omission, without_study
from derive.fit.meta.studies import Studies
from derive.fit.meta.subgroups import Subgroups, compare, fit_each


def _of_groups(read: Callable[[GroupFit], Any]) -> Any:
    @np.errstate(all="ignore")
    def value(self: "MetaQuantities") -> Any:
        return per_group([read(fit) for fit in self._joint.fits])

    return cached_property(value)


class MetaQuantities:
    """A group is a set of rows with a τ² of its own: an outcome, or a separate comparison.

    `tau2`, `tau2_se`, `Q`, `Q_df`, `Q_p` and `I2` are numbers where there is one group, and
    arrays in the order of `groups` where there are several. In the multilevel model, `tau2` is
    [between studies, within them].
    """

    tau2 = _of_groups(lambda fit: [fit.between, fit.tau2] if fit.group.is_nested else fit.tau2)
    tau2_se = _of_groups(lambda fit: [math.nan] * 2 if fit.group.is_nested else fit.tau2_se)
    Q = _of_groups(lambda fit: fit.Q)
    Q_df = _of_groups(lambda fit: fit.df)
    Q_p = _of_groups(lambda fit: chdtrc(fit.df, fit.Q) if fit.df else math.nan)
    I2 = _of_groups(lambda fit: fit.I2)

    def __init__(
        self,
        fits: Sequence[GroupFit],
        rows: Studies,
        clusters: Labels,
        measure: str | None,
        remarks: tuple[str, ...],
    ) -> None:
        self._joint, self._rows, self._remarks = JointFit(fits, len(clusters.levels)), rows, remarks
        self.method, self.measure, self.studies = fits[0].method, measure, clusters.levels
        self.moderators = tuple([factor.text for factor in fits[0].group.coding.factors])
        # The treatment against which a network's effects are given.
        self.reference = next(iter(fits[0].group.treatments), None)
        self.groups = tuple([fit.group.name for fit in fits])
        self.kept = rows.kept  # marks the rows that were used
        self.names = tuple([name for fit in fits for name in fit.group.names])
        self.estimates = np.concatenate([fit.estimates for fit in fits])
        self.se = np.concatenate([np.hypot.reduce(fit.root, axis=1, initial=0.0) for fit in fits])

    @property
    def errors(self) -> Errors:
        """The errors behind intervals and tests, unless others are asked for."""
        return self._joint.usual_errors

    @property
    def y(self) -> Array:
        """The effect of each kept row."""
        return self._rows.y[self.kept]

    @property
    def v(self) -> Array:
        return self._rows.v[self.kept]

    @cached_property
    @np.errstate(all="ignore")
    def loglik(self) -> float:
        return sum(fit.loglik for fit in self._joint.fits)

    @cached_property
    @np.errstate(all="ignore")
    def cov(self) -> Array:
        """The model's, which takes the groups as independent."""
        return block_diag(*(fit.root @ fit.root.T for fit in self._joint.fits))

    @cached_property
    def knapp_hartung_se(self) -> Array:
        return np.array([each.se for each in self.coefficients(errors="knapp-hartung")])

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """What H, J and the sandwich are over: each group's coefficients, and then its τ²."""
        groups = (fit.group for fit in self._joint.fits)
        return tuple(
            name for group in groups for name in (*group.names, joined_name(group.name, "tau2"))
        )

    @cached_property
    @np.errstate(all="ignore")
    def _matrices(self) -> tuple[Array, Array, Array]:
        return self._joint.matrices()

    @property
    def H(self) -> Array:
        return self._matrices[0]

    @property
    def J(self) -> Array:
        return self._matrices[1]

    @property
    def sandwich_cov(self) -> Array:
        return self._matrices[2]

    @cached_property
    def sandwich_se(self) -> Array:
        return self._joint.sandwich_errors()

    @cached_property
    def weights(self) -> Array:
        """Each kept row's percentage of its group."""
        weights = np.empty(self.rows)
        for fit in self._joint.fits:
            weights[fit.group.rows] = fit.weights
        return weights

    @cached_property
    @np.errstate(all="ignore")
    def notes(self) -> tuple[str, ...]:
        own = (note for fit in self._joint.fits for note in on_fit(fit))
        return *self._remarks, *self._rows.notes(), *own

    @property
    def rows(self) -> int:
        return int(np.count_nonzero(self.kept))

    @property
    def dropped(self) -> int:
        return len(self.kept) - self.rows

    def coefficients(self, *, level: float = 0.95, errors: Errors | None = None) -> list[Estimate]:
        """Each coefficient with its interval and test."""
        return [
            self._joint.estimate(*each, level, self._joint.chosen(errors))
            for each in self._joint.coefficients()
        ]

    def pairs(self, *, level: float = 0.95, errors: Errors | None = None) -> list[Estimate]:
        """Every treatment of a network against every other, for each outcome."""
        return [
            self._joint.estimate(*each, level, self._joint.chosen(errors))
            for each in self._joint.pairs()
        ]

    def differences(self, *, level: float = 0.95) -> list[Estimate]:
        """The difference of each coefficient between each two outcomes, by the sandwich."""
        joint, errors = self._joint, self._errors_across_groups
        return [joint.estimate(*each, level, errors) for each in joint.differences()]

    def contrast(
        self,
        weights: Mapping[Any, float] | ArrayLike,
        *,
        level: float = 0.95,
        errors: Errors | None = None,
    ) -> Estimate:
        """A weighted sum of coefficients, such as `{"PD": 1, "AL": -1}`.

        Across groups the error is by default a robust one, since they may share studies.
        """
        vector = read_contrast(weights, self.names)
        ends = np.cumsum([len(fit.estimates) for fit in self._joint.fits])
        parts = {i: part for i, part in enumerate(np.split(vector, ends[:-1])) if part.any()}
        errors = (
            self._errors_across_groups
            if errors is None and len(parts) > 1
            else self._joint.chosen(errors)
        )
        return self._joint.estimate(contrast_name(vector, self.names), parts, level, errors)

    @np.errstate(all="ignore")
    def tau2_interval(self, *, level: float = 0.95) -> Array:
        """The interval of τ²: shape (2,), or a row for each of its entries."""
        check_level(level)
        return per_group([fit.tau2_interval(level) for fit in self._joint.fits])

    def predict(
        self, new: Any = None, *, level: float = 0.95, errors: Errors | None = None
    ) -> list[Prediction]:
        """The mean of each effect, at each row of moderators in `new` if the model has any."""
        predictions, errors = [], self._joint.chosen(errors)
        for position, fit in enumerate(self._joint.fits):
            group = fit.group
            if new is None and group.has_moderators:
                raise InputError(
                    f"a prediction needs a value for each moderator: {listing(self.moderators)}."
                )
            rows = group.coding.matrix(new)
            if group.coding.intercept:
                rows = np.column_stack([np.ones(len(rows)), rows])
            for effect, unit in zip(group.effects, np.eye(len(group.effects)), strict=True):
                name = effect_name(group, effect) or "mean"
                predictions += [
                    self._joint.predict(name, position, np.kron(unit, row), level, errors)
                    for row in rows
                ]
        return predictions

    def prediction_interval(
        self, new: Any = None, *, level: float = 0.95, errors: Errors | None = None
    ) -> Array:
        """Where a new study's true effect should lie: shape (2,), or a row for each `predict`."""
        return per_group([each[-2:] for each in self.predict(new, level=level, errors=errors)])

    def leave_one_out(self, *, errors: Errors | None = None) -> list[Omission]:
        """Refit without each study in turn, with all of its rows."""
        errors = self._joint.chosen(errors)
        with np.errstate(all="ignore"):
            return [without_study(self._joint, *each, errors) for each in enumerate(self.studies)]

    def subgroups(self, *, level: float = 0.95, errors: Errors | None = None) -> Subgroups:
        """Each subgroup's own pooled effect and τ², and the test of equal effects."""
        if self._rows.subgroup is None:
            raise InputError("the fit has no subgroups. Give their column, as subgroup=.")
        return compare(self._subgroups, level, self._joint.chosen(errors))

    @property
    def _errors_across_groups(self) -> Errors:
        return "cr2" if self.errors == "cr2" else "sandwich"

    @cached_property
    @np.errstate(all="ignore")
    def _subgroups(self) -> list[tuple[str, JointFit]]:
        if self._rows.subgroup is None:
            return []
        labels = self._rows.subgroup.take(self.kept)
        if not 0 < len(labels.levels) <= MAX_CATEGORIES:
            raise InputError(
                f"there must be from 1 to {MAX_CATEGORIES:,} subgroups. Check their column."
            )
        return list(fit_each(self._pooled("a test of subgroups"), labels, len(self.studies)))

    def _pooled(self, purpose: str) -> GroupFit:
        if len(self.names) > 1 or self.moderators:
            raise InputError(
                f"{purpose} needs one pooled effect. Leave out moderators, other outcomes and "
                "other treatments."
            )
        fit = self._joint.fits[0]
        if fit.group.arms is None:
            return fit
        signed = fit.group.design[:, 0] * fit.group.y
        group = replace(fit.group, y=signed, design=abs(fit.group.design), arms=None, treatments=())
        return replace(fit, group=group)

    def _is_ratio(self, exponentiate: bool | None) -> bool:
        is_ratio = self.measure is not None and MEASURES[self.measure].is_ratio
        if exponentiate and self.measure and not is_ratio:
            raise InputError(f"{self.measure} is a difference, so it cannot be shown as a ratio.")
        return is_ratio if exponentiate is None else exponentiate

    def _label(self, is_ratio: bool) -> str:
        if self.measure is None:
            return "Ratio" if is_ratio else "Effect"
        title, _, is_logged = MEASURES[self.measure]
        return f"Log {title.lower()}" if is_logged and not is_ratio else title

    def __repr__(self) -> str:
        estimates = dict(zip(self.names, self.estimates.tolist(), strict=True))
        return f"MetaFit(method={self.method!r}, rows={self.rows}, {estimates}, tau2={self.tau2})"
