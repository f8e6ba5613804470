"""Confidence intervals from the profile likelihood."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from derive.errors import FitError, InputError
from derive.fit.arrays import Array
from derive.fit.core.climb import SLACK, TOLERANCE, longest_steps
from derive.fit.core.fitted import Fitted
from derive.fit.core.likelihood import Likelihood
from derive.fit.newton import Solution, SolverStatus, maximise
from derive.fit.parallel import one_blas_thread

_MOST_TRIALS = 80
_MOST_FAILURES = 6
_ROUNDS, _STEPS = 25, 6
_STALLED = 1e-4
_RUNAWAY_PRECISION = 1e-3
_NEAR = 1.5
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
        self._alone = free[index] * self._error / row[index]
        free[pivot] = -row / row[pivot]
        self._free = np.delete(free, pivot, axis=1)
        longest = longest_steps(likelihood)
        self._reach = None if longest is None else np.delete(longest, pivot)

    def bound(self, side: int, height: float) -> float:
        """Newton's method on the signed root, which is near linear, kept within a bracket."""
        inside, outside, distance, reached = 0.0, math.inf, height, 0.0
        # The last point that was found, its distance, and the way on from there.
        anchor, anchored, path, failures = self._maximum.point, 0.0, side * self._path, 0
        for _ in range(_MOST_TRIALS):
            onward = distance - anchored
            # Where the others are running away, their path is no guide.
            starts = [anchor + onward * path, anchor + side * onward * self._alone]
            starts.append(self._maximum.point + side * distance * self._alone)
            heights = [
                np.nan_to_num(self._likelihood.value(start[None]), nan=-np.inf) for start in starts
            ]
            point, value, gradient, is_top = self._top(starts[np.argmax(heights)])
            root = math.sqrt(2 * max(self._maximum.value - value, 0.0))
            precision = _PRECISION if is_top else _RUNAWAY_PRECISION
            if abs(root - height) < precision or outside - inside < _PRECISION:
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
                inside, reached = distance, root
            else:
                outside = distance
            if root < _NEAR * height:
                path = (point - anchor) / onward if is_top else side * self._alone
                anchor, anchored = point, distance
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

    def _top(self, start: Array) -> tuple[Array, float, Array, bool]:
        """The best point with the coefficient as at `start`, and whether that is a true maximum.

        The others may run away while it is held. Their supremum is then the profile's value, once
        a round of steps gains next to nothing. The value is NaN if none is found.
        """
        likelihood, free = self._likelihood, self._free

        def derivatives(moves: Array, _: Any) -> tuple[Array, Array, Array]:
            value, gradient, hessian = likelihood.derivatives(start + moves @ free.T)
            return value, gradient @ free, free.T @ hessian @ free

        moves, before, is_top = np.zeros((1, free.shape[1])), -math.inf, True
        for _ in range(_ROUNDS if free.size else 0):
            end = maximise(
                derivatives,
                moves,
                tolerance=TOLERANCE * likelihood.events,
                max_steps=_STEPS,
                slack=SLACK * likelihood.events,
                reach=self._reach,
            )
            moves, gain, before = end.point, end.value[0] - before, end.value[0]
            is_top = end.status[0] == SolverStatus.CONVERGED
            if end.status[0] != SolverStatus.TOO_MANY_STEPS or gain < _STALLED:
                break
        if not (is_top or gain < _STALLED or _is_level(end)):
            return start, math.nan, start, False
        point = start + free @ moves[0]
        value, gradient = likelihood.slope(point[None])
        return point, value.item() if np.isfinite(value) else math.nan, gradient[0], bool(is_top)


def _is_level(end: Solution) -> bool:
    level = end.gradient[0] ** 2 <= 1e-6 * abs(end.hessian[0].diagonal())
    return bool(np.isfinite(end.hessian).all() and level.all())
