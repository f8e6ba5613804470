"""Confidence intervals from the profile likelihood."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from derive.errors import FitError, InputError
from derive.fit.arrays import Array
from derive.fit.core.climb import ascend, reach
from derive.fit.core.fitted import Fitted
from derive.fit.core.likelihood import Likelihood
from derive.fit.newton import Solution
from derive.fit.parallel import one_blas_thread

_MOST_TRIALS = 80
_MOST_FAILURES = 6
_STEPS = 100
_PRECISION = 1e-7
# A profile never reaches the bound if doubling the distance closes less than this share of the
# gap, or if it is still short this many standard errors out.
_LEVELLED = 0.02
_FARTHEST = 1e4


def profile_intervals(fitted: Fitted, chosen: Sequence[int], height: float) -> Array:
    """Where the root of twice the fall of each chosen coefficient's profile equals `height`."""
    with np.errstate(all="ignore"), one_blas_thread():
        likelihood = Likelihood(fitted.task, fitted.basis, fitted.dataset)
        value = likelihood.value(fitted.maximum.point[None]).item()
        if not math.isclose(value, fitted.maximum.value, rel_tol=1e-9, abs_tol=1e-6):
            raise InputError("the data have been changed since the fit. Fit them again.")
        profiles = [_Profile(fitted, likelihood, index) for index in chosen]
        bounds = [[profile.bound(side, height) for side in (-1, 1)] for profile in profiles]
    return np.array(bounds).reshape(-1, 2)


class _Profile:
    """One coefficient held at a distance from its estimate, in standard errors."""

    def __init__(self, fitted: Fitted, likelihood: Likelihood, index: int) -> None:
        self._likelihood, self._maximum = likelihood, fitted.maximum
        self._label = fitted.coefficients.labels[index]
        row, root = fitted.basis.to_coefficients[index], fitted.maximum.root
        self._estimate = float(row @ fitted.maximum.point)
        self._error = float(np.linalg.norm(row @ root))
        # The path of the other coefficients, were the log-likelihood a parabola.
        self._path = root @ (row @ root) / self._error
        # The coordinate that the coefficient depends on most follows the others, to hold it still.
        pivot = int(abs(row).argmax())
        free = np.eye(len(row))
        self._alone = free[pivot] * self._error / row[pivot]
        free[pivot] = -row / row[pivot]
        self._free = np.delete(free, pivot, axis=1)
        longest = reach(likelihood)
        self._reach = None if longest is None else np.delete(longest, pivot)

    def bound(self, side: int, height: float) -> float:
        """Newton's method on the signed root, which is near linear, kept within a bracket."""
        inside, outside, distance, reached = 0.0, math.inf, height, 0.0
        anchor, path, failures = self._maximum.point, side * self._path, 0
        for _ in range(_MOST_TRIALS):
            onward = distance - inside
            point, value, gradient = self._top(anchor + onward * path)
            if math.isnan(value):
                # Where the others are running away, their path is no guide.
                point, value, gradient = self._top(anchor + side * onward * self._alone)
            root = math.sqrt(2 * max(self._maximum.value - value, 0.0))
            if abs(root - height) < _PRECISION or outside - inside < _PRECISION:
                return self._estimate + side * distance * self._error
            if math.isnan(value):
                distance, failures = (inside + distance) / 2, failures + 1
                if failures == _MOST_FAILURES:
                    break
                continue
            if root < height:
                far = distance > 2 * inside > 4 * height and outside == math.inf
                if far and (root - reached < _LEVELLED * (height - root) or distance > _FARTHEST):
                    return side * math.inf
                path, anchor = (point - anchor) / onward, point
                inside, reached = distance, root
            else:
                outside = distance
            fall = -side * float(gradient @ self._path)
            distance += (height - root) * root / fall if fall > 0 else math.inf
            farthest = min(outside, 3 * max(inside, height))
            if not inside < distance < farthest:
                distance = farthest if outside == math.inf else (inside + outside) / 2
        if outside == math.inf and inside > 3 * height:
            # The likelihood is still high where the kernel reaches the range of a float.
            return side * math.inf
        raise FitError(
            f"The profile likelihood of {self._label} could not be followed to its "
            f"{'upper' if side > 0 else 'lower'} bound. Use a Wald interval, or a simpler model."
        )

    def _top(self, start: Array) -> tuple[Array, float, Array]:
        """The best point with the coefficient as at `start`. The value is NaN if none is found."""
        likelihood, free = self._likelihood, self._free

        def derivatives(moves: Array, _: Any) -> tuple[Array, Array, Array]:
            value, gradient, hessian = likelihood.derivatives(start + moves @ free.T)
            return value, gradient @ free, free.T @ hessian @ free

        point = start
        if free.size:
            end = ascend(
                derivatives, None, np.zeros(free.shape[1]), likelihood.events, self._reach, _STEPS
            )
            if not _is_level(end):
                return start, math.nan, start
            point = start + free @ end.point[0]
        value, gradient = likelihood.slope(point[None])
        return point, value.item() if np.isfinite(value) else math.nan, gradient[0]


def _is_level(end: Solution) -> bool:
    """The others may run away while one is held. Their supremum is then the profile's value."""
    level = end.gradient[0] ** 2 <= 1e-6 * abs(end.hessian[0].diagonal())
    return not end.status[0] or bool(np.isfinite(end.hessian).all() and level.all())
