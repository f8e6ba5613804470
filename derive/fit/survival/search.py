"""Climb from several starts where one is not enough, and choose among the outcomes."""

from collections.abc import Iterable, Sequence

import numpy as np

from derive.fit.assemble import Array
from derive.fit.survival.climb import Climb, climb, reach
from derive.fit.survival.likelihood import Likelihood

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
    # A family's own start is to be believed sooner than the points of a grid.
    guided = likelihood.kernel.start is not None
    climbs: list[Climb] = []
    for start in starts:
        best = climb(likelihood, start)
        climbs.append(best)
        if len(climbs) > 1:
            best = _highest(climbs, likelihood)
        if guided and best.maximum is not None:
            break
        alike = sum(each.value > best.value - _ALIKE * likelihood.events for each in climbs)
        if alike >= (2 if guided else 3) or (guided and len(climbs) >= 4 and best.value > -np.inf):
            break
    if best.maximum is None or not may_have_several_maxima(likelihood):
        return best, None
    explored = [
        climb(likelihood, start, steps=_EXPLORING_STEPS) for start in _along_ridge(likelihood, best)
    ]
    best = _highest([best, *(each for each in explored if each.maximum is not None)], likelihood)
    highest = _highest([best, *explored], likelihood)
    if highest.value - best.value < _ALIKE * likelihood.events:
        return best, None
    if len(likelihood.kernel.parameters) > 2:
        # As with a mixture, this maximum is the usual estimate even though a limit is higher.
        return best, highest
    onward = climb(likelihood, highest.end.point[0], trusted=False)
    return onward._replace(start=best.start, curvature=best.curvature), None


def _highest(climbs: Sequence[Climb], likelihood: Likelihood) -> Climb:
    """Among equals a maximum counts first, and then the earliest."""
    least = max(each.value for each in climbs) - _EQUAL * likelihood.events
    level = [each for each in climbs if each.value >= least]
    return next((each for each in level if each.maximum is not None), level[0])


def _along_ridge(likelihood: Likelihood, found: Climb) -> list[Array]:
    """Starts to either side along the least determined direction, if the top is not a parabola."""
    assert found.maximum is not None
    point, value, root, _ = found.maximum
    units = found.units()
    directions, lengths, _ = np.linalg.svd(root / units[:, None])
    step = 3 * lengths[0] * directions[:, 0] * units
    if (longest := reach(likelihood)) is not None:
        step /= (abs(step) / longest).max(initial=1.0)
    expected = np.sum(np.linalg.solve(root, step) ** 2) / 2
    sides = (point + step, point - step)
    drops = [value - likelihood.value(side[None]).item() for side in sides]
    return [] if all(0.6 < drop / expected < 1.6 for drop in drops) else list(sides)
