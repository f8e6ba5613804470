"""One run of the solver, and the verdict on where it ended.

A small Newton decrement does not prove a maximum. Where the likelihood creeps up to a limit, its
slope and curvature fade together, and the decrement with them. What tells the two apart is that
at a maximum the curvature is the same a few more steps away.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from derive.fit.arrays import Array
from derive.fit.core.likelihood import Likelihood
from derive.fit.newton import Derivatives, Solution, SolverStatus, maximise

MAX_STEPS = 400
_ROUND = 20
# The next four are for each event. The tolerance leaves the Hessian right to about 1e-7, and one
# more step, which needs no pass over the data, leaves the estimates right to rounding.
TOLERANCE = 1e-14
SLACK = 1e-11
_NOISY_TOLERANCE = 1e-10
_STALLED = 1e-6
# A variance this many times the one expected at the start is looked into.
_INFLATED = 1e5
_HUGELY_INFLATED = 1e8
_PROBED_STEPS = 10
_SINGULAR = 1e-13
# The longest step on a log or logit scale. A longer one can land on a plateau far past the top.
_LONGEST_STEP = 4.0


class Maximum(NamedTuple):
    point: Array
    value: float
    root: Array  # root @ root.T is the inverse of the information.
    notes: tuple[str, ...] = ()


class Climb(NamedTuple):
    start: Array
    curvature: Array  # The Hessian's diagonal at the start, which gives each coordinate a unit.
    end: Solution
    maximum: Maximum | None

    @property
    def value(self) -> float:
        value = self.end.value.item()
        return value if math.isfinite(value) else -math.inf

    def units(self) -> Array:
        """Each coordinate's standard error as it seemed at the start."""
        units = abs(self.curvature) ** -0.5
        return np.where(np.isfinite(units) & (units > 0), units, 1.0)


def climb(
    likelihood: Likelihood,
    start: Array,
    *,
    trusted: bool = False,
    steps: int = MAX_STEPS,
    tolerance: float = TOLERANCE,
) -> Climb:
    """Run the solver. A start that is not `trusted` may itself lie on a plateau."""
    curvatures: list[Array] = []

    def derivatives(points: Array, _: Any) -> tuple[Array, Array, Array]:
        result = likelihood.derivatives(points)
        if not curvatures:
            curvatures.append(result[2][0].diagonal().copy())
        return result

    end = _ascend(derivatives, likelihood, start, steps, tolerance)
    return Climb(start, curvatures[0], end, _maximum(likelihood, end, curvatures[0], trusted))


def _ascend(
    derivatives: Derivatives, likelihood: Likelihood, start: Array, steps: int, tolerance: float
) -> Solution:
    """Newton's method in rounds, until it ends, gains next to nothing, or runs out of digits."""
    events, longest = likelihood.events, longest_steps(likelihood)
    point, reached = start[None], -math.inf
    for _ in range(steps // _ROUND):
        end = maximise(
            derivatives,
            point,
            value=likelihood.value,
            tolerance=tolerance * events,
            max_steps=_ROUND,
            slack=SLACK * events,
            reach=longest,
        )
        if end.status.item() != SolverStatus.TOO_MANY_STEPS:
            break
        gain = (end.value[0] - reached) / events
        if gain < _STALLED or (gain < _ROUND and _is_singular(end.hessian[0])):
            break
        point, reached = end.point, end.value[0]
    return end


def longest_steps(likelihood: Likelihood) -> Array | None:
    """How far one step may move each coordinate. None where there is no limit."""
    links, layout = likelihood.kernel.links, likelihood.basis.layout
    if all(link == "identity" for link in links):
        return None
    longest = np.empty(layout.size)
    for link, span in zip(links, layout.spans, strict=True):
        longest[span] = np.inf if link == "identity" else _LONGEST_STEP
    return longest


def _maximum(
    likelihood: Likelihood, end: Solution, curvature: Array, trusted: bool
) -> Maximum | None:
    information = -end.hessian[0]
    factor, indefinite = dpotrf(information)
    if indefinite:
        return None
    root = dtrtri(factor)[0]
    score = end.gradient[0].dot(root)
    decrement, value = float(score.dot(score)), end.value.item()
    # Rounding in a kernel can stop the solver short of its tolerance, and yet at the top.
    if not (decrement <= _NOISY_TOLERANCE * likelihood.events and math.isfinite(value)):
        return None
    inflation = max(map(abs, curvature.dot(root * root).tolist()))
    if not (trusted and not end.status[0] and inflation < _INFLATED):
        # Far along a ridge, rounding alone can make the decrement small.
        least = _NOISY_TOLERANCE if inflation > _HUGELY_INFLATED else TOLERANCE
        step = math.sqrt(max(decrement, least * likelihood.events))
        if not _keeps_its_curvature(likelihood, end, root, _PROBED_STEPS * step):
            return None
    return Maximum(end.point[0] + root.dot(score), value + decrement / 2, root)


def _is_singular(hessian: Array) -> bool:
    scale = np.sqrt(abs(hessian.diagonal()))
    scaled = np.nan_to_num(hessian / scale / scale[:, None])
    return bool(abs(np.linalg.eigvalsh(scaled)).min() < _SINGULAR)


def _keeps_its_curvature(
    likelihood: Likelihood, end: Solution, root: Array, distance: float
) -> bool:
    if _is_singular(end.hessian[0]):
        return False
    # Unequal weights give the probe a part along every direction, also one that is a contrast.
    mixture = np.cos(np.arange(len(root)) * 2.0) + 1.5
    probe = distance * root @ (mixture / np.linalg.norm(mixture)) * math.sqrt(len(root))
    for sign in (1, -1):
        hessian = likelihood.derivatives(end.point + sign * probe)[2][0]
        if not abs(root.T @ hessian @ root + np.eye(len(root))).max() < 0.5:
            return False
    return True
