"""What may have happened at an odd interval, and how likely each story makes the next few beats.

The stories are those of Citi, Brown and Barbieri (2012), in one form: some observed intervals stand
for some true ones with the same sum. Two for one is an extra beat, one for two a missed beat, and
two for two a misplaced or premature one. Each likelihood is weighed by its story's prior, and the
times that a story leaves unknown are integrated out.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from derive.fit.arrays import Array
from derive.fit.beats.rhythm import ORDER
from derive.fit.kernel import Kernel

SPAN = 8  # observed intervals on which the stories are compared
LONGEST_RUN = 3  # of false or of missed beats
_FAULT = math.log(1e-3)
_FURTHER_FAULT = math.log(0.03)
_RESET = math.log(3e-4)
# Real hearts have heavier tails than any of the families: a sigh, a swallow, an arousal.
_SURGE, _SURGE_WIDTH = 0.03, 3.0
_LEAST_SHIFT = 0.04  # of an interval
_LEAST_PREMATURITY = 0.15
_PAUSE, _LONGEST_PAUSE = 1.6, 12  # times the expected interval


class Story(NamedTuple):
    """After `skipped` normal intervals, `observed` ones stand for the `true` ones.

    If the rhythm `resets`, one observed interval is no interval of it, and `true` is its forecast.
    """

    skipped: int
    observed: int
    true: list[float]
    log_prior: float
    resets: bool = False


class Scene(NamedTuple):
    """The normal rhythm at a place, the corrected intervals before it, and those observed next."""

    theta: list[float]
    spread: float
    history: list[float]
    ahead: list[float]

    def forecast(self, skipped: int, count: int) -> list[float]:
        known = [*self.history, *self.ahead[:skipped]]
        for _ in range(count):
            lagged = zip(self.theta[1:], reversed(known), strict=False)
            known.append(self.theta[0] + sum(weight * past for weight, past in lagged))
        return known[-count:]

    def shared_out(self, skipped: int, observed: int, count: int) -> tuple[list[float], float]:
        """The likeliest `count` intervals with the observed sum, and the log of their leeway."""
        response = [1.0]
        for _ in range(count - 1):
            lagged = zip(self.theta[1:], reversed(response), strict=False)
            response.append(sum(weight * past for weight, past in lagged))
        on_sum = [sum(response[: count - step]) for step in range(count)]
        size = sum(effect**2 for effect in on_sum)
        expected = self.forecast(skipped, count)
        excess = (sum(self.ahead[skipped : skipped + observed]) - sum(expected)) / size
        true = [
            mean + excess * sum(response[step - k] * on_sum[k] for k in range(step + 1))
            for step, mean in enumerate(expected)
        ]
        leeway = (count - 1) * math.log(self.spread * math.sqrt(math.tau)) - math.log(size) / 2
        return true, leeway


def stories(scene: Scene, skipped: int, counts: range) -> Iterator[Story]:
    """The plausible ones in which a number in `counts` of observed intervals are wrong."""
    ahead, mu = scene.ahead[skipped:], scene.forecast(skipped, 1)[0]
    before = [*scene.history, *scene.ahead[:skipped]][-1]
    for observed in counts if mu > 0 else ():
        beats = max(round(sum(ahead[:observed]) / mu), 1)
        if observed > len(ahead) or observed + beats <= 2 or beats > LONGEST_RUN + 1:
            continue
        # A heart may slow down at once, so only a short interval shows a beat out of place.
        shortest = min(ahead[:observed]) / min(mu, before)
        if observed == beats and shortest > 1 - (
            _LEAST_SHIFT if beats == 2 else _LEAST_PREMATURITY
        ):
            continue
        true, leeway = scene.shared_out(skipped, observed, beats)
        if min(true) > 0 and (abs(true[0] - ahead[0]) > _LEAST_SHIFT * mu or observed != beats):
            # A false beat may lie anywhere in an interval.
            faults = _FAULT + (max(observed, beats) - 2) * _FURTHER_FAULT
            yield Story(skipped, observed, true, faults + leeway - (observed - 1) * math.log(mu))
    is_short = ahead[0] < (1 - _LEAST_PREMATURITY) * min(mu, before)
    if mu > 0 and (is_short or ahead[0] > _PAUSE * max(mu, *scene.history)):
        reach = mu if is_short else _LONGEST_PAUSE * mu
        yield Story(skipped, 1, [mu], _RESET - math.log(reach), resets=True)


def likeliest(kernel: Kernel, scene: Scene, rivals: list[Story]) -> Story:
    width = ORDER + SPAN + LONGEST_RUN
    values = np.full((len(rivals), width), scene.history[-1])
    is_counted, is_later = np.zeros((2, len(rivals), width - ORDER), dtype=bool)
    for row, (skipped, observed, true, _, resets) in enumerate(rivals):
        told = [*scene.ahead[:skipped], *true, *scene.ahead[skipped + observed :]]
        values[row, : ORDER + len(told)] = [*scene.history, *told]
        is_counted[row, : len(told)] = True
        is_counted[row, skipped] &= not resets
        is_later[row, max(skipped + len(true), 2) :] = True
    # A later interval may be another fault, which then says nothing of the rhythm after it.
    usual, reach = scene.forecast(0, 1)[0], 6 * scene.spread
    lags = values.copy()
    is_other = is_later & (np.abs(values[:, ORDER:] - usual) > max(reach, 0.15 * usual))
    lags[:, ORDER:][is_other] = usual
    mu = scene.theta[0] + sum(
        weight * lags[:, ORDER - lag : -lag] for lag, weight in enumerate(scene.theta[1:], 1)
    )
    terms = _log_density(kernel, values[:, ORDER:], np.maximum(mu, 0.1 * usual), scene.spread)
    terms = np.where(is_later, np.logaddexp(terms, _FURTHER_FAULT - math.log(usual)), terms)
    scores = np.where(is_counted, terms, 0).sum(axis=1) + [story.log_prior for story in rivals]
    return rivals[int(np.nan_to_num(scores, nan=-np.inf).argmax())]


def _log_density(kernel: Kernel, intervals: Array, mu: Array, spread: float) -> Array:
    variances = (spread * np.array([1, _SURGE_WIDTH])[:, None, None]) ** 2
    _, dispersion = kernel.from_moments(mu, variances)
    calm, surge = kernel.natural["logpdf"].value(*kernel.prepare(intervals), mu, dispersion)
    return np.logaddexp(calm, surge + math.log(_SURGE))
