"""Newton's method with a line search, for one problem or a batch of independent ones."""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dposv

from derive.fit.arrays import Array, Index, Mask
from derive.fit.direction import ascent_direction

Problems = slice | Index
# Both take points of shape (B, P), and which problems of the batch those belong to. A value that
# is not finite marks a point outside the domain. `Derivatives` returns new arrays of shapes
# (B,), (B, P) and (B, P, P).
Derivatives = Callable[[Array, Problems], tuple[Array, Array, Array]]
Value = Callable[[Array, Problems], Array]

_SUFFICIENT_RISE = 1e-4  # Armijo's constant
_ROUNDING = 64 * math.ulp(1.0)
_MOST_CUTS = 60


class SolverStatus(IntEnum):
    CONVERGED = 0
    BAD_START = 1
    NO_ASCENT = 2
    FLAT = 3
    TOO_MANY_STEPS = 4


# A problem keeps this status for as long as it runs.
_RUNNING = int(SolverStatus.TOO_MANY_STEPS)
_ALL = slice(None)

EXPLANATIONS = {
    SolverStatus.BAD_START: "the log-likelihood or its derivatives are not finite at the start. "
    "Give other starting values",
    SolverStatus.NO_ASCENT: "no step raises the log-likelihood, though its gradient is not zero. "
    "The maximum may lie on the edge of the parameters' domain; try a simpler model",
    SolverStatus.FLAT: "the log-likelihood is flat or has a saddle, so the data do not determine "
    "all the parameters. Try a simpler model",
    SolverStatus.TOO_MANY_STEPS: "the log-likelihood was still rising at the last step, so it "
    "may have no finite maximum. Try a simpler model or other starting values",
}


class Solution(NamedTuple):
    """The last accepted point of each problem. It is a maximum only where `status` says so.

    There `step` is the Newton step that passed the test: adding it squares the error.
    """

    point: Array
    value: Array
    gradient: Array
    hessian: Array
    status: NDArray[np.int8]
    step: Array


class _Search(NamedTuple):
    derivatives: Derivatives
    value: Value
    tolerance: float
    slack: float
    reach: Array | None


def maximise(
    derivatives: Derivatives,
    start: Array,
    *,
    value: Value | None = None,
    tolerance: float = 1e-14,
    max_steps: int = 100,
    slack: float = _ROUNDING,
    reach: Array | None = None,
) -> Solution:
    """Maximise each problem from its row of `start`.

    A problem has converged when its Hessian is negative definite and the Newton decrement
    gᵀ(-H)⁻¹g is below `tolerance`. The decrement is the squared distance to the maximum in
    standard errors, so it does not depend on units. `value` makes the line search cheaper.
    `slack` is the absolute rounding error of the value, and `reach` the longest step that each
    coordinate may take.
    """
    value = value or (lambda points, problems: derivatives(points, problems)[0])
    search = _Search(derivatives, value, tolerance, slack, reach)
    with np.errstate(all="ignore"):
        point = np.array(start, dtype=float)
        status = np.full(len(point), _RUNNING, dtype=np.int8)
        state = Solution(point, *derivatives(point, _ALL), status, np.zeros(point.shape))
        if len(point) == 1:
            return _climb_alone(state, search, max_steps)
        status[~_finite(state.value, state.hessian)] = SolverStatus.BAD_START
        for _ in range(max_steps):
            if not _advance(state, search):
                break
    return state


def _finite(value: Array, hessian: Array) -> Mask:
    return np.isfinite(value + hessian.sum(axis=(1, 2)))


def _floor(value: Any, search: _Search) -> Any:
    # Near the maximum the rise is lost in the rounding of the value, and the step is still good.
    return value - _ROUNDING * abs(value) - search.slack


def _climb_alone(state: Solution, search: _Search, max_steps: int) -> Solution:
    """Take plain Newton steps without the masks of a batch, which would double a small fit's time.

    Every other kind of step is left to the code for batches.
    """
    if not math.isfinite(state.value[0] + np.add.reduce(state.hessian, None)):
        state.status[0] = SolverStatus.BAD_START
        return state
    for _ in range(max_steps):
        gradient = state.gradient[0]
        _, step, indefinite = dposv(-state.hessian[0], gradient)
        decrement = float(gradient.dot(step))
        if not indefinite and decrement <= search.tolerance:
            state.status[0], state.step[0] = SolverStatus.CONVERGED, step
            break
        if indefinite or (search.reach is not None and any((abs(step) > search.reach).tolist())):
            if not _advance(state, search):
                break
            continue
        floor, rise = _floor(state.value.item(), search), _SUFFICIENT_RISE * decrement
        point = state.point + step
        value, slope, hessian = search.derivatives(point, _ALL)
        if value.item() >= floor + rise and math.isfinite(
            value.item() + np.add.reduce(hessian, None)
        ):
            state = Solution(point, value, slope, hessian, state.status, state.step)
            continue
        only = np.zeros(1, dtype=np.intp)
        _backtrack(state, search, only, step[None], np.array([floor]), np.array([rise]))
        if state.status[0] != _RUNNING:
            break
    return state


def _advance(state: Solution, search: _Search) -> bool:
    """Take one step in each running problem, in place. False when none was left running."""
    running = np.flatnonzero(state.status == _RUNNING)
    if not running.size:
        return False
    problems: Problems = _ALL if running.size == len(state.status) else running
    gradient = state.gradient[problems]
    step, definite = ascent_direction(gradient, state.hessian[problems])
    decrement = np.einsum("bi,bi->b", gradient, step)
    done = decrement <= search.tolerance
    if done.any():
        state.status[running[done]] = np.where(
            definite[done], SolverStatus.CONVERGED, SolverStatus.FLAT
        )
        state.step[running[done]] = step[done]
        if done.all():
            return False
        problems = running = running[~done]
        step, decrement = step[~done], decrement[~done]
    if search.reach is not None:
        excess = (abs(step) / search.reach).max(axis=1, initial=1.0)
        step, decrement = step / excess[:, None], decrement / excess

    floor, rise = _floor(state.value[problems], search), _SUFFICIENT_RISE * decrement
    accepted = _try(state, search.derivatives, problems, step, floor + rise)
    if not accepted.all():
        rest = ~accepted
        _backtrack(state, search, running[rest], step[rest], floor[rest], rise[rest])
    return True


def _try(
    state: Solution, derivatives: Derivatives, problems: Problems, step: Array, least: Array
) -> Mask:
    """Move the problems whose step reaches `least`, with finite derivatives."""
    point = state.point[problems] + step
    trial = (point, *derivatives(point, problems))
    accepted = (trial[1] >= least) & _finite(trial[1], trial[3])
    if accepted.all():
        for kept, new in zip(state[:4], trial, strict=True):
            kept[problems] = new
    else:
        moved = np.arange(len(state.status))[problems][accepted]
        for kept, new in zip(state[:4], trial, strict=True):
            kept[moved] = new[accepted]
    return accepted


def _backtrack(
    state: Solution,
    search: _Search,
    problems: Index,
    step: Array,
    floor: Array,
    rise: Array,
) -> None:
    for cut in range(_MOST_CUTS):
        # A step that halving does not mend is off by orders of magnitude.
        shrink = 0.5 if cut < 4 else 0.125
        step, rise = step * shrink, rise * shrink
        accepted = search.value(state.point[problems] + step, problems) >= floor + rise
        if accepted.any():
            accepted[accepted] = _try(
                state, search.derivatives, problems[accepted], step[accepted], floor[accepted]
            )
            rest = ~accepted
            problems, step, floor, rise = problems[rest], step[rest], floor[rest], rise[rest]
            if not problems.size:
                return
        # What is left to gain is rounding error, and so was any fall.
        if rise.max() < _SUFFICIENT_RISE * search.slack:
            break
    state.status[problems] = SolverStatus.NO_ASCENT
