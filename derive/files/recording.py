"""Beats as a reader returns them, with the checks and the notes that all formats share."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from derive.errors import InputError
from derive.files.gaps import Floats, Mask, in_words, silences, spans

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60}
# Median heart rates, in beats a minute, that are believed: of any mammal, from horse to mouse.
ANY_HEART = (20, 800)


@dataclass(frozen=True)
class Recording:
    """Beat times in seconds, which rise, and what was detected on the way.

    `gaps` has the start and the end of each stretch with no data. `ectopic` is True for each beat
    that the file labels so, and None if it has no labels.
    """

    times: Floats
    notes: tuple[str, ...]
    gaps: Floats = field(default_factory=lambda: np.empty((0, 2)))
    ectopic: Mask | None = None


def left_out(is_kept: Mask) -> str:
    return f", leaving out {(~is_kept).sum():,} that mark no beat" * (not is_kept.all())


def recording_of(
    source: str, found: str, times: Floats, is_gap: Mask, ectopic: Mask | None, notes: list[str]
) -> Recording:
    is_gap = is_gap | silences(times)
    gaps = spans(times, is_gap)
    if len(gaps):
        notes.append(f"{source}: {in_words(gaps)}, the first at {gaps[0, 0]:.1f} s.")
    return Recording(times, (*notes, _summary(source, found, times)), gaps, ectopic)


def check_count(values: Floats, source: str) -> None:
    if len(values) < 3:
        raise InputError(f"{source}: found only {len(values)} beats. A recording needs many more.")


def check_values(values: Floats, kind: str, place: Callable[[int], str]) -> None:
    if np.isinf(values).any():
        raise InputError(f"{place(int(np.isinf(values).argmax()))}: the value is infinite.")
    if kind == "intervals" and (values <= 0).any():
        row = int((values <= 0).argmax())
        raise InputError(
            f"{place(row)}: the interval {values[row]:g} is not positive. Remove it, or pass "
            "--kind times if these are the times of beats."
        )
    if kind == "times" and (np.diff(values) <= 0).any():
        row = int((np.diff(values) <= 0).argmax()) + 1
        raise InputError(
            f"{place(row)}: beat times must rise, but {values[row]:.12g} follows "
            f"{values[row - 1]:.12g}. Sort the beats and remove repeats, or pass --kind intervals "
            "if these are the intervals between beats."
        )


def _summary(source: str, found: str, times: Floats) -> str:
    heart_rate = 60 / np.median(np.diff(times))
    plausible = ANY_HEART[0] <= heart_rate <= ANY_HEART[1]
    return (
        f"{source}: read {found}: {len(times):,} beats in {(times[-1] - times[0]) / 60:.1f} min, "
        f"at a median {heart_rate:.0f} a minute."
        + ("" if plausible else " That is implausible: check --kind, --unit and --rate.")
    )
