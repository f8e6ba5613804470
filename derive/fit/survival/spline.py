"""Royston-Parmar splines: the basis, and a generated kernel of the tangent put together with it."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.files.spelling import counted, find_name
from derive.fit.arrays import Array
from derive.fit.core.inputs import Dataset
from derive.fit.core.rows import Rows
from derive.fit.kernel import Kernel, KernelTerm, RowDerivatives, shipped_kernel

SCALES = ("hazard", "odds", "normal")
MAX_KNOTS = 20
_GRID = 400


class SplineKernel(Kernel):
    """Its parameters are flexsurv's γ. `knots` are log times, the two boundary ones among them."""

    def __init__(self, scale: str, knots: Array) -> None:
        tangent = shipped_kernel(f"spline_{scale}")
        self.__dict__.update(vars(tangent))
        self.scale, self.knots, self._tangent = scale, knots, tangent
        self.name, self.location = "spline", "gamma0"
        self.parameters = tuple([f"gamma{j}" for j in range(len(knots))])
        self.links = ("identity",) * len(knots)
        inner = len(knots) - 2
        self.natural = self.linked = {
            name: KernelTerm(
                partial(_value, term.value, inner), partial(_chain, term.derivatives, inner)
            )
            for name, term in tangent.linked.items()
        }
        self.prepare = self._prepare
        self.start = lambda *moments: (*tangent.start(*moments), *(0.0,) * inner)

    def _prepare(self, times: Array) -> tuple[Any, ...]:
        levels, slopes = _basis(np.log(times), self.knots)
        return *self._tangent.prepare(times), *levels, *slopes

    def falls(self, gammas: Array) -> bool:
        """Whether the spline falls anywhere, where the hazard is then negative."""
        slopes = _basis(np.linspace(self.knots[0], self.knots[-1], _GRID), self.knots)[1]
        return bool((gammas[1] + gammas[2:] @ slopes).min() < 0)

    def __reduce__(self) -> Any:
        return SplineKernel, (self.scale, self.knots)


def unplaced(scale: str, knots: int) -> SplineKernel:
    """A kernel with so many inner knots, which serves to read the rows that will place them."""
    if isinstance(knots, bool) or not isinstance(knots, Integral) or not 0 <= knots <= MAX_KNOTS:
        raise InputError(f"knots must be a whole number from 0 to {MAX_KNOTS}, not {knots!r}.")
    return SplineKernel(find_name(SCALES, scale, kind="scale"), np.arange(knots + 2.0))


def placed(kernel: SplineKernel, dataset: Dataset) -> SplineKernel:
    """The knots lie at the extremes of the events' log times, and at even quantiles between."""
    times, weights = np.concatenate(dataset.partitions.gather(_event_times), axis=1)
    order = np.argsort(times)
    log_times, weights = np.log(times[order]), weights[order]
    # A row of weight 2 counts as two. Weights that are no counts are only relative.
    ends = np.cumsum(weights if (weights % 1 == 0).all() else weights / weights.mean())
    places = np.linspace(0, ends[-1] - 1, len(kernel.knots))
    below, above = (
        log_times[np.minimum(ends.searchsorted(np.floor(places) + step, "right"), len(ends) - 1)]
        for step in (0, 1)
    )
    knots = below + places % 1 * (above - below)
    knots[[0, -1]] = log_times[[0, -1]]
    if len(np.unique(times)) < len(knots) > 2:
        raise InputError(
            f"{counted(len(knots) - 2, 'inner knot')} need {len(knots)} distinct times of events, "
            f"and there are {len(np.unique(times))}. Use fewer knots."
        )
    if len(knots) > 2 and not (np.diff(knots) > 0).all():
        raise InputError(
            f"with {counted(len(knots) - 2, 'inner knot')}, two knots fall on the same time: the "
            f"events have {counted(len(np.unique(times)), 'distinct time')}. Use fewer knots."
        )
    return SplineKernel(kernel.scale, knots)


def _event_times(rows: Rows) -> Array:
    events = rows.outcome.events() > 0
    weights = rows.weights_or_ones
    return np.array([rows.outcome.rough_times()[events], weights[events]])


def _basis(x: Array, knots: Array) -> tuple[Array, Array]:
    """For each inner knot's natural cubic, the level and the slope of its tangent at x."""
    beyond = np.maximum(x - knots.reshape(-1, *(1,) * np.ndim(x)), 0)
    share = (knots[-1] - knots[1:-1]) / (knots[-1] - knots[0] or 1)
    share = share.reshape(-1, *(1,) * np.ndim(x))
    squares = beyond * beyond
    value, slope = (
        power[1:-1] - share * power[0] - (1 - share) * power[-1]
        for power in (squares * beyond, 3 * squares)
    )
    return value - x * slope, slope


def _tangent(
    inner: int, arguments: Sequence[Any]
) -> tuple[list[Any], Sequence[Any], Sequence[Any]]:
    """The tangent kernel's arguments, and the columns of its level and of its slope."""
    first = len(arguments) - 3 * inner - 2
    levels, slopes = arguments[first : first + inner], arguments[first + inner : -inner - 2]
    level, slope, *gammas = arguments[-inner - 2 :]
    for gamma, by_level, by_slope in zip(gammas, levels, slopes, strict=True):
        level, slope = level + gamma * by_level, slope + gamma * by_slope
    return [*arguments[:first], level, slope], levels, slopes


def _value(value: Callable[..., Any], inner: int, *arguments: Any) -> Any:
    return value(*_tangent(inner, arguments)[0])


def _chain(
    derivatives: Callable[..., RowDerivatives], inner: int, *arguments: Any
) -> RowDerivatives:
    """The assembler's chain rule, within one row."""
    inputs, levels, slopes = _tangent(inner, arguments)
    value, (g_level, g_slope), (h_level, h_both, h_slope) = derivatives(*inputs)
    columns = list(zip(levels, slopes, strict=True))
    by_level = [h_level * a + h_both * b for a, b in columns]
    by_slope = [h_both * a + h_slope * b for a, b in columns]
    rest = [by_level[j] * a + by_slope[j] * b for j in range(inner) for a, b in columns[j:]]
    gradient = (g_level, g_slope, *(g_level * a + g_slope * b for a, b in columns))
    return value, gradient, (h_level, h_both, *by_level, h_slope, *by_slope, *rest)
