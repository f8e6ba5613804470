"""Newton's method with a line search, for one problem or a batch of independent ones."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derive.errors import FitError
from derive.fit.direction import ascent_direction

Array = NDArray[np.float64]
Problems = slice | NDArray[np.intp]
# Both take points of shape (B, P), and which problems of the batch those belong to. A value that
# is not finite marks a point outside the domain. `Derivatives` returns new arrays of shapes
# (B,), (B, P) and (B, P, P).
Derivatives = Callable[[Array, Problems], tuple[Array, Array, Array]]
Value = Callable[[Array, Problems], Array]

_SUFFICIENT_RISE = 1e-4  # Armijo's constant
_ROUNDING = 64 * np.finfo(float).eps
_MOST_CUTS = 60


class Status(IntEnum):
    CONVERGED = 0
    BAD_START = 1
    NO_ASCENT = 2
    FLAT = 3
    TOO_MANY_STEPS = 4


EXPLANATIONS = {
    Status.BAD_START: "the log-likelihood or its derivatives are not finite at the start. "
    "Give other starting values",
    Status.NO_ASCENT: "no step raises the log-likelihood, though its gradient is not zero. "
    "The maximum may lie on the edge of the parameters' domain; try a simpler model",
    Status.FLAT: "the log-likelihood is flat or has a saddle, so the data do not determine all "
    "the parameters. Try a simpler model",
    Status.TOO_MANY_STEPS: "the log-likelihood was still rising at the last step, so it may have "
    "no finite maximum. Try a simpler model or other starting values",
}


class Solution(NamedTuple):
    """The last accepted point of each problem. It is a maximum only where `status` says so."""

    point: Array
    value: Array
    gradient: Array
    hessian: Array
    status: NDArray[np.int8]


def maximise(
    derivatives: Derivatives,
    start: Array,
    *,
    value: Value | None = None,
    tolerance: float = 1e-14,
    max_steps: int = 100,
) -> Solution:
    """Maximise each problem from its row of `start`.

    A problem has converged when its Hessian is negative definite and the Newton decrement
    gᵀ(-H)⁻¹g is below `tolerance`. The decrement is the squared distance to the maximum in
    standard errors, so it does not depend on units. `value` makes the line search cheaper.
    """
    with np.errstate(all="ignore"):
        point = np.array(start, dtype=float)
        state = Solution(
            point,
            *derivatives(point, slice(None)),
            np.full(len(point), Status.TOO_MANY_STEPS, dtype=np.int8),
        )
        state.status[~_finite(state.value, state.hessian)] = Status.BAD_START
        value = value or (lambda points, problems: derivatives(points, problems)[0])
        for _ in range(max_steps):
            if not _advance(state, derivatives, value, tolerance):
                break
    return state


def require_maximum(solution: Solution) -> None:
    """Raise, with cause and remedy, unless every problem converged."""
    if solution.status.any():
        raise FitError(f"The fit failed: {EXPLANATIONS[Status(solution.status.max())]}.")


def _finite(value: Array, hessian: Array) -> NDArray[np.bool_]:
    return np.isfinite(value + hessian.sum(axis=(1, 2)))


def _advance(state: Solution, derivatives: Derivatives, value: Value, tolerance: float) -> bool:
    """Take one step in each running problem, in place. False when none was left running."""
    running = np.flatnonzero(state.status == Status.TOO_MANY_STEPS)
    if not running.size:
        return False
    problems: Problems = slice(None) if running.size == len(state.status) else running
    gradient = state.gradient[problems]
    step, definite = ascent_direction(gradient, state.hessian[problems])
    decrement = np.einsum("bi,bi->b", gradient, step)
    done = decrement <= tolerance
    if done.any():
        state.status[running[done]] = np.where(definite[done], Status.CONVERGED, Status.FLAT)
        if done.all():
            return False
        problems = running = running[~done]
        step, decrement = step[~done], decrement[~done]

    # Near the maximum the rise is lost in the rounding of the value, and the step is still good.
    floor = state.value[problems] - _ROUNDING * (np.abs(state.value[problems]) + 1)
    rise = _SUFFICIENT_RISE * decrement
    accepted = _try(state, derivatives, problems, step, floor + rise)
    if not accepted.all():
        rest = ~accepted
        _backtrack(state, derivatives, value, running[rest], step[rest], floor[rest], rise[rest])
    return True


def _try(
    state: Solution, derivatives: Derivatives, problems: Problems, step: Array, least: Array
) -> NDArray[np.bool_]:
    """Move the problems whose step reaches `least`, with finite derivatives."""
    point = state.point[problems] + step
    trial = (point, *derivatives(point, problems))
    accepted = (trial[1] >= least) & _finite(trial[1], trial[3])
    if accepted.all():
        for kept, new in zip(state, trial, strict=False):
            kept[problems] = new
    else:
        moved = np.arange(len(state.status))[problems][accepted]
        for kept, new in zip(state, trial, strict=False):
            kept[moved] = new[accepted]
    return accepted


def _backtrack(
    state: Solution,
    derivatives: Derivatives,
    value: Value,
    problems: NDArray[np.intp],
    step: Array,
    floor: Array,
    rise: Array,
) -> None:
    for cut in range(_MOST_CUTS):
        # A step that halving does not mend is off by orders of magnitude.
        shrink = 0.5 if cut < 4 else 0.125
        step, rise = step * shrink, rise * shrink
        accepted = value(state.point[problems] + step, problems) >= floor + rise
        if accepted.any():
            accepted[accepted] = _try(
                state, derivatives, problems[accepted], step[accepted], floor[accepted]
            )
            problems, step, floor, rise = (a[~accepted] for a in (problems, step, floor, rise))
            if not problems.size:
                return
    state.status[problems] = Status.NO_ASCENT
