"""Which beats the window holds at each step.

That changes only when a beat enters or leaves, so time falls into segments of constant rows.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from derive.errors import InputError
from derive.fit.arrays import Array, Index
from derive.fit.beats.series import MAX_ORDER, checked_count, checked_positive, least_beats

MAX_STEPS = 1_000_000_000
_STEPS_AT_ONCE = 2**17
_BEATS_AT_ONCE = 640
_NUMBERS_AT_ONCE = 2**21


@dataclass(frozen=True)
class Settings:
    """The options of a track."""

    order: int
    window: float
    delta: float
    alpha: float
    censoring: bool

    def __post_init__(self) -> None:
        checked_count(self.order, "order", 0, MAX_ORDER)
        checked_positive(self.window, "window")
        checked_positive(self.delta, "delta")
        checked_positive(self.alpha, "alpha", or_zero=True)


class Stretch(NamedTuple):
    """Consecutive steps, and the segments that cover the same time."""

    time: Array
    steps: Index  # how many of them each segment holds
    edges: Array  # one more than there are segments
    oldest: Index  # each segment's first and last beat
    newest: Index
    last_beat: Array  # the time of the newest


class Span(NamedTuple):
    """Where a stretch lies, in time and among the steps."""

    begin: float
    end: float
    steps: range


class Schedule:
    """The steps of a recording, in stretches of bounded size."""

    def __init__(self, times: Array, settings: Settings) -> None:
        self._times, self._window, self._delta = times, settings.window, settings.delta
        self._start = float(times[0] + settings.window)
        # The window is closed at both ends. Decimal times often put a beat exactly on one of
        # them, and rounding must not decide whether it is inside.
        self._slack = max(1e-8, 8 * math.ulp(max(abs(times[0]), abs(times[-1]))))
        self._enters = times - self._slack
        self._leaves = times + settings.window + self._slack
        held = np.arange(1, len(times) + 1) - self._leaves.searchsorted(times)
        self._most_beats = int(held.max())
        self._check(settings.order)
        # A window's weights, and the Hessians that the solver holds for it.
        self._numbers_per_beat = self._most_beats + 4 * (settings.order + 2) ** 2
        self.first_covered = int(times.searchsorted(self._start - self._slack))
        self.steps = math.floor((times[-1] + self._slack / 2 - self._start) / self._delta) + 1

    def spans(self) -> list[Span]:
        beats = max(1, min(_BEATS_AT_ONCE, _NUMBERS_AT_ONCE // self._numbers_per_beat))
        by_beats = self._times[self._times > self._start][beats:-1:beats]
        end = max(self._times[-1], self._start)
        cuts = [self._start]
        for cut in *by_beats, end:
            pieces = math.ceil((cut - cuts[-1]) / self._delta / _STEPS_AT_ONCE)
            cuts.extend(np.linspace(cuts[-1], cut, max(pieces, 1) + 1)[1:])
        firsts = [math.ceil((cut - self._start) / self._delta) for cut in cuts[:-1]]
        ranges = (range(*ends) for ends in pairwise([*firsts, self.steps]))
        return list(map(Span, cuts, cuts[1:], ranges))

    def stretch(self, span: Span) -> Stretch:
        begin, end = span.begin, span.end
        steps = np.arange(span.steps.start, span.steps.stop, dtype=float)
        entering = slice(*self._enters.searchsorted([begin, end], "right"))
        leaving = slice(*self._leaves.searchsorted([begin, end], "right"))
        starts = np.sort(np.concatenate([[begin], self._enters[entering], self._leaves[leaving]]))
        time = self._start + steps * self._delta
        self._settle_ties(time, self._times[entering], self._times[leaving])
        newest = self._enters.searchsorted(starts, "right") - 1
        return Stretch(
            time,
            np.diff(time.searchsorted(starts[1:]), prepend=0, append=len(time)),
            np.append(starts, end),
            self._leaves.searchsorted(starts, "right"),
            newest,
            self._times[newest],
        )

    def _settle_ties(self, time: Array, entering: Array, leaving: Array) -> None:
        """Move tied steps by their rounding error, so plain comparisons find the same window."""
        if not time.size:
            return
        exits = leaving + self._window
        exits = np.where(exits - self._window > leaving, np.nextafter(exits, -np.inf), exits)
        for moments in exits, entering:
            step = np.minimum(time.searchsorted(moments - self._slack), len(time) - 1)
            tied = np.abs(time[step] - moments) < self._slack
            time[step[tied]] = moments[tied]

    def _check(self, order: int) -> None:
        length = float(self._times[-1] - self._times[0])
        if length < self._window - self._slack / 4:
            raise InputError(
                f"The recording lasts {length:g} s, less than the window of {self._window:g} s. "
                "Use a shorter window or a longer recording."
            )
        if self._most_beats < least_beats(order):
            raise InputError(
                f"Too few beats: order {order} needs {least_beats(order)} in a window, and no "
                f"window of {self._window:g} s holds more than {self._most_beats}. Use a lower "
                "order or a longer window, and check that the times are in seconds."
            )
        if (length - self._window) / self._delta > MAX_STEPS:
            raise InputError(
                f"A delta of {self._delta:g} s over {length:g} s gives more than {MAX_STEPS:,} "
                "steps. Use a larger delta, and check that the times are in seconds."
            )
