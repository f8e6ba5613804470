"""The result of one meta-analysis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from derive.errors import FitError, InputError
from derive.files.spelling import find_name, listing
from derive.fit.arrays import Array, Mask
from derive.fit.columns import level_name
from derive.fit.confidence import check_level
from derive.fit.meta.estimate import fit_group, sandwich
from derive.fit.meta.inference import (
    Errors,
    Estimate,
    Joint,
    Prediction,
    check_errors,
    effect_name,
)
from derive.fit.meta.summary import summarise
from derive.fit.report import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Omission(NamedTuple):
    """The fit without one study. A group that cannot be fitted then holds NaN, as `note` says."""

    study: str
    estimates: Array
    se: Array
    tau2: Any
    Q: Any
    I2: Any
    note: str


@dataclass(frozen=True, repr=False, eq=False)
class MetaFit:
    """A fitted random-effects model.

    A group is a set of rows with a τ² of its own: an outcome, or a comparison fitted separately.
    `tau2`, `tau2_se`, `Q`, `Q_df`, `Q_p` and `I2` are numbers where there is one group, and
    arrays in the order of `groups` where there are several.
    """

    method: str
    loglik: float
    moderators: tuple[str, ...]
    reference: str | None  # The treatment against which a network's effects are given.
    # One entry for each coefficient. `cov` is the model's, which takes the groups as independent.
    names: tuple[str, ...]
    estimates: Array
    se: Array
    knapp_hartung_se: Array
    cov: Array
    groups: tuple[str, ...]
    tau2: Any
    tau2_se: Any
    Q: Any
    Q_df: Any
    Q_p: Any
    I2: Any
    # One entry for each of `parameters`: each group's coefficients and then its τ².
    parameters: tuple[str, ...]
    H: Array
    J: Array
    sandwich_cov: Array
    sandwich_se: Array
    # `kept` marks the rows that were used, and `weights` gives each its percentage of its group.
    kept: Mask
    weights: Array
    studies: tuple[str, ...]
    notes: tuple[str, ...]
    _joint: Joint = field(kw_only=True)

    @property
    def rows(self) -> int:
        return len(self.weights)

    @property
    def dropped(self) -> int:
        return len(self.kept) - self.rows

    def coefficients(self, *, level: float = 0.95, errors: Errors = "model") -> list[Estimate]:
        """Each coefficient with its interval and test."""
        return [self._joint.estimate(*each, level, errors) for each in self._joint.coefficients()]

    def pairs(self, *, level: float = 0.95, errors: Errors = "model") -> list[Estimate]:
        """Every treatment of a network against every other, for each outcome."""
        return [self._joint.estimate(*each, level, errors) for each in self._joint.pairs()]

    def differences(self, *, level: float = 0.95) -> list[Estimate]:
        """The difference of each coefficient between each two outcomes, by the sandwich."""
        joint = self._joint
        return [joint.estimate(*each, level, "sandwich") for each in joint.differences()]

    def contrast(
        self,
        weights: Mapping[Any, float] | ArrayLike,
        *,
        level: float = 0.95,
        errors: Errors | None = None,
    ) -> Estimate:
        """A weighted sum of coefficients, such as `{"PD": 1, "AL": -1}`.

        By default the error is the model's within one group, and the sandwich's across several.
        """
        vector = self._vector(weights)
        ends = np.cumsum([len(fit.estimates) for fit in self._joint.fits])
        parts = {i: part for i, part in enumerate(np.split(vector, ends[:-1])) if part.any()}
        terms = (
            f"{'-' if w < 0 else '+'} {'' if abs(w) == 1 else f'{abs(w):g} '}{name}"
            for name, w in sorted(zip(self.names, vector, strict=True), key=lambda t: t[1] < 0)
            if w
        )
        errors = errors or ("sandwich" if len(parts) > 1 else "model")
        return self._joint.estimate(" ".join(terms).removeprefix("+ "), parts, level, errors)

    def tau2_interval(self, *, level: float = 0.95) -> Array:
        """The profile-likelihood interval of τ²: shape (2,), or (groups, 2) for several."""
        check_level(level)
        return per_group([fit.tau2_interval(level) for fit in self._joint.fits])

    def predict(
        self, new: Any = None, *, level: float = 0.95, errors: Errors = "model"
    ) -> list[Prediction]:
        """The mean of each effect, at each row of moderators in `new` if the model has any."""
        predictions = []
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
        self, new: Any = None, *, level: float = 0.95, errors: Errors = "model"
    ) -> Array:
        """Where a new study's true effect should lie: shape (2,), or a row for each `predict`."""
        return per_group([each[-2:] for each in self.predict(new, level=level, errors=errors)])

    def leave_one_out(self, *, errors: Errors = "model") -> list[Omission]:
        """Refit without each study in turn, with all of its rows."""
        check_errors(errors)
        with np.errstate(all="ignore"):
            return [self._without(code, errors) for code in range(len(self.studies))]

    def summary(self, *, level: float = 0.95, errors: Errors = "model") -> Summary:
        """The report, as text that also shows itself in a notebook."""
        return summarise(self, level, errors)

    def forest(
        self,
        path: str | PathLike[str] | None = None,
        *,
        level: float = 0.95,
        errors: Errors = "model",
        exponentiate: bool = False,
        label: str | None = None,
    ) -> "Figure":
        """The forest plot, saved to `path` if one is given. It needs the extra `plot`.

        `exponentiate` shows log ratios as ratios, and `label` names the axis.
        """
        from derive.fit.meta.forest import forest

        check_level(level)
        check_errors(errors)
        return forest(self._joint, self.studies, path, level, errors, exponentiate, label)

    def __repr__(self) -> str:
        estimates = dict(zip(self.names, self.estimates.tolist(), strict=True))
        return f"MetaFit(method={self.method!r}, rows={self.rows}, {estimates}, tau2={self.tau2})"

    def _vector(self, weights: Mapping[Any, float] | ArrayLike) -> Array:
        try:
            values = list(weights.values()) if isinstance(weights, Mapping) else weights
            vector = np.array(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError("a contrast's weights must be numbers.") from None
        if isinstance(weights, Mapping):
            found = (find_name(self.names, level_name(key), kind="coefficient") for key in weights)
            positions = np.array([self.names.index(name) for name in found], dtype=np.intp)
            vector = np.bincount(positions, vector, len(self.names))
        if vector.shape != self.estimates.shape or not np.isfinite(vector).all() or not any(vector):
            raise InputError(
                f"a contrast needs a finite weight for each of {listing(self.names)}, not all 0."
            )
        return vector

    def _without(self, study: int, errors: Errors) -> Omission:
        estimates, se, spreads, notes = [], [], [], []
        for fit in self._joint.fits:
            group = fit.group.without(study)
            try:
                if len(group.y) < len(fit.group.y):
                    group.check()
                    fit = fit_group(fit.profile.kernel, group, fit.profile.restricted)
            except (FitError, InputError) as error:
                notes.append(str(error))
                estimates += [math.nan] * len(fit.estimates)
                se += [math.nan] * len(fit.estimates)
                spreads.append([math.nan] * 3)
                continue
            parts = [sandwich(fit)] if errors == "sandwich" else []
            alone = Joint([fit], parts, len(self.studies))
            estimates += list(fit.estimates)
            se += [alone.error(weights, errors)[0] for _, weights in alone.coefficients()]
            spreads.append([fit.tau2, fit.Q, fit.I2])
        tau2, q, i2 = map(per_group, zip(*spreads, strict=True))
        name, note = self.studies[study], " ".join(notes)
        return Omission(name, np.array(estimates), np.array(se), tau2, q, i2, note)


def per_group(values: Sequence[Any]) -> Any:
    """One value as it is, and several as an array."""
    array = np.array(values)
    if len(array) > 1:
        return array
    return array[0] if array.ndim > 1 else array.item()
