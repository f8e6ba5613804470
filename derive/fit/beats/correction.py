"""Go through a recording once, and put the likeliest story in the place of each odd interval."""

from itertools import accumulate

import numpy as np

from derive.files.gaps import spans
from derive.fit.arrays import Array, Mask
from derive.fit.beats.hypotheses import LONGEST_RUN, SPAN, Scene, Story, likeliest, stories
from derive.fit.beats.review import Change, Review
from derive.fit.beats.rhythm import ORDER, normal_rhythm
from derive.fit.kernel import Kernel
from derive.fit.parallel import one_blas_thread

_SUSPECT = 3.0  # standard deviations
_ANY_COUNT = range(1, LONGEST_RUN + 2)
_NO_FAULT = Story(0, 0, [], 0.0)


def review_beats(kernel: Kernel, times: Array, is_gap: Mask, is_ectopic: Mask) -> Review:
    """If any beat is labelled ectopic, the labels are trusted, and only missed beats are sought."""
    with np.errstate(all="ignore"), one_blas_thread():
        return _Walk(kernel, times, is_gap, is_ectopic).review()


class _Walk:
    """Interval i runs from beat i to beat i + 1."""

    def __init__(self, kernel: Kernel, times: Array, is_gap: Mask, is_ectopic: Mask) -> None:
        self.kernel, self.times, self.is_gap = kernel, times, is_gap.copy()
        self.is_ectopic, self.is_labelled = is_ectopic, bool(is_ectopic.any())
        self.rhythm = normal_rhythm(kernel, times, is_gap | is_ectopic[1:] | is_ectopic[:-1])
        self.intervals = np.diff(times)
        self.changes: list[Change] = []
        # The corrected intervals before interval `done`. Only the last few are kept.
        self.done, self.history = 0, [float(self.rhythm.typical[0])] * ORDER

    def review(self) -> Review:
        usual = np.where(self.is_gap, self.rhythm.typical, self.intervals)
        is_odd = np.abs(self.rhythm.surprise(usual)) > _SUSPECT
        is_odd |= np.abs(usual / self.rhythm.typical - 1) > 0.25
        is_suspect = is_odd | np.append(is_odd[1:], False) | self.is_ectopic[1:]
        if leading := int(self.is_ectopic.argmin()):
            self._remove_run(0, leading)
        for place in np.flatnonzero(is_suspect & ~self.is_gap).tolist():
            if place >= self.done:
                self._consider(place, usual)
        return Review.of(self.times, self.changes, spans(self.times, self.is_gap))

    def _consider(self, place: int, usual: Array) -> None:
        between = usual[max(self.done, place - ORDER) : place].tolist()
        self.done, self.history = place, [*self.history, *between][-ORDER:]
        clear = int(np.append(self.is_gap[place : place + SPAN], True).argmax())
        window = self.rhythm.window[place]
        scene = Scene(
            self.rhythm.theta[window].tolist(),
            float(self.rhythm.spread[window]),
            self.history,
            self.intervals[place : place + clear].tolist(),
        )
        if self.is_ectopic[place + 1]:
            self._mend_labelled(place, scene)
            return
        counts = range(1, 2) if self.is_labelled else _ANY_COUNT
        rivals = list(stories(scene, 0, counts))
        if rivals and (not self.is_labelled or scene.ahead[0] > 1.5 * max(scene.history)):
            later = stories(scene, 1, _ANY_COUNT) if len(scene.ahead) > 1 else ()
            story = likeliest(self.kernel, scene, [_NO_FAULT, *rivals, *later])
            if story.observed and not story.skipped:
                self._apply(place, story, scene)

    def _mend_labelled(self, place: int, scene: Scene) -> None:
        run = 1
        while place + run + 1 < len(self.times) and self.is_ectopic[place + run + 1]:
            run += 1
        mu = scene.forecast(0, 1)
        rivals = [Story(0, 1, mu, -8.0, resets=True)] * (run == 1 < len(scene.ahead))
        if run <= LONGEST_RUN and run < len(scene.ahead):
            beats = max(round(sum(scene.ahead[: run + 1]) / mu[0]), 1)
            true, leeway = scene.shared_out(0, run + 1, min(beats, run + 1))
            rivals += [Story(0, run + 1, true, leeway)] * (min(true) > 0)
        if rivals:
            self._apply(place, likeliest(self.kernel, scene, rivals), scene)
            return
        self._remove_run(place + 1, place + run + 1)

    def _remove_run(self, first: int, stop: int) -> None:
        if first and stop < len(self.times):
            self.is_gap[first - 1 : stop] = True
        old = tuple(self.times[first:stop].tolist())
        self.changes.append(Change("run", tuple(range(first, stop)), old, ()))
        self.done = min(stop, len(self.intervals))

    def _apply(self, place: int, story: Story, scene: Scene) -> None:
        self.done, self.history = place + story.observed, [*self.history, *story.true][-ORDER:]
        beats = tuple(range(place + 1, place + max(story.observed, 2)))
        old = tuple(self.times[list(beats)].tolist())
        new = tuple(accumulate(story.true[:-1], initial=float(self.times[place])))[1:]
        is_early = scene.ahead[0] < story.true[0]
        if story.resets:
            self.is_gap[place] = True
            kind, new = "resetting" if is_early else "pause", old
        elif story.observed == 1:
            kind, new = "missed", (*new, *old)
        elif len(new) < len(old):
            kind = "extra"
        else:
            kind = "premature" if is_early else "misplaced"
        self.changes.append(Change(kind, beats, old, new))
