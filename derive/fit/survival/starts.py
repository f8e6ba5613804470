"""Starting values: from the moments of the times, or by a search where a family gives none."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from derive.fit.arrays import Array
from derive.fit.kernel import Kernel
from derive.fit.survival.basis import Basis
from derive.fit.survival.rows import Rows, Tally

_SEARCH_ROWS = 96
_SEARCH_POINTS = 4096
_SEARCH_STARTS = 8
_SHIFT = 1e-3


class Moments(NamedTuple):
    """Rough moments of the times and of their logarithms: the arguments of a kernel's start."""

    mean: float
    sd: float
    log_mean: float
    log_sd: float


class Starts:
    """Points from which to climb, in the coordinates of a basis."""

    def __init__(self, kernel: Kernel, basis: Basis, sample: Rows, tally: Tally) -> None:
        self._kernel, self._basis, self._sample = kernel, basis, sample
        self._location = kernel.parameters.index(kernel.location)
        self._positive = kernel.support == "positive"
        self._times = sample.rough_times()
        # The scale on which covariates are taken to shift the times.
        response = np.log(self._times) if self._positive else self._times
        self._describe(response)
        if tally.events < tally.rows:
            # A censored time is moved on by a guess at the rest of its life (Buckley and James).
            rest = self._spread * (0.65 + 0.5 * math.log(tally.rows / tally.events))
            self._describe(response - rest * sample.events(), rest)

    def _describe(self, response: Array, shift: float = 0.0) -> None:
        mean = float(np.add.reduce(response)) / len(response)
        self._centre, self._residuals = mean + shift, response - mean
        self._spread = math.sqrt(self._residuals.dot(self._residuals) / len(response)) or 1.0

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
        grid = _grid([_candidates(link, moments) for link in self._kernel.links])
        values = self._rough_loglik(grid)
        chosen: list[Array] = []
        for index in np.argsort(-values)[: max(np.isfinite(values).sum(), 1)]:
            if all((grid[index] != other).sum() >= min(2, len(other)) for other in chosen):
                chosen.append(grid[index])
                if len(chosen) == _SEARCH_STARTS:
                    break
        return chosen

    def _rough_loglik(self, grid: Array) -> Array:
        """On a few rows, without covariates, and with an interval's event at its middle."""
        kernel, sample = self._kernel, self._sample
        parameters = list(grid.T[:, :, None])
        weights = np.ones(sample.size) if sample.weights is None else sample.weights
        total = np.zeros(len(grid))
        # Events and censored rows are thinned apart, so that rare events are not lost.
        events = sample.events() > 0
        for name, mask in (("logpdf", events), ("logsf", ~events)):
            stride = mask.sum() // _SEARCH_ROWS + 1
            rows = np.flatnonzero(mask)[::stride]
            if not rows.size:
                continue
            terms = kernel.linked[name].value(*kernel.prepare(self._times[rows]), *parameters)
            if sample.entry is not None:
                entry = sample.entry[rows]
                at_entry = kernel.linked["logsf"].value(*kernel.prepare(entry), *parameters)
                at_entry = np.where(at_entry > -1e8, at_entry, np.nan)
                terms = terms - np.where(entry > 0, at_entry, 0.0)
            total += (terms * weights[rows]).sum(axis=-1) * mask.sum() / rows.size
        return np.where(np.isfinite(total), total, -np.inf)


def _candidates(link: str, moments: Moments) -> list[float]:
    """Link-scale values for a parameter that may be a shape, a scale, a rate or a location."""
    mean, sd, log_mean, log_sd = moments
    if link == "logit":
        return [-2.0, 0.0, 2.0]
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
