"""Starting values: from the moments of the responses, or by a search where a family gives none."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from derive.fit.arrays import Array
from derive.fit.core.basis import Basis
from derive.fit.core.rows import Rows, Tally
from derive.fit.core.task import RowLikelihood

SEARCH_ROWS = 96
_SEARCH_POINTS = 4096
_SEARCH_STARTS = 8
_SHIFT = 1e-3


class Moments(NamedTuple):
    """Rough moments of the responses and of their logarithms: the arguments of a kernel's start."""

    mean: float
    sd: float
    log_mean: float
    log_sd: float


class Starts:
    """Points from which to climb, in the coordinates of a basis."""

    def __init__(self, task: RowLikelihood, basis: Basis, sample: Rows, tally: Tally) -> None:
        kernel = task.kernel
        self._task, self._kernel, self._basis, self._sample = task, kernel, basis, sample
        self._location = kernel.location_index
        self._positive = kernel.support == "positive"
        self._centre, self._spread, self._residuals = task.spread(sample, tally)

    def __iter__(self) -> Iterator[Array]:
        """The most promising first. The later ones are worked out only if they are asked for."""
        if self._kernel.start is not None:
            if self._sample.covariates[self._location] is not None:
                yield self._regression()
            yield self._point(self._kernel.start(*self._moments(self._spread)))
        yield from map(self._point, self._search())

    def _moments(self, spread: float, shift: float = 0.0) -> Moments:
        centre = self._centre + shift
        if not self._positive:
            size = math.hypot(centre, spread)
            return Moments(centre, spread, math.log(size), spread / size)
        # A gamma's moments, roughly: unlike the sample's, they bear a heavy tail.
        variation = spread / math.sqrt(1 + spread / 2)
        mean = np.exp(centre + variation**2 / 2)
        return Moments(mean, mean * variation, centre, spread)

    def _regression(self) -> Array:
        """Least squares of the response on the location's covariates, as survreg starts."""
        sample, location = self._sample, self._location
        whitening, matrix = self._basis.whitenings[location], sample.covariates[location]
        assert whitening is not None and matrix is not None
        slopes = whitening.matrix.dot(self._residuals.dot(matrix)) / sample.size
        explained = float(slopes.dot(slopes)) / self._spread**2
        spread = self._spread * math.sqrt(max(1 - explained, 1e-6))
        constants = self._kernel.start(*self._moments(spread))
        shifted = self._kernel.start(*self._moments(spread, _SHIFT * spread))
        response = (shifted[location] - constants[location]) / (_SHIFT * spread)
        point = self._point(constants)
        point[self._basis.layout.slopes[location]] += slopes * response
        return point

    def _point(self, constants: Iterable[Any]) -> Array:
        """The point at which each parameter is as near its constant as its design allows."""
        layout, sample = self._basis.layout, self._sample
        point = np.zeros(layout.size)
        for i, constant in enumerate(constants):
            if i == self._location and sample.offset is not None:
                constant = constant - sample.offset.mean()
            if layout.intercepts[i]:
                point[layout.spans[i].start] = constant
            elif (design := self._basis.designs(sample.covariates)[i]) is not None:
                point[layout.spans[i]] = constant * design.mean(axis=1)
        return point

    def _search(self) -> list[Array]:
        """The best of a grid of plausible constants, no two of them neighbours."""
        moments = self._moments(self._spread)
        known = self._task.known_starts(self._sample)
        far: dict[str, list[float]] = {}
        if self._kernel.moving_edge:
            # A bound must start beyond all the responses.
            far["log"] = [
                moments.log_mean + side * 12 * max(moments.log_sd, 0.5) for side in (-1, 1)
            ]
            far["identity"] = [moments.mean + side * 12 * moments.sd for side in (-1, 1)]
        links = enumerate(self._kernel.links)
        grid = _grid(
            [
                [known[i]] if i in known else _candidates(link, moments) + far.get(link, [])
                for i, link in links
            ]
        )
        values = self._task.rough_loglik(self._sample, list(grid.T[:, :, None]))
        values = np.where(np.isfinite(values), values, -np.inf)
        chosen: list[Array] = []
        for index in np.argsort(-values)[: max(np.isfinite(values).sum(), 1)]:
            if all((grid[index] != other).sum() >= min(2, len(other)) for other in chosen):
                chosen.append(grid[index])
                if len(chosen) == _SEARCH_STARTS:
                    break
        return chosen


def _candidates(link: str, moments: Moments) -> list[float]:
    """Link-scale values for a parameter that may be a shape, a scale, a rate or a location."""
    mean, sd, log_mean, log_sd = moments
    if link == "logit":
        return [-2.0, 0.0, 2.0]
    if link in ("probit", "cloglog"):
        return [-1.5, 0.0, 1.0]
    dispersion = math.log(log_sd)
    if link == "log":
        shapes = [0.0, 1.0, -1.0, dispersion, -dispersion, -2 * dispersion]
        scales = [log_mean, log_mean + 1, np.log(sd), 2 * np.log(sd), log_mean - 2 * dispersion]
        rates = [-log_mean, -log_mean - 2, -log_mean - 1 / log_sd, -np.log(sd), -log_mean / log_sd]
        # Values within a factor of two of each other would lead to the same place.
        return list({round(value / 0.7, 0): value for value in rates + scales + shapes}.values())
    numbers = [0.1, 1.0, -1.0, dispersion, log_sd, 1 / log_sd]
    logs = [log_mean, -log_mean, -log_mean / log_sd]
    return [*numbers, *logs, mean, sd, 1 / sd, 0.1 / sd, -1 / sd]


def _grid(candidates: list[list[float]]) -> Array:
    if math.prod(map(len, candidates)) <= _SEARCH_POINTS:
        return np.array(list(itertools.product(*candidates)))
    random = np.random.default_rng(0)
    return np.column_stack([random.choice(each, _SEARCH_POINTS) for each in candidates])
