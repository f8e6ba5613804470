"""Standard errors, intervals and tests for combinations of the coefficients."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from scipy.linalg import block_diag, norm
from scipy.special import ndtr, stdtr

from derive.errors import InputError
from derive.files.spelling import listing, quote
from derive.fit.arrays import Array
from derive.fit.confidence import critical_value
from derive.fit.meta.cr2 import Corrected, corrected
from derive.fit.meta.estimate import GroupFit
from derive.fit.meta.groups import Group, joined_name, versus
from derive.fit.meta.sandwich import Sandwich, sandwich

Errors = Literal["model", "t", "knapp-hartung", "sandwich", "cr2"]
# Weights on the coefficients of some groups, by the group's position.
Combination = dict[int, Array]

# A share of the model's error below which a quantity is rounding.
_NOTHING = 1e-7


class Estimate(NamedTuple):
    """An estimate with its interval and two-sided test. All but it are NaN if `se` is."""

    name: str
    estimate: float
    se: float
    lower: float
    upper: float
    p: float


class Prediction(NamedTuple):
    """A mean effect with its interval, and the interval for the true effect of a new study."""

    name: str
    estimate: float
    se: float
    lower: float
    upper: float
    prediction_lower: float
    prediction_upper: float


class JointFit:
    """The groups together. Errors are lengths of vectors, so no variance comes out negative."""

    def __init__(self, fits: Sequence[GroupFit], studies: int) -> None:
        self.fits, self.studies = tuple(fits), studies

    @cached_property
    def _sandwiches(self) -> list[Sandwich]:
        with np.errstate(all="ignore"):
            return list(map(sandwich, self.fits))

    @cached_property
    def _corrected(self) -> list[Corrected]:
        with np.errstate(all="ignore"):
            return list(map(corrected, self.fits))

    @cached_property
    def usual_errors(self) -> Errors:
        """Those that allow for studies with several rows."""
        if any(fit.rows.is_clustered for fit in self.fits):
            return "cr2"
        has_covariance = any(fit.rows.batches and fit.is_random for fit in self.fits)
        return "t" if has_covariance else "model"

    def chosen(self, errors: Errors | None) -> Errors:
        if errors is not None and errors not in get_args(Errors):
            raise InputError(
                f"errors is {quote(errors)}, but must be one of {listing(get_args(Errors))}."
            )
        return errors or self.usual_errors

    def is_blind(self, weights: Combination) -> bool:
        """Whether one study alone decides a part of the estimate."""
        model = math.hypot(*(_length(w @ self.fits[i].root) for i, w in weights.items()))
        return self._unseen(weights) > _NOTHING * model

    def coefficients(self) -> Iterator[tuple[str, Combination]]:
        for position, fit in enumerate(self.fits):
            for name, weights in zip(fit.group.names, np.eye(len(fit.estimates)), strict=True):
                yield name, {position: weights}

    def pairs(self) -> Iterator[tuple[str, Combination]]:
        for position, fit in enumerate(self.fits):
            group = fit.group
            for baseline, treatment in itertools.combinations(range(len(group.treatments)), 2):
                name = versus(group.treatments[treatment], group.treatments[baseline])
                for term, unit in zip(group.terms, np.eye(len(group.terms)), strict=True):
                    weights = np.outer(pair_weights(group, treatment, baseline), unit).ravel()
                    yield group.label(name, term), {position: weights}

    def differences(self) -> Iterator[tuple[str, Combination]]:
        groups = [fit.group for fit in self.fits]
        for (i, first), (j, second) in itertools.combinations(enumerate(groups), 2):
            # Under other levels of a category, the same name would mean another coefficient.
            if first.comparison != second.comparison or first.coding.levels != second.coding.levels:
                continue
            for effect in (effect for effect in first.effects if effect in second.effects):
                for term in first.terms:
                    start, end = first.label(effect, term), second.label(effect, term)
                    weights = {i: -_select(first, start), j: _select(second, end)}
                    yield f"{end} - {start}", weights

    def estimate(self, name: str, weights: Combination, level: float, errors: Errors) -> Estimate:
        value = float(sum(w @ self.fits[i].estimates for i, w in weights.items()))
        se, df = self.error(weights, errors)
        margin = critical_value(level, df) * se
        size = abs(value) / se if se > 0 else math.nan
        p = 2 * float(ndtr(-size) if math.isinf(df) else stdtr(df, -size))
        return Estimate(name, value, se, value - margin, value + margin, p)

    def predict(
        self, name: str, position: int, weights: Array, level: float, errors: Errors
    ) -> Prediction:
        mean = self.estimate(name, {position: weights}, level, errors)
        _, df = self.error({position: weights}, errors)
        fit = self.fits[position]
        spread = math.sqrt(fit.tau2 + fit.between) if fit.is_random else math.nan
        margin = critical_value(level, df) * math.hypot(mean.se, spread)
        return Prediction(*mean[:5], mean.estimate - margin, mean.estimate + margin)

    def error(self, weights: Combination, errors: Errors) -> tuple[float, float]:
        """The standard error, and the degrees of freedom of its t distribution."""
        lengths = {i: _length(w @ self.fits[i].root) for i, w in weights.items()}
        if errors == "sandwich":
            return self._sandwich_error(weights, math.hypot(*lengths.values()))
        if errors == "cr2":
            return self._corrected_error(weights)
        if len(weights) > 1:
            studies = np.concatenate([self._sandwiches[i].studies for i in weights])
            if len(np.unique(studies)) < len(studies):
                names = listing(self.fits[i].group.name for i in weights)
                raise InputError(
                    f"{names} share studies, and only the sandwich knows how their estimates are "
                    'correlated. Use errors="sandwich".'
                )
        if errors == "model":
            return math.hypot(*lengths.values()), math.inf
        if errors == "t":
            return math.hypot(*lengths.values()), min(self.fits[i].t_df for i in weights)
        scaled = (length * self.fits[i].knapp_hartung_scale for i, length in lengths.items())
        return math.hypot(*scaled), max(min(self.fits[i].df for i in weights), 1)

    def matrices(self) -> tuple[Array, Array, Array]:
        """H, J and the sandwich covariance, over each group's β and τ² in turn."""
        hessian = block_diag(*(part.hessian for part in self._sandwiches))
        scores = self._by_study([part.scores for part in self._sandwiches])
        influence = self._by_study([part.influence for part in self._sandwiches])
        covariance = influence.T @ influence
        unknown = np.isnan(self.sandwich_errors())
        covariance[unknown] = covariance[:, unknown] = np.nan
        return hessian, scores.T @ scores, covariance

    def sandwich_errors(self) -> Array:
        errors = []
        for position, (fit, part) in enumerate(zip(self.fits, self._sandwiches, strict=True)):
            errors += [self.error({position: w}, "sandwich")[0] for w in np.eye(len(fit.estimates))]
            tau2_error = _length(part.influence[:, -1])
            errors.append(tau2_error if tau2_error > _NOTHING * fit.tau2 else math.nan)
        return np.array(errors)

    def _sandwich_error(self, weights: Combination, model_error: float) -> tuple[float, float]:
        influence = np.zeros(self.studies)
        for i, w in weights.items():
            influence[self._sandwiches[i].studies] += self._sandwiches[i].influence[:, :-1] @ w
        se = _length(influence)
        known = self._unseen(weights) <= _NOTHING * model_error < se
        df = min(len(self._sandwiches[i].studies) - len(w) for i, w in weights.items())
        return se if known else math.nan, max(df, 1)

    def _corrected_error(self, weights: Combination) -> tuple[float, float]:
        """What one study alone decides has no residual, and so keeps the model's error."""
        parts, freedoms = np.zeros(self.studies), []
        for i, w in weights.items():
            direction = w @ self.fits[i].root
            size = _length(direction)
            own, df = self._corrected[i].parts(direction / (size or 1))
            parts[self._corrected[i].studies] += size * own
            freedoms.append(df)
        return math.hypot(_length(parts), self._unseen(weights)), min(freedoms)

    def _unseen(self, weights: Combination) -> float:
        return math.hypot(*(_length(w @ self._sandwiches[i].blind) for i, w in weights.items()))

    def _by_study(self, blocks: list[Array]) -> Array:
        """The blocks side by side, with zeros where a study is not in a group."""
        spread = [np.zeros((self.studies, block.shape[1])) for block in blocks]
        for target, block, part in zip(spread, blocks, self._sandwiches, strict=True):
            target[part.studies] = block
        return np.hstack(spread)


def pair_weights(group: Group, treatment: int, baseline: int) -> Array:
    """The weights on a network's effects that compare two of its treatments."""
    codes = np.arange(1, len(group.treatments))
    return (codes == treatment).astype(float) - (codes == baseline)


def effect_name(group: Group, effect: str) -> str:
    return joined_name(group.name, effect and versus(effect, group.treatments[0]))


def per_group(values: Sequence[Any]) -> Any:
    """One value as it is, and several as an array."""
    array = np.array(values)
    if len(array) > 1:
        return array
    return array[0] if array.ndim > 1 else array.item()


def _select(group: Group, name: str) -> Array:
    return np.array([other == name for other in group.names], dtype=float)


def _length(vector: Array) -> float:
    # SciPy's norm scales its argument, so that it neither overflows nor underflows.
    return float(norm(vector, check_finite=False)) if vector.size else 0.0
