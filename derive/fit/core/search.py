"""Climb from several starts where one is not enough, and choose among the outcomes."""

from collections.abc import Iterable, Sequence

import numpy as np

from derive.fit.arrays import Array
from derive.fit.core.climb import Climb, climb, longest_steps
from derive.fit.core.likelihood import Likelihood
from derive.fit.maxima import highest

# For each event: log-likelihoods this close are equal, and failures this close are one failure.
_EQUAL = 1e-9
_ALIKE = 1e-4
_EXPLORING_STEPS = 40
_FEW_EVENTS = 4  # For each coefficient.


def may_have_several_maxima(likelihood: Likelihood) -> bool:
    kernel = likelihood.kernel
    few_events = likelihood.event_rows < _FEW_EVENTS * likelihood.basis.layout.size
    return kernel.start is None or len(kernel.parameters) > 2 or few_events


def search(likelihood: Likelihood, starts: Iterable[Array]) -> tuple[Climb, Climb | None]:
    """The best climb, and one that rose higher without reaching a maximum, if there is one."""
    best = _from_starts(likelihood, starts)
    if best.maximum is None or not may_have_several_maxima(likelihood):
        return best, None
    explored = [
        climb(likelihood, start, steps=_EXPLORING_STEPS) for start in _along_ridge(likelihood, best)
    ]
    best = _highest([best, *(each for each in explored if each.maximum is not None)], likelihood)
    top = _highest([best, *explored], likelihood)
    if top.value - best.value < _ALIKE * likelihood.events:
        return best, None
    onward = climb(likelihood, top.end.point[0])
    onward = onward._replace(start=best.start, curvature=best.curvature)
    # As with a mixture, a flexible family's local maximum is the usual estimate.
    usual = onward.maximum is None and len(likelihood.kernel.parameters) > 2
    return (best, onward) if usual else (onward, None)


def _from_starts(likelihood: Likelihood, starts: Iterable[Array]) -> Climb:
    """A family's own start is believed at once. Points of a grid must bear each other out."""
    guided = likelihood.kernel.start is not None
    climbs: list[Climb] = []
    for start in starts:
        climbs.append(climb(likelihood, start, trusted=guided and not climbs))
        best = climbs[0] if len(climbs) == 1 else _highest(climbs, likelihood)
        if guided and best.maximum is not None:
            return best
        alike = sum(each.value > best.value - _ALIKE * likelihood.events for each in climbs)
        if guided and best.value > -np.inf and (alike >= 2 or len(climbs) >= 4):
            break
        if alike >= 3 and best.maximum is not None:
            return best
    if best.maximum is None and any(likelihood.basis.layout.widths) and best.value > -np.inf:
        # Slopes that set off the wrong way can carry a mixture's share to its bound.
        mirrored = best.start.copy()
        for slopes in likelihood.basis.layout.slopes:
            mirrored[slopes] = -best.end.point[0, slopes] / 2
        best = _highest([best, climb(likelihood, mirrored)], likelihood)
    return best


def _highest(climbs: Sequence[Climb], likelihood: Likelihood) -> Climb:
    """Among equals a maximum counts first, and then the earliest."""
    ranked = sorted(climbs, key=lambda each: each.maximum is None)
    values = np.array([each.value for each in ranked])
    return ranked[highest(np.zeros(len(ranked), np.intp), values, _EQUAL * likelihood.events)[0]]


def _along_ridge(likelihood: Likelihood, found: Climb) -> list[Array]:
    """Starts to either side along the least determined direction, if the top is not a parabola."""
    assert found.maximum is not None
    point, value, root, _ = found.maximum
    units = found.units()
    directions, lengths, _ = np.linalg.svd(root / units[:, None])
    step = 3 * lengths[0] * directions[:, 0] * units
    if (longest := longest_steps(likelihood)) is not None:
        step /= (abs(step) / longest).max(initial=1.0)
    expected = np.sum(np.linalg.solve(root, step) ** 2) / 2
    sides = (point + step, point - step)
    drops = [value - likelihood.value(side[None]).item() for side in sides]
    return [] if all(0.6 < drop / expected < 1.6 for drop in drops) else list(sides)
